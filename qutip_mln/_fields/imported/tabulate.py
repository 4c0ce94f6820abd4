"""Samples of a spectral density that is given as a function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array, Band
from ..._errors import ConvergenceError
from ..._numerics.bisection import Samples, Segments, bisect
from .interpolant import Interpolant
from .passivity import pair_scales

_FIRST_SAMPLES = 257
_MOST_SAMPLES = 20_000
_NARROWEST = 1e-12
"""Of the highest frequency. A jump is confined to an interval this narrow."""
_NEGLIGIBLE = 1e-3
"""Of the mean density. Smaller values are held against this."""
_JITTER = 1e-15
"""The relative rounding of a frequency. It moves a steep flank, and no number of samples mends that."""


def tabulate(
    density: Callable[[Array], ArrayLike], band: Band, tol: float, hints: Array
) -> tuple[Array, Array]:
    """Frequencies and values [w, j, k], with intervals halved until their middles are predicted to `tol`."""

    def sample(frequencies: Array) -> Array:
        values = _checks.finite_array("The spectral density", density(frequencies), complex)
        return values if values.ndim == 3 else np.broadcast_to(values, frequencies.shape)[:, None, None]

    low, high = band
    frequencies = np.linspace(low, high, _FIRST_SAMPLES)
    hints = np.unique(hints[(hints > low) & (hints < high)])
    frequencies = np.union1d(frequencies, hints)
    frequencies = frequencies[np.diff(frequencies, prepend=-high) > _NARROWEST * high]
    samples = Samples(sample, frequencies)

    def mispredicted(intervals: Segments, at_middles: Array) -> Array:
        knots = intervals.edges
        values = samples(knots)
        scales = pair_scales(knots, values)
        values = values / scales
        exact = at_middles / scales
        error = np.abs(Interpolant(knots, values)(intervals.middles) - exact).max(axis=(1, 2))
        size = np.maximum(np.abs(exact).max(axis=(1, 2)), _NEGLIGIBLE)
        slope = np.abs(np.diff(values, axis=0)).max(axis=(1, 2)) / intervals.lengths
        return (error > tol * size + _JITTER * high * slope) & (intervals.lengths > _NARROWEST * high)

    first = Segments.between(frequencies)
    most = _MOST_SAMPLES + len(hints)
    intervals, _, coarse = bisect(first, lambda new: samples(new.middles), mispredicted, most=most)
    if coarse.any():
        raise ConvergenceError(
            f"The spectral density is not resolved by {_MOST_SAMPLES} samples: it varies too fast or is "
            f"noisy near frequency {np.median(intervals.middles[coarse]):.6g}. Narrow the band or raise tol."
        )
    return intervals.edges, samples(intervals.edges)
