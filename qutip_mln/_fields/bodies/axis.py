"""A line in space, and cylindrical coordinates about it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array


class Axis(NamedTuple):
    origin: Array
    """The point at height zero."""
    direction: Array
    """A unit vector."""

    @property
    def frame(self) -> Array:
        """The rows e1, e2 and `direction`: right-handed, and the identity for an axis along z."""
        seed = np.eye(3)[int(abs(self.direction[0]) > 0.9)]
        first = seed - (seed @ self.direction) * self.direction
        first /= np.linalg.norm(first)
        (a, b, c), (x, y, z) = self.direction, first
        return np.array([first, (b * z - c * y, c * x - a * z, a * y - b * x), self.direction])

    def local(self, points: ArrayLike) -> Array:
        """The coordinates [..., 3] of `points` in the frame."""
        return (np.asarray(points, float) - self.origin) @ self.frame.T

    def cylindrical(self, points: ArrayLike) -> tuple[Array, Array, Array]:
        """Radius, azimuth and height, each [...]. The first two are zero within rounding of the axis."""
        x, y, height = np.moveaxis(self.local(points), -1, 0)
        radius = np.hypot(x, y)
        off = radius > 1e-13 * (np.abs(height) + np.abs(self.origin).max())
        return np.where(off, radius, 0.0), np.where(off, np.arctan2(y, x), 0.0), height

    def meridian(self, points: Array) -> Array:
        """(radius, height) as [..., 2]."""
        offsets = points - self.origin
        heights = offsets @ self.direction
        return np.stack([np.linalg.norm(offsets - heights[..., None] * self.direction, axis=-1), heights], -1)

    def place(self, points: ArrayLike) -> Array:
        """The points [..., 3] at azimuth zero that have these (radius, height)."""
        return self.origin + np.asarray(points) @ self.frame[::2]
