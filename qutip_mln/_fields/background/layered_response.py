"""What emitters see of flat layers. The integrals are interpolated where many frequencies are needed."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import Array
from ..._memory import require_memory
from ..._numerics.piecewise import Piecewise
from ..emitter import Emitter
from ..interface import FAMILIES, Emission, FieldSample, Sample
from ..scene_fields import Scenery
from .destinations import by_place
from .interface import Background
from .layered import Layered
from .pairs import DipolePairs, Pairs, apply, between
from .response import BackgroundResponse
from .sommerfeld import accuracy_scale

_INTERPOLATION = 0.01  # of tol
_KEPT = 12
"""Interpolants, such as those of the fields at different points."""


class LayeredResponse(BackgroundResponse):
    background: Layered

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._tol = max(_INTERPOLATION * self.background.tol, 1e-13)
        self.noise = 3 * self._tol
        self._edges = np.empty(0)
        self._interpolants: dict[Hashable, Piecewise] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_interpolants": {}}

    def prepare_at(self, frequencies: Array) -> None:
        super().prepare_at(frequencies)
        low, high, knots = frequencies.min(), frequencies.max(), self.knots()
        edges = np.append(
            np.geomspace(low, high, 2 + int(2 * np.log(high / low))), knots[(knots > low) & (knots < high)]
        )
        if len(self._edges):
            edges = edges[(edges < self._edges[0]) | (edges > self._edges[-1])]
        self._edges = np.union1d(self._edges, edges)

    def _smooth(
        self,
        key: Hashable,
        function: Callable[[Array], Array],
        scale: Callable[[Array, Array], Array],
        frequencies: Array,
    ) -> Array:
        """`function` of the frequencies, good to a fraction of tol times its `scale`."""
        fresh = Piecewise(function, lambda values, omega: self._tol * scale(values, omega))
        self._interpolants[key] = interpolant = self._interpolants.pop(key, fresh)
        if len(self._interpolants) > _KEPT:
            del self._interpolants[next(iter(self._interpolants))]
        return interpolant(frequencies, self._edges)

    @cached_property
    def _pairs(self) -> DipolePairs:
        count = len(self.positions)
        require_memory(400.0 * count**2, f"The pairs of {count:,} emitters", "For a scan, pass pairs=False.")
        return DipolePairs(self.positions, self.dipoles)

    @cached_property
    def _alone(self) -> DipolePairs:
        return DipolePairs(self.positions, self.dipoles, alone=True)

    def _scattered(self, pairs: Pairs, frequencies: Array) -> Array:
        size = 400.0 * len(pairs.radii) * len(frequencies)
        if size > 1e7:  # The check itself takes milliseconds.
            what = f"G for {len(pairs.radii):,} pairs of points at {len(frequencies):,} frequencies"
            require_memory(size, what, "Ask for fewer at a time.")
        key = np.array(pairs).tobytes()
        return self._smooth(key, partial(self.background.integrals, pairs), accuracy_scale, frequencies)

    def _green(self, pairs: Pairs, frequencies: Array) -> Array:
        return self._scattered(pairs, frequencies) + self.background.direct(pairs, frequencies)

    def self_energy(self, frequencies: Array) -> Array:
        self._require_transparent(frequencies)
        pairs = self._pairs
        integrals = -(frequencies[:, None, None] ** 2) * self._green(pairs.geometry, frequencies)
        return pairs.matrix(pairs.project(integrals), pairs.project(integrals, backward=True))

    def own_self_energy(self, frequencies: Array) -> Array:
        self._require_transparent(frequencies)
        pairs = self._alone
        return -(frequencies[:, None] ** 2) * pairs.project(self._green(pairs.geometry, frequencies))

    def _error_scales(self, pairs: DipolePairs, frequencies: Array) -> Array:
        return self.background.error_scales(pairs, frequencies, self._green(pairs.geometry, frequencies).imag)

    def _boundary_assisted(self, pairs: Pairs, emitters: DipolePairs, frequencies: Array) -> Array:
        """The BA modes' part of the integrals of Im G."""

        def function(omega: Array) -> Array:
            totals, scales = self._green(pairs, omega).imag, self._error_scales(emitters, omega)
            return self.background.boundary_assisted(pairs, omega, totals, scales)

        def scale(values: Array, omega: Array) -> Array:
            least = self._error_scales(emitters, omega)[:, None, None]
            return (1 + 1j) * np.maximum(np.abs(values).max(axis=2, keepdims=True), least)

        return self._smooth(("BA", np.array(pairs).tobytes()), function, scale, frequencies)

    def sample(self, frequencies: Array) -> Sample:
        if not len(self.background.absorbers(frequencies)):
            return super().sample(frequencies)
        self._require_transparent(frequencies)
        pairs, squares = self._pairs, frequencies[:, None, None] ** 2
        green = squares * self._green(pairs.geometry, frequencies)
        ba = squares * self._boundary_assisted(pairs.geometry, pairs, frequencies)
        families = zip(FAMILIES, (ba / np.pi, (green.imag - ba) / np.pi))
        couplings = {name: self._factor(pairs.matrix(pairs.project(part))) for name, part in families}
        return Sample(couplings, -pairs.project(green)[:, pairs.own])

    def _emission(self, pairs: DipolePairs, factor: Callable[[Array], Array], frequencies: Array) -> Emission:
        self._require_transparent(frequencies)
        absorbers = self.background.absorbers(frequencies)

        def function(omega: Array) -> Array:
            return self.background.fates(pairs, omega, self._green(pairs.geometry, omega).imag, absorbers)

        def scale(values: Array, _: Array) -> Array:
            own = np.sqrt(np.abs(values[..., pairs.own].sum(axis=1, keepdims=True)))
            return (1 + 1j) * own[..., pairs.rows] * own[..., pairs.columns]

        parts = self._smooth((pairs.alone, *absorbers), function, scale, frequencies)
        radiated, absorbed = self.background.by_name(parts, absorbers)
        slabs = sorted(place for place in self.background.layers.places if place is not None)
        none = {f"object {k}": np.zeros((len(frequencies), len(self.positions), 0)) for k in slabs}
        return Emission(
            {name: factor(part) for name, part in radiated.items()},
            none | {name: factor(part) for name, part in absorbed.items()},
        )

    def emission(self, frequencies: Array) -> Emission:
        return self._emission(self._pairs, lambda part: self._factor(self._pairs.matrix(part)), frequencies)

    def emission_alone(self, frequencies: Array) -> Emission:
        return self._emission(self._alone, lambda part: np.sqrt(part.real.clip(0))[..., None], frequencies)

    def collected(self, aperture: float, upward: bool, frequencies: Array) -> Array:
        pairs, layers = self._pairs, self.background.layers
        scales, eps = self._error_scales(pairs, frequencies), layers.permittivities(frequencies)
        arguments = eps, frequencies, pairs.geometry, scales, self.background.tol
        parts = by_place(layers.interfaces, *arguments, aperture=aperture)[:, int(not upward)].conj()
        return pairs.matrix(pairs.project(parts)) * (frequencies**2 / np.pi)[:, None, None]

    def _on_dipoles(self, integrals: Array, units: Array, frequencies: Array) -> Array:
        """ω²G·d* as [w, x, c, j]."""
        count = len(self.dipoles)
        fields = apply(integrals, units, np.tile(self.dipoles.conj(), (len(units) // count, 1)))
        return (
            (frequencies[:, None, None] ** 2 * fields).reshape(len(frequencies), -1, count, 3).swapaxes(2, 3)
        )

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        pairs, units = between(points[:, None], self.positions)
        tails = self._scattered(pairs, frequencies) + 1j * self.background.direct(pairs, frequencies).imag
        density = tails.imag
        if len(families) == 1:
            ba = self._boundary_assisted(pairs, self._pairs, frequencies)
            density = (
                ba if "BA" in families else (density - ba) * bool(len(self.background.absorbers(frequencies)))
            )
        return FieldSample(
            *(self._on_dipoles(part / np.pi, units, frequencies) for part in (-density, tails))
        )

    def near_field(self, points: Array, frequencies: Array) -> Array:
        pairs, units = between(points[:, None], self.positions)
        return self._on_dipoles(self._green(pairs, frequencies), units, frequencies)


def respond_without_bodies(background: Background, emitters: Sequence[Emitter]) -> BackgroundResponse:
    kind = LayeredResponse if isinstance(background, Layered) and emitters else BackgroundResponse
    return kind(Scenery(background), emitters)
