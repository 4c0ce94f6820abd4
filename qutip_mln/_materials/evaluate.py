"""Ask any material, a user's own function included, for its permittivity and its range."""

from collections.abc import Iterable

import numpy as np

from .._checks import Array, Band
from .models import Material

_ROUNDING = 1e-14


def check_material(material: Material) -> None:
    if not callable(material):
        raise TypeError(
            f"material must be a callable from frequency to permittivity, but it is {material!r}. "
            "For a constant, use Dielectric(eps)."
        )


def call_material(material: Material, frequencies: Array) -> Array:
    """The material's values at a 1D array of frequencies, also from a function that takes one number."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.broadcast_to(np.asarray(material(frequencies), complex), frequencies.shape)
    except (TypeError, ValueError):
        pass
    return np.array([complex(material(omega)) for omega in frequencies.tolist()], complex)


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
    """Frequencies where a material is not smooth. A table states its own as ``_knots``."""
    return np.unique(np.concatenate([[], *(getattr(material, "_knots", []) for material in materials)]))
