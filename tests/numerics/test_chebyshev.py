import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from qutip_mln._numerics import chebyshev
from qutip_mln._numerics.chebyshev import Propagator, Stepper, propagate, spectral_bounds


def arrow(size, kind=float, seed=0):
    rng = np.random.default_rng(seed)
    matrix = np.diag(np.linspace(-20, 25, size)).astype(kind)
    matrix[:2, 2:] = rng.normal(size=(2, size - 2)) * 0.4
    if kind is complex:
        matrix[:2, 2:] *= np.exp(2j * np.pi * rng.random((2, size - 2)))
    return scipy.sparse.csr_matrix(np.triu(matrix) + np.triu(matrix, 1).conj().T)


def exact(matrix, state, times):
    values, vectors = np.linalg.eigh(matrix.toarray())
    amplitudes = vectors.conj().T @ state
    return np.array([(vectors * np.exp(-1j * values * t)) @ amplitudes for t in times])


class Counted:
    def __init__(self, matrix):
        self.matrix, self.shape, self.dtype, self.kinds = matrix, matrix.shape, matrix.dtype, []

    def __matmul__(self, vector):
        self.kinds.append(vector.dtype.kind)
        return self.matrix @ vector


@pytest.fixture(params=["small state", "huge state"])
def workspace(request, monkeypatch):
    if request.param == "huge state":
        monkeypatch.setattr(chebyshev, "_BUDGET_BYTES", 0)


GRIDS = {
    "even": np.linspace(0, 15, 403),
    "close": np.linspace(0, 1, 1500),
    "late start": np.linspace(3, 15, 151),
    "uneven": np.r_[0, 0, 1e-14, np.sort(np.random.default_rng(1).random(300)), 1, 1, 9, 9.001, 30],
    "one": np.array([7.0]),
    "zero": np.zeros(200),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("kinds", [(float, float), (float, complex), (complex, float)])
def test_agrees_with_diagonalisation(workspace, grid, kinds):
    matrix = arrow(30, kinds[0])
    state = np.random.default_rng(2).normal(size=30) / 6 * (1 if kinds[1] is float else 0.6 + 0.8j)
    result = list(propagate(matrix, state, GRIDS[grid]))
    np.testing.assert_allclose(result, exact(matrix, state, GRIDS[grid]), rtol=0, atol=2e-12)


@pytest.mark.parametrize("seed", range(30))
def test_random_systems_at_any_scale_meet_the_tolerance(workspace, seed):
    rng = np.random.default_rng(seed)
    size, scale, tol = rng.integers(1, 50), 10 ** rng.uniform(-18, 15), 10 ** rng.uniform(-10, -3)
    dense = rng.normal(size=(size, size)) + 1j * (seed % 2) * rng.normal(size=(size, size))
    matrix = scipy.sparse.csr_matrix(scale * (dense + dense.conj().T + rng.normal() * 50 * np.eye(size)))
    state = np.asfortranarray(rng.normal(size=(size, rng.integers(1, 4))))
    times = np.linspace(0, 1, rng.integers(2, 300)) ** (1 + (seed % 3 == 0)) * rng.uniform(0, 20) / scale
    errors = np.array(list(propagate(matrix, state, times, tol=tol))) - exact(matrix, state, times)
    assert np.linalg.norm(errors, axis=(1, 2)).max() < tol * np.linalg.norm(state)


def test_a_gap_longer_than_a_window(monkeypatch):
    monkeypatch.setattr(chebyshev, "_TABLE_SIZE", 200.0)
    matrix, state, times = arrow(20), np.eye(20)[0], [0, 40, 40.1, 90]
    np.testing.assert_allclose(list(propagate(matrix, state, times)), exact(matrix, state, times), atol=1e-11)


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_multiple_of_the_identity(value):
    (result,) = propagate(value * scipy.sparse.identity(4, format="csr"), np.ones(4), [2.0])
    np.testing.assert_allclose(result, np.exp(-2j * value), rtol=1e-13)


def test_bounds_are_safe_and_tight_for_an_arrow():
    matrix = arrow(600)
    values = np.linalg.eigvalsh(matrix.toarray())
    low, high = spectral_bounds(matrix)
    assert low < values[0] and values[-1] < high
    assert high - low < 1.03 * np.ptp(values) < abs(matrix).sum(axis=1).max() / 3


@pytest.mark.parametrize("bounds", [(-20, 24), (-1e-3, 1e-3), (0, 0)])
def test_wrong_bounds_are_detected(workspace, bounds):
    with pytest.raises(ValueError, match="outside the bounds"):
        list(propagate(arrow(30), np.eye(30)[0], np.linspace(0, 15, 50), bounds=bounds))


def test_own_bounds_that_prove_wrong_are_widened(workspace, monkeypatch):
    monkeypatch.setattr(chebyshev, "_MARGIN", -0.02)
    matrix, state, times = arrow(30), np.eye(30)[0], np.linspace(0, 15, 200)
    expected = exact(matrix, state, times)
    np.testing.assert_allclose(list(propagate(matrix, state, times)), expected, atol=1e-11)
    stepper = Stepper(Propagator(matrix), state, 1e-14)
    np.testing.assert_allclose([stepper.at(t) for t in times], expected, atol=1e-11)


@pytest.mark.parametrize("outputs", [2, 151, 3000])
def test_close_outputs_do_not_multiply_the_products(outputs):
    matrix = Counted(arrow(30, complex))
    list(propagate(matrix, np.eye(30)[0], np.linspace(0, 15, outputs), bounds=(-30, 30)))
    assert 30 * 15 < len(matrix.kinds) < 1.8 * 30 * 15


def test_a_real_problem_stays_real_across_windows(workspace):
    matrix = Counted(arrow(30))
    list(
        propagate(matrix, np.eye(30, dtype=complex)[0], np.linspace(0, 30, 301), bounds=(-68, 68), tol=1e-10)
    )
    assert set(matrix.kinds) == {"f"}
    assert len(matrix.kinds) < 1.4 * 68 * 30


def test_memory_does_not_grow_with_the_times(monkeypatch):
    monkeypatch.setattr(chebyshev, "_BUDGET_BYTES", 0)
    size = 20_000
    matrix = scipy.sparse.diags(np.linspace(-5, 5, size), format="csr")
    peaks = []
    # The trace also counts what Python allocates once, as when its own tables grow.
    for _ in range(2):
        tracemalloc.start()
        for _ in propagate(matrix, np.full(size, 1j), np.linspace(0, 5, 600)):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks) < 60 * 16 * size


def test_stepper_goes_to_any_time_in_any_order(workspace):
    matrix, state = arrow(30, complex), np.eye(30)[0]
    times = [0, 0.01, 0.005, 0.3, 20, 20.01, 19.9, -4, 1]
    stepper = Stepper(Propagator(matrix), state, 1e-14)
    np.testing.assert_allclose([stepper.at(t) for t in times], exact(matrix, state, times), atol=1e-11)


def test_bad_input(monkeypatch):
    matrix, state = arrow(5), np.ones(5)
    for times in ([1, 0], [-1, 0], [[0, 1]]):
        with pytest.raises(ValueError, match="ascends"):
            propagate(matrix, state, times)
    with pytest.raises(ValueError, match="shape"):
        propagate(matrix, np.ones(4), [1])
    with pytest.raises(ValueError, match="matrix must be finite"):
        propagate(matrix * np.nan, state, [1])
    with pytest.raises(ValueError, match="state must be finite"):
        list(propagate(matrix, state * np.nan, [1]))
    monkeypatch.setenv("QUTIP_MLN_MEMORY_GB", "1e-7")
    with pytest.raises(MemoryError, match="5 amplitudes"):
        list(propagate(matrix, state, [1]))
