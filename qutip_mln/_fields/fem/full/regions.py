"""The solids that Netgen meshes: "layer1", "body0layer1" for a body's part in it, and "body0layer1ball2"."""

from typing import Any

import numpy as np

from ...._checks import Array
from ... import backend
from ...bodies.body import cad_solid, rounded
from ...bodies.objects import Sphere
from .contacts import footed
from .hull import Hull
from .layout import Layout
from .plan import Plan


def regions(layout: Layout, plan: Plan, hull: Hull) -> Any:
    """One shape whose solids share their faces. Each holds the size of its elements."""
    occ, parents = backend.load("netgen.occ"), layout.arrangement.parents
    cells = [_cell(layout, plan, hull, layer) for layer in range(len(plan.layer_sizes))]
    solids = [_solid(layout, plan, k) for k in range(len(layout.bodies))]
    found = []

    def add(shape: Any, name: str, size: float) -> None:
        if len(shape.solids):
            shape.solids.name, shape.solids.maxh = name, size
            found.append(shape)

    def less_children(shape: Any, place: int | None) -> Any:
        for child, solid in zip(layout.places, solids):
            if parents[child] == place:
                shape = shape - solid
        return shape

    for layer, cell in enumerate(cells):
        add(less_children(cell, None), f"layer{layer}", plan.layer_sizes[layer])
    for k, place in enumerate(layout.places):
        pieces = {"": less_children(solids[k], place)}
        for j, site in enumerate(layout.sites):
            if site.host == k:
                ball = occ.Sphere(tuple(rounded(site.position)), rounded(plan.balls[j]))
                ball.faces.maxh = plan.balls[j] * 0.6
                pieces |= {"": pieces[""] - ball, f"ball{j}": ball}
        for ending, piece in pieces.items():
            low, high = (corner.z for corner in piece.bounding_box)
            first, last = np.searchsorted(layout.interfaces, [low + 1e-5, high - 1e-5])
            for layer in range(first, last + 1):
                part = piece if first == last else piece * cells[layer]
                add(part, f"body{k}layer{layer}{ending}", plan.volume_sizes[k])
    return occ.Glue(found)


def _solid(layout: Layout, plan: Plan, k: int) -> Any:
    body = layout.bodies[k]
    solid = cad_solid(body, layout.origin, layout.unit)
    if not isinstance(body, Sphere):
        for edge in solid.edges:
            if sum(edge in list(face.edges) for face in solid.faces) > 1:
                edge.maxh = plan.edge_sizes[k]
    for contact in plan.contacts:
        if contact.body == k:
            solid = footed(solid, contact)
    solid = solid if isinstance(body, Sphere) else _split_tips(solid)
    solid.faces.maxh = plan.surface_sizes[k]
    return solid


def _split_tips(solid: Any) -> Any:
    """Netgen never ends on a face that runs all round a sharp tip, so such a solid is quartered."""
    occ = backend.load("netgen.occ")
    for face in solid.faces:
        for edge in face.edges:
            if edge.mass < 1e-9 and _is_pointed(face, tip := edge.vertices[0].p):
                along = np.array([*face.center]) - [*tip]
                # One cut runs along the face's seam, so that no sliver is left beside it.
                seam = next(each for each in face.edges if each.mass > 1e-9 and each.Distance(edge) < 1e-7)
                first = np.cross(along, np.array([*seam.center]) - [*tip])
                pieces = [solid]
                for normal in first, np.cross(along, first):
                    half = occ.Cylinder(tip, occ.Dir(*normal), r=8, h=8)
                    pieces = [part for piece in pieces for part in (piece * half, piece - half)]
                return occ.Glue([_split_tips(piece) for piece in pieces])
    return solid


def _is_pointed(face: Any, tip: Any) -> bool:
    """Whether the face closes around a pole with a cone. One that is cut open has more edges there."""
    occ, radius = backend.load("netgen.occ"), 1e-2 * np.sqrt(face.mass)
    rays = {edge for edge in face.edges if edge.mass > 1e-9 and edge.Distance(occ.Vertex(tip)) < 1e-7}
    cap = (face * occ.Sphere(tip, radius)).faces if len(rays) == 1 else []
    return bool(len(cap)) and abs(sum(each.mass for each in cap) / (np.pi * radius**2) - 1) > 1e-3


def _cell(layout: Layout, plan: Plan, hull: Hull, layer: int) -> Any:
    """The part of the hull between two interfaces. Its outer edges stay whole, since each bears prisms."""
    occ, triangles = backend.load("netgen.occ"), hull.corners[hull.triangles]
    within = np.searchsorted(layout.interfaces, triangles[:, :, 2].mean(axis=1)) == layer
    faces = [_polygon(triangle) for triangle in triangles[within]]
    for face in faces:
        face.name = "hull"
    for k in range(max(layer - 1, 0), min(layer + 1, len(layout.interfaces))):
        ring = hull.corners[np.abs(hull.corners[:, 2] - layout.interfaces[k]) < 1e-9]
        faces.append(_polygon(ring if k == layer else ring[::-1]))
        faces[-1].maxh = plan.interface_sizes[k]
    cell = occ.Solid(occ.Sew(faces))
    for edge in cell.edges:
        edge.partition = np.empty(0)
    return cell


def _polygon(corners: Array) -> Any:
    occ = backend.load("netgen.occ")
    points = [occ.Pnt(*corner) for corner in corners]
    return occ.Face(occ.Wire([occ.Segment(*ends) for ends in zip(points, [*points[1:], points[0]])]))
