"""The Hamiltonian, states and operators of emitters and modes, as QuTiP objects."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from .. import _checks
from .._baths.bath import Bath
from .._baths.continuum.continuum_bath import finite_form, has_band
from .._baths.modes import Modes, bath_of, modes_of
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.initial import Initial, State, read_initial
from .._emitter_states.qobj import as_sparse, warn_if_qutip_drops
from .._numerics.factors import outer
from .._progress import reported
from .._summary import LabUnits
from .basis import Basis
from .embedding import Embedding
from .interface import Operators
from .operators import direct_sum, require_room, sector_hamiltonian
from .overfilling import FULL, warn_of_full_model
from .space import as_qobj

_MOST_QUANTA = 1000


class Model(Operators):
    _prepared_at_top: float | None = None
    """The most weight at the top number of quanta that `state` has given out. Only a drive adds to it."""

    def __init__(self, modes: Modes, excitations: int = 1, *, out_of_band: bool = True) -> None:
        if not isinstance(modes, Modes):
            raise TypeError(f"modes must come from find_modes, load_modes or Modes, but it is {modes!r}.")
        self._modes = modes
        self._out_of_band = _checks.boolean("out_of_band", out_of_band)
        if not self._out_of_band and any(emitter.observed for emitter in modes.emitters):
            raise ValueError(
                "out_of_band=False drops the term that keeps an observed line in its place. Leave it out, or "
                "give the bare frequency with observed=False."
            )
        self._excitations = _checks.integer("excitations", excitations, 1, _MOST_QUANTA)
        self._emitters = len(bath_of(modes).emitter_frequencies)
        if self._excitations > 2:
            require_room(self._basis, self._sectors)

    @property
    def modes(self) -> Modes:
        """The modes that the model is built on."""
        return self._modes

    @property
    def excitations(self) -> int:
        """The most quanta that the model holds."""
        return self._excitations

    @property
    def frame(self) -> float:
        """The frequency of the rotating frame: the mean of the emitters' frequencies."""
        return bath_of(self._modes).frame

    @property
    def size(self) -> int:
        """The number of basis states."""
        return sum(self._basis.size(quanta) for quanta in self._sectors)

    @cached_property
    @reported("building the Hamiltonian")
    def H(self) -> qutip.Qobj:
        """The Hamiltonian in the rotating frame. It is right for times up to ``modes.duration``."""
        require_room(self._basis, self._sectors)
        single = finite_form(bath_of(self._modes)).hamiltonian(self._out_of_band)
        warn_if_qutip_drops(max(1 / self._modes.duration, float(np.linalg.norm(single.couplings))))
        sectors = [sector_hamiltonian(self._basis, quanta, single) for quanta in self._sectors]
        return self._qobj(direct_sum(sectors), isherm=True)

    def state(self, state: State) -> qutip.Qobj:
        space, branches, is_ket = self._initial(state)
        places, size = self._embedding.grids[0][: space.size, 0], self._embedding.size
        at_top = float(np.sum(np.abs(branches[places >= self._embedding.sector_starts[-2]]) ** 2))
        self._prepared_at_top = max(at_top, self._prepared_at_top or 0)
        if is_ket:
            ket = np.zeros((size, 1), complex)
            ket[places] = branches
            return self._qobj(ket)
        density = sparse.coo_array(outer(branches))
        entries = density.data, (places[density.row], places[density.col])
        return self._qobj(sparse.coo_array(entries, shape=(size, size)), isherm=True)

    @property
    def _mode_count(self) -> int:
        return len(self._modes)

    def _lower(self, j: int) -> qutip.Qobj:
        return self._qobj(self._embedding.lift(self._embedding.space.lowering(j)))

    def _destroy(self, mode: int) -> qutip.Qobj:
        starts, size = self._embedding.sector_starts, self._embedding.size
        tables = [(starts[n], *self._basis.photon_removal(n)) for n in self._sectors[1:]]
        columns = np.concatenate([start + index[:, mode] for start, index, _ in tables])
        values = np.concatenate([elements[:, mode] for _, _, elements in tables])
        return self._qobj(sparse.coo_array((values, (np.arange(len(values)), columns)), shape=(size, size)))

    def _lift(self, operator: qutip.Qobj, j: int | None) -> qutip.Qobj:
        space = self._embedding.space
        if j is None:
            return self._qobj(self._embedding.lift(space.restrict(as_sparse(operator))))
        (ground, down), (up, upper) = operator.full()
        lowering, excited = space.lowering(j), space.excited[:, j]
        diagonal = sparse.diags(np.where(excited, upper, ground))
        return self._qobj(
            self._embedding.lift(sparse.coo_array(down * lowering + up * lowering.T + diagonal))
        )

    def _reduce(self, state: qutip.Qobj) -> qutip.Qobj:
        embedding = self._embedding
        embedding.space.require_room_for_qobjs(1)
        self._warn_if_overfilled(state)
        if state.isket:
            return embedding.space.as_qobj(embedding.reduce_ket(state.full().ravel()))
        return embedding.space.as_qobj(embedding.reduce_operator(as_sparse(state).tocoo()))

    def _warn_if_overfilled(self, state: qutip.Qobj) -> None:
        if self._prepared_at_top is None or self._prepared_at_top > 1 - FULL:
            return
        weights = np.abs(state.full().ravel()) ** 2 if state.isket else np.abs(state.diag())
        below, full = weights[: self._embedding.sector_starts[-2]].sum(), weights[self._first_full :].sum()
        # A drive always leaves something below the top. A state with nothing there was made by hand.
        evolved = below > 1e-24 and abs(weights.sum() - 1) < 1e-3
        if evolved and min(1 - below - self._prepared_at_top, full) > FULL:
            warn_of_full_model(full, " That does no harm if the drive was a pulse that had ended by then.")

    def _qobj(self, matrix: Any, **known: Any) -> qutip.Qobj:
        return as_qobj(matrix, self._first_full, **known)

    @cached_property
    def _first_full(self) -> int:
        """From here on, the states hold the most quanta and an emitter in its ground state."""
        blocks = self._basis.blocks(self._excitations)
        return self.size - sum(
            block.rows * block.columns for block in blocks if block.excited < self._emitters
        )

    def _describe(self, show: LabUnits) -> str:
        size = f"no band yet, up to {self._excitations} quanta"
        if has_band(bath_of(self._modes)):
            size = f"{len(self._modes)} modes, up to {self._excitations} quanta, {self.size:,} states"
        return (
            f"{type(self).__name__}({self._emitters} emitter(s), {size}, "
            f"frame {show.frequency(self.frame, 8)}, duration {show.time(self._modes.duration)})"
        )

    @property
    def _sectors(self) -> range:
        return range(self._excitations + 1)

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self._emitters, len(self._modes))

    @cached_property
    def _embedding(self) -> Embedding:
        require_room(self._basis, self._sectors)
        return Embedding(self._basis, self._excitations)

    def _initial(self, state: State) -> Initial:
        if isinstance(state, qutip.Qobj) and self._owns(state):
            vacuum = self._embedding.grids[0][:, 0]
            weights = np.abs(state.full().ravel()) ** 2 if state.isket else np.abs(state.diag())
            if np.delete(weights, vacuum).sum() > 1e-14:
                raise ValueError(
                    "The state holds photons, but the field must start in vacuum here. "
                    "Evolve it with qutip.sesolve(model.H, ...) instead."
                )
            state = (
                _emitter_ket(self._embedding.space, state.full()[vacuum])
                if state.isket
                else self.reduce(state)
            )
        return read_initial(state, self._emitters, self._excitations)


def keeps_out_of_band(model: Model) -> bool:
    return model._out_of_band


def with_bath(model: Model, bath: Bath) -> Model:
    """The same model on another bath."""
    return Model(modes_of(bath), model.excitations, out_of_band=model._out_of_band)


def _emitter_ket(space: EmitterSpace, amplitudes: np.ndarray) -> dict[str, complex]:
    index = np.flatnonzero(amplitudes)
    return {"".join(np.where(space.excited[i], "e", "g")): amplitudes[i, 0] for i in index}
