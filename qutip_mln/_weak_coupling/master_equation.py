"""The Lindblad baseline, through `qutip.mesolve`."""

import numpy as np
import qutip
from scipy import sparse

from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.initial import Initial
from .._memory import require_memory
from .._numerics.factors import hermitian_part, outer
from .markov_limit import MarkovLimit

_STIFF = 3e4
_MOST_DIAGONALISED = 40


def require_room(space: EmitterSpace, times: int) -> None:
    couplings = 1 + space.quanta * space.emitters
    require_memory(
        space.size**2 * (70 * times + 100 * (couplings + space.quanta**2 * min(space.emitters, 4))),
        f"A master equation for {space.size:,} states of the emitters at {times} times",
        "Use fewer times or emitters, or call evolve() for the non-Markovian result alone.",
    )


def solve_master_equation(limit: MarkovLimit, initial: Initial, times: Array) -> Array:
    """ρ[t, state, state]. Decay never adds a quantum, so the space of the initial state is enough."""
    density = outer(initial.branches)
    rate = max(np.abs(limit.exchange).max(), np.linalg.norm(limit.jumps) ** 2)
    elapsed, order = np.unique(times - times[0], return_inverse=True)
    if not initial.space.quanta or not rate * elapsed[-1]:
        return np.array([density] * len(times))
    # QuTiP's cutoff and tolerances are absolute, so time is counted in units of the whole run.
    span = elapsed[-1]
    hamiltonian, jumps = MarkovLimit(limit.exchange * span, limit.jumps * np.sqrt(span)).operators(
        initial.space
    )
    options = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**9}
    stiff = rate * span > _STIFF and initial.space.size <= _MOST_DIAGONALISED
    if stiff and _is_well_diagonalised(
        liouvillian := qutip.liouvillian(_qobj(hamiltonian), list(map(_qobj, jumps)))
    ):
        states = qutip.mesolve(
            liouvillian, qutip.Qobj(density), elapsed / span, options={"method": "diag"}
        ).states
    else:
        states = qutip.mesolve(
            _qobj(hamiltonian), qutip.Qobj(density), elapsed / span, list(map(_qobj, jumps)), options=options
        ).states
    return hermitian_part(np.array([state.full() for state in states]))[order]


def _is_well_diagonalised(liouvillian: qutip.Qobj) -> bool:
    """Equal rates along a cascade, as for two emitters at one place, leave too few eigenvectors."""
    return np.linalg.cond(np.linalg.eig(liouvillian.full())[1]) < 1e7


def _qobj(matrix: sparse.sparray) -> qutip.Qobj:
    return qutip.Qobj(sparse.csr_matrix(matrix, dtype=complex))
