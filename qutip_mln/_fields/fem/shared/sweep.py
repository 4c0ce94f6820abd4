"""Grow a reduced model until it serves a set of frequencies.

Each round solves in full where the model differs most from a cruder one. The sweep ends when such a solve
no longer changes the answer at any frequency.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...._checks import Array, Band
from ...._errors import ConvergenceError
from ...._progress import track
from ... import backend
from ...interface import Settings
from .reduced_basis import ReducedBasis
from .snapshots import Snapshots

Distance = Callable[[Array, Array, Array], Array]
"""Relative differences [w] from (frequencies, solution, better solution)."""

_MOST_SOLVES = 60  # for one request: more would serve wider bands, and take longer to give up
_PARALLEL_SOLVES = 4  # in one round of an executor: more save rounds, but waste solves
_USUAL_SOLVES = 6
_RESOLVED = 1e-3  # the bend of a top across three samples. A narrow line on a slope bends little at first
_MOST_PEAKS = 12  # the sharpest tops of one model that are followed
_ZOOMS, _ZOOM_SAMPLES = 8, 7  # each zoom keeps the two steps around the highest sample
_CHECKED = 5  # times the tolerance: the most that the last solve may have changed the answer


class Sweep:
    def __init__(self, model: ReducedBasis, distance: Distance, tolerance: float, settings: Settings) -> None:
        self.model, self.snapshots = model, Snapshots(model, settings)
        self._distance, self._tolerance = distance, tolerance
        self._solved: list[float] = []
        self._leading: list[Array] = []
        self._bands: list[Band] = []

    def cover(self, frequencies: Array, continuous: bool) -> None:
        """Serve these ascending frequencies, and if `continuous` all between them."""
        band = float(frequencies[0]), float(frequencies[-1])
        if any(low <= band[0] and band[1] <= high for low, high in self._bands):
            return
        style, solves = self.snapshots.settings.progress_bar, self._grow(frequencies, band, continuous)
        # The number of solves is unknown. A bar needs one, so it gets the usual number and never fills.
        most = None if style == "auto" else min(len(frequencies), _USUAL_SOLVES)
        for _ in track(_capped(solves, most), most and most + 1, style, "finite-element solves"):
            pass
        if continuous:
            self._bands.append(band)

    def with_peaks(self, frequencies: Array) -> Array:
        """The frequencies, and the tops of the resonances that lie between them."""

        def height(values: Array) -> Array:
            solution = self.model.solve(values.ravel())
            return np.linalg.norm(solution, axis=(1, 2)).reshape(values.shape)

        heights = np.log(np.maximum(height(frequencies), 1e-300))
        bends = 2 * heights[1:-1] - heights[2:] - heights[:-2]
        tops = np.array([k for k in _tops(bends)[:_MOST_PEAKS] if bends[k] > _RESOLVED], int)
        low = frequencies[tops]
        high = frequencies[tops + 2]
        sharp = np.arange(len(tops))
        for _ in range(_ZOOMS):
            if not len(sharp):
                break
            trials = np.linspace(low[sharp], high[sharp], _ZOOM_SAMPLES, axis=1)
            heights = height(trials)
            best = heights.argmax(axis=1).clip(1, _ZOOM_SAMPLES - 2)
            rows = np.arange(len(sharp))
            low[sharp] = trials[rows, best - 1]
            high[sharp] = trials[rows, best + 1]
            sides = heights[rows, best - 1] + heights[rows, best + 1]
            sharp = sharp[np.abs(sides / (2 * heights[rows, best] + 1e-300) - 1) > _RESOLVED]
        return np.union1d(frequencies, (low + high) / 2)

    def _grow(self, grid: Array, band: Band, continuous: bool) -> Iterator[None]:
        """Yield after each full solve."""
        count = 1 if self.snapshots.settings.executor is None else _PARALLEL_SOLVES
        change = np.inf
        limit = len(self._solved) + _MOST_SOLVES
        while True:
            trials = self.with_peaks(grid) if continuous and self._solved else grid
            trials = trials[~np.isin(trials, self._solved)]
            if not len(trials):
                return
            before = self.model.solve(trials)
            if self._solved:
                doubt = self._distance(trials, self.model.solve(trials, self._cruder()), before)
                mark = self.snapshots.cache.mark(grid, sorted(self._solved), continuous, self._tolerance)
                checked = change < _CHECKED * self._tolerance or (mark is not None and mark.exists())
                if checked and doubt.max() < self._tolerance:
                    if mark is not None:
                        mark.touch()
                    return
                picks = _tops(doubt)[:count]
            else:
                picks = np.unique((np.arange(count) + 0.5) / count * len(trials) // 1).astype(int)
            if len(self._solved) >= limit:
                raise ConvergenceError(
                    f"The frequency sweep has not converged after {_MOST_SOLVES} full solves. "
                    "Use a narrower band, or give lossless metals some damping."
                )
            wanted = trials[picks].tolist()
            unused = [
                frequency for frequency in self.snapshots.cache.stored(band) if frequency not in self._solved
            ]
            # Stored solves come first. Only solves at the doubtful frequencies count as a check.
            checking = not unused or set(wanted) <= set(unused)
            found = {}
            for frequency, terms in self.snapshots.run(wanted if checking else unused, band):
                found[frequency] = terms
                yield
            for frequency in sorted(found):
                self._add(frequency, found[frequency])
            before = np.pad(before, [(0, 0), (0, len(self.model) - before.shape[1]), (0, 0)])
            change = self._distance(trials, before, self.model.solve(trials)).max() if checking else np.inf

    def _add(self, frequency: float, terms: Array) -> None:
        with backend.LOCK:
            self.model.extend(np.hstack(list(terms)))
        self._solved.append(frequency)
        leading = np.hstack(list(terms[: max(len(terms) - 1, 1)]))
        leading /= np.maximum(np.linalg.norm(leading, axis=0), 1e-300)
        self._leading.append(self.model.basis.T @ np.hstack([leading.real, leading.imag]))

    def _cruder(self) -> Array:
        """The part of the basis that does without the last derivative of every solve."""
        size = len(self.model)
        columns = np.hstack([np.pad(part, [(0, size - len(part)), (0, 0)]) for part in self._leading])
        if len(self._leading[-1].T) == 2 * self.model.sources:
            columns = columns[:, : -len(self._leading[-1].T)]
        vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
        return vectors[:, values > 1e-8]


def _tops(values: Array) -> Array:
    """Indices of the local maxima, highest first."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return tops[np.argsort(-values[tops], kind="stable")]


def _capped(solves: Iterator[None], most: int | None) -> Iterator[None]:
    """Run all solves, and tick for no more than `most` of them."""
    return (None for count, _ in enumerate(solves) if most is None or count < most)
