import pickle

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import ATOM, cavity, random_emitters, random_stack

import qutip_mln as mln
from qutip_mln._fields.stack.elements import carry, discrete_wave

seeds = st.integers(0, 2**32).map(np.random.default_rng)
GLASS = mln.Dielectric(2.25)


@given(seeds, st.tuples(st.booleans(), st.booleans()))
def test_rates_match_transfer_matrices(rng, mirrors):
    stack, emitters, omega = random_stack(rng, mirrors), random_emitters(rng, 3), rng.uniform(20, 90, 5)
    rates, exact = (
        mln.decay_rates(stack, emitters, omega),
        2 * np.pi * oracles.spectral_density(stack, emitters, omega),
    )
    assert_allclose(rates.total, exact, rtol=0, atol=1e-9 * np.abs(exact).max())
    assert_allclose(sum(rates.by_destination.values()), exact, rtol=0, atol=1e-9 * np.abs(exact).max())


@given(seeds)
def test_rates_by_destination_match_poynting_flux_and_joule_heat(rng):
    stack, (emitter,) = random_stack(rng), random_emitters(rng, 1)
    rates, omega = mln.decay_rates(stack, [emitter], 50.0).by_destination, np.array([50.0])

    def power(x):
        return 2 * 50**3 * abs(emitter.dipole * oracles.green(stack, x, emitter.position, omega)[0]) ** 2

    assert rates["left"][0, 0] == pytest.approx(power(-1.0), rel=1e-8)
    assert rates["right"][0, 0] == pytest.approx(power(1.0), rel=1e-8)
    slab = next(s for s in stack.slabs if not s.start < emitter.position < s.stop)
    x, weights = oracles.frequency_rule((slab.start, slab.stop), 3)
    heat = 50 * slab.material(50.0).imag * weights @ [power(point) for point in x]
    assert rates[f"slab {stack.slabs.index(slab)}"][0, 0] == pytest.approx(heat, rel=1e-8)


def test_closed_form_elimination_is_the_assembled_linear_solution():
    k, count, length = np.array(7 + 1j), 9, 1.0
    size = length / count
    element = np.array([[1, -1], [-1, 1]]) / size - k**2 * size * np.array([[2, 1], [1, 2]]) / 6
    matrix = np.zeros((count + 1, count + 1), complex)
    for n in range(count):
        matrix[n : n + 2, n : n + 2] += element
    u = np.linalg.solve(matrix, np.eye(count + 1)[-1])
    wavenumber, admittance = discrete_wave(k, np.array(size), 1)
    phase = wavenumber * length
    assert_allclose(np.array(carry(u[0], 0, phase, admittance)) * np.exp(phase.imag), [u[-1], 1])


@pytest.mark.parametrize("order", [1, 2, 4])
def test_every_order_converges_as_tol_falls(order):
    stack = mln.Stack(cavity(1.255e7).slabs, order=order)
    exact = 2 * np.pi * oracles.spectral_density(stack, [ATOM], np.array([50.1]))[0, 0, 0]
    coarse, fine = (
        abs(mln.decay_rates(stack, [ATOM], 50.1, tol=tol).total[0, 0] / exact - 1) for tol in (0.1, 1e-3)
    )
    assert fine < 1e-5 and 10 * fine < coarse < 0.1


def test_metal_a_million_skin_depths_thick_acts_as_a_mirror():
    rates = mln.decay_rates(
        mln.Stack([mln.Slab(-1.0, 0.0, mln.Conductor(1e14))]), [mln.Emitter(0.2, 50, 0.1)], 50
    )
    assert rates.total[0, 0] == pytest.approx(0.5 * (1 - np.cos(20)), rel=1e-4)


def test_a_function_of_one_number_serves_as_a_material():
    def material(omega):
        return complex(4, 0.5 if omega > 0 else 0)

    own, plain = (mln.Stack([mln.Slab(0.1, 0.2, m)]) for m in (material, mln.Dielectric(4 + 0.5j)))
    assert_allclose(
        mln.decay_rates(own, [ATOM], [40, 50]).total, mln.decay_rates(plain, [ATOM], [40, 50]).total
    )


def test_resonances_of_an_etalon_and_of_two_mirrors():
    etalon = mln.resonances(mln.Stack([mln.Slab(0, 1, mln.Dielectric(9))]), (0.5, 30))
    assert_allclose(etalon, (np.pi * np.arange(1, 29) - 1j * np.log(2)) / 3)
    assert_allclose(
        mln.resonances(mln.Stack(mirror_left=0, mirror_right=1), (1, 10)), np.pi * np.arange(1, 4)
    )
    assert not len(mln.resonances(mln.Stack(mirror_left=0), (1, 10)))


def test_resonances_refuse_a_material_without_complex_frequencies():
    with pytest.raises(ValueError, match="complex frequencies"):
        mln.resonances(mln.Stack([mln.Slab(0, 1, lambda w: 4 + 0.01 * np.abs(w))]), (1, 5))


def test_mode_profiles_are_plane_waves_and_point_sources():
    x = np.linspace(-0.5, 0.5, 7)
    free = mln.mode_profiles(mln.Stack(), 50.0, x)
    assert_allclose(free.ba["left"], 1j * np.sqrt(50 / 4 / np.pi) * np.exp(50j * x))
    assert_allclose(free.ba["right"], 1j * np.sqrt(50 / 4 / np.pi) * np.exp(-50j * x))
    film = mln.Stack([mln.Slab(0, 0.1, mln.Dielectric(4 + 2j))])
    exact = [oracles.green(film, point, 0.03, [50.0])[0] for point in x]
    assert_allclose(
        mln.mode_profiles(film, 50.0, x, sources=[0.03]).ma[0], 2500j * np.sqrt(2 / np.pi) * np.array(exact)
    )


def test_structures_are_immutable_and_pickle():
    stack = cavity(1e6)
    assert pickle.loads(pickle.dumps((stack, ATOM))) == (stack, ATOM)
    with pytest.raises(AttributeError):
        stack.mirror_left = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mln.Slab(1, 0, GLASS), "reversed"),
        (lambda: mln.Slab(0, np.nan, GLASS), "NaN"),
        (lambda: mln.Slab(0, 1, 2.25), "Dielectric"),
        (lambda: mln.Stack([mln.Slab(0, 1, GLASS), mln.Slab(0.5, 2, GLASS)]), "overlap"),
        (lambda: mln.Stack([mln.Slab(0, 1, GLASS)], mirror_left=0.5), "behind a mirror"),
        (lambda: mln.Stack(mirror_left=1, mirror_right=0), "left of"),
        (lambda: mln.Dielectric(2 - 1j), "gain"),
        (lambda: mln.Conductor(-1), "gain"),
        (lambda: mln.Emitter(0, -1, 1), "positive"),
        (lambda: mln.decay_rates(mln.Stack([mln.Slab(1, 2, lambda w: 2 - 1j)]), [ATOM], 50), "gain"),
        (lambda: mln.decay_rates(mln.Stack([mln.Slab(1, 2, lambda w: np.nan)]), [ATOM], 50), "NaN"),
        (lambda: mln.decay_rates(mln.Stack(mirror_left=1), [ATOM], 50), "behind a mirror"),
        (
            lambda: mln.decay_rates(mln.Stack(), [mln.Emitter((0, 0, 0), 50, (0, 0, 1))], 50),
            "one-dimensional",
        ),
        (lambda: mln.mode_profiles(mln.Stack(), 50, [0], sources=[0]), "lossy"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
