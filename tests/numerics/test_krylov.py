"""Arnoldi's method against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import complex_normal
from scipy import linalg

from qutip_mln import ConvergenceError
from qutip_mln._numerics.krylov import gmres, krylov_action
from qutip_mln._numerics.matrix_exponential import gramian


def damped(rng, size):
    """Neither normal nor amplifying."""
    turn, loss = complex_normal(rng, size, size), complex_normal(rng, size, 5)
    return turn - turn.conj().T - loss @ loss.conj().T


@pytest.mark.parametrize("size", [6, 90])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-10])
def test_the_exponential_holds_its_tolerance_over_many_steps(size, tolerance):
    rng, times = np.random.default_rng(size), np.array([0, 0, 1e-3, 0.7, 0.7, 6])
    matrix, vector = damped(rng, size), complex_normal(rng, size)
    found = list(krylov_action(matrix.dot, vector, times, tolerance))
    exact = [linalg.expm(matrix * time) @ vector for time in times]
    assert np.linalg.norm(np.subtract(found, exact), axis=1).max() < tolerance


def test_gmres_holds_the_true_residual_or_says_that_it_cannot():
    rng = np.random.default_rng(0)
    matrix, vector = damped(rng, 60), complex_normal(rng, 60)
    rough = np.linalg.inv(matrix + 0.05 * complex_normal(rng, 60, 60))
    found = gmres(matrix.dot, rough.dot, vector, 1e-10, 40)
    assert_allclose(matrix @ found, vector, atol=1e-10 * np.linalg.norm(vector))
    with pytest.raises(ConvergenceError):
        gmres(matrix.dot, np.copy, vector, 1e-10, 10)


def test_a_long_gramian_solves_lyapunovs_equation():
    rng = np.random.default_rng(0)
    matrix, vector = damped(rng, 8), complex_normal(rng, 8)
    exact = linalg.solve_continuous_lyapunov(matrix, -np.outer(vector, vector.conj()))
    assert_allclose(gramian(matrix, vector, 1e6), exact, atol=1e-12)
