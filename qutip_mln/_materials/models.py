"""Materials given by a formula. A material is any callable from frequency to relative permittivity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array

Material = Callable[[Any], Any]


def _store_loss(material: object, name: str) -> None:
    value = _checks.real(name, getattr(material, name))
    if value < 0:
        raise ValueError(f"{name} must not be negative, but it is {value:g}: that would be gain.")
    object.__setattr__(material, name, value)


@dataclass(frozen=True)
class Dielectric:
    """A constant permittivity.

    Parameters
    ----------
    eps : complex
        Relative permittivity. Loss has ``eps.imag > 0``, as fields go with exp(−iωt).
    """

    eps: complex

    def __post_init__(self) -> None:
        value = _checks.finite_array("eps", self.eps, complex)
        if value.ndim:
            raise TypeError(f"eps must be one number, but it is {self.eps!r}.")
        if value.imag < 0:
            raise ValueError(
                f"eps = {self.eps} has a negative imaginary part, which is gain. Fields go with exp(-iωt) "
                "here: if your value is meant as loss, pass its complex conjugate."
            )
        object.__setattr__(self, "eps", complex(value) if value.imag else float(value.real))

    def __call__(self, frequency: ArrayLike) -> Array:
        return np.full(np.shape(frequency), self.eps, complex)[()]


@dataclass(frozen=True)
class Conductor:
    """An ohmic conductor, ε = 1 + iσ/ω.

    Parameters
    ----------
    sigma : float
        Conductivity, in units of frequency (ε0 = 1).
    """

    sigma: float

    def __post_init__(self) -> None:
        _store_loss(self, "sigma")

    def __call__(self, frequency: ArrayLike) -> Array:
        return 1 + 1j * self.sigma / np.asarray(frequency)


@dataclass(frozen=True)
class Drude:
    """A free-electron metal, ε = eps_inf − plasma² / (ω² + i·damping·ω).

    Parameters
    ----------
    plasma, damping : float
        Plasma frequency and collision rate.
    eps_inf : float
        Permittivity far above the plasma frequency.
    """

    plasma: float
    damping: float
    eps_inf: float = 1.0

    def __post_init__(self) -> None:
        _store_loss(self, "damping")
        for name in ("plasma", "eps_inf"):
            object.__setattr__(self, name, _checks.real(name, getattr(self, name)))

    def __call__(self, frequency: ArrayLike) -> Array:
        omega = np.asarray(frequency)
        return self.eps_inf - self.plasma**2 / (omega * (omega + 1j * self.damping))


@dataclass(frozen=True)
class Lorentz:
    """A bound oscillator, ε = eps_inf + plasma² / (resonance² − ω² − i·damping·ω).

    Parameters
    ----------
    plasma : float
        Oscillator strength as a frequency: the static permittivity is eps_inf + (plasma / resonance)².
    resonance, damping : float
        Centre and full width of the absorption line.
    eps_inf : float
        Permittivity far above the line.
    """

    plasma: float
    resonance: float
    damping: float
    eps_inf: float = 1.0

    def __post_init__(self) -> None:
        _store_loss(self, "damping")
        object.__setattr__(self, "resonance", _checks.positive("resonance", self.resonance))
        for name in ("plasma", "eps_inf"):
            object.__setattr__(self, name, _checks.real(name, getattr(self, name)))

    def __call__(self, frequency: ArrayLike) -> Array:
        omega = np.asarray(frequency)
        detuning = (self.resonance - omega) * (self.resonance + omega)
        return self.eps_inf + self.plasma**2 / (detuning - 1j * self.damping * omega)
