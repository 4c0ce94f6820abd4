"""The full 3D solver beside a sphere, against the Mie series: single frequencies, and a sweep.

Needs the extra fem3d. With --table it runs the single frequencies. Otherwise it runs 200 frequencies of the
Drude sphere from 2.5 to 4 eV, and times a sample of the 200 full solves on the same mesh.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import heading, measure
from numpy.typing import NDArray

import qutip_mln as mln
from qutip_mln.units import eV, nm

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from mie import dipole_and_sphere  # noqa: E402

SILVER = mln.Drude(9 * eV, 0.1 * eV, eps_inf=5)
SWEEP = np.linspace(2.5 * eV, 4 * eV, 200)
ROWS = {
    "ε = 4 + i, radial": (0.2, mln.Dielectric(4 + 1j), 2 * np.pi, True),
    "ε = 4 + i, tangential": (0.2, mln.Dielectric(4 + 1j), 2 * np.pi, False),
    "ε = 4, radial": (0.2, mln.Dielectric(4), 2 * np.pi, True),
    "ε = −4.6 + 2.4i, radial": (20 * nm, mln.Dielectric(-4.6 + 2.4j), 2 * np.pi / (520 * nm), True),
    "ε = −4.6 + 2.4i, tangential": (20 * nm, mln.Dielectric(-4.6 + 2.4j), 2 * np.pi / (520 * nm), False),
    **{f"Drude, {energy} eV, radial": (20 * nm, SILVER, energy * eV, True) for energy in (2.8, 3.34, 3.6)},
}


class Outcome(NamedTuple):
    seconds: float
    total_error: float
    radiative_error: float
    mesh_error: float
    sweep_solves: int
    seconds_a_solve: float


def solve(
    radius: float, material: Callable, omega: NDArray, radial: bool, accuracy: float, extra: int
) -> Outcome:
    """From geometry to rates and their estimate, and then `extra` full solves with the finished matrices."""
    omega, started = np.atleast_1d(omega), time.process_time()
    scene = mln.Scene([mln.Sphere((0, 0, 0), radius, material)], solver="full", accuracy=accuracy)
    emitter = mln.Emitter((0, 0, 1.5 * radius), 1, (0, 0, 1) if radial else (1, 0, 0))
    antenna = mln.Antenna(scene, emitter, omega, progress_bar=False)
    seconds = time.process_time() - started

    exact = [dipole_and_sphere(radius, material(w), 1.5 * radius, w, radial)[:2] for w in omega]
    found = np.transpose([antenna.purcell, antenna.purcell * antenna.quantum_efficiency])
    total, radiative = np.abs(found / exact - 1).max(axis=0)

    sweep, started = antenna._response._solution.sweep, time.process_time()
    model = sweep.model
    for one in omega[np.linspace(0, len(omega) - 1, extra).astype(int), None] * model.layout.unit:
        model.elements.solve(model.masses(one), model.full_loads(one))
    each = (time.process_time() - started) / max(extra, 1)
    return Outcome(seconds, total, radiative, antenna.mesh_error, len(sweep._solved), each)


def task(*case: object) -> Callable[[], Outcome]:
    return partial(solve, *case)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--table", action="store_true", help="run the single frequencies")
    parser.add_argument("--accuracy", type=float, default=mln.Scene().accuracy, help="as in Scene")
    parser.add_argument("--solves", type=int, default=6, help="how many of the 200 full solves to run")
    arguments = parser.parse_args()
    cases = ROWS if arguments.table else {"sweep of 200 frequencies": (20 * nm, SILVER, SWEEP, True)}
    heading(f"Dipole beside a sphere, accuracy {arguments.accuracy:g}")
    for name, case in cases.items():
        run = measure(task, *case, arguments.accuracy, 0 if arguments.table else max(arguments.solves, 1))
        ours = run.value
        row = f"  {name:42} {ours.seconds:9.4g} {run.megabytes:8.0f} {ours.total_error:8.1e}"
        print(f"{row}   radiative {ours.radiative_error:.1e}, mesh_error {ours.mesh_error:.1e}", flush=True)
    if not arguments.table:
        name, seconds = f"200 full solves (from {arguments.solves})", len(SWEEP) * ours.seconds_a_solve
        print(f"  {name:42} {seconds:9.4g} {'':17} {seconds / ours.seconds:8.1f}")
        print(f"  The sweep took {ours.sweep_solves} full solves. Seconds are processor time.")


if __name__ == "__main__":
    main()
