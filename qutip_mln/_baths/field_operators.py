"""Field operators in terms of the emitters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._numerics.exponentials import ExponentialSum, convolve


class FieldOperators(NamedTuple):
    """P(t) = −i∫ kernel(t − s)·σ−(s) ds + instant·σ−(t), which holds because the field starts in vacuum."""

    kernel: ExponentialSum
    """With weights [l, probe, j]."""
    instant: Array
    """[probe, j]. The modes outside the band follow the emitters without delay."""
    dark: Callable[[Array], Array] | None = None
    """Under a pulse, the weight [t, probe] of the last mode of a state vector."""

    @classmethod
    def of(cls, kernel: ExponentialSum) -> "FieldOperators":
        return cls(kernel, np.zeros(kernel.weights.shape[1:]))

    def part(self, index: slice) -> "FieldOperators":
        return FieldOperators(
            self.kernel._replace(weights=self.kernel.weights[:, index]), self.instant[index]
        )

    def response(self, amplitudes: ExponentialSum, duration: float) -> ExponentialSum:
        """The probes' amplitudes, given those of the emitters with weights [a, j, column]."""
        total = convolve(self.kernel, amplitudes, duration)
        total.weights[: len(amplitudes.frequencies)] += self.instant @ amplitudes.weights
        return total
