"""One azimuthal order on a reduced basis.

A point source b has an infinite field, which no mesh holds. So it is solved twice on one mesh: in a reference
whose G is known, A_ref·y = ω²b, and in the scene, A·(y + u) = ω²b. The errors at the source cancel in u, and

    G_scene − G_ref = yᵀ·(A_ref − A)·(y + u)/ω⁴.

Coefficients are [w, n, column], with the y of all sources first, and then their u.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._numerics.exponentials import blocks
from ...._numerics.factors import adjoint
from ...background.layers import permittivities
from ...bodies.arrangement import BACKGROUND
from ..shared.reduced_basis import FullSolve, ReducedBasis
from .condensation import add_products, solve_in_two_steps, times
from .elements import Elements, Order, Probes
from .excitation import Excitation
from .mesh import Mesh
from .rings import Rings, body_regions


class Given(NamedTuple):
    """A polarisation in the bodies that drives u: a factor [w, region] times the sum of two fields."""

    factors: Array
    smooth: tuple[Rings, Array] | None
    """[w, ring, 3, source]"""
    coefficients: Array | None = None
    """[w, n, source], for the first columns of the basis."""


class OrderModel(ReducedBasis):
    """`probes` are at the emitters in the mesh. Lengths are scaled, but frequencies are not."""

    def __init__(self, excitation: Excitation, elements: Elements, probes: Probes | None) -> None:
        self.excitation, self.elements, self.section = excitation, elements, excitation.section
        self.order, self.bodies = elements.order, body_regions(elements.mesh)
        self.ring_sources = sources = excitation.sources(self.order)
        super().__init__(elements.size, 2 * len(sources.emitters))
        self._name = "emitters"
        self._references, self._near = (
            self.section.reference_of[sources.emitters],
            excitation.meshed[sources.emitters],
        )
        self._points = np.zeros((elements.size, len(sources.emitters)))
        if probes is not None:
            dofs, fields = elements.at(probes)
            places = np.cumsum(excitation.meshed)[sources.emitters] - 1
            for s in np.flatnonzero(self._near):
                self._points[dofs[places[s]], s] = sources.vectors[s] @ fields[places[s]]
        self._scales = self._balance()
        self._operators = np.zeros((1 + len(elements.mesh.regions), 0, 0), complex)
        self._point_loads = np.zeros((0, len(sources.emitters)))
        self._moments: dict[Rings, Array] = {}
        self._grams: dict[tuple[Rings, Rings], Array] = {}
        # The scene, each reference, and the background.
        media = None, *self.section.references, self.section.background
        self._materials = [
            m for medium in media for m in self.section.materials(elements.mesh.regions, medium)
        ]

    def _balance(self) -> Array:
        """Weights of the unknowns, without which the peak at a source would hide the rest from the basis."""
        mesh, scales = self.elements.mesh, np.zeros(self.elements.size)
        middles = mesh.vertices[mesh.triangles].real.mean(axis=1)
        sites = self.section.sites[self.excitation.meshed]
        weights = np.linalg.norm(middles[:, None] - sites, axis=2).min(axis=1, initial=1) ** 2
        np.maximum.at(
            scales, self.elements.dofs, (weights * (middles[:, 0] if self.order != Order(0) else 1))[:, None]
        )
        return scales

    def fields(self, columns: slice = slice(None)) -> Array:
        """The basis as finite-element fields [dof, n]."""
        return self.basis[:, columns] / self._scales[:, None]

    def fingerprint(self) -> tuple[object, ...]:
        emitters, vectors, _ = self.ring_sources
        sources = (
            np.round(np.column_stack([self.section.sites[emitters], vectors, self._references]), 9) + 0.0
        )
        layers = self.section.interfaces.tolist(), self._near.tolist()
        return (
            self.elements.mesh.fingerprint(),
            self.elements.degree,
            *self.order,
            self._name,
            sources.tolist(),
            layers,
        )

    def permittivities(self, frequencies: Array) -> Array:
        """ε[w, medium, region] of the scene, of each reference, and of the background."""
        return permittivities(self._materials, frequencies).reshape(
            len(frequencies), -1, len(self._operators) - 1
        )

    def _squares(self, frequencies: Array) -> Array:
        return (self.section.unit * frequencies[:, None, None]) ** 2

    def masses(self, frequencies: Array) -> Array:
        return (self._squares(frequencies) * self.permittivities(frequencies)).reshape(len(frequencies), -1)

    def contrasts(self, frequencies: Array) -> Array:
        """ε[w, region] less that of the background."""
        eps = self.permittivities(frequencies)
        return eps[:, 0] - eps[:, -1]

    def given(self, frequencies: Array) -> Given | None:
        incident = self.excitation.incident(self.order, frequencies)
        return incident and Given(self.contrasts(frequencies), incident)

    def full_loads(self, frequencies: Array) -> Array:
        loads = np.zeros((len(frequencies), len(self.basis), self.sources), complex)
        own, added = np.split(loads, 2, axis=2)
        own[:], given = self._points, self.given(frequencies)
        if given and given.smooth:
            added += given.smooth[0].loads(self.elements, given.factors, given.smooth[1])
        if given and given.coefficients is not None:
            fields = times(self.fields(slice(given.coefficients.shape[1])), given.coefficients)
            for w, field in enumerate(fields):
                drive = np.zeros_like(field)
                add_products(self.elements, drive, given.factors[w, None], field[None])
                added[w] += drive
        return self._squares(frequencies) * loads

    def full_solve(self, elsewhere: bool) -> FullSolve:
        elements, rest = self.elements, (self._references, self._scales)
        if elsewhere:
            return partial(_solve_elsewhere, elements.mesh, elements.degree, self.order, *rest)
        return partial(solve_in_two_steps, elements, *rest)

    def _project(self, new: Array) -> None:
        count, fields = new.shape[1], self.fields()
        added = np.zeros((len(self._operators), len(self), count), complex)
        for region, part, *matrices in self.elements.blocks:
            local = fields[self.elements.dofs[part]]
            tests, trials = local.reshape(-1, len(self)).T, np.ascontiguousarray(local[..., -count:])
            for index, matrix in zip((0, 1 + region), matrices):
                images = (matrix @ trials).reshape(-1, count)
                added[index] += times(tests, images) if np.iscomplexobj(images) else tests @ images
        self._operators = np.pad(self._operators, [(0, 0), (0, count), (0, count)])
        self._operators[:, :, -count:], self._operators[:, -count:] = added, added.swapaxes(1, 2)
        self._point_loads = fields.T @ self._points

    def moments(self, rings: Rings) -> Array:
        """As `Rings.moments`, of the basis."""
        old = self._moments.get(rings, np.zeros((len(self.bodies), len(rings), 3, 0)))
        if old.shape[3] < len(self):
            new = rings.moments(self.elements, self.fields(slice(old.shape[3], None)))
            self._moments[rings] = old = np.concatenate([old, new], axis=3)
        return old

    def _gram(self, rings: Rings, other: Rings) -> Array:
        if (rings, other) not in self._grams:
            self._grams[rings, other] = rings.gram(self.elements, other)
        return self._grams[rings, other]

    def _weighted(self, factors: Array, coefficients: Array) -> Array:
        """Σ_q factors[w, q]·M_q @ coefficients."""
        used, found = np.flatnonzero(factors.any(axis=0)), np.empty_like(coefficients)
        operators = self._operators[1 + used]
        for part in blocks(len(factors), 2 * len(self) ** 2):
            found[part] = np.tensordot(factors[part, used], operators, 1) @ coefficients[part]
        return found

    def _overlaps(self, given: Given) -> Array:
        """∫ basis·P as [w, n, source]."""
        found = np.zeros((len(given.factors), len(self), self.sources // 2), complex)
        if given.coefficients is not None:
            found += self._weighted(given.factors, self._padded(given.coefficients))
        if given.smooth:
            fields = given.smooth[1].reshape(len(found), -1, found.shape[2])
            for region, moments in zip(self.bodies, self.moments(given.smooth[0])):
                found += given.factors[:, region, None, None] * times(
                    moments.reshape(fields.shape[1], -1).T, fields
                )
        return found

    def _padded(self, coefficients: Array) -> Array:
        return np.pad(coefficients, [(0, 0), (0, len(self) - coefficients.shape[1]), (0, 0)])

    def _drive(self, frequencies: Array, own: Array) -> Array:
        """The load of u over ω², as [w, n, source], from y."""
        eps, given = self.permittivities(frequencies), self.given(frequencies)
        found = self._overlaps(given) if given else np.zeros_like(own)
        for reference in np.unique(self._references):
            columns = self._references == reference
            found[..., columns] += self._weighted(eps[:, 0] - eps[:, 1 + reference], own[..., columns])
        return found

    def _projected_system(self, frequencies: Array) -> tuple[Array, Array]:
        """That of y, but for the masses."""
        return self._operators, self._squares(frequencies) * self._point_loads + 0j

    def solve(self, frequencies: Array, subspace: Array | None = None) -> Array:
        (operators, own), squares = self._projected_system(frequencies), self._squares(frequencies)
        if subspace is not None:
            operators = subspace.T @ operators @ subspace
        masses = squares * self.permittivities(frequencies)

        def solved(medium: int, loads: Array) -> Array:
            loads = loads if subspace is None else times(subspace.T, loads)
            for part in blocks(len(loads), 2 * operators[0].size) if loads.any() else ():
                matrices = np.tensordot(-masses[part, medium], operators[1:], 1)
                loads[part] = np.linalg.solve(np.add(matrices, operators[0], out=matrices), loads[part])
            return loads if subspace is None else times(subspace, loads)

        for reference in np.unique(self._references):
            columns = self._references == reference
            own[..., columns] = solved(1 + reference, own[..., columns])
        return np.concatenate([own, solved(0, squares * self._drive(frequencies, own))], axis=2)

    def reaction(self, frequencies: Array, solution: Array) -> Array:
        """The scaled ω²g[w, source, source], less what `Excitation.self_energy` holds."""
        (own, added), near = np.split(solution, 2, axis=2), self._near
        found = self._drive(frequencies, own).swapaxes(1, 2) @ (own + added)
        if (apart := np.not_equal.outer(self._references, self._references) & np.outer(near, near)).any():
            found[:, apart] = (self._point_loads.T @ (own + added))[:, apart]
        if (given := self.given(frequencies)) and given.smooth:
            rings, fields = given.smooth
            found = np.where(np.outer(near, ~near), found.swapaxes(1, 2), found)
            found += _summed(fields, self._ring_dipoles(given, rings))
        return (found + found.swapaxes(1, 2)) / 2

    def _ring_dipoles(self, given: Given, rings: Rings) -> Array:
        """[w, ring, 3, source]"""
        count, sources = len(given.factors), self.sources // 2
        found = np.zeros((count, 3 * len(rings), sources), complex)
        used = np.flatnonzero(given.factors[:, self.bodies].any(axis=0))
        factors = given.factors[:, self.bodies[used], None, None]
        if given.coefficients is not None:
            columns = self._padded(given.coefficients).transpose(1, 0, 2)
            for factor, n in zip(factors.swapaxes(0, 1), used):
                weighted = (columns * factor[:, 0]).reshape(len(self), -1)
                sums = times(self.moments(rings)[n].reshape(-1, len(self)), weighted)
                found += sums.reshape(-1, count, sources).swapaxes(0, 1)
        if given.smooth:
            fields = given.smooth[1].reshape(count, -1, 3 * sources)
            for factor, n in zip(factors.swapaxes(0, 1), used):
                found += factor * times(self._gram(rings, given.smooth[0])[n], fields).reshape(found.shape)
        return found.reshape(count, -1, 3, sources)

    def polarisation(self, frequencies: Array, solution: Array, rings: Rings) -> Array:
        """All that the bodies add to the background, as ring dipoles [w, ring, 3, source]."""
        found = self._ring_dipoles(
            Given(self.contrasts(frequencies), None, np.add(*np.split(solution, 2, 2))), rings
        )
        given = self.given(frequencies)
        return found + self._ring_dipoles(given, rings) if given else found

    def loss(self, frequencies: Array, solution: Array, regions: Array) -> Array:
        """∫ Im ε·E*·E as [w, source, source] over the regions of this mask."""
        factors, field = (
            self.permittivities(frequencies)[:, 0].imag * regions,
            np.add(*np.split(solution, 2, 2)),
        )
        if not factors.any():
            return np.zeros((len(field), field.shape[2], field.shape[2]), complex)
        found = adjoint(field) @ self._weighted(factors, field)
        if (given := self.given(frequencies)) and given.smooth:
            lossy = Given(factors, given.smooth)
            mixed = adjoint(field) @ self._overlaps(lossy)
            found += (
                mixed
                + adjoint(mixed)
                + _summed(given.smooth[1].conj(), self._ring_dipoles(lossy, given.smooth[0]))
            )
        return found

    def slab_regions(self, layer: int) -> Array:
        return (self.elements.mesh.regions == [BACKGROUND, layer, 0]).all(axis=1)


class DrivenModel(OrderModel):
    """The order of `main` with a polarisation in place of its sources. Its basis starts as that of `main`."""

    def __init__(self, main: OrderModel, name: str, drive: Callable[[OrderModel, Array], Given]) -> None:
        super().__init__(main.excitation, main.elements, None)
        self.basis = main.basis
        self._operators = main._operators
        self._point_loads = 0 * main._point_loads
        self._name = name
        self._drive_of = partial(drive, main)

    def given(self, frequencies: Array) -> Given:
        return self._drive_of(frequencies)


Solved = list[tuple[OrderModel, Array]]
"""Each order with its coefficients."""


def _summed(left: Array, right: Array) -> Array:
    """[w, s, s'] from two sets of vectors [w, ring, 3, s]."""
    return np.einsum("wrcs,wrct->wst", left, right, optimize=True)


def _solve_elsewhere(mesh: Mesh, degree: int, order: Order, *arguments: Array) -> Array:
    return solve_in_two_steps(Elements(mesh, degree, order), *arguments)
