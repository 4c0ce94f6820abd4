"""Where the light of a polarisation ends: in which direction, and how much up, down or in a lossy layer.

By reciprocity its coupling to the mode of one in-plane wavevector is the overlap with that mode's field f,

    g_m(k) = Σ_z f(k, z)·F_m(k, z),    J = (ω²/π)·Σ_m ∫ g_m·g*_m·k dk/2π,

with the harmonics F_m of `currents`. A homogeneous medium counts as two equal half spaces.
"""

from collections.abc import Iterator

import numpy as np

from ...._checks import Array
from ...._numerics.bisection import Segments
from ...._numerics.exponentials import blocks
from ...._numerics.factors import adjoint
from ...._numerics.kronrod import NODES, PHASE, integrate, rule
from ...background.interface import Background
from ...background.partial_waves import PartialWaves
from ...background.real_axis import NARROWEST, STEEPEST, RealAxis, clear_wavenumber
from ...background.sommerfeld import MOST_PANELS
from ...bodies.axis import Axis
from .currents import Currents, RingDipoles

TOLERANCE = 1e-7
NO_LAYERS = np.empty(0, int)
_DARKEST = 1e-4  # of the vacuum's radiation: less is judged by its absolute error
_FADED = 12.0  # k·d of the last evanescent wave, whose power has fallen to 4e-11 over the distance d
_BATCH = 500_000  # numbers in the arrays of the panels that are evaluated together
_FAILURE = "The integral over the directions of the light did not converge. Add a little loss to the slabs."


def ring_fields(
    currents: Currents, background: Background, lift: float, unit: float, rings: Array, frequencies: Array
) -> Array:
    """The harmonics [w, ring, c, order, source] of the far field, on rings of directions about the z axis.

    Each ring is given by its direction [ring, 3] at azimuth zero, and the components turn with the azimuth.
    The currents have their lengths in `unit`, and their origin at the height `lift`.
    """
    points = np.outer(lift + unit * currents.heights, [0, 0, 1])
    k = background.far_index(rings, frequencies) * unit * frequencies[:, None] * rings[:, 0]
    moments = currents.transform(k, np.arange(len(frequencies))).reshape(3, *k.shape, len(points), -1)
    waves = background.plane_waves(rings, points, frequencies).swapaxes(2, 3)
    # At azimuth zero, y lies across k and x along it.
    found = sum(waves.take(b, axis=4) @ part for b, part in zip((1, 0, 2), moments))
    return np.reshape(found, (*k.shape, 3, len(currents.orders), -1))


def far_field(
    currents: Currents, background: Background, axis: Axis, unit: float, directions: Array, frequencies: Array
) -> Array:
    """As `Background.far_fields`, [w, n, c, source], for currents about `axis` with lengths in `unit`."""
    x, y, z = axis.frame @ directions.T
    azimuths = np.arctan2(y, x)
    _, firsts, ring_of = np.unique(z.round(14), return_index=True, return_inverse=True)
    rings = np.column_stack([np.hypot(x, y), 0 * z, z])[firsts]
    lift = float(axis.origin @ axis.direction)
    found = np.zeros((len(frequencies), len(directions), 3, currents.sources), complex)
    cost = 3 * len(frequencies) * len(currents.heights) * (3 + len(currents.orders) * currents.sources)
    for part in blocks(len(rings), cost):
        harmonics = ring_fields(currents, background, lift, unit, rings[part], frequencies)
        members = np.flatnonzero((part.start <= ring_of) & (ring_of < part.stop))
        rows = ring_of[members] - part.start
        phases = np.exp(1j * np.outer(currents.orders, azimuths[members]))[:, :, None, None]
        found[:, members] = sum(harmonics[..., n, :][:, rows] * phase for n, phase in enumerate(phases))
    first, second, third = axis.frame
    along = np.outer(np.cos(azimuths), first) + np.outer(np.sin(azimuths), second)
    frames = np.stack([along, np.cross(third, along), np.broadcast_to(third, along.shape)], axis=2)
    paths = directions @ (axis.origin - lift * axis.direction)
    delays = background.far_index(directions, frequencies) * np.outer(frequencies, paths)
    return np.exp(-1j * delays)[..., None, None] * np.einsum("ncb,wnbs->wncs", frames, found)


class Spectrum:
    """Integrals over k by place: up, down, and in each of the lossy layers `absorbers`.

    Those lie at least `clearance` from the bodies. `dipoles` are the sources that drive the `currents`.
    """

    def __init__(
        self,
        currents: Currents,
        dipoles: RingDipoles,
        interfaces: Array,
        eps: Array,
        frequencies: Array,
        absorbers: Array = NO_LAYERS,
        clearance: float = np.inf,
    ) -> None:
        self._currents = currents
        self._dipoles = dipoles
        self._interfaces = interfaces
        self._absorbers = absorbers
        further = None
        if len(absorbers):
            clear = clear_wavenumber(interfaces, eps, frequencies)
            end = min(np.hypot(clear, _FADED / clearance), currents.reach)
            start = min(clear, end)
            further = np.geomspace(start, end, 2 + int(np.log2(end / start)))
        if not len(interfaces):
            interfaces = np.zeros(1)
            eps = eps[:, [0, 0]]
        self._axis = RealAxis(interfaces, eps, frequencies, further)

    def powers(self, known: Array, tolerance: float = TOLERANCE) -> Array:
        """J[w, place, source, source], less that of the bare dipoles of the mask `known`.

        What is left has the bodies' waves as a factor. So it needs their harmonics alone, however many a
        distant dipole has.
        """

        half = self._integral(None, known, tolerance)
        return half + adjoint(half)

    def incoming(self, probes: RingDipoles, known: Array) -> Array:
        """Σ E(probe)·E(source)* as [w, probe, source] over the BA modes. The first is the background's.

        Of the second, the sources of the mask `known` count only what the bodies add.
        """
        return self._integral(probes, known, TOLERANCE).sum(axis=1)

    def _integral(self, probes: RingDipoles | None, known: Array, tolerance: float) -> Array:
        """(ω²/π)·∫ Σ left·right*·k dk/2π as [w, place, row, source], with the pairs of `_amplitudes`."""
        omega = self._axis.frequencies
        rows = self._dipoles if probes is None else probes
        currents = self._currents
        places = 2 + len(self._absorbers)
        totals = np.zeros((len(omega), places, len(rows.radii), currents.sources), complex)

        def evaluate(some: Segments) -> tuple[Array, Array]:
            waves, weights = self._axis.waves(some)
            value, error = weights * rule()[1].T[:, None]
            groups = [
                (_overlaps(a, b, value), _overlaps(a, b, error), _norms(a, value), _norms(b, value))
                for a, b in self._amplitudes(waves, some.owners, probes, known)
            ]
            values, errors, left, right = (np.concatenate(each, axis=1) for each in zip(*groups))
            floor = _DARKEST * omega[some.owners, None] / (6 * np.pi)  # ω/6π is the integral in vacuum
            sizes = (left.max(axis=1) + floor)[:, :, None] * (right.max(axis=1) + floor)[:, None]
            passed = np.abs(errors) <= tolerance * np.sqrt(sizes)[:, None]
            return values, passed.all(axis=(1, 2, 3))

        columns = len(currents.heights) * currents.sources + places * (len(rows.radii) + currents.sources)
        cost = 3 * NODES * (len(currents.orders) * columns + len(self._interfaces))
        # The light of a line that is narrower still is found as what is missing from the total.
        integrate(
            evaluate,
            self._first_panels(rows),
            totals,
            most=2 * MOST_PANELS,
            failure=_FAILURE,
            batch=1 + _BATCH // cost,
            narrowest=NARROWEST,
        )
        return totals * omega[:, None, None, None] ** 2 / np.pi

    def _first_panels(self, rows: RingDipoles) -> Segments:
        """So many that each follows the phase of the longest way, along the layers and across them."""
        whole = self._axis.intervals()
        low, high = self._axis.wavenumbers_around(whole)
        heights = np.concatenate(
            [self._currents.heights, self._interfaces, self._dipoles.heights, rows.heights]
        )
        along = self._currents.radius + max(self._dipoles.radii.max(), rows.radii.max())
        across = np.ptp(heights) * (2 if len(self._interfaces) else 1)  # there and back, if it is reflected
        travels = whole.starts < 2  # up to the last light line
        phases = STEEPEST * np.sqrt(high**2 - low**2) * (along + across * travels)
        return whole.divided(np.ceil(phases / PHASE).clip(1, MOST_PANELS).astype(int))

    def _amplitudes(
        self, waves: PartialWaves, owners: Array, probes: RingDipoles | None, known: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs of g[panel, place, node, mode, column], for up and down, and then for any absorbers.

        The right one is that of the sources, but for the bare ones that are `known`. The left one is that of
        the probes, or with none, the known part and half of the right one.
        """
        k = waves.k[:, 0]
        points = [self._dipoles] if probes is None else [self._dipoles, probes]
        levels = len(self._currents.heights)
        distinct = np.unique(np.concatenate([each.heights for each in points]))
        heights = np.append(self._currents.heights, distinct)
        point_levels = [levels + np.searchsorted(distinct, each.heights) for each in points]
        moments = self._currents.transform(k, owners).reshape(3, *k.shape, levels, -1)
        point_moments = [each.transform(k)[:, :, :, None] for each in points]
        for group in self._axis.factors(waves, heights, self._absorbers):
            # [part, panel, node, place·wave, height]
            factors = group.transpose(1, 3, 5, 4, 0, 2).copy().reshape(3, *k.shape, -1, len(heights))
            shape = (*k.shape, group.shape[4], -1)
            own, *probed = (
                _by_polarisation(factors.take(where, axis=4)[..., None, :] * each, shape)
                for where, each in zip(point_levels, point_moments)
            )
            added = (factors[..., :levels] @ moments).reshape(*factors.shape[:4], -1, len(known))
            right = _by_polarisation(added, shape)
            right[..., ~known] += own[..., ~known]
            own[..., ~known] = 0
            yield probed[0] if probed else own + 0.5 * right, right


def _by_polarisation(products: Array, shape: tuple[int, ...]) -> Array:
    """From f·F as [part, panel, node, place·wave, order, column] to g[panel, place, node, mode, column]."""
    across, along, upright = products.reshape(3, *shape, products.shape[-1]).swapaxes(2, 3)
    return np.concatenate([across, along + 1j * upright], axis=3)


def _overlaps(left: Array, right: Array, weights: Array) -> Array:
    """Σ weights·left·right* as [panel, place, row, source], for weights [panel, node]."""
    weighted = right.conj() * weights[:, None, :, None, None]
    rows = left.reshape(*left.shape[:2], -1, left.shape[4])
    return rows.swapaxes(2, 3) @ weighted.reshape(*rows.shape[:3], -1)


def _norms(amplitudes: Array, weights: Array) -> Array:
    """Σ weights·|g|² as [panel, place, column]."""
    squares = amplitudes.real**2 + amplitudes.imag**2
    sums = weights[:, None, None] @ squares.reshape(*squares.shape[:3], -1)
    return sums.reshape(*squares.shape[:2], *squares.shape[3:]).sum(axis=2)
