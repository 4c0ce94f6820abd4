"""The one adaptive sampler: cut the segments that are too coarse, until none is.

What "too coarse" means is up to the caller. `panels` asks whether a polynomial follows a function, `kronrod`
whether two rules agree on its integral, and `zeros` whether its phase turns slowly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array


class Segments(NamedTuple):
    """Straight pieces of the real line or of the complex plane."""

    starts: Array
    stops: Array
    owners: Array
    """The path that each one is a part of."""

    @classmethod
    def between(cls, edges: Array) -> "Segments":
        """Those of one path."""
        return cls(edges[:-1], edges[1:], np.zeros(len(edges) - 1, int))

    @property
    def edges(self) -> Array:
        """The inverse of `between`."""
        return np.append(self.starts, self.stops[-1])

    @property
    def middles(self) -> Array:
        return (self.starts + self.stops) / 2

    @property
    def lengths(self) -> Array:
        return np.abs(self.stops - self.starts)

    def take(self, which: Array | slice) -> "Segments":
        return Segments(self.starts[which], self.stops[which], self.owners[which])

    def join(self, other: "Segments") -> "Segments":
        return Segments(*map(np.concatenate, zip(self, other)))

    def divided(self, counts: Array) -> "Segments":
        """Each one in so many equal parts. Neighbours share their ends to the last bit."""
        whole = self.take(np.repeat(np.arange(len(counts)), counts))
        place = np.arange(len(whole.owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        fractions = np.array([place, place + 1]) / np.repeat(counts, counts)
        starts, stops = (1 - fractions) * whole.starts + fractions * whole.stops
        return Segments(starts, stops, whole.owners)


class Bisection(NamedTuple):
    segments: Segments
    """In the order of the first ones, each replaced by its parts."""
    findings: Array
    """What `inspect` returned for each."""
    coarse: Array
    """Whether each is still too coarse. The caller decides whether that is an error."""


def bisect(
    segments: Segments,
    inspect: Callable[[Segments], Array],
    too_coarse: Callable[[Segments, Array], Array] = lambda segments, findings: findings,
    *,
    most: float = np.inf,
    narrowest: float = 0.0,
    rounds: int = 200,
    parts: int = 2,
) -> Bisection:
    """Cut coarse segments into `parts`, but make no more than `most`, and spare those up to `narrowest`.

    `inspect` does the costly work. It sees each segment once, and returns findings [segment, ...].
    `too_coarse` sees all present segments and their findings in every round, so it can hold each against its
    neighbours or against the whole. Without it, the findings themselves are the verdict.
    """
    findings = inspect(segments)
    coarse = too_coarse(segments, findings)
    for _ in range(rounds):
        if not coarse.any():
            break
        middles = segments.middles
        has_middle = (middles != segments.starts) & (middles != segments.stops)
        cut = coarse & has_middle & (segments.lengths > narrowest)
        counts = np.where(cut, parts, 1)
        if not cut.any() or counts.sum() > most:
            break
        segments = segments.divided(counts)
        new = np.repeat(cut, counts)
        findings = np.repeat(findings, counts, axis=0)
        findings[new] = inspect(segments.take(new))
        coarse = too_coarse(segments, findings)
    return Bisection(segments, findings, coarse)


class Samples:
    """A function that keeps its `values` at rising `points`, so that no point is paid for twice."""

    def __init__(
        self, function: Callable[[Array], Array], points: Array, values: Array | None = None
    ) -> None:
        self._function = function
        self.points = points
        self.values = function(points) if values is None else values

    def __call__(self, points: Array) -> Array:
        places = np.searchsorted(self.points, points)
        new = np.unique(points[self.points.take(places, mode="clip") != points])
        if len(new):
            self.add(new, self._function(new))
            places = np.searchsorted(self.points, points)
        return self.values[places]

    def add(self, points: Array, values: Array) -> None:
        self.points, order = np.unique(np.append(self.points, points), return_index=True)
        self.values = np.concatenate([self.values, values])[order]
