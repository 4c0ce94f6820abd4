"""Outlines of round bodies in the half plane (radius, height), as straight lines and circular arcs."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array

Point = tuple[float, float]

_BLOCK = 200_000
"""Pairs of a point and a segment that are handled at once: less memory against more calls."""


class Segment(NamedTuple):
    """A straight line, or an arc about `center` that runs counter-clockwise within one outward quadrant."""

    start: Point
    end: Point
    center: Point | None = None

    @property
    def on_axis(self) -> bool:
        """Such a piece closes the outline, but is no part of the body's surface."""
        return self.start[0] == self.end[0] == 0

    @property
    def middle(self) -> Point:
        radius, height = self.at(0.5).tolist()
        return radius, height

    @property
    def length(self) -> float:
        if self.center is None:
            return math.dist(self.start, self.end)
        radius, first, last = self._arc()
        return radius * (last - first)

    def at(self, fractions: ArrayLike) -> Array:
        """The points [..., 2] at these fractions of its length."""
        t = np.asarray(fractions, float)[..., None]
        if self.center is None:
            return self.start + t * np.subtract(self.end, self.start)
        radius, first, last = self._arc()
        angles = first + t * (last - first)
        return self.center + radius * np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)

    def nearest(self, points: ArrayLike) -> Array:
        """Its points [..., 2] that are nearest to `points`."""
        points = np.asarray(points, float)
        if self.center is None:
            return _nearest_on_lines(np.array(self.start), np.array(self.end), points)
        _, first, last = self._arc()
        across, up = np.moveaxis(points - self.center, -1, 0)
        turn = (np.arctan2(up, across) - (first + last) / 2 + np.pi) % (2 * np.pi) - np.pi
        return self.at(np.clip(0.5 + turn / (last - first), 0, 1))

    def _arc(self) -> tuple[float, float, float]:
        """The radius, and the angles of its two ends."""
        assert self.center is not None
        across, up = self.center
        first, last = (math.atan2(height - up, radius - across) for radius, height in (self.start, self.end))
        return math.dist(self.start, self.center), first, last


Outline = tuple[Segment, ...]
"""A closed loop that runs counter-clockwise."""


def polygon(corners: Array) -> Outline:
    points = [(radius, height) for radius, height in corners.tolist()]
    return tuple(map(Segment, points, points[1:] + points[:1]))


def rounded_rectangle(radius: float, half_height: float, rounding: float) -> Outline:
    """The outline of a cylinder, a capsule or a sphere about height zero."""
    flat, straight = (
        size - rounding if rounding < size * (1 - 1e-9) else 0.0 for size in (radius, half_height)
    )
    pieces = (
        Segment((0.0, -half_height), (flat, -half_height)),
        Segment((flat, -half_height), (radius, -straight), (flat, -straight)),
        Segment((radius, -straight), (radius, straight)),
        Segment((radius, straight), (flat, half_height), (flat, straight)),
        Segment((flat, half_height), (0.0, half_height)),
        Segment((0.0, half_height), (0.0, -half_height)),
    )
    return tuple(piece for piece in pieces if piece.start != piece.end)


def moved(outline: Outline, height: float, upside_down: bool) -> Outline:
    """The outline with its height zero at `height`."""

    def move(point: Point) -> Point:
        return point[0], height + (-point[1] if upside_down else point[1])

    pieces = [Segment(move(start), move(end), center and move(center)) for start, end, center in outline]
    if upside_down:
        return tuple(Segment(end, start, center) for start, end, center in reversed(pieces))
    return tuple(pieces)


def trace(outline: Outline, per_arc: int) -> Array:
    """The corners [n, 2] of a polygon that follows the outline, with `per_arc` sides for each arc."""
    steps = np.arange(per_arc) / per_arc
    return np.vstack([piece.at(steps) if piece.center else [piece.start] for piece in outline])


def nearest_points(outline: Outline, points: Array) -> Array:
    """The points [n, 2] of the body's surface that are nearest to `points` [n, 2]."""
    starts, ends = straight_pieces(outline)
    feet = [_nearest_on_lines(starts, ends, points[:, None])]
    feet += [piece.nearest(points[:, None]) for piece in outline if piece.center]
    candidates = np.concatenate(feet, axis=1)
    best = ((candidates - points[:, None]) ** 2).sum(axis=-1).argmin(axis=1)
    return candidates[np.arange(len(points)), best]


def signed_distance(outline: Outline, points: ArrayLike) -> Array:
    """The distance [...] from `points` [..., 2] to the body's surface, negative inside."""
    points = np.asarray(points, float)
    flat = points.reshape(-1, 2)
    parts = [
        np.linalg.norm(nearest_points(outline, block) - block, axis=-1)
        * np.where(_holds(outline, block), -1, 1)
        for block in np.array_split(flat, 1 + len(flat) * len(outline) // _BLOCK)
    ]
    return np.concatenate(parts).reshape(points.shape[:-1])


def line_distances(start: Array, end: Array, points: Array) -> Array:
    return np.linalg.norm(_nearest_on_lines(start, end, points) - points, axis=-1)


def lines_cross(start: Array, end: Array, starts: Array, ends: Array, slack: float) -> Array:
    """Whether each line has its ends more than `slack` to either side of the other. Broadcasts."""

    def straddle(tail: Array, head: Array, one: Array, other: Array) -> Array:
        normal = (head - tail)[..., ::-1] * [1, -1] / np.linalg.norm(head - tail, axis=-1, keepdims=True)
        sides = [((point - tail) * normal).sum(axis=-1) for point in (one, other)]
        return (np.minimum(*sides) < -slack) & (np.maximum(*sides) > slack)

    return straddle(start, end, starts, ends) & straddle(starts, ends, start, end)


@lru_cache(maxsize=512)
def straight_pieces(outline: Outline) -> Array:
    """The starts and the ends, [2, n, 2], of the straight pieces off the axis."""
    lines = [(piece.start, piece.end) for piece in outline if not (piece.center or piece.on_axis)]
    return np.reshape(lines, (-1, 2, 2)).swapaxes(0, 1)


def _nearest_on_lines(starts: Array, ends: Array, points: Array) -> Array:
    steps = ends - starts
    fractions = ((points - starts) * steps).sum(axis=-1) / (steps**2).sum(axis=-1)
    return starts + np.clip(fractions, 0, 1)[..., None] * steps


def _holds(outline: Outline, points: Array) -> Array:
    """A ray that leaves the body away from the axis crosses its surface an odd number of times."""
    radii, heights = points.T
    (r0, h0), (r1, h1) = straight_pieces(outline).swapaxes(1, 2)[..., None]
    walls = r0 + (heights - h0) * (r1 - r0) / np.where(h0 == h1, 1, h1 - h0)
    crossings = (((h0 > heights) != (h1 > heights)) & (walls > radii)).sum(axis=0)
    for start, end, center in outline:
        if center:
            bulge = np.sqrt(np.maximum(math.dist(start, center) ** 2 - (heights - center[1]) ** 2, 0))
            crossings += ((start[1] > heights) != (end[1] > heights)) & (center[0] + bulge > radii)
    return crossings % 2 == 1
