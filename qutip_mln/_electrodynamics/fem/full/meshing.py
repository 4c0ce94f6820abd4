"""Tetrahedra for the objects and a polyhedron of vacuum around them, and layers of prisms for the PML.

The PML is a complex change of coordinates: its vertices are moved to complex positions. It does not depend
on frequency, so the matrices are polynomials in ω and ε.
"""

import hashlib
import pickle
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array
from ...._errors import ConvergenceError
from ...._memory import require_memory
from ... import backend
from ...bodies.objects import Sphere, rounded
from .insertion import insert
from .layout import VACUUM, Layout
from .plan import Plan, Resolution, pml_path
from .seeds import seeds
from .smoothing import NODES, smooth

_GRADING = 0.5
_ATTEMPTS = 5
_CURE = (
    "Ask for less with a larger Scene(accuracy=...), lower the band's upper edge, or use smaller objects. "
    "A metal far thicker than its skin depth needs very many elements."
)


class Mesh(NamedTuple):
    """Plain data that can travel to a worker. Regions are "object3", "object3ball0", "vacuum" and "pml"."""

    netgen: bytes
    """Netgen's own serial form. It never comes from a file."""
    displacements: Array
    """[vertex, 3]: the complex move of each vertex."""
    facets: Array
    """Rows (normal, offset) of the polyhedron inside the PML."""
    objects: int
    fingerprint: str


def build_mesh(layout: Layout, plan: Plan, resolution: Resolution) -> Mesh:
    with backend.LOCK:
        solids = [body._solid(layout.origin, layout.unit) for body in layout.bodies]
        _require_room(_least_elements(layout, solids, plan), resolution.degree, "at least")
        corners, triangles, facets = _polyhedron(layout, plan)
        mesh = _sound_tetrahedra(layout, plan, corners[triangles], resolution.degree)
        path = pml_path(plan, facets[:, 3].min(), np.linalg.norm(corners, axis=1).max(), resolution)
        displacements = _add_layers(mesh, path)
        _require_room(mesh.ne, resolution.degree, "its")
        digest = hashlib.sha256()
        for part in (mesh.Coordinates(), displacements, mesh.Elements3D().NumPy()["nodes"][:, :4]):
            digest.update(np.round(part, 7).tobytes())
        return Mesh(pickle.dumps(mesh), displacements, facets, len(solids), digest.hexdigest())


def _sound_tetrahedra(layout: Layout, plan: Plan, hull: Array, degree: int) -> Any:
    """Curving can fold a thin element over. Slightly smaller elements then give another mesh."""
    trouble = ""
    for attempt in range(_ATTEMPTS):
        shrunk = plan.shrunk(0.88**attempt)
        try:
            mesh = _tetrahedra(layout, shrunk, _hull(hull), curvature=1.25**attempt)
        except backend.load("netgen.meshing").NgException as error:
            trouble = f"Netgen says: {error}"
            continue
        _require_room(mesh.ne, degree, "at least")
        _add_inner_vertices(mesh, plan)
        _smooth(mesh)
        if _worst_squeeze(mesh) > 0:
            return mesh
        trouble = "curved elements fold over"
    raise ConvergenceError(
        f"The scene could not be meshed ({trouble}). Widen gaps that narrow to nothing, remove tiny "
        "features, or try a smaller Scene(accuracy=...)."
    )


def _curved(mesh: Any, order: int) -> Any:
    copy = backend.load().Mesh(pickle.loads(pickle.dumps(mesh)))
    copy.Curve(order)
    return copy


def _smooth(mesh: Any) -> None:
    ng, curved = backend.load(), _curved(mesh, 2)
    rule = ng.IntegrationRule([tuple(node[:3]) for node in NODES], [1.0] * len(NODES))
    nodes = ng.CF((ng.x, ng.y, ng.z))(curved.MapToAllElements(rule, ng.VOL)).reshape(-1, len(NODES), 3)
    vertices, cells = mesh.Coordinates(), mesh.Elements3D().NumPy()["nodes"][:, :4] - 1
    movable = ~np.isin(np.arange(len(vertices)), mesh.Elements2D().NumPy()["nodes"][:, :3] - 1)
    vertices[:] = smooth(vertices, cells, nodes, movable)


def _worst_squeeze(mesh: Any) -> float:
    """The smallest ratio of the Jacobians at two points of one curved element."""
    ng, curved = backend.load(), _curved(mesh, 4)
    rule = ng.IntegrationRule(ng.TET, 8)
    jacobians = ng.Det(ng.specialcf.JacobianMatrix(3))(curved.MapToAllElements(rule, ng.VOL))
    jacobians = (jacobians * np.sign(np.median(jacobians))).reshape(-1, len(rule))
    return float((jacobians.min(axis=1) / np.abs(jacobians).max(axis=1)).min())


def _require_room(elements: float, degree: int, qualifier: str) -> None:
    unknowns = elements * (1 + (degree + 1) ** 3 / 2)
    size = (
        16 * 22 * unknowns ** (4 / 3) + 90 * elements * ((degree + 1) * (degree + 2) * (degree + 3) / 2) ** 2
    )
    require_memory(size, f"A mesh with {qualifier} {elements:,.0f} elements", _CURE)


def _least_elements(layout: Layout, solids: list[Any], plan: Plan) -> float:
    count = 3 * 4 / 3 * np.pi * np.prod(layout.half_widths + plan.margin) / plan.vacuum_size**3
    for shape, inside, outside in zip(solids, plan.volume_sizes, plan.surface_sizes):
        count += 3 * sum(solid.mass for solid in shape.solids) / inside**3
        count += 6 * sum(face.mass for face in shape.faces) / outside**2
    return float(count)


def _polyhedron(layout: Layout, plan: Plan) -> tuple[Array, Array, Array]:
    """Corners, outward triangles and planes of a convex polyhedron that keeps the margin."""
    from scipy.spatial import ConvexHull

    axes = layout.half_widths + plan.margin
    area = 4 * np.pi * np.mean(axes * np.roll(axes, 1))
    count = max(round(1.3 * area / plan.facet_size**2), 16)
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.pi * (1 + np.sqrt(5)) * np.arange(count)
    spiral = np.column_stack([np.sqrt(1 - heights**2) * [np.cos(angles), np.sin(angles)][k] for k in (0, 1)])
    corners = np.round(np.column_stack([spiral, heights]) * axes, 9)
    hull = ConvexHull(corners)
    normals, offsets = hull.equations[:, :3], -hull.equations[:, 3]
    growth = round(((layout.reach(normals) + 0.85 * plan.margin) / offsets).max(), 7)
    triangles = _oriented(hull.simplices, corners)
    return growth * corners, triangles, np.column_stack([normals, growth * offsets])


def _oriented(triangles: Array, corners: Array) -> Array:
    return np.where(np.linalg.det(corners[triangles])[:, None] > 0, triangles, triangles[:, ::-1])


def _hull(triangles: Array) -> Any:
    occ = backend.load("netgen.occ")
    faces = []
    for triangle in triangles:
        points = [occ.Pnt(*corner) for corner in triangle]
        faces.append(occ.Face(occ.Wire([occ.Segment(points[k - 1], points[k]) for k in (1, 2, 0)])))
    hull = occ.Solid(occ.Sew(faces))
    hull.faces.name = "hull"
    for edge in hull.edges:
        edge.partition = np.empty(0)
    return hull


def _regions(layout: Layout, plan: Plan, hull: Any) -> Any:
    occ = backend.load("netgen.occ")
    parts, vacuum = [], hull
    for k, body in enumerate(layout.bodies):
        solid = body._solid(layout.origin, layout.unit)
        solid.solids.name = f"object{k}"
        solid.solids.maxh = plan.volume_sizes[k]
        solid.faces.maxh = plan.surface_sizes[k]
        if not isinstance(body, Sphere):
            for edge in solid.edges:
                if sum(edge in list(face.edges) for face in solid.faces) > 1:
                    edge.maxh = plan.edge_sizes[k]
        vacuum = vacuum - solid
        for j, site in enumerate(layout.sites):
            if site.host == k != VACUUM:
                ball = occ.Sphere(tuple(rounded(site.position)), rounded(plan.balls[j]))
                ball.solids.name = f"object{k}ball{j}"
                ball.faces.maxh = plan.balls[j] * 0.6
                solid = solid - ball
                parts.append(ball)
        parts.append(solid)
    vacuum.solids.name = "vacuum"
    return occ.Glue([vacuum, *parts])


def _tetrahedra(layout: Layout, plan: Plan, hull: Any, curvature: float) -> Any:
    parameters = backend.load("netgen.meshing").MeshingParameters(
        maxh=plan.vacuum_size,
        grading=_GRADING,
        curvaturesafety=curvature,
        segmentsperedge=0.3,
        closeedgefac=None,
    )
    for spot in plan.spots:
        parameters.RestrictH(*spot)
    return backend.load("netgen.occ").OCCGeometry(_regions(layout, plan, hull)).GenerateMesh(parameters)


def _add_inner_vertices(mesh: Any, plan: Plan) -> None:
    meshing = backend.load("netgen.meshing")
    limits = {f"object{k}": size for k, size in enumerate(plan.volume_sizes)} | {"vacuum": plan.vacuum_size}
    largest = np.array([0.0, *(limits[name.partition("ball")[0]] for name in mesh.GetRegionNames(dim=3))])
    sides = np.array([(0, 0) if f.bcname == "hull" else (f.domout, f.domin) for f in mesh.FaceDescriptors()])
    old, faces, stored = mesh.Coordinates().copy(), mesh.Elements2D().NumPy(), mesh.Elements3D().NumPy()
    triangles, cells, domains = faces["nodes"][:, :3] - 1, stored["nodes"][:, :4] - 1, stored["index"].copy()
    homes = np.zeros(len(old))
    homes[cells] = domains[:, None]
    inner = np.delete(np.column_stack([old, homes]), triangles.ravel(), axis=0)
    points = seeds(old[triangles], sides[faces["index"] - 1], largest, inner, plan.spots, plan.growth)
    vertices, cells, domains = insert(old, cells, domains, points)
    # Netgen cannot delete cells, so the first ones are overwritten.
    kept = len(stored)
    assert len(cells) >= kept
    stored["nodes"][:, :4], stored["index"] = cells[:kept] + 1, domains[:kept]
    for vertex in vertices[len(old) :]:
        mesh.Add(meshing.MeshPoint(meshing.Pnt(*vertex)))
    for cell, domain in zip(cells[kept:].tolist(), domains[kept:].tolist()):
        mesh.Add(meshing.Element3D(domain, [meshing.PointId(number + 1) for number in cell]))
    mesh.OptimizeVolumeMesh(meshing.MeshingParameters(optimize3d="mstm", optsteps3d=2))


def _add_layers(mesh: Any, path: Array) -> Array:
    """Stack prisms on the polyhedron, and return the displacements of all vertices."""
    meshing = backend.load("netgen.meshing")
    on_hull = [mesh.FaceDescriptor(face.index).bcname == "hull" for face in mesh.Elements2D()]
    numbers, triangles = np.unique(mesh.Elements2D().NumPy()["nodes"][on_hull, :3], return_inverse=True)
    corners = mesh.Coordinates()[numbers - 1]
    triangles = _oriented(triangles.reshape(-1, 3), corners)[:, ::-1]
    displacements = [np.zeros((len(mesh.Coordinates()), 3), complex)]
    region = mesh.AddRegion("pml", dim=3)
    near = [meshing.PointId(int(number)) for number in numbers]
    for layer, factor in enumerate(path):
        far = [mesh.Add(meshing.MeshPoint(meshing.Pnt(*corner))) for corner in (layer + 2) * corners]
        displacements.append((factor - layer - 2) * corners)
        for triangle in triangles:
            mesh.Add(meshing.Element3D(region, [side[k] for side in (near, far) for k in triangle]))
        near = far
    return np.vstack(displacements)
