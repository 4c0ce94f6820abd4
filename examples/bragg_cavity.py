"""A quantum dot in a planar GaAs/AlAs cavity on its wafer.

A planar cavity hardly changes the lifetime, as it confines the light in one direction only. It does gather
the light into a cone: a lens collects many times more than from a dot under a bare surface.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, nm, ns, wavelength_to_frequency

WAVELENGTH, GAAS, ALAS = 930 * nm, 3.5, 2.95
NA = 0.7


def cavity(top_pairs: int, bottom_pairs: int) -> mln.Scene:
    """One wavelength of GaAs about z = 0, between quarter-wave mirrors."""
    indices = np.array([GAAS, ALAS] * bottom_pairs + [GAAS] + [ALAS, GAAS] * top_pairs)
    widths = WAVELENGTH / (4 * indices)
    widths[2 * bottom_pairs] *= 4
    faces = np.cumsum([0, *widths])
    faces -= faces[2 * bottom_pairs : 2 * bottom_pairs + 2].mean()
    layers = zip([-np.inf, *faces], faces, [GAAS, *indices])
    return mln.Scene([mln.Slab(start, stop, mln.Dielectric(n**2)) for start, stop, n in layers])


dot = mln.Emitter((0, 0, 0), wavelength_to_frequency(WAVELENGTH), (30 * debye, 0, 0))
wavelengths = np.linspace(905, 940, 141) * nm
antenna = mln.Antenna(cavity(8, 22), dot, wavelength_to_frequency(wavelengths))
collected = antenna.collection(NA)
best = collected.argmax()
bare = mln.Antenna(cavity(0, 0), dot).collection(NA)
lifetime = 1 / mln.decay_rates(antenna.scene, dot, antenna.frequency[best]).total.item()
print(f"At {wavelengths[best] / nm:.1f} nm the dot lives {lifetime / ns:.2f} ns.")
print(f"A lens of NA {NA} collects {collected[best]:.1%}, against {bare:.1%} under a bare surface.")
print(f"{antenna.destinations['down'][best]:.1%} ends in the wafer.")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(wavelengths / nm, antenna.destinations["up"], label="all that leaves the top")
left.plot(wavelengths / nm, collected, label=f"lens of NA {NA}")
left.plot(wavelengths / nm, antenna.fibre_coupling(NA, mode_na=0.25), label="Gaussian mode of NA 0.25")
left.set(xlabel="wavelength (nm)", ylabel="fraction of the photons", ylim=(0, 0.4))
left.legend(loc="upper right")
mln.plot_back_focal_plane(antenna, right, na=NA, frequency=wavelength_to_frequency(920 * nm))
right.set_title("Back focal plane at 920 nm")
figure.savefig("bragg_cavity.png", dpi=150)
print("Saved bragg_cavity.png")
