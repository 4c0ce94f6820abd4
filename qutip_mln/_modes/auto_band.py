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

    def around(margin: float, reach: float) -> Band:
        low = max(lowest - margin, _LOWEST * lowest, covered[0])
        return low, min(highest + min(margin, reach * highest), covered[1])

    first = min(_FIRST_PHASE, budget.usual / len(frequencies)) / duration
    margin = max(min(first, lowest / 4), (highest - lowest) / 16, 1e-13 * highest)
    best = latest = build(around(margin, 1))
    while latest.band_error > _GOAL:
        error, count = latest.band_error, max(len(latest), 1)
        # The error falls as 1 / width, and the number of modes grows as the width.
        growth = min(max(1.15 * error / _GOAL, 1.5), 10, budget.usual / count)
        if error > _ACCEPTABLE:
            growth = min(max(growth, 1.15 * error / _ACCEPTABLE, 1.3), 10, budget.most / count)
        margin *= growth
        band = around(margin, 2 if error > _ACCEPTABLE else 1)
        if growth < 1.3 or np.ptp(band) < 1.05 * np.ptp(latest.band):
            break
        try:
            latest = build(band)
        except (ConvergenceError, MemoryError):
            # The narrower band still knows its own error, and warns if that is large.
            break
        if latest.band_error <= best.band_error:
            best = latest
    return best
