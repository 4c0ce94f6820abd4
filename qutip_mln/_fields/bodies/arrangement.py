"""The rules of overlap: which object or slab fills each point of a scene, and where surfaces come close.

An object wins over the slabs that it cuts, and over any object that holds it whole. Neither rule depends on
the order of the list. Where two objects overlap in part, neither has the better claim, so that is refused.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..slab import Slab
from . import symmetry
from .body import Body, extents, least_width, surface_distance, surface_distances
from .contact import CONTACT, Relation, is_tip, relate
from .outline import trace
from .shape import Shape
from .spacing import bounds, extreme_point

BACKGROUND = -1
_SMALLEST_GAP = 1e-4  # of an object's width: the elements under a closer emitter would drown in rounding


class Gap(NamedTuple):
    """A place where two surfaces are closer than `size`. There is one for each such pair."""

    first: int
    second: int
    """An object, or the slab that ends there."""
    width: float
    """Zero where they touch."""
    middle: Array
    size: float
    """The least width of the smaller object."""
    point: bool
    """Whether they touch in one point."""


def check_overlaps(objects: Sequence[Body | Slab]) -> None:
    """Refuse partial overlaps, without NGSolve. Pairs that need it are left to `Arrangement`."""
    list(_relations(objects, use_cad=False))


class Arrangement:
    """The objects and slabs of a scene. Each is named by its place in the list.

    Attributes
    ----------
    bodies, slabs : list of int
    parents : dict
        For each body the smallest one around it, or None.
    order : list of int
        Slabs, then outer bodies, then inner ones. Where two overlap, the later one wins.
    interfaces : list of float
        The heights of the slabs' faces, rising.
    gaps : list of Gap
    """

    def __init__(self, objects: Sequence[Body | Slab]) -> None:
        self.objects = tuple(objects)
        self._bodies = {k: item for k, item in enumerate(objects) if isinstance(item, Body)}
        self._slabs = {k: item for k, item in enumerate(objects) if isinstance(item, Slab)}
        self._boxes = {k: bounds([body]) for k, body in self._bodies.items()}
        self.bodies, self.slabs = list(self._bodies), list(self._slabs)
        ends = {end for slab in self._slabs.values() for end in (slab.start, slab.stop)}
        self.interfaces = sorted(end for end in ends if np.isfinite(end))

        relations = list(_relations(objects, use_cad=True))
        around: dict[int, list[int]] = {k: [] for k in self.bodies}
        for j, k, relation in relations:
            if relation.kind == "first inside":
                around[j].append(k)
            elif relation.kind == "second inside":
                around[k].append(j)
        depths = {k: len(outer) for k, outer in around.items()}
        self.parents = {k: max(outer, key=depths.__getitem__, default=None) for k, outer in around.items()}
        self.order = self.slabs + sorted(self.bodies, key=depths.__getitem__)

        gaps = [self._gap(j, k, relation) for j, k, relation in relations]
        gaps += [gap for k in self.bodies for gap in self._interface_gaps(k)]
        self.gaps = [gap for gap in gaps if gap.width < gap.size]

    def holder(self, points: ArrayLike) -> Array:
        """The object or slab [...] whose material is at `points` [..., 3], or `BACKGROUND`."""
        points = np.asarray(points, float)
        flat = points.reshape(-1, 3)
        found = np.full(len(flat), BACKGROUND)
        for k, slab in self._slabs.items():
            found[(slab.start <= flat[:, 2]) & (flat[:, 2] < slab.stop)] = k
        for k in self.order[len(self.slabs) :]:
            body = self._bodies[k]
            low, high = self._boxes[k]
            # Points on a face that two objects share must not fall between them.
            slack = 1e-12 * extents(body).max()
            near = np.flatnonzero(((low - slack <= flat) & (flat <= high + slack)).all(axis=1))
            found[near[surface_distances(body, flat[near]) <= slack]] = k
        return found.reshape(points.shape[:-1])

    def clearance(self, point: ArrayLike) -> tuple[float, int]:
        """The distance to the nearest surface, and whose it is. A slab has no faces inside an object."""
        point = np.asarray(point, float)
        found = [(abs(surface_distance(body, point)), k) for k, body in self._bodies.items()]
        nearest = min(found, default=(np.inf, BACKGROUND))
        for height in sorted(self.interfaces, key=lambda height: abs(height - point[2])):
            if abs(height - point[2]) >= nearest[0]:
                break
            if not self._buried(np.array([*point[:2], height])):
                return float(abs(height - point[2])), self._slab_at(height, above=height > point[2])
        return nearest

    def require_clearance(self, positions: Array) -> None:
        """Refuse emitters that are too near to a surface for a mesh."""
        widths = {k: least_width(body) for k, body in self._bodies.items()}
        for j, position in enumerate(positions):
            distance, k = self.clearance(position)
            least = _SMALLEST_GAP * widths.get(k, min(widths.values()))
            if distance < least:
                raise ValueError(
                    f"Emitter {j} lies on the surface of object {k}, where its decay rate and shift are not "
                    f"defined. Keep it at least {least:.2g} away."
                )

    def _buried(self, point: Array) -> bool:
        return any(
            surface_distance(self._bodies[k], point) < -CONTACT * least_width(self._bodies[k])
            for k, (low, high) in self._boxes.items()
            if (low < point).all() and (point < high).all()
        )

    def _slab_at(self, height: float, above: bool) -> int:
        """The slab that ends at this height. Of two, the one on the given side."""
        owners = [k for k, slab in self._slabs.items() if height in (slab.start, slab.stop)]
        return max(owners, key=lambda k: (self._slabs[k].start == height) == above)

    def _gap(self, j: int, k: int, relation: Relation) -> Gap:
        size = float(min(least_width(self._bodies[n]) for n in (j, k) if n in self._bodies))
        touching = bool(relation.width < CONTACT * size)
        width = 0.0 if touching else float(relation.width)
        return Gap(j, k, width, relation.middle, size, touching and relation.point)

    def _interface_gaps(self, k: int) -> Iterator[Gap]:
        """To the nearest interface below the body, and above it."""
        body = self._bodies[k]
        size = least_width(body)
        for side, end in zip((-1, 1), self._boxes[k][:, 2]):
            beyond = [z for z in self.interfaces if -CONTACT * size < side * (z - end) < size]
            if beyond:
                height = beyond[0 if side > 0 else -1]
                tip = extreme_point(body, np.array([0.0, 0.0, side]))
                if not self._buried(np.array([*tip[:2], height])):
                    middle = np.array([*tip[:2], (end + height) / 2])
                    relation = Relation("apart", abs(height - end), middle, is_tip(body, tip))
                    yield self._gap(k, self._slab_at(height, above=side > 0), relation)


def _relations(objects: Sequence[Body | Slab], use_cad: bool) -> Iterator[tuple[int, int, Relation]]:
    """Of the pairs that may overlap or have a narrow gap."""
    bodies = {k: item for k, item in enumerate(objects) if isinstance(item, Body)}
    if not use_cad:
        bodies = {k: body for k, body in bodies.items() if not isinstance(body, Shape)}
    if len(bodies) < 2:
        return
    # Concentric rings all share their boxes in space, but not those in (radius, height).
    if axis := symmetry.common_axis(list(bodies.values())):
        corners = [trace(symmetry.outline(body, axis), 1) for body in bodies.values()]
        boxes = np.array([(points.min(axis=0), points.max(axis=0)) for points in corners])
    else:
        boxes = np.array([bounds([body]) for body in bodies.values()])
    sizes = np.array([least_width(body) for body in bodies.values()])
    numbers = list(bodies)
    for n, j in enumerate(numbers):
        apart = np.maximum(boxes[:, 0] - boxes[n, 1], boxes[n, 0] - boxes[:, 1]).max(axis=1)
        reach = np.minimum(sizes, sizes[n]) * (1 if use_cad else -CONTACT / 2)
        for m in np.flatnonzero(apart[n + 1 :] < reach[n + 1 :]):
            k = numbers[n + 1 + m]
            if relation := relate(bodies[j], bodies[k], use_cad=use_cad):
                _require_clear_claim(j, k, relation)
                yield j, k, relation


def _require_clear_claim(j: int, k: int, relation: Relation) -> None:
    if relation.kind == "same":
        raise ValueError(f"Objects {j} and {k} overlap exactly: they fill the same space. Remove one.")
    if relation.kind == "partial":
        raise ValueError(
            f"Objects {j} and {k} overlap in part, so it is not clear whose material fills the space that "
            "they share. Move them apart, or keep one wholly inside the other (a hole may end flush with a "
            "face). For a merged or cut form, use a Revolution, or a Shape made with netgen.occ."
        )
