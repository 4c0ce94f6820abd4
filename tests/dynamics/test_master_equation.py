"""The Markovian curve of `compare`: each method against plain QuTiP or a closed form."""

import pickle
import warnings

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import WAVELENGTH, cavity, complex_normal, distance, random_state
from scipy import linalg

import qutip_mln as mln
from qutip_mln._baths.markov_limit import MarkovLimit, markov_limit
from qutip_mln._dynamics.master import free_decay, markov_evolution
from qutip_mln._dynamics.master.drive import Drive
from qutip_mln._dynamics.master.stepping import step_through
from qutip_mln._dynamics.master.two_quanta import evolve_two_quanta
from qutip_mln._emitter_states.histories import FactorHistory
from qutip_mln._emitter_states.initial import read_initial
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond
from qutip_mln._results.emitters import EmitterDynamics

TIGHT = {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**6}
ONE_ATOM = MarkovLimit(np.zeros((1, 1)), np.ones((1, 1)))
METHODS = {
    "Liouvillian": lambda *problem: [free_decay.by_liouvillian(*problem)],
    "one quantum": lambda *problem: [free_decay.one_quantum(*problem)],
    "two quanta": lambda *problem: [evolve_two_quanta(*problem)],
    "steps": step_through,
}


def random_limit(rng, count, channels=3):
    exchange = complex_normal(rng, count, count)
    return MarkovLimit(
        (exchange + exchange.conj().T) / 2 + 3 * np.eye(count), complex_normal(rng, channels, count) / 2
    )


def evolve(limit, state, times, drive=None):
    found = markov_evolution.evolve_markovian(limit, read_initial(state, len(limit.exchange)), times, drive)
    return EmitterDynamics(times, found.populations, FactorHistory(found.space, found.factors)), found.method


def lowering(count, *others):
    return [qutip.expand_operator(qutip.destroy(2), [2] * count + [*others], j) for j in range(count)]


def hamiltonian(limit, lower):
    return sum(value * lower[j].dag() * lower[k] for (j, k), value in np.ndenumerate(limit.exchange))


def combine(weights, lower):
    return sum(weight * operator for weight, operator in zip(weights, lower))


def gaussian(couplings, center, width, photons=1, detuning=0.0):
    def rabi(times):
        envelope = np.exp(-((times - center) ** 2) / (4 * width**2)) / (2 * np.pi * width**2) ** 0.25
        return np.outer(envelope * np.exp(-1j * detuning * times), couplings)

    return Drive(rabi, (center - 9 * width, center + 9 * width), width, photons, detuning)


@pytest.mark.parametrize("rank", [None, 3])
@pytest.mark.parametrize(
    ("method", "quanta"),
    [
        ("one quantum", 1),
        ("two quanta", 2),
        ("Liouvillian", 2),
        ("Liouvillian", 3),
        ("steps", 1),
        ("steps", 4),
    ],
)
def test_each_method_is_mesolve(monkeypatch, method, quanta, rank):
    monkeypatch.setattr(markov_evolution, "decay", lambda *problem: (method, METHODS[method](*problem)))
    rng, times = np.random.default_rng(quanta), np.array([1, 1.001, 1.3, 2, 3.5])
    limit, lower = random_limit(rng, 4), lowering(4)
    state, jumps = random_state(rng, 4, quanta, rank), [combine(row, lower) for row in limit.jumps]
    exact = qutip.mesolve(hamiltonian(limit, lower), state, times, jumps, options=TIGHT).states
    found, _ = evolve(limit, state, times)
    assert distance(found.emitter_states, exact) < 3e-8
    assert_allclose(found.populations, qutip.expect([s.dag() * s for s in lower], exact), atol=3e-8)


def test_a_pair_with_an_exchange_of_a_million_linewidths():
    times, cross = np.append(0, np.geomspace(1e-7, 12, 40)), 0.9
    limit = MarkovLimit(np.array([[5e6, 1e6], [1e6, 5e6]]), linalg.cholesky([[1, cross], [cross, 1]]))
    both, bright, dark = (np.exp(-rate * times) for rate in (2, 1 + cross, 1 - cross))
    single = (1 + cross) / (1 - cross) * (bright - both) + (1 - cross) / (1 + cross) * (dark - both)
    assert_allclose(evolve(limit, "ee", times)[0].populations, [both + single / 2] * 2, atol=1e-7)
    swap = (bright + dark) / 4 + np.exp(-times) * np.cos(2e6 * times) / 2
    assert_allclose(evolve(limit, "eg", times)[0].populations[0], swap, atol=1e-7)


def test_a_cascade_of_equal_rates_has_no_eigenvectors_and_needs_none():
    times, limit = np.linspace(0, 5, 11), MarkovLimit(np.array([[0, 1e6], [1e6, 0]]), np.ones((1, 2)))
    assert_allclose(evolve(limit, "ee", times)[0].populations[0], (1 + times) * np.exp(-2 * times), atol=1e-7)


@pytest.mark.parametrize(
    ("state", "method"), [("e" + 11 * "g", "one quantum"), ("ee" + 10 * "g", "two quanta")]
)
def test_far_detuned_emitters_decay_on_their_own(state, method):
    rates, times = np.linspace(1, 2, 12), np.linspace(0, 8, 17)
    found, used = evolve(MarkovLimit(np.diag(1e7 * np.arange(12.0) ** 2), np.sqrt(rates)[None]), state, times)
    assert used == method
    excited = np.array([letter == "e" for letter in state])
    assert_allclose(found.populations, excited[:, None] * np.exp(-np.outer(rates, times)), atol=2e-6)


def test_two_quanta_in_sixty_emitters_follow_dickes_ladder(monkeypatch):
    """The states are too large to keep, so the reduced ones come from a second run."""
    monkeypatch.setattr(markov_evolution, "_MOST_KEPT", 1e5)
    count, times = 60, np.linspace(0, 0.05, 6)
    pairs = {
        "g" * j + "e" + "g" * (k - j - 1) + "e" + "g" * (count - k - 1): 1
        for k in range(count)
        for j in range(k)
    }
    found, used = evolve(MarkovLimit(np.zeros((count, count)), np.ones((1, count))), pairs, times)
    first = 2 * (count - 1)
    two = np.exp(-first * times)
    one = first / (first - count) * (np.exp(-count * times) - two)
    assert used == "steps"
    assert_allclose(found.populations, [(2 * two + one) / count] * count, atol=1e-9)
    reduced = pickle.loads(pickle.dumps(found)).states_of(3, 59)
    assert_allclose([state[3, 3] for state in reduced], two / len(pairs), atol=1e-10)


def test_a_list_of_amplitudes_is_one_quantum():
    rng, times = np.random.default_rng(5), np.array([0, 0.3, 2])
    limit, amplitudes = random_limit(rng, 70), complex_normal(rng, 70)
    exact = [linalg.expm(-1j * limit.effective * t) @ amplitudes / np.linalg.norm(amplitudes) for t in times]
    assert_allclose(evolve(limit, amplitudes, times)[0].populations.T, np.abs(exact) ** 2, atol=1e-11)


@pytest.mark.parametrize(
    ("state", "count", "error", "message"),
    [
        ([0, 1, 0, 0], 2, ValueError, "one for each of the 2"),
        ([0, 0], 2, ValueError, "not zero"),
        (np.eye(2), 2, TypeError, "flat list"),
        ("e" + "g" * 400, 400, ValueError, "with 401"),
        ("e" * 20000, 20000, MemoryError, "more than 1e15 states"),
    ],
    ids=range(5),
)
def test_bad_states_are_refused_briefly(state, count, error, message):
    with pytest.raises(error, match=message) as caught:
        read_initial(state, count)
    assert len(str(caught.value)) < 400


def test_one_gaussian_photon_excites_an_atom_to_0_801_at_most():
    times = np.linspace(-5, 5, 2001)
    peaks = [
        evolve(ONE_ATOM, "g", times, gaussian([1], 0, width))[0].populations.max()
        for width in (0.6, 0.684, 0.78)
    ]
    assert peaks[1] == pytest.approx(0.801, abs=5e-4)
    assert np.argmax(peaks) == 1


@pytest.mark.parametrize(
    ("photons", "expected"),
    [
        (1, [0.026661681358233057, 0.4003999233414698, 0.11036112955022054, 0.015104816245967422]),
        (2, [0.05268957414148039, 0.5589829287775392, 0.13132996680848993, 0.017937439922015554]),
    ],
)
def test_a_pulse_on_an_atom_in_a_waveguide(photons, expected):
    found, _ = evolve(ONE_ATOM, "g", np.array([0.0, 6, 8, 10, 12]), gaussian([0.5**0.5], 7, 0.7, photons))
    assert_allclose(found.populations[0, 1:], expected, atol=1e-6)


@pytest.mark.parametrize(("quanta", "rank", "photons"), [(0, None, 2), (1, None, 1), (1, 2, 2), (3, 2, 1)])
def test_a_pulse_is_the_output_of_a_cascaded_cavity(quanta, rank, photons):
    """The cavity opens at time 1 and is cut off at 20, with an amplitude of 1e-12 left."""
    rng, times, decay, detuning = np.random.default_rng(7), np.array([0, 0.5, 1, 1.4, 3, 21]), 3.0, 2.0
    limit, state = random_limit(rng, 3), random_state(rng, 3, quanta, rank)
    limit = limit._replace(jumps=limit.jumps / 2)

    def rabi(t):
        return np.outer(
            -1j * decay**0.5 * np.exp(-(decay / 2 + 1j * detuning) * (t - 1)), limit.jumps[0].conj()
        )

    found, _ = evolve(limit, state, times, Drive(rabi, (1, 20), 0.5, photons, detuning))
    lower = lowering(3)
    jumps = [combine(row, lower) for row in limit.jumps]
    before = qutip.mesolve(hamiltonian(limit, lower), state, times[:3], jumps, options=TIGHT).states
    lower, source = lowering(3, photons + 1), qutip.tensor(qutip.qeye([2] * 3), qutip.destroy(photons + 1))
    first, *others = (combine(row, lower) for row in limit.jumps)
    feed = -0.5j * decay**0.5 * first.dag() * source
    H = hamiltonian(limit, lower) + detuning * source.dag() * source + feed + feed.dag()
    joint = qutip.tensor(before[-1], qutip.fock_dm(photons + 1, photons))
    after = qutip.mesolve(H, joint, times[2:], [first + decay**0.5 * source, *others], options=TIGHT).states
    assert distance(found.emitter_states, before[:2] + [each.ptrace([0, 1, 2]) for each in after]) < 1e-7
    assert found.concurrence(0, 2).shape == times.shape


def test_a_brief_pulse_in_a_long_run_is_not_skipped():
    times, width = np.array([0, 1000, 1001, 1e6]), 1e-4
    found, _ = evolve(ONE_ATOM, "g", times, gaussian([1], 999.5, width))
    exact = np.sqrt(8 * np.pi) * width * np.exp(width**2 / 2 - (times[1:] - 999.5))
    assert_allclose(found.populations[0, 1:], exact, atol=1e-10)


def test_a_long_pulse_on_one_line_of_a_widely_split_pair():
    times, limit = (
        np.linspace(-9, 9, 19),
        MarkovLimit(np.array([[0, 1e6], [1e6, 0]]), np.full((1, 2), 0.5**0.5)),
    )
    found, _ = evolve(limit, "gg", times, gaussian(limit.jumps[0], 0, 1, 2, detuning=1e6))
    blockaded, _ = evolve(ONE_ATOM, "g", times, gaussian([1], 0, 1, 2))
    assert_allclose(found.populations.sum(axis=0), blockaded.populations[0], atol=2e-6)


def test_a_drive_stronger_than_the_rates_allow_is_reported():
    with pytest.warns(mln.AccuracyWarning, match="probability of"):
        evolve(ONE_ATOM, "g", np.linspace(-5, 5, 11), gaussian([2], 0, 0.7))


def test_a_far_detuned_spectator_leaves_the_rates_of_a_like_pair_alone():
    box = cavity(1.255e7)
    pair = [mln.Emitter(x, 40, 0.01) for x in (-0.02, 0.025)]
    _, c_ops = mln.lindblad(box, [*pair, mln.Emitter(0, 50, 0.01)])
    loss, kets = sum(c.dag() * c for c in c_ops), [qutip.ket("egg"), qutip.ket("geg")]
    rates = [[loss.matrix_element(a, b) for b in kets] for a in kets]
    assert_allclose(rates, mln.decay_rates(box, pair, 40.0).total, rtol=1e-6)


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-7])
@pytest.mark.parametrize("scale", [1, 1e-13])
def test_a_node_of_a_mirror_is_not_blamed_on_the_units(offset, scale):
    atom = mln.Emitter((WAVELENGTH / 2 + offset) / scale, 50 * scale, 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        _, c_ops = mln.lindblad(mln.Stack(mirror_left=0), [atom])
    assert sum(c.norm() ** 2 for c in c_ops) < 1e-10 * scale


def test_a_unit_too_small_for_qutip_is_reported():
    with pytest.warns(mln.AccuracyWarning, match="QuTiP drops"):
        mln.lindblad(mln.Stack(), [mln.Emitter(0, 50e-13, 0.1)])


@pytest.mark.parametrize(("spread", "most_solves"), [(1e-7, 3), (1e-3, 60), (10, 60)])
def test_a_broadened_ensemble_takes_each_row_at_its_own_frequency(monkeypatch, spread, most_solves):
    rng = np.random.default_rng(8)
    places, frequencies = rng.uniform(0, 1, 30), 50 + spread * rng.uniform(-1, 1, 30)
    emitters = [mln.Emitter(x, frequency, 0.1) for x, frequency in zip(places, frequencies)]
    response, _ = respond(mln.Stack(), emitters, Settings())
    response.prepare_at(frequencies)
    solves, solve = [], response.self_energy
    monkeypatch.setattr(response, "self_energy", lambda omega: solves.append(omega) or solve(omega))
    limit = markov_limit(response, emitters)
    rows = 0.005 * frequencies[:, None] * np.sin(frequencies[:, None] * np.abs(places[:, None] - places))
    assert_allclose(
        limit.exchange, np.diag(frequencies - frequencies.mean()) + (rows + rows.T) / 2, atol=1e-8
    )
    assert_allclose(np.diagonal(limit.rates), 0.01 * frequencies)
    assert len(solves) <= most_solves


@pytest.mark.parametrize("end", [1e3, 1e4, 1e5])
def test_dark_states_are_followed_for_long_in_closed_form(end):
    count = 12
    limit = MarkovLimit(np.zeros((count, count)), np.ones((1, count)))
    found, used = evolve(limit, "ee" + "g" * (count - 2), np.array([0, end]))
    # The multiplets of spin N/2 and N/2 − 1 radiate two quanta and one.
    assert used == "two quanta"
    assert found.populations[:, -1].sum() == pytest.approx(
        2 - 4 / (count * (count - 1)) - 2 / count, abs=1e-6
    )
