"""One and two quanta that were launched into the columns of a propagator."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._checks import Array
from ..._numerics.exponentials import blocks
from ..._numerics.factors import square_root
from ..._numerics.panel_series import PanelSeries
from ..._numerics.quadrature import gauss_panels, spherical_bessel
from ..._progress import track
from ..sector import Sector
from .grids import Grids
from .kicks import Grid, Kicks, Remainder, Table
from .propagators.interface import Probe, Propagator

GRID_WEIGHT = 1 / 2
"""The error over the change from steps twice as long. What extrapolation leaves falls eightfold with each
halving, and about fourfold at kinks, where it depends on their place in a cell. This counts on threefold."""
_LEAST_CELLS = 128
_AFTER_A_KINK = np.array([1.3, 2.6, 3.9, 5.2])
"""In cells. The coarsest grid takes four of them at once."""
_CHECKS = np.arange(1, 13) * (np.sqrt(5) - 1) / 2 % 1
"""Fractions at which grids are compared, uneven so that no beat hides between them."""
_USUAL_WORK, _MOST_WORK, _MOST_CELLS = 5e7, 1e9, 2**20
"""Cells × emitters² × times that are worth the goal, and worth an error that is tolerated. 1e7 take about a
second."""
_TAIL_SHARE = 0.02
"""Of the goal: ∫|f| dt outside the cells, which bounds the change of the state."""


class Aim(NamedTuple):
    goal: float
    tolerated: float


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


class LaunchedTwo(LaunchedSector):
    """`start`[column, column] is symmetric. Two grids and Richardson extrapolation give each answer."""

    def __init__(self, grids: Grids, start: Array, aim: Aim, times: Array, coarsening: int = 1) -> None:
        self.start, self._grids = start, grids
        self._solved: dict[int, tuple[Grid, Array]] = {}
        self._table = lru_cache(2)(grids.probe)
        self._window, busy, left_out = self._meeting(_TAIL_SHARE * aim.goal)
        first, last = self._window
        later = last + (grids.span - last) * np.geomspace(1e-3, 1, 6)
        checks = [busy, first + (last - first) * _CHECKS, later, times[:: len(times) // 8 + 1]]
        self._refine(np.unique(np.minimum(np.concatenate(checks), grids.span)), aim, len(times))
        self.error += 2 * left_out + grids.error
        self._cells //= coarsening

    def _meeting(self, negligible: float) -> tuple[tuple[float, float], Array, float]:
        """The window in which the quanta meet, times that share ∫|f| dt evenly, and its part outside."""
        grids, stop = self._grids, self._grids.span
        while True:
            cells = max(min(grids.steps, 2 ** int(np.ceil(np.log2(stop / grids.step + 1)))), _LEAST_CELLS)
            grid = grids.grid(0.0, stop, cells)
            sums = np.append(0, np.cumsum(np.linalg.norm(grid.solve(self.start), axis=1))) * grid.step
            low = max(int(np.searchsorted(sums, negligible / 2, side="right")) - 2, 0)
            high = min(int(np.searchsorted(sums, sums[-1] - negligible / 2)) + 2, cells)
            # Cells that are too long for U still show where it has come to rest.
            if grid.step <= grids.step or high > cells / 2:
                break
            stop = 2 * high * grid.step
        if low >= high:
            low, high = 0, min(_LEAST_CELLS, cells)
        edges = grid.step * np.arange(cells + 1)
        busy = np.interp(sums[-1] * np.append(_CHECKS, [0.01, 0.99]), sums, edges)
        return (edges[low], edges[high]), busy, float(sums[low] + sums[-1] - sums[high])

    def _refine(self, checks: Array, aim: Aim, outputs: int) -> None:
        """Halve the cells until two extrapolations agree at the `checks`."""
        needed = np.ptp(self._window) / self._grids.step
        self._cells = int(np.clip(2 ** np.ceil(np.log2(needed)), _LEAST_CELLS, _MOST_CELLS))
        exact = self._grids.exact(checks)
        known: dict[int, Array] = {}
        while True:
            self.error = self._change(checks, exact, known)
            work = 2 * self._cells * self.start.size * (outputs + len(checks))
            is_last = work > _MOST_WORK or self._cells >= _MOST_CELLS
            if self.error < aim.goal or work > _USUAL_WORK or is_last:
                kinks = self._after_kinks()
                self.error = max(self.error, self._change(kinks, self._grids.exact(kinks), {}))
                if self.error < (aim.tolerated if work > _USUAL_WORK else aim.goal) or is_last:
                    return
            self._cells *= 2

    def _change(self, times: Array, exact: Array, known: dict[int, Array]) -> float:
        """The error at these times. `known` keeps the populations there by the number of cells."""
        for cells in {self._cells // 4, self._cells // 2, self._cells} - known.keys():
            known[cells] = self._populations(cells, times, exact)
        coarse, middle, fine = (known[self._cells // n] for n in (4, 2, 1))
        return GRID_WEIGHT * float(np.abs(4 * fine - 5 * middle + coarse).max()) / 3

    def _after_kinks(self) -> Array:
        """The error peaks within a few cells after an echo, where f bends most."""
        grid, forces = self._solved[self._cells]
        bends = np.linalg.norm(np.diff(forces, 2, axis=0), axis=1)
        peaks = np.flatnonzero(bends >= ndimage.maximum_filter1d(bends, 9))
        cells = peaks[np.argsort(bends[peaks])[-2:]]
        return np.minimum(
            grid.start + grid.step * np.add.outer(cells, _AFTER_A_KINK).ravel(), self._grids.span
        )

    def _kicks(self, cells: int, times: Array, exact: Array) -> Kicks:
        if cells not in self._solved:
            grid = self._grids.grid(*self._window, cells)
            self._solved[cells] = grid, grid.solve(self.start)
        grid, forces = self._solved[cells]
        return Kicks(grid, self.start, forces, times, self._grids.slow(times, exact))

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
        grids, factors, found = self._grids, square_root(forms), []
        ages = [kicks.ages.ravel() for *_, kicks in self._after(time)]
        knots = np.union1d(grids.spline.x[grids.spline.x < time], np.concatenate([*ages, [0, time]]))
        cubics = PanelSeries.through(knots, grids.spline(gauss_panels(knots[:-1], knots[1:], 4)[0]))
        for part in blocks(len(detunings), 4 * cubics.coefficients.size):
            table = _mode_table(cubics, grids.carriers, detunings[part], factors[part])
            found.append(self._intensity(table, np.array([time])).reshape(-1, factors.shape[2]).sum(axis=1))
        return np.concatenate(found)


def _mode_table(cubics: PanelSeries, carriers: Array, detunings: Array, factors: Array) -> Table:
    """Solve b' = −iωb − i·g†U exactly. The table holds at the edges of the `cubics` of U·exp(i·carrier·t)."""
    knots, count = cubics.edges, cubics.coefficients.shape[2]
    steps = np.diff(knots)[:, None, None]
    distinct, columns = np.unique(carriers, return_inverse=True)
    x = detunings[:, None] - distinct
    # The integral of b is divided by x.
    x = np.where(np.abs(x) * knots[-1] < 1e-6, 1e-6 / knots[-1], x)
    phases = np.exp(1j * x * knots[:, None, None])
    moments = spherical_bessel(x * steps / 2, 4) * 1j ** np.arange(4)
    moments *= (steps * phases[:-1] * np.exp(0.5j * x * steps))[..., None]
    couplings = factors.conj().swapaxes(1, 2)
    shape = (len(knots), len(detunings), count, len(carriers))
    transforms = np.zeros(shape, complex)
    for index in range(len(distinct)):
        own = cubics.coefficients[..., columns == index]
        pieces = moments[:, :, index] @ own.reshape(len(own), 4, -1)
        transforms[1:, ..., columns == index] = pieces.cumsum(axis=0).reshape(len(own), *shape[1:3], -1)
    values = -1j * np.einsum("wrj,twjc->twrc", couplings[..., :count], transforms)
    values[..., count:] += couplings[..., count:]
    values /= phases[:, :, None, columns]
    sums = np.cumsum(
        np.concatenate([0 * cubics.coefficients[:1, 0], cubics.coefficients[:, 0] * steps]), axis=0
    )
    sources = -1j * np.einsum("wrj,tjc->twrc", couplings[..., :count], sums[..., :count], optimize=True)
    integral = (sources - values[..., :count]) / (1j * x[:, None, columns[:count]])

    def at_knots(table: Array, times: Array) -> Array:
        rows = np.minimum(np.searchsorted(knots, times), len(knots) - 1)
        return table[rows].reshape(*times.shape, -1, table.shape[-1])

    return Table(
        lambda t: at_knots(values, t) * np.exp(-1j * np.outer(t, carriers))[:, None],
        partial(at_knots, integral),
    )


def _remainder(kicks: Kicks, table: Table, times: Array, count: int = 0) -> Remainder:
    return kicks.remainder(kicks.cells(table), table.values(times), count)
