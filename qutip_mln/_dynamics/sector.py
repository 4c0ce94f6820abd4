"""What every method offers for a state with a fixed number of quanta.

Times count from the initial state. States are not normalised: they carry the weight of their part of the
whole state.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from .._baths.discrete.discrete_bath import DiscreteBath
from .._baths.field_operators import FieldOperators
from .._checks import Array
from .._numerics.exponentials import ExponentialSum
from .._numerics.panel_series import fit_series

_PANEL_PHASE = 16.0
"""The length of a first panel times the radius of the band."""
_BAND_FLUX_ERROR = 4e-6
_MOST_PANELS = 20_000
_MODES_AT_ONCE = 16


Probes = TypeVar("Probes")
"""Field operators P, in the form that the method takes."""


class Sector(ABC, Generic[Probes]):
    @abstractmethod
    def intensity(self, groups: Iterable[Probes], times: Array) -> Array:
        """⟨P†P⟩ as [t, probe], for one group of probes after the other."""

    @abstractmethod
    def coherence(self, first: Probes, second: Probes, time: float, delays: Array) -> Array:
        """Σ_p ⟨P1_p†(t) P2_p(t + τ)⟩ for rising delays."""

    @abstractmethod
    def coincidence(self, first: Probes, second: Probes, time: float, delays: Array) -> Array:
        """Σ_pq ‖P2_q(t + τ) P1_p(t) ψ‖² for rising delays."""

    def amplitude(self, groups: Iterable[Probes], times: Array) -> Array:
        """⟨ground, vacuum|P|ψ⟩ as [t, probe], for one quantum."""
        raise NotImplementedError


class OneQuantumSector(Sector[Probes]):
    """One quantum, whose light follows from its amplitude."""

    start: Array

    @abstractmethod
    def emitter_amplitudes(self, times: Array) -> Array:
        """[t, j]."""

    @abstractmethod
    def _response(self, probes: Probes) -> Callable[[Array], Array]:
        """From times to the amplitudes [t, probe, 1]."""

    def amplitude(self, groups: Iterable[Probes], times: Array) -> Array:
        return np.hstack([self._response(probes)(times)[..., 0] for probes in groups])

    def intensity(self, groups: Iterable[Probes], times: Array) -> Array:
        return np.abs(self.amplitude(groups, times)) ** 2

    def coherence(self, first: Probes, second: Probes, time: float, delays: Array) -> Array:
        earlier = self.amplitude([first], np.array([time]))[0]
        return self.amplitude([second], time + delays) @ earlier.conj()

    def coincidence(self, first: Probes, second: Probes, time: float, delays: Array) -> Array:
        return np.zeros(len(delays))


class BandSector(Sector[FieldOperators]):
    """A sector of the finite model."""

    @abstractmethod
    def photons(self, baths: list[DiscreteBath], times: Array) -> Array:
        """Photon numbers [t, bath] in any sets of modes that are parts of the true field."""

    def occupations(self, bath: DiscreteBath, times: Array) -> Array:
        """⟨b†b⟩ as [t, l] for modes that listen to the emitters without acting back."""
        return self.intensity(map(FieldOperators.of, mode_kernels(bath)), times)


def mode_kernels(bath: DiscreteBath) -> Iterator[ExponentialSum]:
    for start in range(0, len(bath.detunings), _MODES_AT_ONCE):
        detunings, couplings = bath.part(slice(start, start + _MODES_AT_ONCE))
        yield ExponentialSum(detunings, np.eye(len(detunings))[:, :, None] * couplings.T.conj()[:, None])


def integrate_flux(flux: Callable[[Array], Array], times: Array, edges: Array, goal: float) -> Array:
    """∫₀ᵗ flux as [t, channel]. The sampling starts from the panels between `edges`, in rising times."""
    series = fit_series(
        flux,
        edges,
        lambda _, widths, sizes: goal / 2 / widths,
        most_panels=_MOST_PANELS + 4 * len(edges),
        what="The integral of the photon flux",
    )
    return series.integral(times).real * (times > 0)[:, None]


def integrate_band_flux(flux: Callable[[Array], Array], times: Array, radius: float) -> Array:
    """One photon makes the flux beat at up to 2·`radius`, and several rarely faster."""
    span = times[-1] or 1 / radius
    edges = np.linspace(0, span, int(radius * span / _PANEL_PHASE) + 2)
    return integrate_flux(lambda t: flux(np.minimum(t, times[-1])), times, edges, _BAND_FLUX_ERROR)


def edges_of_a_decay(horizon: float) -> Array:
    """Panels in time that are short at first."""
    return horizon * np.concatenate([[0], np.geomspace(1e-3, 1 / 8, 4), np.arange(1, 5) / 4])
