"""Where objects end, and how near they come to a point."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._checks import Array
from .body import Body, extents, reach_along, surface_distance, surface_distances


def bounds(bodies: Sequence[Body]) -> Array:
    """The lowest and the highest corner of a box around them."""
    reach = np.max([reach_along(body, np.vstack([-np.eye(3), np.eye(3)])) for body in bodies], axis=0)
    return np.array([-reach[:3], reach[3:]])


def nearest_surface_point(body: Body, point: Array) -> Array:
    distance = surface_distance(body, point)
    if not distance:
        return point
    # An uneven nudge breaks the tie at a centre of symmetry.
    start = point + 1e-4 * abs(distance) * np.array([0.9, 0.5, 0.2])
    outward = slope(partial(surface_distances, body), start, 1e-5 * abs(distance))
    return point - distance * outward / np.linalg.norm(outward)


def extreme_point(body: Body, normal: Array) -> Array:
    """A point of the body that lies farthest along the unit `normal`; of a flat face, the middle."""

    def reach(vectors: Array) -> Array:
        lengths = np.linalg.norm(vectors, axis=-1)
        return reach_along(body, vectors / lengths[:, None]) * lengths

    # The gradient of the reach lies on the convex hull, which for a ring or a Shape may miss the body.
    point = slope(reach, normal, 1e-6)
    widths = extents(body)
    if abs(surface_distance(body, point)) < 1e-4 * widths.min():
        return point
    return nearest_surface_point(body, point + 10 * widths.max() * normal)


def slope(function: Callable[[Array], Array], point: Array, step: float) -> Array:
    """The gradient, by central differences, of a function that takes points [n, 3]."""
    ahead, behind = function(point + step * np.vstack([np.eye(3), -np.eye(3)])).reshape(2, 3)
    return (ahead - behind) / (2 * step)
