"""A window for many emitters on a line.

Light from one emitter passes all that lie between it and another, so Σ is semiseparable: Σ_jj and the Σ_jk of
neighbours determine it. It then takes N numbers at a frequency rather than N², and a solve N steps rather
than N³.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._numerics.exponentials import blocks
from ..._numerics.panel_series import PanelSeries
from ..._numerics.semiseparable import Semiseparable
from .windows import Window

_IN_CACHE = 32
"""Times smaller than usual, the blocks of frequencies stay in the processor's cache during a sweep."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainWindow(Window):
    """`self_energy` holds [3, place]: Σ_jj, Σ to the next emitter, and a further shift of Σ_jj."""

    order: Array
    """The emitters by their place."""
    fine_edges: Array
    """Of panels that follow all of Σ, whose delays are longer than those between neighbours."""

    @property
    def edges(self) -> Array:
        return self.fine_edges

    @property
    def _places(self) -> Array:
        return np.argsort(self.order)

    def at(self, x: Array) -> Array:
        return np.array([self._sum(point[None], np.ones(1)) for point in x])

    def weighted_sum(self, weights: Array) -> Array:
        used = weights != 0
        return self._sum(self.rule()[0][used], weights[used])

    def _sum(self, x: Array, weights: Array, squared: bool = False) -> Array:
        total = np.zeros((len(self.order),) * 2, complex)
        for part, matrices, shifts in _in_blocks(self.self_energy, x):
            if squared:
                total += matrices.magnitudes(2).weighted_sum(weights[part])
            else:
                total += matrices.weighted_sum(weights[part]) + np.diag(shifts @ weights[part])
        return total[np.ix_(self._places, self._places)]

    def deviation(self, weights: Array, mean: Array) -> Array:
        """The root mean square, which bounds the mean. The shifts are smooth, and left out."""
        used = weights != 0
        nodes = self.rule()[0][used]
        squares = self._sum(nodes, weights[used], squared=True).real
        shifts = PanelSeries(self.self_energy.edges, self.self_energy.coefficients[:, :, 2, self._places])
        unshifted = mean - np.diag(weights[used] @ shifts(nodes))
        return np.sqrt(np.maximum(squares - np.abs(unshifted) ** 2, 0).sum(axis=1))

    def norms(self) -> Array:
        nodes, _ = self.rule()
        parts = _in_blocks(self.self_energy, nodes.ravel())
        bounds = [
            (matrices.magnitudes().row_sums() + np.abs(shifts)).max(axis=0) for _, matrices, shifts in parts
        ]
        return np.concatenate(bounds).reshape(nodes.shape)

    def resolvent(self, x: Array, lift: float, diagonal: Array, sources: Array) -> Array:
        solution = np.empty(sources.shape, complex)
        for part, matrices, shifts in _in_blocks(self.self_energy, x, lift):
            own = diagonal[part].T[self.order] - shifts
            found = matrices.solve(own, sources[part].transpose(1, 2, 0)[self.order])
            solution[part] = found[self._places].transpose(2, 0, 1)
        return solution

    def scaled_values(self, factors: Array, shifts: Array) -> Array:
        """What `self_energy` must hold at its nodes for D·Σ·D + diag(shifts), given D[panel, node, j]."""
        own = factors[..., self.order]
        values = self.self_energy.values() * np.stack(
            [own**2, own * np.roll(own, -1, axis=2), own**2], axis=2
        )
        values[:, :, 2] += shifts[self.order]
        return values


def row_sums(series: PanelSeries) -> Callable[[Array], Array]:
    """From x to Σ_k Σ_jk as [x, 1, place], which holds every delay of Σ."""

    def evaluate(x: Array) -> Array:
        sums = [matrices.row_sums() for _, matrices, _ in _in_blocks(series, x)]
        return np.hstack(sums).T[:, None]

    return evaluate


def _in_blocks(
    series: PanelSeries, x: Array, lift: float = 0.0
) -> Iterator[tuple[slice, Semiseparable, Array]]:
    """Σ without its shifts, and those as [place, x]."""
    for part in blocks(len(x), _IN_CACHE * series.coefficients.shape[-1]):
        # A series of just these few panels is evaluated panel by panel, which is far quicker.
        first, last = np.searchsorted(series.edges[1:-1], [x[part].min(), x[part].max()])
        nearby = PanelSeries(series.edges[first : last + 2], series.coefficients[first : last + 1])
        own, neighbours, shifts = np.ascontiguousarray(nearby(x[part], lift).transpose(1, 2, 0))
        yield part, Semiseparable(own, neighbours[:-1]), shifts
