"""Both forms of the emitters' states, against QuTiP's partial trace."""

from functools import partial

import numpy as np
import qutip
from numpy.testing import assert_allclose
from samples import random_state

from qutip_mln._emitter_states.histories import DensityHistory, FactorHistory
from qutip_mln._emitter_states.initial import read_initial
from qutip_mln._numerics.factors import outer


def test_factors_of_a_few_quanta_reduce_as_the_whole_state_does():
    state = random_state(np.random.default_rng(0), 4, 2, rank=3)
    space, branches, _ = read_initial(state, 4)
    history = FactorHistory(space, partial(iter, [branches[None]]))
    assert_allclose(next(history.whole()).full(), state.full(), atol=1e-14)
    assert_allclose(
        outer(history.reduced([3, 1]))[0], state.ptrace([1, 3]).permute([1, 0]).full(), atol=1e-14
    )


def test_elements_of_any_system_reduce_as_the_whole_state_does():
    dims = [2, 3, 4]
    state = qutip.rand_dm(dims, seed=0)
    order = np.random.default_rng(0).permutation(24)
    rows, columns = np.indices((24, 24)).reshape(2, -1)
    values = state.full()[order[rows], order[columns]]
    levels = np.indices(dims).reshape(3, -1).T[order]
    history = DensityHistory(dims, levels, rows, columns, partial(iter, [values]))
    assert_allclose(next(history.whole()).full(), state.full(), atol=1e-14)
    assert_allclose(
        outer(history.reduced([2, 0]))[0], state.ptrace([0, 2]).permute([1, 0]).full(), atol=1e-14
    )
