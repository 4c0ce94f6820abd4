"""The master equation without a pulse, by whichever method is cheapest.

    dρ/dt = −i(H_eff ρ − ρ H_eff†) + Σ c ρ c†

All methods solve it as it stands, with no secular approximation. Each starts at time zero.
"""

from collections.abc import Iterable

import numpy as np
import qutip
from scipy import sparse

from ..._baths.markov_limit import MarkovLimit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace
from ..._memory import memory_limit
from ..._numerics.factors import hermitian_part
from ..._numerics.matrix_exponential import exponential_action
from .split_density import SplitDensity
from .stepping import step_load, step_through
from .two_quanta import evolve_two_quanta

_MESOLVE_STATES, _MESOLVE_RADIANS = 16, 300.0
"""Up to these, `qutip.mesolve` takes a few hundredths of a second."""
_MOST_STATES = 128
"""For which the Liouvillian is ever built."""
_ROUNDING = 1e-14


def decay(
    limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array
) -> tuple[str, Iterable[SplitDensity]]:
    """The name of the method, and the states, a few times at once."""
    radians = limit.fastest * space.quanta * times[-1]
    if not radians:
        return "constant", [SplitDensity(*(np.repeat(part, len(times), axis=0) for part in start))]
    if space.size <= _MESOLVE_STATES and radians <= _MESOLVE_RADIANS:
        return "mesolve", [by_mesolve(limit, space, start, times)]
    split = start.jumped.shape[1] < space.size
    if split and space.quanta == 1:
        return "one quantum", [one_quantum(limit, space, start, times)]

    # Rough counts of complex multiplications. A call from Python is worth 2e5 of them.
    count, size, branches = space.emitters, space.size, start.unjumped.shape[2]
    unknowns, entries = step_load(count, space.quanta + (not split), branches)
    steps = (10 * radians + 200) * (2e5 + entries * (3 * count + 100) + 100 * unknowns)
    squarings = closed_form = np.inf
    if size <= _MOST_STATES:
        kept = int(_reachable(space, start).sum())
        if 16 * (10 * kept**2 + 4 * len(times) * size**2) < memory_limit():
            squarings = (np.log2(1 + radians) + 8) * kept**2 * (kept + len(times))
    if (
        split
        and space.quanta == 2
        and 64 * size * (3 * size + count**2 + len(times) * (2 + branches)) < memory_limit()
    ):
        closed_form = count**2 / 2 * (4e5 + size**2 * (count + len(times) + 100)) + 50 * size**3
    if closed_form < min(steps, squarings) and (states := evolve_two_quanta(limit, space, start, times)):
        return "two quanta", [states]
    if squarings < steps:
        return "exponential", [by_exponential(limit, space, start, times)]
    return "steps", step_through(limit, space, start, times)


def by_mesolve(limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array) -> SplitDensity:
    # QuTiP's cutoff and tolerances are absolute, so time is counted in units of the whole run.
    fractions, order = np.unique(np.append(0, times / times[-1]), return_inverse=True)
    hamiltonian, jumps = MarkovLimit(limit.exchange * times[-1], limit.jumps * np.sqrt(times[-1])).operators(
        space
    )
    H, *c_ops = (qutip.Qobj(sparse.csr_matrix(matrix, dtype=complex)) for matrix in (hamiltonian, *jumps))
    options = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**9}
    states = qutip.mesolve(H, qutip.Qobj(start.densities()[0]), fractions, c_ops, options=options).states
    return SplitDensity.whole(hermitian_part(np.array([state.full() for state in states]))[order[1:]])


def one_quantum(limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array) -> SplitDensity:
    """ψ(t) = exp(−iH_eff t)ψ, and what it loses is in the ground state."""
    unjumped = exponential_action(np.pad(-1j * limit.effective, (1, 0)), start.unjumped[0], times)
    lost = start.probabilities().sum() - (np.abs(unjumped) ** 2).sum(axis=(1, 2))
    return SplitDensity(unjumped, lost[:, None, None].astype(complex))


def by_exponential(
    limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array
) -> SplitDensity:
    """The exponential of the Liouvillian, on the blocks of ρ that are not zero."""
    effective, jumps = MarkovLimit(limit.effective, limit.jumps).operators(space)
    one, kept = sparse.identity(space.size), _reachable(space, start)
    liouvillian = 1j * (sparse.kron(one, effective.conj()) - sparse.kron(effective, one))
    liouvillian = sparse.csr_array(sum((sparse.kron(jump, jump.conj()) for jump in jumps), liouvillian))
    index = np.flatnonzero(kept)
    densities = np.zeros((len(times), *kept.shape), complex)
    vector = start.densities()[0][kept, None]
    densities[:, kept] = exponential_action(liouvillian[index][:, index].toarray(), vector, times)[:, :, 0]
    return SplitDensity.whole(hermitian_part(densities))


def _reachable(space: EmitterSpace, start: SplitDensity) -> Array:
    """[state, state]. Decay keeps the difference between the numbers of quanta on the two sides of ρ."""
    differences = np.subtract.outer(space.counts, space.counts)
    return np.isin(differences, differences[np.abs(start.densities()[0]) > _ROUNDING])
