"""The axis that the objects of a scene share, and their outlines about it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..slab import Slab
from .axis import Axis
from .body import Body, RoundBody, extents, own_axis, own_outline, surface_distances
from .objects import Sphere
from .outline import Outline, moved

_ALIGNED = 1e-9
"""A tilt below this angle, or an offset below this fraction of an object's width, is rounding."""
_UP = np.array([0.0, 0.0, 1.0])


def common_axis(objects: Sequence[Body | Slab], positions: ArrayLike = ()) -> Axis | None:
    """The axis of symmetry, if there is one. With slabs it points along z, and its heights are z.

    Concentric spheres leave its direction free. It then passes through the one of the emitters' `positions`
    [n, 3] that is nearest to a surface, which would otherwise need the most azimuthal orders.
    """
    found = _axis_or_obstacle(objects, positions)
    return found if isinstance(found, Axis) else None


def require_axis(objects: Sequence[Body | Slab], positions: ArrayLike = ()) -> Axis:
    """As `common_axis`, with an error that names the object in the way."""
    found = _axis_or_obstacle(objects, positions)
    if isinstance(found, str):
        raise ValueError(
            f'solver="axial" needs round objects on one axis, but {found}, or use solver="full".'
        )
    return found


def outline(body: Body, axis: Axis) -> Outline:
    """The closed outline of a body that is round about `axis`, counter-clockwise in (radius, height)."""
    assert isinstance(body, RoundBody)
    own = own_axis(body)
    height = float((own.origin - axis.origin) @ axis.direction)
    return moved(own_outline(body), height, upside_down=bool(own.direction @ axis.direction < 0))


def _axis_or_obstacle(objects: Sequence[Body | Slab], positions: ArrayLike) -> Axis | str:
    bodies = {}
    for k, item in enumerate(objects):
        if isinstance(item, RoundBody):
            bodies[k] = item
        elif isinstance(item, Body):
            return (
                f"object {k} is a {type(item).__name__}, which does not count as round. Describe it as a "
                "Sphere, a Cylinder or a Revolution"
            )
    points = np.reshape(np.asarray(positions, float), (-1, 3))
    if not bodies:
        return Axis(points[0] * [1, 1, 0] if len(points) else np.zeros(3), _UP.copy())
    if len(bodies) < len(objects):
        first = min(bodies)
        axis = Axis(np.multiply(bodies[first].center, [1, 1, 0]), _UP.copy())
        name = f"the normal to the slabs through object {first}"
    else:
        axis, name = _free_axis(bodies, points)
    for k, body in bodies.items():
        title = f"object {k}, a {type(body).__name__},"
        own = own_axis(body)
        sine, cosine = Axis(np.zeros(3), axis.direction).meridian(own.direction)
        if sine > _ALIGNED and not isinstance(body, Sphere):
            tilt = np.degrees(np.arctan2(sine, abs(cosine)))
            return f"{title} is tilted by {tilt:.3g} degrees from {name}. Turn it"
        offset = axis.meridian(own.origin)[0]
        if offset > _slack(body):
            return f"{title} lies {offset:.3g} off {name}. Move it there"
    return axis


def _slack(body: RoundBody) -> float:
    return _ALIGNED * extents(body).max() + 1e-14 * np.abs(body.center).max()


def _free_axis(bodies: dict[int, RoundBody], points: Array) -> tuple[Axis, str]:
    """The only line that can be the axis where no slab fixes it, and its name."""
    for k, body in bodies.items():
        if not isinstance(body, Sphere):
            return _upright(*own_axis(body)), f"the axis of object {k}"
    first = min(bodies)
    center = np.array(bodies[first].center)
    slack = _slack(bodies[first])
    for k, body in bodies.items():
        if np.linalg.norm(body.center - center) > slack:
            return _upright(center, body.center - center), f"the line through objects {first} and {k}"
    points = points[np.linalg.norm(points - center, axis=1) > slack]
    gaps = np.min([np.abs(surface_distances(body, points)) for body in bodies.values()], axis=0)
    return _upright(center, points[gaps.argmin()] - center if len(points) else _UP), "the common center"


def _upright(origin: Array, along: Array) -> Axis:
    """Of the two senses, take the one whose largest component is positive."""
    return Axis(origin, along * np.sign(along[np.abs(along).argmax()]) / np.linalg.norm(along) + 0.0)
