"""The edge elements of a whole scene on a reduced basis, with each object's polarisation."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._numerics.factors import square_root
from ... import backend
from ..reduced_basis import FullSolve, ReducedBasis
from .cloud import Cloud
from .drives import Drive
from .elements import Elements, apply
from .layout import Layout
from .meshing import Mesh
from .plan import Plan


class Matter(NamedTuple):
    """One object's fields in the columns (drive's fields, basis)."""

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
        self._operators = np.zeros((2, 0, 0), complex)
        self._clouds, self._mesh_points, self.matter = [], [], []
        for k, (part, fields) in enumerate(zip(elements.parts, drive.fields)):
            mesh_points, points, weights = elements.quadrature(part)
            self._mesh_points.append(mesh_points)
            self._clouds.append(Cloud(points, weights, min(1.1 * plan.margin, 2 / plan.band[1])))
            self.matter.append(self._describe(k, fields, self._dipoles(k, fields)))
        self._ball_loads = self.basis.T @ drive.balls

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
        for reduced, full in zip(self._operators, (self.elements.stiffness, self.elements.mass)):
            images = apply(full, new.astype(complex))
            reduced[:, old:] = self.basis.T @ images.real + 1j * (self.basis.T @ images.imag)
            reduced[old:] = reduced[:, old:].T.copy()
        for k, (part, fields) in enumerate(zip(self.elements.parts, self.drive.fields)):
            dipoles = np.concatenate([self.matter[k].dipoles, self._dipoles(k, new[part.dofs])], axis=2)
            self.matter[k] = self._describe(k, np.hstack([fields, self.basis[part.dofs]]), dipoles)
        self._ball_loads = self.basis.T @ self.drive.balls

    def masses(self, frequencies: Array) -> Array:
        """(ω², ω²χ_0, ω²χ_1, ...) as [w, 1 + object]."""
        chi = self.layout.susceptibility(frequencies)
        return frequencies[:, None] ** 2 * np.column_stack([np.ones(len(chi)), chi])

    def full_loads(self, frequencies: Array) -> Array:
        """[w, dof, source]"""
        *matter, balls = self.drive.polarisation(frequencies)
        loads = (self.drive.balls @ balls).astype(complex)
        for part, fields, coefficients in zip(self.elements.parts, self.drive.fields, matter):
            loads[:, part.dofs] += (part.mass @ fields) @ coefficients
        return frequencies[:, None, None] ** 2 * loads

    def overlaps(self, frequencies: Array) -> Array:
        """∫ basis · given polarisation, as [w, n, source]. The load is ω² times it."""
        *matter, balls = self.drive.polarisation(frequencies)
        total = self._ball_loads @ balls
        for inside, coefficients in zip(self.matter, matter):
            given = coefficients.shape[1]
            total = total + inside.gram[given:, :given] @ coefficients
        return total

    def _projected_system(self, frequencies: Array) -> tuple[Array, Array]:
        skips = [fields.shape[1] for fields in self.drive.fields]
        blocks = [inside.gram[skip:, skip:] for inside, skip in zip(self.matter, skips)]
        operators = np.array([*self._operators, *blocks])
        return operators, frequencies[:, None, None] ** 2 * self.overlaps(frequencies)

    def polarisation(self, frequencies: Array, solution: Array) -> list[Array]:
        """The given and the induced polarisation of each object, in the columns of its `Matter`."""
        chi = self.layout.susceptibility(frequencies)
        return [
            np.concatenate([given, chi[:, k, None, None] * solution], axis=1)
            for k, given in enumerate(self.drive.polarisation(frequencies)[:-1])
        ]


def _solve_elsewhere(mesh: Mesh, degree: int, masses: Array, loads: Array) -> Array:
    with backend.LOCK:
        return Elements(mesh, degree).solve(masses, loads)
