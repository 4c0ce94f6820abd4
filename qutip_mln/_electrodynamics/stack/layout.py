"""The homogeneous segments into which slabs and other points cut the line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array
from ..._materials.evaluate import permittivity
from ..._materials.models import Material
from ..slab import Slab


class Layout(NamedTuple):
    slabs: tuple[Slab, ...]
    left: float
    """Position of the mirror, or −inf."""
    right: float
    order: int

    def nodes(self, extra: ArrayLike = ()) -> Array:
        """Mirrors, faces and `extra` points, in rising order."""
        faces = [face for slab in self.slabs for face in (slab.start, slab.stop)]
        points = np.concatenate(
            [np.clip(faces, self.left, self.right), np.ravel(extra), [self.left, self.right]]
        )
        points = np.unique(points[np.isfinite(points)])
        return points if len(points) else np.zeros(1)

    def owners(self, points: Array) -> Array:
        """The index of the slab at each point, and −1 in vacuum."""
        if not self.slabs:
            return np.full(len(points), -1)
        starts, stops = np.transpose([(slab.start, slab.stop) for slab in self.slabs])
        order = np.argsort(starts)
        nearest = order[np.maximum(np.searchsorted(starts[order], points, side="right") - 1, 0)]
        return np.where((starts[nearest] <= points) & (points <= stops[nearest]), nearest, -1)

    def permittivities(
        self, frequencies: Array, evaluate: Callable[[Material, Array], Array] = permittivity
    ) -> Array:
        """ε[slab, w], with a last row for vacuum."""
        materials = {id(slab.material): slab.material for slab in self.slabs}
        values = {key: evaluate(material, frequencies) for key, material in materials.items()}
        return np.array(
            [*(values[id(slab.material)] for slab in self.slabs), np.ones(len(frequencies), complex)]
        )

    def check_points(self, name: str, points: ArrayLike) -> Array:
        checked = _checks.finite_array(name, points)
        behind = (checked < self.left) | (checked > self.right)
        if behind.any():
            raise ValueError(
                f"The point {name} = {checked[behind].flat[0]:g} lies behind a mirror, where there is no "
                f"field. Choose points from {self.left:g} to {self.right:g}."
            )
        return checked
