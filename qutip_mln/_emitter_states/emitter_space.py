"""The states of the emitters alone, up to a number of quanta."""

from functools import cached_property

import numpy as np
import qutip
from scipy import sparse

from .. import _checks
from .._checks import Array
from .._memory import require_memory
from .ranking import Patterns

_MOST_DENSE = 6
_NEVER_FITS = 64
"""So many quanta have more states than any machine has bytes, so the count stops here."""


class EmitterSpace:
    """Patterns by rising number of excited emitters, so that a smaller space is the start of a larger one."""

    def __init__(self, emitters: int, quanta: int) -> None:
        self.emitters, self.quanta = emitters, min(quanta, emitters)
        self.patterns = Patterns(emitters, repeats=False)
        counts = [self.patterns.count(n) for n in range(min(self.quanta, _NEVER_FITS) + 1)]
        self.size = sum(counts)
        states = f"{self.size:,}" if self.size < 10**15 else "more than 1e15"
        require_memory(
            min(self.size * (emitters + 100), 10**200),
            f"A basis of {states} states for up to {self.quanta} quanta in {emitters} emitters",
            "Reduce the number of excitations or of emitters.",
        )
        self.offsets = np.cumsum([0, *counts])

    def sector(self, excited: int) -> slice:
        return slice(self.offsets[excited], self.offsets[excited + 1])

    @property
    def counts(self) -> Array:
        """[state]: the number of excited emitters."""
        return np.repeat(np.arange(self.quanta + 1), np.diff(self.offsets))

    @cached_property
    def excited(self) -> Array:
        """[state, j]: whether emitter j is excited."""
        table = np.zeros((self.size, self.emitters), bool)
        for n in range(1, self.quanta + 1):
            np.put_along_axis(table[self.sector(n)], self.patterns.all(n), True, axis=1)
        return table

    def find(self, excited: Array) -> Array:
        """The index of each row of `excited`[row, j]."""
        counts, index = excited.sum(axis=1), np.zeros(len(excited), np.int64)
        for n in np.unique(counts[counts > 0]):
            sites = np.nonzero(excited[counts == n])[1].reshape(-1, n)
            index[counts == n] = self.offsets[n] + self.patterns.rank(sites)
        return index

    def check_emitter(self, name: str, index: int) -> int:
        return _checks.integer(f"The emitter index {name}", index, 0, self.emitters - 1)

    def lowering(self, emitter: int) -> sparse.coo_array:
        upper = np.flatnonzero(self.excited[:, emitter])
        lowered = self.excited[upper]
        lowered[:, emitter] = False
        return sparse.coo_array((np.ones(len(upper)), (self.find(lowered), upper)), shape=(self.size,) * 2)

    def restrict(self, operator: sparse.csr_array) -> sparse.coo_array:
        """The elements of an operator on the full tensor product between these states."""
        return operator[self._tensor_index][:, self._tensor_index].tocoo()

    def require_room_for_qobjs(self, count: int) -> None:
        require_memory(
            min(count * (8 * 2**self.emitters + 24 * self.size**2), 10**200),
            f"{count} matrix(es) on all 2^{self.emitters} states of the emitters",
            "Ask for a few emitters at a time, as with result.states_of(0, 1).",
        )

    def as_qobj(self, matrix: Array | sparse.sparray) -> qutip.Qobj:
        """A matrix between these states, as an operator on the full tensor product."""
        index, size = self._tensor_index, 2**self.emitters
        if self.emitters <= _MOST_DENSE and not sparse.issparse(matrix):
            full = np.zeros((size, size), complex)
            full[np.ix_(index, index)] = matrix
        else:
            entries = sparse.coo_array(matrix)
            places = index[entries.row], index[entries.col]
            full = sparse.csr_matrix((entries.data, places), shape=(size, size), dtype=complex)
        return qutip.Qobj(full, dims=[[2] * self.emitters] * 2)

    @cached_property
    def _tensor_index(self) -> Array:
        return self.excited @ (1 << np.arange(self.emitters)[::-1])


def one_body(patterns: Patterns, quanta: int, matrix: Array) -> sparse.coo_array:
    """Σ matrix_jk σ+_j σ−_k on the patterns of `quanta` excited emitters."""
    size = patterns.count(quanta)
    if not quanta:
        return sparse.coo_array((size, size), dtype=matrix.dtype)
    ranks, elements = patterns.raising(quanta - 1)
    rest, j, k = np.nonzero(elements[:, :, None] * elements[:, None, :] * (matrix != 0))
    return sparse.coo_array((matrix[j, k], (ranks[rest, j], ranks[rest, k])), shape=(size, size))
