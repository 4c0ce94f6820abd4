"""Where the light of a polarisation P in flat layers ends: up, down, or in a lossy layer some way off.

By reciprocity its coupling to the mode of one in-plane wavevector k is an overlap with that mode's field,

    g = Σ_z f(k, z)·F(k, z),    F(k, z) = ∫ P·exp(ik·ρ) d²ρ,    J = (ω²/π) ∫ g·g* d²k/4π².

F does not depend on frequency, and is tabulated once over |k|, its angle, and a few heights in each layer.
"""

import numpy as np
from scipy import special

from ...._checks import Array
from ...._numerics.bisection import Segments
from ...._numerics.exponentials import blocks
from ...._numerics.kronrod import NODES, PHASE, integrate, rule
from ...._numerics.quadrature import gauss, interpolation, wave_degree
from ...background.destinations import RealAxis
from ...background.pairs import Pairs
from ...background.sommerfeld import MOST_PANELS
from .reduced import ReducedModel

TOLERANCE = 1e-7  # of the table and the integrals: each factor of ten takes about a tenth more nodes
_NARROWEST = 1e-7  # of a panel: the light of a narrower line is found as what is missing from the total


class LayeredRadiation:
    """The far field of a reduced model as it stands."""

    def __init__(self, model: ReducedModel) -> None:
        self.layout, self.reach = model.layout, model.plan.reach
        places = np.vstack([inside.places for inside in model.matter])
        self.radius = float(np.hypot(*places.T[:2]).max())
        self.order = wave_degree(self.reach * self.radius, TOLERANCE) + 2
        self.angles = 2 * np.pi * np.arange(2 * self.order + 1) / (2 * self.order + 1)
        self.count = wave_degree(self.reach * self.radius / 2, TOLERANCE) + 1
        wavevectors = np.outer(self.reach * (gauss(self.count)[0] + 1) / 2, np.exp(1j * self.angles)).ravel()
        heights, self._tables = [], []
        for part, inside in zip(model.elements.parts, model.matter):
            low, half = inside.places[:, 2].min(), np.ptp(inside.places[:, 2]) / 2
            levels = wave_degree(half * max(self.reach, model.plan.wavenumbers[part.layer]), TOLERANCE) + 1
            heights.append(low + half * (gauss(levels)[0] + 1))
            weights = interpolation((inside.places[:, 2] - low) / half - 1, levels)
            phases = np.exp(1j * np.outer(wavevectors.conj(), inside.places[:, :2] @ [1, 1j]).real)
            dipoles = inside.dipoles.reshape(len(weights), -1)
            table = [(phases.real * w) @ dipoles + 1j * ((phases.imag * w) @ dipoles) for w in weights.T]
            self._tables.append(np.stack(table, axis=1).reshape(-1, inside.dipoles.shape[2]))
        self.heights = np.concatenate(heights)
        self._size = sum(map(len, self._tables))

    def _moments(self, polarisation: Array) -> Array:
        """F[w, |k|, angle, height, c, source]."""
        count, _, sources = polarisation.shape
        ends = np.cumsum([table.shape[1] for table in self._tables])
        parts = [
            np.tensordot(columns, table, (1, 1)).reshape(count, sources, self.count, len(self.angles), -1, 3)
            for table, columns in zip(self._tables, np.split(polarisation, ends[:-1], axis=1))
        ]
        return np.moveaxis(np.concatenate(parts, axis=4), 1, -1)

    def weights(self, k: Array) -> Array:
        """[..., |k|]"""
        return interpolation(2 * k / self.reach - 1, self.count)

    def scattered(self, directions: Array, frequencies: Array, polarisation: Array) -> Array:
        """The objects' part of `Background.far_fields`, as [w, n, c, source]."""
        layout, background, unit = self.layout, self.layout.background, self.layout.unit
        found = np.empty((len(frequencies), len(directions), 3, polarisation.shape[2]), complex)
        sideways = -directions[:, :2] @ [1, 1j]
        turns = np.angle(sideways)[:, None] - self.angles
        around = special.diric(turns, len(self.angles)) if len(turns) else turns
        axis = layout.physical(np.outer(self.heights, [0, 0, 1]))
        for part in blocks(
            len(frequencies), self._size * polarisation.shape[2] + 20 * len(axis) * len(turns)
        ):
            omega = frequencies[part]
            k = background.far_index(directions, omega / unit) * np.outer(omega, np.abs(sideways))
            waves = background.plane_waves(directions, axis, omega / unit)
            for w, moments in enumerate(self._moments(polarisation[part])):
                weights = (self.weights(k[w])[:, :, None] * around[:, None]).reshape(len(turns), -1)
                values = weights @ np.ascontiguousarray(moments).view(float).reshape(weights.shape[1], -1)
                values = values.view(complex).reshape(len(turns), 3 * len(axis), -1)
                found[part][w] = waves[w].swapaxes(1, 2).reshape(len(turns), 3, -1) @ values
        return found

    def densities(self, frequencies: Array, polarisation: Array, absorbers: Array) -> Array:
        """What the bodies add to J[w, place, source, source]: up, down, and in the layers `absorbers`."""
        found = [
            _Overlaps(self, frequencies[part], self._moments(polarisation[part]), absorbers).integrals()
            for part in blocks(len(frequencies), 4 * self._size * polarisation.shape[2])
        ]
        return np.concatenate(found) * (frequencies**2 / np.pi)[:, None, None, None]


class _Overlaps(RealAxis):
    """∫ (g·g* − g₀·g₀*) d²k/4π², where g₀ is the emitters' own part of g."""

    def __init__(self, table: LayeredRadiation, frequencies: Array, moments: Array, absorbers: Array) -> None:
        layout, none = table.layout, np.empty(0, int)
        self._table, self._positions = table, layout.positions[layout.outside]
        self._levels = np.append(table.heights, self._positions[:, 2])
        # A distant emitter's wave turns quickly with k, along the layers and across them.
        span = np.linalg.norm(self._positions, axis=1).max(initial=0) + 2 * table.radius
        pairs = Pairs(np.array([span]), self._levels[:1], self._levels[:1])
        eps, scales = layout.layer_eps(frequencies), frequencies / (6 * np.pi)
        super().__init__(layout.interfaces, eps, frequencies, pairs, none, scales, 10 * TOLERANCE, np.inf)
        self._absorbers, last = absorbers, (table.reach / frequencies[:, None]) ** 2
        ends = last if len(absorbers) else (eps.real[:, [-1, 0]] * self._open).max(axis=1, keepdims=True)
        self._breaks = np.minimum(np.hstack([self._breaks, last]), ends)
        turns = np.exp(1j * table.angles)
        frames = np.array([[-turns.imag, turns.real, 0 * turns], [turns.real, turns.imag, 0 * turns]])
        self._frames = np.concatenate([frames, [[0 * turns, 0 * turns, 0 * turns - 1j]]])
        """[part, c, angle]: the directions of s, t and n, with the phase of n."""
        self._moments = np.einsum("qca,wkazcs->wkqzas", self._frames, moments, optimize=True).copy()

    def integrals(self) -> Array:
        """[w, place, source, source]"""
        sources = self._moments.shape[-1]
        totals = np.zeros((len(self._eps), 2 + len(self._absorbers), sources, sources), complex)
        owners, intervals = np.nonzero(np.diff(self._breaks) > 0)
        whole = Segments(intervals + 0.0, intervals + 1.0, owners)
        whole = whole.divided(np.ceil(self._phases(whole) / PHASE).clip(1, MOST_PANELS).astype(int))
        batch = 1 + 500_000 // (NODES * self._moments[0, 0].size)
        limits = {"most": 2 * MOST_PANELS, "batch": batch}
        integrate(self._panels, whole, totals, failure=self._failure, narrowest=_NARROWEST, **limits)
        return totals

    def _own_waves(self, k: Array) -> Array:
        """exp(ik·ρ) at the emitters as [panel, node, angle, source], in the harmonics that F holds."""
        table, places = self._table, self._positions[:, :2] @ [1, 1j]
        turns = table.angles[:, None] - np.angle(places)
        waves = np.exp(1j * k[:, :, None, None] * (np.abs(places) * np.cos(turns)))
        orders = np.arange(table.order + 1)
        for j in np.flatnonzero(np.abs(places) > table.radius):
            harmonics = (np.where(orders, 2, 1) * 1j**orders)[:, None] * np.cos(np.outer(orders, turns[:, j]))
            waves[..., j] = special.jv(orders, k[:, :, None] * abs(places[j])) @ harmonics
        return waves

    def _panels(self, some: Segments) -> tuple[Array, Array]:
        (waves, weights), layout, levels = self._waves(some), self._table.layout, len(self._table.heights)
        k, moments = waves.k[:, 0], self._moments[some.owners]
        flat = self._table.weights(k) @ moments.view(float).reshape(*moments.shape[:2], -1)
        # [panel, node, part, height, angle · source]
        values = flat.view(complex).reshape(*k.shape, 3, levels, -1)
        dipoles = np.einsum("qca,sc->qas", self._frames, layout.dipoles[layout.outside])
        own_waves, sums = self._own_waves(k)[:, :, None, None] * dipoles[:, None], []
        factors = [self._escaping(waves, self._levels)]
        if len(self._absorbers):
            factors.append(self._absorbed(waves, self._levels, self._absorbers))
        for each in factors:
            # [panel, node, part, place · parity, height]
            fields = each.transpose(3, 5, 1, 4, 0, 2).reshape(*k.shape, 3, -1, len(self._levels))
            scattered = (fields[..., :levels] @ values).reshape(*fields.shape[:4], *moments.shape[-2:])
            own = np.zeros_like(scattered)
            own[..., layout.outside] = fields[..., None, levels:] * own_waves
            scattered, own = (
                np.stack([g[:, :, 0], g[:, :, 1] + g[:, :, 2]], axis=3).reshape(
                    *k.shape, each.shape[4], -1, g.shape[-1]
                )
                for g in (scattered, own)
            )
            half = (own + scattered / 2).swapaxes(-1, -2) @ scattered.conj()
            kernels = (half + half.swapaxes(-1, -2).conj()) / len(self._table.angles)
            sums.append(np.einsum("pn,ne,pnqjk->epqjk", weights, rule()[1], kernels, optimize=True))
        values, errors = np.concatenate(sums, axis=2)
        return values, self._passes(values, errors, self._scales[some.owners])
