"""The self-energy that the fit must follow, sampled wherever it acts on the emitters.

With R(ω) = (ω + iη − H₀ − Σ(ω))⁻¹, a misfit δΣ changes the emitters' propagator by

    δU(t) = (i/2π) ∫ R·δΣ·R·exp(−iωt) dω.

So ∫|R·δΣ·R| dω/2π bounds the change at all times, and it decides where to sample and how far.
The slight loss η keeps R finite at a bound state. All frequencies are detunings from the frame.
"""

from functools import cached_property, partial

import numpy as np

from ..._checks import Array, Band
from ..._errors import ConvergenceError, LossyHostError
from ..._fields.interface import Response
from ..._numerics.bisection import Samples, Segments, bisect
from ..._numerics.factors import adjoint
from .counter_rotating import counter_rotating_slope, rising_slope, without_slope

_LOSS = 1e-5
"""η over an emitter's coupling to the bath. Less follows dark states for longer, and stiffens the fit."""
FADING = 0.3
"""η times the duration of a run, if that is known."""
_LOWEST, _HIGHEST = 0.05, 2.0
"""Past these multiples of the emitters' frequencies, the rotating-wave model means nothing."""
_COSTLY_LOWEST = 0.5
"""Each octave below takes as many full solves as all the rest, and holds little of J in 3D."""
_TAIL, _UNSEEN = 0.1, 3e-3
"""The fractions of tol that may lie beyond the samples, and between two of them."""
_BEND_OF_R, _BEND_OF_SIGMA = 0.02, 0.12
"""How far from straight R and Σ may be between samples. These give about ten samples to a line."""
_MOST_SAMPLES = 6000
_NARROWEST = 4e-15
"""Of the frame: an interval that holds only a few numbers of double precision."""


class Target:
    """Rising `detunings`[w], with `sigma` and `resolvent` as [w, j, k], and `loss`[j]."""

    detunings: Array
    sigma: Array
    resolvent: Array
    loss: Array
    _shells: list[Array]
    """The indices of the samples in the outer half of each margin."""

    def __init__(
        self,
        response: Response,
        frame: float,
        own: Array,
        covered: Band,
        band: Band | None,
        tol: float,
        duration: float = np.inf,
        dephasing: float = 0.0,
    ) -> None:
        self.response, self.frame, self.own, self.band = response, frame, own, band
        self._duration, self._dephasing = duration, dephasing
        core = np.append(own, band or [])
        # Tabulated densities end in a logarithm of Δ, so the samples keep off the ends of the data.
        data = (
            core.min() + 0.98 * (covered[0] - frame - core.min()),
            core.max() + 0.98 * (min(covered[1], 1e3 * (frame + core.max())) - frame - core.max()),
        )
        model = (
            min(_LOWEST * (frame + own.min()) - frame, core.min()),
            max(_HIGHEST * (frame + own.max()) - frame, core.max()),
        )
        lowest = min(_COSTLY_LOWEST * response.costly * (frame + own.min()) - frame, core.min())
        limits = max(data[0], model[0], lowest), min(data[1], model[1])
        response.prepare_at(frame + np.unique(own))
        central = self._evaluate(np.unique(own))
        # Dephasing lifts the tails of the emitters' lines by its ratio to their decay.
        slowest = np.abs(np.diagonal(central, axis1=1, axis2=2).imag).min() + 1 / duration
        self._tol = tol / (1 + min(dephasing / slowest, 1e4)) if dephasing else tol
        margin = max(
            min(30 * (np.abs(central).max() + dephasing), frame / 4), 1e-11 * frame, np.ptp(core) / 4
        )
        while True:
            edges = max(core.min() - margin, limits[0]), min(core.max() + margin, limits[1])
            try:
                response.prepare((frame + edges[0], frame + edges[1]))
                self._sample(edges, core)
            except LossyHostError:
                if margin < 1e-9 * frame:
                    raise
                margin /= 2
                limits = max(core.min() - margin, limits[0]), min(core.max() + margin, limits[1])
                continue
            self.open_ends = np.array([edges[0] > model[0], edges[1] < model[1]])
            outer = self.sigma[np.concatenate(self._shells)]
            excess = max(
                np.abs(outer - outer.mean(axis=0)).max() / (np.pi * _TAIL * self._tol),
                10 * np.abs(outer).max(),
            )
            if excess <= margin or edges == limits or len(self.detunings) > _MOST_SAMPLES / 2:
                break
            margin = np.clip(1.5 * excess, 3 * margin, 30 * margin)
        most = counter_rotating_slope(self.detunings, self.sigma, frame)
        self.ambiguity = 4 * float(np.linalg.norm(most, 2))
        """The order of the terms that the rotating-wave model drops, in populations."""
        if self.ambiguity > _TAIL * tol:
            slope = rising_slope(self.detunings, self.sigma, self._evaluate, most)
            if slope.any():
                self.sigma = without_slope(self.detunings, own, self.sigma, slope)
                self.resolvent = self.resolve(self.detunings, self.sigma)

    def _evaluate(self, detunings: Array) -> Array:
        sigma = np.array(self.response.self_energy(self.frame + detunings))
        on_pole = ~np.isfinite(sigma).all(axis=(1, 2))
        if on_pole.any():
            sigma[on_pole] = self.response.self_energy((self.frame + detunings[on_pole]) * (1 + 1e-13))
        if not np.isfinite(sigma).all():
            raise ConvergenceError("The structure's response is not finite. Add a little loss.")
        return sigma

    def resolve(self, detunings: Array, sigma: Array) -> Array:
        """R[w, j, k] for any self-energy."""
        diagonal = detunings[:, None] - self.own + 1j * self.loss
        matrices = diagonal[:, :, None] * np.eye(len(self.own)) - sigma
        return 1 / matrices if len(self.own) == 1 else np.linalg.inv(matrices)

    def _sample(self, edges: Band, core: Array) -> None:
        """Bisect the intervals, and keep the last midpoints: every other sample is enough for the fit."""
        steps = (edges[1] - edges[0]) * 0.47 ** np.arange(1, 10)
        x = np.append(np.add.outer([core.min(), core.max()], np.append(steps, -1.1 * steps)), edges)
        x = np.append(x, np.interp(np.arange(1, 14) * 0.618034 % 1, [0, 1], self.band or edges))
        # The frequencies must be exact in the lab frame too, or a narrow line would look noisy.
        x = np.unique(self.frame + np.clip(np.append(x, self.band or []), *edges)) - self.frame
        sigma = self._evaluate(x)
        local = np.diagonal(sigma, axis1=1, axis2=2)
        swing = np.abs(local - np.median(local.real, axis=0))
        self.strength = np.minimum(swing, np.abs(x[:, None] - self.own)).max(axis=0)
        gain = np.linalg.eigvalsh((sigma - adjoint(sigma)) / 2j)[:, -1]
        floor = max(1e-14 * self.frame, FADING / self._duration, 2 * np.median(gain))
        self.loss = np.maximum(_LOSS * self.strength, floor)
        self.unseen = 0.0
        """A bound on what the samples miss of δU."""

        def with_resolvent(x: Array, sigma: Array) -> Array:
            return np.stack([sigma, self.resolve(x, sigma)], axis=1)

        def evaluate(frequencies: Array) -> Array:
            return with_resolvent(frequencies - self.frame, self._evaluate(frequencies - self.frame))

        samples = Samples(evaluate, self.frame + x, with_resolvent(x, sigma))
        bisect(Segments.between(samples.points), partial(self._too_coarse, samples))
        self.detunings = x = samples.points - self.frame
        self.sigma, self.resolvent = samples.values.swapaxes(0, 1).copy()
        self._shells = [np.flatnonzero(np.abs(x - edge) <= np.abs(edge - core).min() / 2) for edge in edges]

    def _too_coarse(self, samples: Samples, intervals: Segments) -> Array:
        """`samples` holds Σ and R side by side, at frequencies of the lab frame."""
        has_room = len(samples.points) < _MOST_SAMPLES
        baseline = np.median(samples.values[:, 0].real, axis=0) if self.band else 0.0
        low = samples(intervals.starts)
        high = samples(intervals.stops)
        middle = samples(intervals.middles)
        sigma, resolvent = middle.swapaxes(0, 1)
        bend, bend_of_r = (middle - (low + high) / 2).swapaxes(0, 1)
        kink = _size(bend_of_r) * intervals.lengths
        effect = np.minimum(_size(resolvent @ bend @ resolvent) * intervals.lengths, 10 * kink) / (2 * np.pi)
        rough = _size(bend) > _BEND_OF_SIGMA * _size(high[:, 0] - low[:, 0])
        matters = effect > _UNSEEN * self._tol
        if self.band:
            scale = _size(sigma.imag) + self.strength.min()
            scale += _size(sigma - baseline) ** 2 / (self.strength.max() + 1e-300)
            matters |= self.in_band(intervals.middles - self.frame) & (_size(bend) > self._tol * scale)
        split = (kink > _BEND_OF_R) | (rough & matters)
        split &= (intervals.lengths > _NARROWEST * self.frame) & has_room
        self.unseen += effect[rough & ~split].sum()
        return split

    def in_band(self, detunings: Array) -> Array:
        low, high = self.band or (np.inf, np.inf)
        return (detunings >= low) & (detunings <= high)

    def tail(self, misfit: Array) -> float:
        """What δΣ[w, j, k] adds to δU if it goes on past the samples as it is at their ends."""
        effects = _size(misfit) * _size(self.resolvent)
        return float(self.open_ends @ [np.median(effects[shell]) for shell in self._shells]) / (2 * np.pi)

    @cached_property
    def linewidths(self) -> Array:
        """1/∫|U_jj|² dt as [j]: the rate against which a misfit counts where J is small."""
        power = np.gradient(self.detunings) @ np.abs(np.diagonal(self.resolvent, axis1=1, axis2=2)) ** 2
        return np.maximum(2 * np.pi / power, 0.01 * self.strength)

    @cached_property
    def dephased_lines(self) -> Array:
        """[w, j]: a misfit δΣ_jj changes a dephased emitter's population by its integral with this."""
        if not self._dephasing:
            return np.zeros((len(self.detunings), len(self.own)))
        centres = self.spectrum_quantiles([0.5])
        lines = self._dephasing / np.pi / ((self.detunings[:, None] - centres) ** 2 + self._dephasing**2)
        density = np.abs(np.diagonal(self.sigma, axis1=1, axis2=2).imag)
        rates = np.minimum(2 * np.gradient(self.detunings) @ (lines * density), self.linewidths)
        return lines / (rates + 1 / self._duration)

    def spectrum_quantiles(self, fractions: list[float]) -> Array:
        """[fraction, j]: the detunings below which these fractions of each emitter's ∫|R|² dω lie."""
        power = (np.abs(self.resolvent) ** 2).sum(axis=2) * np.gradient(self.detunings)[:, None]
        totals = (np.cumsum(power, axis=0) - power / 2) / power.sum(axis=0)
        return np.array([np.interp(fractions, total, self.detunings) for total in totals.T]).T


def rate_scales(sigma: Array, linewidths: Array, couplings: Array | float) -> Array:
    """[w, j]: a misfit δΣ_jj changes the population of an emitter that is moved to ω by δΣ over this.

    Beside a sharp line Σ ≈ g²/(ω − ω_c), and what counts is the line's own error δω_c = δΣ·(g/Σ)².
    """
    local = np.diagonal(sigma, axis1=1, axis2=2)
    swing = np.abs(local.real - np.median(local.real, axis=0)) / (couplings + 1e-300)
    return 2 * (2 * np.abs(local.imag) + linewidths * (1 + swing**2))


def relative_misfit(sigma: Array, fitted: Array, linewidths: Array, couplings: Array | float) -> Array:
    """[w, j]: the error in the population of an emitter that a drive moves to each frequency."""
    roots = np.sqrt(rate_scales(sigma, linewidths, couplings))
    return np.abs((fitted - sigma) / (roots[:, :, None] * roots[:, None])).max(axis=2)


def _size(matrices: Array) -> Array:
    return np.abs(matrices).max(axis=(1, 2))
