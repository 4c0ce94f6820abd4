"""A costly, piecewise smooth function that interpolates itself wherever it is called often."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array
from .bisection import Segments, bisect

_DEGREE = 16
"""An attempt then costs 17 calls, a little fewer than those that pay for it."""
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TRANSFORM = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_WORTH = 20, 40
"""The calls that pay for an attempt on an interval, and on a part of one that failed."""
_MOST_NUMBERS = 10_000_000
"""In all series together, 160 MB."""
_NARROWEST = 1e-12
"""Of the argument. The nodes of a narrower interval are blurred by rounding."""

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
        order = np.argsort(x)
        rising = x[order]
        direct = np.ones(len(x), bool)
        parts = []
        worth = iter(_WORTH)

        def has_failed(cells: Segments) -> Array:
            first = np.searchsorted(rising, cells.starts)
            last = np.searchsorted(rising, cells.stops, side="right")
            last[:-1] = np.minimum(last[:-1], first[1:])
            used = np.flatnonzero((last > first) & (cells.lengths >= _NARROWEST * cells.stops))
            intervals = list(zip(cells.starts[used].tolist(), cells.stops[used].tolist()))
            self._calls.update(dict(zip(intervals, last[used] - first[used])))
            least = next(worth, _WORTH[-1])
            self._fit([cell for cell in intervals if cell not in self._series and self._calls[cell] >= least])
            failed = np.zeros(len(first), bool)
            for n, (low, high) in zip(used, intervals):
                if (series := self._series.get((low, high))) is None:
                    failed[n] = (low, high) in self._series
                    continue
                members = order[first[n] : last[n]]
                basis = chebyshev.chebvander((2 * x[members] - low - high) / (high - low), _DEGREE)
                parts.append((members, np.tensordot(basis, series, 1)))
                direct[members] = False
            return failed

        if len(edges) > 1:
            bisect(Segments.between(edges), has_failed)
        if direct.any():
            parts.append((direct, self._function(x[direct])))
        found = np.empty((len(x), *parts[0][1].shape[1:]), complex)
        for members, values in parts:
            found[members] = values
        return found

    def _fit(self, cells: list[Interval]) -> None:
        if not cells or self._stored >= _MOST_NUMBERS:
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
