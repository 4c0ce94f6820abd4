"""The errors of the model that a run solves: from the rotating wave, and from the mesh or the table.

Each is measured by a second run with Σ changed. Where Duhamel's bound on that change,
|δP| ≤ 2·quanta·‖δΣ‖·∫|ψ_emitters| dt, is negligible already, the bound stands in.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import integrate

from .._checks import Array
from .._error_of import MARGIN, SecondCalculation, weight_of_halving
from .._errors import quietly
from .._modes.change import LEAST_DOUBT, Change, UncertainLine, uncertain_line
from .._modes.modes import Modes
from .._modes.second_modes import changed, from_fewer_samples, speed

if TYPE_CHECKING:
    from .dynamics import Dynamics

_NEGLIGIBLE = 0.2
"""A bound below this fraction of the other errors is not worth a second run."""
_PHASE_ERROR = 0.4
"""A relative error of Σ has an unknown phase, and so moves a population by the largest of Γt·exp(−Γt)."""


class Measured(NamedTuple):
    error: float
    second: SecondCalculation | None
    """Its answer is the `Modes` that show the error."""


class ModelErrors:
    def __init__(self, run: "Dynamics") -> None:
        self._run = run
        self._modes = run.modes
        self._negligible = _NEGLIGIBLE * (sum(run.numerical_errors.values()) + run.ambiguity)

    @property
    def by_cause(self) -> dict[str, float]:
        return {
            "rotating-wave model": self._run.ambiguity + self._rotating_wave.error,
            "mesh": self._mesh.error,
        }

    def second_modes(self) -> Iterator[SecondCalculation]:
        return (part.second for part in (self._rotating_wave, self._mesh) if part.second)

    def uncertain_line(self) -> UncertainLine | None:
        """The emitter whose line is in most doubt, if that doubt is the largest over its lifetime."""
        change, run = self._whole_coupling, self._run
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
        return uncertain_line(
            self._modes._own_self_energy, self._modes._emitter_detunings, corrections, phases
        )

    @cached_property
    def _populations(self) -> Array:
        return self._run.populations_at(self._run.check_times)

    def _change_with(self, modes: Modes) -> float:
        with quietly():
            second = self._run.with_modes(modes, self._run.check_times).populations
        return float(np.abs(second - self._populations).max())

    def _measure(self, change: Change) -> Measured:
        run = self._run
        modes = changed(self._modes, change)
        second = SecondCalculation(modes, MARGIN)
        rate = 2 * run.quanta * change.size(speed(self._modes, run.has_band))
        if rate * run.horizon <= self._negligible:
            return Measured(rate * run.horizon, second)
        amplitudes = np.sqrt(np.minimum(self._populations.sum(axis=0), 1))
        bound = rate * float(np.diff(run.check_times) @ np.maximum(amplitudes[1:], amplitudes[:-1]))
        return Measured(bound if bound <= self._negligible else MARGIN * self._change_with(modes), second)

    @cached_property
    def _whole_coupling(self) -> Change | None:
        modes = self._modes
        if modes._in_rotating_frame:
            return None
        observed = np.array([emitter.observed for emitter in modes.emitters] or False)
        return Change.whole_coupling(
            modes._frame, modes._emitter_frequencies, observed, modes._counter_rotating
        )

    @cached_property
    def _rotating_wave(self) -> Measured:
        return Measured(0.0, None) if self._whole_coupling is None else self._measure(self._whole_coupling)

    @cached_property
    def _mesh(self) -> Measured:
        modes = self._modes
        if not modes.mesh_error > 0:
            return Measured(0.0, None)
        with quietly():
            halved = from_fewer_samples(modes)
        if halved is not None:
            return self._of_table(halved)
        count = len(modes._emitter_frequencies)
        error, second = self._measure(Change.scaling(modes._frame, count, modes.mesh_error))
        return Measured(max(error, _PHASE_ERROR * modes.mesh_error), second)

    def _of_table(self, halved: Modes) -> Measured:
        """Halving the samples twice shows how fast they converge: slowly, beside a singular peak."""
        first, weight = self._change_with(halved), weight_of_halving(0, 0)
        if weight * first > self._negligible:
            with quietly():
                quartered = from_fewer_samples(halved)
            if quartered is not None:
                weight = weight_of_halving(first, self._change_with(quartered))
        return Measured(weight * first, SecondCalculation(halved, weight))
