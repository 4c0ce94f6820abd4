"""What the solvers of one and two quanta need to know about a single quantum.

A quantum is launched into a column: an emitter, or last the wave packet. Times count from then, and
frequencies are detunings from the model's frame.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._fields.port import PortName
from ...._numerics.panel_series import fit_series
from .wave_packet import WavePacket

Function = Callable[[Array], Array]


class Poles(NamedTuple):
    """Σ_a left[row, a]·exp(−i·values[a]·t)·right[a, column]."""

    values: Array
    left: Array
    right: Array

    def weighted(self, weights: Array) -> Array:
        """With weights[n, a] in place of the exponentials."""
        return np.tensordot(weights[:, :, None] * self.right, self.left, (1, 1)).swapaxes(1, 2)


class Wave(NamedTuple):
    """exp(−i·carrier·t) times an envelope [t, row, column], which is the sum of `poles` and `terms`."""

    carrier: float
    poles: Poles
    terms: tuple[Function, ...] = ()

    def envelope(self, times: Array) -> Array:
        values = self.poles.weighted(np.exp(-1j * np.outer(times, self.poles.values)))
        return sum((term(times) for term in self.terms), values)

    def through(self, matrix: Array) -> "Wave":
        terms = tuple(lambda t, term=term: matrix @ term(t) for term in self.terms)
        return Wave(self.carrier, self.poles._replace(left=matrix @ self.poles.left), terms)

    def plus(self, term: Function) -> "Wave":
        return self._replace(terms=(*self.terms, term))

    def transform(self, detunings: Array, time: float, tol: float) -> Array:
        """∫₀ᵗ exp(iωs)·wave(s) ds as [ω, row, column]."""
        x = detunings - self.carrier
        phases = 1j * (x[:, None] - self.poles.values) * time
        values = self.poles.weighted(time * np.expm1(phases + 1e-150) / (phases + 1e-150))
        if self.terms:
            series = fit_series(
                lambda t: np.sum([term(t) for term in self.terms], axis=0)[:, None],
                time * np.append(0, np.geomspace(1e-4, 1, 14)),
                lambda _, widths, sizes: tol * np.minimum(time / widths / 30, 30),
                what="The spectrum",
            )
            values = values + series.fourier(-x)[:, 0]
        return values


class Signal(NamedTuple):
    """Amplitudes [t, row, column], as waves whose carriers lie far apart."""

    waves: list[Wave]

    def __call__(self, times: Array) -> Array:
        first, *rest = (
            np.exp(-1j * w.carrier * times)[:, None, None] * w.envelope(times) for w in self.waves
        )
        return sum(rest, first)


Probe = Callable[[Array], Signal]
"""From initial states [column, state] to the amplitudes [t, row, state] of some field operators."""


class Propagator(ABC):
    emitters: int
    horizon: float
    packet: WavePacket | None

    @property
    def columns(self) -> int:
        return self.emitters + (self.packet is not None)

    @abstractmethod
    def amplitudes(self, starts: Array) -> Signal:
        """The probe of the emitters themselves."""

    @abstractmethod
    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Probe]:
        """The field's components, for one group of points after the other."""

    @abstractmethod
    def port(self, port: PortName) -> Probe:
        """The amplitude that leaves at a port."""

    @abstractmethod
    def channel(self, name: str) -> Probe:
        """F_j = Σ_l g_jl b_l over the modes of a family or a destination."""
