"""Move oscillations between arbitrary points and a uniform grid, as a non-uniform FFT does.

For |rate| ≤ MAX_RATE, exp(i·rate·x) = Σ_m spreading[x, m]·exp(i·rate·m) / damping(rate) to about 1e-13.
The bump is the "exponential of a semicircle" of Barnett, Magland and af Klinteberg (arXiv:1808.06736).
"""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse

from .._checks import Array
from .quadrature import gauss

MAX_RATE = np.pi / 2
"""Half of what the grid can hold: it is twice as fine as the oscillations need."""
REACH = 8
"""A point touches this many grid points on each side."""
_STEEPNESS = 2.3 * 2 * REACH
"""The paper's β for a grid that is twice as fine: 2.3 times the width of the bump."""
_DAMPING_DEGREE = 13
"""Of the series in the squared rate that stands for the bump's transform, to rounding."""


def _bump(x: Array) -> Array:
    return np.exp(_STEEPNESS * (np.sqrt(np.maximum(1 - (x / REACH) ** 2, 0)) - 1))


def spreading(points: Array, size: int) -> sparse.csr_array:
    """The matrix [point, grid point] on the periodic grid 0, 1, ..., size − 1."""
    neighbours = np.floor(points)[:, None] + np.arange(1 - REACH, REACH + 1)
    values = _bump(points[:, None] - neighbours)
    columns = neighbours.astype(np.int64) % size
    starts = np.arange(len(points) + 1) * 2 * REACH
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(points), size))


@cache
def _damping_series() -> Chebyshev:
    nodes, weights = gauss(6 * REACH)

    def transform(squared_rates: Array) -> Array:
        return np.cos(np.outer(np.sqrt(squared_rates), REACH * nodes)) @ (
            REACH * weights * _bump(REACH * nodes)
        )

    return Chebyshev.interpolate(transform, _DAMPING_DEGREE, (0, MAX_RATE**2))


def damping(rates: Array) -> Array:
    """The Fourier transform of the bump."""
    return _damping_series()(rates**2)


def real_product(matrix: Array | sparse.sparray, values: Array) -> Array:
    """A real matrix times the first axis of complex values, without a complex copy of the matrix."""
    flat = np.ascontiguousarray(values, complex).reshape(len(values), -1).view(float)
    return (matrix @ flat).view(complex).reshape(matrix.shape[0], *values.shape[1:])
