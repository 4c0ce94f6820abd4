"""The response to giant emitters: that to their coupling points, summed over the points of each emitter."""

from typing import Any

import numpy as np

from .._checks import Array, Band
from .._numerics.exponentials import blocks
from .._numerics.panel_series import PanelSeries
from .._old_pickles import renamed
from .emitter import Emitter, coupling_points
from .forwarding import ForwardingResponse
from .interface import Emission, FieldSample, Lines, Sample, Settings, Structure, respond_at_points
from .port import Port, PortName


class GiantResponse(ForwardingResponse):
    def __init__(self, structure: Structure, emitters: tuple[Emitter, ...], settings: Settings) -> None:
        points, owners = coupling_points(emitters)
        try:
            super().__init__(respond_at_points(structure, points, settings))
        except ValueError as error:
            raise ValueError(f"{error} Each point of a GiantEmitter counts as one emitter here.") from None
        self._firsts = np.searchsorted(owners, np.arange(len(emitters)))
        self._count = len(points)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state, _points="_inner"))

    def _sum(self, values: Array, axis: int) -> Array:
        with np.errstate(invalid="ignore"):  # on a lossless pole the terms are infinite
            return np.add.reduceat(values, self._firsts, axis=axis)

    def _sum_each(self, couplings: dict[str, Array]) -> dict[str, Array]:
        return {name: self._sum(values, 1) for name, values in couplings.items()}

    def sample(self, frequencies: Array) -> Sample:
        couplings = self._sum_each(self._inner.sample(frequencies).couplings)
        return Sample(couplings, self.own_self_energy(frequencies))

    def own_self_energy(self, frequencies: Array) -> Array:
        parts = blocks(len(frequencies), self._count**2)
        return np.concatenate([np.einsum("wjj->wj", self.self_energy(frequencies[p])).copy() for p in parts])

    def neighbours(self, frequencies: Array) -> None:
        return None  # A giant emitter has no one place on the line.

    def bulk_self_energy(self, frequencies: Array) -> Array:
        points = np.broadcast_to(self._inner.bulk_self_energy(frequencies), (len(frequencies), self._count))
        return self._sum(points, 1)

    def unknown_exchange(self) -> Array:
        points = np.broadcast_to(self._inner.unknown_exchange(), (self._count, self._count))
        return self._sum(self._sum(points, 0), 1)

    def transformed_density(self) -> PanelSeries | None:
        series = self._inner.transformed_density()
        return series and PanelSeries(series.edges, self._sum(self._sum(series.coefficients, 2), 3))

    def self_energy(self, frequencies: Array) -> Array:
        return self._sum(self._sum(self._inner.self_energy(frequencies), 1), 2)

    def emission(self, frequencies: Array) -> Emission:
        return Emission(*map(self._sum_each, self._inner.emission(frequencies)))

    def emission_alone(self, frequencies: Array) -> Emission:
        return self.emission(frequencies)  # the points of one emitter interfere

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        return FieldSample(*(self._sum(part, 3) for part in self._inner.field(points, frequencies, families)))

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return self._sum(self._inner.near_field(points, frequencies), 3)

    def port(self, port: PortName) -> Port:
        return _GiantPort(self._inner.port(port), self._firsts)

    def lines(self, band: Band) -> Lines | None:
        lines = self._inner.lines(band)
        return None if lines is None else Lines(lines.frequencies, self._sum(lines.couplings, 1))

    def line_fields(self, points: Array, band: Band) -> Array:
        return self._sum(self._inner.line_fields(points, band), 3)


class _GiantPort(Port):
    def __init__(self, port: Port, firsts: Array) -> None:
        self._port, self._firsts = port, firsts

    @property
    def opposite(self) -> PortName:
        return self._port.opposite

    @property
    def distance(self) -> float:
        return self._port.distance

    def fates(self, frequencies: Array) -> dict[str, tuple[Array, Array]]:
        return {
            name: (fraction, np.add.reduceat(drive, self._firsts, axis=1))
            for name, (fraction, drive) in self._port.fates(frequencies).items()
        }

    def is_open(self, frequencies: Array) -> Array:
        return self._port.is_open(frequencies)

    def incoming(self, frequencies: Array) -> Array:
        return np.add.reduceat(self._port.incoming(frequencies), self._firsts, axis=1)

    def outgoing(self, frequencies: Array) -> Array:
        return np.add.reduceat(self._port.outgoing(frequencies), self._firsts, axis=1)

    def transfer(self, source_port: PortName, frequencies: Array) -> Array:
        return self._port.transfer(source_port, frequencies)

    def field(self, points: Array, frequencies: Array) -> Array:
        return self._port.field(points, frequencies)
