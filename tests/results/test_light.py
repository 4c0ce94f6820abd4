import numpy as np
import oracles
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import ATOM, WAVELENGTH, cavity, narrow_band_modes, random_emitters, random_stack, random_state

import qutip_mln as mln

seeds = st.integers(0, 2**32).map(np.random.default_rng)
TIMES = np.array([0, 0.4, 1.1, 2.5])


def relative(values, exact):
    return np.abs(values - exact).max() / np.abs(exact).max()


class UncompressedVacuum:
    """Plane waves at Gauss nodes, with fields written down by hand, evolved by plain QuTiP."""

    def __init__(self, emitters, band, quanta, count):
        omega, weights = oracles.frequency_rule(band, 1, count)
        self.k = np.concatenate([omega, -omega])
        self.amplitudes = 1j * np.sqrt(np.tile(omega * weights, 2) / (4 * np.pi))
        couplings = [-emitter.dipole * self.profile(emitter.position) for emitter in emitters]
        self.model = mln.TavisCummings(mln.Modes(emitters, np.abs(self.k), couplings), quanta)
        self.photons = [self.model.destroy(mode) for mode in range(len(self.k))]

    def profile(self, x):
        return self.amplitudes * np.exp(1j * self.k * x)

    def field(self, x):
        return sum(value * b for value, b in zip(self.profile(x), self.photons))

    def step(self, state, time):
        options = {"atol": 1e-12, "rtol": 1e-10, "normalize_output": False, "nsteps": 10**5}
        return qutip.sesolve(self.model.H, state, [0, time], options=options).states[-1]


@pytest.mark.parametrize(
    ("quanta", "method"), [(1, "auto"), (1, "diag"), (2, "volterra"), (2, "chebyshev"), (3, "auto")]
)
def test_light_matches_uncompressed_plane_waves(quanta, method):
    rng, band = np.random.default_rng(quanta), (47, 53)
    emitters, start = random_emitters(rng, 3), random_state(rng, 3, quanta)
    modes = narrow_band_modes(mln.Stack(), emitters, duration=3, band=band)
    result = mln.TavisCummings(modes, quanta, out_of_band=False).evolve(start, [0, 1.3], method)
    plain = UncompressedVacuum(emitters, band, quanta, 16)
    first, second = plain.field(0.6), plain.field(-0.5)
    now = plain.step(plain.model.state(start), 1.3)
    late, rest = second * plain.step(now, 0.9), plain.step(first * now, 0.9)
    norms = (first * now).norm() * late.norm()
    assert result.intensity(0.6)[1] == pytest.approx((first * now).norm() ** 2, rel=1e-5)
    assert result.g1(0.6, -0.5, 1.3, 0.9) == pytest.approx(
        rest.overlap(late) * np.exp(-0.9j * plain.model.frame) / norms, abs=1e-5
    )
    assert result.g2(0.6, -0.5, 1.3, [0.9])[0] == pytest.approx(
        ((second * rest).norm() / norms) ** 2, abs=1e-5
    )
    numbers = np.array([(b * now).norm() ** 2 for b in plain.photons])
    assert result.photons("right")[1] == pytest.approx(numbers[:16].sum(), abs=1e-6)
    omega, weights = oracles.frequency_rule(band, 1, 16)
    assert relative(result.spectrum(omega, channel="left"), numbers[16:] / weights) < 1e-5
    if quanta == 1:
        ground = plain.model.state("ggg")
        assert result.field(0.6)[1] == pytest.approx(
            ground.overlap(first * now) * np.exp(-1.3j * plain.model.frame), rel=1e-5
        )


def test_the_field_inside_matter_and_far_away_matches_transfer_matrices():
    stack, atom, times = (
        random_stack(np.random.default_rng(3)),
        mln.Emitter(0.1, 50, 0.05j),
        np.linspace(0, 6, 6001),
    )
    modes = narrow_band_modes(stack, [atom], duration=6, band=(44, 56))
    points = [stack.slabs[0].start + 0.002, 0.1, -5.0, 200.0]
    result = mln.TavisCummings(modes).evolve({"e": 1, "g": 1}, times)
    source = np.sqrt(2) * np.array([state[1, 0] for state in result.emitter_states]) * np.exp(-50j * times)
    omega, weights = oracles.frequency_rule((44, 56), 250)
    simpson = np.concatenate([[1], np.tile([4, 2], 3000)[:-1], [1]]) * (times[1] / 3)
    emitted = np.array([np.exp(1j * w * (times - 6)) @ (simpson * source) for w in omega]) * weights
    exact = [
        1j * np.conj(atom.dipole) * (omega**2 / np.pi * oracles.green(stack, x, 0.1, omega).imag) @ emitted
        for x in points
    ]
    assert_allclose(result.field(points)[-1], exact, rtol=1e-5)


@settings(max_examples=8)
@given(seeds, st.integers(1, 3), st.booleans())
def test_budget_and_destinations_add_up(rng, quanta, mirror):
    stack, emitters = random_stack(rng, (mirror, False)), random_emitters(rng, 3)
    start = random_state(rng, 3, quanta, rank=2)
    result = mln.TavisCummings(
        narrow_band_modes(stack, emitters, duration=2.5, band=(47, 53)), quanta
    ).evolve(start, TIMES)
    number = np.array([index.bit_count() for index in range(8)]) @ start.diag().real
    assert_allclose(sum(result.budget().values()), number, atol=1e-6)
    assert_allclose(sum(result.destinations().values()), number, atol=1e-6)
    omega, weights = oracles.frequency_rule((47, 53), 40)
    assert result.spectrum(omega, channel="MA") @ weights == pytest.approx(result.photons("MA")[-1], abs=1e-5)


def test_weakly_coupled_light_ends_up_as_the_rates_say_in_a_lorentzian_line():
    stack, atom = random_stack(np.random.default_rng(1)), mln.Emitter(0.12, 50, 1e-4)
    rates = mln.decay_rates(stack, [atom], 50)
    rate = rates.total[0, 0]
    result = mln.TavisCummings(mln.find_modes(stack, [atom], duration=20 / rate)).evolve("e", [0, 20 / rate])
    for name, part in rates.by_destination.items():
        assert result.destinations()[name][-1] == pytest.approx(part[0, 0] / rate, abs=1e-4)
    offsets = np.linspace(-2, 2, 5) * rate
    centre = 50 + mln.lindblad(stack, [atom])[0][1, 1].real
    assert_allclose(
        result.spectrum(centre + offsets), rate / (2 * np.pi) / (offsets**2 + rate**2 / 4), rtol=0.02
    )


def test_ma_alone_and_ba_alone_carry_their_own_fields():
    results = {}
    for families in (("BA",), ("MA",), ("BA", "MA")):
        modes = narrow_band_modes(
            cavity(6.2e4), [mln.Emitter(0.01, 50, 1e-5)], duration=2.5, band=(45, 55), families=families
        )
        results[families] = mln.TavisCummings(modes).evolve("e", TIMES).field([0.0, 0.3])
    assert relative(results["BA",] + results["MA",], results["BA", "MA"]) < 1e-6
    assert relative(results["MA",], results["BA", "MA"]) > 0.1


def test_shapes_follow_the_points_and_the_delays():
    result = mln.TavisCummings(mln.find_modes(mln.Stack(), [ATOM], duration=3)).evolve("e", TIMES)
    assert result.field(0.1).shape == (4,) and result.intensity(np.ones((2, 3))).shape == (4, 2, 3)
    assert_allclose(np.abs(result.g1(0.1, 0.3, 1, [1.9, 0, 0.5])), 1)
    assert_allclose(result.g1(0.1, 0.3, 1, [1.9, 0]), result.g1(0.1, 0.3, 1, [0, 1.9])[::-1])
    assert not result.g2(0.1, 0.3, 1, [0, 1]).any()


@pytest.mark.parametrize(
    ("initial", "call", "message"),
    [
        ("ee", lambda result: result.field(0.5), "2 quanta"),
        ((qutip.ket("eg").proj() + qutip.ket("ge").proj()) / 2, lambda result: result.field(0.5), "mixed"),
        ("ee", lambda result: result.intensity([-1.5]), "behind a mirror"),
        ("ee", lambda result: result.g2(0.5, 0.5, 2, [0, 1.5]), "duration"),
        ("ee", lambda result: result.g2(0.5, 0.5, 0, [0]), "no light"),
        ("ee", lambda result: result.g2(0.5, 9, 1, [0]), "no light"),
        ("ee", lambda result: result.g2(-1, 0.5, 2, [0]), "no light"),
        ("gg", lambda result: result.g1(0.5, 0.5, 1, [0]), "no light"),
        ({"eg": 1, "ge": -1}, lambda result: result.g1(0.5, 0.5, 1, [0]), "no light"),
        ("ee", lambda result: result.g2(0.5, 0.5, 1, [-0.5]), "negative"),
        ("ee", lambda result: result.g2([0.5, 0.6], 0.5, 1, [0]), "one point"),
        ("ee", lambda result: result.spectrum([0.0]), "outside the band"),
        ("ee", lambda result: result.photons("up"), "'left'"),
    ],
)
def test_what_is_undefined_gets_a_message(initial, call, message):
    modes = narrow_band_modes(mln.Stack(mirror_left=-1), [ATOM, ATOM], duration=3, band=(45, 55))
    with pytest.raises(ValueError, match=message):
        call(mln.TavisCummings(modes, 2).evolve(initial, TIMES))


def test_a_weak_emitter_sends_out_a_travelling_wave_where_its_band_alone_has_fringes():
    dipole, x = 1e-4j, WAVELENGTH * np.array([-3.1, 0, 100, 100.125, 100.25])
    atom, rate = mln.Emitter(0, 50, dipole), 50 * abs(dipole) ** 2
    modes = mln.find_modes(mln.Stack(), [atom], duration=1 / rate)
    wave = 25j * np.conj(dipole) * np.exp(50j * (np.abs(x) - 1 / rate) - 0.5)
    ripple = 2 * rate / np.ptp(modes.band) / np.exp(-0.5)
    for method in ("auto", "chebyshev"):
        field = mln.TavisCummings(modes).evolve("e", [0, 1 / rate], method).field(x)
        assert_allclose(field, [0 * wave, wave], rtol=ripple)
    given = mln.TavisCummings(mln.find_modes(mln.Stack(), [atom], duration=1 / rate, band=modes.band))
    result = given.evolve("e", [0, 1 / rate])
    assert_allclose(result.field(x, out_of_band=True)[1], wave, rtol=ripple)
    with pytest.warns(mln.AccuracyWarning, match="fringes"):
        assert result.intensity(x)[1, -1] < 1e-3 * abs(wave[-1]) ** 2


def test_weak_light_in_a_stack_is_the_greens_function_and_its_g2_is_lindblads():
    stack, x = random_stack(np.random.default_rng(2)), [0.1, 7.03]
    pair = [mln.Emitter(place, 50, 1e-4) for place in (0.07, 0.13)]
    time, delay = 1e6, 5e5
    modes = mln.find_modes(stack, pair, duration=time + delay)
    H, c_ops = mln.lindblad(stack, pair)
    sigmas = [qutip.expand_operator(qutip.destroy(2), [2, 2], j) for j in range(2)]
    first, second = (
        sum(
            2500 * e.dipole * oracles.green(stack, p, e.position, [50.0])[0] * s for e, s in zip(pair, sigmas)
        )
        for p in x
    )
    states = qutip.mesolve(H, qutip.ket("ee"), [0, time, time + delay], c_ops).states
    early, late = qutip.expect(first.dag() * first, states[1]), qutip.expect(second.dag() * second, states[2])
    after = qutip.mesolve(H, first * states[1] * first.dag() / early, [0, delay], c_ops).states[-1]
    result = mln.TavisCummings(modes, 2).evolve("ee", [0, time])
    assert result.intensity(x[0])[1] == pytest.approx(early, rel=0.01)
    assert result.g2(*x, time, delay) == pytest.approx(
        qutip.expect(second.dag() * second, after) / late, rel=0.01
    )


def test_the_out_of_band_field_survives_a_sharp_line_at_the_emitters_frequency():
    x, additions = [0.0, 0.01, 0.025], []
    for stack in (cavity(5e17), mln.Stack(mirror_left=-np.pi / 100, mirror_right=np.pi / 100)):
        modes = mln.find_modes(stack, [mln.Emitter(0.012, 50, 0.01)], duration=2.5, band=(48, 53))
        result = mln.TavisCummings(modes).evolve("e", TIMES)
        additions.append(result.field(x, out_of_band=True) - result.field(x))
    assert relative(*additions) < 1e-4


def test_the_near_field_of_a_molecule_in_3d():
    atom = mln.Emitter((0, 0, 0), 10.0, (0, 0, 1e-4))
    rate, k, r = 1e-5 / (3 * np.pi), 10, np.array([0.02, 6.3, 6.4])
    result = mln.compare(mln.Scene(), [atom], "e", [0, 1 / rate]).non_markovian
    exact = np.abs(1e-4 * (k**2 / r + 1j * k / r**2 - 1 / r**3) / (4 * np.pi)) ** 2 / np.e
    assert_allclose(result.intensity(np.outer(r, [1, 0, 0]))[1], exact, rtol=0.01)
    with pytest.raises(ValueError, match="infinite at its own position"):
        result.field([0, 0, 0])


def test_a_correlation_of_ripples_ahead_of_the_light_is_flagged():
    pair = [mln.Emitter(x, 50, 0.03) for x in (0, 0.1)]
    slow = mln.find_modes(mln.Stack([mln.Slab(0.2, 2.2, mln.Dielectric(12))]), pair, duration=5)
    with pytest.warns(mln.AccuracyWarning, match="hardly any light"):
        mln.TavisCummings(slow, 2).evolve("ee", TIMES).g2(2.5, 2.5, 3, 0)
    idle = mln.find_modes(mln.Stack(), [*pair, mln.Emitter(5, 50, 0.03)], duration=3)
    with pytest.raises(ValueError, match="None arrives before 5.4"):
        mln.TavisCummings(idle, 2).evolve("eeg", TIMES).g2(5.5, 5.5, 1, 0)
    nothing = mln.find_modes(mln.Stack(), pair, duration=3, families="MA")
    with pytest.raises(ValueError, match="no light"):
        mln.TavisCummings(nothing).evolve("eg", TIMES).g1(-0.3, -0.3, 1, 0)
