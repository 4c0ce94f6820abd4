"""To and from QuTiP's `BosonicEnvironment`, whose spectral density is π times ours."""

from __future__ import annotations

import qutip

from .. import _checks
from .._baths.environment_table import ModesEnvironment, as_table
from .._baths.find import find_modes
from .._baths.modes import Modes, bath_of, check_emitter_of
from .._checks import Band
from .._fields.emitter import Emitter
from .._fields.interface import Settings
from .._progress import reported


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
    bath = bath_of(modes)
    emitter = check_emitter_of(bath, emitter)
    # This refuses modes that have no spectral density, now rather than inside a solver.
    modes.spectral_density(bath.emitter_frequencies[emitter])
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
