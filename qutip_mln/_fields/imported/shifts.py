"""Shifts and exchange for data that hold J alone, by the Kramers–Kronig relation."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._checks import Array
from ..._errors import warn_accuracy
from ..._numerics.exponentials import blocks
from ..._numerics.factors import hermitian_part
from ..._numerics.panel_series import PanelSeries
from ..._numerics.quadrature import CLOSEST_POLE, cauchy_weights, gauss_panels

Matrices = Callable[[Array], Array]
"""From frequencies [w] to matrices [w, j, k]."""

_NODES = 16
_SLIGHT = 1e-2
_IMAGE = 2.0
"""A surface changes the near field by more than it does J: glass by 0.4 and 0.2."""
_FEW_FREQUENCIES, _FEW_KNOTS = 100, 50
"""Past both, a tree beats the direct sum."""


class HilbertShift:
    """Δ(ω) = PV ∫ J(x) / (ω − x) dx, for a J that is smooth between the knots and zero beyond them."""

    def __init__(self, knots: Array, density: Matrices) -> None:
        self._knots, self._density = knots, density

    @cached_property
    def _at_nodes(self) -> Array:
        return self._density(gauss_panels(self._knots[:-1], self._knots[1:], _NODES)[0].ravel())

    @cached_property
    def series(self) -> PanelSeries:
        return PanelSeries.through(self._knots, self._at_nodes.reshape(-1, _NODES, *self._at_nodes.shape[1:]))

    def __call__(self, frequencies: Array) -> Array:
        density = self._at_nodes
        starts, stops, span = self._knots[:-1], self._knots[1:], np.ptp(self._knots)
        if len(frequencies) > _FEW_FREQUENCIES and len(starts) > _FEW_KNOTS:
            return hermitian_part(self.series.cauchy(frequencies + 1j * CLOSEST_POLE * span))
        shift = np.empty((len(frequencies), *density.shape[1:]), density.dtype)
        for part in blocks(len(frequencies), len(density)):
            weights = cauchy_weights(starts, stops, _NODES, frequencies[part], span)
            shift[part] = np.tensordot(weights.reshape(-1, len(density)), density, 1)
        return shift


class ContinuedShift:
    """Δ for a J that is a window on a structure in a uniform medium, and so goes on beyond the knots.

    The medium's part is exact: it holds the near-field exchange, which no finite window shows. The rest
    is transformed as if it kept its end values, so that the ends do not act as band edges.
    """

    def __init__(self, knots: Array, density: Matrices, bulk: Matrices, name: str) -> None:
        """`bulk` gives the self-energy Δ − iπJ of the same emitters without the structure."""
        self._ends, self._bulk = knots[[0, -1]], bulk

        def scattered(frequencies: Array) -> Array:
            return density(frequencies) - hermitian_part(1j * bulk(frequencies)) / np.pi

        self._inside = HilbertShift(knots, scattered)
        self._at_ends = scattered(self._ends)
        self.unknown = _unknown_exchange(self._ends, density, bulk, name)

    @property
    def series(self) -> PanelSeries:
        """The scattered J between the ends."""
        return self._inside.series

    def __call__(self, frequencies: Array) -> Array:
        # The far parts of the two tails are unknown. They are taken to cancel at the middle of the range.
        distances = np.maximum(np.abs(frequencies[:, None] - self._ends) / np.ptp(self._ends), CLOSEST_POLE)
        tails = np.tensordot(np.log(2 * distances) * [-1, 1], self._at_ends, 1)
        return hermitian_part(self._bulk(frequencies)) + self._inside(frequencies) + tails


def lone_shift(knot: Array, density: Matrices, bulk: Matrices, name: str) -> Matrices:
    """J at one frequency has no Hilbert transform, so the medium's Δ is all that is known."""
    _unknown_exchange(knot, density, bulk, name)
    return lambda frequencies: hermitian_part(bulk(frequencies))


def _unknown_exchange(ends: Array, density: Matrices, bulk: Matrices, name: str) -> Array:
    """[j, k]. A lone emitter's unknown shift only moves its line. Unknown exchange moves populations.

    A structure that still changes J by some fraction at the `ends` of the range may change the medium's whole
    Σ by as much. Between close emitters, that is far more than J.
    """
    total, direct = density(ends), bulk(ends)
    own = np.sqrt(np.abs(np.diagonal(total, axis1=1, axis2=2)).max(axis=0))
    scales = np.outer(own, own) + 1e-300
    scattered = np.abs(total - hermitian_part(1j * direct) / np.pi).max(axis=0) * (1 - np.eye(len(own)))
    fractions = scattered / scales
    unknown = np.maximum(np.pi * scattered, np.minimum(_IMAGE * fractions, 1) * np.abs(direct).max(axis=0))
    if fractions.max() > _SLIGHT:
        rates = (unknown / scales).max() / (2 * np.pi)
        warn_accuracy(
            f"The exchange between the emitters is uncertain by about {rates:.2g} times their decay rate: "
            f"{name} has no Re G, and "
            "differs from its background at the ends of its range. If the emitters are not in vacuum, "
            "pass their medium as background=. Otherwise import the complex G as a GreenTable."
        )
    return unknown
