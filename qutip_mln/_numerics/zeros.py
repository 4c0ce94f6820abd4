"""All zeros of an analytic function in a rectangle, by the argument principle and the secant method."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError
from .bisection import Segments, bisect

Logarithm = Callable[[Array], Array]

_MAX_POINTS, _MAX_ZEROS = 200_000, 5_000
"""On a contour and within it. They end the search where zeros pile up."""
_FEWEST_POINTS, _POINTS_PER_SPACING = 16, 3
"""On each side of a box, before any step is halved."""
_SMALLEST_BOX = 1e-11
"""Of its position. Zeros that share such a box count as one multiple zero."""
_SECANT_STEPS, _FIRST_STEP, _SETTLED = 50, 1e-3, 1e-14
"""The most steps, the first over the size of the box, and the last over the zero."""
_VANISHED = 200
"""A fall of log |f| in one step that only landing on the zero explains."""
_LONGEST_STEP = 0.5
"""Of log f between two points of a contour. Far below π, so that no turn of the phase is lost."""
_OFF_CENTRE = 0.4871
"""Symmetric problems put zeros on the centre lines."""
_TOO_FAST = "the function varies too fast to follow."


def complex_zeros(logarithm: Logarithm, lower: complex, upper: complex, spacing: float) -> Array:
    """Zeros between two corners, given log f. Away from them, log f changes by about 1 over `spacing`."""
    zeros: list[complex] = []
    boxes = [(lower, upper)]
    while boxes:
        low, high = boxes.pop()
        count, total = _survey(logarithm, low, high, spacing)
        if not 0 <= count <= _MAX_ZEROS:
            raise ConvergenceError(f"the region holds a singularity, or more than {_MAX_ZEROS} zeros.")
        size = high - low
        if count == 0:
            continue
        if abs(size) < _SMALLEST_BOX * abs(high):
            zeros += [total / count] * count
        elif count == 1 and (zero := _polish(logarithm, total, low, high)) is not None:
            zeros.append(zero)
        elif size.real > size.imag:
            cut = low.real + _OFF_CENTRE * size.real
            boxes += [(low, complex(cut, high.imag)), (complex(cut, low.imag), high)]
        else:
            cut = low.imag + _OFF_CENTRE * size.imag
            boxes += [(low, complex(high.real, cut)), (complex(low.real, cut), high)]
    if len(zeros) != _survey(logarithm, lower, upper, spacing / 2)[0]:
        raise ConvergenceError("the zeros found are not all that the contour counts.")
    return np.array(zeros, complex)


def _survey(logarithm: Logarithm, low: complex, high: complex, spacing: float) -> tuple[int, complex]:
    """The number of zeros in a box, and roughly their sum."""
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag), low])
    wanted = _FEWEST_POINTS + _POINTS_PER_SPACING * np.abs(np.diff(corners)) / spacing
    counts = np.minimum(wanted, _MAX_POINTS).astype(int)
    sides = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(corners, corners[1:], counts)]
    path = Segments.between(np.concatenate([*sides, [low]]))
    if len(path.starts) < _MAX_POINTS:
        path, steps, coarse = bisect(path, partial(_steps, logarithm), _too_long, most=_MAX_POINTS)
        if not coarse.any():
            return round(steps.imag.sum() / (2 * np.pi)), path.middles @ steps / (2j * np.pi)
    raise ConvergenceError(_TOO_FAST)


def _steps(logarithm: Logarithm, path: Segments) -> Array:
    """The change of log f along each segment, with the least change of phase."""
    ends, places = np.unique([path.starts, path.stops], return_inverse=True)
    values = logarithm(ends)
    if not np.isfinite(values).all():
        raise ConvergenceError(_TOO_FAST)
    before, after = values[places.reshape(2, -1)]
    steps = after - before
    return steps.real + 1j * ((steps.imag + np.pi) % (2 * np.pi) - np.pi)


def _too_long(path: Segments, steps: Array) -> Array:
    return np.abs(steps) > _LONGEST_STEP


def _polish(logarithm: Logarithm, guess: complex, low: complex, high: complex) -> complex | None:
    """The zero near `guess`, or None if the iteration leaves the box."""
    before = guess + _FIRST_STEP * (high - low)
    now = guess
    log_before = logarithm(np.array([before]))[0]
    for _ in range(_SECANT_STEPS):
        if not (low.real <= now.real <= high.real and low.imag <= now.imag <= high.imag):
            return None
        log_now = logarithm(np.array([now]))[0]
        if log_now.real < log_before.real - _VANISHED or abs(now - before) < _SETTLED * abs(now):
            return now
        if log_now == log_before:
            return None
        step = (now - before) / (1 - np.exp(log_before - log_now))
        before, log_before = now, log_now
        now = now - step
    return None
