"""A structure in three dimensions."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Band
from .._materials.evaluate import common_range
from .background.homogeneous import Vacuum
from .background.response import BackgroundResponse
from .bodies import spacing
from .bodies.objects import Body
from .bodies.shape import Shape
from .emitter import Emitter
from .interface import Response, Settings, Structure
from .scene_response import SceneResponse

_COINCIDENT = 1e-9  # of the wavelength over 2π


@dataclass(frozen=True)
class Scene(Structure):
    """Objects in 3D vacuum. An empty scene is solved in closed form; any other needs the extra ``fem3d``.

    The equation ∇×∇×G − ω²εG = δ is solved with curved edge elements and a perfectly matched layer. The
    mesh follows from the band, the materials and the emitters' gaps.

    Parameters
    ----------
    objects : list of Sphere, Box, Cylinder or Shape
        They may share faces, but must not overlap.
    accuracy : float
        The relative error of the rates to aim for, from 1e-5 to 0.2. Results carry their own estimate as
        ``mesh_error``, and warn when it is far above this.
    order : int, optional
        Polynomial degree of the elements, from 1 to 6, in place of the one that `accuracy` implies. The mesh
        stays the same. Order 1 gives Whitney elements, with one unknown on each edge.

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
    accuracy: float = 5e-3
    order: int | None = None

    def __post_init__(self) -> None:
        objects = tuple(self.objects) if isinstance(self.objects, Iterable) else (self.objects,)
        for item in objects:
            if not isinstance(item, Body):
                raise TypeError(
                    f"objects must be a list of Sphere, Box, Cylinder or Shape, but it holds {item!r}. "
                    "Wrap a netgen.occ shape in Shape(shape, material), and put slabs in a Stack."
                )
        accuracy = _checks.real("accuracy", self.accuracy)
        if not 1e-5 <= accuracy <= 0.2:
            raise ValueError(f"accuracy must lie between 1e-5 and 0.2, but it is {accuracy:g}.")
        order = None if self.order is None else _checks.integer("order", self.order, 1, 6)
        for name, value in (("objects", objects), ("accuracy", accuracy), ("order", order)):
            object.__setattr__(self, name, value)
        # Shapes need NGSolve, so their overlaps are found when the scene is used.
        spacing.close_pairs(objects, skip=Shape)

    def _frequency_range(self) -> Band:
        return common_range(body.material for body in self.objects)

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        return self._respond_in_3d(emitters, settings)

    def _respond_in_3d(self, emitters: tuple[Emitter, ...], settings: Settings) -> SceneResponse:
        from .fem.full.plan import choose_resolution
        from .fem.full.response import MeshResponse

        for j, emitter in enumerate(emitters):
            if not np.ndim(emitter.position):
                raise ValueError(
                    f"Emitter {j} is a 1D emitter (its position is {emitter.position!r}), but a Scene is 3D. "
                    "Give its position and dipole as 3-vectors, or use a Stack."
                )
        for (j, first), (k, second) in combinations(enumerate(emitters), 2):
            if math.dist(first.position, second.position) * first.frequency <= _COINCIDENT:
                raise ValueError(
                    f"Emitters {j} and {k} are at one point, {first.position}, where their exchange is "
                    "infinite. Move them apart."
                )
        if not self.objects:
            return BackgroundResponse(Vacuum(), emitters)
        return MeshResponse(
            self.objects, Vacuum(), emitters, choose_resolution(self.accuracy, self.order), settings
        )
