"""A pulse on the finite model. Every amplitude is a sum of exponentials."""

from collections.abc import Iterator

import numpy as np

from ...._baths.discrete.band_bath import BandBath
from ...._baths.field_operators import FieldOperators
from ...._checks import Array
from ...._fields.port import PortName
from ...._numerics.exponentials import ExponentialSum, convolve
from ...._numerics.panel_series import PanelSeries
from ...finite_band.band_probes import as_exponentials, field_probes, port_probe
from .interface import Poles, Probe, Propagator, Signal, Wave
from .wave_packet import PulseSpectrum, WavePacket, arriving


def lost_from_band(bath: BandBath, pulse: PulseSpectrum) -> float:
    """The part of the pulse that the band misses."""
    cure = "Widen the band, or use a longer pulse."
    if bath.validity.automatic:
        cure = "This run needs a finite band: give find_modes one that holds the pulse."
    return pulse.power_outside(bath.band, "the band", cure)


def packet_in_band(bath: BandBath, pulse: PulseSpectrum) -> WavePacket:
    bath.origin.require_structure("A pulse needs")
    if "BA" not in bath.families:
        raise ValueError('A pulse is made of BA modes, and these lack them. Use families=("BA", "MA").')
    lost_from_band(bath, pulse)
    edges = np.array(bath.validity.detunings)
    return WavePacket(pulse, bath.response, bath.frame, 0.0, edges, np.ones_like, bath.tol)


class BandPropagator(Propagator):
    def __init__(self, bath: BandBath, keeps_out_of_band: bool, horizon: float, pulse: PulseSpectrum) -> None:
        self._bath = bath
        self._keeps_out_of_band = keeps_out_of_band
        self.horizon = horizon
        self.emitters = len(bath.emitter_frequencies)
        self.packet = self._packet = packet_in_band(bath, pulse)
        free = bath.hamiltonian(keeps_out_of_band).propagator(np.eye(self.emitters), horizon)
        frequencies, rabi = as_exponentials(self._packet.rabi, horizon)
        driven = convolve(free, ExponentialSum(frequencies, rabi[:, :, None]), horizon)
        weights = np.pad(free.weights, [(len(frequencies), 0), (0, 0), (0, 0)])
        self._sum = ExponentialSum(driven.frequencies, np.concatenate([weights, driven.weights], axis=2))

    def _emitters(self, starts: Array) -> ExponentialSum:
        return self._sum._replace(weights=self._sum.weights @ starts)

    def amplitudes(self, starts: Array) -> Signal:
        return _signal(self._emitters(starts))

    def _probe(self, operators: FieldOperators, incident: PanelSeries) -> Probe:
        def probe(starts: Array) -> Signal:
            (wave,) = _signal(operators.response(self._emitters(starts), self.horizon)).waves
            return Signal([wave.plus(arriving(incident, starts[-1]))])

        return probe

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Probe]:
        for operators in field_probes(self._bath, self._keeps_out_of_band, points, out_of_band):
            some, points = np.split(points, [len(operators.instant) // points.shape[1]])
            yield self._probe(operators, self._packet.field(some))

    def port(self, port: PortName) -> Probe:
        return self._probe(port_probe(self._bath, port), self._packet.passing(port))

    def channel(self, name: str) -> Probe:
        return self._probe(
            FieldOperators.of(self._bath.channels[name].kernel()), self._packet.channel(name)[0]
        )


def _signal(total: ExponentialSum) -> Signal:
    _, rows, columns = total.weights.shape
    return Signal(
        [Wave(0.0, Poles(np.empty(0), np.empty((rows, 0)), np.empty((0, columns))), (total.__call__,))]
    )
