"""`steady_state` and `photon_source`, against plain QuTiP and closed forms."""

import pickle

import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import narrow_cavity
from scipy import linalg

import qutip_mln as mln
from qutip_mln._dynamics.steady import resolvent

OMEGA = 2e6 * np.pi
ATOM = mln.Emitter(0.0, OMEGA, OMEGA**-0.5)
TAUS, DETUNINGS = np.linspace(0, 3, 7), np.linspace(-6, 6, 12)


@pytest.mark.parametrize("amplitude", [0.05, 1.0])
def test_a_driven_dephased_cavity_is_jaynes_cummings(amplitude):
    stack, atom, kappa = narrow_cavity()
    laser = mln.Laser(atom.frequency + 1.5, port="right", amplitude=amplitude)
    steady = mln.steady_state(stack, [atom], light=laser, c_ops=[0.5 * qutip.num(2)])
    a, sigma = qutip.tensor(qutip.qeye(2), qutip.destroy(13)), qutip.tensor(qutip.destroy(2), qutip.qeye(13))
    leak, number = np.sqrt(2 * kappa) * a, sigma.dag() * sigma
    # On the line Σ = −i·g²/κ. The field reaches into the wall, which makes g a little less than two.
    g = np.sqrt(-kappa * oracles.self_energy(stack, [atom], np.array([atom.frequency])).item().imag)
    H = g * (a.dag() * sigma + a * sigma.dag()) - 1.5 * (a.dag() * a + number)
    H += 1j * amplitude * (leak - leak.dag())
    jumps, b = [leak, 0.5 * number], leak + amplitude
    state = qutip.steadystate(H, jumps)
    flux, change = qutip.expect(b.dag() * b, state), b - qutip.expect(b, state)
    options = {"atol": 1e-13, "rtol": 1e-10}
    pairs = qutip.mesolve(H, b * state * b.dag() / flux, TAUS, jumps, e_ops=[b.dag() * b], options=options)
    generator, start = qutip.liouvillian(H, jumps).full(), (change * state).full().ravel("F")
    columns = [linalg.solve(1j * x * np.eye(len(start)) - generator, start) for x in DETUNINGS]
    spectrum = (columns @ change.full().ravel("F").conj()).real / np.pi
    expected = [
        ("flux", (), flux),
        ("g2", (TAUS,), pairs.expect[0].real / flux),
        ("spectrum", (laser.frequency + DETUNINGS,), spectrum),
    ]
    assert abs(steady.populations[0] - qutip.expect(number, state)) < steady.error < 1e-3
    for name, arguments, exact in expected:
        true = np.abs(getattr(steady, name)(*arguments) - exact).max()
        assert true < min(steady.error_of(name, *arguments), 1e-3 * np.max(exact))
    assert steady.max_gap > steady.error and "so it is real" in repr(steady)


def test_the_markovian_side_is_mollows():
    steady = mln.steady_state(mln.Stack(), [ATOM], light=mln.Laser(OMEGA + 0.7, rabi=2.0))
    excited = 1 / (0.7**2 + 0.25 + 2)
    for side in steady, steady.markovian, pickle.loads(pickle.dumps(steady)):
        assert side.populations[0] == side.state[1, 1].real == pytest.approx(excited, abs=1e-6)
        assert side.flux("left") == pytest.approx(excited / 2, abs=1e-6)
        assert side.flux("left") + side.flux() == pytest.approx(2, abs=1e-5)
        assert side.g2(0, "right", laser=False) == pytest.approx(0, abs=1e-6)
    assert steady.markovian.error_of("flux", "left") < 1e-4


@pytest.mark.parametrize("shift", [0.0, 37.3])
def test_the_markovian_light_does_not_depend_on_the_origin(shift):
    atom = mln.Emitter(shift, OMEGA, ATOM.dipole)
    markovian = mln.steady_state(mln.Stack(), [atom], light=mln.Laser(OMEGA + 0.5, amplitude=1e-3)).markovian
    assert markovian.flux("right") == pytest.approx(0.5e-6, rel=1e-4)


@pytest.mark.parametrize("rabi", [1.5, 1e-3])
def test_iterations_find_what_factors_do(monkeypatch, rabi):
    stack, atom, _ = narrow_cavity()
    model = mln.PseudomodeModel(mln.find_pseudomodes(stack, [atom]), 7).drive("right", rabi=rabi)
    found = []
    for most in 100, 0:
        monkeypatch.setattr(resolvent, "MOST_FACTORISED", most)
        light = model.steady_light("right", c_ops=[0.3 * qutip.num(2)], laser=False)
        found.append([light.flux, light.g2(TAUS), light.spectrum(atom.frequency + DETUNINGS)])
    for factorised, iterated in zip(*found):
        assert_allclose(iterated, factorised, atol=1e-5 * np.max(factorised))


@pytest.mark.parametrize("most", [100, 0])
def test_a_dark_state_is_refused(monkeypatch, most):
    monkeypatch.setattr(resolvent, "MOST_FACTORISED", most)
    with pytest.raises(ValueError, match="more than one steady state"):
        mln.steady_state(mln.Stack(), [ATOM, ATOM], light=mln.Laser(OMEGA, rabi=1))


def test_a_source_needs_no_times_and_has_a_lorentzian_spectrum():
    source = mln.photon_source(mln.Stack(), [ATOM], "e", "right", c_ops=[np.sqrt(0.6) * qutip.num(2)])
    found = source.efficiency, source.purity, source.indistinguishability
    assert np.abs(np.array(found) - [0.5, 1, 1 / 1.6]).max() < source.error < 1e-3
    exact = 0.5 * 0.8 / np.pi / (DETUNINGS**2 + 0.8**2)
    true = np.abs(source.spectrum(OMEGA + DETUNINGS) - exact).max()
    assert true < source.error_of("spectrum", OMEGA + DETUNINGS) < 1e-3


def test_a_source_waits_for_a_slow_state():
    """The pair has the rates 1 ± cos(0.3), which differ fortyfold."""
    pair = [mln.Emitter(phase / OMEGA, OMEGA, ATOM.dipole) for phase in (0, 0.3)]
    sides = [mln.photon_source(mln.Stack(), pair, "eg", port) for port in ("left", "right")]
    assert sum(side.efficiency for side in sides) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("centre", [0.0, pytest.param(40.0, marks=pytest.mark.slow)])
def test_a_pi_pulse_is_found_whenever_it_comes(centre):
    def envelope(t):
        return np.exp(-((t - centre) ** 2) / (2 * 0.05**2)) / (0.05 * np.sqrt(2 * np.pi))

    model = mln.PseudomodeModel(mln.find_pseudomodes(mln.Stack(), [ATOM]))
    times = centre + np.linspace(-1, 20, 43)
    expected = model.drive("left", envelope, area=np.pi, tlist=times).photon_source("right", "g", times)
    laser = mln.Laser(OMEGA, amplitude=envelope, area=np.pi)
    for given in {"light": laser}, {"H": [np.pi / 2 * qutip.sigmax(), envelope]}:
        source = mln.photon_source(mln.Stack(), [ATOM], "g", "right", **given)
        assert source.purity == pytest.approx(expected.purity, abs=1e-4)
        assert source.efficiency == pytest.approx(expected.efficiency, abs=1e-4)


def test_tlist_shows_a_source_its_brief_late_pulse():
    def two_pi_pulses(t):
        return sum(np.exp(-(((t - centre) / 0.003) ** 2)) for centre in (0.1, 200.3)) * np.sqrt(np.pi) / 0.006

    H = [qutip.sigmax(), two_pi_pulses]
    source = mln.photon_source(mln.Stack(), [ATOM], "g", "right", H=H, tlist=[0, 0.1, 200.3])
    assert (source.efficiency, source.purity) == pytest.approx((1, 0.5), abs=2e-3)
    assert "to 216" in repr(source)


@pytest.mark.parametrize("feeding", [5.0, 1e-4])
def test_a_source_may_be_fed_from_a_dark_level_at_any_pace(feeding):
    given = {"system": qutip.qzero(3), "lowering": [qutip.projection(3, 0, 1)]}
    jumps = [np.sqrt(feeding) * qutip.projection(3, 1, 2)]
    source = mln.photon_source(mln.Stack(), [ATOM], qutip.basis(3, 2), "right", c_ops=jumps, **given)
    assert (source.efficiency, source.indistinguishability) == pytest.approx(
        (0.5, feeding / (1 + feeding)), 1e-3
    )


def test_a_pump_is_a_steady_drive_in_any_form():
    for pump in qutip.create(2), qutip.lindblad_dissipator(qutip.create(2)):
        with pytest.raises(ValueError, match="never stops"):
            mln.photon_source(mln.Stack(), [ATOM], "g", "right", c_ops=[0.3 * pump])


def test_a_trapped_state_adds_nothing_to_the_error_of_a_source():
    source = mln.photon_source(mln.Stack(), [ATOM, ATOM], "eg", "right")
    assert abs(source.efficiency - 0.25) < source.error < 1e-3


def test_a_control_field_in_H_makes_an_atom_transparent():
    control = 0.5 * qutip.projection(3, 1, 2)
    given = {"system": qutip.qzero(3), "lowering": [qutip.projection(3, 0, 1)], "H": control + control.dag()}
    steady = mln.steady_state(mln.Stack(), [ATOM], light=mln.Laser(OMEGA + 0.2, amplitude=1e-3), **given)
    reflection = 0.5 / abs(0.2 - 0.25 / 0.2 + 0.5j)
    assert steady.flux("left") == pytest.approx((1e-3 * reflection) ** 2, rel=1e-4)


def test_weak_light_has_an_error_in_proportion():
    stack, atom, _ = narrow_cavity()
    steady = mln.steady_state(stack, [atom], light=mln.Laser(atom.frequency + 2, port="right", rabi=1e-3))
    assert steady.error < 1e-3 * steady.populations[0] < steady.max_gap
