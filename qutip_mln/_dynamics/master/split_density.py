"""Density matrices of the emitters in a form that stays small.

    ρ = ψψ† + R

ψ is the part in which no jump has happened, and follows H_eff = H − (i/2)Σc†c. A jump takes a quantum away,
so R has no element in the highest block of fixed excitation number, which is by far the largest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._numerics.factors import outer, square_root

CHUNK = 1_000_000
"""Numbers in the states that are handled at once: less memory against more calls."""


class SplitDensity(NamedTuple):
    unjumped: Array
    """ψ[t, state, branch]."""
    jumped: Array
    """R[t, state, state], on the first states of the space. Without branches, it is all of ρ."""

    @classmethod
    def whole(cls, densities: Array) -> "SplitDensity":
        return cls(np.zeros((*densities.shape[:2], 0), complex), densities)

    @property
    def rank(self) -> int:
        """The number of columns of `factors`."""
        _, size, branches = self.unjumped.shape
        return min(size, self.jumped.shape[1] + branches)

    def at(self, times: slice) -> "SplitDensity":
        return SplitDensity(self.unjumped[times], self.jumped[times])

    def turned(self, angles: Array) -> "SplitDensity":
        """With the phase exp(−i·angles[t, state]) on each state."""
        phases = np.exp(-1j * angles)[:, :, None]
        return SplitDensity(phases * self.unjumped, outer(phases[:, : self.jumped.shape[1]]) * self.jumped)

    def probabilities(self) -> Array:
        """The diagonal, [t, state]."""
        diagonal = (np.abs(self.unjumped) ** 2).sum(axis=2)
        diagonal[:, : self.jumped.shape[1]] += np.diagonal(self.jumped, axis1=1, axis2=2).real
        return diagonal

    def densities(self) -> Array:
        densities, low = outer(self.unjumped), self.jumped.shape[1]
        densities[:, :low, :low] += self.jumped
        return densities

    def factors(self) -> Iterator[Array]:
        """F[t, state, column] with ρ = FF†, a few times at once. R alone need not be positive."""
        count, size, _ = self.unjumped.shape
        low, step = self.jumped.shape[1], 1 + CHUNK // (size * self.rank)
        for start in range(0, count, step):
            unjumped, jumped = self.at(slice(start, start + step))
            basis, upper = np.linalg.qr(unjumped[:, low:])
            root = square_root(SplitDensity(np.hstack([unjumped[:, :low], upper]), jumped).densities())
            yield np.hstack([root[:, :low], basis @ root[:, low:]])
