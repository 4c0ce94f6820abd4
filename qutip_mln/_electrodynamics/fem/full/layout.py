"""The scene and its emitters, checked, in units where the objects span −1 to 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._materials.evaluate import permittivity
from ...background.interface import Background
from ...bodies import spacing
from ...bodies.objects import Body
from ...emitter import Emitter

VACUUM = -1
_SMALLEST_GAP = 1e-4


class Site(NamedTuple):
    """Where an emitter sits."""

    position: Array
    host: int
    """The object that holds it, or VACUUM."""
    gaps: Array
    """Distance to the surface of each object."""


class Layout:
    """Objects, sites, and real unit dipoles ("sources") whose combinations give every d_j and d*_j."""

    def __init__(self, bodies: Sequence[Body], background: Background, emitters: Sequence[Emitter]) -> None:
        self.bodies, self.background = tuple(bodies), background
        box = spacing.bounds(bodies)
        self.origin, self.unit = box.mean(axis=0), float(np.ptp(box, axis=0).max() / 2)
        self.half_widths = np.ptp(box, axis=0) / (2 * self.unit)
        self.gaps = spacing.close_pairs(bodies)
        self.sites = [self._site(j, np.array(emitter.position)) for j, emitter in enumerate(emitters)]
        dipoles = np.array([emitter.dipole for emitter in emitters], complex)
        spans = [_real_span(dipole) for dipole in dipoles]
        self.owners = np.repeat(np.arange(len(spans)), [len(span) for span in spans])
        self.dipoles = np.vstack(spans)
        self.positions = np.array([self.sites[j].position for j in self.owners])
        self.hosts = np.array([self.sites[j].host for j in self.owners])
        self.mixing = (dipoles @ self.dipoles.T) * (np.arange(len(spans))[:, None] == self.owners)
        """[j, source]: d_j = Σ mixing · dipoles."""

    def scaled(self, points: Array) -> Array:
        return (points - self.origin) / self.unit

    def reach(self, normals: Array) -> Array:
        reach = np.max([body._reach(normals) for body in self.bodies], axis=0)
        return (reach - normals @ self.origin) / self.unit

    def susceptibility(self, frequencies: Array) -> Array:
        """The objects' ε less the background's, as [w, object] at scaled frequencies."""
        eps = np.transpose([permittivity(body.material, frequencies / self.unit) for body in self.bodies])
        for j, site in enumerate(self.sites):
            if site.host != VACUUM:
                _require_transparent(j, site.host, eps[:, site.host], frequencies / self.unit)
        return eps - self.background.permittivity(self.origin[None], frequencies / self.unit)

    def _site(self, j: int, position: Array) -> Site:
        distances = np.array([body._distance(position) for body in self.bodies])
        for k, (body, distance) in enumerate(zip(self.bodies, distances)):
            if abs(distance) < _SMALLEST_GAP * body._widths().min():
                raise ValueError(
                    f"Emitter {j} lies on the surface of object {k}, where its decay rate and shift are not "
                    f"defined. Keep it at least {_SMALLEST_GAP * body._widths().min():.2g} away."
                )
        host = int(distances.argmin()) if distances.min() < 0 else VACUUM
        return Site(self.scaled(position), host, np.abs(distances) / self.unit)


def _real_span(dipole: Array) -> Array:
    """One or two orthonormal real vectors that span the real and the imaginary part."""
    _, sizes, vectors = np.linalg.svd([dipole.real, dipole.imag])
    vectors = vectors[: 2 if sizes[1] > 1e-12 * sizes[0] else 1]
    return vectors * np.sign(vectors @ [1, np.e, np.pi**2])[:, None]


def _require_transparent(emitter: int, host: int, eps: Array, frequencies: Array) -> None:
    opaque = (eps.imag > 0) | (eps.real <= 0)
    if opaque.any():
        raise ValueError(
            f"Emitter {emitter} is inside object {host}, which is lossy or opaque: ε = {eps[opaque][0]:.4g} "
            f"at frequency {frequencies[opaque][0]:.6g}. A point dipole in lossy matter decays infinitely "
            "fast. Move it out, give the object a real, positive ε, or cut a cavity around it with a Shape."
        )
