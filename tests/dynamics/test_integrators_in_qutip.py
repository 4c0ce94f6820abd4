"""Wherever QuTiP offers a `method`, ours agree with its own or refuse clearly."""

import pickle

import numpy as np
import pytest
import qutip
from qutip.solver.heom import DrudeLorentzBath, HEOMSolver
from qutip.solver.integrator import Integrator

import qutip_mln  # noqa: F401

STEPPERS = ["crank_nicolson", "rk4"]
METHODS = [*STEPPERS, "chebyshev"]
X, Z, LOWER, UP = qutip.sigmax(), qutip.sigmaz(), qutip.sigmam(), qutip.basis(2, 0)
H0 = 0.5 * Z + 0.4 * X
TIMES = np.array([0, 0.1, 0.5, 0.55, 1.2])
REFERENCE = {"method": "vern9", "atol": 1e-12, "rtol": 1e-10}


def drive(t, w):
    return 0.5 * np.cos(w * t)


def hamiltonian(t, w):
    return H0 + drive(t, w) * X


def spectrum(w):
    return 0.2 * (w > 0)


def driven():
    return qutip.QobjEvo([H0, [X, drive]], args={"w": 2})


def full(objects):
    return np.array([item.full() for item in objects])


def trajectories(solve, H, operators, options, **settings):
    options = {**options, "progress_bar": False, "norm_tol": 1e-6, "norm_t_tol": 1e-8, "norm_steps": 50}
    result = solve(H, UP, TIMES, operators, e_ops=[Z], seeds=3, options=options, **settings)
    assert any(len(times) for times in result.col_times)
    return result.expect


def stepwise(options):
    solver = qutip.SESolver(H0, options=options)
    solver.start(UP, 1.0)
    states = [solver.step(t) for t in 1 + TIMES]
    solver.options["atol"] = 1e-11
    states.append(solver.step(2.5))
    states.append(solver.run(UP, TIMES).states[-1])
    return full([*states, solver.step(2)])


def new_arguments(options):
    solver = qutip.SESolver(driven(), options=options)
    solver.start(UP, 0)
    states = [solver.step(0.4), solver.step(0.8, args={"w": 5})]
    return full([*states, solver.run(UP, [0, 0.5], args={"w": 1}).states[-1]])


def feedback(options):
    H = qutip.QobjEvo([H0, [X, lambda t, z: z.real]], args={"z": qutip.SESolver.ExpectFeedback(Z)})
    return full(qutip.sesolve(H, UP, TIMES, options=options).states)


def heom(options):
    bath = DrudeLorentzBath(Z, lam=0.1, gamma=1, T=1, Nk=1)
    return full(HEOMSolver(H0, bath, 4, options={**options, "progress_bar": ""}).run(UP.proj(), TIMES).states)


def floquet_markov(options):
    basis = qutip.FloquetBasis(driven(), np.pi, options=REFERENCE)
    return full(qutip.FMESolver(basis, [(X, spectrum)], options=options).run(UP.proj(), TIMES).states)


def matrix_form(options):
    if "matrix_form" not in qutip.MESolver.solver_options:
        pytest.skip("This QuTiP has no matrix form.")
    return full(qutip.mesolve(H0, UP, TIMES, [LOWER], options={**options, "matrix_form": True}).states)


CLOSED = {
    "sesolve": lambda o: full(qutip.sesolve(H0, UP, TIMES, options=o).states),
    "mesolve of a mixed state": lambda o: full(qutip.mesolve(H0, UP.proj(), TIMES, options=o).states),
    "propagator": lambda o: full(qutip.propagator(H0, TIMES, options=o)),
    "Propagator": lambda o: full(map(qutip.Propagator(H0, options=o), [1, 0.3, 2, -1])),
    "start and step": stepwise,
    "Floquet basis": lambda o: qutip.FloquetBasis(qutip.QobjEvo(H0), 1.0, options=o).e_quasi,
    "correlation": lambda o: qutip.correlation_2op_1t(H0, UP, TIMES, [], LOWER.dag(), LOWER, options=o),
}
OPEN_OR_DRIVEN = {
    "function": lambda o: full(qutip.sesolve(hamiltonian, UP, TIMES, args={"w": 2}, options=o).states),
    "new arguments": new_arguments,
    "feedback": feedback,
    "mesolve": lambda o: full(qutip.mesolve(H0, UP, TIMES, [LOWER], options=o).states),
    "driven mesolve": lambda o: full(qutip.mesolve(driven(), UP, TIMES, [LOWER], options=o).states),
    "matrix form": matrix_form,
    "mcsolve": lambda o: trajectories(qutip.mcsolve, H0, [LOWER, Z], o, ntraj=8),
    "driven mcsolve": lambda o: trajectories(qutip.mcsolve, driven(), [LOWER, Z], o, ntraj=2),
    "nm_mcsolve": lambda o: trajectories(qutip.nm_mcsolve, H0, [(LOWER, lambda t: 2 - 2 * t)], o, ntraj=2),
    "brmesolve": lambda o: full(qutip.brmesolve(H0, UP, TIMES, [(X, spectrum)], options=o).states),
    "driven brmesolve": lambda o: full(
        qutip.brmesolve(driven(), UP, [0, 0.3], [(X, spectrum)], options=o).states
    ),
    "HEOM": heom,
    "open propagator": lambda o: qutip.propagator(driven(), 0.7, [LOWER], options=o).full(),
    "two-time correlation": lambda o: qutip.correlation_2op_2t(
        H0, UP, TIMES, TIMES, [LOWER], LOWER.dag(), LOWER, options=o
    ),
    "driven Floquet basis": lambda o: qutip.FloquetBasis(driven(), np.pi, options=o).e_quasi,
    "Floquet-Markov": floquet_markov,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("use", CLOSED)
def test_closed_systems(use, method):
    error = 1e-9 if method == "chebyshev" else 3e-5
    np.testing.assert_allclose(CLOSED[use]({"method": method}), CLOSED[use](REFERENCE), rtol=0, atol=error)


@pytest.mark.parametrize("method", STEPPERS)
@pytest.mark.parametrize("dt", [None, 0.002])
@pytest.mark.parametrize("use", OPEN_OR_DRIVEN)
def test_open_or_driven_systems(use, method, dt):
    run = OPEN_OR_DRIVEN[use]
    np.testing.assert_allclose(run({"method": method, "dt": dt}), run(REFERENCE), rtol=0, atol=3e-5)


@pytest.mark.parametrize("use", OPEN_OR_DRIVEN)
def test_chebyshev_refuses_them_and_names_a_method_that_works(use):
    with pytest.raises(ValueError, match='constant Hermitian.*"rk4"'):
        OPEN_OR_DRIVEN[use]({"method": "chebyshev"})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solve", [qutip.ssesolve, qutip.smesolve])
def test_stochastic_solvers_refuse(solve, method):
    with pytest.raises(ValueError, match=f'"{method}" cannot integrate a stochastic equation'):
        solve(H0, UP, TIMES, sc_ops=[LOWER], ntraj=1, options={"method": method})


@pytest.mark.parametrize("method", STEPPERS)
def test_a_used_solver_runs_trajectories_in_parallel(method):
    a = qutip.destroy(70)
    options = {"method": method, "progress_bar": False, "num_cpus": 2}
    solver = qutip.MCSolver((0.3 * (a + a.dag())).to("csr"), [a], options=options)
    serial = solver.run(qutip.basis(70, 2), TIMES, ntraj=4, e_ops=[a.dag() * a], seeds=1)
    solver.options["map"] = "parallel"
    parallel = solver.run(qutip.basis(70, 2), TIMES, ntraj=4, e_ops=[a.dag() * a], seeds=1)
    np.testing.assert_allclose(parallel.expect, serial.expect, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_pickled_solver_goes_on(method):
    solver = qutip.SESolver(qutip.position(70).to("csr"), options={"method": method})
    solver.start(qutip.basis(70, 0), 0)
    solver.step(0.5)
    copy = pickle.loads(pickle.dumps(solver))
    assert abs(copy.step(1.0).full()[0, 0]) == pytest.approx(np.exp(-1 / 4), abs=1e-5)


def final_population(method):
    return qutip.sesolve(X, UP, [0, 1], e_ops=[UP.proj()], options={"method": method}).expect[0][-1]


def test_parallel_map():
    populations = qutip.parallel_map(final_population, METHODS, map_kw={"num_cpus": 2})
    np.testing.assert_allclose(populations, np.cos(1) ** 2, atol=1e-5)


@pytest.fixture
def built_as_in_qutip_5_4(monkeypatch):
    """From 5.4 on an Integrator has no `system` and no `arguments`, and gets what `rhs_format` asks for."""

    def initialise(self, derivative, options):
        self.derivative, self._is_set, self._options = derivative, False, {}
        self.options = options
        self._prepare()

    def build(method, derivative):
        integrator = qutip.SESolver.avail_integrators()[method]
        assert integrator.rhs_format == "callable"
        return integrator(derivative, {})

    monkeypatch.setattr(Integrator, "__init__", initialise)
    monkeypatch.delattr(Integrator, "arguments", raising=False)
    return build


def evolved(integrator):
    integrator.set_state(0, UP.data)
    return integrator.integrate(1.2)[1].to_array()


@pytest.mark.parametrize("method", METHODS)
def test_the_next_interface_passes_a_bound_method(built_as_in_qutip_5_4, method):
    integrator = built_as_in_qutip_5_4(method, qutip.QobjEvo(-1j * H0).matmul_data)
    assert integrator._has_matrix  # or the fast paths are lost
    np.testing.assert_allclose(evolved(integrator), ((-1.2j * H0).expm() @ UP).full(), atol=1e-5)


@pytest.mark.parametrize("method", STEPPERS)
def test_the_next_interface_changes_arguments_behind_the_integrator(built_as_in_qutip_5_4, method):
    generator = qutip.QobjEvo([-1j * X, drive], args={"w": 2})
    integrator = built_as_in_qutip_5_4(method, generator.matmul_data)
    evolved(integrator)
    generator.arguments({"w": 0})
    integrator.reset()
    np.testing.assert_allclose(evolved(integrator), ((-0.6j * X).expm() @ UP).full(), atol=1e-5)


def test_the_next_interface_may_pass_a_plain_function(built_as_in_qutip_5_4):
    def derivative(t, state):
        return (-1j * H0).data @ state

    for method in STEPPERS:
        state = evolved(built_as_in_qutip_5_4(method, derivative))
        np.testing.assert_allclose(state, ((-1.2j * H0).expm() @ UP).full(), atol=1e-5)
    with pytest.raises(ValueError, match="a function hides it"):
        built_as_in_qutip_5_4("chebyshev", derivative)
