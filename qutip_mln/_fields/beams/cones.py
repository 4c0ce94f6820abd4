"""Adaptive integrals over the directions that enter a lens, ring by ring about the normal of the layers."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._numerics.bisection import Segments
from ..._numerics.kronrod import NODES, integrate, kronrod_nodes, rule
from ..background.interface import Background
from .directions import cross_axes

_TOLERANCE = 1e-7
_MOST_TURNS, _MOST_PANELS, _FREQUENCIES = 4096, 2000, 32
_FAILURE = (
    "The far field has too many fringes, or too narrow a line, for the integral over the lens. Keep the "
    "emitters, the objects and the focus within some hundreds of wavelengths of each other, or lower na."
)


class Cone(NamedTuple):
    axis: Array
    sine: float
    """Of its half angle."""
    refraction: float = 1.0
    """The cone lies in another medium, where the sine of a ray's angle to the normal is so much larger."""


class _TooFewTurns(Exception):
    pass


def like_frequencies(background: Background, frequencies: Array) -> Iterator[tuple[Array, Array]]:
    """Small groups with the same indices (below, above) at infinity, which can share their directions."""
    indices = background.far_index(np.array([[0, 0, -1.0], [0, 0, 1.0]]), frequencies)
    distinct, kinds = np.unique(indices, axis=0, return_inverse=True)
    for kind, pair in enumerate(distinct):
        members = np.flatnonzero(kinds.ravel() == kind)
        for part in np.array_split(members, 1 + len(members) // _FREQUENCIES):
            yield part, pair


def over_cones(
    function: Callable[[Array], Array], cones: Sequence[Cone], pole: Array, kink: float, phase: float
) -> Array:
    """∫ f dΩ as [w, ...] over the directions in all the cones, from f(directions)[n, w, ...].

    The rings lie about `pole`, in its hemisphere. f has a square root at the ring whose sine is `kink`, and
    roughly this `phase` between the middle of a ring and its edge.
    """
    frame = np.vstack([cross_axes(pole), pole])
    local = [cone._replace(axis=frame @ cone.axis) for cone in cones]
    limits = np.array([_limits(cone) for cone in local])
    low, high = limits[:, 0].max(), limits[:, 2].min()
    totals = np.zeros_like(function(pole[None]))
    breaks = np.unique(np.append(limits, np.arcsin(min(kink, 1))).clip(low, high))
    turns = 2 * int(phase + 4 * phase ** (1 / 3)) + 12
    while low < high:
        try:
            return _over_rings(lambda vectors: function(vectors @ frame), local, breaks, turns, totals * 0)
        except _TooFewTurns:
            turns *= 2
    return totals[0]


def _limits(cone: Cone) -> Array:
    """The first ring that meets the cone, the last that it holds whole, and the last that meets it."""
    tilt, half = np.arctan2(np.hypot(*cone.axis[:2]), cone.axis[2]), np.arcsin(cone.sine)
    angles = np.clip([tilt - half, abs(tilt - half), tilt + half], 0, np.pi / 2)
    return np.arcsin(np.minimum(np.sin(angles) / cone.refraction, 1))


def _azimuths(cones: Sequence[Cone], angles: Array, turns: int) -> tuple[Array, Array]:
    """Nodes [ring, node], and weights [ring, node, 2] of the integral and its error, inside the cones."""
    tilted = [cone for cone in cones if np.hypot(*cone.axis[:2]) > 1e-12]
    if not tilted:
        weights = 2 * np.pi / turns * np.column_stack([np.ones(turns), (-1.0) ** np.arange(turns)])
        return np.tile(1 + 2 * np.pi / turns * np.arange(turns), (len(angles), 1)), weights[None]
    arcs = []
    for axis, sine, refraction in tilted:
        sines = np.minimum(refraction * np.sin(angles), 1)
        cosines = (np.sqrt(1 - sine**2) - np.sqrt(1 - sines**2) * axis[2]) / (sines * np.hypot(*axis[:2]))
        arcs.append(
            np.arctan2(axis[1], axis[0]) + np.outer([-1, 1], np.arccos(cosines.clip(-1, 1)))[..., None]
        )
    starts, stops = arcs[0]
    if len(arcs) > 1:
        shifted = arcs[1] + 2 * np.pi * np.arange(-1, 2)
        starts = np.maximum(starts, shifted[0])
        stops = np.minimum(stops, shifted[1])
    parts = Segments(starts.ravel(), np.maximum(starts, stops).ravel(), np.zeros(starts.size, int))
    nodes, half = kronrod_nodes(parts.divided(np.full(starts.size, 1 + turns // 24)))
    return nodes.reshape(len(angles), -1), (half[..., None] * rule()[1]).reshape(len(angles), -1, 2)


def _over_rings(
    function: Callable[[Array], Array], cones: Sequence[Cone], breaks: Array, turns: int, totals: Array
) -> Array:
    if turns > _MOST_TURNS:
        raise ConvergenceError(_FAILURE)
    sizes = np.zeros(totals.shape[1])

    def evaluate(some: Segments) -> tuple[Array, Array]:
        # θ = θ_m + (θ_m+1 − θ_m)·sin²(πu/2) smooths the square roots at the breaks.
        (nodes,), ((half,),) = kronrod_nodes(some)
        m = int(nodes[NODES // 2])
        angles = breaks[m] + (breaks[m + 1] - breaks[m]) * np.sin(np.pi / 2 * (nodes - m)) ** 2
        widths = half * (breaks[m + 1] - breaks[m]) * np.pi / 2 * np.sin(np.pi * (nodes - m)) * np.sin(angles)
        azimuths, weights = _azimuths(cones, angles, turns)
        sines = np.sin(angles)[:, None]
        cosines = np.cos(angles)[:, None] + 0 * azimuths
        vectors = np.stack([sines * np.cos(azimuths), sines * np.sin(azimuths), cosines], axis=2)
        pieces = np.array_split(vectors.reshape(-1, 3), 1 + azimuths.size // 2048)
        values = np.concatenate([function(piece) for piece in pieces]).reshape(*azimuths.shape, -1)
        weights = (weights * widths[:, None, None]).swapaxes(1, 2)
        sums = np.tensordot(rule()[1], weights @ values, (0, 0)).reshape(2, 2, len(sizes), -1)
        size = rule()[1][:, 0] @ (weights[:, :1] @ np.abs(values))[:, 0]
        size = size.reshape(len(sizes), -1).max(axis=1)
        allowed = _TOLERANCE * (sizes + size)[:, None]
        passed = (np.abs(sums[1, 0]) <= allowed).all()
        if passed and (np.abs(sums[0, 1]) > allowed).any():
            raise _TooFewTurns
        sizes[:] += passed * size
        return sums[0, 0].reshape(totals.shape), np.array([passed])

    starts = np.arange(len(breaks) - 1.0)
    integrate(
        evaluate,
        Segments(starts, starts + 1, 0 * starts.astype(int)),
        totals,
        most=_MOST_PANELS,
        failure=_FAILURE,
        batch=1,
    )
    return totals[0]
