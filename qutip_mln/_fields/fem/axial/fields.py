"""Fields at points. In the mesh they are those of the reference plus u, and beyond it those of the rings."""

from functools import partial

import numpy as np

from ...._checks import Array
from ...._numerics.exponentials import blocks
from ...interface import FAMILIES, FieldSample
from ..shared.sweep import Sweep
from .condensation import times
from .elements import Order, probe
from .radiation import incoming
from .reduced import DrivenModel, Given, OrderModel, Solved
from .solution import Solution
from .sources import harmonics

_FAMILY_FRACTION = 3.0  # of the accuracy: the sweep of one family is judged by its field, not by a rate
_TABULATED = 200_000
"""The numbers of one frequency up to which the way from the rings to some points is interpolated."""


class Fields:
    """For unit dipoles at fixed points, as [w, x, c, j]."""

    def __init__(self, solution: Solution, points: Array) -> None:
        self.points, self._solution, self._excitation = points, solution, solution.excitation
        self._section = section = solution.excitation.section
        meridian, self._azimuths = section.meridian(points)
        self._sites, index = np.unique(meridian, axis=0, return_inverse=True)
        self._index, mesh = index.ravel(), solution.mesh
        box = mesh.vertices[mesh.triangles[: mesh.inner]].real.reshape(-1, 2)
        self._meshed = ((box.min(axis=0) <= self._sites) & (self._sites <= box.max(axis=0))).all(axis=1)
        inside = self._sites[self._meshed]
        self._probes = probe(mesh, solution.plan.degree, inside) if len(inside) else None

    def total(self, frequencies: Array) -> Array:
        """ω²G·d*."""
        solved, section = self._solution.solved(frequencies), self._section
        found = self._in_space(solved, self._added(solved, frequencies))
        for n, reference in enumerate(self._excitation.references):
            members, known = np.flatnonzero(section.reference_of == n), self._known(n)
            if known.any():
                found[:, np.flatnonzero(known)[:, None], :, members] += reference.near_field(
                    self.points[known], frequencies
                ).transpose(1, 3, 0, 2)
            if not known.all():
                dipoles = self._excitation.directions[members].conj()
                found[:, np.flatnonzero(~known)[:, None], :, members] += section.background.dipole_fields(
                    self.points[~known], section.positions[members], dipoles, frequencies
                ).transpose(1, 3, 0, 2)
        return found

    def sample(self, frequencies: Array, families: tuple[str, ...], family: "Family") -> FieldSample:
        solved = self._solution.solved(frequencies)
        section = self._section
        added = self._added(solved, frequencies)
        tails = self._in_space(solved, added) / np.pi
        density = self._in_space(solved, [-x.imag / np.pi for x in added])
        bare = np.zeros_like(density)
        for n, reference in enumerate(self._excitation.references):
            members = np.flatnonzero(section.reference_of == n)
            known = self._known(n)
            if known.any():
                place = np.s_[:, np.flatnonzero(known)[:, None], :, members]
                both = reference.field(self.points[known], frequencies, FAMILIES)
                density[place] += both.density.transpose(1, 3, 0, 2)
                tails[place] += both.tails.transpose(1, 3, 0, 2)
                if len(families) == 1 and family.name == "BA" and section.outside[members].all():
                    bare[..., members] = reference.field(self.points, frequencies, ("BA",)).density
            if not known.all():
                dyads = section.background.green(self.points[~known], section.positions[members], frequencies)
                dipoles = self._excitation.directions[members].conj()
                density[:, np.flatnonzero(~known)[:, None], :, members] -= (
                    np.einsum("wxjcb,jb->xjwc", dyads.imag, dipoles) / np.pi
                )
        if len(families) == 1:
            driven = family.solved(frequencies)
            parts = [-x / np.pi for x in self._added(driven, frequencies)]
            if family.name == "BA":
                for part, (model, x) in zip(parts, solved):
                    part -= incoming(model, frequencies, x, self._sites, bare=False) / section.unit**3
            one = bare + self._in_space(driven, parts)
            density = one if family.name in families else density - one
        return FieldSample(density, tails)

    def _known(self, reference: int) -> Array:
        """The points [x] at which the field of this reference is the one to add to."""
        outside = self._section.references[reference] is self._section.background
        return self._meshed[self._index] | outside

    def _added(self, solved: Solved, frequencies: Array) -> list[Array]:
        """[w, site, 3, source] for each order."""
        found, meshed = [], self._meshed
        for model, x in solved:
            found.append(np.zeros((len(x), len(meshed), 3, x.shape[2] // 2), complex))
            if self._probes is not None and len(model):
                dofs, values = model.elements.at(self._probes)
                basis, added = model.fields(), np.split(x, 2, axis=2)[1]
                for part in blocks(len(dofs), dofs.shape[1] * len(model)):
                    rows = (values[part] @ basis[dofs[part]]).reshape(-1, len(model))
                    sites = np.flatnonzero(meshed)[part]
                    found[-1][:, sites] = times(rows, added).reshape(len(x), len(sites), 3, -1)
        # The farther the points, the fewer rings they need.
        distances = self._section.beyond(self._sites)
        grades = np.where(meshed, np.nan, np.floor(np.log2(np.maximum(distances, 1e-300))).clip(max=4))
        for grade in np.unique(grades[~meshed]) if solved else ():
            self._add_rings(
                found, solved, frequencies, np.flatnonzero(grades == grade), distances[grades == grade].min()
            )
        return [part / self._section.unit**3 for part in found]

    def _add_rings(
        self, found: list[Array], solved: Solved, frequencies: Array, sites: Array, clearance: float
    ) -> None:
        rings, ms = self._excitation.rings(clearance), [model.order.m for model, _ in solved]
        orders = range(min(ms), max(min(ms), min(max(ms), rings.highest_order(clearance))) + 1)
        dipoles = {
            n: model.polarisation(frequencies, x, rings)
            for n, (model, x) in enumerate(solved)
            if ms[n] in orders
        }
        size = 9 * len(orders) * len(rings)
        for part in blocks(len(sites), size):
            points = self._sites[sites[part]]
            green = partial(rings.green, self._section.background, points, orders)
            if size * len(sites) < _TABULATED:
                green = partial(self._excitation.tabulated, (points.tobytes(), rings, orders), green)
            for some in blocks(len(frequencies), size * len(points)):
                dyads = green(frequencies[some])
                for n, each in dipoles.items():
                    found[n][some, sites[part]] = np.einsum(
                        "wraxc,wras->wxcs", dyads[:, ms[n] - orders[0]], each[some], optimize=True
                    )

    def _in_space(self, solved: Solved, parts: list[Array]) -> Array:
        found: Array = np.zeros((1, len(self.points), 3, len(self._section.sites)), complex)
        for (model, _), part in zip(solved, parts):
            for turns, mixing in zip(harmonics(model.order.m, self._azimuths), model.ring_sources.mixing):
                found = found + self._section.axis.frame.T @ turns @ (part @ mixing)[:, self._index]
        return found


class Family:
    """The share of one family in Im G, which takes sweeps of its own.

    The MA share is the field of the polarisation Im ε·E*. Lossy layers would carry that to infinity, so with
    them the BA share is solved for: what the bodies scatter of the emitters' far field, sent back.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        frequencies = np.concatenate([request.frequencies for request in solution.requests])
        eps = solution.excitation.section.background.layers.permittivities(frequencies)
        self.name = "BA" if eps.imag.any() else "MA"
        self._models: dict[Order, OrderModel] = {}

    def solved(self, frequencies: Array) -> Solved:
        solution = self._solution
        for order, main in solution.models.items():
            if order not in self._models:
                model = DrivenModel(main, self.name, _loss_currents if self.name == "MA" else _returning)
                sweep = Sweep(model, _distance, _FAMILY_FRACTION * solution.accuracy, solution.settings)
                if self.name == "BA" or _absorbs(main, solution):
                    for request in reversed(solution.requests):
                        sweep.cover(*request)
                model.elements.release()
                self._models[order] = model
        return [(model, model.solve(frequencies)) for model in self._models.values()]


def _absorbs(model: OrderModel, solution: Solution) -> bool:
    return any(model.permittivities(request.frequencies).imag.any() for request in solution.requests)


def _loss_currents(model: OrderModel, frequencies: Array) -> Given:
    given, field = model.given(frequencies), np.add(*np.split(model.solve(frequencies), 2, axis=2))
    smooth = given and given.smooth and (given.smooth[0], given.smooth[1].conj())
    return Given(model.permittivities(frequencies)[:, 0].imag, smooth, field.conj())


def _returning(model: OrderModel, frequencies: Array) -> Given:
    rings = model.excitation.rings()
    field = np.pi * incoming(model, frequencies, model.solve(frequencies), rings.points, bare=True)
    return Given(model.contrasts(frequencies), (rings, field))


def _distance(_: Array, rough: Array, good: Array) -> Array:
    change, size = (np.linalg.norm(part, axis=1).max(axis=1) for part in (rough - good, good))
    return change / np.maximum(size, 1e-300)
