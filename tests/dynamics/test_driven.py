"""Lasers, dephasing, heat and further levels, against closed forms and plain QuTiP."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import bragg_cavity, narrow_cavity

import qutip_mln as mln

OMEGA = 2e6 * np.pi
ATOM = mln.Emitter(0.0, OMEGA, OMEGA**-0.5)
"""Its rate in vacuum is 1."""
LOWER, NUMBER = qutip.destroy(2), qutip.num(2)


@pytest.fixture(scope="module")
def free():
    return mln.find_pseudomodes(mln.Stack(), [ATOM])


def test_a_driven_dephased_line_takes_one_mode_and_matches_jaynes_cummings():
    stack, atom, kappa = narrow_cavity()
    times, drive, dephasing = np.linspace(0, 8, 81), 0.8 * qutip.sigmax(), 0.5 * NUMBER
    comparison = mln.compare(stack, [atom], "g", times, H=drive, c_ops=[dephasing])
    a, lift = qutip.tensor(qutip.qeye(2), qutip.destroy(10)), lambda op: qutip.tensor(op, qutip.qeye(10))
    H = 2 * (a.dag() * lift(LOWER) + a * lift(LOWER).dag()) + lift(drive)
    jumps = [np.sqrt(2 * kappa) * a, lift(dephasing)]
    exact = qutip.mesolve(H, qutip.basis([2, 10], [0, 0]), times, jumps, e_ops=[lift(NUMBER)]).expect
    assert len(comparison.non_markovian.model.pseudomodes) == 1
    assert_allclose(comparison.non_markovian.populations, exact, atol=1e-3)
    assert comparison.max_gap > 10 * comparison.error


def test_resonance_fluorescence_is_mollow_s(free):
    rabi, detunings, taus = 4.0, np.linspace(-8, 8, 33), np.linspace(0, 4, 9)
    light = mln.PseudomodeModel(free).drive("left", rabi=rabi).steady_light("left")
    s, x = 2 * rabi**2, detunings
    excited = s / (2 * (1 + s))
    triplet = (excited * 8 * s / np.pi) * (1 + x**2 + s / 4)
    triplet /= (1 + 4 * x**2) * ((1 + s) ** 2 + (5 - 4 * s) * x**2 + 4 * x**4) * 4
    beat = np.sqrt(rabi**2 - 1 / 16)
    g2 = 1 - np.exp(-0.75 * taus) * (np.cos(beat * taus) + 0.75 / beat * np.sin(beat * taus))
    assert (light.flux, light.coherent_flux) == pytest.approx((excited / 2, excited / 2 / (1 + s)), rel=1e-6)
    assert_allclose(light.spectrum(OMEGA + detunings), triplet, rtol=1e-5)
    assert_allclose(light.g2(taus), g2, atol=1e-5)


@pytest.mark.parametrize("pure", [0, 0.3])
def test_dephasing_sets_the_indistinguishability(free, pure):
    jumps, times = [np.sqrt(2 * pure) * NUMBER], np.linspace(0, 16, 33)
    source = mln.PseudomodeModel(free).photon_source("right", "e", times, c_ops=jumps)
    found = source.efficiency, source.purity, source.indistinguishability
    assert_allclose(found, [0.5, 1, 1 / (1 + 2 * pure)], atol=1e-4)


def test_a_pi_pulse_excites_twice_as_plain_qutip_finds(free):
    times = np.linspace(0, 14, 561)

    def envelope(t):
        return np.exp(-((t - 1) ** 2) / (2 * 0.2**2))

    model = mln.PseudomodeModel(free).drive("left", envelope, area=np.pi, tlist=times)
    source = model.photon_source("left", "g", times)
    # A counter beside the atom holds the number of photons that it has given off.
    count, step = qutip.qeye(5), qutip.qdiags(np.ones(4), -1)
    H = [qutip.tensor(qutip.sigmax(), count), lambda t: np.pi / 2 * envelope(t) / (0.2 * np.sqrt(2 * np.pi))]
    start, options = qutip.basis([2, 5], [0, 0]), {"max_step": 0.05}
    end = qutip.mesolve([H], start, times, [qutip.tensor(LOWER, step)], options=options).final_state
    chances, n = end.ptrace(1).diag(), np.arange(5)
    assert source.efficiency == pytest.approx(chances @ n / 2, abs=2e-4)
    assert source.purity == pytest.approx(1 - chances @ (n * (n - 1)) / (chances @ n) ** 2, abs=5e-4)
    assert source.purity < 0.95


def test_a_lambda_atom_falls_into_its_dark_state():
    """Its two transitions share a point, and are polarised across each other."""
    omega, ket = 2 * np.pi, lambda n: qutip.basis(3, n)
    arms = [mln.Emitter((0, 0, 0), omega, dipole) for dipole in 1e-4 * np.eye(3)[:2]]
    lowering, rate = [ket(n) * ket(2).dag() for n in (0, 1)], omega**3 * 1e-8 / (3 * np.pi)
    drive = rate * (lowering[0] + 2 * lowering[1])
    model = mln.PseudomodeModel(
        mln.find_pseudomodes(mln.Scene(), arms), system=drive + drive.dag(), lowering=lowering
    )
    steady = model.reduce(qutip.steadystate(model.H / rate, [jump / np.sqrt(rate) for jump in model.c_ops]))
    assert_allclose(steady.full(), (2 * ket(0) - ket(1)).unit().proj().full(), atol=1e-6)


def test_a_ladder_in_the_lab_frame_cascades_down(free):
    model = mln.PseudomodeModel(
        free, system=qutip.Qobj(np.diag([0, OMEGA, 2 * OMEGA - 30])), lowering=[qutip.destroy(3)]
    )
    times, levels = np.linspace(0, 3, 7), [model.lift(qutip.fock_dm(3, n)) for n in (2, 1)]
    found = qutip.mesolve(model.H, model.state(qutip.basis(3, 2)), times, model.c_ops, e_ops=levels).expect
    assert_allclose(found, [np.exp(-2 * times), 2 * (np.exp(-times) - np.exp(-2 * times))], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delay", "phase", "expected"),
    [
        (0.5, np.pi, [0.4013, 0.3960, 0.3878, 0.3907, 0.3901]),
        (1, 0, [0.4561, 0.6190, 0.3152, 0.3287, 0.4298]),
    ],
)
def test_a_driven_atom_before_a_mirror_matches_matrix_product_states(delay, phase, expected):
    """QwaveMPS 1.0.2, extrapolated to zero time step. Good to 5e-4."""
    atom = mln.Emitter((delay + phase / OMEGA) / 2, OMEGA, ATOM.dipole)
    comparison = mln.compare(mln.Stack(mirror_left=0), [atom], "g", [0, 1, 2, 3, 4, 6], H=qutip.sigmax())
    assert_allclose(comparison.non_markovian.populations[0, 1:], expected, atol=min(0.01, comparison.error))


def test_a_weak_laser_is_reflected_as_the_closed_form_says(free):
    detuning, flux, taus = 0.7, 1e-7, np.array([0, 0.25, 0.5, 1, 2, 4])
    model = mln.PseudomodeModel(free).drive("left", np.sqrt(flux), frequency=OMEGA + detuning)
    r, ringing = -0.5 / (0.5 - 1j * detuning), np.exp((1j * detuning - 0.5) * taus)
    for port, amplitude in ("left", r), ("right", 1 + r):
        light = model.steady_light(port)
        assert light.flux / flux == pytest.approx(abs(amplitude) ** 2, abs=1e-5)
        assert_allclose(light.g2(taus), np.abs(1 - (r / amplitude) ** 2 * ringing) ** 2, atol=1e-4)


def test_a_lossless_cavity_returns_all_of_a_strong_laser():
    stack, atom, _ = narrow_cavity()
    model = mln.PseudomodeModel(
        mln.find_pseudomodes(stack, [atom], band=atom.frequency + np.array([-6, 6])), 8
    )
    light = model.drive("right", 0.8, frequency=atom.frequency + 1.5).steady_light("right")
    assert light.flux == pytest.approx(0.64, rel=1e-3)
    assert light.coherent_flux < 0.9 * light.flux


def test_a_dot_in_a_bragg_cavity_saturates():
    stack, (dot,), _ = bragg_cavity(2e-5)
    rate = mln.decay_rates(stack, [dot], dot.frequency).total.item()
    comparison = mln.compare(stack, [dot], "g", np.linspace(0, 20 / rate, 11), H=2.5 * rate * qutip.sigmax())
    assert comparison.non_markovian.populations[0, -1] == pytest.approx(25 / 51, abs=2e-3)


def test_the_cutoff_error_shows_a_cutoff_that_is_too_low():
    stack, atom, _ = narrow_cavity()
    model, found = mln.PseudomodeModel(mln.find_pseudomodes(stack, [atom])), {}
    for photons in 1, 2, 12:
        cut = model.with_photons(photons)
        steady = qutip.steadystate(cut.H + 1.5 * cut.lift(qutip.sigmax(), 0), cut.c_ops)
        found[photons] = cut.cutoff_error(steady), qutip.expect(cut.population(0), steady)
    assert found[1][0] > found[2][0] > 1e-6 > found[12][0]
    assert all(abs(found[n][1] - found[12][1]) < 2 * found[n][0] for n in (1, 2))


def test_a_warm_bath_gives_the_thermal_state():
    stack, atom, _ = narrow_cavity()
    model = mln.PseudomodeModel(mln.find_pseudomodes(stack, [atom]), 8, temperature=atom.frequency / 2)
    steady = qutip.steadystate(model.H, model.c_ops)
    assert qutip.expect(model.population(0), steady) == pytest.approx(1 / (1 + np.exp(2)), abs=1e-5)


def test_an_occupation_that_varies_across_the_fit_warns():
    fit = mln.find_pseudomodes(mln.Stack(), [mln.Emitter(0.0, omega, 1e-3) for omega in (45.0, 55.0)])
    with pytest.warns(mln.AccuracyWarning, match="occupation varies"):
        mln.PseudomodeModel(fit, temperature=50)


def test_a_laser_far_from_the_fit_warns():
    atom = mln.Emitter(0.01, OMEGA + 25 * np.pi, ATOM.dipole * 0.1)
    with pytest.warns(mln.AccuracyWarning, match="band="):
        mln.PseudomodeModel(mln.find_pseudomodes(mln.Stack(mirror_left=0), [atom])).drive("right", rabi=80)


def test_a_drive_that_fills_the_gauss_modes_warns():
    modes = mln.find_modes(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.05)], duration=20, band=(40, 60))
    model = mln.TavisCummings(modes)
    H = model.H + 0.3 * model.lift(qutip.sigmax(), 0)
    with pytest.warns(mln.AccuracyWarning, match="PseudomodeModel"):
        qutip.sesolve(H, model.state("g"), [0, 20], options={"method": "chebyshev"})
    with pytest.warns(mln.AccuracyWarning, match="PseudomodeModel"):
        model.reduce(qutip.sesolve(H, model.state("g"), [0, 20]).final_state)


@pytest.mark.parametrize("rate", [1.5e-14, 3e-15])
def test_compare_drives_a_clock_transition_in_laboratory_units(rate):
    ion, times = mln.Emitter((0, 0, 0), 8.0, (0, 0, np.sqrt(3 * np.pi * rate / 8**3))), np.linspace(0, 6, 13)
    drive, dephasing = rate * qutip.sigmax(), rate**0.5 * NUMBER
    comparison = mln.compare(mln.Scene(), [ion], "g", times / rate, H=drive, c_ops=[dephasing])
    exact = qutip.mesolve(qutip.sigmax(), qutip.basis(2, 0), times, [LOWER, NUMBER], e_ops=[NUMBER]).expect
    assert_allclose(comparison.non_markovian.populations, exact, atol=1e-5)
    assert qutip.settings.core["auto_tidyup"]


def test_a_run_past_the_tlist_of_an_unfinished_pulse_warns(free):
    lit = mln.PseudomodeModel(free).drive(
        "left", lambda t: np.exp(-((t - 3) ** 2)), tlist=np.linspace(0, 3, 9)
    )
    with pytest.warns(mln.AccuracyWarning, match="covers the whole run"):
        lit.photon_source("left", "g", np.linspace(0, 20, 50))


def test_the_tail_of_a_pulse_does_not_stay_on(free):
    lit = mln.PseudomodeModel(free).drive("left", lambda t: 1e3 / np.cosh(t), tlist=np.linspace(-8, 8, 99))
    assert not lit.H(100.0).full()[0, 1]


@pytest.mark.parametrize("step", [2.0, 2.45])
def test_a_coarse_tlist_leaves_the_indistinguishability_right(free, step):
    source = mln.PseudomodeModel(free).photon_source("left", "e", step * np.arange(12))
    assert source.indistinguishability == pytest.approx(1, abs=1e-4)


def test_a_source_takes_qutip_s_forms_of_c_ops_and_needs_a_normalised_state(free):
    model, times, varying = mln.PseudomodeModel(free), np.linspace(0, 16, 9), [NUMBER, lambda t: 1.0]
    for c_ops, expected in (None, 1), ([varying], 0.5), (qutip.QobjEvo(varying), 0.5):
        source = model.photon_source("left", "e", times, c_ops=c_ops)
        assert source.indistinguishability == pytest.approx(expected, abs=1e-3)
    with pytest.raises(ValueError, match="normalised"):
        model.photon_source("left", qutip.basis(2, 0) + qutip.basis(2, 1), times)
    with pytest.raises(ValueError, match="finite"):
        mln.compare(mln.Stack(), [ATOM], "g", times, H=np.nan * qutip.sigmax())


@pytest.mark.parametrize("seed", range(4))
def test_a_run_may_pass_time_zero_between_any_two_times(seed):
    """One rounded step past its aim would crash QuTiP's integrator."""
    times = np.sort(np.random.default_rng(seed).normal(size=6) * 10.0 ** np.arange(-5, 1))
    times = np.concatenate([[-3.1], times.clip(-3, 3), [3.3]])
    runs = [
        mln.compare(
            mln.Stack(), [ATOM], "g", times + shift, H=[qutip.sigmax(), lambda t, s=shift: np.cos(t - s)]
        )
        for shift in (0, 10)
    ]
    assert_allclose(*(run.non_markovian.populations for run in runs), atol=1e-6)
