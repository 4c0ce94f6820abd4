"""The evolution of any initial state: a sum over its pure parts and their numbers of quanta."""

from collections.abc import Iterator

import numpy as np

from .._checks import Array
from .._model.initial import Initial
from .._model.model import Model
from .._modes.bath import Bath
from .._numerics.exponentials import ExponentialSum, blocks
from .branches import make_branch
from .problem import Method, Problem
from .sector import Sector


class Evolution:
    """`times` count from the initial state. The methods work in a frame at the centre of the spectrum."""

    def __init__(self, model: Model, initial: Initial, times: Array, method: Method) -> None:
        self.model, self.initial, self.times, self.method = model, initial, times, method
        record = model.modes._record
        edges = (*model._single.bounds(), *record.scope.detunings)
        self.centre, radius = (min(edges) + max(edges)) / 2, (max(edges) - min(edges)) / 2
        horizon = times[-1] or min(record.scope.duration, 1 / (radius or 1))
        self.problem = Problem(
            model._single.shifted(self.centre), max(radius, 1 / horizon), horizon, len(times), method
        )
        made = [make_branch(self.problem, initial.space, start, times) for start in initial.branches.T]
        self._branches = [branch for branch, _ in made]
        self.methods = sorted({name for branch, name in made if branch.sectors}) or ["none"]
        self.populations = np.sum([branch.populations() for branch in self._branches], axis=0).T

    @property
    def sectors(self) -> list[Sector]:
        return [sector for branch in self._branches for sector in branch.sectors.values()]

    def factors(self) -> Iterator[Array]:
        """F[t, state, column] with ρ = F F† in the model's frame, for one run of times after the other."""
        space = self.initial.space
        columns = len(self._branches) * (
            space.emitters + 3 if space.quanta == 2 else 2 if space.quanta < 2 else space.size
        )
        parts = blocks(len(self.times), space.size * columns)
        quanta = space.excited.sum(axis=1)
        for part, factors in zip(parts, zip(*(branch.factors(parts) for branch in self._branches))):
            phases = np.exp(-1j * self.centre * np.outer(self.times[part], quanta))
            yield np.concatenate(factors, axis=2) * phases[..., None]

    def reaching(self, time: float) -> "Evolution":
        """This evolution, or a longer one if that is what it takes to get to `time`."""
        if time <= self.problem.horizon * (1 + 1e-12):
            return self
        return Evolution(self.model, self.initial, np.array([time]), self.method)

    def centred_kernel(self, kernel: ExponentialSum) -> ExponentialSum:
        return ExponentialSum(kernel.frequencies - self.centre, kernel.weights)

    def centred_bath(self, bath: Bath) -> Bath:
        return Bath(bath.detunings - self.centre, bath.couplings)

    def lab_phase(self, times: Array) -> Array:
        """What turns the amplitude of one quantum into that of the lab frame."""
        return np.exp(-1j * self.model.frame * times) * np.exp(-1j * self.centre * times)
