"""Two large master equations, from the geometry, beside plain QuTiP on the same model."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import heading, measure, report

import qutip_mln as mln

OMEGA = 2e6 * np.pi
DIPOLE = OMEGA**-0.5
"""The rate in a waveguide is 1."""
TAUS, DETUNINGS = np.linspace(0, 10, 101), np.linspace(-6, 6, 201)
TIMES = np.linspace(0, 5, 101)
CHAIN = [mln.Emitter(1.3 * j / OMEGA, OMEGA, DIPOLE) for j in range(10)]


def mirror_model(modes: int, photons: int) -> mln.PseudomodeModel:
    """A driven atom, one lifetime from its echo. Its size is fixed, whatever error that leaves."""
    warnings.simplefilter("ignore", mln.AccuracyWarning)
    atom = mln.Emitter((1 + np.pi / OMEGA) / 2, OMEGA, DIPOLE)
    band = OMEGA - 5, OMEGA + 5
    fit = mln.find_pseudomodes(mln.Stack(mirror_left=0), [atom], band=band, max_modes=modes, tol=1e-5)
    return mln.PseudomodeModel(fit, photons).drive("right", rabi=2)


def steady_light(modes: int, photons: int) -> Callable[[], Any]:
    model = mirror_model(modes, photons)
    assert model.size == 240

    def work() -> Any:
        light = model.steady_light("right", laser=False)
        light.spectrum(OMEGA + DETUNINGS)
        return light.g2(TAUS)

    return work


def g2_by_qutip(modes: int, photons: int) -> Callable[[], Any]:
    """With no spectrum. A long run reaches the steady state sooner than `steadystate` does."""
    model = mirror_model(modes, photons)
    b, options = model.output("right", laser=False), {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**8}

    def work() -> Any:
        state = qutip.mesolve(model.H, model.state("g"), [0, 30], model.c_ops, options=options).final_state
        flux = qutip.expect(b.dag() * b, state)
        after = b * state * b.dag() / flux
        return qutip.mesolve(
            model.H, after, TAUS, model.c_ops, e_ops=[b.dag() * b / flux], options=options
        ).expect[0]

    return work


def inverted() -> Callable[[], Any]:
    return lambda: (
        mln.compare(mln.Stack(), CHAIN, "e" * 10, TIMES, progress_bar=False).non_markovian.populations
    )


def inverted_by_qutip() -> Callable[[], Any]:
    H, jumps = mln.lindblad(mln.Stack(), CHAIN)
    numbers = [qutip.expand_operator(qutip.num(2), [2] * 10, j) for j in range(10)]
    return lambda: np.array(qutip.mesolve(H, qutip.ket("e" * 10), TIMES, jumps, e_ops=numbers).expect)


if __name__ == "__main__":
    with_peer = "alone" not in sys.argv
    cases = [
        ("240 states, 3 modes and 7 photons: steady g2 and spectrum", steady_light, g2_by_qutip, (3, 7)),
        ("ten inverted emitters, 101 times to t = 5", inverted, inverted_by_qutip, ()),
    ]
    for title, task, peer, arguments in cases:
        heading(f"{title} (error: against ours)")
        ours = measure(task, *arguments)
        report("qutip-mln", ours, ours.value)
        if with_peer:
            report("mesolve", measure(peer, *arguments), ours.value, ours)
