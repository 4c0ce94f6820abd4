"""What the solvers of a scene ask of the matter around its objects."""

from abc import ABC, abstractmethod

import numpy as np

from ..._checks import Array


class Background(ABC):
    """Axes: w is frequency, x a point, s a source, n a direction and c a component."""

    @abstractmethod
    def permittivity(self, points: Array, frequencies: Array) -> Array:
        """ε[w, x]."""

    @abstractmethod
    def green(self, points: Array, sources: Array, frequencies: Array) -> Array:
        """ω²G as [w, x, s, 3, 3]. At a source, the infinite real part of its direct wave is left out."""

    @abstractmethod
    def far_fields(self, directions: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        """p[w, n, c, s]: the part across n gives the field ω² p exp(ikr)/4πr far away."""

    @abstractmethod
    def far_index(self, directions: Array, frequencies: Array) -> Array:
        """The refractive index [w, n] far away, which is the largest numerical aperture there."""

    def plane_wave_density(self, directions: Array, frequencies: Array) -> Array:
        """|E|² [w, n] of an incoming BA mode, per frequency, solid angle and polarisation."""
        return self.far_index(directions, frequencies) * frequencies[:, None] ** 3 / (16 * np.pi**3)

    def dipole_fields(self, points: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        """ω²G(x, r_s)·d_s as [w, x, c, s]."""
        return np.einsum("wxjcb,jb->wxcj", self.green(points, positions, frequencies), dipoles)

    def coupling_matrix(self, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        """ω² d_j·G·d*_k as [w, j, k]."""
        fields = self.dipole_fields(positions, positions, dipoles.conj(), frequencies)
        return np.einsum("ja,wjak->wjk", dipoles, fields)
