"""Galerkin projection of a finite-element system on a few real vectors.

A discretisation is a complex symmetric system that is affine in its frequency-dependent factors,

    (K − Σ_q m_q(ω) M_q) x = b(ω).

With a real basis V, VᵀKV and VᵀM_qV keep both symmetries of the full problem, reciprocity and passivity, so
the projection has no false resonances on the real axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...._checks import Array

FullSolve = Callable[[Array, Array], Array]
"""From Taylor terms of the masses [m, q] and loads [m, dof, source] to those of x, [m, dof, source]."""

_INDEPENDENT = 1e-9
"""A new direction with less weight than this is rounding. Lower values let noise into the basis."""
_BATCH_BYTES = 2e7


class ReducedBasis(ABC):
    """A discretisation, as the sweep, the cache and the executor see it. x is `basis` @ coefficients."""

    def __init__(self, unknowns: int, sources: int) -> None:
        self.basis, self.sources = np.zeros((unknowns, 0)), sources

    def __len__(self) -> int:
        return self.basis.shape[1]

    @abstractmethod
    def fingerprint(self) -> tuple[object, ...]:
        """Plain values that fix K, M_q and b, but for the masses. They name its solves in a cache."""

    @abstractmethod
    def masses(self, frequencies: Array) -> Array:
        """m[w, q]."""

    @abstractmethod
    def full_loads(self, frequencies: Array) -> Array:
        """b[w, dof, source]."""

    @abstractmethod
    def full_solve(self, elsewhere: bool) -> FullSolve:
        """One that runs `elsewhere` can be pickled, and holds numbers alone: no user's material."""

    @abstractmethod
    def _project(self, new: Array) -> None:
        """Bring the projections up to date, now that the columns `new` end the basis."""

    @abstractmethod
    def _projected_system(self, frequencies: Array) -> tuple[Array, Array]:
        """The projections of K and each M_q as [1 + q, n, n], and of the loads as [w, n, source]."""

    def extend(self, vectors: Array) -> None:
        """Add the real and imaginary parts of vectors [dof, k]. Earlier columns of the basis stay."""
        sizes = np.linalg.norm(vectors, axis=0)
        vectors = vectors[:, sizes > 0] / sizes[sizes > 0]
        new = np.hstack([vectors.real, vectors.imag])
        for least in (_INDEPENDENT, 0.5):
            new -= self.basis @ (self.basis.T @ new)
            new, values, _ = np.linalg.svd(new, full_matrices=False)
            new = new[:, values > least]
        if not new.shape[1]:
            return
        self.basis = np.hstack([self.basis, new])
        self._project(new)

    def solve(self, frequencies: Array, subspace: Array | None = None) -> Array:
        """Coefficients [w, n, source], in the whole basis or in the span of the columns of `subspace`."""
        operators, loads = self._projected_system(frequencies)
        if subspace is not None:
            operators, loads = subspace.T @ operators @ subspace, subspace.T @ loads
        factors = np.column_stack([np.ones(len(frequencies)), -self.masses(frequencies)])
        step = int(_BATCH_BYTES / (16 + operators[0].nbytes)) + 1
        for start in range(0, len(frequencies), step):
            batch = slice(start, start + step)
            loads[batch] = np.linalg.solve(np.tensordot(factors[batch], operators, 1), loads[batch])
        return loads if subspace is None else subspace @ loads
