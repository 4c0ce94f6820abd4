"""A pulse as the structure filters it.

With the spectrum ξ̂(ω) = ∫ξ(t)·exp(iωt) dt of the pulse and any response f(ω) of its port, the pulse gives

    ∫ f(ω)·ξ̂(ω)·exp(−iωt) dω/2π.

For f = √(2π)·g_j this is the Rabi frequency of emitter j.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...._checks import Array, Band
from ...._fields.beams.beam import Beam
from ...._fields.interface import FAMILIES, Response
from ...._fields.port import PortName
from ...._fields.pulse import Pulse, envelope_series
from ...._numerics.panel_series import PanelSeries, fit_series, merged_edges
from ...master.drive import Drive

ROOT = np.sqrt(2 * np.pi)
_TAIL = 2e-5
"""The power beyond half of the band that is followed. A jump in the envelope is rounded off by as much."""
_MOST_HARMONICS = 8192
"""On each side. Each costs about ten samples of the structure, and more if the pulse comes late."""
_MOST_LOST = 0.1
_FAINT = 1e-3
_LONGEST_WAIT, _SLOWEST = 3e3, 10.0
"""In durations of the pulse, for one that misses the run; and the largest index on its way to an emitter."""
_MOST_RADIANS = 1e6
"""The time of a pulse times its band. A panel follows about twenty."""


class PulseSpectrum:
    """ξ̂ about the carrier, and the band that holds it."""

    def __init__(self, pulse: Pulse, times: Array) -> None:
        self.frequency, self.photons, self.port = pulse.frequency, pulse.photons, pulse.port
        self.envelope = envelope_series(pulse, times)
        self._analyse()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases kept other harmonics."""
        vars(self).update(state)
        self._analyse()

    def _analyse(self) -> None:
        first, last = self.envelope.edges[[0, -1]]
        self.middle = (first + last) / 2
        self._centred = self.envelope._replace(edges=self.envelope.edges - self.middle)
        # ξ lasts a finite time, so harmonics this close hold exactly its power. The widest spacing that does
        # so would sit on the zeros of a square pulse, and miss its tails.
        count, spacing = 128, np.pi / (last - first)
        most = max(_MOST_HARMONICS / (0.5 + abs(self.middle) / (last - first)), 4 * count)
        while True:
            self._harmonics = spacing * np.arange(-count, count + 1)
            self._powers = np.abs(self.centred(self._harmonics)) ** 2 * spacing / (2 * np.pi)
            if self._powers.sum() > 1 - _TAIL / 10 or count >= int(most):
                break
            count = min(4 * count, int(most))
        below, missed = np.cumsum(self._powers), max(1 - self._powers.sum(), 0)
        self._beyond = float(missed)
        cuts = np.searchsorted(below + missed / 2, [_TAIL / 2, 1 - _TAIL / 2])
        low, high = self._harmonics[np.clip(cuts + [-2, 2], 0, 2 * count)]
        reach = (high - low) / 2
        self.band: Band = max(low - reach, -count * spacing), min(high + reach, count * spacing)
        self.width = float(
            np.ptp(self._harmonics[np.searchsorted(below, below[-1] * np.array([0.1, 0.9]))]) + 2 * spacing
        )

    def __call__(self, detunings: Array) -> Array:
        return self.envelope.fourier(-detunings)

    def centred(self, detunings: Array) -> Array:
        """Without the phase of the time at which the pulse comes."""
        return self._centred.fourier(-detunings)

    def unfollowed(self, band: Band) -> float:
        """The power of the spikes and jumps that is too far out to follow, if `band` holds all the rest."""
        low, high = np.array(band) - self.frequency
        return self._beyond * (low <= self._harmonics[0] and self._harmonics[-1] <= high)

    def require_within_reach(self, horizon: float, distance: float) -> None:
        """`distance` is from the origin to the farthest emitter."""
        first, last = self.envelope.edges[[0, -1]]
        wait = max(first - horizon, -last) - _SLOWEST * distance
        if wait * self.width > _LONGEST_WAIT:
            when = "after the last" if first > 0 else "before the first"
            raise ValueError(
                f"The pulse passes the origin {max(first - horizon, -last):.6g} {when} time of tlist, so the "
                "emitters never meet it. Move the pulse or tlist, and check that they have the same unit."
            )

    def power_outside(self, band: Band, what: str, cure: str) -> float:
        """`band` is in the lab frame. Too much is an error, which names `what` limits the band."""
        low, high = np.array(band) - self.frequency
        inside = self._powers[(self._harmonics >= low) & (self._harmonics <= high)].sum()
        lost = max(1 - inside - self.unfollowed(band), 0)
        if lost > _MOST_LOST:
            raise ValueError(
                f"{lost:.0%} of the pulse, at frequency {self.frequency:.8g} with a spectrum "
                f"{self.width:.3g} wide, lies outside {what} ({band[0]:.8g}, {band[1]:.8g}). {cure}"
            )
        return float(lost)


class WavePacket:
    """`edges` and `weight` give its band, in detunings from the `carrier` of the wave that it belongs to."""

    def __init__(
        self,
        spectrum: PulseSpectrum,
        response: Response,
        frame: float,
        carrier: float,
        edges: Array,
        weight: Callable[[Array], Array],
        tol: float,
    ) -> None:
        self.spectrum, self.carrier, self.photons = spectrum, carrier, spectrum.photons
        self._response, self._port = response, response.port(spectrum.port)
        self._origin, self._weight, self._tol = frame + carrier, weight, tol
        self.detuning = spectrum.frequency - frame
        self._port.incoming(np.clip([spectrum.frequency], *(self._origin + edges[[0, -1]])))
        steps = np.outer([-1, 1], spectrum.width * 2.0 ** np.arange(40)).ravel()
        self._shift = self.detuning - carrier
        self._amplitude = self._fit(
            lambda x: (spectrum.centred(x - self._shift) * weight(x))[:, None],
            merged_edges(edges, self._shift + steps, response.knots() - self._origin),
            1.0,
        )

    def _fit(self, function: Callable[[Array], Array], edges: Array, size: float | Array) -> PanelSeries:
        allowed, noise = 0.03 * self._tol * np.sqrt(self.spectrum.width) * size, self._response.noise
        return fit_series(
            function,
            edges,
            lambda _, widths, sizes: allowed / widths + noise * sizes,
            most_panels=len(edges) + 20_000,
            origin=self._origin,
            what="The sampling of the pulse",
        )

    def _where_open(self, function: Callable[[Array], Array], x: Array) -> Array:
        """A function of lab frequencies, and zero where no light can enter."""
        passes = self._port.is_open(self._origin + x)
        found = function(self._origin + (x[passes] if passes.any() else np.array([self._shift])))
        values = np.zeros((len(x), *found.shape[1:]), complex)
        values[passes] = found
        return values

    def filtered(
        self, response: Callable[[Array], Array], floor: float = 1e-150, delayed: bool = True
    ) -> PanelSeries:
        """f·ξ̂/2π as [row], for f[w, row] at lab frequencies. An f below `floor` may be mere rounding."""
        edges = self._amplitude.edges
        # Panels that hold nothing of the pulse need no samples of the structure.
        weights = np.abs(self._amplitude.coefficients).max(axis=(1, 2)) * np.diff(edges)
        lit = np.flatnonzero(weights > 1e-4 * self._tol * weights.max())
        probes = np.clip(self._shift + self.spectrum.width * np.linspace(-1, 1, 7), edges[0], edges[-1])
        size = max(np.abs(self._where_open(response, probes)).max(), floor)
        series = self._fit(
            lambda x: (self._amplitude(x) * self._where_open(response, x))[:, None],
            edges[lit[0] : lit[-1] + 2],
            size,
        )
        if delayed:
            series = self._delayed(series, size)
        return PanelSeries(series.edges, series.coefficients[:, :, 0] / (2 * np.pi))

    def _delayed(self, slow: PanelSeries, size: float) -> PanelSeries:
        """With the phase of the pulse's time. In the first fit, the rounding of lab frequencies would blur
        it."""
        middle = self.spectrum.middle
        if abs(middle) * np.ptp(self.spectrum.band) > _MOST_RADIANS:
            raise ValueError(
                f"The pulse comes {middle:.6g} after the first time of tlist, which is too long for one so "
                "brief or so sharp. Start tlist nearer to the pulse."
            )
        allowed = 0.03 * self._tol * np.sqrt(self.spectrum.width) * size
        return fit_series(
            lambda x: slow(x) * np.exp(1j * middle * (x - self._shift))[:, None, None],
            slow.edges,
            lambda _, widths, sizes: allowed / widths,
            most_panels=len(slow.edges) + _MOST_RADIANS / 5,
            what="The sampling of the pulse",
        )

    @cached_property
    def rabi(self) -> PanelSeries:
        return self.filtered(lambda w: ROOT * self._port.incoming(w))

    def field(self, points: Array) -> PanelSeries:
        return self.filtered(lambda w: ROOT * self._port.field(points, w).reshape(len(w), -1))

    def passing(self, name: PortName) -> PanelSeries:
        """What leaves at a port with no emitters there, in the plane of `Port.distance`."""
        port = self._response.port(name)

        def transfer(frequencies: Array) -> Array:
            values, passes = np.zeros((len(frequencies), 1), complex), port.is_open(frequencies)
            if passes.any():
                values[passes, 0] = port.transfer(self.spectrum.port, frequencies[passes])
            return values * np.exp(1j * port.distance * (frequencies[:, None] - self._origin + self.carrier))

        return self.filtered(transfer, _FAINT)

    def _fate(self, name: Any, frequencies: Array) -> Array:
        """The fraction of the incoming mode that lies in a channel, and then its part of g, as [w, 1 + j]."""
        if name is None or name in FAMILIES:
            couplings = self._port.incoming(frequencies)
            return np.column_stack([np.ones(len(couplings)), couplings]) * (name != "MA")
        if isinstance(name, Beam):
            port = self._response.port(name)
            transfer = port.transfer(self.spectrum.port, frequencies)[:, None]
            return transfer * np.column_stack([transfer.conj(), port.outgoing(frequencies)])
        fates = self._port.fates(frequencies)
        if not fates:
            raise ValueError(
                "Where the photons of a Beam end up is not known by destination. Use flux(port) for the "
                "light in a beam, or budget()."
            )
        return np.column_stack(fates[name]) if name in fates else self._fate("MA", frequencies)

    def channel(self, name: str) -> tuple[PanelSeries, float]:
        """The part of `rabi` that the modes of a channel carry, and the photons that they hold at first."""
        if name in FAMILIES:
            return self.rabi._replace(coefficients=self.rabi.coefficients * (name == "BA")), self.photons * (
                name == "BA"
            )
        fraction = self.filtered(
            lambda w: self._fate(name, w)[:, :1] * self._amplitude(w - self._origin).conj(),
            _FAINT / np.sqrt(self.spectrum.width),
            delayed=False,
        )
        floor = _FAINT * np.abs(self.rabi.coefficients).max() * np.sqrt(self.spectrum.width) + 1e-150
        held = fraction.integral(fraction.edges[-1:]).real.item()
        return self.filtered(lambda w: ROOT * self._fate(name, w)[:, 1:], floor), self.photons * held

    def with_couplings(self, detunings: Array, density: Array, name: str | None) -> Array:
        """The form [w, column, column] whose value at (−i∫c·exp(iωt)dt, 1) is the spectrum of one quantum."""
        x = detunings - self.carrier
        amplitude = self.spectrum(x - self._shift) / ROOT
        fate = self._where_open(lambda w: self._fate(name, w), x) * amplitude[:, None]
        form = np.pad(density, [(0, 0), (0, 1), (0, 1)]).astype(complex)
        form[:, :-1, -1], form[:, -1, :-1] = fate[:, 1:], fate[:, 1:].conj()
        form[:, -1, -1] = fate[:, 0] * amplitude.conj()
        return form

    def _step(self, span: float) -> float:
        return min(1 / self.spectrum.width, span / 8)

    def in_time(self, series: PanelSeries, start: float, stop: float) -> PanelSeries:
        """The envelope [row] about the pulse's own carrier, from what `filtered` gives."""
        step = self._step(stop - start)
        inner = np.clip(self.spectrum.envelope.edges[[0, -1]], start, stop)
        size = np.abs(series.coefficients).max() * self.spectrum.width + 1e-150
        slow = fit_series(
            lambda t: (series.fourier(t) * np.exp(1j * self._shift * t)[:, None])[:, None],
            merged_edges(np.linspace(start, stop, 9), np.linspace(inner[0], inner[1], 9)),
            lambda _, widths, sizes: size * self._tol * np.maximum(step / widths, 1),
            what="The sampling of the pulse",
        )
        return PanelSeries(slow.edges, slow.coefficients[:, :, 0])

    def drive(self, horizon: float) -> Drive:
        """For the master equation, whose times must count from the initial state too."""
        slow = self.in_time(self.rabi, 0.0, horizon)
        size = np.abs(self.rabi.coefficients).max() * self.spectrum.width
        lit = np.flatnonzero(np.abs(slow.coefficients).max(axis=(1, 2)) > self._tol * size)
        return Drive(
            lambda t: slow(t) * np.exp(-1j * self.detuning * t)[:, None],
            (slow.edges[lit[0]], slow.edges[lit[-1] + 1]) if len(lit) else (0.0, 0.0),
            self._step(horizon),
            self.photons,
            self.detuning,
        )


def arriving(series: PanelSeries, weights: Array) -> Callable[[Array], Array]:
    """The envelope [t, row, state] of incident light, for states with these weights on the wave packet."""
    return lambda times: series.fourier(times)[:, :, None] * weights
