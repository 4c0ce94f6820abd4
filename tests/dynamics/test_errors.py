"""Cases in which a stated error is hard to keep true. `run_audit.py` draws many more at random."""

import pickle
import warnings

import numpy as np
import oracles
import pytest
import qutip
from audit.solvers import DampedModes, whole_coupling
from hypothesis import given
from hypothesis import strategies as st
from mie import in_host
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.optimize import minimize_scalar
from scipy.special import erf, sici

import qutip_mln as mln
from qutip_mln._baths.modes import bath_of
from qutip_mln.units import debye, eV, fs, kelvin, meV, nm, ps

W = 2e6 * np.pi
ATOM = mln.Emitter(0, W, W**-0.5)
PAIR = [ATOM, mln.Emitter(1 + np.pi / 2 / W, W, W**-0.5)]
TIMES = np.linspace(0, 6, 61)


def ours(*question, **options):
    return mln.compare(*question, **options).non_markovian


def holds(result, index, value, digits=1e-5, most=2e-4):
    return abs(result.populations[0, index] - value) < result.error + digits and result.error < most


def lorentzian(centre, coupling, width, reach):
    omega = centre + width * np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(reach / width))
    return omega, coupling**2 * width / 2 / np.pi / ((omega - centre) ** 2 + width**2 / 4)


@pytest.mark.parametrize("duration", [10, 1000])
def test_two_quanta_do_not_depend_on_the_other_times(duration):
    times = np.union1d(np.linspace(0, duration, 21), [1.5, 3.5])
    pulsed = ours(mln.Stack(), [ATOM], "g", times, pulse=mln.Pulse.gaussian(3, 0.4, W, photons=2))
    assert holds(pulsed, np.searchsorted(times, 3.5), 0.56606)
    assert holds(ours(mln.Stack(), PAIR, "ee", times), np.searchsorted(times, 1.5), 0.23727)


def test_the_light_of_two_quanta_does_not_depend_on_the_duration():
    early, omega = np.linspace(0, 30, 11), W + np.linspace(-3, 3, 7)
    short, long = (ours(mln.Stack(), PAIR, "ee", times) for times in (early, np.append(early, 600)))
    assert_allclose(long.flux("left")[:-1], short.flux("left"), atol=1e-4)
    assert_allclose(long.g2("left", "right", 1.2, [0, 1]), short.g2("left", "right", 1.2, [0, 1]), atol=1e-3)
    assert_allclose(long.spectrum(omega, 30), short.spectrum(omega), atol=1e-4)
    assert long.destinations()["left"][-1] == pytest.approx(1, abs=1e-3)


def test_a_late_pulse_acts_as_an_early_one():
    pulse = mln.Pulse.gaussian(300, 0.4, W, photons=2)
    assert holds(ours(mln.Stack(), [ATOM], "g", [0, 300.5, 310], pulse=pulse), 1, 0.56606)


def test_a_square_pulse_from_samples():
    pulse = mln.Pulse((np.linspace(0, 1, 21), np.ones(21)), W)
    model = mln.TavisCummings(mln.find_modes(mln.Stack(), [ATOM], duration=6))
    assert holds(model.evolve("g", TIMES, pulse=pulse), 10, 2 * (1 - np.exp(-0.5)) ** 2, 0)


def test_a_spike_in_a_pulse_takes_its_share_of_the_norm():
    def envelope(t):
        return sum(np.exp(-((t - c) ** 2) / (4 * w**2)) / np.sqrt(w) for c, w in [(3, 0.4), (5.3137, 5e-5)])

    model = mln.TavisCummings(mln.find_modes(mln.Stack(), [ATOM], duration=6))
    whole = model.evolve("g", TIMES, pulse=mln.Pulse.gaussian(3, 0.4, W)).populations[0, :50]
    result = model.evolve("g", TIMES, pulse=mln.Pulse(envelope, W))
    assert np.abs(result.populations[0, :50] - whole / 2).max() < 1e-4
    times = np.union1d(np.linspace(0, 6, 6001), 5.3137 + np.linspace(-1e-3, 1e-3, 801))
    last = trapezoid(envelope(times) * np.exp((times - 6) / 2), times) ** 2 / 2 / (2 * np.sqrt(2 * np.pi))
    assert abs(result.populations[0, -1] - last) < 1e-3 < result.error < 0.02


@pytest.mark.parametrize(
    ("width", "background", "more", "options"),
    [(1e-5, 0, [], {}), (1e-6, 1e-4, [5.3531], {}), (3e-6, 1e-4, [], {"max_step": 2e-5})],
)
def test_a_brief_pi_pulse_is_found(width, background, more, options):
    def rabi(t):
        return background + np.sqrt(np.pi / 2) / width * np.exp(-((t - 5.3531) ** 2) / (2 * width**2))

    H = qutip.QobjEvo([qutip.sigmax() / 2, rabi])
    assert holds(ours(mln.Stack(), [ATOM], "g", np.union1d(TIMES, more), H=H, options=options), -1, 0.52367)


def test_a_given_tol_is_met_or_a_warning_says_what_was_reached():
    mirror, atom = mln.Stack(mirror_left=0), mln.Emitter(0.5, W, W**-0.5)
    exact = np.abs(oracles.mirror_echo(TIMES, 1, 1, W)) ** 2
    result = ours(mirror, [atom], "e", TIMES, tol=5e-5)
    assert np.abs(result.populations[0] - exact).max() < result.error < 5e-5
    with pytest.warns(mln.AccuracyWarning, match="above tol = 1e-08.*buys more"):
        ours(mirror, [atom], "e", TIMES, tol=1e-8)


@pytest.mark.parametrize("tol", [None, 1e-5])
def test_a_driven_resonator_meets_tol(tol):
    table, times = mln.SpectralDensityTable(*lorentzian(W + 1, 1, 1, W / 2)), np.linspace(0, 40, 41)
    result = ours(table, [ATOM], "g", times, H=0.25 * qutip.sigmax(), tol=tol)
    model = DampedModes([0], [(1, 1, [1])], 10)
    H, options = model.H + 0.25 * (model.sigmas[0] + model.sigmas[0].dag()), {"atol": 1e-11, "rtol": 1e-9}
    exact = qutip.mesolve(H, model.state("g"), times, model.c_ops, e_ops=model.populations, options=options)
    assert np.abs(result.populations - exact.expect).max() < result.error < (tol or 2e-3)


@pytest.fixture(scope="module")
def strong_cavity():
    cavity = mln.Stack([mln.Slab(x, x + 1e-7, mln.Dielectric(1e9)) for x in (-1e-7, 1.0)])
    (pole,) = mln.resonances(cavity, (3, 3.3))
    kappa = -2 * pole.imag
    return mln.find_pseudomodes(cavity, [mln.Emitter(0.5, pole.real, 3 * kappa / np.sqrt(pole.real))]), kappa


def test_the_cutoff_is_converged_for_a_faint_flux_and_its_g2(strong_cavity):
    fit, kappa = strong_cavity
    light = mln.PseudomodeModel(fit).drive("left", 0.1 * np.sqrt(kappa)).steady_light("right")
    assert light.flux / kappa == pytest.approx(3.0e-7, rel=0.02) and light.g2(0) == pytest.approx(
        8.0e5, rel=0.02
    )
    assert light.error_of("flux") < 0.01 * light.flux and light.error_of("g2", 0) < 0.01 * light.g2(0)
    assert pickle.loads(pickle.dumps(light)).g2(0) == light.g2(0)
    with pytest.warns(mln.AccuracyWarning, match=r"cutoff at 2 .* with_photons\(3\)"):
        low = mln.PseudomodeModel(fit, 2).drive("left", 0.1 * np.sqrt(kappa)).steady_light("right")
    assert low.error_of("flux") > low.flux - light.flux > 100 * light.flux


def test_jumps_on_the_model_follow_the_cutoff(strong_cavity):
    fit, kappa = strong_cavity
    lit, dephasing = (
        mln.PseudomodeModel(fit).drive("left", 0.1 * np.sqrt(kappa)),
        0.01 * kappa**0.5 * qutip.num(2),
    )
    forms = dephasing, lit.lift(dephasing), qutip.lindblad_dissipator(dephasing)
    with qutip.CoreOptions(auto_tidyup=False):
        fluxes = [lit.steady_light("right", c_ops=[form]).flux for form in forms]
    assert_allclose(fluxes, fluxes[0], rtol=1e-6)


def test_a_source_counts_the_light_that_its_tlist_misses(strong_cavity):
    fit, kappa = strong_cavity
    with pytest.warns(mln.AccuracyWarning, match="has not ended"):
        source = mln.PseudomodeModel(fit).photon_source("right", "e", np.linspace(0, 6 / kappa, 31))
    assert 0.01 < 0.5 - source.efficiency < source.error_of("efficiency") <= source.error
    assert pickle.loads(pickle.dumps(source)).error == source.error


def test_a_source_says_that_heat_brings_no_phonons():
    model = mln.PseudomodeModel(
        mln.find_pseudomodes(mln.Stack(), [mln.Emitter(0, 1.3 * eV, 1e-3)]), temperature=20 * kelvin
    )
    with pytest.warns(mln.AccuracyWarning, match="photons alone.*no phonons"):
        model.photon_source("right", "e", np.linspace(0, 3e6, 31))


@pytest.mark.parametrize("duration", [50, 500, 5000])
def test_the_error_of_the_rotating_wave_grows_with_time(duration):
    omega, density = lorentzian(1.2, 0.02, 1e-6, 0.01)
    table, times = (
        mln.SpectralDensityTable(omega, np.outer(density, np.ones(4)).reshape(-1, 2, 2)),
        np.linspace(0, duration, 99),
    )
    result = ours(table, [mln.Emitter(0, 1, 1)] * 2, "eg", times)
    true = np.abs(result.populations - whole_coupling([1, 1], [1.2], [[0.02]] * 2, "eg", times, 4)).max()
    assert true < result.error < 3 * true


def test_couplings_of_the_users_own_have_that_error_unless_they_are_in_a_rotating_frame():
    times = np.linspace(0, 300, 601)
    lab = mln.TavisCummings(mln.Modes([mln.Emitter(0, 1, 1)], [1], [[0.1]])).evolve("e", times)
    true = np.abs(lab.populations - whole_coupling([1], [1], [[0.1]], "e", times, 8)).max()
    assert 0.03 < true < lab.error < 3 * true
    rotating = mln.TavisCummings(mln.Modes([-2], [-2], [[0.1]])).evolve("e", times)
    assert_allclose(rotating.populations, lab.populations, atol=1e-9)
    assert rotating.error < 1e-5


def beside_a_far_line(cavity):
    """A line at 2.7 eV with g = 100 meV, and a narrow cavity, for the dipole 1e-3."""
    omega = np.union1d(np.linspace(0.3, 5, 300) * eV, lorentzian(2.7 * eV, 0, 20 * meV, 2 * eV)[0])
    omega = np.union1d(omega, lorentzian(cavity, 0, meV, 0.5 * eV)[0])
    sigma = sum(
        g**2 * 2 * line / (omega**2 - line**2 + 1j * width * omega)
        for g, line, width in [(100 * meV, 2.7 * eV, 20 * meV), (0.3 * meV, cavity, meV)]
    )
    return mln.GreenTable(omega, -sigma / omega**2 / 1e-6)


def test_an_uncertain_line_is_named_with_its_shift_and_the_cure():
    table, times = beside_a_far_line(1.6582 * eV), np.linspace(0, 5 * ps, 21)
    for options in {}, {"c_ops": [1e-3 * qutip.num(2)]}:
        with warnings.catch_warnings(action="ignore", category=mln.AccuracyWarning):
            comparison = mln.compare(table, [mln.Emitter(0, 1.67 * eV, 1e-3)], "e", times, **options)
        text = comparison.summary(frequency_unit="meV")
        assert "shifts it by -12 meV" in text and "as far as -7.4" in text and "observed=True" in text
        assert comparison.error > 0.3


def test_an_observed_line_stays_where_it_was_measured(tmp_path):
    table, times = beside_a_far_line(1.67 * eV), np.linspace(0, 5 * ps, 21)
    dot = mln.Emitter(0, 1.67 * eV, 1e-3, observed=True)
    comparison = mln.compare(table, [dot], "e", times)
    bare = ours(table, [mln.Emitter(0, 1.67 * eV + 11.9995 * meV, 1e-3)], "e", times)
    assert_allclose(comparison.non_markovian.populations, bare.populations, atol=0.02)
    assert comparison.error < 0.03 < bare.error / 10 and "observed" not in repr(comparison)
    assert abs(mln.lindblad(table, [dot])[0][1, 1]) < 1e-9 * meV
    comparison.non_markovian.modes.save(tmp_path / "modes")
    loaded = mln.load_modes(tmp_path / "modes")
    assert loaded.emitters == (dot,) and "observed=True" in repr(dot)
    assert mln.TavisCummings(loaded).evolve("e", times).error == pytest.approx(comparison.error, rel=1e-3)


@given(st.floats(0.1, 3), st.sampled_from([None, 30.0]), st.booleans())
def test_an_observed_emitter_is_the_bare_one_with_the_shift_taken_off(phase, width, is_giant):
    mirror, place = mln.Stack(mirror_left=0), phase / 2 / W
    kind = (lambda *rest, **more: mln.GiantEmitter([place, 2 * place], *rest, **more)) if is_giant else None
    make = kind or (lambda *rest, **more: mln.Emitter(place, *rest, **more))
    shift = mln.lindblad(mirror, [make(W, W**-0.5)])[0][1, 1].real
    pulse, band = mln.Pulse.gaussian(3, 0.4, W, port="right"), width and (W - 3 * width, W + 3 * width)
    with warnings.catch_warnings(action="ignore", category=mln.AccuracyWarning):
        runs = [
            ours(mirror, [emitter], "g", TIMES, pulse=pulse, band=band).populations
            for emitter in (make(W, W**-0.5, observed=True), make(W - shift, W**-0.5))
        ]
    assert_allclose(*runs, atol=2e-3 if band else 1e-5)


def test_the_counter_rotating_shift_of_a_mirror_from_both_axes():
    """K = −(Γ/2π)·∫ (x/ω)·cos(xτ)/(ω + x) dx has a closed form in the sine and cosine integrals."""
    atom, phase = mln.Emitter(1.3, 1.0, 0.01), 2.6
    sine, cosine = sici(phase)
    exact = 1e-4 / (2 * np.pi) * (-cosine * np.cos(phase) - (sine - np.pi / 2) * np.sin(phase))
    formula = bath_of(mln.find_modes(mln.Stack(mirror_left=0), [atom], duration=1e4)).counter_rotating.own
    assert formula == pytest.approx(exact, rel=1e-3)
    metal = mln.Lorentz(0.5, 1.6, 0.1)
    along_both = [
        bath_of(
            mln.find_modes(mln.Stack([mln.Slab(1.3, 1.4, material)]), [atom], duration=1e4)
        ).counter_rotating.own
        for material in (metal, lambda omega: metal(omega))
    ]
    assert along_both[1] == pytest.approx(along_both[0], rel=0.5)


def test_a_van_hove_peak_between_the_samples_counts():
    x, times = 0.0137 + np.linspace(-2, 2, 401), np.linspace(0, 60, 31)
    table = mln.SpectralDensityTable(W + x, 0.01 / np.pi * (x**2 < 1) / np.sqrt(np.abs(1 - x**2)))
    with pytest.warns(mln.AccuracyWarning, match="too coarse"):
        result = ours(table, [mln.Emitter(0, W + 0.95, 1)], "e", times)
    chain = np.diag([0.1, 0.5**0.5, *[0.5] * 200], 1)
    energies, vectors = np.linalg.eigh(chain + chain.T + np.diag(0.95 * np.eye(203)[0]))
    exact = np.abs(np.exp(-1j * np.outer(times, energies)) @ vectors[0] ** 2) ** 2
    assert 0.01 < np.abs(result.populations - exact).max() < result.error


@pytest.mark.parametrize("form", ["imaginary_only", "scattered"])
def test_a_table_in_a_host_has_the_hosts_exchange(form, tmp_path):
    host, omega = mln.Dielectric(12.25), np.linspace(1.2, 1.4, 21) * eV
    dots = [mln.Emitter((x, 0, 0), 1.3 * eV, (0, 0, 30 * debye)) for x in (0, 20 * nm)]
    scene = mln.Scene(background=host)
    green = mln.green_function(scene, dots, omega)
    rest = mln.green_function(scene, dots, omega, scattered=True, background=host)
    values = green.imag if form == "imaginary_only" else rest.round(9)
    table = mln.GreenTable(omega, values, background=host, **{form: True})
    table.write(tmp_path / "G.csv")
    for structure in table, mln.GreenTable.read(tmp_path / "G.csv", background=host):
        assert_allclose(
            mln.lindblad(structure, dots)[0].full(), mln.lindblad(scene, dots)[0].full(), atol=1e-12
        )
    mln.find_modes(table, dots, duration=100 * fs).save(tmp_path / "modes")
    assert mln.load_modes(tmp_path / "modes").structure.background == host
    if form == "imaginary_only":
        with pytest.warns(mln.AccuracyWarning, match="times their decay rate.*background="):
            mln.lindblad(mln.GreenTable(omega, values, imaginary_only=True), dots)


@pytest.mark.parametrize(
    ("position", "dipole", "kind"), [(0, 0.01, mln.Stack), ((0, 0, 0), (0, 0, 0.01), mln.Scene)]
)
def test_a_purcell_factor_is_relative_to_the_background(position, dipole, kind):
    host, atom = mln.Dielectric(4), [mln.Emitter(position, 5, dipole)]
    table = mln.PurcellTable([4, 6], [3, 3], background=host)
    assert mln.decay_rates(table, atom, 5).total == pytest.approx(
        3 * mln.decay_rates(kind(background=host), atom, 5).total
    )
    with pytest.raises(ValueError, match="background must be transparent"):
        mln.decay_rates(mln.PurcellTable([4, 6], [3, 3], background=mln.Dielectric(4 + 1j)), atom, 5)


@pytest.mark.parametrize("eps", [-1e12, -1e16, -1e20])
def test_a_mode_at_its_cutoff_between_near_perfect_mirrors(eps):
    gap, omega, metal = 1 / 4.8, 2 * np.pi, mln.Dielectric(eps)
    walls = [mln.Slab(-np.inf, 0, metal), mln.Slab(gap, np.inf, metal)]
    scene, dipole = (
        mln.Scene(walls, background=mln.Dielectric(2.4**2)),
        mln.Emitter((0, 0, gap / 2), omega, (1, 0, 0)),
    )
    assert mln.decay_rates(scene, [dipole], omega).total == pytest.approx(
        3 * 2.4 * omega**3 / (3 * np.pi), rel=1e-5
    )


@pytest.mark.fem3d
@pytest.mark.slow
def test_the_rate_on_a_whispering_gallery_line_has_no_error_from_its_shift():
    def purcell(omega):
        return in_host(1, 1.0, 6, 1.05, omega, True).total

    scan = np.linspace(6, 6.5, 2001)
    top = scan[np.argmax([purcell(omega) for omega in scan])]
    line = minimize_scalar(lambda w: -purcell(w), bounds=(top - 3e-4, top + 3e-4), options={"xatol": 1e-10}).x
    scene = mln.Scene([mln.Sphere((0, 0, 0), 1.0, mln.Dielectric(6))])
    rates = mln.decay_rates(scene, [mln.Emitter((0, 0, 1.05), line, (0, 0, 1))], line)
    assert abs(rates.total.item() * 3 * np.pi / line**3 / purcell(line) - 1) < rates.mesh_error + 1e-6 < 1e-3


def test_every_observable_of_a_result_has_an_error():
    result, omega = ours(mln.Stack(), PAIR, "ee", TIMES[::6]), W + np.linspace(-2, 2, 5)
    coarse = ours(mln.Stack(), PAIR, "ee", TIMES[::6], tol=3e-3)
    questions = {
        "populations": (),
        "intensity": ([3.0],),
        "flux": ("left",),
        "g2": ("left", "right", 0.6, [0, 0.7]),
        "destinations": (),
        "spectrum": (omega,),
    }
    for name, arguments in questions.items():
        rough, good = (getattr(run, name) for run in (coarse, result))
        if name == "destinations":
            rough, good = (list(method().values()) for method in (rough, good))
        elif callable(rough):
            rough, good = rough(*arguments), good(*arguments)
        true = np.abs(np.subtract(rough, good)).max()
        assert 0 < true < coarse.error_of(name, *arguments) < 0.1 * np.abs(good).max()
    with pytest.raises(ValueError, match="name must be one of .*'flux'"):
        result.error_of("power")


@pytest.fixture(scope="module")
def free():
    return mln.PseudomodeModel(mln.find_pseudomodes(mln.Stack(), [ATOM]))


def brief(t, width, centre=1.2345):
    return np.exp(-((t - centre) ** 2) / (2 * width**2)) / (width * np.sqrt(2 * np.pi))


@pytest.mark.parametrize("width", [1e-3, 1e-4])
def test_a_brief_pi_pulse_spoils_a_source_in_proportion_to_its_length(free, width):
    """To first order, a jump at the angle θ leaves sin²((π − θ)/2) for a second photon."""
    times, fine = np.linspace(0, 30, 61), np.linspace(-8, 8, 1601)
    angles = np.pi * (1 + erf(fine / np.sqrt(2))) / 2
    pairs = width * trapezoid(np.sin(angles) ** 2 / 4, fine)
    lit = free.drive("left", lambda t: brief(t, width), area=np.pi, tlist=times)
    source = lit.photon_source("right", "g", times)
    assert 1 - source.purity == pytest.approx(2 * pairs, rel=0.03)
    assert abs(source.efficiency - (1 + pairs) / 2) < source.error < 1e-3


def test_a_source_meets_a_brief_pump_among_its_jumps(free):
    pump = qutip.QobjEvo([qutip.create(2), lambda t: np.sqrt(20 * brief(t, 1e-3, 15.2345))])
    source = free.photon_source("right", "e", np.linspace(0, 30, 61), c_ops=[pump])
    assert (source.efficiency, source.purity) == pytest.approx((1, 0.5), abs=5e-3)


def test_a_source_counts_a_slow_state_that_has_hardly_begun_to_shine():
    pair = [ATOM, mln.Emitter(0.005 / W, W, W**-0.5)]
    source = mln.PseudomodeModel(mln.find_pseudomodes(mln.Stack(), pair)).photon_source(
        "right", "eg", TIMES * 3
    )
    assert 0.2 < 0.5 - source.efficiency < source.error_of("efficiency")


def test_the_exchange_that_im_g_leaves_open_is_part_of_the_error():
    glass, omega = mln.Scene([mln.Slab(-np.inf, 0, mln.Dielectric(2.25))]), np.linspace(1.2, 1.4, 21) * eV
    dots = [mln.Emitter((x, 0, 5 * nm), 1.3 * eV, (0, 0, 30 * debye), observed=True) for x in (0, 20 * nm)]
    green, times = mln.green_function(glass, dots, omega), np.linspace(0, 20 * ps, 21)
    assert green[10, 0, 0].real > 100 * green[10, 0, 0].imag  # `observed` plays no part here
    for options in {}, {"c_ops": [1e-4 * qutip.num(2) & qutip.qeye(2)]}:
        with pytest.warns(mln.AccuracyWarning):
            result = ours(
                mln.GreenTable(omega, green.imag, imaginary_only=True), dots, "eg", times, **options
            )
        assert (
            0.05
            < np.abs(result.populations - ours(glass, dots, "eg", times).populations).max()
            < result.error
        )
