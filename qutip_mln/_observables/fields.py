"""The field at points that are named after the run."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._electrodynamics.emitter import Emitter
from .._electrodynamics.interface import FAMILIES
from .._errors import warn_accuracy
from .._memory import require_memory
from .._modes.field_operators import FieldOperators
from .._numerics.exponentials import blocks
from .._progress import track
from .._solvers.evolution import Evolution
from .._solvers.one_quantum import OneQuantum
from .._solvers.state_vector import StateVector

_MOST_POINTS = 256
_WARN_ABOVE = 0.5


def check_points(evolution: Evolution, x: ArrayLike) -> Array:
    """Points as [..., coordinate]."""
    points = evolution.model.modes._response.check_points(x)
    if not points.size:
        raise ValueError("x is empty. Give at least one point.")
    return points


def field_probes(evolution: Evolution, points: Array, out_of_band: bool | None) -> Iterator[FieldOperators]:
    """The field's components, for one group of points after the other."""
    modes = evolution.model.modes
    flat = points.reshape(-1, points.shape[-1])
    if out_of_band and modes.families != FAMILIES:
        raise ValueError("The out-of-band field is not known for one family alone. Leave out_of_band out.")
    by_default = out_of_band is None and evolution.model._out_of_band and modes.families == FAMILIES
    included = out_of_band or (by_default and modes._band_is_automatic)
    terms = 200 + int(np.ptp(modes.band) * modes.duration)
    omitted = whole = 0.0
    parts = blocks(len(flat), max(terms * flat.shape[1] * len(modes.couplings), 2**21 // _MOST_POINTS))
    for part in track(parts, len(parts), evolution.method.progress_bar):
        kernel, widths = modes._field_kernel(flat[part])
        probes = FieldOperators.of(evolution.centred_kernel(kernel))
        regular = _off_the_emitters(flat[part], modes.emitters)
        if included and not regular:
            raise ValueError(
                "The field of a point dipole is infinite at its own position in 3D. Move the point off the "
                "emitter, or pass out_of_band=False for the field of the band alone."
            )
        if included or (by_default and regular):
            instant, sizes = modes._out_of_band_field(flat[part], kernel, widths)
            if included:
                probes = probes._replace(instant=instant)
            else:
                omitted, whole = max(omitted, np.abs(instant).max()), max(whole, sizes.max())
        yield probes
    if omitted > _WARN_ABOVE * whole:
        warn_accuracy(
            f"Within about {2 * np.pi / np.ptp(modes.band):.3g} of an emitter, the modes in this band hold "
            "only a part of the field, and show fringes that are not real. Pass out_of_band=True for the "
            "whole field, or out_of_band=False to keep the band's part without this warning."
        )


def _off_the_emitters(points: Array, emitters: tuple[Emitter, ...]) -> bool:
    return points.shape[1] == 1 or all((points != emitter.position).any(axis=1).all() for emitter in emitters)


def amplitude(evolution: Evolution, x: ArrayLike, out_of_band: bool | None) -> Array:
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
        assert isinstance(sector, OneQuantum | StateVector)
        values += sector.amplitude(field_probes(evolution, points, out_of_band), evolution.times)
    values[evolution.times == 0] = 0
    values *= evolution.lab_phase(evolution.times)[:, None]
    return values.reshape(-1, *(points.shape if points.shape[-1] > 1 else points.shape[:-1]))


def intensity(evolution: Evolution, x: ArrayLike, out_of_band: bool | None) -> Array:
    points = _points_with_room(evolution, x)
    values = np.zeros((len(evolution.times), points.size))
    for sector in evolution.sectors:
        values += sector.intensity(field_probes(evolution, points, out_of_band), evolution.times)
    values[evolution.times == 0] = 0
    return values.reshape(-1, *points.shape).sum(axis=-1)


def _points_with_room(evolution: Evolution, x: ArrayLike) -> Array:
    points = check_points(evolution, x)
    require_memory(
        50 * points.size * len(evolution.times),
        f"The field at {points[..., 0].size:,} points and {len(evolution.times):,} times",
        "Ask for fewer points at once, or evolve to fewer times.",
    )
    return points
