"""Notice a drive that has filled the top number of quanta, past which it cannot lift the emitters."""

import numpy as np

from .._checks import Array
from .._errors import warn_accuracy

FULL = 0.05
"""Of the state. The populations are off by about this fraction of themselves."""


def warn_of_full_model(weight: float, doubt: str = "") -> None:
    warn_accuracy(
        f"{weight:.0%} of the state is at the model's top number of quanta, where a drive can excite the "
        f"emitters no further, so the populations come out too low.{doubt} For driven emitters use "
        "compare(..., H=) or a PseudomodeModel, or else raise excitations."
    )


def weights_of(state: Array, size: int) -> Array | None:
    """The probabilities of the basis states in a ket or a stacked density matrix, and None for others."""
    if state.shape == (size, 1):
        weights = np.abs(state[:, 0]) ** 2
    elif state.shape == (size**2, 1):
        weights = np.abs(state[:: size + 1, 0])
    else:
        return None
    return weights / weights.sum() if weights.any() else None
