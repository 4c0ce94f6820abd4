"""Everything that follows from the density matrix of the emitters."""

from __future__ import annotations

from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import qutip

from .. import _checks
from .._checks import Array
from .._emitter_states.histories import FactorHistory, StateHistory
from .._memory import require_memory
from .._numerics.factors import hermitian_part, outer
from .._progress import reported
from .._summary import LabUnits, Summarised

_MOST_CURVES = 4
_SPIN_FLIP = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))


class EmitterDynamics(Summarised):
    """The emitters over time: the part of a `Result` that does not concern the light.

    With a `system`, the populations are those of its transitions, and the states are its own. Indices then
    count the factors of its tensor product.

    Attributes
    ----------
    times : ndarray
    populations : ndarray
        ⟨σ+σ−⟩ as [j, t].
    """

    def __init__(self, times: Array, populations: Array, history: StateHistory) -> None:
        self.times = times.copy()
        self.populations = populations.copy()
        self._history = history

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_factors" in state:  # It was stored by a release that had no other form of the states.
            state["_history"] = FactorHistory(state.pop("_space"), state.pop("_factors"))
        vars(self).update(state)

    @cached_property
    @reported("finding the emitters' states")
    def emitter_states(self) -> list[qutip.Qobj]:
        """The density matrix of all emitters at each time, with dims ``[2] * N``, in the rotating frame."""
        self._history.require_room(len(self.times))
        return list(self._history.whole())

    @property
    def states(self) -> list[qutip.Qobj]:
        """`emitter_states`, by QuTiP's name."""
        return self.emitter_states

    @reported("finding the emitters' states")
    def states_of(self, *emitters: int) -> list[qutip.Qobj]:
        """The density matrix of some emitters at each time, in the order given. It serves any N."""
        factors = self._reduced(emitters)
        dims = [self._history.dims[index] for index in emitters]
        return [qutip.Qobj(hermitian_part(outer(factor)), dims=[dims, dims]) for factor in factors]

    @reported("finding the concurrence")
    def concurrence(self, j: int = 0, k: int = 1) -> Array:
        """Wootters' concurrence of emitters j and k, as [t]."""
        return np.clip(signed_concurrence(self, j, k), 0, 1)

    def _reduced(self, emitters: tuple[int, ...]) -> Array:
        """Factors [t, state, column] of the density matrix of these emitters."""
        dims = self._history.dims
        chosen = [
            _checks.integer("The emitter index of a reduced state", n, 0, len(dims) - 1) for n in emitters
        ]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"Name one or more different emitters, but they are {emitters}.")
        size = prod(dims[index] for index in chosen)
        require_memory(
            64 * size * (size * len(self.times) + self._history.size),
            f"The states of {len(chosen)} emitters at {len(self.times)} times",
            "Ask for fewer emitters.",
        )
        return self._history.reduced(chosen)

    def _describe(self, show: LabUnits) -> str:
        first, last = self.populations.sum(axis=0)[[0, -1]]
        return (
            f"{type(self).__name__}({len(self.populations)} emitter(s), {len(self.times)} times from "
            f"{show.time.span(self.times[0], self.times[-1])}, total population {first:.4g} to {last:.4g}"
            + (f", error {error:.2g})" if (error := getattr(self, "error", None)) is not None else ")")
        )


def count_of_states(result: EmitterDynamics) -> int:
    return prod(result._history.dims)


def curves_of(result: EmitterDynamics, pair: tuple[int, int] | None) -> dict[str, Array]:
    """For a plot, by label."""
    count = len(result.populations)
    curves = {f"emitter {j}": population for j, population in enumerate(result.populations)}
    if count > _MOST_CURVES:
        curves = {"mean population": result.populations.mean(axis=0)}
    if pair is not None and count > 1 and result._history.dims == [2] * count:
        curves[f"concurrence {pair[0]}–{pair[1]}"] = result.concurrence(*pair)
    return curves


def signed_concurrence(result: EmitterDynamics, j: int, k: int) -> Array:
    """Before the cut at zero."""
    if len(result._history.dims) < 2:
        raise ValueError("Concurrence is a property of two emitters, but there is only one.")
    factors = result._reduced((j, k))
    if factors.shape[1] != 4:
        raise ValueError(
            "Concurrence is a property of two two-level emitters. Use qutip.negativity on states_of."
        )
    values = np.linalg.svd(factors.transpose(0, 2, 1) @ _SPIN_FLIP @ factors, compute_uv=False)
    return 2 * values[:, 0] - values.sum(axis=1)
