"""Look along a function of time for pulses and jumps.

No search finds every spike. This one samples densely, and then zooms in wherever the function is far steeper
than a few samples away, however faint it is there: the tail of a pulse betrays it.
"""

from collections.abc import Callable

import numpy as np

from .. import _checks
from .._checks import Array
from .bisection import Samples, Segments, bisect

_SCAN, _MOST_SCANNED = 2**14, 10**7
"""Even steps over a run in which pulses are looked for, by default and at most."""
_STEEPER, _AWAY = 4.0, 3
"""A slope that is so many times those so many steps away, on both sides, is not resolved."""
_ROUNDING = 1e-12
"""Of a value or of a time."""
_SAME_TIME = 1e-13
"""Of the latest time. A time of the user's and an even one that are closer count as one."""
_SAME_SLOPE = 1 + 1e-6
"""Slopes within this ratio are equal, so that rounding makes no peaks along a ramp."""
_MOST_ZOOMED = 2000
"""Places in one round, the steepest first. More are noise."""
_MOST_ROUNDS = 24
"""Each quarters the steps, so these reach the rounding of times from any start."""


def scan_times(times: Array, max_step: float | None = None) -> Array:
    """The user's times, and even ones."""
    span = times[-1] - times[0]
    count = max(_SCAN, span / _checks.positive("max_step", max_step)) if max_step else _SCAN
    if count > _MOST_SCANNED:
        raise ValueError(
            f"max_step = {max_step:g} takes {count:.3g} steps, and the limit is {_MOST_SCANNED:.0e}. For a "
            "brief pulse, put a few times within it into tlist instead."
        )
    every = np.union1d(times, np.linspace(times[0], times[-1], int(count) + 1))
    return every[np.append(True, np.diff(every) > _SAME_TIME * np.abs(every).max())]


def zoomed(function: Callable[[Array], Array], times: Array) -> tuple[Array, Array]:
    """The rising `times` with more of them at each pulse and jump that they touch, and the values there."""
    samples = Samples(function, times)
    finest = _ROUNDING * np.abs(times).max()

    def change(steps: Segments) -> Array:
        before, after = samples(np.append(steps.starts, steps.stops)).reshape(2, -1)
        changes = np.abs(after - before)
        return np.where(changes > _ROUNDING * np.abs(after), changes, 0.0)

    def beside_steep(steps: Segments, changes: Array) -> Array:
        slopes = changes / steps.lengths
        padded = np.pad(slopes, _AWAY)
        away = np.maximum(padded[: -2 * _AWAY], padded[2 * _AWAY :])
        steep = np.flatnonzero((slopes > _STEEPER * away) & (steps.lengths > finest))
        steepest = steep[np.argsort(changes[steep])[-_MOST_ZOOMED:]]
        beside = np.zeros(len(changes), bool)
        beside.put(np.add.outer(steepest, [-1, 0, 1]), True, mode="clip")
        return beside

    if len(times) > 1:
        bisect(Segments.between(times), change, beside_steep, narrowest=finest, rounds=_MOST_ROUNDS, parts=4)
    return samples.points, samples.values


def turning_points(times: Array, values: Array) -> Array:
    """The times on both sides of each steepest step. An integrator that stops there steps over nothing."""
    changes = np.abs(np.diff(values))
    slopes = changes / np.diff(times)
    padded = np.pad(slopes, 1)
    peaks = (slopes > padded[:-2] * _SAME_SLOPE) & (slopes * _SAME_SLOPE >= padded[2:])
    peaks &= changes > _ROUNDING * np.abs(values).max()
    return np.union1d(times[:-1][peaks], times[1:][peaks])
