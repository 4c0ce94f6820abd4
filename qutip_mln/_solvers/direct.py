"""Observables from the whole state vector, for any number of quanta."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from .._checks import Array
from .._modes.bath import Bath
from .._numerics.exponentials import ExponentialSum
from .._progress import track
from .problem import Problem
from .sector import Sector, integrate_flux


class Direct(Sector):
    def __init__(self, problem: Problem, quanta: int, start: Array) -> None:
        self._problem, self.quanta, self._start = problem, quanta, start
        self.blocks = problem.basis.blocks(quanta)

    def states(self, times: Array) -> Iterator[Array]:
        """The state at rising times. Nothing is kept, so each call propagates anew."""
        state = np.zeros(self.blocks[-1].stop, complex)
        state[: len(self._start)] = self._start
        return self._problem.propagation(self.quanta).states(state, times)

    def amplitude(self, kernels: Iterable[ExponentialSum], times: Array) -> Array:
        """⟨ground, vacuum|P|ψ⟩ as [t, probe], for one quantum."""
        probes = self._fit(kernels)
        return np.array([self._without_photon(state)[0] @ probes for state in self._tracked(times)])

    def intensity(self, kernels: Iterable[ExponentialSum], times: Array) -> Array:
        probes = self._fit(kernels)
        rows = []
        for rest in map(self._without_photon, self._tracked(times)):
            if min(len(rest), probes.shape[1]) > len(probes):
                rows.append((probes.conj() * (rest.conj().T @ rest @ probes)).sum(axis=0).real)
            else:
                rows.append((np.abs(rest @ probes) ** 2).sum(axis=0))
        return np.maximum(rows, 0)

    def photons(self, baths: list[Bath], times: Array) -> Array:
        fields = np.array([self._problem.fit(bath.kernel()) for bath in baths])
        return integrate_flux(partial(self._flux, fields), times, self._problem.radius)

    def _flux(self, fields: Array, times: Array) -> Array:
        """2 Im Σ_j ⟨F_j† σ−_j⟩, where F_j = Σ_l fields[bath, l, j]·b_l."""
        index, elements = self._problem.basis.emitter_removal(self.quanta)
        rows = []
        for state in self._tracked(times):
            exchange = self._without_photon(state).T @ (elements * state[index]).conj()
            rows.append(-2 * np.einsum("blj,lj->b", fields, exchange).imag)
        return np.array(rows)

    def coherence(self, first: ExponentialSum, second: ExponentialSum, time: float, delays: Array) -> Array:
        state = next(self.states(np.array([time])))
        later = self._problem.propagation(self.quanta).states(state, delays)
        probes = self._problem.fit(second)
        pairs = zip(later, self._after_detection(state, first, delays))
        return np.array([np.vdot(rest, self._without_photon(whole) @ probes) for whole, rest in pairs])

    def coincidence(self, first: ExponentialSum, second: ExponentialSum, time: float, delays: Array) -> Array:
        if self.quanta < 2:
            return np.zeros(len(delays))
        index, elements = self._problem.basis.photon_removal(self.quanta - 1)
        probes = self._problem.fit(second)
        rests = self._after_detection(next(self.states(np.array([time]))), first, delays)
        return np.array([np.linalg.norm((elements * rest.T[:, index]) @ probes) ** 2 for rest in rests])

    def _after_detection(self, state: Array, kernel: ExponentialSum, delays: Array) -> Iterator[Array]:
        """U(τ)·P·state as [state, probe]."""
        rests = self._without_photon(state) @ self._problem.fit(kernel)
        if self.quanta == 1:
            return (rests for _ in delays)
        runs = [self._problem.propagation(self.quanta - 1).states(rest, delays) for rest in rests.T]
        return map(np.column_stack, zip(*runs))

    def _tracked(self, times: Array) -> Iterator[Array]:
        return track(self.states(times), len(times), self._problem.progress_bar)

    def _fit(self, kernels: Iterable[ExponentialSum]) -> Array:
        return np.hstack([self._problem.fit(kernel) for kernel in kernels])

    @cached_property
    def _photon_removal(self) -> tuple[Array, Array]:
        return self._problem.basis.photon_removal(self.quanta)

    def _without_photon(self, state: Array) -> Array:
        """b_l·state as [state, l]."""
        index, elements = self._photon_removal
        return elements * state[index]
