"""Move oscillations between arbitrary points and a uniform grid, as a non-uniform FFT does.

For |rate| ≤ MAX_RATE, exp(i·rate·x) = Σ_m spreading[x, m]·exp(i·rate·m) / damping(rate) to about 1e-13.
The bump is the "exponential of a semicircle" of Barnett, Magland and af Klinteberg (arXiv:1808.06736).
"""

import numpy as np
from scipy import sparse

from .._checks import Array
from .quadrature import gauss

MAX_RATE = np.pi / 2
REACH = 8
"""A point touches this many grid points on each side."""


def _bump(x: Array) -> Array:
    return np.exp(4.6 * REACH * (np.sqrt(np.maximum(1 - (x / REACH) ** 2, 0)) - 1))


def spreading(points: Array, size: int) -> sparse.csr_array:
    """The matrix [point, grid point] on the periodic grid 0, 1, ..., size − 1."""
    neighbours = np.floor(points)[:, None] + np.arange(1 - REACH, REACH + 1)
    values = _bump(points[:, None] - neighbours)
    columns = neighbours.astype(np.int64) % size
    starts = np.arange(len(points) + 1) * 2 * REACH
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(points), size))


def damping(rates: Array) -> Array:
    """The Fourier transform of the bump."""
    nodes, weights = (half[3 * REACH :] for half in gauss(6 * REACH))
    return np.cos(np.multiply.outer(rates, REACH * nodes)) @ (2 * REACH * weights * _bump(REACH * nodes))


def real_product(matrix: Array | sparse.sparray, values: Array) -> Array:
    """A real matrix times the first axis of complex values, without a complex copy of the matrix."""
    flat = np.ascontiguousarray(values, complex).reshape(len(values), -1).view(float)
    return (matrix @ flat).view(complex).reshape(matrix.shape[0], *values.shape[1:])
