"""The convex polyhedron around the objects, on which the PML stands.

The PML magnifies the hull about a piece of the z axis, r → a + s·(r − a), where a is the nearest point of
that piece. The piece spans all interfaces, so they stay flat and keep their heights. Beside it the hull has
upright walls with a ring of corners on each interface, and it ends in two domes. With no interface the
piece is the origin.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array
from .layout import Layout
from .plan import Plan

_TALLEST_DOME = 1.6  # over its radius: a taller one saves a ring, and needs more layers of PML


class Hull(NamedTuple):
    corners: Array
    triangles: Array
    """Corner numbers, anticlockwise from outside."""
    facets: Array
    """Rows (normal, offset)."""
    span: tuple[float, float]
    """The heights between which the PML does not stretch z."""

    def anchors(self, points: Array) -> Array:
        return np.clip(points, [0, 0, self.span[0]], [0, 0, self.span[1]])

    def radii(self) -> tuple[float, float]:
        """The least and the largest distance of the surface from the piece of the axis."""
        anchors = self.anchors(self.corners)
        least = self.facets[:, 3] - (self.facets[:, :3] * anchors[self.triangles[:, 0]]).sum(axis=1)
        return float(least.min()), float(np.linalg.norm(self.corners - anchors, axis=1).max())


def enclose(layout: Layout, plan: Plan) -> Hull:
    """A hull that keeps the margin from every body."""
    axes = layout.half_widths + plan.margin
    hull = _capsule(layout, plan, axes) if len(layout.interfaces) else _ellipsoid(plan, axes)
    anchors = hull.anchors(hull.corners)
    for _ in range(4):
        normals, offsets = hull.facets[:, :3], hull.facets[:, 3]
        fixed = (normals * anchors[hull.triangles[:, 0]]).sum(axis=1)
        growth = round(((layout.reach(normals) + 0.85 * plan.margin - fixed) / (offsets - fixed)).max(), 7)
        hull = _with_facets(anchors + growth * (hull.corners - anchors), hull.triangles, hull.span)
    return hull


def outward(triangles: Array, corners: Array) -> Array:
    turns = np.linalg.det(corners[triangles] - corners.mean(axis=0))
    return np.where(turns[:, None] > 0, triangles, triangles[:, ::-1])


def _with_facets(corners: Array, triangles: Array, span: tuple[float, float]) -> Hull:
    triangles = outward(triangles, corners)
    first, second, third = corners[triangles].swapaxes(0, 1)
    normals = np.cross(second - first, third - first)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return Hull(corners, triangles, np.column_stack([normals, (normals * first).sum(axis=1)]), span)


def _spiral(count: int, lowest: float) -> Array:
    """Evenly spread unit vectors above the height `lowest`."""
    heights = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count
    across = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (1 + np.sqrt(5)) * np.arange(count))
    return np.column_stack([across.real, across.imag, heights])


def _corner_count(plan: Plan, axes: Array) -> int:
    """Of a whole ellipsoid. With fewer than 16 its facets would cut far into the margin."""
    return max(round(1.3 * 4 * np.pi * np.mean(axes * np.roll(axes, 1)) / plan.facet_size**2), 16)


def _ellipsoid(plan: Plan, axes: Array) -> Hull:
    from scipy.spatial import ConvexHull

    corners = np.round(_spiral(_corner_count(plan, axes), -1) * axes, 9)
    return _with_facets(corners, ConvexHull(corners).simplices, (0.0, 0.0))


def ring_heights(layout: Layout, plan: Plan) -> Array:
    """Of the interfaces, the ends of the skins, and as many more as the domes need."""
    axes = layout.half_widths + plan.margin
    spare = max(axes[2] - _TALLEST_DOME * axes[:2].max(), 0) + plan.facet_size / 2
    low, high = layout.interfaces[[0, -1]] + [-1, 1] * plan.skins
    # A ring that would come close to another is not needed.
    far = axes[2] - np.array([-low, high]) > _TALLEST_DOME * axes[:2].max() + plan.facet_size / 2
    ends = np.where(
        far, [min(-spare, low - plan.facet_size / 2), max(spare, high + plan.facet_size / 2)], [low, high]
    )
    return np.unique(np.round([*layout.interfaces, low, high, *ends], 12))


def _capsule(layout: Layout, plan: Plan, axes: Array) -> Hull:
    from scipy.spatial import ConvexHull

    fixed = ring_heights(layout, plan)
    steps = np.ceil(np.diff(fixed) / (1.5 * plan.facet_size)).astype(int)
    heights = np.concatenate([*map(np.linspace, fixed, fixed[1:], steps, [False] * len(steps)), fixed[-1:]])
    sides = max(round(np.pi * axes[:2].sum() / plan.facet_size), 7)
    turns = np.exp(2j * np.pi * (np.arange(sides) + 0.2) / sides)
    ring = np.column_stack([turns.real, turns.imag, np.zeros(sides)])
    corners = [ring * axes + [0, 0, height] for height in heights]
    here = np.arange(sides * (len(heights) - 1))
    beside = here - here % sides + (here + 1) % sides
    triangles = [
        np.column_stack([here, beside, beside + sides]),
        np.column_stack([here, beside + sides, here + sides]),
    ]
    for side, end in (-1, 0), (1, len(heights) - 1):
        dome = np.array([*axes[:2], max(axes[2] - side * heights[end], 0.8 * axes[:2].min())])
        # Corners this high up stand inside the ring, so the hull stays convex.
        lowest = np.sin(np.pi / sides)
        points = _spiral(max(round(_corner_count(plan, dome) * (1 - lowest) / 2), 4), lowest)
        faces = ConvexHull(np.vstack([ring, points]) * dome).simplices
        numbers = np.concatenate(
            [end * sides + np.arange(sides), sum(map(len, corners)) + np.arange(len(points))]
        )
        triangles.append(numbers[faces[faces.max(axis=1) >= sides]])
        corners.append(points * dome * [1, 1, side] + [0, 0, heights[end]])
    span = float(heights[0]), float(heights[-1])
    return _with_facets(np.round(np.vstack(corners), 12), np.vstack(triangles), span)
