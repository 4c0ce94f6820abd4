"""The multifrontal solver and its refinement, against SciPy's sparse solver."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import qutip_mln as mln
from qutip_mln._fields.fem.full.frontal import Dissection, Factors
from qutip_mln._fields.fem.full.refinement import Solver, Symmetric

CELLS, PER_VERTEX = 6, 6
SIZE = PER_VERTEX * (CELLS + 1) ** 3


@pytest.fixture(scope="module")
def unknowns():
    """Of each cube of a grid, in a random numbering. The largest fronts take several strips."""
    numbers = np.random.default_rng(0).permutation(SIZE).reshape(*[CELLS + 1] * 3, PER_VERTEX)
    return [numbers[i : i + 2, j : j + 2, k : k + 2].ravel() for i, j, k in product(range(CELLS), repeat=3)]


@pytest.fixture(scope="module")
def order(unknowns):
    return Dissection(unknowns, np.array(list(product(range(CELLS), repeat=3)), float), SIZE)


def assembled(unknowns, shift):
    """Random positive blocks, less `shift` on their diagonals."""
    factors = np.random.default_rng(1).normal(size=(len(unknowns), *[len(unknowns[0])] * 2))
    blocks = factors @ factors.swapaxes(1, 2) - shift * np.eye(len(unknowns[0]))
    rows, columns = np.broadcast_arrays(np.array(unknowns)[:, :, None], np.array(unknowns)[:, None])
    return sparse.coo_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (SIZE, SIZE)).tocsr()


def symmetric(matrix):
    return Symmetric.from_triangle(sparse.tril(matrix, format="csr"))


def loads(kind):
    return np.random.default_rng(2).normal(size=(SIZE, 3)).astype(kind) * [1, 1e-20, 1e20]


def error(found, matrix, loads):
    wanted = spsolve(matrix.tocsc(), loads)
    return (np.linalg.norm(found - wanted, axis=0) / np.linalg.norm(wanted, axis=0)).max()


def test_each_unknown_is_eliminated_once_and_the_last_front_has_no_rim(order):
    assert np.array_equal(np.sort(order.order), np.arange(SIZE))
    assert len(order.fronts) > 7 and not len(order.fronts[-1].rim)
    assert order.entries() < SIZE**2 / 3


@pytest.mark.parametrize("shift", [0.0, 40 + 1j], ids=["positive", "indefinite with loss"])
def test_the_factors_solve_the_system(unknowns, order, shift):
    matrix = assembled(unknowns, shift)
    factors = Factors(order, symmetric(matrix).lower, type(shift))
    assert error(factors.solve(loads(type(shift))), matrix, loads(type(shift))) < 1e-10


def test_refinement_wins_back_the_digits_of_single_precision(unknowns, order):
    matrix = assembled(unknowns, 40 + 1j)
    solver = Solver(order, symmetric(matrix))
    assert error(solver.solve(loads(complex)), matrix, loads(complex)) < 1e-7
    assert solver._single


def nearly_singular(unknowns, gap):
    """A graph's Laplacian, which takes the constant vector to zero, plus `gap`."""
    links = abs(assembled(unknowns, 0.0))
    return sparse.csr_array(sparse.diags_array((1 + gap) * links.sum(axis=1)) - links)


def test_a_nearly_singular_system_is_factored_again_in_double_precision(unknowns, order):
    matrix = nearly_singular(unknowns, 1e-10)
    solver = Solver(order, symmetric(matrix))
    assert error(solver.solve(loads(float)), matrix, loads(float)) < 1e-4
    assert not solver._single


def test_a_singular_system_is_refused(unknowns, order):
    with pytest.raises(mln.ConvergenceError, match="singular"):
        Solver(order, symmetric(nearly_singular(unknowns, 0))).solve(loads(float))
