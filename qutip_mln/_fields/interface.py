"""What every structure offers to the later stages.

Axes: w is frequency; j and k are emitters; r counts degenerate modes; x is a point and c a component
of its field. Couplings are densities: g[w] g[w]† is the spectral density J(ω) of those modes.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Band
from .._error_of import SecondCalculation
from .._numerics.exponentials import blocks
from .._numerics.panel_series import PanelSeries
from .._progress import ProgressBar, check_progress_bar
from .emitter import Emitter
from .port import Port, PortName

FAMILIES = ("BA", "MA")
UNLABELLED = "unlabelled"
"""The family of modes from data that do not tell BA from MA."""
_FASTEST_DECAY = 3.0
"""Over the frequency. A unit dipole in 1D, which people use as a probe, has 1."""


@dataclass(frozen=True)
class Settings:
    """How to solve. Only structures with costly solves use `executor` and `cache`."""

    tol: float = 1e-6
    executor: Executor | None = None
    cache: str | os.PathLike[str] | None = None
    progress_bar: ProgressBar = "auto"
    shared_points: bool = False
    """Whether emitters at one point of a Scene are transitions of one atom, which exchange by the scattered
    field alone."""
    target: float | None = None
    """The error in populations that the user asked for. Without one, each route has its own aim."""

    @classmethod
    def asking_for(cls, tol: float | None, *others: Any) -> Settings:
        """For a call whose `tol` is the error of its answer, or None."""
        return cls(cls.tol if tol is None else tol, *others, target=tol)  # type: ignore[misc]

    def __post_init__(self) -> None:
        if not 1e-12 <= _checks.real("tol", self.tol) <= 0.1:
            raise ValueError(f"tol must lie between 1e-12 and 0.1, but it is {self.tol:g}.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, but it is {self.executor!r}.")
        check_progress_bar(self.progress_bar)


class Sample(NamedTuple):
    couplings: dict[str, Array]
    """g[w, j, r] = −d_j·E_r(r_j) by family, with any r. Only g g† has to be smooth in frequency."""
    local: Array
    """Σ_jj[w, j]. Its real part has long tails, by which the sampler finds sharp lines."""


class Emission(NamedTuple):
    """Couplings −d_j·E_r(r_j)* to the time-reversed modes, [w, j, r] by the place where the light ends.

    Over all places g g† adds up to the same J as over the families, but place by place it differs.
    Data that cannot tell the places apart leave both dicts empty.
    """

    radiated: dict[str, Array]
    absorbed: dict[str, Array]


class FieldSample(NamedTuple):
    density: Array
    """Σ_r E_r(x) g*_jr as [w, x, c, j]. With both families it is −(ω²/π) Im G(x, r_j)·d*_j."""
    tails: Array
    """[w, x, c, j]: a finite function of the same units with the same poles, such as ω² G·d*/π."""


class Lines(NamedTuple):
    """Discrete modes of a closed, lossless structure."""

    frequencies: Array
    couplings: Array
    """[line, j, r]; these are couplings, not densities."""


class Neighbours(NamedTuple):
    """Σ of emitters on a line, by their place on it. The `absorbed_shifts` are still in it."""

    order: Array
    """The emitters by their place."""
    own: Array
    """Σ_jj[w, place]."""
    between: Array
    """Σ_jk = Σ_kj from each to the next, as [w, place]."""


class Response(ABC):
    """One structure as one set of emitters sees it.

    After `prepare` or `prepare_at`, the other methods must be cheap for thousands of frequencies.
    """

    solver: str = "imported"
    """The name by which results tell what solved the structure."""
    noise: float = 1e-13
    """Relative size of the jitter from one frequency to the next."""
    analytic: bool = False
    """Whether `self_energy` and `near_field` also take frequencies above the real axis."""
    costly: bool = False
    """Whether to prepare a wider band takes full solves."""

    def prepare(self, band: Band) -> None:  # noqa: B027
        """Get ready for any frequency in `band`. Later calls may ask for other, mostly wider bands."""

    def prepare_at(self, frequencies: Array) -> None:  # noqa: B027
        """Get ready for just these frequencies."""

    @abstractmethod
    def sample(self, frequencies: Array) -> Sample: ...

    @abstractmethod
    def self_energy(self, frequencies: Array) -> Array:
        """Σ[w, j, k] = −ω² d_j·G·d*_k = Δ − iπJ. In 3D, Δ_jj holds the scattered part alone."""

    @abstractmethod
    def emission(self, frequencies: Array) -> Emission: ...

    def emission_alone(self, frequencies: Array) -> Emission:
        """As `emission`, but only the diagonal of each g g† need be right, which may spare the pairs."""
        return self.emission(frequencies)

    @abstractmethod
    def check_points(self, points: ArrayLike) -> Array:
        """Return points as [..., coordinate], or raise ValueError where no field can be given."""

    @abstractmethod
    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        """Fields at checked points [x, coordinate]. There are as many components as coordinates."""

    def near_field(self, points: Array, frequencies: Array) -> Array:
        """ω²G(x, r_j)·d*_j as [w, x, c, j], for a response that has fields."""
        raise NotImplementedError

    def port(self, port: PortName) -> Port:
        """The channel of that name, or ValueError if light cannot enter and leave there."""
        raise ValueError(
            f"This structure has no port {port!r}. Light enters a Stack from 'left' or 'right', and a Scene "
            "through a Beam. Imported data hold no incident light."
        )

    def own_self_energy(self, frequencies: Array) -> Array:
        """Σ_jj[w, j], with the `absorbed_shifts` still in it."""
        first = self.self_energy(frequencies[:1])
        parts = blocks(len(frequencies), first.size)
        return np.concatenate([np.einsum("wjj->wj", self.self_energy(frequencies[p])).copy() for p in parts])

    def neighbours(self, frequencies: Array) -> Neighbours | None:
        """None unless Σ_jl·Σ_kk = Σ_jk·Σ_kl for every k that lies between j and l, and Σ is symmetric."""
        return None

    def bulk_self_energy(self, frequencies: Array) -> Array | float:
        """Σ_jj[w, j] if each emitter's own medium filled all space. Its Lamb shift is part of the frequency.

        It is zero for data that are the whole bath, and no window on a structure.
        """
        return 0.0

    def absorbed_shifts(self) -> Array | float:
        """[j]: what `self_energy` leaves out of Δ_jj, because an observed frequency holds it."""
        return 0.0

    def transformed_density(self) -> PanelSeries | None:
        """For data without Re G: the J[j, k] whose Hilbert transform stands in for it, by lab frequency."""
        return None

    def unknown_exchange(self) -> Array | float:
        """[j, k]: the size of the exchange that data without Re G leave open."""
        return 0.0

    def mesh_error(self) -> float:
        """Estimated relative error of the rates and shifts at the prepared frequencies."""
        return 0.0

    def rate_error(self) -> float:
        """As `mesh_error`, for those who use no shifts."""
        return self.mesh_error()

    def second(self) -> SecondCalculation | None:
        """A response whose answer shows the error of this one's mesh or table, if it takes no full solves."""
        return None

    def knots(self) -> Array:
        """Frequencies where the response is known not to be smooth."""
        return np.empty(0)

    @property
    def has_measured_materials(self) -> bool:
        """Their tables break the Kramers–Kronig relations a little, and so does Σ."""
        return len(self.knots()) > 0

    def lines(self, band: Band) -> Lines | None:
        """The modes in `band` if they are all discrete, and None for a continuum."""
        return None

    def line_fields(self, points: Array, band: Band) -> Array:
        """Σ_r E_r(x) g*_jr as [line, x, c, j], for a response that has `lines`."""
        raise NotImplementedError


class Structure(ABC):
    """Base of `Stack`, `Scene` and imported data. Subclasses are frozen dataclasses."""

    @abstractmethod
    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        """Check that the emitters, each at one point, fit this structure. No costly work happens here."""

    @abstractmethod
    def _frequency_range(self) -> Band:
        """Frequencies at which the structure is defined."""

    def _support(self) -> Band:
        """Frequencies outside which J is known to vanish, or else `_frequency_range`."""
        return self._frequency_range()


def frequency_range(structure: Structure) -> Band:
    return structure._frequency_range()


def support(structure: Structure) -> Band:
    return structure._support()


def respond_at_points(structure: Structure, points: tuple[Emitter, ...], settings: Settings) -> Response:
    """The response to plain emitters, of which there may be none. `respond` takes a user's."""
    return structure._respond(points, settings)


def check_structure(structure: Structure) -> Structure:
    if not isinstance(structure, Structure):
        raise TypeError(
            f"structure must be a Stack, a Scene or imported data, but it is {structure!r}. "
            "Put slabs in Stack([...]) and 3D objects in Scene([...])."
        )
    return structure


def require_slow_decay(response: Response, frequencies: Array) -> None:
    """For dynamics. An emitter that decays within a radian is a slip of units, and would take long to
    fail."""
    lines, rows = np.unique(frequencies, return_inverse=True)
    bulk = np.broadcast_to(response.bulk_self_energy(lines), (len(lines), len(frequencies)))
    ratios = -2 * bulk[rows, np.arange(len(rows))].imag / frequencies
    if ratios.max() > _FASTEST_DECAY:
        raise ValueError(
            f"Emitter {ratios.argmax()} would decay {ratios.max():.3g} times faster than it oscillates, even "
            "with no structure around it. Check the units of its dipole and its frequency: multiply them by "
            "names from qutip_mln.units, as in 5 * debye, and 1.9 * eV or 3e15 / s."
        )


def require_covered(structure: Structure, name: str, frequencies: ArrayLike) -> None:
    """Refuse frequencies outside the range of the structure's data."""
    low, high = structure._frequency_range()
    values = np.asarray(frequencies)
    outside = (values < low * (1 - 1e-12)) | (values > high * (1 + 1e-12))
    if outside.any():
        raise ValueError(
            f"{name} reaches {values[outside][0]:.6g}, outside the range {low:.6g} to {high:.6g} that the "
            "structure's data cover. Stay inside it, or supply data for a wider range."
        )


def check_frequencies(structure: Structure, frequency: ArrayLike) -> Array:
    """A user's frequency or frequencies as a 1D array: finite, positive and covered by the structure."""
    frequencies = _checks.finite_vector("frequency", frequency)
    _checks.scale("frequency", frequencies.min())
    _checks.scale("frequency", frequencies.max())
    require_covered(structure, "frequency", frequencies)
    return frequencies
