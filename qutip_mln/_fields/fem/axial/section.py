"""The scene and its emitters in the half plane (ρ, z), checked, in units of the objects' size."""

from collections.abc import Sequence

import numpy as np

from ...._checks import Array
from ...._materials.evaluate import permittivity
from ...._materials.models import Material
from ...background.homogeneous import Homogeneous
from ...background.interface import Background
from ...background.layers import require_transparent_host
from ...bodies import symmetry
from ...bodies.arrangement import BACKGROUND, Arrangement
from ...bodies.body import Body, rounded
from ...bodies.outline import Segment, trace
from ...slab import Slab
from .curves import as_edges


class Section:
    """Lengths are divided by `unit`, and heights count from the middle of the objects.

    Attributes
    ----------
    outlines : dict
        The pieces of each body's surface, by its place in the list.
    bounds : ndarray [2, 2]
        The lowest and the highest (ρ, z) of the bodies.
    surfaces : Edges
        All of those pieces.
    sites, azimuths, clearances
        Of each emitter: its (ρ, z), its angle, and its distance from the nearest body's surface.
    references, reference_of
        The backgrounds whose G is known in closed form, and the one that each emitter has around it.
    """

    def __init__(self, objects: Sequence[Body | Slab], background: Background, positions: Array) -> None:
        self.objects = tuple(objects)
        self.background = background
        self.positions = positions
        self.arrangement = Arrangement(objects)
        self.axis = symmetry.require_axis(objects, positions)
        outlines = {k: symmetry.outline(objects[k], self.axis) for k in self.arrangement.bodies}  # type: ignore[arg-type]
        corners = np.vstack([trace(outline, 1) for outline in outlines.values()])
        self.unit = float(max(corners[:, 0].max(), np.ptp(corners[:, 1]) / 2))
        self.shift = np.array([0, (corners[:, 1].min() + corners[:, 1].max()) / 2])
        self.bounds = self.scaled(np.array([corners.min(axis=0), corners.max(axis=0)]))
        self.outlines = {
            k: [
                Segment._make(point and tuple(self.scaled(np.array(point)).tolist()) for point in piece)
                for piece in outline
                if not piece.on_axis
            ]
            for k, outline in outlines.items()
        }
        self.interfaces = self.scaled(background.layers.interfaces[:, None] * [0, 1])[:, 1]
        self.sites, self.azimuths = self.meridian(positions)
        self.surfaces = as_edges(piece for outline in self.outlines.values() for piece in outline)
        self.clearances = np.round(self.surfaces.distances(self.sites @ [1, 1j]), 9)
        self.arrangement.require_clearance(positions)
        self.hosts = self.arrangement.holder(positions)
        # Emitters in objects of one material share a reference.
        inside = [self.objects[k].material if k in self.outlines else None for k in self.hosts]
        media = {id(material): material for material in inside}
        self.references = [background if m is None else Homogeneous(m) for m in media.values()]
        self.reference_of = np.array([list(media).index(id(material)) for material in inside])
        self.outside = np.array([material is None for material in inside])

    def scaled(self, meridian: Array) -> Array:
        return np.reshape(rounded((meridian - self.shift) / self.unit), meridian.shape)

    def meridian(self, points: Array) -> tuple[Array, Array]:
        """The scaled (ρ, z) [x, 2] and the azimuths [x] of points in space."""
        radii, azimuths, heights = self.axis.cylindrical(points)
        return self.scaled(np.column_stack([radii, heights])), azimuths

    def local(self, meridian: Array, azimuths: Array | float = 0.0) -> Array:
        """The inverse of `meridian`, in the frame of the axis. The background looks the same from there."""
        radii, heights = np.moveaxis(meridian * self.unit + self.shift, -1, 0)
        return np.stack(np.broadcast_arrays(radii * np.cos(azimuths), radii * np.sin(azimuths), heights), -1)

    def beyond(self, meridian: Array) -> Array:
        """The distances [x] from the cylinder that holds the bodies."""
        low, high = self.bounds * [[0, 1], [1, 1]]
        return np.linalg.norm(meridian - meridian.clip(low, high), axis=1)

    def regions(self, meridian: Array) -> Array:
        """[x, 2]: the body at each point, or BACKGROUND, and the layer in which it lies."""
        holders = self.arrangement.holder(self.axis.place(meridian * self.unit + self.shift))
        bodies = np.where(np.isin(holders, list(self.outlines)), holders, BACKGROUND)
        return np.column_stack([bodies, np.searchsorted(self.interfaces, meridian[:, 1])])

    def materials(self, regions: Array, reference: Background | None = None) -> list[Material]:
        """What fills these regions in the scene, or in a reference."""
        layers = (reference or self.background).layers.materials
        return [
            layers[layer % len(layers)] if reference or body == BACKGROUND else self.objects[body].material
            for body, layer in regions[:, :2].tolist()
        ]

    def check_hosts(self, frequencies: Array) -> None:
        """Refuse emitters in matter that absorbs at any of these frequencies."""
        for j, material in enumerate(self.materials(self.regions(self.sites))):
            host = "the background" if self.hosts[j] == BACKGROUND else f"object {self.hosts[j]}"
            require_transparent_host(j, host, permittivity(material, frequencies), frequencies)
