"""The two-level emitter."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array


@dataclass(frozen=True)
class Emitter:
    """A two-level emitter with a point dipole.

    Parameters
    ----------
    position : float or 3-vector
        A number in a `Stack`, a vector in a `Scene`.
    frequency : float
        Angular transition frequency.
    dipole : complex or complex 3-vector
        Transition dipole d. The coupling to a mode with field E is g = −d·E, with no conjugate.
    """

    position: Any
    frequency: float
    dipole: Any

    def __post_init__(self) -> None:
        position = _checks.finite_array("position", self.position)
        dipole = _checks.finite_array("dipole", self.dipole, complex)
        if position.shape not in ((), (3,)) or dipole.shape != position.shape:
            raise ValueError(
                "position and dipole must both be numbers (1D) or both be 3-vectors (3D), "
                f"but they are {self.position!r} and {self.dipole!r}."
            )
        for name, value in (("position", position), ("dipole", dipole if dipole.imag.any() else dipole.real)):
            object.__setattr__(self, name, tuple(value.tolist()) if value.ndim else value.item())
        object.__setattr__(self, "frequency", _checks.positive("frequency", self.frequency))


def check_emitters(emitters: Emitter | Iterable[Emitter]) -> tuple[Emitter, ...]:
    found = tuple(emitters) if isinstance(emitters, Iterable) else (emitters,)
    if not found:
        raise ValueError("emitters is empty. Pass a list with at least one Emitter.")
    for emitter in found:
        if not isinstance(emitter, Emitter):
            raise TypeError(f"emitters must be a list of Emitter objects, but it holds {emitter!r}.")
    return found


def mean_frequency(frequencies: Array) -> float:
    """The frequency of the rotating frame. For like emitters it is exactly theirs."""
    return float(frequencies[0] + np.mean(frequencies - frequencies[0]))
