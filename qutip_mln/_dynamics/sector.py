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
from .._errors import ConvergenceError
from .._numerics.exponentials import ExponentialSum
from .._numerics.quadrature import gauss_panels, legendre_transform, partial_integration

_NODES, _HALF_PHASE = 32, 16.0
_FLUX_ERROR = 1e-6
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


def integrate_flux(flux: Callable[[Array], Array], times: Array, radius: float) -> Array:
    """∫₀ᵗ flux as [t, bath]. One photon makes it beat at up to 2·`radius`, and several rarely faster."""
    span = times[-1] or 1 / radius
    count = int(radius * span / _HALF_PHASE) + 1
    for _ in range(5):
        edges = np.linspace(0, span, count + 1)
        nodes, weights = gauss_panels(edges[:-1], edges[1:], _NODES)
        values = flux(np.minimum(nodes.ravel(), times[-1])).reshape(count, _NODES, -1)
        half = span / count / 2
        if half * np.abs(legendre_transform(_NODES)[-2:] @ values).max() < _FLUX_ERROR:
            whole = np.einsum("mn,mnb->mb", weights, values)
            panel = np.minimum(np.searchsorted(edges, times, side="right") - 1, count - 1)
            partial = half * partial_integration((times - edges[panel]) / half - 1, _NODES)
            return (np.cumsum(whole, axis=0) - whole)[panel] + np.einsum("tn,tnb->tb", partial, values[panel])
        count = int(1.5 * count) + 1
    raise ConvergenceError("The photon numbers did not converge. Use method='auto', or tighter options.")
