"""QuTiP's `BosonicEnvironment` as a table, and modes as such an environment.

Its spectral density is π times ours.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from .. import _checks
from .._checks import Array, Band
from .._fields.imported.correlation import density_of_correlation
from .._fields.imported.densities import SpectralDensityTable, table_of_density
from .._numerics.exponentials import ExponentialSum
from .modes import Modes, bath_of

_SCAN = 200_000
"""Frequencies at which to look for narrow lines."""
_MOST_LINES = 500


class ModesEnvironment(qutip.BosonicEnvironment):
    """One emitter's spectral density over a band, at zero temperature.

    `eps` is the step of QuTiP's derivative at ω = 0, which only a warm environment needs.
    """

    def __init__(self, modes: Modes, emitter: int) -> None:
        super().__init__(T=0, tag=f"qutip-mln emitter {emitter}")
        self._modes = modes
        self._emitter = emitter

    @property
    def band(self) -> Band:
        return self._modes.band

    def spectral_density(self, w: ArrayLike) -> Array:
        omega = np.asarray(w, float)
        inside = (omega >= self._modes.band[0]) & (omega <= self._modes.band[1])
        values = np.zeros(omega.shape)
        if inside.any():
            values[inside] = (
                np.pi * self._modes.spectral_density(omega[inside])[:, self._emitter, self._emitter].real
            )
        return values[()]

    def power_spectrum(self, w: ArrayLike, eps: float = 1e-10, **options: Any) -> Array:
        return 2 * self.spectral_density(w)

    def correlation_function(self, t: ArrayLike, eps: float = 1e-10, **options: Any) -> Array:
        times = _checks.finite_array("t", t)
        bath_of(self._modes).require_within_duration("t", np.abs(times).max(initial=0))
        kernel = ExponentialSum(self._modes.frequencies, np.abs(self._modes.couplings[self._emitter]) ** 2)
        return kernel(times.ravel()).reshape(times.shape)[()]


def as_table(
    environment: qutip.BosonicEnvironment, frequency: float, duration: float, band: Band | None, tol: float
) -> SpectralDensityTable:
    """`duration` is the longest time that matters."""
    if environment.T:
        raise ValueError(
            f"The environment has T = {environment.T:g}, but the field here starts in vacuum. "
            "Build it with T=0."
        )

    if environment.T is None and not hasattr(environment, "tMax"):
        try:
            environment.spectral_density(frequency)
        except ValueError:
            raise ValueError(
                "The environment has no temperature, without which QuTiP cannot tell its spectral density. "
                "The field here starts in vacuum, so build it with T=0."
            ) from None

    def stated(omega: Array) -> Array:
        return np.asarray(environment.spectral_density(omega)) / np.pi

    if (spline := _spline(environment)) is not None:
        samples = spline.x[spline.x > 0]
        return SpectralDensityTable(samples, stated(samples), source="the environment's samples")
    density: Callable[[Array], Array] = stated
    support = _support(environment, frequency, band)
    accuracy = max(tol / 100, 1e-10)
    if hasattr(environment, "tMax"):
        # QuTiP would transform it on a new grid for each query, and so give no one function.
        if environment.tMax is None:
            raise ValueError(
                "The environment has no tMax, the time by which its correlation function has died away. "
                "Pass tMax to BosonicEnvironment.from_correlation_function."
            )
        last = _checks.positive("tMax", environment.tMax)
        accuracy = max(tol, 1e-8)
        density, support = density_of_correlation(
            environment.correlation_function, last, frequency, support[1], duration
        )
    hints = _lines(density, frequency, 0.1 / duration, support)
    return table_of_density(density, support, tol=accuracy, hints=hints)


def _spline(environment: qutip.BosonicEnvironment) -> CubicSpline | None:
    """QuTiP keeps sampled data only as a spline, which gives nonsense outside the samples."""
    return next((value for value in vars(environment).values() if isinstance(value, CubicSpline)), None)


def _support(environment: qutip.BosonicEnvironment, frequency: float, band: Band | None) -> Band:
    if isinstance(environment, ModesEnvironment):
        return environment.band
    top = 0 if band is None else _checks.frequency_band(band)[1]
    return 0.0, getattr(environment, "wMax", None) or max(100 * frequency, top)


def _lines(density: Callable[[Array], Array], frequency: float, closest: float, support: Band) -> Array:
    """The highest peaks of a fine scan, which finds narrow lines that have no tails to betray them."""
    near = np.geomspace(closest, support[1], _SCAN // 2)
    scan = np.unique(np.concatenate([frequency - near, frequency + near, np.linspace(*support, _SCAN)]))
    scan = scan[(scan > support[0]) & (scan < support[1])]
    values = _checks.finite_array("The spectral density", density(scan))
    rise = values[1:-1] - np.maximum(values[:-2], values[2:])
    peaks = 1 + np.flatnonzero(rise > 1e-12 * values[1:-1])
    peaks = peaks[np.argsort(values[peaks])[-_MOST_LINES:]]
    return np.concatenate([scan[:: _SCAN // 200], *(scan[peaks + step] for step in (-1, 0, 1))])
