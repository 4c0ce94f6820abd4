"""The times over which a source gives off its light, for a user who names none."""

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
    """From time zero, or from the start of any light before it, until some lifetimes after all pulses."""
    if not all(callable(laser.amplitude) for laser in lasers):
        raise ValueError(_STEADY)
    rates = problem.markov_bath.data.widths
    if not rates.any():
        raise ValueError("The emitters do not decay in this structure, so no light leaves it.")
    decay = np.array([0, _LIFETIMES / rates.max()])
    every = [*pulses, *(Pulse(laser.amplitude, laser.frequency) for laser in lasers)]
    if any(not callable(pulse.envelope) and np.ndim(pulse.envelope) == 1 for pulse in pulses):
        raise ValueError("photon_source has no tlist, so give the envelope's samples as (times, values).")
    envelopes = [envelope_series(pulse, decay) for pulse in every]
    start = min((envelope.edges[0] for envelope in envelopes if _comes_early(envelope)), default=0.0)
    terms = [problem.H, problem.system.hamiltonian if problem.system else None, *problem.jumps]
    ends = [_last_change(term, decay) for term in terms if isinstance(term, qutip.QobjEvo)]
    end = max([0.0, *ends, *(envelope.edges[-1] for envelope in envelopes)])
    return np.linspace(start, end + decay[1], _TIMES)


def _comes_early(envelope: PanelSeries) -> bool:
    nodes, weights = envelope.rule()
    return bool(np.sum(weights * np.abs(envelope.values()) ** 2 * (nodes < 0)) > _EARLY)


def _last_change(term: qutip.QobjEvo, decay: Array) -> float:
    """When it has come to rest."""
    if term.isconstant:
        return 0.0
    try:
        with np.errstate(over="ignore"):
            final = projection(term, 1e4 * decay[1:])[0]
        changes = Pulse(partial(_change, term, final), 1.0)
        return float(envelope_series(changes, decay).edges[-1])
    except (ArithmeticError, ValueError) as cause:
        raise ValueError(
            "H, c_ops or system depend on time, and no end of that was found. Write them as functions that "
            "hold at any later time, and that come to rest as a pulse does."
        ) from cause


def _change(term: qutip.QobjEvo, final: complex, times: Array) -> Array:
    values = np.zeros(len(times), complex)
    values[times >= 0] = projection(term, times[times >= 0]) - final
    return values


def require_no_steady_drive(experiment: Experiment) -> None:
    if experiment.is_driven_steadily:
        raise ValueError(_STEADY)


def longer(run: Transient, goal: float) -> Array | None:
    """Times that should be long enough, or None if these are, or if what is left stays for ever."""
    wanted = _LEFT * goal * run.excitation.max()
    quarter = len(run.times) // 4
    earlier, left = run.excitation[[-1 - quarter, -1]]
    if left <= wanted or abs(earlier - left) <= run.error_of_steps * left:
        return None
    span = np.ptp(run.times)
    rate = abs(np.log(earlier / left + 1e-300)) / (run.times[-1] - run.times[-1 - quarter])
    more = np.clip(1.5 * np.log(left / wanted) / rate, span / 2, _MOST_LONGER * span)
    return np.linspace(run.times[0], run.times[-1] + more, _TIMES)
