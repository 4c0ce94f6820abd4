"""Gauss–Legendre rules on [−1, 1], and what can be done with values at their nodes."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._checks import Array, read_only

CLOSEST_POLE = 1e-15
"""Of the span. For a pole on an edge, the logarithms of the two panels cancel if both get this same floor."""
_NEAR = 2.4
"""The sum of its distances from a panel's ends, in half widths, below which a pole takes Legendre's
recurrence. Farther out that is unstable, and the error of the plain rule of n nodes is below 1.86⁻²ⁿ."""
_MILLER_START = 22
"""Orders above the last wanted one from which the downward recurrence starts, and forgets its start."""


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights."""
    nodes, weights = special.roots_legendre(count)
    return read_only(nodes), read_only(weights)


def gauss_panels(starts: Array, stops: Array, count: int) -> tuple[Array, Array]:
    """Nodes and weights as [panel, node]."""
    nodes, weights = gauss(count)
    half = (stops - starts)[:, None] / 2
    return starts[:, None] + half * (nodes + 1), half * weights


@cache
def legendre_transform(count: int) -> Array:
    """The matrix from values at the nodes to Legendre coefficients."""
    return read_only(np.linalg.inv(legendre.legvander(gauss(count)[0], count - 1)))


@cache
def _barycentric_weights(count: int) -> Array:
    nodes, weights = gauss(count)
    return (-1.0) ** np.arange(count) * np.sqrt((1 - nodes**2) * weights)


def interpolation(points: Array, count: int) -> Array:
    """The matrix [..., node] from values at the nodes to values at `points`."""
    distances = points[..., None] - gauss(count)[0]
    distances[distances == 0] = 1e-100
    terms = _barycentric_weights(count) / distances
    return terms / terms.sum(axis=-1, keepdims=True)


def partial_integration(points: Array, count: int) -> Array:
    """The matrix [point, node] from values at the nodes to integrals from −1 to `points`."""
    return legendre.legvander(points, count) @ legendre.legint(legendre_transform(count), lbnd=-1)


def cauchy_weights(starts: Array, stops: Array, count: int, poles: Array, span: float = 0.0) -> Array:
    """Weights [pole, panel, node] of ∫ f(x) / (pole − x) dx.

    Real poles give the principal value. They need the length `span` that all panels cover.
    """
    nodes, weights = gauss(count)
    # Neighbours get the very same distance from their common edge, so that their logarithms cancel.
    to_start = poles[:, None] - starts
    to_stop = poles[:, None] - stops
    z = (to_start + to_stop) / (stops - starts)
    near = np.abs(z - 1) + np.abs(z + 1) < _NEAR
    result = weights / (np.where(near, 2.0, z)[..., None] - nodes)
    ends = np.array([to_start[near], to_stop[near]])
    if np.isrealobj(poles):
        ends = np.maximum(np.abs(ends), CLOSEST_POLE * span)
    result[near] = _cauchy_moments(z[near], np.log(ends[0]) - np.log(ends[1]), count)
    return result


def _cauchy_moments(z: Array, logarithm: Array, count: int) -> Array:
    """The weights from ∫ P_n(x)/(z − x) dx = 2Q_n(z), by Legendre's recurrence."""
    moments = [logarithm, z * logarithm - 2]
    for n in range(1, count - 1):
        moments.append(((2 * n + 1) * z * moments[n] - n * moments[n - 1]) / (n + 1))
    return np.transpose(moments) @ legendre_transform(count)


def spherical_bessel(x: Array, count: int) -> Array:
    """j_n(x) as [..., n] for all n < count at once, which is many times faster than SciPy's one by one."""
    flat = x.ravel()
    result = np.empty((count, x.size))
    large = np.abs(flat) > count
    u = 1 / flat[large]
    rows = [np.cos(flat[large]) * u, np.sin(flat[large]) * u]
    for n in range(count - 1):
        rows.append((2 * n + 1) * u * rows[-1] - rows[-2])
    result[:, large] = rows[1:]
    # Upward is unstable for n > |x|. Miller's recurrence runs down instead, on y_n = j_n (2n + 1)!!/xⁿ.
    small = flat[~large]
    squares = small**2
    rows = [np.ones(len(small))] * 2
    for n in range(count + _MILLER_START, -1, -1):
        rows.append(rows[-1] - squares * rows[-2] / ((2 * n + 1) * (2 * n + 3)))
    factor = 1 / (np.cos(small) * rows[-1] + np.sin(small) * small * rows[-2])
    values = np.empty((count, len(small)))
    for n in range(count):
        values[n] = rows[-2 - n] * factor
        factor = factor * small / (2 * n + 3)
    result[:, ~large] = values
    return result.T.reshape(*x.shape, count)


def wave_degree(phase: float, error: float) -> int:
    """The degree of a polynomial that follows exp(i·phase·x) on [−1, 1] to within `error`."""
    reach = (1.5 * np.log(1 / error)) ** (2 / 3) * (phase / 2) ** (1 / 3) + np.log(1 / error)
    degrees = np.arange(int(phase) + 1, int(phase + reach) + 3)
    return int(degrees[min(int((np.abs(special.jv(degrees, phase)) > error).sum()), len(degrees) - 1)])
