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
from ..._numerics.exponentials import blocks
from .kicks import Grid, Table
from .propagators.interface import Probe, Propagator

_LEAST_SAMPLES = 512
_TURN = 0.25
"""The most that U changes within a step of the scan, so that nothing can happen unseen between two steps."""
_MOST_STEPS, _MOST_NUMBERS = 2**18, 2**22
"""Of the scan, and in the table of U."""
_EARLY = np.append(0, np.geomspace(1e-12, 1, 121))
"""Fractions of the run at which to look for the first change of U."""
_TABLE_SHARE = 0.03
"""Of the goal: the error of a table. Each quantum takes it."""
_FRONT_SAMPLES = 4096
"""The samples that a table may spend on kinks and wavefronts, beyond four for each that the scan adds."""


class Grids:
    """What all initial states share. Columns with unlike `carriers` are taken not to mix."""

    def __init__(self, propagator: Propagator, carriers: Array, goal: float) -> None:
        self.propagator, self.carriers, self.span = propagator, carriers, propagator.horizon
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
    def _samples(self) -> "_Samples":
        return _follow(self._slow_signal, self._scan, self._tol, 1.0, _MOST_NUMBERS // self.unmixed.size)

    @property
    def spline(self) -> interpolate.CubicSpline:
        """U·exp(i·carrier·t)."""
        return self._samples.spline

    @property
    def error(self) -> float:
        """Of a population, from the table of U. It passes the aim only if U bends too often to be
        followed."""
        return 2 * self._tol + 4 * self._samples.error * bool(len(self._samples.doubtful))

    @cached_property
    def table(self) -> Table:
        return Table.of(self.spline, self.carriers, self.propagator.emitters)

    @cached_property
    def _squares(self) -> Callable[[Array], Array]:
        """∫₀ᵗ U² dt, from the knots of the spline and their middles, since U² bends faster."""
        knots = self.spline.x
        times = np.union1d(knots, (knots[1:] + knots[:-1]) / 2)
        values = self.spline(times)[..., : self.propagator.emitters]
        return interpolate.CubicSpline(times, values**2).antiderivative()

    def grid(self, start: float, stop: float, cells: int) -> Grid:
        self._require_room(cells)
        return Grid(self.spline, self._squares, self.carriers, start, stop, cells)

    def probe(self, probe: Probe, mask: Array | float = 1.0) -> Table:
        signal = probe(np.eye(len(self.carriers)))
        samples = _follow(lambda times: self.slow(times, signal(times) * mask), self._scan, self._tol, 0.0, 0)
        return Table.of(samples.spline, self.carriers, self.propagator.emitters)

    def _require_room(self, steps: int) -> None:
        emitters, columns = self.unmixed.shape
        require_memory(
            1000.0 * steps * emitters * columns,
            f"Two quanta in {emitters} emitter(s) on {steps:,} steps of time",
            "Shorten the time, or use fewer emitters.",
        )


class _Samples:
    """Of a function [t, row, column], for a spline. Without a `size`, each row is held against its own."""

    def __init__(self, function: Callable[[Array], Array], times: Array, tol: float, size: float) -> None:
        self._function, self._tol = function, tol
        self._times, self._values = times, function(times)
        self._sizes = np.maximum(np.abs(self._values).max(axis=(0, 2)), size)
        self.spline = interpolate.CubicSpline(self._times, self._values)

    def _missed(self, times: Array) -> tuple[Array, Array]:
        """The values there, and whether the spline misses them. `error` keeps the largest miss."""
        values = self._function(times)
        self._sizes = np.maximum(self._sizes, np.abs(values).max(axis=(0, 2)))
        allowed = self._tol * np.maximum(self._sizes, 1e-6 * self._sizes.max())
        misses = np.abs(values - self.spline(times)).max(axis=2)
        self.error = float(misses.max())
        return values, (misses > allowed).any(axis=1)

    def _add(self, times: Array, values: Array) -> None:
        self._times, order = np.unique(np.append(self._times, times), return_index=True)
        self._values = np.concatenate([self._values, values])[order]
        self.spline = interpolate.CubicSpline(self._times, self._values)

    def bisect(self, doubtful: Array, most: int) -> None:
        """Halve the steps beside the `doubtful` samples, until the spline hits their middles."""
        self.doubtful = doubtful
        while len(self.doubtful) and len(self._times) < most:
            beside = np.isin(self._times, self.doubtful)
            split = (beside[1:] | beside[:-1]) & (np.diff(self._times) > 1e-13 * self._times[1:])
            if not split.any():
                return
            middles = (self._times[1:] + self._times[:-1])[split] / 2
            values, missed = self._missed(middles)
            self._add(middles, values)
            self.doubtful = middles[missed]

    def scan(self, times: Array) -> Array:
        """Add and return those of the times that the spline misses."""
        times, added = np.setdiff1d(times, self._times), [np.empty(0)]
        for part in blocks(len(times), 8 * self._values[0].size):
            values, missed = self._missed(times[part])
            if missed.any():
                self._add(times[part][missed], values[missed])
                added.append(times[part][missed])
        return np.concatenate(added)


def _follow(function: Callable[[Array], Array], scan: Array, tol: float, size: float, most: int) -> _Samples:
    first = np.linspace(0, scan[-1], _LEAST_SAMPLES + 1)
    samples = _Samples(function, first, tol, size)
    samples.bisect(first, _FRONT_SAMPLES)
    missed = samples.scan(scan)
    samples.bisect(np.append(missed, samples.doubtful), max(most, _FRONT_SAMPLES + 4 * len(missed)))
    return samples
