"""Interpolation over a band, for quantities that depend on frequency like a wave over a short path."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...._checks import Array, Band
from ...._numerics.quadrature import gauss, interpolation, wave_degree


class Nodes:
    """Nodes for a quadratic in ω times exp(iωx), with |x| up to `path`."""

    def __init__(self, band: Band, path: float) -> None:
        self._middle, self._half = (band[0] + band[1]) / 2, (band[1] - band[0]) / 2
        self.count = wave_degree(self._half * path, 1e-10) + 3
        self.frequencies = self._middle + self._half * gauss(self.count)[0]

    def weights(self, frequencies: Array) -> Array:
        """[w, node]"""
        return interpolation((frequencies - self._middle) / self._half, self.count)


class Table:
    """Products matrix(ω) @ columns for many frequencies, with few calls of a costly `matrix`."""

    def __init__(self, nodes: Nodes, matrix: Callable[[float], Array]) -> None:
        self._nodes, self._matrix, self._calls = nodes, matrix, 0

    @cached_property
    def _stacked(self) -> Array:
        return np.vstack([self._matrix(frequency).T for frequency in self._nodes.frequencies])

    def multiply(self, frequencies: Array, columns: Array) -> Array:
        """[w, row, s] from columns [w, column, s]."""
        self._calls += len(frequencies)
        if self._calls < self._nodes.count:
            return np.array([self._matrix(omega) @ part for omega, part in zip(frequencies, columns)])
        spread = self._nodes.weights(frequencies)[:, None, :, None] * columns.swapaxes(1, 2)[:, :, None, :]
        products = spread.reshape(-1, len(self._stacked)) @ self._stacked
        return products.reshape(*spread.shape[:2], -1).swapaxes(1, 2)
