"""What emitters see of round objects on one axis. The mesh is refined until a finer one agrees with it."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._error_of import SecondCalculation
from ...._errors import ConvergenceError, warn_accuracy
from ...._materials.evaluate import knots
from ...._numerics.exponentials import blocks
from ...._numerics.factors import square_root
from ...background.layered_response import respond_without_bodies
from ...emitter import Emitter
from ...interface import Emission, FieldSample, Sample
from ...scene_fields import Scenery
from ...scene_response import SceneResponse
from ..shared.far_field import far_field
from .destinations import Balance, all_escapes, self_energy
from .excitation import HEADROOM, Excitation
from .fields import Family, Fields
from .meshing import PML_ECHO, first_plan
from .radiation import EmitterCurrents
from .section import Section
from .solution import Request, Solution, difference

_TRIALS = 65
_SAFETY = 2.7
"""The error over the difference from the next mesh, if that one keeps 0.63 of it. Most do far better."""
_MOST_LEVELS = 6
_MOST_UNKNOWNS = 400_000  # of a mesh that is refined once more


class _Errors(NamedTuple):
    """Relative, from the mesh."""

    total: float = 0.0
    worst: float = 0.0
    """The frequency at which that is largest."""
    rates: float = 0.0

    def joined(self, other: "_Errors") -> "_Errors":
        return max(self, other)._replace(rates=max(self.rates, other.rates))

    def times(self, factor: float) -> "_Errors":
        return self._replace(total=factor * self.total, rates=factor * self.rates)


class AxialResponse(SceneResponse):
    """A fixed `degree` replaces the refinement."""

    solver, costly, analytic = "axial", True, False

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._section = section = Section(scenery.objects, scenery.background, self.positions)
        self._accuracy = scenery.accuracy
        self._degree = scenery.order and scenery.order - 1
        self._settings = scenery.settings
        self._sizes = np.linalg.norm(self.dipoles, axis=1)
        sizes = self._sizes[:, None]
        self._directions = np.where(sizes > 0, self.dipoles, section.axis.direction) / np.where(
            sizes > 0, sizes, 1
        )
        units = [Emitter(r, self.frequency or 1.0, d) for r, d in zip(self.positions, self._directions)]
        self._references = [
            respond_without_bodies(medium, [units[j] for j in np.flatnonzero(section.reference_of == n)])
            for n, medium in enumerate(section.references)
        ]
        self.noise = max(1e-8, *(reference.noise for reference in self._references))
        self._requests: list[Request] = []
        self._pair: tuple[Solution, Solution] | None = None
        self._errors, self._warned_of = _Errors(), 0.0
        self._fields: Fields | None = None
        self._family: Family | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_fields": None, "_family": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        error = state.pop("_error", 0.0)  # as the second release kept it
        super().__setstate__({"_errors": _Errors(error, state.pop("_worst", 0.0), error)} | state)

    def knots(self) -> Array:
        return knots([*(item.material for item in self._section.objects), *self.background.layers.materials])

    def prepare(self, band: Band) -> None:
        # Uneven steps reach both the band's edges and its octaves.
        steps = np.linspace(*band, _TRIALS), np.geomspace(*band, int(8 * np.log2(band[1] / band[0])) + 2)
        self._prepare(Request(np.unique(np.concatenate(steps).clip(*band)), True))

    def prepare_at(self, frequencies: Array) -> None:
        self._prepare(Request(np.unique(frequencies), False))

    def _prepare(self, request: Request) -> None:
        """Nothing changes if this fails, so what was prepared before stays usable."""
        if any(_holds(old, request) for old in self._requests):
            return
        self._section.check_hosts(request.frequencies)
        for reference in self._references:
            reference.prepare_at(request.frequencies)
        requests = [*(old for old in self._requests if not _holds(request, old)), request]
        frequencies = np.concatenate([each.frequencies for each in requests])
        band, pair = (float(frequencies.min()), float(frequencies.max())), self._pair
        fresh = (
            pair is None
            or (np.divide(band, pair[0].plan.band) * [-1, 1] > np.multiply(HEADROOM, [-1, 1])).any()
        )
        if pair is None or fresh:
            pair = self._first_pair(band)
        pair[0].excitation.edges = np.union1d(band, self.knots().clip(*band))
        errors = self._compare(pair, requests if fresh else [request])
        errors = errors if fresh else errors.joined(self._errors)
        while errors.total > self._accuracy and self._degree is None and _may_refine(pair[1]):
            try:
                finer = (
                    pair[1],
                    Solution(pair[1].excitation, pair[1].plan.refined(), self._accuracy, self._settings),
                )
                last, errors, pair = errors.total, self._compare(finer, requests), finer
            except (MemoryError, ConvergenceError):
                break
            # At the sharp edge of a metal a step may gain less than the factor that `_SAFETY` counts on.
            if errors.total > 0.5 * last and not _may_refine(pair[1]):
                errors = errors.times(0.5 / (1 - min(errors.total / last, 0.9)))
        self._pair, self._requests, self._errors = pair, requests, errors
        self._fields = self._family = None

    def _first_pair(self, band: Band) -> tuple[Solution, Solution]:
        plan = first_plan(self._section, band, self._accuracy)
        # A wider band holds the frequencies that asked for the last refinements.
        for _ in range(self._pair[0].plan.level if self._pair and self._degree is None else 0):
            plan = plan.refined()
        excitation = Excitation(self._section, self._directions, self._references, plan, self._accuracy)
        plans = [plan, plan.refined()]
        if self._degree is not None:
            plans = [
                plan._replace(degree=self._degree),
                plans[1]._replace(degree=max(self._degree, plan.degree) + 1),
            ]
        rough, good = (Solution(excitation, each, self._accuracy, self._settings) for each in plans)
        return rough, good

    def _compare(self, pair: tuple[Solution, Solution], requests: list[Request]) -> _Errors:
        """Those of the first."""
        found = _Errors()
        for request in reversed(requests):
            for solution in pair:
                if not any(_holds(old, request) for old in solution.requests):
                    solution.cover(request)
            frequencies = pair[0].with_peaks(request)
            for part in self._blocks(frequencies):
                some = frequencies[part]
                errors = _SAFETY * (difference(some, *(each.balance(some) for each in pair)) + pair[0].tail)
                errors += PML_ECHO
                rates, total = errors.max(axis=1).tolist()
                found = found.joined(_Errors(total, float(some[errors[1].argmax()]), rates))
        return found

    @property
    def _solution(self) -> Solution:
        assert self._pair is not None, "prepare comes first"
        return self._pair[0]

    def mesh_error(self) -> float:
        return self._warned(self._errors.total, "the rates or the shifts")

    def rate_error(self) -> float:
        """One rate can agree on two meshes by chance. So the shifts count too, as far as the accuracy."""
        return self._warned(max(self._errors.rates, min(self._errors.total, self._accuracy)), "the rates")

    def second(self) -> SecondCalculation | None:
        """The finer mesh of the pair."""
        assert self._pair is not None, "prepare comes first"
        twin = copy(self)
        twin._pair = self._pair[1], self._pair[1]
        return SecondCalculation(twin, _SAFETY)

    def _warned(self, error: float, what: str) -> float:
        if error > max(2 * self._warned_of, 4 * self._accuracy):
            self._warned_of = error
            cure = "Leave out Scene(order=...), so that the mesh can refine itself."
            if self._degree is None:
                cure = (
                    "It cannot be refined further. Sharp metal edges, points of contact and narrow "
                    "resonances converge slowly: round the edges, or pass a larger Scene(accuracy=...)."
                )
            warn_accuracy(
                f"The mesh may put {what} off by {100 * error:.2g}% near frequency "
                f"{self._errors.worst:.6g}. {cure}"
            )
        return error

    def _blocks(self, frequencies: Array) -> list[slice]:
        sources = (
            sum(model.sources * len(model) for model in self._pair[0].models.values()) if self._pair else 0
        )
        return blocks(len(frequencies), max(sources, 10 * len(self._sizes) ** 2, 2000))

    def _balance(self, frequencies: Array, incoming: bool) -> Balance:
        parts = [
            self._solution.balance(frequencies[part], incoming, not incoming)
            for part in self._blocks(frequencies)
        ]
        return Balance.joined(parts)

    def _factor(self, density: Array) -> Array:
        return self._sizes[:, None] * square_root(density)

    def sample(self, frequencies: Array) -> Sample:
        energy, *places = self._balance(frequencies, incoming=True)
        couplings = {
            name: self._factor(sum(parts.values(), 0 * energy)) for name, parts in zip(("BA", "MA"), places)
        }
        return Sample(couplings, np.diagonal(energy, axis1=1, axis2=2) * self._sizes**2)

    def self_energy(self, frequencies: Array) -> Array:
        solution = self._solution
        if all_escapes(solution.excitation, frequencies).any():
            energy = self._balance(frequencies, incoming=True).energy
        else:
            energy = self._in_blocks(
                lambda some: self_energy(solution.excitation, solution.solved(some), some), frequencies
            )
        return energy * np.outer(self._sizes, self._sizes)

    def _in_blocks(self, function: Callable[[Array], Array], frequencies: Array) -> Array:
        return np.concatenate([function(frequencies[part]) for part in self._blocks(frequencies)])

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
            section = self._section
            currents = EmitterCurrents(solved, frequencies)
            axis = section.axis._replace(origin=section.axis.place(section.shift))
            found += (
                far_field(currents, self.background, axis, section.unit, directions, frequencies)
                * self._sizes
            )
        return found


def _holds(outer: Request, inner: Request) -> bool:
    if outer.continuous:
        return bool(
            outer.frequencies[0] <= inner.frequencies[0] and inner.frequencies[-1] <= outer.frequencies[-1]
        )
    return not inner.continuous and bool(np.isin(inner.frequencies, outer.frequencies).all())


def _may_refine(solution: Solution) -> bool:
    unknowns = max(model.elements.size for model in solution.models.values())
    return solution.plan.level < _MOST_LEVELS and unknowns < _MOST_UNKNOWNS
