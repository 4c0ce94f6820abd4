"""A polarisation P as the plane waves of flat layers see it: by height, and in harmonics of the azimuth.

For the in-plane wavevector k at the azimuth α,

    ∫ P·exp(−ik·ρ) d²ρ = Σ_m F_m(k, z)·exp(imα),

in three parts: across k, along k, and along z. A ring dipole (P_ρ, iP_φ, P_z)·exp(imφ)/√(2π) of radius ρ has

    F_m = √(2π)·(−i)^m·[−(B + A),  i(B − A),  J_m(kρ)·P_z],
    B = J_m−1(kρ)·(P_ρ + P_φ)/2,    A = J_m+1(kρ)·(P_ρ − P_φ)/2.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._checks import Array

CIRCULAR = np.array([[0.5, 0.5, 0], [0, 0, 1], [0.5, -0.5, 0]])
"""From (P_ρ, P_φ, P_z) to what the Bessel functions of the orders m − 1, m and m + 1 multiply."""
_UNDERFLOW = 1e-280


class Currents(ABC):
    """The polarisation of the bodies, for some frequencies and sources, lumped at a few `heights`."""

    orders: Array
    heights: Array
    radius: float
    """Of a cylinder about the z axis that holds it."""
    sources: int
    reach: float = np.inf
    """The largest k for which it is known."""

    @abstractmethod
    def transform(self, k: Array, owners: Array) -> Array:
        """F[part, row, node, height, order, source] for k[row, node] at the frequencies `owners` [row]."""


class RingDipoles(NamedTuple):
    """One for each source, at its own radius and height."""

    orders: Array
    radii: Array
    heights: Array
    moments: Array
    """(P_ρ, P_φ, P_z) as [order, source, 3]."""

    @classmethod
    def of_points(cls, orders: Array, positions: Array, dipoles: Array) -> "RingDipoles":
        """These harmonics of point dipoles [source, 3]."""
        places = positions[:, :2] @ [1, 1j]
        cosines = np.cos(np.angle(places))
        sines = np.sin(np.angle(places))
        x, y, z = dipoles.T
        moments = np.column_stack([cosines * x + sines * y, -1j * (cosines * y - sines * x), z])
        phases = np.exp(-1j * np.outer(orders, np.angle(places))) / np.sqrt(2 * np.pi)
        return cls(orders, np.abs(places), positions[:, 2], phases[:, :, None] * moments)

    def transform(self, k: Array) -> Array:
        """F[part, row, node, order, source]."""
        radii, index = np.unique(self.radii, return_inverse=True)
        values = bessel(self.orders + np.arange(-1, 2)[:, None], k[..., None] * radii)
        circular = np.einsum("qc,msc->qms", CIRCULAR, self.moments)
        terms = np.moveaxis(values, 1, 3)[..., index] * circular[:, None, None]
        return from_bessel_terms(self.orders[:, None], terms)


def from_bessel_terms(m: Array | int, terms: Array) -> Array:
    """F[part, ...] from B, J_m·P_z and A as [3, ...]."""
    lower, same, higher = terms
    factor = np.sqrt(2 * np.pi) * (-1j) ** m
    return np.array([-factor * (lower + higher), 1j * factor * (lower - higher), factor * same])


def bessel(orders: Array, x: Array) -> Array:
    """J[*orders.shape, *x.shape] for whole orders. A call of SciPy's for each would take most of the time."""
    low = np.abs(orders).min()
    high = np.abs(orders).max()
    table = np.empty((max(high, 2) + 1, *x.shape))
    inverse = 2 / np.where(x, x, 1)
    if high <= 2:
        table[0] = special.j0(x)
        table[1] = special.j1(x)
        table[2] = (inverse * table[1] - table[0]) * (x != 0)
    else:
        table[high] = special.jv(high, x)
        table[high - 1] = special.jv(high - 1, x)
        # The recurrence is stable downward, but cannot start from zero.
        for n in range(high - 1, low, -1):
            table[n - 1] = n * inverse * table[n] - table[n + 1]
        lost = np.abs(table[high]) < _UNDERFLOW
        table[low:high, lost] = special.jv(np.arange(low, high)[:, None], x[lost])
    signs = (-1.0) ** np.minimum(orders, 0)
    return signs.reshape(*orders.shape, *[1] * x.ndim) * table[np.abs(orders)]
