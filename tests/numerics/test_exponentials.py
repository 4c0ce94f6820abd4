"""Fast sums of oscillations, against the plain sums and against matrix exponentials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from qutip_mln._numerics.exponentials import ExponentialSum, blocks, convolve, keep_apart
from qutip_mln._numerics.fourier import FourierWindow, Transform
from qutip_mln._numerics.gridding import MAX_RATE, REACH, damping, spreading
from qutip_mln._numerics.matrix_exponential import exponential_action


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def plain_sum(frequencies, weights, times):
    return np.tensordot(np.exp(-1j * np.outer(times, frequencies)), weights, 1)


@pytest.mark.parametrize(("count", "cost"), [(0, 5), (7, 0), (7, 10**6), (7, 10**9)])
def test_blocks_hold_each_item_once(count, cost):
    assert [n for part in blocks(count, cost) for n in range(count)[part]] == list(range(count))


def test_gridding_restores_any_slow_wave():
    rng = np.random.default_rng(0)
    points = np.append(rng.uniform(REACH, 30, 200), [REACH, 20.0])
    rates = np.linspace(-MAX_RATE, MAX_RATE, 41)
    on_grid = np.exp(1j * np.outer(np.arange(40), rates))
    restored = spreading(points, 40) @ on_grid / damping(rates)
    assert_allclose(restored, np.exp(1j * np.outer(points, rates)), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("terms", "count"), [(0, 5), (5, 0), (1, 1), (9, 20), (700, 900), (3000, 200)])
@pytest.mark.parametrize("seed", range(3))
def test_a_sum_at_uneven_times_far_from_zero(seed, terms, count):
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-6, 6)
    frequencies = unit * rng.uniform(20, 23, terms)
    times = rng.uniform(-50, 200, count) / unit
    weights = noise(rng, terms, 2, 3)
    values = ExponentialSum(frequencies, weights)(times)
    assert_allclose(values, plain_sum(frequencies, weights, times), rtol=0, atol=1e-11 * np.sqrt(terms))


@pytest.mark.parametrize("shared", [False, True], ids=["apart", "in resonance"])
def test_a_convolution_solves_the_driven_equation(shared):
    rng = np.random.default_rng(1)
    kernel = ExponentialSum(rng.normal(size=4), noise(rng, 4, 3, 2))
    source = ExponentialSum(kernel.frequencies[:3] + (not shared), noise(rng, 3, 2, 1))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    before = 2.5 * (nodes + 1)
    exact = -2.5j * np.tensordot(weights, kernel(5 - before) @ source(before), 1)
    found = convolve(kernel, source, 5.0)(np.array([5.0]))[0]
    assert np.abs(found - exact).max() < (1e-6 if shared else 1e-12) * np.abs(exact).max()


def test_frequencies_are_kept_clear_of_a_whole_cluster():
    others = 1 + 0.4e-6 * np.arange(5)
    moved = keep_apart(np.array([0.5, 1.0]), others, 1.0)
    assert moved[0] == 0.5
    assert 0.49e-6 < np.abs(moved[1] - others).min() < 1.1e-6


@pytest.mark.parametrize("reach", [0.05, 3.0, 200.0])
def test_a_fourier_series_holds_across_its_window(reach):
    rng = np.random.default_rng(2)
    signal = ExponentialSum(reach * np.append(rng.uniform(-1, 1, 8), [-1, 1]), noise(rng, 10, 2))
    window = FourierWindow(reach, -1.0, 9.0)
    weights = window.series(signal(window.times))
    nodes = np.append(rng.uniform(-1, 9, 50), [-1, 9])
    transform = Transform(window, nodes)
    assert_allclose(transform.to_nodes(weights), signal(nodes), rtol=0, atol=1e-10)
    amplitudes = noise(rng, 30, 2)
    exact = plain_sum(nodes[:30], amplitudes, window.frequencies)
    assert_allclose(transform.to_frequencies(amplitudes), exact, rtol=0, atol=1e-10)


def test_the_exponential_of_a_defective_matrix():
    rng = np.random.default_rng(3)
    matrix = (-0.01 + 3j) * np.eye(4) + 0.02 * np.eye(4, k=1)
    vectors = noise(rng, 4, 2)
    times = np.append(0, 10 ** rng.uniform(-4, 3, 12))
    exact = [linalg.expm(matrix * time) @ vectors for time in times]
    assert_allclose(exponential_action(matrix, vectors, times), exact, rtol=0, atol=1e-11)
