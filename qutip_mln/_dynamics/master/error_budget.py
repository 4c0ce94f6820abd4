"""An experiment's populations at a fit and a cutoff that are chosen for it, with all of their errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._baths.change import LEAST_DOUBT, UncertainLine
from ..._baths.pseudomodes import second_fits
from ..._baths.pseudomodes.find import Search
from ..._checks import Band
from ..._error_of import sum_of_changes
from ..._errors import warn_accuracy
from ..._fields.interface import Response
from ..._models.user_drive import Excursion
from ..problem import Problem
from .cutoffs import exposure
from .experiment import Experiment
from .refinement import Question, Refinement

_GOAL = 1e-3
"""For each of the fit and the cutoff, if the user gave no `tol`."""
_WARN_ABOVE = 0.02
"""For all errors together."""
_NEGLIGIBLE = 0.1
"""Of the goal: a bound below this needs no second run."""
_LEAST_FIT_ERROR = 1e-8


class Measured(NamedTuple):
    best: Any
    errors: dict[str, float]
    line: UncertainLine | None


def goal_of(problem: Problem) -> float:
    """The fit, the cutoff and the rest share a user's `tol`."""
    return problem.settings.target / 3 if problem.settings.target else _GOAL


class Fits:
    """Searches for an experiment. `brief` bounds the error of fitting no band for a brief pulse."""

    def __init__(self, experiment: Experiment) -> None:
        problem = self._problem = experiment.problem
        band, self.brief = problem.band, 0.0
        if band is None:
            negligible = _NEGLIGIBLE * goal_of(problem)
            band, self.brief = _lasting_band(problem.response, experiment.excursions(), negligible)
        self._band = band
        self._dephasing = experiment.drive.dephasing
        self._known: dict[float, Search] = {}

    def of_any_response(self, aim: float) -> Callable[..., Search]:
        problem = self._problem
        assert problem.structure is not None
        return partial(
            Search,
            problem.structure,
            emitters=problem.emitters,
            tol=max(aim, _LEAST_FIT_ERROR),
            band=self._band,
            duration=problem.duration,
            dephasing=self._dephasing,
        )

    def search(self, aim: float) -> Search:
        if aim not in self._known:
            self._known[aim] = self.of_any_response(aim)(response=self._problem.response)
        return self._known[aim]

    def aims(self) -> list[float]:
        """To sample for a small error is slow, so that waits until a larger one has been reached."""
        goal = goal_of(self._problem)
        stages = 1 + int(np.ceil(max(np.log(_GOAL / goal), 0) / 4))
        return np.geomspace(max(goal, _GOAL), goal, stages).tolist()


def measure(question: Question, fits: Fits) -> Measured:
    experiment = question.experiment
    for aim in fits.aims():
        refined = Refinement(question, fits.search(aim), aim)
        if max(refined.errors.values()) > 2 * aim:
            break
    best = refined.best
    cheap = refined.cheap
    bath = best.system.bath
    # A pulse that is off by an angle moves a population by as much at most.
    share = question.share(best)
    errors = refined.errors | {"steps": fits.brief + 2 * experiment.missed + share * best.error_of_steps}
    whole = second_fits.whole_coupling(bath)
    duration = experiment.problem.duration
    doubts = second_fits.doubts(
        cheap.system.bath,
        whole,
        best.system.photons,
        exposure(bath, duration),
        question.goal,
        fits.of_any_response(aim),
    )
    for cause, doubt in doubts.items():
        errors[cause] = share * doubt.rest + sum_of_changes(
            cheap.compared, doubt.seconds, lambda other: question.on(other, cheap.system.photons).compared
        )
    others = sum(errors.values()) - errors["rotating wave"] + bath.data.ambiguity
    line = second_fits.line_in_doubt(bath, whole, duration, max(others, LEAST_DOUBT))
    return Measured(best, {cause: float(error) for cause, error in errors.items()}, line)


def _lasting_band(
    response: Response, excursions: list[Excursion], negligible: float
) -> tuple[Band | None, float]:
    """The band that the fit must hold, and a bound on the error of leaving out a brief pulse.

    While that lasts, a misfit δΣ moves a population by at most 4·|δΣ|·duration. It is taken as the spread of
    Σ.
    """
    if not excursions:
        return None, 0.0
    widest = excursions[0].band
    if len(excursions) > 1:
        response.prepare(widest)
        probes = np.append(np.linspace(*widest, 64), np.linspace(*excursions[-1].band, 9))
        sigma = response.self_energy(probes)
        rate = 8 * np.abs(sigma - sigma.mean(axis=0)).sum(axis=2).max()
        for band, duration in excursions[:0:-1]:
            if rate * duration < negligible:
                return band, float(rate * duration)
    return widest, 0.0


def warn_if_inaccurate(measured: Measured, target: float | None) -> None:
    errors = measured.errors
    system = measured.best.system
    numerical = errors["fit"] + errors["cutoff"]
    total = min(sum(errors.values()), 1)
    if total <= _WARN_ABOVE and numerical <= (target or _WARN_ABOVE):
        return
    asked = f", above tol = {target:g}" if target and total > target else ""
    cure = (
        " More modes or photons would take long here. max_modes in find_pseudomodes and photons in "
        "PseudomodeModel buy more: solve that model with mcsolve."
    )
    warn_accuracy(
        f"The populations may be off by {total:.2g}{asked}: by {errors['fit']:.2g} from the fit with "
        f"{system.bath.modes} mode(s), by {errors['cutoff']:.2g} from the cutoff at {system.photons} "
        f"photon(s), by {errors['steps']:.1g} from the steps in time, by {errors['mesh']:.1g} from the mesh "
        f"or the data, and by {errors['rotating wave']:.1g} from the counter-rotating terms."
        + cure
        * bool(numerical > min(target or 1, total / 4))
    )
