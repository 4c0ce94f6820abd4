"""A response that changes another in a few respects, and passes on all other questions."""

from copy import copy

from numpy.typing import ArrayLike

from .._checks import Array, Band
from .._error_of import SecondCalculation
from .._numerics.panel_series import PanelSeries
from .interface import Emission, FieldSample, Lines, Neighbours, Response, Sample
from .port import Port, PortName


class ForwardingResponse(Response):
    def __init__(self, inner: Response) -> None:
        self._inner = inner
        self._copy_attributes()

    def _copy_attributes(self) -> None:
        for name in Response.__annotations__:
            setattr(self, name, getattr(self._inner, name))

    def prepare(self, band: Band) -> None:
        self._inner.prepare(band)
        self._copy_attributes()

    def prepare_at(self, frequencies: Array) -> None:
        self._inner.prepare_at(frequencies)
        self._copy_attributes()

    def sample(self, frequencies: Array) -> Sample:
        return self._inner.sample(frequencies)

    def self_energy(self, frequencies: Array) -> Array:
        return self._inner.self_energy(frequencies)

    def own_self_energy(self, frequencies: Array) -> Array:
        return self._inner.own_self_energy(frequencies)

    def neighbours(self, frequencies: Array) -> Neighbours | None:
        return self._inner.neighbours(frequencies)

    def bulk_self_energy(self, frequencies: Array) -> Array | float:
        return self._inner.bulk_self_energy(frequencies)

    def absorbed_shifts(self) -> Array | float:
        return self._inner.absorbed_shifts()

    def transformed_density(self) -> PanelSeries | None:
        return self._inner.transformed_density()

    def emission(self, frequencies: Array) -> Emission:
        return self._inner.emission(frequencies)

    def emission_alone(self, frequencies: Array) -> Emission:
        return self._inner.emission_alone(frequencies)

    def check_points(self, points: ArrayLike) -> Array:
        return self._inner.check_points(points)

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        return self._inner.field(points, frequencies, families)

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return self._inner.near_field(points, frequencies)

    def port(self, port: PortName) -> Port:
        return self._inner.port(port)

    def unknown_exchange(self) -> Array | float:
        return self._inner.unknown_exchange()

    def mesh_error(self) -> float:
        return self._inner.mesh_error()

    def rate_error(self) -> float:
        return self._inner.rate_error()

    def second(self) -> SecondCalculation | None:
        second = self._inner.second()
        if second is None:
            return None
        twin = copy(self)
        twin._inner = second.answer
        return second._replace(answer=twin)

    def knots(self) -> Array:
        return self._inner.knots()

    @property
    def has_measured_materials(self) -> bool:
        return self._inner.has_measured_materials

    def lines(self, band: Band) -> Lines | None:
        return self._inner.lines(band)

    def line_fields(self, points: Array, band: Band) -> Array:
        return self._inner.line_fields(points, band)
