"""Curved triangles in the half plane (ρ, z). In the perfectly matched layer (PML) their corners are complex.

With barycentric coordinates λ, an arc from corner a to corner b adds λ_a·λ_b·g(t) to the straight triangle,
where t = (1 + λ_b − λ_a)/2 and t(1 − t)·g(t) is the arc less its chord. So circles are exact.
"""

import hashlib
from typing import NamedTuple

import numpy as np
from scipy.special import factorial

from ...._checks import Array

SIDES = (1, 2), (0, 2), (0, 1)
"""The corners of the side that faces each corner."""
_SLOPES = np.array([(1.0, 0.0), (0.0, 1.0), (-1.0, -1.0)])
"""Of each λ in NGSolve's reference triangle."""
_TERMS = np.arange(2, 16)
_BLOCK = 2_000_000


class Mesh(NamedTuple):
    vertices: Array
    """[vertex, 2]"""
    triangles: Array
    """[element, 3], each row rising, so that all elements have the same shape functions."""
    bends: Array
    """[element, side]: the angle by which a side turns left on its way to its higher vertex."""
    regions: Array
    """[region, 3]: the body, the layer, and whether it is PML. Those of the PML come last."""
    starts: Array
    """[region + 1]: the elements are sorted by region."""

    @property
    def inner(self) -> int:
        """The number of elements before those of the PML."""
        return int(self.starts[np.count_nonzero(self.regions[:, 2] == 0)])

    def fingerprint(self) -> str:
        parts = np.round(self.vertices, 9) + 0.0, self.triangles, self.regions, self.starts
        return hashlib.sha256(b"".join(np.ascontiguousarray(part).tobytes() for part in parts)).hexdigest()

    def map(self, elements: Array | slice, reference: Array) -> tuple[Array, Array]:
        """As `curved_map`. The results are real unless an element is in the PML."""
        corners = self.vertices[self.triangles[elements]]
        return curved_map(corners if corners.imag.any() else corners.real, self.bends[elements], reference)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The element [x] and the reference coordinates [x, 2] of points short of the PML."""
        inner = self.inner
        corners = self.vertices[self.triangles[:inner]].real
        inverses = np.linalg.inv(corners[:, :2] - corners[:, 2:])
        straight = np.concatenate(
            [
                _depth((block - corners[:, 2:]) @ inverses).argmax(axis=0)
                for block in np.array_split(points, 1 + len(points) * inner // _BLOCK)
            ]
        )
        # A point between an arc and its chord belongs to the element across the chord.
        sides = self.triangles[:inner][:, SIDES] @ [len(self.vertices), 1]
        _, edges = np.unique(sides.ravel(), return_inverse=True)
        owners = np.repeat(np.arange(inner), 3)
        across = (np.bincount(edges, owners)[edges] - owners).astype(int).reshape(-1, 3)
        choices = np.column_stack(
            [straight, np.where(self.bends[straight], across[straight], straight[:, None])]
        )
        tried, targets = choices.ravel(), np.repeat(points, 4, axis=0)[:, None]
        reference = (targets - corners[tried, 2:]) @ inverses[tried]
        bent = np.flatnonzero(self.bends[tried].any(axis=1))
        misses = np.zeros(len(tried))
        for _ in range(12 if len(bent) else 0):
            images, jacobians = self.map(tried[bent], reference[bent])
            steps = (np.linalg.pinv(jacobians) @ (targets[bent] - images)[..., None])[..., 0]
            reference[bent] = np.clip(reference[bent] + steps, -0.5, 1.5)
            misses[bent] = np.abs(steps).sum(axis=(1, 2))
        best = (_depth(reference[:, 0]) - misses).reshape(-1, 4).argmax(axis=1) + 4 * np.arange(len(points))
        return tried[best], reference[best, 0]


def curved_map(corners: Array, bends: Array, reference: Array) -> tuple[Array, Array]:
    """Points [element, x, 2] and Jacobians [element, x, 2, 2] at reference points [element or 1, x, 2]."""
    weights = _barycentric(np.broadcast_to(reference, (len(corners), *reference.shape[-2:])))
    points = weights @ corners
    jacobians = np.repeat((corners.swapaxes(1, 2) @ _SLOPES)[:, None], points.shape[1], axis=1)
    for side, (a, b) in enumerate(SIDES):
        if not len(bent := np.flatnonzero(bends[:, side])):
            continue
        turns, chords = 1j * bends[bent, side, None], (corners[bent, b] - corners[bent, a]) @ [[1], [1j]]
        series = np.cumsum((turns**_TERMS / factorial(_TERMS))[:, ::-1], axis=1) * -chords / np.expm1(turns)
        first, second = weights[bent, :, a], weights[bent, :, b]
        along, value, slope = (1 + second - first) / 2, 0 * turns, 0 * turns
        for coefficient in series.T:
            value, slope = value * along + coefficient[:, None], slope * along + value
        both = first * second
        moves = both * value
        rates = value[..., None] * (second[..., None] * _SLOPES[a] + first[..., None] * _SLOPES[b])
        rates += (both * slope)[..., None] * (_SLOPES[b] - _SLOPES[a]) / 2
        points[bent] += np.stack([moves.real, moves.imag], axis=2)
        jacobians[bent] += np.stack([rates.real, rates.imag], axis=2)
    return points, jacobians


def determinants(matrices: Array) -> Array:
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def _barycentric(reference: Array) -> Array:
    return reference @ _SLOPES.T + [0, 0, 1]


def _depth(reference: Array) -> Array:
    """Positive inside the reference triangle."""
    return _barycentric(reference).min(axis=-1)
