"""The Green's function of the vacuum, projected on the emitters' directions."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from ..._checks import Array
from ..emitter import Emitter
from .base import directions

VACUUM_DENSITY = {1: 1 / (2 * np.pi), 3: 1 / (6 * np.pi**2)}
"""J / (d²·ω^dimensions), by the number of dimensions."""


def vacuum_green(emitters: tuple[Emitter, ...], frequencies: Array) -> Array:
    """u_j·G(r_j, r_k)·u*_k as [w, j, k]. In 3D the diagonal lacks its infinite real part."""
    positions = np.array([emitter.position for emitter in emitters])
    offsets = positions[:, None] - positions
    omega = frequencies[:, None, None]
    if positions.ndim == 1:
        return 0.5j / omega * np.exp(1j * omega * np.abs(offsets))
    distances = np.linalg.norm(offsets, axis=2)
    own = np.eye(len(emitters), dtype=bool)
    if not distances[~own].all():
        raise ValueError(
            "Two emitters are at one point, where the vacuum's G is infinite. A scattered G needs the "
            "emitters' true positions."
        )
    distances[own] = 1
    unit = directions(np.array([emitter.dipole for emitter in emitters]))[1]
    overlap = unit @ unit.conj().T
    along = (
        np.einsum("ja,jka->jk", unit, offsets) * np.einsum("ka,jka->jk", unit.conj(), offsets) / distances**2
    )
    # Spherical Hankel functions keep Im G accurate in the near field, where Re G dwarfs it.
    h0, h2 = (spherical_jn(n, omega * distances) + 1j * spherical_yn(n, omega * distances) for n in (0, 2))
    return 1j * omega / (6 * np.pi) * np.where(own, overlap, h0 * overlap + h2 * (3 * along - overlap) / 2)
