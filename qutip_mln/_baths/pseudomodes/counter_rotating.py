"""The part of Σ that no rotating-wave model can follow.

A Green's function also has poles at negative frequencies, which give Σ the slope

    C = ∫ J(ω)/(ω + ω_a)² dω,

of order (g/ω)². Modes above the samples slope the other way, and often outweigh it. Where they do not, as
beside a small metal sphere, a slope P > 0 is left, and populations would rise to 1 + 2P. Then the fit
follows Q·R·Q with Q = √(1 − P), which has the same poles as the resolvent R and keeps the norm.
"""

from collections.abc import Callable

import numpy as np
from scipy import integrate, linalg

from ..._checks import Array
from ..._numerics.factors import hermitian_part

_PROBES = 0.15 + 0.7 * np.sort(np.arange(1, 13) * 0.7548777 % 1)
"""Fractions of the sampled range. They keep off the logarithms at its ends."""


def counter_rotating_slope(detunings: Array, sigma: Array, frame: float) -> Array:
    """C[j, k]."""
    density = hermitian_part(1j * sigma) / np.pi
    return integrate.trapezoid(density / (detunings[:, None, None] + 2 * frame) ** 2, detunings, axis=0)


def rising_slope(detunings: Array, sigma: Array, evaluate: Callable[[Array], Array], most: Array) -> Array:
    """P[j, k]: the fraction of C = `most` that is left in the shift beside the Hilbert transform of J."""
    low, high = detunings[[0, -1]]
    probes = low + (high - low) * _PROBES
    values, density = np.einsum("wjj->w", evaluate(probes)), -np.einsum("wjj->w", sigma).imag / np.pi
    own = -values.imag / np.pi
    inside = integrate.simpson((density - own[:, None]) / (probes[:, None] - detunings), x=detunings)
    rest = values.real - inside - own * np.log((probes - low) / (high - probes))
    first, second = np.triu_indices(len(probes), 1)
    # The median passes over probes that sit on a line.
    slope = np.median((rest[first] - rest[second]) / (probes[first] - probes[second]))
    return np.clip(slope / np.trace(most).real, 0, 1) * most


def without_slope(detunings: Array, own: Array, sigma: Array, slope: Array) -> Array:
    """The self-energy [w, j, k] of Q·R·Q."""
    values, vectors = linalg.eigh(slope)
    stretch = (vectors / np.sqrt(1 - values.clip(0, 0.5))) @ vectors.conj().T
    free = (detunings[:, None] - own)[:, :, None] * np.eye(len(own))
    return free - stretch @ (free - sigma) @ stretch
