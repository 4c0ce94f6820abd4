"""Insert vertices into tetrahedra by the Bowyer–Watson method. Every surface stays as it is."""

import numpy as np

from ...._checks import Array

_FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
_FLATTEST = 0.02  # volume of a new element, over that of a cube on its mean edge, times six


def insert(vertices: Array, cells: Array, domains: Array, points: Array) -> tuple[Array, Array, Array]:
    """Vertices [v, 3], cells [c, 4] and domains [c] with those `points` that fit added after the old ones."""
    spheres = _circumspheres(vertices[cells])
    for point in points:
        near = np.flatnonzero(((spheres[:, :3] - point) ** 2).sum(axis=1) < spheres[:, 3])
        found = _cavity(vertices, cells[near], domains[near], point, len(vertices))
        if found is None:
            continue
        cavity, new = near[found[0]], found[1]
        vertices = np.vstack([vertices, point])
        added = new, np.full(len(new), domains[cavity[0]]), _circumspheres(vertices[new])
        cells, domains, spheres = (
            np.concatenate([np.delete(old, cavity, axis=0), more])
            for old, more in zip((cells, domains, spheres), added)
        )
    return vertices, cells, domains


def _circumspheres(corners: Array) -> Array:
    """Rows (centre, radius²)."""
    edges = corners[:, 1:] - corners[:, :1]
    offsets = np.linalg.solve(edges, (edges**2).sum(axis=2, keepdims=True) / 2)[..., 0]
    return np.column_stack([corners[:, 0] + offsets, (offsets**2).sum(axis=1)])


def _cavity(
    vertices: Array, cells: Array, domains: Array, point: Array, number: int
) -> tuple[Array, Array] | None:
    """The cells that give way to the point, and the cells that join it to their outer faces."""
    faces = cells[:, _FACES]
    spokes = vertices[faces] - point
    signs = np.sign(np.linalg.det(vertices[cells[:, 1:]] - vertices[cells[:, :1]]))
    shapes = signs[:, None] * np.linalg.det(spokes) / np.linalg.norm(spokes, axis=3).mean(axis=2) ** 3
    homes = np.flatnonzero((shapes >= 0).all(axis=1))
    if not len(homes):
        return None
    members = np.flatnonzero(domains == domains[homes[0]])
    while homes[0] in members:
        keys = np.sort(faces[members], axis=2).reshape(-1, 3)
        _, index, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        outer = (counts[index] == 1).reshape(-1, 4)
        hidden = (outer & (shapes[members] < _FLATTEST)).any(axis=1)
        if not hidden.any():
            rim = faces[members][outer]
            if len(np.unique(rim)) < len(np.unique(cells[members])):
                return None
            return members, np.column_stack([np.full(len(rim), number), rim])
        members = members[~hidden]
    return None
