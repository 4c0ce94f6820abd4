"""Transmittance and g2(0) of ten emitters in a waveguide, against `qutip.steadystate` under a weak drive.

QuTiP gets the states of up to two quanta and the Markov limit, which holds where the delay is negligible.
The error is that of the transmittance or of log g2(0), whichever is larger.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import heading, measure, report

import qutip_mln as mln

COUNT, FREQUENCY, PHASE = 10, 2e7 * np.pi, 0.6 * np.pi
"""The decay rate is 1, and light gains `PHASE` from one emitter to the next."""
AMPLITUDE = 3e-3
"""A stronger drive saturates, and under a weaker one the pairs drown in rounding."""


def ours(detunings: np.ndarray, delay: float) -> Callable[[], Any]:
    atoms = [mln.Emitter(j * (delay + PHASE / FREQUENCY), FREQUENCY, FREQUENCY**-0.5) for j in range(COUNT)]

    def work() -> Any:
        light = mln.scattering(mln.Stack(), atoms, FREQUENCY + detunings, progress_bar=False)
        return light.transmittance, np.log(light.g2(0, "left"))

    return work


def steadystate(detunings: np.ndarray) -> Callable[[], Any]:
    phases, lower = PHASE * np.arange(COUNT), qutip.enr_destroy([2] * COUNT, 2)

    def work() -> Any:
        right, left = (sum(np.exp(s * x) * b for x, b in zip(phases, lower)) / np.sqrt(2) for s in (-1j, 1j))
        pairs = [(abs(x - y), a.dag() * b) for x, a in zip(phases, lower) for y, b in zip(phases, lower)]
        H = sum(np.sin(phase) / 2 * hop for phase, hop in pairs) + AMPLITUDE * (right + right.dag())
        number, out = sum(b.dag() * b for b in lower), 1 - 1j * right / AMPLITUDE
        rows = []
        for detuning in detunings:
            rho = qutip.steadystate(H - detuning * number, [left, right])
            ones, twos = (qutip.expect(op.dag() * op, rho).real for op in (left, left * left))
            rows.append((qutip.expect(out.dag() * out, rho).real, np.log(twos / ones**2)))
        return np.transpose(rows)

    return work


if __name__ == "__main__":
    for delay in (0.0, 0.1, 1.0):
        heading(f"500 frequencies, a delay of {delay} lifetimes between neighbours")
        run = measure(ours, np.linspace(-5, 5, 500), delay)
        report("qutip-mln (the reference)", run, run.value)
    heading("5 frequencies, no delay")
    few = np.linspace(-2, 2, 5) + 0.1
    run = measure(ours, few, 0.0)
    report("qutip-mln (the reference)", run, run.value)
    report("qutip.steadystate", measure(steadystate, few), run.value, run)
