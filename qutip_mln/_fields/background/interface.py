"""What the solvers of a scene ask of the matter around its objects."""

from abc import ABC, abstractmethod

import numpy as np

from ..._checks import Array
from .layers import Layers, transparent, without_loss


class Background(ABC):
    """Axes: w is frequency, x a point, s a source, n a direction, and b and c are components."""

    layers: Layers

    def permittivity(self, points: Array, frequencies: Array) -> Array:
        """ε[w, x]."""
        return self.layers.permittivities(frequencies)[:, self.layers.index(points[:, 2])]

    @abstractmethod
    def green(self, points: Array, sources: Array, frequencies: Array, direct: bool = True) -> Array:
        """ω²G as [w, x, s, 3, 3]. At a source, the infinite real part of its direct wave is left out.

        The direct wave is that of the source's own medium, and exists in its layer alone. Without it, what
        is left is smooth there.
        """

    @abstractmethod
    def plane_waves(self, directions: Array, points: Array, frequencies: Array) -> Array:
        """M[w, n, x, c, b]. A unit plane wave e that comes from n has the total field e·M at x.

        By reciprocity a dipole d at x has the far field p = M·d toward n, in the sense of `far_fields`.
        M has no meaning where `far_index` is zero.
        """

    def far_fields(self, directions: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        """p[w, n, c, s]: the part across n gives the field ω² p exp(ikr)/4πr far away, with the k there."""
        return np.einsum("wnscb,sb->wncs", self.plane_waves(directions, positions, frequencies), dipoles)

    def far_index(self, directions: Array, frequencies: Array) -> Array:
        """The refractive index [w, n] far away, or zero where no light arrives."""
        eps = self.layers.permittivities(frequencies)[:, np.where(directions[:, 2] < 0, 0, -1)]
        return np.sqrt(eps.real * transparent(eps))

    def require_far_field(self, directions: Array, frequencies: Array) -> None:
        """Refuse directions in which no light gets far."""
        if not (indices := self.far_index(directions, frequencies)).all():
            w, n = np.argwhere(indices == 0)[0]
            layer = 0 if directions[n, 2] < 0 else -1
            eps = self.layers.permittivities(frequencies[[w]])[0, layer]
            raise ValueError(
                f"There is no far field toward {tuple(directions[n].round(3).tolist())}: the medium there "
                f"({self.layers.name(layer)}) is {'absorbing' if eps.imag else 'opaque'}, with ε = {eps:.4g} "
                f"at frequency {frequencies[w]:.6g}. Look the other way, or end the scene on that side with "
                f"a medium of real, positive ε, such as {without_loss(eps)}."
            )

    def plane_wave_density(self, directions: Array, frequencies: Array) -> Array:
        """|E|² [w, n] of an incoming BA mode, per frequency, solid angle and polarisation."""
        return self.far_index(directions, frequencies) * frequencies[:, None] ** 3 / (16 * np.pi**3)

    def dipole_fields(self, points: Array, positions: Array, dipoles: Array, frequencies: Array) -> Array:
        """ω²G(x, r_s)·d_s as [w, x, c, s]."""
        return np.einsum("wxjcb,jb->wxcj", self.green(points, positions, frequencies), dipoles)
