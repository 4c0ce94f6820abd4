"""Drexhage's experiment: the lifetime of a europium ion against its distance from a silver mirror.

Far away the reflected wave makes the lifetime oscillate. Closer, the ion launches surface plasmons, and in
the last nanometres it heats the metal directly.

Silver is a Drude model, unless you pass the path of measured data, such as Ag.yml from refractiveindex.info.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, eV, meV, nm, wavelength_to_frequency

silver = mln.read_material(sys.argv[1]) if sys.argv[1:] else mln.Drude(9.2 * eV, 48 * meV, eps_inf=3.7)
spacer = mln.Dielectric(1.5**2)
mirror = mln.Scene([mln.Slab(-np.inf, 0, silver)], background=spacer)
omega = wavelength_to_frequency(612 * nm)
heights = np.linspace(1, 500, 500) * nm


def ion(height: float, dipole: tuple[float, float, float]) -> mln.Emitter:
    return mln.Emitter((0, 0, height), omega, np.multiply(dipole, 0.02 * debye))


free = mln.decay_rates(mln.Scene(background=spacer), ion(0, (0, 0, 1)), omega).total.item()
parallel, normal = (
    mln.decay_rates(mirror, [ion(height, dipole) for height in heights], omega, pairs=False)
    for dipole in ((1, 0, 0), (0, 0, 1))
)
tumbling = (2 * parallel.total + normal.total) / 3
radiated = (2 * parallel.radiative + normal.radiative) / 3 / tumbling
for height in 1, 10, 100, 500:
    print(f"{height:3} nm: lifetime x {free / tumbling[height - 1]:.3f}, {radiated[height - 1]:.1%} radiated")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, rates in ("parallel", parallel.total), ("normal", normal.total), ("tumbling", tumbling):
    left.plot(heights / nm, free / rates, label=name)
left.axhline(1, color="grey", linewidth=0.5)
left.set(xlabel="distance (nm)", ylabel="lifetime over that with no mirror", xlim=(0, 500), ylim=(0, None))
left.legend()
mln.plot_power_spectrum(mln.Antenna(mirror, ion(20 * nm, (0, 0, 1))), right, largest=4)
right.set_title("A normal dipole at 20 nm")
figure.savefig("drexhage.png", dpi=150)
print("Saved drexhage.png")
