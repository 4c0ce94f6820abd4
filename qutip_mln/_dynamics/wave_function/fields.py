"""The light at points and ports that are named after the run."""

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..._emitter_states.initial import Initial
from ..._fields.port import PortName
from ..._memory import require_memory
from ..._models.model import Model
from ..dynamics import Dynamics
from ..few_quanta.linear_evolution import PulsedEvolution
from ..few_quanta.propagators.wave_packet import PulseSpectrum
from ..finite_band.evolution import Evolution
from ..finite_band.method_choice import NO_BAND_METHODS, Method
from ..finite_band.pulsed_state_vector import PulsedStateVector


def finite_dynamics(
    model: Model, initial: Initial, times: Array, method: Method, pulse: PulseSpectrum | None
) -> Dynamics:
    if method.name in NO_BAND_METHODS:
        method = Method("auto", {}, method.progress_bar)
    if pulse is None:
        return Evolution(model, initial, times, method)
    linear = initial.space.quanta + pulse.photons <= 2 and method.name in ("auto", "spectral", "volterra")
    return (PulsedEvolution if linear else PulsedStateVector)(model, initial, times, method, pulse)


def for_fields(run: Dynamics, out_of_band: bool | None) -> Dynamics:
    """The field of a band alone belongs to the finite model."""
    if out_of_band is None or out_of_band or run.has_band:
        return run
    return finite_dynamics(run.model, run.initial, run.times, run.method, run.pulse)


def check_points(run: Dynamics, x: ArrayLike) -> Array:
    """Points as [..., coordinate]."""
    points = run.bath.response.check_points(x)
    if not points.size:
        raise ValueError("x is empty. Give at least one point.")
    return points


def amplitude(run: Dynamics, x: ArrayLike, out_of_band: bool | None) -> Array:
    if run.quanta > 1:
        raise ValueError(
            f"The one-photon amplitude is undefined for a state with {run.quanta} quanta. "
            "Use intensity(x), g1 or g2."
        )
    if not run.initial.is_pure:
        raise ValueError("The one-photon amplitude is undefined for a mixed state. Use intensity(x) or g1.")
    points = _points_with_room(run, x)
    values = np.zeros((len(run.times), points.size), complex)
    for sector in run.sectors:
        values += sector.amplitude(run.fields(points.reshape(-1, points.shape[-1]), out_of_band), run.times)
    values *= (run.lab_phase(run.times) * _lit(run))[:, None]
    return values.reshape(-1, *(points.shape if points.shape[-1] > 1 else points.shape[:-1]))


def intensity(run: Dynamics, x: ArrayLike, out_of_band: bool | None) -> Array:
    points = _points_with_room(run, x)
    values = np.zeros((len(run.times), points.size))
    for sector in run.sectors:
        values += sector.intensity(run.fields(points.reshape(-1, points.shape[-1]), out_of_band), run.times)
    return (values * _lit(run)[:, None]).reshape(-1, *points.shape).sum(axis=-1)


def flux(run: Dynamics, port: PortName) -> Array:
    probes = [run.port(port)]
    return sum(
        (sector.intensity(probes, run.times)[:, 0] for sector in run.sectors), np.zeros(len(run.times))
    )


def _lit(run: Dynamics) -> Array:
    """[t]: without a pulse, the field starts in vacuum."""
    return (run.times > 0) | (run.photons > 0)


def _points_with_room(run: Dynamics, x: ArrayLike) -> Array:
    points = check_points(run, x)
    require_memory(
        50 * points.size * len(run.times),
        f"The field at {points[..., 0].size:,} points and {len(run.times):,} times",
        "Ask for fewer points at once, or evolve to fewer times.",
    )
    return points
