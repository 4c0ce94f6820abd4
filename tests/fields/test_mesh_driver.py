"""The driver, with a discretisation that has no mesh: Σ is off by a known amount at each level."""

import numpy as np
import pytest

import qutip_mln as mln
from qutip_mln._fields.background.homogeneous import Vacuum
from qutip_mln._fields.fem.shared.discretisation import Discretisation, MeshSolution
from qutip_mln._fields.fem.shared.driver import MeshResponse
from qutip_mln._fields.scene_fields import Scenery

AT = np.array([1.0])


class Level(MeshSolution):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def _solve(self, request):
        if request.frequencies[-1] > 100:
            raise MemoryError

    def with_peaks(self, frequencies):
        return frequencies

    def energy(self, frequencies):
        return 1 + frequencies / 10 ** (self.number + 1)


class Levels(Discretisation):
    trials = 5
    cure = "Allow more levels."
    finer_weight = 10 / 9

    def __init__(self, most):
        self.most = most
        self.rivals = 0

    def solution(self, frequencies, old):
        return old or Level(0)

    def rival(self, solution):
        self.rivals += 1
        return Level(solution.number + 1)

    def errors(self, solution, rival, frequencies):
        errors = self.finer_weight * (solution.energy(frequencies) - rival.energy(frequencies))
        return errors, errors

    def may_refine(self, solution):
        return solution.number < self.most


class ToyResponse(MeshResponse):
    sample = emission = field = far_field = near_field = None

    def __init__(self, accuracy, most):
        super().__init__(Scenery(Vacuum(), accuracy=accuracy), [])
        self._discretisation = Levels(most)

    def self_energy(self, frequencies):
        return self._solution.energy(frequencies)


def test_it_refines_until_the_accuracy_is_met_and_again_for_a_wider_band():
    response = ToyResponse(accuracy=2e-3, most=9)
    response.prepare_at(AT)
    assert response.mesh_error() == pytest.approx(1e-3) == response.self_energy(AT) - 1
    response.prepare((0.5, 5))
    assert response.mesh_error() == pytest.approx(5e-4)
    finer, weight = response.second()
    assert weight * (response.self_energy(AT) - finer.self_energy(AT)) == pytest.approx(1e-4)


def test_without_refinement_the_rival_waits_and_then_judges_all_that_was_prepared():
    response = ToyResponse(accuracy=0.1, most=0)
    response.prepare((2, 3))
    response.prepare_at(AT)
    assert response._discretisation.rivals == 0
    assert response.mesh_error() == pytest.approx(0.3) == response.rate_error()
    assert response._discretisation.rivals == 1


def test_a_mesh_that_misses_the_accuracy_warns_once_with_its_cure():
    response = ToyResponse(accuracy=1e-5, most=2)
    response.prepare((1, 2))
    with pytest.warns(mln.AccuracyWarning, match="off by 2% near frequency 2. Allow more levels"):
        assert response.mesh_error() == pytest.approx(0.02)
    assert response.mesh_error() == pytest.approx(0.02)


def test_a_request_that_fails_leaves_the_earlier_ones_as_they_were():
    response = ToyResponse(accuracy=2e-3, most=9)
    response.prepare_at(AT)
    with pytest.raises(MemoryError):
        response.prepare((1, 200))
    assert response.mesh_error() == pytest.approx(1e-3) == response.self_energy(AT) - 1
