"""One quantum with no band, by a Bromwich integral in each window.

With G(z) = 1/(z − H₀ − Σ(z)), and G₀ the same for the window's constant Σ_∞, on the line z = x + iγ,

    U(t) = Σ_windows [ poles of G₀ + ∫ taper(x)·i(G − G₀)·exp(−izt) dx/2π ].

G − G₀ = G₀(Σ − Σ_∞)G falls as 1/x², so the taper acts only within 1/width of an echo. A field operator has
the transform T(z)·iG(z), and is split about T_∞ in the same way. A pulse adds the source −iΩ̂(z).
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...._baths.continuum.chain import ChainWindow
from ...._baths.continuum.continuum_bath import ContinuumBath
from ...._baths.continuum.windows import NARROWER, Window, taper
from ...._checks import Array
from ...._error_of import MARGIN
from ...._fields.interface import Response
from ...._fields.port import PortName
from ...._memory import require_memory
from ...._numerics.exponentials import blocks
from ...._numerics.panel_series import NODES, PanelSeries, fit_series, merged_edges
from ...._progress import track
from .interface import Poles, Probe, Propagator, Signal, Wave
from .transfers import Transfer, channel_transfer, field_transfer, port_transfer
from .wave_packet import PulseSpectrum, WavePacket, arriving

TAPER_WEIGHT = MARGIN / (1 / NARROWER - 1)
"""The error over the change from a narrower taper, since it falls as 1/width."""
_MOST_DAMPING = 0.5
"""γ·duration where Σ is known on the real axis only. More broadens sharp poles, but strains its series."""
_LEAST_DAMPING = 1e-6


class WindowPropagator:
    """Frequencies count from the window's centre."""

    def __init__(
        self, window: Window, bath: ContinuumBath, packet: WavePacket | None, horizon: float
    ) -> None:
        windows = bath.windows
        self.window = window
        self.extent = window.extent
        self._packet = packet
        self._tol = bath.tol
        self._detunings = bath.emitter_detunings - self.extent.centre
        self._horizon = horizon
        values, left, right = window.poles(bath.emitter_detunings)
        # Rounding, or the noise of data, can lift a dark state above the axis.
        self._all = Poles(values.real + 1j * np.minimum(values.imag, 0), left, right)
        held = self.extent.holds(self.extent.centre + values.real) | (len(windows.items) == 1)
        self._poles = Poles(self._all.values[held], left[:, held], right[held])
        least = max(_LEAST_DAMPING / bath.duration, 1e-10 * np.abs(values[held]).max(initial=0))
        usual = min(_MOST_DAMPING / bath.duration, np.diff(window.edges).min() / 60)
        self.damping = windows.height or max(usual, least)
        self.lift = self.damping - windows.height
        self._is_dense = not (window.is_linear or isinstance(window, ChainWindow))
        self._known: dict[bytes, PanelSeries] = {}

    @property
    def dressed(self) -> Array:
        """The poles that the window holds, as detunings from the frame."""
        return self.extent.centre + self._poles.values

    def wave(self, starts: Array, scale: float = 1.0) -> Wave:
        """The emitters' amplitudes, with a taper that is narrower by `scale`."""
        right = self._poles.right @ starts[: len(self._detunings)]
        wave = Wave(self.extent.centre, self._poles._replace(right=right))
        rest = self._rest(starts)
        return wave if rest is None else wave.plus(self._inverse(rest, scale))

    def response(self, transfer: Transfer, starts: Array, narrower: float) -> Wave:
        asymptote, variation, scale, sizes = transfer.filter
        rest = self._rest(starts)
        wave = self.wave(starts, narrower).through(asymptote)
        if variation is None:
            return wave

        def product(x: Array) -> Array:
            whole = 1j * self._free(x, starts[: len(self._detunings)]) + (
                0 if rest is None else rest(x)[:, 0]
            )
            return (transfer.variation(x) @ whole / sizes[:, None])[:, None]

        known = self._first_edges() if rest is None else rest.edges
        edges = merged_edges(variation.edges, known, self.extent.corners(scale * narrower))
        series = self._fit(product, edges, 10 * self._tol)
        series = series._replace(coefficients=series.coefficients * sizes[:, None])
        return wave.plus(self._inverse(series, scale * narrower))

    def _inverse(self, series: PanelSeries, scale: float) -> Callable[[Array], Array]:
        corners = self.extent.corners(scale)
        tapered = series.between(corners[0], corners[-1]).times(lambda x: taper(x, corners) / (2 * np.pi))
        return lambda times: tapered.fourier(times)[:, 0] * np.exp(self.damping * times)[:, None, None]

    def _rest(self, starts: Array) -> PanelSeries | None:
        """The transform of the emitters' amplitudes, less that of the poles."""
        key = starts.astype(complex).tobytes()
        count = len(self._detunings)
        driven = self._packet is not None and starts[count].any()

        def rest(x: Array) -> Array:
            source = np.broadcast_to(starts[:count], (len(x), count, starts.shape[1]))
            drive = self._drive(x)[:, :, None] * starts[count] if driven else np.zeros_like(source)
            if self.window.is_linear:
                return 1j * self._free(x, drive)[:, None]
            diagonal = (x + 1j * self.damping)[:, None] - self._detunings
            whole = self.window.resolvent(x, self.lift, diagonal, source + drive)
            return 1j * (whole - self._free(x, starts[:count]))[:, None]

        if self.window.is_linear and not driven:
            return None
        if key not in self._known:
            edges = self._first_edges()
            require_memory(
                48.0 * NODES * len(edges) * starts.size,
                f"The propagator of {count:,} emitters at {NODES * len(edges):,} frequencies",
                "Use fewer emitters, or one quantum.",
            )
            self._known[key] = self._fit(rest, edges, self._tol)
        return self._known[key]

    def _first_edges(self) -> Array:
        edges = [self.extent.first_edges(), self.window.edges]
        if self._packet is not None:
            edges.append(self._packet.rabi.edges + self._packet.carrier - self.extent.centre)
        return merged_edges(*edges)

    def _fit(self, function: Callable[[Array], Array], edges: Array, tol: float) -> PanelSeries:
        def in_blocks(x: Array) -> Array:
            cost = len(self._detunings) ** (2 if self._is_dense else 1)
            return np.concatenate([function(x[part]) for part in blocks(len(x), 4 * NODES * cost)])

        # An error on a panel moves an amplitude by that times its width.
        return fit_series(in_blocks, edges, lambda _, widths, sizes: 0.1 * tol / widths, most_panels=60_000)

    def _drive(self, x: Array) -> Array:
        """−i∫₀^∞ Ω(t)·exp(izt) dt."""
        assert self._packet is not None
        return self._packet.rabi.cauchy(x + (self.extent.centre - self._packet.carrier) + 1j * self.damping)

    def _inverse_of_free(self, x: Array) -> Array:
        z = (x + 1j * self.damping)[:, None, None]
        return z * np.eye(len(self._detunings)) - np.diag(self._detunings) - self.window.asymptote

    def _free(self, x: Array, sources: Array) -> Array:
        """G₀·sources."""
        if self._is_dense:
            stacked = np.broadcast_to(sources, (len(x), *sources.shape[-2:]))
            return np.linalg.solve(self._inverse_of_free(x), stacked)
        values, left, right = self._all
        weights = np.tensordot(sources, right, (-2, 1)) / (x[:, None, None] + 1j * self.damping - values)
        return np.tensordot(weights, left, (2, 1)).swapaxes(1, 2)


class LaplacePropagator(Propagator):
    def __init__(self, bath: ContinuumBath, horizon: float, pulse: PulseSpectrum | None) -> None:
        self.emitters = len(bath.emitter_frequencies)
        self.horizon = horizon
        self.packet = None
        self.windows = windows = bath.windows
        self._bath = bath
        self._home = 0
        if pulse is not None:
            self._home = windows.items.index(windows.nearest(pulse.frequency - bath.frame))
            extent = windows.items[self._home].extent
            response = self._prepare()
            weight = partial(taper, corners=extent.corners())
            self.packet = WavePacket(
                pulse, response, bath.frame, extent.centre, extent.corners(), weight, bath.tol
            )
        self.parts = [WindowPropagator(window, bath, self.packet, horizon) for window in windows.items]

    def amplitudes(self, starts: Array, scale: float = 1.0) -> Signal:
        return Signal([part.wave(starts, scale) for part in self.parts])

    def error(self, starts: Array, times: Array) -> float:
        """The most that the taper and what lies past it move a population, summed over the initial states.

        The rounding of a kink grows as 1/width, so a narrower taper shows it. Data that break causality
        give amplitudes before the launch, and are ambiguous by as much.
        """
        populations, narrower = (
            (np.abs(self.amplitudes(starts, scale)(times)) ** 2).sum(axis=2) for scale in (1, NARROWER)
        )
        error = TAPER_WEIGHT * np.abs(populations - narrower)[times > 0].max(initial=0)
        for part in self.parts:
            error += part.window.slope_loss(starts[: self.emitters] if self.packet is None else None)
            first = 100 / min(part.extent.below, part.extent.above)
            if part.lift and first < self.horizon:
                for term in part.wave(starts).terms:
                    error += 2 * np.abs(term(-np.geomspace(first, self.horizon, 20))).max()
        return float(error)

    def _probe(self, transfers: list[Transfer], incident: PanelSeries | None) -> Probe:
        def probe(starts: Array, scale: float = 1.0) -> Signal:
            waves = [part.response(transfer, starts, scale) for part, transfer in zip(self.parts, transfers)]
            if incident is not None:
                waves[self._home] = waves[self._home].plus(arriving(incident, starts[-1]))
            return Signal(waves)

        return probe

    def _prepare(self) -> Response:
        covered = self._bath.covered
        frame = self._bath.frame
        return self._bath.prepared(*(np.clip(self.windows.hull(frame), *covered) - frame))

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Probe]:
        self._prepare()
        bath = self._bath
        height = self.windows.height
        parts = blocks(len(points), 2**13 * points.shape[1] * int(np.sqrt(self.emitters)))
        for some in track((points[part] for part in parts), len(parts), "auto", "groups of points"):
            transfers = [field_transfer(bath, part.window, height, part.lift, some) for part in self.parts]
            yield self._probe(transfers, self.packet.field(some) if self.packet else None)

    def port(self, port: PortName) -> Probe:
        self._prepare()
        transfers = [port_transfer(self._bath, part.window, part.damping, port) for part in self.parts]
        return self._probe(transfers, self.packet.passing(port) if self.packet else None)

    def channel(self, name: str) -> Probe:
        transfers = [channel_transfer(self._bath, part.window, part.damping, name) for part in self.parts]
        return self._probe(transfers, self.packet.channel(name)[0] if self.packet else None)
