"""The master equation of an open system under pulses, with the maps that read the emitters and the light."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse

from ..._checks import Array
from ..._emitter_states.qobj import as_sparse
from ..._fields.port import PortName
from ..._models.open_system import OpenSystem
from ..._models.product_space import times_identity
from ..._models.transitions import as_operator
from .fock_pulses import FockPulses
from .integration import propagate, propagate_half
from .liouvillian import Elements, HermitianHalf, as_constants, as_map, liouvillian

_WORTH_HALVING = 5000
"""Elements. A smaller equation spends its time on calls, and not on products."""


class Conserved(NamedTuple):
    """What a master equation without a coherent drive never changes."""

    quanta: Array
    """[level] of the system."""
    most: float
    """In the system, the modes and the pulses together."""
    differences: tuple[int, ...]
    """Between the quanta on the left of ρ and on its right."""


class Light(NamedTuple):
    """An amplitude b(t) that leaves, as maps of the vector of ρ."""

    left: qutip.QobjEvo
    """ρ → b·ρ."""
    right: qutip.QobjEvo
    """b·ρ → b·ρ·b†."""


def applied(operator: qutip.QobjEvo, time: float, vectors: Array) -> Array:
    """To one vector, or to the columns of a matrix."""
    product = operator.matmul_data(time, qutip.data.Dense(vectors)).to_array()
    return product if vectors.ndim > 1 else product[:, 0]


class MasterEquation:
    """`jumps` are further ones, on the system and its modes."""

    def __init__(
        self, system: OpenSystem, jumps: list[Any], pulses: FockPulses, conserved: Conserved | None = None
    ) -> None:
        self.system = system
        self._pulses = pulses
        self._conserved = conserved
        space = system.space
        levels = system.transitions.lowering[0].shape[0]
        shape = levels, space.size // levels, pulses.size
        quanta = np.zeros(shape, int)
        if conserved:
            quanta += conserved.quanta[:, None, None] + space.photon_numbers[:, None] + pulses.quanta
        self._kept = np.flatnonzero(quanta <= (conserved.most if conserved else 0))
        self._quanta = quanta.ravel()[self._kept]
        self._level, self._mode_state, self._pulse_state = np.unravel_index(self._kept, shape)
        self._identity = sparse.eye_array(len(self._kept))
        self.elements = Elements(self._quanta, conserved.differences if conserved else (0,))
        self.hamiltonian = self._lift(system.hamiltonian())
        self.jumps = [self._lift(jump) for jump in (*system.jumps(), *jumps)]
        self.trace = self.average(qutip.qeye(space.dims, dtype="CSR"))

    def _matrix(self, operator: qutip.Qobj, on_pulses: Any = None) -> sparse.csr_array:
        """Of an operator on the system and its modes, times one on the pulses."""
        matrix = as_sparse(operator)
        if self._pulses.size > 1:
            last = sparse.eye_array(self._pulses.size) if on_pulses is None else sparse.csr_array(on_pulses)
            matrix = sparse.kron(matrix, last, "csr")
        return matrix if len(self._kept) == matrix.shape[0] else matrix[self._kept][:, self._kept]

    def _lift(self, term: Any) -> qutip.QobjEvo:
        size = len(self._kept)
        if not term.issuper:
            return qutip.QobjEvo(term).linear_map(lambda each: as_operator(self._matrix(each), [size]))
        dims = [[[size], [size]]] * 2
        whole = times_identity(term, self._pulses.size) if self._pulses.size > 1 else qutip.QobjEvo(term)
        return whole.linear_map(lambda each: qutip.Qobj(each.data, dims=dims))

    def start(self, density: qutip.Qobj) -> Array:
        """The vector of a state of the system and its modes, before any pulse."""
        whole = np.arange(self._pulses.size) == self._pulses.size - 1
        return self.elements.pack(self._matrix(density, np.diag(1.0 * whole)))

    def average(self, operator: qutip.Qobj) -> Array:
        """The row that gives it, for an operator on the system and its modes."""
        return self.elements.average(self._matrix(operator, self._pulses.metric))

    @cached_property
    def readout(self) -> tuple[Array, Array, sparse.csr_array]:
        """The rows and columns of the system's density matrix that can be filled, and the map to those."""
        a, b = self.elements.rows, self.elements.columns
        weights = self._pulses.metric[self._pulse_state[b], self._pulse_state[a]]
        traced = np.flatnonzero(weights * (self._mode_state[a] == self._mode_state[b]))
        levels = self._level.max() + 1
        places, order = np.unique(
            self._level[a[traced]] * levels + self._level[b[traced]], return_inverse=True
        )
        matrix = sparse.csr_array((weights[traced], (order, traced)), shape=(len(places), len(a)))
        return places // levels, places % levels, matrix

    @cached_property
    def generator(self) -> qutip.QobjEvo:
        return self._generator(self.elements)

    def evolve(self, vector: Array, times: Array, stops: Array, options: dict[str, Any]) -> Iterator[Array]:
        """A Hermitian ρ at rising times, from the given one at ``times[0]``."""
        if "method" not in options and self._half:
            return propagate_half(self._half, vector, times, options)
        return propagate(self.generator, vector, times, stops, options)

    @cached_property
    def _half(self) -> HermitianHalf | None:
        if len(self.elements) < _WORTH_HALVING or self._pulses.size > 1:
            return None
        constants = as_constants(self.hamiltonian, self.jumps)
        return constants and HermitianHalf(self.elements, *constants)

    @cached_property
    def _lowered(self) -> Elements:
        """Those of b·ρ."""
        if not self._conserved:
            return self.elements
        return Elements(self._quanta, [difference - 1 for difference in self._conserved.differences])

    @cached_property
    def lowered_generator(self) -> qutip.QobjEvo:
        """For b·ρ, by the quantum regression theorem."""
        return self._generator(self._lowered) if self._conserved else self.generator

    def _generator(self, elements: Elements) -> qutip.QobjEvo:
        total = liouvillian(elements, self.hamiltonian, self.jumps)
        space = self.system.space
        identity = self._identity
        for on_pulses, rabi in zip(self._pulses.lowering, self._pulses.rabi):
            a = self._matrix(qutip.qeye(space.dims, dtype="CSR"), on_pulses)
            for transition, field in zip(self.system.transitions.lowering, rabi):
                sigma = self._matrix(space.embed(transition))
                absorb = sigma.conj().T @ a
                on_left = elements.sandwich([absorb], [identity]) - elements.sandwich([a], [sigma])
                on_right = elements.sandwich([identity], [absorb]) - elements.sandwich([sigma], [a])
                total += qutip.QobjEvo(
                    [[as_map(-1j * on_left), field], [as_map(1j * on_right), field.conj()]]
                )
        return total

    def incident(self, port: PortName, delay: float, laser: bool = True) -> qutip.QobjEvo:
        """The amplitude that leaves at a port without emitters. Without `laser`, that of the pulses alone."""
        dims = self.system.space.dims
        total = self._lift(self.system.scattered(port, delay) if laser else qutip.qzero(dims))
        for on_pulses, passing in zip(self._pulses.lowering, self._pulses.passing(port, delay)):
            a = self._matrix(qutip.qeye(dims, dtype="CSR"), on_pulses)
            total += qutip.QobjEvo([as_operator(a, [len(self._kept)]), passing])
        return total

    def emitted(self, weights: Array) -> qutip.QobjEvo:
        return self._lift(self.system.combine(weights))

    def light(self, amplitude: qutip.QobjEvo) -> Light:
        return Light(amplitude.linear_map(self._on_left), amplitude.dag().linear_map(self._on_right))

    def _on_left(self, operator: qutip.Qobj) -> qutip.Qobj:
        return as_map(self._lowered.sandwich([as_sparse(operator)], [self._identity], self.elements))

    def _on_right(self, operator: qutip.Qobj) -> qutip.Qobj:
        return as_map(self.elements.sandwich([self._identity], [as_sparse(operator.dag())], self._lowered))
