"""The schemes themselves: order, norm, factorisations, the choice of steps, and refusals."""

import numpy as np
import pytest
import qutip
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from qutip.solver.integrator import IntegratorException

import qutip_mln  # noqa: F401
from qutip_mln._dynamics.integrators import repeated
from qutip_mln._numerics import chebyshev

STEPPERS = ["crank_nicolson", "rk4"]
X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)


def solve(H, state, times, method, **options):
    options = {"method": method, "normalize_output": False, **options}
    return np.array([state.full() for state in qutip.sesolve(H, state, times, options=options).states])


def exact(H, state, times):
    values, vectors = np.linalg.eigh(H.full())
    amplitudes = vectors.conj().T @ state.full()
    return np.array([(vectors * np.exp(-1j * values * (t - times[0]))) @ amplitudes for t in times])


def gap(states, expected):
    return np.linalg.norm(states - expected, axis=(1, 2)).max()


def one_quantum(modes, width=10.0, emitters=1):
    matrix = np.diag(np.r_[np.zeros(emitters), np.linspace(-width / 2, width / 2, modes)])
    phases = np.outer(np.arange(emitters), np.arange(modes) + 0.5)
    matrix[:emitters, emitters:] = np.sqrt(0.28 * width / (2 * np.pi * modes)) * np.cos(phases)
    return qutip.Qobj(matrix + np.triu(matrix, 1).T).to("csr"), qutip.basis(modes + emitters, 0)


def rotating_drive(frequency, strength, times):
    """A qubit in a circular drive, and its states from the frame that turns with the drive."""
    H = [
        Z / 2,
        [X, lambda t: strength * np.cos(frequency * t)],
        [Y, lambda t: strength * np.sin(frequency * t)],
    ]
    turned = exact((1 - frequency) * Z / 2 + strength * X, UP, times)
    return H, turned * np.exp(-0.5j * frequency * np.outer(times, [1, -1]))[:, :, None]


@pytest.fixture
def factorisations(monkeypatch):
    calls, splu = [], scipy.sparse.linalg.splu

    def spy(matrix, **settings):
        calls.append((matrix, splu(matrix, **settings)))
        return calls[-1][1]

    monkeypatch.setattr(scipy.sparse.linalg, "splu", spy)
    return calls


@pytest.mark.parametrize(("method", "order"), [("crank_nicolson", 2), ("rk4", 4)])
@pytest.mark.parametrize("driven", [False, True])
def test_order(method, order, driven):
    times = np.array([0, 0.37, 1.0, 2.9])
    H, state = one_quantum(80)
    expected = exact(H, state, times)
    if driven:
        (H, expected), state = rotating_drive(3, 1, times), UP
    coarse, fine = (gap(solve(H, state, times, method, dt=dt), expected) for dt in (0.02, 0.01))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("modes", [10, 80])
@pytest.mark.parametrize("dt", [0.01, 0.5])
def test_fixed_steps_are_the_textbook_schemes(constant, modes, dt):
    H, state = one_quantum(modes)
    z, one = -1j * dt * H.full(), np.eye(modes + 1)
    steps = {
        "crank_nicolson": np.linalg.solve(one - z / 2, one + z / 2),
        "rk4": one + z + z @ z / 2 + z @ z @ z / 6 + z @ z @ z @ z / 24,
    }
    for method, step in steps.items():
        result = solve(H if constant else [H, lambda t: 1], state, [0, 25 * dt], method, dt=dt)
        np.testing.assert_allclose(result[1], np.linalg.matrix_power(step, 25) @ state.full(), atol=1e-13)


@pytest.mark.parametrize(("dt", "squaring"), [(None, True), (1e-3, False), (5.0, False)])
def test_crank_nicolson_keeps_the_norm(dt, squaring, monkeypatch):
    if not squaring:
        monkeypatch.setattr(repeated, "_LARGEST_DENSE", 0)
    states = solve(*one_quantum(80, 90), np.linspace(0, 15, 4), "crank_nicolson", dt=dt)
    assert np.abs(np.linalg.norm(states, axis=(1, 2)) - 1).max() < 1e-12


@pytest.mark.parametrize("dt", [0.005, 0.3, 2.0])
def test_crank_nicolson_keeps_the_norm_under_a_drive(dt):
    times = np.linspace(0, 10, 6)
    states = solve(rotating_drive(3, 2, times)[0], UP, times, "crank_nicolson", dt=dt)
    assert np.abs(np.linalg.norm(states, axis=(1, 2)) - 1).max() < 1e-12


@pytest.mark.parametrize(("dt", "count"), [(None, 1), (0.005, 1), (0.025, 1), (1.0, 1), (0.015, 2)])
@pytest.mark.parametrize("start", [0, -7.5, 1000])
def test_one_factorisation_for_each_step_size(factorisations, dt, count, start):
    solve(*one_quantum(80, 90), start + np.linspace(0, 15, 601), "crank_nicolson", dt=dt)
    assert len(factorisations) == count


@pytest.mark.parametrize("shift", [0, -3, 150])
@pytest.mark.parametrize("dt", [0.1, 100])
def test_no_fill_in_wherever_the_emitters_stand(factorisations, shift, dt):
    H, state = one_quantum(300, emitters=3)
    H = qutip.Qobj(np.roll(H.full(), shift, axis=(0, 1))).to("csr")
    solve(H, state, [0, 2 * dt], "crank_nicolson", dt=dt)
    ((matrix, factors),) = factorisations
    # Only the 3 x 3 block of the emitters, empty at first, fills.
    assert factors.L.nnz + factors.U.nnz - 303 <= matrix.nnz + 6


def test_two_quanta_factorise_sparsely(factorisations):
    h = scipy.sparse.csr_matrix(one_quantum(100, emitters=2)[0].full())
    H = qutip.Qobj(scipy.sparse.kronsum(h, h, format="csr"))
    solve(H, qutip.basis(102**2, 1), [0, 0.2], "crank_nicolson", dt=0.1)
    ((matrix, factors),) = factorisations
    assert factors.L.nnz + factors.U.nnz < 4 * matrix.nnz


@pytest.mark.parametrize("dt", [0.01, 2.0])
def test_a_matrix_that_would_fill_in_is_solved_by_iteration(factorisations, dt):
    rng = np.random.default_rng(0)
    links = scipy.sparse.csr_matrix((rng.random(9000), rng.integers(3000, size=(2, 9000))), (3000, 3000))
    matrix = links + links.T
    before, after = solve(qutip.Qobj(matrix), qutip.basis(3000, 0), [0, dt], "crank_nicolson", dt=dt)
    assert not factorisations
    assert np.linalg.norm(after - before + 0.5j * dt * (matrix @ (after + before))) < 1e-12


@pytest.mark.parametrize("method", STEPPERS)
@pytest.mark.parametrize("width", [10, 90])
def test_default_step_on_an_emitter_in_a_band(method, width):
    H, state = one_quantum(80, width)
    times = np.linspace(0, 15, 601)
    assert gap(solve(H, state, times, method), exact(H, state, times)) < 1.1e-5


@pytest.mark.parametrize("method", STEPPERS)
@pytest.mark.parametrize("seed", range(12))
def test_default_step_meets_the_tolerance_at_any_scale(method, seed):
    rng = np.random.default_rng(seed)
    size, scale, rtol = int(rng.integers(2, 30)), 10 ** rng.uniform(-9, 15), 10 ** rng.uniform(-10, -4)
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    matrix = scale * (matrix + matrix.conj().T - 1j * (seed % 2) * np.diag(rng.random(size)))
    times = np.sort(np.r_[0, rng.uniform(0, 10, 8)]) / scale
    expected = np.array([scipy.linalg.expm(-1j * matrix * t)[:, :1] for t in times])
    result = solve(qutip.Qobj(matrix), qutip.basis(size, 0), times, method, atol=rtol / 100, rtol=rtol)
    assert gap(result, expected) < 11 * rtol


@pytest.mark.parametrize(("method", "rtol"), [("crank_nicolson", 1e-4), ("rk4", 1e-6)])
def test_default_step_follows_a_fast_drive_seen_stroboscopically(method, rtol):
    times = np.linspace(0, 1, 3)
    H, expected = rotating_drive(2 * np.pi * 32, 5, times)
    assert gap(solve(H, UP, times, method, rtol=rtol), expected) < 11 * rtol


@pytest.mark.parametrize("method", STEPPERS)
@pytest.mark.parametrize("scale", [1e-9, 1e12])
@pytest.mark.parametrize("shape", ["square", "gaussian"])
def test_default_step_finds_a_short_pulse(method, scale, shape):
    def pulse(t):
        x = (t * scale - 6.283) / 0.02
        return scale / 0.02 * (0 < x < 1 if shape == "square" else np.exp(-np.pi * x**2))

    final = solve([X, pulse], UP, [0, 10 / scale], method)[1, :, 0]
    np.testing.assert_allclose(final, [np.cos(1), -1j * np.sin(1)], atol=1e-5)


@pytest.mark.parametrize("method", STEPPERS)
def test_default_step_resolves_a_weak_excitation(method):
    H, times = 1e-4 * X + qutip.num(2), np.linspace(0, 20, 5)
    assert gap(solve(H, UP, times, method), exact(H, UP, times)) < 1e-3 * 1e-4 * 2


@pytest.mark.parametrize("method", STEPPERS)
def test_default_step_on_a_stiff_liouvillian(method):
    L, times = qutip.liouvillian(100 * X, [1e3 * Z]), [0, 30, 100]
    result = qutip.mesolve(L, UP, times, e_ops=[Z], options={"method": method})
    np.testing.assert_allclose(result.expect[0], np.exp(-0.02 * np.array(times)), atol=1e-5)


def test_new_arguments_at_every_step_do_not_pile_up_errors():
    H = qutip.QobjEvo([X, lambda t, rate: rate], args={"rate": 1})
    solver = qutip.SESolver(H, options={"method": "crank_nicolson", "rtol": 1e-4})
    solver.start(UP, 0)
    for step in range(1, 21):
        state = solver.step(step, args={"rate": 1 + step % 2})
    assert state.full()[0, 0] == pytest.approx(np.cos(30), abs=1e-3)


@pytest.mark.parametrize("constant", [True, False])
def test_rk4_refuses_only_an_unstable_step(constant):
    H, state = one_quantum(300, 10, emitters=2)
    limit = 8**0.5 / np.abs(H.eigenenergies()).max()
    H = H if constant else [H, lambda t: 1]
    with pytest.raises(IntegratorException, match="unstable.*dt well below"):
        solve(H, state, [0, 200], "rk4", dt=1.02 * limit)
    assert np.linalg.norm(solve(H, state, [0, 20], "rk4", dt=0.97 * limit)[1]) <= 1
    assert np.linalg.norm(solve(H, state, [0, 0.1], "rk4", dt=100 * limit)[1]) == pytest.approx(1, abs=1e-4)


def test_rk4_refuses_a_step_that_turns_unstable_or_meets_fast_decay():
    with pytest.raises(IntegratorException, match="unstable.*at t = 2[78]"):
        solve([X, lambda t: t], UP, [0, 40], "rk4", dt=0.1)
    with pytest.raises(IntegratorException, match="unstable"):
        qutip.mesolve(Z, UP, [0, 1], c_ops=[30**0.5 * qutip.sigmam()], options={"method": "rk4", "dt": 0.1})


@pytest.mark.parametrize("method", STEPPERS)
def test_bad_input(method):
    for name, value in [("dt", 0), ("dt", -1), ("dt", np.nan), ("rtol", -1), ("max_step", -1)]:
        with pytest.raises(ValueError, match=f"option {name}"):
            solve(X, UP, [0, 1], method, **{name: value})
    with pytest.raises(ValueError, match="forward in time"):
        solve(X, UP, [0, 1, 0.5], method)
    with pytest.raises(ValueError, match="finite"):
        solve(X, UP, [0, np.nan], method)
    with pytest.raises(ValueError, match="NaN"):
        solve(qutip.Qobj([[np.nan, 0], [0, 1]]), UP, [0, 1], method)
    with pytest.raises(IntegratorException, match="nsteps"):
        solve([X, lambda t: 1], UP, [0, 1], method, dt=1e-12)
    for dt in (None, 0.1):
        with pytest.raises((IntegratorException, ValueError), match="finite|NaN"):
            solve([X, lambda t: np.nan if t > 0.01 else 1], UP, [0, 1], method, dt=dt)


@pytest.mark.parametrize("form", ["csr", "dense", "dia"])
@pytest.mark.parametrize("method", [*STEPPERS, "chebyshev"])
def test_data_formats_with_kets_and_operators(form, method):
    a, times = qutip.destroy(70), [1, 1, 1.2, 2]
    H = (0.1 * a.dag() * a + 0.3j * (a - a.dag())).to(form)
    for state in (qutip.basis(70, 1), qutip.qeye(70)):
        assert gap(solve(H, state, times, method), exact(H, state, times)) < (
            1e-11 if method == "chebyshev" else 1e-4
        )


@pytest.mark.parametrize("times", [[0.0], [0, -1, -30], [2, 5, 3, 3]])
def test_chebyshev_takes_times_in_any_order(times):
    H, state = one_quantum(30)
    assert gap(solve(H, state, times, "chebyshev"), exact(H, state, times)) < 2e-12


@pytest.mark.parametrize("stepwise", [False, True])
def test_close_times_do_not_multiply_the_cost_of_chebyshev(stepwise, monkeypatch):
    products, original = [], chebyshev._Scaled._product

    def counted(self, factor):
        product = original(self, factor)
        return lambda vector: products.append(1) or product(vector)

    monkeypatch.setattr(chebyshev._Scaled, "_product", counted)
    H, state = one_quantum(80, 90)
    times = np.linspace(0, 15, 1501)
    if stepwise:
        solver = qutip.SESolver(H, options={"method": "chebyshev"})
        solver.start(state, 0)
        states = np.array([solver.step(t).full() for t in times])
    else:
        states = solve(H, state, times, "chebyshev")
    assert gap(states, exact(H, state, times)) < 2e-12
    assert 45 * 15 < len(products) < 1.8 * 45 * 15
