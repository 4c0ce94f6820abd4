"""Hermitian arrow matrices: a small dense head, a long diagonal shaft, and the couplings between them."""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from .._checks import Array, Band
from .._memory import require_memory
from .exponentials import ExponentialSum
from .factors import adjoint
from .quadrature import wave_degree

_ERROR = 1e-14
"""Of the Chebyshev series of the propagator: rounding."""
_ALIASING, _OVERSAMPLING = 1e-13, 5
"""Moments past the FFT's length are damped to the first. Undoing that on a fifth costs three digits."""
_MARGIN = 1e-9
"""Of the radius, so that rounding leaves no frequency outside it."""
_LEAST_PHASE = 1e-3
"""Radius × duration, so that a spectrum of one point can be scaled too."""


class Arrow(NamedTuple):
    """The matrix [[head, couplings], [couplings†, diag(shaft)]]."""

    head: Array
    couplings: Array
    shaft: Array

    def bounds(self) -> Band:
        """An interval that holds the spectrum."""
        own = np.linalg.eigvalsh(self.head)
        shaft = self.shaft if len(self.shaft) else own
        strength = np.sqrt(max(np.linalg.eigvalsh(self.couplings @ adjoint(self.couplings))[-1], 0))
        low = (own[0] + shaft.min()) / 2 - np.hypot((own[0] - shaft.min()) / 2, strength)
        high = (own[-1] + shaft.max()) / 2 + np.hypot((own[-1] - shaft.max()) / 2, strength)
        return float(low), float(high)

    def shifted(self, origin: float) -> "Arrow":
        return Arrow(self.head - origin * np.eye(len(self.head)), self.couplings, self.shaft - origin)

    def propagator(self, starts: Array, duration: float) -> ExponentialSum:
        """The head of exp(−i·matrix·t) applied to `starts`[head, column], right for |t| ≤ `duration`."""
        low, high = self.bounds()
        middle = (low + high) / 2
        radius = max((high - low) / 2 * (1 + _MARGIN), _LEAST_PHASE / duration)
        degree = wave_degree(radius * duration, _ERROR)
        rows, modes = self.couplings.shape
        columns = starts.shape[1]
        # Rough nanoseconds and bytes of each route.
        routes = {
            None: ((rows + modes) ** 3 / 2 + 1e5, 64 * (rows + modes) ** 2),
            _moments_by_recurrence: (degree * (8e3 + modes * columns * (6 + rows / 2)), 0),
            _moments_by_resolvent: (
                1e6 + degree * (4e3 + 1500 * rows**2 + 8 * rows**3),
                600 * degree * rows**2,
            ),
        }
        route = min(routes, key=lambda route: routes[route][0] + routes[route][1])
        terms = rows + modes if route is None else degree
        require_memory(
            routes[route][1] + 64 * terms * rows * columns,
            f"Evolving {rows} emitter(s) and {modes} modes over {radius * duration / np.pi:.3g} periods",
            "Shorten the duration or narrow the band.",
        )
        if route is None:
            return self._diagonalise(starts)
        scaled = Arrow(*(part / radius for part in self.shifted(middle)))
        size = fft.next_fast_len(degree + 1)
        # Chebyshev interpolation turns the moments into weights at fixed frequencies.
        weights = fft.dct(route(scaled, starts, degree + 1), type=3, n=size, axis=0) / size
        return ExponentialSum(middle + radius * np.cos(np.pi * (np.arange(size) + 0.5) / size), weights)

    def _diagonalise(self, starts: Array) -> ExponentialSum:
        matrix = np.block([[self.head, self.couplings], [adjoint(self.couplings), np.diag(self.shaft)]])
        energies, vectors = linalg.eigh(matrix, driver="evd", check_finite=False)
        heads = vectors[: len(self.head)].T
        return ExponentialSum(energies, heads[:, :, None] * (heads.conj() @ starts)[:, None, :])


def _moments_by_recurrence(arrow: Arrow, starts: Array, count: int) -> Array:
    """The heads of T_n(matrix)·starts for n < count, at a cost of count × size."""
    rows = len(arrow.head)
    dtype = np.result_type(*arrow, starts)
    to_head = 2 * np.hstack([arrow.head, arrow.couplings]).T.astype(dtype)
    to_shaft = 2 * arrow.couplings.conj().astype(dtype)
    diagonal = np.concatenate([np.zeros(rows), 2 * arrow.shaft])
    current = np.zeros((starts.shape[1], len(diagonal)), dtype)
    current[:, :rows] = starts.T
    previous = np.zeros_like(current)
    moments = np.empty((count, *starts.shape), dtype)
    for n in range(count):
        moments[n] = current[:, :rows].T
        following = current * diagonal
        following[:, :rows] = current @ to_head
        following[:, rows:] += current[:, :rows] @ to_shaft
        following -= previous if n else following / 2
        previous, current = current, following
    return moments


def _moments_by_resolvent(arrow: Arrow, starts: Array, count: int) -> Array:
    """The same moments at a cost of count·log(count), from their generating function.

    With z = (ζ + 1/ζ)/2, 1/(z − x) = 2ζ/(1 − ζ²)·(1 + 2Σ ζⁿ T_n(x)). On a circle just inside |ζ| = 1 one FFT
    gives the shaft's self-energy from its moments, and another the moments from the head's resolvent.
    """
    size = fft.next_fast_len(_OVERSAMPLING * count)
    orders = np.arange(size)
    decay = -np.log(_ALIASING) / size
    series = (np.where(orders, 2.0, 1.0) * np.exp(-decay * orders))[:, None, None]
    angles = np.arccos(arrow.shaft)
    strengths = arrow.couplings.T[:, :, None] * arrow.couplings.T.conj()[:, None, :] / 2
    shaft_moments = ExponentialSum(np.concatenate([angles, -angles]), np.concatenate([strengths] * 2))(orders)
    exponent = (decay + 2j * np.pi * fft.fftfreq(size))[:, None, None]
    self_energy = fft.fft(series * shaft_moments, axis=0) / np.sinh(exponent)
    pencil = np.cosh(exponent) * np.eye(len(arrow.head)) - arrow.head - self_energy
    resolvent = np.linalg.solve(pencil, starts[None].astype(complex))
    return fft.ifft(resolvent * np.sinh(exponent), axis=0)[:count] / series[:count]
