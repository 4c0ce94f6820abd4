"""First- and second-order coherence between two points and two times."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._errors import warn_accuracy
from .._modes.field_operators import FieldOperators
from .._numerics.exponentials import ExponentialSum
from .._solvers.evolution import Evolution
from .fields import check_points, field_probes

_DARK = 1e-10
"""An intensity below this share of what the emitters can send to a point is rounding."""
_MOST_RIPPLE = 0.5


class Detections:
    """A first detection at (x1, t) and a second at (x2, t + τ). `origin` is the time of the initial state."""

    def __init__(
        self,
        evolution: Evolution,
        origin: float,
        x1: ArrayLike,
        x2: ArrayLike,
        t: float,
        taus: ArrayLike,
        out_of_band: bool | None,
    ) -> None:
        self._out_of_band = out_of_band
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

    def _detector(self, name: str, x: ArrayLike, times: Array) -> tuple[FieldOperators, Array]:
        """The field at a point, and its intensity."""
        point = check_points(self._evolution, x)
        if point.ndim != 1:
            raise ValueError(f"{name} must be one point, but it holds {point[..., 0].size}.")
        arrival = self._earliest_arrival(point)
        if times[0] < arrival or times[0] == 0:
            cure = f"None arrives before {self._origin + arrival:.6g}: choose a later time."
            raise self._no_light(name, times[0], cure if arrival < np.inf else "No emitter is excited.")
        (probes,) = field_probes(self._evolution, point, self._out_of_band)
        values = self._intensity(probes, times)
        dark = values <= max(_DARK * self._brightest(probes), 1e-150)
        if dark.any():
            raise self._no_light(name, times[dark][0], "Choose a point and times with some intensity.")
        ripple = np.abs(self._intensity(self._without_edges(probes), times) / values - 1) > _MOST_RIPPLE
        if ripple.any():
            warn_accuracy(
                f"There is hardly any light at {name} at time {self._origin + times[ripple][0]:g}. Much "
                "of the intensity is a ripple from the band's edges, and the correlation means little. "
                "Choose a point and times with more light, or widen the band."
            )
        return probes, values

    def _no_light(self, name: str, time: float, cure: str) -> ValueError:
        return ValueError(
            f"There is no light at {name} at time {self._origin + time:g}, so g1 and g2 are undefined. {cure}"
        )

    def _earliest_arrival(self, point: Array) -> float:
        space, branches, _ = self._evolution.initial
        positions = np.array([emitter.position for emitter in self._evolution.model.modes.emitters])
        distances = np.linalg.norm(positions.reshape(len(positions), -1) - point, axis=1)
        return distances[space.excited[branches.any(axis=1)].any(axis=0)].min(initial=np.inf)

    def _intensity(self, probes: FieldOperators, times: Array) -> Array:
        parts = (sector.intensity([probes], times).sum(axis=1) for sector in self._evolution.sectors)
        return sum(parts, np.zeros(len(times)))

    def _brightest(self, probes: FieldOperators) -> float:
        """The largest intensity from independent quanta in all emitters."""
        choice = self._evolution.choice
        propagator = choice.single.propagator(np.eye(len(choice.single.head)), choice.horizon)
        times = choice.horizon * np.concatenate([np.geomspace(1e-4, 1, 50), np.linspace(0, 1, 200)])
        return float((np.abs(probes.response(propagator, choice.horizon)(times)) ** 2).sum(axis=(1, 2)).max())

    def _without_edges(self, probes: FieldOperators) -> FieldOperators:
        """The same field through a soft filter, which passes the emitters' light but not the band's edges."""
        modes, centre = self._evolution.model.modes, self._evolution.centre
        own = modes._emitter_detunings - centre
        low, high = np.array(modes._band_detunings) - centre
        frequencies, weights = probes.kernel
        ramp = np.interp(
            frequencies, [low, (low + own.min()) / 2, (high + own.max()) / 2, high], [1, 0, 0, 1]
        )
        stopped = np.sin(np.pi / 2 * ramp)[:, None, None] ** 2 * weights
        instant = probes.instant
        if instant.any():
            instant = instant + (stopped[ramp > 0] / (own - frequencies[ramp > 0, None, None])).sum(axis=0)
        return FieldOperators(ExponentialSum(frequencies, weights - stopped), instant)
