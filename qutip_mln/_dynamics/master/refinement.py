"""The choice of a fit and a photon cutoff for an experiment.

The two are refined in turn, whichever errs more. Each has a measure of its own, and a second run with one
more photon, or with a better fit, tells how that measure carries over to this experiment.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._baths.pseudomodes.bath import DampedBath
from ..._baths.pseudomodes.find import Search
from ..._baths.pseudomodes.second_fits import MORE_MODES, finer_from
from ..._baths.pseudomodes.target import FADING
from ..._error_of import MARGIN
from ..._memory import memory_limit
from ..._models.open_system import OpenSystem
from ..._progress import step
from .experiment import Experiment, Size

WORK_IN_A_SECOND = 1e8
_CHEAP_WORK = 0.1 * WORK_IN_A_SECOND
_USUAL_WORK = 0.5 * WORK_IN_A_SECOND
MOST_WORK = 10 * WORK_IN_A_SECOND
_ROUGH = 0.01
"""Past this error, a run is worth the most work."""
_FIRST_ERROR = 0.03
"""Of the first fit, which is small enough to try several cutoffs on."""
_EXACT = 1e-3
"""Of the goal: a fit with less error needs no better one beside it."""
_MODES_CONSIDERED = 40
_MOST_FIRST_PHOTONS = 3
"""Even many quanta seldom put more into the modes at once, and the refinement adds what they do."""
_OTHER_FIT = 2.0
"""The margin on a cutoff's error that was measured with a smaller fit, or for a lower cutoff."""


class Question(ABC):
    """What is asked of an experiment, on any modes.

    An answer has its `system`, the populations to be `compared`, their `error_of_steps`, and the weight that
    the cutoff has `blocked`.
    """

    least_photons = 1

    def __init__(self, experiment: Experiment, goal: float) -> None:
        self.experiment = experiment
        self.goal = goal

    @abstractmethod
    def answer(self, system: OpenSystem) -> Any: ...

    @abstractmethod
    def _work(self, size: Size, speed: float) -> float:
        """For a generator with no frequency or rate above `speed`."""

    def share(self, answer: Any) -> float:
        """The part of an error for one whole quantum that falls on this answer."""
        return 1.0

    def on(self, bath: DampedBath, photons: int) -> Any:
        with step(f"{bath.modes} mode(s) with {photons} photon(s)"):
            return self.answer(self.experiment.system(bath, photons))

    def work(self, bath: DampedBath | None, photons: int, modes: int) -> float:
        """For a fit like `bath` with so many modes. Infinite if it would not fit in memory."""
        size = self.experiment.size(modes, photons)
        if size.bytes > memory_limit():
            return np.inf
        # More modes reach farther out.
        speed = 0.0 if bath is None else np.abs(bath.network.matrix).max() * (modes + 1) / (bath.modes + 1)
        return self._work(size, speed * photons)


def change(one: Any, other: Any) -> float:
    """The largest of a population, between two answers."""
    return float(np.abs(one.compared - other.compared).max())


def fit_gain(experiment: Experiment) -> float:
    """A fit's error is that of one quantum, and each quantum feels it."""
    return max(experiment.problem.quanta, 1)


class Refinement:
    """Ends with the `best` answer, and its `errors` from the "fit" and the "cutoff"."""

    def __init__(self, question: Question, search: Search, goal: float) -> None:
        self._question = question
        self._search = search
        self._goal = goal
        self._fit_gain = self._least_gain = fit_gain(question.experiment)
        self._photons = max(min(int(self._least_gain), _MOST_FIRST_PHOTONS), question.least_photons)
        self._fits = [search.until(_FIRST_ERROR, self._first_modes())]
        self._known: dict[tuple[int, int], Any] = {}
        stuck: set[str] = set()
        while True:
            self.errors = {"fit": self._fit_gain * self._fits[-1].data.error, "cutoff": self._cutoff_error()}
            error = sum(self.errors.values())
            # To refine what errs far less than a part that is stuck would gain nothing.
            causes = [name for name in self.errors.keys() - stuck if self.errors[name] > max(goal, error / 4)]
            if not causes:
                break
            cause = max(sorted(causes), key=self.errors.__getitem__)
            affordable = MOST_WORK if error > _ROUGH else _USUAL_WORK
            if not (self._add_photon if cause == "cutoff" else self._add_modes)(affordable):
                stuck.add(cause)
        # The fit is judged on amplitudes that fade a little over the run.
        last = len(self._fits) - 1
        own = np.exp(FADING) * self.errors["fit"] * question.share(self._run(last, self._photons))
        self.errors["fit"] = max(own, self._against_a_better_fit())
        spare = self._known.get((last, self._photons + 1)) if self.errors["cutoff"] <= goal else None
        self.best = spare or self._run(last, self._photons)

    @property
    def cheap(self) -> Any:
        """The best answer so far that is cheap to repeat, for a change of the model."""
        most = max(_CHEAP_WORK, self._work(self.best.system.bath, self.best.system.photons) / 4)
        keys = [(fit, n) for fit, n in self._known if self._work(self._fits[fit], n) < most]
        return self._known[max(keys)] if keys else self.best

    def _work(self, bath: DampedBath, photons: int) -> float:
        return self._question.work(bath, photons, bath.modes)

    def _most_modes(self, bath: DampedBath | None, photons: int, affordable: float) -> int:
        counts = range(_MODES_CONSIDERED + 1)
        return next(
            (n for n in counts if self._question.work(bath, photons, n + 1) >= affordable), counts[-1]
        )

    def _first_modes(self) -> int:
        room = self._most_modes(None, self._photons + 1, MOST_WORK)
        if not room and self._question.work(None, self._photons, 1) < np.inf:
            room = 1
        return min(room, 4 + 2 * len(self._question.experiment.problem.emitters))

    def _run(self, fit: int, photons: int) -> Any:
        if (fit, photons) not in self._known:
            self._known[fit, photons] = self._question.on(self._fits[fit], photons)
        return self._known[fit, photons]

    def _cutoff_error(self) -> float:
        """The change from one more photon. If that is dear, a smaller fit shows it, or else a lower
        cutoff."""
        last = len(self._fits) - 1
        photons = self._photons
        blocked = self._run(last, photons).blocked
        if blocked < 1e-9 * self._goal:
            return blocked
        works = [self._work(fit, photons + 1) for fit in self._fits]
        cheap = max(_CHEAP_WORK, self._work(self._fits[last], photons) / 4)
        usable = [n for n, fit in enumerate(self._fits) if fit.modes and works[n] < MOST_WORK]
        known = [n for n in usable if works[n] < cheap or (n, photons + 1) in self._known]
        if usable:
            fit = max(known, default=usable[0])
        elif photons > 1:
            fit = last
            photons -= 1
        else:
            return min(3 * np.sqrt(blocked), 1)
        lower = self._run(fit, photons)
        higher = self._run(fit, photons + 1)
        # Further photons change the populations by ever less, in a geometric series.
        ratio = min(np.sqrt(higher.blocked / (lower.blocked + 1e-300)), 0.75)
        error = change(lower, higher) / (1 - ratio)
        if (fit, photons) == (last, self._photons):
            return MARGIN * error
        return _OTHER_FIT * error * blocked / (lower.blocked + 1e-300)

    def _against_a_better_fit(self) -> float:
        """The error of the last fit, if a better one is cheap enough to show it."""
        fit = self._fits[-1]
        work = self._question.work(fit, self._photons, fit.modes + MORE_MODES)
        # Several quanta reach frequencies that one does not, where a fit may have put a mode for its slope.
        affordable = MOST_WORK if self._least_gain > 1 and fit.modes else _CHEAP_WORK
        if fit.data.error < _EXACT * self._goal or work > affordable:
            return 0.0
        better = finer_from(self._search, fit)
        if better is None or self._work(better.answer, self._photons) > max(affordable, _USUAL_WORK):
            return 0.0
        answer = self._run(len(self._fits) - 1, self._photons)
        return better.weight * change(answer, self._question.on(better.answer, self._photons))

    def _add_photon(self, affordable: float) -> bool:
        known = (len(self._fits) - 1, self._photons + 1) in self._known
        if not known and self._work(self._fits[-1], self._photons + 1) >= affordable:
            return False
        self._photons += 1
        return True

    def _add_modes(self, affordable: float) -> bool:
        fit = self._fits[-1]
        error = fit.data.error
        room = self._most_modes(fit, self._photons, affordable)
        limit = min(room, 2 * self._search.tried + 2 * len(fit.frequencies))
        better = self._search.until(max(error / 3, 0.9 * self._goal / self._fit_gain), limit)
        if better.data.error > 0.9 * error:
            return False
        self._fits.append(better)
        before, after = (self._run(len(self._fits) - n, self._photons) for n in (2, 1))
        self._fit_gain = max(change(before, after) / (error - better.data.error), self._least_gain)
        return True
