"""Discrete sets of modes, and their compression to the few that matter."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._checks import Array
from ..._numerics.exponentials import ExponentialSum
from ..._numerics.factors import adjoint, narrow, thin_svd
from ..._numerics.quadrature import wave_degree

_DARK = 1e-7
"""Amplitudes below this share are dropped. The memory kernel changes by its square."""
_WEAKEST_EMITTER = 1e-4
_WORTHWHILE = 0.9
_LARGEST_SIDE, _LARGEST_AREA = 1500, 10_000_000


class DiscreteBath(NamedTuple):
    detunings: Array
    """Mode frequencies minus the frequency of the rotating frame."""
    couplings: Array
    """g[j, l]."""

    def part(self, index: slice | Array) -> "DiscreteBath":
        return DiscreteBath(self.detunings[index], self.couplings[:, index])

    def kernel(self) -> ExponentialSum:
        """The memory kernel Σ_l g_jl g*_kl exp(−iω_l t)."""
        return ExponentialSum(self.detunings, self.couplings.T[:, :, None] * self.couplings.T.conj()[:, None])


def empty_bath(emitters: int) -> DiscreteBath:
    return DiscreteBath(np.empty(0), np.empty((emitters, 0)))


def pulls(bath: DiscreteBath, detunings: Array) -> Array:
    """Σ_l |g_jl|²/(ω_j − ω_l) as [j], which is infinite for an emitter on a mode that it couples to."""
    strengths = np.abs(bath.couplings) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(strengths > 0, strengths / (detunings[:, None] - bath.detunings), 0).sum(axis=1)


def join(baths: Iterable[DiscreteBath]) -> DiscreteBath:
    detunings, couplings = zip(*baths)
    return DiscreteBath(np.concatenate(detunings), np.concatenate(couplings, axis=1))


def kernel_error(tol: float) -> float:
    """Error allowed in the memory kernel. Operators fitted to the modes are good to about its square root."""
    return max(tol**1.5 / 10, 1e-15)


def bright_modes(detunings: Array, couplings: Array, tol: float) -> DiscreteBath:
    """Of the degenerate modes in couplings[w, j, r], the combinations that the emitters see."""
    if not couplings.any():
        return empty_bath(couplings.shape[1])
    scales = _scales(np.sqrt((np.abs(couplings) ** 2).sum(axis=(0, 2))))
    couplings = couplings / scales
    sketch = couplings @ (adjoint(couplings) @ np.cos(np.arange(len(scales)) ** 2)[:, None])
    if np.abs(sketch.imag).sum() <= 1e-3 * tol * np.abs(sketch).sum():
        # A real spectral density has real factors, which make all later work cheaper.
        couplings = np.concatenate([couplings.real, couplings.imag], axis=2)
    couplings = narrow(couplings)
    strengths, combinations = np.linalg.eigh(adjoint(couplings) @ couplings)
    nodes, columns = np.nonzero(strengths > _DARK**2 * strengths[:, -1:])
    return DiscreteBath(detunings[nodes], (couplings @ combinations)[nodes, :, columns].T * scales)


def _scales(norms: Array) -> Array:
    """Thresholds are relative to each emitter's own coupling, unless that is only rounding."""
    return np.maximum(norms, _WEAKEST_EMITTER * norms.max())[:, None]


def gauss_modes(bath: DiscreteBath, duration: float, tol: float) -> DiscreteBath:
    """Fewer modes with the same memory kernel up to `duration`. The detunings must be in rising order.

    Projecting on the block Krylov space of the couplings gives the matrix Gauss rule of block Lanczos.
    The space is spanned here by Chebyshev polynomials and cut by singular values, which also drops the
    directions that nearby emitters share.
    """
    size = len(bath.detunings)
    if size < 2 or bath.detunings[0] == bath.detunings[-1]:
        return bath
    middle, radius = (bath.detunings[-1] + bath.detunings[0]) / 2, np.ptp(bath.detunings) / 2
    steps = wave_degree(radius * duration, kernel_error(tol)) // 2 + 1
    x = (bath.detunings - middle) / radius
    if steps > _WORTHWHILE * (1 + np.count_nonzero(np.diff(x))):
        return bath
    scaled = bath.couplings / _scales(np.linalg.norm(bath.couplings, axis=1))
    strengths, channels = np.linalg.eigh(scaled @ adjoint(scaled))
    seeds = adjoint(scaled) @ channels[:, strengths > _DARK**2 * strengths[-1]]
    width = steps * seeds.shape[1]
    if min(size, width) > _LARGEST_SIDE or size * min(size, width) > _LARGEST_AREA:
        halves = join(
            gauss_modes(bath.part(half), duration, tol) for half in np.array_split(np.arange(size), 2)
        )
        order = np.argsort(halves.detunings)
        return gauss_modes(halves.part(order), duration, tol) if len(order) < size / 2 else halves
    polynomials = chebyshev.chebvander(x, steps - 1)
    if width < size:
        krylov = (polynomials[:, :, None] * seeds[:, None]).reshape(size, width)
        vectors, values, _ = thin_svd(krylov)
        basis = vectors[:, values > _DARK * values[0] / np.sqrt(steps)]
    else:
        values, vectors = np.linalg.eigh((polynomials @ polynomials.T) * (seeds @ adjoint(seeds)))
        basis = vectors[:, values > _DARK**2 * values[-1] / 10]
    nodes, rotation = np.linalg.eigh(adjoint(basis) @ (x[:, None] * basis))
    return DiscreteBath(middle + radius * nodes, bath.couplings @ basis @ rotation)
