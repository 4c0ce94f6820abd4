"""Vertices between the surfaces.

Left alone, Netgen joins fine triangles straight across a whole object. Near fields and skin currents fall off
within about one triangle of a surface, so they need layers of vertices on both sides of it.
"""

import numpy as np

from ..._checks import Array

_FIRST_DEPTH = 0.6  # of a triangle's edge
_APART = 0.8  # of the element size


def seeds(vertices: Array, faces: Array, largest: Array, spots: Array, growth: float) -> Array:
    """Points [n, 3] to add to a mesh with these vertices and surface triangles [t, corner].

    `largest[t]` holds the largest element size on the side of each triangle's normal and on the other side.
    Zero leaves that side empty. Up to that size, elements grow by `growth` times their depth near the
    `spots` (x, y, z, size), and faster elsewhere.
    """
    from scipy.spatial import KDTree

    triangles = vertices[faces]
    centres = triangles.mean(axis=1)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    normals, edges = normals / areas[:, None], np.sqrt(areas / np.sqrt(0.75))
    weights = np.array([[i, j, 4 - i - j] for i in range(5) for j in range(5 - i)]) / 4
    surface = KDTree((weights @ triangles).reshape(-1, 3))

    rays = np.argwhere(largest > 0)
    depths = _FIRST_DEPTH * edges[rays[:, 0]]
    trials = []
    while len(rays):
        owners, sides = rays.T
        points = centres[owners] + ((1 - 2 * sides) * depths)[:, None] * normals[owners]
        clearances, nearest = surface.query(points)
        below = edges[nearest // len(weights)]
        sizes = (spots[:, 3] + growth * np.linalg.norm(points[:, None] - spots[:, :3], axis=2)).min(axis=1)
        sizes = np.clip(sizes, below + growth * clearances, below + 3 * growth * clearances)
        sizes = np.minimum(sizes, largest[owners, sides])
        # A ray ends where another surface comes near, so it never crosses one.
        free = clearances > 0.7 * np.maximum(depths, _FIRST_DEPTH * below)
        trials.append(np.column_stack([points, sizes])[free])
        rays, depths = rays[free], (depths + np.minimum(0.6 * depths, 0.5 * sizes))[free]
    rows = np.round(np.vstack(trials), 6)
    rows = rows[np.argsort(rows[:, 3], kind="stable")]
    inner = np.vstack([np.delete(vertices, faces.ravel(), axis=0), np.full(3, 1e30)])
    tree, wanted = KDTree(rows[:, :3]), KDTree(inner).query(rows[:, :3])[0] > _APART * rows[:, 3]
    for k, row in enumerate(rows):
        if wanted[k]:
            wanted[tree.query_ball_point(row[:3], _APART * row[3])] = False
            wanted[k] = True
    return rows[wanted, :3]
