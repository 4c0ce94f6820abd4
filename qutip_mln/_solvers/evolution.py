"""The evolution of any initial state: a sum over its pure parts and their numbers of quanta."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import Array
from .._emitter_states.initial import Initial
from .._model.model import Model
from .._modes.discrete_bath import DiscreteBath
from .._numerics.exponentials import ExponentialSum, blocks
from .branches import make_branch
from .method_choice import Method, MethodChoice
from .sector import Sector


class Evolution:
    """`times` count from the initial state. The methods work in a frame at the centre of the spectrum."""

    def __init__(self, model: Model, initial: Initial, times: Array, method: Method) -> None:
        self.model, self.initial, self.times, self.method = model, initial, times, method
        modes = model.modes
        edges = (*model._single.bounds(), *modes._band_detunings)
        self.centre, radius = (min(edges) + max(edges)) / 2, (max(edges) - min(edges)) / 2
        horizon = times[-1] or min(modes.duration, 1 / (radius or 1))
        self.choice = MethodChoice(
            model._single.shifted(self.centre), max(radius, 1 / horizon), horizon, len(times), method
        )
        made = [make_branch(self.choice, initial.space, start, times) for start in initial.branches.T]
        self._branches = [branch for branch, _ in made]
        self.methods = sorted({name for branch, name in made if branch.sectors}) or ["none"]
        self.populations = np.sum([branch.populations() for branch in self._branches], axis=0).T

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only the question is taken from a pickle, so that the solvers are free to change."""
        Evolution.__init__(self, *(state[name] for name in ("model", "initial", "times", "method")))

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
        if time <= self.choice.horizon * (1 + 1e-12):
            return self
        return Evolution(self.model, self.initial, np.array([time]), self.method)

    def centred_kernel(self, kernel: ExponentialSum) -> ExponentialSum:
        return ExponentialSum(kernel.frequencies - self.centre, kernel.weights)

    def centred_bath(self, bath: DiscreteBath) -> DiscreteBath:
        return DiscreteBath(bath.detunings - self.centre, bath.couplings)

    def lab_phase(self, times: Array) -> Array:
        """What turns the amplitude of one quantum into that of the lab frame."""
        return np.exp(-1j * self.model.frame * times) * np.exp(-1j * self.centre * times)
