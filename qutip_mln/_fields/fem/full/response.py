"""What emitters see of a scene that is solved in full."""

import gc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._errors import warn_accuracy
from ...._numerics.factors import narrow
from ...emitter import Emitter
from ...interface import FAMILIES, Emission, FieldSample, Sample
from ...scene_fields import Scenery
from ...scene_response import SceneResponse
from ..shared.far_field import TOLERANCE
from .layout import Layout
from .meshing import build_mesh
from .plan import ECHO, choose_resolution, make_plan, open_band
from .scattering import Scattering, relative_difference

_TRIALS = 129
_SWEEP_SHARE = 0.02  # of the accuracy


class _Request(NamedTuple):
    frequencies: Array
    """Ascending, in the units of the layout."""
    continuous: bool


class MeshResponse(SceneResponse):
    solver, costly = "full", True

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._layout = Layout(scenery.objects, scenery.background, emitters)
        self._resolution = choose_resolution(scenery.accuracy, scenery.order)
        self._settings = scenery.settings
        self.noise = TOLERANCE if len(self._layout.interfaces) else 1e-9
        self._unit = self._layout.unit
        self._mixing = self._layout.mixing / self._unit**1.5
        self._requests: list[_Request] = []
        self._scattering: Scattering | None = None
        self._rival: Scattering | None = None
        self._warned_of = 0.0

    def knots(self) -> Array:
        return self._layout.knots()

    def prepare(self, band: Band) -> None:
        # Uneven steps reach both the band's edges and its octaves.
        steps = np.linspace(*band, _TRIALS), np.geomspace(*band, int(8 * np.log2(band[1] / band[0])) + 2)
        self._prepare(_Request(np.unique(np.concatenate(steps).clip(*band)) * self._unit, True))

    def prepare_at(self, frequencies: Array) -> None:
        self._prepare(_Request(np.unique(frequencies) * self._unit, False))

    def _prepare(self, request: _Request) -> None:
        """Nothing changes if this fails, so what was prepared before stays usable."""
        self._layout.require_transparent(request.frequencies)
        if self._layout.bare is not None:
            self._layout.bare.prepare_at(request.frequencies / self._unit)
        requests = [*self._requests, request]
        frequencies = np.concatenate([each.frequencies for each in requests])
        old, band = self._scattering, open_band(self._layout, frequencies)
        plan = make_plan(self._layout, frequencies, self._resolution, growing=old is not None)
        if old is not None and old.model.plan.serves(band, plan):
            old.cover(*request)
        else:
            # Python cannot see the size of the NGSolve objects that earlier scenes left behind.
            gc.collect()
            mesh = build_mesh(self._layout, plan, self._resolution)
            tolerance = _SWEEP_SHARE * self._resolution.accuracy
            new = Scattering(self._layout, plan, mesh, self._resolution.degree, tolerance, self._settings)
            for each in reversed(requests):
                new.cover(*each)
            self._scattering, self._rival = new, None
        self._requests = requests

    @property
    def _solved(self) -> Scattering:
        assert self._scattering is not None, "prepare comes first"
        return self._scattering

    def mesh_error(self) -> float:
        """The largest difference from elements of the neighbouring order, on the same mesh.

        Where a curved surface touches another, the two differ in its foot as well. They share the PML, so
        what it may reflect is added.
        """
        model, accuracy, degree = self._solved.model, self._resolution.accuracy, self._resolution.degree
        if self._rival is None:
            other = degree - 1 if degree else 2
            plan, mesh = model.plan, model.elements.data
            if plan.contacts:
                plan = plan._replace(contacts=[contact.widened() for contact in plan.contacts])
                mesh = build_mesh(self._layout, plan, self._resolution)
            self._rival = Scattering(self._layout, plan, mesh, other, 0.1 * accuracy, self._settings)
        frequencies, continuous = self._requests[-1]
        self._rival.cover(frequencies, continuous)
        if continuous:
            frequencies = self._solved.sweep.with_peaks(frequencies)
        pair = self._rival.couplings(frequencies), self._solved.couplings(frequencies)
        errors = relative_difference(frequencies, *(pair if degree else pair[::-1]))
        error = float(errors.max()) + ECHO * accuracy
        if error > 2 * self._warned_of and error > 4 * accuracy:
            self._warned_of = error
            warn_accuracy(
                f"The mesh may put the rates off by {100 * error:.2g}% near frequency "
                f"{frequencies[errors.argmax()] / self._unit:.6g}. Pass a smaller Scene(accuracy=...), and "
                "compare. Sharp metal edges and narrow resonances converge slowly: round the edges."
            )
        return error

    def _energy_and_factors(self, frequencies: Array) -> tuple[Array, Array]:
        couplings = self._solved.couplings(frequencies * self._unit)
        energy = self._mixing @ (couplings.shifts - 1j * np.pi * couplings.density()) @ self._mixing.conj().T
        return energy, couplings.factors

    def _mixed(self, factors: Array) -> Array:
        return narrow(self._mixing @ factors.reshape(*factors.shape[:2], -1))

    def sample(self, frequencies: Array) -> Sample:
        energy, factors = self._energy_and_factors(frequencies)
        parts = np.split(factors, [len(self._solved.channels.radiated)], axis=2)
        couplings = {family: self._mixed(part) for family, part in zip(FAMILIES, parts)}
        return Sample(couplings, np.diagonal(energy, axis1=1, axis2=2))

    def self_energy(self, frequencies: Array) -> Array:
        return self._energy_and_factors(frequencies)[0]

    def emission(self, frequencies: Array) -> Emission:
        factors = self._energy_and_factors(frequencies)[1].conj()
        channels, layout = self._solved.channels, self._layout
        channels.warn_if_merged(frequencies * self._unit)
        names = [*channels.names, *(f"object {place}" for place in layout.places)]
        parts = {name: self._mixed(part) for name, part in zip(names, np.moveaxis(factors, 2, 0))}
        absorbers = [f"object {k}" for k in range(len(layout.arrangement.objects))]
        absorbers += ["background"] * bool(np.any(parts.get("background", 0)))
        return Emission(*({name: parts[name] for name in some} for some in (channels.radiated, absorbers)))

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        points, frequencies = self._layout.scaled(points), frequencies * self._unit
        if len(families) == 1:
            for request in reversed(self._requests):
                self._solved.cover_noise(*request)
        scattered, own = self._solved.fields(points, frequencies)
        tails = scattered + 1j * own.imag
        density = tails.imag
        if len(families) == 1:
            noise = self._solved.noise_fields(points, frequencies)
            density = noise if "MA" in families else density - noise
        factor = self._layout.mixing.conj().T / (np.pi * self._unit**3)
        return FieldSample(-density @ factor, tails @ factor)

    def far_field(self, directions: Array, frequencies: Array) -> Array:
        fields = self._solved.far_fields(directions, frequencies * self._unit)
        return fields @ self._layout.mixing.conj().T

    def near_field(self, points: Array, frequencies: Array) -> Array:
        fields = self._solved.total_fields(self._layout.scaled(points), frequencies * self._unit)
        return fields @ self._layout.mixing.conj().T / self._unit**3
