"""One pure initial state of the emitters. Each number of quanta evolves on its own.

The emitters' density matrix comes as a factor F with ρ = F F†. The field is traced out photon number by
photon number, which keeps the coherences between numbers of quanta.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace
from .._numerics.factors import adjoint, hermitian_part, outer, square_root
from .._progress import track
from .finite_band.method_choice import MethodChoice
from .finite_band.one_quantum import OneQuantum
from .finite_band.state_vector import StateVector
from .finite_band.two_quanta import TwoQuanta

_MOST_KEPT = 4_000_000
"""Numbers in the factors that are kept, to spare a second propagation."""


class Branch(ABC):
    sectors: dict[int, Any]

    @abstractmethod
    def populations(self) -> Array:
        """[t, j]."""

    @abstractmethod
    def factors(self, parts: list[slice]) -> Iterator[Array]:
        """F[t, state, column] for each slice of the times in turn."""


def by_quanta(space: EmitterSpace, start: Array) -> dict[int, Array]:
    """The parts of a pure state that are not zero."""
    return {n: start[space.sector(n)] for n in range(space.quanta + 1) if start[space.sector(n)].any()}


def pair_matrix(space: EmitterSpace, amplitudes: Array) -> Array:
    """The symmetric Ψ[j, k] of two excited emitters."""
    j, k = space.patterns.all(2).T
    matrix = np.zeros((space.emitters,) * 2, complex)
    matrix[j, k] = matrix[k, j] = amplitudes
    return matrix


def make_branch(choice: MethodChoice, space: EmitterSpace, start: Array, times: Array) -> tuple[Branch, str]:
    """A branch of the finite model, and the name of its method."""
    starts = {n: part for n, part in by_quanta(space, start).items() if n}
    method = choice.choose(max(starts, default=0))
    if method not in ("spectral", "volterra"):
        return StateVectorBranch(choice, space, start[0], starts, times), method
    sectors: dict[int, Any] = {}
    if 1 in starts:
        sectors[1] = OneQuantum(choice.single, starts[1], choice.horizon)
    if 2 in starts:
        sectors[2] = TwoQuanta(choice.overlaps, pair_matrix(space, starts[2]), choice.progress_bar)
    return KernelBranch(space, start[0], float(np.linalg.norm(start) ** 2), sectors, times), method


class KernelBranch(Branch):
    """Up to two quanta, from the propagator of one. `weight` is the squared norm of the whole branch."""

    def __init__(
        self, space: EmitterSpace, ground: complex, weight: float, sectors: dict[int, Any], times: Array
    ) -> None:
        self._space, self._ground, self._weight, self.sectors = space, ground, weight, sectors
        self._singles = np.zeros((len(times), space.emitters), complex)
        if 1 in sectors:
            self._singles = sectors[1].emitter_amplitudes(times)
        if 2 in sectors:
            partner = sectors[1].start if 1 in sectors else np.zeros(len(sectors[2].start))
            self._pairs, self._grams = sectors[2].emitter_moments(times, partner)

    def at(self, times: Array) -> "KernelBranch":
        return KernelBranch(self._space, self._ground, self._weight, self.sectors, times)

    def populations(self) -> Array:
        populations = np.abs(self._singles) ** 2
        if 2 in self.sectors:
            populations += np.maximum(np.diagonal(self._grams, axis1=1, axis2=2)[:, 1:].real, 0)
        return populations

    def factors(self, parts: list[slice]) -> Iterator[Array]:
        count = self._space.emitters
        for part in parts:
            singles = self._singles[part]
            factor = np.zeros(
                (len(singles), self._space.size, count + 3 if 2 in self.sectors else 2), complex
            )
            factor[:, 0, 0] = self._ground
            if 1 in self.sectors:
                factor[:, 1 : count + 1, 0] = singles
            if 2 in self.sectors:
                if count > 1:
                    j, k = self._space.patterns.all(2).T
                    factor[:, self._space.sector(2), 0] = self._pairs[part, j, k]
                without_photon = np.concatenate([singles[:, None], self._pairs[part]], axis=1)
                one_photon = self._grams[part] - without_photon @ adjoint(without_photon)
                factor[:, : count + 1, 2:] = square_root(hermitian_part(one_photon))
            rest = self._weight - (np.abs(factor) ** 2).sum(axis=(1, 2))
            factor[:, 0, 1] = np.sqrt(np.maximum(rest, 0))
            yield factor


class StateVectorBranch(Branch):
    """Any number of quanta, from state vectors."""

    def __init__(
        self,
        choice: MethodChoice,
        space: EmitterSpace,
        ground: complex,
        starts: dict[int, Array],
        times: Array,
    ) -> None:
        self._choice, self._space, self._ground, self._times = choice, space, ground, times
        self._vectors = [StateVector(choice, quanta, start) for quanta, start in starts.items()]
        self.sectors = {sector.quanta: sector for sector in self._vectors}
        self._keep = space.size <= 64 and 2 * space.size**2 * len(times) <= _MOST_KEPT

    def populations(self) -> Array:
        if self._keep:
            return (np.abs(self._kept) ** 2).sum(axis=2) @ self._space.excited
        populations = np.zeros((len(self._times), self._space.emitters))
        for row, states in zip(populations, self._states()):
            for sector, state in zip(self._vectors, states):
                for block in sector.blocks[:-1]:
                    excited = self._space.excited[self._space.sector(block.excited)]
                    row += (np.abs(block.of(state)) ** 2).sum(axis=1) @ excited
        return populations

    def factors(self, parts: list[slice]) -> Iterator[Array]:
        factors = iter(self._kept) if self._keep else map(self._factor, self._states())
        for part in parts:
            yield np.array([next(factors) for _ in self._times[part]])

    @cached_property
    def _kept(self) -> Array:
        return np.array([self._factor(states) for states in self._states()])

    def _states(self) -> Iterator[list[Array]]:
        runs = [sector.states(self._times) for sector in self._vectors]
        steps = ([next(run) for run in runs] for _ in self._times)
        return track(steps, len(self._times), self._choice.progress_bar)

    def _factor(self, states: list[Array]) -> Array:
        index = np.arange(self._space.size)
        by_photons = {0: [(index[:1], np.full((1, 1), self._ground))]}
        for sector, state in zip(self._vectors, states):
            for block in sector.blocks:
                by_photons.setdefault(block.photons, []).append(
                    (index[self._space.sector(block.excited)], block.of(state))
                )
        columns = []
        for pieces in by_photons.values():
            rows, amplitudes = map(np.concatenate, zip(*pieces))
            if amplitudes.shape[1] > len(rows):
                amplitudes = square_root(outer(amplitudes))
            columns.append(np.zeros((len(index), amplitudes.shape[1]), complex))
            columns[-1][rows] = amplitudes
        return np.hstack(columns)


DirectBranch = StateVectorBranch  # The name in pickles of the first release.
