"""Fourier series that equal a band-limited function on an interval of time."""

import numpy as np
from scipy import fft, sparse, special

from .._checks import Array
from .gridding import MAX_RATE, damping, real_product, spreading

_SIGMAS = 5.2
"""erfc and its spectrum fall to 1e-12 within this many widths."""
_SPILL = 15
"""About √8·`_SIGMAS`. A wider band shortens the flanks, and this balance takes the fewest terms."""


class FourierWindow:
    """Series for functions with frequencies within ±`reach`, exact from `start` to `stop`.

    A flat window with smooth flanks makes the function periodic, at the price of a slightly wider band.
    """

    def __init__(self, reach: float, start: float, stop: float) -> None:
        spill = reach * min(1.0, _SPILL / np.sqrt(max(reach * (stop - start), 1.0)))
        flank = 2 * _SIGMAS / spill
        self.period = stop - start + 4 * _SIGMAS * flank
        size = fft.next_fast_len(int((reach + spill) * self.period / np.pi) + 2)
        self.times = start - 2 * _SIGMAS * flank + np.arange(size) * (self.period / size)
        self.harmonics = np.rint(fft.fftfreq(size, 1 / size)).astype(int)
        self.frequencies = self.harmonics * (2 * np.pi / self.period)
        outside = np.maximum(start - self.times, self.times - stop)
        self._window = special.erfc(outside / flank - _SIGMAS) / 2

    def series(self, values: Array) -> Array:
        """Weights of exp(−i·frequencies·t), from values [t, ...] at `times`."""
        weights = fft.ifft(values.T * self._window) * np.exp(1j * self.frequencies * self.times[0])
        return np.ascontiguousarray(weights.T)


class Transform:
    """Fast sums between a window's frequencies and arbitrary nodes in time."""

    def __init__(self, window: FourierWindow, nodes: Array) -> None:
        self._harmonics = window.harmonics
        self._size = fft.next_fast_len(int(len(window.times) * np.pi / MAX_RATE))
        self._spread = spreading(nodes * (self._size / window.period), self._size)
        self._gain = 1 / damping(window.harmonics * (2 * np.pi / self._size))

    def to_frequencies(self, amplitudes: Array) -> Array:
        """Σ_n amplitudes[n, ...]·exp(−i·frequency·node_n) over the first nodes."""
        count, spread = len(amplitudes), self._spread
        end = spread.indptr[count]
        first = spread.data[:end], spread.indices[:end], spread.indptr[: count + 1]
        grid = real_product(sparse.csc_array(first, shape=(self._size, count)), amplitudes)
        return (fft.fft(grid, axis=0, overwrite_x=True)[self._harmonics].T * self._gain).T

    def to_nodes(self, weights: Array) -> Array:
        """Σ_a weights[a, ...]·exp(−i·frequency_a·node)."""
        grid = np.zeros((self._size, *weights.shape[1:]), complex)
        grid[self._harmonics] = (weights.T * self._gain).T
        return real_product(self._spread, fft.fft(grid, axis=0, overwrite_x=True))
