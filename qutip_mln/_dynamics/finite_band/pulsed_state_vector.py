"""A pulse with any number of quanta, as a state vector of the finite model.

The pulse is the mode Σ_l c_l b†_l, with Σ_l g_jl c_l exp(−iω_l t) = Ω_j(t). The compressed modes hold
what the emitters see of it, and one dark mode holds the rest. That mode stands in for the whole pulse in a
field operator, with the weight that gives the right incident light at each time.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import factorial

import numpy as np

from ..._baths.field_operators import FieldOperators
from ..._checks import Array
from ..._fields.port import PortName
from ..._numerics.arrow import Arrow
from ..._numerics.exponentials import ExponentialSum, blocks
from ..._numerics.factors import outer, square_root
from ..._numerics.panel_series import PanelSeries
from ..branches import Branch, StateVectorBranch, by_quanta
from ..few_quanta.propagators.banded import packet_in_band
from ..few_quanta.propagators.wave_packet import WavePacket
from .band_probes import as_exponentials
from .evolution import Evolution

_LEAST_DARK = 1e-4
"""The amplitude of the dark mode is divided by. Its square is an error of the norm."""


class PulsedStateVector(Evolution):
    @cached_property
    def packet(self) -> WavePacket:
        assert self.pulse is not None
        return packet_in_band(self.bath, self.pulse)

    @cached_property
    def _single(self) -> Arrow:
        head, couplings, shaft = self._hamiltonian.shifted(self.centre)
        return Arrow(head, np.pad(couplings, [(0, 0), (0, 1)]), np.append(shaft, 0.0))

    @cached_property
    def _mode(self) -> Array:
        """c[l], as the one of least norm."""
        frequencies, rabi = as_exponentials(self.packet.rabi, self.horizon)
        mode = self.choice.fit.wave_packet(ExponentialSum(frequencies - self.centre, rabi))
        mode[-1] = np.sqrt(max(1 - np.linalg.norm(mode) ** 2, _LEAST_DARK**2))
        return mode

    @cached_property
    def _made(self) -> list[tuple[Branch, str]]:
        name, made = self.choice.choose_state_vector(self.quanta), []
        self.choice.schroedinger(self.quanta)  # refuses a state that is too large
        for start in self.initial.branches.T:
            parts = by_quanta(self.initial.space, start).items()
            starts = {n + self.photons: self._with_pulse(n, part) for n, part in parts}
            made.append((StateVectorBranch(self.choice, self.space, 0, starts, self.times), name))
        return made  # type: ignore[return-value]

    def _with_pulse(self, quanta: int, start: Array) -> Array:
        basis = self.choice.basis
        state = np.pad(start, (0, basis.size(quanta) - len(start))) / np.sqrt(factorial(self.photons))
        for n in range(quanta + 1, quanta + self.photons + 1):
            index, elements = basis.photon_removal(n)
            terms, state = elements * np.outer(state, self._mode), np.zeros(basis.size(n), complex)
            np.add.at(state, index, terms)
        return state

    def _lit(self, probes: FieldOperators, incident: Callable[[Array], Array]) -> FieldOperators:
        """`incident` gives [t, probe] in the model's frame."""
        weights = self.choice.fit(probes.kernel) * self._mode[:, None]
        carried = ExponentialSum(self._single.shaft, weights)

        def dark(times: Array) -> Array:
            return (
                incident(times) * np.exp(1j * self.centre * times)[:, None] - carried(times)
            ) / self._mode[-1]

        return probes._replace(dark=dark)

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[FieldOperators]:
        for probes in super().fields(points, out_of_band):
            some, points = np.split(points, [len(probes.instant) // points.shape[1]])
            yield self._lit(probes, self.packet.field(some).fourier)

    def port(self, port: PortName) -> FieldOperators:
        return self._lit(super().port(port), self.packet.passing(port).fourier)

    def without_edges(self, probes: FieldOperators) -> None:
        return None

    def photon_numbers(self, channels: list[str]) -> Array:
        parts: list[tuple[PanelSeries, float]] = [self.packet.channel(name) for name in channels]
        kernels = [self._centred_bath(self.bath.channels[name]).kernel() for name in channels]
        probes = [
            self._lit(FieldOperators.of(kernel), part[0].fourier) for kernel, part in zip(kernels, parts)
        ]
        numbers = sum(sector.gains(probes, self.times) for sector in self.sectors)  # type: ignore[attr-defined]
        return self._adding_up(numbers + np.array([held for _, held in parts]))

    def spectrum(self, detunings: Array, time: float, channel: str | None) -> Array:
        forms = outer(self.bath.densities_toward(detunings, channel))
        factors = square_root(self.packet.with_couplings(detunings, forms, channel))
        rows = factors.conj().swapaxes(1, 2).reshape(-1, factors.shape[1])
        frequencies = np.repeat(detunings, factors.shape[2])

        def modes(part: slice) -> FieldOperators:
            own, weights = frequencies[part], np.eye(len(rows[part]))[:, :, None] * rows[part, None, :-1]
            probes = FieldOperators.of(ExponentialSum(own - self.centre, weights))
            return self._lit(probes, ExponentialSum(own, np.diag(rows[part, -1])).__call__)

        groups = [modes(part) for part in blocks(len(rows), 2**17)]
        numbers = sum(sector.intensity(groups, np.array([time]))[0] for sector in self.sectors)
        return np.reshape(numbers, (len(detunings), -1)).sum(axis=1)
