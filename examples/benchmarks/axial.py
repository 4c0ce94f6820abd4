"""Bodies of revolution at default settings, from the geometry. Needs the extra fem3d.

Pass the path of measured gold, such as Johnson and Christy's Au.yml from refractiveindex.info.
The error is against the Mie series for the lone sphere, and else the solver's own estimate.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import heading, measure, report

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, nm

sys.path += [str(Path(__file__).parents[2] / folder) for folder in ("tests", "examples")]
from micropillar import FREQUENCIES, pillar  # noqa: E402
from mie import dipole_and_sphere  # noqa: E402

EPS, OMEGA = -4.6 + 2.4j, 2 * np.pi / (520 * nm)


def spectrum(scene: mln.Scene, emitter: mln.Emitter, frequencies: Any) -> Callable[[], float]:
    return lambda: mln.Antenna(scene, emitter, frequencies, progress_bar=False).mesh_error


def sphere(solver: str, radial: bool) -> Callable[[], float]:
    scene = mln.Scene([mln.Sphere((0, 0, 0), 20 * nm, mln.Dielectric(EPS))], solver=solver)
    emitter = mln.Emitter((0, 0, 30 * nm), OMEGA, (0, 0, 1) if radial else (1, 0, 0))
    exact = dipole_and_sphere(20 * nm, EPS, 30 * nm, OMEGA, radial).total
    return lambda: mln.Antenna(scene, emitter, progress_bar=False).purcell / exact - 1


def on_mirror(path: str, dynamics: bool) -> Callable[[], float]:
    gold = mln.read_material(path)
    objects = [mln.Slab(-np.inf, 0, gold), mln.Sphere((0, 0, 41 * nm), 40 * nm, gold)]
    scene = mln.Scene(objects, background=mln.Dielectric(1.96))
    dye = mln.Emitter((0, 0, 0.5 * nm), 2.3 * eV, (0, 0, 10 * debye))
    if not dynamics:
        return spectrum(scene, dye, np.linspace(1.4, 2.4, 200) * eV)
    return lambda: mln.compare(scene, [dye], "e", np.linspace(0, 50 * fs, 401), progress_bar=False).error


def rod(path: str) -> Callable[[], float]:
    capsule = mln.Cylinder((0, 0, 0), 10 * nm, 60 * nm, mln.read_material(path), rounding=10 * nm)
    scene = mln.Scene([capsule], background=mln.Dielectric(1.77))
    dye = mln.Emitter((0, 0, 35 * nm), 1.8 * eV, (0, 0, 5 * debye))
    return spectrum(scene, dye, np.linspace(1.3, 2.3, 200) * eV)


def micropillar() -> Callable[[], float]:
    return spectrum(*pillar(), FREQUENCIES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("gold", help="a file of its optical constants")
    path = parser.parse_args().gold
    for name, radial in ("radial", True), ("tangential", False):
        heading(f"A {name} dipole beside a sphere, at one frequency")
        ours = measure(sphere, "axial", radial)
        report('solver="axial"', ours, 0)
        report('solver="full"', measure(sphere, "full", radial), 0, ours)
    heading("Samples")
    report("particle on a mirror, 200 frequencies", measure(on_mirror, path, False), 0)
    report("the same through compare", measure(on_mirror, path, True), 0)
    report("gold rod, 200 frequencies over 1 eV", measure(rod, path), 0)
    report("micropillar, 121 frequencies", measure(micropillar), 0)
