"""What the emitters would do without the bodies. All meshes of one band share this."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from ...._checks import Array
from ...._numerics.piecewise import Piecewise
from ...background.response import BackgroundResponse
from ...memo import LastCall, share_of_largest
from .elements import Order
from .meshing import Plan, wavenumbers
from .rings import Rings
from .section import Section
from .sources import Sources, ring_sources

HEADROOM = 0.7, 1.15
"""A plan serves a band that has grown by these factors. Beyond them its PML or elements would not suit."""
_RING_ERROR = 1e-3  # of the accuracy
_INTERPOLATION = 0.01  # of the rings' error
_KEPT = 60  # interpolants


class Excitation:
    """`references` are the responses of `section.references` to their own emitters, with unit dipoles."""

    def __init__(
        self,
        section: Section,
        directions: Array,
        references: Sequence[BackgroundResponse],
        plan: Plan,
        accuracy: float,
    ) -> None:
        self.section = section
        self.directions = directions
        self.references = references
        self.meshed = plan.meshed
        self._error = _RING_ERROR * accuracy
        waves = wavenumbers(section, section.background.layers.materials, plan.band) * HEADROOM[1]
        self._wavenumbers = waves.real.max(axis=0) + 1j * waves.imag.max(axis=0)
        self._sources: dict[Order, Sources] = {}
        self._rings: dict[float, Rings] = {}
        self._tables: dict[Hashable, LastCall] = {}
        self.edges = np.array(plan.band)
        """The materials are smooth between these frequencies."""

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_tables": {}}

    def sources(self, order: Order) -> Sources:
        if order not in self._sources:
            self._sources[order] = ring_sources(
                self.section, self.directions @ self.section.axis.frame.T, order
            )
        return self._sources[order]

    def rings(self, clearance: float = np.inf) -> Rings:
        """Good for sources at this distance from the bodies."""
        clearance = float(2 ** (np.floor(2 * np.log2(clearance)) / 2))
        if clearance not in self._rings:
            self._rings[clearance] = Rings(self.section, self._wavenumbers, clearance, self._error)
        return self._rings[clearance]

    def tabulated(self, key: Hashable, function: Callable[[Array], Array], frequencies: Array) -> Array:
        """For a costly function of the background alone."""
        fresh = LastCall(Piecewise(function, partial(share_of_largest, _INTERPOLATION * self._error)))
        self._tables[key] = table = self._tables.pop(key, fresh)
        if len(self._tables) > _KEPT:
            del self._tables[next(iter(self._tables))]
        return table(frequencies, self.edges)

    def incident(self, order: Order, frequencies: Array) -> tuple[Rings, Array] | None:
        """The fields [w, ring, 3, source] of the sources outside the mesh, and zero for the others."""
        if self.meshed[self.sources(order).emitters].all():
            return None
        rings = self.rings(self.section.beyond(self.section.sites[~self.meshed]).min())
        return rings, self.tabulated(order, partial(self._incident, order, rings), frequencies)

    def _incident(self, order: Order, rings: Rings, frequencies: Array) -> Array:
        section, (emitters, vectors, _) = self.section, self.sources(order)
        far = ~self.meshed[emitters]
        distinct, index = np.unique(emitters[far], return_inverse=True)
        found = np.zeros((len(frequencies), len(rings), 3, len(emitters)), complex)
        dyads = rings.green(
            section.background, section.sites[distinct], range(order.m, order.m + 1), frequencies
        )
        found[..., far] = (dyads[:, 0][..., index, :] * vectors[far]).sum(axis=4)
        return found

    def self_energy(self, frequencies: Array) -> Array:
        """The part of Σ[w, j, k] that needs no mesh."""
        section, count = self.section, len(self.directions)
        found = np.zeros((len(frequencies), count, count), complex)
        for n, reference in enumerate(self.references):
            members = np.flatnonzero(section.reference_of == n)
            found[:, members[:, None], members] = reference.self_energy(frequencies)
        inside, far = np.flatnonzero(~section.outside), np.flatnonzero(~self.meshed)
        if len(inside) and len(far):
            dyads = -section.background.green(section.positions[inside], section.positions[far], frequencies)
            left, right = self.directions[inside], self.directions[far]
            found[:, inside[:, None], far] = np.einsum("jc,wjkcb,kb->wjk", left, dyads, right.conj())
            found[:, far[:, None], inside] = np.einsum("jc,wjkcb,kb->wkj", left.conj(), dyads, right)
        return found
