"""Many emitters on a line, whose Σ is kept as that of neighbours."""

import pickle

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose

import qutip_mln as mln
from qutip_mln._baths.continuum import window_search
from qutip_mln._baths.continuum.chain import ChainWindow
from qutip_mln._baths.modes import bath_of

COUNT = 12
TIMES = np.linspace(0, 3, 7)
ONE = {"e".ljust(COUNT, "g"): 1, "e".rjust(COUNT, "g"): 1j}


def is_chain(modes):
    return isinstance(bath_of(modes).windows.items[0], ChainWindow)


def scattered_modes():
    """In no order, on both sides of a lossy slab, with one emitter on a node and two at one place."""
    rng = np.random.default_rng(1)
    positions = np.append(rng.uniform(0.01, 0.4, COUNT - 3), [np.pi / 50, 0.6, 0.6])
    dipoles = 0.03 * rng.choice([1, -1, 0.3], COUNT)
    emitters = [
        mln.Emitter(x, 50 + 0.05 * j, d, observed=j % 3 == 0)
        for j, (x, d) in enumerate(zip(positions, dipoles))
    ]
    stack = mln.Stack([mln.Slab(0.45, 0.47, mln.Conductor(40.0))], mirror_left=0.0)
    return mln.find_modes(stack, emitters, duration=3)


def test_delays_follow_the_method_of_steps_at_their_kinks():
    omega = 2e4 * np.pi
    spacing = 0.25 + 1 / omega
    emitters = [mln.Emitter(j * spacing, omega, omega**-0.5) for j in range(COUNT)]
    modes = mln.find_modes(mln.Stack(), emitters, duration=3, tol=4e-3)
    start = np.cos(np.arange(COUNT)) / np.linalg.norm(np.cos(np.arange(COUNT)))
    state = {"g" * j + "e".ljust(COUNT - j, "g"): amplitude for j, amplitude in enumerate(start)}
    result = mln.TavisCummings(modes).evolve(state, spacing * np.arange(12))
    exact = oracles.evenly_spaced_line(start, spacing, omega * spacing, 11)
    error = np.abs(result.populations - np.abs(exact) ** 2).max()
    assert is_chain(modes)
    assert error < result.stats["errors"]["band"] < 5 * error


def test_the_chain_gives_what_the_whole_matrix_gives(monkeypatch):
    chain = scattered_modes()
    monkeypatch.setattr(window_search, "_SHORTEST_CHAIN", COUNT + 1)
    dense = scattered_modes()
    assert is_chain(chain) and not is_chain(dense)
    ours, theirs = (mln.TavisCummings(modes).evolve(ONE, TIMES) for modes in (chain, dense))
    assert_allclose(ours.populations, theirs.populations, atol=1e-8)
    assert_allclose(ours.flux("right"), theirs.flux("right"), atol=1e-7)
    assert ours.stats["errors"] == pytest.approx(theirs.stats["errors"], rel=0.01, abs=1e-9)


def test_a_chain_is_saved_and_pickled(tmp_path):
    modes = scattered_modes()
    expected = mln.TavisCummings(modes).evolve(ONE, TIMES).populations
    modes.save(tmp_path / "chain.modes")
    for loaded in mln.load_modes(tmp_path / "chain.modes"), pickle.loads(pickle.dumps(modes)):
        assert is_chain(loaded)
        assert_allclose(mln.TavisCummings(loaded).evolve(ONE, TIMES).populations, expected, atol=1e-13)
