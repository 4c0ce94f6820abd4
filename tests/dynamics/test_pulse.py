"""Incident photons, against cascaded master equations in plain QuTiP and against closed forms."""

import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import ATOM, cavity, narrow_band_modes

import qutip_mln as mln

OMEGA = 2e6 * np.pi
TIMES = np.linspace(0, 12, 25)
FREE = mln.Emitter(0.0, OMEGA, OMEGA**-0.5)
SIGMA = qutip.destroy(2)


def gaussian(times, center=5.0, width=0.7, detuning=0.0):
    return (
        np.exp(-(((times - center) / (2 * width)) ** 2) - 1j * detuning * times)
        / (2 * np.pi * width**2) ** 0.25
    )


@pytest.mark.parametrize(("photons", "initial", "center"), [(1, "g", 5), (2, "g", 5), (1, "e", 4)])
def test_an_atom_in_a_waveguide_follows_the_cascaded_master_equation(photons, initial, center):
    pulse = mln.Pulse.gaussian(center, 0.7, OMEGA + 0.4, photons=photons)
    run = mln.compare(mln.Stack(), [FREE], initial, TIMES, pulse=pulse)
    half = SIGMA / np.sqrt(2)
    population, passing, pairs = oracles.cascade(
        *(
            0 * SIGMA,
            half,
            [half],
            lambda t: gaussian(t, center, detuning=0.4),
            photons,
            qutip.ket(initial),
            TIMES,
        ),
        lambda lift, out: [lift(qutip.num(2)), out.dag() * out, out.dag() * out.dag() * out * out],
    )
    result = run.non_markovian
    assert np.abs(result.populations[0] - population).max() < result.error + 1e-6 < 1e-4
    assert_allclose(run.markovian.populations[0], population, atol=1e-5)
    assert_allclose(result.flux("right"), passing.real, atol=1e-4)
    assert_allclose(result.flux("left"), population / 2, atol=1e-4)
    assert_allclose(np.diagonal(result.G2("right")), pairs.real, atol=1e-4)
    assert_allclose(result.intensity(0.5)[2:] * 2 / OMEGA, passing.real[1:-1], atol=1e-4)


def test_a_rising_exponential_is_absorbed_whole():
    atom = mln.Emitter(0.25e-6, OMEGA, (2 * OMEGA) ** -0.5)
    pulse = mln.Pulse(lambda t: np.where(t < 0, np.exp(t / 2), 0), OMEGA, port="right")
    times = np.linspace(-16, 4, 41)
    run = mln.compare(mln.Stack(mirror_left=0), [atom], "g", times, pulse=pulse)
    assert np.abs(run.non_markovian.populations[0] - np.exp(-np.abs(times))).max() < run.error < 5e-3


def test_a_pulse_that_is_under_way_at_the_initial_state():
    run = mln.compare(mln.Stack(), [FREE], "g", TIMES, pulse=mln.Pulse(lambda t: np.exp(-abs(t) / 2), OMEGA))
    exact = TIMES**2 * np.exp(-TIMES) / 4
    assert np.abs(run.non_markovian.populations[0] - exact).max() < run.error < 2e-3


def test_functions_and_samples_give_one_pulse():
    times = np.linspace(0, 12, 241)
    model = mln.TavisCummings(mln.find_modes(cavity(1e6), [ATOM], duration=12))
    expected = model.evolve("g", times, pulse=mln.Pulse.gaussian(5, 0.7, 51)).populations
    for envelope in (
        lambda t: 3 * gaussian(t, detuning=1),
        lambda t: complex(gaussian(t, detuning=1)),
        (times, gaussian(times, detuning=1)),
        gaussian(times, detuning=1),
    ):
        assert_allclose(
            model.evolve("g", times, pulse=mln.Pulse(envelope, 50)).populations, expected, atol=1e-5
        )


GLASS = mln.Stack([mln.Slab(0.3, 0.33, mln.Dielectric(4 + 1j))])
PAIR = [mln.Emitter(0, 50, 0.12), mln.Emitter(0.8, 50.3, 0.1j)]


@pytest.mark.parametrize(("photons", "initial"), [(1, "gg"), (2, "gg"), (1, {"gg": 1, "ge": 1j})])
def test_the_fast_path_agrees_with_the_state_vector(photons, initial):
    model = mln.TavisCummings(narrow_band_modes(GLASS, PAIR, duration=6, band=(43, 57)), 2)
    pulse, times = mln.Pulse.gaussian(2.5, 0.5, 50.5, photons=photons), np.linspace(0, 6, 7)
    fast, slow = (model.evolve(initial, times, method, pulse=pulse) for method in ("auto", "chebyshev"))
    for one, other in zip(fast.emitter_states, slow.emitter_states):
        assert_allclose(one.full(), other.full(), atol=1e-5)
    for observable in (
        lambda run: run.flux("right"),
        lambda run: run.intensity([-1, 0.5], out_of_band=True),
        lambda run: run.g1("left", 1.5, 3, [0, 1]),
        lambda run: run.g2("left", 1.5, 3, [0, 1]) + 1,
        lambda run: run.spectrum([49, 50.5], 5, "right"),
        lambda run: np.array(list(run.destinations().values())),
    ):
        assert_allclose(observable(fast), observable(slow), atol=3e-4 * np.abs(observable(slow)).max())


def test_three_photons_follow_the_cascaded_master_equation():
    pulse, times = mln.Pulse.gaussian(3, 0.6, OMEGA, photons=3), np.linspace(0, 6, 13)
    run = mln.compare(mln.Stack(), [mln.Emitter(0, OMEGA, (5 * OMEGA) ** -0.5)], "g", times, pulse=pulse)
    half = SIGMA / np.sqrt(10)
    (exact,) = oracles.cascade(
        0 * SIGMA,
        half,
        [half],
        lambda t: gaussian(t, 3, 0.6),
        3,
        qutip.ket("g"),
        times,
        lambda lift, _: [lift(qutip.num(2))],
    )
    assert np.abs(run.non_markovian.populations[0] - exact).max() < run.error < 0.02
    assert_allclose(run.markovian.populations[0], exact, atol=1e-5)


@pytest.mark.parametrize("photons", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_photons_that_leave_are_those_of_the_budget_and_of_the_spectrum(photons):
    glass = mln.Stack([mln.Slab(0.3, 0.3000004, mln.Dielectric(4 + 0.3j))])
    pair = [FREE, mln.Emitter(0.7000003, OMEGA + 0.5, 1.5 * OMEGA**-0.5)]
    times, omega = np.linspace(0, 24, 61), np.linspace(-6, 6, 241)
    pulse = mln.Pulse.gaussian(5, 0.7, OMEGA, photons=photons)
    result = mln.compare(glass, pair, "gg", times, pulse=pulse).non_markovian
    ends = {name: values[-1] for name, values in result.destinations().items()}
    assert min(ends[name] for name in ("left", "right", "slab 0")) > 0.1 > 10 * ends["emitters"]
    assert result.budget()["BA"][0] == pytest.approx(photons, abs=1e-5)
    for port in "left", "right":
        assert result.flux(port).sum() * times[1] == pytest.approx(ends[port], abs=2e-3)
        assert result.spectrum(OMEGA + omega, channel=port).sum() * 0.05 == pytest.approx(
            ends[port], abs=2e-3
        )


def test_the_map_of_two_photons_through_a_lossless_guide_holds_every_pair():
    times, pulse = np.linspace(0, 18, 61), mln.Pulse.gaussian(5, 0.9, OMEGA, photons=2)
    result = mln.compare(mln.Stack(), [FREE], "g", times, pulse=pulse).non_markovian
    left, mixed, right = result.G2("left"), result.G2("left", "right"), result.G2("right")
    assert (left + 2 * mixed + right).sum() * times[1] ** 2 == pytest.approx(2, abs=0.01)
    assert np.diagonal(left).max() < 1e-6 * left.max()


def test_the_time_reversed_photon_through_a_beam_excites_to_the_fibre_coupling():
    frequency, beam = 2 * np.pi, mln.Beam(1.2, (0, 0, -1))
    scene = mln.Scene([mln.Slab(-np.inf, 0, mln.Dielectric(2.25))])
    emitter = mln.Emitter((0, 0, 0.05), frequency, (1e-4, 0, 0))
    rate = mln.decay_rates(scene, [emitter], frequency).total.item()
    shift = mln.lindblad(scene, [emitter])[0][1, 1].real
    pulse = mln.Pulse(lambda t: np.exp(rate * t / 2) * (t < 0), frequency + shift, port=beam)
    run = mln.compare(scene, [emitter], "g", np.linspace(-14, 0, 8) / rate, pulse=pulse)
    coupling = mln.Antenna(scene, emitter, frequency).fibre_coupling(1.2, (0, 0, -1))
    assert run.non_markovian.populations[0, -1] == pytest.approx(float(np.squeeze(coupling)), rel=3e-3)


def test_the_map_is_plotted_over_both_times():
    pulse = mln.Pulse.gaussian(5, 0.7, OMEGA, photons=2)
    result = mln.compare(mln.Stack(), [FREE], "g", TIMES, pulse=pulse).non_markovian
    _, ax = mln.plot_coincidences(result, "left", "right")
    assert_allclose(ax.collections[0].get_array().reshape(25, 25).T, result.G2("right", "left").T, atol=1e-12)


@pytest.mark.parametrize(
    ("structure", "pulse", "options", "message"),
    [
        (mln.Stack(), mln.Pulse.gaussian(5, 0.7, 70), {"band": (40, 60)}, "outside the band"),
        (mln.Stack(), mln.Pulse.gaussian(5, 0.002, 50), {}, "Use a longer pulse"),
        (mln.Stack(mirror_left=-1), mln.Pulse.gaussian(5, 0.7, 50), {}, "behind a mirror"),
        (mln.Stack(background=mln.Dielectric(2 + 0.1j)), mln.Pulse.gaussian(5, 0.7, 50), {}, "absorbing"),
        (mln.Stack(), mln.Pulse(np.cos, 50), {}, "does not die away"),
        (mln.Stack(), mln.Pulse([0, 1, 0], 50), {}, "3 samples"),
        (mln.PurcellTable([40, 60], [1, 1]), mln.Pulse.gaussian(5, 0.7, 50), {}, "no incident light"),
        (mln.PurcellTable([40, 60], [1, 1]), mln.Pulse.gaussian(5, 0.7, 70), {}, "structure's data"),
    ],
)
def test_a_pulse_that_cannot_be_sent_says_why(structure, pulse, options, message):
    with pytest.raises(ValueError, match=message):
        mln.compare(structure, [mln.Emitter(0, 50, 0.02)], "g", TIMES, pulse=pulse, **options)


def test_too_many_quanta_and_g2_without_light_are_refused():
    model = mln.TavisCummings(mln.find_modes(mln.Stack(), [FREE], duration=12))
    pulse = mln.Pulse.gaussian(8, 0.5, OMEGA)
    with pytest.raises(ValueError, match="excitations=2"):
        model.evolve("e", TIMES, pulse=pulse)
    with pytest.raises(ValueError, match="no light"):
        model.evolve("g", TIMES, pulse=pulse).g2("left", "left", 0.5, [0])


def test_a_time_bin_long_after_the_run_takes_its_share_of_the_photon():
    model = mln.TavisCummings(mln.find_modes(mln.Stack(), [FREE], duration=12))
    early, both = (
        model.evolve("g", TIMES, pulse=mln.Pulse(envelope, OMEGA)).populations
        for envelope in (gaussian, lambda t: gaussian(t) + gaussian(t, 45))
    )
    assert_allclose(both, early / 2, atol=1e-6)
