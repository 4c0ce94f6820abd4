"""Curl-conforming (Nédélec) elements on a mesh. The system matrix is symmetric:

    A = K − ω² Σ ε_l M_l − ω² Σ ε_i M_i,

with the curl-curl matrix K and the mass matrix M_l of each layer around the bodies, both complex in the
perfectly matched layer (PML), and the real mass matrix M_i of each part of a body.
"""

import pickle
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...._checks import Array
from ...._errors import ConvergenceError
from ...._memory import require_memory
from ...._progress import step
from ... import backend
from .frontal import Dissection
from .meshing import Mesh
from .refinement import Solver, Symmetric

_CURVED_BONUS = 2


def _assemble(space: Any, *integrals: Any) -> Symmetric:
    form = backend.load().BilinearForm(space, symmetric=True, symmetric_storage=True)
    for integral in integrals:
        form += integral
    with backend.parallel():
        matrix = form.Assemble().mat
    values, columns, starts = matrix.CSR()
    parts = np.array(values), np.array(columns, np.int32), np.array(starts, np.int64).astype(np.int32)
    return Symmetric.from_triangle(sparse.csr_array(parts, shape=matrix.shape))


def _dissection(space: Any, name: str) -> Dissection:
    """For the elements of the regions with this name."""
    vertices, unknowns, centres = space.mesh.ngmesh.Coordinates(), [], []
    for element in space.mesh.Materials(name).Elements():
        numbers = np.array(space.GetDofNrs(element), np.int32)
        unknowns.append(numbers[numbers >= 0])
        centres.append(vertices[[vertex.nr for vertex in element.vertices]].mean(axis=0))
    return Dissection(unknowns, np.array(centres), space.ndof)


class Quadrature(NamedTuple):
    mesh_points: Array
    points: Array
    weights: Array


class Part:
    """The elements of one body in one layer, with their own numbering of unknowns."""

    def __init__(self, space: Any, degree: int, body: int, layer: int) -> None:
        ng = backend.load()
        self.body, self.layer, self._name = body, layer, f"body{body}layer{layer}(ball.*)?"
        self._region = space.mesh.Materials(self._name)
        active = space.GetDofs(self._region)
        self.dofs = np.flatnonzero(list(active))
        self.space = ng.Compress(space, active)
        self._values = ng.comp.IntegrationRuleSpace(
            space.mesh, order=max(degree + 1, 2), definedon=self._region
        )
        self._measure = ng.dx(definedon=self._region, intrules=self._values.GetIntegrationRules())

    @cached_property
    def mass(self) -> Symmetric:
        u, v = self.space.TnT()
        return _assemble(self.space, u * v * self._measure)

    @cached_property
    def stiffness(self) -> Symmetric:
        u, v = map(backend.load().curl, self.space.TnT())
        return _assemble(self.space, u * v * self._measure)

    @cached_property
    def _order(self) -> Dissection:
        return _dissection(self.space, self._name)

    @cached_property
    def quadrature(self) -> Quadrature:
        return self.rule(self._values.GetIntegrationRules()[backend.load().TET])

    def rule(self, rule: Any) -> Quadrature:
        ng = backend.load()
        mesh_points = self.space.mesh.MapToAllElements(rule, self._region)
        values = ng.CF((ng.x, ng.y, ng.z, ng.Det(ng.specialcf.JacobianMatrix(3))))(mesh_points)
        volumes = np.abs(values[:, 3]).reshape(-1, len(rule))
        return Quadrature(mesh_points, values[:, :3].copy(), (volumes * rule.weights).ravel())

    def project(self, fields: Iterable[Array], wavenumber: float) -> Array:
        """Coefficients [dof, k] of fields that come with their curls, each as [quadrature point, 6].

        The projection is orthogonal in H(curl). It keeps gradients free of curl, so that the scattered
        field can cancel E₀ inside a good metal.
        """
        ng, v = backend.load(), self.space.TestFunction()
        given = [ng.GridFunction(self._values) for _ in range(6)]
        field, curl = ng.CF(tuple(given[:3])), ng.CF(tuple(given[3:]))
        form = ng.LinearForm((curl * ng.curl(v) + wavenumber**2 * field * v) * self._measure)

        def load(values: Array) -> Array:
            for function, column in zip(given, values.T):
                function.vec.FV().NumPy()[:] = column
            return form.Assemble().vec.FV().NumPy().copy()

        loads = np.column_stack([load(part) for values in fields for part in (values.real, values.imag)])
        matrix = Symmetric(self.stiffness.lower + wavenumber**2 * self.mass.lower)
        return np.ascontiguousarray(Solver(self._order, matrix).solve(loads)).view(complex)

    def ball(self, site: int, dipole: Array) -> Array:
        """The field [dof] that acts on all others as this dipole does, spread over the ball of a site."""
        ng, mesh = backend.load(), self.space.mesh
        name = f"body{self.body}layer{self.layer}ball{site}"
        if name not in mesh.GetMaterials():
            return np.zeros(len(self.dofs))
        volume = ng.Integrate(1, mesh, definedon=mesh.Materials(f".*ball{site}"), order=10)
        load = ng.CF(tuple(dipole / volume)) * self.space.TestFunction() * ng.dx(name, bonus_intorder=4)
        form = ng.LinearForm(load).Assemble()
        return Solver(self._order, self.mass).solve(form.vec.FV().NumPy()[:, None].copy())[:, 0]


class Elements:
    """One mesh with elements of one degree. Hold `backend.LOCK` while using it."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        ng = self._ng = backend.load()
        self.data, self.degree = mesh, degree
        self.mesh = ng.Mesh(pickle.loads(mesh.netgen))
        self.space = self._make_space()
        self.size: int = self.space.ndof
        self.parts = [Part(self.space, degree, body, layer) for body, layer in mesh.parts.tolist()]

    def _make_space(self) -> Any:
        ng = self._ng
        space = ng.HCurl(self.mesh, order=self.degree)
        if self.degree > 2:
            # The field in the PML is smooth, and its prisms are the dearest elements.
            nodes: dict[bool, set[tuple[Any, int]]] = {True: set(), False: set()}
            for element in self.mesh.Elements():
                nodes[element.mat.startswith("pml")].update(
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

    def _outer(self, u: Any, v: Any, metric: Any, layer: object) -> Symmetric:
        """The matrix of ∫ u·v around the bodies, with `metric` between them in the PML."""
        ng = self._ng
        inside = u * v * ng.dx(f"layer{layer}", bonus_intorder=_CURVED_BONUS)
        # Real forms assemble many times faster than complex ones.
        real, imaginary = (
            (part * u) * v * ng.dx(f"pml{layer}", bonus_intorder=2) for part in (metric.real, metric.imag)
        )
        return Symmetric(
            _assemble(self.space, inside, real).lower + 1j * _assemble(self.space, imaginary).lower
        )

    @cached_property
    def operators(self) -> list[Symmetric]:
        """K and each M_l."""
        ng, (u, v) = self._ng, self.space.TnT()
        with step("assembling"):
            stiffness = self._outer(ng.curl(u), ng.curl(v), self._metric, ".*").lower
            stiffness += sum(part.stiffness.placed(part.dofs, self.size) for part in self.parts)
            masses = [self._outer(u, v, ng.Inv(self._metric), layer) for layer in range(self.data.layers)]
        return [Symmetric(stiffness), *masses]

    @cached_property
    def _order(self) -> Dissection:
        order = _dissection(self.space, ".*")
        size = 8 * order.entries() + 90 * self.operators[0].lower.nnz
        require_memory(size, f"A mesh with {self.mesh.ne:,} elements", self.data.cure)
        return order

    def _system(self, masses: Array) -> Symmetric:
        stiffness, *layers = (each.lower for each in self.operators)
        parts = (part.mass.placed(part.dofs, self.size) for part in self.parts)
        return Symmetric(stiffness - sum(factor * mass for factor, mass in zip(masses, [*layers, *parts])))

    def solve(self, masses: Array, loads: Array) -> Array:
        """Taylor terms x[m, dof, s] of the solution of A(t) x(t) = b(t), from one factorisation.

        `loads` holds the terms of b, and `masses[m]` those of ω²ε in each layer and then in each part.
        """
        matrix, terms = self._system(masses[0]), np.zeros(loads.shape, complex)
        with step(f"solving for {self.size:,} unknowns"):
            solver = Solver(self._order, matrix)
            for m, load in enumerate(loads):
                load = load.astype(complex)
                if m:
                    mixed = np.einsum("ki,kds->ids", masses[m:0:-1], terms[:m])
                    load += sum(mass @ columns for mass, columns in zip(self.operators[1:], mixed))
                    for part, columns in zip(self.parts, mixed[self.data.layers :]):
                        load[part.dofs] += part.mass @ columns[part.dofs]
                terms[m] = solver.solve(load)
        return terms

    def evaluate(self, space: Any, columns: Array, mesh_points: Array) -> Array:
        """Real fields [point, 3, column] from coefficients in a real space."""
        function = self._ng.GridFunction(space)
        values = np.empty((len(mesh_points), 3, columns.shape[1]))
        for k, column in enumerate(columns.T):
            function.vec.FV().NumPy()[:] = column
            values[:, :, k] = function(mesh_points)
        return values

    def quadrature(self, part: Part) -> Quadrature:
        """A short rule, for the moments of a field."""
        return part.rule(self._ng.IntegrationRule(self._ng.TET, self.degree + 4))

    def locate(self, points: Array) -> Array:
        """Mesh points for coordinates inside the hull."""
        found = self.mesh(*np.ascontiguousarray(points.T))
        # The search can slip between two curved elements.
        for nudge in np.geomspace(1e-9, 1e-3, 7)[:, None] * np.array([0.8, -0.5, 0.3]):
            lost = found["nr"] < 0
            if not lost.any():
                return found
            found[lost] = self.mesh(*np.ascontiguousarray((points[lost] + nudge).T))
        raise ConvergenceError("A point could not be found in the mesh. Move it slightly.")
