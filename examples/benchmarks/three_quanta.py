"""Three excited emitters in about a million states: "chebyshev" against QuTiP's own methods in sesolve.

Each method runs at the loosest tolerance, in steps of ten, that gives populations to 1e-8. The reference
is evolve(), which works to 1e-11. The run takes half an hour; name methods as arguments to run fewer.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import heading, measure, report

import qutip_mln as mln

TIMES = np.linspace(0, 4, 41)
METHODS = {"chebyshev": 1e-8, "dop853": 1e-9, "vern7": 1e-8, "krylov": 1e-8, "vern9": 1e-8, "adams": 1e-10}


def build() -> mln.TavisCummings:
    emitters = [mln.Emitter(x, 50.0, 0.075) for x in (0, 0.03, 0.157)]
    return mln.TavisCummings(mln.find_modes(mln.Stack(), emitters, duration=4, band=(16, 84)), 3)


def sesolve(method: str, tol: float) -> Callable[[], Any]:
    model = build()
    H, start, populations = model.H, model.state("eee"), [model.population(j) for j in range(3)]
    options = {"method": method, "atol": tol, "nsteps": 10**6}
    options |= {"krylov_dim": 30} if method == "krylov" else {"rtol": tol}
    return lambda: qutip.sesolve(H, start, TIMES, e_ops=populations, options=options).expect


def evolve() -> Callable[[], Any]:
    modes = build().modes
    return lambda: mln.TavisCummings(modes, 3).evolve("eee", TIMES, progress_bar=False).populations


if __name__ == "__main__":
    heading(f"3 quanta, {build().size:,} states, 41 times")
    tight = measure(evolve)
    reference = tight.value
    fast = measure(sesolve, "chebyshev", METHODS["chebyshev"])
    report("sesolve, chebyshev", fast, reference)
    report("evolve, with building H", tight, fast.value, fast)
    for name in sys.argv[1:] or list(METHODS)[1:]:
        for tolerance in METHODS[name] / 10.0 ** np.arange(4):
            run = measure(sesolve, name, tolerance)
            report(f"sesolve, {name} at {tolerance:.0e}", run, reference, fast)
            if np.abs(run.value - reference).max() < 1e-8:
                break
