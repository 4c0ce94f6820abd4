"""The field of a reduced model at given points: from the elements, or from the polarisation farther out."""

from functools import partial

import numpy as np

from ...._checks import Array
from ... import backend
from ..band_interpolation import Nodes, Table
from .cloud import cloud_fields
from .reduced import ReducedModel

_POINTS = 128
_KEPT_BYTES = 4e8


class PointFields:
    """Fields of a reduced model as it stands. What depends on the points alone is kept for later calls."""

    def __init__(self, model: ReducedModel) -> None:
        self._model = model
        self._nodes = Nodes(model.plan.band, float(np.linalg.norm(model.layout.half_widths)))
        self._kept: dict[bytes, tuple[Array, Table]] = {}

    def is_meshed(self, points: Array) -> Array:
        facets = self._model.elements.data.facets
        return (points @ facets[:, :3].T - facets[:, 3]).max(axis=1) < -1e-6

    def fields(self, points: Array, frequencies: Array, solution: Array) -> Array:
        """[w, x, c, source]: the finite-element field in the mesh, and the objects' field beyond it."""
        polarisation = np.concatenate(self._model.polarisation(frequencies, solution), axis=1)
        fields = np.empty((len(frequencies), len(points), 3, solution.shape[2]), complex)
        room = _KEPT_BYTES / (48 * _POINTS * self._nodes.count * polarisation.shape[1])
        for start in range(0, len(points), _POINTS):
            batch, result = points[start : start + _POINTS], fields[:, start : start + _POINTS]
            meshed = self.is_meshed(batch)
            values, table = self._kept.get(batch.tobytes()) or self._prepare(batch[meshed], batch[~meshed])
            if len(self._kept) > room:
                self._kept.popitem()
            self._kept[batch.tobytes()] = values, table
            result[:, meshed] = np.moveaxis(np.tensordot(values, solution, (2, 1)), 2, 0)
            if not meshed.all():
                phases = np.exp(1j * frequencies[:, None] * np.linalg.norm(batch[~meshed], axis=1))
                far = table.multiply(frequencies, polarisation).reshape(*phases.shape, 3, -1)
                result[:, ~meshed] = phases[:, :, None, None] * far
        return fields

    def _prepare(self, near: Array, far: Array) -> tuple[Array, Table]:
        elements, values = self._model.elements, np.zeros((0, 3, len(self._model)))
        if len(near):
            with backend.LOCK:
                values = elements.evaluate(elements.real_space, self._model.basis, elements.locate(near))
        return values, Table(self._nodes, partial(self._far_matrix, far))

    def _far_matrix(self, points: Array, frequency: float) -> Array:
        parts = [
            cloud_fields(points, inside.places, inside.dipoles, frequency) for inside in self._model.matter
        ]
        return np.concatenate(parts, axis=2).reshape(3 * len(points), -1)
