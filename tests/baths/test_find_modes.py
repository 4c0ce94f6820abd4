import pickle

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import ATOM, WAVELENGTH, cavity, narrow_band_modes, random_emitters, random_stack, symmetric

import qutip_mln as mln

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def populations(modes, initial, times):
    return mln.TavisCummings(modes).evolve(initial, times).populations


@given(seeds, st.booleans())
def test_modes_give_the_memory_kernel_and_the_out_of_band_term(rng, mirror):
    stack, emitters = random_stack(rng, (mirror, False)), random_emitters(rng, 2)
    modes = narrow_band_modes(stack, emitters, duration=4, band=(42, 59))
    omega, weights = oracles.frequency_rule((42, 59), 3000)
    density = oracles.spectral_density(stack, emitters, omega)
    times = np.linspace(0, 4, 9)
    exact = np.tensordot(weights * np.exp(-1j * np.outer(times, omega)), density, 1)
    g, waves = modes.couplings, np.exp(-1j * np.outer(times, modes.frequencies))
    assert_allclose(
        np.einsum("tl,jl,kl->tjk", waves, g, g.conj()), exact, rtol=0, atol=1e-6 * np.abs(exact).max()
    )

    first, second = emitters
    mean = np.array([(first.frequency + second.frequency) / 2])
    there = oracles.spectral_density(stack, emitters, mean)[0, 0, 1]
    inside = weights @ ((density[:, 0, 1] - there) / (mean - omega)) + there * np.log(
        (mean - 42) / (59 - mean)
    )
    shift = (
        -(mean**2)
        * first.dipole
        * np.conj(second.dipole)
        * oracles.green(stack, first.position, second.position, mean).real
    )
    assert modes.out_of_band[0, 1] == pytest.approx((shift - inside)[0], abs=1e-6)


@pytest.mark.parametrize("detuning", [0.0, 0.37, -3.1])
def test_a_line_with_a_q_of_1e8_is_found_anywhere_in_the_band(detuning):
    (pole,) = mln.resonances(cavity(5e17), (45, 55))
    assert pole.real / (-2 * pole.imag) > 1e8
    atom, times = mln.Emitter(0.0, pole.real + detuning, 0.075), np.linspace(0, 15, 31)
    modes = narrow_band_modes(cavity(5e17), [atom], duration=15, band=(45, 55))
    g, gap = 0.075 * np.sqrt(50 / (WAVELENGTH / 2)), detuning + modes.out_of_band[0, 0]
    rabi = np.hypot(2 * g, gap)
    assert_allclose(
        populations(modes, "e", times)[0], 1 - (2 * g / rabi * np.sin(rabi * times / 2)) ** 2, atol=2e-5
    )
    closed = mln.Stack(mirror_left=-WAVELENGTH / 4, mirror_right=WAVELENGTH / 4)
    assert_allclose(
        modes.out_of_band,
        narrow_band_modes(closed, [atom], duration=15, band=(45, 55)).out_of_band,
        atol=1e-6,
    )
    assert len(modes) <= 100


def test_two_mirrors_give_discrete_modes_and_ideal_rabi_oscillations():
    box, times = mln.Stack(mirror_left=-WAVELENGTH / 4, mirror_right=WAVELENGTH / 4), np.linspace(0, 30, 61)
    modes = mln.find_modes(box, [mln.Emitter(0, 50, 0.02)], duration=30, band=(40, 160))
    assert_allclose(modes.frequencies, [50, 150])
    antinodes = 0.02 * np.sqrt(modes.frequencies / (WAVELENGTH / 2))
    assert_allclose(np.abs(modes.couplings[0]), antinodes)
    one = mln.find_modes(box, [mln.Emitter(0, 50, 0.02)], duration=30, band=(40, 60))
    result = mln.TavisCummings(one, out_of_band=False).evolve("e", times)
    assert_allclose(result.populations[0], np.cos(abs(one.couplings[0, 0]) * times) ** 2, atol=1e-9)


@pytest.mark.parametrize("order", [1, 10**3, 10**8])
def test_a_lone_line_of_any_order_and_a_band_with_no_line(order):
    box, omega = mln.Stack(mirror_left=0, mirror_right=1), np.pi * order
    atom = mln.Emitter(0.5 / order, omega, 0.01 / np.sqrt(omega))
    lone = mln.find_modes(box, [atom], duration=5, band=(omega - 1, omega + 1))
    assert_allclose(np.abs(lone.couplings), [[0.01]], rtol=1e-6)
    between = mln.Emitter(atom.position, omega + 1.5, atom.dipole)
    result = mln.TavisCummings(
        mln.find_modes(box, [between], duration=5, band=(omega + 1, omega + 2))
    ).evolve("e", [0, 5])
    assert len(result.modes) == 0 and not result.field(0.3, out_of_band=False).any()
    bound = (
        between.dipole * between.frequency**2 * oracles.green(box, 0.3, atom.position, [between.frequency])[0]
    )
    assert abs(result.field(0.3, out_of_band=True)[1]) == pytest.approx(abs(bound), rel=1e-4)
    assert_allclose(result.populations, 1)


def test_a_closed_cavity_is_the_limit_of_a_slightly_lossy_one():
    emitters, times = [mln.Emitter(0.1, 50, 0.05), mln.Emitter(0.8, 51, 0.04)], np.linspace(0, 5, 11)
    results = []
    for eps in (4, 4 + 1e-6j):
        stack = mln.Stack([mln.Slab(0.3, 0.5, mln.Dielectric(eps))], mirror_left=0, mirror_right=1)
        modes = narrow_band_modes(stack, emitters, duration=5, band=(41, 60))
        results.append(mln.TavisCummings(modes).evolve("eg", times))
    assert_allclose(results[0].populations, results[1].populations, atol=1e-4)
    assert_allclose(results[0].field([0.2, 0.4]), results[1].field([0.2, 0.4]), atol=1e-3)


def test_an_emitter_before_a_mirror_decays_as_in_vacuum_until_its_echo():
    atom, times = mln.Emitter(5 * WAVELENGTH, 50, 0.1), np.linspace(0, 8, 401)
    modes = mln.find_modes(mln.Stack(mirror_left=0), [atom], duration=8)
    ours, delay = populations(modes, "e", times)[0], 10 * WAVELENGTH
    assert np.abs(ours - np.exp(-0.5 * times))[times < delay].max() < modes.band_error < 0.01
    assert ours[-1] > 0.5 > 10 * np.exp(-0.5 * times[-1])


def test_echoes_follow_the_delay_equation():
    omega, times = 1e5, np.linspace(0, 6, 61)
    modes = mln.find_modes(mln.Stack(mirror_left=0), [mln.Emitter(0.5, omega, omega**-0.5)], duration=6)
    exact = np.abs(oracles.mirror_echo(times, 1, 1, omega)) ** 2
    finite = mln.TavisCummings(modes).evolve("e", times, "spectral").populations[0]
    assert 0.3 * modes.band_error < np.abs(finite - exact).max() < modes.band_error


@pytest.mark.parametrize("ratio", [1e-8, 1e-5, 1e-2])
def test_the_automatic_band_serves_weak_coupling(ratio):
    rate = 50 * ratio
    modes = mln.find_modes(mln.Stack(), [mln.Emitter(0, 50, np.sqrt(ratio))], duration=5 / rate)
    times = np.linspace(0, 5 / rate, 2001)
    assert np.abs(populations(modes, "e", times)[0] - np.exp(-rate * times)).max() < modes.band_error < 0.02
    assert len(modes) < 1500


def test_the_automatic_band_finds_a_far_split_doublet():
    atom, times = mln.Emitter(0, 50, 0.003), np.linspace(0, 3000, 1001)
    modes = mln.find_modes(cavity(1e13), [atom], duration=3000)
    assert modes.band[0] < 49.9 and modes.band[1] > 50.1
    wide = mln.find_modes(cavity(1e13), [atom], duration=3000, band=(45, 55))
    assert_allclose(populations(modes, "e", times), populations(wide, "e", times), atol=modes.band_error)


def test_the_automatic_band_follows_an_emitter_that_is_shifted_by_many_linewidths():
    atom = mln.Emitter(0, 40, 1e-4)
    rate, shift = (
        mln.decay_rates(cavity(1e9), [atom], 40).total[0, 0],
        mln.lindblad(cavity(1e9), [atom])[0][1, 1].real,
    )
    modes, times = mln.find_modes(cavity(1e9), [atom], duration=5 / rate), np.linspace(0, 5 / rate, 21)
    assert abs(shift) > 300 * rate and np.ptp(modes.band) < 2 * abs(shift)
    assert_allclose(populations(modes, "e", times)[0], np.exp(-rate * times), atol=modes.band_error)


def test_a_narrow_band_warns_with_a_fair_estimate():
    emitters, times = [mln.Emitter(0, 1e4, 0.005)] * 4, np.linspace(0, 5, 501)
    with pytest.warns(mln.AccuracyWarning, match="widen the band"):
        modes = mln.find_modes(mln.Stack(), emitters, duration=5, band=(1e4 - 15, 1e4 + 15))
    error = np.abs(populations(modes, symmetric(4), times).sum(axis=0) - np.exp(-times)).max()
    assert error < modes.band_error < 2 * error


@given(seeds, st.floats(-3, 3), st.integers(-9, 3))
def test_populations_ignore_a_shift_a_reflection_and_a_change_of_scale(rng, shift, exponent):
    eps, places, times = complex(*rng.uniform(1, 5, 2)), rng.uniform(0.01, 0.4, 2), np.linspace(0, 3, 7)

    def run(scale, shift):
        unit, faces = abs(scale), sorted(scale * (np.array([0.1, 0.15]) + shift))
        mirror = {"mirror_left" if scale > 0 else "mirror_right": scale * shift}
        stack = mln.Stack([mln.Slab(*faces, mln.Dielectric(eps))], **mirror)
        emitters = [mln.Emitter(scale * (x + shift), w / unit, 0.07) for x, w in zip(places, (50, 50.5))]
        modes = narrow_band_modes(stack, emitters, duration=3 * unit, band=(40 / unit, 60 / unit))
        return mln.TavisCummings(modes, 2).evolve({"eg": 1, "ee": 1}, times * unit).populations

    assert_allclose(run(-(10.0**exponent), shift), run(1, 0), atol=1e-8)


@given(seeds)
def test_transfer_between_two_emitters_is_reciprocal(rng):
    emitters = [mln.Emitter(x, 50 + rng.normal(), rng.uniform(0.03, 0.1)) for x in rng.uniform(-0.4, 0.4, 2)]
    modes, times = narrow_band_modes(random_stack(rng), emitters, duration=3, band=(40, 60)), [0, 1, 3]
    assert_allclose(populations(modes, "eg", times)[1], populations(modes, "ge", times)[0], atol=1e-10)


def test_ma_modes_alone_do_not_decay_in_vacuum():
    modes = mln.find_modes(mln.Stack(), [ATOM], duration=5, families=("MA",))
    assert len(modes) == 0
    assert_allclose(mln.TavisCummings(modes).evolve("e", [0, 5]).populations, 1)


def test_spectral_density_splits_into_families():
    modes, omega = mln.find_modes(cavity(1.255e7), [ATOM], duration=5), np.array([49.0, 50.0])
    exact = oracles.spectral_density(cavity(1.255e7), [ATOM], omega)
    assert_allclose(modes.spectral_density(omega), exact)
    assert_allclose(modes.spectral_density(omega, "BA") + modes.spectral_density(omega, "MA"), exact)
    assert modes.spectral_density(50, "BA")[0, 0] == pytest.approx(0.006299 * exact[1, 0, 0], rel=1e-4)


def test_modes_are_immutable_and_pickle_even_with_a_lambda():
    modes = mln.find_modes(mln.Stack([mln.Slab(0.1, 0.2, lambda w: 2 + 0.1j)]), [ATOM], duration=3)
    assert_allclose(pickle.loads(pickle.dumps(modes)).couplings, modes.couplings)
    with pytest.raises(ValueError, match="read-only"):
        modes.couplings[0, 0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        modes.duration = 9


def test_sampling_that_cannot_converge_is_an_error():
    rng = np.random.default_rng(0)
    noisy = mln.Stack([mln.Slab(0.1, 0.2, lambda w: 4 + 1j * rng.uniform(size=np.shape(w)))])
    with pytest.raises(mln.ConvergenceError, match="did not converge"):
        mln.find_modes(noisy, [ATOM], duration=5, band=(45, 55))
    with pytest.raises(mln.ConvergenceError, match="too sharp"):
        mln.find_modes(cavity(1e32), [ATOM], duration=5, band=(45, 55))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"band": (0, 60)}, "above zero"),
        ({"band": (51, 60)}, "outside the band"),
        ({"band": (60, 40)}, "low < high"),
        ({"duration": -1}, "positive"),
        ({"duration": np.nan}, "NaN"),
        ({"families": ("XY",)}, "families"),
        ({"tol": 0}, "tol"),
        ({"duration": 1e12, "band": (40, 60)}, "Narrow the band"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        mln.find_modes(mln.Stack(), [ATOM], **({"duration": 5} | arguments))


def test_own_couplings_must_fit():
    with pytest.raises(ValueError, match="shape"):
        mln.Modes([50, 51], [50.0], [[1.0, 2.0]])
    with pytest.raises(ValueError, match="Hermitian"):
        mln.Modes([50, 51], [50.0], [[1.0], [2.0]], out_of_band=[[0, 1], [2, 0]])
