"""The field at points that are named after the run."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._memory import require_memory
from .._numerics.exponentials import ExponentialSum, blocks
from .._solvers.direct import Direct
from .._solvers.evolution import Evolution
from .._solvers.one_quantum import OneQuantum

_MOST_POINTS = 256


def check_points(evolution: Evolution, x: ArrayLike) -> Array:
    """Points as [..., coordinate]."""
    points = evolution.model.modes._survey.response.check_points(x)
    if not points.size:
        raise ValueError("x is empty. Give at least one point.")
    return points


def field_kernels(evolution: Evolution, points: Array) -> Iterator[ExponentialSum]:
    """Kernels of the field's components, for one group of points after the other."""
    modes = evolution.model.modes
    flat = points.reshape(-1, points.shape[-1])
    terms = 200 + int(np.ptp(modes.band) * modes.duration)
    cost = max(terms * flat.shape[1] * len(modes.couplings), 2**21 // _MOST_POINTS)
    for part in blocks(len(flat), cost):
        yield evolution.centred_kernel(modes._survey.field_kernel(flat[part]))


def amplitude(evolution: Evolution, x: ArrayLike) -> Array:
    initial = evolution.initial
    if initial.space.quanta > 1:
        raise ValueError(
            f"The one-photon amplitude is undefined for a state with {initial.space.quanta} quanta. "
            "Use intensity(x), g1 or g2."
        )
    if not initial.is_pure:
        raise ValueError("The one-photon amplitude is undefined for a mixed state. Use intensity(x) or g1.")
    points = _points_with_room(evolution, x)
    values = np.zeros((len(evolution.times), points.size), complex)
    for sector in evolution.sectors:
        assert isinstance(sector, OneQuantum | Direct)
        values += sector.amplitude(field_kernels(evolution, points), evolution.times)
    values *= evolution.lab_phase(evolution.times)[:, None]
    return values.reshape(-1, *(points.shape if points.shape[-1] > 1 else points.shape[:-1]))


def intensity(evolution: Evolution, x: ArrayLike) -> Array:
    points = _points_with_room(evolution, x)
    values = np.zeros((len(evolution.times), points.size))
    for sector in evolution.sectors:
        values += sector.intensity(field_kernels(evolution, points), evolution.times)
    return values.reshape(-1, *points.shape).sum(axis=-1)


def _points_with_room(evolution: Evolution, x: ArrayLike) -> Array:
    points = check_points(evolution, x)
    require_memory(
        50 * points.size * len(evolution.times),
        f"The field at {points[..., 0].size:,} points and {len(evolution.times):,} times",
        "Ask for fewer points at once, or evolve to fewer times.",
    )
    return points
