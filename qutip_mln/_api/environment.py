"""To and from QuTiP's `BosonicEnvironment`, whose spectral density is π times ours."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Band
from .._modes.find import find_modes
from .._modes.modes import Modes
from .._numerics.exponentials import ExponentialSum
from .._structures.emitter import Emitter
from .._structures.imported.densities import SpectralDensityTable


class ModesEnvironment(qutip.BosonicEnvironment):
    """One emitter's spectral density over a band, at zero temperature."""

    def __init__(self, modes: Modes, emitter: int) -> None:
        super().__init__(T=0, tag=f"qutip-mln emitter {emitter}")
        self._modes, self._emitter = modes, emitter

    def spectral_density(self, w: ArrayLike) -> Array:
        omega = np.asarray(w, float)
        inside = (omega >= self._modes.band[0]) & (omega <= self._modes.band[1])
        values = np.zeros(omega.shape)
        if inside.any():
            values[inside] = (
                np.pi * self._modes.spectral_density(omega[inside])[:, self._emitter, self._emitter].real
            )
        return values[()]

    def power_spectrum(self, w: ArrayLike, **options: Any) -> Array:
        return 2 * self.spectral_density(w)

    def correlation_function(self, t: ArrayLike, **options: Any) -> Array:
        times = _checks.finite_array("t", t)
        self._modes._require_within_duration("t", np.abs(times).max(initial=0))
        kernel = ExponentialSum(self._modes.frequencies, np.abs(self._modes.couplings[self._emitter]) ** 2)
        return kernel(times.ravel()).reshape(times.shape)[()]


def to_environment(modes: Modes, emitter: int = 0) -> qutip.BosonicEnvironment:
    """One emitter's spectral density as a `qutip.BosonicEnvironment` at zero temperature.

    QuTiP's spectral density is π·J, in the lab frame, and zero outside the band. The correlation
    function is exact up to the duration of the modes. The shift from outside the band is not part of
    it: add ``modes.out_of_band[j, j]`` to the emitter's frequency.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> modes = mln.find_modes(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.05)], duration=10)
    >>> print(mln.to_environment(modes).power_spectrum(50.0).round(6))
    0.125
    """
    if not isinstance(modes, Modes):
        raise TypeError(f"modes must be what find_modes returns, but it is a {type(modes).__name__}.")
    emitter = _checks.integer("emitter", emitter, 0, len(modes.couplings) - 1)
    modes.spectral_density(modes._record.emitter_frequencies[emitter])
    return ModesEnvironment(modes, emitter)


def from_environment(
    environment: qutip.BosonicEnvironment,
    frequency: float,
    *,
    duration: float,
    band: Band | None = None,
    tol: float = 1e-6,
) -> Modes:
    """Modes for one emitter that couples to a `qutip.BosonicEnvironment` by the rotating-wave terms.

    Parameters
    ----------
    environment : qutip.BosonicEnvironment
        At zero temperature.
    frequency : float
        The emitter's transition frequency.
    duration, band, tol
        As in `find_modes`. The spectral density up to 100 times the emitter's frequency, or the top of
        the band, gives the out-of-band shift.

    Examples
    --------
    >>> import qutip, qutip_mln as mln
    >>> line = qutip.UnderDampedEnvironment(T=0, lam=5.0, gamma=0.5, w0=50.0)
    >>> mln.from_environment(line, 50.0, duration=10).band_error < 0.01
    True
    """
    if not isinstance(environment, qutip.BosonicEnvironment):
        raise TypeError(f"environment must be a qutip.BosonicEnvironment, but it is {environment!r}.")
    if environment.T:
        raise ValueError(
            f"The environment has T = {environment.T:g}, but the field here starts in vacuum. "
            "Build it with T=0."
        )
    emitter = Emitter(0.0, frequency, 1.0)
    edges: Iterable[float] = () if band is None else _checks.frequency_band(band)
    top = max([100 * emitter.frequency, *edges])
    near = np.geomspace(0.1 / _checks.positive("duration", duration), top, 200)
    hints = np.concatenate(
        [
            [emitter.frequency, getattr(environment, "w0", top)],
            emitter.frequency - near,
            emitter.frequency + near,
        ]
    )
    table = SpectralDensityTable._from_function(
        lambda omega: np.asarray(environment.spectral_density(omega)) / np.pi,
        (0.0, top),
        tol=max(tol / 100, 1e-10),
        hints=hints[(hints > 0) & (hints < top)],
    )
    return find_modes(table, [emitter], duration=duration, band=band, tol=tol)
