"""One master equation over time, with its light by the quantum regression theorem.

A port sees the model's amplitude b(s) at the later time t = s + lag, when that light passes the outermost
emitter or face.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._baths.pseudomodes.bath import DampedBath
from ..._checks import Array
from ..._emitter_states.histories import DensityHistory
from ..._fields.beams.beam import Beam
from ..._fields.port import PortName
from ..._models.open_system import OpenSystem
from ..._models.product_space import keeping_small_rates
from ..._progress import track
from ..solution import Detections, Run, no_light
from .equation import Light, applied
from .experiment import Experiment
from .integration import error_of_steps, propagate
from .spectrum import emitted_spectrum

_MOST_KEPT = 2e8
"""Bytes of states that a result holds. Larger ones are computed again when someone asks for them."""
_LIGHT_TOLERANCES = {"atol": 1e-13, "rtol": 1e-8}
"""A ratio of faint intensities needs more digits than a population does."""
_DARK = 1e-9
"""Of the brightest light. Those tolerances leave no digit of a correlation below it."""


def statistics(system: OpenSystem) -> dict[str, Any]:
    return {
        "method": "pseudomodes",
        "solver": system.bath.response.solver,
        "modes": system.bath.modes,
        "photons": system.photons,
        "mesh error": system.bath.data.mesh_error,
    }


class _Detector(NamedTuple):
    whole: Light
    early: Light
    """Before any light of the emitters has arrived."""
    lag: float
    start: float

    def at(self, time: float) -> Light:
        return self.whole if time >= self.start else self.early


class Transient(Run):
    """At one fit and one cutoff. `compared` holds the populations at `compare_at`, which has all `times`."""

    def __init__(
        self, experiment: Experiment, system: OpenSystem, compare_at: Array, options: dict[str, Any]
    ) -> None:
        assert experiment.times is not None
        self.system = system
        self.times = experiment.times
        self.experiment = experiment
        self._options = options
        self.error_of_steps = error_of_steps(options)
        self.equation = experiment.equation(system)
        self.start = self.equation.start(system.state(experiment.initial()))
        self._detectors: dict[PortName, _Detector] = {}
        self.misfit = 0.0
        """The largest relative error of the field at a port that was asked for."""
        self._run(compare_at)

    def _run(self, compare_at: Array) -> None:
        system = self.system
        numbers = [system.space.embed(each.dag() * each) for each in system.transitions.lowering]
        full, blocked, _ = system.cutoff_operators
        operators = [*numbers, system.quanta, full, blocked]
        averages = sparse.vstack([sparse.csr_array(self.equation.average(each)[None]) for each in operators])
        rows, columns, _ = self.equation.readout
        keeps = 16 * len(rows) * len(self.times) <= _MOST_KEPT
        asked = np.searchsorted(compare_at, self.times)
        wanted = np.isin(compare_at, self.times) & keeps
        values = []
        kept = {}
        for n, vector in enumerate(self._states(compare_at, self._options)):
            values.append(averages @ vector)
            if wanted[n]:
                kept[n] = self._density(compare_at[n], vector)
        found = np.maximum(np.real(values).T, 0)
        self.compared = found[:-3]
        self.populations = self.compared[:, asked]
        self.excitation = found[-3, asked]
        """[t], in the system and the modes."""
        # Under a Fock pulse, a state that the cutoff has spoilt can have negative weights.
        self.blocked = float(np.sqrt(np.abs(values)[:, -2:].prod(axis=1)).max())
        densities = partial(iter, [kept[n] for n in asked]) if keeps else self._densities
        self.states = DensityHistory(self.experiment.dims, self.experiment.levels, rows, columns, densities)

    def with_ports_of(self, bath: DampedBath) -> "Transient":
        """The same run, for a bath that differs only in the light that it sends to the ports."""
        twin = copy.copy(self)
        twin.system = self.system.with_modes(bath, self.system.photons)
        twin._detectors = {}
        return twin

    def _density(self, time: float, vector: Array) -> Array:
        rows, columns, readout = self.equation.readout
        phases = self.experiment.to_mean_frame(time)
        return readout @ vector * phases[rows] * phases[columns].conj()

    def _densities(self) -> Iterator[Array]:
        with keeping_small_rates():
            yield from map(self._density, self.times, self._states(self.times, self._options))

    def _states(self, times: Array, options: dict[str, Any]) -> Iterator[Array]:
        return self._carried(self.equation.evolve, self.start, self.times[0], times, options)

    def _carried(
        self,
        evolve: Callable[..., Iterator[Array]],
        vector: Array,
        since: float,
        times: Array,
        options: dict[str, Any],
    ) -> Iterator[Array]:
        """To rising times. Nothing moves before the initial state."""
        every = np.maximum(np.append(since, times), self.times[0])
        return islice(evolve(vector, every, self.experiment.stops, options), 1, None)

    @property
    def _light_options(self) -> dict[str, Any]:
        """Under a weak drive, pairs of photons are as rare as the square of the excitation."""
        excitation = np.clip(self.compared.sum(axis=0).max(), 1e-8, 1)
        return self._options | _LIGHT_TOLERANCES | {"atol": _LIGHT_TOLERANCES["atol"] * excitation**2}

    def _detector(self, port: PortName) -> _Detector:
        if not isinstance(port, Beam) and not (isinstance(port, str) and port in ("left", "right")):
            self.with_field()
        if port not in self._detectors:
            weights, delay, misfit = self.system.emission(port)
            incident = self.equation.incident(port, delay)
            whole = self.equation.light(incident + self.equation.emitted(weights))
            lag = self.system.bath.lag(port, delay)
            # A lag that is mere rounding must not hide the first instant of a decay.
            start = self.times[0] - _LIGHT_TOLERANCES["rtol"] * np.ptp(self.times)
            self._detectors[port] = _Detector(whole, self.equation.light(incident), lag, start)
            self.misfit = max(self.misfit, misfit)
        return self._detectors[port]

    def _intensity(self, detector: _Detector, time: float, vector: Array) -> float:
        left, right = detector.at(time)
        return float((self.equation.trace @ applied(right, time, applied(left, time, vector))).real)

    def _flux(self, detector: _Detector, times: Array) -> Array:
        times = times - detector.lag
        states = self._states(times, self._light_options)
        return np.maximum([self._intensity(detector, *each) for each in zip(times, states)], 0)

    @keeping_small_rates()
    def flux(self, port: PortName) -> Array:
        return self._flux(self._detector(port), self.times)

    @keeping_small_rates()
    def coincidences(self, port: PortName, other: PortName) -> Array:
        pairs = self._correlation(2, self._detector(port), self.times, self._detector(other), self.times)
        return np.maximum(pairs.real, 0)

    @keeping_small_rates()
    def coherence(self, order: int, detections: Detections) -> Array:
        first = self._detector(detections.first)
        second = self._detector(detections.second)
        early = np.array([detections.time])
        late = detections.time + detections.delays
        intensities = self._lit(first, detections.first, early) * self._lit(second, detections.second, late)
        found = self._correlation(order, first, early, second, late)[0]
        if order == 2:
            return np.maximum(found.real, 0) / intensities
        lag = second.lag - first.lag
        turn = self.system.frame * (detections.delays - lag) + self.system.bath.frame * lag
        return found * np.exp(-1j * turn) / np.sqrt(intensities)

    def _lit(self, detector: _Detector, port: PortName, times: Array) -> Array:
        """The flux, which must not be rounding."""
        every = np.union1d(times, np.linspace(self.times[0], self.times[-1], 33))
        flux = self._flux(detector, every)
        values = flux[np.searchsorted(every, times)]
        dark = values <= _DARK * flux.max()
        if dark.any():
            raise no_light(f"the port {port!r}", times[dark][0], "Choose a port and times with some flux.")
        return values

    def _correlation(
        self, order: int, one: _Detector, firsts: Array, other: _Detector, seconds: Array
    ) -> Array:
        """⟨b†(t1)·b′(t2)⟩ or ⟨b†(t1)·b′†(t2)·b′(t2)·b(t1)⟩ as [t1, t2]. The earlier light acts first."""
        firsts = firsts - one.lag
        seconds = seconds - other.lag
        forward = self._ordered(order, one, firsts, other, seconds, "left").conj()
        if one is other and np.array_equal(firsts, seconds):
            return np.where(firsts[:, None] <= seconds, forward, forward.conj().T)
        return forward + self._ordered(order, other, seconds, one, firsts, "right").T

    def _ordered(
        self, order: int, one: _Detector, firsts: Array, other: _Detector, seconds: Array, side: Any
    ) -> Array:
        """With `one` acting first, and zero where it is the later. `side` settles a tie."""
        equation = self.equation
        evolve = equation.evolve if order == 2 else partial(propagate, equation.lowered_generator)
        found = np.zeros((len(firsts), len(seconds)), complex)
        starts = np.searchsorted(seconds, firsts, side)
        rows = np.flatnonzero(starts < len(seconds))
        states = zip(rows, self._states(firsts[rows], self._light_options))
        for row, vector in track(states, len(rows), "auto", "times"):
            time = firsts[row]
            left, right = one.at(time)
            vector = applied(left, time, vector)
            if order == 2:
                vector = applied(right, time, vector)
            size = np.abs(vector).max() or 1.0
            later = seconds[starts[row] :]
            carried = zip(later, self._carried(evolve, vector / size, time, later, self._light_options))
            values: list[Any]
            if order == 2:
                values = [self._intensity(other, t, each) for t, each in carried]
            else:
                values = [equation.trace @ applied(other.at(t).right, t, each) for t, each in carried]
            found[row, starts[row] :] = size * np.array(values)
        return found

    @keeping_small_rates()
    def spectrum(self, frequencies: Array, time: float, channel: Any) -> Array:
        problem = self.experiment.problem
        if channel is not None:
            lights = [self._detector(channel).whole]
        elif problem.pulses or problem.lasers:
            raise ValueError("The incident light mixes with the emitters' at each port. Name a port.")
        else:
            lights = [
                self.equation.light(self.equation.emitted(row)) for row in self.system.bath.network.jumps
            ]
        question = self.start, np.array([self.times[0], time]), self.experiment.stops, frequencies
        parts = [emitted_spectrum(self.equation, light, *question) for light in lights]
        return sum(parts, np.zeros(len(frequencies)))
