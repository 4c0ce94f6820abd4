"""The poles of a function from its samples, by SciPy's AAA algorithm."""

import warnings

import numpy as np
from scipy.interpolate import AAA

from .._checks import Array

_ON_A_SAMPLE = 1e-14
"""Of the range. The samples are finite, so a pole this near one is rounding."""


def rational_poles(x: Array, values: Array, most: int, tol: float) -> Array:
    """Of the rational function with at most so many poles that best follows complex `values` at the points x.

    It takes no more poles once it is within `tol` of the typical value, however high the peaks are.
    """
    sizes = np.abs(values)
    if not np.ptp(values):
        return np.empty(0, complex)
    unit = np.abs(x).max()
    with warnings.catch_warnings():
        # SciPy warns when the poles run out before `tol` is met. The best fit so far serves.
        warnings.simplefilter("ignore", RuntimeWarning)
        rtol = tol * np.median(sizes) / sizes.max()
        fit = AAA(x / unit, values / sizes.max(), rtol=rtol, max_terms=most + 1, clean_up=False)
    poles = fit.poles()
    return unit * poles[np.abs(x[:, None] / unit - poles).min(axis=0) > _ON_A_SAMPLE]
