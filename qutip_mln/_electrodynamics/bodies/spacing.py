"""How near objects come to each other and to a point."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from .. import backend
from .objects import Body, Sphere
from .shape import Shape

CONTACT = 1e-6
"""Gaps below this share of an object's width count as contact."""


class Gap(NamedTuple):
    first: Body
    second: Body
    width: float
    """Zero for objects that touch."""
    middle: Array


def bounds(bodies: Sequence[Body]) -> Array:
    """The lowest and the highest corner of a box around them."""
    reach = np.max([body._reach(np.vstack([-np.eye(3), np.eye(3)])) for body in bodies], axis=0)
    return np.array([-reach[:3], reach[3:]])


def nearest_surface_point(body: Body, point: Array) -> Array:
    distance = body._distance(point)
    if not distance:
        return point
    # An uneven nudge breaks the tie at a centre of symmetry.
    start = point + 1e-4 * abs(distance) * np.array([0.9, 0.5, 0.2])
    outward = slope(body._distances, start, 1e-5 * abs(distance))
    return point - distance * outward / np.linalg.norm(outward)


def extreme_point(body: Body, normal: Array) -> Array:
    """A point of the body that lies farthest along the unit `normal`; of a flat face, the middle."""

    def reach(vectors: Array) -> Array:
        lengths = np.linalg.norm(vectors, axis=-1)
        return body._reach(vectors / lengths[:, None]) * lengths

    # The gradient of the reach lies on the convex hull, which for a ring or a Shape may miss the body.
    point, widths = slope(reach, normal, 1e-6), body._widths()
    if abs(body._distance(point)) < 1e-4 * widths.min():
        return point
    return nearest_surface_point(body, point + 10 * widths.max() * normal)


def slope(function: Callable[[Array], Array], point: Array, step: float) -> Array:
    """The gradient, by central differences, of a function that takes points [n, 3]."""
    ahead, behind = function(point + step * np.vstack([np.eye(3), -np.eye(3)])).reshape(2, 3)
    return (ahead - behind) / (2 * step)


def close_pairs(bodies: Sequence[Body], skip: type | tuple[()] = ()) -> list[Gap]:
    """The gaps that are narrower than the objects beside them. Overlap raises ValueError."""
    boxes = {k: bounds([body]) for k, body in enumerate(bodies) if not isinstance(body, skip)}
    gaps = []
    for j, k in combinations(boxes, 2):
        first, second = bodies[j], bodies[k]
        size = min(first._widths().min(), second._widths().min())
        if max((boxes[j][0] - boxes[k][1]).max(), (boxes[k][0] - boxes[j][1]).max()) > size:
            continue
        general = isinstance(first, Shape) or isinstance(second, Shape)
        width, middle = (_general_gap if general else _convex_gap)(first, second)
        if width < -CONTACT * size:
            raise ValueError(
                f"Objects {j} and {k} overlap. Move them apart, or cut one out of the other with netgen.occ "
                "and pass the result as a Shape."
            )
        touching = width < CONTACT * size
        if touching and not general and (isinstance(first, Sphere) or isinstance(second, Sphere)):
            raise ValueError(
                f"Objects {j} and {k} touch in one point, where the field is singular. Leave a gap."
            )
        if width < size:
            gaps.append(Gap(first, second, 0.0 if touching else width, middle))
    return gaps


def _slope(function: Callable[[Array], float], point: Array, step: float) -> Array:
    return np.array([function(point + move) - function(point - move) for move in step * np.eye(3)])


def _convex_gap(first: Body, second: Body) -> tuple[float, Array]:
    """Minimise the larger of the two signed distances, which is convex, by the ellipsoid method."""
    if isinstance(first, Sphere) or isinstance(second, Sphere):
        ball, other = (first, second) if isinstance(first, Sphere) else (second, first)
        center, radius = bounds([ball]).mean(axis=0), ball._widths()[0] / 2
        width = other._distance(center) - radius
        if width <= 0:
            return width, center
        toward = nearest_surface_point(other, center) - center
        return width, center + toward * (radius + width / 2) / (radius + width)

    def larger(point: Array) -> float:
        return max(first._distance(point), second._distance(point))

    box = bounds([first, second])
    size = float(np.linalg.norm(box[1] - box[0]))
    point, axes = box.mean(axis=0), size * np.eye(3)
    best = larger(point), point
    for _ in range(400):
        cut = axes.T @ _slope(larger, point, 1e-10 * size)
        if not cut.any():
            break
        cut /= np.linalg.norm(cut)
        point = point - axes @ cut / 4
        axes = np.sqrt(9 / 8) * (axes - (1 - np.sqrt(0.5)) * np.outer(axes @ cut, cut))
        best = min(best, (larger(point), point), key=lambda found: found[0])
    return 2 * best[0], best[1]


def _general_gap(first: Body, second: Body) -> tuple[float, Array]:
    """The width from OpenCascade, and the place by projecting back and forth."""
    box = bounds([first, second])
    point, unit = box.mean(axis=0), float(np.ptp(box, axis=0).max())
    with backend.LOCK:
        one, other = first._solid(point, unit), second._solid(point, unit)
        shared, *volumes = (sum(solid.mass for solid in shape.solids) for shape in (one * other, one, other))
        if shared > CONTACT * min(volumes):
            return -np.inf, point
        width = one.Distance(other) * unit
        ends = [point, point]
        if width > 1e-7 * unit:
            for body in (first, second) * 12:
                if abs(body._distance(ends[-1])) > 1e-7 * unit:
                    ends.append(nearest_surface_point(body, ends[-1]))
    return width, (ends[-1] + ends[-2]) / 2
