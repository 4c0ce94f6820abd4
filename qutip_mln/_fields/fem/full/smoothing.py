"""Move inner vertices until the elements stay well shaped when the surfaces bulge into them."""

from itertools import combinations

import numpy as np

from ...._checks import Array

_EDGES = np.array(list(combinations(range(4), 2)))
NODES = np.vstack([np.eye(4), np.eye(4)[_EDGES].mean(axis=1)])
"""Barycentric coordinates of the corners and of the middles of the edges."""

_SLOPES = np.vstack([np.eye(3), -np.ones(3)])
_BUBBLE_SLOPES = 4 * (NODES[:, _EDGES, None] * _SLOPES[_EDGES[:, ::-1]]).sum(axis=2)
_GOOD = 0.2  # a regular tetrahedron has 0.71


def smooth(vertices: Array, cells: Array, nodes: Array, movable: Array) -> Array:
    """New vertices. `nodes[cell, 10, 3]` are the `NODES` of the curved cells, and `movable` is a mask."""
    vertices, random = vertices.copy(), np.random.default_rng(0)
    bends = np.einsum("cea,neb->cnab", nodes[:, 4:] - nodes[:, _EDGES].mean(axis=2), _BUBBLE_SLOPES)
    sign = np.sign(np.linalg.det(vertices[cells[0]].T @ _SLOPES))

    def quality(corners: Array, chosen: Array | slice) -> Array:
        jacobians = (corners.swapaxes(-1, -2) @ _SLOPES)[..., None, :, :] + bends[chosen]
        squares = ((corners[..., _EDGES[:, 0], :] - corners[..., _EDGES[:, 1], :]) ** 2).sum(axis=-1)
        return (sign * np.linalg.det(jacobians)).min(axis=-1) / squares.mean(axis=-1) ** 1.5

    for reach in (0.25, 0.25, 0.12, 0.12, 0.06, 0.06):
        poor = np.unique(cells[quality(vertices[cells], slice(None)) < _GOOD])
        for vertex in poor[movable[poor]]:
            star = np.flatnonzero((cells == vertex).any(axis=1))
            corners, is_it = vertices[cells[star]], cells[star] == vertex
            size = np.linalg.norm(corners[~is_it] - vertices[vertex], axis=1).min()
            moves = np.vstack([np.zeros(3), reach * size * random.normal(size=(15, 3))])
            trials = corners + is_it[:, :, None] * moves[:, None, None, :]
            vertices[vertex] += moves[quality(trials, star).min(axis=1).round(6).argmax()]
    return vertices
