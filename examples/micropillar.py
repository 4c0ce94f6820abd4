"""A quantum dot in a micropillar on its wafer: the Purcell factor across the line, and the fibre coupling.

The pillar is 2 µm wide, with 15 pairs of GaAs and AlAs above the cavity and 25 below.
It needs the extra fem3d, two minutes and 3.3 GB.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_mln as mln
from qutip_mln.units import debye, nm, um, wavelength_to_frequency

DESIGN = 930 * nm
GAAS, ALAS = 3.5, 2.95
FREQUENCIES = wavelength_to_frequency(np.linspace(925.3, 924.1, 121) * nm)


def pillar(accuracy: float | None = None) -> tuple[mln.Scene, mln.Emitter]:
    pair = [(ALAS, 0.25), (GAAS, 0.25)]
    layers = [*(pair[::-1] * 25), (GAAS, 1.0), *(pair * 15)]
    objects, bottom = [mln.Slab(-np.inf, 0, mln.Dielectric(GAAS**2))], 0.0
    for index, waves in layers:
        height = waves * DESIGN / index
        objects.append(mln.Cylinder((0, 0, bottom + height / 2), 1 * um, height, mln.Dielectric(index**2)))
        bottom += height
    dot = mln.Emitter(objects[51].center, FREQUENCIES.mean(), (25 * debye, 0, 0))
    return mln.Scene(objects, accuracy=accuracy), dot


if __name__ == "__main__":
    scene, dot = pillar(accuracy=1e-3)
    antenna = mln.Antenna(scene, dot, FREQUENCIES)
    print(antenna.summary(frequency_unit="eV"))
    peak = antenna.purcell.argmax()
    fibre = antenna.fibre_coupling(0.7, mode_na=0.4, focus=(0, 0, scene.objects[-1].center[2]))
    lens = antenna.collection(0.7)
    print(f"At the peak: {antenna.purcell[peak] / GAAS:.1f} times the rate in bulk GaAs,", end=" ")
    print(f"{lens[peak]:.1%} into a lens of NA 0.7, and {fibre[peak]:.1%} into its fibre")

    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    mln.plot_scene(scene, dot, left, length_unit="um")
    mln.plot_purcell(antenna, middle, frequency_unit="eV")
    middle.locator_params(axis="x", nbins=5)  # Across a narrow line the labels are long.
    wavelengths = 2 * np.pi / FREQUENCIES / nm
    right.plot(wavelengths, lens, label="lens, NA 0.7")
    right.plot(wavelengths, fibre, label="fibre")
    right.set(xlabel="wavelength (nm)", ylabel="fraction of all photons", ylim=(0, 1))
    right.legend()
    figure.savefig("micropillar.png", dpi=150)
    print("Saved micropillar.png")
