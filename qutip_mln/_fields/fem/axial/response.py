"""What emitters see of round objects on one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._checks import Array
from ...._numerics.factors import square_root
from ...emitter import Emitter
from ...interface import FAMILIES, Emission, FieldSample, Sample
from ...scene_fields import Scenery
from ..shared.driver import MeshErrors, Meshes, MeshResponse
from ..shared.far_field import far_field
from .destinations import Balance, all_escapes, self_energy
from .discretisation import AxialDiscretisation
from .fields import Family, Fields
from .radiation import EmitterCurrents
from .section import Section
from .solution import Solution


class AxialResponse(MeshResponse[Solution]):
    solver = "axial"
    _discretisation: AxialDiscretisation
    _fields: Fields | None = None
    _family: Family | None = None

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._sizes = np.linalg.norm(self.dipoles, axis=1)
        self._discretise(Section(scenery.objects, scenery.background, self.positions))

    def _discretise(self, section: Section) -> None:
        self._discretisation = AxialDiscretisation(self.scenery, section, self.dipoles, self.frequency or 1.0)
        self.noise = max(1e-8, *(reference.noise for reference in self._discretisation.references))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_fields": None, "_family": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_meshes" not in state:  # The second release drove its meshes itself.
            errors = MeshErrors(state["_error"], state["_worst"], state["_error"])
            solution, rival = state["_pair"] or (None, None)
            self._meshes = Meshes(solution, rival, errors, tuple(self._requests))
            self._discretise(state["_section"])

    def _forget(self) -> None:
        self._fields = None
        self._family = None

    def _balance(self, frequencies: Array, incoming: bool) -> Balance:
        solution = self._solution
        parts = solution.blocks(frequencies)
        return Balance.joined([solution.balance(frequencies[part], incoming, not incoming) for part in parts])

    def _factor(self, density: Array) -> Array:
        return self._sizes[:, None] * square_root(density)

    def sample(self, frequencies: Array) -> Sample:
        energy, *places = self._balance(frequencies, incoming=True)
        couplings = {
            name: self._factor(sum(parts.values(), 0 * energy)) for name, parts in zip(FAMILIES, places)
        }
        return Sample(couplings, np.diagonal(energy, axis1=1, axis2=2) * self._sizes**2)

    def self_energy(self, frequencies: Array) -> Array:
        solution = self._solution
        if all_escapes(solution.excitation, frequencies).any():
            energy = self._balance(frequencies, incoming=True).energy
        else:
            pieces = (frequencies[part] for part in solution.blocks(frequencies))
            energy = np.concatenate([self_energy(solution.excitation, solution.solved(w), w) for w in pieces])
        return energy * np.outer(self._sizes, self._sizes)

    def emission(self, frequencies: Array) -> Emission:
        places = self._balance(frequencies, incoming=False)[1:]
        return Emission(*({name: self._factor(part) for name, part in parts.items()} for parts in places))

    def _at(self, points: Array) -> Fields:
        if self._fields is None or not np.array_equal(self._fields.points, points):
            self._fields = Fields(self._solution, points.copy())
        return self._fields

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        self._family = self._family or Family(self._solution)
        return FieldSample(
            *(part * self._sizes for part in self._at(points).sample(frequencies, families, self._family))
        )

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return self._at(points).total(frequencies) * self._sizes

    def far_field(self, directions: Array, frequencies: Array) -> Array:
        found = self.background.far_fields(directions, self.positions, self.dipoles.conj(), frequencies)
        if solved := self._solution.radiating(frequencies):
            section = self._discretisation.section
            currents = EmitterCurrents(solved, frequencies)
            axis = section.axis._replace(origin=section.axis.place(section.shift))
            found += (
                far_field(currents, self.background, axis, section.unit, directions, frequencies)
                * self._sizes
            )
        return found
