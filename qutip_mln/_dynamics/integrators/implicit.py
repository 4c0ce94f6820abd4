"""Solvers of (1 - cA) x = b whose memory stays near that of A.

An LU factorisation serves where its fill-in is known beforehand to be small. Otherwise, with D the diagonal
of 1 - cA, Jacobi's iteration

    x <- x + D⁻¹ (b - (1 - cA) x)

gains a factor of about c |A - diag A| in each round, and GMRES takes over where that is too slow.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from qutip.solver.integrator import IntegratorException
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import gmres

from ..._checks import Array
from .base import norm
from .repeated import Increment

# Factors may hold this many times the entries of A, and this many more. They buy speed with memory.
_FILL_RATIO, _FILL_FLOOR = 10, 200_000
_CONVERGED = 1e-15  # what an iteration leaves over shows as a drift of the norm
_SLOW_CONTRACTION = 0.4  # at this rate, rounding is 40 products away, and another solver is cheaper


def fixed_point(update: Increment, guess: Array) -> Array | None:
    """Solve x = update(x) to rounding, or return None if the iteration does not contract briskly."""
    value = update(guess)
    change, goal = norm(value - guess), _CONVERGED * max(norm(value), norm(guess))
    while change > goal:
        guess, value = value, update(value)
        previous, change = change, norm(value - guess)
        if change * change <= goal * previous:
            break
        if not change < _SLOW_CONTRACTION * previous:
            return value if change < 10 * goal else None
    return value


class ImplicitSystem:
    """The matrices 1 - cA, with an order of elimination that is known to keep their factors sparse."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._order = _elimination_order(matrix) if scipy.sparse.issparse(matrix) else None

    def solver(self, weight: float) -> tuple[Increment, int]:
        """The map b -> (1 - weight A)^-1 b, and about how many matrix entries it reads."""
        size = self._matrix.shape[0]
        if not scipy.sparse.issparse(self._matrix):
            dense = scipy.linalg.lu_factor(np.eye(size) - weight * self._matrix)
            return lambda load: scipy.linalg.lu_solve(dense, load, check_finite=False), size**2
        system = scipy.sparse.identity(size, format="csr") - weight * self._matrix
        if self._order is None:
            return _iterative_solver(system), 6 * system.nnz
        order, inverse = self._order, np.argsort(self._order)
        # Without gain the Hermitian part is positive definite, so the diagonal serves as pivots.
        factors = scipy.sparse.linalg.splu(
            system[order][:, order].tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=1e-4,
            relax=1,
            options={"SymmetricMode": True},
        )
        return lambda load: factors.solve(load.take(order, axis=0)).take(inverse, axis=0), factors.nnz


def _elimination_order(matrix: Any) -> Array | None:
    """Least coupled states first (modes before emitters), or a banded order, or None if both fill in."""
    links = scipy.sparse.csr_matrix((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
    links = (links + links.T + scipy.sparse.identity(matrix.shape[0], bool, "csr")).tocsr()
    orders = np.argsort(np.diff(links.indptr), kind="stable"), reverse_cuthill_mckee(links, True)
    fill, order = min(((_fill_bound(links, order), order) for order in orders), key=lambda pair: pair[0])
    return order if fill <= _FILL_RATIO * links.nnz + _FILL_FLOOR else None


def _fill_bound(links: Any, order: Array) -> int:
    """A triangular factor stays within the envelope, and fills only among rows that reach to the left."""
    place = np.argsort(order)
    widths = place - np.minimum.reduceat(place[links.indices], links.indptr[:-1])
    return int(min(widths.sum(), links.nnz // 2 + int(np.count_nonzero(widths)) ** 2 // 2))


def _iterative_solver(system: Any) -> Increment:
    """Jacobi's iteration, which short steps make fast, and GMRES where it is not."""
    scale = 1 / system.diagonal()[:, None]
    scaled = system.multiply(scale).tocsr()
    rest = scipy.sparse.identity(len(scale), format="csr") - scaled

    def solve(load: Array) -> Array:
        load = scale * load
        solution = fixed_point(lambda x: load + rest @ x, load)
        if solution is not None:
            return solution
        solution = np.column_stack([gmres(scaled, b, rtol=1e-14, maxiter=100)[0] for b in load.T])
        if not norm(scaled @ solution - load) <= 1e-12 * norm(load):
            raise IntegratorException(
                'The method "crank_nicolson" cannot solve for so long a step: the matrix is too large to '
                "factorise, and iteration does not converge. Lower the option dt or max_step."
            )
        return solution

    return solve
