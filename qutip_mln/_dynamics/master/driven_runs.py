"""Runs of a pseudomode model under a user's drive, and the choice of its fit and its photon cutoff.

The two are refined in turn, whichever errs more. Each has a measure of its own, and a second run with one
more photon, or with a better fit, tells how that measure carries over to this drive.
"""

from typing import Any, NamedTuple

import numpy as np
import qutip

from ..._baths.pseudomodes.find import Search
from ..._baths.pseudomodes.pseudomodes import Pseudomodes
from ..._baths.pseudomodes.second_fits import MORE_MODES, finer_from
from ..._baths.pseudomodes.target import FADING
from ..._checks import Array
from ..._emitter_states.initial import State
from ..._error_of import MARGIN
from ..._memory import memory_limit
from ..._models.product_space import master_equation_entries
from ..._models.pseudomode_model import PseudomodeModel
from ..._models.user_drive import UserDrive, liouvillian_of
from ..._progress import step
from ..dynamics import SCAN
from .integration import MOST_DIAGONALISED, STIFF, solve_master, tolerances

_CHEAP_WORK, _USUAL_WORK, _MOST_WORK = 1e7, 5e7, 1e9
"""Elements of the Liouvillian times radians, in one run. 1e8 take about a second."""
_ROUGH = 0.01
"""Past this error, a run is worth the most work."""
_FIRST_ERROR = 0.03
_EXACT = 1e-3
"""Of the goal: a fit with less error needs no better one beside it."""
_MOST_MODES = 40
_MOST_STOPS_COMPARED = 40
_OTHER_FIT = 2.0
"""The margin on a cutoff's error that was measured with a smaller fit, or for a lower cutoff."""


class Run(NamedTuple):
    model: PseudomodeModel
    states: Array
    """[t, a, b] of the emitters, at the times of `Runs`."""
    blocked: float
    """The weight of the states that the cutoff keeps from emitting."""


def populations(states: Array) -> Array:
    """[j, t], from states on the tensor product."""
    count = len(states[0]).bit_length() - 1
    excited = np.arange(2**count) >> np.arange(count)[::-1, None] & 1
    return np.maximum(excited @ np.diagonal(states, axis1=1, axis2=2).real.T, 0)


def change(one: Array, other: Array) -> float:
    """The largest of a population, between two lists of states."""
    return float(np.abs(populations(one) - populations(other)).max())


class Runs:
    """Solves one problem on any model. Beside the user's, `times` holds those at which runs are compared."""

    def __init__(
        self, drive: UserDrive, initial: State, tlist: Array, goal: float, options: dict[str, Any]
    ) -> None:
        self.drive, self.initial = drive, initial
        self._goal, self._options = goal, options
        self.span = tlist[-1] - tlist[0]
        stops = drive.stops[:: len(drive.stops) // _MOST_STOPS_COMPARED + 1]
        self.times = np.unique(np.concatenate([tlist, tlist[0] + self.span * SCAN[1:-1:2], stops]))
        self.times = self.times[self.times <= tlist[-1]]
        self.asked = np.searchsorted(self.times, tlist)

    def options(self, error: float) -> dict[str, Any]:
        """For a model with this error, which is not worth solving far more closely."""
        return tolerances(max(self._goal, error)) | self._options

    def solve(self, hamiltonian: Any, jumps: list[Any], start: qutip.Qobj, error: float = 0.0) -> Any:
        liouvillian = liouvillian_of(hamiltonian, jumps)
        return solve_master(liouvillian, start, self.times, self.drive.stops, self.options(error))

    def on(self, fit: Pseudomodes, photons: int) -> Run:
        model = PseudomodeModel(fit, photons)
        with step(f"{len(fit)} mode(s) with {photons} photon(s)"):
            space = model._space
            space.require_room_for_master_equation(0)
            jumps = model.c_ops + [space.embed(jump) for jump in self.drive.jumps]
            hamiltonian = model.H + space.embed(self.drive.hamiltonian)
            reduced, blocked = [], 0.0
            for state in self.solve(hamiltonian, jumps, model.state(self.initial), fit.error):
                reduced.append(space.reduced(state))
                blocked = max(blocked, model._blocked(state))
        return Run(model, np.array(reduced), blocked)

    def work(self, fit: Pseudomodes, photons: int, modes: int | None = None) -> float:
        """For this fit, or for one like it with so many modes. Infinite if the run would not fit in
        memory."""
        count = len(fit.emitters)
        modes = len(fit) if modes is None else modes
        # More modes reach farther out.
        speed = np.abs(fit._fit.network.matrix).max() * (modes + 1) / (len(fit) + 1)
        return self._work(count, modes, photons, float(speed))

    def _work(self, count: int, modes: int, photons: int, speed: float) -> float:
        size, entries = master_equation_entries(2**count, count, modes, photons)
        radians = speed * photons * self.span + len(self.asked)
        if size <= MOST_DIAGONALISED and self.drive.isconstant:
            radians = min(radians, STIFF * size**4)
        return entries * radians if 100 * entries + 1000 * size**2 < memory_limit() else np.inf

    def first_modes(self, count: int, quanta: int) -> int:
        """The most modes for the first fit."""
        room = [n for n in range(1, _MOST_MODES + 1) if self._work(count, n, quanta + 1, 0) < _MOST_WORK]
        return min(max(room, default=1), 4 + 2 * count)


class Refinement:
    """Ends with the `best` run, and its `errors` from the "fit" and the "cutoff"."""

    def __init__(self, runs: Runs, search: Search, count: int, quanta: int, goal: float) -> None:
        self._runs, self._search, self._goal = runs, search, goal
        self._fits = [search.until(_FIRST_ERROR, runs.first_modes(count, quanta))]
        self._known: dict[tuple[int, int], Run] = {}
        self._photons, self._fit_gain = quanta, 1.0
        stuck: set[str] = set()
        while True:
            self.errors = {"fit": self._fit_gain * self._fits[-1].error, "cutoff": self._cutoff_error()}
            error = sum(self.errors.values())
            # To refine what errs far less than a part that is stuck would gain nothing.
            causes = [name for name in self.errors.keys() - stuck if self.errors[name] > max(goal, error / 4)]
            if not causes:
                break
            cause = max(sorted(causes), key=self.errors.__getitem__)
            affordable = _MOST_WORK if error > _ROUGH else _USUAL_WORK
            if not (self._add_photon if cause == "cutoff" else self._add_modes)(affordable):
                stuck.add(cause)
        # The fit is judged on amplitudes that fade a little over the run.
        self.errors["fit"] = max(np.exp(FADING) * self.errors["fit"], self._against_a_better_fit())
        last = len(self._fits) - 1
        spare = self._known.get((last, self._photons + 1)) if self.errors["cutoff"] <= goal else None
        self.best = spare or self._run(last, self._photons)

    @property
    def cheap(self) -> Run:
        """The best run so far that is cheap to repeat, for a change of the model."""
        most = max(_CHEAP_WORK, self._runs.work(self.best.model.pseudomodes, self.best.model.photons) / 4)
        keys = [(fit, n) for fit, n in self._known if self._runs.work(self._fits[fit], n) < most]
        return self._known[max(keys)] if keys else self.best

    def _run(self, fit: int, photons: int) -> Run:
        if (fit, photons) not in self._known:
            self._known[fit, photons] = self._runs.on(self._fits[fit], photons)
        return self._known[fit, photons]

    def _cutoff_error(self) -> float:
        """The change from one more photon. If that is dear, a smaller fit shows it, or else a lower
        cutoff."""
        last, photons = len(self._fits) - 1, self._photons
        blocked = self._run(last, photons).blocked
        if blocked < 1e-9 * self._goal:
            return blocked
        works = [self._runs.work(fit, photons + 1) for fit in self._fits]
        cheap = max(_CHEAP_WORK, self._runs.work(self._fits[last], photons) / 4)
        usable = [n for n, fit in enumerate(self._fits) if len(fit) and works[n] < _MOST_WORK]
        known = [n for n in usable if works[n] < cheap or (n, photons + 1) in self._known]
        if usable:
            fit = max(known, default=usable[0])
        elif photons > 1:
            fit, photons = last, photons - 1
        else:
            return min(3 * np.sqrt(blocked), 1)
        lower, higher = self._run(fit, photons), self._run(fit, photons + 1)
        # Further photons change the populations by ever less, in a geometric series.
        ratio = min(np.sqrt(higher.blocked / (lower.blocked + 1e-300)), 0.75)
        error = change(lower.states, higher.states) / (1 - ratio)
        if (fit, photons) == (last, self._photons):
            return MARGIN * error
        return _OTHER_FIT * error * blocked / (lower.blocked + 1e-300)

    def _against_a_better_fit(self) -> float:
        """The error of the last fit, if a better one is cheap enough to show it."""
        fit, photons = self._fits[-1], self._photons
        if (
            fit.error < _EXACT * self._goal
            or self._runs.work(fit, photons, len(fit) + MORE_MODES) > _CHEAP_WORK
        ):
            return 0.0
        better = finer_from(self._search, fit)
        if better is None or self._runs.work(better.answer, photons) > _USUAL_WORK:
            return 0.0
        states = self._run(len(self._fits) - 1, photons).states, self._runs.on(better.answer, photons).states
        return better.weight * change(*states)

    def _add_photon(self, affordable: float) -> bool:
        known = (len(self._fits) - 1, self._photons + 1) in self._known
        if not known and self._runs.work(self._fits[-1], self._photons + 1) >= affordable:
            return False
        self._photons += 1
        return True

    def _add_modes(self, affordable: float) -> bool:
        fit, photons = self._fits[-1], self._photons
        room = [n for n in range(_MOST_MODES + 1) if self._runs.work(fit, photons, n) < affordable]
        limit = min(max(room, default=0), 2 * self._search.tried + 2 * len(fit.emitters))
        better = self._search.until(max(fit.error / 3, 0.9 * self._goal / self._fit_gain), limit)
        if better.error > 0.9 * fit.error:
            return False
        self._fits.append(better)
        before, after = (self._run(len(self._fits) - n, photons).states for n in (2, 1))
        self._fit_gain = max(change(before, after) / (fit.error - better.error), 1)
        return True
