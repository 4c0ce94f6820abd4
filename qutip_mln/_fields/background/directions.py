"""Quadrature over directions, with two polarisations each."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._numerics.quadrature import gauss


class Directions(NamedTuple):
    vectors: Array
    """[n, 3]"""
    weights: Array
    """Solid angles [n]."""
    polarisations: Array
    """[n, 2, 3]: what an aplanatic lens on the axis turns into the two axes of `cross_axes`."""


def cross_axes(axis: Array) -> Array:
    """Two unit vectors that make a right-handed frame with the unit vector `axis`: x and y for z."""
    first = np.eye(3)[np.abs(axis).argmin()]
    first = first - (first @ axis) * axis
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first)])


def through_lens(vectors: Array, axis: Array) -> Array:
    """Polarisations [n, 2, 3] of rays that an aplanatic lens on `axis` turns into those of `cross_axes`."""
    across, bent = cross_axes(axis), (vectors + axis) / np.maximum(1 + vectors @ axis, 1e-300)[:, None]
    return across - (vectors @ across.T)[:, :, None] * bent[:, None, :]


def cone(degree: int, axis: Array | None = None, lowest_cosine: float = -1.0) -> Directions:
    """A product rule around `axis`. On the whole sphere it is exact for two polynomials of this degree."""
    axis = np.array([0.0, 0.0, 1.0]) if axis is None else axis
    across = cross_axes(axis)
    nodes, weights = gauss(degree + 1)
    half, turns = (1 - lowest_cosine) / 2, 2 * degree + 1
    heights = lowest_cosine + half * (nodes + 1)
    if lowest_cosine >= 0:
        # A lens weights its rays with √cos θ, which is smooth in this variable.
        half = (1 - np.sqrt(lowest_cosine)) / 2
        roots = 1 + half * (nodes - 1)
        heights, weights = roots**2, 2 * roots * weights
    cosines = np.repeat(heights, turns)[:, None]
    angles = np.tile(2 * np.pi / turns * np.arange(turns), degree + 1)
    sideways = np.sqrt(1 - cosines**2) * np.column_stack([np.cos(angles), np.sin(angles)])
    vectors = sideways @ across + cosines * axis
    return Directions(
        vectors, np.repeat(2 * np.pi / turns * half * weights, turns), through_lens(vectors, axis)
    )
