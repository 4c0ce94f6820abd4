"""An emitter in the gap of two silver spheres, strongly coupled to their plasmon, beside Lindblad.

It needs the extra fem3d.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, nm

silver, radius, gap = mln.Drude(9 * eV, 0.1 * eV, eps_inf=5), 20 * nm, 2 * nm
dimer = mln.Scene([mln.Sphere((0, 0, side * (radius + gap / 2)), radius, silver) for side in (1, -1)])
emitter = mln.Emitter(position=(0, 0, 0), frequency=2.9 * eV, dipole=(0, 0, 25 * debye))

comparison = mln.compare(dimer, [emitter], "e", np.linspace(0, 80 * fs, 401))
antenna = mln.Antenna(dimer, [emitter], np.linspace(2.2, 4.2, 401) * eV)
print(comparison.summary(time_unit="fs"))
for place, fraction in comparison.non_markovian.destinations().items():
    print(f"After 80 fs, {place}: {fraction[-1]:.1%}")

figure = plt.figure(figsize=(13, 7.5), layout="constrained")
comparison.plot(ax=figure.add_subplot(231), time_unit="fs")
mln.plot_budget(comparison.non_markovian, figure.add_subplot(232), by="destination", time_unit="fs")
mln.plot_pattern(antenna, figure.add_subplot(233, projection="polar"))
mln.plot_purcell(antenna, figure.add_subplot(234), frequency_unit="eV")
mln.plot_efficiency(antenna, figure.add_subplot(235), frequency_unit="eV")
mln.plot_near_field(antenna, figure.add_subplot(236), length_unit="nm")
figure.savefig("metal_dimer.png", dpi=150)
print("Saved metal_dimer.png")
