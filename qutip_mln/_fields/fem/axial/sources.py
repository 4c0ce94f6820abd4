"""The emitters as ring sources. With T_m(φ) = (ρ̂, ±iφ̂, ẑ)·exp(imφ)/√(2π), the sign being that of m,

    G(r, r') = Σ_m T_m(φ)·g_|m|(ρ, z; ρ', z')·T_m(φ')†

and g is symmetric. So a few real sources in the half plane serve both signs, and all emitters on one ring.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array
from .elements import Order
from .section import Section


class Sources(NamedTuple):
    emitters: Array
    """[source]: one emitter on its ring."""
    vectors: Array
    """[source, 3] in (ρ, φ, z)."""
    mixing: Array
    """c[sign, source, j]: T†·d*_j in terms of the vectors, for dipoles of unit length."""

    def between_emitters(self, matrices: Array) -> Array:
        """Σ c†·h·c as [..., j, k], from h[..., source, source]."""
        return np.sum([part.conj().T @ matrices @ part for part in self.mixing], axis=0)


def harmonics(m: int, azimuths: Array) -> Array:
    """T[sign, x, c, 3] in the frame of the axis. Order zero has one sign."""
    cosine, sine, signs = np.cos(azimuths), np.sin(azimuths), np.array([1, -1] if m else [1])[:, None]
    found = np.zeros((len(signs), len(azimuths), 3, 3), complex)
    found[..., 0, 0], found[..., 1, 0], found[..., 2, 2] = cosine, sine, 1
    found[..., 0, 1], found[..., 1, 1] = -1j * signs * sine, 1j * signs * cosine
    return found * np.exp(1j * m * signs * azimuths)[..., None, None] / np.sqrt(2 * np.pi)


def ring_sources(section: Section, directions: Array, order: Order) -> Sources:
    """For unit dipoles `directions` [j, 3] in the frame of the axis."""
    parts = np.einsum("sjca,jc->sja", harmonics(order.m, section.azimuths), directions).conj()
    if not order.m:
        parts *= (np.arange(3) == 1) == order.azimuthal
    # On the axis a smooth field has E_z in order 0 alone, and E_ρ = E_φ in order 1 alone.
    smooth = np.array([0, 0, 1] if not order.m else [0.5**0.5, 0.5**0.5, 0]) * (order.m < 2)
    on_axis = section.sites[:, 0] == 0
    parts[:, on_axis] = parts[:, on_axis] @ np.outer(smooth, smooth)
    emitters, vectors, mixing = [], [], []
    rings = np.unique(section.sites, axis=0, return_inverse=True)[1].ravel()
    for ring in range(rings.max() + 1):
        rows = parts[:, rings == ring].reshape(-1, 3)
        _, sizes, basis = np.linalg.svd(np.vstack([rows.real, rows.imag]), full_matrices=False)
        for vector in basis[sizes > 1e-10]:
            emitters.append(np.argmax(rings == ring))
            vectors.append(vector * np.sign(vector @ [1, 0.7, 0.3]))
            mixing.append(parts @ vectors[-1] * (rings == ring))
    shape = len(emitters), *parts.shape[:2]
    return Sources(
        np.array(emitters, int), np.reshape(vectors, (-1, 3)), np.reshape(mixing, shape).swapaxes(0, 1)
    )
