"""Adaptive Gauss–Kronrod quadrature of many integrals at once, on straight panels in the complex plane."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._checks import Array, read_only
from .._errors import ConvergenceError
from .bisection import Segments, bisect
from .quadrature import gauss

_GAUSS = 20
"""Nodes of the Gauss rule within. Its error decides, and the integral itself is exact to degree 61."""
NODES = 2 * _GAUSS + 1
PHASE = 30.0
"""The radians of a wave that one panel integrates to about 1e-9, as its own error estimate sees it."""


@cache
def rule() -> tuple[Array, Array]:
    """Nodes on [−1, 1], and weights [node, 2] for the integral and for the error of the Gauss rule within."""
    x, w = gauss(2 * _GAUSS)
    basis = legendre.legvander(x, _GAUSS + 1)
    # Stieltjes' polynomial is orthogonal to all lower ones under the weight P_n.
    moments = (basis[:, :-1].T * w * basis[:, _GAUSS]) @ basis
    added = legendre.legroots(np.append(np.linalg.solve(moments[:, :-1], -moments[:, -1]), 1)).real
    nodes = np.sort(np.concatenate([gauss(_GAUSS)[0], added]))
    weights = np.linalg.solve(legendre.legvander(nodes, NODES - 1).T, 2 * np.eye(NODES)[0])
    errors = weights.copy()
    errors[1::2] -= gauss(_GAUSS)[1]
    return read_only(nodes), read_only(np.column_stack([weights, errors]))


def kronrod_nodes(segments: Segments) -> tuple[Array, Array]:
    """Nodes [panel, node] and half lengths [panel, 1]."""
    half = (segments.stops - segments.starts)[:, None] / 2
    return segments.starts[:, None] + half * (rule()[0] + 1), half


def integrate(
    evaluate: Callable[[Segments], tuple[Array, Array]],
    segments: Segments,
    totals: Array,
    *,
    most: int,
    failure: str,
    batch: int | None = None,
    narrowest: float = 0.0,
) -> Segments:
    """Bisect until `evaluate`, which returns values [panel, ...] and who passes, is content.

    What passes is added to `totals` [owner, ...], and what still fails below `narrowest` is returned. More
    than `most` panels for one integral raise ConvergenceError(failure).
    """
    spent = np.zeros(len(totals), int)

    def fails(some: Segments) -> Array:
        spent[:] += np.bincount(some.owners, minlength=len(totals))
        if spent.max() > most:
            raise ConvergenceError(failure)
        values, passed = evaluate(some)
        if not np.isfinite(values).all():
            raise ConvergenceError(failure)
        for owner in np.unique(some.owners[passed]):
            totals[owner] += values[passed & (some.owners == owner)].sum(axis=0)
        return ~passed

    def in_batches(new: Segments) -> Array:
        count = len(new.owners)
        size = batch or count
        return np.concatenate([fails(new.take(slice(n, n + size))) for n in range(0, count, size)])

    if not len(segments.owners):
        return segments
    found = bisect(segments, in_batches, narrowest=narrowest)
    left = found.segments.take(found.coarse)
    if (left.lengths > narrowest).any():
        raise ConvergenceError(failure)
    return left
