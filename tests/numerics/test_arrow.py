"""Arrow matrices, against the dense matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qutip_mln._numerics import arrow
from qutip_mln._numerics.arrow import Arrow


def random_arrow(seed, rows, modes):
    rng = np.random.default_rng(seed)
    head = rng.normal(size=(rows, rows, 2)) @ [1, 1j]
    couplings = rng.normal(size=(rows, modes, 2)) @ [1, 1j] / np.sqrt(modes + 1)
    return Arrow(head + head.conj().T, couplings, rng.uniform(-4, 7, modes))


def spectrum(matrix):
    """The energies, and the heads of the eigenvectors."""
    head, couplings, shaft = matrix
    energies, vectors = np.linalg.eigh(np.block([[head, couplings], [couplings.conj().T, np.diag(shaft)]]))
    return energies, vectors[: len(head)]


@pytest.mark.parametrize(("rows", "modes"), [(1, 0), (3, 0), (1, 1), (2, 30), (1, 400), (4, 400)])
def test_the_propagator_holds_for_its_duration(rows, modes):
    matrix = random_arrow(modes, rows, modes).shifted(-100.0)
    energies, heads = spectrum(matrix)
    low, high = matrix.bounds()
    assert low - 1e-12 <= energies[0] <= energies[-1] <= high + 1e-12
    starts = np.random.default_rng(0).normal(size=(rows, 2))
    times = np.linspace(-20, 20, 31)
    exact = (heads * np.exp(-1j * times[:, None, None] * energies)) @ heads.conj().T @ starts
    assert_allclose(matrix.propagator(starts, 20.0)(times), exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize("moments", [arrow._moments_by_recurrence, arrow._moments_by_resolvent])
@pytest.mark.parametrize("seed", range(3))
def test_both_routes_give_the_chebyshev_moments(moments, seed):
    matrix = random_arrow(seed, 1 + seed, 60)
    radius = np.abs(matrix.bounds()).max()
    matrix = Arrow(*(part / radius for part in matrix))
    energies, heads = spectrum(matrix)
    polynomials = np.cos(np.arange(300)[:, None, None] * np.arccos(energies))
    exact = (heads * polynomials) @ heads.conj().T
    assert_allclose(moments(matrix, np.eye(1 + seed), 300), exact, rtol=0, atol=1e-10)
