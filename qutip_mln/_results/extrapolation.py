"""Remove the band error by Richardson extrapolation in 1 / width.

With P(W) = P_∞ + c/W and a narrower band sW, P_∞ = P(W) + (P(W) − P(sW))·s/(1 − s). A second s checks it.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._errors import warn_accuracy
from .._summary import LabUnits, Summarised
from .emitters import signed_concurrence
from .result import Result, errors_by_cause

SHARES = (1 / 2, 1 / 3)
"""The widths of the narrower bands. Wider ones amplify the ripple, and narrower ones miss resonances."""


class Extrapolation(Summarised):
    """Populations and concurrence for an unlimited band, from ``evolve(..., extrapolate=True)``.

    Attributes
    ----------
    times : ndarray
    populations, populations_error : ndarray
        The extrapolated values and their estimated error, as [j, t].
    finite_band : Result
        The plain result, with all other observables.
    """

    def __init__(self, finite_band: Result, narrower: list[Result]) -> None:
        self.finite_band = finite_band
        self.times = finite_band.times.copy()
        self._results = [finite_band, *narrower]
        populations, self.populations_error = self._extrapolate([run.populations for run in self._results])
        self.populations = np.clip(populations, 0, 1)
        if self.populations_error.max() > max(2 * finite_band.modes.band_error, 1e-3):
            warn_accuracy(
                f"The extrapolation is uncertain by {self.populations_error.max():.2g}, more than the band "
                "error that it should remove. A third of the band must still hold every strong resonance: "
                "widen the band, or use .finite_band."
            )

    @property
    def error(self) -> float:
        """The estimated largest error of the populations, from all causes."""
        errors = errors_by_cause(self.finite_band) | {"band": self.populations_error.max()}
        return float(min(sum(errors.values()), 1))

    def concurrence(self, j: int = 0, k: int = 1) -> Array:
        """The extrapolated concurrence of emitters j and k."""
        return np.clip(self._concurrence(j, k)[0], 0, 1)

    def concurrence_error(self, j: int = 0, k: int = 1) -> Array:
        """Its estimated error at each time."""
        return self._concurrence(j, k)[1]

    def _concurrence(self, j: int, k: int) -> tuple[Array, Array]:
        # The cut at zero comes last, because it is a kink.
        return self._extrapolate([signed_concurrence(run, j, k) for run in self._results])

    def _extrapolate(self, values: list[Array]) -> tuple[Array, Array]:
        best, other = (
            values[0] + (values[0] - v) * share / (1 - share) for v, share in zip(values[1:], SHARES)
        )
        # What is left is of second order, where the best is off by twice their difference. It also
        # oscillates with the edges of the band, so that is taken over one such period.
        gap = 2 * np.abs(best - other)
        period = 4 * np.pi / np.ptp(self._results[-1].modes.band)
        starts = np.searchsorted(self.times, self.times - period)
        stops = np.searchsorted(self.times, self.times + period, side="right")
        envelope = np.stack(
            [gap[..., start:stop].max(axis=-1) for start, stop in zip(starts, stops)], axis=-1
        )
        # Sparse times can miss that oscillation. Its size follows from the band error, and falls as 1 / t.
        modes = self.finite_band.modes
        phases = np.ptp(modes.band) * (self.times - self.times[0])
        ripple = modes.band_error * np.sqrt(np.abs(values[0])) * 8 / np.maximum(phases, 8)
        return best, np.maximum(envelope, ripple)

    def _describe(self, show: LabUnits) -> str:
        return f"Extrapolation(of {self.finite_band._describe(show)}, error {self.error:.2g})"
