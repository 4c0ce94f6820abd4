"""The errors of the model that a run solves: from the rotating wave, and from the mesh or the table.

Each is measured by a second run with Σ changed. Where Duhamel's bound on that change,
|δP| ≤ 2·quanta·‖δΣ‖·∫|ψ_emitters| dt, is negligible already, the bound stands in.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import integrate

from .._baths.bath import Bath
from .._baths.change import LEAST_DOUBT, Change, UncertainLine, uncertain_line
from .._checks import Array
from .._error_of import MARGIN, SecondCalculation
from .._errors import ConvergenceError, quietly
from .sector import OneQuantumSector

_NEGLIGIBLE = 0.2
"""A bound below this fraction of the other errors is not worth a second run."""
_FEW_EMITTERS = 30
_TURN = 1e-3
"""Radians over which the frequency of an amplitude is taken."""
_PHASE_ERROR = 0.4
"""A relative error of Σ has an unknown phase, and so moves a population by the largest of Γt·exp(−Γt)."""
_SHARED_BY_MESHES = 1e-4
"""The relative error that two meshes may have in common, from the orders and the frequencies left out."""


class Run(Protocol):
    """What is asked here of a `Dynamics`."""

    times: Array

    @property
    def bath(self) -> Bath: ...
    @property
    def quanta(self) -> int: ...
    @property
    def horizon(self) -> float: ...
    @property
    def centre(self) -> float: ...
    @property
    def check_times(self) -> Array: ...
    @property
    def populations(self) -> Array: ...
    @property
    def sectors(self) -> list[Any]: ...
    @property
    def numerical_errors(self) -> dict[str, float]: ...
    @property
    def ambiguity(self) -> float: ...
    @property
    def stand_in(self) -> "Run": ...
    def populations_at(self, times: Array) -> Array: ...
    def with_bath(self, bath: Bath, times: Array) -> "Run": ...


class Measured(NamedTuple):
    error: float
    second: SecondCalculation | None
    """Its answer is the `Bath` that shows the error."""


class ModelErrors:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._bath = run.bath
        self._negligible = _NEGLIGIBLE * (sum(run.numerical_errors.values()) + run.ambiguity)
        if run.quanta > 1 or len(run.bath.emitter_frequencies) > _FEW_EMITTERS:  # A second run is dear.
            self._negligible = max(self._negligible, _NEGLIGIBLE * self._bath.validity.goal())

    @property
    def by_cause(self) -> dict[str, float]:
        return {
            "rotating-wave model": self._run.ambiguity + self._rotating_wave.error,
            "mesh": self._mesh.error + self._exchange.error,
        }

    def second_baths(self) -> Iterator[SecondCalculation]:
        return (part.second for part in (self._rotating_wave, self._mesh, self._exchange) if part.second)

    def uncertain_line(self) -> UncertainLine | None:
        """The emitter whose line is in most doubt, if that doubt is the largest over its lifetime."""
        change = self._whole_coupling
        run = self._run
        if change is None:
            return None
        corrections = change.at_lines()
        least = max(self._negligible / _NEGLIGIBLE + self._mesh.error, LEAST_DOUBT)
        if np.abs(corrections).max() * run.horizon < least:
            return None
        highest = self._populations.max(axis=1)
        lifetimes = integrate.trapezoid(self._populations, run.check_times) / (highest + 1e-300)
        phases = np.abs(corrections) * lifetimes * (highest > least)
        if phases.max() < least:
            return None
        return uncertain_line(self._bath.own_self_energy, self._bath.emitter_detunings, corrections, phases)

    @cached_property
    def _populations(self) -> Array:
        return self._run.stand_in.populations_at(self._run.check_times)

    @cached_property
    def _speed(self) -> float:
        return self._bath.speed()

    def _change_with(self, bath: Bath, is_whole_coupling: bool = False) -> float:
        with quietly():
            second = self._run.with_bath(bath, self._run.check_times)
            populations = second.populations + (self._interaction(second) if is_whole_coupling else 0)
        return float(np.abs(populations - self._populations).max())

    def _interaction(self, run: Run) -> Array | float:
        """The whole coupling has the amplitude c + (i·dc/dt − ω_j·c)/2ω_j. This is its part of |c|², as [j,
        t].

        For several quanta, the weight of the change covers it.
        """
        sectors: list[Any] = run.sectors
        if run.quanta != 1 or not all(isinstance(sector, OneQuantumSector) for sector in sectors):
            return 0.0
        detunings = self._bath.emitter_detunings - run.centre
        step = _TURN / (self._speed + np.abs(detunings).max() + 1 / run.horizon)
        total = 0.0
        for sector in sectors:
            early, late = (sector.emitter_amplitudes(run.times + n * step) for n in (1, 2))
            total = total + (1j * early.conj() * late).real / step - detunings * np.abs(early) ** 2
        return np.transpose(total / self._bath.emitter_frequencies)

    def _bound(self, change: Change) -> float:
        run = self._run
        rate = 2 * run.quanta * change.size(self._speed)
        if rate * run.horizon <= self._negligible:
            return rate * run.horizon
        amplitudes = np.sqrt(np.minimum(self._populations.sum(axis=0), 1))
        return rate * float(np.diff(run.check_times) @ np.maximum(amplitudes[1:], amplitudes[:-1]))

    def _measure(self, change: Change, weight: float) -> Measured:
        error = self._bound(change)
        if error > self._negligible:
            with suppress(ConvergenceError, MemoryError):  # Then the bound stands.
                error = weight * self._change_with(
                    self._run.stand_in.bath.changed(change), change.frequencies is not None
                )
        return Measured(error, SecondCalculation(self._bath.changed(change), weight))

    @cached_property
    def _whole_coupling(self) -> Change | None:
        return self._bath.whole_coupling()

    @cached_property
    def _rotating_wave(self) -> Measured:
        if self._whole_coupling is None:
            return Measured(0.0, None)
        # The change is that for one quantum. Each further photon stimulates the virtual ones as much again.
        return self._measure(self._whole_coupling, MARGIN * max(self._run.quanta, 1))

    @cached_property
    def _exchange(self) -> Measured:
        bath = self._bath
        with quietly():
            unknown = bath.response.unknown_exchange() if bath.origin.has_cheap_response else 0.0
        if not np.any(unknown):
            return Measured(0.0, None)
        return self._measure(Change.scaling(bath.frame, len(bath.emitters), 0.0, unknown), MARGIN)

    @cached_property
    def _mesh(self) -> Measured:
        bath = self._bath
        if not bath.mesh_error > 0:
            return Measured(0.0, None)
        scaling = Change.scaling(bath.frame, len(bath.emitter_frequencies), bath.mesh_error)
        # Beside a singular peak, a table can be ten times worse than its own estimate.
        if self._bound(scaling) > self._negligible / 10:
            with quietly(), suppress(ConvergenceError, MemoryError):
                if (second := bath.from_second_response()) is not None:
                    shared = _PHASE_ERROR * min(bath.mesh_error, _SHARED_BY_MESHES)
                    own = self._run.stand_in.bath
                    shown = (own is not bath and own.from_second_response()) or second
                    return Measured(second.weight * self._change_with(shown.answer) + shared, second)
        error, scaled = self._measure(scaling, MARGIN)
        return Measured(max(error, _PHASE_ERROR * bath.mesh_error), scaled)
