"""Functions as Legendre series on adjoining panels, with their Fourier and Cauchy transforms.

Both transforms integrate the polynomials exactly (Filon's idea), so a panel may be as wide as the function
allows, however fast exp(−ixt) turns on it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._checks import Array
from .exponentials import BLOCK, ExponentialSum, blocks
from .gridding import real_product
from .panels import JITTER, Tolerance, fit_panels, legendre_coefficients, on_second_axis
from .quadrature import cauchy_weights, gauss, gauss_panels, interpolation, spherical_bessel

NODES = 32
_MOST_KNOTS = 400
"""Kinks that get a panel each. Of more, a hundred do."""
_SLIVER = 64 * JITTER
"""The least width of a panel over its position, at which its outermost nodes are still distinct numbers."""
_MOST_LIFT = 0.1
"""In half widths. Off the real axis the high degrees grow, and their errors with them."""
_FEW_POINTS = 4
"""An ODE solver asks for so few, and then one call of SciPy beats the recurrence over all degrees."""
_WORTH_A_PRODUCT = 400
"""Values for each panel from which one matrix product for each pays."""
_MOST_BLUR = 1e-3
"""The relative error that the rounding of frequencies may leave on a line. A sharper line is refused."""
_PROXIES, _LEAF = 20, 4
"""Charges that stand for a run of panels twice its half width away, to 1e-11; and the shortest such run."""


class PanelSeries(NamedTuple):
    edges: Array
    coefficients: Array
    """[panel, degree, ...]."""

    @classmethod
    def through(cls, edges: Array, values: Array) -> "PanelSeries":
        """From values [panel, node, ...] at the Gauss nodes."""
        return cls(edges, legendre_coefficients(values))

    def rule(self) -> tuple[Array, Array]:
        """Gauss nodes and weights as [panel, node]."""
        return gauss_panels(self.edges[:-1], self.edges[1:], self.coefficients.shape[1])

    def values(self) -> Array:
        """At the nodes of `rule`."""
        count = self.coefficients.shape[1]
        return on_second_axis(legendre.legvander(gauss(count)[0], count - 1), self.coefficients)

    def times(self, factor: Callable[[Array], Array]) -> "PanelSeries":
        """The product with a scalar function that is smooth on each panel."""
        return self.through(self.edges, (self.values().T * factor(self.rule()[0]).T).T)

    def between(self, start: float, stop: float) -> "PanelSeries":
        """The panels whose centres lie in an interval."""
        first, last = np.searchsorted((self.edges[1:] + self.edges[:-1]) / 2, [start, stop])
        return PanelSeries(self.edges[first : last + 1], self.coefficients[first:last])

    def __call__(self, x: Array, lift: float = 0.0) -> Array:
        """Values [x, ...] at x + i·lift. Narrow panels, whose series cannot reach that far, lift less."""
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)
        half = np.diff(self.edges)[panel] / 2
        u = (x - self.edges[panel]) / half - 1
        panels, count, *shape = self.coefficients.shape
        if len(x) < _FEW_POINTS and not lift:
            basis = special.eval_legendre(np.arange(count), u[:, None])
        else:
            basis = legendre.legvander(u + 1j * np.minimum(lift / half, _MOST_LIFT) if lift else u, count - 1)
        flat = self.coefficients.reshape(panels, count, -1)
        result = np.empty((len(x), flat.shape[2]), np.result_type(basis, flat))
        if result.size > _WORTH_A_PRODUCT * panels:
            product = real_product if np.isrealobj(basis) and np.iscomplexobj(flat) else np.matmul
            for index in np.unique(panel):
                own = panel == index
                result[own] = product(basis[own], flat[index])
        else:
            for part in blocks(len(x), flat[0].size):
                result[part] = np.einsum("xn,xnv->xv", basis[part], flat[panel[part]])
        return result.reshape(len(x), *shape)

    def integral(self, x: Array) -> Array:
        """From the first edge to each x, as [x, ...]."""
        coefficients = (legendre.legint(self.coefficients, lbnd=-1, axis=1).T * np.diff(self.edges) / 2).T
        whole = coefficients.sum(axis=1)
        coefficients[:, 0] += np.cumsum(whole, axis=0) - whole
        return PanelSeries(self.edges, coefficients)(x)

    def fourier(self, times: Array) -> Array:
        """∫ f(x) exp(−ixt) dx as [t, ...], from ∫ P_n(u) exp(−iut) du = 2(−i)ⁿ j_n(t)."""
        panels, count, *shape = self.coefficients.shape
        flat = self.coefficients.reshape(panels, count, -1)
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        halves = np.diff(self.edges) / 2
        # Bisection leaves few different widths, and panels of one width share their Bessel functions.
        _, first, level = np.unique(np.round(np.log(halves), 10), return_index=True, return_inverse=True)
        result = np.zeros((len(times), flat.shape[2]), complex)
        for part in blocks(len(times), count * max(len(first), flat.shape[2] // 8)):
            t = times[part]
            bessel = spherical_bessel(np.outer(halves[first], t), count)
            for index, half in enumerate(halves[first]):
                own = level == index
                weights = bessel[index] * (2 * half * (-1j) ** np.arange(count))
                if own.sum() > 2 * flat.shape[2]:
                    sums = ExponentialSum(centres[own], flat[own])(t)
                    result[part] += np.einsum("tn,tnv->tv", weights, sums)
                    continue
                for some in np.array_split(np.flatnonzero(own), own.sum() * weights.size // BLOCK + 1):
                    matrix = np.exp(-1j * np.outer(t, centres[some]))[:, :, None] * weights[:, None]
                    result[part] += matrix.reshape(len(t), -1) @ flat[some].reshape(-1, flat.shape[2])
        return result.reshape(len(times), *shape)

    def cauchy(self, z: Array) -> Array:
        """∫ f(x)/(z − x) dx as [z, ...] for z off the real axis, by a tree of ever shorter runs of panels."""
        nodes, weights = self.rule()
        values = self.values().reshape(*nodes.shape, -1)
        charges = values * weights[..., None]

        def run(first: int, last: int, z: Array) -> Array:
            result = np.zeros((len(z), values.shape[2]), complex)
            own = slice(first, last)
            middle, half = (self.edges[last] + self.edges[first]) / 2, np.ptp(self.edges[[first, last]]) / 2
            far = np.abs(z - middle) > 2 * half
            if far.any():
                spread = interpolation((nodes[own].ravel() - middle) / half, _PROXIES).T
                proxies = spread @ charges[own].reshape(spread.shape[1], -1)
                result[far] = (1 / (z[far, None] - middle - half * gauss(_PROXIES)[0])) @ proxies
            near = z[~far]
            if len(near) and last - first > _LEAF:
                result[~far] = run(first, (first + last) // 2, near) + run((first + last) // 2, last, near)
            elif len(near):
                exact = cauchy_weights(
                    self.edges[own], self.edges[first + 1 : last + 1], nodes.shape[1], near
                )
                result[~far] = exact.reshape(len(near), -1) @ values[own].reshape(-1, values.shape[2])
            return result

        return run(0, len(nodes), z).reshape(len(z), *self.coefficients.shape[2:])


def merged_edges(*edges: Array) -> Array:
    """The union, inside the first set, without slivers that would hold no distinct nodes."""
    first, last = edges[0][0], edges[0][-1]
    every = np.unique(np.clip(np.concatenate(edges), first, last))
    every = every[np.append(np.diff(every) > _SLIVER * np.abs(every[1:]), True)]
    every[0] = first
    return every


def thinned(knots: Array, low: float, high: float) -> Array:
    """Kinks that are worth a panel each. Very many are slight, and bisection finds those that matter."""
    inside = knots[(knots > low) & (knots < high)]
    return inside if len(inside) <= _MOST_KNOTS else inside[:: 4 * len(inside) // _MOST_KNOTS]


def fit_series(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: Tolerance,
    *,
    most_panels: float = 20_000,
    origin: float = 0.0,
    what: str = "The frequency sampling",
) -> PanelSeries:
    """The series that follows `function`, as `fit_panels` finds it."""
    found: dict[float, Array] = {}
    panels = fit_panels(
        function,
        edges,
        tolerance,
        nodes=NODES,
        most_panels=most_panels,
        origin=origin,
        blur=_MOST_BLUR,
        what=what,
        coefficients=found,
    )
    return PanelSeries(panels.edges, np.array([found[start] for start in panels.starts.tolist()]))
