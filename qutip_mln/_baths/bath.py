"""What the models and the methods know of the field: its self-energy Σ(ω), in one of three forms.

ContinuumBath    no band: Σ itself, in windows around the dressed states
BandBath         a finite band: discrete modes, and the out-of-band term
GivenBath        discrete modes whose couplings are the user's own
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._checks import Array, Band
from .._error_of import SecondCalculation
from .._fields.beams.beam import Beam
from .._fields.interface import FAMILIES, Response, frequency_range
from . import counter_rotating
from .change import Change
from .counter_rotating import CounterRotating
from .discrete.closed_lines import TRAPPED
from .origin import Origin
from .validity import Validity


class Bath(ABC):
    """A detuning is a frequency less the `frame`."""

    def __init__(self, origin: Origin, validity: Validity, mesh_error: float) -> None:
        self.origin = origin
        self.validity = validity
        self.mesh_error = mesh_error
        self.emitters = origin.emitters
        self.structure = origin.structure
        self.frame = validity.frame
        self.duration = validity.duration
        self.families = validity.families
        self.tol = validity.tol
        self.emitter_frequencies = origin.emitter_frequencies
        self.emitter_detunings = origin.emitter_frequencies - validity.frame

    @property
    def response(self) -> Response:
        return self.origin.response

    @property
    @abstractmethod
    def error(self) -> float:
        """Of a population, from cutting Σ to the band or to the windows."""

    @property
    @abstractmethod
    def ambiguity(self) -> float:
        """The weight of the virtual quanta, by which the rotating wave leaves a population undefined."""

    @abstractmethod
    def speed(self) -> float:
        """A bound on how fast the bath turns the emitters' state: a rate, a shift or a Rabi frequency."""

    @abstractmethod
    def checked_detunings(self, frequencies: Array) -> Array:
        """Of lab frequencies that the user gave, if J is known there."""

    @abstractmethod
    def coupling_densities(self, detunings: Array, channel: str | None) -> Array:
        """h[w, j, r] with J = h·h†, of a family, of a destination, or of the whole bath."""

    def densities_toward(self, detunings: Array, channel: Any) -> Array:
        """As `coupling_densities`, and for the mode that leaves in a `Beam`."""
        if not isinstance(channel, Beam):
            return self.coupling_densities(detunings, channel)
        self.coupling_densities(
            detunings[[detunings.argmin(), detunings.argmax()]], None
        )  # It prepares them.
        return self.response.port(channel).outgoing(self.frame + detunings)[:, :, None]

    @property
    @abstractmethod
    def family_names(self) -> list[str]:
        """Empty if the data cannot tell BA from MA."""

    @property
    @abstractmethod
    def destination_names(self) -> list[str]:
        """Empty if the data hold no geometry."""

    @abstractmethod
    def changed(self, change: Change) -> Self:
        """The same problem with Σ changed a little."""

    @abstractmethod
    def _with_response(self, response: Response) -> "Bath":
        """On the same band or windows."""

    @abstractmethod
    def _held_self_energy(self, detunings: Array) -> Array:
        """Σ_jj[w, j] without the response."""

    @property
    @abstractmethod
    def _shifts(self) -> Array:
        """Re Σ_jj[j] from the far modes."""

    @property
    def is_closed(self) -> bool:
        """Whether the structure has discrete lines."""
        return self.destination_names == [TRAPPED]

    def channels_with(self, name: str) -> list[str]:
        """The families or the destinations, whichever holds the channel `name`."""
        names = self.family_names if name in FAMILIES else self.destination_names
        if name in names:
            return names
        known = ", ".join(map(repr, self.family_names + self.destination_names))
        cure = "Their data cannot tell BA from MA, so ask for the total."
        if known:
            cure = f"Choose one of {known}."
        raise ValueError(f"These modes have no channel {name!r}. {cure}")

    def require_within_duration(self, name: str, elapsed: float) -> None:
        if elapsed > self.duration * (1 + 1e-12):
            raise ValueError(
                f"{name} reaches {elapsed:.8g} after the start, past the duration {self.duration:.8g} for "
                "which the modes are right. Call find_modes with a longer duration."
            )

    def own_self_energy(self, detunings: Array) -> Array:
        """Σ_jj[w, j], as far as it is known."""
        if not self.origin.has_cheap_response:
            return self._held_self_energy(detunings)
        return self.response.own_self_energy(np.clip(self.frame + detunings, *self._cheap_range))

    @cached_property
    def counter_rotating(self) -> CounterRotating:
        if self.origin.saved_counter_rotating is not None:
            return self.origin.saved_counter_rotating
        if not self.origin.has_cheap_response:
            return counter_rotating.of_shifts(self._shifts)  # A file of version 1 does not hold them.
        return counter_rotating.of_response(
            self.response, self.emitter_frequencies, self.frame, self._cheap_range
        )

    def whole_coupling(self) -> Change | None:
        """What the counter-rotating terms change. None if the lab frequencies are unknown."""
        return Change.whole_coupling(
            self.frame, self.emitter_frequencies, self.emitters, self.counter_rotating
        )

    def from_second_response(self) -> SecondCalculation | None:
        """The bath of a finer mesh, or of a table with the errors of its interpolation."""
        second = self.response.second() if self.origin.has_cheap_response else None
        return second and second._replace(answer=self._with_response(second.answer))

    @property
    def covered(self) -> Band:
        """The frequencies at which the structure is known."""
        return frequency_range(self.origin.require_structure("Fields and spectra need"))

    @property
    def _cheap_range(self) -> Band:
        return self.validity.band if self.response.costly else self.covered
