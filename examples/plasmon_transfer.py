"""Energy transfer between two molecules through the surface plasmon of silver.

The rate of transfer goes as |G|² between donor and acceptor. Within some nanometres it follows Förster's 1/R⁶
with or without the metal. Micrometres apart the plasmon, which spreads in only two dimensions, carries it.

Silver is a Drude model, unless you pass the path of measured data, such as Ag.yml from refractiveindex.info.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, eV, meV, nm, ns, um

silver = mln.read_material(sys.argv[1]) if sys.argv[1:] else mln.Drude(9.2 * eV, 48 * meV, eps_inf=3.7)
surface = mln.Scene([mln.Slab(-np.inf, 0, silver)])
omega, distances = 2.8 * eV, np.geomspace(5 * nm, 30 * um, 100)


def molecule(x: float) -> mln.Emitter:
    return mln.Emitter((x, 0, 10 * nm), omega, (0, 0, 10 * debye))


row = [molecule(x) for x in (0, *distances)]
on_silver = np.abs(mln.green_function(surface, row, omega)[0, 1:]) ** 2
in_vacuum = np.abs(mln.green_function(mln.Scene(), row, omega)[0, 1:]) ** 2
gain = on_silver / in_vacuum
print(f"Silver speeds the transfer up to {gain.max():.0f} times, at {distances[gain.argmax()] / um:.1f} um.")

result = mln.compare(surface, [molecule(0), molecule(500 * nm)], "eg", np.linspace(0, 2 * ns, 201))
acceptor = result.non_markovian.populations[1]
print(f"An acceptor 500 nm away is excited to {acceptor.max():.2%} at most.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.loglog(distances / nm, on_silver / in_vacuum[0], label="10 nm above silver")
left.loglog(distances / nm, in_vacuum / in_vacuum[0], label="in vacuum")
left.set(xlabel="distance (nm)", ylabel="rate of transfer, relative")
left.legend()
result.plot(ax=right, time_unit="ns")
right.set(title="500 nm apart", yscale="log", ylim=(1e-4, 1))
figure.savefig("plasmon_transfer.png", dpi=150)
print("Saved plasmon_transfer.png")
