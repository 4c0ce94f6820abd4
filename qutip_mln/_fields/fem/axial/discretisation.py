"""The meshes of round objects on one axis. Each is refined until a finer one agrees with it."""

import numpy as np

from ...._checks import Array, Band
from ...background.layered_response import respond_without_bodies
from ...emitter import Emitter
from ...scene_fields import Scenery
from ..shared.discretisation import Discretisation
from .excitation import HEADROOM, Excitation
from .meshing import PML_ECHO, Plan, first_degree, first_plan
from .section import Section
from .solution import Solution, difference

_SAFETY = 2.7
"""The error over the difference from the next mesh, if that one keeps 0.63 of it. Most do far better."""
_MOST_LEVELS = 6
_MOST_UNKNOWNS = 400_000  # of a mesh that is refined once more


class AxialDiscretisation(Discretisation[Solution]):
    """It solves for dipoles of unit length. An order that the user fixes replaces the refinement."""

    trials = 65
    finer_weight = _SAFETY

    def __init__(self, scenery: Scenery, section: Section, dipoles: Array, frequency: float) -> None:
        self._scenery = scenery
        self.section = section
        self._degree = None if scenery.order is None else scenery.order - 1
        self._directions = np.array(
            [d / np.linalg.norm(d) if d.any() else section.axis.direction for d in dipoles], complex
        )
        units = [Emitter(r, frequency, d) for r, d in zip(section.positions, self._directions)]
        self.references = [
            respond_without_bodies(medium, [units[j] for j in np.flatnonzero(section.reference_of == n)])
            for n, medium in enumerate(section.references)
        ]
        self.cure = "Leave out Scene(order=...), so that the mesh can refine itself."
        if self._degree is None:
            self.cure = (
                "It cannot be refined further. Sharp metal edges, points of contact and narrow "
                "resonances converge slowly: round the edges, or pass a larger Scene(accuracy=...)."
            )

    def solution(self, frequencies: Array, old: Solution | None) -> Solution:
        self.section.check_hosts(frequencies)
        band = float(frequencies.min()), float(frequencies.max())
        solution = old if old and _serves(old.plan, band) else self._first(band, old.plan.level if old else 0)
        for reference in solution.excitation.references:
            reference.prepare_at(frequencies)
        solution.excitation.edges = np.union1d(band, self._scenery.knots().clip(*band))
        return solution

    def _first(self, band: Band, level: int) -> Solution:
        """A wider band holds the frequencies that asked for the last `level` of refinement."""
        accuracy = self._scenery.accuracy
        plan = first_plan(self.section, band, accuracy)
        for _ in range(level):
            plan = plan.refined()
        if self._degree is not None:
            plan = plan._replace(degree=self._degree)
        excitation = Excitation(self.section, self._directions, self.references, plan, accuracy)
        return Solution(excitation, plan, accuracy, self._scenery.settings)

    def rival(self, solution: Solution) -> Solution:
        plan = solution.plan.refined()
        if self._degree is not None:
            plan = plan._replace(degree=max(self._degree, first_degree(solution.accuracy)) + 1)
        return Solution(solution.excitation, plan, solution.accuracy, solution.settings)

    def errors(self, solution: Solution, rival: Solution, frequencies: Array) -> tuple[Array, Array]:
        changes = [
            difference(
                frequencies[part], solution.balance(frequencies[part]), rival.balance(frequencies[part])
            )
            for part in solution.blocks(frequencies)
        ]
        rates, total = _SAFETY * (np.hstack(changes) + solution.tail) + PML_ECHO
        return rates, total

    def may_refine(self, solution: Solution) -> bool:
        unknowns = max(model.elements.size for model in solution.models.values())
        return self._degree is None and solution.plan.level < _MOST_LEVELS and unknowns < _MOST_UNKNOWNS


def _serves(plan: Plan, band: Band) -> bool:
    low, high = np.divide(band, plan.band)
    return HEADROOM[0] <= low and high <= HEADROOM[1]
