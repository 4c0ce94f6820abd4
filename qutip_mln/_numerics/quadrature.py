"""Gauss–Legendre rules on [−1, 1], and what can be done with values at their nodes."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._checks import Array, read_only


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


def principal_value_weights(starts: Array, stops: Array, count: int, poles: Array, span: float) -> Array:
    """Weights [pole, panel, node] of PV ∫ f(x) / (pole − x) dx, for panels that cover a length `span`."""
    nodes, weights = gauss(count)
    to_start, to_stop = poles[:, None] - starts, poles[:, None] - stops
    z = (to_start + to_stop) / (stops - starts)
    # Farther out the recurrence below is unstable, and the plain rule is exact to rounding.
    near = np.abs(z) < 1.2
    result = weights / (np.where(near, 2.0, z)[..., None] - nodes)
    # For a pole on an edge, the logarithms of the two panels cancel if both get the same floor.
    floor = 1e-15 * span
    ratio = np.maximum(np.abs(to_start[near]), floor) / np.maximum(np.abs(to_stop[near]), floor)
    z = z[near]
    moments = [np.log(ratio), z * np.log(ratio) - 2]
    for n in range(1, count - 1):
        moments.append(((2 * n + 1) * z * moments[n] - n * moments[n - 1]) / (n + 1))
    result[near] = np.transpose(moments) @ legendre_transform(count)
    return result


def wave_degree(phase: float, error: float) -> int:
    """The degree of a polynomial that follows exp(i·phase·x) on [−1, 1] to within `error`."""
    reach = (1.5 * np.log(1 / error)) ** (2 / 3) * (phase / 2) ** (1 / 3) + np.log(1 / error)
    degrees = np.arange(int(phase) + 1, int(phase + reach) + 3)
    return int(degrees[min(int((np.abs(special.jv(degrees, phase)) > error).sum()), len(degrees) - 1)])
