"""Ask any material, a user's own function included, for its permittivity and its range."""

import reprlib
from collections.abc import Iterable

import numpy as np

from .._checks import Array, Band
from .measured import MeasuredMaterial
from .models import Material

_ROUNDING = 1e-14


def check_material(material: Material) -> None:
    if isinstance(material, type):
        raise TypeError(
            f"material is the class {material.__name__} itself. Call it with its parameters, as in "
            "Dielectric(2.25)."
        )
    if not callable(material):
        raise TypeError(
            f"material must be a callable from frequency to permittivity, but it is {material!r}. "
            "For a constant, use Dielectric(eps)."
        )


def call_material(material: Material, frequencies: Array) -> Array:
    """The material's values at a 1D array of frequencies, also from a function that takes one number."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = material(frequencies)
            # A tuple holds several results, however many frequencies there are.
            if not isinstance(values, tuple):
                return np.broadcast_to(np.asarray(values, complex), frequencies.shape)
    except (TypeError, ValueError):
        pass
    return np.array([_one_number(material, omega) for omega in frequencies.tolist()], complex)


def _one_number(material: Material, frequency: float) -> complex:
    value = material(frequency)
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iufcO" or value is None:
        raise TypeError(
            f"The material {material!r} must return one complex ε for each frequency, but at {frequency:g} "
            f"it returns {reprlib.repr(value)}. Materials are isotropic. For n and k, return (n + 1j * k)**2."
        )
    return complex(np.asarray(value).item())


def permittivity(material: Material, frequencies: Array) -> Array:
    """ε at a 1D array of real frequencies, checked to be finite and free of gain."""
    eps = call_material(material, frequencies)
    if not np.isfinite(eps).all():
        raise ValueError(
            f"The material {material!r} gives NaN or infinity at frequency "
            f"{frequencies[~np.isfinite(eps)][0]:g}. It must be finite over the whole band."
        )
    gain = eps.imag < -_ROUNDING * np.abs(eps)
    if gain.any():
        raise ValueError(
            f"The material {material!r} has gain: ε = {eps[gain][0]:.4g} at frequency "
            f"{frequencies[gain][0]:g}. Im ε must not be negative. Fields go with exp(-iωt) here: "
            "conjugate data that assume exp(+iωt)."
        )
    return eps.real + 1j * np.maximum(eps.imag, 0)


def common_range(materials: Iterable[Material]) -> Band:
    """Frequencies that all materials cover. A material states its own as ``frequency_range``."""
    ranges = [(0.0, np.inf), *(getattr(material, "frequency_range", (0.0, np.inf)) for material in materials)]
    return max(low for low, _ in ranges), min(high for _, high in ranges)


def knots(materials: Iterable[Material]) -> Array:
    """Frequencies where a material is not smooth: the rows of its tables, within its range."""
    found = [np.empty(0)]
    for material in materials:
        if isinstance(material, MeasuredMaterial):
            rows = np.array(material.real_frequencies + material.imaginary_frequencies)
            low, high = material.frequency_range
            found.append(rows[(rows >= low) & (rows <= high)])
    return np.unique(np.concatenate(found))
