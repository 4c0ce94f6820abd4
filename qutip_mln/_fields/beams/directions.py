"""The polarisations of the rays that pass a lens."""

import numpy as np

from ..._checks import Array


def cross_axes(axis: Array) -> Array:
    """Two unit vectors that make a right-handed frame with the unit vector `axis`: x and y for z."""
    first = np.eye(3)[np.abs(axis).argmin()]
    first = first - (first @ axis) * axis
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first)])


def through_lens(vectors: Array, axis: Array) -> Array:
    """Polarisations [n, 2, 3] of rays that an aplanatic lens on `axis` turns into those of `cross_axes`."""
    across = cross_axes(axis)
    bent = (vectors + axis) / np.maximum(1 + vectors @ axis, 1e-300)[:, None]
    return across - (vectors @ across.T)[:, :, None] * bent[:, None, :]
