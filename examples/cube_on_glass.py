"""A molecule beside a silicon cube on glass. A cube is not round, so this takes finite elements in 3D.

It needs the extra fem3d. The mesh is coarse, and the summary shows its estimated error.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, nm, wavelength_to_frequency

glass, silicon = mln.Dielectric(2.25), mln.Dielectric(15.1 + 0.15j)
cube = mln.Box((0, 0, 50 * nm), (100 * nm,) * 3, silicon)
scene = mln.Scene([mln.Slab(-np.inf, 0, glass), cube], accuracy=0.02)
molecule = mln.Emitter((70 * nm, 0, 50 * nm), wavelength_to_frequency(620 * nm), (5 * debye, 0, 0))

antenna = mln.Antenna(scene, molecule)
print(antenna.summary(frequency_unit="eV"))
print(", ".join(f"{place}: {fraction:.1%}" for place, fraction in antenna.destinations.items()))
print(f"An oil objective of NA 1.4 below the glass collects {antenna.collection(1.4, (0, 0, -1)):.1%}")

figure = plt.figure(figsize=(13, 4), layout="constrained")
mln.plot_scene(scene, molecule, figure.add_subplot(131), length_unit="nm")
mln.plot_pattern(antenna, figure.add_subplot(132, projection="polar"))
mln.plot_back_focal_plane(antenna, figure.add_subplot(133), na=1.4, axis=(0, 0, -1))
figure.savefig("cube_on_glass.png", dpi=150)
print("Saved cube_on_glass.png")
