"""A grid of rings that stands for the bodies, as seen from some distance.

A field that is smooth over the bodies is a sum of Lagrange polynomials L, one for each ring. So its overlap
with a polarisation P is that with the ring dipoles ∫ L·P·ρ dρ dz. Each layer has its own heights.
"""

import numpy as np

from ...._checks import Array
from ...._numerics.exponentials import blocks
from ...._numerics.quadrature import gauss, interpolation, wave_degree
from ...background.interface import Background
from ...bodies.arrangement import BACKGROUND
from .elements import Elements
from .mesh import Mesh
from .section import Section
from .sources import harmonics

MOST_NODES = 80


class Rings:
    """For waves up to these scaled `wavenumbers` [layer], whose sources are `clearance` from the bodies."""

    def __init__(self, section: Section, wavenumbers: Array, clearance: float, error: float) -> None:
        self._section, self._error, (low, high) = section, error, section.bounds[:, 1]
        self._radius, self._fastest = section.bounds[1, 0], wavenumbers.real.max()

        def count(half: float, wavenumber: float) -> int:
            nearness = min(np.log(10 / error) / np.arcsinh(clearance / half), MOST_NODES)
            return 1 + max(wave_degree(half * wavenumber, error), int(nearness))

        self.radii = self._radius / 2 * (1 + gauss(count(self._radius / 2, self._fastest))[0])
        faces = np.concatenate([[low], section.interfaces, [high]]).clip(low, high)
        self._spans: dict[int, tuple[float, float, slice]] = {}
        heights: list[float] = []
        for layer in np.flatnonzero(np.diff(faces) > 0).tolist():
            middle, half = faces[layer : layer + 2].mean(), (faces[layer + 1] - faces[layer]) / 2
            nodes = gauss(count(half, max(abs(wavenumbers[layer]), self._fastest)))[0]
            self._spans[layer] = middle, half, slice(len(heights), len(heights) + len(nodes))
            heights += list(middle + half * nodes)
        self.heights = np.array(heights)
        self.points = np.stack(np.meshgrid(self.radii, self.heights, indexing="ij"), axis=2).reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.points)

    def polynomials(self, layer: int, points: Array) -> Array:
        """L[x, ring] at points [x, 2] in one layer."""
        middle, half, own = self._spans[layer]
        upward = np.zeros((len(points), len(self.heights)))
        upward[:, own] = interpolation((points[:, 1] - middle) / half, own.stop - own.start)
        outward = interpolation(2 * points[:, 0] / self._radius - 1, len(self.radii))
        return (outward[:, :, None] * upward[:, None, :]).reshape(len(points), -1)

    def moments(self, elements: Elements, columns: Array) -> Array:
        """∫ L·E as [body's region, ring, 3, column], for real fields [dof, column]."""
        regions = body_regions(elements.mesh)
        found = np.zeros((len(regions), len(self), 3, columns.shape[1]))
        for region, part in elements.chunks(regions):
            points, weights, field, _ = elements.quadrature(part)
            tests = self.polynomials(elements.mesh.regions[region, 1], points.reshape(-1, 2))
            values = field.reshape(len(field), -1, field.shape[3]) @ columns[elements.dofs[part]]
            sums = (tests.T * weights.ravel()) @ values.reshape(len(tests), -1)
            found[np.searchsorted(regions, region)][:, elements.components] += sums.reshape(
                len(self), len(elements.components), -1
            )
        return found

    def gram(self, elements: Elements, other: "Rings") -> Array:
        """∫ L·L' as [body's region, ring, other's ring]."""
        regions = body_regions(elements.mesh)
        found = np.zeros((len(regions), len(self), len(other)))
        for region, part in elements.chunks(regions):
            points, weights = elements.quadrature(part)[:2]
            left, right = (
                each.polynomials(elements.mesh.regions[region, 1], points.reshape(-1, 2))
                for each in (self, other)
            )
            found[np.searchsorted(regions, region)] += (left.T * weights.ravel()) @ right
        return found

    def loads(self, elements: Elements, contrasts: Array, fields: Array) -> Array:
        """[w, dof, s], from the factors [w, region] of a field that is given as [w, ring, 3, s]."""
        count, columns = len(fields), fields.shape[3]
        found = np.zeros((elements.size, count * columns), complex)
        given = fields[:, :, elements.components].transpose(1, 2, 0, 3).reshape(len(self), -1)
        for region, part in elements.chunks(body_regions(elements.mesh)):
            points, weights, field, _ = elements.quadrature(part)
            tests = self.polynomials(elements.mesh.regions[region, 1], points.reshape(-1, 2))
            values = ((weights.reshape(-1, 1) * tests) @ given).reshape(len(field), -1, count * columns)
            values = field.reshape(len(field), -1, field.shape[3]).swapaxes(1, 2) @ values
            elements.scatter(found, part, values * np.repeat(contrasts[:, region], columns))
        return found.reshape(-1, count, columns).swapaxes(0, 1)

    def highest_order(self, clearance: float) -> int:
        """The last azimuthal order in which the bodies feel a source at this distance."""
        nearness = np.log(10 / self._error) / np.log1p(clearance / self._radius)
        return 1 + max(wave_degree(self._fastest * self._radius, self._error), int(nearness))

    def green(self, background: Background, sites: Array, orders: range, frequencies: Array) -> Array:
        """The scaled ω²g_m from points [x, 2] to the rings, as [w, m, ring, 3, x, 3]."""
        section = self._section
        highest = self.highest_order(section.beyond(sites).min()) if sites[:, 0].any() else 1
        # The rest of the circle is the mirror image.
        count = (highest + min(orders[-1], highest)) // 2 + 1
        azimuths = np.pi * (np.arange(count) + 0.5) / count
        points, targets = section.local(self.points[:, None], azimuths).reshape(-1, 3), section.local(sites)
        left = np.array([harmonics(m, azimuths)[0].conj() * (m <= highest) for m in orders])
        left *= 2 * np.pi / count * np.sqrt(2 * np.pi) * section.unit**3
        found = np.empty((len(frequencies), len(orders), len(self), 3, len(sites), 3), complex)
        for part in blocks(len(sites), 9 * len(points)):
            for some in blocks(len(frequencies), 9 * len(points) * len(targets[part])):
                if len(sites) > len(self):  # Layers tabulate G for each height of a source.
                    dyads = background.green(targets[part], points, frequencies[some]).transpose(
                        0, 2, 1, 4, 3
                    )
                else:
                    dyads = background.green(points, targets[part], frequencies[some])
                dyads = dyads.reshape(len(dyads), len(self), count, -1, 3, 3)
                for factors, b in (left.real, slice(0, 3, 2)), (-left.imag, slice(1, 2)):
                    found[some, ..., part, b] = np.einsum(
                        "mpca,wrpxcb->wmraxb", factors, dyads[..., b], optimize=True
                    )
        return found


def body_regions(mesh: Mesh) -> Array:
    return np.flatnonzero(mesh.regions[:, 0] != BACKGROUND)
