"""The scene and its emitters, checked, in units where the objects span −1 to 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._materials.evaluate import knots
from ...background.interface import Background
from ...background.layered_response import respond_without_bodies
from ...background.layers import layer_distances, permittivities, require_transparent_host
from ...background.response import BackgroundResponse
from ...bodies import spacing
from ...bodies.arrangement import Arrangement
from ...bodies.body import Body, reach_along, surface_distance
from ...emitter import Emitter
from ...slab import Slab

OUTSIDE = -1


class Site(NamedTuple):
    """Where one or more emitters sit."""

    position: Array
    host: int
    """The body that holds it, or OUTSIDE."""
    gaps: Array
    """Distance to the surface of each body."""
    emitter: int


class Layout:
    """Bodies, layers, sites, and real unit dipoles ("sources") whose combinations give every d_j and d*_j.

    Bodies are counted without the slabs. `places` holds the numbers by which the user knows them.
    """

    def __init__(
        self, objects: Sequence[Body | Slab], background: Background, emitters: Sequence[Emitter]
    ) -> None:
        self.background = background
        self.arrangement = Arrangement(objects)
        self.places = self.arrangement.bodies
        self.bodies = tuple(item for item in objects if isinstance(item, Body))
        box = spacing.bounds(self.bodies)
        self.origin = box.mean(axis=0)
        self.unit = float(np.ptp(box, axis=0).max() / 2)
        self.half_widths = np.ptp(box, axis=0) / (2 * self.unit)
        self.interfaces = np.round((background.layers.interfaces - self.origin[2]) / self.unit, 12)
        points = [emitter.position for emitter in emitters]
        self.arrangement.require_clearance(np.array(points))
        firsts = np.array([points.index(point) for point in points])
        self.sites = [self._site(int(j), np.array(points[j])) for j in np.unique(firsts)]
        dipoles = np.array([emitter.dipole for emitter in emitters], complex)
        spans = [_real_span(dipoles[firsts == site.emitter]) for site in self.sites]
        self.owners = np.repeat(np.arange(len(spans)), [len(span) for span in spans])
        """The site of each source."""
        self.dipoles = np.vstack(spans)
        self.positions = np.array([self.sites[j].position for j in self.owners])
        self.hosts = np.array([self.sites[j].host for j in self.owners])
        self.mixing = (dipoles @ self.dipoles.T) * (firsts[:, None] == np.unique(firsts)[self.owners])
        """[j, source]: d_j = Σ mixing · dipoles."""
        self.outside = np.flatnonzero(self.hosts == OUTSIDE)
        self.inside = np.flatnonzero(self.hosts != OUTSIDE)
        self.bare: BackgroundResponse | None = None
        """The sources outside the bodies, with no body there, in the user's units."""
        if len(self.outside):
            owners = [emitters[self.sites[j].emitter] for j in self.owners[self.outside]]
            sources = [
                Emitter(e.position, e.frequency, d) for e, d in zip(owners, self.dipoles[self.outside])
            ]
            self.bare = respond_without_bodies(background, sources)

    def scaled(self, points: Array) -> Array:
        return (points - self.origin) / self.unit

    def physical(self, points: Array) -> Array:
        return self.origin + self.unit * points

    def reach(self, normals: Array) -> Array:
        reach = np.max([reach_along(body, normals) for body in self.bodies], axis=0)
        return (reach - normals @ self.origin) / self.unit

    def layer_eps(self, frequencies: Array) -> Array:
        """ε[w, layer] at scaled frequencies."""
        return self.background.layers.permittivities(frequencies / self.unit)

    def body_eps(self, frequencies: Array) -> Array:
        """ε[w, body] at scaled frequencies."""
        return permittivities([body.material for body in self.bodies], frequencies / self.unit)

    def knots(self) -> Array:
        """In the user's units."""
        return knots([*(body.material for body in self.bodies), *self.background.layers.materials])

    def contrast(self, parts: Array, frequencies: Array) -> Array:
        """χ[w, part] for rows (body, layer): the body's ε less that of the layer which it displaces."""
        return self.body_eps(frequencies)[:, parts[:, 0]] - self.layer_eps(frequencies)[:, parts[:, 1]]

    def layer_distances(self) -> Array:
        """From the bodies to each layer, or zero."""
        return layer_distances(self.interfaces, -self.half_widths[2], self.half_widths[2]).clip(0)

    def dipole_fields(self, points: Array, frequencies: Array) -> Array:
        """E₀[w, x, c, source], with no body there. Like the next, it is zero for a source inside one."""
        found = np.zeros((len(frequencies), len(points), 3, len(self.hosts)), complex)
        if self.bare is not None:
            found[..., self.outside] = self.bare.near_field(self.physical(points), frequencies / self.unit)
        return self.unit**3 * found

    def reaction(self, frequencies: Array) -> Array:
        """ω² d_j·G·d_k as [w, source, source] with no body there."""
        found = np.zeros((len(frequencies), len(self.hosts), len(self.hosts)), complex)
        if self.bare is not None:
            found[:, self.outside[:, None], self.outside] = -self.bare.self_energy(frequencies / self.unit)
        return self.unit**3 * found

    def require_transparent(self, frequencies: Array) -> None:
        bodies = self.body_eps(frequencies)
        layers = self.layer_eps(frequencies)
        for site in self.sites:
            if site.host == OUTSIDE:
                layer = int(np.searchsorted(self.interfaces, site.position[2]))
                host = self.background.layers.title(layer)
                eps = layers[:, layer]
            else:
                host = f"object {self.places[site.host]}"
                eps = bodies[:, site.host]
            require_transparent_host(site.emitter, host, eps, frequencies / self.unit)

    def _site(self, j: int, position: Array) -> Site:
        gaps = np.abs([surface_distance(body, position) for body in self.bodies])
        holder = int(self.arrangement.holder(position))
        host = self.places.index(holder) if holder in self.places else OUTSIDE
        return Site(self.scaled(position), host, gaps / self.unit, j)


def _real_span(dipoles: Array) -> Array:
    """One to three orthonormal real vectors that span the real and the imaginary parts of `dipoles`."""
    dipoles = dipoles / np.maximum(np.linalg.norm(dipoles, axis=1, keepdims=True), 1e-300)
    _, sizes, vectors = np.linalg.svd(np.vstack([dipoles.real, dipoles.imag]))
    vectors = vectors[: max(1, int((sizes > 1e-12 * sizes[0]).sum()))]
    return vectors * np.sign(vectors @ [1, np.e, np.pi**2])[:, None]
