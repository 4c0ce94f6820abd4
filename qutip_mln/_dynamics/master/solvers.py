"""What the master equation with pseudomodes can solve, and at what cost."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._fields.interface import FAMILIES
from ..._models.open_system import OpenSystem
from ..._models.product_space import keeping_small_rates
from ..problem import Problem
from ..solution import Offer, Solver, Unsuited
from ..steady.stationary import Stationary
from .cutoffs import Cutoffs
from .emission_time import longer, require_no_steady_drive, trapped
from .error_budget import Fits, Measured, goal_of, measure, warn_if_inaccurate
from .experiment import Experiment, Size
from .refinement import MOST_WORK, WORK_IN_A_SECOND, Question, fit_gain
from .solutions import InTime, PseudomodeSolution, cutoffs_for
from .source import SourceFigures

_STEADY_WORK = 5.0
"""Times the cube of the states: some sixty iterations of four products of matrices."""
_SOURCE_WORK = 30.0
"""The figures of a source over one run, for the columns that they carry along."""
_AMPLIFICATION = 16.0
"""A fit's error ε bounds δΣ over four times the line's full width. On the line, that changes an amplitude by
8ε of itself, and a population by twice as much."""
_MOST_EXTENSIONS = 6


class Steady(Question):
    least_photons = 2

    @keeping_small_rates()
    def answer(self, system: OpenSystem) -> Stationary:
        return Stationary(self.experiment.equation(system))

    def share(self, answer: Stationary) -> float:
        """Under weak light all amplitudes are small, and so are their errors."""
        return min(_AMPLIFICATION * answer.excitation, 1)

    def _work(self, size: Size, speed: float) -> float:
        return _STEADY_WORK * size.states**3


class Source(InTime):
    """The figures of the light at the problem's port, without the scattered lasers."""

    trapped = 0.0

    @keeping_small_rates()
    def figures(self, system: OpenSystem) -> SourceFigures:
        experiment = self.experiment
        equation = experiment.equation(system)
        start = equation.start(system.state(experiment.initial()))
        port = experiment.problem.port
        assert experiment.times is not None
        return SourceFigures(
            equation, port, False, start, experiment.times, experiment.stops, experiment.missed, self.trapped
        )

    def affords(self, system: OpenSystem, photons: int) -> bool:
        return _SOURCE_WORK * self.work(system.bath, photons, system.bath.modes) < MOST_WORK


class SteadyAnswers(NamedTuple):
    question: Steady
    measured: Measured
    cutoffs: Cutoffs


def _require_the_whole_field(problem: Problem) -> None:
    if problem.families != FAMILIES or not problem.out_of_band:
        raise Unsuited(
            f"This problem takes a master equation, as {problem.beyond_a_wave_function or 'you asked'}. Its "
            "modes are fitted to the whole causal response, and one family or a band without its shifts is "
            "not causal. Leave out families and out_of_band."
        )


@keeping_small_rates()
def _in_time(problem: Problem) -> Offer:
    _require_the_whole_field(problem)
    if problem.beyond_a_wave_function or problem.method.name != "auto":
        return Offer(np.inf, partial(_evolve, problem))
    if problem.band or problem.method.options:
        raise Unsuited("A band asks for the modes in it.")
    if problem.quanta > 2:
        # A bath without memory takes no modes, and then serves any number of quanta.
        question = InTime(Experiment(problem))
        fits = Fits(question.experiment)
        bath = fits.search(fits.aims()[0]).markovian()
        if fit_gain(question.experiment) * bath.data.error <= question.goal:
            return Offer(question.work(bath, 1, 0) / WORK_IN_A_SECOND, partial(_measured, question, fits))
    return Offer(np.inf, partial(_evolve, problem), is_accurate=False)


@keeping_small_rates()
def _evolve(problem: Problem) -> PseudomodeSolution:
    question = InTime(Experiment(problem))
    return _measured(question, Fits(question.experiment))


@keeping_small_rates()
def _measured(question: InTime, fits: Fits) -> PseudomodeSolution:
    measured = measure(question, fits)
    warn_if_inaccurate(measured, question.experiment.problem.settings.target)
    return PseudomodeSolution(question, measured)


@keeping_small_rates()
def _settle(problem: Problem) -> SteadyAnswers:
    question = Steady(Experiment(problem), goal_of(problem))
    measured = measure(question, Fits(question.experiment))
    warn_if_inaccurate(measured, problem.settings.target)
    return SteadyAnswers(question, measured, cutoffs_for(question, measured.best))


@keeping_small_rates()
def _emit(problem: Problem) -> Cutoffs:
    """The run is made longer until the light has left."""
    for _ in range(_MOST_EXTENSIONS):
        question = Source(Experiment(problem))
        require_no_steady_drive(question.experiment)
        measured = measure(question, Fits(question.experiment))
        times = longer(measured.best, question.goal)
        if times is None:
            break
        problem = problem.changed(times=times)
    warn_if_inaccurate(measured, problem.settings.target)
    question.trapped = trapped(measured.best)
    system = measured.best.system
    return Cutoffs(
        question.figures(system),
        question.figures,
        partial(question.affords, system),
        duration=question.experiment.problem.duration,
        least_error=measured.errors["fit"] + measured.errors["steps"],
    )


IN_TIME = Solver(("pseudomodes",), _in_time)
STEADY = Solver(("pseudomodes",), lambda problem: Offer(np.inf, partial(_settle, problem)))
SOURCE = Solver(("pseudomodes",), lambda problem: Offer(np.inf, partial(_emit, problem)))
