"""Observables from the whole state vector, for any number of quanta."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from ..._baths.discrete.discrete_bath import DiscreteBath
from ..._baths.field_operators import FieldOperators
from ..._checks import Array
from ..._progress import track
from ..sector import BandSector, integrate_band_flux
from .method_choice import MethodChoice


class StateVector(BandSector):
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
        pairs = zip(self._tracked(times), self._fit(groups, times))
        return np.array([self._lowered(state)[0] @ probes for state, probes in pairs])

    def intensity(self, groups: Iterable[FieldOperators], times: Array) -> Array:
        rows = []
        for rest, probes in zip(map(self._lowered, self._tracked(times)), self._fit(groups, times)):
            if min(len(rest), probes.shape[1]) > len(probes):
                rows.append((probes.conj() * (rest.conj().T @ rest @ probes)).sum(axis=0).real)
            else:
                rows.append((np.abs(rest @ probes) ** 2).sum(axis=0))
        return np.maximum(rows, 0)

    def photons(self, baths: list[DiscreteBath], times: Array) -> Array:
        return self.gains([FieldOperators.of(bath.kernel()) for bath in baths], times)

    def gains(self, channels: list[FieldOperators], times: Array) -> Array:
        """The photons [t, channel] that the modes of each F_j = Σ_l g_jl b_l have gained."""
        return integrate_band_flux(partial(self._flux, channels), times, self._choice.radius)

    def _flux(self, channels: list[FieldOperators], times: Array) -> Array:
        """2 Im Σ_j ⟨F_j† σ−_j⟩."""
        count, rows = len(self._choice.single.head), []
        for lowered, fields in zip(map(self._lowered, self._tracked(times)), self._fit(channels, times)):
            exchange = lowered.T @ lowered[:, -count:].conj()
            rows.append(-2 * np.einsum("lbj,lj->b", fields.reshape(len(fields), -1, count), exchange).imag)
        return np.array(rows)

    def coherence(self, first: FieldOperators, second: FieldOperators, time: float, delays: Array) -> Array:
        state = next(self.states(np.array([time])))
        later = self._choice.schroedinger(self.quanta).states(state, delays)
        steps = zip(
            later, self._after_detection(state, first, time, delays), self._fit([second], time + delays)
        )
        return np.array([np.vdot(rest, self._lowered(whole) @ probes) for whole, rest, probes in steps])

    def coincidence(self, first: FieldOperators, second: FieldOperators, time: float, delays: Array) -> Array:
        if self.quanta < 2:
            return np.zeros(len(delays))
        index, elements = self._choice.basis.removal(self.quanta - 1)
        rests = self._after_detection(next(self.states(np.array([time]))), first, time, delays)
        pairs = zip(rests, self._fit([second], time + delays))
        return np.array(
            [np.linalg.norm((elements * rest.T[:, index]) @ probes) ** 2 for rest, probes in pairs]
        )

    def _after_detection(
        self, state: Array, probes: FieldOperators, time: float, delays: Array
    ) -> Iterator[Array]:
        """U(τ)·P·state as [state, probe]."""
        rests = self._lowered(state) @ next(self._fit([probes], np.array([time])))
        if self.quanta == 1:
            return (rests for _ in delays)
        runs = [self._choice.schroedinger(self.quanta - 1).states(rest, delays) for rest in rests.T]
        return map(np.column_stack, zip(*runs))

    def _tracked(self, times: Array) -> Iterator[Array]:
        return track(self.states(times), len(times), self._choice.progress_bar)

    def _fit(self, groups: Iterable[FieldOperators], times: Array) -> Iterator[Array]:
        """The weights [l + j, probe] of the modes and emitters at each time, in one array that is reused."""
        fitted = [
            (np.vstack([self._choice.fit(kernel), instant.T]), dark) for kernel, instant, dark in groups
        ]
        probes, darks = np.hstack([part for part, _ in fitted]), [dark(times) for _, dark in fitted if dark]
        for index in range(len(times)):
            if darks:
                probes[len(self._choice.single.shaft) - 1] = np.concatenate([dark[index] for dark in darks])
            yield probes

    @cached_property
    def _removal(self) -> tuple[Array, Array]:
        return self._choice.basis.removal(self.quanta)

    def _lowered(self, state: Array) -> Array:
        """b_l·state and then σ−_j·state, as [state, l + j]."""
        index, elements = self._removal
        return elements * state[index]
