"""A costly, piecewise smooth function that interpolates itself wherever it is called often."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TRANSFORM = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_WORTH = 20, 40
"""The calls that pay for an attempt on an interval, and on a part of one that failed."""
_MOST_NUMBERS = 10_000_000

Interval = tuple[float, float]


class Piecewise:
    """f(x)[x, ...], complex. `allowed(values, x)` is the error of Re f plus i times that of Im f.

    An interval takes a Chebyshev series once enough calls have fallen into it, and is halved if that does not
    converge. All other values come from f itself.
    """

    def __init__(self, function: Callable[[Array], Array], allowed: Callable[[Array, Array], Array]) -> None:
        self._function, self._allowed = function, allowed
        self._series: dict[Interval, Array | None] = {}
        self._calls: Counter[Interval] = Counter()
        self._stored = 0

    def __call__(self, x: Array, edges: Array) -> Array:
        """f is smooth between the rising `edges`."""
        inside = (x >= edges[0]) & (x <= edges[-1]) if len(edges) > 1 else np.zeros(len(x), bool)
        homes = np.where(inside, np.searchsorted(edges[:-1], x, side="right"), 0)
        cells = {
            (float(edges[n - 1]), float(edges[n])): np.flatnonzero(homes == n)
            for n in np.unique(homes[inside])
        }
        parts, direct, worth = [], [np.flatnonzero(~inside)], _WORTH[0]
        while cells:
            self._calls.update({cell: len(members) for cell, members in cells.items()})
            if self._stored < _MOST_NUMBERS:
                self._fit([cell for cell in cells if cell not in self._series and self._calls[cell] >= worth])
            halves = {}
            for (low, high), members in cells.items():
                if (low, high) not in self._series or high - low < 1e-12 * high:
                    direct.append(members)
                elif (series := self._series[low, high]) is None:
                    middle = (low + high) / 2
                    halves[low, middle] = members[x[members] < middle]
                    halves[middle, high] = members[x[members] >= middle]
                else:
                    basis = chebyshev.chebvander((2 * x[members] - low - high) / (high - low), _DEGREE)
                    parts.append((members, np.tensordot(basis, series, 1)))
            cells, worth = {cell: members for cell, members in halves.items() if len(members)}, _WORTH[1]
        if len(rest := np.concatenate(direct)):
            parts.append((rest, self._function(x[rest])))
        found = np.empty((len(x), *parts[0][1].shape[1:]), complex)
        for members, values in parts:
            found[members] = values
        return found

    def _fit(self, cells: list[Interval]) -> None:
        if not cells:
            return
        low, high = np.transpose(cells)[:, :, None]
        x = np.clip(low + (high - low) * (_NODES + 1) / 2, low, high).ravel()
        values = self._function(x)
        allowed = self._allowed(values, x)
        for cell, samples, limits in zip(cells, np.split(values, len(cells)), np.split(allowed, len(cells))):
            series = np.tensordot(_TRANSFORM, samples, 1)
            good = all(
                (np.abs(part(series[-2:])) <= part(limits).min(axis=0)).all() for part in (np.real, np.imag)
            )
            self._series[cell] = series if good else None
            self._stored += series.size * good
