"""Many equal steps under a constant generator. If one step is 1 + E_0, then 2^k steps are 1 + E_k, with

    E_(k+1) = 2 E_k + E_k²,

and n steps take one product for each binary digit of n.
"""

from collections.abc import Callable

import numpy as np

from ..._checks import Array

Increment = Callable[[Array], Array]

CACHE_BYTES = 256e6  # for the E_k and the factorisations, which are otherwise computed again
_LARGEST_DENSE = 1024  # at this size the cache holds 15 of the E_k, and one squaring costs 1e9 products
# Rough costs, in units of one entry of a sparse product.
_CALL_COST = 1500
_DENSE_ENTRY_COST = 0.04


class RepeatedStep:
    """The map y -> y + E y, applied any number of times.

    Once single steps have cost as much as it would, a small system squares the matrix of the step, and
    then takes n steps in log n products. Squaring E, not 1 + E, keeps rounding errors from growing with n.
    """

    def __init__(self, increment: Increment, size: int, entries: int) -> None:
        self._increment, self._size, self._entries = increment, size, entries
        self._powers: list[Array] = []
        self._spent = 0.0

    @property
    def bytes(self) -> int:
        return 20 * self._entries + sum(power.nbytes for power in self._powers)

    def products(self, count: int) -> int:
        """The fewest products that take `count` steps."""
        return count if self._size > _LARGEST_DENSE else count >> (self._levels(count) - 1)

    def _levels(self, count: int) -> int:
        return max(1, min(count.bit_length(), int(CACHE_BYTES / (16 * self._size**2))))

    def apply(self, state: Array, count: int) -> Array:
        levels = self._levels(count)
        missing = levels - len(self._powers)
        if missing > 0:
            self._spent += count * (_CALL_COST + self._entries * state.shape[1])
        price = missing * (_CALL_COST + _DENSE_ENTRY_COST * self._size**3)
        if self._size > _LARGEST_DENSE or count < 4 or self._spent < price:
            for _ in range(count):
                state = state + self._increment(state)
            return state
        if not self._powers:
            self._powers.append(self._increment(np.eye(self._size, dtype=complex)))
        while len(self._powers) < levels:
            last = self._powers[-1]
            self._powers.append(_without_specks(2 * last + last @ last))
        for level in reversed(range(levels)):
            repeats, count = divmod(count, 1 << level)
            for _ in range(repeats):
                state = state + self._powers[level] @ state
        return state


def _without_specks(matrix: Array) -> Array:
    """Drop entries whose products would be subnormal numbers, which are very slow."""
    matrix[np.abs(matrix) < 1e-100] = 0
    return matrix
