"""exp(At)·v at many times, at a cost that grows only as log ‖At‖.

Write t = (n + f)·h with ‖Ah‖ ≤ 1. The fraction f takes a Taylor series, and each binary digit of n one of
the matrices exp(Ah), exp(2Ah), exp(4Ah), …, found by squaring. No eigenvectors are needed, so A may be
defective. Rounding leaves an error of about 1e-16·‖At‖.
"""

import numpy as np
from scipy import linalg

from .._checks import Array

_TERMS = 19
"""1/19! is below the rounding error."""


def exponential_action(matrix: Array, vectors: Array, times: Array) -> Array:
    """exp(matrix·t)·vectors as [t, row, column], for times that are not negative."""
    rate = np.linalg.norm(matrix, 1)
    scaled = matrix / (rate or 1)
    counts, fractions = np.divmod(times * rate, 1)
    terms = [vectors]
    for order in range(1, _TERMS):
        terms.append(scaled @ terms[-1] / order)
    rows = np.tensordot(fractions[:, None] ** np.arange(_TERMS), np.swapaxes(terms, 1, 2), 1)
    power = None
    while counts.any():
        power = linalg.expm(scaled.T) if power is None else power @ power
        counts, digits = np.divmod(counts, 2)
        rows[digits == 1] = np.tensordot(rows[digits == 1], power, 1)
    return rows.swapaxes(1, 2)
