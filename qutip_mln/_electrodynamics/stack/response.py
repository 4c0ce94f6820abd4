"""A stack as its emitters see it. By reciprocity, G from each emitter holds its coupling to every mode."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, Band
from ..._materials.evaluate import knots
from ..._numerics.exponentials import blocks
from ..._numerics.factors import hermitian_part, narrow, square_root
from ..emitter import Emitter
from ..interface import FAMILIES, Emission, FieldSample, Lines, Response, Sample
from . import closed
from .elements import dispersion_error
from .layout import Layout
from .tridiagonal import StackGreen

_ROUNDING = 1e-12


class StackResponse(Response):
    solver = "stack"

    def __init__(self, layout: Layout, emitters: tuple[Emitter, ...], tol: float) -> None:
        self._layout, self._tol = layout, tol
        self._positions = np.array([emitter.position for emitter in emitters])
        self._dipoles = np.array([emitter.dipole for emitter in emitters])
        self._nodes = layout.nodes(self._positions)
        self._sources = np.searchsorted(self._nodes, self._positions)
        ends = {"left": (layout.left, 0), "right": (layout.right, len(self._nodes) - 1)}
        self._open_ends = {name: node for name, (mirror, node) in ends.items() if np.isinf(mirror)}

    def _solve(self, frequencies: Array) -> StackGreen:
        return StackGreen(
            self._layout, self._nodes, frequencies, self._layout.permittivities(frequencies), self._tol
        )

    def _blocks(self, frequencies: Array, points: int = 0) -> list[Array]:
        cost = 8 * len(self._nodes) + 4 * len(self._sources) * (points + 2 * len(self._layout.slabs) + 2)
        return [frequencies[part] for part in blocks(len(frequencies), cost)]

    def _ba_fields(self, green: StackGreen) -> Array:
        """E[w, j, open end], up to a phase for each end."""
        ends = np.array(list(self._open_ends.values()), int)
        values, _ = green.from_nodes(ends, self._sources, ends[:, None] <= self._sources)
        return (values * np.sqrt(green.frequencies**3 / np.pi)).T

    def _ma_fields(self, green: StackGreen) -> tuple[Array, Array]:
        """E[w, j, r] of the bright MA modes, and the slab of each."""
        lossy = np.flatnonzero((green.eps.imag > 0).any(axis=1))
        fields = green.absorbing_modes(lossy, self._sources) * (green.frequencies**2 / np.sqrt(np.pi))
        return fields.reshape(-1, *fields.shape[2:]).T, np.repeat(green.owners[lossy], 2)

    def sample(self, frequencies: Array) -> Sample:
        ba, ma, local = [], [], []
        for green in map(self._solve, self._blocks(frequencies)):
            ba.append(-self._dipoles[:, None] * self._ba_fields(green))
            ma.append(narrow(-self._dipoles[:, None] * self._ma_fields(green)[0]))
            own = green.left.u[self._sources] * green.right.u[self._sources]
            with np.errstate(divide="ignore", invalid="ignore"):
                local.append((-(green.frequencies**2) * own / green.wronskian(self._sources)).T)
        return Sample({"BA": _join(ba), "MA": _join(ma)}, np.concatenate(local) * np.abs(self._dipoles) ** 2)

    def emission(self, frequencies: Array) -> Emission:
        radiated: dict[str, list[Array]] = {name: [] for name in self._open_ends}
        absorbed: dict[str, list[Array]] = {f"slab {index}": [] for index in range(len(self._layout.slabs))}
        for green in map(self._solve, self._blocks(frequencies)):
            ba, (ma, owners) = self._ba_fields(green), self._ma_fields(green)
            for index, parts in enumerate(radiated.values()):
                parts.append(-self._dipoles[:, None] * ba[..., [index]].conj())
            for index, parts in enumerate(absorbed.values()):
                parts.append(-self._dipoles[:, None] * ma[..., owners == index].conj())
        # Between two mirrors nothing radiates, and that is known rather than missing.
        nothing = np.zeros((len(frequencies), len(self._sources), 0), complex)
        return Emission(
            {name: _join(radiated.get(name, [nothing])) for name in ("left", "right")},
            {name: _join(parts) for name, parts in absorbed.items()},
        )

    def _radiated_field(self, points: Array, frequencies: Array) -> Array:
        """ω²·G(x, r_j)·d*_j as [w, x, j]."""
        parts = [
            self._solve(block).from_points(points, self._sources).transpose(2, 0, 1)
            for block in self._blocks(frequencies, len(points))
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
            ba = np.concatenate(
                [self._ba_density(points[:, 0], part) for part in self._blocks(frequencies, len(points))]
            )
            density = ba if "BA" in families else density - ba
            density[np.abs(density) < _ROUNDING * np.abs(tails)] = 0
        return FieldSample(
            (density * self._dipoles.conj())[:, :, None], (tails * self._dipoles.conj())[:, :, None]
        )

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return (self._radiated_field(points[:, 0], frequencies) * self._dipoles.conj())[:, :, None]

    def _ba_density(self, points: Array, frequencies: Array) -> Array:
        # The end nodes must enclose the points, or they would not stand for sources at infinity.
        nodes = self._layout.nodes([*self._positions, points.min(), points.max()])
        green = StackGreen(
            self._layout, nodes, frequencies, self._layout.permittivities(frequencies), self._tol
        )
        ends = np.array([0 if name == "left" else len(nodes) - 1 for name in self._open_ends], int)
        at_points, at_emitters = (green.from_points(x, ends) for x in (points, self._positions))
        return -np.einsum("w,xew,jew->wxj", frequencies**3 / np.pi, at_points, at_emitters.conj())

    def mesh_error(self) -> float:
        return dispersion_error(self._tol)

    def knots(self) -> Array:
        return knots(slab.material for slab in self._layout.slabs)

    def lines(self, band: Band) -> Lines | None:
        if self._open_ends or not closed.is_lossless(self._layout, band, self.knots()):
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


def _join(parts: list[Array]) -> Array:
    """Concatenate along frequency, padding with dark modes to one width."""
    if len(parts) == 1:
        return parts[0]
    width = max(part.shape[2] for part in parts)
    return np.concatenate([np.pad(part, ((0, 0), (0, 0), (0, width - part.shape[2]))) for part in parts])
