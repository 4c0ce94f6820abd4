"""Solutions in time from master equations: with pseudomodes, and the Lindblad baseline."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._baths.change import UncertainLine
from ..._baths.markov_limit import markov_limit
from ..._baths.pseudomodes.bath import DampedBath
from ..._checks import Array
from ..._emitter_states.histories import DensityHistory, FactorHistory, StateHistory
from ..._emitter_states.initial import Initial
from ..._errors import quietly
from ..._fields.port import PortName
from ..._models.open_system import OpenSystem
from ..._models.product_space import keeping_small_rates
from ..._old_pickles import is_picklable
from ..dynamics import SCAN, Dynamics
from ..problem import Problem
from ..solution import Detections, Run, Solution
from .cutoffs import Converged, Cutoffs, OneCutoff
from .error_budget import Measured, goal_of
from .experiment import Experiment, Size
from .integration import radians_worth_a_dense_exponential, tolerances
from .markov_evolution import evolve_markovian, require_room
from .refinement import MOST_WORK, Question, fit_gain
from .stepping import step_load
from .transient import Transient, statistics

_MOST_STOPS_COMPARED = 40
_LARGE = 5e6
"""Entries of a generator that takes seconds."""
_LOOSER = 30
"""For such a one. The error of its steps is then 3% of the goal, and is reported."""


class InTime(Question):
    """Answers are compared at the user's times, and at others all along the run."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, goal_of(experiment.problem))
        times = experiment.times
        assert times is not None
        stops = experiment.stops[:: len(experiment.stops) // _MOST_STOPS_COMPARED + 1]
        every = np.concatenate([times, times[0] + np.ptp(times) * SCAN[1:-1:2], stops])
        self.times = np.unique(every[(every >= times[0]) & (every <= times[-1])])

    @keeping_small_rates()
    def answer(self, system: OpenSystem) -> Transient:
        """A model is not worth solving far more closely than it was fitted."""
        options = tolerances(max(self.goal, system.bath.data.error)) | self.experiment.problem.method.options
        options.pop("max_step", None)
        size = self.experiment.size(system.bath.modes, system.photons)
        if size.entries > _LARGE and "atol" not in self.experiment.problem.method.options:
            options["atol"] *= _LOOSER
        return Transient(self.experiment, system, self.times, options)

    def _work(self, size: Size, speed: float) -> float:
        problem = self.experiment.problem
        assert problem.times is not None
        radians = speed * problem.duration + len(problem.times)
        if self.experiment.drive.isconstant and not problem.pulses:
            radians = min(radians, radians_worth_a_dense_exponential(size.elements))
        return size.entries * radians


def cutoffs_for(question: Question, first: Any) -> Cutoffs:
    bath = first.system.bath
    return Cutoffs(
        first,
        question.answer,
        partial(_is_affordable, question, bath),
        duration=question.experiment.problem.duration,
        least_error=fit_gain(question.experiment) * bath.data.error + 2 * question.experiment.missed,
    )


def _is_affordable(question: Question, bath: DampedBath, photons: int) -> bool:
    return question.work(bath, photons, bath.modes) < MOST_WORK / 5


class MasterSolution(Solution):
    """Its light is found on demand. A pickle leaves that out if the problem holds a function."""

    _problem: Problem | None

    def __init__(self, problem: Problem, populations: Array, states: StateHistory) -> None:
        assert problem.times is not None
        self._problem = problem
        self.times = problem.times
        self.populations = populations
        self.states = states

    def __getstate__(self) -> dict[str, Any]:
        states = self.states
        if isinstance(states, DensityHistory):
            states = replace(states, values=partial(iter, list(states.values())))
        kept = {name: value for name, value in vars(self).items() if name != "_cutoffs"}
        return kept | {"_problem": self._problem if is_picklable(self._problem) else None, "states": states}

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            raise ValueError(
                "This result was stored without what its light needs, as when the structure or a drive is a "
                "function that cannot be pickled. Call compare again."
            )
        return self._problem

    @property
    def is_lit_steadily(self) -> bool:
        problem = self.problem
        lasers = any(not callable(laser.amplitude) for laser in problem.lasers)
        return lasers or (not problem.pulses and self._cutoffs.first.experiment.is_driven_steadily)

    @cached_property
    def _cutoffs(self) -> Cutoffs:
        with keeping_small_rates():
            return self._solve_again(InTime(Experiment(self.problem)))

    @abstractmethod
    def _solve_again(self, question: InTime) -> Cutoffs: ...

    def _converged(self, name: str, observe: Callable[[Run], Any]) -> Converged:
        scale = 1.0 if name in ("g1", "g2", "populations", "concurrence") else None
        return self._cutoffs.converge(name, observe, scale, least=1 + (name in ("g2", "G2")))

    def flux(self, port: PortName) -> Array:
        return self._converged("flux", lambda run: run.flux(port)).best

    def coincidences(self, port: PortName, other: PortName) -> Array:
        return self._converged("G2", lambda run: run.coincidences(port, other)).best

    def coherence(self, order: int, detections: Detections) -> Array:
        self._require_within_the_run("t + τ", detections.time + detections.delays[-1])
        return self._converged(f"g{order}", lambda run: run.coherence(order, detections)).best

    def spectrum(self, frequencies: Array, time: float, channel: Any) -> Array:
        self._require_within_the_run("t", time)
        return self._converged("spectrum", lambda run: run.spectrum(frequencies, time, channel)).best

    def _require_within_the_run(self, name: str, time: float) -> None:
        if time - self.times[-1] > 1e-12 * np.abs(self.times).max():
            raise ValueError(
                f"{name} reaches {time:g}, past the end of the run at {self.times[-1]:g}. Extend tlist."
            )


class PseudomodeSolution(MasterSolution):
    def __init__(self, question: InTime, measured: Measured) -> None:
        best = measured.best
        super().__init__(question.experiment.problem, best.populations, best.states)
        self.bath: DampedBath = best.system.bath
        self.photons: int = best.system.photons
        self._errors = measured.errors
        self._line = measured.line
        self._stats = statistics(best.system)
        self._cutoffs = cutoffs_for(question, best)

    @property
    def best(self) -> Transient:
        return self._cutoffs.first

    @property
    def errors(self) -> dict[str, float]:
        return self._errors

    def stats(self) -> dict[str, Any]:
        return self._stats

    def uncertain_line(self) -> UncertainLine | None:
        return self._line

    def _solve_again(self, question: InTime) -> Cutoffs:
        return cutoffs_for(question, question.on(self.bath, self.photons))

    def error_of(self, name: str, observe: Callable[[Run], Any]) -> float:
        with quietly():
            shown = observe(self)
            if name == "populations":
                return min(sum(self._errors.values()), 1)
            found = self._converged(name, observe)
            is_light = name != "concurrence"
            factors = 4 if name in ("g2", "G2") else 2
            own = factors * self.best.misfit * np.abs(shown).max() if is_light else self._errors["steps"]
            return self._cutoffs.error(found, observe) + own + np.abs(shown - found.best).max()


class LindbladSolution(MasterSolution):
    """Its error is its distance from `ours`, on top of the error of that."""

    def __init__(self, problem: Problem, ours: Solution) -> None:
        self._ours = ours
        self._gap = 0.0
        if isinstance(ours, PseudomodeSolution):
            run = self._beside(ours)
        elif _suits_a_liouvillian(problem):
            with keeping_small_rates():
                self._cutoffs = self._solve_again(InTime(Experiment(problem)))
            run = self._cutoffs.first
        else:
            super().__init__(problem, *_few_quanta(problem, ours.with_field()))
            return
        super().__init__(problem, run.populations, run.states)

    def _beside(self, ours: PseudomodeSolution) -> Transient:
        best = ours.best
        experiment = best.experiment
        system = experiment.system(experiment.problem.markov_bath, 1)
        if all(map(np.array_equal, [*ours.bath.network[1:]], [*system.bath.network[1:]])):
            run = best.with_ports_of(system.bath)
        else:
            run = InTime(experiment).answer(system)
        self._cutoffs = OneCutoff(run)
        self._gap = float(np.abs(run.compared - best.compared).max())
        return run

    def _solve_again(self, question: InTime) -> Cutoffs:
        return OneCutoff(question.on(question.experiment.problem.markov_bath, 1))

    @property
    def errors(self) -> dict[str, float]:
        gap = max(self._gap, np.abs(self.populations - self._ours.populations).max())
        return self._ours.errors | {"Markov approximation": float(gap)}

    def stats(self) -> dict[str, Any]:
        ours = self._ours.stats()
        return {"method": "Lindblad", "solver": ours["solver"], "modes": 0, "mesh error": ours["mesh error"]}

    def error_of(self, name: str, observe: Callable[[Run], Any]) -> float:
        return self._ours.error_of(name, observe) + np.abs(observe(self) - observe(self._ours)).max()


def require_room_for_lindblad(problem: Problem) -> None:
    """Before any work on our side. A master equation there takes more than the one beside it."""
    if not problem.beyond_a_wave_function and not _suits_a_liouvillian(problem):
        assert isinstance(problem.initial, Initial) and problem.times is not None
        require_room(problem.initial.space, len(problem.times), problem.photons)


def _suits_a_liouvillian(problem: Problem) -> bool:
    """With many of the emitters excited, its blocks are far smaller than the tables of the steps."""
    if problem.pulses or problem.quanta < 3:
        return False
    assert isinstance(problem.initial, Initial)
    space = problem.initial.space
    return bool(2 * np.sum(np.diff(space.offsets) ** 2.0) < step_load(space.emitters, space.quanta, 1)[0])


def _few_quanta(problem: Problem, run: Dynamics) -> tuple[Array, FactorHistory]:
    drive = run.packet.drive(run.horizon) if run.packet else None
    limit = markov_limit(problem.response, problem.emitters)
    evolution = evolve_markovian(limit, run.initial, run.times, drive)
    return evolution.populations, FactorHistory(evolution.space, evolution.factors)
