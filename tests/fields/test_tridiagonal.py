"""The condensed solver of a stack, against finite elements that are assembled in full."""

import numpy as np
import pytest
from numpy.polynomial import Legendre, legendre
from numpy.testing import assert_allclose

import qutip_mln as mln
from qutip_mln._fields.stack.elements import element_counts
from qutip_mln._fields.stack.geometry import layout_of
from qutip_mln._fields.stack.tridiagonal import StackGreen


def solved(stack, omega, tol):
    layout = layout_of(stack)
    frequencies = np.array([omega])
    return StackGreen(layout, layout.nodes(), frequencies, layout.permittivities(frequencies), tol)


def element_matrices(order):
    """Stiffness and mass on [−1, 1], with the two vertex functions first and last."""
    bubbles = [Legendre.basis(n) - Legendre.basis(n - 2) for n in range(2, order + 1)]
    shapes = [Legendre([0.5, -0.5]), *bubbles, Legendre([0.5, 0.5])]
    x, weights = legendre.leggauss(order + 1)
    slopes = np.array([shape.deriv()(x) for shape in shapes])
    values = np.array([shape(x) for shape in shapes])
    return slopes * weights @ slopes.T, values * weights @ values.T


def assembled(lengths, wavenumbers, counts, order, omega, mirror):
    """G between the ends of the segments, with vacuum on the right, and on the left vacuum or a mirror."""
    stiffness, mass = element_matrices(order)
    size = counts.sum() * order + 1
    matrix = np.zeros((size, size), complex)
    for n, (half, k) in enumerate(
        zip(np.repeat(lengths / counts / 2, counts), np.repeat(wavenumbers, counts))
    ):
        own = slice(n * order, (n + 1) * order + 1)
        matrix[own, own] += stiffness / half - k**2 * half * mass
    matrix[[0, -1], [0, -1]] -= 1j * omega
    free = slice(int(mirror), None)
    green = np.zeros_like(matrix)
    green[free, free] = np.linalg.inv(matrix[free, free])
    ends = order * np.append(0, np.cumsum(counts))
    return green[np.ix_(ends, ends)]


@pytest.mark.parametrize(("order", "tol"), [(1, 0.9), (2, 0.1), (5, 1e-3)])
@pytest.mark.parametrize(("slabs", "mirror"), [(1, False), (4, True), (37, False), (64, True)])
def test_it_is_the_galerkin_solution_of_the_whole_mesh(order, tol, slabs, mirror):
    rng = np.random.default_rng(slabs)
    faces = np.cumsum(np.append(0, rng.uniform(0.2, 1, slabs))) / slabs
    eps = rng.uniform(-3, 6, slabs) + 1j * rng.choice([0, 0.5], slabs)
    layers = [mln.Slab(*faces[n : n + 2], mln.Dielectric(eps[n])) for n in range(slabs)]
    green = solved(mln.Stack(layers, order=order, mirror_left=0 if mirror else None), 6.0, tol)
    wavenumbers = 6.0 * np.sqrt(eps)
    counts = element_counts(np.abs(wavenumbers) * np.diff(faces), order, tol).astype(int)
    exact = assembled(np.diff(faces), wavenumbers, counts, order, 6.0, mirror)
    assert_allclose(green.from_points(faces, np.arange(slabs + 1))[..., 0], exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize("slabs", [1, 50])
def test_thick_metal_overflows_nothing(slabs):
    faces = np.linspace(0, 100, slabs + 1)
    metal = mln.Dielectric(-1e4 + 100j)
    green = solved(mln.Stack([mln.Slab(*faces[n : n + 2], metal) for n in range(slabs)]), 6.0, 1e-6)
    k = 6.0 * np.sqrt(metal.eps)
    x = np.array([-0.3, 0.0, 0.002, 0.5, 100.0])
    exact = 1j / (6.0 + k) * np.exp(1j * np.where(x < 0, -6.0, k) * x)
    assert_allclose(green.from_points(x, np.array([0]))[:, 0, 0], exact, rtol=1e-9)
