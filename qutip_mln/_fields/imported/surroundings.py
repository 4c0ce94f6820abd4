"""The uniform medium that a table leaves out, or is relative to."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._materials.evaluate import permittivity
from ..._materials.models import Material
from ..background.homogeneous import direct_couplings, vacuum_density
from ..background.layers import transparent
from ..emitter import Emitter, require_finite_exchange
from .base import directions


class Surroundings(NamedTuple):
    """The emitters in the `medium` alone, which by default is vacuum."""

    emitters: tuple[Emitter, ...]
    medium: Material | None

    def _index(self, frequencies: Array) -> Array:
        if self.medium is None:
            return np.ones(len(frequencies))
        eps = permittivity(self.medium, frequencies)
        if (opaque := ~transparent(eps)).any():
            raise ValueError(
                f"background must be transparent over the whole table, but it has ε = {eps[opaque][0]:.4g} "
                f"at frequency {frequencies[opaque][0]:.6g}. Give it a real, positive ε."
            )
        return np.sqrt(eps.real)

    def density(self, frequencies: Array) -> Array:
        """J[w] of a unit dipole: the vacuum's over n in 1D, and times n in 3D."""
        dimensions = np.size(self.emitters[0].dipole)
        return vacuum_density(frequencies, dimensions) * self._index(frequencies) ** (dimensions - 2)

    def green(self, frequencies: Array) -> Array:
        """u_j·G(r_j, r_k)·u*_k as [w, j, k]. In 3D the diagonal lacks its infinite real part."""
        positions = np.array([emitter.position for emitter in self.emitters])
        index = self._index(frequencies)
        if positions.ndim == 1:
            k = (index * frequencies)[:, None, None]
            return 0.5j / k * np.exp(1j * k * np.abs(positions[:, None] - positions))
        require_finite_exchange(
            self.emitters, "These data need their true positions, for the background's G."
        )
        unit = directions(np.array([emitter.dipole for emitter in self.emitters]))[1]
        return direct_couplings(positions, unit, index**2 + 0j, frequencies) / frequencies[:, None, None] ** 2

    def self_energy(self, frequencies: Array) -> Array:
        """Σ[w, j, k] = −ω² d_j·G·d*_k."""
        sizes = directions(np.array([emitter.dipole for emitter in self.emitters]))[0]
        return -(frequencies[:, None, None] ** 2) * self.green(frequencies) * np.outer(sizes, sizes.conj())
