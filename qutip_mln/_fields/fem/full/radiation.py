"""The polarisation of the bodies, as the currents whose far field is wanted.

The harmonics F_m(k, z) of the reduced basis do not depend on frequency. They are tabulated once, over k and a
few heights in each part.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special
from scipy.spatial.transform import Rotation

from ...._checks import Array
from ...._numerics.exponentials import blocks
from ...._numerics.factors import adjoint
from ...._numerics.quadrature import gauss, interpolation, wave_degree
from ...bodies.axis import Axis
from ..shared.currents import Currents, RingDipoles
from ..shared.far_field import TOLERANCE, Spectrum, far_field, ring_fields
from .layout import OUTSIDE
from .reduced import Matter, ReducedModel

_SPHERE_TOLERANCE = 1e-9  # of the spherical harmonics that are left out of the scattered waves


class Radiation:
    """The far field of a reduced model as it stands."""

    def __init__(self, model: ReducedModel) -> None:
        self._layout = layout = model.layout
        # A source inside a body is part of its polarisation.
        self._bare_dipoles = layout.dipoles * (layout.hosts == OUTSIDE)[:, None]
        self.reach = model.plan.reach
        places = np.vstack([inside.places for inside in model.matter])
        self.radius = float(np.hypot(*places.T[:2]).max())
        # The parts across and along k turn with it, which adds an order.
        highest = wave_degree(self.reach * self.radius, TOLERANCE) + 1
        self.orders = np.arange(-highest, highest + 1)
        self._degree = wave_degree(self.reach * np.linalg.norm(places, axis=1).max(), _SPHERE_TOLERANCE)
        self.nodes = wave_degree(self.reach * self.radius / 2, TOLERANCE) + 1
        parts = [
            self._tabulate(inside, max(self.reach, model.plan.wavenumbers[part.layer]))
            for part, inside in zip(model.elements.parts, model.matter)
        ]
        self.heights = np.concatenate([heights for heights, _ in parts])
        self.tables = [table for _, table in parts]

    def _tabulate(self, inside: Matter, wavenumber: float) -> tuple[Array, Array]:
        """The heights of one part, and there F[column, part, k, height, order]."""
        x, y, z = inside.places.T
        half = np.ptp(z) / 2
        levels = wave_degree(half * wavenumber, TOLERANCE) + 1
        weights = interpolation((z - z.min()) / half - 1, levels)
        azimuths = 2 * np.pi * np.arange(len(self.orders)) / len(self.orders)
        cosines = np.cos(azimuths)[:, None]
        sines = np.sin(azimuths)[:, None]
        k = self.reach * (gauss(self.nodes)[0] + 1) / 2
        phases = np.multiply.outer(k, cosines * x + sines * y).reshape(-1, len(z))
        waves = np.vstack([np.cos(phases), np.sin(phases)])
        dipoles = inside.dipoles.reshape(len(z), -1)
        sums = np.array([waves @ (weight[:, None] * dipoles) for weight in weights.T])
        even, odd = sums.reshape(levels, 2, len(k), len(azimuths), 3, -1).transpose(1, 4, 2, 0, 3, 5)
        along_x, along_y, upright = even - 1j * odd
        parts = [cosines * along_y - sines * along_x, cosines * along_x + sines * along_y, upright]
        table = np.fft.fftshift(np.fft.fft(parts, axis=3, norm="forward"), axes=3)
        return z.min() + half * (gauss(levels)[0] + 1), np.ascontiguousarray(np.moveaxis(table, 4, 0))

    def _blocks(self, polarisation: Array) -> list[slice]:
        size = 3 * self.nodes * len(self.heights) * len(self.orders)
        return blocks(len(polarisation), 4 * size * polarisation.shape[2])

    def scattered(self, directions: Array, frequencies: Array, polarisation: Array) -> Array:
        """The objects' part of `Background.far_fields`, as [w, n, c, source]."""
        layout = self._layout
        axis = Axis(layout.origin, np.array([0.0, 0.0, 1.0]))
        found = []
        for part in self._blocks(polarisation):
            currents = _TabulatedCurrents(self, polarisation[part])
            omega = frequencies[part] / layout.unit
            found.append(far_field(currents, layout.background, axis, layout.unit, directions, omega))
        return np.concatenate(found)

    def densities(self, frequencies: Array, polarisation: Array, absorbers: Array) -> Array:
        """What the bodies add to J[w, place, source, source].

        The places are up, down and the layers `absorbers`. A homogeneous medium has one.
        """
        found = []
        for part in self._blocks(polarisation):
            currents = _TabulatedCurrents(self, polarisation[part])
            if len(self._layout.interfaces):
                found.append(self._in_layers(currents, frequencies[part], absorbers))
            else:
                found.append(self._over_sphere(currents, frequencies[part])[:, None])
        return np.concatenate(found)

    def _in_layers(self, currents: Currents, frequencies: Array, absorbers: Array) -> Array:
        layout = self._layout
        dipoles = RingDipoles.of_points(self.orders, layout.positions, self._bare_dipoles)
        clearance = layout.layer_distances()[absorbers].min(initial=np.inf)
        eps = layout.layer_eps(frequencies)
        spectrum = Spectrum(currents, dipoles, layout.interfaces, eps, frequencies, absorbers, clearance)
        return spectrum.powers(known=np.ones(currents.sources, bool))

    def _over_sphere(self, currents: Currents, frequencies: Array) -> Array:
        """A dipole's own waves meet the scattered ones only in the spherical harmonics that those hold,

            exp(−ik n·r) = Σ_l (2l + 1)·(−i)^l·j_l(kr)·P_l(n·r̂).

        So one short rule is exact, and does not grow with the dipole's distance as that of `Spectrum` does.
        """
        layout = self._layout
        background = layout.background
        omega = frequencies / layout.unit
        rings, weights, own_terms = self._sphere
        scattered = ring_fields(currents, background, 0.0, layout.unit, rings, omega)
        k = background.far_index(rings[:1], omega) * frequencies[:, None]
        phases = k * np.linalg.norm(layout.positions, axis=1)
        radial = special.spherical_jn(np.arange(self._degree + 1), phases.T[..., None])
        own = np.moveaxis(radial @ own_terms, 0, 2)
        weighted = (2 * np.pi * weights[:, None, None, None] * scattered).reshape(own.shape)
        half = (own + 0.5 * scattered.reshape(own.shape)).swapaxes(1, 2) @ weighted.conj()
        density = layout.unit**3 * background.plane_wave_density(rings[:1], omega)
        return density[..., None] * (half + adjoint(half))

    @cached_property
    def _sphere(self) -> tuple[Array, Array, Array]:
        """Rings, their weights in cos θ, and what j_l multiplies as [source, l, ring·c·order]."""
        cosines, weights = gauss(self._degree + 2)
        rings = np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
        count = len(self.orders) + self._degree
        turns = Rotation.from_rotvec(np.outer(2 * np.pi * np.arange(count) / count, [0, 0, 1])).as_matrix()
        # To turn the direction about z is to turn the source the other way.
        positions = self._layout.positions
        units = positions / np.linalg.norm(positions, axis=1, keepdims=True).clip(1e-300)
        degrees = np.arange(self._degree + 1)
        legendre = legvander(units @ turns @ rings.T, self._degree) * (2 * degrees + 1) * (-1j) ** degrees
        terms = np.einsum("asrl,asc->slrca", legendre, self._bare_dipoles @ turns)
        harmonics = np.fft.fft(terms, norm="forward")[..., self.orders]
        return rings, weights, harmonics.reshape(len(units), len(degrees), -1)


class _TabulatedCurrents(Currents):
    """For a polarisation [w, column, source] in the columns of all parts."""

    def __init__(self, radiation: Radiation, polarisation: Array) -> None:
        self.orders = radiation.orders
        self.heights = radiation.heights
        self.radius = radiation.radius
        self.reach = radiation.reach
        self.sources = polarisation.shape[2]
        ends = np.cumsum([len(table) for table in radiation.tables])
        parts = [
            np.tensordot(columns, table, (1, 0))
            for table, columns in zip(radiation.tables, np.split(polarisation, ends[:-1], axis=1))
        ]
        moments = np.moveaxis(np.concatenate(parts, axis=4), 1, -1)
        self._moments = np.ascontiguousarray(moments).reshape(len(polarisation), 3, radiation.nodes, -1)

    def transform(self, k: Array, owners: Array) -> Array:
        weights = interpolation(2 * k / self.reach - 1, self._moments.shape[2])
        values = (weights @ self._moments[owners].swapaxes(0, 1).view(float)).view(complex)
        return values.reshape(3, *k.shape, len(self.heights), len(self.orders), -1)
