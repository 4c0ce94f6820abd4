"""What the mode finder needs to know about a band, whether it holds a continuum or discrete lines."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..._checks import Array, Band
from ..._fields.interface import Response
from ..._numerics.exponentials import ExponentialSum
from ..._progress import ProgressBar
from .discrete_bath import DiscreteBath

SHARES = 4
"""Of a target: for the sampling, the windows, the grid of times, and a margin."""
_DEFAULT_GOAL = 50
"""In units of `tol`, where the user set no target. The cost of an echo grows as its inverse."""
_DEFAULT_TOLERATED = 1e-3


@dataclass(frozen=True)
class Validity:
    """What a set of modes is good for."""

    band: Band
    duration: float
    families: tuple[str, ...]
    tol: float
    frame: float
    """Frequencies are kept as detunings from this one, so that a very narrow band loses no digits."""
    automatic: bool = False
    """Whether the band was chosen to stand for an unlimited one."""
    target: float | None = None
    """The error in populations that the user asked for, of which `tol` is the share of the sampling."""

    def goal(self, mesh_error: float = 0.0) -> float:
        """The error that is worth reaching with no band, for each of the windows and the grid of times."""
        own = self.tol if self.target else max(min(_DEFAULT_GOAL * self.tol, _DEFAULT_TOLERATED), self.tol)
        return max(own, mesh_error / 2)

    @property
    def tolerated(self) -> float:
        """The numerical error with no band that needs no warning."""
        return self.target or _DEFAULT_TOLERATED

    @property
    def detunings(self) -> Band:
        return self.band[0] - self.frame, self.band[1] - self.frame


class BandSpectrum(ABC):
    """A prepared response over one band. All frequencies are detunings."""

    def __init__(
        self, response: Response, validity: Validity, emitters: int, progress_bar: ProgressBar = False
    ) -> None:
        self.progress_bar = progress_bar
        self.response, self.validity, self.emitters = response, validity, emitters

    @abstractmethod
    def modes(self) -> DiscreteBath:
        """The compressed modes of the chosen families."""

    def family_names(self) -> list[str]:
        return list(self.by_family())

    def destination_names(self) -> list[str]:
        return list(self.by_destination())

    @abstractmethod
    def by_family(self) -> dict[str, DiscreteBath]:
        """Modes for "BA" and "MA" apart, or nothing where the data cannot tell them apart."""

    @abstractmethod
    def by_destination(self) -> dict[str, DiscreteBath]:
        """Time-reversed modes for each place where light can end, or nothing where that is unknown."""

    @abstractmethod
    def principal_value(self, poles: Array) -> tuple[Array, Array]:
        """PV ∫ J(ω)/(pole − ω) dω over the band and all families as [pole, j, k], and its error[pole]."""

    @abstractmethod
    def field_kernel(self, points: Array) -> tuple[ExponentialSum, Array]:
        """Σ_l E_l(x) g*_jl exp(−iω_l t) with weights [l, x·c, j], and each l's share of the band."""

    @abstractmethod
    def densities(self, detunings: Array, channel: str | None) -> Array:
        """Coupling densities [w, j, r] of a family, of a destination, or of all chosen families."""

    @abstractmethod
    def resolving_detunings(self) -> Array:
        """Rising points that show every line of the densities."""


def weighted_outer(couplings: Array, weights: Array) -> Array:
    """Σ_l weights[p, l]·g_jl g*_kl as [p, j, k]."""
    adjoint = couplings.conj().T
    return np.array([(couplings * row) @ adjoint for row in weights])
