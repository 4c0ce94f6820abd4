"""The adaptive sampler, and the searches that are built on it."""

import numpy as np
import pytest
from scipy import special

import qutip_mln as mln
from qutip_mln._numerics import kronrod
from qutip_mln._numerics.bisection import Samples, Segments, bisect
from qutip_mln._numerics.piecewise import Piecewise
from qutip_mln._numerics.time_scan import turning_points, zoomed
from qutip_mln._numerics.zeros import complex_zeros

UNIT = Segments.between(np.array([0.0, 1.0]))


def holding(place):
    return lambda segments: (segments.starts <= place) & (place < segments.stops)


@pytest.mark.parametrize("seed", range(5))
def test_parts_tile_the_path_and_each_is_inspected_once(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.normal(size=6))
    place = rng.uniform(edges[0], edges[-1])
    seen = []

    def inspect(segments):
        seen.extend(zip(segments.starts, segments.stops))
        return segments.middles

    def too_coarse(segments, middles):
        return segments.lengths > np.abs(middles - place) + 1e-6

    found = bisect(Segments.between(edges), inspect, too_coarse, parts=2 + seed)
    assert not found.coarse.any()
    assert np.array_equal(found.segments.starts[1:], found.segments.stops[:-1])
    assert np.isin(edges, found.segments.edges).all()
    assert np.array_equal(found.findings, found.segments.middles)
    assert len(seen) == len(set(seen))


@pytest.mark.parametrize("limit", [{"most": 11}, {"rounds": 10}, {"narrowest": 1e-3}])
def test_a_limit_leaves_the_coarse_segment_marked(limit):
    found = bisect(UNIT, holding(0.3), **limit)
    assert found.segments.lengths[found.coarse].tolist() == [2.0**-10]


def test_bisection_ends_at_neighbouring_numbers():
    found = bisect(UNIT, holding(0.3))
    assert found.segments.take(found.coarse).edges.tolist() == [0.3, np.nextafter(0.3, 1)]


def test_a_segment_that_passed_is_judged_again():
    def too_coarse(segments, lengths):
        return holding(0.3)(segments) & (lengths > 0.1) | (lengths > 2 * lengths.min())

    found = bisect(UNIT, lambda segments: segments.lengths, too_coarse)
    assert found.findings.max() == 1 / 8


def test_samples_pay_for_each_point_once():
    asked = []
    samples = Samples(lambda x: asked.extend(x) or x**2, np.array([1.0, 2.0]))
    points = np.array([3.0, 1.0, 0.5, 3.0])
    assert np.array_equal(samples(points), points**2)
    assert sorted(asked) == samples.points.tolist() == [0.5, 1, 2, 3]


def test_the_kronrod_rule_has_its_degree():
    nodes, weights = kronrod.rule()
    integrals, errors = (np.polynomial.legendre.legvander(nodes, 62).T @ weights).T
    assert integrals[:62] == pytest.approx(2 * np.eye(62)[0], abs=1e-13)
    assert abs(integrals[62]) > 1e-5
    assert np.abs(errors[:40]).max() < 1e-13 < abs(errors[40])


def kronrod_integrals(function, paths, **limits):
    def evaluate(some):
        nodes, half = kronrod.kronrod_nodes(some)
        values, errors = (half * function(nodes, some.owners[:, None]) @ kronrod.rule()[1]).T
        return values, np.abs(errors) < 1e-12

    totals = np.zeros(paths.owners.max() + 1, complex)
    return totals, kronrod.integrate(evaluate, paths, totals, failure="It failed.", **limits)


@pytest.mark.parametrize("batch", [None, 1, 3])
def test_kronrod_counts_the_poles_inside_each_contour(batch):
    poles = np.array([0.3 + 1e-4j, 0.3 - 1e-4j])
    corners = np.array([0, 1, 1j, 0])
    paths = Segments(np.tile(corners[:-1], 2), np.tile(corners[1:], 2), np.repeat([0, 1], 3))
    totals, left = kronrod_integrals(lambda z, n: np.exp(z) / (z - poles[n]), paths, most=200, batch=batch)
    assert totals == pytest.approx([2j * np.pi * np.exp(poles[0]), 0], abs=1e-11)
    assert not len(left.owners)


def test_kronrod_returns_or_refuses_what_it_cannot_integrate():
    def singular(x, owners):
        return 1 / (np.abs(x - 0.3) + 1e-300)

    _, left = kronrod_integrals(singular, UNIT, most=1000, narrowest=1e-3)
    assert holding(0.3)(left).any() and left.lengths.max() < 1e-3
    with pytest.raises(mln.ConvergenceError, match="It failed"):
        kronrod_integrals(singular, UNIT, most=1000)


@pytest.mark.parametrize("seed", range(4))
def test_the_zeros_of_a_polynomial_times_a_wave_are_found(seed):
    rng = np.random.default_rng(seed)
    roots = rng.uniform(0, 5, 12) + 1j * rng.uniform(-1.5, 1.5, 12)
    roots = np.append(roots, [2.2 - 0.3j, 2.2 + 1e-6 - 0.3j])

    def logarithm(z):
        with np.errstate(divide="ignore"):
            return np.log(np.prod(z[:, None] - roots, axis=1) * np.exp(7j * z))

    inside = roots[(np.abs(roots.real - 2.5) < 1.5) & (np.abs(roots.imag) < 1)]
    assert np.sort(complex_zeros(logarithm, 1 - 1j, 4 + 1j, 0.1)) == pytest.approx(np.sort(inside), abs=1e-11)


def test_the_zeros_of_a_bessel_function_are_found_and_a_pole_is_refused():
    with np.errstate(divide="ignore"):
        zeros = complex_zeros(lambda z: np.log(special.jv(0, z)), 1 - 1j, 32 + 1j, 1.0)
    assert np.sort(zeros) == pytest.approx(special.jn_zeros(0, 10), abs=1e-11)
    with pytest.raises(mln.ConvergenceError, match="singularity"):
        complex_zeros(lambda z: -np.log(z - 2), 1 - 1j, 3 + 1j, 1.0)


def test_zooming_finds_a_pulse_by_its_tail_and_pins_a_jump():
    def signal(t):
        return np.exp(-(((t - 0.3141) / 5e-4) ** 2)) + 0.1 * (t > 0.777)

    times, values = zoomed(signal, np.linspace(0, 1, 101))
    assert np.array_equal(values, signal(times))
    assert values.max() > 0.5
    assert np.abs(turning_points(times, values) - 0.777).min() < 1e-11


def test_piecewise_series_replace_a_function_once_they_pay():
    calls = []

    def line(x):
        calls.append(len(x))
        return np.column_stack([1 / (x - 1.4 + 1e-3j), np.abs(x - 2)])

    cached = Piecewise(line, lambda values, x: np.full(values.shape, 1e-8 + 1e-8j))
    edges = np.array([1.0, 2.0, 3.0])
    cached(np.array([1.5]), edges)
    assert calls == [1]
    x = np.append(np.random.default_rng(0).uniform(0.99, 3.01, 20_000), edges)
    values = cached(x, edges)
    assert sum(calls) < 1500
    assert np.abs(values - line(x)).max() < 1e-7
