"""The finite-element Green's function of a stack, for many frequencies at once.

The condensed system is tridiagonal, so its inverse is G(x, x') = left(min)·right(max) / Wronskian, where
`left` and `right` solve the homogeneous problem and obey the boundary condition on their side.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from .elements import carry, discrete_wave, element_counts, scaled_cos_sin
from .layout import Layout

_SMALLEST_EPS = 1e-24


class Wave(NamedTuple):
    """A solution at some points, as [point, w]: the field is u·exp(level) and its slope flux·exp(level)."""

    u: Array
    flux: Array
    level: Array

    def at(self, index: Array | int | slice) -> "Wave":
        return Wave(self.u[index], self.flux[index], self.level[index])


class StackGreen:
    """The solved problem on the mesh with vertices at `nodes`, given `eps` from `Layout.permittivities`."""

    def __init__(self, layout: Layout, nodes: Array, frequencies: Array, eps: Array, tol: float) -> None:
        self.nodes, self.frequencies = nodes, frequencies
        self.lengths = np.diff(nodes)[:, None]
        self.owners = layout.owners((nodes[:-1] + nodes[1:]) / 2)
        self.eps = eps[self.owners]
        k = frequencies * np.sqrt(np.where(np.abs(self.eps) < _SMALLEST_EPS, _SMALLEST_EPS, self.eps))
        sizes = self.lengths / element_counts(np.abs(k) * self.lengths, layout.order, tol)
        self.wavenumber, self.admittance = discrete_wave(k, sizes, layout.order)
        phase = self.wavenumber * self.lengths
        cos, sin = scaled_cos_sin(phase)
        steps = np.array([cos, sin / self.admittance, sin * self.admittance])
        growth = np.abs(phase.imag)
        self.left = self._sweep(np.isfinite(layout.left), steps, growth)
        mirrored = self._sweep(np.isfinite(layout.right), steps[:, ::-1], growth[::-1])
        self.right = Wave(mirrored.u[::-1], -mirrored.flux[::-1], mirrored.level[::-1])

    def _sweep(self, mirror: bool, steps: Array, growth: Array) -> Wave:
        """Eliminate node by node, from a mirror or from the exact outgoing-wave condition."""
        shape = (len(self.nodes), len(self.frequencies))
        u, flux, norms = np.empty(shape, complex), np.empty(shape, complex), np.ones(shape)
        u[0], flux[0] = (0, self.frequencies) if mirror else (1, -1j * self.frequencies)
        scale = np.abs(self.frequencies)
        for n, (cos, compliance, stiffness) in enumerate(zip(*steps), 1):
            u[n] = cos * u[n - 1] + compliance * flux[n - 1]
            flux[n] = cos * flux[n - 1] - stiffness * u[n - 1]
            norms[n] = np.abs(u[n]) + np.abs(flux[n]) / scale
            u[n] /= norms[n]
            flux[n] /= norms[n]
        levels = np.log(norms)
        levels[1:] += growth
        return Wave(u, flux, np.cumsum(levels, axis=0))

    def wronskian(self, index: Array | int) -> Array:
        """At the nodes `index`, without the factor exp(left.level + right.level)."""
        left, right = self.left.at(index), self.right.at(index)
        return left.flux * right.u - left.u * right.flux

    def from_nodes(self, index: Array, sources: Array, left_of_source: Array) -> tuple[Array, Array]:
        """G and its slope as [point, source, w], between the nodes `index` and `sources`."""
        return self._combine(self.left.at(index), self.right.at(index), sources, left_of_source)

    def from_points(self, points: Array, sources: Array) -> Array:
        """G[point, source, w] between any points and the nodes `sources`."""
        above = np.searchsorted(self.nodes, points)
        vacuum = self.frequencies[None].astype(complex)
        wavenumber = np.concatenate([vacuum, self.wavenumber, vacuum])[above]
        admittance = np.concatenate([vacuum, self.admittance, vacuum])[above]
        waves = []
        # Each solution is carried in the direction in which it grows, which is stable.
        for wave, start in (
            (self.left, np.maximum(above - 1, 0)),
            (self.right, np.minimum(above, len(self.nodes) - 1)),
        ):
            phase = wavenumber * (points - self.nodes[start])[:, None]
            u, flux = carry(wave.u[start], wave.flux[start], phase, admittance)
            waves.append(Wave(u, flux, wave.level[start] + np.abs(phase.imag)))
        return self._combine(waves[0], waves[1], sources, points[:, None] <= self.nodes[sources])[0]

    def _combine(self, left: Wave, right: Wave, sources: Array, left_of_source: Array) -> tuple[Array, Array]:
        side = left_of_source[..., None]
        own_left, own_right = self.left.at(sources), self.right.at(sources)
        level = np.where(side, left.level[:, None] - own_left.level, right.level[:, None] - own_right.level)
        with np.errstate(divide="ignore", invalid="ignore"):
            inverse = 1 / self.wronskian(sources)
            factor = np.where(side, own_right.u * inverse, own_left.u * inverse) * np.exp(level)
            u = np.where(side, left.u[:, None], right.u[:, None])
            return factor * u, factor * np.where(side, left.flux[:, None], right.flux[:, None])

    def absorbing_modes(self, segments: Array, sources: Array) -> Array:
        """∫ √(Im ε)·G·φ over each segment for its even and odd wave φ, as [segment, 2, source, w].

        A field that enters a segment from outside is a sum of these two, so all other MA modes are dark.
        """
        side = segments[:, None] < sources
        first, first_slope = self.from_nodes(segments, sources, side)
        last, last_slope = self.from_nodes(segments + 1, sources, side)
        impedance = 1 / (1j * self.admittance[segments, None])
        forward, backward = (first + impedance * first_slope) / 2, (last - impedance * last_slope) / 2
        phase = (self.wavenumber * self.lengths)[segments]
        decay = np.maximum(phase.imag, 1e-300)
        own, mutual = -np.expm1(-2 * decay) / (2 * decay), np.exp(-decay) * np.sinc(phase.real / np.pi)
        loss = self.eps[segments].imag * self.lengths[segments] / 2
        norms = np.sqrt(loss[:, None] * np.maximum(np.stack([own + mutual, own - mutual], axis=1), 0))
        return norms[:, :, None] * np.stack([forward + backward, forward - backward], axis=1)
