"""Pulses of a fixed number of photons, as one more factor of a master equation's space.

The incoming light acts on the state Π (A_i†)^n_i |0⟩ as b_in(t) = Σ ξ_i(t)·a_i, where a_i takes one A_i†
away. So a pulse is a laser whose amplitude is a_i on the left of ρ and a_i† on its right:

    dρ/dt = 𝓛ρ − i Σ_i ([V_i, a_i·ρ] + [V_i†, ρ·a_i†]),        V_i = Σ_j Ω_ij(t)·σ+_j.

For one pulse this is the Fock-state master equation. Wave packets may overlap, so an average is tr(M·O·ρ),
with the overlaps M of the states Π (A_i†)^m_i |0⟩/√m_i!.
"""

from functools import reduce
from math import prod
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..._baths.pseudomodes.bath import DampedBath
from ..._checks import Array
from ..._fields.beams.beam import Beam
from ..._fields.emitter import coupling_points
from ..._fields.interface import frequency_range
from ..._fields.port import PortName
from ..._models.laser import Carrier
from ..._numerics.panel_series import PanelSeries, merged_edges
from ..._numerics.quadrature import gauss_panels
from ..few_quanta.propagators.wave_packet import PulseSpectrum, WavePacket

_TOL = 1e-6
"""Of the filtered pulse, over its peak."""
_REACH = (0.05, 2.0)
"""Past these multiples of the emitters' frequency, the rotating-wave model means nothing."""
_KNOTS_IN_A_PANEL = 128
"""A panel spans about twenty radians, so a cubic spline through so many holds `_TOL`."""


class FockPulses:
    """With no pulse, the factor has one state. All times are absolute, and fields are in `frame`."""

    def __init__(
        self, pulses: tuple[PulseSpectrum, ...], bath: DampedBath, frame: float, times: Array | None
    ) -> None:
        self._pulses = pulses
        self._bath = bath
        self._frame = frame
        self._start = 0.0 if times is None else float(times[0])
        self._end = np.inf if times is None else float(times[-1])
        sizes = [pulse.photons + 1 for pulse in pulses]
        self.size = prod(sizes)
        self._numbers = np.array(list(np.ndindex(*sizes)), int).reshape(self.size, len(pulses))
        self.quanta = self._numbers.sum(axis=1)
        self.lowering = [_lowering(sizes, index) for index in range(len(pulses))]
        self.metric = self._metric()
        """Scaled, so that the last state, in which all pulses are whole, has the norm one."""
        self.missed = 0.0
        """A bound on the angle by which the part of the spectra that is left out turns an emitter."""
        self._packets = [self._packet(pulse) for pulse in pulses]
        series = [packet.in_time(packet.rabi, 0.0, self._end - self._start) for packet in self._packets]
        self.rabi = [self._coefficients(*each, 0.0) for each in zip(self._packets, series)]
        """Ω[i][j]."""
        self.stops = self._start + np.concatenate([[], *(each.edges for each in series)])

    def passing(self, port: PortName, delay: float) -> list[Any]:
        """Each pulse as it leaves at a port without emitters, ahead by the `delay` of their light."""
        lag = delay + self._bath.response.port(port).distance
        span = self._end - self._start
        found = []
        for packet in self._packets:
            series = packet.in_time(packet.passing(port), min(lag, 0), span + max(lag, 0))
            found.append(self._coefficients(packet, series, lag)[0])
        return found

    def _packet(self, pulse: PulseSpectrum) -> WavePacket:
        bath = self._bath
        points = [point.position for point in coupling_points(bath.data.emitters)[0]]
        pulse.require_within_reach(self._end - self._start, np.abs(points).max())
        limits = np.clip(bath.frame * np.array(_REACH), *frequency_range(bath.structure))
        low, high = np.clip(pulse.frequency + np.array(pulse.band), *limits)
        cure = "Use a longer pulse, or one nearer to the emitters' lines."
        lost = pulse.power_outside((low, high), "the structure's data or the rotating-wave model", cure)
        response = bath.prepared("The pulse", (low, high))
        edges = np.array([low, high]) - bath.frame
        packet = WavePacket(pulse, response, bath.frame, 0.0, edges, np.ones_like, _TOL)
        # The power p past the detuning W changes the integral of an amplitude by at most √(p/πW).
        rate = 2 * np.pi * np.abs(response.port(pulse.port).incoming(np.array([low, high]))).max() ** 2
        reach = max(min(pulse.frequency - low, high - pulse.frequency), pulse.width)
        power = pulse.photons * (lost + pulse.unfollowed((low, high)))
        self.missed += np.sqrt(rate * power / (np.pi * reach))
        return packet

    def _coefficients(self, packet: WavePacket, envelope: PanelSeries, lag: float) -> list[Any]:
        """For each row of the envelope about the pulse's carrier, taken `lag` later."""
        steps = np.arange((len(envelope.edges) - 1) * _KNOTS_IN_A_PANEL + 1) / _KNOTS_IN_A_PANEL
        knots = np.unique(np.interp(steps, np.arange(len(envelope.edges)), envelope.edges))
        values = envelope(knots) * np.exp(-1j * packet.detuning * lag)
        tables = [qutip.coefficient(column.copy(), tlist=self._start + knots - lag) for column in values.T]
        detuning = packet.spectrum.frequency - self._frame
        if not detuning:
            return tables
        carrier = qutip.coefficient(Carrier(detuning, self._start))
        return [carrier * table for table in tables]

    def _metric(self) -> Array:
        """By M·a_j† = Σ_i ⟨i|j⟩·a_i†·M, one column after the other."""
        overlaps = np.array([[_overlap(one, other) for other in self._pulses] for one in self._pulses])
        metric = np.zeros((self.size, self.size), complex)
        metric[0, 0] = 1
        for column in range(1, self.size):
            j = np.flatnonzero(self._numbers[column])[0]
            before = metric @ self.lowering[j][:, [column]].toarray()[:, 0] / self._numbers[column, j]
            metric[:, column] = sum(
                overlap * a.T @ before for overlap, a in zip(overlaps[:, j], self.lowering)
            )
        return metric / metric[-1, -1].real


def _lowering(sizes: list[int], index: int) -> sparse.csr_array:
    factors = [sparse.eye_array(size) for size in sizes]
    factors[index] = sparse.diags_array(np.sqrt(np.arange(1, sizes[index])), offsets=1)
    return sparse.csr_array(reduce(sparse.kron, factors))


def _overlap(one: PulseSpectrum, other: PulseSpectrum) -> complex:
    """Of two wave packets, with their carriers."""
    if one is other:
        return 1.0
    if one.port != other.port:
        _require_apart(one.port, other.port)
        return 0.0
    first = max(one.envelope.edges[0], other.envelope.edges[0])
    last = min(one.envelope.edges[-1], other.envelope.edges[-1])
    if first >= last:
        return 0.0
    edges = merged_edges(np.array([first, last]), one.envelope.edges, other.envelope.edges)
    # The product of two series has twice their degree.
    nodes = gauss_panels(edges[:-1], edges[1:], 2 * one.envelope.coefficients.shape[1])[0]
    product = one.envelope(nodes.ravel()).conj() * other.envelope(nodes.ravel())
    series = PanelSeries.through(edges, product.reshape(nodes.shape))
    return complex(series.fourier(np.array([other.frequency - one.frequency]))[0])


def _require_apart(one: PortName, other: PortName) -> None:
    """The two sides of a Stack are orthogonal modes, and so are beams that share no ray."""
    if not (isinstance(one, Beam) and isinstance(other, Beam)):
        return
    # No medium has an index below one, so no cone is wider than in vacuum.
    widths = np.arcsin(np.minimum([one.na, other.na], 1)).sum()
    if np.arccos(np.clip(np.dot(one.axis, other.axis), -1, 1)) >= widths:
        return
    if one.axis == other.axis and one.polarisation is not None and other.polarisation is not None:
        lengths = np.linalg.norm(one.polarisation) * np.linalg.norm(other.polarisation)
        if abs(np.vdot(one.polarisation, other.polarisation)) <= _TOL * lengths:
            return
    raise ValueError(
        "Two pulses come in Beams that differ but share some rays, so their photons are neither in one mode "
        "nor in two. Use one Beam for both, cones that do not overlap, or crossed polarisations."
    )
