"""One quantum: every amplitude is a sum of exponentials, and every integral has a closed form."""

from collections.abc import Callable

import numpy as np

from ..._baths.discrete.discrete_bath import DiscreteBath
from ..._baths.field_operators import FieldOperators
from ..._checks import Array
from ..._numerics.arrow import Arrow
from ..._numerics.exponentials import ExponentialSum, blocks, keep_apart
from ..sector import BandSector, OneQuantumSector


class OneQuantum(OneQuantumSector[FieldOperators], BandSector):
    def __init__(self, single: Arrow, start: Array, horizon: float) -> None:
        self.start = start
        self._horizon = horizon
        self._emitters = single.propagator((start if start.imag.any() else start.real)[:, None], horizon)

    def emitter_amplitudes(self, times: Array) -> Array:
        return self._emitters(times)[..., 0]

    def _response(self, probes: FieldOperators) -> Callable[[Array], Array]:
        return probes.response(self._emitters, self._horizon).__call__

    def occupations(self, bath: DiscreteBath, times: Array) -> Array:
        frequencies, weights = self._emitters
        poles = keep_apart(bath.detunings, frequencies, self._horizon)
        drives = weights[..., 0] @ bath.couplings.conj() / (frequencies[:, None] - poles)
        free = np.exp(-1j * np.outer(times, poles)) * drives.sum(axis=0)
        return np.abs(ExponentialSum(frequencies, drives)(times) - free) ** 2

    def photons(self, baths: list[DiscreteBath], times: Array) -> Array:
        numbers = np.zeros((len(times), len(baths)))
        for column, bath in zip(numbers.T, baths):
            for part in blocks(len(bath.detunings), len(times) + len(self._emitters.frequencies)):
                column += self.occupations(bath.part(part), times).sum(axis=1)
        return numbers
