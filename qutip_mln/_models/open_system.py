"""A system, its damped modes and the lasers on it, as the operators of a master equation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse

from .._baths.pseudomodes.bath import DampedBath
from .._baths.pseudomodes.ports import Emission
from .._checks import Array
from .._errors import warn_accuracy
from .._fields.port import PortName
from .laser import Field, ScaledLaser
from .product_space import ProductSpace
from .thermal import thermal_modes
from .transitions import Transitions, as_operator, driven_by, scaled


class CutoffOperators(NamedTuple):
    """Their averages tell how much of a state the photon cutoff keeps from emitting."""

    full: qutip.Qobj
    """The projector on modes that are full."""
    blocked: qutip.Qobj
    """The part of `emitting` in which they are."""
    emitting: qutip.Qobj
    """The weight of all that would add a photon."""


@dataclass(frozen=True, eq=False)
class OpenSystem:
    """The modes hold only what the emitters radiate. A laser acts as its classical field."""

    bath: DampedBath
    transitions: Transitions
    frame: float
    photons: int
    occupation: float = 0.0
    lasers: tuple[ScaledLaser, ...] = ()
    fields: tuple[Field, ...] = ()
    """Of each laser, at the emitters."""

    def with_modes(self, bath: DampedBath, photons: int) -> "OpenSystem":
        return replace(self, bath=bath, photons=photons)

    @cached_property
    def space(self) -> ProductSpace:
        return ProductSpace(self.transitions.dims, len(self.bath.frequencies), self.bath.modes, self.photons)

    @cached_property
    def _lowerings(self) -> list[sparse.csr_array]:
        return self.space.lowerings(self.transitions.lowering)

    def combine(self, row: Array) -> qutip.Qobj:
        """Σ row·(σ−_j, then a_l)."""
        return as_operator(sum(w * each for w, each in zip(row, self._lowerings)), self.space.dims)

    def hamiltonian(self) -> qutip.Qobj | qutip.QobjEvo:
        count = len(self.bath.frequencies)
        matrix = self.bath.network.hamiltonian.copy()
        matrix[count:, count:] += (self.bath.frame - self.frame) * np.eye(self.bath.modes)
        stacked = sparse.vstack(self._lowerings, "coo")
        hops = stacked.conj().T.tocsr() @ _mixed(matrix, stacked)
        own = self.transitions.hamiltonian
        for field in self.fields:
            own = own + driven_by(self.transitions, field.factors)
        return as_operator((hops + hops.conj().T) / 2, self.space.dims) + self.space.embed(own)

    def jumps(self) -> list[qutip.Qobj]:
        jumps = [self.combine(row) for row in self.bath.network.jumps]
        if not self.occupation:
            return jumps
        cooling = np.sqrt(1 + self.occupation)
        heating = np.sqrt(self.occupation)
        return [cooling * jump for jump in jumps] + [heating * jump.dag() for jump in jumps]

    def state(self, state: qutip.Qobj) -> qutip.Qobj:
        """A state of the system, with the modes empty or thermal."""
        if not self.bath.modes:
            return state.copy()
        if self.occupation:
            mixed = state.proj() if state.isket else state
            return qutip.tensor(mixed, thermal_modes(self.space, self.occupation))
        vacuum = qutip.basis(self.space.dims[-1], 0, dtype=state.dtype)
        return qutip.tensor(state, vacuum if state.isket else vacuum.proj())

    def emission(self, port: PortName) -> Emission:
        if self.occupation > self.bath.data.tol:
            warn_accuracy(
                f"output leaves out the thermal light that enters the structure, {self.occupation:.2g} "
                "photons in each mode, and its interference with the emitters' light. It suits a cold bath."
            )
        steady = [laser.frequency for laser in self.lasers if laser.envelope is None]
        return self.bath.emission(port, np.array(steady))

    def scattered(self, port: PortName, delay: float) -> qutip.Qobj | qutip.QobjEvo:
        """The lasers as they leave at a port without emitters, ahead by the `delay` of their light."""
        channel = self.bath.response.port(port)
        identity = qutip.qeye(self.space.dims, dtype="CSR")
        total: Any = 0 * identity
        for laser in self.lasers:

            def gain(frequencies: Array, source: PortName = laser.port) -> Array:
                advance = np.exp(-1j * (frequencies - self.bath.frame) * delay)
                return (channel.transfer(source, frequencies) * advance)[:, None]

            total = total + scaled(identity, laser.through(self.bath, gain, self.frame).factors[0])
        return total

    @cached_property
    def quanta(self) -> qutip.Qobj:
        """The excitation of the transitions and the photons in the modes."""
        return as_operator(sum(each.conj().T @ each for each in self._lowerings), self.space.dims)

    @cached_property
    def cutoff_operators(self) -> CutoffOperators:
        excited: Any = sum(each.dag() * each for each in self.transitions.lowering)
        emitting = self.space.embed(excited + self.occupation) * float(self.bath.modes > 0)
        numbers = np.resize(self.space.photon_numbers, self.space.size)
        full = as_operator(sparse.diags_array(1.0 * (numbers == self.photons)), self.space.dims)
        return CutoffOperators(full, full * emitting, emitting)


def _mixed(matrix: Array, stacked: sparse.coo_array) -> sparse.csr_array:
    """Σ_b matrix[a, b]·A_b, from square matrices A_b and to such, one below the other."""
    size = stacked.shape[1]
    block, row = np.divmod(stacked.row, size)
    rows = size * np.arange(len(matrix))[:, None] + row
    places = rows.ravel(), np.tile(stacked.col, len(matrix))
    return sparse.csr_array(((matrix[:, block] * stacked.data).ravel(), places), shape=stacked.shape)
