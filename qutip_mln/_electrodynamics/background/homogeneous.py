"""Dipole fields in a homogeneous medium. A dipole p gives the field ω²G·p."""

import numpy as np
from scipy import special

from ..._checks import Array
from .interface import Background


def green(separations: Array, frequencies: Array) -> Array:
    """ω²G as [w, ..., 3, 3] for separations [..., 3]. At zero separation only its imaginary part is kept."""
    distances = np.linalg.norm(separations, axis=-1)
    apart = distances > 0
    units = separations / np.where(apart, distances, 1)[..., None]
    omega = frequencies.reshape(-1, *[1] * distances.ndim)
    phases = omega * distances
    zeroth, second = (
        omega**3
        / (4 * np.pi)
        * (1j * special.spherical_jn(n, phases) - apart * special.spherical_yn(n, np.where(apart, phases, 1)))
        for n in (0, 2)
    )
    along = units[..., :, None] * units[..., None, :]
    return ((2 * zeroth - second) / 3)[..., None, None] * np.eye(3) + second[..., None, None] * along


def vacuum_density(frequencies: Array | float, dimensions: int = 3) -> Array:
    """J of a unit dipole in vacuum: ω/2π in 1D, and ω³/6π² in 3D."""
    return np.asarray(frequencies) ** dimensions / {1: 2 * np.pi, 3: 6 * np.pi**2}[dimensions]


class Vacuum(Background):
    def permittivity(self, points: Array, frequencies: Array) -> Array:
        return np.ones((len(frequencies), len(points)), complex)

    def green(self, points: Array, sources: Array, frequencies: Array) -> Array:
        return green(points[:, None] - sources, frequencies)

    def far_fields(self, directions: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        phases = np.exp(-1j * frequencies[:, None, None] * (directions @ positions.T))
        return phases[:, :, None, :] * dipoles.T

    def far_index(self, directions: Array, frequencies: Array) -> Array:
        return np.ones((len(frequencies), len(directions)))
