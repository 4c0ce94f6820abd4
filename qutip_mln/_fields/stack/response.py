"""A stack as its emitters see it. By reciprocity, G from each emitter holds its coupling to every mode."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, Band
from ..._materials.evaluate import call_material, knots, permittivity
from ..._memory import require_memory
from ..._numerics.exponentials import blocks
from ..._numerics.factors import hermitian_part, narrow, square_root
from ..._progress import track
from ..emitter import Emitter
from ..interface import FAMILIES, Emission, FieldSample, Lines, Neighbours, Response, Sample, Settings
from ..port import Port, PortName
from . import closed
from .elements import dispersion_error
from .layout import BACKGROUND, FORMULAS, SIDES, Layout, owner_name
from .ports import StackPort, ba_mode
from .tridiagonal import StackGreen, refractive_index

_ROUNDING = 1e-12  # a family's part of a field below this fraction is the noise of a subtraction
_MOST_RADIANS = 1e14  # rounding moves such a phase by 0.01
_MOST_SLABS_FOR_A_BAND = 20_000  # a band takes thousands of frequencies, and at this size minutes


class StackResponse(Response):
    solver = "stack"

    def __init__(self, layout: Layout, emitters: tuple[Emitter, ...], settings: Settings) -> None:
        self._layout, self._emitters, self._settings = layout, emitters, settings
        self.analytic = all(type(material) in FORMULAS for material in layout.materials)
        self._positions = np.array([emitter.position for emitter in emitters])
        self._dipoles = np.array([emitter.dipole for emitter in emitters])
        self._nodes = layout.nodes(self._positions)
        phase = np.ptp(self._nodes) * max((emitter.frequency for emitter in emitters), default=0)
        if phase > _MOST_RADIANS:
            raise ValueError(
                f"Light turns by {phase:.2g} radians across this stack, which leaves its phase no digits. "
                "Check the units of the lengths and the frequency, as in 20 * nm, and 1.9 * eV or 3e15 / s."
            )
        self._sources = np.searchsorted(self._nodes, self._positions)
        self._sides = np.flatnonzero(~layout.mirrors)

    def prepare(self, band: Band) -> None:
        if len(self._layout.slabs) > _MOST_SLABS_FOR_A_BAND:
            raise ValueError(
                f"A whole band of frequencies is limited to {_MOST_SLABS_FOR_A_BAND:,} slabs, but the stack "
                f"has {len(self._layout.slabs):,}. Merge thin slabs, or drop those that no light reaches. "
                "decay_rates and lindblad need few frequencies, and take any number of slabs."
            )

    def _solve(self, frequencies: Array) -> StackGreen:
        evaluate = call_material if np.iscomplexobj(frequencies) else permittivity
        eps = self._layout.permittivities(frequencies, evaluate)
        return StackGreen(self._layout, self._nodes, frequencies, eps, self._settings.tol)

    def _solve_in_blocks(self, frequencies: Array, points: int = 0) -> Iterator[StackGreen]:
        """Solutions for consecutive blocks of frequencies, with room for G from every emitter to `points`."""
        cost = 8 * len(self._nodes) + 4 * max(len(self._sources), 1) * (points + 2)
        require_memory(
            32.0 * cost,
            f"The field of {len(self._sources):,} emitter(s) at {points:,} points or faces",
            "Use fewer emitters, points or lossy slabs.",
        )
        parts = blocks(len(frequencies), cost)
        for part in track(parts, len(parts), self._settings.progress_bar and "auto", "solving the stack"):
            yield self._solve(frequencies[part])

    def _require_room(self, frequencies: Array, columns: int) -> None:
        require_memory(
            48.0 * len(frequencies) * len(self._sources) * columns,
            f"The response of {len(self._sources):,} emitter(s) and {len(self._layout.slabs):,} slab(s) at "
            f"{len(frequencies):,} frequencies",
            "Ask for fewer frequencies at a time.",
        )

    def _lossy_segments(self, frequencies: Array) -> tuple[Array, Array]:
        """The segments that absorb at any of the frequencies, and their owners."""
        layout = self._layout
        absorbs = np.zeros(len(layout.materials), bool)
        for part in blocks(len(frequencies), len(absorbs)):
            absorbs |= layout.permittivities(frequencies[part]).imag.any(axis=1)
        owners = layout.owners((self._nodes[:-1] + self._nodes[1:]) / 2)
        segments = np.flatnonzero(absorbs[layout.media[owners]])
        return segments, owners[segments]

    def _mode_fields(self, green: StackGreen, segments: Array) -> tuple[Array, Array]:
        """E[w, j, r] of the BA modes, up to a phase, and of the bright MA modes.

        The MA modes are two for each of the `segments`, then one for each end with no mirror. Whatever
        enters such an end stays there, so its mode has the weight Re k·|G|² in either family.
        """
        ends, omega = green.end_nodes[self._sides], green.frequencies
        values, _ = green.from_nodes(ends, self._sources, ends[:, None] <= self._sources)
        at_ends = values * (omega * np.sqrt(green.end_wavenumber[self._sides, None].real / np.pi))
        inside = green.absorbing_modes(segments, self._sources) * (omega**2 / np.sqrt(np.pi))
        absorbing = green.end_eps[self._sides, None].imag > 0
        ma = np.concatenate([inside.reshape(-1, *inside.shape[2:]), at_ends * absorbing])
        return (at_ends * green.open_ends[self._sides, None]).T, ma.T

    def sample(self, frequencies: Array) -> Sample:
        segments, _ = self._lossy_segments(frequencies)
        self._require_room(frequencies, 2 + min(2 * len(segments), len(self._sources)))
        bright = np.append(np.ones(2 * len(segments), bool), self._absorbing_ends(frequencies))
        ba, ma, local = [], [], []
        for green in self._solve_in_blocks(frequencies, 2 * len(segments)):
            ba_fields, ma_fields = self._mode_fields(green, segments)
            ba.append(-self._dipoles[:, None] * ba_fields)
            ma.append(narrow(-self._dipoles[:, None] * ma_fields[..., bright]))
            local.append(self._own_self_energy(green))
        couplings = {"BA": np.concatenate(ba), "MA": np.concatenate(ma)}
        return Sample(couplings, np.concatenate(local))

    def _own_self_energy(self, green: StackGreen) -> Array:
        own = green.left.u[self._sources] * green.right.u[self._sources]
        with np.errstate(divide="ignore", invalid="ignore"):
            fields = green.frequencies**2 * own / green.wronskian(self._sources)
            return -fields.T * np.abs(self._dipoles) ** 2

    def own_self_energy(self, frequencies: Array) -> Array:
        return np.concatenate([self._own_self_energy(green) for green in self._solve_in_blocks(frequencies)])

    def neighbours(self, frequencies: Array) -> Neighbours | None:
        if self._dipoles.imag.any():
            return None
        order = np.argsort(self._positions)
        dipoles = self._dipoles.real[order]
        own, between = [], []
        for green in self._solve_in_blocks(frequencies):
            own.append(self._own_self_energy(green)[:, order])
            between.append(-(green.frequencies**2 * green.to_next(self._sources[order])).T)
        return Neighbours(order, np.concatenate(own), np.concatenate(between) * dipoles[:-1] * dipoles[1:])

    def bulk_self_energy(self, frequencies: Array) -> Array:
        """−iωd²/2n. On a face, n is the mean of both sides."""
        layout = self._layout
        indices = refractive_index(layout.permittivities(frequencies, call_material))
        sides = (layout.owners(np.nextafter(self._positions, far)) for far in (-np.inf, np.inf))
        left, right = (indices[layout.media[owners]].T for owners in sides)
        return -1j * frequencies[:, None] * np.abs(self._dipoles) ** 2 / (left + right)

    def _absorbing_ends(self, frequencies: Array) -> Array:
        return self._layout.end_permittivities(frequencies)[self._sides].imag.max(axis=1, initial=0) > 0

    def emission(self, frequencies: Array) -> Emission:
        layout = self._layout
        segments, owners = self._lossy_segments(frequencies)
        self._require_room(frequencies, 2 * len(segments) + 4)
        parts = [
            self._mode_fields(g, segments) for g in self._solve_in_blocks(frequencies, 2 * len(segments))
        ]
        ba, ma = (-self._dipoles[:, None] * np.concatenate(fields).conj() for fields in zip(*parts))
        owners = np.append(np.repeat(owners, 2), layout.end_owners[self._sides])
        bright = np.flatnonzero(np.append(np.ones(2 * len(segments)), self._absorbing_ends(frequencies)))
        by_owner = bright[np.argsort(owners[bright], kind="stable")]
        ma, owners = ma[..., by_owner], owners[by_owner]
        places = [*range(len(layout.slabs)), *([] if layout.background is None else [BACKGROUND])]
        bounds = zip(places, np.searchsorted(owners, places), np.searchsorted(owners, places, side="right"))
        # Behind a mirror nothing radiates, and that is known rather than missing.
        return Emission(
            {name: ba[..., self._sides == side] for side, name in enumerate(SIDES)},
            {owner_name(owner): ma[..., first:last] for owner, first, last in bounds},
        )

    def port(self, port: PortName) -> Port:
        return StackPort(port, self._layout, self._emitters, self._solve_in_blocks, self._emission_with)

    def _emission_with(self, probe: Emitter, frequencies: Array) -> Emission:
        return StackResponse(self._layout, (*self._emitters, probe), self._settings).emission(frequencies)

    def _radiated_field(self, points: Array, frequencies: Array) -> Array:
        """ω²·G(x, r_j)·d*_j as [w, x, j]."""
        self._require_room(frequencies, len(points))
        parts = [
            green.from_points(points, self._sources).transpose(2, 0, 1)
            for green in self._solve_in_blocks(frequencies, len(points))
        ]
        with np.errstate(invalid="ignore"):
            return frequencies[:, None, None] ** 2 * np.concatenate(parts)

    def self_energy(self, frequencies: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return -np.outer(self._dipoles, self._dipoles.conj()) * self._radiated_field(
                self._positions, frequencies
            )

    def check_points(self, points: ArrayLike) -> Array:
        return self._layout.check_points("x", points)[..., None]

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        tails = self._radiated_field(points[:, 0], frequencies) / np.pi
        density = -tails.imag
        if set(families) != set(FAMILIES):
            solutions = self._solve_in_blocks(frequencies, len(points))
            ba = np.concatenate([self._ba_density(green, points[:, 0]) for green in solutions])
            density = ba if "BA" in families else density - ba
            density[np.abs(density) < _ROUNDING * np.abs(tails)] = 0
        return FieldSample(
            (density * self._dipoles.conj())[:, :, None], (tails * self._dipoles.conj())[:, :, None]
        )

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return (self._radiated_field(points[:, 0], frequencies) * self._dipoles.conj())[:, :, None]

    def _ba_density(self, green: StackGreen, points: Array) -> Array:
        density = np.zeros((len(green.frequencies), len(points), len(self._sources)), complex)
        for side in self._sides.tolist():
            at_points, at_emitters = (ba_mode(green, side, x).T for x in (points, self._positions))
            density -= at_points[:, :, None] * at_emitters[:, None].conj()
        return density

    def mesh_error(self) -> float:
        return dispersion_error(self._settings.tol)

    def knots(self) -> Array:
        return knots(self._layout.materials)

    def lines(self, band: Band) -> Lines | None:
        if not closed.traps_light(self._layout, band, self.knots()):
            return None
        frequencies, residues = self._residues(self.self_energy, band, len(self._sources))
        strengths = hermitian_part(residues)
        return Lines(frequencies, square_root(strengths if strengths.imag.any() else strengths.real))

    def line_fields(self, points: Array, band: Band) -> Array:
        return self._residues(lambda w: self.near_field(points, w)[:, :, 0], band, len(points))[1][:, :, None]

    def _residues(self, function: Callable[[Array], Array], band: Band, rows: int) -> tuple[Array, Array]:
        poles = closed.eigenfrequencies(self._solve, band)
        if not len(poles):
            return poles, np.zeros((0, rows, len(self._sources)))
        return poles, closed.residues(function, poles, self._solve(poles))
