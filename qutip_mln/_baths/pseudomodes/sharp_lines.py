"""Seeds for lines that are far narrower than their couplings.

The emitters split away from such a line, so the misfit hardly tells where it lies, and a search finds it by
luck. A rational function through the samples (the AAA algorithm of Nakatsukasa, Sète and Trefethen) has it
as a pole:

    Σ(ω) ≈ Σ_s w_s·Σ(x_s)/(ω − x_s) / Σ_s w_s/(ω − x_s) = constant + Σ_p g_p·g_p†/(ω − ω_p + iκ_p) + ...
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..._checks import Array
from ..._numerics.factors import adjoint, hermitian_part, square_root
from .least_squares import Misfit
from .network import Network

_MOST_POLES, _TOLERANCE = 24, 1e-7
_SHARP = 0.1
"""The half width over the coupling. Broader lines are found without help."""
_NEGLIGIBLE = 1e-6
"""Of the misfit that the strongest line removes. Weaker ones are mostly rounding."""


def sharp_lines(misfit: Misfit) -> Iterator[Network]:
    """Jaynes–Cummings models of the 1, 2, ... sharp lines that matter most."""
    x, sigma, count = misfit.detunings, misfit.sigma, misfit.sigma.shape[1]
    weights = np.linalg.norm(misfit.left, axis=(1, 2)) * np.linalg.norm(misfit.right, axis=(1, 2))
    flat = sigma.reshape(len(x), -1)
    poles = _poles(x, flat)
    design = np.column_stack([1 / (x[:, None] - poles), np.ones(len(x))]) * weights[:, None]
    sizes = np.linalg.norm(design, axis=0)
    terms = np.linalg.lstsq(design / sizes, flat * weights[:, None], rcond=None)[0] / sizes[:, None]
    squares, vectors = np.linalg.eigh(hermitian_part(terms[:-1].reshape(-1, count, count)))
    within = (x[0] < poles.real) & (poles.real < x[-1])
    gains = squares * sizes[:-1, None] * within[:, None] * (poles.imag[:, None] ** 2 < _SHARP**2 * squares)
    ranked = np.argsort(-gains, axis=None)[: np.count_nonzero(gains > _NEGLIGIBLE * gains.max(initial=0))]
    lines, columns = np.unravel_index(ranked, gains.shape)
    couplings = (vectors[lines, :, columns] * np.sqrt(squares[lines, columns])[:, None]).T
    for n in range(1, len(lines) + 1):
        own, g = poles[lines[:n]], couplings[:, :n]
        rest = sigma - (g / (x[:, None, None] - own.real + 1j * np.abs(own.imag))) @ adjoint(g)
        mean = np.tensordot(weights**2 / np.sum(weights**2), rest, 1)
        # A channel with no rate at all could never gain one.
        rates = square_root(1j * (mean - adjoint(mean))) + np.sqrt(1e-3 * np.abs(own.imag).min()) * np.eye(
            count
        )
        hamiltonian = np.block([[hermitian_part(mean), g], [adjoint(g), np.diag(own.real)]])
        jumps = linalg.block_diag(adjoint(rates), np.diag(np.sqrt(2 * np.abs(own.imag))))
        yield Network(count, hamiltonian, jumps)


def _poles(x: Array, values: Array) -> Array:
    """Of the approximant to `values`[w, entry], which takes its worst point as a node in each step."""
    values = np.linalg.svd(values, full_matrices=False)[0][:, :4] * linalg.svdvals(values)[:4]
    scales = np.linalg.norm(values, axis=1) + np.median(np.linalg.norm(values, axis=1)) + 1e-300
    errors, weights = np.linalg.norm(values - values.mean(axis=0), axis=1) / scales, np.ones(0)
    nodes: list[int] = []
    while len(nodes) <= min(_MOST_POLES, len(x) // 3) and errors.max() > _TOLERANCE:
        nodes.append(int(errors.argmax()))
        others = np.setdiff1d(np.arange(len(x)), nodes)
        cauchy = 1 / (x[others, None] - x[nodes])
        loewner = (values[others, :, None] - values[nodes].T) * (cauchy / scales[others, None])[:, None]
        sizes = np.linalg.norm(loewner, axis=(0, 1)) + 1e-300
        weights = np.linalg.svd(loewner.reshape(-1, len(nodes)) / sizes, full_matrices=False)[2][-1].conj()
        weights = weights / sizes
        fitted = (cauchy * weights) @ values[nodes] / (cauchy @ weights)[:, None]
        errors = np.zeros(len(x))
        errors[others] = np.linalg.norm(fitted - values[others], axis=1) / scales[others]
    if len(nodes) < 2:
        return np.empty(0, complex)
    unit = np.abs(x[nodes]).max()
    pencil = np.diag(np.append(0j, x[nodes] / unit))
    pencil[0, 1:], pencil[1:, 0] = weights / np.abs(weights).max(), 1
    poles = linalg.eigvals(pencil, np.diag(np.arange(len(pencil)) > 0).astype(float))
    poles = unit * poles[np.isfinite(poles)]
    return poles[np.abs(x[:, None] - poles).min(axis=0) > 1e-14 * unit]
