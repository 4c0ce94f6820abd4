"""Spheres, boxes and cylinders."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..._materials.models import Material
from .. import backend
from .axis import Axis
from .body import Body, RoundBody, rounded
from .outline import Outline, rounded_rectangle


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


def _corner_distance(excess: Array) -> Array:
    """Signed distance from the amounts by which a point passes each pair of orthogonal walls."""
    return np.linalg.norm(np.maximum(excess, 0), axis=-1) + np.minimum(excess.max(axis=-1), 0)


@dataclass(frozen=True)
class Sphere(RoundBody):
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

    def _axis(self) -> Axis:
        return Axis(np.array(self.center), np.array([0.0, 0.0, 1.0]))

    def _outline(self) -> Outline:
        return rounded_rectangle(self.radius, self.radius, self.radius)

    def _distances(self, points: Array) -> Array:
        return np.linalg.norm(points - self.center, axis=-1) - self.radius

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

    def _distances(self, points: Array) -> Array:
        return _corner_distance(np.abs(points - self.center) - self._widths() / 2)

    def _reach(self, normals: Array) -> Array:
        return normals @ self.center + np.abs(normals) @ self.size / 2

    def _widths(self) -> Array:
        return np.array(self.size)

    def _solid(self, origin: Array, unit: float) -> Any:
        low, high = (rounded((self.center - origin + side * self._widths()) / unit) for side in (-0.5, 0.5))
        return backend.load("netgen.occ").Box(tuple(low), tuple(high))


@dataclass(frozen=True)
class Cylinder(RoundBody):
    """A circular cylinder with flat ends, whose rims may be rounded.

    Parameters
    ----------
    center : 3-vector
        The point halfway along its axis.
    radius, height : float
        The height is the full length, rounded ends included.
    material : callable
        Relative permittivity against frequency.
    axis : 3-vector
        Direction of the axis.
    rounding : float
        The radius of curvature of both rims, at most `radius` and half of `height`. With
        ``rounding=radius`` the ends are hemispheres: a capsule, the usual model of a nanorod.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> rod = mln.Cylinder((0, 0, 0), 0.01, 0.06, mln.Drude(45, 0.5), axis=(1, 0, 0), rounding=0.01)
    """

    center: Any
    radius: float
    height: float
    material: Material
    axis: Any = (0.0, 0.0, 1.0)
    rounding: float = 0.0

    def __post_init__(self) -> None:
        self._store(
            center=vector("center", self.center),
            radius=_checks.positive("radius", self.radius),
            height=_checks.positive("height", self.height),
            axis=vector("axis", self.axis),
        )
        direction("axis", self.axis)
        rounding, most = _checks.real("rounding", self.rounding), min(self.radius, self.height / 2)
        if not 0 <= rounding <= most * (1 + 1e-12):
            raise ValueError(
                f"rounding must lie between 0 and {most:.12g}, the smaller of the radius and half the "
                f"height, but it is {rounding:.12g}. The height includes the rounded ends."
            )
        self._store(rounding=min(rounding, most))

    def _axis(self) -> Axis:
        return Axis(np.array(self.center), np.array(self.axis) / np.linalg.norm(self.axis))

    def _outline(self) -> Outline:
        return rounded_rectangle(self.radius, self.height / 2, self.rounding)

    def _distances(self, points: Array) -> Array:
        return _corner_distance(np.abs(self._axis().meridian(points)) - sharp_core(self)) - self.rounding

    def _reach(self, normals: Array) -> Array:
        slopes = np.abs(Axis(np.zeros(3), self._axis().direction).meridian(normals))
        return normals @ self.center + slopes @ sharp_core(self) + self.rounding

    def _widths(self) -> Array:
        return np.array([2 * self.radius, 2 * self.radius, self.height])

    def _solid(self, origin: Array, unit: float) -> Any:
        if self.rounding:
            return super()._solid(origin, unit)
        occ, along = backend.load("netgen.occ"), self._axis().direction
        base = rounded((self.center - origin - along * self.height / 2) / unit)
        radius, height = rounded(np.array([self.radius, self.height]) / unit)
        return occ.Cylinder(occ.Pnt(*base), occ.Dir(*rounded(along)), r=radius, h=height)


def sharp_core(cylinder: Cylinder) -> Array:
    """The radius and half height of the sharp cylinder that lies `rounding` below the surface."""
    return np.array([cylinder.radius, cylinder.height / 2]) - cylinder.rounding
