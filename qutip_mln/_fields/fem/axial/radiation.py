"""The polarisation of the azimuthal orders, as the currents whose far field is wanted. All is scaled."""

import numpy as np

from ...._checks import Array
from ..shared.currents import CIRCULAR, Currents, RingDipoles, bessel, from_bessel_terms
from ..shared.far_field import NO_LAYERS, TOLERANCE, Spectrum
from .reduced import OrderModel, Solved


class RingCurrents(Currents):
    """Of one order, on rings that serve from this `clearance` on."""

    def __init__(
        self, model: OrderModel, frequencies: Array, solution: Array, clearance: float = np.inf
    ) -> None:
        rings = model.excitation.rings(clearance)
        dipoles = model.polarisation(frequencies, solution, rings)
        self.orders = np.array([model.order.m])
        self.heights = rings.heights
        self.radius = rings.radii[-1]
        self.sources = dipoles.shape[3]
        self._radii = rings.radii
        circular = np.einsum("qc,wrcs->qwrs", CIRCULAR, dipoles, order="C")
        self._circular = circular.reshape(3, len(frequencies), len(rings.radii), -1)

    def transform(self, k: Array, owners: Array) -> Array:
        values = bessel(self.orders + np.arange(-1, 2), k[..., None] * self._radii)
        terms = (values @ self._circular.take(owners, axis=1).view(float)).view(complex)
        return from_bessel_terms(self.orders[0], terms).reshape(3, *k.shape, len(self.heights), 1, -1)


class EmitterCurrents(Currents):
    """Of several orders with both their signs, for the emitters' unit dipoles."""

    def __init__(self, solved: Solved, frequencies: Array) -> None:
        self._parts = [
            (RingCurrents(model, frequencies, x), model.ring_sources.mixing) for model, x in solved
        ]
        first, mixing = self._parts[0]
        self.orders = np.concatenate([part.orders * [1, -1][: len(signs)] for part, signs in self._parts])
        self.heights = first.heights
        self.radius = first.radius
        self.sources = mixing.shape[2]

    def transform(self, k: Array, owners: Array) -> Array:
        found = []
        for part, mixings in self._parts:
            moments = part.transform(k, owners)
            for sign, mixing in zip((1, -1), mixings):
                found.append(np.tensordot(moments, mixing, 1))
                found[-1][0] *= sign  # The order −m is the mirror image.
        return np.concatenate(found, axis=4)


def _spectrum(
    model: OrderModel, frequencies: Array, solution: Array, absorbers: Array, clearance: float
) -> Spectrum:
    section = model.section
    emitters, vectors, _ = model.ring_sources
    currents = RingCurrents(model, frequencies, solution, clearance)
    radii, heights = section.sites[emitters].T
    dipoles = RingDipoles(currents.orders, radii, heights, vectors[None])
    eps = section.background.layers.permittivities(frequencies)
    return Spectrum(
        currents, dipoles, section.interfaces, eps, section.unit * frequencies, absorbers, clearance
    )


def powers(
    model: OrderModel,
    frequencies: Array,
    solution: Array,
    absorbers: Array = NO_LAYERS,
    clearance: float = np.inf,
    tolerance: float = TOLERANCE,
) -> Array:
    """J[w, place, source, source] of the light that leaves, less that of bare sources outside the bodies."""
    outside = model.section.outside[model.ring_sources.emitters]
    return _spectrum(model, frequencies, solution, absorbers, clearance).powers(outside, tolerance).conj()


def incoming(model: OrderModel, frequencies: Array, solution: Array, points: Array, bare: bool) -> Array:
    """Σ E(x)·(E·d)* as [w, x, 3, source] over the BA modes, the first field being the background's.

    Unless `bare`, sources outside the bodies count only what the bodies add to the second.
    """
    known = model.section.outside[model.ring_sources.emitters] & (not bare)
    radii, heights = np.repeat(points, 3, axis=0).T
    probes = RingDipoles(np.array([model.order.m]), radii, heights, np.tile(np.eye(3), (1, len(points), 1)))
    found = _spectrum(model, frequencies, solution, NO_LAYERS, np.inf).incoming(probes, known)
    return found.reshape(len(frequencies), len(points), 3, -1)
