"""First- and second-order coherence between two points and two times."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..._errors import warn_accuracy
from ..._fields.beams.beam import Beam
from ..._fields.emitter import coupling_points
from ..._fields.port import PortName
from ..._progress import track
from ..dynamics import Dynamics
from ..solution import Detections, no_light
from .fields import check_points, for_fields

_DARK = 1e-10
"""An intensity below this fraction of what the emitters can send to a point is rounding."""
_MOST_RIPPLE = 0.5


class Correlation:
    """Of two detections. `origin` is the time of the initial state."""

    def __init__(self, run: Dynamics, origin: float, detections: Detections) -> None:
        self._out_of_band = detections.out_of_band
        self._origin = origin
        self._time = detections.time - origin
        self._delays = detections.delays
        end = self._time + self._delays[-1]
        run.bath.require_within_duration("t + τ", end)
        self._run = for_fields(run, self._out_of_band).reaching(end)
        self._first, early = self._detector("x1", detections.first, np.array([self._time]))
        self._second, late = self._detector("x2", detections.second, self._time + self._delays)
        self._intensities = early * late

    def g1(self) -> Array:
        parts = [s.coherence(self._first, self._second, self._time, self._delays) for s in self._run.sectors]
        return sum(parts) * self._run.lab_phase(self._delays) / np.sqrt(self._intensities)

    def g2(self) -> Array:
        parts = [
            s.coincidence(self._first, self._second, self._time, self._delays) for s in self._run.sectors
        ]
        return sum(parts) / self._intensities

    def _detector(self, name: str, x: ArrayLike, times: Array) -> tuple[Any, Array]:
        """The field at a point or a port, and its intensity."""
        if isinstance(x, str | Beam):
            name = f"the port {x!r}"
            probes = self._run.port(x)
        else:
            probes = self._at_point(name, x, times[0])
        values = self._intensity(probes, times)
        dark = values <= max(_DARK * self._run.brightest(probes), 1e-150)
        if dark.any():
            raise no_light(
                name, self._origin + times[dark][0], "Choose a point and times with some intensity."
            )
        smooth = self._run.without_edges(probes)
        ripple = (
            np.abs(1 - (values if smooth is None else self._intensity(smooth, times)) / values) > _MOST_RIPPLE
        )
        if ripple.any():
            warn_accuracy(
                f"There is hardly any light at {name} at time {self._origin + times[ripple][0]:g}. Much "
                "of the intensity is a numerical ripple, and the correlation means little. "
                "Choose a point and times with more light."
            )
        return probes, values

    def _at_point(self, name: str, x: ArrayLike, time: float) -> Any:
        point = check_points(self._run, x)
        if point.ndim != 1:
            raise ValueError(f"{name} must be one point, but it holds {point[..., 0].size}.")
        arrival = self._earliest_arrival(point)
        if not self._run.photons and (time < arrival or time == 0):
            cure = f"None arrives before {self._origin + arrival:.6g}: choose a later time."
            raise no_light(name, self._origin + time, cure if arrival < np.inf else "No emitter is excited.")
        (probes,) = self._run.fields(point[None], self._out_of_band)
        return probes

    def _earliest_arrival(self, point: Array) -> float:
        sources, owners = coupling_points(self._run.bath.emitters)
        positions = np.array([source.position for source in sources])
        distances = np.linalg.norm(positions.reshape(len(positions), -1) - point, axis=1)
        return distances[self._run.initial.populations[owners] > 0].min(initial=np.inf)

    def _intensity(self, probes: Any, times: Array) -> Array:
        parts = (sector.intensity([probes], times).sum(axis=1) for sector in self._run.sectors)
        return sum(parts, np.zeros(len(times)))


def coincidence_map(run: Dynamics, first: PortName, second: PortName, times: Array) -> Array:
    """G2[t1, t2], with t1 at the first port. The earlier detection comes first in the correlation."""
    one = run.port(first)
    two = one if second == first else run.port(second)
    halves = np.zeros((2, len(times), len(times)))
    for half, probes in zip(halves, [(one, two), (two, one)][: 1 + (two is not one)]):
        for n in track(range(len(times)), len(times), "auto", "times"):
            half[n, n:] = sum(s.coincidence(*probes, times[n], times[n:] - times[n]) for s in run.sectors)
    return halves[0] + np.triu(halves[int(two is not one)], 1).T
