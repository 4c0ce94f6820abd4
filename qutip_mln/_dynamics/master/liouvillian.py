"""The generator of every master equation, on the elements of ρ that can be other than zero.

    dρ/dt = −i(H_eff·ρ − ρ·H_eff†) + Σ c·ρ·c†,        H_eff = H − (i/2)·Σ c†c

Without a coherent drive, the number of quanta on the left of ρ minus that on its right never changes.
For ten excited emitters that leaves a sixth of the elements, and the others are never built.
"""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..._checks import Array
from ..._emitter_states.qobj import as_sparse
from ..._memory import require_memory

BYTES_PER_ENTRY = 100
"""Of a generator, with the indices and the copies that building it takes."""
TOO_LARGE = "Use fewer emitters, quanta or photons, or a larger tol."


class Elements:
    """The elements [a, b] of a matrix, column by column, whose `quanta` differ by one of `differences`."""

    def __init__(self, quanta: Array, differences: Iterable[int] = (0,)) -> None:
        self.size = len(quanta)
        require_memory(30.0 * self.size**2, f"A master equation for {self.size:,} states", TOO_LARGE)
        kept = np.isin(quanta - quanta[:, None], list(differences))
        self.columns, self.rows = np.nonzero(kept)
        self._index = np.full((self.size, self.size), -1, np.int32)
        self._index[self.rows, self.columns] = np.arange(len(self))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def is_complete(self) -> bool:
        return len(self) == self.size**2

    def upper_half(self) -> "Elements":
        half = copy.copy(self)
        upper = self.rows <= self.columns
        half.rows = self.rows[upper]
        half.columns = self.columns[upper]
        half._index = np.full_like(self._index, -1)
        half._index[half.rows, half.columns] = np.arange(len(half))
        return half

    def places(self, rows: Array, columns: Array) -> Array:
        """In the vector, or −1 for an element that is not kept."""
        return self._index[rows, columns]

    def pack(self, matrix: Any) -> Array:
        """The vector of a dense or sparse matrix."""
        entries = sparse.coo_array(matrix)
        places = self.places(entries.row, entries.col)
        vector = np.zeros(len(self), complex)
        vector[places[places >= 0]] = entries.data[places >= 0]
        return vector

    def average(self, operator: Any) -> Array:
        """The row whose product with the vector of ρ is tr(operator·ρ)."""
        return self.pack(operator.T)

    def sandwich(
        self, lefts: Sequence[Any], rights: Sequence[Any], source: "Elements | None" = None
    ) -> sparse.csr_array:
        """The map ρ → Σ left·ρ·right† from the elements of `source` to these, for sparse matrices."""
        source = self if source is None else source
        left, left_values = _on_one_pattern(lefts)
        right, right_values = _on_one_pattern(rights)
        across = np.diff(right.indptr)[self.columns]
        counts = np.diff(left.indptr)[self.rows].astype(np.int64) * across
        require_memory(
            BYTES_PER_ENTRY * counts.sum(), f"A master equation for {self.size:,} states", TOO_LARGE
        )
        starts = np.append(0, np.cumsum(counts))
        within = np.arange(starts[-1]) - np.repeat(starts[:-1], counts)
        on_left, on_right = np.divmod(within, np.repeat(across, counts))
        on_left += np.repeat(left.indptr[self.rows], counts)
        on_right += np.repeat(right.indptr[self.columns], counts)
        values = np.zeros(len(within), complex)
        for one, other in zip(left_values, right_values.conj()):
            values += one[on_left] * other[on_right]
        places = source.places(left.indices[on_left], right.indices[on_right])
        values[places < 0] = 0
        entries = values, places.clip(0), starts.astype(sparse.get_index_dtype(maxval=starts[-1]))
        matrix = sparse.csr_array(entries, shape=(len(self), len(source)))
        matrix.eliminate_zeros()
        return matrix

    def restrict(self, superoperator: qutip.Qobj) -> qutip.Qobj:
        matrix = as_sparse(superoperator)
        if not self.is_complete:
            stacked = self.rows + self.size * self.columns
            matrix = matrix[stacked][:, stacked]
        return as_map(matrix)


def _on_one_pattern(matrices: Sequence[Any]) -> tuple[sparse.csr_array, Array]:
    """A matrix with an entry wherever one of them has one, and their values there as [matrix, entry]."""
    pattern = sparse.csr_array(sum(abs(matrix) for matrix in matrices))
    rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    if not pattern.nnz:
        return pattern, np.zeros((len(matrices), 0), complex)
    return pattern, np.array([sparse.csr_array(matrix)[rows, pattern.indices] for matrix in matrices])


def as_map(matrix: Any) -> qutip.Qobj:
    """A sparse matrix between vectors of elements, for QuTiP's integrators."""
    return qutip.Qobj(qutip.data.CSR(sparse.csr_matrix(matrix, dtype=complex), copy=False), copy=False)


def effective_hamiltonian(hamiltonian: Any, jumps: list[Any]) -> sparse.csr_array:
    """Of sparse matrices."""
    return sparse.csr_array(sum((-0.5j * jump.conj().T @ jump for jump in jumps), hamiltonian))


def constant_liouvillian(
    elements: Elements, hamiltonian: Any, jumps: list[Any], source: Elements | None = None
) -> sparse.csr_array:
    """Of sparse matrices."""
    turn = [-1j * effective_hamiltonian(hamiltonian, jumps)]
    identity = [sparse.eye_array(elements.size)]
    total = elements.sandwich(turn, identity, source) + elements.sandwich(identity, turn, source)
    return total + elements.sandwich(jumps, jumps, source) if jumps else total


def as_constants(hamiltonian: qutip.QobjEvo, jumps: list[qutip.QobjEvo]) -> tuple[Any, list[Any]] | None:
    """As sparse matrices, if all are constant operators."""
    if not all(term.isconstant and term.isoper for term in (hamiltonian, *jumps)):
        return None
    return as_sparse(hamiltonian(0)), [as_sparse(jump(0)) for jump in jumps]


def liouvillian(elements: Elements, hamiltonian: qutip.QobjEvo, jumps: list[qutip.QobjEvo]) -> qutip.QobjEvo:
    """As in `qutip.mesolve`, a superoperator among the jumps is added as it is."""
    if constants := as_constants(hamiltonian, jumps):
        return qutip.QobjEvo(as_map(constant_liouvillian(elements, *constants)), copy=False)
    total = qutip.liouvillian(hamiltonian, [jump for jump in jumps if not jump.issuper])
    total = sum((jump for jump in jumps if jump.issuper), total)
    return total.linear_map(elements.restrict)


class HermitianHalf:
    """A constant Liouvillian on the upper half of a Hermitian ρ, as a real vector. It halves all the work."""

    def __init__(self, elements: Elements, hamiltonian: Any, jumps: list[Any]) -> None:
        half = elements.upper_half()
        self._matrix = constant_liouvillian(half, hamiltonian, jumps, elements)
        self._upper = elements.places(half.rows, half.columns)
        self._lower = elements.places(half.columns, half.rows)
        self._diagonal = np.flatnonzero(half.rows == half.columns)
        self._size = len(elements)

    def halve(self, vector: Array) -> Array:
        return vector[self._upper].view(float)

    def complete(self, half: Array) -> Array:
        upper = np.ascontiguousarray(half).view(complex)
        vector = np.empty(self._size, complex)
        vector[self._lower] = upper.conj()
        vector[self._upper] = upper
        return vector

    def __call__(self, half: Array) -> Array:
        change = self._matrix @ self.complete(half)
        # Rounding must not build up an imaginary diagonal, which follows no physical equation here.
        change.imag[self._diagonal] = 0
        return change.view(float)
