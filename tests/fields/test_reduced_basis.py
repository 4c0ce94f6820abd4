"""The reduced basis and its sweep, on a string with a lossy stretch, against dense solves."""

import numpy as np
import pytest

import qutip_mln as mln
from qutip_mln._fields.fem.shared.reduced_basis import ReducedBasis
from qutip_mln._fields.fem.shared.sweep import Sweep
from qutip_mln._fields.interface import Settings

SIZE = 120
STIFFNESS = (SIZE + 1) ** 2 * (2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1))
LOSSY = np.diag(np.arange(SIZE) > 70) * 1.0
OPERATORS = np.array([STIFFNESS, np.eye(SIZE) - LOSSY, LOSSY])
LOADS = np.eye(SIZE)[:, [13, 90]]


class String(ReducedBasis):
    def __init__(self, loss):
        super().__init__(SIZE, 2)
        self.loss = loss
        self.solves = 0

    def fingerprint(self):
        return ("string",)

    def masses(self, frequencies):
        return np.outer(frequencies**2, [1, 2 + 1j * self.loss])

    def full_loads(self, frequencies):
        return np.tile(LOADS + 0j, (len(frequencies), 1, 1))

    def full_solve(self, elsewhere):
        return self._taylor_terms

    def _taylor_terms(self, masses, loads):
        self.solves += 1
        mass = np.tensordot(masses, OPERATORS[1:], 1)
        terms = []
        for n, load in enumerate(loads):
            drive = load + sum(mass[n - m] @ term for m, term in enumerate(terms))
            terms.append(np.linalg.solve(STIFFNESS - mass[0], drive))
        return np.array(terms)

    def _project(self, new):
        self._operators = self.basis.T @ OPERATORS @ self.basis

    def _projected_system(self, frequencies):
        operators = self._operators if len(self) else np.zeros((3, 0, 0))
        return operators, self.basis.T @ self.full_loads(frequencies)

    def green(self, frequencies):
        return LOADS.T @ self.basis @ self.solve(frequencies)

    def exact_fields(self, frequencies):
        matrices = STIFFNESS - np.tensordot(self.masses(frequencies), OPERATORS[1:], 1)
        return np.linalg.solve(matrices, self.full_loads(frequencies))


def distance(_, rough, good):
    return np.linalg.norm(rough - good, axis=(1, 2)) / np.linalg.norm(good, axis=(1, 2))


def swept(model, band, **settings):
    sweep = Sweep(model, distance, 1e-6, Settings(progress_bar=False, **settings))
    sweep.cover(np.linspace(*band, 65), continuous=True)
    return sweep


def test_the_basis_is_orthonormal_takes_nothing_twice_and_reproduces_its_snapshots():
    model = String(0.1)
    at = np.array([4.0, 9.0])
    fields = model.exact_fields(at)
    for field in *fields, 1j * fields[0], 0 * fields[0]:
        model.extend(field)
    assert len(model) == 8
    assert model.basis.T @ model.basis == pytest.approx(np.eye(8), abs=1e-12)
    assert distance(at, model.basis @ model.solve(at), fields).max() < 1e-10


def test_a_poor_basis_is_still_reciprocal_and_passive():
    model = String(0.1)
    model.extend(model.exact_fields(np.array([4.0]))[0])
    green = model.green(np.linspace(1, 30, 50))
    assert green == pytest.approx(green.swapaxes(1, 2))
    assert np.linalg.eigvalsh(green.imag).min() > 0


@pytest.mark.fem3d
def test_a_few_solves_serve_a_band_and_its_narrow_lines_are_found():
    model = String(1e-3)
    sweep = swept(model, (2, 12))
    trials = sweep.with_peaks(np.linspace(2, 12, 65))
    assert model.solves <= 6
    assert distance(trials, model.basis @ model.solve(trials), model.exact_fields(trials)).max() < 1e-6
    mass = OPERATORS[1] + (2 + 1e-3j) * OPERATORS[2]
    poles = np.sqrt(np.linalg.eigvals(np.linalg.solve(mass, STIFFNESS)))
    lines = poles[(poles.real > 2) & (poles.real < 12)]
    assert len(lines) == 4
    assert (np.abs(trials[:, None] - lines.real).min(axis=0) < 0.1 * np.abs(lines.imag)).all()


def test_the_cache_serves_the_same_material_alone(tmp_path):
    pytest.importorskip("ngsolve")
    first, again, other = String(0.1), String(0.1), String(0.2)
    for model in first, again, other:
        swept(model, (2, 12), cache=tmp_path)
    assert first.solves and other.solves and not again.solves
    assert again.green(np.array([5.0])) == pytest.approx(first.green(np.array([5.0])))


@pytest.mark.fem3d
def test_a_sweep_that_never_settles_is_refused():
    sweep = Sweep(String(0.1), lambda w, *_: np.ones(len(w)), 1e-6, Settings(progress_bar=False))
    with pytest.raises(mln.ConvergenceError, match="not converged after 60 full solves"):
        sweep.cover(np.linspace(2, 12, 99), continuous=False)
