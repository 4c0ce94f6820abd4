"""The field of a reduced model at given points: from the elements, or from the polarisation farther out."""

from functools import partial

import numpy as np

from ...._checks import Array
from ...._numerics.exponentials import blocks
from ...._numerics.piecewise import Piecewise
from ... import backend
from ...background.layers import transparent
from .band_interpolation import InterpolatedMatrix, node_count
from .cloud import cloud_fields
from .reduced import ReducedModel

_POINTS = 128
_KEPT_BYTES = 4e8
_TOLERANCE = 1e-5  # of the interpolation in frequency: less would chase the noise of the Sommerfeld integrals


class PointFields:
    """Fields of a reduced model as it stands. What depends on the points alone is kept for later calls."""

    def __init__(self, model: ReducedModel) -> None:
        self._model = model
        self._layout = model.layout
        self._nodes = node_count(model.plan.band, float(np.linalg.norm(model.layout.half_widths)))
        self._kept: dict[bytes, tuple[Array, InterpolatedMatrix, Piecewise]] = {}
        self._ends = np.empty(0)

    def is_meshed(self, points: Array) -> Array:
        facets = self._model.elements.data.facets
        return (points @ facets[:, :3].T - facets[:, 3]).max(axis=1) < -1e-6

    def fields(self, points: Array, frequencies: Array, solution: Array) -> Array:
        """[w, x, c, source]: the finite-element field in the mesh, and the objects' field beyond it."""
        polarisation = np.concatenate(self._model.polarisation(frequencies, solution), axis=1)
        fields = np.empty((len(frequencies), len(points), 3, solution.shape[2]), complex)
        room = _KEPT_BYTES / (48 * _POINTS * max(self._nodes, 20) * polarisation.shape[1])
        # Points of one height share their Sommerfeld integrals.
        order = np.argsort(points[:, 2], kind="stable")
        for start in range(0, len(points), _POINTS):
            batch = order[start : start + _POINTS]
            meshed = self.is_meshed(points[batch])
            key = points[batch].tobytes()
            near = batch[meshed]
            far = batch[~meshed]
            kept = self._kept.get(key) or self._prepare(points[near], points[far])
            if len(self._kept) > room:
                self._kept.popitem()
            self._kept[key] = kept
            fields[:, near] = np.moveaxis(np.tensordot(kept[0], solution, (2, 1)), 2, 0)
            if len(far):
                fields[:, far] = self._beyond(points[far], frequencies, polarisation, *kept[1:])
        return fields

    def _prepare(self, near: Array, far: Array) -> tuple[Array, InterpolatedMatrix, Piecewise]:
        elements = self._model.elements
        values = np.zeros((0, 3, len(self._model)))
        if len(near):
            with backend.LOCK:
                values = elements.evaluate(elements.space, self._model.basis, elements.locate(near))
        table = InterpolatedMatrix(partial(self._plain_matrix, far), self._model.plan.band, self._nodes)
        return values, table, Piecewise(partial(self._matrices, far), _allowed)

    def _beyond(
        self,
        points: Array,
        frequencies: Array,
        polarisation: Array,
        table: InterpolatedMatrix,
        smooth: Piecewise,
    ) -> Array:
        eps = self._layout.layer_eps(frequencies)
        shape = (len(frequencies), len(points), 3, -1)
        if eps.shape[1] == 1 and transparent(eps).all():
            k = frequencies * np.sqrt(eps[:, 0].real)
            phases = np.exp(1j * np.outer(k, np.linalg.norm(points, axis=1))) / eps
            return phases[:, :, None, None] * table.multiply(k, polarisation).reshape(shape)
        # Intervals that have their interpolant keep their ends.
        low = frequencies.min()
        high = frequencies.max()
        if high > low:
            ends = np.append(self._layout.knots() * self._layout.unit, [low, high])
            new = (ends < self._ends.min(initial=np.inf)) | (ends > self._ends.max(initial=0))
            self._ends = np.union1d(self._ends, ends[new & (low <= ends) & (ends <= high)])
        parts = blocks(len(frequencies), 3 * len(points) * polarisation.shape[1])
        found = [smooth(frequencies[part], self._ends) @ polarisation[part] for part in parts]
        return np.concatenate(found).reshape(shape)

    def _plain_matrix(self, points: Array, wavenumber: float) -> Array:
        parts = [cloud_fields(points, each.places, each.dipoles, wavenumber) for each in self._model.matter]
        return np.concatenate(parts, axis=2).reshape(3 * len(points), -1)

    def _matrices(self, points: Array, frequencies: Array) -> Array:
        """[w, x·c, column] in any background. By reciprocity the points act as sources."""
        layout, parts = self._layout, []
        for inside in self._model.matter:
            places = layout.physical(inside.places)
            found = np.empty((len(frequencies), len(points), 3, inside.dipoles.shape[2]), complex)
            for some in blocks(len(frequencies), 30 * len(places) * len(points)):
                green = layout.background.green(
                    places, layout.physical(points), frequencies[some] / layout.unit
                )
                found[some] = np.tensordot(green, inside.dipoles, ((1, 3), (0, 1)))
            parts.append(found.reshape(len(frequencies), 3 * len(points), -1))
        return layout.unit**3 * np.concatenate(parts, axis=2)


def _allowed(matrices: Array, _: Array) -> Array:
    sizes = np.abs(matrices).reshape(len(matrices), -1, 3, matrices.shape[2]).max(axis=2).repeat(3, axis=1)
    return (1 + 1j) * _TOLERANCE * sizes
