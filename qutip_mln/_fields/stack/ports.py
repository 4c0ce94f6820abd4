"""The two ends of a stack as ports.

The BA mode of an end with the index n comes in as i·√(ω/4πn)·exp(±inωx). A point source on the outermost
node x_e sends the same wave inward, so between the nodes the mode is √(nω³/π)·exp(±inωx_e)·G(x, x_e).
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Array
from ..._materials.evaluate import common_range, permittivity
from ..emitter import Emitter
from ..interface import Emission
from ..port import Port, PortName
from .layout import SIDES, Layout, owner_name
from .tridiagonal import StackGreen, refractive_index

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
    """`solve` gives the Green's function for blocks of the frequencies, with room for so many points.

    `emission_with` gives the emission of the emitters and one more.
    """

    def __init__(
        self,
        name: PortName,
        layout: Layout,
        emitters: tuple[Emitter, ...],
        solve: Callable[[Array, int], Iterator[StackGreen]],
        emission_with: Callable[[Emitter, Array], Emission],
    ) -> None:
        self._side = _check_side(layout, name)
        self._layout, self._emitters, self._solve, self._emission_with = (
            layout,
            emitters,
            solve,
            emission_with,
        )
        self._positions = np.array([emitter.position for emitter in emitters])
        self._dipoles = np.array([emitter.dipole for emitter in emitters])

    @property
    def opposite(self) -> PortName:
        return None if self._layout.mirrors[1 - self._side] else SIDES[1 - self._side]

    @property
    def _end(self) -> float:
        return float(self._layout.nodes(self._positions)[-self._side])

    @property
    def distance(self) -> float:
        # A dispersive medium has no single time of flight. This is the group delay at the first emitter.
        material = self._layout.materials[self._layout.media[self._layout.end_owners[self._side]]]
        omega = np.clip(
            self._emitters[0].frequency * np.array([1 - 1e-6, 1 + 1e-6]), *common_range([material])
        )
        wavenumber = omega * refractive_index(permittivity(material, omega)).real
        group_index = np.ptp(wavenumber) / np.ptp(omega) if np.ptp(omega) else wavenumber[0] / omega[0]
        return float(-_INWARD[self._side] * self._end * round(group_index, 8))

    def fates(self, frequencies: Array) -> dict[str, tuple[Array, Array]]:
        _require_open(self._layout, self._side, frequencies)
        eps, fates = self._layout.end_permittivities(frequencies), {}
        for side, passes in zip(SIDES, self._layout.open_ends(eps)):
            amplitude = np.zeros(len(frequencies), complex)
            drive = np.zeros((len(frequencies), len(self._emitters)), complex)
            if passes.any():
                port = StackPort(side, self._layout, self._emitters, self._solve, self._emission_with)
                amplitude[passes] = port.transfer(SIDES[self._side], frequencies[passes])
                drive[passes] = port.outgoing(frequencies[passes]) * amplitude[passes, None]
            fates[side] = np.abs(amplitude) ** 2, drive
        # The absorbers take from this mode what they would from the point source that stands for it.
        k = frequencies * np.sqrt(eps[self._side].real)
        source = -2j * np.sqrt(np.pi * k) / frequencies * np.exp(1j * _INWARD[self._side] * k * self._end)
        for name, modes in self._emission_with(Emitter(self._end, 1.0, 1.0), frequencies).absorbed.items():
            amplitudes = source[:, None] * modes[:, -1].conj()
            fates[name] = (
                (np.abs(amplitudes) ** 2).sum(axis=1),
                np.einsum("wjr,wr->wj", modes[:, :-1], amplitudes),
            )
        return fates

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
                # A uniform medium reflects nothing. The difference would be noise, which stalls samplers.
                uniform = (np.vstack([green.eps, green.end_eps]) == green.end_eps[source]).all(axis=0)
                wave = np.where(uniform & ~green.mirrors.any(), 0, wave - 1 / green.end_wavenumber[source])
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
