"""A Gaussian pulse of two photons on an atom in a waveguide, against the matrix-product states of QwaveMPS.

The reference is the Fock-state master equation, which is exact here because there is no delay.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import heading, measure, report

import qutip_mln as mln

OMEGA, CENTER, WIDTH, TIMES = 2e6 * np.pi, 4.0, 0.7, np.linspace(0, 12, 25)
ATOM = mln.Emitter(0.0, OMEGA, OMEGA**-0.5)
PULSE = mln.Pulse.gaussian(CENTER, WIDTH, OMEGA, photons=2)


def ours() -> Callable[[], Any]:
    def work() -> Any:
        modes = mln.find_modes(mln.Stack(), [ATOM], duration=TIMES[-1])
        return mln.TavisCummings(modes, 2).evolve("g", TIMES, pulse=PULSE).populations[0]

    return work


def qwavemps(step: float) -> Callable[[], Any]:
    import QwaveMPS as mps

    def work() -> Any:
        settings = mps.InputParams(step, TIMES[-1] + step / 2, np.array([2]), np.array([3, 3]), 8, 0.5, 0.5)
        middles = np.arange(step / 2, 2 * CENTER, step)
        envelope = np.exp(-(((middles - CENTER) / (2 * WIDTH)) ** 2))
        light = mps.fock_pulse(envelope, 2 * CENTER, 2, settings, direction="R")
        bins = mps.t_evol_mar(mps.hamiltonian_1tls(settings), mps.tls_ground(), light, settings)
        population = mps.single_time_expectation(bins.system_states, mps.tls_pop())
        return np.ravel(population).real[np.rint(TIMES / step).astype(int)]

    return work


if __name__ == "__main__":
    heading("Two photons on one atom, from the geometry")
    reference = mln.compare(mln.Stack(), [ATOM], "g", TIMES, pulse=PULSE).markovian.populations[0]
    fast = measure(ours)
    report("qutip-mln, default settings", fast, reference)
    for time_step in (0.05, 0.025, 0.0125, 0.00625, 0.003125, 0.0015625):
        run = measure(qwavemps, time_step)
        report(f"QwaveMPS, step {time_step}", run, reference, fast)
        if np.abs(run.value - reference).max() < 1e-3:
            break
