"""Finite elements for u'' + k²u = 0, condensed to the two ends of a homogeneous segment.

An element has two vertex functions and order − 1 bubbles. Eliminating the bubbles leaves a symmetric
2×2 matrix. A run of equal elements then obeys a three-term recurrence with constant coefficients, whose
solutions are discrete waves, so its inner nodes are eliminated in closed form too. The result is the
Galerkin solution on the full mesh, at a cost that does not depend on the number of elements.
"""

from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import legendre

from ..._checks import Array
from ..._numerics.quadrature import gauss


@cache
def _bubbles(order: int) -> tuple[Array, Array, Array]:
    """Masses of bubbles that diagonalise stiffness and mass, and their squared overlaps with 1 and x."""
    x, weights = gauss(order + 1)
    polynomials = legendre.legvander(x, order)
    shapes = (polynomials[:, 2:] - polynomials[:, :-2]) / np.sqrt(4 * np.arange(2, order + 1) - 2)
    masses, rotation = np.linalg.eigh(shapes.T @ (weights[:, None] * shapes))
    shapes = shapes @ rotation
    return masses, (weights @ shapes) ** 2 / 2, (weights * x @ shapes) ** 2 / 2


def dispersion_error(tol: float) -> float:
    """The relative error allowed in a wavenumber. A resonance multiplies it by its Q, hence the square."""
    return tol**2 / 100


def element_counts(phases: Array, order: int, tol: float) -> Array:
    """Elements for segments of |k|·length = `phases`. |k| covers both wavelength and skin depth."""
    constant = (factorial(order) / factorial(2 * order)) ** 2 / 2
    largest = min(2.0, (dispersion_error(tol) / constant) ** (1 / (2 * order)))
    return np.exp2(np.ceil(np.log2(np.maximum(phases / largest, 1))))


def discrete_wave(k: Array, size: Array, order: int) -> tuple[Array, Array]:
    """Wavenumber and admittance (flux over i·field) of the wave on elements of length `size`."""
    half_phase = k * size / 2
    z = half_phase**2
    even, odd = np.ones_like(z), 1 - z / 3
    for mass, with_one, with_x in zip(*_bubbles(order)):
        response = z / (1 - z * mass)
        even += with_one * response
        odd -= with_x * z * response
    ratio = np.sqrt(even / odd)
    return 2 * np.arctan(half_phase * ratio) / size, k * odd * ratio


def carry(u: Array, flux: Array, phase: Array, admittance: Array) -> tuple[Array, Array]:
    """Field and flux after a complex `phase` of travel, both divided by exp|Im phase| against overflow."""
    cos, sin = scaled_cos_sin(phase)
    return cos * u + sin / admittance * flux, cos * flux - sin * admittance * u


def scaled_cos_sin(phase: Array) -> tuple[Array, Array]:
    sinh = -np.expm1(-2 * np.abs(phase.imag)) / 2
    cosh, sinh = 1 - sinh, np.copysign(sinh, phase.imag)
    cos, sin = np.cos(phase.real), np.sin(phase.real)
    return cos * cosh - 1j * (sin * sinh), sin * cosh + 1j * (cos * sinh)
