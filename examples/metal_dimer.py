"""An emitter in the gap of two silver spheres, strongly coupled to their plasmon, beside Lindblad.

It needs the extra fem3d and takes a few minutes. The mesh is coarse, and the summary shows its estimated
error: lower --accuracy for a curve to publish.
"""

import argparse
import tempfile

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, nm

SILVER = mln.Drude(9 * eV, 0.1 * eV, eps_inf=5)
RADIUS, GAP = 20 * nm, 2 * nm
EMITTER = mln.Emitter(position=(0, 0, 0), frequency=2.9 * eV, dipole=(0, 0, 25 * debye))
BAND = (2.2 * eV, 4.2 * eV)
TIMES = np.linspace(0, 80 * fs, 401)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--accuracy", type=float, default=0.1, help="of the mesh, as in Scene")
    parser.add_argument("--cache", help="a folder that keeps the solves for the next run")
    parser.add_argument("--output", default="metal_dimer.png", help="where to save the figure")
    arguments = parser.parse_args()

    spheres = [mln.Sphere((0, 0, side * (RADIUS + GAP / 2)), RADIUS, SILVER) for side in (1, -1)]
    dimer = mln.Scene(spheres, accuracy=arguments.accuracy)
    # The second call finds the solves of the first in the cache.
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or scratch
        comparison = mln.compare(dimer, [EMITTER], "e", TIMES, band=BAND, cache=cache)
        antenna = mln.Antenna(dimer, [EMITTER], np.linspace(*BAND, 401), cache=cache)

    result = comparison.non_markovian
    print(result.modes)
    print(comparison)
    for place, share in result.destinations().items():
        print(f"After {TIMES[-1] / fs:.0f} fs, {place}: {share[-1]:.1%}")

    figure = plt.figure(figsize=(13, 7.5), layout="constrained")
    comparison.plot(ax=figure.add_subplot(231), time_unit="fs")
    mln.plot_budget(result, figure.add_subplot(232), by="destination", time_unit="fs")
    mln.plot_pattern(antenna, figure.add_subplot(233, projection="polar"))
    mln.plot_purcell(antenna, figure.add_subplot(234), frequency_unit="eV")
    mln.plot_efficiency(antenna, figure.add_subplot(235), frequency_unit="eV")
    mln.plot_near_field(antenna, figure.add_subplot(236), length_unit="nm")
    figure.savefig(arguments.output, dpi=150)
    print(f"Saved {arguments.output}")


if __name__ == "__main__":
    main()
