"""A function kept at the Gauss nodes of panels, and cosine transforms on such panels."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .exponentials import blocks
from .panels import NODES
from .quadrature import gauss, gauss_panels, interpolation, legendre_transform

# Radians across half a panel. Below, the Gauss rule follows the wave; above, Bessel's recurrence is stable.
_FAST = 8.0


class PanelTable(NamedTuple):
    edges: Array
    values: Array
    """Complex, as [panel, node, member]."""

    @classmethod
    def of(cls, function: Callable[[Array], Array], edges: Array, members: int) -> "PanelTable":
        nodes, _ = gauss_panels(edges[:-1], edges[1:], NODES)
        values = np.empty((*nodes.shape, members), complex)
        for part in blocks(len(nodes), 4 * NODES * members):
            values[part] = function(nodes[part].ravel()).reshape(-1, NODES, members)
        return cls(edges, values)

    def __call__(self, points: Array) -> Array:
        """Values [row, point, member] at points [row, point], where each row lies within one panel."""
        return np.array(list(self.rows(points)))

    def rows(self, points: Array) -> Iterator[Array]:
        """The same one row at a time, which keeps work on many members in the processor's cache."""
        homes = np.searchsorted(self.edges[1:-1], points[:, points.shape[1] // 2])
        start, stop = self.edges[homes, None], self.edges[homes + 1, None]
        matrices = interpolation(((points - start) + (points - stop)) / (stop - start), NODES)
        parts = self.values.view(float)
        return (matrix.dot(parts[home]).view(complex) for matrix, home in zip(matrices, homes))


def cosine_transform(edges: Array, values: Array, times: Array) -> Array:
    """∫ f(x)·cos(xt) dx as [t, member], from f[panel, node, member], however large the times t ≥ 0.

    Where the wave is fast, f is expanded in Legendre polynomials, and ∫P_n(u)·exp(iκu) du = 2iⁿ·j_n(κ).
    That takes `NODES` nodes. At t = 0 any number serves.
    """
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    count = values.shape[1]
    nodes, weights = gauss(count)
    scaled = (values * halves[:, None, None]).astype(complex).reshape(len(halves) * count, -1).view(float)
    result = np.empty((len(times), scaled.shape[1]))
    for part in blocks(len(times), 4 * len(scaled)):
        kappa, phase = np.outer(times[part], halves), np.outer(times[part], middles)
        rule, fast = np.empty((*kappa.shape, count)), kappa > _FAST
        rule[~fast] = weights * np.cos(phase[~fast, None] + kappa[~fast, None] * nodes)
        if fast.any():
            rule[fast] = _moments(kappa[fast], phase[fast]).T @ legendre_transform(NODES)
        result[part] = rule.reshape(len(kappa), -1) @ scaled
    return result.view(complex)


def _moments(kappa: Array, phase: Array) -> Array:
    """∫P_n(u)·cos(phase + κu) du as [n, ...], by the upward recurrence alone, which is quicker than
    `spherical_bessel`."""
    bessel = [np.sin(kappa) / kappa, (np.sin(kappa) / kappa - np.cos(kappa)) / kappa]
    for n in range(1, NODES - 1):
        bessel.append((2 * n + 1) / kappa * bessel[n] - bessel[n - 1])
    cos, sin = np.cos(phase), np.sin(phase)
    return np.array(bessel) * np.tile(2 * np.array([cos, -sin, -cos, sin]), (NODES // 4, 1))
