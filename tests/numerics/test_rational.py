"""Poles from samples."""

import numpy as np
import pytest

from qutip_mln._numerics.rational import rational_poles


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e7])
@pytest.mark.parametrize("seed", range(3))
def test_sharp_and_faint_lines_are_found_in_any_unit(seed, unit):
    rng = np.random.default_rng(seed)
    poles = np.sort(rng.uniform(-0.8, 0.8, 5) - 1j * 10 ** rng.uniform(-6, -1, 5))
    x = np.union1d(np.linspace(-1, 1, 200), poles.real)
    values = 0.3 + (10 ** rng.uniform(-3, 0, 5) / (x[:, None] - poles)).sum(axis=1)
    found = np.sort(rational_poles(unit * x, unit * values, 20, 1e-8)) / unit
    assert np.all(np.abs(found - poles) < 1e-3 * np.abs(poles.imag))


@pytest.mark.parametrize("constant", [0j, 2 - 1j])
def test_a_constant_has_no_pole(constant):
    assert not len(rational_poles(np.linspace(-1, 1, 30), np.full(30, constant), 5, 1e-7))


@pytest.mark.filterwarnings("error")
def test_noise_takes_no_more_poles_than_allowed_and_hides_no_line():
    x = np.linspace(-1, 1, 300)
    values = 1 / (x - 0.3 + 0.01j) + 1e-4 * np.random.default_rng(0).normal(size=300)
    found = rational_poles(x, values, 6, 1e-9)
    assert len(found) <= 6
    assert np.abs(found - 0.3 + 0.01j).min() < 1e-5
