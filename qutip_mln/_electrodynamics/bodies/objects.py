"""Spheres, boxes and cylinders, and what the mesher asks of any object."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..._materials.evaluate import check_material
from ..._materials.models import Material
from .. import backend


def vector(name: str, value: Any) -> Array:
    array = _checks.finite_array(name, value)
    if array.shape != (3,):
        raise ValueError(f"{name} must be a 3-vector (x, y, z), but it is {value!r}.")
    return array


def direction(name: str, value: Any) -> Array:
    array = vector(name, value)
    if not array.any():
        raise ValueError(f"{name} must have a direction, but it is the zero vector.")
    return array / np.linalg.norm(array)


def rounded(lengths: Array | float) -> Any:
    """Scaled lengths without their last digits, so that the mesh does not depend on the unit of length."""
    return (np.round(lengths, 12) + 0.0).tolist()


class Body(ABC):
    """A solid of one material. Subclasses are frozen dataclasses."""

    material: Material

    @abstractmethod
    def _distance(self, point: Array) -> float:
        """Distance to the surface, negative inside."""

    @abstractmethod
    def _reach(self, normals: Array) -> Array:
        """An upper bound on normal·r over the solid, for unit normals [n, 3]."""

    @abstractmethod
    def _widths(self) -> Array:
        """The three extents along its own axes."""

    @abstractmethod
    def _solid(self, origin: Array, unit: float) -> Any:
        """A fresh OCC solid in the coordinates (r − origin) / unit."""

    def _store(self, **values: Any) -> None:
        check_material(self.material)
        for name, value in values.items():
            object.__setattr__(self, name, tuple(value.tolist()) if isinstance(value, np.ndarray) else value)


def _corner_distance(excess: Array) -> float:
    """Signed distance from the amounts by which a point passes each pair of orthogonal walls."""
    return float(np.linalg.norm(np.maximum(excess, 0)) + min(excess.max(), 0))


@dataclass(frozen=True)
class Sphere(Body):
    """A sphere.

    Parameters
    ----------
    center : 3-vector
    radius : float
    material : callable
        Relative permittivity against frequency.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> mln.Sphere((0, 0, 0), 0.2, mln.Dielectric(4))
    Sphere(center=(0.0, 0.0, 0.0), radius=0.2, material=Dielectric(eps=4.0))
    """

    center: Any
    radius: float
    material: Material

    def __post_init__(self) -> None:
        self._store(center=vector("center", self.center), radius=_checks.positive("radius", self.radius))

    def _distance(self, point: Array) -> float:
        return float(np.linalg.norm(point - self.center)) - self.radius

    def _reach(self, normals: Array) -> Array:
        return normals @ self.center + self.radius

    def _widths(self) -> Array:
        return np.full(3, 2 * self.radius)

    def _solid(self, origin: Array, unit: float) -> Any:
        center = rounded((self.center - origin) / unit)
        return backend.load("netgen.occ").Sphere(tuple(center), rounded(self.radius / unit))


@dataclass(frozen=True)
class Box(Body):
    """A box with its edges along x, y and z. For a turned or rounded box, use `Shape`.

    Parameters
    ----------
    center : 3-vector
    size : float or 3-vector
        Full lengths of the edges. One number gives a cube.
    material : callable
        Relative permittivity against frequency.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> mln.Box((0, 0, 0), 0.1, mln.Dielectric(4)).size
    (0.1, 0.1, 0.1)
    """

    center: Any
    size: Any
    material: Material

    def __post_init__(self) -> None:
        size = _checks.finite_array("size", self.size)
        size = vector("size", self.size) if size.ndim else np.full(3, size)
        _checks.positive("size", size.min())
        self._store(center=vector("center", self.center), size=size)

    def _distance(self, point: Array) -> float:
        return _corner_distance(np.abs(point - self.center) - self._widths() / 2)

    def _reach(self, normals: Array) -> Array:
        return normals @ self.center + np.abs(normals) @ self.size / 2

    def _widths(self) -> Array:
        return np.array(self.size)

    def _solid(self, origin: Array, unit: float) -> Any:
        low, high = (rounded((self.center - origin + side * self._widths()) / unit) for side in (-0.5, 0.5))
        return backend.load("netgen.occ").Box(tuple(low), tuple(high))


@dataclass(frozen=True)
class Cylinder(Body):
    """A circular cylinder with flat ends.

    Parameters
    ----------
    center : 3-vector
        The point halfway along its axis.
    radius, height : float
    material : callable
        Relative permittivity against frequency.
    axis : 3-vector
        Direction of the axis.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> rod = mln.Cylinder((0, 0, 0), 0.01, 0.06, mln.Drude(45, 0.5), axis=(1, 0, 0))
    """

    center: Any
    radius: float
    height: float
    material: Material
    axis: Any = (0.0, 0.0, 1.0)

    def __post_init__(self) -> None:
        self._store(
            center=vector("center", self.center),
            radius=_checks.positive("radius", self.radius),
            height=_checks.positive("height", self.height),
            axis=vector("axis", self.axis),
        )
        direction("axis", self.axis)

    def _along(self) -> Array:
        return np.array(self.axis) / np.linalg.norm(self.axis)

    def _distance(self, point: Array) -> float:
        offset, axis = point - self.center, self._along()
        across = np.linalg.norm(offset - (offset @ axis) * axis)
        return _corner_distance(np.array([across - self.radius, abs(offset @ axis) - self.height / 2]))

    def _reach(self, normals: Array) -> Array:
        cosines = np.abs(normals @ self._along())
        sines = np.linalg.norm(np.cross(normals, self._along()), axis=-1)
        return normals @ self.center + cosines * self.height / 2 + sines * self.radius

    def _widths(self) -> Array:
        return np.array([2 * self.radius, 2 * self.radius, self.height])

    def _solid(self, origin: Array, unit: float) -> Any:
        occ = backend.load("netgen.occ")
        base = rounded((self.center - origin - self._along() * self.height / 2) / unit)
        radius, height = rounded(np.array([self.radius, self.height]) / unit)
        return occ.Cylinder(occ.Pnt(*base), occ.Dir(*rounded(self._along())), r=radius, h=height)
