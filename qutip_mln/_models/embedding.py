"""Between the emitters' own space and the model's."""

import numpy as np
from scipy import sparse

from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace
from .basis import Basis


class Embedding:
    def __init__(self, basis: Basis, quanta: int) -> None:
        self.space = EmitterSpace(basis.emitters.sites, quanta)
        self.sector_starts = np.cumsum([0, *(basis.size(n) for n in range(quanta + 1))])
        self.size = int(self.sector_starts[-1])
        grids: list[list[Array]] = [[] for _ in range(quanta + 1)]
        for n, start in enumerate(self.sector_starts[:-1]):
            for block in basis.blocks(n):
                grid = start + np.arange(block.start, block.stop).reshape(block.rows, block.columns)
                grids[block.photons].append(grid)
        self.grids = [np.concatenate(parts) for parts in grids]
        """For each number of photons, the model's states as [emitter state, photon pattern]."""

    def lift(self, operator: sparse.coo_array) -> sparse.coo_array:
        rows, columns, values = [], [], []
        for grid in self.grids:
            kept = np.maximum(operator.row, operator.col) < len(grid)
            rows.append(grid[operator.row[kept]].ravel())
            columns.append(grid[operator.col[kept]].ravel())
            values.append(np.repeat(operator.data[kept], grid.shape[1]))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.coo_array(entries, shape=(self.size, self.size))

    def reduce_ket(self, ket: Array) -> Array:
        reduced = np.zeros((self.space.size,) * 2, complex)
        for grid in self.grids:
            reduced[: len(grid), : len(grid)] += ket[grid] @ ket[grid].conj().T
        return reduced

    def reduce_operator(self, operator: sparse.coo_array) -> Array:
        emitter_state, field_state = np.empty((2, self.size), np.int64)
        for grid in self.grids:
            emitter_state[grid], field_state[grid] = np.arange(len(grid))[:, None], grid[0]
        kept = field_state[operator.row] == field_state[operator.col]
        places = emitter_state[operator.row[kept]], emitter_state[operator.col[kept]]
        return sparse.coo_array((operator.data[kept], places), shape=(self.space.size,) * 2).toarray()
