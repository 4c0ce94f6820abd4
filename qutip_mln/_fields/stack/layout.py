"""The homogeneous segments into which slabs and other points cut the line."""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array
from ..._materials.evaluate import permittivity
from ..._materials.models import Conductor, Dielectric, Drude, Lorentz, Material
from ..slab import Slab

SIDES = ("left", "right")
BACKGROUND = -1
"""The owner of a point that lies in no slab."""
FORMULAS = (Dielectric, Conductor, Drude, Lorentz)


class Layout:
    """Where each medium lies. `left` and `right` are the positions of the mirrors, or ∓inf."""

    def __init__(
        self, slabs: tuple[Slab, ...], background: Material | None, left: float, right: float, order: int
    ) -> None:
        self.slabs, self.background, self.left, self.right, self.order = slabs, background, left, right, order
        self.mirrors = np.isfinite([left, right])
        self.faces = np.array([(slab.start, slab.stop) for slab in slabs]).reshape(-1, 2)
        self._rising = np.argsort(self.faces[:, 0])
        filling = [*(slab.material for slab in slabs), Dielectric(1.0) if background is None else background]
        keys = [_identity(material) for material in filling]
        distinct = dict(zip(keys, filling))
        rows = {key: row for row, key in enumerate(distinct)}
        self.materials = list(distinct.values())
        self.media = np.array([rows[key] for key in keys])
        """For each owner, its place in `materials` and its row of `permittivities`."""
        self.end_owners = self.owners(np.array([-np.inf, np.inf]))

    def nodes(self, extra: ArrayLike = ()) -> Array:
        """Mirrors, faces and `extra` points, in rising order."""
        faces = np.clip(self.faces.ravel(), self.left, self.right)
        points = np.concatenate([faces, np.ravel(extra), [self.left, self.right]])
        points = np.unique(points[np.isfinite(points)])
        return points if len(points) else np.zeros(1)

    def owners(self, points: Array) -> Array:
        """The index of the slab at each point, or `BACKGROUND`."""
        if not self.slabs:
            return np.full(len(points), BACKGROUND)
        starts, stops = self.faces.T
        nearest = self._rising[np.maximum(np.searchsorted(starts[self._rising], points, side="right") - 1, 0)]
        return np.where((starts[nearest] <= points) & (points <= stops[nearest]), nearest, BACKGROUND)

    def permittivities(
        self, frequencies: Array, evaluate: Callable[[Material, Array], Array] = permittivity
    ) -> Array:
        """ε[material, w]."""
        return np.array([evaluate(material, frequencies) for material in self.materials])

    def end_permittivities(self, frequencies: Array) -> Array:
        """ε[side, w] far to the left and to the right."""
        return np.array([permittivity(self.materials[n], frequencies) for n in self.media[self.end_owners]])

    def open_ends(self, end_eps: Array) -> Array:
        """Whether a wave can come in from infinity, as [side, w]: through clear matter, past no mirror."""
        return (end_eps.imag == 0) & (end_eps.real > 0) & ~self.mirrors[:, None]

    def check_points(self, name: str, points: ArrayLike) -> Array:
        checked = _checks.finite_array(name, points)
        behind = (checked < self.left) | (checked > self.right)
        if behind.any():
            raise ValueError(
                f"The point {name} = {checked[behind].flat[0]:g} lies behind a mirror, where there is no "
                f"field. Choose points from {self.left:g} to {self.right:g}."
            )
        return checked


def owner_name(owner: int) -> str:
    return "background" if owner == BACKGROUND else f"slab {owner}"


def _identity(material: Material) -> Hashable:
    """Equal formulas are evaluated once, however many slabs were given their own copy."""
    return material if type(material) in FORMULAS else id(material)
