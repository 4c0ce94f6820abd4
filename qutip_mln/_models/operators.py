"""Sparse matrices on the sectors."""

import numpy as np
from scipy import sparse

from .._checks import Array
from .._emitter_states.emitter_space import one_body
from .._memory import require_memory
from .._numerics.arrow import Arrow
from .basis import Basis

_BYTES_PER_ENTRY, _BYTES_PER_STATE = 70, 200


def require_room(basis: Basis, sectors: range) -> None:
    """Refuse a Hamiltonian that does not fit in memory."""
    states = entries = 0
    for quanta in reversed(sectors):
        states, entries = states + basis.size(quanta), entries + basis.entries(quanta)
        if states > 1e30:
            break
    size = f"{states:,}" if states <= 1e30 else "more than 1e30"
    require_memory(
        min(_BYTES_PER_ENTRY * entries + _BYTES_PER_STATE * states, 10**200),
        f"A basis of {size} states ({sectors[-1]} quanta, {basis.emitters.sites} emitter(s), "
        f"{basis.photons.sites} modes)",
        "Reduce the number of excitations, or the number of modes by a narrower band or a shorter duration. "
        "For up to two quanta, evolve() needs no basis.",
    )


def sector_hamiltonian(basis: Basis, quanta: int, single: Arrow) -> sparse.csr_array:
    """The Hamiltonian of one sector, from that of one quantum."""
    size, blocks = basis.size(quanta), basis.blocks(quanta)
    index = np.int32 if basis.entries(quanta) < 2**31 else np.int64
    rows, columns, values = [], [], []

    def add(row: Array, column: Array, value: Array) -> None:
        row, column, value = np.broadcast_arrays(row.astype(index), column.astype(index), value)
        rows.append(row.ravel())
        columns.append(column.ravel())
        values.append(value.ravel())

    for block, below in zip(blocks, [*blocks[1:], None]):
        field = np.arange(block.columns)
        states = np.arange(block.start, block.stop).reshape(block.rows, block.columns)
        add(states, states, single.shaft[basis.photons.all(block.photons)].sum(axis=1))
        exchange = one_body(basis.emitters, block.excited, single.head)
        exchange.sum_duplicates()
        add(states[exchange.row], states[exchange.col], exchange.data[:, None])
        if below is not None and below.columns:
            excited, allowed = basis.emitters.raising(below.excited)
            rest, j = np.nonzero(allowed)
            emitted, enhancement = basis.photons.raising(block.photons)
            upper = block.start + (excited[rest, j] * block.columns)[:, None, None] + field[:, None]
            lower = below.start + (rest * below.columns)[:, None, None] + emitted
            coupling = single.couplings[j, None, :] * enhancement
            add(upper, lower, coupling)
            add(lower, upper, coupling.conj())
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.coo_array(entries, shape=(size, size)).tocsr()


def direct_sum(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    """Sectors along the diagonal, without the detour through another sparse format."""
    starts = np.cumsum([0, *(matrix.shape[0] for matrix in matrices)]).tolist()
    offsets = np.cumsum([0, *(matrix.nnz for matrix in matrices)]).tolist()
    indices = np.concatenate([matrix.indices + start for matrix, start in zip(matrices, starts)])
    pointers = [matrix.indptr[:-1] + offset for matrix, offset in zip(matrices, offsets)]
    ends = np.concatenate([*pointers, np.array(offsets[-1:], indices.dtype)])
    data = np.concatenate([matrix.data for matrix in matrices])
    return sparse.csr_array((data, indices, ends), shape=(starts[-1], starts[-1]))
