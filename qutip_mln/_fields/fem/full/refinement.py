"""Solve a symmetric system with factors in single precision, which take half the time and half the memory.

Iterative refinement, x ← x + Ã⁻¹(b − Ax), wins the digits back. Where it stalls, as for elements far smaller
than the wavelength, the factors are made again in double precision.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._checks import Array
from ...._errors import ConvergenceError
from ...._memory import require_memory
from .frontal import Dissection, Factors

_GOAL = 1e-7  # of the solution; rates that are stationary take its square, and each step costs a substitution
_GAIN = 0.2  # the least that a step must gain for single precision to pay
_ROUNDING = 1e-3  # of the solution: what double precision may leave


class Symmetric(NamedTuple):
    """The matrix `lower` + `lower`ᵀ."""

    lower: sparse.csr_array

    @classmethod
    def from_triangle(cls, triangle: sparse.csr_array) -> "Symmetric":
        """It takes over a lower triangle with sorted rows."""
        rows = np.flatnonzero(np.diff(triangle.indptr))
        lasts = triangle.indptr[rows + 1] - 1
        triangle.data[lasts[triangle.indices[lasts] == rows]] /= 2
        triangle.eliminate_zeros()
        return cls(triangle)

    def __matmul__(self, columns: Array) -> Array:
        if np.iscomplexobj(columns) and not np.iscomplexobj(self.lower.data):
            return (self @ np.ascontiguousarray(columns).view(float)).view(complex)
        return self.lower @ columns + self.lower.T @ columns

    def placed(self, numbers: Array, size: int) -> sparse.csr_array:
        """`lower` as a block of a larger matrix, at these rising numbers."""
        starts = np.zeros(size + 1, np.int32)
        starts[numbers + 1] = np.diff(self.lower.indptr)
        parts = self.lower.data, numbers.astype(np.int32)[self.lower.indices], starts.cumsum(dtype=np.int32)
        return sparse.csr_array(parts, (size, size))


class Solver:
    def __init__(self, order: Dissection, matrix: Symmetric) -> None:
        self._order, self._matrix, self._single = order, matrix, True
        kind = np.complex64 if np.iscomplexobj(matrix.lower.data) else np.float32
        self._factors = Factors(order, matrix.lower, kind)

    def solve(self, loads: Array) -> Array:
        """x[unknown, column]"""
        solution, error = self._factors.solve(loads), 1.0
        while True:
            correction = self._factors.solve(loads - self._matrix @ solution)
            solution += correction
            sizes = np.linalg.norm(solution, axis=0).clip(1e-300)
            change = float((np.linalg.norm(correction, axis=0) / sizes).max())
            # The errors fall geometrically, so the last two tell the next.
            if change**2 <= _GOAL * error and change < _GAIN * error:
                return solution
            if not change < _GAIN * error:
                break
            error = change
        if change < _GOAL or (change < _ROUNDING and not self._single):
            return solution
        if not self._single:
            raise ConvergenceError(
                "The finite-element matrix is singular. Give lossless metals some damping, and avoid ε = 0."
            )
        del self._factors
        require_memory(
            self._matrix.lower.data.itemsize * self._order.entries(),
            "A solve with elements this much smaller than the wavelength",
            "Widen the narrowest gap, or use a larger Scene(accuracy=...).",
        )
        self._factors, self._single = (
            Factors(self._order, self._matrix.lower, self._matrix.lower.dtype.type),
            False,
        )
        return self.solve(loads)
