"""The evolution of the finite model: a sum over the pure parts of a state and their numbers of quanta."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._baths.continuum.continuum_bath import finite_form
from ..._baths.discrete.band_bath import BandBath
from ..._baths.discrete.discrete_bath import DiscreteBath
from ..._baths.field_operators import FieldOperators
from ..._baths.modes import bath_of
from ..._checks import Array
from ..._error_of import SecondCalculation
from ..._fields.port import PortName
from ..._numerics.arrow import Arrow
from ..._numerics.exponentials import ExponentialSum, blocks
from ..branches import Branch, make_branch
from ..dynamics import Dynamics
from ..few_quanta.propagators.banded import lost_from_band
from ..sector import BandSector
from .band_probes import field_probes, port_probe
from .method_choice import MethodChoice

_HALF_BAND_WEIGHT = 1.5
"""On the change from halving the band, which is its error to first order. The rest covers the second."""


class FiniteBand(Dynamics):
    """The errors of any run on the finite model. Couplings of the user's own have no band error."""

    has_band = True

    @cached_property
    def bath(self) -> BandBath:
        return finite_form(bath_of(self.model.modes))

    @property
    def size(self) -> int:
        return len(self.bath)

    def _errors(self) -> dict[str, float]:
        lost = lost_from_band(self.bath, self.pulse) if self.pulse else 0
        return {"band": self.bath.error + 2 * lost, "sampling": self.bath.tol}

    @property
    def _can_narrow(self) -> bool:
        return self.bath.error > 0 and self.bath.origin.has_cheap_response

    @cached_property
    def _on_half_the_band(self) -> Dynamics:
        carrier = self.pulse.frequency if self.pulse else None
        return self.with_bath(self.bath.narrowed(1 / 2, carrier), self.times)

    @property
    def stand_in(self) -> Dynamics:
        """Half the band has an eighth of the states of three quanta."""
        return self._on_half_the_band if self.quanta > 2 and self._can_narrow and not self.pulse else self

    def _numerical_twins(self) -> Iterator[SecondCalculation]:
        if self._can_narrow:
            yield SecondCalculation(self._on_half_the_band, _HALF_BAND_WEIGHT)

    @property
    def unmeasured_error(self) -> float:
        return super().unmeasured_error + self.numerical_errors["band"] * (not self._can_narrow)


class Evolution(FiniteBand):
    """The methods work in a frame at the centre of the spectrum."""

    @cached_property
    def _edges(self) -> tuple[float, float]:
        edges = (*self._hamiltonian.bounds(), *self.bath.validity.detunings)
        return min(edges), max(edges)

    @property
    def centre(self) -> float:
        return sum(self._edges) / 2

    @property
    def horizon(self) -> float:
        return float(self.times[-1] or min(self.bath.duration, 2 / (np.ptp(self._edges) or 2)))

    @cached_property
    def _hamiltonian(self) -> Arrow:
        return self.bath.hamiltonian(self.keeps_out_of_band)

    @property
    def _single(self) -> Arrow:
        return self._hamiltonian.shifted(self.centre)

    @cached_property
    def choice(self) -> MethodChoice:
        radius = max(np.ptp(self._edges) / 2, 1 / self.horizon)
        return MethodChoice(self._single, radius, self.horizon, len(self.times), self.method)

    @cached_property
    def _made(self) -> list[tuple[Branch, str]]:
        return [make_branch(self.choice, self.space, start, self.times) for start in self.initial.branches.T]

    @property
    def _branches(self) -> list[Branch]:
        return [branch for branch, _ in self._made]

    @property
    def _band_sectors(self) -> list[BandSector]:
        return [sector for branch in self._branches for sector in branch.sectors.values()]

    @property
    def methods(self) -> list[str]:
        return sorted({name for branch, name in self._made if branch.sectors}) or ["none"]

    def _centred(self, probes: FieldOperators) -> FieldOperators:
        frequencies, weights = probes.kernel
        return probes._replace(kernel=ExponentialSum(frequencies - self.centre, weights))

    def _centred_bath(self, bath: DiscreteBath) -> DiscreteBath:
        return DiscreteBath(bath.detunings - self.centre, bath.couplings)

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[FieldOperators]:
        return map(self._centred, field_probes(self.bath, self.keeps_out_of_band, points, out_of_band))

    def port(self, port: PortName) -> FieldOperators:
        return self._centred(port_probe(self.bath, port))

    def brightest(self, probes: FieldOperators) -> float:
        propagator = self._single.propagator(np.eye(self.space.emitters), self.horizon)
        times = self.horizon * np.concatenate([np.geomspace(1e-4, 1, 50), np.linspace(0, 1, 200)])
        return float((np.abs(probes.response(propagator, self.horizon)(times)) ** 2).sum(axis=(1, 2)).max())

    def without_edges(self, probes: FieldOperators) -> FieldOperators | None:
        """The same field through a soft filter, which passes the emitters' light but not the band's edges."""
        own = self.bath.emitter_detunings - self.centre
        low, high = np.array(self.bath.validity.detunings) - self.centre
        frequencies, weights = probes.kernel
        ramp = np.interp(
            frequencies, [low, (low + own.min()) / 2, (high + own.max()) / 2, high], [1, 0, 0, 1]
        )
        stopped = np.sin(np.pi / 2 * ramp)[:, None, None] ** 2 * weights
        instant = probes.instant
        if instant.any():
            instant = instant + (stopped[ramp > 0] / (own - frequencies[ramp > 0, None, None])).sum(axis=0)
        return FieldOperators(ExponentialSum(frequencies, weights - stopped), instant)

    def photon_numbers(self, channels: list[str]) -> Array:
        baths = [self._centred_bath(self.bath.channels[name]) for name in channels]
        bright = [index for index, bath in enumerate(baths) if len(bath.detunings)]
        numbers = np.zeros((len(self.times), len(baths)))
        for sector in self._band_sectors if bright else []:
            numbers[:, bright] += np.maximum(sector.photons([baths[n] for n in bright], self.times), 0)
        return numbers

    def spectrum(self, detunings: Array, time: float, channel: str | None) -> Array:
        couplings = self.bath.densities_toward(detunings, channel)
        count, emitters, rank = couplings.shape
        bath = DiscreteBath(
            np.repeat(detunings - self.centre, rank), couplings.transpose(1, 0, 2).reshape(emitters, -1)
        )
        numbers = np.zeros(count * rank)
        for part in blocks(len(numbers), self.size + 1):
            for sector in self._band_sectors:
                numbers[part] += sector.occupations(bath.part(part), np.array([time]))[0]
        return numbers.reshape(count, rank).sum(axis=1)
