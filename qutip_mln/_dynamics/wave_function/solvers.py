"""What each method for a wave function can solve, and at what cost."""

from functools import partial
from typing import Any

import numpy as np

from ..._baths.continuum.continuum_bath import ContinuumBath
from ..._baths.modes import bath_of
from ..._emitter_states.initial import Initial
from ..._errors import ConvergenceError, warn_accuracy
from ..._fields.emitter import coupling_points
from ..._memory import require_memory
from ..._models.model import keeps_out_of_band
from ..dynamics import Dynamics
from ..few_quanta.linear_evolution import NoBandEvolution
from ..few_quanta.memoryless import MemorylessEvolution
from ..few_quanta.two_quanta import USUAL_TIMES
from ..finite_band.method_choice import NO_BAND_METHODS
from ..problem import Problem
from ..solution import Offer, Solver, Unsuited
from .fields import finite_dynamics
from .solution import WaveFunction

_WORK_IN_A_SECOND = 1e6
"""Of the method with no band: radians × emitters² × times."""
_QUICK = 0.3
"""Seconds, below which it is not worth looking for a shortcut."""
_MOST_RADIANS = 5e5
_MOST_WITH_TWO_QUANTA = 600
"""Emitters. The work grows as their cube at least, and 100 take two seconds."""
_STATE_VECTOR_SECONDS = 10.0
"""An automatic band is as wide as takes about this long."""
_WARN_ABOVE = 0.02
"""Without a target, for an error that the model, the data or the user's own choice sets."""
_CURES = {
    "band": "The emitters or the pulse reach frequencies past the band, past the structure's data, or so far "
    "that the rotating-wave model ends. Widen the band or the data, or weaken the coupling.",
    "echoes": "Sharper kinks at the echoes take too many frequencies. A shorter duration buys more.",
    "automatic band": "The error of a finite band falls as 1 / width. A wider band= buys more, and so does "
    "evolve(..., extrapolate=True).",
    "sampling": "Two quanta over this time need more steps than is affordable. A shorter duration buys more.",
    "memory": "The Markovian path was taken, though memory matters. method='laplace' buys more.",
}


def _require_a_wave_function(problem: Problem) -> None:
    if reason := problem.beyond_a_wave_function:
        raise Unsuited(
            f"method={problem.method.name!r} follows the wave function of a few quanta, but {reason}. Use "
            "'auto'."
        )
    problem.method.require_no_idle_options()


def _question(problem: Problem) -> tuple[Any, ...]:
    """The arguments of a `Dynamics`."""
    assert problem.times is not None and isinstance(problem.initial, Initial)
    count = problem.initial.space.emitters
    times = problem.times - problem.times[0]
    require_memory(
        100.0 * len(times) * (count + 1) ** (2 if problem.quanta == 2 and count < 20 else 1),
        f"The results for {count:,} emitter(s) at {len(times):,} times",
        "Use fewer times.",
    )
    pulse = problem.pulses[0] if problem.pulses else None
    if pulse is not None:
        points = [point.position for point in coupling_points(problem.emitters)[0]]
        pulse.require_within_reach(times[-1], np.abs(points).max(initial=0))
    return problem.field_model, problem.initial, times, problem.method, pulse


def _has_no_band(problem: Problem) -> bool:
    if problem.quanta > 2:
        return False
    if problem.model is None:
        _require_few_enough(problem)
    model = problem.field_model
    return isinstance(bath_of(model.modes), ContinuumBath) and keeps_out_of_band(model)


def _require_few_enough(problem: Problem) -> None:
    if problem.quanta == 2 and len(problem.emitters) > _MOST_WITH_TWO_QUANTA:
        raise MemoryError(
            f"2 quanta in {len(problem.emitters):,} emitters are past the limit of {_MOST_WITH_TWO_QUANTA}. "
            "Use fewer emitters, or one quantum."
        )


def _require_no_band(problem: Problem) -> None:
    _require_a_wave_function(problem)
    if not _has_no_band(problem):
        raise Unsuited(
            f"method={problem.method.name!r} solves the model with no band. It needs modes that were found "
            "without a band, with both families and out_of_band=True, and at most two quanta. Use 'auto'."
        )
    _require_few_enough(problem)


def _work(run: NoBandEvolution) -> float:
    """For a usual number of times, so that `tlist` never decides which approximation is made."""
    count = run.initial.space.emitters
    return (run.radians + 30) * count**2 * (1 + count / 10) * (USUAL_TIMES + 30)


def _no_band(problem: Problem) -> Offer:
    _require_no_band(problem)
    run = NoBandEvolution(*_question(problem))
    if problem.quanta < 2:
        return Offer(0.0, partial(_solved, problem, run))
    if run.radians > _MOST_RADIANS:
        raise MemoryError(
            f"The dressed states beat {run.radians / np.pi:.3g} times in this run. For two quanta with "
            f"memory or a pulse, the limit is {_MOST_RADIANS / np.pi:.3g}. Shorten the time."
        )
    return Offer(_work(run) / _WORK_IN_A_SECOND, partial(_solved, problem, run))


def _memoryless(problem: Problem) -> Offer:
    _require_no_band(problem)
    if problem.pulses or problem.quanta < 2:
        raise Unsuited("method='markov' serves two excited emitters, with no pulse. Use 'auto'.")
    run = MemorylessEvolution(*_question(problem))
    if problem.method.name == "auto" and not (problem.structure and _memory_is_negligible(run)):
        raise Unsuited("Memory matters.")
    return Offer(0.0, partial(_solved, problem, run))


def _memory_is_negligible(run: MemorylessEvolution) -> bool:
    exact = run.exact
    work = _work(exact)
    if work < _QUICK * _WORK_IN_A_SECOND and not exact.mixing:
        return False
    try:
        return run.memory < max(exact.worth_leaving_out(work), exact.mixing)
    except (np.linalg.LinAlgError, ConvergenceError):  # On a lossless line Σ is infinite.
        return False


def _finite_band(problem: Problem) -> Offer:
    _require_a_wave_function(problem)
    if problem.method.name == "auto" and _has_no_band(problem):
        raise Unsuited("A band would only add its error.")
    return Offer(_STATE_VECTOR_SECONDS, partial(solve_in_the_band, problem), is_accurate=False)


def solve_in_the_band(problem: Problem) -> WaveFunction:
    return _solved(problem, finite_dynamics(*_question(problem)))


def _solved(problem: Problem, run: Dynamics) -> WaveFunction:
    assert problem.times is not None
    solution = WaveFunction(run, problem.times)
    _warn_if_inaccurate(run)
    return solution


def _warn_if_inaccurate(run: Dynamics) -> None:
    """What an automatic choice gave up to save work must be within `tol`. So must the rest, if `tol` was
    given."""
    validity = run.bath.validity
    errors = dict(run.numerical_errors)
    if run.has_band:
        # A band has warned of its own error already, unless it is past a target.
        own = float(np.nan_to_num(run.bath.error))
        errors["band"] -= own
        errors["automatic band"] = own * bool(
            validity.target and validity.automatic and run.method.name == "auto"
        )
    elif isinstance(run.bath, ContinuumBath) and run.bath.windows.is_limited_by_echoes(validity.frame):
        errors["echoes"] = errors.pop("band")
    cause = max(errors, key=errors.__getitem__)
    if validity.target and validity.automatic:
        tolerated = validity.target
    elif cause == "band" or run.has_band or run.method.name == "markov":
        tolerated = max(validity.tolerated, _WARN_ABOVE)
    else:
        tolerated = np.clip(run.ambiguity, validity.tolerated, _WARN_ABOVE)
    if sum(errors.values()) > tolerated:
        asked = f", above tol = {validity.target:g}" if validity.target else ""
        reached = min(sum(run.numerical_errors.values()), 1)
        warn_accuracy(f"The populations may be off by {reached:.2g}{asked}. {_CURES[cause]}")


class BandMethods:
    """All other names, among them QuTiP's integrators, to which users may add."""

    def __contains__(self, name: object) -> bool:
        return name not in (*NO_BAND_METHODS, "pseudomodes")


NO_BAND = Solver(("laplace",), _no_band)
MEMORYLESS = Solver(("markov",), _memoryless)
FINITE_BAND = Solver(BandMethods(), _finite_band)
