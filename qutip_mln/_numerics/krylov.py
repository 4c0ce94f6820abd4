"""Arnoldi's method, for a matrix A of which only products with vectors are affordable.

With A·V = V·H + h·v·e_m†, exp(At)·x ≈ |x|·V·exp(Ht)·e_1. Its residual is |x|·h·e_m†·exp(Ht)·e_1, and the
integral of that bounds the error for as long as exp(At) amplifies nothing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import integrate

from .._checks import Array
from .._errors import ConvergenceError
from .exponentials import blocks
from .matrix_exponential import exponential_action

_CLOSED = 1e-13
"""A new vector that is shorter than this fraction of its product with A is rounding."""
VECTORS = 40
"""In one step in time. More make longer steps, and cost their square to keep orthogonal."""
_TRIAL_STEPS = 300
_BETWEEN_TRIALS = 5
"""Vectors. A trial costs as much as a few products."""


class Subspace(NamedTuple):
    basis: Array
    """V as [vector, component]."""
    matrix: Array
    """H."""
    rest: float
    """h, which is zero once the subspace is invariant."""


def arnoldi(apply: Callable[[Array], Array], start: Array, most: int, passes: int = 2) -> Iterator[Subspace]:
    """Each subspace in turn. One of the `passes` keeps the relation above, and two keep V orthogonal."""
    most = min(most, len(start))
    basis = np.empty((most, len(start)), start.dtype)
    hessenberg = np.zeros((most + 1, most), start.dtype)
    basis[0] = start / np.linalg.norm(start)
    for count in range(1, most + 1):
        vector = apply(basis[count - 1])
        column = hessenberg[:count, count - 1]
        for _ in range(passes):
            overlaps = (basis[:count] @ vector.conj()).conj()
            vector = vector - overlaps @ basis[:count]
            column += overlaps
        rest = float(np.linalg.norm(vector))
        if rest <= _CLOSED * np.abs(column).max() or (count == len(start) and passes > 1):
            yield Subspace(basis[:count], hessenberg[:count, :count], 0.0)
            return
        hessenberg[count, count - 1] = rest
        yield Subspace(basis[:count], hessenberg[:count, :count], rest)
        if count < most:
            basis[count] = vector / rest


def krylov_action(
    apply: Callable[[Array], Array], vector: Array, times: Array, tolerance: float
) -> Iterator[Array]:
    """exp(A·t)·vector at each of the rising times, which are not negative, to `tolerance` in its norm."""
    rate = tolerance / (times[-1] or 1.0)
    step = 0.0
    while len(times):
        length = np.linalg.norm(vector)
        if not length or not times[-1]:
            yield from (vector for _ in times)
            return
        for subspace in arnoldi(apply, vector, VECTORS, passes=1):
            # The last step may need fewer vectors.
            may_end = step > times[-1] / 2 and not len(subspace.matrix) % _BETWEEN_TRIALS
            if may_end and _longest_step(subspace, times[-1], rate / length) == times[-1]:
                break
        step = _longest_step(subspace, times[-1], rate / length)
        reached = int(np.searchsorted(times, step, "right"))
        first = length * np.eye(len(subspace.matrix), 1)
        weights = exponential_action(subspace.matrix, first, np.append(times[:reached], step))[:, :, 0]
        for part in blocks(reached, len(vector)):
            yield from weights[part] @ subspace.basis
        vector = weights[-1] @ subspace.basis
        times = times[reached:] - step


def _longest_step(subspace: Subspace, longest: float, rate: float) -> float:
    """Over which the error grows no faster than `rate`. In the shortest one, the Taylor series is exact."""
    shortest = 1 / (np.linalg.norm(subspace.matrix, 1) or 1.0)
    if not subspace.rest or longest <= shortest:
        return longest
    trials = np.geomspace(shortest, longest, _TRIAL_STEPS)
    with np.errstate(over="ignore", invalid="ignore"):  # H may have an eigenvalue that grows.
        last = exponential_action(subspace.matrix, np.eye(len(subspace.matrix), 1), trials)[:, -1, 0]
        errors = subspace.rest * integrate.cumulative_trapezoid(np.abs(last), trials, initial=0)
    failed = np.flatnonzero(~(errors <= rate * trials))
    return float(trials[failed[0] - 1]) if len(failed) else longest


def gmres(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    vector: Array,
    tolerance: float,
    most: int,
) -> Array:
    """x with |A·x − vector| below `tolerance`·|vector|. SciPy's would judge the preconditioned residual."""
    length = np.linalg.norm(vector)
    if not length:
        return vector
    directions = []

    def preconditioned(residual: Array) -> Array:
        directions.append(precondition(residual))
        return apply(directions[-1])

    # The least residual is 1/|p|, for the vector p with p₀ = 1 that is orthogonal to the range of [H; h].
    normal = np.ones(1, complex)
    for _, matrix, rest in arnoldi(preconditioned, vector, most):
        normal = np.append(normal, -normal @ matrix[:, -1] / (rest or 1))
        if not rest or tolerance * np.linalg.norm(normal) >= 1:
            extended = np.vstack([matrix, rest * np.eye(1, len(matrix), len(matrix) - 1)])
            weights = np.linalg.lstsq(extended, np.eye(len(extended))[0])[0]
            return length * (weights @ np.array(directions))
    raise ConvergenceError(f"A linear equation was not solved in {most} iterations.")
