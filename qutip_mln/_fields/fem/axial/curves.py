"""The lines and arcs that a mesh must follow, cut wherever they meet."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...._checks import Array
from ...bodies.outline import Segment

SNAP = 2e-6
"""Points that are closer are one point. Less would pass the digits of a Delaunay triangulation."""


class Edges(NamedTuple):
    """Points are complex numbers ρ + iz here."""

    starts: Array
    stops: Array
    bends: Array
    """The angle by which each turns left. It is zero for a straight one."""

    def take(self, which: Array) -> "Edges":
        return Edges(*(part[which] for part in self))

    def join(self, other: "Edges") -> "Edges":
        return Edges(*map(np.concatenate, zip(self, other)))

    @property
    def lengths(self) -> Array:
        """Of the chords."""
        return np.abs(self.stops - self.starts)

    def at(self, fractions: Array | float) -> Array:
        steps = fractions * np.sinc(self.bends * fractions / (2 * np.pi)) / np.sinc(self.bends / (2 * np.pi))
        return self.starts + (self.stops - self.starts) * steps * np.exp(0.5j * self.bends * (fractions - 1))

    def nearest(self, points: Array) -> Array:
        """The fractions of their lengths at which they come nearest to `points`. Broadcasts."""
        local = (points - self.starts) / (self.stops - self.starts)
        bends = np.where(self.bends, self.bends, 1)
        around = np.angle((1 + local * np.expm1(1j * bends)) * np.exp(-0.5j * bends)) / bends + 0.5
        return np.clip(np.where(self.bends, around, local.real), 0, 1)

    def distances(self, points: Array) -> Array:
        """From each of `points` to the nearest edge."""
        blocks = np.array_split(points[:, None], 1 + len(points) * len(self.starts) // 200_000)
        return np.concatenate([np.abs(self.at(self.nearest(block)) - block).min(axis=1) for block in blocks])

    def split(self, which: Array, fractions: Array | float = 0.5) -> "Edges":
        """With the edges of the mask `which` in two parts each."""
        old = self.take(which)
        middles = old.at(fractions)
        first = Edges(old.starts, middles, old.bends * fractions)
        return self.take(~which).join(first).join(Edges(middles, old.stops, old.bends * (1 - fractions)))


def as_edges(segments: Iterable[Segment]) -> Edges:
    rows = [
        (complex(*start), complex(*end), 0.0 if center is None else piece.length / math.dist(start, center))
        for piece in segments
        for start, end, center in [piece]
    ]
    starts, stops, bends = np.reshape(np.array(rows, complex), (-1, 3)).T
    return Edges(starts, stops, bends.real)


def crossings(segments: Iterable[Segment], heights: Array) -> Array:
    """The points at which these pieces pass the heights."""
    found = []
    for (r0, z0), (r1, z1), center in segments:
        for z in heights[(min(z0, z1) + SNAP < heights) & (heights < max(z0, z1) - SNAP)]:
            if center is None:
                found.append(complex(r0 + (r1 - r0) * (z - z0) / (z1 - z0), z))
            else:
                bulge = math.sqrt(max(math.dist((r0, z0), center) ** 2 - (z - center[1]) ** 2, 0))
                found.append(complex(center[0] + bulge, z))
    return np.array(found, complex)


def planar(edges: Edges, junctions: Array) -> Edges:
    """The same curves, cut at the junctions and at each other's ends, with shared pieces listed once."""
    points = np.concatenate([edges.starts, edges.stops, junctions])
    merged = KDTree(as_pairs(points)).query_pairs(SNAP, output_type="ndarray")
    points = np.delete(points, merged[:, 1])
    pieces = {}
    for k in range(len(edges.starts)):
        edge = edges.take(np.array([k]))
        fractions = edge.nearest(points)
        on = np.flatnonzero(np.abs(edge.at(fractions) - points) <= SNAP)
        for a, b in pairwise(on[np.argsort(fractions[on])].tolist()):
            bend = edges.bends[k] * (fractions[b] - fractions[a])
            pieces[min(a, b), max(a, b), bend != 0] = points[a], points[b], bend
    starts, stops, bends = np.array(list(pieces.values())).T
    return Edges(starts, stops, bends.real)


def as_pairs(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)
