"""The waves of one in-plane wavenumber k in flat layers.

    g_s'' + k_z²·g_s = −δ,    (g_p'/ε)' + (k_z²/ε)·g_p = −δ,    k_z² = εω² − k²

In each layer a solution u is A·exp(ik_z(z − bottom)) + B·exp(ik_z(top − z)), so nothing can overflow. Its
electric field has three parts: s = u_s across k, t = u_p'/ωε along k, and n = k·u_p/ωε normal to the layers.
With one such part at the point and one at the source, the angle of k integrates to

    G = I₀·(1 − ẑẑ) + I₁·(2ρ̂ρ̂ − 1 + ẑẑ) + I₂·ρ̂ẑ + I₃·ẑρ̂ + I₄·ẑẑ,    I = ∫ kernel·J(kρ)·k dk/2π

where the five kernels are (ss + tt)/2, (ss − tt)/2, −tn, nt and nn, and `ORDERS` are those of J.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array

ORDERS = (0, 2, 1, 1, 0)
_PARTS = [0, 1, 1]
"""The polarisation of s, t and n."""


def five_kernels(ss: Array, tt: Array, tn: Array, nt: Array, nn: Array) -> Array:
    return np.stack([(ss + tt) / 2, (ss - tt) / 2, -tn, nt, nn])


def off_grazing(squares: Array, least: float = 1e-9) -> Array:
    """(k_z/ω)² kept from zero, where the rising and the falling wave are one. g is good to 1e-16/least."""
    return np.where(np.abs(squares) < least, least, squares)


class PartialWaves:
    """Reflection and transmission of the whole stack. The trailing axes "..." are those of ω and k.

    `eps` is [layer, ...], `normal_squares` gives k_z² from ε, and k is real or lies below the real axis.
    """

    def __init__(
        self, interfaces: Array, eps: Array, omega: Array, k: Array, normal_squares: Callable[[Array], Array]
    ) -> None:
        self.interfaces, self.eps, self.omega, self.k = interfaces, eps, omega, k
        # A Bragg mirror repeats two materials and two widths, but for the rounding of their sums.
        first: dict[bytes, int] = {}
        kinds = [first.setdefault(layer.tobytes(), n) for n, layer in enumerate(eps)]
        distinct, self._kinds = np.unique(kinds, return_inverse=True)
        self._kz = np.sqrt(normal_squares(eps[distinct]))
        self._admittances = np.stack([self._kz, self._kz / eps[distinct]], axis=1)
        self._shape = self._kz.shape[1:]
        self._crossings: dict[tuple[int, str], Array] = {}
        self._fresnels: dict[tuple[int, int], Array] = {}
        nothing = np.zeros((2, *self._shape))
        self._faces = {1: [(nothing, nothing)], -1: [(nothing, nothing)]}

    def kz(self, layers: Array | int) -> Array:
        return self._kz[self._kinds[layers]]

    def _crossing(self, layer: int) -> Any:
        """exp(i·k_z·width), or zero for a half space."""
        if not 0 < layer < len(self.interfaces):
            return 0.0
        width = self.interfaces[layer] - self.interfaces[layer - 1]
        if (key := (self._kinds[layer], f"{width:.12e}")) not in self._crossings:
            self._crossings[key] = np.exp(1j * width * self.kz(layer))
        return self._crossings[key]

    def _face(self, layer: int, step: int) -> tuple[Array, Array]:
        """What a layer's top (step 1) or bottom (step −1) reflects and passes, as [polarisation, ...]."""
        faces, last = self._faces[step], len(self.interfaces) * (step > 0)
        while len(faces) <= abs(last - layer):
            near = last - step * len(faces)
            if (key := (self._kinds[near], self._kinds[near + step])) not in self._fresnels:
                own, other = self._admittances[key[0]], self._admittances[key[1]]
                self._fresnels[key] = (own - other) / (own + other)
            fresnel, echo = self._fresnels[key], faces[-1][0] * self._crossing(near + step) ** 2
            repeats = 1 / (1 + fresnel * echo)
            faces.append(((fresnel + echo) * repeats, (1 + fresnel) * repeats))
        return faces[abs(last - layer)]

    def _column(self, values: Array) -> Array:
        return values.reshape(-1, *[1] * len(self._shape))

    def _layers(self, heights: Array) -> Array:
        return np.searchsorted(self.interfaces, heights, side="right")

    def _profiles(self, heights: Array) -> Array:
        """The rising and the falling wave of unit amplitude as [2, height, ...]. A half space has one."""
        layers = self._layers(heights)
        waves = np.zeros((2, len(heights), *self._shape), complex)
        for wave, exists, face in (waves[0], layers > 0, -1), (waves[1], layers < len(self.interfaces), 0):
            paths = np.abs(heights[exists] - self.interfaces[layers[exists] + face])
            wave[exists] = np.exp(1j * self._column(paths) * self.kz(layers[exists]))
        return waves

    def _parts(self, layers: Array | int) -> tuple[Array, Array]:
        """t and n of a rising p wave. A falling one has −t."""
        inverse = 1 / (self.omega * self.eps[layers])
        return 1j * inverse * self.kz(layers), inverse * self.k

    def _spread(self, source: int, targets: Array) -> Array:
        """A and B [2, polarisation, target, ...] for a unit wave at a face of the source's layer."""
        wanted, places = np.unique(targets, return_inverse=True)
        found = np.empty((2, 2, len(wanted), *self._shape), complex)
        rows = {layer: n for n, layer in enumerate(wanted.tolist())}
        if source in rows:
            found[:, :, rows[source]] = self._face(source, -1)[0], self._face(source, 1)[0]
        for step, end in (1, wanted[-1]), (-1, wanted[0]):
            wave = 1.0
            for layer in range(source + step, end + step, step):
                entered = wave * self._face(layer - step, step)[1]
                wave = entered * self._crossing(layer)
                if layer in rows:
                    found[::step, :, rows[layer]] = entered, wave * self._face(layer, step)[0]
        return found[:, :, places]

    def _launched(self, layer: int) -> tuple[Array, Array]:
        """The direct waves [part, ...] that leave a source upward and downward."""
        (t, n), size = self._parts(layer), 0.5j / self.kz(layer)
        along, normal = size * self.eps[layer] * t, size * self.eps[layer] * n
        return np.stack([size, -along, normal]), np.stack([size, along, normal])

    def amplitudes(self, sources: Array, targets: Array) -> Array:
        """A and B [2, part, case, ...] in the layers `targets` from these heights, less the direct wave."""
        found = np.zeros((2, 3, len(sources), *self._shape), complex)
        homes = self._layers(sources)
        for home in np.unique(homes):
            cases = np.flatnonzero(homes == home)
            heights, which = np.unique(sources[cases], return_inverse=True)
            above, below = (
                self._face(home, step)[0][_PARTS, None] * self._crossing(home) for step in (1, -1)
            )
            echoes = 1 / (1 - above * below)
            up, down = (echoes * wave[:, None] for wave in self._launched(home))
            to_bottom, to_top = self._profiles(heights)
            up, down = up * to_top, down * to_bottom
            leaving = np.stack([down + above * up, up + below * down])
            spread = self._spread(home, targets[cases])
            for wave, faces in enumerate((targets[cases] > home, targets[cases] >= home)):
                if spread[wave].any():
                    arriving = leaving[faces.astype(int), :, which].swapaxes(0, 1)
                    found[wave][:, cases] = spread[wave, _PARTS] * arriving
        return found

    def green(self, points: Array, sources: Array, direct: bool = False) -> Array:
        """The five kernels [5, case, ...] between pairs of heights."""
        layers = self._layers(points)
        # Heights in one layer share the amplitudes that a source sends there.
        cases, case_of = np.unique(sources + 1j * layers, return_inverse=True)
        targets = cases.imag.astype(int)
        amplitudes, (t, n) = self.amplitudes(cases.real, targets), self._parts(targets)
        heights, height_of = np.unique(points, return_inverse=True)
        profiles, terms = self._profiles(heights), []
        for wave, sign, used in (0, 1, layers.max() > 0), (1, -1, layers.min() < len(self.interfaces)):
            if used:
                s, along, normal = amplitudes[wave]
                term = five_kernels(s, sign * t * along, sign * t * normal, n * along, n * normal)[:, case_of]
                term *= profiles[wave, height_of]
                terms.append(term)
        kernels = terms[0] if len(terms) == 1 else np.add(terms[0], terms[1], out=terms[0])
        for layer in np.unique(layers) if direct else ():
            same = (layers == layer) & (self._layers(sources) == layer)
            (t, n), (s, along, normal) = self._parts(layer), self._launched(layer)[0]
            rises = self._column(points[same] - sources[same])
            term = five_kernels(s, t * along, t * normal, n * along, n * normal)[:, None]
            term = term * np.exp(1j * np.abs(rises) * self.kz(layer))
            term[2:4] *= np.sign(rises)
            kernels[:, same] += term
        return kernels

    def incoming(self, heights: Array, from_top: bool) -> Array:
        """The total field [part, height, ...] of a wave with u = 1 where it meets the outermost interface."""
        layers = self._layers(heights)
        home = len(self.interfaces) * from_top
        waves = self._spread(home, layers) * self._profiles(heights)[:, None]
        outside = layers == home
        paths = np.abs(heights[outside] - self.interfaces[-1 if from_top else 0])
        # Beyond the light line no wave comes in, and the real part keeps the formula finite.
        waves[int(from_top)][:, outside] = np.exp(-1j * self._column(paths) * self.kz(home).real)
        present, index = np.unique(layers, return_inverse=True)
        t, n = self._parts(present)
        both = waves[0] + waves[1]
        return np.stack([both[0], t[index] * (waves[0, 1] - waves[1, 1]), n[index] * both[1]])

    def escaping(self, heights: Array, upward: bool) -> Array:
        """f[1, part, height, ...]: at real k, Σ f·f* is the part of Im g that reaches infinity."""
        eps, kz = self.eps[-upward], self.kz(-upward)
        flux = (eps.imag == 0) * kz.real / (4 * np.abs(kz) ** 2)
        weights = np.sqrt(np.stack([flux, flux * np.abs(eps)]))
        return (self.incoming(heights, upward) * weights[_PARTS, None])[None]

    def absorbed(self, heights: Array, layers: Array) -> Array:
        """f[layer, 2, part, height, ...]: as `escaping`, for ∫ Im ε·|E|² of the even and odd waves."""
        found = self.amplitudes(np.tile(heights, len(layers)), np.repeat(layers, len(heights)))
        rising, falling = found.reshape(2, 3, len(layers), len(heights), *self._shape)
        eps, kz = self.eps[layers], self.kz(layers)
        widths = self._column(np.diff(self.interfaces, prepend=-np.inf, append=np.inf)[layers])
        finite = np.where(np.isfinite(widths), widths, 0)
        alone = -np.expm1(-2 * kz.imag * widths) / (2 * kz.imag)
        mixed = np.exp(-kz.imag * finite) * finite * np.sinc(kz.real * finite / np.pi)
        factors = []
        for sign in 1, -1:
            field, slope = np.maximum(alone + sign * mixed, 0), np.maximum(alone - sign * mixed, 0)
            p = (np.abs(kz) ** 2 * slope + self.k**2 * field) / np.abs(eps) ** 2
            weights = np.sqrt(eps.imag / 2 * np.stack([self.omega**2 * field, p]))
            factors.append((rising + sign * falling) * weights[_PARTS, :, None])
        return np.moveaxis(np.stack(factors), 2, 0)
