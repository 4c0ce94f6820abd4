import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import ATOM, WAVELENGTH, cavity, complex_normal, distance, random_stack, random_state, symmetric

import qutip_mln as mln


def test_operators_hold_the_greens_function():
    rng = np.random.default_rng(0)
    stack, places, dipoles = random_stack(rng), rng.uniform(-0.4, 0.4, 3), 0.1 * complex_normal(rng, 3)
    H, c_ops = mln.lindblad(stack, [mln.Emitter(x, 50, d) for x, d in zip(places, dipoles)])
    effective = H - 0.5j * sum(c.dag() * c for c in c_ops)
    single = [qutip.ket(name) for name in symmetric(3)]
    green = [[oracles.green(stack, x, y, [50.0])[0] for y in places] for x in places]
    exact = -2500 * np.outer(dipoles, dipoles.conj()) * green
    assert_allclose([[effective.matrix_element(a, b) for b in single] for a in single], exact, atol=1e-9)


def test_unlike_emitters_keep_their_own_rates():
    emitters = [mln.Emitter(0, 50, 0.01), mln.Emitter(0.001, 53, 0.02)]
    H, c_ops = mln.lindblad(cavity(1.255e7), emitters)
    loss = sum(c.dag() * c for c in c_ops)
    for name, emitter in zip(("eg", "ge"), emitters):
        own = mln.decay_rates(cavity(1.255e7), [emitter], emitter.frequency).total[0, 0]
        assert qutip.expect(loss, qutip.ket(name)) == pytest.approx(own)
    assert H.isherm


@pytest.mark.parametrize("initial", ["eg", "ee"])
@pytest.mark.parametrize("detuning", [0, 1e-4])
def test_a_weakly_coupled_pair_agrees_with_lindblad(initial, detuning):
    pair = [mln.Emitter(0, 50, 1e-3), mln.Emitter(WAVELENGTH / 4, 50 + detuning, 1e-3j)]
    comparison = mln.compare(mln.Stack(), pair, initial, np.linspace(0, 1e5, 201))
    error = comparison.non_markovian.modes.band_error
    assert comparison.max_gap < error < 0.01
    assert_allclose(
        comparison.non_markovian.concurrence(), comparison.markovian.concurrence(), atol=2 * error
    )


def test_without_the_out_of_band_term_the_exchange_is_lost():
    pair = [mln.Emitter(x, 50, 1e-3) for x in (0, WAVELENGTH / 4)]
    assert mln.compare(mln.Stack(), pair, "eg", np.linspace(0, 1e5, 51), out_of_band=False).max_gap > 0.09


def test_the_baseline_is_mesolve_on_the_operators_of_lindblad():
    rng, times = np.random.default_rng(1), np.linspace(1, 4, 7)
    emitters = [mln.Emitter(x, 50 + x, 0.04) for x in (0, 0.13, 0.3)]
    start = random_state(rng, 3, 2, rank=2)
    H, c_ops = mln.lindblad(mln.Stack(mirror_left=-0.1), emitters)
    exact = qutip.mesolve(H, start, times, c_ops, options={"atol": 1e-11, "rtol": 1e-9}).states
    comparison = mln.compare(mln.Stack(mirror_left=-0.1), emitters, start, times)
    assert distance(comparison.markovian.emitter_states, exact) < 1e-7
    assert distance(comparison.non_markovian.emitter_states, exact) < 0.1


def test_a_sharp_cavity_decays_at_once_in_the_markov_limit():
    times = np.append(0, np.geomspace(1e-5, 15, 30))
    comparison = mln.compare(cavity(1e11), [ATOM], "e", times)
    assert_allclose(comparison.markovian.populations[0], np.exp(-8893.906 * times), atol=1e-6)
    assert comparison.max_gap > 0.99
    assert "largest gap" in repr(comparison)


def test_three_quanta_choose_a_band_that_fits():
    emitters = [mln.Emitter(0, 1e4, 3e-3)] * 3
    comparison = mln.compare(mln.Stack(), emitters, "eee", np.linspace(0, 5, 11))
    assert comparison.max_gap < comparison.non_markovian.modes.band_error < 0.02


def test_a_lossless_line_has_no_markov_limit():
    box = mln.Stack(mirror_left=-WAVELENGTH / 4, mirror_right=WAVELENGTH / 4)
    with pytest.warns(mln.AccuracyWarning, match="no Markov limit"):
        comparison = mln.compare(box, [ATOM], "e", np.linspace(0, 3, 31))
    assert_allclose(comparison.markovian.populations, 1)
    assert comparison.non_markovian.populations.min() < 0.01


def test_too_many_emitters_for_a_tensor_product_are_refused():
    with pytest.raises(MemoryError, match="compare"):
        mln.lindblad(mln.Stack(), [ATOM] * 40)
