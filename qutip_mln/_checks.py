"""Checks of arguments at the door. A message names the argument, what it must be and what it was."""

import numbers
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Band = tuple[float, float]

_LARGEST = 1e40


def finite_array(name: str, value: ArrayLike, dtype: type = float) -> Array:
    """Return a fresh array of finite numbers, real unless `dtype` is complex."""
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise TypeError(f"{name} must consist of {kind}, but it is {reprlib.repr(value)}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity: {reprlib.repr(value)}.")
    return array.astype(dtype, copy=False)


def finite_vector(name: str, value: ArrayLike) -> Array:
    """Return a number or a non-empty list of real numbers as a 1D array."""
    array = np.atleast_1d(finite_array(name, value))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a number or a non-empty 1D array, but its shape is {array.shape}.")
    return array


def real(name: str, value: Any) -> float:
    array = finite_array(name, value)
    if array.ndim:
        raise TypeError(f"{name} must be one number, but it is {reprlib.repr(value)}.")
    return float(array)


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but it is {number:g}.")
    return number


def scale(name: str, value: Any) -> float:
    """A positive frequency or duration."""
    number = positive(name, value)
    if not 1 / _LARGEST <= number <= _LARGEST:
        raise ValueError(
            f"{name} is {number:g}, outside the range from {1 / _LARGEST:g} to {_LARGEST:g} in which its "
            "powers are finite. Multiply by a unit from qutip_mln.units, as in 1.9 * eV or 5 * ns."
        )
    return number


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but it is {reprlib.repr(value)}.")
    if int(value) < low or (high is not None and int(value) > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be {allowed}, but it is {value}.")
    return int(value)


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, but it is {reprlib.repr(value)}.")
    return bool(value)


def frequency_band(value: Any) -> Band:
    edges = finite_array("band", value)
    if edges.shape != (2,) or edges[0] >= edges[1]:
        raise ValueError(f"band must be a pair (low, high) with low < high, but it is {value!r}.")
    if edges[0] <= 0:
        raise ValueError(
            f"band must stay above zero frequency, but it starts at {edges[0]:g}. Raise its lower edge."
        )
    return float(edges[0]), float(edges[1])


def rising_times(tlist: ArrayLike) -> Array:
    times = finite_vector("tlist", tlist)
    if (np.diff(times) < 0).any():
        index = int(np.argmax(np.diff(times) < 0))
        raise ValueError(f"tlist must rise, but {times[index]:g} comes before {times[index + 1]:g}. Sort it.")
    if times[-1] > times[0]:
        scale("The span of tlist", times[-1] - times[0])
    return times


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array
