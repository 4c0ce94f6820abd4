"""The fluorescence of one molecule against its distance from a gold sphere.

This is the experiment of Anger, Bharadwaj and Novotny, Phys. Rev. Lett. 96, 113002 (2006): an 80 nm sphere
above a molecule with an upright dipole. The sphere strengthens the laser's field, and at a few nanometres it
quenches the emission. The sample is left out here, so that the sphere stands in vacuum.

It needs the extra fem3d.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, nm, wavelength_to_frequency

scene = mln.Scene([mln.Sphere((0, 0, 40 * nm), 40 * nm, mln.Dielectric(-13 + 1.1j))])
omega, gaps = wavelength_to_frequency(650 * nm), np.geomspace(1, 60, 24) * nm

yields, excitations = [], []
for gap in gaps:
    molecule = mln.Emitter((0, 0, -gap), omega, (0, 0, 5 * debye))
    antenna, bare = (mln.Antenna(each, molecule) for each in (scene, mln.Scene()))
    yields.append(antenna.quantum_efficiency)
    # By reciprocity, a laser from the side excites the molecule as well as the molecule radiates that way.
    excitations.append(antenna.purcell * antenna.pattern((1, 0, 0)) / bare.pattern((1, 0, 0)))
fluorescence = np.multiply(yields, excitations)
best = fluorescence.argmax()
print(f"Brightest at {gaps[best] / nm:.1f} nm: {fluorescence[best]:.1f} times the bare molecule")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
curves = {"quantum yield": yields, "gain in excitation": excitations, "gain in fluorescence": fluorescence}
for ax, (name, values) in zip(axes, curves.items()):
    ax.plot(gaps / nm, values, ".-")
    ax.set(xlabel="distance (nm)", ylabel=name, xlim=(0, 60), ylim=(0, None))
figure.savefig("quantum_yield.png", dpi=150)
print("Saved quantum_yield.png")
