"""Observables from the whole state vector, for any number of quanta."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from .._checks import Array
from .._modes.discrete_bath import DiscreteBath
from .._modes.field_operators import FieldOperators
from .._progress import track
from .method_choice import MethodChoice
from .sector import Sector, integrate_flux


class StateVector(Sector):
    def __init__(self, choice: MethodChoice, quanta: int, start: Array) -> None:
        self._choice, self.quanta, self._start = choice, quanta, start
        self.blocks = choice.basis.blocks(quanta)

    def states(self, times: Array) -> Iterator[Array]:
        """The state at rising times. Nothing is kept, so each call propagates anew."""
        state = np.zeros(self.blocks[-1].stop, complex)
        state[: len(self._start)] = self._start
        return self._choice.schroedinger(self.quanta).states(state, times)

    def amplitude(self, groups: Iterable[FieldOperators], times: Array) -> Array:
        """⟨ground, vacuum|P|ψ⟩ as [t, probe], for one quantum."""
        probes = self._fit(groups)
        return np.array([self._lowered(state)[0] @ probes for state in self._tracked(times)])

    def intensity(self, groups: Iterable[FieldOperators], times: Array) -> Array:
        probes = self._fit(groups)
        rows = []
        for rest in map(self._lowered, self._tracked(times)):
            if min(len(rest), probes.shape[1]) > len(probes):
                rows.append((probes.conj() * (rest.conj().T @ rest @ probes)).sum(axis=0).real)
            else:
                rows.append((np.abs(rest @ probes) ** 2).sum(axis=0))
        return np.maximum(rows, 0)

    def photons(self, baths: list[DiscreteBath], times: Array) -> Array:
        fields = np.array([self._choice.fit(bath.kernel()) for bath in baths])
        return integrate_flux(partial(self._flux, fields), times, self._choice.radius)

    def _flux(self, fields: Array, times: Array) -> Array:
        """2 Im Σ_j ⟨F_j† σ−_j⟩, where F_j = Σ_l fields[bath, l, j]·b_l."""
        modes, rows = fields.shape[1], []
        for lowered in map(self._lowered, self._tracked(times)):
            exchange = lowered[:, :modes].T @ lowered[:, modes:].conj()
            rows.append(-2 * np.einsum("blj,lj->b", fields, exchange).imag)
        return np.array(rows)

    def coherence(self, first: FieldOperators, second: FieldOperators, time: float, delays: Array) -> Array:
        state = next(self.states(np.array([time])))
        later = self._choice.schroedinger(self.quanta).states(state, delays)
        probes = self._fit([second])
        pairs = zip(later, self._after_detection(state, first, delays))
        return np.array([np.vdot(rest, self._lowered(whole) @ probes) for whole, rest in pairs])

    def coincidence(self, first: FieldOperators, second: FieldOperators, time: float, delays: Array) -> Array:
        if self.quanta < 2:
            return np.zeros(len(delays))
        index, elements = self._choice.basis.removal(self.quanta - 1)
        probes = self._fit([second])
        rests = self._after_detection(next(self.states(np.array([time]))), first, delays)
        return np.array([np.linalg.norm((elements * rest.T[:, index]) @ probes) ** 2 for rest in rests])

    def _after_detection(self, state: Array, probes: FieldOperators, delays: Array) -> Iterator[Array]:
        """U(τ)·P·state as [state, probe]."""
        rests = self._lowered(state) @ self._fit([probes])
        if self.quanta == 1:
            return (rests for _ in delays)
        runs = [self._choice.schroedinger(self.quanta - 1).states(rest, delays) for rest in rests.T]
        return map(np.column_stack, zip(*runs))

    def _tracked(self, times: Array) -> Iterator[Array]:
        return track(self.states(times), len(times), self._choice.progress_bar)

    def _fit(self, groups: Iterable[FieldOperators]) -> Array:
        return np.hstack([np.vstack([self._choice.fit(kernel), instant.T]) for kernel, instant in groups])

    @cached_property
    def _removal(self) -> tuple[Array, Array]:
        return self._choice.basis.removal(self.quanta)

    def _lowered(self, state: Array) -> Array:
        """b_l·state and then σ−_j·state, as [state, l + j]."""
        index, elements = self._removal
        return elements * state[index]
