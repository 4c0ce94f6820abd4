"""The tensor product of a system and, as its last factor, all states of the modes up to a cutoff."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import comb, prod
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from .. import _checks
from .._checks import Array
from .._emitter_states.qobj import as_sparse
from .._emitter_states.ranking import Patterns
from .._memory import memory_limit, require_memory

_MOST_PHOTONS = 10_000
_BYTES_PER_ENTRY = 60
"""QuTiP makes copies of the Liouvillian as it adds the terms."""
_CURE = "Reduce photons, or the number of modes by a larger tol or by max_modes, or use fewer emitters."


class ProductSpace:
    """With no modes, their factor is left out."""

    def __init__(self, system_dims: list[int], emitters: int, modes: int, photons: int) -> None:
        self.system_dims = system_dims
        self.emitters = emitters
        self.modes = modes
        self.photons = _checks.integer("photons", photons, 1, _MOST_PHOTONS)
        self.dims = system_dims + [comb(modes + self.photons, modes)] * bool(modes)
        self.size = min(prod(self.dims), 10**100)

    def require_room(self) -> None:
        """For a model that goes to QuTiP's solvers."""
        require_memory(32 * self.size**2, f"One density matrix of {self}", _CURE)
        if (needed := self._master_equation_bytes(0)) > memory_limit():
            warnings.warn(
                f"A master equation for {self} would take about {needed / 1e9:.3g} GB, past the limit of "
                f"{memory_limit() / 1e9:.3g} GB. Use mcsolve. {_CURE}",
                stacklevel=3,
            )

    def __str__(self) -> str:
        size = f"{self.size:,}" if self.size < 1e15 else f"{self.size:.3g}"
        return f"{size} states ({self.emitters} emitter(s), {self.modes} mode(s), {self.photons} photons)"

    @property
    def photon_numbers(self) -> Array:
        """Of each state of the modes. They rise."""
        return np.repeat(np.arange(self.photons + 1), states_by_photons(self.modes, self.photons))

    def embed(self, operator: Any) -> Any:
        """A Qobj or QobjEvo of the system, times the identity of the modes."""
        return times_identity(operator, self.dims[-1]) if self.modes else operator.copy()

    def reduced(self, state: qutip.Qobj) -> Array:
        """The system's part of a density matrix."""
        levels = prod(self.system_dims)
        return np.einsum("ambm->ab", state.full().reshape(levels, -1, levels, self.size // levels))

    def system_part(self, operator: qutip.Qobj) -> qutip.Qobj | None:
        """A, if the operator is A times the identity of the modes."""
        states = self.size // prod(self.system_dims)
        part = qutip.Qobj(self.reduced(operator) / states, dims=[self.system_dims] * 2)
        return part if (self.embed(part) - operator).norm("max") <= 1e-12 * operator.norm("max") else None

    def moved(self, operator: Any, other: "ProductSpace") -> Any:
        """A Qobj or QobjEvo of the space of another cutoff. It does nothing on states that it did not
        know."""
        if other.photons == self.photons or not self.modes:
            return operator
        modes = qutip.Qobj(sparse.eye(self.dims[-1], other.dims[-1], format="csr"))
        inclusion = qutip.tensor(qutip.qeye(self.system_dims, dtype="CSR"), modes)
        if operator.issuper:
            inclusion = qutip.sprepost(inclusion, inclusion.dag())
        return inclusion * operator * inclusion.dag()

    def lowerings(self, transitions: list[qutip.Qobj]) -> list[sparse.csr_array]:
        """Those of the system's transitions, and then the a_l."""
        identity = sparse.identity(prod(self.system_dims))
        modes = [sparse.kron(identity, a, "csr") for a in _mode_lowerings(self.modes, self.photons)]
        return [as_sparse(self.embed(each)) for each in transitions] + [*map(sparse.csr_array, modes)]

    def require_room_for_master_equation(self, states: int) -> None:
        """`states` density matrices are kept."""
        require_memory(self._master_equation_bytes(states), f"A master equation for {self}", _CURE)

    def _master_equation_bytes(self, states: int) -> float:
        row = entries_in_a_row(self.emitters, self.modes, self.photons, self.emitters)
        return (_BYTES_PER_ENTRY * row + 16 * states + 300) * self.size**2


def times_identity(operator: Any, size: int) -> Any:
    """A Qobj or QobjEvo, or a superoperator, with one more factor of the space."""
    identity = qutip.qeye(size, dtype="CSR")
    if operator.issuper:
        return qutip.QobjEvo(operator).linear_map(partial(_super_tensor, qutip.to_super(identity)))
    return qutip.tensor(operator, identity)


def _super_tensor(last: qutip.Qobj, first: qutip.Qobj) -> qutip.Qobj:
    return qutip.super_tensor(first.to("CSR"), last)


@contextmanager
def keeping_small_rates() -> Iterator[None]:
    """In laboratory units, a clock transition decays at a rate that QuTiP would round to zero."""
    # A CoreOptions block would rebuild QuTiP's dispatchers, which takes longer than a small run.
    options = qutip.settings.core
    before = options["auto_tidyup"], options["auto_tidyup_atol"]
    options["auto_tidyup"] = False
    options["auto_tidyup_atol"] = 0.0
    try:
        yield
    finally:
        options["auto_tidyup"], options["auto_tidyup_atol"] = before


def states_by_photons(modes: int, photons: int) -> list[int]:
    return [1] + [comb(modes + n - 1, n) for n in range(1, photons + 1)]


def entries_in_a_row(emitters: int, modes: int, photons: int, most_excited: float) -> float:
    """About as many as the Liouvillian has: each quantum can hop to any site, and a jump takes any two."""
    quanta = modes * photons / (modes + photons) + min(emitters / 2, most_excited)
    return 1 + quanta * (2 * (modes + emitters) + quanta)


def _mode_lowerings(modes: int, photons: int) -> list[sparse.csr_array]:
    """a_l on the states with 0, 1, ... `photons` quanta, in that order."""
    if not modes:
        return []
    patterns = Patterns(modes, repeats=True)
    starts = np.cumsum([patterns.count(n) for n in range(photons + 1)])
    tables = [patterns.raising(n) for n in range(photons)]
    columns = np.concatenate([start + ranks for start, (ranks, _) in zip(starts, tables)])
    elements = np.concatenate([values for _, values in tables])
    rows = np.arange(len(columns))
    shape = (starts[-1],) * 2
    return [sparse.csr_array((elements[:, m], (rows, columns[:, m])), shape=shape) for m in range(modes)]
