"""The state of the emitters over time, in the two forms in which methods find it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import prod

import numpy as np
import qutip
from scipy import sparse

from .._checks import Array
from .._memory import require_memory
from .._numerics.factors import hermitian_part, narrow, outer, square_root
from .emitter_space import EmitterSpace

_MOST_DENSE = 64


class StateHistory(ABC):
    @property
    @abstractmethod
    def dims(self) -> list[int]:
        """Of the tensor product, with one factor for each two-level emitter."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of states in the basis."""

    @abstractmethod
    def whole(self) -> Iterator[qutip.Qobj]:
        """The density matrix at each time."""

    @abstractmethod
    def reduced(self, chosen: list[int]) -> Array:
        """F[t, state, column] with ρ = F F† for these factors of the tensor product."""

    @abstractmethod
    def require_room(self, count: int) -> None:
        """For so many matrices from `whole`."""


@dataclass(frozen=True)
class FactorHistory(StateHistory):
    """A few quanta in many emitters have a density matrix of low rank."""

    space: EmitterSpace
    factors: Callable[[], Iterable[Array]]
    """F[t, state, column] with ρ = F F†, for one run of times after the other."""

    @property
    def dims(self) -> list[int]:
        return [2] * self.space.emitters

    @property
    def size(self) -> int:
        return self.space.size

    def whole(self) -> Iterator[qutip.Qobj]:
        for factors in self.factors():
            yield from (self.space.as_qobj(hermitian_part(outer(factor))) for factor in factors)

    def reduced(self, chosen: list[int]) -> Array:
        size = 2 ** len(chosen)
        own = _index(self.space.excited[:, chosen], [2] * len(chosen))
        rest = self.space.excited.copy()
        rest[:, chosen] = False
        others = np.unique(self.space.find(rest), return_inverse=True)[1]
        parts = []
        for factors in self.factors():
            spread = np.zeros((len(factors), size, others.max() + 1, factors.shape[2]), complex)
            spread[:, own, others] = factors
            parts.append(narrow(spread.reshape(len(factors), size, -1)))
        return np.concatenate(parts)

    def require_room(self, count: int) -> None:
        self.space.require_room_for_qobjs(count)


@dataclass(frozen=True)
class DensityHistory(StateHistory):
    """The elements [`rows`, `columns`] of a density matrix. The others are zero."""

    factor_dims: list[int]
    levels: Array
    """[state, factor]: the level of each factor in each state of the basis."""
    rows: Array
    columns: Array
    values: Callable[[], Iterable[Array]]
    """[element], for one time after the other."""

    @property
    def dims(self) -> list[int]:
        return self.factor_dims

    @property
    def size(self) -> int:
        return len(self.levels)

    def whole(self) -> Iterator[qutip.Qobj]:
        size = prod(self.dims)
        index = _index(self.levels, self.dims)
        for values in self.values():
            matrix = sparse.csr_matrix((values, (index[self.rows], index[self.columns])), shape=(size, size))
            matrix = (matrix + matrix.conj().T) / 2
            yield qutip.Qobj(matrix.toarray() if size <= _MOST_DENSE else matrix, dims=[self.dims] * 2)

    def reduced(self, chosen: list[int]) -> Array:
        dims = [self.dims[factor] for factor in chosen]
        size = prod(dims)
        own = _index(self.levels[:, chosen], dims)
        rest = self.levels.copy()
        rest[:, chosen] = 0
        others = np.unique(rest, axis=0, return_inverse=True)[1].ravel()
        traced = np.flatnonzero(others[self.rows] == others[self.columns])
        places = own[self.rows[traced]] * size + own[self.columns[traced]]
        trace = sparse.csr_array((np.ones(len(traced)), (places, traced)), shape=(size**2, len(self.rows)))
        densities = np.array([trace @ values for values in self.values()])
        return square_root(hermitian_part(densities.reshape(-1, size, size)))

    def require_room(self, count: int) -> None:
        require_memory(
            min(count * (8 * prod(self.dims) + 24 * len(self.rows)), 10**200),
            f"{count} matrix(es) on all states of the emitters",
            "Ask for a few emitters at a time, as with result.states_of(0, 1).",
        )


def _index(levels: Array, dims: list[int]) -> Array:
    """In the tensor product."""
    return levels @ np.cumprod([1, *dims[:0:-1]])[::-1]
