"""The solution of any method that follows a wave function."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._baths.change import UncertainLine
from ..._checks import Array
from ..._emitter_states.histories import FactorHistory, StateHistory
from ..._error_of import SecondCalculation, sum_of_changes
from ..._errors import quietly
from ..._fields.beams.beam import Beam
from ..._fields.port import PortName
from ..dynamics import Dynamics
from ..solution import Detections, Run, Solution
from . import fields
from .correlations import Correlation, coincidence_map

_AT_THE_START = 1e-12
"""Of the run."""


class WaveFunction(Solution):
    def __init__(self, run: Dynamics, times: Array) -> None:
        self.run = run
        self.times = times
        self.populations = run.populations
        self.states = FactorHistory(run.space, run.factors)

    def __reduce__(self) -> tuple[Any, ...]:
        """Nothing is solved as it loads."""
        return unsolved, (self.run, self.times, self.populations, self.states)

    @property
    def errors(self) -> dict[str, float]:
        return self.run.errors

    def stats(self) -> dict[str, Any]:
        run = self.run
        response = run.bath.origin.known_response
        modes = run.model.modes
        return {
            "method": next((name for name in run.methods if name != "spectral"), "spectral"),
            "solver": response and response.solver,
            "modes": run.size,
            "band error": modes.band_error if run.has_band else self.errors["band"],
            "mesh error": modes.mesh_error,
        }

    def uncertain_line(self) -> UncertainLine | None:
        return self.run.model_errors.uncertain_line()

    @cached_property
    def _seconds(self) -> list[SecondCalculation]:
        with quietly():
            runs = self.run.second_calculations()
            return [SecondCalculation(WaveFunction(run, self.times), weight) for run, weight in runs]

    def error_of(self, name: str, observe: Callable[[Run], Any]) -> float:
        values = observe(self)
        is_intensity = name in ("flux", "intensity", "G2")
        relative = self.run.unmeasured_error + (self.run.misses_wavefronts and is_intensity)
        return relative * np.abs(values).max(initial=0) + sum_of_changes(values, self._seconds, observe)

    def flux(self, port: PortName) -> Array:
        return fields.flux(self.run, port)

    def coincidences(self, port: PortName, other: PortName) -> Array:
        return coincidence_map(self.run, port, other, self.run.times)

    def coherence(self, order: int, detections: Detections) -> Array:
        correlation = Correlation(self.run, self.times[0], detections)
        return correlation.g1() if order == 1 else correlation.g2()

    def spectrum(self, frequencies: Array, time: float, channel: Any) -> Array:
        elapsed = time - self.times[0]
        self.run.bath.require_within_duration("t", elapsed)
        if channel is not None and not isinstance(channel, Beam):
            self.run.bath.channels_with(channel)
        run = self.run.reaching(elapsed)
        earliest = _AT_THE_START * self.run.horizon
        values = run.spectrum(run.bath.checked_detunings(frequencies), max(elapsed, earliest), channel)
        return values * bool(run.photons or elapsed > earliest)

    def with_field(self) -> Dynamics:
        return self.run


def unsolved(run: Dynamics, times: Array, populations: Array, states: StateHistory) -> WaveFunction:
    solution = WaveFunction.__new__(WaveFunction)
    vars(solution).update(run=run, times=times, populations=populations, states=states)
    return solution
