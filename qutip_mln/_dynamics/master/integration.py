"""A master equation by QuTiP's integrators, or by diagonalising it if it is small and stiff."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip

from ..._checks import Array
from ..._numerics.factors import hermitian_part

MOST_DIAGONALISED, STIFF = 30, 0.02
"""Up to so many states, diagonalising beats steps that span more radians than this times size⁴."""
# SciPy's integrators turn Ctrl-C into another error, and step past the times at which they are to stop.
_OPTIONS = {"method": "vern7", "nsteps": 10**9}


def tolerances(goal: float) -> dict[str, float]:
    scale = min(goal, 1e-3)
    return {"atol": max(1e-6 * scale, 1e-15), "rtol": max(1e-4 * scale, 1e-13)}


def error_of_steps(options: dict[str, Any]) -> float:
    """What the tolerances leave in a population. Decay forgets all but the errors of the last few steps."""
    return float(max(10 * options["rtol"], 1e3 * options["atol"]))


def solve_master(
    liouvillian: qutip.QobjEvo, initial: qutip.Qobj, times: Array, stops: Array, options: dict[str, Any]
) -> Iterator[qutip.Qobj]:
    """The state at rising, distinct `times`. No step crosses one of the `stops`."""
    state = qutip.ket2dm(initial) if initial.isket else initial
    size, span = state.shape[0], times[-1] - times[0]
    if liouvillian.isconstant and size <= MOST_DIAGONALISED:
        matrix = liouvillian(0).full()
        if np.abs(matrix).max() * span > STIFF * size**4:
            rates, vectors = np.linalg.eig(matrix)
            weights = np.linalg.solve(vectors, state.full().ravel("F"))
            # Large weights that cancel betray equal rates along a cascade.
            if np.abs(weights).max() < 1e6:
                rates = np.minimum(rates.real, 0) + 1j * rates.imag
                columns = (np.exp(np.outer(times - times[0], rates)) * weights) @ vectors.T
                stacked = hermitian_part(columns.reshape(-1, size, size).swapaxes(1, 2))
                yield from (qutip.Qobj(each, dims=state.dims) for each in stacked)
                return
    chosen = _OPTIONS | options
    if "interpolate" in qutip.MESolver.avail_integrators()[chosen["method"]].integrator_options:
        chosen = {"interpolate": liouvillian.isconstant} | chosen
    solver = qutip.MESolver(liouvillian, options=chosen)
    solver.start(state, times[0])
    yield state
    every = np.union1d(times[1:], stops[(stops > times[0]) & (stops < times[-1])])
    for time, wanted in zip(every, np.isin(every, times)):
        reached = solver.step(time)
        if wanted:
            yield reached
