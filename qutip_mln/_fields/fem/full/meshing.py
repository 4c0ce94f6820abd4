"""Tetrahedra for the objects and the layers inside the hull, and layers of prisms for the PML.

The PML is a complex change of coordinates: its vertices are moved to complex positions. It does not depend
on frequency, so the matrices are polynomials in ω and ε.
"""

import hashlib
import os
import pickle
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array
from ...._errors import ConvergenceError
from ...._progress import step
from ... import backend
from ...bodies.body import cad_solid
from . import size
from .hull import Hull, enclose, outward
from .insertion import insert
from .layout import Layout
from .plan import Plan, Resolution, pml_path
from .regions import regions
from .seeds import seeds
from .smoothing import NODES, smooth

_GRADING = 0.5  # of triangles with the distance from a fine one: faster growth gives fewer, worse elements
_ATTEMPTS, _SHRINKING = 12, 0.955  # small steps take more attempts, and end with fewer elements


class Mesh(NamedTuple):
    """Plain data that can travel to a worker. Beside the `regions` it has "pml0" in layer 0, and so on."""

    netgen: bytes
    """Netgen's own serial form, with the curved faces. It never comes from a file."""
    displacements: Array
    """[vertex, 3]: the complex move of each vertex."""
    facets: Array
    """Rows (normal, offset) of the hull."""
    layers: int
    parts: Array
    """Rows (body, layer)."""
    fingerprint: str
    cure: str
    """What to say if it is too large."""


def build_mesh(layout: Layout, plan: Plan, resolution: Resolution) -> Mesh:
    with backend.LOCK, step("meshing"):
        drivers = size.drivers(
            layout, plan, [cad_solid(body, layout.origin, layout.unit) for body in layout.bodies]
        )
        size.require_room(sum(each.elements for each in drivers), resolution.degree, size.explain(drivers))
        hull = enclose(layout, plan)
        path = pml_path(plan, *hull.radii(), resolution)
        mesh = _sound_tetrahedra(layout, plan, hull, resolution.degree, drivers)
        cure = size.explain(drivers, mesh.ne, len(hull.triangles), len(path))
        parts = [re.findall(r"\d+", name)[:2] for name in mesh.GetRegionNames(dim=3) if "body" in name]
        displacements = _add_layers(mesh, hull, path, layout.interfaces)
        size.require_room(mesh.ne, resolution.degree, cure)
        curved = _curved(mesh, max(resolution.degree + 1, 3))
        digest = hashlib.sha256(str(resolution.degree).encode())
        for part in (mesh.Coordinates(), displacements, mesh.Elements3D().NumPy()["nodes"][:, :4]):
            digest.update(np.round(part, 7).tobytes())
        pieces = len(plan.layer_sizes), np.unique(np.array(parts, int), axis=0)
        return Mesh(
            pickle.dumps(curved.ngmesh), displacements, hull.facets, *pieces, digest.hexdigest(), cure
        )


def _sound_tetrahedra(layout: Layout, plan: Plan, hull: Hull, degree: int, drivers: list[size.Driver]) -> Any:
    """Curving can fold a thin element over. Slightly smaller elements then give another mesh."""
    trouble = ""
    for attempt in range(_ATTEMPTS):
        try:
            mesh = _tetrahedra(layout, plan.shrunk(_SHRINKING**attempt), hull, curvature=1.08**attempt)
        except backend.load("netgen.meshing").NgException as error:
            trouble = f"Netgen says: {error}"
            continue
        # Netgen can give up on a solid and still return a mesh.
        if len(np.unique(mesh.Elements3D().NumPy()["index"])) < len(mesh.GetRegionNames(dim=3)):
            trouble = "a solid stays empty"
            continue
        size.require_room(mesh.ne, degree, size.explain(drivers, mesh.ne))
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
    """A curved copy. Curve before pickling, which forgets where the vertices lie on each face.

    The copy numbers its edges afresh, as an unpickled mesh will.
    """
    curved = backend.load().Mesh(mesh.Copy())
    curved.Curve(order)
    return curved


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


def _tetrahedra(layout: Layout, plan: Plan, hull: Hull, curvature: float) -> Any:
    parameters = backend.load("netgen.meshing").MeshingParameters(
        maxh=plan.layer_sizes.max(),
        grading=_GRADING,
        curvaturesafety=curvature,
        segmentsperedge=0.3,
        closeedgefac=None,
        parallel_meshing=False,
    )
    for spot in plan.spots:
        parameters.RestrictH(*spot)
    geometry = backend.load("netgen.occ").OCCGeometry(regions(layout, plan, hull))
    with _muted():
        return geometry.GenerateMesh(parameters)


@contextmanager
def _muted() -> Iterator[None]:
    """An attempt that fails makes Netgen print thousands of lines, past Python's streams.

    Only the whole process can be muted, so with other threads alive Netgen may print.
    """
    if threading.active_count() > 1:
        yield
        return
    with ExitStack() as stack:
        with suppress(OSError):
            nowhere = stack.enter_context(open(os.devnull, "wb"))
            for stream in 1, 2:
                stack.callback(os.close, kept := os.dup(stream))
                stack.callback(os.dup2, kept, stream)
                os.dup2(nowhere.fileno(), stream)
        yield


def _add_inner_vertices(mesh: Any, plan: Plan) -> None:
    meshing = backend.load("netgen.meshing")
    limits = {f"body{k}": each for k, each in enumerate(plan.volume_sizes)} | {"": plan.layer_sizes.max()}
    largest = np.array([0.0, *(limits[name.partition("layer")[0]] for name in mesh.GetRegionNames(dim=3))])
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


def _add_layers(mesh: Any, hull: Hull, path: Array, interfaces: Array) -> Array:
    """Stack prisms on the hull, and return the displacements of all vertices."""
    meshing = backend.load("netgen.meshing")
    on_hull = [mesh.FaceDescriptor(face.index).bcname == "hull" for face in mesh.Elements2D()]
    numbers, triangles = np.unique(mesh.Elements2D().NumPy()["nodes"][on_hull, :3], return_inverse=True)
    corners = mesh.Coordinates()[numbers - 1]
    triangles, spokes = outward(triangles.reshape(-1, 3), corners)[:, ::-1], corners - hull.anchors(corners)
    displacements = [np.zeros((len(mesh.Coordinates()), 3), complex)]
    domains = [mesh.AddRegion(f"pml{layer}", dim=3) for layer in range(len(interfaces) + 1)]
    homes = np.searchsorted(interfaces, corners[triangles, 2].mean(axis=1))
    near = [meshing.PointId(int(number)) for number in numbers]
    for shell, factor in enumerate(path, 1):
        far = [mesh.Add(meshing.MeshPoint(meshing.Pnt(*corner))) for corner in corners + shell * spokes]
        displacements.append((factor - shell - 1) * spokes)
        for triangle, home in zip(triangles, homes):
            mesh.Add(meshing.Element3D(domains[home], [side[k] for side in (near, far) for k in triangle]))
        near = far
    return np.vstack(displacements)
