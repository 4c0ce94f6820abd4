"""The fit of a few damped modes beside RealTimeBath, and a driven atom before a mirror beside QwaveMPS.

Both fits start from the Mie series of a silver sphere, and are judged by the population over 100 fs.
The reference for the mirror is QwaveMPS 1.0.2 extrapolated to a zero time step. It is good to 5e-4.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import heading, measure, report
from numpy.typing import NDArray
from scipy.linalg import expm

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, nm

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from mie import in_host  # noqa: E402

DYE = mln.Emitter((0, 0, 6 * nm), 3.3 * eV, (0, 0, 15 * debye))
SILVER, TIMES = mln.Drude(9 * eV, 0.1 * eV, eps_inf=4.6), np.linspace(0, 100 * fs, 401)
MIRROR_TIMES = np.array([0, 1, 2, 3, 4, 6])
MIRRORS = {
    (0.5, np.pi): [0, 0.4013, 0.3960, 0.3878, 0.3907, 0.3901],
    (1.0, 0.0): [0, 0.4561, 0.6190, 0.3152, 0.3287, 0.4298],
}


def sphere_density() -> tuple[NDArray, NDArray]:
    omega = np.linspace(1, 6, 1001) * eV
    purcell = [in_host(2.1, 5 * nm, SILVER(w), 6 * nm, w, True).total for w in omega]
    return omega, purcell * omega**3 * (15 * debye) ** 2 / (6 * np.pi**2)


def population(matrix: NDArray) -> NDArray:
    """Of the first state, under the matrix H − iΓ/2 of one quantum."""
    return np.array([abs(expm(-1j * matrix * t)[0, 0]) ** 2 for t in TIMES])


def our_fit(tol: float) -> Callable[[], NDArray]:
    table = mln.SpectralDensityTable(*sphere_density())
    return lambda: mln.find_pseudomodes(table, [DYE], tol=tol)._fit.network.matrix


def their_fit(*tries: int) -> Callable[[], NDArray]:
    from realtimebath import fit_correlation

    omega, density = sphere_density()
    correlation = np.exp(-1j * np.outer(TIMES, omega - DYE.frequency)) @ (density * np.gradient(omega))

    def work() -> NDArray:
        model = [fit_correlation(TIMES, correlation, n_modes=modes).model for modes in tries][-1]
        g = np.reshape(model.coupling, (-1, 1))
        return np.block([[0, g.conj().T], [g, model.hamiltonian - 1j * model.damping]])

    return work


def many_lines() -> Callable[[], mln.Pseudomodes]:
    rng, omega = np.random.default_rng(0), np.linspace(30, 70, 4001)
    centres, widths, g = rng.uniform(46, 54, 12), rng.uniform(0.1, 0.6, 12), 0.25 * rng.normal(size=(12, 4))
    lines = widths / np.pi / ((omega[:, None] - centres) ** 2 + widths**2)
    table = mln.SpectralDensityTable(omega, np.einsum("wl,lj,lk->wjk", lines, g, g))
    return lambda: mln.find_pseudomodes(table, [mln.Emitter(0.0, w, 1.0) for w in (49, 49.7, 50.2, 51)])


def our_mirror(delay: float, phase: float) -> Callable[[], Any]:
    import qutip

    omega = (phase + 2 * np.pi * 1e6) / delay
    mirror, atom = mln.Stack(mirror_left=0), mln.Emitter(delay / 2, omega, omega**-0.5)
    return lambda: mln.compare(
        mirror, [atom], "g", MIRROR_TIMES, H=qutip.sigmax(), progress_bar=False
    ).non_markovian.populations[0]


def their_mirror(delay: float, phase: float, step: float) -> Callable[[], Any]:
    import QwaveMPS as mps

    def work() -> Any:
        sizes = np.array([2]), np.array([2])
        settings = mps.InputParams(step, 6 + step / 2, *sizes, 16, 0.5, 0.5, tau=delay, phase=phase + np.pi)
        bins = mps.t_evol_nmar(mps.hamiltonian_1tls_feedback(settings, 2.0), mps.tls_ground(), None, settings)
        found = mps.single_time_expectation(bins.system_states, mps.tls_pop())
        return np.ravel(found).real[np.rint(MIRROR_TIMES / step).astype(int)]

    return work


if __name__ == "__main__":
    heading("A molecule 1 nm from a silver sphere")
    exact = mln.compare(mln.SpectralDensityTable(*sphere_density()), [DYE], "e", TIMES).non_markovian
    ours = measure(our_fit, 1e-3)
    runs = [("qutip-mln, tol 1e-3,", ours), ("qutip-mln, tol 1e-4,", measure(our_fit, 1e-4))]
    runs += [("RealTimeBath, given", measure(their_fit, modes)) for modes in (3, 4, 5)]
    for name, run in [*runs, ("RealTimeBath, trying 1 to", measure(their_fit, 1, 2, 3, 4))]:
        label = f"{name} {len(run.value) - 1} modes"
        report(label, run._replace(value=population(run.value)), exact.populations[0], ours)

    heading("Four emitters and a dozen resonances")
    run = measure(many_lines)
    report(f"qutip-mln, {len(run.value)} modes", run._replace(value=run.value.error), 0)

    for (tau, angle), reference in MIRRORS.items():
        heading(f"A driven atom before a mirror, τ = {tau:g}, phase {angle / np.pi:g}π")
        ours = measure(our_mirror, tau, angle)
        report("qutip-mln, default settings", ours, reference)
        for time_step in 0.1, 0.05, 0.025, 0.0125:
            report(
                f"QwaveMPS, step {time_step}", measure(their_mirror, tau, angle, time_step), reference, ours
            )
