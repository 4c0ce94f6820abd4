"""Replace an object's polarisation by a few hundred point dipoles with the same field some way off.

The dipoles sit on quadrature points picked by pivoting, and match all moments up to a fixed degree.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.linalg
from numpy.polynomial.chebyshev import chebvander

from ...._checks import Array

_DEGREE = 11
_POWERS = np.array([powers for powers in product(range(_DEGREE + 1), repeat=3) if sum(powers) <= _DEGREE])
_CANDIDATES = 2500
_ROWS = 4096


class Cloud:
    """Point dipoles for a quadrature rule, in groups no larger than `radius`."""

    def __init__(self, points: Array, weights: Array, radius: float) -> None:
        self._points, self._weights = points, weights
        self._groups = [
            (group, self._pick(group)) for group in _split(points, np.arange(len(points)), radius)
        ]
        self.points = np.vstack([points[group[picked]] for group, picked in self._groups])

    def _polynomials(self, group: Array, rows: Array | slice) -> Array:
        points = self._points[group]
        low, high = points.min(axis=0), points.max(axis=0)
        x, y, z = chebvander((2 * points[rows] - low - high).T / (high - low)[:, None], _DEGREE)
        return x[:, _POWERS[:, 0]] * y[:, _POWERS[:, 1]] * z[:, _POWERS[:, 2]]

    def _pick(self, group: Array) -> Array:
        if len(group) < 2 * len(_POWERS):
            return np.arange(len(group))
        candidates = np.random.default_rng(0).permutation(len(group))[:_CANDIDATES]
        _, swaps = scipy.linalg.lapack.dgetrf(self._polynomials(group, candidates))[:2]
        for row, other in enumerate(swaps):
            candidates[[row, other]] = candidates[[other, row]]
        return candidates[: len(_POWERS)]

    def dipoles(self, values: Array) -> Array:
        """Moments [dipole, 3, column] for densities [quadrature point, 3, column]."""
        found = []
        for group, picked in self._groups:
            moments = self._weights[group, None] * values[group].reshape(len(group), -1)
            if len(picked) < len(group):
                batches = [slice(start, start + _ROWS) for start in range(0, len(group), _ROWS)]
                sums = sum(self._polynomials(group, rows).T @ moments[rows] for rows in batches)
                moments = np.linalg.solve(self._polynomials(group, picked).T, sums)
            found.append(moments)
        return np.vstack(found).reshape(len(self.points), *values.shape[1:])


def _split(points: Array, group: Array, radius: float) -> Iterator[Array]:
    low, high = points[group].min(axis=0), points[group].max(axis=0)
    offsets = points[group] - (low + high) / 2
    if np.linalg.norm(offsets, axis=1).max() <= radius:
        yield group
    else:
        upper = offsets[:, (high - low).argmax()] > 0
        yield from _split(points, group[upper], radius)
        yield from _split(points, group[~upper], radius)


def cloud_fields(points: Array, places: Array, dipoles: Array, wavenumber: float) -> Array:
    """k²G·p as [x, 3, column] for real dipoles [q, 3, column], times exp(−ik|x|)."""
    offsets = points[:, None] - places
    distances = np.linalg.norm(offsets, axis=-1)
    lead = distances - np.linalg.norm(points, axis=1)[:, None]
    phases = wavenumber * distances
    wave = np.exp(1j * wavenumber * lead) / (4 * np.pi * distances**3)
    across = wave * (phases**2 + 1j * phases - 1)
    along = wave * (3 - 3j * phases - phases**2) / distances**2
    fields = np.empty((len(points), 3, dipoles.shape[2]), complex)
    for c in range(3):
        kernel = (along * offsets[..., c])[..., None] * offsets
        kernel[..., c] += across
        fields[:, c] = kernel.reshape(len(points), -1) @ dipoles.reshape(-1, dipoles.shape[2])
    return fields
