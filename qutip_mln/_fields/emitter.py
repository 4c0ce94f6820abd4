"""Two-level emitters, with one coupling point or several."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from .. import _checks
from .._checks import Array

_COINCIDENT = 1e-9  # of the wavelength over 2π
_ORTHOGONAL = 1e-3  # a cosine, as of directions that were typed with three digits


@dataclass(frozen=True, repr=False)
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
    observed : bool
        Whether `frequency` is the line as measured in place, and so holds the structure's shift already.
        By default it is the line in the emitter's own medium, and the structure shifts it.
    """

    position: Any
    frequency: float
    dipole: Any
    observed: bool = field(default=False, kw_only=True)

    _ARGUMENTS: ClassVar[tuple[str, ...]] = ("position", "frequency", "dipole")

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
        object.__setattr__(self, "frequency", _checks.scale("frequency", self.frequency))
        object.__setattr__(self, "observed", _checks.boolean("observed", self.observed))

    def __repr__(self) -> str:
        names = [*self._ARGUMENTS, *["observed"] * self.observed]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def _points(self) -> tuple[Emitter, ...]:
        return (self,)


@dataclass(frozen=True, init=False, repr=False)
class GiantEmitter(Emitter):
    """One two-level system that couples to the field at several points: a giant atom.

    Its coupling to a mode is g = −Σ_p d_p·E(r_p). It goes wherever an `Emitter` does. Imported data must
    hold one emitter for each point.

    Parameters
    ----------
    positions : list of floats, or of 3-vectors
    frequency : float
        Angular transition frequency.
    dipoles : complex or complex 3-vector, or a list of them
        One for all points, or one for each. Their phases are the coupling phases.
    observed : bool
        As in `Emitter`.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> giant = mln.GiantEmitter([0.0, np.pi / 25], 50.0, 0.1)
    >>> print(mln.decay_rates(mln.Stack(), [giant], [25.0, 50.0]).total.round(6).ravel())
    [0. 2.]
    """

    positions: Any
    dipoles: Any
    # These two are no fields here, so that code which expects a single point fails aloud.
    position: ClassVar[Any]  # type: ignore[misc]
    dipole: ClassVar[Any]  # type: ignore[misc]

    _ARGUMENTS: ClassVar[tuple[str, ...]] = ("positions", "frequency", "dipoles")

    def __init__(self, positions: Any, frequency: float, dipoles: Any, *, observed: bool = False) -> None:
        places = _checks.finite_array("positions", positions)
        moments = _checks.finite_array("dipoles", dipoles, complex)
        if not places.ndim or not len(places) or places.shape[1:] not in ((), (3,)):
            raise ValueError(
                f"positions must be a list of numbers (1D) or of 3-vectors (3D), but it is {positions!r}."
            )
        if moments.shape not in (places.shape, places.shape[1:]):
            raise ValueError(
                f"dipoles must have the shape {places.shape} of positions, or {places.shape[1:]} for one "
                f"dipole at all points, but its shape is {moments.shape}."
            )
        points = [Emitter(x, frequency, d) for x, d in zip(places, np.broadcast_to(moments, places.shape))]
        object.__setattr__(self, "positions", tuple(point.position for point in points))
        object.__setattr__(self, "frequency", points[0].frequency)
        object.__setattr__(self, "dipoles", tuple(point.dipole for point in points))
        object.__setattr__(self, "observed", _checks.boolean("observed", observed))

    def _points(self) -> tuple[Emitter, ...]:
        return tuple(Emitter(x, self.frequency, d) for x, d in zip(self.positions, self.dipoles))


def coupling_points(emitters: Iterable[Emitter]) -> tuple[tuple[Emitter, ...], Array]:
    """Every point at which the emitters couple, as a plain `Emitter`, and the index of the owner of each."""
    groups = [emitter._points() for emitter in emitters]
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return tuple(point for group in groups for point in group), owners


def check_emitters(emitters: Emitter | Iterable[Emitter]) -> tuple[Emitter, ...]:
    found = tuple(emitters) if isinstance(emitters, Iterable) else (emitters,)
    if not found:
        raise ValueError("emitters is empty. Pass a list with at least one Emitter.")
    for emitter in found:
        if not isinstance(emitter, Emitter):
            raise TypeError(f"emitters must be a list of Emitter objects, but it holds {emitter!r}.")
    return found


def require_finite_exchange(emitters: tuple[Emitter, ...], cure: str, shared_points: bool = False) -> None:
    """In 3D, emitters at one point must have orthogonal dipoles, which the direct field does not couple.

    With `shared_points` they may have any, as the transitions of one atom.
    """
    positions = np.array([emitter.position for emitter in emitters])
    reach = _COINCIDENT / max(emitter.frequency for emitter in emitters)
    for j, k in sorted(KDTree(positions).query_pairs(reach)):
        first, second = emitters[j].dipole, emitters[k].dipole
        overlap = abs(np.vdot(first, second))
        orthogonal = overlap <= _ORTHOGONAL * np.linalg.norm(first) * np.linalg.norm(second)
        if emitters[j].position != emitters[k].position or not (orthogonal or shared_points):
            raise ValueError(
                f"Emitters {j} and {k} are at one point, {emitters[j].position}, where their exchange is "
                f"infinite unless their dipoles are orthogonal and their positions the same. {cure}"
            )


def mean_frequency(frequencies: Array) -> float:
    """The frequency of the rotating frame. For like emitters it is exactly theirs."""
    return float(frequencies[0] + np.mean(frequencies - frequencies[0]))
