"""Legendre series on panels, and their transforms, against closed forms."""

import numpy as np
import pytest
from scipy import special

import qutip_mln as mln
from qutip_mln._numerics.panel_series import PanelSeries, fit_series
from qutip_mln._numerics.panel_table import PanelTable, cosine_transform
from qutip_mln._numerics.panels import resolve
from qutip_mln._numerics.quadrature import cauchy_weights, gauss_panels, spherical_bessel

EDGES = np.array([-1.0, 1.0])


def fitted(function, tol=1e-11, **options):
    return fit_series(
        lambda x: function(x).reshape(len(x), -1), EDGES, lambda _, __, sizes: tol * sizes, **options
    )


def random_pole(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(-0.9, 0.9) - 1j * 10 ** rng.uniform(-5, -1)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_with_its_integral_and_cauchy_transform(seed):
    pole = random_pole(seed)
    series = fitted(lambda x: 1 / (x - pole))
    rng = np.random.default_rng(seed)
    x = np.append(rng.uniform(-1, 1, 500), pole.real)
    assert series(x)[:, 0] == pytest.approx(1 / (x - pole), rel=1e-9)
    assert series(x[:2])[:, 0] == pytest.approx(1 / (x[:2] - pole), rel=1e-9)
    assert series.integral(x)[:, 0] == pytest.approx(np.log(x - pole) - np.log(-1 - pole), abs=1e-10)
    z = rng.uniform(-3, 3, 200) + 1j * 10 ** rng.uniform(-9, 1, 200)
    exact = (np.log(1 - pole) - np.log(-1 - pole) + np.log(z + 1) - np.log(z - 1)) / (z - pole)
    assert series.cauchy(z)[:, 0] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("first_panels", [1, 64])
def test_the_fourier_transform_holds_at_any_time(first_panels):
    rate = 2 + 40j
    edges = np.linspace(-1, 1, first_panels + 1)
    series = fit_series(lambda x: np.exp(rate * x)[:, None], edges, lambda *_: 1e-13)
    times = np.concatenate([[0], np.geomspace(1e-3, 1e6, 60), -np.geomspace(1, 100, 9)])
    exact = 2 * np.sinh(rate - 1j * times) / (rate - 1j * times)
    assert series.fourier(times)[:, 0] == pytest.approx(exact, abs=1e-12)


def test_a_faint_group_is_judged_by_its_own_size():
    series = fitted(lambda x: np.column_stack([np.ones(len(x)), 1e-30 / (x - 0.2 + 1e-4j)]))
    assert series(np.array([0.2]))[0, 1] * 1e26 == pytest.approx(-1j, rel=1e-9)


@pytest.mark.parametrize("cutoff", np.linspace(-0.9, 0.8, 6))
def test_a_cusp_is_not_taken_for_a_sharp_line(cutoff):
    def cusp(x):
        return np.maximum((50 + x) - (50 + cutoff), 0) ** 0.25

    options = {"origin": 50.0, "noise": 1e-9, "tol": 1e-3, "cure": ""}
    panels = resolve(lambda x: cusp(x)[:, None, None], EDGES, lambda weight: 0 * weight, **options)
    nodes, weights = gauss_panels(panels.starts, panels.stops, 24)
    assert (weights * cusp(nodes)).sum() == pytest.approx(0.8 * (1 - cutoff) ** 1.25, abs=1e-10)


def test_what_cannot_be_followed_is_refused():
    with pytest.raises(mln.ConvergenceError, match="noisy"):
        fitted(lambda x: np.random.default_rng(0).normal(size=len(x)), most_panels=100)
    with pytest.raises(mln.ConvergenceError, match="infinite"):
        fitted(lambda x: np.where(x > 0, np.inf, 1))
    with pytest.raises(mln.ConvergenceError, match=r"near 1000000\.3 is too sharp"):
        fitted(lambda x: 1 / ((1e6 + x) - 1000000.3 + 1e-10j), origin=1e6)


@pytest.mark.parametrize("seed", range(5))
def test_resolved_panels_integrate_a_line_times_a_wave(seed):
    pole = random_pole(seed)
    options = {"origin": 0.0, "noise": 0.0, "tol": 1e-9, "cure": ""}
    panels = resolve(lambda x: 1 / (x[:, None, None] - pole), EDGES, lambda weight: 1e-10 * weight, **options)
    nodes, weights = map(np.concatenate, zip(*panels.quadrature(2000.0, 1e-10)))
    t = np.array([0.5, 30, 2000])
    low, high = special.exp1(1j * np.outer(EDGES - pole, t))
    # The path of E1's argument crosses its cut, and that gives the residue.
    exact = np.exp(-1j * pole * t) * (low - high - 2j * np.pi)
    assert np.exp(-1j * np.outer(t, nodes)) @ (weights / (nodes - pole)) == pytest.approx(exact, abs=1e-8)


def test_principal_values_hold_on_an_edge_too():
    edges = np.array([-1, -0.2, 0.1, 1])
    poles = np.array([-0.7, -0.2, 0.1 + 1e-9, 0.5, 3])
    nodes, _ = gauss_panels(edges[:-1], edges[1:], 24)
    weights = cauchy_weights(edges[:-1], edges[1:], 24, poles, 2.0)
    exact = np.exp(poles) * (special.expi(-1 - poles) - special.expi(1 - poles))
    assert np.tensordot(weights, np.exp(nodes), 2) == pytest.approx(exact, abs=1e-11)


def test_the_cauchy_transform_holds_just_above_the_edges_of_its_panels():
    edges = np.linspace(63.9, 64.13, 101)  # The spacing of floating-point numbers changes at 64.
    series = PanelSeries.through(edges, np.ones((100, 16)))
    x = np.append(edges[1:-1], np.random.default_rng(0).uniform(63.9, 64.13, 200))
    exact = np.log((x - 63.9) / (64.13 - x)) - 1j * np.pi
    assert series.cauchy(x + 1e-16j) == pytest.approx(exact, abs=2e-8)


def test_spherical_bessel_functions_match_scipy():
    x = np.concatenate([[0], np.geomspace(1e-8, 1e5, 200), np.linspace(25, 40, 50)])
    assert spherical_bessel(x, 32) == pytest.approx(
        special.spherical_jn(np.arange(32), x[:, None]), abs=1e-13
    )


def test_a_table_and_its_cosine_transform():
    edges = np.array([0, 0.01, 0.3, 1.0])
    rates = np.array([-2 + 5j, 1j])
    table = PanelTable.of(lambda x: np.exp(np.outer(x, rates)), edges, 2)
    points = np.array([[0.4, 0.5, 1.0], [0.0, 0.004, 0.009]])
    assert table(points) == pytest.approx(np.exp(points[..., None] * rates), abs=1e-13)
    times = np.append(0, np.geomspace(0.1, 1e6, 80))
    exponents = rates + 1j * np.multiply.outer([times, -times], np.ones(2))
    exact = (np.expm1(exponents) / exponents).mean(axis=0)
    assert cosine_transform(edges, table.values, times) == pytest.approx(exact, abs=1e-11)
