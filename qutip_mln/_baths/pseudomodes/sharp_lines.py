"""Seeds for lines that are far narrower than their couplings.

The emitters split away from such a line, so the misfit hardly tells where it lies, and a search finds it by
luck. A rational function through the samples has it as a pole:

    Σ(ω) ≈ constant + Σ_p g_p·g_p†/(ω − ω_p + iκ_p) + ...

The trace of Σ has all these poles, since each residue adds |g_p|² to it. The residues follow by least
squares.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..._checks import Array
from ..._numerics.factors import adjoint, hermitian_part, square_root
from ..._numerics.rational import rational_poles
from .least_squares import Misfit
from .network import Network

_MOST_POLES, _TOLERANCE = 24, 1e-7
_SHARP = 0.1
"""The half width over the coupling. Broader lines are found without help."""
_NEGLIGIBLE = 1e-6
"""Of the misfit that the strongest line removes. Weaker ones are mostly rounding."""
_LEAST_RATE = 1e-3
"""Of the narrowest line. A channel with no rate at all could never gain one."""


def sharp_lines(misfit: Misfit) -> Iterator[Network]:
    """Jaynes–Cummings models of the 1, 2, ... sharp lines that matter most."""
    count = misfit.sigma.shape[1]
    poles, couplings = _ranked_lines(misfit)
    for n in range(1, len(poles) + 1):
        centres = poles[:n].real
        widths = np.abs(poles[:n].imag)
        g = couplings[:, :n]
        lines = (g / (misfit.detunings[:, None, None] - centres + 1j * widths)) @ adjoint(g)
        rest = misfit.mean(misfit.sigma - lines)
        rates = square_root(1j * (rest - adjoint(rest))) + np.sqrt(_LEAST_RATE * widths.min()) * np.eye(count)
        hamiltonian = np.block([[hermitian_part(rest), g], [adjoint(g), np.diag(centres)]])
        jumps = linalg.block_diag(adjoint(rates), np.diag(np.sqrt(2 * widths)))
        yield Network(count, hamiltonian, jumps)


def _ranked_lines(misfit: Misfit) -> tuple[Array, Array]:
    """Poles [p] and couplings [j, p], by falling weight in the misfit."""
    x = misfit.detunings
    count = misfit.sigma.shape[1]
    trace = np.trace(misfit.sigma, axis1=1, axis2=2)
    poles = rational_poles(x, trace, min(_MOST_POLES, len(x) // 3), _TOLERANCE)
    weights = misfit.weights[:, None]
    design = np.column_stack([1 / (x[:, None] - poles), np.ones(len(x))]) * weights
    sizes = np.linalg.norm(design, axis=0)
    terms = np.linalg.lstsq(design / sizes, misfit.sigma.reshape(len(x), -1) * weights, rcond=None)[0]
    residues = (terms / sizes[:, None])[:-1].reshape(-1, count, count)
    squares, vectors = np.linalg.eigh(hermitian_part(residues))
    within = (x[0] < poles.real) & (poles.real < x[-1])
    sharp = poles.imag[:, None] ** 2 < _SHARP**2 * squares
    gains = squares * sizes[:-1, None] * within[:, None] * sharp
    ranked = np.argsort(-gains, axis=None)[: np.count_nonzero(gains > _NEGLIGIBLE * gains.max(initial=0))]
    lines, columns = np.unravel_index(ranked, gains.shape)
    return poles[lines], vectors[lines, :, columns].T * np.sqrt(squares[lines, columns])
