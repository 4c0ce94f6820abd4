"""Interpolation over a band, for a matrix that depends on the wavenumber like a wave over a short path.

The degree is known beforehand, so this takes about half the calls and half the time of `Piecewise`.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...._checks import Array, Band
from ...._numerics.quadrature import gauss, interpolation, wave_degree

_TOLERANCE = 1e-10


def node_count(band: Band, path: float) -> int:
    """For a quadratic in k times exp(ikx), with |x| up to `path`."""
    return wave_degree((band[1] - band[0]) / 2 * path, _TOLERANCE) + 3


class InterpolatedMatrix:
    """Products matrix(k) @ columns for many wavenumbers, with about `count` calls of a costly `matrix`."""

    def __init__(self, matrix: Callable[[float], Array], band: Band, count: int) -> None:
        self._matrix = matrix
        self._middle = (band[0] + band[1]) / 2
        self._half = (band[1] - band[0]) / 2
        self._count = count
        self._calls = 0

    @cached_property
    def _stacked(self) -> Array:
        return np.vstack([self._matrix(k).T for k in self._middle + self._half * gauss(self._count)[0]])

    def multiply(self, wavenumbers: Array, columns: Array) -> Array:
        """[w, row, s] from columns [w, column, s]."""
        self._calls += len(wavenumbers)
        if self._calls < self._count:
            return np.array([self._matrix(k) @ part for k, part in zip(wavenumbers, columns)])
        weights = interpolation((wavenumbers - self._middle) / self._half, self._count)
        spread = weights[:, None, :, None] * columns.swapaxes(1, 2)[:, :, None, :]
        products = spread.reshape(-1, len(self._stacked)) @ self._stacked
        return products.reshape(*spread.shape[:2], -1).swapaxes(1, 2)
