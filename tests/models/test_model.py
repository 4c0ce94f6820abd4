import itertools

import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import ATOM, cavity, complex_normal, distance, random_modes, random_state

import qutip_mln as mln
from qutip_mln._emitter_states.ranking import Patterns

SIZES = [(1, 1, 1), (1, 3, 3), (2, 3, 2), (3, 2, 2), (3, 2, 4), (4, 2, 3)]


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("quanta", [1, 2, 4])
def test_ranking_numbers_every_pattern_once(repeats, quanta):
    patterns = Patterns(5, repeats=repeats)
    combinations = itertools.combinations_with_replacement if repeats else itertools.combinations
    listed = patterns.all(quanta)
    assert sorted(map(tuple, listed)) == list(combinations(range(5), quanta))
    assert list(patterns.rank(listed)) == list(range(len(listed)))


@pytest.mark.parametrize(("emitters", "count", "quanta"), SIZES)
def test_spectrum_matches_qutips_restricted_operators(emitters, count, quanta):
    modes, own = random_modes(np.random.default_rng(1), emitters, count)
    lowering = qutip.enr_destroy([2] * emitters + [quanta + 1] * count, quanta)
    theirs = oracles.hamiltonian(modes, own, lowering[:emitters], lowering[emitters:])
    ours = mln.TavisCummings(modes, quanta).H
    assert_allclose(ours.full(), ours.full().conj().T, atol=1e-15)
    assert_allclose(ours.eigenenergies(), theirs.eigenenergies(), atol=1e-11)


@pytest.mark.parametrize(("emitters", "count", "quanta"), SIZES)
def test_states_and_operators_match_the_tensor_product(emitters, count, quanta):
    rng = np.random.default_rng(2)
    modes, own = random_modes(rng, emitters, count)
    model, plain = mln.TavisCummings(modes, quanta), oracles.TensorModel(modes, own, quanta)
    start = random_state(rng, emitters, quanta)
    ours, theirs = ((-1.3j * m.H.to("dense")).expm() * m.state(start) for m in (model, plain))
    assert distance([model.reduce(ours), model.reduce(ours.proj())], [plain.reduce(theirs)] * 2) < 1e-12
    anything = qutip.Qobj(complex_normal(rng, 2**emitters, 2**emitters), dims=[[2] * emitters] * 2)
    single, last = qutip.Qobj(complex_normal(rng, 2, 2)), emitters - 1
    pairs = [
        (model.lower(last), plain.sigmas[last]),
        (model.population(0), plain.sigmas[0].dag() * plain.sigmas[0]),
        (model.lower(0).dag() * model.destroy(count - 1), plain.sigmas[0].dag() * plain.photons[-1]),
        (model.lift(anything), qutip.tensor(anything, qutip.qeye(plain.vacuum.dims[0]))),
        (model.lift(single, last), qutip.expand_operator(single, plain.H.dims[0], last)),
    ]
    for operator, reference in pairs:
        assert qutip.expect(operator, ours) == pytest.approx(qutip.expect(reference, theirs), abs=1e-12)


def test_the_hamiltonian_keeps_the_number_of_quanta():
    model = mln.TavisCummings(random_modes(np.random.default_rng(3), 3, 4)[0], 3)
    number = sum(model.population(j) for j in range(3)) + sum(
        b.dag() * b for b in map(model.destroy, range(4))
    )
    assert np.abs(qutip.commutator(model.H, number).full()).max() < 1e-12
    assert set(number.diag().real.round(10)) == {0, 1, 2, 3}


def test_lift_cuts_after_the_product():
    model = mln.TavisCummings(mln.Modes([50], [50], [[1.0]]))
    x, identity = qutip.sigmax(), qutip.qeye(model.size)
    assert model.lift(x * x) == identity != model.lift(x) * model.lift(x)


@pytest.mark.parametrize(
    "method", sorted(name for name in qutip.SESolver.avail_integrators() if isinstance(name, str))
)
def test_every_method_of_sesolve_runs_the_model(method):
    model = mln.TavisCummings(mln.find_modes(cavity(1.255e7), [ATOM], duration=4, band=(45, 55)))
    times = np.linspace(0, 4, 41)
    options = {"method": method} | ({"krylov_dim": 10} if method == "krylov" else {})
    result = qutip.sesolve(model.H, model.state("e"), times, e_ops=[model.population(0)], options=options)
    assert_allclose(result.expect[0], model.evolve("e", times).populations[0], atol=2e-4)


def test_all_ways_to_write_a_state_agree():
    model = mln.TavisCummings(random_modes(np.random.default_rng(4), 2, 2)[0], 2)
    assert model.state("eg") == model.state("EG") == model.state("10") == model.state(qutip.ket("eg"))
    assert qutip.expect([model.population(0), model.population(1)], model.state("eg")) == [1, 0]
    singlet = (qutip.ket("eg") - qutip.ket("ge")).unit()
    assert model.state({"eg": 3, "ge": -3}) == model.state(singlet) == model.state(model.state(singlet))
    assert (
        model.state(singlet.proj()) == model.state(singlet).proj() == model.state(model.state(singlet.proj()))
    )


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("e", "each of the 2"),
        ("ex", "one letter"),
        ("ee", "excitations=2"),
        (qutip.ket("ee").proj(), "excitations=2"),
        (qutip.ket("e"), "dims"),
        (qutip.basis(4, 1), "dims"),
        (2 * qutip.ket("eg"), "normalised"),
        (2 * qutip.ket("eg").proj() - qutip.ket("gg").proj(), "positive"),
        (qutip.ket("eg").proj() + qutip.ket("eg") * qutip.bra("ge"), "Hermitian"),
        (qutip.Qobj(np.full(4, np.nan), dims=[[2, 2], [1, 1]]), "NaN"),
        ({"eg": 0}, "not zero"),
        (np.array([0, 1, 0, 0]), "Qobj"),
    ],
)
def test_bad_states_name_their_cause(state, message):
    model = mln.TavisCummings(random_modes(np.random.default_rng(5), 2, 2)[0])
    with pytest.raises((ValueError, TypeError), match=message):
        model.state(state)


def test_a_basis_too_large_is_refused_with_its_size():
    modes = mln.Modes([50, 50], np.linspace(40, 60, 100_000), np.ones((2, 100_000)))
    with pytest.raises(MemoryError, match=r"basis of [\d,]{19} states.*Reduce"):
        mln.TavisCummings(modes, 3)
    with pytest.raises(MemoryError, match="5,000,350,004 states"):
        _ = mln.TavisCummings(modes, 2).H


def test_couplings_near_qutips_cutoff_warn():
    with pytest.warns(mln.AccuracyWarning, match="QuTiP drops"):
        _ = mln.TavisCummings(mln.Modes([1.0], [1.0], [[1e-13]])).H
