"""Subradiance in a square array of rubidium atoms, 0.3 wavelengths apart.

One quantum shared in phase leaves faster than from a single atom. Shared with alternating signs, it has a
wavenumber that no free photon has, and leaks out only at the edges.

    python examples/subradiant_array.py             # 20 x 20 atoms
    python examples/subradiant_array.py --side 8
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import dipole_from_lifetime, nm, ns, wavelength_to_frequency

WAVELENGTH, LIFETIME = 780 * nm, 26.2 * ns
SPACING = 0.3 * WAVELENGTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--side", type=int, default=20, help="atoms along one edge")
    parser.add_argument("--output", default="subradiant_array.png", help="where to save the figure")
    arguments = parser.parse_args()

    omega = wavelength_to_frequency(WAVELENGTH)
    dipole = (dipole_from_lifetime(LIFETIME, omega), 0, 0)
    sites = np.array(list(np.ndindex(arguments.side, arguments.side)))
    atoms = [mln.Emitter((x, y, 0), omega, dipole) for x, y in sites * SPACING]
    times = np.linspace(0, 10 * LIFETIME, 101)

    figure, (curves, image) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    curves.semilogy(times / ns, np.exp(-times / LIFETIME), ":", color="0.4", label="one atom")
    for name, amplitudes in (("in phase", np.ones(len(sites))), ("alternating", (-1.0) ** sites.sum(axis=1))):
        populations = mln.compare(mln.Scene(), atoms, amplitudes, times).non_markovian.populations
        curves.semilogy(times / ns, populations.sum(axis=0), label=name)
        print(f"{name}: {populations[:, -1].sum():.3g} of the quantum is left after ten lifetimes.")
    curves.set(xlabel="time (ns)", ylabel="total population", xlim=(0, times[-1] / ns), ylim=(1e-4, 1.5))
    curves.legend()
    shown = image.imshow(populations[:, -1].reshape(arguments.side, -1).T, origin="lower", vmin=0)
    image.set(title="Alternating, after ten lifetimes", xlabel="atom along x", ylabel="atom along y")
    image.locator_params(integer=True)
    figure.colorbar(shown, label="population")
    figure.savefig(arguments.output, dpi=150)
    print(f"Saved {arguments.output}")


if __name__ == "__main__":
    main()
