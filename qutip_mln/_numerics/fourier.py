"""Fourier series that equal a band-limited function on an interval of time."""

from collections.abc import Callable

import numpy as np
from scipy import fft, special

from .._checks import Array
from .gridding import MAX_RATE, damping, real_product, spreading

_SIGMAS = 5.2
"""erfc and its spectrum fall to 1e-12 within this many widths."""


class FourierWindow:
    """Series for functions with frequencies within ±`reach`, exact from `start` to `stop`.

    A flat window with smooth flanks makes the function periodic, at the price of a slightly wider band.
    """

    def __init__(self, reach: float, start: float, stop: float) -> None:
        spill = reach * min(1.0, 15 / np.sqrt(max(reach * (stop - start), 1.0)))
        flank = 2 * _SIGMAS / spill
        self.period = stop - start + 4 * _SIGMAS * flank
        size = fft.next_fast_len(int((reach + spill) * self.period / np.pi) + 2)
        self.times = start - 2 * _SIGMAS * flank + np.arange(size) * (self.period / size)
        self._harmonics = np.rint(fft.fftfreq(size, 1 / size)).astype(int)
        self.frequencies = self._harmonics * (2 * np.pi / self.period)
        outside = np.maximum(start - self.times, self.times - stop)
        self._window = special.erfc(outside / flank - _SIGMAS) / 2

    def series(self, values: Array) -> Array:
        """Weights of exp(−i·frequencies·t), from values [t, ...] at `times`."""
        weights = fft.ifft(values.T * self._window) * np.exp(1j * self.frequencies * self.times[0])
        return np.ascontiguousarray(weights.T)

    def transform(self, nodes: Array) -> Callable[[Array], Array]:
        """The map from amplitudes [n, ...] at the first n nodes to Σ_n amplitudes·exp(−i·frequencies·node)."""
        size = fft.next_fast_len(int(len(self.times) * np.pi / MAX_RATE))
        spread = spreading(nodes * (size / self.period), size)
        gain = 1 / damping(self._harmonics * (2 * np.pi / size))

        def apply(amplitudes: Array) -> Array:
            grid = real_product(spread[: len(amplitudes)].T, amplitudes)
            return (fft.fft(grid, axis=0, overwrite_x=True)[self._harmonics].T * gain).T

        return apply
