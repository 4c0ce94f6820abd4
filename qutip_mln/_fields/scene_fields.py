"""The classical fields that emitters send out in a scene. Every solver offers them, and beams use them."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._materials.evaluate import knots
from .background.homogeneous import Vacuum, vacuum_density
from .background.interface import Background
from .bodies.body import Body
from .bodies.spacing import bounds
from .emitter import Emitter
from .interface import Response, Settings
from .slab import Slab

_FEW_FREQUENCIES = 16


class Scenery(NamedTuple):
    """All that a solver is told, but for the emitters. Without bodies, the background is enough."""

    background: Background
    objects: tuple[Body | Slab, ...] = ()
    accuracy: float = 0.0
    order: int | None = None
    settings: Settings = Settings()

    @property
    def bodies(self) -> list[Body]:
        return [item for item in self.objects if isinstance(item, Body)]

    def knots(self) -> Array:
        return knots([*(item.material for item in self.objects), *self.background.layers.materials])

    def corners(self) -> Array:
        """Of the box around the bodies, as [8, 3], or [0, 3] if there are none."""
        if not self.bodies:
            return np.empty((0, 3))
        return np.stack(np.meshgrid(*bounds(self.bodies).T), axis=3).reshape(8, 3)


class SceneFields(Response):
    """Every solver is made from these two arguments, so that it can be asked again about other emitters."""

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        self.scenery = scenery
        self.background = scenery.background
        self.positions = np.array([emitter.position for emitter in emitters]).reshape(-1, 3)
        self.dipoles = np.array([emitter.dipole for emitter in emitters], complex).reshape(-1, 3)
        self.frequency = float(np.mean([emitter.frequency for emitter in emitters])) if emitters else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release knew vacuum alone, and the second kept the whole `Scene`."""
        state = {"background": Vacuum(), "frequency": None} | state
        scenery = Scenery(state["background"])
        if "origin" in state:
            scene, settings = state.pop("origin")
            scenery = Scenery(state["background"], scene.objects, scene.accuracy, scene.order, settings)
        vars(self).update({"scenery": scenery} | state)

    def check_points(self, points: ArrayLike) -> Array:
        array = _checks.finite_array("points", points)
        if array.shape[-1:] != (3,):
            raise ValueError(f"Points in a Scene must have the shape (..., 3), but it is {array.shape}.")
        return array

    @abstractmethod
    def far_field(self, directions: Array, frequencies: Array) -> Array:
        """p[w, n, c, j], such that the field of d*_j tends to ω² p exp(ikr)/4πr, but for its part along n."""

    @abstractmethod
    def near_field(self, points: Array, frequencies: Array) -> Array:
        """ω²G(x, r_j)·d*_j as [w, x, c, j]."""

    def bulk_self_energy(self, frequencies: Array) -> Array:
        indices = np.sqrt(self.background.permittivity(self.positions, frequencies) + 0j).real
        vacuum = np.outer(vacuum_density(frequencies), np.linalg.norm(self.dipoles, axis=1) ** 2)
        return -1j * np.pi * indices * vacuum

    def collected(self, aperture: float, upward: bool, frequencies: Array) -> Array | None:
        """J[w, j, k] of the light that enters a lens on the z axis, if that needs no `far_field`."""
        return None

    def with_emitters(self, positions: Array, dipoles: Array) -> "SceneFields":
        """The fields of other dipoles in the same scenery."""
        emitters = [Emitter(r, self.frequency or 1.0, d) for r, d in zip(positions, dipoles)]
        return self._solver_class()(self.scenery, emitters)

    def _solver_class(self) -> type["SceneFields"]:
        return type(self)

    def prepare_for(self, frequencies: Array) -> None:
        """`prepare_at` a few frequencies, or `prepare` the band of many."""
        if len(np.unique(frequencies)) > _FEW_FREQUENCIES:
            self.prepare((frequencies.min(), frequencies.max()))
        else:
            self.prepare_at(frequencies)
