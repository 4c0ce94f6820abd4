"""The response to giant emitters: that to their coupling points, summed over the points of each emitter."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Band
from .._numerics.exponentials import blocks
from .emitter import Emitter, coupling_points
from .interface import Emission, FieldSample, Lines, Response, Sample, Settings, Structure
from .port import Port, PortName


class GiantResponse(Response):
    def __init__(self, structure: Structure, emitters: tuple[Emitter, ...], settings: Settings) -> None:
        points, owners = coupling_points(emitters)
        try:
            self._points = structure._respond(points, settings)
        except ValueError as error:
            raise ValueError(f"{error} Each point of a GiantEmitter counts as one emitter here.") from None
        self._firsts, self._count = np.searchsorted(owners, np.arange(len(emitters))), len(points)
        self._copy_attributes()

    def _copy_attributes(self) -> None:
        for name in Response.__annotations__:
            setattr(self, name, getattr(self._points, name))

    def _sum(self, values: Array, axis: int) -> Array:
        with np.errstate(invalid="ignore"):  # on a lossless pole the terms are infinite
            return np.add.reduceat(values, self._firsts, axis=axis)

    def _sum_each(self, couplings: dict[str, Array]) -> dict[str, Array]:
        return {name: self._sum(values, 1) for name, values in couplings.items()}

    def prepare(self, band: Band) -> None:
        self._points.prepare(band)
        self._copy_attributes()

    def prepare_at(self, frequencies: Array) -> None:
        self._points.prepare_at(frequencies)
        self._copy_attributes()

    def sample(self, frequencies: Array) -> Sample:
        parts = blocks(len(frequencies), self._count**2)
        local = [np.einsum("wjj->wj", self.self_energy(frequencies[part])).copy() for part in parts]
        return Sample(self._sum_each(self._points.sample(frequencies).couplings), np.concatenate(local))

    def self_energy(self, frequencies: Array) -> Array:
        return self._sum(self._sum(self._points.self_energy(frequencies), 1), 2)

    def emission(self, frequencies: Array) -> Emission:
        return Emission(*map(self._sum_each, self._points.emission(frequencies)))

    def emission_alone(self, frequencies: Array) -> Emission:
        return self.emission(frequencies)  # the points of one emitter interfere

    def check_points(self, points: ArrayLike) -> Array:
        return self._points.check_points(points)

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        return FieldSample(
            *(self._sum(part, 3) for part in self._points.field(points, frequencies, families))
        )

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return self._sum(self._points.near_field(points, frequencies), 3)

    def port(self, port: PortName) -> Port:
        return _GiantPort(self._points.port(port), self._firsts)

    def mesh_error(self) -> float:
        return self._points.mesh_error()

    def knots(self) -> Array:
        return self._points.knots()

    @property
    def has_measured_materials(self) -> bool:
        return self._points.has_measured_materials

    def lines(self, band: Band) -> Lines | None:
        lines = self._points.lines(band)
        return None if lines is None else Lines(lines.frequencies, self._sum(lines.couplings, 1))

    def line_fields(self, points: Array, band: Band) -> Array:
        return self._sum(self._points.line_fields(points, band), 3)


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
