import pickle
import tracemalloc

import numpy as np
import oracles
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import (
    ATOM,
    cavity,
    complex_normal,
    distance,
    narrow_band_modes,
    random_modes,
    random_state,
    symmetric,
)

import qutip_mln as mln
from qutip_mln._numerics import arrow

seeds = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.mark.parametrize("rank", [None, 3])
@pytest.mark.parametrize(
    ("quanta", "method"),
    [(1, "auto"), (2, "volterra"), (2, "auto"), (3, "chebyshev"), (3, "auto"), (4, "diag")],
)
def test_emitter_states_match_the_tensor_product(quanta, method, rank):
    rng, count = np.random.default_rng(quanta), max(3, quanta)
    modes, own = random_modes(rng, count, 2)
    start, times = random_state(rng, count, quanta, rank), np.array([0, 0.01, 0.7, 0.7, 2.9, 6])
    result = mln.TavisCummings(modes, quanta).evolve(start, times + 4, method)
    exact = list(oracles.TensorModel(modes, own, quanta).emitter_states(start, times))
    assert distance(result.emitter_states, exact) < 1e-9
    assert distance(result.states_of(2, 0), [state.ptrace([0, 2]).permute([1, 0]) for state in exact]) < 1e-9
    assert_allclose(result.populations[1], [state.ptrace(1)[1, 1].real for state in exact], atol=1e-9)
    assert_allclose(
        result.concurrence(0, 2), [qutip.concurrence(state.ptrace([0, 2])) for state in exact], atol=1e-5
    )
    if rank is None:
        assert_allclose(result.entropy(2), [qutip.entropy_vn(state, 2) for state in exact], atol=1e-7)


@given(seeds, st.integers(2, 5), st.integers(1, 25), st.floats(0.1, 40))
def test_volterra_matches_direct_propagation(rng, emitters, count, duration):
    model = mln.TavisCummings(random_modes(rng, emitters, count)[0], 2)
    start, times = random_state(rng, emitters, 2), np.append(0, np.sort(rng.uniform(0, duration, 6)))
    fast, direct = (model.evolve(start, times, method) for method in ("volterra", "chebyshev"))
    assert_allclose(fast.populations, direct.populations, rtol=0, atol=1e-8)
    assert distance(fast.emitter_states, direct.emitter_states) < 1e-8


@pytest.mark.parametrize("route", [arrow._moments_by_recurrence, arrow._moments_by_resolvent])
def test_moments_without_diagonalisation(route):
    rng = np.random.default_rng(0)
    head, couplings, shaft = (
        np.diag([0.1, -0.2]),
        0.02 * complex_normal(rng, 2, 40),
        rng.uniform(-0.8, 0.8, 40),
    )
    energies, vectors = np.linalg.eigh(np.block([[head, couplings], [couplings.conj().T, np.diag(shaft)]]))
    polynomials = np.cos(np.outer(np.arange(300), np.arccos(energies)))
    exact = np.einsum("na,ja,ka->njk", polynomials, vectors[:2], vectors[:2].conj())
    assert_allclose(route(arrow.Arrow(head, couplings, shaft), np.eye(2), 300), exact, atol=1e-10)


def test_a_hundred_thousand_modes_decay_exponentially():
    frequencies, times = np.linspace(9000, 11000, 100_001), np.array([0, 1, 2, 30])
    modes = mln.Modes([1e4], frequencies, np.full((1, len(frequencies)), np.sqrt(0.02 / (2 * np.pi))))
    assert_allclose(mln.TavisCummings(modes).evolve("e", times).populations[0], np.exp(-times), atol=1e-3)


@pytest.mark.parametrize("method", ["adams", "vern9", "crank_nicolson", "rk4", "krylov"])
def test_qutip_integrators_serve_at_any_scale(method):
    scale, times = 1e-16, np.linspace(0, 3, 7)
    modes, own = random_modes(np.random.default_rng(1), 2, 8)
    tiny = mln.Modes(
        own * scale, modes.frequencies * scale, modes.couplings * scale, out_of_band=modes.out_of_band * scale
    )
    result = mln.TavisCummings(tiny, 2).evolve("ee", times / scale, method)
    assert result.stats["method"] == method
    assert_allclose(
        result.populations, mln.TavisCummings(modes, 2).evolve("ee", times).populations, atol=3e-6
    )


def test_a_step_of_ones_own_reaches_the_integrator():
    model = mln.TavisCummings(mln.Modes([50], [50], [[3.0]]))
    result = model.evolve("e", [0, 1], "crank_nicolson", options={"dt": 0.1})
    assert result.populations[0, 1] == pytest.approx(np.cos(20 * np.arctan(0.15)) ** 2)


def test_many_emitters_need_no_tensor_product():
    emitters, times = [mln.Emitter(0, 1e4, 1e-3)] * 100, np.linspace(0, 3, 4)
    result = mln.TavisCummings(mln.find_modes(mln.Stack(), emitters, duration=3)).evolve(
        symmetric(100), times
    )
    assert_allclose(result.populations.sum(axis=0), np.exp(-times), atol=result.modes.band_error)
    assert_allclose(result.concurrence(3, 77), 2 * result.populations[3], atol=1e-9)
    with pytest.raises(MemoryError, match="states_of"):
        _ = result.emitter_states


def test_memory_does_not_grow_with_states_times_times():
    model = mln.TavisCummings(random_modes(np.random.default_rng(2), 3, 40)[0], 3)
    tracemalloc.start()
    model.evolve("eee", np.linspace(0, 2, 2000)).concurrence()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 16 * model.size * 2000


def test_the_ground_state_and_a_single_time_stay_as_they_are():
    model = mln.TavisCummings(mln.find_modes(mln.Stack(), [ATOM, mln.Emitter(1, 50, 0.05)], duration=2), 2)
    dark = model.evolve("gg", [0, 1])
    assert not dark.populations.any() and not dark.field([0.5]).any() and not dark.photons("BA").any()
    assert_allclose(model.evolve("ee", [0], "volterra").populations, 1)


def test_results_pickle():
    model = mln.TavisCummings(mln.find_modes(mln.Stack(), [ATOM, mln.Emitter(1, 50, 0.05)], duration=2), 2)
    result = model.evolve("ee", [0, 1, 2])
    assert_allclose(pickle.loads(pickle.dumps(result)).intensity([0.5]), result.intensity([0.5]))


def test_extrapolation_removes_the_band_error_and_knows_what_is_left():
    omega, times = 1e6, np.linspace(0, 6, 601)
    modes = narrow_band_modes(
        mln.Stack(mirror_left=0), [mln.Emitter(0.5, omega, 1e-3)], duration=6, band=(omega - 80, omega + 80)
    )
    result = mln.TavisCummings(modes).evolve("e", times, extrapolate=True)
    exact = np.abs(oracles.mirror_echo(times, 1, 1, omega)) ** 2
    error, plain = (np.abs(run.populations[0] - exact) for run in (result, result.finite_band))
    assert np.median(error) < np.median(plain) / 10
    assert np.mean(error < result.populations_error[0]) > 0.9
    assert np.median(result.populations_error) < np.median(plain) / 3


def test_extrapolated_concurrence_meets_the_markov_limit():
    pair, times = [mln.Emitter(x, 50, 1e-3) for x in (0, 0.02)], np.linspace(0, 6e4, 31)
    modes = mln.find_modes(mln.Stack(), pair, duration=6e4)
    result = mln.TavisCummings(modes).evolve("eg", times, extrapolate=True)
    exact = mln.compare(mln.Stack(), pair, "eg", times).markovian.concurrence()
    assert (
        np.abs(result.concurrence() - exact).max()
        < np.abs(result.finite_band.concurrence() - exact).max() / 5
    )
    assert result.concurrence_error()[2:].max() < 1e-3


def test_extrapolation_warns_when_a_narrower_band_loses_a_resonance():
    modes = mln.find_modes(cavity(1e9), [mln.Emitter(0, 47, 0.075)], duration=10, band=(41, 53))
    with pytest.warns(mln.AccuracyWarning, match="extrapolation is uncertain"):
        mln.TavisCummings(modes).evolve("e", np.linspace(0, 10, 101), extrapolate=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.evolve("eee", [0, 1.1]), "duration"),
        (lambda model: model.evolve("eee", [0, 1, 0.5]), "must rise"),
        (lambda model: model.evolve("eee", []), "non-empty"),
        (lambda model: model.evolve("eee", [0, np.nan]), "NaN"),
        (lambda model: model.evolve("eee", [0, 1], "euler"), "method must be"),
        (lambda model: model.evolve("eee", [0, 1], "volterra"), "up to two quanta"),
        (lambda model: model.evolve("eee", [0, 1], options={"dt": 1}), "no options"),
        (lambda model: model.evolve("eee", [0, 1], extrapolate=True), "needs the structure"),
        (lambda model: model.evolve(model.destroy(0).dag() * model.state("ggg"), [0, 1]), "vacuum"),
        (lambda model: model.evolve("egg", [0, 1]).concurrence(1, 1), "different"),
        (lambda model: model.evolve("egg", [0, 1]).concurrence(0, 3), "from 0 to 2"),
        (lambda model: model.evolve(qutip.maximally_mixed_dm([2] * 3), [0, 1]).entropy(), "mixed"),
        (lambda model: model.evolve("egg", [0, 1]).field(0), "need the structure"),
        (lambda model: model.evolve("egg", [0, 1]).photons("BA"), "cannot tell BA from MA"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(mln.TavisCummings(mln.Modes([50] * 3, [49, 51], np.ones((3, 2)), duration=1), 3))


def test_progress_bars_are_qutips(capsys):
    mln.TavisCummings(mln.Modes([50] * 3, [50], np.ones((3, 1))), 3).evolve(
        "eee", [0, 1], progress_bar="text"
    )
    assert "Total run time" in capsys.readouterr().out
