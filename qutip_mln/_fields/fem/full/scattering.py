"""Couplings, shifts and fields of the sources, on one mesh with elements of one degree."""

from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._numerics.factors import outer, square_root
from ... import backend
from ...interface import Settings
from ..shared.discretisation import MeshSolution, Request, radiation_floor
from ..shared.sweep import Sweep
from .channels import Channels
from .drives import Dipoles, Drive
from .elements import Elements
from .layout import Layout
from .meshing import Mesh
from .plan import Plan
from .point_fields import PointFields
from .radiation import Radiation
from .reduced import ReducedModel


class Couplings(NamedTuple):
    factors: Array
    """[w, source, place, r]: to the modes of each of `Channels.names`, and then of each body."""
    shifts: Array
    """Δ[w, source, source]."""
    radiated: int
    """So many places come first that hold the BA modes."""

    def density(self) -> Array:
        return outer(self.factors.reshape(*self.factors.shape[:2], -1)).real


def relative_difference(frequencies: Array, rough: Couplings, good: Couplings) -> Array:
    """[w]: the largest relative change of a rate, a radiative rate, or a self-energy Δ − iπJ."""
    density = good.density()
    rates = np.diagonal(density, axis1=1, axis2=2)
    energies = np.hypot(np.diagonal(good.shifts, axis1=1, axis2=2), np.pi * rates)
    changes = [
        (np.abs(change) / np.sqrt(sizes[:, :, None] * sizes[:, None, :])).max(axis=(1, 2))
        for change, sizes in ((rough.density() - density, rates), (rough.shifts - good.shifts, energies))
    ]
    before, after = (
        (np.abs(part.factors[:, :, : good.radiated]) ** 2).sum(axis=(2, 3)) for part in (rough, good)
    )
    floor = radiation_floor(frequencies, rates)
    return np.max([*changes, (np.abs(before - after) / np.maximum(after, floor)).max(axis=1)], axis=0)


class Scattering(MeshSolution):
    """Its own methods take lengths and frequencies in the units of the layout."""

    def __init__(
        self, layout: Layout, plan: Plan, mesh: Mesh, degree: int, tolerance: float, settings: Settings
    ) -> None:
        super().__init__()
        self.layout = layout
        self._tolerance = tolerance
        with backend.LOCK:
            elements = Elements(mesh, degree)
            self.dipoles = Dipoles(layout, plan, elements)
            self.model = ReducedModel(layout, plan, elements, self.dipoles)
        self.sweep = Sweep(self.model, self._distance, tolerance, settings)
        self.channels = Channels(layout)
        self._size = -1

    def _solve(self, request: Request) -> None:
        frequencies = request.frequencies * self.layout.unit
        with backend.LOCK:
            if self.dipoles.cover(frequencies):
                self.model.follow_drive()
                self._size = -1
        self.sweep.cover(frequencies, request.continuous)

    def with_peaks(self, frequencies: Array) -> Array:
        scaled = frequencies * self.layout.unit
        peaks = np.setdiff1d(self.sweep.with_peaks(scaled), scaled)
        return np.union1d(frequencies, peaks / self.layout.unit)

    def _refresh(self) -> None:
        """Drop what was made for a smaller basis."""
        if self._size != len(self.model):
            self._size = len(self.model)
            self._radiation = Radiation(self.model)
            self._point_fields = PointFields(self.model)
            self._noise: tuple[ReducedModel, Sweep, PointFields] | None = None

    def _distance(self, frequencies: Array, rough: Array, good: Array) -> Array:
        return relative_difference(
            frequencies, *(self._couplings(frequencies, part) for part in (rough, good))
        )

    def inner_fields(self, frequencies: Array, solution: Array) -> list[Array]:
        """The total field in each part, in the columns of its `Matter`."""
        return [np.concatenate([part, solution], axis=1) for part in self.dipoles.incident(frequencies)]

    def couplings(self, frequencies: Array) -> Couplings:
        return self._couplings(frequencies, self.model.solve(frequencies))

    def _couplings(self, frequencies: Array, solution: Array) -> Couplings:
        self._refresh()
        model, dipoles, sources = self.model, self.dipoles, solution.shape[2]
        eps = self.layout.body_eps(frequencies)
        absorbed = np.zeros((len(frequencies), eps.shape[1], sources, sources), complex)
        # Load times solution is stationary, so its error is the square of the field's.
        reaction = model.overlaps(frequencies).swapaxes(1, 2) @ solution
        given = dipoles.polarisation(frequencies), dipoles.spread(frequencies), dipoles.incident(frequencies)
        for part, inside, driven, spread, incident in zip(model.elements.parts, model.matter, *given):
            field = (inside.root @ np.concatenate([incident, solution], axis=1)).swapaxes(1, 2)
            absorbed[:, part.body] += eps[:, part.body, None, None].imag / np.pi * outer(field)
            count = incident.shape[1]
            reaction += (driven + spread).swapaxes(1, 2) @ inside.gram[:count, :count] @ incident
        reaction = (reaction + reaction.swapaxes(1, 2)) / 2 + dipoles.direct_reaction(frequencies)
        polarisation = np.concatenate(model.polarisation(frequencies, solution), axis=1)
        rest = reaction.imag / np.pi - absorbed.sum(axis=1)
        densities = np.hstack(
            [self.channels.densities(self._radiation, frequencies, polarisation, rest), absorbed]
        )
        # A far emitter's rate must not drown in the rounding of a near one's.
        sizes = np.sqrt(np.abs(np.einsum("wpss->ws", densities)).clip(1e-300))[:, None, :, None]
        factors = (sizes * square_root(densities / (sizes * sizes.swapaxes(2, 3)))).swapaxes(1, 2)
        factors = _reciprocal(factors) * (np.abs(densities).max(axis=(2, 3)) > 0)[:, None, :, None]
        return Couplings(factors, -reaction.real, len(self.channels.radiated))

    def far_fields(self, directions: Array, frequencies: Array) -> Array:
        """As `Background.far_fields`, with the phase of the user's origin."""
        self._refresh()
        layout, solution = self.layout, self.model.solve(frequencies)
        polarisation = np.concatenate(self.model.polarisation(frequencies, solution), axis=1)
        fields = self._radiation.scattered(directions, frequencies, polarisation)
        if layout.bare is not None:
            fields[..., layout.outside] += layout.bare.far_field(directions, frequencies / layout.unit)
        return fields

    def fields(self, points: Array, frequencies: Array) -> tuple[Array, Array]:
        """ω²G·d as [w, x, c, source], in two parts: that of the finite elements, and E₀."""
        self._refresh()
        found = self._point_fields.fields(points, frequencies, self.model.solve(frequencies))
        return found, self.layout.dipole_fields(points, frequencies)

    def total_fields(self, points: Array, frequencies: Array) -> Array:
        """ω²G·d as [w, x, c, source], also in the ball over which a dipole in matter is spread."""
        fields = np.add(*self.fields(points, frequencies))
        return fields + self.dipoles.unspread(points, frequencies)

    def cover_noise(self, frequencies: Array, continuous: bool) -> None:
        """Get ready for `noise_fields`. This takes a sweep of its own."""
        if self.layout.layer_eps(frequencies).imag.any():
            raise ValueError(
                "Beside a lossy slab or background, the 3D solver gives fields only for both families of "
                "modes together. Leave out families."
            )
        self._refresh()
        if self._noise is None:
            with backend.LOCK:
                model = ReducedModel(self.layout, self.model.plan, self.model.elements, _Noise(self))

            def distance(_: Array, rough: Array, good: Array) -> Array:
                change, size = (
                    sum(
                        np.linalg.norm(m.root[:, m.root.shape[1] - len(model) :] @ part, axis=1)
                        for m in model.matter
                    )
                    for part in (rough - good, good)
                )
                return (change / np.maximum(size, 1e-300)).max(axis=1)

            self._noise = (
                model,
                Sweep(model, distance, 10 * self._tolerance, self.sweep.snapshots.settings),
                PointFields(model),
            )
        model, sweep, _ = self._noise
        size = len(model)
        sweep.cover(frequencies, continuous)
        if size != len(model):
            self._noise = model, sweep, PointFields(model)

    def noise_fields(self, points: Array, frequencies: Array) -> Array:
        """The MA part of Im ω²G·d: the field of the polarisation Im ε · E*, as [w, x, c, source]."""
        assert self._noise is not None
        model, _, point_fields = self._noise
        return point_fields.fields(points, frequencies, model.solve(frequencies))


class _Noise(Drive):
    """The time-reversed loss currents of a `Scattering`."""

    name = "noise"

    def __init__(self, scattering: Scattering) -> None:
        self._scattering, model = scattering, scattering.model
        parts = zip(model.elements.parts, model.drive.fields)
        self.fields = [np.hstack([fields, model.basis[part.dofs]]) for part, fields in parts]

    def polarisation(self, frequencies: Array) -> list[Array]:
        scattering = self._scattering
        solution = scattering.model.solve(frequencies)
        loss = scattering.layout.contrast(scattering.model.elements.data.parts, frequencies).imag
        fields = scattering.inner_fields(frequencies, solution)
        return [loss[:, k, None, None] * field.conj() for k, field in enumerate(fields)]


def _reciprocal(factors: Array) -> Array:
    """The nearest factors whose total J is real, as reciprocity demands of real dipoles.

    The imaginary part that the mesh leaves would make emission differ from absorption.
    """
    flat = factors.reshape(*factors.shape[:2], -1)
    columns, triangle = np.linalg.qr(np.concatenate([flat.real, flat.imag], axis=2).swapaxes(1, 2))
    real, imaginary = np.split(columns.swapaxes(1, 2), 2, axis=2)
    left, _, right = np.linalg.svd(real + 1j * imaginary, full_matrices=False)
    return (triangle.swapaxes(1, 2) @ left @ right).reshape(factors.shape)
