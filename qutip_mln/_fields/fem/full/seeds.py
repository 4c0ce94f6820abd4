"""Vertices between the surfaces.

Left alone, Netgen joins fine triangles straight across a whole object. Near fields and skin currents fall off
within about one triangle of a surface, so they need layers of vertices on both sides of it.
"""

import numpy as np

from ...._checks import Array

_FIRST_DEPTH = 0.6  # of a triangle's edge
_APART = 0.8  # of the element size
_DOMAINS_APART = np.array([1, 1, 1, 1e6])


def seeds(triangles: Array, sides: Array, largest: Array, inner: Array, spots: Array, growth: float) -> Array:
    """Points [n, 3] to add beside the surface triangles [t, corner, 3].

    `sides[t]` holds the domain on the side of each triangle's normal and on the other side, where zero gets
    no points. `inner` holds rows (x, y, z, domain) of the vertices that are there already. Elements grow by
    `growth` times their depth near the `spots` (x, y, z, size) and faster elsewhere, up to `largest[domain]`.
    """
    from scipy.spatial import KDTree

    centres = triangles.mean(axis=1)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    normals, edges = normals / areas[:, None], np.sqrt(areas / np.sqrt(0.75))
    weights = np.array([[i, j, 4 - i - j] for i in range(5) for j in range(5 - i)]) / 4
    surface = KDTree((weights @ triangles).reshape(-1, 3))

    rays = np.argwhere(sides > 0)
    depths = _FIRST_DEPTH * edges[rays[:, 0]]
    trials = []
    while len(rays):
        owners, backs = rays.T
        points = centres[owners] + ((1 - 2 * backs) * depths)[:, None] * normals[owners]
        clearances, nearest = surface.query(points)
        below = edges[nearest // len(weights)]
        sizes = (spots[:, 3] + growth * np.linalg.norm(points[:, None] - spots[:, :3], axis=2)).min(axis=1)
        sizes = np.clip(sizes, below + growth * clearances, below + 3 * growth * clearances)
        sizes = np.minimum(sizes, largest[sides[owners, backs]])
        # A ray ends where another surface comes near, so it never crosses one.
        free = clearances > 0.7 * np.maximum(depths, _FIRST_DEPTH * below)
        trials.append(np.column_stack([points, sides[owners, backs], sizes])[free])
        rays, depths = rays[free], (depths + np.minimum(0.6 * depths, 0.5 * sizes))[free]
    rows = np.round(np.vstack(trials), 6)
    rows = rows[np.argsort(rows[:, 4], kind="stable")]
    # Only points of one domain crowd each other.
    places, sizes = rows[:, :4] * _DOMAINS_APART, rows[:, 4]
    taken = KDTree(np.vstack([inner * _DOMAINS_APART, np.zeros(4)]))
    wanted = taken.query(places)[0] > _APART * sizes
    for k in np.flatnonzero(wanted):
        if wanted[k]:
            later = places[k + 1 :] - places[k]
            wanted[k + 1 :] &= (later**2).sum(axis=1) > (_APART * sizes[k + 1 :]) ** 2
    # Coarse ones go first: a fine one would not fit between the long edges that it finds.
    return rows[wanted, :3][::-1]
