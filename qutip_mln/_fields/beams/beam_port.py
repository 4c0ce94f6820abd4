"""A beam as a port, for any solver of a scene.

The incoming mode is i·√(density)·∫ a(n)·e(n)·M(n, x) dΩ, in plane waves. By reciprocity its field at an
emitter is the far field of that emitter's dipole.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..._checks import Array
from ..._materials.evaluate import knots
from ..._numerics.exponentials import blocks
from ..._numerics.piecewise import Piecewise
from ..memo import share_of_largest
from ..port import Port, PortName
from ..scene_fields import SceneFields
from .beam import Beam, FarSide, Lens
from .cones import Cone
from .directions import through_lens
from .equivalent_dipoles import EquivalentDipoles

_INTERPOLATION = 1e-9
_MIRROR = np.array([-1, -1, 1])


class BeamPort(Port):
    def __init__(self, response: SceneFields, beam: Beam) -> None:
        self._response = response
        self._background = response.background
        self._lens = Lens(beam, response.background, response.positions, response.frequency)
        self._jones = self._lens.jones(response.dipoles)
        self._sources: EquivalentDipoles | None = None

    @property
    def opposite(self) -> PortName:
        beam, axis = self._lens.beam, self._lens.axis
        polarisation = self._polarisations(axis[None])[0]
        return FarSide(beam.na, -axis, mode_na=beam.mode_na, focus=beam.focus, polarisation=polarisation)

    @property
    def distance(self) -> float:
        lens = self._lens
        response = self._response
        points = np.vstack([response.positions, response.scenery.corners(), lens.centre])
        if lens.layered:
            face = self._background.layers.interfaces[-lens.upward]
            points[:, 2] = (np.maximum if lens.upward else np.minimum)(points[:, 2], face)
        frequency = np.array([response.frequency or np.nan])
        index = self._background.far_index(lens.axis[None], frequency).item() if response.frequency else 1
        return index * max(np.linalg.norm(points - lens.focus, axis=1).max() + lens.axis @ lens.focus, 0)

    def is_open(self, frequencies: Array) -> Array:
        return self._background.far_index(self._lens.axis[None], frequencies)[:, 0] > 0

    def _polarisations(self, vectors: Array) -> Array:
        return self._jones @ through_lens(vectors, self._lens.axis)

    def _smooth(self, function: Callable[[Array], Array], frequencies: Array) -> Array:
        """For a function of the background alone, which needs no preparing."""
        self._lens.index(frequencies)
        if not self.is_open(breaks := self._breaks(frequencies)).all():
            return function(frequencies)
        return Piecewise(function, partial(share_of_largest, _INTERPOLATION))(frequencies, breaks)

    def _breaks(self, frequencies: Array) -> Array:
        ends = frequencies.min(), frequencies.max()
        return np.union1d(ends, knots(self._background.layers.materials).clip(*ends))

    def _overlaps(self, response: SceneFields, jones: Array, frequencies: Array) -> Array:
        def function(omega: Array) -> Array:
            return jones @ self._lens.overlaps(response.far_field, omega)

        return function(frequencies) if response.scenery.bodies else self._smooth(function, frequencies)

    @cached_property
    def _reversed(self) -> SceneFields:
        """The response to the conjugate dipoles, whose far field is that of d_j."""
        return self._response.with_emitters(self._response.positions, self._response.dipoles.conj())

    def incoming(self, frequencies: Array) -> Array:
        dipoles = self._response.dipoles
        # d = phase·d* for a linear dipole, and its far field is then known already.
        phases = (dipoles**2).sum(axis=1) / np.maximum((np.abs(dipoles) ** 2).sum(axis=1), 1e-300)
        if np.abs(dipoles - phases[:, None] * dipoles.conj()).max() <= 1e-12 * np.abs(dipoles).max():
            return -1j * phases * self._overlaps(self._response, self._jones, frequencies)
        self._reversed.prepare_for(frequencies)
        return -1j * self._overlaps(self._reversed, self._jones, frequencies)

    def outgoing(self, frequencies: Array) -> Array:
        return -1j * self._overlaps(self._response, self._jones.conj(), frequencies).conj()

    def _incident(self, points: Array, frequencies: Array) -> Array:
        """The field [w, x, c] without the objects."""

        def function(some: Array, omega: Array) -> Array:
            def waves(vectors: Array, part: Array) -> Array:
                found = self._background.plane_waves(vectors, some, part)
                return found.swapaxes(2, 3).reshape(len(part), len(vectors), 3, -1)

            return 1j * (self._jones @ self._lens.overlaps(waves, omega)).reshape(len(omega), -1, 3)

        parts = blocks(len(points), 20_000 * min(len(frequencies), 32))
        return np.hstack([self._smooth(lambda w: function(points[part], w), frequencies) for part in parts])  # noqa: B023

    def _scattered(self, frequencies: Array) -> EquivalentDipoles:
        if self._sources is None or not self._sources.serves(frequencies):
            self._sources = EquivalentDipoles(self._response, self._lens, self._incident, frequencies)
        return self._sources

    def field(self, points: Array, frequencies: Array) -> Array:
        field = self._incident(points, frequencies)
        if self._response.scenery.bodies:
            field += self._scattered(frequencies).near_field(points, frequencies)
        return field

    def transfer(self, source_port: PortName, frequencies: Array) -> Array:
        source = self._response.port(source_port)
        assert isinstance(source, BeamPort)
        self._lens.index(frequencies)
        amplitudes = source._smooth(lambda omega: self._specular(source, omega), frequencies)
        if self._response.scenery.bodies:
            overlaps = self._lens.overlaps(source._scattered(frequencies).far_field, frequencies)
            amplitudes += 2 * np.pi * overlaps[..., 0] @ self._jones.conj()
        return amplitudes

    def _specular(self, source: "BeamPort", frequencies: Array) -> Array:
        """What the layers reflect or pass of each ray of `source`, against this mode's ray that way."""
        lens, layers = self._lens, self._background.layers
        reflects = lens.layered and lens.upward == source._lens.upward
        # One point on this side of the layers tells the amplitude of the wave that leaves.
        probe = np.zeros(3)
        if lens.layered:
            probe[2] = layers.interfaces[-1] if lens.upward else np.nextafter(layers.interfaces[0], -np.inf)

        def cones(own: float, other: float) -> list[Cone]:
            index = own if reflects else other
            seen = Cone(lens.axis * (_MIRROR if reflects else -1), lens.cone(index).sine, own / index)
            return [source._lens.cone(own), seen]

        def integrand(vectors: Array, omega: Array, own: float) -> Array:
            index = self._background.far_index(lens.axis[None], omega[:1]).item()
            leaving = vectors * _MIRROR if reflects else -vectors * own / index
            if lens.layered:
                upright = np.sqrt((1 - (leaving[:, :2] ** 2).sum(axis=1)).clip(0))
                leaving[:, 2] = upright if lens.upward else -upright
            given, wanted = source._polarisations(vectors), self._polarisations(leaving).conj()
            waves = self._background.plane_waves(vectors, probe[None], omega)[:, :, 0]
            found = np.einsum("nc,wncb,nb->nw", given, waves, wanted)
            if reflects:
                found -= (given * wanted).sum(axis=1)[:, None] * np.exp(
                    -1j * own * np.outer(vectors @ probe, omega)
                )
            found *= np.sqrt(own / index) * np.exp(-1j * index * np.outer(leaving @ probe, omega))
            return found * source._lens.rays(vectors, own, omega) * lens.rays(leaving, index, omega)

        return source._lens.integral(integrand, frequencies, cones)
