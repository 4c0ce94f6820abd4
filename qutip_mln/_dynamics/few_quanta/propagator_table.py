"""The tables and the grids of time on which two quanta are solved.

A table follows a response over the whole run, with samples only where it bends. Equal cells are needed only
while the two quanta meet, which in a long run is a small part of it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import interpolate

from ..._checks import Array
from ..._memory import require_memory
from ..._numerics.bisection import Samples, Segments, bisect
from ..._numerics.exponentials import blocks
from .blockade import TabulatedResponse, TimeCells
from .propagators.interface import Probe, Propagator

_LEAST_SAMPLES = 512
_TURN = 0.25
"""The most that U changes within a step of the scan, so that nothing can happen unseen between two steps."""
_MOST_STEPS = 2**18
"""Of the scan."""
_MOST_NUMBERS = 2**22
"""In the table of U."""
_SHORTEST = 1e-14
"""Of the run: a step that rounding leaves no room to halve."""
_FAINTEST_ROW = 1e-6
"""Of the brightest. A fainter row is held to the error of one this bright."""
_EARLY = np.append(0, np.geomspace(1e-12, 1, 121))
"""Fractions of the run at which to look for the first change of U."""
_TABLE_SHARE = 0.03
"""Of the goal: the error of a table. Each quantum takes it."""
_FRONT_SAMPLES = 4096
"""The samples that a table may spend on kinks and wavefronts, beyond four for each that the scan adds."""


class PropagatorTable:
    """What all initial states share. Columns with unlike `carriers` are taken not to mix."""

    def __init__(self, propagator: Propagator, carriers: Array, goal: float) -> None:
        self.propagator = propagator
        self.carriers = carriers
        self.span = propagator.horizon
        self.unmixed = carriers[: propagator.emitters, None] == carriers
        self._signal = propagator.amplitudes(np.eye(propagator.columns))
        self._tol = _TABLE_SHARE * goal

    def exact(self, times: Array) -> Array:
        """U[t, j, column]."""
        first = np.eye(*self.unmixed.shape)
        return np.where(times[:, None, None] > 0, self._signal(times), first) * self.unmixed

    def slow(self, times: Array, values: Array) -> Array:
        return values * np.exp(1j * np.outer(times, self.carriers))[:, None]

    def _slow_signal(self, times: Array) -> Array:
        return self.slow(times, self._signal(times) * self.unmixed)

    @cached_property
    def step(self) -> float:
        """A time within which U hardly changes. The emitters' U is unitary, so it is fastest at the start."""
        times = self.span * _EARLY
        values = self._slow_signal(times)[..., : self.propagator.emitters]
        changed = np.abs(values - values[0]).max(axis=(1, 2)) > _TURN
        step = times[np.argmax(changed) - 1] if changed.any() else self.span
        if (packet := self.propagator.packet) is not None:
            beat = abs(packet.detuning - self.carriers[-1])
            step = min(step, 2 * _TURN / (packet.spectrum.width + beat))
        return float(step)

    @cached_property
    def steps(self) -> int:
        """Of the scan over the whole run."""
        return int(min(2 ** np.ceil(np.log2(max(self.span / self.step, _LEAST_SAMPLES / 4))), _MOST_STEPS))

    @cached_property
    def _scan(self) -> Array:
        """If it cannot be fine enough throughout, then it is after the launch and during the pulse."""
        self._require_room(self.steps)
        scan = np.linspace(0, self.span, self.steps + 1)
        if self.span <= self.steps * self.step:
            return scan
        starts = [
            0.0,
            *([self.propagator.packet.spectrum.envelope.edges[0]] if self.propagator.packet else []),
        ]
        dense = np.add.outer(starts, self.step * np.arange(_MOST_STEPS // 8)).ravel()
        return np.union1d(scan, dense[(dense > 0) & (dense < self.span)])

    @cached_property
    def _followed(self) -> tuple[interpolate.CubicSpline, float]:
        return _follow(self._slow_signal, self._scan, self._tol, 1.0, _MOST_NUMBERS // self.unmixed.size)

    @property
    def spline(self) -> interpolate.CubicSpline:
        """U·exp(i·carrier·t)."""
        return self._followed[0]

    @property
    def error(self) -> float:
        """Of a population, from the table of U. It passes the aim only if U bends too often to be
        followed."""
        return 2 * self._tol + 4 * self._followed[1]

    @cached_property
    def emitters(self) -> TabulatedResponse:
        """U, as the response of the emitters themselves."""
        return TabulatedResponse.of(self.spline, self.carriers, self.propagator.emitters)

    @cached_property
    def _squares(self) -> Callable[[Array], Array]:
        """∫₀ᵗ U² dt, from the knots of the spline and their middles, since U² bends faster."""
        knots = self.spline.x
        times = np.union1d(knots, (knots[1:] + knots[:-1]) / 2)
        values = self.spline(times)[..., : self.propagator.emitters]
        return interpolate.CubicSpline(times, values**2).antiderivative()

    def grid(self, start: float, stop: float, cells: int) -> TimeCells:
        self._require_room(cells)
        return TimeCells(self.spline, self._squares, self.carriers, start, stop, cells)

    def probe(self, probe: Probe, mask: Array | float = 1.0) -> TabulatedResponse:
        signal = probe(np.eye(len(self.carriers)))
        spline, _ = _follow(
            lambda times: self.slow(times, signal(times) * mask), self._scan, self._tol, 0.0, 0
        )
        return TabulatedResponse.of(spline, self.carriers, self.propagator.emitters)

    def _require_room(self, steps: int) -> None:
        emitters, columns = self.unmixed.shape
        require_memory(
            1000.0 * steps * emitters * columns,
            f"Two quanta in {emitters} emitter(s) on {steps:,} steps of time",
            "Shorten the time, or use fewer emitters.",
        )


class _Spline:
    """Follows a function [t, row, column]. Without a `size`, each row is held against its own."""

    def __init__(self, function: Callable[[Array], Array], times: Array, tol: float, size: float) -> None:
        self._function = function
        self._tol = tol
        self._samples = Samples(function, times)
        self._sizes = np.maximum(np.abs(self._samples.values).max(axis=(0, 2)), size)
        self.spline = interpolate.CubicSpline(times, self._samples.values)
        self.last_miss = 0.0

    def _missed(self, times: Array) -> tuple[Array, Array]:
        """The values there, and whether the spline misses them."""
        values = self._function(times)
        self._sizes = np.maximum(self._sizes, np.abs(values).max(axis=(0, 2)))
        allowed = self._tol * np.maximum(self._sizes, _FAINTEST_ROW * self._sizes.max())
        misses = np.abs(values - self.spline(times)).max(axis=2)
        self.last_miss = float(misses.max())
        return values, (misses > allowed).any(axis=1)

    def _add(self, times: Array, values: Array) -> None:
        self._samples.add(times, values)
        self.spline = interpolate.CubicSpline(self._samples.points, self._samples.values)

    def refine(self, doubtful: Array, most: int) -> Array:
        """Halve the steps beside the `doubtful` samples, until the spline hits their middles or has about
        `most` samples. Returns those that are still in doubt."""

        def misses_the_middle(steps: Segments) -> Array:
            values, missed = self._missed(steps.middles)
            self._add(steps.middles, values)
            return missed

        times = self._samples.points
        if not len(doubtful) or len(times) >= most:
            return doubtful
        beside = np.isin(times, doubtful)
        first = Segments.between(times).take(beside[1:] | beside[:-1])
        # Each step that is left has cost two samples, and the last round may pass the limit.
        steps, _, coarse = bisect(
            first, misses_the_middle, most=most - len(times), narrowest=_SHORTEST * times[-1]
        )
        return steps.middles[coarse]

    def scan(self, times: Array) -> Array:
        """Add and return those of the times that the spline misses."""
        times = np.setdiff1d(times, self._samples.points)
        added = [np.empty(0)]
        for part in blocks(len(times), 8 * self._samples.values[0].size):
            values, missed = self._missed(times[part])
            if missed.any():
                self._add(times[part][missed], values[missed])
                added.append(times[part][missed])
        return np.concatenate(added)


def _follow(
    function: Callable[[Array], Array], scan: Array, tol: float, size: float, most: int
) -> tuple[interpolate.CubicSpline, float]:
    """A spline, and how far it misses where the samples ran out before it met `tol`."""
    first = np.linspace(0, scan[-1], _LEAST_SAMPLES + 1)
    follower = _Spline(function, first, tol, size)
    doubtful = follower.refine(first, _FRONT_SAMPLES)
    missed = follower.scan(scan)
    doubtful = follower.refine(np.append(missed, doubtful), max(most, _FRONT_SAMPLES + 4 * len(missed)))
    return follower.spline, follower.last_miss if len(doubtful) else 0.0
