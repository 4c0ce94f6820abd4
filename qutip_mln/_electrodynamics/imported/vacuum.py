"""The Green's function of the vacuum, projected on the emitters' directions."""

import numpy as np

from ..._checks import Array
from ..background.homogeneous import Vacuum
from ..emitter import Emitter
from .base import directions


def vacuum_green(emitters: tuple[Emitter, ...], frequencies: Array) -> Array:
    """u_j·G(r_j, r_k)·u*_k as [w, j, k]. In 3D the diagonal lacks its infinite real part."""
    positions = np.array([emitter.position for emitter in emitters])
    omega = frequencies[:, None, None]
    if positions.ndim == 1:
        return 0.5j / omega * np.exp(1j * omega * np.abs(positions[:, None] - positions))
    if len({emitter.position for emitter in emitters}) < len(emitters):
        raise ValueError(
            "Two emitters are at one point, where the vacuum's G is infinite. These data need the emitters' "
            "true positions, from which the vacuum's part is added."
        )
    unit = directions(np.array([emitter.dipole for emitter in emitters]))[1]
    return Vacuum().coupling_matrix(positions, unit, frequencies) / omega**2


def vacuum_self_energy(emitters: tuple[Emitter, ...], frequencies: Array) -> Array:
    """Σ[w, j, k] = −ω² d_j·G·d*_k."""
    sizes = directions(np.array([emitter.dipole for emitter in emitters]))[0]
    return (
        -(frequencies[:, None, None] ** 2)
        * vacuum_green(emitters, frequencies)
        * np.outer(sizes, sizes.conj())
    )
