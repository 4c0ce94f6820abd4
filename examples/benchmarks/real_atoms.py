"""Weakly coupled molecules, dots and atoms through `compare`, at default settings and in lab units.

The peer is `qutip.mesolve` on the operators of `lindblad`, where those fit. It is Markovian.
The error column is the deviation from that curve. For one quantum in a large array, it is exp(−iH_eff·t).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import heading, measure, report

import qutip_mln as mln
from qutip_mln.units import eV, meV, nm, ns, um

RED, RUBIDIUM = 2 * np.pi / (600 * nm), 2 * np.pi / (780 * nm)


def emitter(x: float, y: float, frequency: float, lifetime: float) -> mln.Emitter:
    return mln.Emitter((x, y, 0), frequency, (0, 0, np.sqrt(3 * np.pi / (lifetime * frequency**3))))


def molecules(distance: float) -> list[mln.Emitter]:
    return [emitter(x, 0, RED, 4 * ns) for x in (0, distance)]


def array(rows: int, columns: int) -> list[mln.Emitter]:
    return [emitter(x * 234 * nm, y * 234 * nm, RUBIDIUM, 26.2 * ns) for x, y in np.ndindex(rows, columns)]


def ours(emitters: list[mln.Emitter], initial: str, times: np.ndarray) -> Callable[[], Any]:
    def work() -> Any:
        comparison = mln.compare(mln.Scene(), emitters, initial, times, progress_bar=False)
        if len(emitters) == 2:
            detector = (0, 5 * um, 0)
            comparison.non_markovian.g2(detector, detector, times[4], np.linspace(0, times[40], 50))
        return comparison.non_markovian.populations, comparison.markovian.populations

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
    dots = [emitter(0, 0, 1.3 * eV, ns), emitter(50 * nm, 0, 1.3 * eV + meV, ns)]
    for title, emitters, initial, duration, with_peer in (
        ("Two molecules 15 nm apart, from eg, with g2", molecules(15 * nm), "eg", 50 * ns, True),
        ("Two molecules 15 nm apart, from ee, with g2", molecules(15 * nm), "ee", 50 * ns, True),
        ("Two molecules 3 nm apart, from eg, with g2", molecules(3 * nm), "eg", 50 * ns, False),
        ("Two molecules 3 nm apart, from ee, with g2", molecules(3 * nm), "ee", 50 * ns, True),
        ("Two dots 1 meV apart, from ee, with g2", dots, "ee", 5 * ns, True),
        ("2 x 3 atoms, two quanta", array(2, 3), "eegggg", 262 * ns, True),
        ("20 x 20 atoms, one quantum", array(20, 20), "e".ljust(400, "g"), 262 * ns, False),
        ("10 x 10 atoms, two quanta", array(10, 10), "ee".ljust(100, "g"), 262 * ns, False),
    ):
        problem = emitters, initial, np.linspace(0, duration, 101)
        heading(title)
        run = measure(ours, *problem)
        report("qutip-mln, both sides", run._replace(value=run.value[0]), run.value[1])
        if with_peer:
            report("qutip.mesolve", measure(mesolve, *problem), run.value[1], run)
