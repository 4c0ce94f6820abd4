"""One quantum that starts in the columns of a propagator: in the emitters, or in the wave packet."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..sector import OneQuantumSector
from .propagators.interface import Probe, Propagator


class PropagatedQuantum(OneQuantumSector[Probe]):
    def __init__(self, propagator: Propagator, start: Array, tol: float) -> None:
        self.start = start
        self._count = propagator.emitters
        self._tol = tol
        self._emitters = propagator.amplitudes(start[:, None])

    def emitter_amplitudes(self, times: Array) -> Array:
        return np.where(times[:, None] > 0, self._emitters(times)[..., 0], self.start[: self._count])

    def _response(self, probes: Probe) -> Callable[[Array], Array]:
        return probes(self.start[:, None]).__call__

    def flux(self, channels: list[Probe]) -> Callable[[Array], Array]:
        """From times to 2 Im Σ_j ⟨F_j† σ−_j⟩ as [t, channel], without the beats between far carriers."""
        fields = [channel(self.start[:, None]).waves for channel in channels]

        def flux(times: Array) -> Array:
            total = np.zeros((len(times), len(channels)))
            for own, *waves in zip(self._emitters.waves, *fields):
                stacked = np.concatenate([wave.envelope(times) for wave in waves], axis=2)
                total += 2 * (stacked.conj() * own.envelope(times)).sum(axis=1).imag
            return total

        return flux

    def occupations(self, detunings: Array, forms: Array, time: float) -> Array:
        """Photons per unit of frequency, for the forms of `WavePacket.with_couplings` or for J."""
        emitted = -1j * sum(
            wave.transform(detunings, time, self._tol)[..., 0] for wave in self._emitters.waves
        )
        vectors = np.hstack([emitted, np.tile(self.start[self._count :], (len(detunings), 1))])
        return np.einsum("wj,wjk,wk->w", vectors.conj(), forms, vectors).real
