"""The self-energy Σ(ω) wherever the emitters can reach, which is all that the model with no band needs.

Each cluster of dressed states has a window of frequencies. Beyond it Σ counts as the constant Σ_∞, whose
effect is known in closed form, so nothing is cut but the variation of Σ on and past the window's flanks.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._checks import Array, Band
from ..._numerics.factors import adjoint, hermitian_part, norm_bound
from ..._numerics.panel_series import NODES, PanelSeries, merged_edges
from ..._numerics.quadrature import gauss, gauss_panels

FLAT = 0.35
"""The part of the way from the dressed states to a window's end that has full weight. Less makes the flanks
smoother, and more keeps strong side resonances clear of them."""
NARROWER = 0.7
"""The size of a second taper, whose answer shows how much the first one matters."""
PROBES = np.array([0.0, -1.0, -0.4142, 0.618, 0.9319])
"""Where to test whether a function is flat. Uneven, so that no echo hides between them."""
_SMOOTHNESS = 6
_HELD_LINE = 0.5
"""The tail g²/ω of a line, cut at ±W, moves a population by g²/4W². This allows twice that."""


def taper(x: Array, corners: Array) -> Array:
    """A polynomial step up between the first two corners, and down between the last two."""
    rise = np.minimum(
        (x - corners[0]) / (corners[1] - corners[0]), (corners[3] - x) / (corners[3] - corners[2])
    )
    return special.betainc(_SMOOTHNESS, _SMOOTHNESS, np.clip(rise, 0, 1))


class Flank(NamedTuple):
    weights: Array
    """[panel, node]: the taper's slope, with the sum 1."""
    distance: float
    """From the dressed states."""


@dataclass(frozen=True, eq=False)
class Extent:
    """A range of frequencies, counted from its own `centre` so that a far one loses no digits."""

    centre: float
    """As a detuning from the frame."""
    core: float
    """The dressed states lie within ±core."""
    below: float
    above: float
    """The room on each side of the core."""

    def corners(self, scale: float = 1.0) -> Array:
        rooms = np.array([-self.below, -FLAT * self.below, FLAT * self.above, self.above])
        return self.core * np.sign(rooms) + scale * rooms

    def scaled(self, scale: float) -> "Extent":
        return Extent(self.centre, self.core, scale * self.below, scale * self.above)

    def first_edges(self) -> Array:
        return merged_edges(self.corners(), self.corners(NARROWER))

    def holds(self, detunings: Array) -> Array:
        """Whether they lie well inside the flat part."""
        _, low, high, _ = self.corners(0.5)
        return (low <= detunings - self.centre) & (detunings - self.centre <= high)

    def on_flanks(self, edges: Array) -> list[Flank]:
        """For the Gauss rule on the panels between `edges`."""
        nodes, weights = gauss_panels(edges[:-1], edges[1:], NODES)
        flanks = []
        for start, stop in self.corners().reshape(2, 2):
            bump = np.maximum((nodes - start) * (stop - nodes), 0) / (stop - start) ** 2
            slope = weights * bump ** (_SMOOTHNESS - 1)
            flanks.append(Flank(slope / slope.sum(), abs(start + stop) / 2 - self.core))
        return flanks


def asymptote_of(flanks: list[Flank], means: list[Array]) -> Array:
    """The constant that leaves the least to cut: the mean on the flanks, the nearer one weighing more."""
    return np.average(means, axis=0, weights=[1 / flank.distance for flank in flanks])


def weighted_sum(series: PanelSeries, weights: Array) -> Array:
    """Of its values, with weights[panel, node]."""
    moments = weights @ legendre.legvander(gauss(NODES)[0], NODES - 1)
    return np.tensordot(moments, series.coefficients, 2)


class Filter(NamedTuple):
    """A function [row, j] of frequency across a window."""

    asymptote: Array
    variation: PanelSeries | None
    """The function less its asymptote, unless that is negligible."""
    scale: float
    """Of its taper, which may be narrower than the window's."""
    sizes: Array
    """[row]."""

    @property
    def series(self) -> PanelSeries:
        assert self.variation is not None
        return self.variation


@dataclass(frozen=True, eq=False)
class Window:
    extent: Extent
    self_energy: PanelSeries
    """Σ[j, k], or a straight line on one panel where that is enough."""
    channels: dict[str, Filter] = field(default_factory=dict)
    """J of the families and destinations that have been asked for."""
    sharpness: float = 1.0
    """Narrows the filters too that are narrower than the window, for a second calculation."""

    @property
    def is_linear(self) -> bool:
        return self.self_energy.coefficients.shape[1] == 2

    @property
    def edges(self) -> Array:
        """Of panels on which Σ is smooth."""
        return self.self_energy.edges

    def rule(self) -> tuple[Array, Array]:
        """Gauss nodes and weights as [panel, node]."""
        return gauss_panels(self.edges[:-1], self.edges[1:], self.self_energy.coefficients.shape[1])

    def at(self, x: Array) -> Array:
        """Σ[x, j, k]."""
        return self.self_energy(x)

    def weighted_sum(self, weights: Array) -> Array:
        """Of Σ[j, k] at the nodes of `rule`."""
        return weighted_sum(self.self_energy, weights)

    def deviation(self, weights: Array, mean: Array) -> Array:
        """The weighted mean of the distance of each row j of Σ from that of `mean`."""
        used = weights.any(axis=1)
        values = PanelSeries(self.edges, self.self_energy.coefficients[used]).values()
        return np.tensordot(weights[used], np.linalg.norm(values - mean, axis=2), 2)

    def norms(self) -> Array:
        """Bounds on ‖Σ‖ at the nodes of `rule`."""
        return norm_bound(self.self_energy.values())

    def resolvent(self, x: Array, lift: float, diagonal: Array, sources: Array) -> Array:
        """(D − Σ)⁻¹·sources as [x, j, column] at x + i·lift, for the `diagonal` D[x, j]."""
        matrices = -self.self_energy(x, lift)
        np.einsum("xjj->xj", matrices)[:] += diagonal
        return np.linalg.solve(matrices, sources)

    @cached_property
    def flanks(self) -> list[Flank]:
        return self.extent.on_flanks(self.edges)

    @cached_property
    def _means(self) -> list[Array]:
        return [self.weighted_sum(flank.weights) for flank in self.flanks]

    @cached_property
    def asymptote(self) -> Array:
        """Σ_∞."""
        return self.at(np.zeros(1))[0] if self.is_linear else asymptote_of(self.flanks, self._means)

    @cached_property
    def slope(self) -> Array:
        """dΣ/dω [j, k] from flank to flank."""
        if self.is_linear:
            return self.self_energy.coefficients[0, 1] * 2 / np.ptp(self.edges)
        below, above = self._means
        return (above - below) / (2 * self.extent.core + sum(flank.distance for flank in self.flanks))

    @cached_property
    def _ripple(self) -> float:
        """On the flanks, over its distance, for the worst emitter."""
        if self.is_linear:
            return 0.0
        pairs = zip(self.flanks, self._means)
        ripples = [self.deviation(flank.weights, mean) / flank.distance for flank, mean in pairs]
        return float(np.mean(ripples, axis=0).max())

    def loss(self) -> float:
        """The most that the cut can move a population.

        A slope of Re Σ is the weight of dressed states past the window, which beat against the emitter. A
        ripple K at the distance W is an echo, whose kink the cut rounds off by K/πW in amplitude.
        """
        return self.slope_loss() + 2 / np.pi * self._ripple

    def slope_loss(self, starts: Array | None = None) -> float:
        """For the initial states [j, state], or for the worst single emitter."""
        values, vectors = np.linalg.eigh(hermitian_part(self.slope))
        # Σ rises from flank to flank across lines that the window holds, and only their tails are cut.
        values *= np.where((values > 0) & (not self.is_linear), _HELD_LINE, 2)
        parts = (vectors * values) @ adjoint(vectors), self.slope / 2
        if starts is not None:
            return float(sum(np.linalg.norm(part @ starts, axis=0).max() for part in parts))
        return float(np.linalg.norm(parts, axis=1).sum(axis=0).max())

    def dressed(self, detunings: Array) -> Array:
        """The frequencies of the dressed states, as detunings from the frame."""
        return self.extent.centre + self.poles(detunings)[0].real

    def poles(self, detunings: Array) -> tuple[Array, Array, Array]:
        """λ[a], and the factors [j, a] and [a, k] of the residues, of 1/(ω − H₀ − Σ_∞) about the centre."""
        matrix = np.diag(detunings - self.extent.centre) + self.asymptote
        weight: Array = np.eye(len(matrix))
        if self.is_linear:
            weight = np.linalg.inv(weight - self.slope)
        values, vectors, inverse = eigensystem(weight @ matrix)
        return values, vectors, inverse @ weight


def eigensystem(matrix: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues, vectors and their inverse. A matrix that lacks a basis of them is nudged."""
    count = len(matrix)
    scale = np.abs(matrix - adjoint(matrix)).max()
    for nudge in 0, 1e-12, 1e-10, 1e-8, 1e-6:
        noise = nudge * scale * np.cos(np.arange(count**2) ** 2).reshape(count, count)
        values, vectors = np.linalg.eig(matrix + noise + noise.T)
        try:
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            continue
        if np.abs(inverse).max() < 1e7:
            break
    return values, vectors, inverse


@dataclass(frozen=True, eq=False)
class Windows:
    """All that is known of Σ. With several windows, each dressed state belongs to the one that holds it."""

    items: tuple[Window, ...]
    height: float
    """Σ was sampled this far above the real axis."""
    error: float
    """Estimated largest error of a population, for any initial state and time."""
    ambiguity: float
    """How well the rotating-wave model defines a population."""

    @property
    def ripples_dominate(self) -> bool:
        """Whether the echoes cause most of the error."""
        return self.error < 1 and all(window.loss() > 2 * window.slope_loss() for window in self.items)

    def is_limited_by_echoes(self, frame: float) -> bool:
        """Whether they do so in windows that end well before the model does."""
        return self.ripples_dominate and self.hull(frame)[0] > frame / 2

    def nearest(self, detuning: float) -> Window:
        return min(self.items, key=lambda window: abs(window.extent.centre - detuning) - window.extent.core)

    def hull(self, frame: float) -> Band:
        first = self.items[0].extent
        last = self.items[-1].extent
        return frame + first.centre + first.corners()[0], frame + last.centre + last.corners()[-1]


def rotating_wave_ambiguity(counter_rotating: Array, exchange: Array, frequency: float) -> float:
    """The order of the terms that the rotating-wave model drops, in populations.

    `counter_rotating` is ∫ J(ω)/(ω + ω_a)² dω, the weight of the photon pairs that dress the ground state.
    Four times that is (g/ω)² for a resonant line and 2Γ/πω for a flat J. Exchange Δ_jk mixes ground and
    doubly excited states at order Δ/ω, and so changes the rates.
    """
    between = exchange - np.diag(np.diagonal(exchange))
    sizes = [np.linalg.norm(matrix, axis=0).max() for matrix in (counter_rotating, between)]
    return float(4 * sizes[0] + 0.7 * sizes[1] / frequency)
