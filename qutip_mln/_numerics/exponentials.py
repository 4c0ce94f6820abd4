"""Sums of undamped oscillations."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._checks import Array
from .gridding import MAX_RATE, REACH, damping, real_product, spreading

BLOCK = 2**21
"""Numbers in an array that is worked on at once: a few tens of megabytes."""
_CLOSEST_PHASE = 1e-6
"""The least beat of two frequencies over the duration. Dividing by their difference then costs six digits."""
_DIRECT_COST, _DIRECT_COLUMN_COST = 40, 0.25
"""Rough costs of one exponential, and of each weight that it multiplies. They only choose the quicker way."""
_GRID_SETUP_COST, _GRID_COST, _GRID_COLUMN_COST = 3e5, 500, 20
"""The same for a grid: once, for each point, and for each point and weight."""


def blocks(count: int, cost: int) -> list[slice]:
    """Cut `count` items into slices that take a few tens of megabytes, at `cost` numbers an item."""
    step = max(1, BLOCK // max(cost, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class ExponentialSum(NamedTuple):
    """f(t) = Σ_a weights[a, ...]·exp(−i·frequencies[a]·t)."""

    frequencies: Array
    weights: Array

    def __call__(self, times: Array) -> Array:
        """Values as [t, ...]."""
        terms, *shape = self.weights.shape
        weights = self.weights.reshape(terms, int(np.prod(shape)))
        values = np.zeros((len(times), weights.shape[1]), complex)
        if terms and values.size:
            cells = np.ptp(self.frequencies) * np.ptp(times) / np.pi
            direct = terms * len(times) * (_DIRECT_COST + _DIRECT_COLUMN_COST * weights.shape[1])
            points = terms + len(times) + 4 * cells
            gridded = _GRID_SETUP_COST + points * (_GRID_COST + _GRID_COLUMN_COST * weights.shape[1])
            if direct < gridded or cells < 1:
                for part in blocks(len(times), terms):
                    values[part] = np.exp(-1j * np.outer(times[part], self.frequencies)) @ weights
            else:
                _sum_by_fft(self.frequencies, weights, times, values)
        return values.reshape(len(times), *shape)

    def derivative(self) -> "ExponentialSum":
        return ExponentialSum(self.frequencies, (-1j * self.frequencies * self.weights.T).T)


def _sum_by_fft(frequencies: Array, weights: Array, times: Array, out: Array) -> None:
    """Spread the frequencies onto a grid, transform to a grid of times, and interpolate."""
    middle, instant = (frequencies.max() + frequencies.min()) / 2, (times.max() + times.min()) / 2
    step = 2 * MAX_RATE / np.ptp(frequencies)
    rates, places = (frequencies - middle) * step, (times - instant) / step
    last = int(places.max()) + REACH + 1
    size = fft.next_fast_len(4 * last)
    indices = np.arange(-last, last + 1)
    gather = spreading(rates * (size / (2 * np.pi)), size).T
    scatter = spreading(places + last, len(indices))
    before = (np.exp(-1j * (frequencies - middle) * instant) / damping(rates))[:, None]
    between = damping(indices * (2 * np.pi / size))[:, None]
    after = np.exp(-1j * middle * times)[:, None]
    for part in blocks(weights.shape[1], size + len(times) + len(frequencies)):
        grid = fft.fft(real_product(gather, before * weights[:, part]), axis=0)[indices] / between
        out[:, part] = after * real_product(scatter, grid)


def keep_apart(frequencies: Array, others: Array, duration: float) -> Array:
    """Nudge `frequencies` off `others`, so that their differences can be divided by.

    The nudge moves a phase by at most 1e-6 within `duration`, and it is rare.
    """
    gap = _CLOSEST_PHASE / duration
    fence = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
    moved = frequencies.copy()
    while True:
        highest = fence[np.searchsorted(fence, moved + gap / 2) - 1]
        close = highest > moved - gap / 2
        if not close.any():
            return moved
        moved[close] = np.maximum(highest[close] + gap, np.nextafter(moved[close], np.inf))


def convolve(kernel: ExponentialSum, source: ExponentialSum, duration: float) -> ExponentialSum:
    """−i ∫₀ᵗ kernel(t − s) @ source(s) ds for matrix-valued sums. The source's frequencies come first."""
    poles = keep_apart(kernel.frequencies, source.frequencies, duration)
    driven = np.zeros((len(source.frequencies), *kernel.weights.shape[1:]), complex)
    free = np.empty((len(poles), *source.weights.shape[1:]), complex)
    for part in blocks(len(poles), len(source.frequencies)):
        cauchy = 1 / (source.frequencies[:, None] - poles[part])
        driven += real_product(cauchy, kernel.weights[part])
        free[part] = real_product(cauchy.T, source.weights)
    return ExponentialSum(
        np.concatenate([source.frequencies, poles]),
        np.concatenate([driven @ source.weights, -kernel.weights @ free]),
    )
