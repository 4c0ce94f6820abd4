"""What the solvers ask of any object, and of a round one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._checks import Array
from ..._materials.evaluate import check_material
from ..._materials.models import Material
from .. import backend
from .axis import Axis
from .outline import Outline, Point, signed_distance


def rounded(lengths: Array | float) -> Any:
    """Scaled lengths without their last digits, so that the mesh does not depend on the unit of length."""
    return (np.round(lengths, 12) + 0.0).tolist()


class Body(ABC):
    """A solid of one material. Subclasses are frozen dataclasses."""

    material: Material

    @abstractmethod
    def _distances(self, points: Array) -> Array:
        """The distances [...] from `points` [..., 3] to the surface, negative inside."""

    @abstractmethod
    def _reach(self, normals: Array) -> Array:
        """An upper bound on normal·r over the solid, for unit normals [n, 3]."""

    @abstractmethod
    def _widths(self) -> Array:
        """The three extents along its own axes."""

    @abstractmethod
    def _solid(self, origin: Array, unit: float) -> Any:
        """A fresh OCC solid in the coordinates (r − origin) / unit."""

    def _distance(self, point: Array) -> float:
        return float(self._distances(point))

    def _store(self, **values: Any) -> None:
        check_material(self.material)
        for name, value in values.items():
            object.__setattr__(self, name, tuple(value.tolist()) if isinstance(value, np.ndarray) else value)


class RoundBody(Body):
    """A body of revolution."""

    center: Any

    @abstractmethod
    def _axis(self) -> Axis:
        """Its own axis, with height zero at `center`."""

    @abstractmethod
    def _outline(self) -> Outline:
        """About its own axis."""

    def _distances(self, points: Array) -> Array:
        return signed_distance(self._outline(), self._axis().meridian(points))

    def _solid(self, origin: Array, unit: float) -> Any:
        occ, axis = backend.load("netgen.occ"), self._axis()
        center = np.array(rounded((axis.origin - origin) / unit))
        scaled = Axis(center, axis.direction)

        def place(point: Point) -> Any:
            return occ.Pnt(*scaled.place(rounded(np.divide(point, unit))))

        edges = [
            occ.ArcOfCircle(place(piece.start), place(piece.middle), place(piece.end))
            if piece.center
            else occ.Segment(place(piece.start), place(piece.end))
            for piece in self._outline()
        ]
        return occ.Face(occ.Wire(edges)).Revolve(occ.Axis(occ.Pnt(*center), occ.Dir(*axis.direction)), 360)


# The bodies are public classes, so what the solvers ask of them is private, and is asked through these.


def surface_distances(body: Body, points: Array) -> Array:
    return body._distances(points)


def surface_distance(body: Body, point: Array) -> float:
    return body._distance(point)


def reach_along(body: Body, normals: Array) -> Array:
    return body._reach(normals)


def extents(body: Body) -> Array:
    return body._widths()


def least_width(body: Body) -> float:
    return body._widths().min()


def cad_solid(body: Body, origin: Array, unit: float) -> Any:
    return body._solid(origin, unit)


def own_axis(body: RoundBody) -> Axis:
    return body._axis()


def own_outline(body: RoundBody) -> Outline:
    return body._outline()
