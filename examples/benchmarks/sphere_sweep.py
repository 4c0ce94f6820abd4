"""A dipole beside a sphere against the Mie series: single frequencies, and a sweep against full solves.

Needs the extra fem3d. With --table it runs the single frequencies. Otherwise it runs 200 frequencies of the
Drude sphere from 2.5 to 4 eV, and times a sample of the 200 full solves on the same mesh.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import heading, measure
from numpy.typing import NDArray

import qutip_mln as mln
from qutip_mln._structures.interface import Settings, respond
from qutip_mln._structures.scene.reduced import ReducedModel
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


def problem(
    radius: float, material: Callable, radial: bool, accuracy: float
) -> tuple[mln.Scene, mln.Emitter]:
    scene = mln.Scene([mln.Sphere((0, 0, 0), radius, material)], accuracy=accuracy)
    return scene, mln.Emitter((0, 0, 1.5 * radius), 1, (0, 0, 1) if radial else (1, 0, 0))


def errors(radius: float, material: Callable, omega: NDArray, radial: bool, accuracy: float) -> list[float]:
    """The largest relative errors of the total and the radiative rate, and the estimate."""
    omega = np.atleast_1d(omega)
    antenna = mln.Antenna(*problem(radius, material, radial, accuracy), omega, progress_bar=False)
    exact = [dipole_and_sphere(radius, material(w), 1.5 * radius, w, radial)[:2] for w in omega]
    found = np.transpose([antenna.purcell, antenna.purcell * antenna.quantum_efficiency])
    return [*np.abs(found / exact - 1).max(axis=0), antenna.mesh_error]


def rates(*case: object) -> Callable[[], list[float]]:
    return partial(errors, *case)


def full_solves(count: int, accuracy: float) -> Callable[[], tuple[float, float]]:
    """Seconds for one solve once the mesh and the matrices exist, and the sweep's largest gap from them."""
    response, _ = respond(*problem(20 * nm, SILVER, True, accuracy), Settings(progress_bar=False))
    response.prepare_at(SWEEP)
    model: ReducedModel = response._solved.model

    def work() -> tuple[float, float]:
        started, gaps = time.perf_counter(), []
        for omega in SWEEP[np.linspace(0, len(SWEEP) - 1, count).astype(int), None] * model.layout.unit:
            load = model.full_loads(omega)
            full = model.elements.solve(model.masses(omega), load)[0]
            gaps.append(
                abs(np.sum(load[0] * (model.basis @ model.solve(omega)[0])) / np.sum(load[0] * full) - 1)
            )
        return (time.perf_counter() - started) / count, max(gaps)

    return work


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--table", action="store_true", help="run the single frequencies")
    parser.add_argument("--accuracy", type=float, default=mln.Scene().accuracy, help="as in Scene")
    parser.add_argument("--solves", type=int, default=6, help="how many of the 200 full solves to run")
    arguments = parser.parse_args()
    cases = ROWS if arguments.table else {"sweep of 200 frequencies": (20 * nm, SILVER, SWEEP, True)}
    heading(f"Dipole beside a sphere, accuracy {arguments.accuracy:g}")
    for name, case in cases.items():
        run = measure(rates, *case, arguments.accuracy)
        total, radiative, estimate = run.value
        row = f"  {name:42} {run.seconds:9.4g} {run.megabytes:8.0f} {total:8.1e}"
        print(f"{row}   radiative {radiative:.1e}, mesh_error {estimate:.1e}", flush=True)
    if not arguments.table:
        each, gap = measure(full_solves, arguments.solves, arguments.accuracy).value
        name, seconds = f"200 full solves (from {arguments.solves})", len(SWEEP) * each
        print(f"  {name:42} {seconds:9.4g} {'':17} {seconds / run.seconds:8.1f}")
        print(f"  The sweep's scattered field at the emitter is within {gap:.1e} of those full solves.")


if __name__ == "__main__":
    main()
