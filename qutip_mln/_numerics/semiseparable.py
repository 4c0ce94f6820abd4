"""Symmetric matrices that two diagonals determine, as they do any Green's function on a line:

    M_jk = M_kk · t_k · t_(k+1) ··· t_(j−1)   for j ≥ k,        t_i = M_(i+1),i / M_ii.

Each operation serves a batch of matrices, which is the last axis. None forms a matrix, or divides by a
product of the t, which an absorber can make vanish.
"""

import numpy as np

from .._checks import Array


class Semiseparable:
    def __init__(self, diagonal: Array, neighbours: Array) -> None:
        """M_jj[j, batch], which must not vanish, and M_(j+1),j with one row less."""
        self._diagonal = diagonal
        self._neighbours = neighbours
        self._steps = neighbours / diagonal[:-1]

    def magnitudes(self, power: int = 1) -> "Semiseparable":
        """|M_jk| to a power."""
        return Semiseparable(np.abs(self._diagonal) ** power, np.abs(self._neighbours) ** power)

    def row_sums(self) -> Array:
        """Σ_k M_jk as [j, batch]."""
        up_to = self._diagonal.copy()
        past = np.zeros_like(up_to)
        for j, step in enumerate(self._steps):
            up_to[j + 1] += step * up_to[j]
        for j in reversed(range(len(self._steps))):
            past[j] = self._steps[j] * (1 + past[j + 1])
        return up_to + self._diagonal * past

    def weighted_sum(self, weights: Array) -> Array:
        """Σ_batch weights·M as [j, k]. The block between two halves is one product of matrices."""
        weighted = self._diagonal * weights
        total = np.diag(weighted.sum(axis=1))

        def fill(first: int, stop: int) -> None:
            middle = (first + stop) // 2
            if middle == first:
                return
            to_middle = np.cumprod(self._steps[first:middle][::-1], axis=0)[::-1] * weighted[first:middle]
            from_middle = np.ones_like(weighted[middle:stop])
            np.cumprod(self._steps[middle : stop - 1], axis=0, out=from_middle[1:])
            total[middle:stop, first:middle] = from_middle @ to_middle.T
            fill(first, middle)
            fill(middle, stop)

        fill(0, len(total))
        return total + np.tril(total, -1).T

    def solve(self, diagonal: Array, sources: Array) -> Array:
        """c[j, column, batch] with (D − M)·c = `sources`, for the `diagonal` D[j, batch].

        Row j reads D_j·c_j = b_j + f_j + h_j, where f_j sums M_jk·c_k over k < j, and h_j over the rest. The
        rows before j answer as a mirror does: f_j = r_j·h_j + e_j. This is elimination without pivoting,
        which is stable if D − M has a definite imaginary part.
        """
        count = len(diagonal)
        back_steps = self._neighbours / self._diagonal[1:]
        solution = np.empty((count, sources.shape[1], diagonal.shape[1]), complex)
        gains = np.empty(diagonal.shape, complex)
        reflection: Array | float = 0.0
        emitted: Array | float = 0.0
        for j in range(count):
            dressed = (1 + reflection) * self._diagonal[j]
            inverse_pivot = 1 / (diagonal[j] - dressed)
            solution[j] = (sources[j] + emitted) * inverse_pivot
            gains[j] = (1 + reflection) * inverse_pivot
            if j < count - 1:
                emitted = self._steps[j] * (emitted + dressed * solution[j])
                reflection = self._steps[j] * back_steps[j] * (reflection + dressed * gains[j])
        from_later: Array | float = 0.0
        for j in reversed(range(count - 1)):
            from_later = back_steps[j] * (from_later + self._diagonal[j + 1] * solution[j + 1])
            solution[j] += gains[j] * from_later
        return solution
