"""Two excited emitters with a delay and no band limit, against the matrix-product states of QwaveMPS.

The reference is QwaveMPS 1.0.2 extrapolated to a zero time step. It is good to 2e-4.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import heading, measure, report

import qutip_mln as mln

TIMES = np.array([0, 0.5, 1, 2, 3, 5])
CASES = {
    (0.5, np.pi): [1, 0.6065, 0.3666, 0.1535, 0.0944, 0.0747],
    (1.0, np.pi / 2): [1, 0.6065, 0.3679, 0.1775, 0.1196, 0.0543],
}


def ours(delay: float, phase: float) -> Callable[[], Any]:
    omega = (phase + 2 * np.pi * 1e4) / delay
    pair = [mln.Emitter(x, omega, omega**-0.5) for x in (0, delay)]

    def work() -> Any:
        modes = mln.find_modes(mln.Stack(), pair, duration=5)
        return mln.TavisCummings(modes, 2).evolve("ee", TIMES).populations[0]

    return work


def qwavemps(delay: float, phase: float, step: float) -> Callable[[], Any]:
    import QwaveMPS as mps

    def work() -> Any:
        two = np.array([2, 2])
        rates = dict.fromkeys(("gamma_l", "gamma_r", "gamma_l2", "gamma_r2"), 0.5)
        settings = mps.InputParams(step, 5 + step / 2, two, two, bond_max=8, tau=delay, phase=phase, **rates)
        start = np.kron(mps.tls_excited(), mps.tls_excited())
        bins = mps.t_evol_nmar(mps.hamiltonian_2tls_nmar(settings), start, None, settings)
        population = mps.single_time_expectation(bins.system_states, np.kron(mps.tls_pop(), np.eye(2)))
        return np.ravel(population).real[np.rint(TIMES / step).astype(int)]

    return work


if __name__ == "__main__":
    for (tau, angle), reference in CASES.items():
        heading(f"Two delayed emitters, τ = {tau:g}, phase {angle / np.pi:g}π, from the geometry")
        fast = measure(ours, tau, angle)
        report("qutip-mln, default settings", fast, reference)
        for time_step in (0.05, 0.025, 0.0125):
            run = measure(qwavemps, tau, angle, time_step)
            report(f"QwaveMPS, step {time_step}", run, reference, fast)
            if np.abs(run.value - reference).max() < 1e-3:
                break
