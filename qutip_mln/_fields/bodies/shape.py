"""Any solid from Netgen's OpenCascade kernel or from a CAD file."""

from __future__ import annotations

import os
import reprlib
import tempfile
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..._materials.models import Material
from .. import backend
from .body import Body

_BREP_MARK = "CASCADE Topology"
_SUFFIXES = (".step", ".stp", ".brep")


@dataclass(frozen=True)
class Shape(Body):
    """A solid of any form. Making one from a shape or a file needs the extra ``fem3d``.

    Parameters
    ----------
    geometry : netgen.occ shape, or path of a STEP or BREP file
        One or more solids. It is kept as BREP text, which is accepted here too.
    material : callable
        Relative permittivity against frequency.
    scale : float
        The length that one unit of the drawing stands for. STEP files are read in millimetres, so a part
        drawn with 1 mm for 1 nm takes ``scale=units.nm``.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> from netgen import occ  # doctest: +SKIP
    >>> shell = occ.Sphere((0, 0, 0), 30) - occ.Sphere((0, 0, 0), 20)  # doctest: +SKIP
    >>> shape = mln.Shape(shell, mln.Dielectric(4), scale=mln.units.nm)  # doctest: +SKIP
    """

    geometry: Any = field(repr=False)
    material: Material
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._store(scale=_checks.positive("scale", self.scale))
        if not (isinstance(self.geometry, str) and _BREP_MARK in self.geometry[:100]):
            with backend.LOCK:
                self._store(geometry=_brep_text(self.geometry))

    def _bounds(self) -> Array:
        return _parsed(self.geometry)[1] * self.scale

    def _distances(self, points: Array) -> Array:
        return np.reshape([self._distance(point) for point in points.reshape(-1, 3)], points.shape[:-1])

    def _distance(self, point: Array) -> float:
        occ = backend.load("netgen.occ")
        shape, bounds = _parsed(self.geometry)
        middle, unit = _frame(bounds)
        vertex = occ.Vertex(occ.Pnt(*(point / self.scale - middle) / unit))
        distance = occ.Compound(list(shape.faces)).Distance(vertex)
        inside = min(solid.Distance(vertex) for solid in shape.solids) < distance / 2
        return (-distance if inside else distance) * unit * self.scale

    def _reach(self, normals: Array) -> Array:
        low, high = self._bounds()
        return np.maximum(normals * low, normals * high).sum(axis=-1)

    def _widths(self) -> Array:
        return np.ptp(self._bounds(), axis=0)

    def _solid(self, origin: Array, unit: float) -> Any:
        return _moved(_read_text(self.geometry), origin / self.scale, unit / self.scale)


def _frame(bounds: Array) -> tuple[Array, float]:
    return bounds.mean(axis=0), float(np.ptp(bounds, axis=0).max())


def _moved(shape: Any, origin: Array, unit: float) -> Any:
    occ = backend.load("netgen.occ")
    return shape.Move(occ.Vec(*-origin)).Scale(occ.Pnt(0, 0, 0), 1 / unit)


@lru_cache(maxsize=32)
def _parsed(text: str) -> tuple[Any, Array]:
    """The shape at unit size, where OpenCascade's absolute tolerances suit it, and its bounds as drawn."""
    shape = _read_text(text)
    bounds = np.array([[corner.x, corner.y, corner.z] for corner in shape.bounding_box])
    return _moved(shape, *_frame(bounds)), bounds


def _read_text(text: str) -> Any:
    return _read(text.encode(), "The BREP text")


def _read(content: bytes, name: str) -> Any:
    """Netgen picks its reader by a suffix in small letters, so it gets a copy under a plain name."""
    occ = backend.load("netgen.occ")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shape.brep" if _BREP_MARK.encode() in content[:100] else "shape.step")
        path.write_bytes(content)
        try:
            shape = occ.OCCGeometry(str(path)).shape
        except Exception as error:
            raise ValueError(f"{name} could not be read as a CAD model ({error}). Export it again.") from None
    return _require_solid(shape, name)


def _require_solid(shape: Any, name: str) -> Any:
    if not len(shape.solids):
        raise ValueError(f"{name} holds no solid. Close its faces into a solid, or extrude them.")
    return shape


def _brep_text(geometry: Any) -> str:
    occ = backend.load("netgen.occ")
    if isinstance(geometry, str | os.PathLike):
        path = Path(geometry).expanduser()
        if path.suffix.lower() not in _SUFFIXES:
            raise ValueError(f"geometry must be a .step, .stp or .brep file, but it is {str(path)[:200]!r}.")
        if not path.is_file():
            raise FileNotFoundError(f"There is no file {path}.")
        shape = _read(path.read_bytes(), str(path))
    elif isinstance(geometry, occ.TopoDS_Shape):
        shape = _require_solid(geometry, "geometry")
    else:
        raise TypeError(
            f"geometry must be a netgen.occ shape or the path of a file, but it is {reprlib.repr(geometry)}."
        )
    solids = list(shape.solids)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shape.brep")
        (occ.Fuse(solids) if len(solids) > 1 else solids[0]).WriteBrep(str(path), withTriangles=False)
        return path.read_text(encoding="utf-8")
