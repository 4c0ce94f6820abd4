"""The spectral density of a correlation function, J(ω) = (1/π) Re ∫₀^∞ C(t) exp(iωt) dt, from one FFT."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special
from scipy.interpolate import make_interp_spline

from ... import _checks
from ..._checks import Array, Band
from ..._errors import warn_accuracy

_MOST_TIMES = 500_000
"""It trades time for the range of frequencies, which a long-lived C narrows."""
_STEP = np.pi / 3
"""The phase that the farthest frequency gains from one sample to the next."""
_PADDING = 4
_DEAD, _NOTICEABLE, _UNUSABLE = 1e-13, 1e-3, 0.05
_PROBES = np.sort(
    np.concatenate([np.geomspace(1e-6, 1, 2000), np.arange(1, 2000) * (np.sqrt(5) - 1) / 2 % 1])
)
"""Fractions of the last time, uneven so that no oscillation hides between them."""


def density_of_correlation(
    correlation: Callable[[Array], ArrayLike], last: float, frequency: float, highest: float, duration: float
) -> tuple[Callable[[Array], Array], Band]:
    """J and its range, around `frequency` and up to `highest`. C is known up to the time `last`."""

    def envelope(times: Array) -> Array:
        values = _checks.finite_array("The correlation function", correlation(times), complex)
        return values * np.exp(1j * frequency * times)

    probed = envelope(last * _PROBES)
    size = np.abs(probed).max()
    if not size:
        return np.zeros_like, (0.0, highest)
    last = min(last, 2 * last * _PROBES[np.abs(probed) > _DEAD * size].max())
    reach = min(max(highest - frequency, frequency), _STEP * _MOST_TIMES / last)
    times, step = np.linspace(0, last, max(int(reach * last / _STEP), 1000), retstep=True)
    values = envelope(times)
    between = np.interp(last * _PROBES, times, values)
    if np.abs(between - envelope(last * _PROBES)).max() > _STEP**2 / 8 * size:
        raise ValueError(
            f"The correlation function oscillates at frequencies more than {reach:.4g} from the emitter's, "
            f"{frequency:.6g}. Both must be in the lab frame, with C(t) ~ exp(-iωt). If they are, lower "
            "tMax, or build the environment from its spectral density."
        )

    # A sharp end would ring at all frequencies. Beyond the duration, C does not act on the emitter.
    flat = np.clip(duration, 0.5 * last, 0.9 * last)
    window = special.erfc(10 * (times - flat) / (last - flat) - 5) / 2
    weights = values * window * step / np.pi
    weights[0] /= 2
    count = fft.next_fast_len(_PADDING * len(times))
    omega = frequency + 2 * np.pi * fft.fftshift(fft.fftfreq(count, step))
    density = fft.fftshift(fft.ifft(weights, count, norm="forward").real)

    fractions = density * (omega[1] - omega[0]) / size
    lost = max(np.abs(values * (1 - window))[times <= duration].max() / size, -fractions[fractions < 0].sum())
    if lost > _NOTICEABLE:
        is_cut = np.abs(values[times >= flat]).max() > _NOTICEABLE * size
        cause = "has not died away by tMax: raise tMax" if is_cut else "has a negative spectrum: check it"
        message = f"The correlation function {cause}. A spectral density follows it only to {lost:.1%}."
        if lost > _UNUSABLE:
            raise ValueError(message)
        warn_accuracy(message)
    if (below := fractions[omega < 0].sum()) > 0.1:
        warn_accuracy(
            f"{below:.0%} of the environment's spectrum lies at negative frequencies, and is left out. The "
            "correlation function must be in the lab frame and at zero temperature, with C(t) ~ exp(-iωt)."
        )
    low, high = max(frequency - reach, 0.0), min(frequency + reach, highest)
    kept = slice(max(np.searchsorted(omega, low) - 16, 0), np.searchsorted(omega, high) + 16)
    spline = make_interp_spline(omega[kept], density[kept], 7)
    return lambda frequencies: np.maximum(spline(frequencies), 0), (low, high)
