"""The blockade, which keeps two quanta off the same emitter, for a propagator with kinks and no band limit.

A source f_k of pairs cancels the amplitude for two quanta in emitter k. As in `volterra`,
Ψ(t) = U Ψ₀ Uᵀ + Σ_k ∫ f_k(s) u_k(t − s) u_k(t − s)ᵀ ds, and Ψ_jj = 0 reads

    Σ_k ∫₀ᵗ U_jk(t − s)² f_k(s) ds = −(U Ψ₀ Uᵀ)_jj.

Here f is constant on equal cells, and U enters through its integrals over them. The equation is then a
division of power series, and its error is of second order in the cell, kinks or not.

Taking out one quantum with P leaves Σ_m a_m·u(−s_m) + b·u(0), up to the common factor U(t). These states
overlap through U(s_m − s_m'), a Toeplitz matrix that the FFT diagonalises.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate

from ..._checks import Array
from ..._numerics.factors import adjoint, hermitian_part

_WRAP = 1e-3
"""The damping of the series over the run. Three periods leave its cube, and rounding grows by its inverse."""


class TabulatedResponse(NamedTuple):
    """A probe's response to each column, R[t, row, column]."""

    values: Callable[[Array], Array]
    integral: Callable[[Array], Array]
    """∫₀ᵗ R·exp(i·carrier_k·t) dt, for the emitters' columns k."""

    @classmethod
    def of(cls, spline: interpolate.PPoly, carriers: Array, emitters: int) -> "TabulatedResponse":
        """From a spline of R·exp(i·carrier·t)."""
        integral = interpolate.PPoly.construct_fast(
            spline.c[..., :emitters].copy(), spline.x
        ).antiderivative()
        return cls(lambda t: spline(t) * np.exp(-1j * np.outer(t, carriers))[:, None], integral)


class TimeCells:
    """Equal cells from `start` to `stop`, outside which f vanishes. `slow` gives U·exp(i·carrier·t)."""

    def __init__(
        self,
        slow: Callable[[Array], Array],
        squares: Callable[[Array], Array],
        carriers: Array,
        start: float,
        stop: float,
        cells: int,
    ) -> None:
        self.start = start
        self.cells = cells
        self.squares = squares
        self.step = (stop - start) / cells
        ages = self.step * np.arange(cells + 1)
        self._at_ages = slow(ages)
        self.ends = slow(start + ages) if start else self._at_ages
        self.middles = slow(start + ages[1:] - self.step / 2)
        self.emitters = self.ends.shape[1]
        self.carriers = carriers[: self.emitters]
        self._damping = _WRAP ** (np.arange(self.cells) / self.cells)
        kernel = np.diff(squares(ages), axis=0)
        self._kernel = fft.fft(kernel * self._damping[:, None, None], 3 * self.cells, axis=0)

    def solve(self, start: Array) -> Array:
        """f[cell, k]."""
        source = -((self.ends[1:] @ start) * self.ends[1:]).sum(axis=2) * self._damping[:, None]
        quotient = np.linalg.solve(self._kernel, fft.fft(source, 3 * self.cells, axis=0)[..., None])
        return fft.ifft(quotient[..., 0], axis=0)[: self.cells] / self._damping[:, None]

    def overlaps(self, cells: int) -> Array:
        """The eigenvalues [ν, k, l] of the overlaps among so many cells."""
        size = fft.next_fast_len(2 * cells - 1)
        first = self._at_ages[:cells, :, : self.emitters].copy()
        first[0] = hermitian_part(first[0]) / 2
        half = fft.fft(first, size, axis=0) / size
        return half + adjoint(half)


class Remainder(NamedTuple):
    """States P·Ψ(t) as [component, t, row]. Each of the two forms is the dual of the other."""

    vector: Array
    dual: Array

    def overlap(self, other: "Remainder") -> Array:
        """⟨self|other⟩ as [t, row]."""
        return np.einsum("vtp,vtp->tp", self.vector.conj(), other.dual)


class BlockadeSource:
    """f of one initial state on one grid, as a few `times` see it: each ends with a part of a cell."""

    def __init__(self, grid: TimeCells, start: Array, forces: Array, times: Array, propagator: Array) -> None:
        """`propagator` is U·exp(i·carrier·t) at the times."""
        self._grid = grid
        self._start = start
        self._times = times
        places = np.maximum((times - grid.start) / grid.step, 1e-9)
        over = places > grid.cells + 1e-6
        self._whole = np.clip(np.ceil(places - 1e-6).astype(int) - 1, 0, grid.cells - 1)
        self._rest = np.where(over, 1, places - self._whole)
        count = max(self._whole.max() + 1, 2)
        cells = np.arange(count + 1)[:, None]
        self.ages = np.where(cells > self._whole + over, 0, places - cells) * grid.step
        self._forces = np.where((cells[:-1] < self._whole + over)[..., None], forces[:count, None], 0)
        # The last cell makes Ψ_jj vanish at that very time, which follows a jump of f at an echo.
        rows = np.flatnonzero(~over & (times >= grid.start))
        squares = -np.diff(grid.squares(self.ages[:, rows]), axis=0)
        left = ((propagator[rows] @ start) * propagator[rows]).sum(axis=2)
        left += np.einsum("mtjk,mtk->tj", squares, self._forces[:, rows])
        last = squares[self._whole[rows], np.arange(len(rows))]
        self._forces[self._whole[rows], rows] = -np.linalg.solve(last, left[..., None])[..., 0]
        self._phases = np.exp(-1j * np.outer(times, grid.carriers))
        self._forces *= self._phases

    def cells(self, table: TabulatedResponse, delays: Array | float = 0.0) -> Array:
        """The integrals of a response over the ages of each cell, as [cell, t, row, k]."""
        return -np.diff(table.integral(self.ages + delays), axis=0)

    def pairs(self, cells: Array, values: Array, later: Array, later_values: Array, delays: Array) -> Array:
        """⟨0|P2(t + τ)·P1(t)|Ψ⟩ as [t or τ, row, row], from the `cells` and the values of both responses."""
        lengths = np.maximum(-np.diff(self.ages, axis=0), 1e-300)[..., None]
        phases = self._phases * np.exp(-1j * np.outer(delays, self._grid.carriers))
        first = cells / lengths[..., None] * self._forces[:, :, None]
        return _rows(first) @ _rows(later * phases[:, None]).swapaxes(
            1, 2
        ) + values @ self._start @ later_values.swapaxes(1, 2)

    def remainder(
        self, cells: Array, values: Array, count: int = 0, partner: Array | None = None
    ) -> Remainder:
        """States that are to overlap need the same `count` of cells. A `partner` comes first, as it is."""
        a = cells * self._forces[:, :, None]
        b = values @ self._start
        # The part of a cell lies off the middle, so a neighbour takes some of it.
        rows = np.arange(len(self._times))
        side = np.where(self._whole > 0, 1, -1)
        moved = a[self._whole, rows] * (side * (1 - self._rest) / 2)[:, None, None]
        a[self._whole, rows] -= moved
        a[self._whole - side, rows] += moved
        if partner is not None:
            a = np.concatenate([np.zeros_like(a[:, :, :1]), a], axis=2)
            b = np.concatenate([np.broadcast_to(partner, b[:, :1].shape), b], axis=1)
        overlaps = self._grid.overlaps(count or len(a))
        _, times, size, emitters = a.shape
        a = np.ascontiguousarray(a.reshape(len(a), -1, emitters).swapaxes(1, 2))
        crossed = np.tensordot(self._grid.middles[: len(a)].conj(), a, ([0, 1], [0, 1]))
        spectra = fft.fft(a, len(overlaps), axis=0)
        b = b.reshape(times * size, -1).T
        duals = (overlaps @ spectra).reshape(-1, times * size)
        vector = np.concatenate([spectra.reshape(duals.shape), crossed, b])
        dual = np.concatenate([duals, b, crossed + b])
        return Remainder(vector.reshape(-1, times, size), dual.reshape(-1, times, size))


def _rows(values: Array) -> Array:
    """[cell, t, row, k] as [t, row, cell·k]."""
    return values.transpose(1, 2, 0, 3).reshape(*values.shape[1:3], -1)
