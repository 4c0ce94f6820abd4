"""The times over which a source gives off its light, for a user who names none."""

from contextlib import suppress
from functools import partial

import numpy as np
import qutip

from ..._checks import Array
from ..._fields.laser import Laser
from ..._fields.pulse import Pulse, envelope_series
from ..._models.user_drive import projection
from ..._numerics.panel_series import PanelSeries
from ..problem import Problem
from .experiment import Experiment
from .transient import Transient

_LIFETIMES = 16
"""They leave 1e-7 of an excitation."""
_TIMES = 41
_LONG_AFTER = 1e4
"""Times the first span: past all that is searched."""
_EARLY = 1e-8
"""Of a pulse. If less comes before time zero, the initial state is that of time zero."""
_LEFT = 0.01
"""Of the goal: the part of the excitation that may be left at the end."""
_MOST_LONGER = 30.0
"""In one go, since a decay that has hardly begun tells its rate badly."""
_STEADY = (
    "A steady drive never stops, so its light has no efficiency. Drive with a pulse, or ask steady_state for "
    "the flux and g2."
)


def first_times(problem: Problem, pulses: tuple[Pulse, ...], lasers: tuple[Laser, ...]) -> Array:
    """The problem's own times if it has any, or else from time zero or from the start of any drive before it.

    They go on until some lifetimes after all pulses.
    """
    if not all(callable(laser.amplitude) for laser in lasers):
        raise ValueError(_STEADY)
    rates = problem.markov_bath.data.widths
    if not rates.any():
        raise ValueError("The emitters do not decay in this structure, so no light leaves it.")
    decay = _LIFETIMES / rates.max()
    if problem.times is not None:
        return np.union1d(problem.times, problem.times[-1] + np.linspace(0, decay, _TIMES))
    if any(not callable(pulse.envelope) and np.ndim(pulse.envelope) == 1 for pulse in pulses):
        raise ValueError("Without a tlist, give the envelope's samples as (times, values).")
    searched = np.array([0, decay])
    every = [*pulses, *(Pulse(laser.amplitude, laser.frequency) for laser in lasers)]
    envelopes = [envelope_series(pulse, searched) for pulse in every]
    terms = [problem.H, problem.system.hamiltonian if problem.system else None, *problem.jumps]
    varying = [term for term in terms if isinstance(term, qutip.QobjEvo) and not term.isconstant]
    envelopes += [_changes(term, searched) for term in varying]
    start = min((envelope.edges[0] for envelope in envelopes if _comes_early(envelope)), default=0.0)
    end = max([0.0, *(envelope.edges[-1] for envelope in envelopes)]) + decay
    return np.union1d(np.linspace(start, end, _TIMES), np.clip([*map(_peak, envelopes)], start, end))


def _peak(envelope: PanelSeries) -> float:
    """By which later searches find it again."""
    return float(envelope.rule()[0].ravel()[np.abs(envelope.values()).argmax()])


def _comes_early(envelope: PanelSeries) -> bool:
    nodes, weights = envelope.rule()
    return bool(np.sum(weights * np.abs(envelope.values()) ** 2 * (nodes < 0)) > _EARLY)


def _changes(term: qutip.QobjEvo, searched: Array) -> PanelSeries:
    """How it differs from its final value. One that is no pulse before time zero counts from there."""
    for earliest in -np.inf, 0.0:
        with suppress(ArithmeticError, ValueError), np.errstate(over="ignore"):
            final = projection(term, _LONG_AFTER * searched[1:])[0]
            return envelope_series(Pulse(partial(_change, term, final, earliest), 1.0), searched)
    raise ValueError(
        "H, c_ops or system depend on time, and no pulse with an end was found in them. Give a tlist that "
        "covers all their changes, with a time within each brief one."
    )


def _change(term: qutip.QobjEvo, final: complex, earliest: float, times: Array) -> Array:
    values = np.zeros(len(times), complex)
    values[times >= earliest] = projection(term, times[times >= earliest]) - final
    return values


def require_no_steady_drive(experiment: Experiment) -> None:
    if experiment.is_driven_steadily:
        raise ValueError(_STEADY)


def trapped(run: Transient) -> float:
    """The excitation at the end, if the last quarter of the run has not changed it."""
    earlier, left = _last_quarter(run)
    return left if abs(earlier - left) <= run.error_of_steps * left else 0.0


def _last_quarter(run: Transient) -> tuple[float, float]:
    earlier = np.interp(run.times[-1] - np.ptp(run.times) / 4, run.times, run.excitation)
    return float(earlier), float(run.excitation[-1])


def longer(run: Transient, goal: float) -> Array | None:
    """Times that should be long enough, or None if these are."""
    wanted = _LEFT * goal * run.excitation.max()
    earlier, left = _last_quarter(run)
    if left <= wanted or trapped(run):
        return None
    span = np.ptp(run.times)
    rate = 4 * abs(np.log(earlier / left + 1e-300)) / span
    more = np.clip(1.5 * np.log(left / wanted) / rate, span / 2, _MOST_LONGER * span)
    return np.union1d(run.times, run.times[-1] + np.linspace(0, more, _TIMES))
