"""One and two quanta that were launched into the columns of a propagator."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np
from scipy import interpolate

from .._checks import Array
from .._memory import require_memory
from .._numerics.exponentials import blocks
from .._numerics.factors import square_root
from .._progress import track
from .kicks import Grid, Kicks, Remainder, Table
from .propagators.interface import Probe, Propagator
from .sector import Sector

_LEAST_CELLS, _LEAST_SAMPLES, _PROBE_SAMPLES = 128, 1024, 4096
"""Samples follow U between the ends of cells, and a probe's wavefront."""
_CHECKS = np.arange(1, 33) * (np.sqrt(5) - 1) / 2 % 1
"""Fractions of the run at which grids are compared, uneven so that no beat hides between them."""
_USUAL_WORK, _MOST_CELLS = 5e7, 2**20
"""Cells × emitters² × times, past which only an error above `_ROUGH` is refined. 1e7 take about a second."""
_ROUGH = 2e-3


class LaunchedSector(Sector[Probe]):
    @abstractmethod
    def flux(self, channels: list[Probe]) -> Callable[[Array], Array]:
        """From times to 2 Im Σ_j ⟨F_j† σ−_j⟩ as [t, channel], without the beats between far carriers."""

    @abstractmethod
    def occupations(self, detunings: Array, forms: Array, time: float) -> Array:
        """Photons per unit of frequency, for the forms of `WavePacket.with_couplings` or for J."""


class LaunchedOne(LaunchedSector):
    def __init__(self, propagator: Propagator, start: Array, tol: float) -> None:
        self.start, self._count, self._tol = start, propagator.emitters, tol
        self._emitters = propagator.amplitudes(start[:, None])

    def emitter_amplitudes(self, times: Array) -> Array:
        return np.where(times[:, None] > 0, self._emitters(times)[..., 0], self.start[: self._count])

    def amplitude(self, groups: Iterable[Probe], times: Array) -> Array:
        return np.hstack([probe(self.start[:, None])(times)[..., 0] for probe in groups])

    def intensity(self, groups: Iterable[Probe], times: Array) -> Array:
        return np.abs(self.amplitude(groups, times)) ** 2

    def coherence(self, first: Probe, second: Probe, time: float, delays: Array) -> Array:
        return self.amplitude([second], time + delays) @ self.amplitude([first], np.array([time]))[0].conj()

    def coincidence(self, first: Probe, second: Probe, time: float, delays: Array) -> Array:
        return np.zeros(len(delays))

    def flux(self, channels: list[Probe]) -> Callable[[Array], Array]:
        fields = [channel(self.start[:, None]).waves for channel in channels]

        def flux(times: Array) -> Array:
            total = np.zeros((len(times), len(channels)))
            for own, *waves in zip(self._emitters.waves, *fields):
                stacked = np.concatenate([wave.envelope(times) for wave in waves], axis=2)
                total += 2 * (stacked.conj() * own.envelope(times)).sum(axis=1).imag
            return total

        return flux

    def occupations(self, detunings: Array, forms: Array, time: float) -> Array:
        emitted = -1j * sum(
            wave.transform(detunings, time, self._tol)[..., 0] for wave in self._emitters.waves
        )
        vectors = np.hstack([emitted, np.tile(self.start[self._count :], (len(detunings), 1))])
        return np.einsum("wj,wjk,wk->w", vectors.conj(), forms, vectors).real


class Grids:
    """The grids that all initial states share. Columns with unlike `carriers` are taken not to mix."""

    def __init__(self, propagator: Propagator, carriers: Array) -> None:
        self.propagator, self.carriers, self.span = propagator, carriers, propagator.horizon
        self.unmixed = carriers[: propagator.emitters, None] == carriers
        self._signal = propagator.amplitudes(np.eye(propagator.columns))
        self._grids: dict[int, Grid] = {}
        self.samples = np.empty((0, *self.unmixed.shape))

    def exact(self, times: Array) -> Array:
        """U[t, j, column]."""
        first = np.eye(*self.unmixed.shape)
        return np.where(times[:, None, None] > 0, self._signal(times), first) * self.unmixed

    def slow(self, times: Array, values: Array) -> Array:
        return values * np.exp(1j * np.outer(times, self.carriers))[:, None]

    def first_cells(self) -> int:
        """Cells within which U turns by a radian at most."""
        self.tabulate(_LEAST_SAMPLES)
        radians = np.abs(np.diff(self.samples[1:], axis=0)).max() * len(self.samples)
        return int(max(_LEAST_CELLS, 2 ** np.ceil(np.log2(1 + radians))))

    def tabulate(self, count: int) -> None:
        if count < len(self.samples):
            return
        emitters, columns = self.unmixed.shape
        require_memory(
            1000.0 * count * emitters * columns,
            f"Two quanta in {emitters} emitter(s) on {count // 2:,} steps of time",
            "Shorten the time, or use fewer emitters.",
        )
        self.times = np.linspace(0, self.span, count + 1)
        values = self._signal(self.times) * self.unmixed
        self.samples = self.slow(self.times, values)
        self.table = Table.of(self.times, values, self.carriers, emitters)
        self._squares = interpolate.CubicSpline(
            self.times, self.samples[..., :emitters] ** 2
        ).antiderivative()

    def __getitem__(self, cells: int) -> Grid:
        if cells not in self._grids:
            self.tabulate(2 * cells)
            stride = (len(self.samples) - 1) // (2 * cells)
            self._grids[cells] = Grid(self.samples[::stride], self._squares, self.carriers, self.span)
        return self._grids[cells]

    def probe(self, probe: Probe, mask: Array | float = 1.0) -> Table:
        times = np.linspace(0, self.span, max(_PROBE_SAMPLES + 1, len(self.samples)))
        values = probe(np.eye(len(self.carriers)))(times) * mask
        return Table.of(times, values, self.carriers, self.propagator.emitters)


class LaunchedTwo(LaunchedSector):
    """`start`[column, column] is symmetric. Two grids and Richardson extrapolation give each answer."""

    def __init__(self, grids: Grids, start: Array, goal: float, times: Array) -> None:
        self.start, self._grids = start, grids
        self._forces: dict[int, Array] = {}
        self._table = lru_cache(2)(grids.probe)
        checks = np.union1d(grids.span * _CHECKS, times[:: len(times) // 12 + 1])
        self._cells, exact = grids.first_cells(), grids.exact(checks)
        known: dict[int, Array] = {}
        while True:
            for cells in {self._cells // 4, self._cells // 2, self._cells} - known.keys():
                known[cells] = self._populations(cells, checks, exact)
            coarse, middle, fine = (known[self._cells // n] for n in (4, 2, 1))
            # What extrapolation leaves falls eightfold with each halving, and fourfold at kinks.
            self.error = float(np.abs(4 * fine - 5 * middle + coarse).max() / 3 / 3)
            work = 2 * self._cells * start.size * (len(times) + len(checks))
            dear = work > _USUAL_WORK * (20 if self.error > _ROUGH else 1) or self._cells >= _MOST_CELLS
            if self.error < goal or dear:
                break
            self._cells *= 2

    def _kicks(self, cells: int, times: Array, exact: Array) -> Kicks:
        if cells not in self._forces:
            self._forces[cells] = self._grids[cells].solve(self.start)
        return Kicks(
            self._grids[cells], self.start, self._forces[cells], times, self._grids.slow(times, exact)
        )

    def _populations(self, cells: int, times: Array, exact: Array) -> Array:
        rows = []
        for part in blocks(len(times), 8 * cells * self.start.size):
            kicks = self._kicks(cells, times[part], exact[part])
            state = kicks.remainder(kicks.cells(self._grids.table), exact[part])
            rows.append(state.overlap(state).real)
        return np.concatenate(rows)

    def _extrapolated(
        self, function: Callable[[Kicks, Array, Array], Array], times: Array, rows: int
    ) -> Array:
        """Of a function of the kicks, of some of the times and of U at those, which returns [t, ...]."""
        exact, found = self._grids.exact(times), []
        parts = blocks(len(times), 16 * self._cells * len(self.start) * max(rows, len(self.start)))
        for part in track(parts, len(parts), "auto", "two quanta"):
            fine, coarse = (
                function(self._kicks(self._cells // n, times[part], exact[part]), times[part], exact[part])
                for n in (1, 2)
            )
            found.append((4 * fine - coarse) / 3)
        return np.concatenate(found)

    def emitter_moments(self, times: Array, partner: Array) -> tuple[Array, Array]:
        """As `TwoQuanta.emitter_moments`."""

        def moments(kicks: Kicks, some: Array, exact: Array) -> Array:
            cells = kicks.cells(self._grids.table)
            state = kicks.remainder(cells, exact, partner=partner)
            grams = state.dual.transpose(1, 2, 0) @ state.vector.conj().transpose(1, 0, 2)
            pairs = kicks.pairs(cells, exact, cells, exact, np.zeros(1))
            return np.stack([np.pad(pairs, [(0, 0), (1, 0), (1, 0)]), grams], axis=1)

        both = self._extrapolated(moments, times, len(self.start))
        return both[:, 0, 1:, 1:] * (1 - np.eye(both.shape[2] - 1)), both[:, 1]

    def _intensity(self, table: Table, times: Array) -> Array:
        def norms(kicks: Kicks, some: Array, _: Array) -> Array:
            state = _remainder(kicks, table, some)
            return state.overlap(state).real

        return np.maximum(self._extrapolated(norms, times, table.values(times[:1]).shape[1]), 0)

    def intensity(self, groups: Iterable[Probe], times: Array) -> Array:
        return np.hstack([self._intensity(self._table(probe), times) for probe in groups])

    def _after(self, time: float) -> Iterator[tuple[float, int, Kicks]]:
        """Richardson's weight, the number of cells and the kicks at one time, for both grids."""
        times = np.array([time])
        exact = self._grids.table.values(times)
        for weight, cells in (4 / 3, self._cells), (-1 / 3, self._cells // 2):
            yield weight, cells, self._kicks(cells, times, exact)

    def coherence(self, first: Probe, second: Probe, time: float, delays: Array) -> Array:
        total, later = np.zeros(len(delays), complex), time + delays
        exact = self._grids.exact(later)
        for weight, cells, kicks in self._after(time):
            earlier = _remainder(kicks, self._table(first), np.array([time]), cells)
            for part in blocks(len(delays), 30 * cells * self.start.size):
                then = self._kicks(cells, later[part], exact[part])
                state = _remainder(then, self._table(second), later[part], cells)
                total[part] += weight * np.einsum("vp,vtp->t", earlier.vector[:, 0].conj(), state.dual)
        return total

    def coincidence(self, first: Probe, second: Probe, time: float, delays: Array) -> Array:
        one, two, found = self._table(first), self._table(second), []
        values, levels = one.values(np.array([time])), list(self._after(time))
        for part in blocks(len(delays), 4 * self._cells * values.size):
            some, later = delays[part], two.values(time + delays[part])
            amplitudes = sum(
                weight * kicks.pairs(kicks.cells(one), values, kicks.cells(two, some), later, some)
                for weight, _, kicks in levels
            )
            found.append((np.abs(amplitudes) ** 2).sum(axis=(1, 2)))
        return np.concatenate(found)

    def flux(self, channels: list[Probe]) -> Callable[[Array], Array]:
        tables = [self._grids.probe(channel, self._grids.unmixed) for channel in channels]

        def flux(kicks: Kicks, times: Array, exact: Array) -> Array:
            own = kicks.remainder(kicks.cells(self._grids.table), exact)
            return np.column_stack(
                [2 * _remainder(kicks, t, times).overlap(own).sum(axis=1).imag for t in tables]
            )

        return lambda times: self._extrapolated(flux, times, len(self.start))

    def occupations(self, detunings: Array, forms: Array, time: float) -> Array:
        """`time` must be the end of the run, where the tables need no interpolation."""
        factors, found = square_root(forms), []
        for part in blocks(len(detunings), 8 * self._grids.samples.size):
            table = self._mode_table(detunings[part], factors[part])
            found.append(self._intensity(table, np.array([time])).reshape(-1, factors.shape[2]).sum(axis=1))
        return np.concatenate(found)

    def _mode_table(self, detunings: Array, factors: Array) -> Table:
        """Solve b' = −iωb − i·g†U exactly, for U that is linear between its samples."""
        grids, count = self._grids, len(self._grids.unmixed)
        times, step = grids.times, grids.times[1]
        couplings = factors.conj().swapaxes(1, 2).reshape(-1, factors.shape[1])
        x = np.repeat(detunings, factors.shape[2])[:, None] - grids.carriers
        sources, phases = -1j * couplings[:, :count] @ grids.samples, np.exp(1j * x * times[:, None, None])
        small, angle = np.abs(x * step) < 1e-2, 1j * x * step
        safe = np.where(small, 1, angle)
        weight = step * np.where(small, 1 / 2 + angle / 6 + angle**2 / 24, (np.expm1(safe) - safe) / safe**2)
        terms = phases * sources
        values = np.zeros_like(terms)
        values[1:] = np.cumsum(weight * terms[:-1] + weight.conj() * terms[1:], axis=0)
        values[:, :, count:] += couplings[:, count:]
        values /= phases

        def trapezoids(y: Array) -> Array:
            return step * (np.cumsum(y, axis=0) - (y + y[0]) / 2)

        integral = np.where(small, trapezoids(values), (trapezoids(sources) - values) * step / safe)

        def node(t: Array) -> Array:
            return np.rint(t / step).astype(int)

        return Table(
            lambda t: values[node(t)] * np.exp(-1j * np.outer(t, grids.carriers))[:, None],
            lambda t: integral[node(t), :, :count],
        )


def _remainder(kicks: Kicks, table: Table, times: Array, count: int = 0) -> Remainder:
    return kicks.remainder(kicks.cells(table), table.values(times), count)
