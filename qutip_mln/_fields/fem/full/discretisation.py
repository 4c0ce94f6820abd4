"""The meshes of a scene in 3D. A finer one would cost many times as much, so none is refined."""

import gc

from ...._checks import Array
from ...scene_fields import Scenery
from ..shared.discretisation import Discretisation
from .layout import Layout
from .meshing import build_mesh
from .plan import ECHO, choose_resolution, make_plan, open_band
from .scattering import Scattering, relative_difference

_SWEEP_SHARE = 0.02  # of the accuracy
_RIVAL_SWEEP_SHARE = 0.1  # the same for a rival, which gives only the size of an error


class FullDiscretisation(Discretisation[Scattering]):
    trials = 129
    cure = (
        "Pass a smaller Scene(accuracy=...), and compare. Sharp metal edges and narrow resonances converge "
        "slowly: round the edges."
    )

    def __init__(self, scenery: Scenery, layout: Layout) -> None:
        self._layout = layout
        self._resolution = choose_resolution(scenery.accuracy, scenery.order)
        self._settings = scenery.settings

    def solution(self, frequencies: Array, old: Scattering | None) -> Scattering:
        layout = self._layout
        resolution = self._resolution
        scaled = frequencies * layout.unit
        layout.require_transparent(scaled)
        if layout.bare is not None:
            layout.bare.prepare_at(frequencies)
        plan = make_plan(layout, scaled, resolution, growing=old is not None)
        if old is not None and old.model.plan.serves(open_band(layout, scaled), plan):
            return old
        # Python cannot see the size of the NGSolve objects that earlier scenes left behind.
        gc.collect()
        mesh = build_mesh(layout, plan, resolution)
        tolerance = _SWEEP_SHARE * resolution.accuracy
        return Scattering(layout, plan, mesh, resolution.degree, tolerance, self._settings)

    def rival(self, solution: Scattering) -> Scattering:
        """Elements of the neighbouring order on the same mesh, but for a wider foot at each contact."""
        plan = solution.model.plan
        mesh = solution.model.elements.data
        if plan.contacts:
            plan = plan._replace(contacts=[contact.widened() for contact in plan.contacts])
            mesh = build_mesh(self._layout, plan, self._resolution)
        degree = self._resolution.degree - 1 if self._resolution.degree else 2
        tolerance = _RIVAL_SWEEP_SHARE * self._resolution.accuracy
        return Scattering(self._layout, plan, mesh, degree, tolerance, self._settings)

    def errors(self, solution: Scattering, rival: Scattering, frequencies: Array) -> tuple[Array, Array]:
        """The two share the PML, so what that may reflect is added."""
        scaled = frequencies * self._layout.unit
        rough, good = (rival, solution) if self._resolution.degree else (solution, rival)
        change = relative_difference(scaled, rough.couplings(scaled), good.couplings(scaled))
        errors = change + ECHO * self._resolution.accuracy
        return errors, errors
