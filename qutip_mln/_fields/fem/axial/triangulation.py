"""Delaunay triangles of given sizes, which follow given curves.

Netgen would fill a thin layer or a narrow gap with small triangles. Here its two sides get points that face
each other, so that the triangles can be long and flat with no wide angle.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import Delaunay

from ...._checks import Array
from ...._errors import ConvergenceError
from .curves import SNAP, Edges, as_pairs
from .mesh import SIDES, curved_map, determinants

Sizes = Callable[[Array], Array]
"""The length of side that is wanted at each point ρ + iz."""

_WIDEST_ARC = np.pi / 4 + 1e-9
_CELL = 0.95  # the side of a cell that holds one point, over the size wanted
_KEEP_OFF = 0.5  # of the size wanted: points closer to a curve would make slivers
_SQUEEZE = 0.4  # the least Jacobian of a curved triangle, over that of the straight one
_WIDEST_COSINE = -0.75  # of an angle that faces a curve
_SMOOTHING_ROUNDS, _ROUNDS = 12, 60
_CHECKED = np.array([(1, 0), (0, 1), (0, 0), (0.5, 0.5), (0.5, 0), (0, 0.5)])


def triangulate(curves: Edges, sizes: Sizes, room: Callable[[int], None]) -> tuple[Array, Array, Array]:
    """Points, triangles and bends as in `Mesh`, for the rectangle that the outermost curves enclose.

    `room` hears of the number of points as it grows, and raises an error if they are too many.
    """
    free = _cell_centres(curves, sizes, room)
    free = free[curves.distances(free) > _KEEP_OFF * sizes(free)]
    edges = _divided(curves, sizes, room)
    for attempt in range(_ROUNDS):
        fixed, ends = np.unique(np.concatenate([edges.starts, edges.stops]), return_inverse=True)
        points, ends = np.concatenate([fixed, free]), ends.reshape(2, -1)
        room(len(points))
        triangles = _delaunay(points)
        if len(np.unique(triangles)) < len(points):
            break
        # The edge that each side of a triangle follows, or −1.
        keys, wanted = (
            triangles[:, SIDES] @ [len(points), 1],
            ends.min(axis=0) * len(points) + ends.max(axis=0),
        )
        order = np.argsort(wanted)
        follows = order[np.searchsorted(wanted, keys, sorter=order).clip(max=len(order) - 1)]
        follows[wanted[follows] != keys] = -1
        bends = np.append(edges.bends * np.sign(ends[1] - ends[0]), 0)[follows]

        element, side = np.nonzero(follows >= 0)
        edge, apex = follows[element, side], triangles[element, side]
        faced = edges.take(edge)
        flat = (_cosines(faced, points[apex]) < _WIDEST_COSINE) & (attempt < _SMOOTHING_ROUNDS)
        bad = flat | (_squeezed(points, triangles, bends, follows)[element] & (faced.bends != 0))
        # The point that sees a missing edge under the widest angle is what hides it.
        missing = np.setdiff1d(np.arange(len(wanted)), edge)
        hiders = _cosines(edges.take(missing), points[:, None]).argmin(axis=0)
        edge, apex = np.append(edge[bad], missing), np.append(apex[bad], hiders)
        if not len(edge):
            return points, triangles, bends
        # A free point gives way. One on a curve gets a point that faces it.
        loose = apex >= len(fixed)
        free = np.delete(free, apex[loose] - len(fixed))
        edge, first = np.unique(edge[~loose], return_index=True)
        faced, apexes = edges.take(edge), points[apex[~loose][first]]
        feet = faced.nearest(apexes)
        aside = np.minimum(feet, 1 - feet) * faced.lengths > np.maximum(np.abs(faced.at(feet) - apexes), SNAP)
        edges = edges.split(np.isin(np.arange(len(wanted)), edge), np.where(aside, feet, 0.5))
    raise ConvergenceError(
        "The cross-section cannot be meshed, as some detail is about a million times smaller than the scene. "
        "Let surfaces that almost meet touch exactly, or move them apart."
    )


def _cosines(edges: Edges, points: Array) -> Array:
    """Of the angles under which the points see the edges. Broadcasts."""
    return np.cos(np.angle((edges.starts - points) * (edges.stops - points).conj() + 1e-300))


def _delaunay(points: Array) -> Array:
    triangles = np.sort(Delaunay(as_pairs(points)).simplices, axis=1).astype(int)
    first, second = (points[triangles[:, k]] - points[triangles[:, 2]] for k in (0, 1))
    # Points in a row on the border can give triangles with no area.
    return triangles[np.abs((first / second).imag) > 1e-11 * np.abs(first / second)]


def _squeezed(points: Array, triangles: Array, bends: Array, follows: Array) -> Array:
    """Which triangles their arcs squeeze too much. At a point of contact that cannot be helped."""
    corners = as_pairs(points[triangles])
    curved = determinants(curved_map(corners, bends, _CHECKED)[1])
    ratios = curved / determinants(corners[:, :2] - corners[:, 2:])[:, None]
    between_curves = (follows[:, SIDES] >= 0).all(axis=2)
    ratios[:, :3][between_curves & (ratios[:, :3] > -0.02)] = 1
    return ratios.min(axis=1) < _SQUEEZE


def _divided(edges: Edges, sizes: Sizes, room: Callable[[int], None]) -> Edges:
    """Equal parts of the largest size wanted on each curve, and then halves where those are too long."""
    largest = sizes(edges.at(np.linspace(0, 1, 9)[:, None]).ravel()).reshape(9, -1).max(axis=0)
    counts = np.ceil(np.maximum(edges.lengths / largest, np.abs(edges.bends) / _WIDEST_ARC) - 1e-6).astype(
        int
    )
    room(counts.sum())
    whole, parts = edges.take(np.repeat(np.arange(len(counts)), counts)), np.repeat(counts, counts)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    stops = np.where(place + 1 == parts, whole.stops, whole.at((place + 1) / parts))
    edges = Edges(np.where(place, whole.at(place / parts), whole.starts), stops, whole.bends / parts)
    while (long := (edges.lengths > 1.2345 * sizes(edges.at(0.5))) & (edges.lengths > 2 * SNAP)).any():
        edges = edges.split(long)
        room(len(edges.starts))
    return edges


def _cell_centres(curves: Edges, sizes: Sizes, room: Callable[[int], None]) -> Array:
    """Cells are halved across their longer side until they are as small as wanted at their centres."""
    corners = as_pairs(curves.starts)
    low, high = corners.min(axis=0) @ [1, 1j], corners.max(axis=0) @ [1, 1j]
    centres, cell, found = np.array([(low + high) / 2]), high - low, []
    while len(centres):
        done = max(np.sqrt(cell.real * cell.imag), cell.real / 1.5, cell.imag / 1.5) < _CELL * sizes(centres)
        found.append(centres[done])
        step = cell.real if cell.real > 1.0001 * cell.imag else 1j * cell.imag
        centres, cell = (centres[~done, None] + np.array([-step, step]) / 4).ravel(), cell - step / 2
        room(len(centres) + sum(map(len, found)))
    # Four corners of a rectangle have two Delaunay triangulations, and rounding would choose.
    free = np.concatenate(found)
    return free + 0.01 * sizes(free) * np.exp(2.4j * np.arange(len(free)))
