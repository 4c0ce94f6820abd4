"""First- and second-order coherence between two points and two times."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._numerics.exponentials import ExponentialSum, convolve
from .._solvers.evolution import Evolution
from .fields import check_points, field_kernels

_DARK = 1e-10
"""An intensity below this share of what the emitters can send to a point is rounding."""


class Detections:
    """A first detection at (x1, t) and a second at (x2, t + τ). `origin` is the time of the initial state."""

    def __init__(
        self, evolution: Evolution, origin: float, x1: ArrayLike, x2: ArrayLike, t: float, taus: ArrayLike
    ) -> None:
        self._origin, self._time = origin, _checks.real("t", t) - origin
        self._shape = np.shape(taus)
        self._delays, self._order = np.unique(_checks.finite_vector("taus", taus), return_inverse=True)
        if self._time < 0:
            raise ValueError(f"t = {t:g} lies before the initial state at {origin:g}. Choose a later time.")
        if self._delays[0] < 0:
            raise ValueError(
                f"taus must not be negative, but one is {self._delays[0]:g}. For a detection at x2 that "
                "comes first, swap x1 and x2."
            )
        end = self._time + self._delays[-1]
        evolution.model.modes._require_within_duration("t + τ", end)
        self._evolution = evolution.reaching(end)
        self._first, early = self._detector("x1", x1, np.array([self._time]))
        self._second, late = self._detector("x2", x2, self._time + self._delays)
        self._intensities = early * late

    def g1(self) -> Array:
        parts = [
            s.coherence(self._first, self._second, self._time, self._delays) for s in self._evolution.sectors
        ]
        return self._as_given(
            sum(parts) * self._evolution.lab_phase(self._delays) / np.sqrt(self._intensities)
        )

    def g2(self) -> Array:
        parts = [
            s.coincidence(self._first, self._second, self._time, self._delays)
            for s in self._evolution.sectors
        ]
        return self._as_given(sum(parts) / self._intensities)

    def _as_given(self, values: Array) -> Array:
        return values[self._order].reshape(self._shape)[()]

    def _detector(self, name: str, x: ArrayLike, times: Array) -> tuple[ExponentialSum, Array]:
        """The kernel of a point, and the intensity there."""
        evolution = self._evolution
        point = check_points(evolution, x)
        if point.ndim != 1:
            raise ValueError(f"{name} must be one point, but it holds {point[..., 0].size}.")
        positions = np.array([emitter.position for emitter in evolution.model.modes.emitters])
        distance = np.linalg.norm(positions.reshape(len(positions), -1) - point, axis=1).min()
        if times[0] < distance:
            raise ValueError(
                f"There is no light at {name} at time {self._origin + times[0]:g}, so the correlation is "
                f"undefined. The first light arrives at {self._origin + distance:.6g}: choose a later time."
            )
        (kernel,) = field_kernels(evolution, point)
        values = np.zeros(len(times))
        for sector in evolution.sectors:
            values += sector.intensity([kernel], times).sum(axis=1)
        dark = values <= max(_DARK * self._brightest(kernel), 1e-150)
        if dark.any():
            raise ValueError(
                f"There is no light at {name} at time {self._origin + times[dark][0]:g}, so the correlation "
                "is undefined. Choose a point and times where intensity(x) is not zero."
            )
        return kernel, values

    def _brightest(self, kernel: ExponentialSum) -> float:
        """The largest intensity from independent quanta in all emitters."""
        problem = self._evolution.problem
        propagator = problem.single.propagator(np.eye(len(problem.single.head)), problem.horizon)
        times = problem.horizon * np.concatenate([np.geomspace(1e-4, 1, 50), np.linspace(0, 1, 200)])
        return float(
            (np.abs(convolve(kernel, propagator, problem.horizon)(times)) ** 2).sum(axis=(1, 2)).max()
        )
