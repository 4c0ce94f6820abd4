"""A weak steady laser: powers and g2."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import random_emitters, random_stack_on_substrates
from scipy.linalg import expm
from scipy.special import gammaln

import qutip_mln as mln
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond
from qutip_mln._materials.measured import MeasuredMaterial
from qutip_mln.units import ns

W = 2e6 * np.pi
ATOM = mln.Emitter(0.0, W, W**-0.5)
"""Its decay rate is 1."""
TAUS = np.array([0, 0.25, 0.5, 1, 2, 4])
VACUUM, PORTS = mln.Stack(), ("left", "right")


def markovian_g2(structure, emitters, laser, taus, port, source="left"):
    """From the wave function of up to two quanta, with the couplings frozen at the laser's frequency."""
    response, omega = respond(structure, emitters, Settings())[0], np.array([laser])
    response.prepare_at(omega)
    H = response.self_energy(omega)[0] + np.diag([emitter.frequency - laser for emitter in emitters])
    g = np.sqrt(2 * np.pi) * response.port(source).incoming(omega)[0]
    h = -1j * np.sqrt(2 * np.pi) * response.port(port).outgoing(omega)[0].conj()
    direct, eye = response.port(port).transfer(source, omega)[0], np.eye(len(H))
    one, two, apart = -np.linalg.solve(H, g), np.zeros(H.size, complex), eye.ravel() == 0
    pairs = (np.kron(H, eye) + np.kron(eye, H))[apart][:, apart]
    two[apart] = -np.linalg.solve(pairs, (np.outer(g, one) + np.outer(one, g)).ravel()[apart])
    a = direct + h @ one
    kick = (direct - a) * one + two.reshape(H.shape) @ h
    return np.array([abs(1 + h @ expm(-1j * H * tau) @ kick / a**2) ** 2 for tau in taus])


@pytest.mark.parametrize(
    ("slabs", "emitters", "detuning", "expected"),
    [
        (
            [],
            [ATOM],
            0.7,
            {
                "left": (0.337837888, [0.0, 0.04076, 0.14336, 0.44008, 1.01028, 1.27335]),
                "right": (0.662162112, [2.28069, 2.08948, 1.9044, 1.56913, 1.09903, 0.87465]),
            },
        ),
        (
            [],
            [ATOM, mln.Emitter(1.000000125, W, W**-0.5)],
            0.6,
            {
                "left": (0.736609596, [0.50856, 0.33811, 0.21489, 0.09118, 0.15344, 0.70823]),
                "right": (0.263390405, [10.94848, 7.89628, 5.87004, 3.74714, 3.03109, 2.57393]),
            },
        ),
        (
            [mln.Slab(0.3, 0.3000004, mln.Dielectric(4 + 0.3j))],
            [ATOM, mln.Emitter(0.7 + 1e-6 / 3, W + 0.5, 0.8 * W**-0.5)],
            -0.4,
            {
                "left": (0.351630848, [1.36646, 1.35777, 1.37202, 1.33779, 1.26755, 1.11136]),
                "right": (0.368365615, [1.88463, 1.70921, 1.556, 1.37685, 1.23316, 0.94457]),
            },
        ),
    ],
)
def test_reference_values(slabs, emitters, detuning, expected):
    light = mln.scattering(mln.Stack(slabs), emitters, W + detuning)
    assert_allclose(
        [light.reflectance, light.transmittance], [expected[port][0] for port in PORTS], atol=1e-8
    )
    for port, (_, g2) in expected.items():
        assert_allclose(light.g2(TAUS, port), g2, atol=2e-4 * max(g2))


@pytest.mark.parametrize("position", [0.0, -0.37, 1e3])
def test_one_atom_anywhere_reflects_antibunched_light(position):
    detunings, taus = np.array([[-2.0], [0.0], [0.3]]), np.array([-1, 0, 1e-3, 3, 1e4])
    light = mln.scattering(VACUUM, mln.Emitter(position, W, W**-0.5), W + detunings[:, 0])
    assert_allclose(light.reflectance, 1 / (1 + 4 * detunings[:, 0] ** 2), rtol=1e-5)
    assert_allclose(
        light.g2(taus, "left"), np.abs(1 - np.exp((1j * detunings - 0.5) * abs(taus))) ** 2, atol=1e-4
    )


def test_an_echo_matches_the_delay_equation():
    """Before a mirror, U' = −U/2 + e^(iφ)·U(t − 1)/2 is summed echo by echo, and transformed in time."""
    phase, detuning, step = 2.0, 0.4, 1 / 400
    t = np.arange(0, 80, step)
    U = np.exp(-t / 2) + 0j
    for n in range(1, 80):
        late = t[t > n] - n
        U[t > n] += np.exp(n * (np.log(late / 2) + 1j * phase) - gammaln(n + 1) - late / 2)
    U *= np.exp(1j * detuning * t)
    # At the middles of the steps, so that no sample lies on the jump that the echo brings.
    U, echo = (U[1:] + U[:-1]) / 2, np.exp(1j * (phase + detuning))
    out = np.sqrt(0.5) * (U - echo * np.roll(U, 400) * (t[1:] > 1 + step / 2))
    c = np.sqrt(0.5) * (1 - echo) * U.sum() * step
    shifts = np.array([0, 200, 400, 600])
    pairs = np.array([out[: len(out) - n] @ out[n:] for n in shifts]) / (U @ U)
    exact = np.abs(1 - pairs * c**2 / (echo + np.sqrt(0.5) * (1 - echo) * c) ** 2) ** 2
    light = mln.scattering(mln.Stack(mirror_right=0.5 + phase / 2 / W), ATOM, W + detuning)
    assert_allclose(light.g2(shifts * step), exact, atol=1e-3)
    assert_allclose([light.reflectance, light.transmittance], [1, 0])


RB, RATE = 2 * np.pi / 0.78, 1 / (26.2 * ns)


def rubidium(positions, detunings=0.0, phases=1.0):
    rows = np.broadcast_arrays(positions, detunings, phases)
    return [mln.Emitter(0.78 * x, RB + RATE * shift, p * np.sqrt(RATE / RB)) for x, shift, p in zip(*rows)]


@pytest.mark.parametrize(
    ("emitters", "detuning"),
    [
        pytest.param(rubidium([0, 0.5, 1.0]), 0.3, id="dark states"),
        pytest.param(rubidium(0.02 * np.arange(10)), -0.03226, id="on a line 1e-5 wide"),
        pytest.param(rubidium([0, 0.4], [0, 1e6]), 0.4, id="a million linewidths apart"),
        pytest.param(rubidium([0, 0.3, 0.45], [0, 1, -2], [1, 1j, 0.6 - 0.3j]), 0.2, id="complex dipoles"),
    ],
)
def test_real_atoms_match_their_wave_function(emitters, detuning):
    laser, taus = RB + detuning * RATE, np.array([0, 1, 300, 1e5]) / RATE
    for port in PORTS:
        exact = markovian_g2(VACUUM, emitters, laser, taus, port)
        light = mln.scattering(VACUUM, emitters, laser)
        assert_allclose(light.g2(taus, port), exact, atol=1e-4 * exact.max())
        assert_allclose(light.g2(0, port), exact[0], atol=1e-4 * exact.max())


def test_a_laser_on_a_dark_state_is_reflected_whole():
    light = mln.scattering(VACUUM, rubidium([0, 0.5]), RB)
    assert_allclose([light.reflectance, light.transmittance, light.g2(0, "left")], [1, 0, 1], atol=1e-6)


def test_a_far_line_does_not_cost_the_fringes_in_between():
    atoms = [ATOM, mln.Emitter(1.0, W + 1e6, W**-0.5)]
    g2 = mln.scattering(VACUUM, atoms, W + np.array([0, 1e6]) + 0.5).g2([0, 2], "left")
    assert_allclose(g2[0], [0, abs(1 - np.exp(1j - 1)) ** 2], atol=1e-4)
    assert g2[1, 0] < 1e-4


def test_blockade_in_a_cavity_matches_the_jaynes_cummings_model():
    """The walls are thin sheets of high index, and the mode follows from the classical resonance."""
    walls = [mln.Slab(x, x + 1e-7, mln.Dielectric(1e9)) for x in (-1e-7, 1.0)]
    cavity = mln.Stack(walls)
    (pole,) = mln.resonances(cavity, (3, 3.3))
    kappa = -2 * pole.imag
    g = 4 * kappa
    atom = mln.Emitter(0.5, pole.real, g / np.sqrt(pole.real))
    a, sigma = qutip.destroy(4) & qutip.qeye(2), qutip.qeye(4) & qutip.destroy(2)
    H = -g * (a.dag() * a + sigma.dag() * sigma) + g * (a.dag() * sigma + sigma.dag() * a)
    H, taus = H / kappa + 2e-3 * (a + a.dag()), np.linspace(0, 8, 9)
    rho = qutip.steadystate(H, [a])
    photons = qutip.expect(a.dag() * a, rho)
    exact = qutip.mesolve(H, a * rho * a.dag() / photons**2, taus, [a], e_ops=[a.dag() * a]).expect[0]
    assert_allclose(mln.scattering(cavity, atom, pole.real + g).g2(taus / kappa), exact, atol=2e-3)
    assert exact[0] < 0.3


def test_a_weakly_driven_pseudomode_model_agrees_on_blockade():
    wall, glass = mln.Dielectric(1e9 + 2e6j), mln.Slab(1 + 1e-7, np.inf, mln.Dielectric(2.25))
    cavity = mln.Stack([mln.Slab(-1e-7, 0, wall), mln.Slab(1, 1 + 1e-7, wall), glass])
    (pole,) = mln.resonances(cavity, (3, 3.3))
    kappa = -2 * pole.imag
    atom = mln.Emitter(0.5, pole.real, 3 * kappa / np.sqrt(pole.real))
    laser, taus, flux = pole.real + 3 * kappa, np.linspace(0, 8, 5) / kappa, 1e-5 * kappa
    light = mln.scattering(cavity, atom, laser)
    model = mln.PseudomodeModel(mln.find_pseudomodes(cavity, [atom]), photons=3)
    model = model.drive("left", np.sqrt(flux), frequency=laser)
    rho = qutip.steadystate(model.H / kappa, [jump / np.sqrt(kappa) for jump in model.c_ops])
    for port, fraction in zip(PORTS, (light.reflectance, light.transmittance)):
        b = model.output(port) / np.sqrt(flux * fraction)
        after = qutip.mesolve(model.H, b * rho * b.dag(), taus, model.c_ops, e_ops=[b.dag() * b])
        assert_allclose(qutip.expect(b.dag() * b, rho), 1, atol=2e-3)
        assert_allclose(light.g2(taus, port), after.expect[0], atol=2e-3)
        assert light.g2(0, port) < 0.3


def test_without_emitters_a_film_follows_airy():
    omega, n = np.linspace(1, 9, 7), np.sqrt(4 + 0.2j)
    light = mln.scattering(mln.Stack([mln.Slab(0, 1, mln.Dielectric(n**2))]), [], omega, port="right")
    r, trip = (1 - n) / (1 + n), np.exp(2j * n * omega)
    t = (1 - r**2) * np.exp(1j * (n - 1) * omega) / (1 - r**2 * trip)
    assert_allclose(light.amplitude(), t)
    assert_allclose(light.absorptance, 1 - np.abs(t) ** 2 - np.abs(r * (1 - trip) / (1 - r**2 * trip)) ** 2)
    assert_allclose(light.g2([0, 1]), np.ones((7, 2)))


@pytest.mark.parametrize("seed", range(2))
def test_transmission_is_reciprocal_and_g2_ignores_the_unit_of_length(seed):
    rng = np.random.default_rng(seed)
    stack = random_stack_on_substrates(rng)
    atoms = [mln.Emitter(e.position, e.frequency, abs(e.dipole)) for e in random_emitters(rng, 2)]
    left, right = (mln.scattering(stack, atoms, 50.0, port=port) for port in PORTS)
    assert_allclose(left.amplitude(), right.amplitude(), rtol=1e-8)

    def stretched(slab):
        return mln.Slab(3 * slab.start + 1, 3 * slab.stop + 1, lambda w: slab.material(3 * w))

    large = mln.Stack(map(stretched, stack.slabs), background=stack.background)
    moved = [mln.Emitter(3 * e.position + 1, e.frequency / 3, e.dipole) for e in atoms]
    assert_allclose(
        mln.scattering(large, moved, 50 / 3).g2(3 * TAUS, "left"), left.g2(TAUS, "left"), rtol=1e-4
    )


def test_a_giant_atom_without_delay_is_a_small_one():
    giant = mln.GiantEmitter([0, 2 * np.pi / W], W, 0.5 * W**-0.5)
    assert_allclose(*(mln.scattering(VACUUM, e, W + 0.7).g2(TAUS) for e in (giant, ATOM)), rtol=1e-4)


def test_a_focused_beam_on_two_molecules():
    omega, beam = 10.0, mln.Beam(0.9, mode_na=0.5)
    dipole = np.sqrt(3 * np.pi / omega**3 / (4 * ns))
    pair = [mln.Emitter((0, y, 0), omega, (dipole, 0, 0)) for y in (-0.05, 0.05)]
    laser, taus = omega + 1 / (4 * ns), np.array([0, 4, 20]) * ns
    light = mln.scattering(mln.Scene(), pair, laser, port=beam)
    assert_allclose(light.g2(taus, beam), markovian_g2(mln.Scene(), pair, laser, taus, beam, beam), atol=1e-4)
    assert 0 < light.reflectance < light.transmittance < 1 - light.reflectance


def test_a_molecule_dims_a_beam_by_its_fibre_coupling():
    omega, rate, beam = 10.0, 1 / (4 * ns), mln.Beam(0.95, mode_na=0.6)
    molecule = mln.Emitter((0, 0, 0), omega, (np.sqrt(3 * np.pi * rate / omega**3), 0, 0))
    r = 2 * mln.Antenna(mln.Scene(), molecule, omega).fibre_coupling(0.95, mode_na=0.6) / (1 - 0.6j)
    t = 1 - np.exp(-2 * (0.95 / 0.6) ** 2) - r  # the lenses cut off the rim of the mode
    light = mln.scattering(mln.Scene(), molecule, omega + 0.3 * rate, port=beam)
    assert_allclose([light.reflectance, light.transmittance], np.abs([r, t]) ** 2, rtol=1e-6)
    exact = np.abs(1 - (r / t) ** 2 * np.exp((0.3j - 0.5) * TAUS)) ** 2
    assert_allclose(light.g2(TAUS / rate), exact, rtol=1e-5)


def test_a_sweep_may_cross_the_edge_where_a_substrate_turns_clear():
    plasma = mln.Stack([mln.Slab(0.1, np.inf, mln.Drude(50.0, 0.0))])
    atom = mln.Emitter(0.0, 55.02, 0.02)
    light = mln.scattering(plasma, atom, [45.0, 55.0])
    assert_allclose(light.transmittance + light.reflectance, 1)
    assert light.amplitude()[0] == 0
    with pytest.warns(mln.AccuracyWarning, match="NaN at 1 frequency"):
        assert_allclose(light.g2(), [np.nan, mln.scattering(plasma, atom, 55.0).g2()])


def test_an_absorbing_substrate_transmits_nothing():
    n = 2 + 1j
    light = mln.scattering(mln.Stack([mln.Slab(0, np.inf, mln.Dielectric(n**2))]), [], 5.0)
    assert_allclose([light.transmittance, light.absorptance], [0, 1 - abs((1 - n) / (1 + n)) ** 2])
    with pytest.raises(ValueError, match="absorbing medium"):
        light.g2(0, "right")


def test_g2_needs_light():
    with pytest.raises(ValueError, match="no light at the port 'right'"):
        mln.scattering(VACUUM, ATOM, W).g2()
    with pytest.warns(mln.AccuracyWarning, match="NaN at 1 frequency"):
        g2 = mln.scattering(VACUUM, ATOM, [W, W + 1]).g2()
    assert np.isnan(g2[0]) and g2[1] > 1
    with pytest.raises(ValueError, match="behind a mirror"):
        mln.scattering(mln.Stack(mirror_left=-1), ATOM, W)


def test_data_of_finite_range_serve_as_far_as_they_can():
    def lit(reach, detuning=0.0):
        span = W - reach, W + reach
        air = MeasuredMaterial("air", span, "index", span, (1.0, 1.0))
        return mln.scattering(mln.Stack([mln.Slab(1e-7, 2e-7, air)]), ATOM, W + detuning)

    exact = (1 - np.exp(-TAUS / 2)) ** 2
    assert_allclose(lit(20).g2(TAUS, "left"), exact, atol=1e-3)
    with pytest.warns(mln.AccuracyWarning, match="may be off.*the data cover"):
        assert_allclose(lit(3).g2(TAUS, "left"), exact, atol=1e-2)
    for light in (lit(0.1), lit(20, 20)):
        with pytest.raises(ValueError, match="the data cover"):
            light.g2(TAUS, "left")
    with pytest.raises(ValueError, match="outside the range"):
        lit(20, 21)


def test_results_print_plot_and_keep_their_own_arrays():
    import matplotlib.pyplot as plt

    light = mln.scattering(VACUUM, ATOM, W + np.linspace(-2, 2, 8))
    assert "8 frequencies" in repr(light) and "eV" in light.summary(frequency_unit="eV")
    assert_allclose(light.plot()[1].lines[1].get_ydata(), light.reflectance)
    before = light.g2()
    light.frequency[:] = 1
    assert_allclose(light.plot_g2()[1].lines[0].get_ydata(), before)
    assert light.plot_g2(np.linspace(0, 3, 9))[1].collections[0].get_array().size == 72
    plt.close("all")
