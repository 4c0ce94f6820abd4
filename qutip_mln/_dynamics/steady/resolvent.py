"""Solve (s − 𝓛 + |0⟩⟨0|·tr)·x = y for the Liouvillian 𝓛 of a model with one steady state.

The last term makes the matrix regular at s = 0. There y = |0⟩⟨0| gives the steady state, and on traceless
matrices the term does nothing.

Sparse factors fill in as the fifth power of the number of states. So a large model iterates, with the exact
inverse of 𝓛 without its jumps: in the eigenvectors of H_eff, that divides by s + i(λ_a − λ_b*). A jump
forgets much of the state before it, so few iterations are left to do.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._numerics.krylov import gmres

MOST_FACTORISED = 40
"""States. Factors take a tenth of a second here, and iterations are quicker beyond."""
_SINGULAR = 1e-14
"""A pivot over the largest one."""
_MOST_ITERATIONS = 300
_LEAST_RATE = 0.1
"""Of the slowest decay of an excited state. A ground state that hardly decays is given this rate, which keeps
the inverse finite and costs an iteration."""


def several_steady_states() -> ValueError:
    return ValueError(
        "The model has more than one steady state, as with a dark state or a lossless structure. Add a "
        "little decay or dephasing as c_ops, or follow your initial state in time with compare."
    )


class Resolvent:
    """Vectors are matrices, column after column. Without H_eff as `effective`, it factorises."""

    def __init__(self, liouvillian: sparse.csr_array, effective: Array | None) -> None:
        self.liouvillian = liouvillian
        self.size = round(liouvillian.shape[0] ** 0.5)
        self.iterates = effective is not None and self.size > MOST_FACTORISED
        self._effective = effective
        self._factors: dict[float, sparse.linalg.SuperLU] = {}

    def __reduce__(self) -> tuple[type, tuple[sparse.csr_array, Array | None]]:
        return Resolvent, (self.liouvillian, self._effective)

    def apply(self, vector: Array, shift: float = 0.0) -> Array:
        product = shift * vector - self.liouvillian @ vector
        product[0] += vector[:: self.size + 1].sum()
        return product

    def solve(self, vector: Array, tolerance: float, shift: float = 0.0) -> Array:
        """`tolerance` is that of the residual, over the vector. Factors need none."""
        if not self.iterates:
            return self._factor(shift).solve(vector)
        values, vectors, inverse = self._eigensystem
        factors = 1 / (shift + 1j * (values[:, None] - values.conj())).T

        def without_jumps(stacked: Array) -> Array:
            """On the transpose, whose rows lie as the stacked columns do."""
            transposed = stacked.reshape(self.size, self.size)
            return (vectors.conj() @ (inverse.conj() @ transposed @ inverse.T * factors) @ vectors.T).ravel()

        try:
            return gmres(lambda x: self.apply(x, shift), without_jumps, vector, tolerance, _MOST_ITERATIONS)
        except ConvergenceError:
            self.iterates = False
            return self.solve(vector, tolerance, shift)

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array, Array]:
        values, vectors = linalg.eig(self._effective)
        decays = np.sort(-values.imag)
        least = max(_LEAST_RATE * decays[1], _SINGULAR**0.5 * decays[-1], _SINGULAR)
        return values.real - 1j * np.maximum(-values.imag, least), vectors, np.linalg.inv(vectors)

    def _factor(self, shift: float) -> sparse.linalg.SuperLU:
        if shift not in self._factors:
            places = np.zeros(self.size, int), np.arange(self.size) * (self.size + 1)
            trace = sparse.coo_array((np.ones(self.size), places), self.liouvillian.shape)
            try:
                factor = splu(
                    sparse.csc_array(trace + shift * sparse.eye_array(self.size**2) - self.liouvillian)
                )
            except RuntimeError:
                raise several_steady_states() from None
            pivots = np.abs(factor.U.diagonal())
            if pivots.min() <= _SINGULAR * pivots.max():
                raise several_steady_states()
            self._factors[shift] = factor
        return self._factors[shift]
