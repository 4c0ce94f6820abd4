"""A molecule in the 1 nm gap between a gold sphere and a gold mirror, strongly coupled to their plasmons.

Near the surface-plasmon frequency, light is absorbed before it gets out of the gap, and almost none radiates.
It needs the extra fem3d. Gold is a Drude model, unless you pass the path of measured data, such as Au.yml
from refractiveindex.info.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, meV, nm

gold = mln.read_material(sys.argv[1]) if sys.argv[1:] else mln.Drude(8.9 * eV, 70 * meV, eps_inf=9.5)
objects = [mln.Slab(-np.inf, 0, gold), mln.Sphere((0, 0, 41 * nm), 40 * nm, gold)]
scene = mln.Scene(objects, background=mln.Dielectric(1.96), accuracy=1e-3)
dye = mln.Emitter((0, 0, 0.5 * nm), 2.6 * eV, (0, 0, 6 * debye))

comparison = mln.compare(scene, [dye], "e", np.linspace(0, 80 * fs, 401))
antenna = mln.Antenna(scene, dye, np.linspace(1.3, 2.8, 200) * eV)
print(comparison.summary(time_unit="fs"))
print(antenna.summary(frequency_unit="eV"))

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
mln.plot_scene(scene, dye, left, length_unit="nm")
mln.plot_purcell(antenna, middle, frequency_unit="eV")
comparison.plot(right, time_unit="fs")
figure.savefig("particle_on_mirror.png", dpi=110)
print("Saved particle_on_mirror.png")
