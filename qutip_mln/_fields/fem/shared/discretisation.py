"""What the mesh driver asks of a way to solve a scene. It need not use finite elements, nor a `Sweep`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...._checks import Array, Band
from ...background.homogeneous import vacuum_density

_TRIALS_IN_AN_OCTAVE = 8
_DARKEST = 1e-2  # radiation below this fraction of the vacuum's is judged by its absolute error
_QUENCHED = 1e-5  # and so is radiation below this fraction of the total rate


class Request(NamedTuple):
    frequencies: Array
    """Ascending."""
    continuous: bool
    """Whether all between them are wanted too."""

    @classmethod
    def over(cls, band: Band, trials: int) -> "Request":
        """Even and geometric steps together reach both the band's edges and its octaves."""
        even = np.linspace(*band, trials)
        geometric = np.geomspace(*band, int(_TRIALS_IN_AN_OCTAVE * np.log2(band[1] / band[0])) + 2)
        return cls(np.unique(np.append(even, geometric).clip(*band)), True)

    def is_within(self, others: Iterable["Request"]) -> bool:
        """Whether one of them asks for all that this one does."""
        low, high = self.frequencies[[0, -1]]
        return any(
            frequencies[0] <= low and high <= frequencies[-1]
            if continuous
            else not self.continuous and np.isin(self.frequencies, frequencies).all()
            for frequencies, continuous in others
        )


class MeshSolution(ABC):
    """The scene on one mesh, for the `requests` that it has covered."""

    def __init__(self) -> None:
        self.requests: list[Request] = []

    def cover(self, request: Request) -> None:
        if not request.is_within(self.requests):
            self._solve(request)
            self.requests.append(request)

    @abstractmethod
    def _solve(self, request: Request) -> None: ...

    @abstractmethod
    def with_peaks(self, frequencies: Array) -> Array:
        """These frequencies of a band, and the tops of the resonances between them."""


SolutionType = TypeVar("SolutionType", bound=MeshSolution)


class Discretisation(ABC, Generic[SolutionType]):
    """Makes the meshes of one scene with its emitters, and judges each by a rival."""

    trials: int
    """The even steps at which a band is watched."""
    cure: str
    """What to tell the user of a mesh that misses the accuracy."""
    finer_weight: float | None = None
    """If the rival is the finer one: the error of an answer over the change that the rival makes in it."""

    @abstractmethod
    def solution(self, frequencies: Array, old: SolutionType | None) -> SolutionType:
        """`old` if its mesh suits these frequencies, or else a new one. It refuses what cannot be solved."""

    @abstractmethod
    def rival(self, solution: SolutionType) -> SolutionType:
        """Another, which differs in every source of error."""

    @abstractmethod
    def errors(self, solution: SolutionType, rival: SolutionType, frequencies: Array) -> tuple[Array, Array]:
        """The relative errors [w] of the rates, and of the rates and the shifts."""

    def may_refine(self, solution: SolutionType) -> bool:
        """Whether this may give way to its rival, which then needs one of its own."""
        return False


def radiation_floor(frequencies: Array, densities: Array) -> Array:
    """The least radiation [w, j] whose relative error counts, for unit dipoles with these J[w, j]."""
    dark = _DARKEST * np.minimum(vacuum_density(frequencies)[:, None], densities)
    return np.maximum(dark, _QUENCHED * densities) + 1e-300
