"""Results as plain arrays, in a file that NumPy reads alone."""

from typing import Any

import numpy as np

from .atomic import atomic_write
from .text import FilePath


def save_arrays(path: FilePath, own: dict[str, Any], more: dict[str, Any]) -> None:
    """`more` are a user's. Nothing is pickled, so that loading runs no code."""
    if taken := sorted(own.keys() & more.keys() | {"file", "allow_pickle"} & more.keys()):
        raise ValueError(f"The name {taken[0]!r} is taken. Give that array another.")
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in (own | more).items()}
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise TypeError(f"{name} must be numbers or text. For a Qobj, save its full().")
    with atomic_write(path) as file:
        np.savez_compressed(file, **arrays)
