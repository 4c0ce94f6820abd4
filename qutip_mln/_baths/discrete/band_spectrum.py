"""What the mode finder needs to know about a band, whether it holds a continuum or discrete lines."""

from abc import ABC, abstractmethod

import numpy as np

from ..._checks import Array
from ..._fields.interface import Response
from ..._numerics.exponentials import ExponentialSum
from ..._progress import ProgressBar
from ..validity import Validity
from .discrete_bath import DiscreteBath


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
