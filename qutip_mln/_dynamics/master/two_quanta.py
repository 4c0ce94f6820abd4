"""Two quanta in closed form, at a cost that follows neither the detunings nor the duration.

In the eigenvectors of H_eff, ψ_p(t) = ψ_p·exp(−iλ_p t). Each product ψ_p ψ_q* then feeds the part R that has
jumped:

    R_ab(t) = R_ab(0)·exp(x_ab t) + Σ_pq C_ab,pq·(exp(x_pq t) − exp(x_ab t)) / (x_pq − x_ab),
    x_pq = −i(λ_p − λ_q*),        C_ab,pq = Σ_r (c_r)_ap (c_r)*_bq ψ_p ψ_q*.

A second jump reaches only the ground state, whose probability follows from the trace.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from ..._baths.markov_limit import MarkovLimit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace, one_body
from ..._numerics.factors import adjoint, outer
from .split_density import SplitDensity
from .stepping import Lowering

_WORST_CONDITION = 1e4
"""Of the eigenvectors. Rounding errors grow as its square."""
_SPLITTING = 1e-13
"""A relative shift of the levels that parts equal ones, whose eigenvectors LAPACK may return parallel."""
_DEGENERATE = 1e-3
"""Exponents that differ by less over the run take the trapezoid rule: its error against cancellation."""


def evolve_two_quanta(
    limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array
) -> SplitDensity | None:
    """None near an exceptional point, where the eigenvectors do not span the space."""
    blocks = [_eigen(one_body(space.patterns, n, limit.effective).toarray()) for n in range(3)]
    if max(np.linalg.cond(vectors) for _, vectors in blocks) > _WORST_CONDITION:
        return None
    exponents, low = -1j * np.concatenate([values for values, _ in blocks]), space.emitters + 1
    basis = linalg.block_diag(*(vectors for _, vectors in blocks))
    lower, inverse = basis[:low, :low], np.linalg.inv(basis[:low, :low])
    amplitudes, waves = np.linalg.solve(basis, start.unjumped[0]), np.exp(np.outer(times, exponents))
    jumps = (inverse @ np.tensordot(limit.jumps, Lowering(space).down(basis), 1)).swapaxes(0, 1)
    weights, pairs = outer(amplitudes), exponents[:, None] + exponents.conj()

    def total(matrix: Array) -> Array:
        return ((waves @ matrix) * waves.conj()).sum(axis=1)

    free = outer(waves[:, :low, None])
    jumped = free * (inverse @ start.jumped[0] @ adjoint(inverse))
    for a, b in combinations_with_replacement(range(low), 2):
        feed, differences = (jumps[a].T @ jumps[b].conj()) * weights, pairs - pairs[a, b]
        near = np.abs(differences) * times[-1] <= _DEGENERATE
        quotients = feed / np.where(near, np.inf, differences)
        jumped[:, a, b] += total(quotients) - free[:, a, b] * quotients.sum()
        if feed[near].any():
            jumped[:, a, b] += times / 2 * (total(feed * near) + free[:, a, b] * feed[near].sum())
        jumped[:, b, a] = jumped[:, a, b].conj()
    states = SplitDensity(basis @ (waves[:, :, None] * amplitudes), lower @ jumped @ adjoint(lower))
    states.jumped[:, 0, 0] += start.probabilities().sum() - states.probabilities().sum(axis=1)
    return states


def _eigen(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) > 10:
        irregular = np.sin(np.arange(len(matrix)) ** 2.0)
        values, vectors = np.linalg.eig(matrix + np.diag(_SPLITTING * np.abs(values).max() * irregular))
    return values, vectors
