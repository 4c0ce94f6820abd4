"""To and from QuTiP's `BosonicEnvironment`, whose spectral density is π times ours."""

from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .. import _checks
from .._baths.environment_table import as_table
from .._baths.find import find_modes
from .._baths.modes import Modes, check_emitter_of
from .._checks import Array, Band
from .._fields.emitter import Emitter
from .._fields.interface import Settings
from .._numerics.exponentials import ExponentialSum
from .._progress import reported


class ModesEnvironment(qutip.BosonicEnvironment):
    """One emitter's spectral density over a band, at zero temperature.

    `eps` is the step of QuTiP's derivative at ω = 0, which only a warm environment needs.
    """

    def __init__(self, modes: Modes, emitter: int) -> None:
        super().__init__(T=0, tag=f"qutip-mln emitter {emitter}")
        self._modes, self._emitter = modes, emitter

    @property
    def _band(self) -> Band:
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
        self._modes._require_within_duration("t", np.abs(times).max(initial=0))
        kernel = ExponentialSum(self._modes.frequencies, np.abs(self._modes.couplings[self._emitter]) ** 2)
        return kernel(times.ravel()).reshape(times.shape)[()]


def to_environment(modes: Modes, emitter: int = 0) -> qutip.BosonicEnvironment:
    """One emitter's spectral density as a `qutip.BosonicEnvironment` at zero temperature.

    QuTiP's spectral density is π·J, in the lab frame, and zero outside the band. The correlation
    function is exact up to the duration of the modes. The shift from outside the band is not part of
    it: add ``modes.out_of_band[j, j]`` to the emitter's frequency.

    Returns
    -------
    qutip.BosonicEnvironment
        Its functions return arrays in the shape of their argument.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> modes = mln.find_modes(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.05)], duration=10)
    >>> print(mln.to_environment(modes).power_spectrum(50.0).round(6))
    0.125
    """
    emitter = check_emitter_of(modes, emitter)
    # This refuses modes that have no spectral density, now rather than inside a solver.
    modes.spectral_density(modes._emitter_frequencies[emitter])
    return ModesEnvironment(modes, emitter)


@reported("finding the modes of the environment")
def from_environment(
    environment: qutip.BosonicEnvironment,
    frequency: float,
    *,
    duration: float,
    band: Band | None = None,
    tol: float | None = None,
) -> Modes:
    """Modes for one emitter that couples to a `qutip.BosonicEnvironment` by the rotating-wave terms.

    Parameters
    ----------
    environment : qutip.BosonicEnvironment
        At zero temperature.
    frequency : float
        The emitter's transition frequency.
    duration, band, tol
        As in `find_modes`. The spectral density outside the band shifts the emitter. It counts over the
        range of the environment's samples, or up to its `wMax`, or else up to 100 times `frequency`.
        A correlation function must have died away by its last sample, or by its `tMax`.

    Returns
    -------
    Modes
        For one emitter, so that `couplings` has the shape [1, mode].

    Examples
    --------
    >>> import qutip, qutip_mln as mln
    >>> line = qutip.UnderDampedEnvironment(T=0, lam=5.0, gamma=0.5, w0=50.0)
    >>> mln.from_environment(line, 50.0, duration=10).band_error < 0.01
    True
    """
    if not isinstance(environment, qutip.BosonicEnvironment):
        raise TypeError(f"environment must be a qutip.BosonicEnvironment, but it is {environment!r}.")
    emitter = Emitter(0.0, frequency, 1.0)
    duration = _checks.positive("duration", duration)
    table = as_table(environment, emitter.frequency, duration, band, Settings.asking_for(tol).tol)
    return find_modes(table, [emitter], duration=duration, band=band, tol=tol)
