"""exp(At)·v at many times, at a cost that grows only as log ‖At‖.

Write t = (n + f)·h with ‖Ah‖ ≤ 1. The fraction f takes a Taylor series, and each binary digit of n one of
the matrices exp(Ah), exp(2Ah), exp(4Ah), …, found by squaring. No eigenvectors are needed, so A may be
defective. Rounding leaves an error of about 1e-16·‖At‖.
"""

import numpy as np
from scipy import linalg

from .._checks import Array
from .quadrature import gauss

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


def gramian(matrix: Array, vector: Array, span: float) -> Array:
    """∫ x·x† dt over the span, for x = exp(matrix·t)·vector. Its cost grows as log(span)."""
    doublings = int(np.ceil(np.log2(1 + np.linalg.norm(matrix, 1) * span)))
    step = span / 2**doublings
    nodes, weights = gauss(_TERMS // 2)
    samples = exponential_action(matrix, vector[:, None], step * (1 + nodes) / 2)[:, :, 0]
    total = (samples.T * weights * step / 2) @ samples.conj()
    power = linalg.expm(matrix * step)
    for _ in range(doublings):
        total += power @ total @ power.conj().T
        power = power @ power
    return total
