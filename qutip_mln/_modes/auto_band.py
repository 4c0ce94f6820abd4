"""Choose a band: widen it until the band error is small, or until that costs too much."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array, Band
from .._errors import ConvergenceError
from .modes import Modes

_GOAL, _ACCEPTABLE = 0.005, 0.015
_LOWEST = 0.02
_FIRST_PHASE = 50.0


class Budget(NamedTuple):
    """Modes worth spending on the goal for the band error, and on an acceptable one."""

    usual: float = 4000
    most: float = 400_000


def widen_until_converged(
    build: Callable[[Band], Modes], frequencies: Array, duration: float, covered: Band, budget: Budget
) -> Modes:
    """Modes for a band around the emitters' `frequencies`, inside the range that the data cover."""
    lowest, highest = float(frequencies.min()), float(frequencies.max())

    def around(core: Band, margin: float, reach: float) -> Band:
        low = max(core[0] - margin, _LOWEST * lowest, covered[0])
        return low, min(core[1] + margin, (1 + reach) * highest, covered[1])

    first = min(_FIRST_PHASE, budget.usual / len(frequencies)) / duration
    core, margin = (lowest, highest), max(min(first, lowest / 4), (highest - lowest) / 16, 1e-13 * highest)
    best = latest = build(around(core, margin, 1))
    while latest.band_error > _GOAL:
        error, (low, high) = latest.band_error, latest.band
        # The error falls as 1 / width, and the number of modes grows as the width.
        usual, most = ((high - low) * modes / max(len(latest), 1) for modes in budget)
        shifted = _shifted_frequencies(latest)
        if (shifted[0] < low or shifted[-1] > high) and high - low < most / 2:
            # The band follows shifted emitters, rather than grow on both sides to reach them.
            reach = min(10 * (high - low), most / 4)
            core = min(core[0], max(shifted[0], low - reach)), max(core[1], min(shifted[-1], high + reach))
            growth = 1.3
        else:
            widest = [
                (width - (core[1] - core[0])) / (2 * margin)
                for width in (max(usual, 1.2 * (high - low)), most)
            ]
            growth = min(max(1.15 * error / _GOAL, 1.5), 10, *widest)
            if error > _ACCEPTABLE:
                growth = min(max(growth, 1.15 * error / _ACCEPTABLE, 1.3), 10, widest[1])
        band = around(core, margin * growth, 2 if error > _ACCEPTABLE else 1)
        if growth < 1.3 or band[1] - band[0] < high - low + 0.1 * margin:
            break
        margin *= growth
        try:
            latest = build(band)
        except (ConvergenceError, MemoryError):
            # The narrower band still knows its own error, and warns if that is large.
            break
        if latest.band_error <= best.band_error:
            best = latest
    return best


def _shifted_frequencies(modes: Modes) -> Array:
    return modes._frame + np.linalg.eigvalsh(np.diag(modes._emitter_detunings) + modes.out_of_band)
