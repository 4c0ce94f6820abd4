"""Against the dense Green's function of a chain, which is the inverse of a tridiagonal matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import complex_normal

from qutip_mln._numerics.semiseparable import Semiseparable

BATCH = 4


@pytest.fixture(params=[1, 2, 7])
def matrices(request):
    rng = np.random.default_rng(request.param)
    size = request.param
    hopping = rng.normal(size=(BATCH, size - 1))
    hopping[:, 3:4] = 0  # an absorber
    sites = rng.normal(size=(BATCH, size)) + 0.3j
    dense = np.linalg.inv([np.diag(d) + np.diag(h, 1) + np.diag(h, -1) for d, h in zip(sites, hopping)])
    return dense, Semiseparable(np.diagonal(dense, 0, 1, 2).T, np.diagonal(dense, 1, 1, 2).T)


def test_sums(matrices):
    dense, compact = matrices
    weights = np.array([0.3, -1.0, 2.0, 0.5])
    assert_allclose(compact.row_sums(), dense.sum(axis=2).T, atol=1e-13)
    assert_allclose(compact.weighted_sum(weights), np.tensordot(weights, dense, 1), atol=1e-13)
    assert_allclose(compact.magnitudes(2).row_sums(), (np.abs(dense) ** 2).sum(axis=2).T, atol=1e-13)


def test_solve(matrices):
    dense, compact = matrices
    rng = np.random.default_rng(0)
    size = dense.shape[1]
    diagonal = rng.normal(size=(size, BATCH)) + 1e-3j
    sources = complex_normal(rng, size, 3, BATCH)
    whole = diagonal.T[:, :, None] * np.eye(size) - dense
    expected = np.linalg.solve(whole, sources.transpose(2, 0, 1))
    assert_allclose(compact.solve(diagonal, sources).transpose(2, 0, 1), expected, atol=1e-11)
