"""Everything that follows from the density matrix of the emitters."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import qutip

from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace
from .._memory import require_memory
from .._numerics.factors import hermitian_part, narrow, outer
from .._progress import reported
from .._summary import LabUnits, Summarised

_SPIN_FLIP = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))


class EmitterDynamics(Summarised):
    """The emitters over time. `Comparison.markovian` is one, and `Result` adds the field.

    Attributes
    ----------
    times : ndarray
    populations : ndarray
        ⟨σ+σ−⟩ as [j, t].
    """

    def __init__(
        self, times: Array, populations: Array, space: EmitterSpace, factors: Callable[[], Iterable[Array]]
    ) -> None:
        self.times, self.populations = times.copy(), populations.copy()
        self._space, self._factors = space, factors

    @cached_property
    @reported("finding the emitters' states")
    def emitter_states(self) -> list[qutip.Qobj]:
        """The density matrix of all emitters at each time, with dims ``[2] * N``, in the rotating frame."""
        self._space.require_room_for_qobjs(len(self.times))
        return [self._space.as_qobj(state) for factors in self._factors() for state in _densities(factors)]

    @reported("finding the emitters' states")
    def states_of(self, *emitters: int) -> list[qutip.Qobj]:
        """The density matrix of some emitters at each time, in the order given. It serves any N."""
        dims = [[2] * len(emitters)] * 2
        return [qutip.Qobj(state, dims=dims) for state in _densities(self._reduced(emitters))]

    @reported("finding the concurrence")
    def concurrence(self, j: int = 0, k: int = 1) -> Array:
        """Wootters' concurrence of emitters j and k, as [t]."""
        return np.clip(self._signed_concurrence(j, k), 0, 1)

    def _signed_concurrence(self, j: int, k: int) -> Array:
        if self._space.emitters < 2:
            raise ValueError("Concurrence is a property of two emitters, but there is only one.")
        factors = self._reduced((j, k))
        values = np.linalg.svd(factors.transpose(0, 2, 1) @ _SPIN_FLIP @ factors, compute_uv=False)
        return 2 * values[:, 0] - values.sum(axis=1)

    def _reduced(self, emitters: tuple[int, ...]) -> Array:
        """Factors [t, state, column] of the density matrix of these emitters."""
        chosen = [self._space.check_emitter("of a reduced state", index) for index in emitters]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"Name one or more different emitters, but they are {emitters}.")
        size = 2 ** len(chosen)
        require_memory(
            64 * size * (size * len(self.times) + self._space.size),
            f"The states of {len(chosen)} emitters at {len(self.times)} times",
            "Ask for fewer emitters.",
        )
        own = self._space.excited[:, chosen] @ (1 << np.arange(len(chosen))[::-1])
        rest = self._space.excited.copy()
        rest[:, chosen] = False
        others = np.unique(self._space.find(rest), return_inverse=True)[1]
        parts = []
        for factors in self._factors():
            spread = np.zeros((len(factors), size, others.max() + 1, factors.shape[2]), complex)
            spread[:, own, others] = factors
            parts.append(narrow(spread.reshape(len(factors), size, -1)))
        return np.concatenate(parts)

    def _describe(self, show: LabUnits) -> str:
        first, last = self.populations.sum(axis=0)[[0, -1]]
        return (
            f"{type(self).__name__}({len(self.populations)} emitter(s), {len(self.times)} times from "
            f"{show.time.span(self.times[0], self.times[-1])}, total population {first:.4g} to {last:.4g}"
            + (f", error {error:.2g})" if (error := getattr(self, "error", None)) is not None else ")")
        )


def _densities(factors: Array) -> Iterable[Array]:
    return (hermitian_part(outer(factor)) for factor in factors)
