"""Where a curved surface touches another, the gap narrows to a cusp that no element fits.

So the body gets a flat foot. Its cap of angle α, for the radius of curvature R, gives way to a cone that
meets the tangent plane at the distance b = 0.35·αR. That adds as much matter as it takes away, each about
α⁴R³/100 for a sphere, and every other surface stays where it is. The error goes as α⁴, and a plasmon in
the cusp magnifies it, so `mesh_error` compares with a wider foot.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array
from ...._errors import warn_accuracy
from ... import backend
from ...bodies import spacing
from ...bodies.arrangement import Gap
from ...bodies.body import least_width
from ...bodies.contact import CONTACT
from ...bodies.objects import Box, Sphere
from .layout import Layout

_FOOT = 0.35
_ANGLES = 0.15, 0.5  # α: a smaller cap has flatter and more elements
_WIDER = 1.4  # on α, for the estimate: it more than doubles the error, so that the difference covers it
_SHALLOW = 1.5  # the slope, in run over rise, from which a wedge counts as a cusp


class Contact(NamedTuple):
    body: int
    middle: Array
    normal: Array
    """Out of the body."""
    angle: float
    size: float
    """Half of the body's least width."""

    def widened(self) -> "Contact":
        return self._replace(angle=_WIDER * self.angle)


def find(layout: Layout, frequencies: Array, accuracy: float) -> list[Contact]:
    """Each end of a body that lies on an interface, and each sphere that touches another body."""
    sizes = [least_width(body) / (2 * layout.unit) for body in layout.bodies]
    found = []

    def add(k: int, middle: Array, normal: Array, size: float) -> None:
        middle = layout.scaled(middle)
        # An emitter must not see the change from nearby.
        clear = min(np.linalg.norm(site.position - middle) for site in layout.sites) / (2 * size)
        angle = float(np.clip(min((3 * accuracy) ** 0.25, clear), *_ANGLES))
        found.append(Contact(k, middle, normal, round(angle * size / sizes[k], 6), sizes[k]))

    heights = layout.background.layers.interfaces
    for k, body in enumerate(layout.bodies):
        if isinstance(body, Box):
            continue  # It lies flat, with no cusp.
        for side, end in zip((-1, 1), spacing.bounds([body])[:, 2]):
            for height in heights[np.abs(heights - end) < CONTACT * least_width(body)]:
                normal = np.array([0.0, 0.0, side])
                add(k, np.array([*spacing.extreme_point(body, normal)[:2], height]), normal, sizes[k])
    for gap in layout.arrangement.gaps:
        if gap.point and not gap.width:
            _check_point(layout, gap, frequencies)
            for k in map(layout.places.index, gap[:2]) if gap.second in layout.places else ():
                if isinstance(body := layout.bodies[k], Sphere):
                    normal = gap.middle - body.center
                    add(k, gap.middle, normal / np.linalg.norm(normal), gap.size / (2 * layout.unit))
    return found


def _check_point(layout: Layout, gap: Gap, frequencies: Array) -> None:
    """Images bounce in a cusp with the factor β₁β₂, β = (ε − ε_gap)/(ε + ε_gap). They fade below 1."""
    bodies, layers = layout.body_eps(frequencies), layout.layer_eps(frequencies)
    eps = dict(zip(layout.background.layers.places, layers.T)) | dict(zip(layout.places, bodies.T))
    beside = gap.middle + 0.05 * gap.size * np.random.default_rng(0).normal(size=(2000, 3))
    holders = layout.arrangement.holder(beside)
    # The cusp is the least of the three media there.
    places, counts = np.unique(holders, return_counts=True)
    if len(places) < 3:
        return
    cusp, *sides = (eps[None if place < 0 else place] for place in places[np.argsort(counts)[[0, -1, -2]]])
    what = f"Objects {min(gap[:2])} and {max(gap[:2])} touch in one point"
    if ((sides[0].real < 0) & (sides[1].real < 0)).any():
        raise ValueError(f"{what}, where the field between two metals is singular. Leave a gap.")
    bounces = np.abs((sides[0] - cusp) * (sides[1] - cusp)) > np.abs((sides[0] + cusp) * (sides[1] + cusp))
    if bounces.any():
        warn_accuracy(
            f"{what}, where the field is singular at frequency {frequencies[bounces][0] / layout.unit:.6g}. "
            "mesh_error does not cover that. Leave a gap, or let the object sink in, as a real one does."
        )


def footed(solid: Any, contact: Contact) -> Any:
    """The solid with a foot, or as it is if its sides are steep."""
    occ, normal = backend.load("netgen.occ"), contact.normal

    def section(depth: float) -> tuple[Any, list[Any]]:
        base = np.round(contact.middle - depth * normal, 12)
        rest = solid - occ.Cylinder(occ.Pnt(*base), occ.Dir(*normal), r=8, h=1)
        offsets = [abs((np.array([*face.center]) - base) @ normal) for face in rest.faces]
        return rest, [face for face, offset in zip(rest.faces, offsets) if offset < 1e-4 * depth]

    # The outline moves out as √(2R·depth), which tells R.
    trial = 1e-3 * contact.size
    sections = [section(depth)[1] for depth in (trial, trial / 4)]
    areas = [sum(face.mass for face in faces) for faces in sections]
    outline = sum(edge.mass for faces in sections for face in faces for edge in face.edges) / 2
    run = (areas[0] - areas[1]) / (outline or np.inf)
    if run <= _SHALLOW * 0.75 * trial:
        return solid
    depth = round(min(2 * run**2 / trial, 3 * contact.size) * contact.angle**2 / 2, 9)
    (rest, tops), (_, soles) = section(depth), section(_FOOT**2 * depth)
    if len(tops) != len(soles) or any(len(face.wires) > 1 for face in (*tops, *soles)):
        return solid
    for top in tops:
        sole = min(soles, key=top.Distance).Move(occ.Vec(*_FOOT**2 * depth * normal))
        rest = rest + occ.ThruSections([top.wires[0], sole.wires[0]], solid=True)
    return rest
