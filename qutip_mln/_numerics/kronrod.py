"""Adaptive Gauss–Kronrod quadrature of many integrals at once, on straight panels in the complex plane."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._checks import Array, read_only
from .._errors import ConvergenceError
from .quadrature import gauss

_GAUSS = 20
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


class Segments(NamedTuple):
    starts: Array
    stops: Array
    owners: Array
    """The integral that each one is a part of."""

    def take(self, which: Array | slice) -> "Segments":
        return Segments(self.starts[which], self.stops[which], self.owners[which])

    def join(self, other: "Segments") -> "Segments":
        return Segments(*map(np.concatenate, zip(self, other)))

    def halves(self) -> "Segments":
        middles = (self.starts + self.stops) / 2
        ends = (np.column_stack(pair).ravel() for pair in ((self.starts, middles), (middles, self.stops)))
        return Segments(next(ends), next(ends), np.repeat(self.owners, 2))

    def divided(self, counts: Array) -> "Segments":
        """Each one in so many equal parts."""
        whole = self.take(np.repeat(np.arange(len(counts)), counts))
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        step = (whole.stops - whole.starts) / np.repeat(counts, counts)
        return Segments(whole.starts + place * step, whole.starts + (place + 1) * step, whole.owners)

    def nodes(self) -> tuple[Array, Array]:
        """Nodes [panel, node] and half lengths [panel, 1]."""
        half = (self.stops - self.starts)[:, None] / 2
        return self.starts[:, None] + half * (rule()[0] + 1), half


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
    left, spent = segments.take(slice(0)), np.zeros(len(totals), int)
    while len(segments.owners):
        some, segments = (
            segments.take(slice(batch)),
            segments.take(slice(batch or len(segments.owners), None)),
        )
        spent += np.bincount(some.owners, minlength=len(totals))
        if spent.max() > most:
            raise ConvergenceError(failure)
        values, passed = evaluate(some)
        if not np.isfinite(values).all():
            raise ConvergenceError(failure)
        for owner in np.unique(some.owners[passed]):
            totals[owner] += values[passed & (some.owners == owner)].sum(axis=0)
        narrow = np.abs(some.stops - some.starts) < narrowest
        left = left.join(some.take(~passed & narrow))
        segments = segments.join(some.take(~passed & ~narrow).halves())
    return left
