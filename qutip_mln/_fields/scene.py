"""A structure in three dimensions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Band
from .._materials.evaluate import check_material, common_range
from .._materials.models import Dielectric, Material
from .background.homogeneous import Homogeneous
from .background.interface import Background
from .background.layered import Layered
from .background.layered_response import respond_without_bodies
from .background.layers import fill
from .background.response import BeamAloneResponse
from .bodies import symmetry
from .bodies.arrangement import check_overlaps
from .bodies.body import Body
from .emitter import Emitter, require_finite_exchange
from .interface import Settings, Structure, check_structure
from .scene_fields import Scenery
from .scene_response import SceneResponse
from .slab import Slab, check_no_overlap

_ACCURACIES = {"layers": 5e-3, "axial": 1e-4, "full": 5e-3}


class _DefaultAccuracy(float):
    """Not the user's choice, so a copy of the scene with another solver takes that solver's default."""


@dataclass(frozen=True)
class Scene(Structure):
    """Objects and flat layers in 3D. Slabs alone need no mesh; any other object needs the extra ``fem3d``.

    Parameters
    ----------
    objects : list of Slab, Sphere, Box, Cylinder, Revolution or Shape
        A slab fills all x and y between two heights z. An object wins over the slabs that it cuts, and over
        an object that holds it whole. Other overlaps are refused.
    background : material, optional
        The medium wherever nothing else is. By default vacuum.
    solver : "auto", "layers", "axial" or "full"
        Sommerfeld integrals for slabs alone, finite elements in (radius, height) for round objects on one
        axis, or finite elements in 3D. "auto" takes the first of these that fits, and results name it.
    accuracy : float, optional
        The relative error of the rates that a mesh aims for, from 1e-5 to 0.2. By default 1e-4 for "axial"
        and 5e-3 for "full". Results carry their own estimate as ``mesh_error``, and warn when it is far
        above this. Slabs alone are solved to the `tol` of each call.
    order : int, optional
        Polynomial degree of the elements, from 1 to 6, in place of the one that `accuracy` implies. Order 1
        gives Whitney elements, with one unknown on each edge.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> scene = mln.Scene([mln.Sphere((0, 0, 0), 0.2, mln.Dielectric(4 + 1j))])
    >>> atom = mln.Emitter(position=(0, 0, 0.3), frequency=6.0, dipole=(0, 0, 0.1))
    >>> print(mln.decay_rates(mln.Scene(), [atom], 6.0).total.round(4))
    [[0.2292]]
    """

    objects: Any = ()
    _: KW_ONLY
    background: Material | None = None
    solver: str = "auto"
    accuracy: Any = None
    order: int | None = None

    def __post_init__(self) -> None:
        objects = tuple(self.objects) if isinstance(self.objects, Iterable) else (self.objects,)
        for item in objects:
            if not isinstance(item, Body | Slab):
                raise TypeError(
                    "objects must be a list of Slab, Sphere, Box, Cylinder, Revolution or Shape, but it "
                    f"holds {item!r}. Wrap a netgen.occ shape in Shape(shape, material)."
                )
        object.__setattr__(self, "objects", objects)
        if self.background is not None:
            check_material(self.background)
        check_no_overlap(self._slabs())
        check_overlaps(objects)
        solver = self._solver()
        if self.accuracy is None or isinstance(self.accuracy, _DefaultAccuracy):
            accuracy: float = _DefaultAccuracy(_ACCURACIES[solver])
        else:
            accuracy = _checks.real("accuracy", self.accuracy)
        if not 1e-5 <= accuracy <= 0.2:
            raise ValueError(f"accuracy must lie between 1e-5 and 0.2, but it is {accuracy:g}.")
        order = None if self.order is None else _checks.integer("order", self.order, 1, 6)
        for name, value in (("accuracy", accuracy), ("order", order)):
            object.__setattr__(self, name, value)

    def _slabs(self) -> list[tuple[int, Slab]]:
        return [(k, item) for k, item in enumerate(self.objects) if isinstance(item, Slab)]

    def _solver(self) -> str:
        """The solver that is used. With no body there is nothing to mesh, whatever was asked for."""
        if not isinstance(self.solver, str) or self.solver not in ("auto", *_ACCURACIES):
            raise ValueError(
                f'solver must be "auto", "layers", "axial" or "full", but it is {self.solver!r}.'
            )
        bodies = [k for k, item in enumerate(self.objects) if isinstance(item, Body)]
        if not bodies:
            return "layers"
        if self.solver == "layers":
            raise ValueError(
                f'solver="layers" takes slabs alone, but object {bodies[0]} is a '
                f'{type(self.objects[bodies[0]]).__name__}. Remove it, or use solver="auto".'
            )
        if self.solver == "axial":
            symmetry.require_axis(self.objects)
        if self.solver == "auto":
            return "full" if symmetry.common_axis(self.objects) is None else "axial"
        return self.solver

    def _background(self, tol: float) -> Background:
        """The slabs and the medium around them, with integrals that are good to `tol`."""
        layers = fill(self._slabs(), Dielectric(1.0) if self.background is None else self.background)
        if len(layers.materials) == 1:
            return Homogeneous(layers.materials[0])
        return Layered(layers, tol)

    def _frequency_range(self) -> Band:
        return common_range(
            [*(item.material for item in self.objects), *self._background(0.1).layers.materials]
        )

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> SceneResponse:
        if emitters:
            _check_places(emitters, settings.shared_points)
        background = self._background(settings.tol)
        solver = self._solver()
        if solver == "layers":
            return respond_without_bodies(background, emitters)
        scenery = Scenery(background, self.objects, self.accuracy, self.order, settings)
        kind = _mesh_solver(solver)
        return kind(scenery, emitters) if emitters else BeamAloneResponse(scenery, kind)


def respond_in_3d(scene: Scene, points: tuple[Emitter, ...], settings: Settings) -> SceneResponse:
    """As `respond_at_points`, for those who need the far field."""
    if not isinstance(check_structure(scene), Scene):
        raise TypeError(f"scene must be a Scene, but it is a {type(scene).__name__}. Use decay_rates.")
    return scene._respond(points, settings)


def _mesh_solver(name: str) -> type[SceneResponse]:
    """Each is imported on use, as most scenes need neither."""
    if name == "axial":
        from .fem.axial.response import AxialResponse

        return AxialResponse
    from .fem.full.response import FullResponse

    return FullResponse


def _check_places(emitters: tuple[Emitter, ...], shared_points: bool) -> None:
    """With `shared_points`, emitters at exactly one point are transitions of one atom."""
    for j, emitter in enumerate(emitters):
        if np.shape(emitter.position) != (3,):
            raise ValueError(
                f"Emitter {j} is a 1D emitter (its position is {emitter.position!r}), but a Scene is 3D. "
                "Give its position and dipole as 3-vectors, or use a Stack."
            )
    require_finite_exchange(emitters, "Move them apart.", shared_points)
