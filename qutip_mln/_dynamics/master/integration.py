"""dx/dt = 𝓛(t)·x for the vector of a density matrix, by whichever way is quickest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..._checks import Array
from ..._emitter_states.qobj import as_sparse
from ..._numerics.exponentials import blocks
from ..._numerics.krylov import krylov_action
from ..._numerics.matrix_exponential import exponential_action
from .liouvillian import HermitianHalf

MOST_DENSE = 900
"""Elements. One product of such matrices takes a seventh of a second."""
_STIFF = 0.02
"""Squaring the exponential beats steps that span more radians than this times the elements squared."""
_KRYLOV_PAYS = 1e5
"""Entries of a generator whose product outweighs the bookkeeping of Arnoldi's method."""
_KRYLOV_TOLERANCE = 30
"""Times "atol", for the whole run. A population adds up a thousand elements at most, so this stays within
`error_of_steps`."""
# SciPy's integrators turn Ctrl-C into another error, and step past the times at which they are to stop.
_OPTIONS = {"method": "vern7", "nsteps": 10**9}


def tolerances(goal: float) -> dict[str, float]:
    scale = min(goal, 1e-3)
    return {"atol": max(1e-6 * scale, 1e-15), "rtol": max(1e-4 * scale, 1e-13)}


def error_of_steps(options: dict[str, Any]) -> float:
    """What the tolerances leave in a population. Decay forgets all but the errors of the last few steps."""
    return float(max(10 * options["rtol"], 1e3 * options["atol"]))


def radians_worth_a_dense_exponential(elements: float) -> float:
    return _STIFF * elements**2 if elements <= MOST_DENSE else np.inf


def _matrix(generator: qutip.QobjEvo) -> sparse.csr_array:
    """Of a constant one. To call it would copy hundreds of megabytes."""
    parts = generator.to_list()
    return as_sparse(parts[0] if len(parts) == 1 else generator(0))


def is_stiff(generator: qutip.QobjEvo, span: float) -> bool:
    """And constant, and small enough for a dense exponential."""
    worth = radians_worth_a_dense_exponential(generator.shape[0])
    if not generator.isconstant or worth == np.inf:
        return False
    return bool(np.abs(_matrix(generator).data).max(initial=0) * span > worth)


def propagate(
    generator: qutip.QobjEvo, vector: Array, times: Array, stops: Array, options: dict[str, Any]
) -> Iterator[Array]:
    """The vector at rising times, from the given one at ``times[0]``. No step crosses one of the `stops`."""
    elapsed = times - times[0]
    if is_stiff(generator, elapsed[-1]):
        matrix = _matrix(generator).toarray()
        for part in blocks(len(times), len(vector)):
            yield from exponential_action(matrix, vector[:, None], elapsed[part])[:, :, 0]
    elif generator.isconstant and "method" not in options and _matrix(generator).nnz > _KRYLOV_PAYS:
        yield from krylov_action(_matrix(generator).dot, vector, elapsed, _KRYLOV_TOLERANCE * options["atol"])
    else:
        yield from _by_steps(generator, vector, times, stops, _OPTIONS | options)


def propagate_half(
    half: HermitianHalf, vector: Array, times: Array, options: dict[str, Any]
) -> Iterator[Array]:
    """As `propagate`, for a large density matrix."""
    tolerance = _KRYLOV_TOLERANCE * options["atol"]
    return map(half.complete, krylov_action(half, half.halve(vector), times - times[0], tolerance))


def _by_steps(
    generator: qutip.QobjEvo, vector: Array, times: Array, stops: Array, options: dict[str, Any]
) -> Iterator[Array]:
    # QuTiP crashes if rounding takes a step past its aim. On even binary fractions, and from zero, none does.
    grid = 2 * np.spacing(np.abs(times).max())
    times = grid * np.rint(times / grid)
    stops = grid * np.rint(np.append(stops, 0).clip(times[0], times[-1]) / grid)
    every = np.union1d(times, stops[(stops > times[0]) & (stops < times[-1])])
    defaults: dict[str, Any] = {"interpolate": generator.isconstant}
    if not generator.isconstant and len(every) > 1:
        # QuTiP's own guess tries the generator far past the run, where a pulse is not known.
        defaults["first_step"] = every[1] - every[0]
    integrator = qutip.MESolver.avail_integrators()[options["method"]](generator, defaults | options)
    integrator.set_state(times[0], qutip.data.Dense(vector))
    repeats = np.searchsorted(times, every, "right") - np.searchsorted(times, every)
    for time, count in zip(every, repeats):
        if time > times[0]:
            vector = integrator.integrate(time)[1].to_array().ravel()
        yield from [vector] * count
