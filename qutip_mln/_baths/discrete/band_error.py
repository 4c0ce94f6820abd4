"""How much the populations would change if the band had no edges.

The modes outside the band act as S(ω) ≈ S + (ω − ω̄)·dS/dω, of which the model keeps S. With the slope,

    Û(ω) = √Z · i/(ω − √Z·(H₀ + S − ω̄·dS/dω + Σ_band(ω))·√Z) · √Z,      Z = 1/(1 − dS/dω),

which is again a Hamiltonian problem. The error is the largest change of a population between the two.
"""

import numpy as np

from ..._checks import Array
from ..._numerics.arrow import Arrow
from ..._numerics.factors import adjoint
from ..validity import Validity
from .discrete_bath import DiscreteBath

_SECOND_ORDER_MARGIN = 1.5
"""Covers the second order. Less lets the error pass its estimate, and more widens automatic bands."""
_TIMES = np.concatenate([np.geomspace(1e-4, 1, 40), np.arange(1, 200) * (np.sqrt(5) - 1) / 2 % 1])
"""Fractions of the duration, uneven so that no oscillation hides between them."""


def estimate_band_error(
    bath: DiscreteBath, detunings: Array, term: Array, slope: Array, validity: Validity
) -> float:
    """From the initial states that Z affects most. Dressed states outside the band count as wholly wrong."""
    values, vectors = np.linalg.eigh(-slope if slope.imag.any() else -slope.real)
    values = np.abs(values)
    leak_rate = (vectors * values) @ adjoint(vectors)
    root = (vectors / np.sqrt(1 + values)) @ adjoint(vectors)
    starts = np.eye(len(values))[:, np.argsort(-np.diagonal(leak_rate).real)[:4]]
    if len(values) > 1:
        starts = np.hstack([starts, vectors[:, np.argsort(-values)[:2]]])
    head = np.diag(detunings) + term
    corrected = root @ (head + leak_rate * (detunings[:, None] + detunings) / 2) @ root
    plain = Arrow(head, bath.couplings, bath.detunings).propagator(starts, validity.duration)
    better = Arrow(corrected, root @ bath.couplings, bath.detunings).propagator(
        root @ starts, validity.duration
    )
    times = _TIMES * validity.duration
    change = np.abs(plain(times)) ** 2 - np.abs(root @ better(times)) ** 2
    low, high = validity.detunings
    outside = plain.weights[(plain.frequencies < low) | (plain.frequencies > high)].sum(axis=0)
    escaped = np.abs((starts.conj() * outside).sum(axis=0)).max()
    return min(
        1.0,
        float(_SECOND_ORDER_MARGIN * max(np.abs(change).max(), np.abs(change.sum(axis=1)).max()) + escaped),
    )
