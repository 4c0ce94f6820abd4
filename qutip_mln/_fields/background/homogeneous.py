"""Dipole fields in a homogeneous medium. A dipole p gives the field ω²G·p.

k²G = (ik³/4π)·[(2h₀ − h₂)/3 + h₂·r̂r̂], with spherical Hankel functions of kr
"""

import numpy as np

from ..._checks import Array
from ..._materials.models import Dielectric, Material
from .interface import Background
from .layers import fill

_SERIES = np.cumprod([1 / 15, *(-1 / (2 * n * (2 * n + 5)) for n in range(1, 8))])[::-1]
"""j₂(x)/x² in powers of x². Below x = 1/2 it keeps the digits that the closed form cancels."""


def radial_parts(distances: Array, wavenumbers: Array) -> tuple[Array, Array]:
    """The factors of 1 and of r̂r̂ in k²G. At zero distance only the imaginary part is kept."""
    apart, phases = distances > 0, wavenumbers * distances
    inverse = 1 / np.where(apart, phases, 1)
    zeroth = np.where(apart, np.exp(1j * phases) * inverse, 1j)
    second = apart * zeroth * (inverse * (3 * inverse - 3j) - 1)
    near = (np.abs(phases) < 0.5) & (phases.imag == 0)
    squares = phases[near].real ** 2
    second.imag[near] = squares * np.polyval(_SERIES, squares)
    size = wavenumbers**3 / (4 * np.pi)
    return size / 3 * (2 * zeroth - second), size * second


def _polar(separations: Array) -> tuple[Array, Array]:
    distances = np.linalg.norm(separations, axis=-1)
    return distances, separations / np.where(distances > 0, distances, 1)[..., None]


def green(separations: Array, wavenumbers: Array) -> Array:
    """k²G as [w, ..., 3, 3] for separations [..., 3]. At zero separation only its imaginary part is kept."""
    distances, units = _polar(separations)
    plain, along = radial_parts(distances, wavenumbers.reshape(-1, *[1] * distances.ndim))
    return plain[..., None, None] * np.eye(3) + along[..., None, None] * (
        units[..., None] * units[..., None, :]
    )


def direct_couplings(positions: Array, dipoles: Array, eps: Array, frequencies: Array) -> Array:
    """ω² d_j·G·d*_k as [w, j, k] in a medium with ε[w]."""
    distances, units = _polar(positions[:, None] - positions)
    # An array has few distinct distances.
    distinct, index = np.unique(distances.ravel(), return_inverse=True)
    plain, along = (
        (part / eps[:, None])[:, index.reshape(distances.shape)]
        for part in radial_parts(distinct, (np.sqrt(eps) * frequencies)[:, None])
    )
    projections = np.einsum("jkc,jc->jk", units, dipoles) * np.einsum("jkc,kc->jk", units, dipoles.conj())
    return plain * (dipoles @ dipoles.conj().T) + along * projections


def vacuum_density(frequencies: Array | float, dimensions: int = 3) -> Array:
    """J of a unit dipole in vacuum: ω/2π in 1D, and ω³/6π² in 3D."""
    return np.asarray(frequencies) ** dimensions / {1: 2 * np.pi, 3: 6 * np.pi**2}[dimensions]


class Homogeneous(Background):
    def __init__(self, medium: Material) -> None:
        self.layers = fill([], medium)

    def _eps(self, frequencies: Array) -> Array:
        return self.layers.permittivities(frequencies)[:, 0]

    def green(self, points: Array, sources: Array, frequencies: Array, direct: bool = True) -> Array:
        if not direct:
            return np.zeros((len(frequencies), len(points), len(sources), 3, 3), complex)
        eps = self._eps(frequencies)
        return green(points[:, None] - sources, np.sqrt(eps) * frequencies) / eps[:, None, None, None, None]

    def _phases(self, directions: Array, points: Array, frequencies: Array) -> Array:
        wavenumbers = np.sqrt(self._eps(frequencies)).real * frequencies
        return np.exp(-1j * wavenumbers[:, None, None] * (directions @ points.T))

    def plane_waves(self, directions: Array, points: Array, frequencies: Array) -> Array:
        across = np.eye(3) - directions[:, :, None] * directions[:, None, :]
        return self._phases(directions, points, frequencies)[..., None, None] * across[:, None]

    def far_fields(self, directions: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        return self._phases(directions, positions, frequencies)[:, :, None, :] * dipoles.T


class Vacuum(Homogeneous):
    def __init__(self) -> None:
        super().__init__(Dielectric(1.0))
