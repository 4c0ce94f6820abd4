"""Curl-conforming elements on a mesh.

The system matrix is A = K − ω²M − ω² Σ χ_i M_i, with the curl-curl matrix K, the vacuum mass matrix M (both
complex in the PML) and the real mass matrix M_i of each object. It is symmetric.
"""

import pickle
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...._checks import Array
from ...._errors import ConvergenceError
from ... import backend
from .meshing import Mesh

_INSIDE = "vacuum|object.*"
_CURVED_BONUS = 2


def apply(operator: Any, columns: Array) -> Array:
    """A square NGSolve operator on each column. Both must be real, or both complex."""
    source, image = (backend.load().BaseVector(len(columns), np.iscomplexobj(columns)) for _ in range(2))
    result = np.empty_like(columns)
    for k, column in enumerate(columns.T):
        source.FV().NumPy()[:] = column
        image.data = operator * source
        result[:, k] = image.FV().NumPy()
    return result


def _view(matrix: Any) -> Array:
    """The stored entries. The view does not keep the matrix alive."""
    return matrix.AsVector().FV().NumPy()


class Part:
    """The elements of one object, with their own numbering of unknowns."""

    def __init__(self, space: Any, index: int) -> None:
        ng = backend.load()
        self.region = space.mesh.Materials(f"object{index}(ball.*)?")
        active = space.GetDofs(self.region)
        self.dofs = np.flatnonzero(list(active))
        self.space = ng.Compress(space, active)
        self.measure = ng.dx(definedon=self.region, bonus_intorder=_CURVED_BONUS)

    @cached_property
    def mass(self) -> sparse.csr_array:
        u, v = self.space.TnT()
        matrix = backend.load().BilinearForm(u * v * self.measure).Assemble().mat
        return sparse.csr_array(tuple(np.array(part) for part in matrix.CSR()), shape=matrix.shape)


class Elements:
    """One mesh with elements of one degree. Hold `backend.LOCK` while using it."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        ng = self._ng = backend.load()
        self.data, self.degree = mesh, degree
        self.mesh = ng.Mesh(pickle.loads(mesh.netgen))
        self.mesh.Curve(max(degree + 1, 2))
        self.real_space, self.space = (self._make_space(is_complex) for is_complex in (False, True))
        self.size: int = self.space.ndof
        self.parts = [Part(self.real_space, index) for index in range(mesh.objects)]

    def _make_space(self, is_complex: bool) -> Any:
        ng = self._ng
        space = ng.HCurl(self.mesh, order=self.degree, complex=is_complex)
        if self.degree > 2:
            # The field in the PML is smooth, and its prisms are the dearest elements.
            nodes: dict[bool, set[tuple[Any, int]]] = {True: set(), False: set()}
            for element in self.mesh.Elements():
                nodes[element.mat == "pml"].update(
                    [(ng.CELL, element.nr)],
                    [(ng.EDGE, edge.nr) for edge in element.edges],
                    [(ng.FACE, face.nr) for face in element.faces],
                )
            for node in nodes[True] - nodes[False]:
                space.SetOrder(ng.NodeId(*node), self.degree - 1)
            space.UpdateDofTables()
        return space

    @cached_property
    def _metric(self) -> Any:
        """JᵀJ / det J of the complex coordinates. It is 1/μ and 1/ε of the PML."""
        ng = self._ng
        moves = [ng.GridFunction(ng.VectorH1(self.mesh, order=1)) for _ in range(2)]
        for move, values in zip(moves, (self.data.displacements.real, self.data.displacements.imag)):
            move.vec.FV().NumPy()[:] = values.T.ravel()
        jacobian = ng.Id(3) + ng.grad(moves[0]) + 1j * ng.grad(moves[1])
        return jacobian.trans * jacobian / ng.Det(jacobian)

    def _assemble(self, space: Any, *integrals: Any) -> Any:
        """A zero term over the whole mesh gives all matrices the same pattern of entries."""
        ng = self._ng
        form = ng.BilinearForm(space, symmetric=True, symmetric_storage=True)
        u, v = space.TnT()
        one_point = {shape: ng.IntegrationRule(shape, 0) for shape in (ng.TET, ng.PRISM)}
        for integral in (ng.Parameter(0) * u * v * ng.dx(intrules=one_point), *integrals):
            form += integral
        return form.Assemble().mat

    def _entries(self, integral: Any) -> Array:
        """Real forms assemble many times faster than complex ones."""
        matrix = self._assemble(self.real_space, integral)
        return _view(matrix).copy()

    def _matrix(self, entries: Array) -> Any:
        matrix = self._pattern.CreateMatrix()
        _view(matrix)[:] = entries
        return matrix

    @cached_property
    def _pattern(self) -> Any:
        return self._assemble(self.space)

    def _weighted(self, u: Any, v: Any, metric: Any) -> Any:
        """The matrix of ∫ u·v, with `metric` between them in the PML."""
        ng = self._ng
        # Gradients must meet the same quadrature here as in `Part.mass`.
        inside = u * v * ng.dx(_INSIDE, bonus_intorder=_CURVED_BONUS)
        real, imaginary = (
            (part * u) * v * ng.dx("pml", bonus_intorder=2) for part in (metric.real, metric.imag)
        )
        return self._matrix(self._entries(inside + real) + 1j * self._entries(imaginary))

    @cached_property
    def stiffness(self) -> Any:
        u, v = map(self._ng.curl, self.real_space.TnT())
        return self._weighted(u, v, self._metric)

    @cached_property
    def mass(self) -> Any:
        u, v = self.real_space.TnT()
        return self._weighted(u, v, self._ng.Inv(self._metric))

    def _system(self, masses: Array) -> Any:
        """K − masses_0·M − Σ masses_(1+i)·M_i."""
        u, v = self.real_space.TnT()
        entries = _view(self.stiffness) - masses[0] * _view(self.mass)
        measure = self._ng.dx("object.*", bonus_intorder=_CURVED_BONUS)
        for unit, values in ((1, masses[1:].real), (1j, masses[1:].imag)):
            weight = self.mesh.MaterialCF({f"object{k}(ball.*)?": value for k, value in enumerate(values)})
            entries -= unit * self._entries(weight * u * v * measure)
        return self._matrix(entries)

    def solve(self, masses: Array, loads: Array) -> Array:
        """Taylor terms x[m, dof, s] of the solution of A(t) x(t) = b(t), from one factorisation.

        `loads` holds the terms of b, and `masses[m]` those of (ω², ω²χ_0, ω²χ_1, ...).
        """
        matrix = self._system(masses[0])
        inverse = matrix.Inverse(self.space.FreeDofs(), inverse="sparsecholesky")
        terms = np.zeros(loads.shape, complex)
        for m, load in enumerate(loads):
            load = load.astype(complex)
            if m:
                mixed = np.einsum("ki,kds->ids", masses[m:0:-1], terms[:m])
                load += apply(self.mass, mixed[0])
                for part, columns in zip(self.parts, mixed[1:]):
                    load[part.dofs] += part.mass @ columns[part.dofs]
            terms[m] = apply(inverse, load)
            if not m:
                # The factorisation does not pivot, so its accuracy has to be seen.
                correction = apply(inverse, load - apply(matrix, terms[0]))
                if not np.linalg.norm(correction) <= 1e-3 * np.linalg.norm(terms[0]):
                    raise ConvergenceError(
                        "The finite-element matrix is singular. Give lossless metals some damping, and "
                        "avoid ε = 0."
                    )
                terms[0] += correction
        return terms

    def evaluate(self, space: Any, columns: Array, mesh_points: Array) -> Array:
        """Real fields [point, 3, column] from coefficients in a real space."""
        function = self._ng.GridFunction(space)
        values = np.empty((len(mesh_points), 3, columns.shape[1]))
        for k, column in enumerate(columns.T):
            function.vec.FV().NumPy()[:] = column
            values[:, :, k] = function(mesh_points)
        return values

    def quadrature(self, part: Part) -> tuple[Array, Array, Array]:
        """Mesh points, their coordinates and their weights."""
        ng = self._ng
        rule = ng.IntegrationRule(ng.TET, self.degree + 4)
        mesh_points = self.mesh.MapToAllElements(rule, part.region)
        volumes = np.abs(ng.Det(ng.specialcf.JacobianMatrix(3))(mesh_points)).reshape(-1, len(rule))
        return mesh_points, ng.CF((ng.x, ng.y, ng.z))(mesh_points), (volumes * rule.weights).ravel()

    def locate(self, points: Array) -> Array:
        """Mesh points for coordinates inside the PML's polyhedron."""
        found = self.mesh(*np.ascontiguousarray(points.T))
        # The search can slip between two curved elements.
        for nudge in np.geomspace(1e-9, 1e-3, 7)[:, None] * np.array([0.8, -0.5, 0.3]):
            lost = found["nr"] < 0
            if not lost.any():
                return found
            found[lost] = self.mesh(*np.ascontiguousarray((points[lost] + nudge).T))
        raise ConvergenceError("A point could not be found in the mesh. Move it slightly.")
