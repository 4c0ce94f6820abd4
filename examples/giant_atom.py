"""A giant atom and its bound state: a qubit that touches a waveguide at two points, far apart.

When the two emitted waves cancel outside, the Lindblad equation says that the qubit never decays. In truth
each point radiates until it hears from the other, and the light between them is then trapped for good.

    python examples/giant_atom.py
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import GHz, MHz, m, ns

FREQUENCY = 5 * GHz
RATE = 5 * MHz  # of one coupling point alone
INDEX = 2.5  # of the transmission line
DELAY = 2 * np.pi * 100.5 / FREQUENCY  # a half-integer number of periods, about 20 ns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", default="giant_atom.png", help="where to save the figure")
    output = parser.parse_args().output

    line, length = mln.Stack(background=mln.Dielectric(INDEX**2)), DELAY / INDEX
    qubit = mln.GiantEmitter([0.0, length], FREQUENCY, np.sqrt(INDEX * RATE / FREQUENCY))
    result = mln.compare(line, [qubit], "e", np.linspace(0, 200 * ns, 401))
    print(f"The coupling points are {length / m:.2f} m apart, which light crosses in {DELAY / ns:.1f} ns.")
    print(f"The qubit keeps a population of {result.non_markovian.populations[0, -1]:.4f}.")
    print(f"The delay equation gives {(1 + RATE * DELAY) ** -2:.4f}, and the Lindblad equation 1.")

    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    result.plot(ax=axes[0], time_unit="ns")
    # Antinodes of the trapped standing wave, and points outside at the same spacing.
    x = (0.25 + 2 * np.arange(-50, 100)) * 2 * np.pi / (INDEX * FREQUENCY)
    mln.plot_field(result.non_markovian, x, ax=axes[1], time_unit="ns", length_unit="m")
    figure.savefig(output, dpi=150)
    print(f"Saved {output}")


if __name__ == "__main__":
    main()
