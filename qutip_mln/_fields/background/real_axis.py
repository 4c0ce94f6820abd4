"""The real axis of the in-plane wavenumber k, along which the power of the light is summed by place.

Between the breaks q_m of k²/ω², such as the light lines,

    k²/ω² = q_m·cos²(πu/2) + q_m+1·sin²(πu/2),

which smooths the square roots there. Panels are in m + u, and their owners are the frequencies.
"""

import numpy as np

from ..._checks import Array
from ..._numerics.bisection import Segments
from ..._numerics.kronrod import NODES, kronrod_nodes
from .layers import transparent
from .partial_waves import PartialWaves, off_grazing
from .poles import last_singularity

NARROWEST = 1e-7
"""Of a panel, in u. A narrower one costs digits."""
STEEPEST = 1.6
"""A bound on the slope of k in u, over its change across the interval: π/2, rounded up."""


def clear_wavenumber(interfaces: Array, eps: Array, frequencies: Array) -> float:
    """A k that lies past every pole and every light line, at all these frequencies."""
    light_lines = frequencies * np.sqrt(eps.real[:, [0, -1]].clip(0).max(axis=1))
    return np.maximum(last_singularity(interfaces, eps, frequencies), 1.1 * light_lines).max()


class RealAxis:
    """For ε[w, layer]. It ends at the last light line, or at k/ω = `aperture` if that comes first.

    Lossy layers take evanescent waves too. For them it has the `further` breaks in k, and ends at the last.
    """

    def __init__(
        self,
        interfaces: Array,
        eps: Array,
        frequencies: Array,
        further: Array | None = None,
        aperture: float = np.inf,
    ) -> None:
        self.interfaces = interfaces
        self.eps = eps
        self.frequencies = frequencies
        self._open = transparent(eps[:, [-1, 0]])
        outer = eps.real[:, [-1, 0]].clip(0, aperture**2)
        breaks = np.sort(np.column_stack([0 * frequencies, outer]))
        end = (outer * self._open).max(axis=1, keepdims=True)
        if further is not None:
            breaks = np.hstack([breaks, (further / frequencies[:, None]) ** 2])
            end = breaks[:, -1:]
        self._breaks = np.minimum(breaks, end)

    def intervals(self) -> Segments:
        owners, numbers = np.nonzero(np.diff(self._breaks) > 0)
        return Segments(numbers + 0.0, numbers + 1.0, owners)

    def _breaks_around(self, some: Segments) -> Array:
        numbers = np.floor((some.starts + some.stops).real / 2).astype(int)
        return self._breaks[some.owners, [numbers, numbers + 1]]

    def wavenumbers_around(self, some: Segments) -> Array:
        """k[2, panel] at the two ends of the interval that holds each panel."""
        return self.frequencies[some.owners] * np.sqrt(self._breaks_around(some))

    def waves(self, some: Segments) -> tuple[PartialWaves, Array]:
        """On the axes [panel, 1, node], and the weights k·dk/2π as [panel, node]."""
        nodes, half = kronrod_nodes(some)
        low, high = self._breaks_around(some)[:, :, None, None]
        angles = np.pi / 2 * (nodes - np.floor(nodes[:, [NODES // 2]].real))[:, None]
        sine = np.sin(angles)
        cosine = np.cos(angles)
        omega = self.frequencies[some.owners, None, None]
        eps = self.eps[some.owners].T[:, :, None, None]
        k = omega * np.sqrt(low * cosine**2 + high * sine**2)
        weights = omega**2 * (high - low) * sine * cosine / 4

        def normal_squares(media: Array) -> Array:
            """Exact next to a light line, where εω² − k² would cancel."""
            squares = (media - low) * cosine**2 + (media - high) * sine**2
            between = (media.imag == 0) & (media.real > low) & (media.real < high)
            return omega**2 * np.where(between, off_grazing(squares), squares)

        return PartialWaves(self.interfaces, eps, omega, k, normal_squares), weights[:, 0] * half

    def factors(self, waves: PartialWaves, heights: Array, absorbers: Array) -> list[Array]:
        """f[wave, part, height, panel, place, node], for up and down, and then for any `absorbers`.

        Σ f·f* is that place's part of Im g. One wave reaches each far side, and two each absorber.
        """
        escaping = np.zeros((1, 3, len(heights), len(waves.k), 2, NODES), complex)
        for side in np.flatnonzero(self._open.any(axis=0)):
            escaping[..., side, :] = waves.escaping(heights, upward=not side)[..., 0, :]
        if not len(absorbers):
            return [escaping]
        return [escaping, np.moveaxis(waves.absorbed(heights, absorbers)[..., 0, :], 0, -2)]
