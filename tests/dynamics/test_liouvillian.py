"""The generator on a part of the density matrix, against QuTiP's whole one."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import complex_normal
from scipy import sparse

from qutip_mln._dynamics.master.liouvillian import Elements, HermitianHalf, constant_liouvillian

QUANTA = np.array([0, 1, 2, 1, 2, 3, 1, 2])


def random_terms(seed):
    """H keeps the quanta, and the jumps take one, none or add one."""
    rng, steps = np.random.default_rng(seed), QUANTA[:, None] - QUANTA
    H, *jumps = (complex_normal(rng, 8, 8) * (steps == step) for step in (0, -1, -1, 0, 1))
    H += H.conj().T
    whole = qutip.liouvillian(qutip.Qobj(H), [*map(qutip.Qobj, jumps)]).full()
    return sparse.csr_array(H), [*map(sparse.csr_array, jumps)], whole


@pytest.mark.parametrize("differences", [(0,), (-1,), (-2, 0, 2), range(-3, 4)])
def test_it_is_a_block_of_the_whole_liouvillian(differences):
    H, jumps, whole = random_terms(len(differences))
    elements = Elements(QUANTA, differences)
    kept = elements.rows + 8 * elements.columns
    assert set(QUANTA[elements.rows] - QUANTA[elements.columns]) == set(differences)
    assert_allclose(constant_liouvillian(elements, H, jumps).toarray(), whole[np.ix_(kept, kept)], atol=1e-13)
    assert not np.delete(whole[:, kept], kept, axis=0).any()


def test_half_of_a_hermitian_matrix_changes_as_all_of_it_does():
    H, jumps, _ = random_terms(0)
    elements = Elements(QUANTA, (-1, 0, 1))
    vector, half = elements.pack(qutip.rand_dm(8, seed=0).full()), HermitianHalf(elements, H, jumps)
    expected = constant_liouvillian(elements, H, jumps) @ vector
    assert_allclose(half.complete(half(half.halve(vector))), expected, atol=1e-13)
