"""Structures, materials and emitters as JSON values, with their arrays set aside."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._fields.bodies.objects import Box, Cylinder, Sphere
from ..._fields.bodies.revolution import Revolution
from ..._fields.bodies.shape import Shape
from ..._fields.emitter import Emitter, GiantEmitter
from ..._fields.imported.densities import PurcellTable, SpectralDensityTable
from ..._fields.imported.fields import FieldTable
from ..._fields.imported.green_table import GreenTable
from ..._fields.scene import Scene
from ..._fields.slab import Slab
from ..._fields.stack.geometry import Stack
from ..._io.zip_container import parse_array
from ..._materials.measured import MeasuredMaterial
from ..._materials.models import Conductor, Dielectric, Drude, Lorentz

# A file can name these classes and no others. Their names and fields are part of the file format.
_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Dielectric, Conductor, Drude, Lorentz, MeasuredMaterial),
        *(Emitter, GiantEmitter, Slab, Stack, Sphere, Box, Cylinder, Revolution, Shape, Scene),
        *(GreenTable, SpectralDensityTable, PurcellTable, FieldTable),
    )
}


class NotStorable(TypeError):
    """The value holds code, such as a user's own material."""


def encode(value: Any, arrays: dict[str, Array]) -> Any:
    """A JSON value. Arrays go into `arrays` under new names."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, np.ndarray):
        name = f"{len(arrays)}.npy"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, tuple | list):
        return [encode(item, arrays) for item in value]
    if _CLASSES.get(type(value).__name__) is not type(value):
        raise NotStorable(getattr(value, "__name__", type(value).__name__))
    fields = {field.name: encode(getattr(value, field.name), arrays) for field in dataclasses.fields(value)}
    return {"class": type(value).__name__, "fields": fields}


def decode(value: Any, members: dict[str, bytes]) -> Any:
    match value:
        case list():
            return tuple(decode(item, members) for item in value)
        case {"float": text}:
            return float(text)
        case {"complex": [real, imaginary]}:
            return complex(real, imaginary)
        case {"array": name}:
            return parse_array(members[name])
        case {"class": name, "fields": dict(fields)} if name in _CLASSES:
            return _CLASSES[name](**{key: decode(item, members) for key, item in fields.items()})
        case dict():
            raise ValueError(f"unknown entry {str(value)[:60]}")
    return value
