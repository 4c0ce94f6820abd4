"""The Schrödinger equation iψ' = Hψ in one sector, one output at a time."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from scipy import linalg, sparse

from ..._checks import Array
from ..._memory import require_memory
from ..._models.basis import Basis
from ..._models.operators import require_room, sector_hamiltonian
from ..._numerics.arrow import Arrow
from ..._numerics.chebyshev import propagate
from ..._numerics.exponentials import blocks

_ODE_OPTIONS = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**9}
_SECOND_ORDER_OPTIONS = {"atol": 1e-9, "rtol": 1e-7, "nsteps": 10**9}


def direct_costs(basis: Basis, quanta: int, phase: float, outputs: int) -> dict[str, float]:
    """Rough nanoseconds of each method, where `phase` is the time × the largest frequency of one quantum."""
    size, entries = float(basis.size(quanta)), float(basis.entries(quanta))
    return {
        "diag": 1e5 + size**3 / 3 + outputs * (1e4 + 2 * size**2),
        "chebyshev": 100 * entries + (30 + 1.3 * quanta * phase) * (1e4 + 2 * entries) + outputs * 30 * size,
    }


class SchroedingerSolver:
    """One sector's Hamiltonian, and a method: "diag", "chebyshev" or any other of QuTiP's."""

    def __init__(
        self, basis: Basis, quanta: int, single: Arrow, method: str, options: dict[str, Any]
    ) -> None:
        require_room(basis, range(quanta, quanta + 1))
        self._matrix = sector_hamiltonian(basis, quanta, single)
        self._bounds = tuple(quanta * edge for edge in single.bounds())
        self._method, self._options = method, options

    def states(self, state: Array, times: Array) -> Iterator[Array]:
        """Yield the state at each of the rising times."""
        low, high = self._bounds
        if high - low <= 0 or not state.any():
            return (state * np.exp(-1j * low * time) for time in times)
        if self._method == "diag":
            energies, vectors = self._eigensystem
            shares = vectors.conj().T @ state
            return (vectors @ (shares * np.exp(-1j * energies * time)) for time in times)
        if self._method == "chebyshev":
            margin = 1e-9 * (high - low)
            return propagate(self._matrix, state, times, bounds=(low - margin, high + margin), tol=1e-11)
        return self._by_qutip(state, times, (high - low) / 2)

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array]:
        size = self._matrix.shape[0]
        require_memory(64 * size**2, f"Diagonalising {size:,} states", "Use method='auto'.")
        energies, vectors = linalg.eigh(self._matrix.toarray(), driver="evd")
        return energies, vectors.astype(complex)

    def _by_qutip(self, state: Array, times: Array, rate: float) -> Iterator[Array]:
        # QuTiP's cutoff and tolerances are absolute, so it gets a Hamiltonian and a state of size one.
        known = qutip.SESolver.avail_integrators()[self._method].integrator_options
        usual = _SECOND_ORDER_OPTIONS if self._method == "crank_nicolson" else _ODE_OPTIONS
        usual = usual | {"krylov_dim": min(len(state), 30)}
        options = {name: value for name, value in usual.items() if name in known} | self._options
        for name in ("dt", "max_step", "min_step", "first_step"):
            if options.get(name):
                options[name] = options[name] * rate
        hamiltonian = qutip.Qobj(sparse.csr_matrix(self._matrix / rate, dtype=complex), isherm=True)
        solver = qutip.SESolver(hamiltonian, options=options | {"method": self._method, "store_states": True})
        norm, reached = np.linalg.norm(state), 0.0
        latest = qutip.Qobj(state / norm)
        for part in blocks(len(times), len(state)):
            distinct, order = np.unique(np.append(reached, times[part]), return_inverse=True)
            states = solver.run(latest, distinct * rate).states
            yield from (norm * states[index].full().ravel() for index in order[1:])
            latest, reached = states[-1], distinct[-1]
