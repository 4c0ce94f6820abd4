"""Finite elements for one azimuthal order m, whose field is (E_ρ, iE_φ, E_z)·exp(imφ)/√(2π).

In terms of an edge field U and a nodal field v,

    m ≥ 1:   E_φ = v,    m·(E_ρ, E_z) = ∇(ρv) − ρU,    |curl E|² = |U|² + |curl ρU|²/m²
    m = 0:   E_φ = ρv,   (E_ρ, E_z) = U,               and the two do not couple.

Nothing is divided by ρ, so the axis needs no condition, and gradients have no curl even after rounding.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from .mesh import SIDES, Mesh, determinants
from .shapes import shapes

_CHUNK = 300_000
"""Numbers in the matrices of elements that are worked on together. More leave the cache."""


class Order(NamedTuple):
    m: int
    azimuthal: bool = False
    """Which of the two fields of m = 0."""


class Block(NamedTuple):
    """Elements of one region, with ∫ curl·curl and ∫ E·E as [element, function, function]."""

    region: int
    elements: slice
    stiffness: Array
    mass: Array


class Probes(NamedTuple):
    """What all orders need to know of some points."""

    elements: Array
    points: Array
    jacobians: Array
    values: Array


def probe(mesh: Mesh, degree: int, points: Array) -> Probes:
    """For points [x, 2] short of the PML."""
    elements, reference = mesh.locate(points)
    return Probes(elements, *mesh.map(elements, reference[:, None]), shapes(degree).at(reference))


class Elements:
    """The unknowns are numbered by vertex, then by edge, then by element.

    Attributes
    ----------
    dofs : ndarray [element, function]
    shared : int
        So many of an element's functions reach its sides, and they come first.
    """

    def __init__(self, mesh: Mesh, degree: int, order: Order) -> None:
        self.mesh, self.degree, self.order = mesh, degree, order
        self._used = (shapes(degree).nodal == order.azimuthal) | (order.m > 0)
        nodes, count = shapes(degree).nodes[self._used], len(mesh.triangles)
        edges = np.unique((mesh.triangles[:, SIDES] @ [len(mesh.vertices), 1]).ravel(), return_inverse=True)[
            1
        ]
        owners = np.column_stack([mesh.triangles, edges.reshape(-1, 3), np.arange(count)])
        each = np.bincount(nodes, minlength=7)
        totals = each[::3] * [len(mesh.vertices), edges.max() + 1, count]
        ranks = np.arange(len(nodes)) - np.searchsorted(nodes, nodes)
        self.dofs = (np.cumsum(totals) - totals)[nodes // 3] + owners[:, nodes] * each[nodes] + ranks
        self.size, self.shared = int(totals.sum()), int(np.count_nonzero(nodes < 6))
        self._blocks: list[Block] = []

    def chunks(self, regions: Array | None = None) -> Iterator[tuple[int, slice]]:
        starts, step = self.mesh.starts.tolist(), 1 + _CHUNK // self.dofs.shape[1] ** 2
        for region in range(len(starts) - 1) if regions is None else regions:
            for start in range(starts[region], starts[region + 1], step):
                yield region, slice(start, min(start + step, starts[region + 1]))

    @property
    def blocks(self) -> list[Block]:
        if not self._blocks:
            self._blocks = [Block(region, part, *self._matrices(part)) for region, part in self.chunks()]
        return self._blocks

    def release(self) -> None:
        """The matrices take most of the memory, and are quick to make again."""
        self._blocks = []

    def _matrices(self, part: slice) -> Iterator[Array]:
        _, weights, *forms = self.quadrature(part)
        for form in forms[::-1]:
            rows = form.reshape(len(form), -1, form.shape[3])
            weighted = (weights[:, :, None, None] * form).reshape(rows.shape)
            yield weighted.swapaxes(1, 2) @ rows

    def quadrature(self, part: slice) -> tuple[Array, Array, Array, Array]:
        """Points [element, x, 2], weights ρ·dρ·dz, and E and its curl as [element, x, c, function]."""
        rule = shapes(self.degree)
        points, jacobians = self.mesh.map(part, rule.points[None])
        corners = self.mesh.vertices[self.mesh.triangles[part]].real
        turning = np.sign(determinants(corners[:, :2] - corners[:, 2:]))[:, None]
        weights = rule.weights * turning * determinants(jacobians) * points[..., 0]
        values = np.ascontiguousarray(rule.values[..., self._used])
        field, curl = (
            (form.swapaxes(0, 1).reshape(len(values), -1, 6) @ values)
            .reshape(len(values), len(points), -1, values.shape[2])
            .swapaxes(0, 1)
            for form in self._forms(points, jacobians)
        )
        return points, weights, field, curl

    @property
    def components(self) -> list[int]:
        """Those of (ρ, φ, z) that the field has."""
        return [0, 1, 2] if self.order.m else [1] if self.order.azimuthal else [0, 2]

    def at(self, probes: Probes) -> tuple[Array, Array]:
        """The unknowns [x, function] at some points, and their fields [x, 3, function]."""
        fields = np.zeros((len(probes.elements), 3, self.dofs.shape[1]))
        form = self._forms(probes.points, probes.jacobians)[0][:, 0]
        fields[:, self.components] = form @ probes.values[..., self._used]
        return self.dofs[probes.elements], fields

    def _forms(self, points: Array, jacobians: Array) -> tuple[Array, Array]:
        """The matrices [element, x, c, 6] from `Shapes.at` to E, and to its curl but for signs."""
        inverse, rho, m = 1 / determinants(jacobians), points[..., :1], self.order.m
        rows = np.zeros((6, *inverse.shape, 6), inverse.dtype)
        covariant = jacobians[..., ::-1, ::-1] * [[1, -1], [-1, 1]] * inverse[..., None, None]
        rows[:2, ..., :2] = rows[4:, ..., 4:] = np.moveaxis(covariant, -2, 0)
        rows[2, ..., 2], rows[3, ..., 3] = inverse, 1
        radial, axial, curl, v, outward, upward = rows
        if m:
            field = [(v + rho * (outward - radial)) / m, v, rho * (upward - axial) / m]
            curls = [radial, axial, (axial + rho * curl) / m]
        elif self.order.azimuthal:
            field, curls = [rho * v], [2 * v + rho * outward, rho * upward]
        else:
            field, curls = [radial, axial], [curl]
        return np.stack(field, axis=2), np.stack(curls, axis=2)

    def scatter(self, totals: Array, part: slice, values: Array) -> None:
        """Add values [element, function, column] to `totals` [dof, column]."""
        places = self.dofs[part, : values.shape[1], None] * totals.shape[1] + np.arange(totals.shape[1])
        np.add.at(totals.reshape(-1), places.ravel(), values.ravel())
