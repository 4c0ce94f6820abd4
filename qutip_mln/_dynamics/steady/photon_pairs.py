"""Two photons of a weak steady laser, in the frequency domain.

Were the emitters harmonic, two photons would arrive with the amplitude a². That no emitter can hold two
quanta adds pairs at ω ± x. With a, c, f and R of `weak_drive`,

    ψ(τ) = a² − A(τ)·Π⁻¹·c²,    g2(τ) = |ψ(τ)|² / |a|⁴,
    Π_jk = −∫₀^∞ R_jk(ω + x)·R_jk(ω − x) dx/π,    A_j(τ) = ∫₀^∞ f_j(ω + x)·f_j(ω − x)·cos(xτ) dx/π.

Both integrands fall as C/x², plus echoes that oscillate. A smooth window ends them at a `reach`, and C/x² is
integrated beyond it, with the mean C on the window's flank. The same at half the reach gives the error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._checks import Array, Band
from ..._errors import ConvergenceError
from ..._fields.emitter import mean_frequency
from ..._memory import require_memory
from ..._numerics.exponentials import blocks
from ..._numerics.factors import hermitian_part
from ..._numerics.panel_table import PanelTable, cosine_transform
from ..._numerics.panels import NODES, resolve
from ..._numerics.quadrature import gauss_panels
from ..._progress import track
from .weak_drive import OnePhoton, WeakDrive, inverse_resolvent

# The largest reach over the laser's frequency: short of zero frequency, and less where a band costs solves.
_WIDEST, _WIDEST_IF_COSTLY = 0.9, 0.5
# Reaches, over the largest detuning or coupling. The first holds every line of the emitters. A line of the
# structure past the second changes ψ by about its inverse, so we go that far while it takes few panels.
_FIRST_REACH, _SAFE_REACH, _FEW_PANELS = 16.0, 1e4, 24
_MOST_PANELS = 6000  # from more than these the reach is not quadrupled again
_FINEST = 1e-10  # the least scale over the frequency, so that a band holds distinct numbers
# An emitter counts as harmonic if it is this many couplings from the laser, and saturates this little.
_FAR, _HARMONIC = 1e3, 1e-7
# A bound state is a pole on the real axis. It gets a width: these fractions of the rates, and of the scale.
_LEAK, _LEAST_LEAK = 1e-9, 3e-13
_MOST_LOST = 1e-5  # of the light in a narrow line that the laser excites; this caps the first of the two
_PRECISION = 1e-9  # of the table of Σ, which must be finer than a subradiant line
_LEAST_WEIGHT = 1e-7  # a line of R with less weight may be missed; a smaller one takes more panels
_FLANK, _FLANK_WIDTH = 0.65, 0.09  # the window over x / reach; a gentler flank averages echoes better
_FLANK_EDGES = np.array([0, 0.125, 0.25, 0.375, 0.5, 0.75, 1])


class Correlation(NamedTuple):
    g2: Array
    """[w, τ]."""
    error: Array
    """[w], over the larger of 1 and the largest g2 at that frequency."""
    reach: Array
    """[w]."""
    ambiguous: Array
    """[w]: whether the reach is as wide as a rotating-wave model allows."""


def correlation(drive: WeakDrive, covered: Band, lasers: Array, taus: Array, tol: float) -> Correlation:
    """g2 for lasers that the response is prepared for, and whose light reaches the detector."""
    g2, (error, reaches) = np.ones((len(lasers), len(taus))), np.zeros((2, len(lasers)))
    widest = lasers * (_WIDEST_IF_COSTLY if drive.response.costly else _WIDEST)
    limits = np.maximum(np.min([widest, lasers - covered[0], covered[1] - lasers], axis=0), 1e-13 * lasers)
    photon = drive.one_photon(lasers)
    detunings = np.abs(lasers[:, None] - drive.transitions)
    # Leaving out the harmonic emitters spares the frequencies between lines that lie far apart.
    harmonic = (detunings > _FAR * photon.coupling[:, None]) & (
        photon.saturation <= _HARMONIC * np.abs(photon.detected[:, None]) ** 2
    )
    scales = np.where(harmonic, 0, detunings).max(axis=1, initial=0) + photon.coupling
    for saturable in np.unique(~harmonic[~harmonic.all(axis=1)], axis=0) if harmonic.size else ():
        pending = np.flatnonzero((harmonic != saturable).all(axis=1))
        scale = max(scales[pending].max(), _FINEST * lasers[pending].max())
        pairs = _Pairs(drive, np.flatnonzero(saturable), scale, photon.at(pending))
        reach = _FIRST_REACH * scale
        while len(pending):
            reach, panels = pairs.tabulate(lasers[pending], limits[pending], reach)
            # Preparing a wider band may have changed the mesh, and ψ is a difference.
            photons = drive.one_photon(lasers[pending])
            for row, w in enumerate(track(pending, len(pending), "auto", "frequencies")):
                reaches[w] = min(reach, limits[w])
                g2[w], error[w] = pairs.g2(lasers[w], photons.at(row), reaches[w], taus)
            improvable = (limits[pending] > reach) & (panels < _MOST_PANELS)
            pending, reach = pending[improvable & ~(error[pending] < tol / 2)], 4 * reach
    return Correlation(g2, error, reaches, reaches >= widest)


class _Pairs:
    """R and f of the `saturable` emitters as tables over the detuning, which all lasers share.

    Σ and h are tabulated first. R is then free of the rounding of absolute frequencies, which can pass the
    width of a subradiant line.
    """

    def __init__(self, drive: WeakDrive, saturable: Array, scale: float, photon: OnePhoton) -> None:
        self._drive, self._saturable, self._scale = drive, saturable, scale
        self._frame = mean_frequency(drive.transitions[saturable])
        self._detunings = drive.transitions - self._frame
        self._distance = drive.response.port(drive.detector).distance
        self._most_leak = _MOST_LOST / max(photon.lifetime.max(), 1 / scale)
        self._dark = 1e-3 * np.abs(photon.detected).min() * np.sqrt(scale)
        """Couplings h far below this need no resolving, and may be mere noise."""

    def tabulate(self, lasers: Array, limits: Array, reach: float) -> tuple[float, int]:
        """Cover at least `reach` around each laser, within its limit. Return the reach and the panels."""

        def band(reach: float) -> Array:
            reaches = np.minimum(reach, limits)
            return np.array([(lasers - reaches).min(), (lasers + reaches).max()])

        safe = max(reach, min(_SAFE_REACH * self._scale, limits.max()))
        self._drive.response.prepare(tuple(band(safe)))
        edges = self._resolve_couplings(band(reach))
        while reach < safe and len(edges) < _FEW_PANELS:
            reach = min(4 * reach, safe)
            edges = self._resolve_couplings(band(reach))
        count, kept = len(self._detunings), len(self._saturable)
        self._require_room(edges)
        self._couplings = PanelTable.of(self._sample, edges, count * (count + 1))
        steps = self._scale * np.outer([-1, 1], 4.0 ** np.arange(12)).ravel()
        edges = np.union1d(edges, steps[(steps > edges[0]) & (steps < edges[-1])])
        edges = self._resolve(self._dress, kept, edges, self._scale, 1e-12, _LEAST_WEIGHT)
        self._require_room(edges)
        # With real dipoles R is symmetric, and half of it is half the work.
        sigma = self._couplings.values[..., :-count].reshape(-1, count, count)
        entries = np.arange(kept**2).reshape(kept, kept)
        if np.allclose(sigma, sigma.swapaxes(1, 2), rtol=_PRECISION, atol=0):
            entries = np.minimum(entries, entries.T)
        stored, self._entries = np.unique(entries.ravel(), return_inverse=True)
        stored = np.append(stored, kept**2 + np.arange(kept))
        self._table = PanelTable.of(lambda x: self._dress(x)[:, stored], edges, len(stored))
        return reach, len(edges)

    def _require_room(self, edges: Array) -> None:
        require_memory(
            32.0 * NODES * len(edges) * len(self._detunings) ** 2,
            f"g2 of {len(self._detunings):,} emitters, on {NODES * len(edges):,} frequencies,",
            "Use fewer emitters or shorter distances.",
        )

    def _resolve_couplings(self, band: Array) -> Array:
        response = self._drive.response
        knots = response.knots()
        edges = np.union1d(band, knots[(knots > band[0] * (1 + 1e-12)) & (knots < band[1] * (1 - 1e-12))])
        noise = max(_PRECISION, response.noise, 4 * np.spacing(self._frame) * abs(self._distance))
        count = len(self._detunings)
        return self._resolve(self._sample, count, edges - self._frame, self._frame, noise, 0.0, self._dark)

    def _resolve(
        self,
        function: Callable[[Array], Array],
        count: int,
        edges: Array,
        origin: float,
        noise: float,
        weight: float,
        floor: float = 0.0,
    ) -> Array:
        """Edges that resolve a matrix and a vector of `count` emitters, each against its own size."""

        def monitor(x: Array) -> Array:
            values = function(x)
            both = np.full((len(x), 2, count + 1), floor, complex)
            # A fixed mixture of the columns is as rough as any of them.
            both[:, 0, :-1] = values[:, :-count].reshape(-1, count, count) @ np.exp(
                1j * np.arange(count) ** 2
            )
            both[:, 0, -1], both[:, 1, :-1] = 0, values[:, -count:]
            return both

        def in_blocks(x: Array) -> Array:
            parts = blocks(len(x) // NODES or 1, 4 * NODES * len(self._detunings) ** 2)
            return np.concatenate([monitor(x[NODES * part.start : NODES * part.stop]) for part in parts])

        try:
            return resolve(
                in_blocks, edges, lambda total: weight * total, origin=origin, noise=noise, tol=1e-3, cure=""
            ).edges
        except ConvergenceError as error:
            raise ConvergenceError(
                f"g2 needs frequencies from {self._frame + edges[0]:.10g} to {self._frame + edges[-1]:.10g}, "
                "where the response has too many fringes, or too sharp a line. Tune the laser "
                "nearer to the emitters, shorten the distances between them and the slabs, or "
                "add a little loss."
            ) from error

    def _sample(self, detunings: Array) -> Array:
        """Σ and h, side by side."""
        response, frequencies = self._drive.response, self._frame + detunings
        sigma = response.self_energy(frequencies).reshape(len(frequencies), -1)
        port = response.port(self._drive.detector)
        outgoing = np.zeros((len(frequencies), len(self._detunings)), complex)
        if (passes := port.is_open(frequencies)).any():
            outgoing[passes] = port.outgoing(frequencies[passes])
        # The flight from the origin gives each pair one phase, which `g2` restores. Here it would be fringes.
        return np.concatenate([sigma, outgoing * np.exp(-1j * self._distance * detunings[:, None])], axis=1)

    def _dress(self, detunings: Array) -> Array:
        """R and f, side by side, at the nodes of whole panels."""
        count, kept = len(self._detunings), self._saturable
        values = self._couplings(detunings.reshape(-1, min(NODES, len(detunings)))).reshape(
            len(detunings), -1
        )
        sigma = values[:, :-count].reshape(-1, count, count)
        # A gain as small as the table's error would put a dark state on the wrong side of the axis.
        loss = hermitian_part(1j * sigma)
        gain = np.maximum(-np.linalg.eigvalsh(loss)[:, :1], 0)
        leak = np.minimum(_LEAK * np.abs(np.einsum("wjj->wj", loss)), self._most_leak)
        leak += gain + _LEAST_LEAK * self._scale
        green = np.linalg.inv(inverse_resolvent(detunings[:, None] - self._detunings + 1j * leak, sigma))
        emitted = np.sqrt(2 * np.pi) * np.einsum("wk,wkj->wj", values[:, -count:].conj(), green)
        return np.concatenate(
            [green[:, kept[:, None], kept].reshape(len(green), -1), emitted[:, kept]], axis=1
        )

    def g2(self, laser: float, photon: OnePhoton, reach: float, taus: Array) -> tuple[Array, float]:
        """g2[τ] and its relative error."""
        count, centre = len(self._saturable), laser - self._frame
        edges = np.abs(self._table.edges - centre)
        edges = np.union1d(edges[edges < reach], reach * _FLANK_EDGES)
        # A Gauss rule integrates with half the nodes that it takes to interpolate, as a delay needs.
        x, weights = gauss_panels(edges[:-1], edges[1:], NODES if taus.any() else NODES // 2)
        # The last axis is for the two windows, of the full reach and of half of it.
        flank = (x[..., None] * [1, 2] / reach - _FLANK) / _FLANK_WIDTH
        outside = np.where(flank > -4.5, special.erfc(-flank) / 2, 0)
        bump = weights[..., None] * outside * (1 - outside)
        to_mean = bump * x[..., None] ** 2 / bump.sum(axis=(0, 1))
        tail = outside / x[..., None] ** 2
        rules = np.concatenate([weights[..., None] * (1 - outside), to_mean], axis=2)

        sums, pairs = np.zeros((4, 2 * self._table.values.shape[2])), np.empty((*x.shape, count), complex)
        for n, (product, below) in enumerate(zip(self._table.rows(centre + x), self._table.rows(centre - x))):
            product *= below
            sums += rules[n].T.dot(product.view(float))
            pairs[n] = product[:, -count:]
        windowed, means = -sums.view(complex)[:, self._entries].reshape(2, 2, count, count)
        bubble = windowed + means * (np.einsum("pn,pnv->v", weights, tail) + 1 / reach)[:, None, None]
        sources = np.linalg.solve(bubble, np.tile(photon.excited[self._saturable, None] ** 2, (2, 1, 1)))
        spectrum = pairs @ sources[..., 0].T * np.exp(-2j * self._distance * centre)
        mean = (to_mean * spectrum).sum(axis=(0, 1))
        beyond = np.cos(reach * taus) / reach - taus * (np.pi / 2 - special.sici(reach * taus)[0])
        bound = cosine_transform(edges, spectrum * (1 - outside) + mean * tail, taus) + np.outer(beyond, mean)

        full, half = np.abs(1 - bound.T / photon.detected**2)
        # x²·R_jj(ω + x)·R_jj(ω − x) tends to −1. Until it does, the window misses the lines of emitter j.
        missed = np.abs(np.diagonal(means[0]) - 1) > 0.5
        lost = min(1.0, 4 * _LEAST_LEAK * self._scale * float(photon.lifetime))
        doubt = photon.saturation[self._saturable] @ np.where(missed, 1, lost) / abs(photon.detected) ** 2
        return full**2, float(
            ((np.abs(full - half) + doubt) * (full + half + doubt)).max() / max(1, *full**2)
        )
