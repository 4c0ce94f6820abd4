"""Dipole fields in a homogeneous medium. A dipole p gives the field ω²G·p."""

import numpy as np
from scipy import special

from ..._checks import Array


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


def coupling_matrix(positions: Array, dipoles: Array, frequencies: Array) -> Array:
    """ω² d_j·G·d*_k as [w, j, k]."""
    tensors = green(positions[:, None] - positions, frequencies)
    return np.einsum("ja,wjka->wjk", dipoles, np.einsum("wjkab,kb->wjka", tensors, dipoles.conj()))


def dipole_fields(points: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
    """ω²G(x, r_j)·d_j as [w, x, c, j]."""
    return np.einsum("wxjcb,jb->wxcj", green(points[:, None] - positions, frequencies), dipoles)


def far_fields(directions: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
    """d_j exp(−iω n·r_j) as [w, n, c, j]. The part across n radiates."""
    phases = np.exp(-1j * frequencies[:, None, None] * (directions @ positions.T))
    return phases[:, :, None, :] * dipoles.T


def plane_wave_density(frequencies: Array) -> Array:
    """|E|² of a BA mode in vacuum, per frequency, solid angle and polarisation."""
    return frequencies**3 / (16 * np.pi**3)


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
