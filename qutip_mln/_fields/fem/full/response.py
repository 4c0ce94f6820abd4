"""What emitters see of a scene that is solved in full."""

from collections.abc import Sequence

import numpy as np

from ...._checks import Array
from ...._numerics.factors import narrow
from ...emitter import Emitter
from ...interface import FAMILIES, Emission, FieldSample, Sample
from ...scene_fields import Scenery
from ..shared.driver import MeshResponse
from ..shared.far_field import TOLERANCE
from .discretisation import FullDiscretisation
from .layout import Layout
from .scattering import Scattering


class FullResponse(MeshResponse[Scattering]):
    solver = "full"

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._layout = Layout(scenery.objects, scenery.background, emitters)
        self._discretisation = FullDiscretisation(scenery, self._layout)
        self.noise = TOLERANCE if len(self._layout.interfaces) else 1e-9
        self._unit = self._layout.unit
        self._mixing = self._layout.mixing / self._unit**1.5

    def _energy_and_factors(self, frequencies: Array) -> tuple[Array, Array]:
        couplings = self._solution.couplings(frequencies * self._unit)
        energy = self._mixing @ (couplings.shifts - 1j * np.pi * couplings.density()) @ self._mixing.conj().T
        return energy, couplings.factors

    def _mixed(self, factors: Array) -> Array:
        return narrow(self._mixing @ factors.reshape(*factors.shape[:2], -1))

    def sample(self, frequencies: Array) -> Sample:
        energy, factors = self._energy_and_factors(frequencies)
        parts = np.split(factors, [len(self._solution.channels.radiated)], axis=2)
        couplings = {family: self._mixed(part) for family, part in zip(FAMILIES, parts)}
        return Sample(couplings, np.diagonal(energy, axis1=1, axis2=2))

    def self_energy(self, frequencies: Array) -> Array:
        return self._energy_and_factors(frequencies)[0]

    def emission(self, frequencies: Array) -> Emission:
        factors = self._energy_and_factors(frequencies)[1].conj()
        channels = self._solution.channels
        layout = self._layout
        channels.warn_if_merged(frequencies * self._unit)
        names = [*channels.names, *(f"object {place}" for place in layout.places)]
        parts = {name: self._mixed(part) for name, part in zip(names, np.moveaxis(factors, 2, 0))}
        absorbers = [f"object {k}" for k in range(len(layout.arrangement.objects))]
        absorbers += ["background"] * bool(np.any(parts.get("background", 0)))
        return Emission(*({name: parts[name] for name in some} for some in (channels.radiated, absorbers)))

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        points = self._layout.scaled(points)
        frequencies = frequencies * self._unit
        if len(families) == 1:
            for request in reversed(self._requests):
                self._solution.cover_noise(request.frequencies * self._unit, request.continuous)
        scattered, own = self._solution.fields(points, frequencies)
        tails = scattered + 1j * own.imag
        density = tails.imag
        if len(families) == 1:
            noise = self._solution.noise_fields(points, frequencies)
            density = noise if "MA" in families else density - noise
        factor = self._layout.mixing.conj().T / (np.pi * self._unit**3)
        return FieldSample(-density @ factor, tails @ factor)

    def far_field(self, directions: Array, frequencies: Array) -> Array:
        fields = self._solution.far_fields(directions, frequencies * self._unit)
        return fields @ self._layout.mixing.conj().T

    def near_field(self, points: Array, frequencies: Array) -> Array:
        fields = self._solution.total_fields(self._layout.scaled(points), frequencies * self._unit)
        return fields @ self._layout.mixing.conj().T / self._unit**3
