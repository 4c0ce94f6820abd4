"""The quantum system whose transitions the emitters stand for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse
from scipy.sparse import csgraph

from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.initial import Initial
from .._emitter_states.qobj import as_sparse
from .._numerics.factors import outer

_WEAKEST = 1e-2
"""Lines with less than this fraction of a transition's strongest are not checked against the fit."""
_MOST_DIAGONALISED = 500
_NORM_SLACK = 1e-6


class Transitions(NamedTuple):
    hamiltonian: Any
    """A Qobj or QobjEvo, in the rotating frame."""
    lowering: list[qutip.Qobj]
    quanta: qutip.Qobj | None
    """The operator that every transition lowers by one and the Hamiltonian keeps, if there is one."""

    @property
    def dims(self) -> list[int]:
        return list(self.lowering[0].dims[0])

    def in_frame(self, shift: float) -> "Transitions":
        """In a frame that is faster by `shift`."""
        assert self.quanta is not None
        return self._replace(hamiltonian=self.hamiltonian - shift * self.quanta)

    def counting(self, hamiltonian: qutip.QobjEvo) -> "Transitions":
        """With quanta that a further Hamiltonian keeps too, as a control field between upper levels does."""
        if self.quanta is None or not hamiltonian.isconstant:
            return self
        pattern = abs(as_sparse(self.hamiltonian)) + abs(as_sparse(hamiltonian(0)))
        quanta = _count_quanta(as_operator(pattern, self.dims), self.lowering)
        return self if quanta is None else self._replace(quanta=quanta)

    def line_detunings(self) -> Array:
        """[2, j]: the lowest and the highest line of each transition, between eigenstates at t = 0."""
        hamiltonian = qutip.QobjEvo(self.hamiltonian)(0)
        if hamiltonian.shape[0] > _MOST_DIAGONALISED:
            energies = hamiltonian.diag().real
            vectors = sparse.identity(hamiltonian.shape[0])
        else:
            energies, vectors = np.linalg.eigh(hamiltonian.full())
        ranges = []
        for operator in self.lowering:
            lines = sparse.coo_array(vectors.conj().T @ as_sparse(operator) @ vectors)
            strengths = np.abs(lines.data) ** 2
            detunings = (energies[lines.col] - energies[lines.row])[strengths >= _WEAKEST * strengths.max()]
            ranges.append([detunings.min(), detunings.max()])
        return np.transpose(ranges)


def as_operator(matrix: Any, dims: list[int]) -> qutip.Qobj:
    return qutip.Qobj(sparse.csr_matrix(matrix, dtype=complex), dims=[dims, dims])


def scaled(operator: qutip.Qobj, factor: Any) -> qutip.Qobj | qutip.QobjEvo:
    """`factor` is a number or a coefficient."""
    return factor * operator if isinstance(factor, complex) else qutip.QobjEvo([operator, factor])


def driven_by(transitions: Transitions, fields: list[Any]) -> Any:
    """Σ field_j·σ+_j + h.c."""
    raising: Any = sum(scaled(each.dag(), field) for each, field in zip(transitions.lowering, fields))
    return raising + raising.dag()


def two_level(detunings: Array, space: EmitterSpace | None = None) -> Transitions:
    """On the tensor product, or on the states of a `space` alone."""
    emitters = range(len(detunings))
    if space is None:
        dims = [2] * len(detunings)
        lowering = [qutip.expand_operator(qutip.destroy(2), dims, j, dtype="CSR") for j in emitters]
    else:
        lowering = [as_operator(space.lowering(j), [space.size]) for j in emitters]
    numbers = [operator.dag() * operator for operator in lowering]
    return Transitions(sum(d * number for d, number in zip(detunings, numbers)), lowering, sum(numbers))


def check_state(state: Any, dims: list[int]) -> qutip.Qobj:
    """Of a user's system."""
    if not isinstance(state, qutip.Qobj) or state.dims[0] != dims:
        raise ValueError(f"The state must be a ket or a density matrix of the system, with dims {dims}.")
    return state


def normalised_density(state: qutip.Qobj) -> qutip.Qobj:
    density = state.proj() if state.isket else state
    if not abs(density.tr() - 1) < _NORM_SLACK:
        raise ValueError(
            f"The state must be normalised, but its probabilities add up to {abs(density.tr()):.6g}. "
            "Use its unit()."
        )
    if not (state.isket or (density.isherm and density.eigenenergies()[0] > -_NORM_SLACK)):
        raise ValueError("A density matrix must be Hermitian and positive. Check how this state was built.")
    return density


def on_tensor_product(initial: Initial) -> qutip.Qobj:
    """A ket or a density matrix."""
    space, branches, is_ket = initial
    dims = [2] * space.emitters
    whole = np.zeros((2**space.emitters, branches.shape[1]), complex)
    whole[space.excited @ 2 ** np.arange(space.emitters)[::-1]] = branches
    return qutip.Qobj(whole, dims=[dims, [1]]) if is_ket else qutip.Qobj(outer(whole), dims=[dims] * 2)


def read_system(system: Any, lowering: Any, frequencies: Array, frame: float) -> Transitions:
    """A user's Hamiltonian and operators. Its own lines tell the lab frame from the rotating one."""
    if system is None or lowering is None:
        raise ValueError(
            "system and lowering go together: give the Hamiltonian, and one lowering operator for each "
            "emitter."
        )
    if not isinstance(system, qutip.Qobj | qutip.QobjEvo) or not system.isoper:
        raise TypeError(f"system must be a Hamiltonian, as a Qobj or a QobjEvo, but it is {system!r}.")
    operators = list(lowering) if isinstance(lowering, Sequence) else [lowering]
    if len(operators) != len(frequencies):
        raise ValueError(
            f"lowering needs one operator for each of the {len(frequencies)} emitter(s), but it has "
            f"{len(operators)}. Each emitter stands for one transition."
        )
    for operator in operators:
        if not isinstance(operator, qutip.Qobj) or operator.dims != system.dims:
            raise ValueError(
                f"Each operator in lowering must be a Qobj with the system's dims {system.dims}, but one has "
                f"{getattr(operator, 'dims', 'none')}."
            )
        if operator.isherm:
            raise ValueError(
                "An operator in lowering is Hermitian or zero. Give the part that lowers the energy, such as "
                "qutip.destroy(2) in place of qutip.sigmax()."
            )
    start = qutip.QobjEvo(system)(0)
    if not start.isherm:
        raise ValueError("system must be Hermitian. Pass its losses to the solver as c_ops.")
    system = system.copy().to("CSR") if isinstance(system, qutip.Qobj) else system.copy()
    operators = [operator.copy().to("CSR") for operator in operators]
    found = Transitions(system, operators, _count_quanta(start, operators))
    lines = np.array(
        [(op.dag() * qutip.commutator(op, start)).tr() / (op.dag() * op).tr() for op in operators]
    )
    if (lines.real < -np.maximum(frequencies, frame) / 2 - np.maximum(frame - frequencies, 0)).any():
        raise ValueError(
            "An operator in lowering raises the system's energy. Pass its adjoint: with index 1 as the "
            "excited state, σ− is qutip.destroy(2)."
        )
    if np.mean(lines.real - frequencies) > -frame / 2 and frame:
        if found.quanta is None:
            raise ValueError(
                "system is in the lab frame, but it does not keep the number of quanta that lowering counts. "
                f"Write it, and any drive, in the frame that rotates at {frame:.12g}."
            )
        if isinstance(system, qutip.QobjEvo):
            raise ValueError(
                f"A system that depends on time must be written in the frame that rotates at {frame:.12g}."
            )
        found = found.in_frame(frame)
    return found._replace(quanta=None) if isinstance(system, qutip.QobjEvo) else found


def _count_quanta(hamiltonian: qutip.Qobj, lowering: list[qutip.Qobj]) -> qutip.Qobj | None:
    """Walk the graph of the matrix elements, and see whether the counts agree along all of its edges."""
    lowered = sparse.csr_array(sum(abs(as_sparse(operator)) for operator in lowering) > 0).astype(int)
    steps = lowered - lowered.T
    kept = abs(as_sparse(hamiltonian)) > 0
    graph = lowered + kept
    counts = np.zeros(hamiltonian.shape[0])
    labels = csgraph.connected_components(graph, directed=False)[1]
    for root in np.unique(labels, return_index=True)[1]:
        order, parents = csgraph.breadth_first_order(graph, root, directed=False)
        for level in order[1:]:
            counts[level] = counts[parents[level]] + steps[parents[level], level]
        counts[order] -= counts[order].min()
    for edges, step in (lowered.nonzero(), 1), (kept.nonzero(), 0):
        if (counts[edges[1]] - counts[edges[0]] != step).any():
            return None
    return qutip.qdiags(counts, 0, dims=hamiltonian.dims, dtype="CSR")
