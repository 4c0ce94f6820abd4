"""What the mode finder needs to know about a band, whether it holds a continuum or discrete lines."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._checks import Array, Band
from .._numerics.exponentials import ExponentialSum
from .._progress import ProgressBar
from .._structures.interface import Response
from .bath import Bath


@dataclass(frozen=True)
class Scope:
    """What a set of modes is good for."""

    band: Band
    duration: float
    families: tuple[str, ...]
    tol: float
    frame: float
    """Frequencies are kept as detunings from this one, so that a very narrow band loses no digits."""
    automatic: bool = False
    """Whether the band was chosen to stand for an unlimited one."""

    @property
    def detunings(self) -> Band:
        return self.band[0] - self.frame, self.band[1] - self.frame


class Survey(ABC):
    """A prepared response over one band. All frequencies are detunings."""

    def __init__(
        self, response: Response, scope: Scope, emitters: int, progress_bar: ProgressBar = False
    ) -> None:
        self.progress_bar = progress_bar
        self.response, self.scope, self.emitters = response, scope, emitters

    @abstractmethod
    def modes(self) -> Bath:
        """The compressed modes of the chosen families."""

    @abstractmethod
    def by_family(self) -> dict[str, Bath]:
        """Modes for "BA" and "MA" apart, or nothing where the data cannot tell them apart."""

    @abstractmethod
    def by_destination(self) -> dict[str, Bath]:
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


def mean_frequency(frequencies: Array) -> float:
    """The frequency of the rotating frame. For like emitters it is exactly theirs."""
    return float(frequencies[0] + np.mean(frequencies - frequencies[0]))
