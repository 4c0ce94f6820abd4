"""The one driver of meshes: solve for what is asked, judge that by a rival mesh, and refine if allowed."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Generic, NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._error_of import SecondCalculation
from ...._errors import ConvergenceError, warn_accuracy
from ...emitter import Emitter
from ...scene_fields import Scenery
from ...scene_response import SceneResponse
from .discretisation import Discretisation, Request, SolutionType

_WARNS_FROM = 4  # times the accuracy
_WARNS_AGAIN = 2  # times the error of the last warning
_USUAL_REST = 0.5  # of the error, after a refinement. The estimates count on that
_LARGEST_REST = 0.9  # the same, where the errors are summed as a geometric series


class MeshErrors(NamedTuple):
    """Relative."""

    total: float = 0.0
    """Of the rates and the shifts."""
    worst: float = 0.0
    """The frequency at which that is largest."""
    rates: float = 0.0

    def joined(self, other: "MeshErrors") -> "MeshErrors":
        return max(self, other)._replace(rates=max(self.rates, other.rates))

    def times(self, factor: float) -> "MeshErrors":
        return self._replace(total=factor * self.total, rates=factor * self.rates)


class Meshes(NamedTuple):
    """A solution, and its errors against its rival over the requests that are `compared` so far."""

    solution: Any
    rival: Any = None
    errors: MeshErrors = MeshErrors()
    compared: tuple[Request, ...] = ()


class MeshResponse(SceneResponse, Generic[SolutionType]):
    """A subclass sets `_discretisation`, and reads its answers off `_solution`."""

    costly = True
    _discretisation: Discretisation[SolutionType]

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        self._requests: list[Request] = []
        self._meshes = Meshes(None)
        self._warned_of = 0.0

    @property
    def _solution(self) -> SolutionType:
        assert self._meshes.solution is not None, "prepare comes first"
        return self._meshes.solution

    def knots(self) -> Array:
        return self.scenery.knots()

    def prepare(self, band: Band) -> None:
        self._prepare(Request.over(band, self._discretisation.trials))

    def prepare_at(self, frequencies: Array) -> None:
        self._prepare(Request(np.unique(frequencies), False))

    def _prepare(self, request: Request) -> None:
        """Nothing changes if this fails, so what was prepared before stays usable."""
        if request.is_within(self._requests):
            return
        requests = [*(old for old in self._requests if not old.is_within([request])), request]
        frequencies = np.concatenate([each.frequencies for each in requests])
        solution = self._discretisation.solution(frequencies, self._meshes.solution)
        for each in reversed(requests):
            solution.cover(each)
        meshes = self._meshes if solution is self._meshes.solution else Meshes(solution)
        # Unless the mesh depends on it, the rival waits until someone asks for an error.
        if self._discretisation.may_refine(solution):
            meshes = self._refined(self._compared(meshes, requests), requests)
        self._meshes = meshes
        self._requests = requests
        self._forget()

    def _forget(self) -> None:
        """Drop what was made from the solution as it was."""

    def _compared(self, meshes: Meshes, requests: list[Request]) -> Meshes:
        solution, rival, errors, compared = meshes
        rival = rival or self._discretisation.rival(solution)
        for request in reversed(requests):
            if request.is_within(compared):
                continue
            solution.cover(request)
            rival.cover(request)
            frequencies = (
                solution.with_peaks(request.frequencies) if request.continuous else request.frequencies
            )
            rates, total = self._discretisation.errors(solution, rival, frequencies)
            worst = total.argmax()
            errors = errors.joined(MeshErrors(float(total[worst]), frequencies[worst], float(rates.max())))
        return Meshes(solution, rival, errors, tuple(requests))

    def _refined(self, meshes: Meshes, requests: list[Request]) -> Meshes:
        may_refine = self._discretisation.may_refine
        while meshes.errors.total > self.scenery.accuracy and may_refine(meshes.rival):
            try:
                finer = self._compared(Meshes(meshes.rival), requests)
            except (MemoryError, ConvergenceError):
                break
            # At the sharp edge of a metal a step may gain less than usual.
            rest = min(finer.errors.total / meshes.errors.total, _LARGEST_REST)
            if rest > _USUAL_REST and not may_refine(finer.rival):
                finer = finer._replace(errors=finer.errors.times((1 - _USUAL_REST) / (1 - rest)))
            meshes = finer
        return meshes

    def _errors(self) -> MeshErrors:
        if self._requests:
            self._meshes = self._compared(self._meshes, self._requests)
        return self._meshes.errors

    def mesh_error(self) -> float:
        return self._warned(self._errors().total)

    def rate_error(self) -> float:
        """One rate can agree on two meshes by chance. So the shifts count too, as far as the accuracy."""
        errors = self._errors()
        return self._warned(max(errors.rates, min(errors.total, self.scenery.accuracy)))

    def _warned(self, error: float) -> float:
        if error > max(_WARNS_AGAIN * self._warned_of, _WARNS_FROM * self.scenery.accuracy):
            self._warned_of = error
            errors = self._meshes.errors
            what = "the rates or the shifts" if error > errors.rates else "the rates"
            warn_accuracy(
                f"The mesh may put {what} off by {100 * error:.2g}% near frequency {errors.worst:.6g}. "
                + self._discretisation.cure
            )
        return error

    def second(self) -> SecondCalculation | None:
        """The response on the rival mesh, if that is the finer one."""
        weight = self._discretisation.finer_weight
        if weight is None:
            return None
        self._errors()
        twin = copy(self)
        twin._meshes = self._meshes._replace(solution=self._meshes.rival)
        twin._forget()
        return SecondCalculation(twin, weight)
