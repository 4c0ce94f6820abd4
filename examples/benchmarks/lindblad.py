"""The Markovian curve of `compare`, against `qutip.mesolve` on the operators of `lindblad`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import heading, measure, report

import qutip_mln as mln
from qutip_mln._electrodynamics.interface import Settings, respond
from qutip_mln._emitter_states.initial import read_initial
from qutip_mln._weak_coupling.markov_limit import markov_limit
from qutip_mln._weak_coupling.master_equation import evolve_markovian
from qutip_mln.units import nm, ns

FREQUENCY = 2 * np.pi / (780 * nm)


def array(rows: int, columns: int, spacing: float, lifetime: float) -> list[mln.Emitter]:
    dipole = (0, 0, np.sqrt(3 * np.pi / (lifetime * FREQUENCY**3)))
    return [
        mln.Emitter((x * spacing, y * spacing, 0), FREQUENCY, dipole) for x, y in np.ndindex(rows, columns)
    ]


def ours(emitters: list[mln.Emitter], initial: str, times: np.ndarray) -> Callable[[], Any]:
    def work() -> Any:
        response, checked = respond(mln.Scene(), emitters, Settings())
        response.prepare_at(np.array([FREQUENCY]))
        state = read_initial(initial, len(checked))
        return evolve_markovian(markov_limit(response, checked), state, times).populations

    return work


def mesolve(emitters: list[mln.Emitter], initial: str, times: np.ndarray) -> Callable[[], Any]:
    dims = [2] * len(emitters)
    e_ops = [qutip.expand_operator(qutip.num(2), dims, j) for j in range(len(dims))]

    def work() -> Any:
        H, c_ops = mln.lindblad(mln.Scene(), emitters)
        options = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**9}
        return qutip.mesolve(H, qutip.ket(initial), times, c_ops, e_ops=e_ops, options=options).expect

    return work


if __name__ == "__main__":
    for title, emitters, initial, duration in (
        ("Two molecules 3 nm apart, from ee", array(2, 1, 3 * nm, 4 * ns), "ee", 50 * ns),
        ("Two molecules 3 nm apart, from eg", array(2, 1, 3 * nm, 4 * ns), "eg", 50 * ns),
        ("2 x 3 atoms, two quanta", array(2, 3, 234 * nm, 26.2 * ns), "eegggg", 262 * ns),
        ("20 x 20 atoms, one quantum", array(20, 20, 234 * nm, 26.2 * ns), "e".ljust(400, "g"), 262 * ns),
        ("10 x 10 atoms, two quanta", array(10, 10, 234 * nm, 26.2 * ns), "ee".ljust(100, "g"), 262 * ns),
    ):
        problem = emitters, initial, np.linspace(0, duration, 101)
        heading(title)
        run = measure(ours, *problem)
        report("qutip-mln (the reference)", run, run.value)
        if len(emitters) <= 6:
            report("qutip.mesolve", measure(mesolve, *problem), run.value, run)
