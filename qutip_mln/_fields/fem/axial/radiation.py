"""What ring dipoles of order m send into each plane wave of the background.

Toward the azimuth α, the in-plane wavenumber k takes from a ring of radius ρ, but for (−i)^m·exp(imα)·√(2π),

    along k: i(B − A),   across k: −(A + B),   along z: J_m(kρ)·P_z,
    A = J_m+1(kρ)·(P_ρ − P_φ)/2,   B = J_m−1(kρ)·(P_ρ + P_φ)/2.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...._checks import Array
from ...._numerics.bisection import Segments
from ...._numerics.exponentials import blocks
from ...._numerics.kronrod import NODES, PHASE, integrate, kronrod_nodes, rule
from ...background.partial_waves import PartialWaves, off_grazing
from ...background.poles import last_singularity
from .reduced import OrderModel
from .rings import Rings

_TOLERANCE = 1e-7
_DARKEST = 1e-4  # of the vacuum's radiation: less is judged by its absolute error
_NARROWEST, _MOST_PANELS = 1e-7, 100_000
_PARTS = np.array([[0.5, 0.5, 0], [0, 0, 1], [0.5, -0.5, 0]])
"""From (ρ, φ, z) to what the Bessel functions of the orders m − 1, m and m + 1 multiply."""


def _bessel(m: int, phases: Array) -> Array:
    """The orders m − 1, m and m + 1 along a new first axis."""
    if m > 1:
        return special.jv(np.arange(m - 1, m + 2).reshape(3, *[1] * phases.ndim), phases)
    zeroth, first = special.j0(phases), special.j1(phases)
    if not m:
        return np.array([-first, zeroth, first])
    return np.array([zeroth, first, (2 * first / np.where(phases, phases, 1) - zeroth) * (phases != 0)])


def _ring_sums(m: int, k: Array, rings: Rings, dipoles: Array) -> Array:
    """(B, Z, A) as [3, w, k, height, source], for k[w, k] and dipoles [w, ring, 3, source]."""
    parts = np.einsum("qc,wrcs->qwrs", _PARTS, dipoles, order="C").reshape(3, len(k), len(rings.radii), -1)
    sums = (_bessel(m, k[..., None] * rings.radii) @ parts.view(float)).view(complex)
    return sums.reshape(3, *k.shape, len(rings.heights), -1)


def far_field(model: OrderModel, frequencies: Array, solution: Array, directions: Array) -> Array:
    """The bodies' part of p[w, n, c, j], in the frame of the axis and for unit dipoles."""
    section, m, rings = model.section, model.order.m, model.excitation.rings()
    dipoles, background = model.polarisation(frequencies, solution, rings), section.background
    _, firsts, index = np.unique(directions[:, 2].round(14), return_index=True, return_inverse=True)
    sines, azimuths = np.hypot(*directions[firsts, :2].T), np.arctan2(directions[:, 1], directions[:, 0])
    plane = np.column_stack([sines, 0 * sines, directions[firsts, 2]])
    axis = section.local(rings.heights[:, None] * [0, 1])
    found = np.empty((len(frequencies), len(plane), 3, dipoles.shape[3]), complex)
    for part in blocks(len(plane), 9 * len(frequencies) * len(axis) * dipoles.shape[3]):
        k = background.far_index(plane[part], frequencies) * section.unit * frequencies[:, None] * sines[part]
        lower, same, higher = _ring_sums(m, k, rings, dipoles)
        sums = np.stack([1j * (lower - higher), -(lower + higher), same], axis=3)
        found[:, part] = (background.plane_waves(plane[part], axis, frequencies) @ sums).sum(axis=2)
    total: Array = np.zeros(())
    for sign, mixing in zip((1, -1), model.ring_sources.mixing):
        phases = np.sqrt(2 * np.pi) * (-1j) ** m * np.exp(1j * sign * m * azimuths)
        total = total + ((found * np.array([[1], [sign], [1]])) @ mixing)[:, index] * phases[:, None, None]
    (along, across, upright), cosine, sine = (
        np.moveaxis(total, 2, 0),
        np.cos(azimuths)[:, None],
        np.sin(azimuths)[:, None],
    )
    return np.stack([cosine * along - sine * across, sine * along + cosine * across, upright], axis=2)


class Spectrum:
    """Integrals over k of what goes up, down, and into the layers `absorbers`, all scaled.

    Those layers must be lossy, and `clearance` away from the bodies.
    """

    def __init__(
        self,
        model: OrderModel,
        frequencies: Array,
        solution: Array,
        absorbers: Array,
        clearance: float = np.inf,
    ) -> None:
        self._model, section = model, model.section
        self._rings = model.excitation.rings(clearance)
        self._dipoles = model.polarisation(frequencies, solution, self._rings)
        self._sites = section.sites[model.ring_sources.emitters]
        interfaces, eps = section.interfaces, section.background.layers.permittivities(frequencies)
        if not len(interfaces):
            interfaces, eps = np.zeros(1), eps[:, [0, 0]]
        self._frequencies = omega = frequencies * section.unit
        self._interfaces, self._eps, self._absorbers = interfaces, eps, absorbers
        self._breaks = np.sort(np.column_stack([0 * omega, eps.real[:, [-1, 0]].clip(0)]))
        if len(absorbers):
            clear = (
                1.1
                * np.maximum(
                    last_singularity(interfaces, eps, omega), omega * self._breaks[:, -1] ** 0.5
                ).max()
            )
            end = np.hypot(clear, 12 / clearance)
            edges = np.geomspace(clear, end, 2 + int(np.log2(end / clear)))
            self._breaks = np.hstack([self._breaks, (edges / omega[:, None]) ** 2])

    def _waves(self, some: Segments) -> tuple[PartialWaves, Array]:
        """On the axes [panel, 1, node], and the weights k·dk as [panel, node].

        Between two breaks of k²/ω², such as light lines, a sine takes the square roots out of the integrand.
        """
        (nodes, half), intervals = kronrod_nodes(some), some.starts.astype(int)
        low, high = (self._breaks[some.owners, intervals + n][:, None, None] for n in (0, 1))
        angles, omega = (
            np.pi / 2 * (nodes - intervals[:, None])[:, None],
            self._frequencies[some.owners, None, None],
        )
        below, above = np.cos(angles) ** 2, np.sin(angles) ** 2
        waves = PartialWaves(
            self._interfaces,
            self._eps[some.owners].T[:, :, None, None],
            omega,
            omega * np.sqrt(low * below + high * above),
            lambda eps: omega**2 * off_grazing((eps - low) * below + (eps - high) * above, 1e-30),
        )
        return waves, (np.pi / 4 * omega**2 * (high - low) * np.sin(2 * angles))[:, 0] * half

    def _factors(self, waves: PartialWaves, heights: Array) -> Array:
        """[part, panel, place, wave, node, height]: two waves reach each absorber."""
        heights, index = np.unique(heights, return_inverse=True)
        found = np.array([waves.escaping(heights, upward) for upward in (True, False)])
        if len(self._absorbers):
            found = np.concatenate([np.hstack([found, 0 * found]), waves.absorbed(heights, self._absorbers)])
        return found[..., 0, :].transpose(2, 4, 0, 1, 5, 3)[..., index]

    def _of_points(self, waves: PartialWaves, points: Array) -> Array:
        """The amplitudes [panel, place, polarisation, wave, node, x, 3] of unit ring dipoles."""
        s, t, n = self._factors(waves, points[:, 1])
        lower, same, higher = _bessel(self._model.order.m, waves.k[:, :, None, :, None] * points[:, 0])
        mean, half = (lower + higher) / 2, (lower - higher) / 2
        return np.stack(
            [np.stack([s * mean, s * half, 0 * s], -1), np.stack([t * half, t * mean, n * same], -1)], 2
        )

    def _of_sources(self, waves: PartialWaves, owners: Array) -> tuple[Array, Array]:
        """The amplitudes [panel, place, polarisation, wave, node, source] of the sources and the bodies."""
        s, t, n = self._factors(waves, self._rings.heights)
        lower, same, higher = _ring_sums(
            self._model.order.m, waves.k[:, 0], self._rings, self._dipoles[owners]
        )
        over_heights = "pawnz,pnzs->pawns"
        across = np.einsum(over_heights, s, lower + higher)
        along = np.einsum(over_heights, t, lower - higher) + np.einsum(over_heights, n, same)
        own = (self._of_points(waves, self._sites) * self._model.ring_sources.vectors).sum(axis=-1)
        return own, np.stack([across, along], axis=2)

    def powers(self, tolerance: float = _TOLERANCE) -> Array:
        """J[w, place, source, source], less that of the bare sources where both are outside the bodies."""
        outside = self._model.section.outside[self._model.ring_sources.emitters]

        def products(waves: PartialWaves, owners: Array) -> tuple[Array, Array]:
            own, added = self._of_sources(waves, owners)
            added = added + own * ~outside
            left, right = (
                np.concatenate([added, own * outside], 2),
                np.concatenate([added + own * outside, added], 2),
            )
            return left.conj(), right

        return self._integral(products, len(outside), self._sites, tolerance)

    def incoming(self, points: Array, bare: bool) -> Array:
        """Σ E(x)·(E·d)* as [w, x, 3, source] over the BA modes, the first field being the background's.

        Unless `bare`, sources outside the bodies count only what the bodies add to the second.
        """
        counted = bare | ~self._model.section.outside[self._model.ring_sources.emitters]

        def products(waves: PartialWaves, owners: Array) -> tuple[Array, Array]:
            (own, added), left = self._of_sources(waves, owners), self._of_points(waves, points)
            return left.reshape(*left.shape[:5], -1), (added + own * counted).conj()

        found = self._integral(products, 3 * len(points), np.vstack([points, self._sites]))
        return found.sum(axis=1).reshape(len(found), len(points), 3, -1)

    def _integral(
        self,
        products: Callable[[PartialWaves, Array], tuple[Array, Array]],
        rows: int,
        points: Array,
        tolerance: float = _TOLERANCE,
    ) -> Array:
        """(ω²/π)·∫ Σ left·right·k dk as [w, place, row, source]. The waves span the bodies and `points`."""
        omega, places = self._frequencies, 2 + len(self._absorbers)
        totals = np.zeros((len(omega), places, rows, len(self._sites)), complex)
        owners, intervals = np.nonzero(np.diff(self._breaks) > 0)
        heights = np.concatenate([self._rings.heights, self._interfaces, points[:, 1]])
        reach = self._rings.radii[-1] + points[:, 0].max() + 2 * np.ptp(heights) * (intervals < 2)
        phases = 1.6 * omega[owners] * np.sqrt(np.diff(self._breaks)[owners, intervals]) * reach
        whole = Segments(intervals + 0.0, intervals + 1.0, owners).divided(1 + (phases / PHASE).astype(int))

        def evaluate(some: Segments) -> tuple[Array, Array]:
            waves, weights = self._waves(some)
            left, right = (
                each.reshape(len(weights), places, -1, NODES, each.shape[-1])
                for each in products(waves, some.owners)
            )
            flat = left.reshape(len(weights), places, -1, rows).swapaxes(2, 3)
            value, error = (
                flat
                @ (right * (weights * column)[:, None, None, :, None]).reshape(
                    *flat.shape[:2], flat.shape[3], -1
                )
                for column in rule()[1].T
            )
            # In vacuum the integral is about ω/6π.
            floor = _DARKEST * omega[some.owners, None, None] / (6 * np.pi)
            sizes = [
                np.einsum("pavnx,pn->pax", np.abs(each) ** 2, np.abs(weights) * rule()[1][:, 0]) + floor
                for each in (left, right)
            ]
            allowed = tolerance * np.sqrt(sizes[0].max(axis=1)[:, :, None] * sizes[1].max(axis=1)[:, None])
            return value, (np.abs(error) <= allowed[:, None]).all(axis=(1, 2, 3))

        cost = NODES * (
            places * (4 * rows + len(heights))
            + len(self._rings.heights) * len(self._sites)
            + len(self._interfaces)
        )
        failure = (
            "The integral over the directions of the light did not converge. Add a little loss to the slabs."
        )
        integrate(
            evaluate,
            whole,
            totals,
            most=_MOST_PANELS,
            failure=failure,
            batch=1 + 300_000 // cost,
            narrowest=_NARROWEST,
        )
        return totals * omega[:, None, None, None] ** 2 / np.pi
