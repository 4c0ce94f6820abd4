"""A spectral density that rises from an end of its table as a square root, as at a photonic band edge.

No polynomial in ω follows √(ω − edge), but one in s = √|ω − edge| does. It supplies samples that crowd
towards the edge, between which polynomials in ω are accurate again.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from ..._checks import Array
from ..._numerics.factors import outer, square_root

_REPLACED, _FITTED = 8, 16
"""Intervals beside the edge that get new samples, and samples that the fit rests on."""
_RATIO = 1.2
"""Of the distances of neighbouring new samples from the edge. It trades their number for accuracy."""
_CLEARLY_BETTER = 0.03


def refine_band_edges(frequencies: Array, density: Array) -> tuple[Array, Array]:
    """The samples [w] and [w, j, k], with more of them beside each end that is a band edge."""
    for _ in range(2):
        frequencies, density = (array[::-1] for array in _refine_first(frequencies, density))
    return frequencies, density


def _refine_first(frequencies: Array, density: Array) -> tuple[Array, Array]:
    if len(frequencies) < _FITTED or density[0].any() or not density[1].any():
        return frequencies, density
    step = frequencies[_REPLACED] - frequencies[0]
    # Closer to the edge, the rounding of the frequency would show in J.
    closest = max(1e-10, 1e-11 * frequencies.max() / abs(step))
    places = _RATIO ** -np.arange(1.0, -np.log(closest) / np.log(_RATIO))[::-1]
    known = (frequencies[:_FITTED] - frequencies[0]) / step
    if not places.size or places[0] > known[1] / 10:
        return frequencies, density

    def fit(power: float) -> tuple[Array, float]:
        rough, fine = (make_interp_spline(known**power, density[:_FITTED], k)(places**power) for k in (5, 7))
        return fine, np.abs(fine - rough).max()

    (values, error), (_, plain_error) = fit(0.5), fit(1.0)
    if error >= _CLEARLY_BETTER * plain_error:
        return frequencies, density
    return (
        np.concatenate([frequencies[:1], frequencies[0] + step * places, frequencies[_REPLACED:]]),
        np.concatenate([density[:1], outer(square_root(values)), density[_REPLACED:]]),
    )
