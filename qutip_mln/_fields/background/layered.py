"""Flat layers as the background of a scene."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._numerics.exponentials import blocks
from . import homogeneous, sommerfeld
from .destinations import by_place
from .interface import Background
from .layers import RADIATED, Layers, by_lossy_layers, hidden_destination, transparent
from .pairs import DipolePairs, Pairs, apply, between
from .partial_waves import PartialWaves, off_grazing
from .tabulation import tabulated

_MANY_POINTS = 300


class Layered(Background):
    """At least one interface. G is good to `tol`."""

    def __init__(self, layers: Layers, tol: float) -> None:
        self.layers, self.tol = layers, tol

    def integrals(self, pairs: Pairs, frequencies: Array) -> Array:
        """The five integrals [w, pair, 5] of G without its direct wave."""
        interfaces, eps = self.layers.interfaces, self.layers.permittivities(frequencies)
        exact = partial(sommerfeld.scattered, interfaces, eps, frequencies, tol=self.tol)
        found, left = np.empty((len(eps), len(pairs.radii), 5), complex), np.ones(len(pairs.radii), bool)
        pairs = pairs.folded(interfaces)
        heights, counts = np.unique(pairs.sources, return_counts=True)
        for height in heights[counts > _MANY_POINTS]:
            members, wavenumbers = pairs.sources == height, np.sqrt(eps) * frequencies[:, None]
            if (
                table := tabulated(exact, interfaces, wavenumbers, pairs.take(members), self.tol)
            ) is not None:
                found[:, members], left[members] = table, False
        if left.any():
            distinct, places = pairs.take(left).distinct()
            found[:, left] = exact(distinct)[:, places]
        return found

    def direct(self, pairs: Pairs, frequencies: Array) -> Array:
        """The five integrals [w, pair, 5] that the direct wave would give."""
        layers, rises = self.layers.index(pairs.sources), pairs.points - pairs.sources
        same, eps = (
            layers == self.layers.index(pairs.points),
            self.layers.permittivities(frequencies)[:, layers],
        )
        distances, wavenumbers = np.hypot(pairs.radii, rises), np.sqrt(eps) * frequencies[:, None]
        plain, along = (
            same * part / wavenumbers**2 for part in homogeneous.radial_parts(distances, wavenumbers)
        )
        flat, steep = np.array([pairs.radii, rises]) / np.where(distances > 0, distances, 1)
        twisted, tilted = along * flat**2 / 2, along * flat * steep
        return np.stack([plain + twisted, twisted, tilted, tilted, plain + along * steep**2], axis=2)

    def green(self, points: Array, sources: Array, frequencies: Array, direct: bool = True) -> Array:
        pairs, units = between(points[:, None], sources)
        integrals = self.integrals(pairs, frequencies)
        if direct:
            integrals += self.direct(pairs, frequencies)
        integrals *= frequencies[:, None, None] ** 2
        columns = [apply(integrals, units, axis) for axis in np.eye(3)]
        return np.stack(columns, axis=-1).reshape(-1, len(points), len(sources), 3, 3)

    def plane_waves(self, directions: Array, points: Array, frequencies: Array) -> Array:
        found = np.zeros((len(frequencies), len(directions), len(points), 3, 3), complex)
        for part, members, fields, frame in self._plane_waves(directions, points, frequencies):
            found[part, members] = np.einsum(
                "qwnx,qncb->wnxcb", fields, frame[0][..., None] * frame[1][:, :, None]
            )
        return found

    def far_fields(self, directions: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        found = np.zeros((len(frequencies), len(directions), 3, len(positions)), complex)
        for part, members, fields, (outside, inside) in self._plane_waves(directions, positions, frequencies):
            found[part, members] = np.einsum(
                "qwnx,qnc->wncx", fields * (inside @ dipoles.T)[:, None], outside
            )
        return found

    def _plane_waves(
        self, directions: Array, points: Array, frequencies: Array
    ) -> Iterator[tuple[slice, Array, Array, tuple[Array, Array]]]:
        """Blocks of frequencies and directions, their parts s, t and n as [part, w, n, x], and each part's
        unit vector [part, n, 3] in the incoming wave and at the points."""
        interfaces, everywhere = self.layers.interfaces, self.layers.permittivities(frequencies)
        heights, height_of = np.unique(points[:, 2], return_inverse=True)
        for top, side in (True, 1), (False, -1):
            members = np.flatnonzero((directions[:, 2] >= 0) == top)
            if not len(members) or not transparent(everywhere[:, -top]).any():
                continue
            flat, cosines = directions[members] * [1, 1, 0], np.abs(directions[members, 2])
            sines, normal = np.linalg.norm(flat, axis=1), np.broadcast_to([0.0, 0.0, 1.0], flat.shape)
            forward = np.where(sines[:, None] > 0, -flat / np.where(sines > 0, sines, 1)[:, None], [1, 0, 0])
            across = np.cross(normal, forward)
            # With u = 1 the electric field of the incoming p wave is −i·tilted/n.
            tilted = side * cosines[:, None] * forward + sines[:, None] * normal
            frame = np.array([across, tilted, tilted]), np.array([across, forward, normal])
            rings, ring_of = np.unique(cosines.round(15), return_inverse=True)
            for part in blocks(
                len(frequencies), 8 * len(rings) * len(everywhere.T) + 9 * sines.size * len(points)
            ):
                eps, omega = everywhere[part].T[:, :, None], frequencies[part, None]
                index = np.sqrt(np.abs(eps[-top]))
                squares = partial(_normal_squares, np.abs(eps[-top]), rings, omega)
                waves = PartialWaves(interfaces, eps, omega, omega * index * np.sqrt(1 - rings**2), squares)
                fields = waves.incoming(heights, top) * np.array([index**0, 1j * index, index])[:, None]
                fields = np.moveaxis(fields * transparent(eps[-top]), 1, 3)[:, :, ring_of][..., height_of]
                paths = flat @ points.T + directions[members, 2:] * interfaces[-top]
                yield part, members, fields * np.exp(-1j * (omega * index)[..., None] * paths), frame

    def boundary_assisted(self, pairs: Pairs, frequencies: Array, totals: Array, scales: Array) -> Array:
        """The BA modes' part of the five integrals `totals` [w, pair, 5] of Im G."""
        eps, found = self.layers.permittivities(frequencies), totals.astype(complex)
        if (lossy := eps.imag.any(axis=1)).any():
            arguments = eps[lossy], frequencies[lossy], pairs, scales[lossy], self.tol
            found[lossy] = by_place(self.layers.interfaces, *arguments).sum(axis=1)
        return found

    def error_scales(self, pairs: DipolePairs, frequencies: Array, totals: Array) -> Array:
        """The least Im G [w] of any of these dipoles' places and directions, and at most the vacuum's."""
        free = frequencies / (6 * np.pi)
        return np.clip(totals[:, pairs.places[pairs.own], ::4].min(axis=(1, 2)), 1e-6 * free, free)

    def fates(self, pairs: DipolePairs, frequencies: Array, totals: Array, absorbers: Array) -> Array:
        """J[w, place, pair] of `RADIATED` and of the layers `absorbers`, given the integrals of Im G."""
        eps = self.layers.permittivities(frequencies)
        scales = self.error_scales(pairs, frequencies, totals)
        found = np.zeros((len(frequencies), len(RADIATED) + len(absorbers), len(pairs.rows)), complex)
        for members, lossy in by_lossy_layers(eps):
            several = lossy if len(lossy) > 1 else lossy[:0]
            for part in blocks(len(members), 5 * (2 + len(several)) * len(pairs.rows)):
                some = members[part]
                arguments = eps[some], frequencies[some], pairs.geometry, scales[some], self.tol, several
                parts = by_place(self.layers.interfaces, *arguments)
                rest = totals[some] - parts.sum(axis=1)
                self._check_balance(pairs, frequencies[some], totals[some], rest, closed=len(several) > 0)
                # The modes that leave are the time reverses of those that come in.
                parts = pairs.project(parts.conj())
                rest = pairs.project(rest.conj())
                found[some, :2] = parts[:, :2]
                columns = len(RADIATED) + np.flatnonzero(np.isin(absorbers, lossy))
                if len(several):
                    largest = 2 + parts[:, 2:, pairs.own].real.sum(axis=2).argmax(axis=1)
                    parts[np.arange(len(some)), largest] += rest
                    found[some[:, None], columns] = parts[:, 2:][:, np.isin(lossy, absorbers)]
                elif len(lossy):
                    found[some[:, None], columns] = rest[:, None]
                else:
                    found[some, 2] = rest * (hidden_destination(eps[some]) == 2)[:, None]
        return found * (frequencies**2 / np.pi)[:, None, None]

    def _check_balance(
        self, pairs: DipolePairs, frequencies: Array, totals: Array, rest: Array, closed: bool
    ) -> None:
        """The places cannot take more than Im G, and with nothing left to take the `rest`, no less."""
        total, left = (values[:, pairs.places[pairs.own], ::4].real for values in (totals, rest))
        allowed = 30 * max(self.tol, 1e-7) * total + 1e-10 * frequencies[:, None, None]
        if (wrong := (left < -allowed) | (closed & (left > allowed))).any():
            raise ConvergenceError(
                f"At frequency {frequencies[wrong.any(axis=(1, 2))][0]:.6g} the destinations of the light "
                f"miss the total rate by {np.abs(left / total)[wrong].max():.1g} of it. Raise tol, or add a "
                "little loss."
            )

    def absorbers(self, frequencies: Array) -> Array:
        """The layers that are lossy at any of these frequencies."""
        return np.flatnonzero(self.layers.permittivities(frequencies).imag.any(axis=0))

    def by_name(self, parts: Array, absorbers: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """From [w, place, ...]. Lossless slabs are left out."""
        absorbed: dict[str, Array] = {}
        for n, layer in enumerate(absorbers, len(RADIATED)):
            absorbed[self.layers.name(layer)] = absorbed.get(self.layers.name(layer), 0) + parts[:, n]
        return dict(zip(RADIATED, parts.swapaxes(0, 1))), absorbed


def _normal_squares(outer: Array, cosines: Array, omega: Array, eps: Array) -> Array:
    """k_z² of plane waves that come from a medium with ε = `outer`."""
    return omega**2 * off_grazing(eps - outer + outer * cosines**2, 1e-16)
