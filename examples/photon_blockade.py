"""Photon blockade by a quantum dot in a Bragg cavity on its wafer, from the layer thicknesses alone.

The dot splits the cavity's line in two. A laser on either line sends one photon in, and a second finds
no level to go to, so the transmitted light is antibunched.

    python examples/photon_blockade.py
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, dipole_1d, meV, nm, ps, ueV, um

WAVELENGTH = 930 * nm
GAAS, ALAS = 3.5, 2.95
TOP_PAIRS, BOTTOM_PAIRS = 23, 27
DIPOLE = dipole_1d(45 * debye, area=0.2 * um**2)


def cavity() -> mln.Stack:
    """Air, a mirror, one wavelength of GaAs around the origin, a mirror, and the wafer."""
    slabs = []
    for direction, pairs in ((-1, TOP_PAIRS), (1, BOTTOM_PAIRS)):
        indices = np.array([GAAS, *[ALAS, GAAS] * pairs])
        faces = direction * np.cumsum([0, WAVELENGTH / 2 / GAAS, *WAVELENGTH / 4 / indices[1:]])
        slabs += [
            mln.Slab(*sorted(ends), mln.Dielectric(n**2)) for n, *ends in zip(indices, faces, faces[1:])
        ]
    return mln.Stack([*slabs, mln.Slab(slabs[-1].stop, np.inf, mln.Dielectric(GAAS**2))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", default="photon_blockade.png", help="where to save the figure")
    output = parser.parse_args().output

    stack, centre = cavity(), 2 * np.pi / WAVELENGTH
    (pole,) = mln.resonances(stack, (centre - 5 * meV, centre + 5 * meV))
    dot = mln.Emitter(0.0, pole.real, DIPOLE)
    lasers = pole.real + np.linspace(-200, 200, 400) * ueV
    light = mln.scattering(stack, [dot], lasers)
    peak = lasers[np.argmax(light.transmittance)]
    on_peak = mln.scattering(stack, [dot], peak)
    print(
        f"The cavity has Q = {pole.real / -pole.imag / 2:,.0f}, a line {-2 * pole.imag / ueV:.1f} ueV wide."
    )
    print(f"The dot splits it by {2 * abs(peak - pole.real) / ueV:.0f} ueV.")
    print(f"On one peak {on_peak.transmittance:.0%} of the light passes, with g2(0) = {on_peak.g2(0):.3f}.")

    figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
    light.plot(axes[0], frequency_unit="eV")
    light.plot_g2(0, ax=axes[1], time_unit="ps", frequency_unit="eV")
    on_peak.plot_g2(np.linspace(0, 400 * ps, 400), ax=axes[2], time_unit="ps", frequency_unit="eV")
    for ax, title in zip(axes, ("One photon", "Two transmitted photons", "The laser on one peak")):
        ax.set_title(title)
    figure.savefig(output, dpi=150)
    print(f"Saved {output}")


if __name__ == "__main__":
    main()
