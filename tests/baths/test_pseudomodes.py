"""The fit of a few damped modes, against the exact evolution."""

import pickle

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import ATOM, WAVELENGTH, bragg_cavity, cavity, random_emitters, random_stack

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, nm

slow = pytest.mark.slow


def populations(fit, initial, times):
    model = mln.PseudomodeModel(fit, photons=initial.count("e"))
    watched = [model.population(j) for j in range(len(initial))]
    options = {"nsteps": 10**7}
    return qutip.mesolve(
        model.H, model.state(initial), times, model.c_ops, e_ops=watched, options=options
    ).expect


def paper_cavity(sigma):
    return cavity(sigma), [ATOM], 15


def pair_in_the_paper_s_cavity():
    return cavity(1.255e7), [mln.Emitter(x * WAVELENGTH, 50.0, 0.04) for x in (-0.1, 0.05)], 15


def coupled_cavities():
    thin = WAVELENGTH / 1e4
    walls = [(x * (WAVELENGTH / 2 + thin), eps) for x, eps in ((-1, 4e5), (0, 1e6), (1, 4e5))]
    stack = mln.Stack([mln.Slab(x, x + thin, mln.Dielectric(eps)) for x, eps in walls])
    line = np.mean(mln.resonances(stack, (45, 55)).real)
    return stack, [mln.Emitter(x * WAVELENGTH / 4, line, 0.005) for x in (-1, 1)], 100


def pair_beside_a_sphere():
    sphere = mln.Scene(
        [mln.Sphere((0, 0, 0), 10 * nm, mln.Drude(9 * eV, 0.1 * eV, eps_inf=5))], accuracy=1e-3
    )
    return sphere, [mln.Emitter((0, 0, z * nm), 3.4 * eV, (0, 0, 15 * debye)) for z in (-14, 14)], 100 * fs


def particle_on_a_mirror():
    gold = mln.Drude(8.9 * eV, 0.15 * eV, eps_inf=9.5)
    objects = [mln.Slab(-np.inf, 0, gold), mln.Sphere((0, 0, 41 * nm), 40 * nm, gold)]
    scene = mln.Scene(objects, background=mln.Dielectric(1.96), accuracy=1e-3)
    return scene, [mln.Emitter((0, 0, 0.5 * nm), 2.4 * eV, (0, 0, 2 * debye))], 60 * fs


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(lambda: paper_cavity(1.29e8), id="Rabi oscillations"),
        pytest.param(lambda: paper_cavity(4.943e6), id="damped oscillations"),
        pytest.param(lambda: paper_cavity(2.0345e5), id="a leaky cavity", marks=slow),
        pair_in_the_paper_s_cavity,
        coupled_cavities,
        bragg_cavity,
        pytest.param(pair_beside_a_sphere, marks=[slow, pytest.mark.fem3d]),
        pytest.param(particle_on_a_mirror, marks=[slow, pytest.mark.fem3d]),
    ],
)
def test_with_no_drive_it_agrees_with_evolve(problem, request):
    if request.node.get_closest_marker("fem3d"):
        pytest.importorskip("ngsolve")
    structure, emitters, duration = problem()
    fit, times = mln.find_pseudomodes(structure, emitters), np.linspace(0, duration, 61)
    modes = mln.find_modes(structure, emitters, duration=duration)
    assert fit.error <= 1e-3
    for initial in ["e"] if len(emitters) == 1 else ["eg", "ee"]:
        exact = mln.TavisCummings(modes, initial.count("e")).evolve(initial, times)
        # Where g/ω is large, the two cut the far modes in different ways, and evolve's own error says so.
        allowed = max(1e-3, fit.error + exact.stats["errors"]["band"])
        assert_allclose(populations(fit, initial, times), exact.populations, atol=allowed)


def test_a_markovian_bath_takes_no_mode_and_gives_lindblad():
    mirror, pair = mln.Stack(mirror_left=0), [mln.Emitter(x, 50.0, 2e-4) for x in (0.15, 0.2)]
    fit = mln.find_pseudomodes(mirror, pair)
    model = mln.PseudomodeModel(fit)
    assert len(fit) == 0
    ours, theirs = qutip.liouvillian(model.H, model.c_ops), qutip.liouvillian(*mln.lindblad(mirror, pair))
    assert_allclose(ours.full(), theirs.full(), atol=1e-12)


@pytest.mark.filterwarnings("ignore:The best fit")
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 5))])
def test_random_fits_are_passive_and_gain_from_each_mode(seed):
    rng = np.random.default_rng(seed)
    stack, emitters = random_stack(rng, (seed % 2, False)), random_emitters(rng, 1 + seed % 2)
    fits = [mln.find_pseudomodes(stack, emitters, tol=1e-4, max_modes=n) for n in range(4)]
    assert (np.diff([fit.error for fit in fits]) <= 0).all()
    for fit in fits:
        densities = np.linalg.eigvalsh(fit.spectral_density(np.linspace(1, 150, 300)))
        assert densities.min() > -1e-12 and (fit.resonances.imag <= 0).all()
    initial, times = "e" + "g" * (len(emitters) - 1), np.linspace(0, 20, 81)
    exact = mln.compare(stack, emitters, initial, times).non_markovian
    assert np.abs(populations(fits[-1], initial, times) - exact.populations).max() < fit.error + exact.error


def test_a_long_delay_is_out_of_reach_and_says_so():
    atom, times = mln.Emitter(1.0, 2e4 * np.pi, (2e4 * np.pi) ** -0.5), np.linspace(0, 10, 201)
    with pytest.warns(mln.AccuracyWarning, match="Gauss modes"):
        fit = mln.find_pseudomodes(mln.Stack(mirror_left=0), [atom], max_modes=4)
    exact = mln.compare(mln.Stack(mirror_left=0), [atom], "e", times).non_markovian
    true = np.abs(populations(fit, "e", times) - exact.populations).max()
    assert 1e-3 < true <= fit.error < 3 * true


def test_the_unit_of_length_does_not_matter():
    def fit(scale):
        half, wall, metal = scale * WAVELENGTH / 4, scale * WAVELENGTH / 1e4, mln.Conductor(2e7 / scale)
        stack = mln.Stack([mln.Slab(-half - wall, -half, metal), mln.Slab(half, half + wall, metal)])
        return mln.find_pseudomodes(stack, [mln.Emitter(0.0, 50 / scale, 0.01)])

    assert_allclose(fit(1e3).resonances * 1e3, fit(1).resonances, atol=1e-4)


@pytest.fixture(scope="module")
def one_mode():
    return mln.find_pseudomodes(cavity(2e7), [mln.Emitter(0.0, 50.0, 0.01)])


def test_the_mode_is_the_cavity_s_pole(one_mode):
    assert_allclose(one_mode.resonances, mln.resonances(one_mode.structure, (45, 55)), atol=1e-3)


def test_it_is_saved_loaded_and_pickled(one_mode, tmp_path):
    one_mode.save(tmp_path / "cavity.modes")
    ours = mln.PseudomodeModel(one_mode).drive(rabi=0.1)
    for copy in mln.load_modes(tmp_path / "cavity.modes"), pickle.loads(pickle.dumps(one_mode)):
        theirs = mln.PseudomodeModel(copy).drive(rabi=0.1)
        assert (copy.error, copy.band, copy.structure) == (one_mode.error, one_mode.band, one_mode.structure)
        assert (theirs.H, theirs.c_ops, theirs.output("right")) == (ours.H, ours.c_ops, ours.output("right"))


def test_the_plot_shows_the_fit_on_the_structure_s_density(one_mode):
    _, ax = mln.plot_spectral_density(one_mode)
    exact, fitted = (line.get_ydata() for line in ax.lines[:2])
    assert 0 < np.abs(exact - fitted).max() < 0.02 * exact.max()


def test_it_is_a_tensor_product_for_qutip(one_mode):
    model = mln.PseudomodeModel(one_mode)
    H = model.H + 0.05 * model.lift(qutip.sigmax(), 0)
    steady = qutip.steadystate(H, model.c_ops)
    assert steady.ptrace(0) == model.reduce(steady)
    with_ancilla = [qutip.tensor(each, qutip.qeye(2)) for each in (H, *model.c_ops)]
    start = qutip.tensor(model.state("g"), qutip.basis(2, 1))
    late = qutip.mesolve(with_ancilla[0], start, [0, 300], with_ancilla[1:], options={"nsteps": 10**6})
    assert_allclose(late.final_state.ptrace(0).full(), steady.ptrace(0).full(), atol=1e-4)
    times, options = np.linspace(0, 20, 5), {"progress_bar": False}
    solvers = qutip.mesolve, lambda *a, **k: qutip.mcsolve(*a, **k, ntraj=100, seeds=1, options=options)
    mean, sampled = (
        solve(H, model.state("e"), times, model.c_ops, e_ops=[model.population(0)]) for solve in solvers
    )
    assert_allclose(mean.expect, sampled.expect, atol=0.1)


def test_sharp_lines_take_one_mode_each():
    stack, pair, _ = coupled_cavities()
    assert_allclose(mln.find_pseudomodes(stack, pair).resonances, mln.resonances(stack, (45, 55)), atol=1e-5)


def test_a_model_that_is_too_large_is_refused_at_once():
    fit = mln.find_pseudomodes(*coupled_cavities()[:2])
    with pytest.raises(MemoryError, match="states.*photons"):
        mln.PseudomodeModel(fit, photons=10_000)


def test_bad_arguments_name_the_cure(one_mode):
    with pytest.raises(TypeError, match="TavisCummings"):
        mln.PseudomodeModel(mln.find_modes(mln.Stack(), [ATOM], duration=1))
    with pytest.raises(ValueError, match="tol"):
        mln.find_pseudomodes(mln.Stack(), [ATOM], tol=0)
    with pytest.raises(ValueError, match="go together"):
        mln.PseudomodeModel(one_mode, system=qutip.num(3))
    with pytest.raises(ValueError, match="destroy"):
        mln.PseudomodeModel(one_mode, system=50 * qutip.num(2), lowering=[qutip.sigmax()])
