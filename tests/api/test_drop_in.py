"""The model inside QuTiP's own functions."""

import pickle

import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from qutip.solver.heom import BathExponent, HEOMSolver
from samples import ATOM, cavity, distance, random_modes

import qutip_mln as mln

TIMES = np.linspace(0, 3, 13)
TIGHT = {"atol": 1e-11, "rtol": 1e-9}
COUPLING, HALF_WIDTH, CENTRE = 1.0, 0.3, 1e4


@pytest.fixture(scope="module")
def models():
    modes, own = random_modes(np.random.default_rng(0), 2, 2)
    return mln.TavisCummings(modes, 2), oracles.TensorModel(modes, own, 2)


def noise(sigmas):
    return [0.5 * sigmas[0], 0.7 * sigmas[1].dag() * sigmas[1]]


def test_mesolve_and_mcsolve_with_dephasing_and_loss(models):
    model, plain = models
    c_ops, start = noise([model.lower(0), model.lower(1)]), model.state("ee")
    ours = qutip.mesolve(model.H, start, TIMES, c_ops, options=TIGHT).states
    theirs = qutip.mesolve(
        plain.H, plain.state(qutip.ket("ee")), TIMES, noise(plain.sigmas), options=TIGHT
    ).states
    assert distance(map(model.reduce, ours), map(plain.reduce, theirs)) < 1e-7
    jumps = qutip.mcsolve(
        model.H,
        start,
        TIMES,
        c_ops,
        e_ops=[model.population(0)],
        ntraj=300,
        seeds=1,
        options={"progress_bar": False},
    )
    assert_allclose(jumps.expect[0], qutip.expect(model.population(0), ours), atol=0.06)


@pytest.mark.parametrize("method", ["adams", "crank_nicolson", "rk4"])
def test_a_time_dependent_detuning(models, method):
    model, plain = models
    ours = qutip.QobjEvo([model.H, [model.population(0), lambda t: 2 * np.sin(t)]])
    theirs = qutip.QobjEvo([plain.H, [plain.sigmas[0].dag() * plain.sigmas[0], lambda t: 2 * np.sin(t)]])
    states = qutip.sesolve(ours, model.state("eg"), TIMES, options={"method": method}).states
    exact = qutip.sesolve(theirs, plain.state(qutip.ket("eg")), TIMES, options=TIGHT).states
    assert distance(map(model.reduce, states), map(plain.reduce, exact)) < 5e-5


def test_eigenstates_and_propagator(models):
    model, plain = models
    energies, states = model.H.eigenstates()
    assert_allclose(qutip.expect(model.H, list(states)), energies, atol=1e-12)
    assert model.reduce(states[0]).tr() == pytest.approx(1)
    evolved = qutip.propagator(model.H, 2.0, options=TIGHT) * model.state("ee")
    assert distance([model.reduce(evolved)], plain.emitter_states(qutip.ket("ee"), [2.0])) < 1e-6


def test_two_time_correlations(models):
    model, plain = models
    ours, theirs = (
        qutip.correlation_2op_2t(
            m.H, m.state(qutip.ket("ee")), [0, 1], TIMES, noise(s), s[0].dag(), s[1], options=TIGHT
        )
        for m, s in ((model, [model.lower(0), model.lower(1)]), (plain, plain.sigmas))
    )
    assert_allclose(ours, theirs, atol=1e-6)
    assert np.abs(ours).max() > 0.1


def final_state(time, model):
    return qutip.sesolve(model.H, model.state("e"), [0, time], options=TIGHT).final_state


def test_parallel_map_carries_models_and_their_states():
    model = mln.TavisCummings(mln.find_modes(cavity(1e7), [ATOM], duration=3))
    states = qutip.parallel_map(final_state, [1.0, 3.0], task_args=(model,), map_kw={"num_cpus": 2})
    assert_allclose(
        qutip.expect(model.population(0), states),
        model.evolve("e", [0, 1, 3], "spectral").populations[0, 1:],
        atol=1e-7,
    )


def test_ptrace_refuses_and_leaves_other_objects_alone(models):
    model, _ = models
    start = model.state("ee")
    states = [
        start,
        start.proj(),
        pickle.loads(pickle.dumps(start)),
        qutip.sesolve(model.H, start, [0, 1]).states[-1],
        qutip.mesolve(model.H, start, [0, 1], [model.lower(0)]).states[-1],
        model.H.eigenstates()[1][3],
    ]
    for state in states:
        with pytest.raises(NotImplementedError, match=r"model\.reduce"):
            state.ptrace(0)
    assert qutip.basis(model.size, 0).ptrace(0).tr() == 1
    assert qutip.expect(qutip.qeye(model.size) + model.population(0), start) == 2


def test_a_plain_space_of_the_same_size_does_not_lift_the_guard():
    plain = qutip.basis(1237, 0)
    state = mln.TavisCummings(mln.Modes([50], np.full(1235, 50.0), np.ones((1, 1235)))).state("g")
    assert state == plain
    with pytest.raises(NotImplementedError, match="partial trace"):
        state.ptrace(0)


def lorentzian(omega):
    """QuTiP's spectral density for one damped mode."""
    return COUPLING**2 * HALF_WIDTH / ((omega - CENTRE) ** 2 + HALF_WIDTH**2)


@pytest.fixture(scope="module")
def on_a_line():
    environment = qutip.BosonicEnvironment.from_spectral_density(lorentzian, wMax=2 * CENTRE, T=0)
    modes = mln.from_environment(environment, CENTRE + 0.4, duration=3, band=(CENTRE - 150, CENTRE + 150))
    return mln.TavisCummings(modes).evolve("e", TIMES).populations[0]


def test_a_lorentzian_line_is_a_damped_mode(on_a_line):
    sigma, b = qutip.destroy(2) & qutip.qeye(2), qutip.qeye(2) & qutip.destroy(2)
    H = 0.4 * sigma.dag() * sigma + COUPLING * (sigma.dag() * b + b.dag() * sigma)
    damped = qutip.mesolve(
        H, qutip.ket("eg"), TIMES, [np.sqrt(2 * HALF_WIDTH) * b], e_ops=[sigma.dag() * sigma], options=TIGHT
    )
    assert_allclose(on_a_line, damped.expect[0], atol=1e-6)


def test_a_lorentzian_line_agrees_with_heom(on_a_line):
    sigma = qutip.destroy(2)
    exponents = [
        BathExponent("+", 2, sigma, 0, HALF_WIDTH, sigma_bar_k_offset=1),
        BathExponent("-", 2, sigma, COUPLING**2, HALF_WIDTH, sigma_bar_k_offset=-1),
    ]
    # With one quantum, a fermionic bath is QuTiP's way to couple by the rotating-wave terms alone.
    solver = HEOMSolver(
        0.4 * qutip.num(2), qutip.solver.heom.Bath(exponents), 2, options=TIGHT | {"progress_bar": False}
    )
    assert_allclose(
        on_a_line, solver.run(qutip.ket("e").proj(), TIMES, e_ops=[qutip.num(2)]).expect[0], atol=1e-6
    )


def test_an_exported_environment_has_qutips_factor_pi():
    modes = mln.find_modes(cavity(1.255e7), [ATOM], duration=3, band=(45, 55))
    environment = pickle.loads(pickle.dumps(mln.to_environment(modes)))
    assert isinstance(environment, qutip.BosonicEnvironment)
    assert_allclose(environment.power_spectrum([-50, 44, 50]), [0, 0, 44.57679], rtol=1e-6)
    assert environment.power_spectrum(50, 1e-10) == environment.power_spectrum(50, eps=1e-10) > 0
    omega, weights = oracles.frequency_rule((45, 55), 200)
    exact = np.exp(-1j * np.outer(TIMES, omega)) @ (weights * environment.spectral_density(omega)) / np.pi
    assert_allclose(environment.correlation_function(TIMES), exact, atol=1e-7)
    back = mln.from_environment(environment, 50.0, duration=3, band=(45, 55))
    ours, again = (
        mln.TavisCummings(m, out_of_band=False).evolve("e", TIMES).populations for m in (modes, back)
    )
    assert_allclose(again, ours, atol=1e-6)


def test_an_exported_environment_gives_the_decay_rate_in_brmesolve():
    environment = mln.to_environment(mln.find_modes(mln.Stack(), [ATOM], duration=3))
    result = qutip.brmesolve(
        50 * qutip.num(2), qutip.ket("e"), TIMES, [(qutip.sigmax(), environment)], e_ops=[qutip.num(2)]
    )
    assert_allclose(result.expect[0], np.exp(-0.28125 * TIMES), atol=1e-5)


def test_a_warm_environment_is_refused():
    with pytest.raises(ValueError, match="T=0"):
        mln.from_environment(qutip.DrudeLorentzEnvironment(T=1, lam=1, gamma=1), 50, duration=1)


def by_brute_force(density, support, frequency):
    omega, weights = oracles.frequency_rule(support, 2000)
    modes = mln.Modes([frequency], omega, [np.sqrt(weights * density(omega) / np.pi)])
    return mln.TavisCummings(modes).evolve("e", TIMES).populations


def test_an_environment_ends_at_its_wmax_or_with_its_samples():
    def ohmic_with_line(omega):
        return 0.001 * omega + 0.1 / ((omega - 50) ** 2 + 0.25)

    def line(omega):
        return 0.5 * np.exp(-((omega - 50.5) ** 2))

    build, samples = qutip.BosonicEnvironment.from_spectral_density, np.linspace(40, 60, 401)
    cases = [
        (build(ohmic_with_line, wMax=100, T=0), ohmic_with_line, (0, 100)),
        (build(line(samples), samples, T=0), line, (40, 60)),
    ]
    for environment, density, support in cases:
        modes = mln.from_environment(environment, 50, duration=3)
        ours = mln.TavisCummings(modes).evolve("e", TIMES).populations
        assert_allclose(ours, by_brute_force(density, support, 50), atol=modes.band_error + 1e-5)


@pytest.mark.parametrize("centre", [48.77, 51.3, 53.141])
def test_a_narrow_line_without_tails_is_found(centre):
    def gaussian(omega):
        return 0.25 * np.pi * np.exp(-((omega - centre) ** 2) / 2e-6) / np.sqrt(2e-6 * np.pi)

    modes = mln.from_environment(
        qutip.BosonicEnvironment.from_spectral_density(gaussian, T=0), 50, duration=3
    )
    single = mln.TavisCummings(mln.Modes([50], [centre], [[0.5]])).evolve("e", TIMES).populations
    assert_allclose(mln.TavisCummings(modes).evolve("e", TIMES).populations, single, atol=1e-4)
