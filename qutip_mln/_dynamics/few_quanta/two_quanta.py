"""Two quanta that start in the columns of a propagator, with the `blockade` solved on cells of time."""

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
from .blockade import BlockadeSource, Remainder, TabulatedResponse, TimeCells
from .propagator_table import PropagatorTable
from .propagators.interface import Probe

GRID_WEIGHT = 1 / 2
"""The error over the change from steps twice as long. What extrapolation leaves falls eightfold with each
halving, and about fourfold at kinks, where it depends on their place in a cell. This counts on threefold."""
_LEAST_CELLS = 128
_AFTER_A_KINK = np.array([1.3, 2.6, 3.9, 5.2])
"""In cells. The coarsest grid takes four of them at once."""
_CHECKS = np.arange(1, 13) * (np.sqrt(5) - 1) / 2 % 1
"""Fractions at which grids are compared, uneven so that no beat hides between them."""
USUAL_TIMES = 100
"""The times that work is reckoned for. The user's own number must not change the approximation."""
_USUAL_WORK = 5e7
"""Cells × emitters² × times that are worth the goal. 1e7 take about a second."""
_MOST_WORK = 1e9
"""Those that are worth an error that is tolerated."""
_MOST_CELLS = 2**20
_TAIL_SHARE = 0.02
"""Of the goal: ∫|f| dt outside the cells, which bounds the change of the state."""


class Aim(NamedTuple):
    goal: float
    tolerated: float


class PropagatedPair(Sector[Probe]):
    """`start`[column, column] is symmetric. Two grids and Richardson extrapolation give each answer."""

    def __init__(self, propagator: PropagatorTable, start: Array, aim: Aim, coarsening: int = 1) -> None:
        self.start = start
        self._propagator = propagator
        self._solved: dict[int, tuple[TimeCells, Array]] = {}
        self._tabulated = lru_cache(2)(propagator.probe)
        self._window, busy, left_out = self._meeting(_TAIL_SHARE * aim.goal)
        first, last = self._window
        later = last + (propagator.span - last) * np.geomspace(1e-3, 1, 6)
        checks = [busy, first + (last - first) * _CHECKS, later, np.linspace(0, propagator.span, 9)[1:]]
        self._refine(np.unique(np.minimum(np.concatenate(checks), propagator.span)), aim)
        self.error += 2 * left_out + propagator.error
        self._cells //= coarsening

    def _meeting(self, negligible: float) -> tuple[tuple[float, float], Array, float]:
        """The window in which the quanta meet, times that share ∫|f| dt evenly, and its part outside."""
        propagator = self._propagator
        stop = self._propagator.span
        while True:
            cells = max(
                min(propagator.steps, 2 ** int(np.ceil(np.log2(stop / propagator.step + 1)))), _LEAST_CELLS
            )
            grid = propagator.grid(0.0, stop, cells)
            sums = np.append(0, np.cumsum(np.linalg.norm(grid.solve(self.start), axis=1))) * grid.step
            low = max(int(np.searchsorted(sums, negligible / 2, side="right")) - 2, 0)
            high = min(int(np.searchsorted(sums, sums[-1] - negligible / 2)) + 2, cells)
            # Cells that are too long for U still show where it has come to rest.
            if grid.step <= propagator.step or high > cells / 2:
                break
            stop = 2 * high * grid.step
        if low >= high:
            low = 0
            high = min(_LEAST_CELLS, cells)
        edges = grid.step * np.arange(cells + 1)
        busy = np.interp(sums[-1] * np.append(_CHECKS, [0.01, 0.99]), sums, edges)
        return (edges[low], edges[high]), busy, float(sums[low] + sums[-1] - sums[high])

    def _refine(self, checks: Array, aim: Aim) -> None:
        """Halve the cells until two extrapolations agree at the `checks`."""
        needed = np.ptp(self._window) / self._propagator.step
        self._cells = int(np.clip(2 ** np.ceil(np.log2(needed)), _LEAST_CELLS, _MOST_CELLS))
        exact = self._propagator.exact(checks)
        known: dict[int, Array] = {}
        while True:
            self.error = self._change(checks, exact, known)
            work = 2 * self._cells * self.start.size * USUAL_TIMES
            is_last = work > _MOST_WORK or self._cells >= _MOST_CELLS
            if self.error < aim.goal or work > _USUAL_WORK or is_last:
                kinks = self._after_kinks()
                self.error = max(self.error, self._change(kinks, self._propagator.exact(kinks), {}))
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
            grid.start + grid.step * np.add.outer(cells, _AFTER_A_KINK).ravel(), self._propagator.span
        )

    def _source(self, cells: int, times: Array, exact: Array) -> BlockadeSource:
        if cells not in self._solved:
            grid = self._propagator.grid(*self._window, cells)
            self._solved[cells] = grid, grid.solve(self.start)
        grid, forces = self._solved[cells]
        return BlockadeSource(grid, self.start, forces, times, self._propagator.slow(times, exact))

    def _populations(self, cells: int, times: Array, exact: Array) -> Array:
        rows = []
        for part in blocks(len(times), 8 * cells * self.start.size):
            source = self._source(cells, times[part], exact[part])
            state = source.remainder(source.cells(self._propagator.emitters), exact[part])
            rows.append(state.overlap(state).real)
        return np.concatenate(rows)

    def _extrapolated(
        self, function: Callable[[BlockadeSource, Array, Array], Array], times: Array, rows: int
    ) -> Array:
        """Of a function of the source, of some of the times and of U at those, which returns [t, ...]."""
        exact = self._propagator.exact(times)
        found = []
        parts = blocks(len(times), 16 * self._cells * len(self.start) * max(rows, len(self.start)))
        for part in track(parts, len(parts), "auto", "two quanta"):
            fine, coarse = (
                function(self._source(self._cells // n, times[part], exact[part]), times[part], exact[part])
                for n in (1, 2)
            )
            found.append((4 * fine - coarse) / 3)
        return np.concatenate(found)

    def emitter_moments(self, times: Array, partner: Array) -> tuple[Array, Array]:
        """As `TwoQuanta.emitter_moments`."""

        def moments(source: BlockadeSource, some: Array, exact: Array) -> Array:
            cells = source.cells(self._propagator.emitters)
            state = source.remainder(cells, exact, partner=partner)
            grams = state.dual.transpose(1, 2, 0) @ state.vector.conj().transpose(1, 0, 2)
            pairs = source.pairs(cells, exact, cells, exact, np.zeros(1))
            return np.stack([np.pad(pairs, [(0, 0), (1, 0), (1, 0)]), grams], axis=1)

        both = self._extrapolated(moments, times, len(self.start))
        return both[:, 0, 1:, 1:] * (1 - np.eye(both.shape[2] - 1)), both[:, 1]

    def _intensity(self, table: TabulatedResponse, times: Array) -> Array:
        def norms(source: BlockadeSource, some: Array, _: Array) -> Array:
            state = _remainder(source, table, some)
            return state.overlap(state).real

        return np.maximum(self._extrapolated(norms, times, table.values(times[:1]).shape[1]), 0)

    def intensity(self, groups: Iterable[Probe], times: Array) -> Array:
        return np.hstack([self._intensity(self._tabulated(probe), times) for probe in groups])

    def _after(self, time: float) -> Iterator[tuple[float, int, BlockadeSource]]:
        """Richardson's weight, the number of cells and the source at one time, for both grids."""
        times = np.array([time])
        exact = self._propagator.emitters.values(times)
        for weight, cells in (4 / 3, self._cells), (-1 / 3, self._cells // 2):
            yield weight, cells, self._source(cells, times, exact)

    def coherence(self, first: Probe, second: Probe, time: float, delays: Array) -> Array:
        total = np.zeros(len(delays), complex)
        later = time + delays
        exact = self._propagator.exact(later)
        for weight, cells, source in self._after(time):
            earlier = _remainder(source, self._tabulated(first), np.array([time]), cells)
            for part in blocks(len(delays), 30 * cells * self.start.size):
                then = self._source(cells, later[part], exact[part])
                state = _remainder(then, self._tabulated(second), later[part], cells)
                total[part] += weight * np.einsum("vp,vtp->t", earlier.vector[:, 0].conj(), state.dual)
        return total

    def coincidence(self, first: Probe, second: Probe, time: float, delays: Array) -> Array:
        one = self._tabulated(first)
        two = self._tabulated(second)
        found = []
        values = one.values(np.array([time]))
        levels = list(self._after(time))
        for part in blocks(len(delays), 4 * self._cells * values.size):
            some = delays[part]
            later = two.values(time + delays[part])
            amplitudes = sum(
                weight * source.pairs(source.cells(one), values, source.cells(two, some), later, some)
                for weight, _, source in levels
            )
            found.append((np.abs(amplitudes) ** 2).sum(axis=(1, 2)))
        return np.concatenate(found)

    def flux(self, channels: list[Probe]) -> Callable[[Array], Array]:
        """As for `PropagatedQuantum`, and so are the `occupations`."""
        tables = [self._propagator.probe(channel, self._propagator.unmixed) for channel in channels]

        def flux(source: BlockadeSource, times: Array, exact: Array) -> Array:
            own = source.remainder(source.cells(self._propagator.emitters), exact)
            return np.column_stack(
                [2 * _remainder(source, t, times).overlap(own).sum(axis=1).imag for t in tables]
            )

        return lambda times: self._extrapolated(flux, times, len(self.start))

    def occupations(self, detunings: Array, forms: Array, time: float) -> Array:
        propagator = self._propagator
        factors = square_root(forms)
        found = []
        ages = [source.ages.ravel() for *_, source in self._after(time)]
        knots = np.union1d(
            propagator.spline.x[propagator.spline.x < time], np.concatenate([*ages, [0, time]])
        )
        cubics = PanelSeries.through(knots, propagator.spline(gauss_panels(knots[:-1], knots[1:], 4)[0]))
        for part in blocks(len(detunings), 4 * cubics.coefficients.size):
            table = _mode_table(cubics, propagator.carriers, detunings[part], factors[part])
            found.append(self._intensity(table, np.array([time])).reshape(-1, factors.shape[2]).sum(axis=1))
        return np.concatenate(found)


def _mode_table(cubics: PanelSeries, carriers: Array, detunings: Array, factors: Array) -> TabulatedResponse:
    """Solve b' = −iωb − i·g†U exactly. The table holds at the edges of the `cubics` of U·exp(i·carrier·t)."""
    knots = cubics.edges
    count = cubics.coefficients.shape[2]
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

    return TabulatedResponse(
        lambda t: at_knots(values, t) * np.exp(-1j * np.outer(t, carriers))[:, None],
        partial(at_knots, integral),
    )


def _remainder(source: BlockadeSource, table: TabulatedResponse, times: Array, count: int = 0) -> Remainder:
    return source.remainder(source.cells(table), table.values(times), count)
