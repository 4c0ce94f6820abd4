"""What a run offers to the observables, whichever method made it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._baths.bath import Bath
from .._baths.continuum.window_filters import FILTER_TOL
from .._baths.modes import bath_of
from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.initial import Initial
from .._error_of import SecondCalculation
from .._errors import warn_accuracy
from .._fields.port import PortName
from .._models.model import Model, keeps_out_of_band, with_bath
from .._numerics.exponentials import blocks
from .branches import Branch
from .few_quanta.propagators.wave_packet import PulseSpectrum, WavePacket
from .finite_band.method_choice import Method
from .model_errors import ModelErrors
from .sector import Sector

_QUESTION = ("model", "initial", "times", "method", "pulse")
_MOST_MISSING = 5e-3
SCAN = np.concatenate([np.geomspace(1e-4, 1, 40), np.arange(1, 100) * (np.sqrt(5) - 1) / 2 % 1])
"""Fractions of the run, uneven so that no oscillation hides between them."""
_MOST_COMPARED, _SPARSER = 60, 3
"""Of the user's times, for a second calculation; and how many fewer of all for several quanta, which pay for
each."""


class Dynamics(ABC):
    """`times` count from the initial state. All work is done on first use."""

    has_band = False
    misses_wavefronts = False
    """Whether one of the times comes before the light of all emitters has met, and the method ignores
    that."""

    def __init__(
        self, model: Model, initial: Initial, times: Array, method: Method, pulse: PulseSpectrum | None = None
    ) -> None:
        self.model, self.initial, self.times, self.method, self.pulse = model, initial, times, method, pulse

    def __getstate__(self) -> dict[str, Any]:
        """Only the question is pickled, so that the solvers are free to change."""
        return {name: getattr(self, name) for name in _QUESTION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state.get(name) for name in _QUESTION})

    @cached_property
    def bath(self) -> Bath:
        """In the form that the method takes."""
        return bath_of(self.model.modes)

    @property
    def keeps_out_of_band(self) -> bool:
        return keeps_out_of_band(self.model)

    @property
    def photons(self) -> int:
        """In the pulse."""
        return self.pulse.photons if self.pulse else 0

    @property
    def quanta(self) -> int:
        return self.initial.space.quanta + self.photons

    @cached_property
    def space(self) -> EmitterSpace:
        return EmitterSpace(self.initial.space.emitters, self.quanta)

    @property
    def horizon(self) -> float:
        return float(self.times[-1] or self.bath.duration)

    @property
    def centre(self) -> float:
        """The detuning of the frame that the method works in."""
        return 0.0

    @property
    def packet(self) -> WavePacket | None:
        return None

    @property
    @abstractmethod
    def methods(self) -> list[str]: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of modes, or with no band of the frequencies at which Σ is known."""

    @property
    @abstractmethod
    def _branches(self) -> list[Branch]: ...

    @abstractmethod
    def _errors(self) -> dict[str, float]:
        """Those of "band", and of "sampling" or "memory"."""

    @cached_property
    def ambiguity(self) -> float:
        return self.bath.ambiguity

    @abstractmethod
    def _numerical_twins(self) -> Iterator[SecondCalculation]:
        """The same run with each of its numerical knobs turned."""

    @property
    def unmeasured_error(self) -> float:
        """What no second calculation shows, relative to the largest value of an observable."""
        return FILTER_TOL * self.bath.tol + self.ambiguity

    @abstractmethod
    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Any]:
        """Probes of the field's components at points [x, coordinate], one group after the other."""

    @abstractmethod
    def port(self, port: PortName) -> Any:
        """The probe of the amplitude that leaves at a port."""

    @abstractmethod
    def brightest(self, probes: Any) -> float:
        """The largest intensity from independent quanta in all emitters, and in the pulse."""

    @abstractmethod
    def photon_numbers(self, channels: list[str]) -> Array:
        """[t, channel], for all families or all destinations."""

    @abstractmethod
    def spectrum(self, detunings: Array, time: float, channel: str | None) -> Array:
        """Photons per unit of frequency, at a time that is not zero."""

    def without_edges(self, probes: Any) -> Any:
        """The same field with another ripple from the edges of the band or the windows, if they have one."""
        return None

    @cached_property
    def populations(self) -> Array:
        """[j, t]."""
        return np.sum([branch.populations() for branch in self._branches], axis=0).T

    @property
    def stand_in(self) -> "Dynamics":
        """A run that is as sensitive to a change of the model, and may be far cheaper."""
        return self

    def populations_at(self, times: Array) -> Array:
        return self.with_bath(self.bath, times).populations

    @cached_property
    def check_times(self) -> Array:
        """Where second calculations are compared: all along the run, whichever times the user asked for."""
        every = 1 if self.quanta < 2 else _SPARSER
        asked = self.times[:: every * len(self.times) // _MOST_COMPARED + 1]
        times = [self.horizon * SCAN[::every], asked, self.times[-1:]]
        if self.pulse is not None:
            first, last = self.pulse.envelope.edges[[0, -1]]
            times += [
                first + (last - first) * SCAN[-30::every],
                last + (self.horizon - last) * SCAN[: 40 : 2 * every],
            ]
        return np.unique(np.clip(np.concatenate(times), 0, self.horizon))

    @cached_property
    def numerical_errors(self) -> dict[str, float]:
        """The largest errors of a population against the exact answer of the same model, by cause."""
        return {cause: float(np.nan_to_num(error)) for cause, error in self._errors().items()}

    @cached_property
    def model_errors(self) -> ModelErrors:
        return ModelErrors(self)

    @cached_property
    def errors(self) -> dict[str, float]:
        return self.numerical_errors | {cause: float(e) for cause, e in self.model_errors.by_cause.items()}

    def second_calculations(self) -> Iterator[SecondCalculation]:
        yield from self._numerical_twins()
        for bath, weight in self.model_errors.second_baths():
            yield SecondCalculation(self.with_bath(bath, self.times), weight)

    def with_bath(self, bath: Bath, times: Array) -> "Dynamics":
        """The same question, by the same method."""
        return type(self)(with_bath(self.model, bath), self.initial, times, self.method, self.pulse)

    @property
    def sectors(self) -> list[Sector[Any]]:
        return [sector for branch in self._branches for sector in branch.sectors.values()]

    def factors(self) -> Iterator[Array]:
        """F[t, state, column] with ρ = F F† in the model's frame, for one run of times after the other."""
        space = self.space
        columns = space.emitters + 3 if self.quanta == 2 else 2 if self.quanta < 2 else space.size
        parts = blocks(len(self.times), space.size * columns * len(self._branches))
        for part, factors in zip(parts, zip(*(branch.factors(parts) for branch in self._branches))):
            phases = np.exp(-1j * self.centre * np.outer(self.times[part], space.counts))
            yield np.concatenate(factors, axis=2) * phases[..., None]

    def until(self, time: float) -> "Dynamics":
        return type(self)(self.model, self.initial, np.array([time]), self.method, self.pulse)

    def reaching(self, time: float) -> "Dynamics":
        """This run, or a longer one if that is what it takes to get to `time`."""
        return self if time <= self.horizon * (1 + 1e-12) else self.until(time)

    def lab_phase(self, times: Array) -> Array:
        """What turns the amplitude of one quantum into that of the lab frame."""
        return np.exp(-1j * self.bath.frame * times) * np.exp(-1j * self.centre * times)

    @property
    def total_photons(self) -> Array:
        return np.maximum(self.initial.mean_quanta + self.photons - self.populations.sum(axis=0), 0)

    def _adding_up(self, numbers: Array) -> Array:
        """Photon numbers [t, channel], scaled to the total. A large correction is reported."""
        shares = np.abs(numbers) + 1e-150 * numbers.any(axis=0)
        missing = self.total_photons - numbers.sum(axis=1)
        worst = np.abs(missing).max()
        if worst > _MOST_MISSING and worst > 3 * sum(self.errors.values()):
            warn_accuracy(
                f"The photons in all channels miss their total by {worst:.2g}, so each may "
                "be off by as much. Check that the data are causal, or give a band."
            )
        return np.maximum(
            numbers + missing[:, None] * shares / (shares.sum(axis=1, keepdims=True) + 1e-300), 0
        )
