"""NGSolve's hierarchical shape functions on the reference triangle: an edge field U, and a nodal field v."""

from functools import cache, cached_property

import numpy as np
from scipy import special

from ...._checks import Array
from ...._numerics.quadrature import gauss
from ... import backend
from .mesh import SIDES


class Shapes:
    """U is a complete polynomial of this degree, or Whitney's at degree zero. v has one degree more.

    Attributes
    ----------
    nodes : ndarray [function]
        Where each one lives: 0 to 2 is a corner, 3 to 5 the side that faces it, and 6 the interior.
    nodal : ndarray [function]
        Whether it belongs to v.
    points, weights
        A quadrature rule for products of two.
    """

    def __init__(self, degree: int) -> None:
        ngsolve, netgen = backend.load(), backend.load("netgen.meshing")
        with backend.LOCK:
            drawn = netgen.Mesh(dim=2)
            corners = [drawn.Add(netgen.MeshPoint(netgen.Pnt(x, y, 0))) for x, y in ((1, 0), (0, 1), (0, 0))]
            drawn.Add(netgen.Element2D(drawn.AddRegion("triangle", dim=2), corners))
            self._mesh, element = ngsolve.Mesh(drawn), ngsolve.ElementId(ngsolve.VOL, 0)
            self._spaces = ngsolve.HCurl(self._mesh, order=degree), ngsolve.H1(self._mesh, order=degree + 1)
            self._map = self._mesh.GetTrafo(element)
            self._elements = [space.GetFE(element) for space in self._spaces]
            nodes = []
            for space in self._spaces:
                homes = {dof: v.nr for v in self._mesh.vertices for dof in space.GetDofNrs(v)}
                for edge in self._mesh.edges:
                    side = SIDES.index(tuple(sorted(v.nr for v in edge.vertices)))
                    homes |= dict.fromkeys(space.GetDofNrs(edge), 3 + side)
                nodes.append([homes.get(dof, 6) for dof in space.GetDofNrs(element)])
        self._edged, self._order = len(nodes[0]), np.argsort(np.concatenate(nodes), kind="stable")
        self.nodes, self.nodal = np.concatenate(nodes)[self._order], self._order >= self._edged

        (x, across), (y, up) = gauss(degree + 3), special.roots_jacobi(degree + 3, 1, 0)
        self.points = np.column_stack([np.outer(1 - y, 1 + x).ravel() / 4, np.repeat(1 + y, len(x)) / 2])
        self.weights = np.outer(up, across).ravel() / 8

    def at(self, points: Array) -> Array:
        """(U₁, U₂, curl U, v, ∂₁v, ∂₂v) as [x, 6, function]."""
        (edge, nodal), count = self._elements, self._edged
        values = np.zeros((len(points), len(self.nodes), 6))
        with backend.LOCK:
            for row, (x, y) in zip(values, points.tolist()):
                point = self._map(x, y)
                row[:count, :2] = edge.CalcShape(point).NumPy()
                row[:count, 2] = edge.CalcCurlShape(point).NumPy()[:, 0]
                row[count:, 3] = nodal.CalcShape(point).NumPy()
                row[count:, 4:] = nodal.CalcDShape(point).NumPy()
        return values[:, self._order].swapaxes(1, 2)

    @cached_property
    def values(self) -> Array:
        """At the quadrature points."""
        return self.at(self.points)


shapes = cache(Shapes)
