"""Fields of a uniformly polarised ball, which stands for a point dipole inside a mesh."""

import numpy as np
from scipy import special

from ...._checks import Array
from ...background.homogeneous import green


def ball_average(phases: Array) -> Array:
    """Mean of a regular wave over a ball, over its value at the centre. `phases` is wavenumber × radius."""
    return 3 * special.spherical_jn(1, phases) / phases


def ball_field(offsets: Array, eps: Array, radius: float, frequencies: Array) -> Array:
    """Field [w, x, 3, 3] inside a uniformly polarised ball of unit moment, in a medium with real ε > 0."""
    wavenumbers = np.sqrt(eps) * frequencies
    sizes = (4 * np.pi / wavenumbers**3) * (1 - 1j * wavenumbers * radius) * np.exp(1j * wavenumbers * radius)
    regular = sizes[:, None, None, None] * green(offsets, wavenumbers).imag
    return (regular - np.eye(3)) / (eps[:, None, None, None] * 4 / 3 * np.pi * radius**3)


def ball_self_field(eps: Array, radius: Array, frequencies: Array) -> Array:
    """The mean of `ball_field` over the ball."""
    phases = np.sqrt(eps) * frequencies * radius
    regular = 2 / 3 * (1 - 1j * phases) * np.exp(1j * phases) * ball_average(phases)
    return (regular - 1) / (eps * 4 / 3 * np.pi * radius**3)
