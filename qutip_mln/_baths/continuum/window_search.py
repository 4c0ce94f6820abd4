"""Find the windows: follow the dressed states, and widen until the cut is harmless or costs too much."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Band
from ..._errors import ConvergenceError, LossyHostError
from ..._fields.interface import Response
from ..._memory import require_memory
from ..._numerics.factors import adjoint, hermitian_part
from ..._numerics.panel_series import NODES, PanelSeries, fit_series, merged_edges, thinned
from ..validity import Validity
from .chain import ChainWindow, row_sums
from .windows import PROBES, Extent, Window, Windows, rotating_wave_ambiguity

_FIRST_PHASE = 1000.0
"""The first margin times the duration. It also sets how sharp a wavefront of the field is."""
_WIDE_FOR = 40
"""Emitters. More of them start from a margin that is narrower in proportion."""
_LEAST_PHASE = 30
"""A margin times the duration below which a window that cannot be sampled is given up."""
_MOST_TRIES = 24
_OVERSHOOT = 1.15
"""On the width that is predicted to meet the goal, so that one more try does meet it."""
_SMALL_LOSS = 0.05
_LEAST_GROWTH = 1.5
"""A smaller factor on the margin is not worth sampling anew."""
_REACH = 0.98
"""The widest margin, over the emitters' frequency. Past it, the rotating-wave model means nothing."""
_COSTLY_REACH = 0.4
"""The same where a wider window takes full solves."""
_COSTLY_FIRST = 0.1
"""The widest first margin there."""
_MOST_PANELS = 3000
"""Of all windows together: a second of sampling for few emitters."""
_MOST_NUMBERS = 4e7
"""In Σ at all samples: 600 MB for many emitters. A chain holds far fewer, and takes about a second."""
_FOR_A_TARGET = 3
"""Times as many panels, if the user has asked for an error."""
_FEW_EMITTERS = 16
"""Up to here a full window is cheap. More emitters first try a straight line for Σ."""
_STEEPEST_LINE = 1e-3
_SHORTEST_CHAIN = 12
"""Emitters on a line from which a `ChainWindow` is the quicker one."""
_NODE = 1e-6
"""Of its bulk value. A chain divides by Σ_jj, and a smaller one is mostly rounding."""
_DEEPEST_DIP = 100
"""A chain is followed so much more closely, for the frequencies at which an emitter lies near a node."""


class WindowSearch(NamedTuple):
    """All frequencies are detunings from the frame, but for `covered`."""

    response: Response
    validity: Validity
    detunings: Array
    covered: Band
    far: bool = False
    """Whether to reach as high above the emitters with full solves as without."""

    def find(self, extra: Band | None = None) -> Windows | None:
        """Windows that also hold the range `extra`, or None if Σ has no continuum that can be sampled."""
        count = len(self.detunings)
        duration = self.validity.duration
        require_memory(400 * count**2, f"The couplings between {count:,} emitters", "Use fewer emitters.")
        low, high = self._limits()
        if not low < self.detunings.min() <= self.detunings.max() < high:
            return None
        if count > _FEW_EMITTERS and (linear := self._linear(extra or (0.0, 0.0))):
            return linear
        margin = self._first_margin()
        cores = np.column_stack([self.detunings] * 2)
        if extra is not None:
            cores = np.vstack([cores, np.clip(extra, *self._core_limits())])
        best: Windows | None = None
        spacing = np.inf
        tried = []
        for _ in range(_MOST_TRIES):
            extents = self._extents(cores, margin)
            shape = [(extent.centre, *extent.corners()) for extent in extents]
            if shape in tried:
                break
            tried.append(shape)
            try:
                windows = self._sample(extents, spacing)
            except (ConvergenceError, LossyHostError, MemoryError) as error:
                if best is not None or (
                    margin * duration < _LEAST_PHASE and not isinstance(error, LossyHostError)
                ):
                    break
                margin /= 8
                continue
            if windows is None:
                break
            found, strays = self._assemble(windows, extra)
            if best is None or found.error <= best.error:
                best = found
            loss = max(window.loss() for window in windows)
            wanted = self._goal(found)
            if found.error <= wanted:
                break
            if len(strays):
                cores = np.vstack([cores, np.clip(strays, *self._core_limits())[:, None] * [1, 1]])
            if loss > wanted or not len(strays):
                growth = self._growth(windows, loss, wanted)
                if growth < _LEAST_GROWTH and not len(strays):
                    break
                spacing = min(map(_ripple_spacing, windows))
                margin *= max(growth, 1)
        return best and replace(best, ambiguity=self._ambiguity(best.items))

    def resampled(self, windows: Windows) -> Windows:
        """The same windows from this response."""
        if windows.items[0].is_linear:
            return self.find() or windows
        items = self._sample([window.extent for window in windows.items], np.inf)
        return replace(windows, items=tuple(items or windows.items))

    def _first_margin(self) -> float:
        frame = self.validity.frame
        if self.far:
            return frame
        phase = _FIRST_PHASE * min(1, _WIDE_FOR / len(self.detunings))
        widest = frame * (_COSTLY_FIRST if self.response.costly else 1)
        return max(min(phase / self.validity.duration, widest), 1e-12 * frame)

    def _growth(self, windows: list[Window], loss: float, wanted: float) -> float:
        """The factor on the margin. A small loss falls as 1/width, and a large one predicts little."""
        needed = max(_OVERSHOOT * loss / wanted, 2)
        trusted = 64 if loss < _SMALL_LOSS else 4
        affordable = self._most_panels / sum(len(window.edges) for window in windows)
        return min(needed, trusted, affordable)

    def _goal(self, found: Windows) -> float:
        goal = self.validity.goal(self.response.mesh_error())
        # Full solves are not worth spending on less than the model itself defines.
        return max(goal, self._ambiguity(found.items)) if self.response.costly else goal

    @property
    def _most_panels(self) -> float:
        most = _MOST_PANELS * (_FOR_A_TARGET if self.validity.target else 1)
        return min(most, max(_MOST_NUMBERS / NODES / len(self.detunings) ** 2, 12))

    @property
    def _height(self) -> float:
        """Above the real axis, sharp lines are broad and echoes from after the duration are faint."""
        return 2 / self.validity.duration * self.response.analytic

    def _limits(self) -> Band:
        frame = self.validity.frame
        reach = _COSTLY_REACH if self.response.costly else _REACH
        lowest = frame + self.detunings.min()
        highest = frame + self.detunings.max()
        return (
            max((1 - reach) * lowest, self.covered[0]) - frame,
            min((1 + (_REACH if self.far else reach)) * highest, self.covered[1]) - frame,
        )

    def _core_limits(self) -> Band:
        low, high = self._limits()
        return low + (self.detunings.min() - low) / 5, high - (high - self.detunings.max()) / 5

    def _extents(self, cores: Array, margin: float) -> list[Extent]:
        """One for each run of the intervals `cores`[n, 2] whose margins overlap."""
        low, high = self._limits()
        cores = cores[np.argsort(cores[:, 0])]
        stops = np.maximum.accumulate(cores[:, 1])
        breaks = np.flatnonzero(cores[1:, 0] - stops[:-1] > 2 * margin)
        return [
            Extent((start + stop) / 2, (stop - start) / 2, min(margin, start - low), min(margin, high - stop))
            for start, stop in zip(cores[np.append(0, breaks + 1), 0], stops[np.append(breaks, -1)])
        ]

    def _prepare(self, extents: list[Extent]) -> bool:
        """Whether Σ is finite on the line that is sampled."""
        frame = self.validity.frame
        band = [frame + extents[side].centre + extents[side].corners()[side] for side in (0, -1)]
        hull = max(band[0], self.covered[0]), min(band[1], self.covered[1])
        self.response.prepare(hull)
        return self.response.analytic or self.response.lines(hull) is None

    def _sample(self, extents: list[Extent], spacing: float) -> list[Window] | None:
        if not self._prepare(extents):
            return None
        windows = []
        left = 1.5 * self._most_panels + 8 * len(extents)
        for extent in extents:
            edges = self._first_edges(extent)
            order = self._order_on_a_line(extent)
            if order is None:
                self._require_room(len(extents))
                window = self._dense(extent, _refined(edges, spacing), left)
            else:
                window = self._chain(extent, order, edges, spacing, left)
            windows.append(window)
            left -= len(window.edges)
        return windows

    def _require_room(self, windows: int) -> None:
        require_memory(
            48 * NODES * 8 * windows * len(self.detunings) ** 2,
            f"The self-energy of {len(self.detunings):,} emitters",
            "Use fewer emitters.",
        )

    def _frequencies(self, extent: Extent, x: Array) -> Array:
        """In the lab frame, on the line that is sampled."""
        real = self.validity.frame + extent.centre + x
        return real + 1j * self._height if self._height else real

    def _first_edges(self, extent: Extent) -> Array:
        knots = self.response.knots() - (self.validity.frame + extent.centre)
        return merged_edges(extent.first_edges(), thinned(knots, *extent.corners()[::3]))

    def _allowed(self, extent: Extent, centres: Array, widths: Array) -> Array:
        """An error δΣ moves an amplitude by δΣ·duration near a pole, and by δΣ/distance far from all."""
        rate = 1 / self.validity.duration
        tol = max(self.validity.tol, self.response.mesh_error() / 100)  # Noise is not worth following.
        distances = np.maximum(np.abs(centres) - extent.core - widths / 2, 0)
        return tol * np.maximum(rate + distances, rate**2 / widths) / 10

    def _fit(
        self,
        extent: Extent,
        function: Callable[[Array], Array],
        edges: Array,
        most_panels: float,
        shares: Callable[[Array], Array | float] = lambda sizes: 1.0,
    ) -> PanelSeries:
        """Of a function of the window's x. Each group may take its `shares` of the error allowed."""
        noise = self.response.noise
        return fit_series(
            function,
            edges,
            lambda centres, widths, sizes: (
                self._allowed(extent, centres, widths) * shares(sizes) + noise * sizes
            ),
            most_panels=most_panels + len(self.response.knots()),
            origin=self.validity.frame + extent.centre,
        )

    def _dense(self, extent: Extent, edges: Array, most_panels: float) -> Window:
        def self_energy(x: Array) -> Array:
            return self.response.self_energy(self._frequencies(extent, x))

        return Window(extent, self._fit(extent, self_energy, edges, most_panels))

    def _order_on_a_line(self, extent: Extent) -> Array | None:
        """None unless a `ChainWindow` serves."""
        if len(self.detunings) < _SHORTEST_CHAIN or not self.response.analytic:
            return None
        centre = self._frequencies(extent, np.zeros(1))
        found = self.response.neighbours(centre)
        if found is None:
            return None
        bulk = np.broadcast_to(self.response.bulk_self_energy(centre.real), found.own.shape)
        return found.order if (np.abs(found.own) > _NODE * np.abs(bulk[:, found.order])).all() else None

    def _chain(
        self, extent: Extent, order: Array, edges: Array, spacing: float, most_panels: float
    ) -> Window:
        count = len(order)
        shifts = -np.broadcast_to(self.response.absorbed_shifts(), count)[order]

        def rows(x: Array) -> Array:
            found = self.response.neighbours(self._frequencies(extent, x))
            assert found is not None
            return np.hstack([found.own, found.between, np.zeros((len(x), 1)), np.tile(shifts, (len(x), 1))])

        def shares(sizes: Array) -> Array:
            # The relative errors of the factors of a product add up.
            return (sizes + 1e-200) / sizes.max(axis=1, keepdims=True) / (count * _DEEPEST_DIP)

        flat = self._fit(extent, rows, edges, most_panels, shares)
        series = PanelSeries(flat.edges, flat.coefficients.reshape(-1, NODES, 3, count))
        whole = self._fit(extent, row_sums(series), _refined(series.edges, spacing), most_panels)
        return ChainWindow(extent, series, order=order, fine_edges=whole.edges)

    def _assemble(self, windows: list[Window], extra: Band | None) -> tuple[Windows, Array]:
        """The windows that hold dressed states, and the states that none holds if some are missing.

        Their ambiguity is left open, since only that of the best windows is needed.
        """
        dressed = [window.dressed(self.detunings) for window in windows]
        held = [window.extent.holds(own).sum() for window, own in zip(windows, dressed)]
        wanted = [extra is not None and window.extent.holds(np.array(extra).mean()) for window in windows]
        kept = [window for window, count, needed in zip(windows, held, wanted) if count or needed] or windows
        error = min(max(window.loss() for window in kept), 1.0)
        strays = np.empty(0)
        if sum(held) != len(self.detunings):
            every = np.concatenate(dressed)
            error = 1.0
            strays = every[~np.any([window.extent.holds(every) for window in windows], axis=0)]
        return Windows(tuple(kept), self._height, error, np.nan), strays

    def _ambiguity(self, windows: Iterable[Window]) -> float:
        return max(map(self._ambiguity_in, windows))

    def _ambiguity_in(self, window: Window) -> float:
        frequency = self.validity.frame + window.extent.centre
        constant = window.asymptote
        nodes, weights = window.rule()
        integral = constant / frequency
        if not window.is_linear:
            weights = weights / (2 * frequency + nodes) ** 2
            integral = integral + window.weighted_sum(weights) - weights.sum() * constant
        density = 1j * (integral - adjoint(integral)) / (2 * np.pi)
        return rotating_wave_ambiguity(density, hermitian_part(constant), frequency)

    def _linear(self, extra: Band) -> Windows | None:
        """Σ as a straight line across all dressed states, if what that leaves out is bounded by the goal.

        A remainder δΣ moves an amplitude by at most ‖δΣ‖·duration, and the slope acts in the first instants.
        """
        frame = self.validity.frame
        duration = self.validity.duration
        low, high = self._limits()
        half = np.abs([*self.detunings, *extra]).max() + 4 / duration
        if not (low < -half and half < high and self._prepare([Extent(0.0, half, 0.0, 0.0)])):
            return None
        middle = self.response.self_energy(np.array([frame]))
        if not np.isfinite(middle).all():
            return None
        half += np.linalg.norm(np.diag(self.detunings) + middle[0], 2)
        extent = Extent(0.0, half, *np.minimum([-low - half, high - half], _FIRST_PHASE / duration))
        if min(extent.below, extent.above) <= 0 or not self._prepare([extent]):
            return None
        places = (frame + half * PROBES) - frame
        values = np.concatenate([middle, self.response.self_energy(frame + places[1:])]) - middle
        slope = np.tensordot(places, values, 1) / (places @ places)
        remainder = np.linalg.norm(values - places[:, None, None] * slope, axis=1).max()
        steepness = np.linalg.norm(slope, axis=0).max()
        if not (2 * remainder * duration < self.validity.goal() and steepness < _STEEPEST_LINE):
            return None
        window = Window(extent, PanelSeries(np.array([-half, half]), np.array([[middle[0], half * slope]])))
        return Windows((window,), 0.0, 2 * (remainder * duration + steepness), self._ambiguity_in(window))


def _refined(edges: Array, spacing: float) -> Array:
    pieces = np.ceil(np.maximum(np.diff(edges) / spacing, 1)).astype(int)
    return merged_edges(edges, *map(np.linspace, edges[:-1], edges[1:], pieces + 1))


def _ripple_spacing(window: Window) -> float:
    """The width of the panels on flanks that echoes fill evenly. A wider window can start from it."""
    widths = [np.diff(window.edges)[flank.weights.any(axis=1)] for flank in window.flanks]
    even = all(len(side) >= 6 and side.max() < 4 * side.min() for side in widths)
    return 1.3 * float(np.concatenate(widths).max()) if even else np.inf
