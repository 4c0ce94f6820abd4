"""Any body of revolution, from its profile."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..._materials.models import Material
from .axis import Axis
from .body import RoundBody
from .objects import direction, vector
from .outline import Outline, Point, line_distances, lines_cross, polygon

_ROUNDING = 1e-10
"""Points of a profile that are closer than this fraction of its size are one point."""


@dataclass(frozen=True)
class Revolution(RoundBody):
    """The solid that a closed outline sweeps out as it turns about an axis: a cone, a ring, a cup, a tip.

    Parameters
    ----------
    profile : array of shape (n, 2)
        The corners (radius, height), in order around the outline, in either sense. Straight lines join
        them, and the last to the first. The outline must not cross or touch itself. One that stays clear
        of radius zero gives a ring.
    material : callable
        Relative permittivity against frequency.
    center : 3-vector
        The point of the axis from which heights count.
    axis : 3-vector
        The direction in which they rise.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> cone = mln.Revolution([(0, 0), (0.1, 0), (0, 0.3)], mln.Drude(45, 0.5))
    >>> ring = mln.Revolution([(1, 0), (1.2, 0), (1.2, 0.1), (1, 0.1)], mln.Dielectric(12))
    """

    profile: Any
    material: Material
    center: Any = (0.0, 0.0, 0.0)
    axis: Any = (0.0, 0.0, 1.0)

    def __post_init__(self) -> None:
        profile = _checks.finite_array("profile", self.profile)
        if profile.ndim != 2 or profile.shape[1] != 2 or len(profile) < 3:
            raise ValueError(
                f"profile must be a list of at least three points (radius, height), but it has the shape "
                f"{profile.shape}: {reprlib.repr(self.profile)}. Join two arrays with "
                "np.column_stack([radii, heights])."
            )
        self._store(
            profile=tuple(map(tuple, profile.tolist())),
            center=vector("center", self.center),
            axis=vector("axis", self.axis),
        )
        direction("axis", self.axis)
        self._outline()

    def _axis(self) -> Axis:
        return Axis(np.array(self.center), np.array(self.axis) / np.linalg.norm(self.axis))

    def _outline(self) -> Outline:
        return _checked_outline(self.profile)

    def _reach(self, normals: Array) -> Array:
        slopes = Axis(np.zeros(3), self._axis().direction).meridian(normals)
        return normals @ self.center + (slopes @ np.transpose(self.profile)).max(axis=-1)

    def _widths(self) -> Array:
        """For a ring, the second is the width of its wall."""
        radii, heights = np.transpose([piece.start for piece in self._outline()])
        return np.array([2 * radii.max(), np.ptp(radii) if radii.min() else 2 * radii.max(), np.ptp(heights)])


@lru_cache(maxsize=512)
def _checked_outline(profile: tuple[Point, ...]) -> Outline:
    corners = np.array(profile)
    slack = _ROUNDING * np.ptp(corners, axis=0).max()
    if corners[:, 0].min() < -slack:
        k = int(corners[:, 0].argmin())
        raise ValueError(
            f"Point {k} of profile has the negative radius {corners[k, 0]:g}. Give points (radius, height) "
            "on one side of the axis only: half of the cross-section."
        )
    corners[corners[:, 0] <= slack, 0] = 0
    numbers = np.flatnonzero(np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1) > slack)
    corners = corners[numbers]
    if len(corners) < 3 or np.linalg.svd(corners - corners[0], compute_uv=False)[1] <= slack:
        raise ValueError(
            "profile encloses no area, as its points lie on one line. Add the corners that close it, such "
            "as those on the axis, at radius 0."
        )
    _require_simple(corners, numbers, slack)
    before, after = np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)
    corners = corners[line_distances(before, after, corners) > 1e-4 * slack]
    radii, heights = (corners - corners[0]).T
    clockwise = radii @ np.roll(heights, -1) < heights @ np.roll(radii, -1)
    return polygon(corners[::-1] if clockwise else corners)


def _require_simple(corners: Array, numbers: Array, slack: float) -> None:
    """`numbers` are the corners' places in the user's list."""
    ends = np.roll(corners, -1, axis=0)
    for k, (start, end) in enumerate(zip(corners, ends)):
        following = (k + 1) % len(corners)
        touches = line_distances(start, end, corners) <= slack
        touches[[k, following]] = False
        crosses = lines_cross(start, end, corners, ends, 0.01 * slack)
        if touches.any() or crosses.any():
            other = (
                f"crosses the one from point {numbers[crosses.argmax()]}"
                if crosses.any()
                else f"runs through point {numbers[touches.argmax()]}"
            )
            raise ValueError(
                f"profile crosses or touches itself: the line from point {numbers[k]} to point "
                f"{numbers[following]} {other}. List the corners in order around the outline; the last is "
                "joined to the first."
            )
