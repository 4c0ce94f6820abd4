"""The edge elements of a whole scene on a reduced basis, with the polarisation of each part of a body."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._numerics.factors import square_root
from ... import backend
from ..shared.reduced_basis import FullSolve, ReducedBasis
from .cloud import Cloud
from .drives import Drive
from .elements import Elements
from .layout import Layout
from .meshing import Mesh
from .plan import Plan


class Matter(NamedTuple):
    """One part's fields in the columns (drive's fields, basis)."""

    gram: Array
    root: Array
    """rootᵀ root = gram: the norm of root @ coefficients is the field's L² norm."""
    places: Array
    dipoles: Array
    """[place, 3, column]: point dipoles that stand for each column as a polarisation."""


class ReducedModel(ReducedBasis):
    """Fields as `basis` @ coefficients. Hold `backend.LOCK` while making or extending one."""

    def __init__(self, layout: Layout, plan: Plan, elements: Elements, drive: Drive) -> None:
        self.layout, self.plan, self.elements, self.drive = layout, plan, elements, drive
        super().__init__(elements.size, len(layout.owners))
        self._operators = np.zeros((1 + elements.data.layers, 0, 0), complex)
        self._clouds, self._mesh_points = [], []
        for part in elements.parts:
            mesh_points, points, weights = elements.quadrature(part)
            self._mesh_points.append(mesh_points)
            shortest = 2 / max(plan.band[1], plan.reach / 2, plan.wavenumbers[part.layer] / 2)
            self._clouds.append(Cloud(points, weights, min(1.1 * plan.margin, shortest)))
        self.follow_drive()

    def follow_drive(self) -> None:
        """Describe the parts anew, after the drive's fields have changed."""
        self.matter = []
        for k, (part, fields) in enumerate(zip(self.elements.parts, self.drive.fields)):
            columns = np.hstack([fields, self.basis[part.dofs]])
            self.matter.append(self._describe(k, columns, self._dipoles(k, columns)))

    def _dipoles(self, k: int, columns: Array) -> Array:
        space, cloud = self.elements.parts[k].space, self._clouds[k]
        dipoles = np.empty((len(cloud.points), 3, columns.shape[1]))
        for start in range(0, columns.shape[1], 32):
            batch = slice(start, start + 32)
            values = self.elements.evaluate(space, columns[:, batch], self._mesh_points[k])
            dipoles[..., batch] = cloud.dipoles(values)
        return dipoles

    def _describe(self, k: int, columns: Array, dipoles: Array) -> Matter:
        gram = columns.T @ (self.elements.parts[k].mass @ columns)
        sizes = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        return Matter(
            gram, square_root(gram / sizes / sizes[:, None]).T * sizes, self._clouds[k].points, dipoles
        )

    def fingerprint(self) -> tuple[object, ...]:
        sources = np.round([self.layout.positions, self.layout.dipoles], 9) + 0.0
        return self.elements.data.fingerprint, self.elements.degree, self.drive.name, sources.tolist()

    def full_solve(self, elsewhere: bool) -> FullSolve:
        elements = self.elements
        return partial(_solve_elsewhere, elements.data, elements.degree) if elsewhere else elements.solve

    def _project(self, new: Array) -> None:
        old = len(self) - new.shape[1]
        self._operators = np.pad(self._operators, [(0, 0), (0, new.shape[1]), (0, new.shape[1])])
        for reduced, full in zip(self._operators, self.elements.operators):
            images = full @ new
            reduced[:, old:] = self.basis.T @ images.real + 1j * (self.basis.T @ images.imag)
            reduced[old:] = reduced[:, old:].T.copy()
        for k, (part, fields) in enumerate(zip(self.elements.parts, self.drive.fields)):
            dipoles = np.concatenate([self.matter[k].dipoles, self._dipoles(k, new[part.dofs])], axis=2)
            self.matter[k] = self._describe(k, np.hstack([fields, self.basis[part.dofs]]), dipoles)

    def masses(self, frequencies: Array) -> Array:
        """ω²ε in each layer, and then in each part."""
        bodies = self.layout.body_eps(frequencies)[:, self.elements.data.parts[:, 0]]
        return frequencies[:, None] ** 2 * np.hstack([self.layout.layer_eps(frequencies), bodies])

    def full_loads(self, frequencies: Array) -> Array:
        """[w, dof, source]"""
        matter = self.drive.polarisation(frequencies)
        loads = np.zeros((len(frequencies), self.elements.size, self.sources), complex)
        for part, fields, coefficients in zip(self.elements.parts, self.drive.fields, matter):
            loads[:, part.dofs] += (part.mass @ fields) @ coefficients
        return frequencies[:, None, None] ** 2 * loads

    def overlaps(self, frequencies: Array) -> Array:
        """∫ basis · given polarisation, as [w, n, source]. The load is ω² times it."""
        total = np.zeros((len(frequencies), len(self), self.sources), complex)
        for inside, coefficients in zip(self.matter, self.drive.polarisation(frequencies)):
            given = coefficients.shape[1]
            total += inside.gram[given:, :given] @ coefficients
        return total

    def _projected_system(self, frequencies: Array) -> tuple[Array, Array]:
        skips = [fields.shape[1] for fields in self.drive.fields]
        blocks = [inside.gram[skip:, skip:] for inside, skip in zip(self.matter, skips)]
        operators = np.array([*self._operators, *blocks])
        return operators, frequencies[:, None, None] ** 2 * self.overlaps(frequencies)

    def polarisation(self, frequencies: Array, solution: Array) -> list[Array]:
        """The given and the induced polarisation of each part, in the columns of its `Matter`."""
        chi = self.layout.contrast(self.elements.data.parts, frequencies)
        return [
            np.concatenate([given, chi[:, k, None, None] * solution], axis=1)
            for k, given in enumerate(self.drive.polarisation(frequencies))
        ]


def _solve_elsewhere(mesh: Mesh, degree: int, masses: Array, loads: Array) -> Array:
    with backend.LOCK:
        return Elements(mesh, degree).solve(masses, loads)
