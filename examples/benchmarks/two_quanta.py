"""Two excited emitters 1.25λ apart in vacuum: the Volterra method against state vectors of the same modes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import heading, measure, report

import qutip_mln as mln

TIMES = np.linspace(0, 15, 151)


def find() -> mln.Modes:
    pair = [mln.Emitter(x, 50.0, 0.075) for x in (0, 1.25 * 2 * np.pi / 50)]
    return mln.find_modes(mln.Stack(), pair, duration=15, band=(5, 95))


def evolve(method: str) -> Callable[[], Any]:
    modes = find()
    return lambda: mln.TavisCummings(modes, 2).evolve("ee", TIMES, method, progress_bar=False).populations


def from_geometry() -> Callable[[], Any]:
    return lambda: mln.TavisCummings(find(), 2).evolve("ee", TIMES).populations


def sesolve(method: str, atol: float) -> Callable[[], Any]:
    model = mln.TavisCummings(find(), 2)
    H, start, populations = model.H, model.state("ee"), [model.population(0), model.population(1)]
    options = {"method": method, "atol": atol, "rtol": 100 * atol, "nsteps": 10**6}
    return lambda: qutip.sesolve(H, start, TIMES, e_ops=populations, options=options).expect


if __name__ == "__main__":
    heading(f'Populations from "ee": {len(find())} modes, 151 times to t = 15')
    fast, direct = measure(evolve, "auto"), measure(evolve, "chebyshev")
    report("qutip-mln, Volterra", fast, direct.value)
    report("the same from the geometry", measure(from_geometry), direct.value, fast)
    report("qutip-mln, Chebyshev (against Volterra)", direct, fast.value, fast)
    report("sesolve, default method, atol 1e-9", measure(sesolve, "adams", 1e-9), direct.value, fast)
