"""Samples of a spectral density that is given as a function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array, Band
from ..._errors import ConvergenceError
from .interpolant import Interpolant
from .passivity import pair_scales

_FIRST_SAMPLES = 257
_MOST_SAMPLES = 20_000
_NARROWEST = 1e-12
_NEGLIGIBLE = 1e-3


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
    values = sample(frequencies)
    while len(frequencies) <= _MOST_SAMPLES + len(hints):
        middles = (frequencies[1:] + frequencies[:-1]) / 2
        scales = pair_scales(frequencies, values)
        exact = sample(middles)
        error = np.abs(Interpolant(frequencies, values / scales)(middles) - exact / scales).max(axis=(1, 2))
        size = np.maximum(np.abs(exact / scales).max(axis=(1, 2)), _NEGLIGIBLE)
        # Rounding the frequency moves a steep flank, and no number of samples mends that.
        jitter = (
            1e-15 * high * np.abs(np.diff(values / scales, axis=0)).max(axis=(1, 2)) / np.diff(frequencies)
        )
        split = np.flatnonzero((error > tol * size + jitter) & (np.diff(frequencies) > _NARROWEST * high))
        if not split.size:
            return frequencies, values
        frequencies = np.insert(frequencies, split + 1, middles[split])
        values = np.insert(values, split + 1, exact[split], axis=0)
    raise ConvergenceError(
        f"The spectral density is not resolved by {_MOST_SAMPLES} samples: it varies too fast or is noisy "
        f"near frequency {np.median(middles[split]):.6g}. Narrow the band or raise tol."
    )
