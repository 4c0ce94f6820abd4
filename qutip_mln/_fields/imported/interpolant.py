"""Piecewise polynomials through samples of a Hermitian matrix, with an estimate of their error."""

from contextlib import suppress

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from ..._checks import Array
from ..._memory import require_memory
from ..._numerics.exponentials import blocks
from ..._numerics.quadrature import gauss, gauss_panels, interpolation

_DEGREES = (3, 5, 7)
_NODES = _DEGREES[-1] + 1
_PROBES = 14
_MARGIN = 1.25
_ROUNDING = 1e-14
_COPIES = 7
_CONVERGED = 16.0
"""Halving the steps lowers the error of a cubic by this factor."""


class Interpolant:
    """Values [w, j, k] between rising `knots`, as one polynomial on each interval.

    Splines of high degree follow a resolved line to many digits, but ring beside a step or an unresolved
    line. So each interval takes the degree at which two successive ones agree best, down to a monotone
    cubic, and their difference is its error. One sample gives a constant.
    """

    def __init__(self, knots: Array, samples: Array) -> None:
        require_memory(
            _COPIES * _NODES * samples.size * 16,
            f"Interpolating {len(knots)} samples for {samples.shape[1]} emitters",
            "Keep fewer frequencies or emitters.",
        )
        if len(knots) == 1:
            knots, samples = knots * [1, 2], samples[[0, 0]]
        self.knots = knots
        candidates = _candidates(knots, samples if samples.imag.any() else samples.real)
        self._values = candidates[0]
        self.errors = np.zeros(len(knots) - 1)
        """The estimated error on each interval."""
        if len(candidates) > 1:
            gaps = np.array([np.abs(a - b).max(axis=(1, 2, 3)) for a, b in zip(candidates, candidates[1:])])
            best, self.errors = gaps.argmin(axis=0), gaps.min(axis=0)
            for rank in range(1, len(gaps)):
                self._values[best == rank] = candidates[rank + 1][best == rank]

    def __call__(self, frequencies: Array) -> Array:
        result = np.empty((len(frequencies), *self._values.shape[2:]), self._values.dtype)
        for part in blocks(len(frequencies), self._values[0].size):
            index = np.clip(np.searchsorted(self.knots, frequencies[part]) - 1, 0, len(self.knots) - 2)
            start, stop = self.knots[index], self.knots[index + 1]
            places = np.clip(2 * (frequencies[part] - start) / (stop - start) - 1, -1, 1)
            result[part] = np.einsum("wn,wnjk->wjk", interpolation(places, _NODES), self._values[index])
        return result

    def doubt(self, samples: Array) -> Array:
        """For each of the `samples`, the matrices around it, scaled to the error there.

        The error is by how much every other sample misses it. Where the degrees agree far better than that,
        the samples resolve the curve, and their agreement counts.
        """
        count = len(self.knots)
        misses = np.zeros(count)
        for first in 0, 1:
            kept = np.union1d(np.arange(first, count, 2), [0, count - 1])
            halved = Interpolant(self.knots[kept], samples[kept])
            misses = np.maximum(misses, np.abs(halved(self.knots) - samples).max(axis=(1, 2)))
        gaps = np.maximum(np.append(self.errors, 0), np.append(0, self.errors))
        padded = np.pad(samples, [(1, 1), (0, 0), (0, 0)])
        around = padded[:-2] + samples + padded[2:]
        sizes = np.abs(around).max(axis=(1, 2)) + 1e-300
        return around * (np.minimum(misses, _CONVERGED * gaps) / sizes)[:, None, None]

    def lift(self) -> None:
        """Make it positive semidefinite between samples that are so.

        Clipping eigenvalues would leave kinks. Adding a parabola that vanishes at both knots keeps a
        polynomial, and changes it by no more than the order of its error.
        """
        probes = gauss(_PROBES)[0]
        to_probes = interpolation(probes, _NODES)
        arch = (1 - gauss(_NODES)[0] ** 2)[:, None, None] * np.eye(self._values.shape[-1])
        for part in blocks(len(self._values), 2 * self._values[0].size):
            levels = np.linalg.eigvalsh(np.einsum("pn,injk->ipjk", to_probes, self._values[part]))
            deficit = np.where(-levels[..., 0] > _ROUNDING * levels[..., -1], -levels[..., 0], 0)
            self._values[part] += (
                _MARGIN * (deficit / (1 - probes**2)).max(axis=1)[:, None, None, None] * arch
            )


def require_spectrum(knots: Array, name: str) -> None:
    if len(knots) == 1:
        raise ValueError(
            f"There is one frequency in {name}, {knots[0]:.8g}. That is enough for decay_rates and lindblad, "
            "but modes and dynamics with memory need G over a band around the emitters. Supply more "
            "frequencies, or pass the result of lindblad to qutip.mesolve."
        )


def _candidates(knots: Array, samples: Array) -> list[Array]:
    """Values [interval, node, j, k] of interpolants of rising order."""
    offsets = knots - knots[0]
    nodes = gauss_panels(offsets[:-1], offsets[1:], _NODES)[0]
    parts = np.ascontiguousarray(samples).view(float)
    with np.errstate(over="ignore"):
        curves = [PchipInterpolator(offsets, parts)]
    for degree in (2,) if len(knots) == 3 else _DEGREES:
        # Very uneven samples can make a spline singular. The lower orders then serve.
        with suppress(np.linalg.LinAlgError):
            if degree < len(knots):
                curves.append(make_interp_spline(offsets, parts, degree))
    return [np.ascontiguousarray(curve(nodes)).view(samples.dtype) for curve in curves]
