"""The two ends of a stack as ports.

The BA mode of an end with the index n comes in as i·√(ω/4πn)·exp(±inωx). A point source on the outermost
node x_e sends the same wave inward, so between the nodes the mode is √(nω³/π)·exp(±inωx_e)·G(x, x_e).
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Array
from ..port import Port, PortName
from .layout import SIDES, Layout, owner_name
from .tridiagonal import StackGreen

_INWARD = (1, -1)


def ba_mode(green: StackGreen, side: int, points: Array) -> Array:
    """E[point, w] of the mode that comes in on `side`, and zero at frequencies where none can."""
    node, k = green.end_nodes[side], green.end_wavenumber[side].real
    field = green.from_points(points, node[None])[:, 0]
    # Behind that source the wave is still coming in, where the source's own is going out.
    behind = np.maximum(_INWARD[side] * (green.nodes[node] - points), 0)[:, None]
    field += behind * np.sinc(k * behind / np.pi)
    return field * green.frequencies * _end_factor(green, side) / np.sqrt(np.pi)


def _end_factor(green: StackGreen, side: int) -> Array:
    """√k·exp(±ikx_e)."""
    k = green.end_wavenumber[side].real * green.open_ends[side]
    return np.sqrt(k) * np.exp(1j * _INWARD[side] * k * green.nodes[green.end_nodes[side]])


class StackPort(Port):
    """`solve` gives the Green's function for blocks of the frequencies, with room for so many points."""

    def __init__(
        self,
        name: PortName,
        layout: Layout,
        positions: Array,
        dipoles: Array,
        solve: Callable[[Array, int], Iterator[StackGreen]],
    ) -> None:
        self._side = _check_side(layout, name)
        self._layout, self._positions, self._dipoles, self._solve = layout, positions, dipoles, solve

    @property
    def opposite(self) -> PortName:
        return None if self._layout.mirrors[1 - self._side] else SIDES[1 - self._side]

    def is_open(self, frequencies: Array) -> Array:
        return self._layout.open_ends(self._layout.end_permittivities(frequencies))[self._side]

    def incoming(self, frequencies: Array) -> Array:
        return -self._dipoles * self.field(self._positions[:, None], frequencies)[..., 0]

    def outgoing(self, frequencies: Array) -> Array:
        return self._dipoles * self.field(self._positions[:, None], frequencies)[..., 0].conj()

    def transfer(self, source_port: PortName, frequencies: Array) -> Array:
        source = _check_side(self._layout, source_port)
        for side in (source, self._side):
            _require_open(self._layout, side, frequencies)
        parts = []
        for green in self._solve(frequencies, 0):
            start, end = green.end_nodes[[source]], green.end_nodes[[self._side]]
            wave = -2j * green.from_points(green.nodes[end], start)[0, 0]
            if source == self._side:
                wave -= 1 / green.end_wavenumber[source]
            parts.append(wave * _end_factor(green, source) * _end_factor(green, self._side))
        return np.concatenate(parts)

    def field(self, points: Array, frequencies: Array) -> Array:
        _require_open(self._layout, self._side, frequencies)
        parts = [
            ba_mode(green, self._side, points[:, 0]).T for green in self._solve(frequencies, len(points))
        ]
        return np.concatenate(parts)[..., None]


def _check_side(layout: Layout, name: PortName) -> int:
    if not isinstance(name, str) or name not in SIDES:
        raise ValueError(f"The port of a Stack must be 'left' or 'right', but it is {name!r}.")
    side = SIDES.index(name)
    if layout.mirrors[side]:
        other = "" if layout.mirrors.all() else f"Use the port {SIDES[1 - side]!r}. "
        raise ValueError(
            f"The port {name!r} is behind a mirror, so no light passes it. {other}To let light through, "
            f"replace mirror_{name} by a thin slab of metal."
        )
    return side


def _require_open(layout: Layout, side: int, frequencies: Array) -> None:
    eps = layout.end_permittivities(frequencies)
    closed = ~layout.open_ends(eps)[side]
    if closed.any():
        value = eps[side, closed][0]
        raise ValueError(
            f"The port {SIDES[side]!r} lies in an {'absorbing' if value.imag else 'opaque'} medium "
            f"({owner_name(layout.end_owners[side])}, eps = {value:.4g} at frequency "
            f"{frequencies[closed][0]:.6g}), so no light passes between it and infinity. End the stack on "
            "that side with a lossless medium, such as a Dielectric with a real, positive eps."
        )
