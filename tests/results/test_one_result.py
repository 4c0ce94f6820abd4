"""Every method gives the same `Result`. A master equation and a wave function check each other's light."""

import inspect
import pickle

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import distance, narrow_cavity, random_state

import qutip_mln as mln

OMEGA = 2e6 * np.pi
DIPOLE = OMEGA**-0.5
TIMES = np.linspace(0, 8, 17)
TAUS = np.array([0.0, 0.4, 1.1])
FREQUENCIES = OMEGA + np.linspace(-3, 3, 7)


def both_ways(structure, emitters, initial, **given):
    return [
        mln.compare(structure, emitters, initial, TIMES, method=method, **given).non_markovian
        for method in ("laplace", "pseudomodes")
    ]


def assert_same(one, other, name, /, *arguments, most=2e-3, **keywords):
    """Within the errors that they report, which must be small."""
    values = [getattr(each, name)(*arguments, **keywords) for each in (one, other)]
    error = sum(each.error_of(name, *arguments, **keywords) for each in (one, other))
    assert np.abs(values[0] - values[1]).max() <= error <= most * np.abs(values[0]).max()


def test_two_quanta_give_the_same_light_by_both_methods():
    emitters = [mln.Emitter(phase / OMEGA, OMEGA + delta, DIPOLE) for phase, delta in [(0, 0.4), (1, -0.4)]]
    initial = random_state(np.random.default_rng(0), 2, 2)
    exact, master = both_ways(mln.Stack(), emitters, initial)
    assert (exact.stats["method"], master.stats["method"]) == ("laplace", "pseudomodes")
    assert exact.stats.keys() <= master.stats.keys()
    assert distance(exact.states, master.states) < 1e-5
    assert distance(exact.states_of(1, 0), master.states_of(1, 0)) < 1e-5
    assert_allclose(exact.concurrence(), master.concurrence(), atol=1e-4)
    for port in "left", "right":
        assert_allclose(exact.flux(port)[1:], master.flux(port)[1:], atol=1e-5)
        assert_allclose(exact.spectrum(FREQUENCIES, port), master.spectrum(FREQUENCIES, port), atol=1e-5)
    assert_allclose(exact.spectrum(FREQUENCIES, t=2), master.spectrum(FREQUENCIES, t=2), atol=1e-5)
    assert_allclose(exact.G2("left", "right")[1:, 1:], master.G2("left", "right")[1:, 1:], atol=1e-5)
    for name in "g1", "g2":
        assert_same(exact, master, name, TAUS, "left", t=0.7, other="right")


@pytest.mark.slow
def test_a_pulse_on_a_cavity_gives_the_same_light_by_both_methods():
    stack, atom, _ = narrow_cavity()
    pulse = mln.Pulse.gaussian(3, 0.5, atom.frequency + 1, photons=2, port="right")
    exact, master = both_ways(stack, [atom], "g", light=pulse)
    assert np.abs(exact.populations - master.populations).max() <= exact.error + master.error < 1e-3
    assert_same(exact, master, "flux", "right")
    assert_same(exact, master, "g2", TAUS, "right", most=0.01)


def test_light_is_counted_at_the_same_place_wherever_the_emitter_is():
    """The pulse takes one lifetime to reach it, and a faint slab lies half a lifetime past it."""
    stack = mln.Stack([mln.Slab(1.5, 1.5 + 1e-9, mln.Dielectric(1.00001))])
    atom, pulse = mln.Emitter(1.0, OMEGA, DIPOLE), mln.Pulse.gaussian(2.5, 0.5, OMEGA + 0.5)
    exact, master = both_ways(stack, [atom], "e", light=pulse)
    markovian = mln.compare(stack, [atom], "e", TIMES, light=pulse).markovian
    for port in "left", "right":
        assert_allclose(master.flux(port)[2:], exact.flux(port)[2:], atol=1e-4)
    # The Lindblad equation knows no time of flight.
    assert_allclose(markovian.flux("right")[1:-1], exact.flux("right")[2:], atol=1e-4)
    places = {"t": 2.0, "other": "right"}
    for name in "g1", "g2":
        assert_same(exact, master, name, TAUS, "left", **places)


def test_the_light_of_the_outermost_emitter_is_there_from_the_first_instant():
    pair = [mln.Emitter(x, OMEGA, DIPOLE) for x in (0, 0.05 + 1 / OMEGA)]
    comparison = mln.compare(mln.Stack(), pair, "eg", TIMES[:3], method="pseudomodes")
    assert comparison.markovian.flux("left")[0] == pytest.approx(0.5, abs=1e-6)
    assert abs(comparison.non_markovian.flux("left")[0] - 0.5) < comparison.non_markovian.error_of(
        "flux", "left"
    )


def test_the_spectrum_in_a_beam_is_the_same_by_both_methods():
    atom, beam = mln.Emitter((0, 0, 0), OMEGA, (np.sqrt(3 * np.pi / OMEGA**3), 0, 0)), mln.Beam(0.9)
    exact, master = both_ways(mln.Scene(), [atom], "g", light=mln.Pulse.gaussian(3, 0.4, OMEGA, port=beam))
    for port in beam, mln.Beam(0.9, (0, 0, -1)):
        assert_allclose(exact.spectrum(FREQUENCIES, port), master.spectrum(FREQUENCIES, port), atol=1e-4)


@pytest.fixture(scope="module")
def cavity_decay():
    stack, atom, _ = narrow_cavity()
    return mln.compare(stack, [atom], "e", TIMES), atom.frequency


def test_the_markovian_side_has_lindblads_light_and_an_error_that_covers_it(cavity_decay):
    comparison, line = cavity_decay
    markovian, ours, detunings = comparison.markovian, comparison.non_markovian, np.linspace(-4, 4, 9)
    rate = -np.log(markovian.populations[0, 1]) / TIMES[1]
    lorentzian = rate / (2 * np.pi) / (detunings**2 + rate**2 / 4)
    assert_allclose(markovian.spectrum(line + detunings, "right"), lorentzian, rtol=1e-3)
    assert markovian.error == pytest.approx(comparison.max_gap + comparison.error)
    assert markovian.error_of("flux", "right") >= np.abs(markovian.flux("right") - ours.flux("right")).max()
    assert markovian.stats["method"] == "Lindblad"
    with pytest.raises(ValueError, match="only where it leaves"):
        markovian.intensity(1.0)


def test_g2_has_one_form_and_keeps_its_earlier_spellings():
    pulse = mln.Pulse.gaussian(3, 0.5, OMEGA, photons=2)
    run = mln.compare(mln.Stack(), [mln.Emitter(0.0, OMEGA, DIPOLE)], "g", TIMES, light=pulse).non_markovian
    for kind in mln.Result, mln.SteadyState, mln.SteadyLight, mln.Scattering:
        assert list(inspect.signature(kind.g2).parameters)[1:3] == ["taus", "port"]
    expected = run.g2(TAUS, "left", t=3.5, other="right")
    assert_allclose(run.g2("left", "right", 3.5, TAUS), expected, rtol=0)
    assert_allclose(run.g2("left", "right", t=3.5, taus=TAUS), expected, rtol=0)
    assert_allclose(run.g2(x1="left", x2="right", t=3.5, taus=TAUS), expected, rtol=0)
    brightest = TIMES[run.flux("right").argmax()]
    assert_allclose(run.g2(TAUS, "right"), run.g2(TAUS, "right", t=brightest), rtol=0)
    expected = run.spectrum(FREQUENCIES, "left", t=4.0)
    assert_allclose(run.spectrum(FREQUENCIES, 4.0, "left"), expected, rtol=0)
    assert_allclose(run.spectrum(FREQUENCIES, t=4.0, channel="left"), expected, rtol=0)


@pytest.mark.parametrize("rabi", [2.0, 1e-3])
def test_a_long_run_under_a_laser_ends_in_the_steady_state(rabi):
    question = mln.Stack(), [mln.Emitter(phase / OMEGA, OMEGA, DIPOLE) for phase in (0, 1.3)]
    laser = mln.Laser(OMEGA + 0.4, rabi=rabi)
    run = mln.compare(*question, "gg", np.linspace(0, 60, 7), light=laser).non_markovian
    steady = mln.steady_state(*question, light=laser)
    assert run.flux("right")[-1] == pytest.approx(steady.flux(), rel=1e-5)
    assert_allclose(run.g2(TAUS, "right"), steady.g2(TAUS), rtol=1e-4)


def test_inverted_emitters_without_delay_follow_dickes_ladder_and_still_have_a_field():
    count, times = 4, np.linspace(0, 1, 6)
    emitters = [mln.Emitter(2 * np.pi * j / OMEGA, OMEGA, DIPOLE) for j in range(count)]
    run = mln.compare(mln.Stack(), emitters, "e" * count, times).non_markovian
    lowering = qutip.jmat(count / 2, "-")
    e_ops = [qutip.jmat(count / 2, "z") / count + 0.5, lowering.dag() * lowering / 2]
    exact = qutip.mesolve(0 * lowering, qutip.basis(count + 1, 0), times, [lowering], e_ops=e_ops).expect
    assert run.stats["method"] == "pseudomodes"
    assert np.abs(run.populations - exact[0]).max() < run.error < 1e-3
    assert_allclose(run.flux("left")[1:], exact[1][1:], atol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qutip_mln.AccuracyWarning")
def test_the_field_of_three_quanta_is_there_whichever_method_gave_the_populations():
    emitters = [mln.Emitter(phase / OMEGA, OMEGA, DIPOLE) for phase in (0, 1, 2.5)]
    run = mln.compare(mln.Stack(), emitters, "eee", np.linspace(0, 0.03, 3)).non_markovian
    assert run.stats["method"] == "pseudomodes"
    assert_allclose(run.photons(), 3 - run.populations.sum(axis=0), atol=0.03)
    assert len(run.modes) > 5 and 0 < run.error_of("photons") < 0.5


def test_results_save_as_plain_arrays(cavity_decay, tmp_path):
    comparison, _ = cavity_decay
    ours = comparison.non_markovian
    ours.save(tmp_path / "run.npz", flux=ours.flux("right"), note="µ-cavity")
    comparison.save(tmp_path / "both.npz")
    with np.load(tmp_path / "run.npz") as run, np.load(tmp_path / "both.npz") as both:
        assert (run["error"], run["method"], run["note"]) == (ours.error, "laplace", "µ-cavity")
        assert_allclose(run["states"][:, 1, 1], run["populations"][0], atol=1e-12)
        assert_allclose(run["flux"], ours.flux("right"), rtol=0)
        assert_allclose(both["markovian_populations"], comparison.markovian.populations, rtol=0)
    with pytest.raises(TypeError, match="numbers or text"):
        ours.save(tmp_path / "run.npz", state=object())
    with pytest.raises(ValueError, match="taken"):
        ours.save(tmp_path / "run.npz", times=[1])
    assert "flux" in np.load(tmp_path / "run.npz")


@pytest.mark.parametrize("has_a_function", [False, True])
def test_a_driven_comparison_survives_a_pickle(has_a_function):
    stack, atom, _ = narrow_cavity()
    amplitude = (lambda t: np.exp(-((t - 3) ** 2))) if has_a_function else 0.3
    laser = mln.Laser(atom.frequency, port="right", amplitude=amplitude)
    before = mln.compare(stack, [atom], "g", TIMES, light=laser)
    after = pickle.loads(pickle.dumps(before))
    assert repr(after) == repr(before)
    assert distance(after.markovian.states, before.markovian.states) == 0
    if has_a_function:
        with pytest.raises(ValueError, match="cannot be pickled"):
            after.non_markovian.flux("right")
    else:
        assert_allclose(after.non_markovian.flux("right"), before.non_markovian.flux("right"), atol=1e-6)
        assert after.non_markovian.model.photons == before.non_markovian.stats["photons"]
