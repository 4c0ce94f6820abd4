"""The states and operators that every model of emitters and modes offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import qutip

from .. import _checks
from .._emitter_states.initial import State
from .._summary import Summarised


class Operators(Summarised, ABC):
    """Checks the arguments. A subclass builds the objects in its own space."""

    _emitters: int

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of basis states."""

    @abstractmethod
    def state(self, state: State) -> qutip.Qobj:
        """A state of the emitters with the field in vacuum.

        Parameters
        ----------
        state : str, dict or Qobj
            A string such as ``"eg"``; a dict such as ``{"eg": 1, "ge": -1}``, which gets normalised; or a
            ket or density matrix with dims ``[2] * N``. Index 1 is the excited state.
        """

    def lower(self, j: int) -> qutip.Qobj:
        """σ− of emitter j."""
        return self._lower(_checks.integer("The emitter index j", j, 0, self._emitters - 1))

    def population(self, j: int) -> qutip.Qobj:
        """σ+σ− of emitter j."""
        lowering = self.lower(j)
        population = lowering.dag() * lowering
        population.isherm = True
        return population

    def destroy(self, mode: int) -> qutip.Qobj:
        """The annihilation operator of one mode."""
        if not self._mode_count:
            raise ValueError("This model has no modes: the bath acts on the emitters directly.")
        return self._destroy(_checks.integer("mode", mode, 0, self._mode_count - 1))

    def lift(self, operator: qutip.Qobj, j: int | None = None) -> qutip.Qobj:
        """An operator of the emitters, in the model's space.

        `TavisCummings` cuts the elements that lead past `excitations`. There, multiply first and lift the
        product: ``lift(a * b)`` is right where ``lift(a) * lift(b)`` may not be.

        Parameters
        ----------
        operator : Qobj
            With dims ``[2] * N``, or those of the `system`. Index 1 is the excited state, so σ− is
            ``qutip.destroy(2)``.
        j : int, optional
            Lift the operator of one factor: a 2×2 one for emitter j.
        """
        dims = self._emitter_dims
        if j is not None:
            dims = [dims[_checks.integer("The emitter index j", j, 0, len(dims) - 1)]]
        if not isinstance(operator, qutip.Qobj) or operator.dims != [dims, dims]:
            raise ValueError(
                f"operator must be a Qobj with dims {[dims, dims]}, but it has "
                f"{getattr(operator, 'dims', 'none')}. For one emitter's operator, call lift(operator, j)."
            )
        return self._lift(operator, j)

    def reduce(self, state: qutip.Qobj) -> qutip.Qobj:
        """The emitters' density matrix, for a ket or density matrix of the model.

        It has the dims ``[2] * N``, or those of the `system`.
        """
        return self._reduce(self._check_owned(state))

    @property
    def _emitter_dims(self) -> list[int]:
        return [2] * self._emitters

    @property
    def _dims(self) -> list[int]:
        return [self.size]

    def _owns(self, state: Any) -> bool:
        is_qobj = isinstance(state, qutip.Qobj)
        return is_qobj and state.dims[0] == self._dims and (state.isket or state.dims[1] == self._dims)

    def _check_owned(self, state: qutip.Qobj) -> qutip.Qobj:
        if not self._owns(state):
            raise ValueError(
                f"state must be a ket or a density matrix of this model's {self.size} states, but its dims "
                f"are {getattr(state, 'dims', 'missing')}."
            )
        return state

    @property
    @abstractmethod
    def _mode_count(self) -> int: ...

    @abstractmethod
    def _lower(self, j: int) -> qutip.Qobj: ...

    @abstractmethod
    def _destroy(self, mode: int) -> qutip.Qobj: ...

    @abstractmethod
    def _lift(self, operator: qutip.Qobj, j: int | None) -> qutip.Qobj: ...

    @abstractmethod
    def _reduce(self, state: qutip.Qobj) -> qutip.Qobj: ...
