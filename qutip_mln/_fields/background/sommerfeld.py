"""The Green's function of flat layers, but for its direct wave: I = ∫₀^∞ kernel(k)·J(kρ)·k dk/2π.

The path passes below the poles and branch points, and then follows the real axis, where Im G loses no digits
to a far larger Re G. Nearby frequencies share it, and so share the Bessel functions. On the real axis each
pair ends under a smooth window some twenty periods of J long, whose error is that of a Gaussian's tail.
"""

from functools import partial

import numpy as np
from scipy import special

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._numerics.bisection import Segments
from ..._numerics.kronrod import NODES, PHASE, integrate, kronrod_nodes
from ..._progress import track
from . import poles
from .pairs import MOST_RADII, Pairs, Transform
from .partial_waves import ORDERS, PartialWaves, off_grazing

_SLOPE = 0.5
_GROWTH = 3.0
"""The path's depth times ρ. J grows as its exponential, and a shallower path needs more panels."""
MOST_PANELS = 200_000
BATCH = 200_000
"""Numbers in one array of kernels. Larger ones leave the cache."""
_STORED = 3_000_000
FAILURE = (
    "The integral over the in-plane wavenumber did not converge near frequency {:.6g}. Raise tol, add a "
    "little loss to lossless metal, or keep distances along the layers below some ten thousand wavelengths."
)


class Cutoff:
    """Where each pair's integrand ends, by its own decay or under the window. `clear` is past all poles."""

    def __init__(self, interfaces: Array, pairs: Pairs, clear: float, tol: float) -> None:
        # The integrand grows as k² first, so it must fall by much more than tol.
        self._clear, self._decay = clear, 17 - np.log(tol)
        with np.errstate(divide="ignore"):
            dead = np.hypot(clear, self._decay / pairs.paths(interfaces))
            self.ends, self._radii = np.minimum(dead, clear + 4 * self._decay / pairs.radii), pairs.radii

    def window(self, radii: Array, k: Array) -> Array:
        """[radius, panel, node]"""
        past = np.maximum(k.real - self._clear, 0) * radii[:, None, None]
        return special.erfc((past - 2 * self._decay) / (2 * np.sqrt(self._decay))) / 2

    def edges(self) -> Array:
        """Of panels from `clear` to the last end."""
        edges = [self._clear]
        while (alive := self.ends > edges[-1]).any():
            edges.append(edges[-1] + 1 / max(self._radii[alive].max() / PHASE, 0.4 / edges[-1]))
        return np.array(edges)


def accuracy_scale(integrals: Array, frequencies: Array) -> Array:
    """What errors of Re and Im of the integrals [w, pair, 5] are held against, as complex [w, pair, 1]."""
    size = np.abs(integrals).max(axis=-1, keepdims=True)
    free = np.minimum(size, frequencies[:, None, None] / (6 * np.pi))
    return size + 1j * np.maximum(np.abs(integrals.imag).max(axis=-1, keepdims=True), free)


def scattered(interfaces: Array, eps: Array, frequencies: Array, pairs: Pairs, tol: float) -> Array:
    """The five integrals [w, pair, 5] for ε[w, layer]. Pairs in the order of their radii are the quickest."""
    found = np.empty((len(frequencies), len(pairs.radii), 5), complex)
    clear = poles.last_singularity(interfaces, eps, frequencies)
    groups = _neighbours(frequencies, clear)
    for group in track(groups, len(groups), "auto", "groups of frequencies"):
        end = clear[group].max()
        depth = max(0.3 * frequencies[group].min(), 0.08 * end)
        depth = min(depth, _SLOPE * end / 2, _GROWTH / max(pairs.radii.max(), 1e-300))
        backward = poles.has_backward_waves(interfaces, eps[group], frequencies[group], _SLOPE, depth, end)
        slopes = poles.safe_slope(eps[group[backward]])
        # A shallow path resolves each frequency's own poles, so few frequencies gain from sharing it.
        size = 1 + int(500 * slopes.min(initial=1))
        jobs = [(group[~backward], _SLOPE)] + [
            (group[backward][start : start + size], slopes[start : start + size].min())
            for start in range(0, len(slopes), size)
        ]
        for members, slope in jobs:
            if len(members):
                path = _Path(interfaces, frequencies[members], slope, depth, clear[members].max(), tol)
                found[members] = path.integrals(eps[members], pairs)
    return found


def integrand(interfaces: Array, eps: Array, frequency: float, indices: Array, pairs: Pairs) -> Array:
    """That of the whole G, as [u, pair, 5] at k = u·ω, for ε[layer]."""
    k, media = frequency * indices, eps[:, None]
    waves = PartialWaves(
        interfaces, media, np.array(frequency), k, lambda each: frequency**2 * off_grazing(each - indices**2)
    )
    bessel = special.jv(np.array(ORDERS)[:, None, None], np.outer(pairs.radii, k))
    return (waves.green(pairs.points, pairs.sources, direct=True) * bessel * k / (2 * np.pi)).T


def _neighbours(frequencies: Array, clear: Array) -> list[Array]:
    """Groups whose frequencies, and whose last singularities, lie within a factor of about 3."""
    keys = [np.floor(np.log(values / values.min())) for values in (frequencies, clear)]
    order, labels = np.argsort(frequencies), keys[0] + 1j * keys[1]
    groups = [order[labels[order] == label] for label in np.unique(labels)]
    return [part for group in groups for part in np.array_split(group, 1 + len(group) // 100)]


class _Path:
    """From 0 down at `slope` to `depth`, back to the real axis just past `clear`, and along it."""

    def __init__(
        self, interfaces: Array, frequencies: Array, slope: float, depth: float, clear: float, tol: float
    ) -> None:
        self._interfaces, self._frequencies, self._tol = interfaces, frequencies, tol
        self._slope, self._depth, self._clear = slope, min(depth, slope * clear), clear
        self._failure = FAILURE.format(frequencies[0])

    def _panels(self, pairs: Pairs, cutoff: Cutoff) -> Segments:
        bend, lowest = self._depth / self._slope, self._frequencies.min()
        # Far from the layers only the waves close to their normal count.
        first = min(lowest, 8 * np.sqrt(lowest / max(pairs.span(self._interfaces), 1 / lowest)), bend)
        along = np.unique([0, *np.geomspace(first, bend, 1 + round(np.log(bend / first))), bend, self._clear])
        corners = np.append(
            along - 1j * np.minimum(self._slope * along, self._depth), self._clear + self._depth
        )
        counts = np.ceil(np.abs(np.diff(corners)) * pairs.radii.max() / PHASE).clip(1)
        if counts.sum() > MOST_PANELS:
            raise ConvergenceError(self._failure)
        arc = Segments(corners[:-1], corners[1:], np.zeros(len(counts), int)).divided(counts.astype(int))
        edges = cutoff.edges().astype(complex)
        return arc.join(Segments(edges[:-1], edges[1:], np.zeros(len(edges) - 1, int)))

    def integrals(self, eps: Array, pairs: Pairs) -> Array:
        cutoff = Cutoff(self._interfaces, pairs, self._clear + self._depth, self._tol)
        panels, count = self._panels(pairs, cutoff), len(pairs.radii)
        stored = 10 * len(panels.owners) * len(eps) * count
        if (stored > _STORED and count > 1) or len(np.unique(pairs.radii)) > MOST_RADII:
            halves = slice(count // 2), slice(count // 2, None)
            return np.concatenate([self.integrals(eps, pairs.take(half)) for half in halves], axis=1)
        totals, whole = np.zeros((1, len(eps), count, 5), complex), Transform(pairs)
        reach = pairs.radii + pairs.span(self._interfaces)

        def evaluate(some: Segments) -> tuple[Array, Array]:
            values = np.zeros((len(some.owners), *totals.shape[1:]), complex)
            errors, start = np.zeros((3, *values.shape[:-1])), 0
            while start < len(values):
                alive = np.flatnonzero(cutoff.ends > some.starts[start:].real.min())
                transform = whole if len(alive) == count else Transform(pairs.take(alive))
                cost = NODES * len(eps) * (transform.cost + 8 * eps.shape[1])
                part = slice(start, start + max(1, BATCH // cost))
                (sums, misses), sizes = self._sums(eps, transform, cutoff, some.take(part))
                values[part, :, alive] = sums
                errors[0, part, :, alive], errors[1, part, :, alive] = (
                    np.moveaxis(np.abs(each).max(axis=3), 2, 0) for each in (misses.real, misses.imag)
                )
                errors[2, part, :, alive], start = np.moveaxis(sizes, 2, 0), part.stop
            # Rounding grows with the phases, and with the closeness of the poles.
            k = np.abs(some.stops)[:, None, None]
            closeness = np.where(k < 2 * self._clear, 1 / self._slope + k / self._depth, 0)
            rounding = (
                1e-15 * (10 + closeness + k * pairs.radii + self._frequencies.max() * reach) * errors[2]
            )
            scale = (
                0.1 * self._tol * accuracy_scale(totals[0] + values.sum(axis=0), self._frequencies)[..., 0]
            )
            passed = (errors[0] <= scale.real + rounding) & (errors[1] <= scale.imag + rounding)
            return values, passed.all(axis=(1, 2))

        integrate(evaluate, panels, totals, most=MOST_PANELS, failure=self._failure)
        return totals[0]

    def _sums(self, eps: Array, transform: Transform, cutoff: Cutoff, some: Segments) -> tuple[Array, Array]:
        """As `Transform`, and the rough integral of the kernels' modulus [panel, w, pair]."""
        k, half = kronrod_nodes(some)
        weights = k * half / (2 * np.pi)
        bessel = transform.bessel(k, weights * cutoff.window(transform.radii, k))
        media = eps.T[:, None, :, None]
        if self._slope < _SLOPE:
            media = np.where(k[:, None].imag < 0, poles.with_least_loss(media), media)
        sums = np.empty((2, len(k), len(eps), transform.size, 5), complex)
        sizes = np.empty(sums.shape[1:-1])
        step = max(1, 4 * BATCH // (k.size * transform.cost))
        for part in (slice(start, start + step) for start in range(0, len(eps), step)):
            omega = self._frequencies[part, None]
            nodes = k[:, None]
            normal_squares = partial(_normal_squares, omega, nodes)
            waves = PartialWaves(self._interfaces, media[:, :, part], omega, nodes, normal_squares)
            kernels = waves.green(transform.points, transform.sources)
            middles = 2 * np.abs(kernels[::4, ..., NODES // 2]).max(axis=0) * np.abs(weights[:, [NODES // 2]])
            sums[:, :, part] = transform(kernels, bessel)
            sizes[:, part] = transform.per_pair(middles)
        return sums, sizes


def _normal_squares(omega: Array, k: Array, eps: Array) -> Array:
    return eps * omega**2 - k**2
