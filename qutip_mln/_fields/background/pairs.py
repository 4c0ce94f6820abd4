"""Pairs of a point and a source in flat layers, and the Hankel transform of their kernels."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._checks import Array
from ..._numerics.kronrod import rule
from .partial_waves import ORDERS

MOST_RADII = 4000
"""In one `Transform`, whose Bessel functions then take 16 MB for each panel."""
_DENSE = 8
"""A matrix product does so many pairs in the time that one takes alone."""


class Pairs(NamedTuple):
    """Each as [pair]."""

    radii: Array
    """Distances along the layers."""
    points: Array
    sources: Array
    """Heights."""

    def take(self, which: Array | slice) -> "Pairs":
        return Pairs(self.radii[which], self.points[which], self.sources[which])

    def distinct(self) -> tuple["Pairs", Array]:
        """In the order of rising radius, and each pair's place among them."""
        order = np.lexsort(self[::-1])
        new = np.append(True, np.any([np.diff(column[order]) != 0 for column in self], axis=0))
        places = np.empty(len(order), int)
        places[order] = np.cumsum(new) - 1
        return self.take(order[new]), places

    def folded(self, interfaces: Array) -> "Pairs":
        """With one source for each half space, where all but the direct wave depends on z + z' alone."""
        points, sources = self.points.copy(), self.sources.copy()
        for face, side in (interfaces[0], -1), (interfaces[-1], 1):
            gaps = side * (np.array([self.points, self.sources]) - face)
            if (outside := (gaps > 0).all(axis=0)).any():
                least = gaps[:, outside].mean(axis=0).min()
                points[outside] = face + side * (gaps[:, outside].sum(axis=0) - least)
                sources[outside] = face + side * least
        return Pairs(self.radii, points, sources)

    def paths(self, interfaces: Array) -> Array:
        """The shortest way across the layers of any wave but the direct one."""
        layers = np.searchsorted(interfaces, self.points, side="right")
        faces, both = np.concatenate([[-np.inf], interfaces, [np.inf]]), self.points + self.sources
        reflected = np.minimum(both - 2 * faces[layers], 2 * faces[layers + 1] - both)
        same = layers == np.searchsorted(interfaces, self.sources, side="right")
        return np.where(same, reflected, np.abs(self.points - self.sources))

    def span(self, interfaces: Array) -> float:
        """A bound on the way across the layers of a wave that is reflected once."""
        return 2 * float(np.ptp(np.concatenate([interfaces, self.points, self.sources])))


def between(points: Array, sources: Array) -> tuple[Pairs, Array]:
    """The pairs of points and sources [..., 3] that broadcast, flattened, and ρ̂ as [pair, 2]."""
    points, sources = (each.reshape(-1, 3) for each in np.broadcast_arrays(points, sources))
    offsets = points[:, :2] - sources[:, :2]
    radii = np.hypot(*offsets.T)
    return Pairs(radii, points[:, 2], sources[:, 2]), offsets / np.where(radii > 0, radii, 1)[:, None]


def apply(integrals: Array, units: Array, vectors: Array) -> Array:
    """G·v as [..., pair, 3] from the five integrals [..., pair, 5], ρ̂ [pair, 2] and v [pair, 3]."""
    plain, twisted, tilted, lifted, normal = (integrals[..., [q]] for q in range(5))
    flat, upright = vectors[..., :2], vectors[..., 2:]
    along = (units * flat).sum(axis=-1, keepdims=True)
    sideways = (plain - twisted) * flat + (2 * twisted * along + tilted * upright) * units
    return np.concatenate([sideways, lifted * along + normal * upright], axis=-1)


def projections(units: Array, left: Array, right: Array) -> Array:
    """Weights [pair, 5] of the five integrals in left·G·right."""
    return (apply(np.eye(5)[:, None], units, right) * left).sum(axis=2).T


class DipolePairs:
    """The pairs j ≤ k of some dipoles, or with `alone` just j = k. Those of one geometry share integrals."""

    def __init__(self, positions: Array, dipoles: Array, alone: bool = False) -> None:
        self.positions, self.dipoles, self.alone = positions, dipoles, alone
        self.rows, self.columns = (
            [np.arange(len(positions))] * 2 if alone else np.triu_indices(len(positions))
        )
        self.own = np.flatnonzero(self.rows == self.columns)
        pairs, units = between(positions[self.rows], positions[self.columns])
        self.geometry, self.places = pairs.distinct()
        self._weights = projections(units, dipoles[self.rows], dipoles[self.columns].conj())

    def project(self, integrals: Array, backward: bool = False) -> Array:
        """d_j·G·d*_k, or d_k·G·d*_j, as [..., pair] from the five integrals [..., geometry, 5]."""
        weights = self._weights.conj() if backward else self._weights
        return reduce(np.add, (integrals[..., self.places, q] * weights[:, q] for q in range(5)))

    def matrix(self, forward: Array, backward: Array | None = None) -> Array:
        """[..., j, k], by default Hermitian."""
        found = np.zeros((*forward.shape[:-1], len(self.own), len(self.own)), complex)
        found[..., self.columns, self.rows] = forward.conj() if backward is None else backward
        found[..., self.rows, self.columns] = forward
        return found


class Transform:
    """Sums of kernel(heights, k)·J(kρ) over the nodes of panels. Pairs share heights and radii."""

    def __init__(self, pairs: Pairs) -> None:
        self.radii, self._radius_of = np.unique(pairs.radii, return_inverse=True)
        heights, self._case_of = np.unique(pairs.points + 1j * pairs.sources, return_inverse=True)
        self.points, self.sources, self.size = heights.real, heights.imag, len(pairs.radii)
        self.dense = len(self.radii) * len(heights) <= _DENSE * self.size

    @property
    def cost(self) -> int:
        """Numbers in memory for each node and frequency."""
        return 5 * (len(self.points) + self.size // (4 if self.dense else 1))

    def bessel(self, k: Array, weights: Array) -> Array:
        """J₀, J₁ and J₂ with their weights, as [order, radius, panel, node, 2] for k [panel, node]."""
        phases = self.radii[:, None, None] * k
        real, table = ~phases.imag.any(axis=2), np.empty((3, *phases.shape), phases.dtype)
        table[:2, real] = special.j0(phases[real].real), special.j1(phases[real].real)
        table[:2, ~real] = special.jv(0, phases[~real]), special.jv(1, phases[~real])
        table[2] = np.where(phases == 0, 0, 2 * table[1] / np.where(phases == 0, 1, phases) - table[0])
        return (table * weights)[..., None] * rule()[1].astype(complex)

    def __call__(self, kernels: Array, bessel: Array) -> Array:
        """The integrals and their errors [2, panel, w, pair, 5] from kernels [5, case, panel, w, node]."""
        _, cases, panels, count, nodes = kernels.shape
        found = np.empty((2, panels, count, self.size, 5), complex)
        for q, order in enumerate(ORDERS):
            if self.dense:
                rows = kernels[q].swapaxes(0, 1).reshape(panels, -1, nodes)
                grid = rows @ bessel[order].transpose(1, 2, 0, 3).reshape(panels, nodes, -1)
                sums = grid.reshape(panels, cases, count, -1, 2)[:, self._case_of, :, self._radius_of]
            else:
                sums = kernels[q][self._case_of] @ bessel[order][self._radius_of]
            found[..., q] = sums.transpose(3, 1, 2, 0)
        return found

    def per_pair(self, values: Array) -> Array:
        """From [case, ...] to [..., pair]."""
        return np.moveaxis(values[self._case_of], 0, -1)
