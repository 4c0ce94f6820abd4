"""Choose how to evolve: with no band where that is possible, and without memory where it cannot matter."""

from contextlib import suppress

import numpy as np

from .._baths.continuum.continuum_bath import ContinuumBath
from .._baths.modes import bath_of
from .._checks import Array
from .._emitter_states.initial import Initial
from .._errors import ConvergenceError
from .._fields.emitter import coupling_points
from .._memory import require_memory
from .._models.model import Model, keeps_out_of_band
from .dynamics import Dynamics
from .few_quanta.linear_evolution import NoBandEvolution, PulsedEvolution
from .few_quanta.memoryless import MemorylessEvolution
from .few_quanta.propagators.wave_packet import PulseSpectrum
from .finite_band.evolution import Evolution
from .finite_band.method_choice import NO_BAND_METHODS, Method
from .finite_band.pulsed_state_vector import PulsedStateVector

_QUICK_WORK, _MOST_RADIANS = 3e5, 5e5
"""Radians × emitters² × times of the exact method, of which 1e6 take about a second; and its radians."""
_MOST_WITH_TWO_QUANTA = 600
"""Emitters. The work grows as their cube at least, and 100 take two seconds."""


def require_few_enough(emitters: int, quanta: int) -> None:
    if quanta > 1 and emitters > _MOST_WITH_TWO_QUANTA:
        raise MemoryError(
            f"{quanta} quanta in {emitters:,} emitters are past the limit of {_MOST_WITH_TWO_QUANTA}. "
            "Use fewer emitters, or one quantum."
        )


def choose_dynamics(
    model: Model, initial: Initial, times: Array, method: Method, pulse: PulseSpectrum | None
) -> Dynamics:
    count, quanta = initial.space.emitters, initial.space.quanta + (pulse.photons if pulse else 0)
    require_memory(
        100.0 * len(times) * (count + 1) ** (2 if quanta == 2 and count < 20 else 1),
        f"The results for {count:,} emitter(s) at {len(times):,} times",
        "Use fewer times.",
    )
    if pulse is not None:
        points = [point.position for point in coupling_points(model.modes.emitters)[0]]
        pulse.require_within_reach(times[-1], np.abs(points).max(initial=0))
    question = model, initial, times, method, pulse
    possible = isinstance(bath_of(model.modes), ContinuumBath) and keeps_out_of_band(model) and quanta <= 2
    if method.name in NO_BAND_METHODS and not possible:
        raise ValueError(
            f"method={method.name!r} solves the model with no band. It needs modes that were found without a "
            "band, with both families and out_of_band=True, and at most two quanta. Use 'auto'."
        )
    if not possible or method.name not in ("auto", *NO_BAND_METHODS):
        return finite_dynamics(*question)
    require_few_enough(count, quanta)
    exact = NoBandEvolution(*question)
    if method.name == "markov" and (pulse or quanta < 2):
        raise ValueError("method='markov' serves two excited emitters, with no pulse. Use 'auto'.")
    if method.name == "markov":
        return MemorylessEvolution(*question)
    if quanta < 2:
        return exact
    work = (exact.radians + 30) * count**2 * (1 + count / 10) * (len(times) + 30)
    if method.name == "auto" and (work > _QUICK_WORK or exact.mixing) and not pulse and model.modes.structure:
        with suppress(np.linalg.LinAlgError, ConvergenceError):  # on a lossless line Σ is infinite
            memoryless = MemorylessEvolution(*question)
            if memoryless.memory < max(exact.worth_leaving_out(work), exact.mixing):
                return memoryless
    if exact.radians > _MOST_RADIANS:
        raise MemoryError(
            f"The dressed states beat {exact.radians / np.pi:.3g} times in this run. For two quanta with "
            f"memory or a pulse, the limit is {_MOST_RADIANS / np.pi:.3g}. Shorten the time."
        )
    return exact


def finite_dynamics(
    model: Model, initial: Initial, times: Array, method: Method, pulse: PulseSpectrum | None
) -> Dynamics:
    if method.name in NO_BAND_METHODS:
        method = Method("auto", {}, method.progress_bar)
    if pulse is None:
        return Evolution(model, initial, times, method)
    linear = initial.space.quanta + pulse.photons <= 2 and method.name in ("auto", "spectral", "volterra")
    return (PulsedEvolution if linear else PulsedStateVector)(model, initial, times, method, pulse)
