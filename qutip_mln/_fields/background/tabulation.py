"""The field of one source at many points. Its five integrals are smooth in ρ, and in z within a layer."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..._numerics.quadrature import gauss_panels, interpolation, legendre_transform
from .pairs import Pairs

_NODES = 16
_PHASE = 7.0
"""The radians of a wave that one panel follows to 1e-8."""
_SAVING, _BESSEL = 4, 8
"""So many nodes of a table cost what one pair does alone, whose Bessel functions add so many frequencies."""
_ROUNDS = 4


class _Axis:
    """Nodes on the panels that hold values, or the values themselves where they are fewer."""

    def __init__(self, values: Array, edges: Array) -> None:
        used, self.panel_of = np.unique(np.searchsorted(edges, values, side="right") - 1, return_inverse=True)
        self._values, self._starts, self._stops = values, edges[used], edges[used + 1]
        distinct, places = np.unique(values, return_inverse=True)
        self.exact = len(distinct) <= _NODES * len(used)
        self.nodes = distinct[:, None] if self.exact else gauss_panels(self._starts, self._stops, _NODES)[0]
        if self.exact:
            self.panel_of = places

    def weights(self, members: Array) -> Array:
        if self.exact:
            return np.ones((len(members), 1))
        starts, stops = self._starts[self.panel_of[members]], self._stops[self.panel_of[members]]
        return interpolation((2 * self._values[members] - starts - stops) / (stops - starts), _NODES)

    def middles(self, table: Array, allowed: Array) -> Array:
        """Of the panels on which table[panel, other panel, node, other node, w, 5] is not resolved."""
        if self.exact:
            return np.empty(0)
        tails = legendre_transform(_NODES)[-1:] @ table.reshape(*table.shape[:3], -1)
        tails = tails.reshape(*table.shape[:2], *table.shape[3:])
        coarse = [np.abs(part(tails)).max(axis=(2, 4)) > part(allowed) for part in (np.real, np.imag)]
        return ((self._starts + self._stops) / 2)[np.any(coarse, axis=(0, 2, 3))]


def _edges(low: float, high: float, centre: float, first: float, longest: float) -> Array:
    """Panels that double from `first` on both sides of `centre`, up to the length `longest`."""
    steps = first * 2.0 ** np.arange(max(np.log2(longest / first), 0) + 1)
    steps = steps[steps <= longest]
    even = centre + longest * np.arange(np.floor((low - centre) / longest), (high - centre) / longest + 2)
    return np.concatenate([even, centre + steps, centre - steps])


def tabulated(
    integrals: Callable[[Pairs], Array], interfaces: Array, wavenumbers: Array, pairs: Pairs, tol: float
) -> Array | None:
    """`integrals` [w, pair, 5] for pairs with one source, or None if a table saves nothing.

    `wavenumbers` are those of the layers, as [w, layer].
    """
    source, nearest = pairs.sources[0], pairs.paths(interfaces).min()
    longest = _PHASE / np.where(wavenumbers.imag < wavenumbers.real, wavenumbers.real, 0).max(initial=1e-300)
    if not nearest or max(pairs.radii.max(), np.ptp(pairs.points)) > longest * len(pairs.radii):
        return None
    radial = _edges(0, pairs.radii.max(), 0, 0.7 * nearest, longest)
    vertical = [interfaces, _edges(pairs.points.min(), pairs.points.max(), source, nearest, longest)]
    skins = _PHASE / np.abs(wavenumbers).max(axis=0)
    for face, skin in zip(interfaces, np.minimum(skins[:-1], skins[1:])):
        vertical += [_edges(face, face, face, skin, longest)] if skin < 0.9 * longest else []
    edges = [np.unique(radial), np.unique(np.concatenate(vertical))]
    budget = _SAVING * (1 + _BESSEL / len(wavenumbers)) * len(pairs.radii)
    for _ in range(_ROUNDS):
        across, up = _Axis(pairs.radii, edges[0]), _Axis(pairs.points, edges[1])
        if (budget := budget - across.nodes.size * up.nodes.size) < 0:
            return None
        radii, heights = (each.ravel() for each in np.meshgrid(across.nodes, up.nodes, indexing="ij"))
        table = integrals(Pairs(radii, heights, np.full(len(radii), source)))
        # [radial panel, vertical panel, radial node, vertical node, w, 5]
        table = table.reshape(-1, *across.nodes.shape, *up.nodes.shape, 5).transpose(1, 3, 2, 4, 0, 5)
        # Where the field has died away, as deep in metal, it is held against that of a free dipole.
        least = np.abs(wavenumbers).min(axis=1)
        sizes = np.maximum(np.abs(table).max(axis=(2, 3, 5)), 1e-4 * least / (1 + least * radii.max()))
        # Im G gives the rates, and can be far smaller than Re G.
        rates = np.maximum(np.abs(table.imag).max(axis=(2, 3, 5)), np.minimum(sizes, least / (6 * np.pi)))
        allowed, turned = tol * (sizes + 1j * rates), table.transpose(1, 0, 3, 2, 4, 5)
        middles = across.middles(table, allowed), up.middles(turned, allowed.swapaxes(0, 1))
        if not any(map(len, middles)):
            return _interpolate(table, across, up)
        edges = [np.union1d(*both) for both in zip(edges, middles)]
    return None


def _interpolate(table: Array, across: _Axis, up: _Axis) -> Array:
    found = np.empty((len(up.panel_of), *table.shape[4:]), complex)
    if across.exact and up.exact:
        return table[across.panel_of, up.panel_of, 0, 0].swapaxes(0, 1)
    cells = across.panel_of * len(up.nodes) + up.panel_of
    order = np.argsort(cells)
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        cell = np.ascontiguousarray(table[across.panel_of[members[0]], up.panel_of[members[0]]]).view(float)
        rows = (across.weights(members) @ cell.reshape(len(cell), -1)).reshape(
            len(members), cell.shape[1], -1
        )
        found[members] = (up.weights(members)[:, None] @ rows).view(complex).reshape(-1, *found.shape[1:])
    return found.swapaxes(0, 1)
