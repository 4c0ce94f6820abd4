"""Small aids for costly functions of the frequencies."""

from collections.abc import Callable

import numpy as np

from .._checks import Array


class LastCall:
    """A function that is not called twice in a row with the same frequencies."""

    def __init__(self, function: Callable[..., Array]) -> None:
        self._function = function
        self._key: bytes | None = None

    def __call__(self, frequencies: Array, *others: Array) -> Array:
        if frequencies.tobytes() != self._key:
            self._values = self._function(frequencies, *others)
            self._key = frequencies.tobytes()
        return self._values


def share_of_largest(share: float, values: Array, _: Array) -> Array:
    """An error for `Piecewise` to allow: this share of the largest value at each frequency."""
    return (1 + 1j) * share * np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True)
