"""Element sizes for a band, and the mesh that has them, with its perfectly matched layer (PML).

The PML continues ρ and z along a ray into the complex plane. Its elements grow in a geometric series, so
each frequency finds some that suit it, and the matrices do not depend on frequency.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._materials.models import Material
from ...._memory import require_memory
from ...background.layers import permittivities
from ...bodies.arrangement import BACKGROUND
from .curves import SNAP, Edges, as_edges, as_pairs, crossings, planar
from .mesh import Mesh, curved_map
from .section import Section
from .triangulation import triangulate

_GROWTH = 0.52  # of the size with the distance from a seed: more saves elements, and needs a higher degree
_CORNER_GROWTH = 1.0  # the same at corners, where there may be hundreds
_PHASE = 0.42  # radians of a wave across an element, for each degree
_SOURCE = 0.1  # of an emitter's distance from a body: its field is read at a point, which converges slowly
_FOOT = 0.4  # the same, at the nearest point of the body
_ARC = 0.3  # the size along an arc, over its chord
_FARTHEST = 2.0, 12.0  # in units and in radians. Beyond either an emitter costs less as an incident wave
_DEGREE_STEPS = 3e-2, 2e-3, 5e-5  # the accuracies at which the first degree rises from 2
_HIGHEST_DEGREE = 8  # beyond it smaller elements cost less
_CORNER_STEPS = 0.1, 0.3  # from one level to the next at a metal's corners, and at a dielectric's
_PADDING = 1.0  # radians of the longest wave before the PML. Less would mix near fields into the radiation
_MOST_PADDING = 15.0  # radians of the shortest wave
_WIDEST_BOX = 20.0  # in units. Beyond it, rows of flat elements spare the triangulation's digits
_DECAY = 15.0  # of the amplitude on the way through the PML and back, as an exponent
PML_ECHO = np.exp(-_DECAY)  # which all meshes share
_PML_GROWTH = 2.7  # from one row to the next
_SHARP = 0.1  # radians by which an outline must turn to count as a corner
_BYTES = 300.0  # for each element and each fourth power of one more than the degree


class Plan(NamedTuple):
    """What decides a mesh and its elements."""

    band: Band
    meshed: Array
    """Which emitters are near enough to lie in the mesh."""
    degree: int
    seeds: Array
    """[n, 3]: (ρ, z, size). Sizes grow with the distance from each."""
    corners: Array
    """[n, 4]: the same at the points where the field is singular, and the factor of each refinement."""
    phase: float
    """Radians of a wave across an element."""
    level: int = 0

    def refined(self) -> "Plan":
        """Every source of error shrinks, so that a comparison of the two plans sees them all."""
        raised = self.degree < _HIGHEST_DEGREE
        shrink = 1.0 if raised else 0.6
        return self._replace(
            degree=self.degree + raised,
            seeds=self.seeds * [1, 1, shrink],
            corners=np.column_stack(
                [self.corners[:, :2], self.corners[:, 2:].prod(axis=1), self.corners[:, 3]]
            ),
            phase=self.phase * shrink,
            level=self.level + 1,
        )


def first_degree(accuracy: float) -> int:
    return 2 + sum(accuracy < step for step in _DEGREE_STEPS)


def first_plan(section: Section, band: Band, accuracy: float) -> Plan:
    degree = first_degree(accuracy)
    hosts = section.materials(section.regions(section.sites))
    lengths = 1 / np.abs(wavenumbers(section, hosts, band)).max(axis=0)
    meshed = section.beyond(section.sites) < np.minimum(_FARTHEST[0], _FARTHEST[1] * lengths)
    sizes = _SOURCE * np.minimum(section.clearances, 4 * lengths)
    surfaces = section.surfaces
    seeds = [np.column_stack([section.sites, sizes])[meshed]]
    for site, clearance in zip(section.sites[meshed] @ [1, 1j], section.clearances[meshed]):
        feet = surfaces.at(surfaces.nearest(site))
        feet = feet[np.abs(feet - site) < 3 * clearance]
        seeds.append(np.column_stack([as_pairs(feet), _FOOT * np.abs(feet - site)]))
    for fraction in 0.25, 0.75:
        sizes = np.where(surfaces.bends, _ARC, 1.0) * surfaces.lengths
        seeds.append(np.column_stack([as_pairs(surfaces.at(fraction)), sizes]))
    corners = [_corners(section, band, accuracy)]
    for gap in section.arrangement.gaps:
        size = 0.5 * np.sqrt(gap.width * gap.size) if gap.width else 0.02 * gap.size
        if gap.width or gap.point:
            seed = np.append(section.meridian(gap.middle[None])[0], round(size / section.unit, 9))
            (seeds if gap.width else corners).append(
                np.append(seed, [] if gap.width else _CORNER_STEPS[0])[None]
            )
    return Plan(
        band, meshed, degree, np.unique(np.vstack(seeds), axis=0), np.vstack(corners), _PHASE * degree
    )


def _corners(section: Section, band: Band, accuracy: float) -> Array:
    """Seeds at the corners of outlines, and where outlines cross interfaces."""
    found = [np.zeros((0, 4))]
    layers = wavenumbers(section, list(section.background.layers.materials), band) ** 2
    for k, outline in section.outlines.items():
        edges = as_edges(outline)
        chords = edges.stops - edges.starts
        leaving, arriving = chords * np.exp(-0.5j * edges.bends), chords * np.exp(0.5j * edges.bends)
        # On the axis an outline meets its mirror image.
        before = np.where(edges.starts.real == 0, leaving.conj(), np.roll(arriving, 1))
        tips, cuts = edges.stops.real == 0, crossings(outline, section.interfaces)
        points = np.concatenate([edges.starts, edges.stops[tips], cuts])
        turns = np.abs(
            np.angle(np.concatenate([leaving / before, arriving[tips] ** 2, np.full(len(cuts), 1j)]))
        )
        lengths = np.minimum(edges.lengths, np.roll(edges.lengths, 1))
        lengths = np.concatenate([lengths, edges.lengths[tips], np.full(len(cuts), edges.lengths.min())])
        own = wavenumbers(section, [section.objects[k].material], band) ** 2
        # The error falls about as fast as the size at the edge of a metal, and faster at a dielectric's.
        metal = min(own.real.min(), layers.real.min()) < 0
        depths = (30 * accuracy) ** (np.minimum(turns / (np.pi / 2), 1) * (0.7 if metal else 0.2))
        steps = np.full(len(points), _CORNER_STEPS[0 if metal else 1])
        found.append(
            np.column_stack([as_pairs(points), lengths * np.minimum(depths, 1), steps])[turns > _SHARP]
        )
    return np.vstack(found)


def wavenumbers(section: Section, materials: Sequence[Material], band: Band) -> Array:
    """[w, material], scaled."""
    frequencies = np.linspace(*band, 17).clip(*band)
    return np.sqrt(permittivities(materials, frequencies)) * frequencies[:, None] * section.unit


def seeded_sizes(plan: Plan, points: Array) -> Array:
    seeds = np.vstack([plan.seeds, plan.corners[:, :3]])
    places, sizes = seeds[:, :2] @ [1, 1j], np.maximum(seeds[:, 2], 2 * SNAP)
    growth = np.repeat([_GROWTH, _CORNER_GROWTH], [len(plan.seeds), len(plan.corners)])
    blocks = np.array_split(points[:, None], 1 + len(points) * len(seeds) // 1_000_000)
    return np.concatenate([(sizes + growth * np.abs(block - places)).min(axis=1) for block in blocks])


def build_mesh(section: Section, plan: Plan) -> Mesh:
    outer = [
        material for each in (section.background, *section.references) for material in each.layers.materials
    ]
    waves = wavenumbers(section, outer, plan.band)
    # In metal a wave dies by itself.
    clear = np.where(waves.imag < waves.real, np.abs(waves), np.abs(waves).min(axis=1, keepdims=True))
    slowest, fastest = float(f"{clear.min():.6g}"), float(f"{clear.max():.6g}")
    padding = max(min(_PADDING / slowest, _MOST_PADDING / fastest), min(0.7, 3 / slowest))
    margin, rest = min(padding, _WIDEST_BOX), max(padding - _WIDEST_BOX, 0)
    low, high = _box(section, plan, margin)

    surfaces = [piece for outline in section.outlines.values() for piece in outline]
    heights = section.interfaces
    frame = np.array([1j * low, high[0] + 1j * low, high @ [1, 1j], 1j * high[1]])
    lines = Edges(1j * heights, high[0] + 1j * heights, 0 * heights)
    inner = lines.join(section.surfaces)
    contacts = [
        section.meridian(gap.middle[None])[0][0] @ [1, 1j] for gap in section.arrangement.gaps if gap.point
    ]
    junctions = np.append(crossings(surfaces, heights), contacts)
    curves = planar(Edges(frame, np.roll(frame, -1), np.zeros(4)).join(inner), junctions)
    room = partial(_require_room, plan, np.hypot(high[0], high[1] - low) * section.unit)
    points, triangles, bends = triangulate(curves, partial(_sizes, section, plan, inner), room)
    middles = curved_map(as_pairs(points[triangles]), bends, np.full((1, 2), 1 / 3))[0][:, 0]
    regions = np.column_stack([section.regions(middles), np.zeros(len(middles), int)])

    real = np.geomspace(margin, padding, int(np.ceil(np.log2(padding / margin))) + 1)[1:] - margin
    ray, reach = np.exp(1j * (0.95 - 0.1 * (plan.level % 2))), (_DECAY + 3 * plan.level) / (2 * slowest)
    first = 0.85 * min(plan.phase / fastest, 1.5 * padding)
    # A wave that grazes the PML needs a longer one. So does the slow wave of a planar cavity.
    sideways = reach * (1 if len(heights) < 2 else 30 * 2**plan.level)
    steps = [
        np.append(real, rest + ray * _series(first, max(length, np.sqrt(reach * span)) / ray.imag))
        for length, span in ((sideways, high[1] - low), (reach, high[0]))
    ]
    return _with_pml(section, as_pairs(points), triangles, bends, regions, *steps)


def _box(section: Section, plan: Plan, margin: float) -> tuple[float, Array]:
    """The lowest z, and the highest (ρ, z), of the triangulated part."""
    held = np.vstack([section.bounds, section.sites[plan.meshed]])
    heights = np.concatenate([held[:, 1], section.interfaces])
    return round(heights.min() - margin, 9), np.round([held[:, 0].max() + margin, heights.max() + margin], 9)


def _series(first: float, length: float) -> Array:
    ends = [first]
    while ends[-1] < length:
        ends.append(ends[-1] * _PML_GROWTH)
    return np.array(ends)


def _sizes(section: Section, plan: Plan, surfaces: Edges, points: Array) -> Array:
    sizes = seeded_sizes(plan, points)
    if not len(points):
        return sizes
    # A point on a curve must suit both of its sides.
    nudged = as_pairs(points[:, None] + 2 * SNAP * np.array([1 + 0.9j, -1 - 0.9j])).reshape(-1, 2)
    regions, index = np.unique(
        section.regions(np.abs(nudged * [1, 0]) + nudged * [0, 1]), axis=0, return_inverse=True
    )
    depths = surfaces.distances(points)
    for medium in None, *section.references:
        waves = wavenumbers(section, section.materials(regions, medium), plan.band)
        fastest, damping = (part[index.reshape(-1, 2)] for part in (np.abs(waves).max(0), waves.imag.min(0)))
        relief = np.exp(np.minimum(damping * depths[:, None] / 5, 20))
        sizes = np.minimum(sizes, (plan.phase * relief / fastest).min(axis=1))
    return sizes


def _require_room(plan: Plan, width: float, points: int) -> None:
    require_memory(
        _BYTES * 2 * points * (plan.degree + 1 + (plan.level == 0)) ** 4,  # a first mesh has a finer twin
        f"A cross-section of over {2 * points:,} triangles, {width * plan.band[1] / (2 * np.pi):.3g} vacuum "
        "wavelengths across,",
        "Its size follows from the wavelength in each material, the skin depth along each metal surface, and "
        "the number of corners. Use a smaller scene, lower frequencies or a larger Scene(accuracy=...).",
    )


def _with_pml(
    section: Section,
    points: Array,
    triangles: Array,
    bends: Array,
    regions: Array,
    outward: Array,
    upward: Array,
) -> Mesh:
    """Add rows of elements at these complex distances: first at the side, then above and below."""
    vertices, parts, labels = points.astype(complex), [triangles], [regions]
    (_, low), (wide, high) = points.min(axis=0), points.max(axis=0)
    for axis, level, steps in (0, wide, outward), (1, high, upward), (1, low, -upward):
        border = np.flatnonzero(np.abs(vertices[:, axis] - level) < SNAP / 10)
        border = border[np.argsort(vertices[border, 1 - axis].real)]
        added = vertices[border] + steps[:, None, None] * np.eye(2)[axis]
        grid = np.vstack([border, len(vertices) + np.arange(added[..., 0].size).reshape(len(steps), -1)])
        vertices = np.vstack([vertices, added.reshape(-1, 2)])
        for corner in grid[1:, :-1], grid[:-1, 1:]:
            new = np.sort(np.stack([grid[:-1, :-1], corner, grid[1:, 1:]], axis=2).reshape(-1, 3), axis=1)
            layers = np.searchsorted(section.interfaces, vertices[new, 1].real.mean(axis=1))
            parts.append(new)
            labels.append(np.column_stack([np.full(len(new), BACKGROUND), layers, np.ones(len(new), int)]))
    kinds, index = np.unique(np.vstack(labels)[:, ::-1], axis=0, return_inverse=True)
    order, triangles = np.argsort(index.ravel(), kind="stable"), np.vstack(parts)
    bends = np.pad(bends, [(0, len(triangles) - len(bends)), (0, 0)])
    starts = np.append(0, np.cumsum(np.bincount(index.ravel())))
    return Mesh(vertices, triangles[order], bends[order], kinds[:, ::-1], starts)
