"""How two objects stand to each other: apart, one inside the other, or partly overlapping."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._checks import Array
from .. import backend
from . import symmetry
from .axis import Axis
from .body import (
    Body,
    RoundBody,
    cad_solid,
    least_width,
    own_axis,
    own_outline,
    surface_distance,
    surface_distances,
)
from .objects import Box, Cylinder, Sphere, sharp_core
from .outline import (
    Outline,
    line_distances,
    lines_cross,
    nearest_points,
    signed_distance,
    straight_pieces,
    trace,
)
from .revolution import Revolution
from .shape import Shape
from .spacing import bounds, nearest_surface_point, slope

CONTACT = 1e-6
"""A gap or an overlap below this fraction of the smaller object's least width counts as contact."""
_PER_QUADRANT = 1024
"""Samples of a circle. Their polygon stays within `CONTACT` of it."""

Kind = Literal["apart", "first inside", "second inside", "same", "partial"]


class Relation(NamedTuple):
    kind: Kind
    width: float = 0.0
    """The least distance between the two surfaces."""
    middle: Array = np.zeros(3)
    """Where they come that close."""
    point: bool = False
    """Whether that place is a tip, so that a contact there is one point."""

    def swapped(self) -> "Relation":
        names: dict[Kind, Kind] = {"first inside": "second inside", "second inside": "first inside"}
        return self._replace(kind=names.get(self.kind, self.kind))


def relate(first: Body, second: Body, *, use_cad: bool = True) -> Relation | None:
    """None for a pair that only OpenCascade can judge, unless `use_cad` is set."""
    slack = CONTACT * min(least_width(first), least_width(second))
    if not (isinstance(first, Shape) or isinstance(second, Shape)):
        if isinstance(first, Sphere):
            return _with_sphere(first, second, slack)
        if isinstance(second, Sphere):
            return _with_sphere(second, first, slack).swapped()
        if axis := symmetry.common_axis([first, second]):
            return _coaxial(symmetry.outline(first, axis), symmetry.outline(second, axis), axis, slack)
        if isinstance(first, Box | Cylinder) and isinstance(second, Box | Cylinder):
            return _convex(first, second, slack)
    return _general(first, second) if use_cad else None


def _kind(first_inside: bool, second_inside: bool) -> Kind:
    if first_inside:
        return "same" if second_inside else "first inside"
    return "second inside" if second_inside else "apart"


def _with_sphere(ball: Sphere, other: Body, slack: float) -> Relation:
    center = np.array(ball.center)
    depth = surface_distance(other, center)
    farthest = _farthest_point(other, center)
    clear = abs(depth) > ball.radius - slack
    reach = float(np.linalg.norm(farthest - center))
    kind = _kind(clear and depth < 0, reach < ball.radius + slack)
    if kind == "apart" and not clear:
        return Relation("partial")
    toward = (farthest if kind == "second inside" else nearest_surface_point(other, center)) - center
    distance = reach if kind == "second inside" else abs(depth)
    middle = center + toward * (ball.radius + distance) / (2 * distance)
    return Relation(kind, abs(distance - ball.radius), middle, point=True)


def _farthest_point(body: Body, point: Array) -> Array:
    if isinstance(body, Box):
        return body.center + np.where(point > body.center, -0.5, 0.5) * body.size
    assert isinstance(body, RoundBody)
    axis = own_axis(body)
    radius, azimuth, height = axis.cylindrical(point)
    corners = trace(own_outline(body), _PER_QUADRANT)
    across, up = corners[np.linalg.norm(corners - [-radius, height], axis=1).argmax()]
    return axis.origin + np.array([-across * np.cos(azimuth), -across * np.sin(azimuth), up]) @ axis.frame


def _coaxial(first: Outline, second: Outline, axis: Axis, slack: float) -> Relation:
    """A body that the other's surface does not enter is wholly inside it or wholly outside."""
    (starts, ends), others = straight_pieces(first), straight_pieces(second)
    if lines_cross(starts[:, None], ends[:, None], others[0], others[1], slack).any():
        return Relation("partial")
    pairs = (first, second), (second, first)
    samples = [_surface_samples(own, other) for own, other in pairs]
    depths = [signed_distance(other, points) for points, (_, other) in zip(samples, pairs)]
    enters = [depth.min() < -slack for depth in depths]
    if all(enters):
        return Relation("partial")
    inside = (
        enters if any(enters) else [signed_distance(other, _inner_point(own)) < 0 for own, other in pairs]
    )
    points, widths = np.vstack(samples), np.abs(np.concatenate(depths))
    closest = np.flatnonzero(widths <= widths.min() + slack)
    best = closest[points[closest, 0].argmin()]
    foot = nearest_points(second if best < len(samples[0]) else first, points[[best]])[0]
    tip = points[closest, 0].max() < 10 * slack / np.sqrt(CONTACT)
    return Relation(_kind(*inside), widths.min(), axis.place((points[best] + foot) / 2), bool(tip))


def _surface_samples(own: Outline, other: Outline) -> Array:
    """Points [n, 2] of one surface: along its arcs, and at and between the corners of both outlines."""
    corners, samples = np.array([piece.start for piece in other]), []
    feet = nearest_points(own, corners)
    for piece in own:
        if piece.center:
            samples.append(piece.at(np.linspace(0, 1, _PER_QUADRANT)))
        elif not piece.on_axis:
            fractions = (feet - piece.start) @ np.subtract(piece.end, piece.start) / piece.length**2
            held = np.abs(piece.at(fractions) - feet).max(axis=1) < CONTACT * piece.length
            cuts = np.unique(np.clip([0, 1, *fractions[held]], 0, 1))
            samples.append(piece.at(np.concatenate([cuts, (cuts[1:] + cuts[:-1]) / 2])))
    return np.vstack(samples)


def _inner_point(outline: Outline) -> Array:
    """The deepest of some points on the inward normal of its longest piece."""
    piece = max(outline, key=lambda piece: piece.length)
    across, up = np.subtract(piece.end, piece.start)
    points = piece.middle + np.outer(0.5 ** np.arange(1, 20), [-up, across])
    points = points[points[:, 0] >= 0]
    return points[signed_distance(outline, points).argmin()]


def _convex(first: Box | Cylinder, second: Box | Cylinder, slack: float) -> Relation:
    one, spot = _highest_point(first, second)
    other, place = _highest_point(second, first)
    if min(one, other) < slack:
        outer, height, point = (second, one, spot) if one < slack else (first, other, place)
        middle = point if height > -slack else (point + nearest_surface_point(outer, point)) / 2
        return Relation(_kind(one < slack, other < slack), abs(height), middle)
    box = bounds([first, second])
    half, middle = _convex_minimum(
        lambda points: np.maximum(surface_distances(first, points), surface_distances(second, points)), box
    )
    if 2 * half < -slack:
        return Relation("partial")
    return Relation("apart", abs(2 * half), middle, is_tip(first, middle) or is_tip(second, middle))


def is_tip(body: Body, point: Array) -> bool:
    """Whether the surface beside `point` falls away in all directions: a sphere, a cap, a cone's apex."""
    if isinstance(body, Revolution):
        pieces = straight_pieces(own_outline(body))
        slack = CONTACT * least_width(body)
        foot = nearest_points(own_outline(body), own_axis(body).meridian(point[None]))[0]
        beside = line_distances(pieces[0], pieces[1], foot) < slack
        return bool(foot[0] < 1e3 * slack and np.ptp(pieces[:, beside, 1]) > slack)
    if isinstance(body, Cylinder):
        flat, straight = sharp_core(body)
        return bool(flat < CONTACT * body.radius and abs(own_axis(body).meridian(point)[1]) > straight)
    return isinstance(body, Sphere)


def _highest_point(body: Box | Cylinder, other: Body) -> tuple[float, Array]:
    """The largest signed distance from the convex `other` over the body, and its corner or rim point."""
    if isinstance(body, Box):
        points = body.center + np.array(list(product((-0.5, 0.5), repeat=3))) * body.size
        rounding = 0.0
    else:
        radius, half = sharp_core(body)
        angles = np.linspace(0, 2 * np.pi, 4 * _PER_QUADRANT + 1)
        rim = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        points = body.center + np.vstack([rim - [0, 0, half], rim + [0, 0, half]]) @ own_axis(body).frame
        rounding = body.rounding
    heights = surface_distances(other, points)
    point = points[heights.argmax()]
    if rounding:
        outward = slope(
            partial(surface_distances, other),
            point + CONTACT * rounding * np.array([0.9, 0.5, 0.2]),
            1e-8 * rounding,
        )
        point = point + rounding * outward / (np.linalg.norm(outward) or 1)
    return float(heights.max()) + rounding, point


def _convex_minimum(function: Callable[[Array], Array], box: Array) -> tuple[float, Array]:
    """The least value within the box and its place, by the ellipsoid method."""
    size = float(np.linalg.norm(box[1] - box[0]))
    point, axes = box.mean(axis=0), size * np.eye(3)
    best = float(function(point)), point
    for _ in range(400):
        cut = axes.T @ slope(function, point, 1e-10 * size)
        if not cut.any():
            break
        cut /= np.linalg.norm(cut)
        point = point - axes @ cut / 4
        axes = np.sqrt(9 / 8) * (axes - (1 - np.sqrt(0.5)) * np.outer(axes @ cut, cut))
        best = min(best, (float(function(point)), point), key=lambda found: found[0])
    return best


def _general(first: Body, second: Body) -> Relation:
    """The shared volume and the width from OpenCascade, and the place by projecting back and forth."""
    occ = backend.load("netgen.occ")
    box = bounds([first, second])
    point = box.mean(axis=0)
    unit = float(np.ptp(box, axis=0).max())
    with backend.LOCK:
        one = cad_solid(first, point, unit)
        other = cad_solid(second, point, unit)

        def volume(shape: Any) -> float:
            return sum(abs(solid.mass) for solid in shape.solids)

        least = CONTACT * min(volume(one), volume(other))
        kind = _kind(False, False)
        if volume(one * other) > least:
            kind = _kind(volume(one - other) < least, volume(other - one) < least)
            if kind == "apart":
                return Relation("partial")
        width = occ.Compound(list(one.faces)).Distance(occ.Compound(list(other.faces))) * unit
        # From a plane of symmetry, the projections would never leave it.
        ends = 2 * [point + unit * np.array([0.09, 0.05, 0.02])]
        for body in (first, second) * 12:
            if abs(surface_distance(body, ends[-1])) > 1e-7 * unit:
                ends.append(nearest_surface_point(body, ends[-1]))
    middle = (ends[-1] + ends[-2]) / 2 if width > 1e-7 * unit else ends[-1]
    return Relation(kind, width, middle, is_tip(first, middle) or is_tip(second, middle))
