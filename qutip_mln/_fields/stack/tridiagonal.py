"""The finite-element Green's function of a stack, for many frequencies at once.

The condensed system is tridiagonal, so its inverse is G(x, x') = left(min)·right(max) / Wronskian, where
`left` and `right` solve the homogeneous problem and obey the boundary condition on their side.
"""

import numpy as np

from ..._checks import Array
from .elements import carry, discrete_wave, element_counts, scaled_cos_sin
from .layout import Layout
from .sweep import Wave, sweep

_SMALLEST_EPS = 1e-24  # stands in for zero, where the two waves of a segment become one


class StackGreen:
    """The solved problem on the mesh with vertices at `nodes`, given `eps` from `Layout.permittivities`.

    Beyond an end with no mirror the field is the outgoing wave exp(ik·distance), which is exact.
    """

    def __init__(self, layout: Layout, nodes: Array, frequencies: Array, eps: Array, tol: float) -> None:
        self.nodes, self.frequencies = nodes, frequencies
        self.lengths = np.diff(nodes)[:, None]
        self.owners = layout.owners((nodes[:-1] + nodes[1:]) / 2)
        media, end_media = layout.media[self.owners], layout.media[layout.end_owners]
        wavenumbers = frequencies * refractive_index(eps)
        self.eps, k = eps[media], wavenumbers[media]
        self.mirrors, self.end_nodes = layout.mirrors, np.array([0, len(nodes) - 1])
        self.end_eps, self.end_wavenumber = eps[end_media], wavenumbers[end_media]
        if np.iscomplexobj(frequencies):
            # Of the two roots, the outgoing wave decays above the real axis. Below, it continues from there.
            signs, below = self.end_wavenumber.imag.copy(), frequencies.imag <= 0
            on_axis = refractive_index(layout.end_permittivities(np.abs(frequencies.real[below])))
            signs[:, below] = (self.end_wavenumber[:, below] * on_axis.conj()).real
            self.end_wavenumber[signs < 0] *= -1
        self.open_ends = layout.open_ends(self.end_eps)

        sizes = self.lengths / element_counts(np.abs(k) * self.lengths, layout.order, tol)
        self.wavenumber, self.admittance = discrete_wave(k, sizes, layout.order)
        phase = self.wavenumber * self.lengths
        cos, sin = scaled_cos_sin(phase)
        steps = np.array([cos, sin / self.admittance, -sin * self.admittance, cos])
        growth, scale = np.abs(phase.imag), np.abs(frequencies)
        self.left = sweep(self._boundary(0), steps, growth, scale)
        mirrored = sweep(self._boundary(1), steps[:, ::-1], growth[::-1], scale)
        self.right = Wave(mirrored.u[::-1], -mirrored.flux[::-1], mirrored.level[::-1])

    def _boundary(self, side: int) -> Wave:
        """The field at an end, and its slope inward."""
        zero = np.zeros(len(self.frequencies))
        if self.mirrors[side]:
            return Wave(zero, self.frequencies, zero)
        return Wave(zero + 1, -1j * self.end_wavenumber[side], zero)

    def wronskian(self, index: Array | int) -> Array:
        """At the nodes `index`, without the factor exp(left.level + right.level)."""
        left, right = self.left.at(index), self.right.at(index)
        return left.flux * right.u - left.u * right.flux

    def from_nodes(self, index: Array, sources: Array, left_of_source: Array) -> tuple[Array, Array]:
        """G and its slope as [point, source, w], between the nodes `index` and `sources`."""
        return self._combine(self.left.at(index), self.right.at(index), sources, left_of_source)

    def to_next(self, index: Array) -> Array:
        """G[n, w] from each of the rising nodes `index` to the next one."""
        left = self.left.at(index)
        later = index[1:]
        return (
            left.u[:-1] * self.right.u[later] * np.exp(-np.diff(left.level, axis=0)) / self.wronskian(later)
        )

    def from_points(self, points: Array, sources: Array) -> Array:
        """G[point, source, w] between any points and the nodes `sources`."""
        inner = np.clip(points, self.nodes[0], self.nodes[-1])
        above = np.searchsorted(self.nodes, inner)
        wavenumber = np.concatenate([self.end_wavenumber[:1], self.wavenumber])[above]
        admittance = np.concatenate([self.end_wavenumber[:1], self.admittance])[above]
        waves = []
        # Each solution is carried in the direction in which it grows, which is stable.
        for wave, start in ((self.left, np.maximum(above - 1, 0)), (self.right, above)):
            phase = wavenumber * (inner - self.nodes[start])[:, None]
            u, flux = carry(wave.u[start], wave.flux[start], phase, admittance)
            waves.append(Wave(u, flux, wave.level[start] + np.abs(phase.imag)))
        values, _ = self._combine(waves[0], waves[1], sources, inner[:, None] <= self.nodes[sources])
        for k, beyond in zip(self.end_wavenumber, (inner - points, points - inner)):
            values[beyond > 0] *= np.exp(1j * k * beyond[beyond > 0, None, None])
        return values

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


def refractive_index(eps: Array) -> Array:
    """√ε, cut along the negative imaginary axis, so that a lossless metal has Im n > 0."""
    index = np.sqrt(np.where(np.abs(eps) < _SMALLEST_EPS, _SMALLEST_EPS, eps))
    return np.where(index.real + index.imag < 0, -index, index)
