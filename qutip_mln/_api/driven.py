"""Driven or dephased emitters, with pseudomodes and by the Lindblad equation."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from .._baths.change import LEAST_DOUBT, Change, UncertainLine
from .._baths.markov_limit import markov_limit
from .._baths.pseudomodes import second_fits
from .._baths.pseudomodes.find import Search
from .._checks import Array, Band
from .._dynamics.master import integration as master
from .._dynamics.master.driven_runs import Refinement, Run, Runs, change, populations
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.initial import State, read_initial
from .._error_of import MARGIN
from .._errors import quietly, warn_accuracy
from .._fields.emitter import Emitter
from .._fields.interface import Response, Settings, Structure, frequency_range
from .._fields.respond import respond
from .._memory import require_memory
from .._models.product_space import keeping_small_rates
from .._models.pseudomode_model import PseudomodeModel
from .._models.user_drive import Excursion, UserDrive
from .._numerics.factors import square_root
from .._progress import working
from .._results.emitters import EmitterDynamics
from .._summary import LabUnits

_GOAL, _WARN_ABOVE = 1e-3, 0.02
"""For each of the fit and the cutoff, and for all errors together, if the user gave no `tol`."""
_NEGLIGIBLE = 0.1
"""Of the goal: a bound below this needs no second run."""


class DrivenDynamics(EmitterDynamics):
    """One side of `compare` with `H` or `c_ops`.

    Attributes
    ----------
    error : float
        The largest error of the populations. For Lindblad, it includes the Markov approximation.
    model : PseudomodeModel or None
        The fit and the cutoff that were chosen, without `H` and `c_ops`. None for Lindblad.
    """

    _line: UncertainLine | None = None

    def __init__(self, times: Array, states: Array, error: float, model: PseudomodeModel | None) -> None:
        count = len(states[0]).bit_length() - 1
        space = EmitterSpace(count, count)
        order = space.excited @ 2 ** np.arange(count)[::-1]
        factors = partial(map, square_root, states[:, None, order[:, None], order])
        super().__init__(times, populations(states), space, factors)
        self.error, self.model = float(min(error, 1)), model

    def _doubt(self, show: LabUnits) -> str:
        return self._line.describe(show) if self._line else ""


@keeping_small_rates()
def compare_driven(
    structure: Structure,
    emitters: tuple[Emitter, ...],
    initial: State,
    times: Array,
    H: Any,
    c_ops: Iterable[Any],
    band: Band | None,
    settings: Settings,
    options: dict[str, Any],
) -> tuple[DrivenDynamics, DrivenDynamics]:
    """With memory, and without. `emitters`, `times` and `band` have been checked."""
    count = len(emitters)
    goal = settings.target / 3 if settings.target else _GOAL
    quanta = max(read_initial(initial, count).space.quanta, 1)
    require_memory(
        min((100 * count**2 + 100 * len(times)) * 4**count, 10**200),
        f"A master equation for all 2^{count} states of {count} driven emitters at {len(times)} times",
        "Use fewer emitters or times.",
    )
    options = dict(options)
    drive = UserDrive(H, c_ops, count, times, options.pop("max_step", None))
    runs = Runs(drive, initial, times, goal, options)
    with working("comparing the driven emitters", settings.progress_bar):
        response = respond(structure, emitters, settings)[0]
        frequencies = np.array([emitter.frequency for emitter in emitters])
        excursions = drive.excursions(frequencies, frequency_range(structure))
        band, brief = (band, 0.0) if band else _lasting_band(response, excursions, _NEGLIGIBLE * goal)
        # To sample for a small error is slow, so that waits until a larger one has been reached.
        for aim in np.geomspace(max(goal, _GOAL), goal, 1 + int(np.ceil(max(np.log(_GOAL / goal), 0) / 4))):
            search = Search(structure, response, emitters, max(aim, 1e-8), band, runs.span, drive.dephasing)
            refined = Refinement(runs, search, count, quanta, aim)
            if max(refined.errors.values()) > 2 * aim:
                break
        best, fit = refined.best, refined.best.model.pseudomodes
        whole = second_fits.whole_coupling(fit)
        errors = refined.errors | {
            "steps": brief + master.error_of_steps(runs.options(fit.error)),
            "mesh": _effect_of_the_mesh(runs, refined.cheap, goal),
            # The change is that for one quantum, and a second photon doubles it.
            "rotating wave": min(best.model.photons, 2) * _effect(runs, refined.cheap, whole, goal)
            + fit.ambiguity,
        }
        space = EmitterSpace(count, count)
        exchange, decays = markov_limit(response, emitters).operators(space)
        start = best.model.reduce(best.model.state(initial))
        jumps = [*map(space.as_qobj, decays), *drive.jumps]
        states = runs.solve(space.as_qobj(exchange) + drive.hamiltonian, jumps, start)
        markovian = np.array([state.full() for state in states])
    _warn_if_inaccurate(errors, best.model, settings.target)
    error = sum(errors.values())
    ours = DrivenDynamics(times, best.states[runs.asked], error, best.model)
    least = max(error - errors["rotating wave"] + fit.ambiguity, LEAST_DOUBT)
    ours._line = second_fits.line_in_doubt(fit, whole, runs.span, least)
    return ours, DrivenDynamics(times, markovian[runs.asked], error + change(best.states, markovian), None)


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


def _effect(runs: Runs, best: Run, model_change: Change, goal: float) -> float:
    """Of a change of Σ on the populations: by Duhamel's bound if that is negligible, or else by a second
    run."""
    fit = best.model.pseudomodes
    bound = 2 * len(fit.emitters) * runs.span * model_change.size(second_fits.speed(fit))
    if bound < _NEGLIGIBLE * goal:
        return bound
    with quietly():
        second = runs.on(second_fits.changed(fit, model_change), best.model.photons)
    return MARGIN * change(best.states, second.states)


def _effect_of_the_mesh(runs: Runs, run: Run, goal: float) -> float:
    fit = run.model.pseudomodes
    exchange = _effect(runs, run, second_fits.exchange_change(fit), goal)
    if fit.mesh_error > goal and (
        second := second_fits.from_second_response(fit, runs.span, runs.drive.dephasing)
    ):
        with quietly():
            return exchange + second.weight * change(
                run.states, runs.on(second.answer, run.model.photons).states
            )
    return exchange + max(_effect(runs, run, second_fits.mesh_change(fit), goal), min(fit.mesh_error, 1))


def _warn_if_inaccurate(errors: dict[str, float], model: PseudomodeModel, target: float | None) -> None:
    numerical, total = errors["fit"] + errors["cutoff"], min(sum(errors.values()), 1)
    if total > _WARN_ABOVE or numerical > (target or _WARN_ABOVE):
        asked = f", above tol = {target:g}" if target and total > target else ""
        cure = (
            " More modes or photons would take long here. max_modes in find_pseudomodes and photons in "
            "PseudomodeModel buy more: solve that model with mcsolve."
        )
        warn_accuracy(
            f"The populations may be off by {total:.2g}{asked}: by {errors['fit']:.2g} from the fit with "
            f"{len(model.pseudomodes)} mode(s), by {errors['cutoff']:.2g} from the cutoff at {model.photons} "
            f"photon(s), by {errors['mesh']:.1g} from the mesh or the data, and by "
            f"{errors['rotating wave']:.1g} from the counter-rotating terms."
            + cure
            * bool(numerical > min(target or 1, total / 4))
        )
