"""A molecule between two silver mirrors, in laboratory units.

One molecule decays faster than in vacuum, at the rate that Lindblad's equation predicts. An aggregate that
shares one excitation has a far larger dipole, and trades the excitation with the cavity instead.

    python examples/silver_mirrors.py            # a Drude fit to silver
    python examples/silver_mirrors.py Ag.yml     # measured data, as from refractiveindex.info
"""

import argparse
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import qutip_mln as mln
from qutip_mln.units import debye, dipole_1d, eV, fs, meV, nm, ns, wavelength_to_frequency

Material = Callable[[Any], Any]

DRUDE_SILVER = mln.Drude(plasma=9.2 * eV, damping=48 * meV, eps_inf=3.7)
WAVELENGTH = 600 * nm
THICKNESS = 40 * nm
MODE_AREA = np.pi / 2 * (400 * nm) ** 2
AGGREGATE_SIZE = 100_000

OMEGA = float(wavelength_to_frequency(WAVELENGTH))
MOLECULE = mln.Emitter(position=0.0, frequency=OMEGA, dipole=dipole_1d(10 * debye, MODE_AREA))
AGGREGATE = mln.Emitter(position=0.0, frequency=OMEGA, dipole=np.sqrt(AGGREGATE_SIZE) * MOLECULE.dipole)


def mirrors(silver: Material, gap: float) -> mln.Stack:
    inner, outer = gap / 2, gap / 2 + THICKNESS
    return mln.Stack([mln.Slab(-outer, -inner, silver), mln.Slab(inner, outer, silver)])


def lifetime(structure: mln.Stack) -> float:
    return 1 / mln.decay_rates(structure, [MOLECULE], OMEGA).total[0, 0]


def resonant_gap(silver: Material) -> float:
    """Less than half a wavelength, because the field reaches into the metal."""
    bounds = (0.25 * WAVELENGTH, 0.5 * WAVELENGTH)
    return minimize_scalar(lambda gap: lifetime(mirrors(silver, gap)), bounds=bounds).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("material", nargs="?", help="a file for read_material, in place of the Drude fit")
    parser.add_argument("--output", default="silver_mirrors.png", help="where to save the figure")
    arguments = parser.parse_args()
    try:
        silver = mln.read_material(arguments.material) if arguments.material else DRUDE_SILVER
        gap = resonant_gap(silver)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    cavity = mirrors(silver, gap)
    inside, outside = lifetime(cavity), lifetime(mln.Stack())
    escaping = mln.decay_rates(cavity, [MOLECULE], OMEGA).radiative[0, 0] * inside
    print(f"Silver at {WAVELENGTH / nm:.0f} nm: eps = {silver(OMEGA):.2f}")
    print(f"Mirrors {THICKNESS / nm:.0f} nm thick are resonant {gap / nm:.1f} nm apart.")
    print(f"Decay into this mode takes {inside / ns:.3f} ns, and {outside / ns:.1f} ns without mirrors.")
    print(f"{escaping:.0%} of the light gets out; the silver absorbs the rest.")

    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    cases = [
        ("One molecule", MOLECULE, 5 * inside, "ns"),
        (f"An aggregate of {AGGREGATE_SIZE:,}", AGGREGATE, 200 * fs, "fs"),
    ]
    for ax, (title, emitter, duration, unit) in zip(axes, cases):
        result = mln.compare(cavity, [emitter], "e", np.linspace(0, duration, 401))
        largest = np.abs(result.non_markovian.populations - result.markovian.populations).max()
        print(f"{title}: the population differs from Lindblad's by up to {largest:.3f}.")
        result.plot(ax=ax, time_unit=unit)
        ax.set_title(title)
    figure.savefig(arguments.output, dpi=150)
    print(f"Saved {arguments.output}")


if __name__ == "__main__":
    main()
