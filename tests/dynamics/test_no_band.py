"""The model with no band, against closed forms, a plain Bromwich integral and very wide bands."""

import pickle
import warnings

import numpy as np
import oracles
import pytest
import qutip
from audit.problems import green_table, table_emitters
from audit.solvers import DampedModes, expectations
from numpy.testing import assert_allclose
from samples import ATOM, cavity, complex_normal, narrow_band_modes, random_state

import qutip_mln as mln
from qutip_mln.units import eV, meV, nm, ns, um

OMEGA = 2e6 * np.pi
TIMES = np.linspace(0, 6, 25)


def atom(position, detuning=0.0, rate=1.0):
    return mln.Emitter(position, OMEGA + detuning, np.sqrt(rate / OMEGA))


def evolve(structure, emitters, initial, times=TIMES, method="auto", **options):
    modes = narrow_band_modes(structure, emitters, duration=times[-1] - times[0], **options)
    return mln.TavisCummings(modes, 2).evolve(initial, times, method)


def lifetime_dipole(frequency, lifetime):
    return np.sqrt(3 * np.pi / (frequency**3 * lifetime))


def test_echoes_hold_from_the_first_instant_and_at_their_kinks():
    times = np.union1d(np.linspace(0, 6, 61), [1e-6, 1e-4, 3e-3, 0.9999, 1.0001])
    result = evolve(mln.Stack(mirror_left=0), [atom(0.5)], "e", times)
    error = np.abs(result.populations[0] - np.abs(oracles.mirror_echo(times, 1, 1, OMEGA)) ** 2).max()
    assert error < result.error < min(1e-4, 5 * error)


def test_an_emitter_between_perfect_mirrors_decays_until_its_echo():
    result = evolve(mln.Stack(mirror_left=-1, mirror_right=1.7), [atom(0)], "e", np.linspace(0, 3.3, 34))
    assert_allclose(result.populations[0], np.abs(oracles.mirror_echo(result.times, 1, 2, 0)) ** 2, atol=1e-4)
    assert_allclose(result.destinations()["trapped"], 1 - result.populations[0], atol=1e-12)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    wavelength, slabs = 2 * np.pi / OMEGA, []
    for start in np.sort(rng.uniform(-1, 1, rng.integers(0, 4))):
        glass = mln.Dielectric(complex(rng.uniform(1.5, 12), rng.uniform(0, 0.5)))
        slabs.append(mln.Slab(start, start + rng.uniform(0.05, 1) * wavelength, glass))
    emitters = [
        atom(rng.uniform(-1, 1), rng.normal(), rng.uniform(0.3, 2)) for _ in range(rng.integers(1, 4))
    ]
    start = complex_normal(rng, len(emitters))
    return (
        mln.Stack(slabs, mirror_left=-1.1 if rng.random() < 0.4 else None),
        emitters,
        start / np.linalg.norm(start),
    )


@pytest.mark.parametrize("seed", range(4))
def test_random_structures_follow_a_bromwich_integral(seed):
    stack, emitters, start = random_problem(seed)
    exact = oracles.bromwich(stack, emitters, start, 6, 24, 3e3)
    assert_allclose(evolve(stack, emitters, start).populations[:, 1:], exact[:, 1:], atol=3e-5)


@pytest.mark.parametrize(
    ("delay", "phase", "expected"),
    [
        (0.5, np.pi, [0.6065, 0.3666, 0.1535, 0.0944, 0.0747]),
        (1, np.pi / 2, [0.6065, 0.3679, 0.1775, 0.1196, 0.0543]),
    ],
)
def test_two_quanta_with_a_delay_match_matrix_product_states(delay, phase, expected):
    """QwaveMPS 1.0.2, extrapolated to zero time step. Good to 2e-4."""
    result = evolve(mln.Stack(), [atom(0), atom(delay + phase / OMEGA)], "ee", np.array([0, 0.5, 1, 2, 3, 5]))
    assert_allclose(result.populations[0, 1:], expected, atol=2e-4)


def narrow_cavity():
    """A line 2 wide, far from all others, so that a band of ±300 is as good as none."""
    length, mirror = 5e-4, mln.Conductor(2e11)
    return mln.Stack([mln.Slab(length, length + 3e-10, mirror)], mirror_left=0)


@pytest.fixture(scope="module")
def with_and_without_band():
    emitters = [atom(2.5e-7, 0.7, 2e-3), atom(1.2e-6, -0.4, 1e-3)]
    state, times = random_state(np.random.default_rng(3), 2, 2), np.linspace(0, 4, 14)
    bands = None, (OMEGA - 250, OMEGA + 250)
    return [evolve(narrow_cavity(), emitters, state, times, band=band) for band in bands]


@pytest.mark.slow
def test_two_quanta_and_their_light_match_a_very_wide_band(with_and_without_band):
    ours, wide = with_and_without_band
    assert np.ptp(ours.populations[0]) > 0.15 and ours.stats["method"] == "laplace"
    for one, other in zip(ours.emitter_states, wide.emitter_states):
        assert_allclose(one.full(), other.full(), atol=1e-4)
    for name, values in (wide.destinations() | wide.budget()).items():
        assert_allclose((ours.destinations() | ours.budget())[name], values, atol=2e-4)
    omega, taus = OMEGA + np.linspace(-30, 30, 61), np.linspace(0, 2, 6)
    for observable in (
        lambda run: run.spectrum(omega),
        lambda run: run.spectrum(omega, 1.3, "right"),
        lambda run: run.intensity([2.4e-6, 0.31])[2:],
        lambda run: run.flux("right"),
        lambda run: run.G2("right"),
        lambda run: run.g1(0.2, 0.1, 1.1, taus),
        lambda run: run.g2(0.2, "right", 1.1, taus),
    ):
        assert_allclose(observable(ours), observable(wide), atol=3e-3 * np.abs(observable(wide)).max())


def test_the_light_of_one_emitter_before_a_mirror_follows_its_closed_form():
    result = evolve(mln.Stack(mirror_left=0), [atom(0.5 + 0.3 / OMEGA)], "e", np.linspace(0, 6, 18))

    def amplitude(times):
        return oracles.mirror_echo(np.maximum(times, 0), 1, 1, 0.6) * (times > 0)

    def leaving(times):
        return np.abs(amplitude(times) - np.exp(0.6j) * amplitude(times - 1)) ** 2 / 2

    assert_allclose(result.flux("right")[1:], leaving(result.times)[1:], atol=1e-4)
    assert_allclose(result.intensity(1.3) * 2 / OMEGA, leaving(result.times - 0.8), atol=1e-4)
    fine, detunings = np.linspace(0, 6, 60001), np.array([-40, -1, 0, 0.3, 2, 1e4])
    transform = np.trapezoid if hasattr(np, "trapezoid") else np.trapz
    emitted = transform(
        oracles.mirror_echo(fine, 1, 1, 0.6) * np.exp(1j * np.outer(detunings[:5], fine)), fine
    )
    exact = np.abs(emitted) ** 2 * (1 - np.cos(0.6 + detunings[:5])) / (2 * np.pi)
    assert_allclose(result.spectrum(OMEGA + detunings)[:5], exact, rtol=1e-3)


@pytest.mark.parametrize("count", [2, 3])
def test_the_markovian_path_gives_the_light_of_the_exact_one(count):
    frequency = 2 * np.pi / (600 * nm)
    dipole = (0, 0, lifetime_dipole(frequency, 4 * ns))
    emitters = [mln.Emitter((x * nm, 0, 0), frequency, dipole) for x in (0, 40, 95)[:count]]
    state, times = random_state(np.random.default_rng(count), count, 2), np.linspace(0, 12 * ns, 9)
    exact, markov = (evolve(mln.Scene([]), emitters, state, times, name) for name in ("laplace", "markov"))
    assert_allclose(markov.populations, exact.populations, atol=1e-4)
    assert markov.stats["errors"]["memory"] < 1e-5
    point, taus, omega = (2 * um, 3 * um, 0), times[:5], frequency + np.linspace(-5, 5, 41) / ns
    for observable in (
        lambda run: run.concurrence(),
        lambda run: run.intensity([point]),
        lambda run: run.flux(mln.Beam(0.7, (1, 0, 0), polarisation=(0, 0, 1)))[1:],
        lambda run: run.g1(point, point, 2 * ns, taus),
        lambda run: run.g2(point, (0, 4 * um, 0), 2 * ns, taus),
        lambda run: run.spectrum(omega),
    ):
        assert_allclose(observable(markov), observable(exact), atol=1e-3 * np.abs(observable(exact)).max())


@pytest.mark.parametrize("width", [100, 3000])
def test_the_bound_on_memory_holds_and_is_not_far_above_the_truth(width):
    lines, times = (
        [(width / 5, width, np.sqrt(width) * np.array([0.5, 0.4]))],
        np.append(0, np.geomspace(1e-4, 6, 50)),
    )
    with warnings.catch_warnings(action="ignore", category=mln.AccuracyWarning):
        markov = evolve(green_table(lines), table_emitters([0, 0.5]), "ee", times, "markov")
    model = DampedModes([0, 0.5], lines, 2)
    exact = expectations(model.H, model.c_ops, model.state("ee"), times, model.populations)
    true = np.abs(markov.populations - exact).max()
    assert 0.3 / width < true < markov.stats["errors"]["memory"] < 15 * true


def test_each_step_of_a_far_split_cascade_decays_at_its_own_frequency():
    frequency, gap = 2 * np.pi / (600 * nm), 3 * nm
    emitters = [
        mln.Emitter((x, 0, 0), frequency, (0, 0, lifetime_dipole(frequency, 4 * ns))) for x in (0, gap)
    ]
    run = mln.compare(mln.Scene([]), emitters, "ee", np.linspace(0, 50 * ns, 101))
    exchange = 0.75 / (frequency * gap) ** 3 / (4 * ns)
    upper, lower = (2 / (4 * ns) * (1 + sign * exchange / frequency) ** 3 for sign in (-1, 1))
    both = np.exp(-upper * run.times)
    exact = both + upper / (lower - upper) * (both - np.exp(-lower * run.times)) / 2
    assert_allclose(run.non_markovian.populations[0], exact, atol=1.5e-4)
    assert run.max_gap > 5e-4 and "no independent check" in repr(run)


@pytest.mark.parametrize("detuning", [3e3, 1e6])
def test_far_detuned_emitters_with_echoes_decay_on_their_own(detuning):
    emitters = [atom(0.5), atom(0.35, detuning)]
    result = evolve(mln.Stack(mirror_left=0), emitters, "ee")
    for population, emitter in zip(result.populations, emitters):
        delay = 2 * emitter.position
        rate = emitter.frequency / OMEGA
        exact = np.abs(oracles.mirror_echo(TIMES, rate, delay, emitter.frequency * delay)) ** 2
        assert np.abs(population - exact).max() < result.error < 1e-4 + 10 / detuning
    assert result.stats["modes"] < 1e5


@pytest.mark.parametrize("initial", ["e", "ee"])
def test_an_array_follows_its_effective_hamiltonian(initial):
    frequency, side = 2 * np.pi / (780 * nm), 5
    dipole = (lifetime_dipole(frequency, 26.2 * ns), 0, 0)
    atoms = [mln.Emitter((*(234 * nm * np.array(ij)), 0), frequency, dipole) for ij in np.ndindex(side, side)]
    run = mln.compare(mln.Scene([]), atoms, initial.ljust(side**2, "g"), np.linspace(0, 262 * ns, 11))
    assert run.max_gap < run.error and "not significant" in repr(run)
    # Two quanta take the Markovian path on both sides, so the check is the textbook's master equation.
    exact = oracles.array_in_vacuum(atoms, len(initial), run.times)
    assert np.abs(run.non_markovian.populations - exact).max() < run.error < 1e-5
    assert run.non_markovian.photons("BA")[-1] > 0.7 * len(initial)


def test_many_emitters_give_the_light_of_the_exact_path():
    emitters = [atom(x / OMEGA, rate=0.5) for x in np.arange(8) ** 1.3]
    runs = [evolve(mln.Stack(), emitters, "eegggggg", TIMES[:5], name) for name in ("markov", "laplace")]
    assert_allclose(*(run.destinations()["left"] for run in runs), atol=2e-4)
    assert_allclose(*(run.g2("left", "right", 0.3, [0, 0.5]) for run in runs), atol=1e-3)
    with pytest.raises(ValueError, match="method='laplace'"):
        runs[0].spectrum(OMEGA)


def test_the_spectrum_shows_a_cavity_line_far_from_the_emitter():
    frequency, coupling, width = 1.3 * eV, 0.01 * meV, 0.02 * meV
    line = frequency + meV + width * np.sinh(np.linspace(-8, 8, 1201))
    density = coupling**2 * width / np.pi / ((line - frequency - meV) ** 2 + width**2)
    table, time = mln.SpectralDensityTable(line, density), 5 * ns
    result = evolve(table, [mln.Emitter(0, frequency, 1)], "e", np.linspace(0, time, 11))
    poles, vectors = np.linalg.eig([[0, coupling], [coupling, meV - 1j * width]])
    residues = vectors[0] * np.linalg.inv(vectors)[:, 0]
    emitted = residues @ (np.expm1(1j * (meV - poles) * time) / (meV - poles))
    assert result.spectrum(frequency + meV) == pytest.approx(density.max() * abs(emitted) ** 2, rel=1e-3)


def test_compare_says_when_a_deviation_is_real():
    run = mln.compare(cavity(1.255e7), [ATOM], "e", np.linspace(0, 5, 51))
    assert run.max_gap > 10 * run.error and "larger than our error" in repr(run)
    assert run.error == pytest.approx(sum(run.non_markovian.stats["errors"].values()))
    _, ax = run.plot()
    assert f"{run.error:.2g}" in ax.get_legend().get_title().get_text() and len(ax.collections) == 1


def test_a_stored_run_and_stored_modes_give_the_same_answer(tmp_path):
    result = evolve(mln.Stack(mirror_left=0), [atom(0.5)], "e")
    again = pickle.loads(pickle.dumps(result))
    assert again.error == result.error
    assert_allclose(again.flux("right"), result.flux("right"))
    result.modes.save(tmp_path / "mirror.modes")
    loaded = mln.TavisCummings(mln.load_modes(tmp_path / "mirror.modes"))
    assert_allclose(loaded.evolve("e", TIMES).populations, result.populations, atol=1e-12)


def test_changing_what_a_result_hands_out_changes_no_later_answer():
    result = evolve(cavity(1e6), [ATOM], qutip.ket("e"))
    before = result.photons(), result.budget()["emitters"], result.spectrum(50.0), result.error
    result.populations[:], result.times[:], result.budget()["BA"][:] = 0, 7, 0
    result.stats["errors"].clear()
    after = result.photons(), result.budget()["emitters"], result.spectrum(50.0), result.error
    assert all(np.array_equal(*pair) for pair in zip(before, after)) and result.photons("BA").any()


@pytest.mark.parametrize(("initial", "band"), [("eg", None), ("ee", None), ("eg", (1, 99)), ("ee", (1, 99))])
def test_the_method_in_stats_is_one_that_evolve_takes(initial, band):
    pair = [mln.Emitter(x, 50, 0.05) for x in (0, 0.01)]
    first = evolve(cavity(1e6), pair, initial, band=band)
    again = evolve(cavity(1e6), pair, initial, method=first.stats["method"], band=band)
    assert_allclose(again.populations, first.populations)


@pytest.mark.parametrize(("line", "coupling"), [(-2e3, 1.0), (0.0, 6.0)])
def test_the_bound_on_memory_sees_a_line_that_only_two_quanta_reach(line, coupling):
    """The cavity is resonant with the upper step of the cascade, or with both photons at once."""
    exchange, times = 2e3, np.linspace(0, 6, 7)
    x = line + np.sinh(np.linspace(-15, 15, 1501)) / 4
    sigma = coupling**2 / (x - line + 0.25j)[:, None, None] + np.array(
        [[-0.05j, exchange], [exchange, -0.05j]]
    )
    table = mln.GreenTable(OMEGA + x, -sigma / (OMEGA + x[:, None, None]) ** 2)
    modes = mln.find_modes(table, [mln.Emitter(place, OMEGA, 1.0) for place in (0, 1)], duration=6)
    with pytest.warns(mln.AccuracyWarning, match="memory matters"):
        result = mln.TavisCummings(modes, 2).evolve("ee", times, "markov")
    a, b, cavity = (qutip.expand_operator(qutip.destroy(n), [2, 2, 3], j) for j, n in enumerate([2, 2, 3]))
    half = exchange * a.dag() * b + coupling * (a + b).dag() * cavity + line * cavity.dag() * cavity / 2
    jumps = [0.1**0.5 * a, 0.1**0.5 * b, 0.5**0.5 * cavity]
    step = qutip.liouvillian(half + half.dag(), jumps).to("dense").expm()
    states = [qutip.basis([2, 2, 3], [1, 1, 0]).proj()]
    for _ in times[1:]:
        states.append(step(states[-1]))
    assert 0.01 < np.abs(result.populations[0] - qutip.expect(a.dag() * a, states)).max() < result.error


def test_the_times_in_between_do_not_change_two_quanta():
    pair = [atom(0), atom(0.5)]
    many, few = (evolve(mln.Stack(), pair, "ee", times, "laplace") for times in (TIMES, TIMES[::12]))
    assert_allclose(many.populations[:, ::12], few.populations, atol=1e-11)
