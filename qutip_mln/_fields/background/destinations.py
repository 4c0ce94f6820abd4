"""Where the light of dipoles in flat layers ends. Im G is a sum of kernels f(z)·f*(z') over those places.

These are not analytic in k, so they are integrated on the real axis, through every line of a leaky mode. Such
a line may be too narrow to see, but g has a pole there whose tails lead the bisection to it. Where that
stops, a detour below the pole gives its weight, and the mode's own amplitudes share it out.
"""

import numpy as np

from ..._checks import Array
from ..._numerics.bisection import Segments
from ..._numerics.kronrod import NODES, PHASE, integrate, rule
from .layers import transparent
from .pairs import MOST_RADII, Pairs, Transform
from .partial_waves import five_kernels
from .real_axis import NARROWEST, STEEPEST, RealAxis, clear_wavenumber
from .sommerfeld import BATCH, FAILURE, MOST_PANELS, Cutoff


def by_place(
    interfaces: Array,
    eps: Array,
    frequencies: Array,
    pairs: Pairs,
    scales: Array,
    tol: float,
    absorbers: Array | tuple[()] = (),
    aperture: float = np.inf,
) -> Array:
    """The five integrals [w, place, pair, 5] up, down, and into the layers `absorbers`, which must be lossy.

    Errors are held against `scales` [w]. An `aperture` ends the integrals up and down at that k/ω.
    """
    lossy = np.array(absorbers, int)
    parts = []
    for start in range(0, len(pairs.radii), MOST_RADII):
        some = pairs.take(slice(start, start + MOST_RADII))
        parts.append(
            _PairPowers(interfaces, eps, frequencies, some, lossy, scales, tol, aperture).integrals()
        )
    return np.concatenate(parts, axis=2)


class _PairPowers:
    def __init__(
        self,
        interfaces: Array,
        eps: Array,
        frequencies: Array,
        pairs: Pairs,
        absorbers: Array,
        scales: Array,
        tol: float,
        aperture: float,
    ) -> None:
        self._eps = eps
        self._pairs = pairs
        self._absorbers = absorbers
        self._scales = scales
        self._tol = 0.1 * tol
        self._transform = Transform(pairs)
        self._failure = FAILURE.format(frequencies[0])
        self._cutoff = None
        if len(absorbers):
            self._cutoff = Cutoff(interfaces, pairs, clear_wavenumber(interfaces, eps, frequencies), tol)
        further = None if self._cutoff is None else self._cutoff.edges()
        self._axis = RealAxis(interfaces, eps, frequencies, further, aperture)
        self._heights, places = np.unique(
            [self._transform.points, self._transform.sources], return_inverse=True
        )
        self._left, self._right = places.reshape(2, -1)

    def integrals(self) -> Array:
        """[w, place, pair, 5]"""
        totals = np.zeros((len(self._eps), 2 + len(self._absorbers), len(self._pairs.radii), 5), complex)
        whole = self._axis.intervals()
        owners = whole.owners
        # Between the light lines of lossless dielectrics all light goes one way, and needs no lines resolved.
        one_way = transparent(self._eps[owners]).all(axis=1) & (whole.starts == 1)
        if one_way.any():
            denser = self._eps[owners[one_way], 0].real > self._eps[owners[one_way], -1].real
            totals[owners[one_way], denser.astype(int)] = self._detours(whole.take(one_way))
        whole = whole.take(~one_way)
        cost = self._transform.cost * totals.shape[1] + 8 * self._eps.shape[1]
        lines = integrate(
            self._panels,
            whole.divided(np.ceil(self._phases(whole) / PHASE).clip(1, 2 * MOST_PANELS).astype(int)),
            totals,
            most=MOST_PANELS,
            failure=self._failure,
            batch=max(1, BATCH // (NODES * cost), min(self._eps.shape[1], 20 * BATCH // (NODES * cost))),
            narrowest=NARROWEST,
        )
        if len(lines.owners):
            lines = _merged(lines)
            np.add.at(
                totals, lines.owners, self._fractions(lines)[..., None, None] * self._detours(lines)[:, None]
            )
        return totals

    def _phases(self, some: Segments) -> Array:
        """A bound on the change of kρ over each segment, were it as steep as at its steepest."""
        low, high = self._axis.wavenumbers_around(some)
        radii = np.full(len(low), self._pairs.radii.max())
        if self._cutoff is not None:
            radii = np.array([self._pairs.radii[self._cutoff.ends > k].max(initial=0) for k in low])
        return STEEPEST * (high - low) * radii * np.abs(some.stops - some.starts)

    def _panels(self, some: Segments) -> tuple[Array, Array]:
        waves, weights = self._axis.waves(some)
        transform = self._transform
        k = waves.k[:, 0]
        window = 1 if self._cutoff is None else self._cutoff.window(transform.radii, k)
        bessel = transform.bessel(k, weights * window)
        sums = []
        for each in self._axis.factors(waves, self._heights, self._absorbers):
            terms = (
                five_kernels(s * s2, t * t2, t * n2, n * t2, n * n2)
                for (s, t, n), (s2, t2, n2) in zip(each[:, :, self._left], each.conj()[:, :, self._right])
            )
            sums.append(transform(sum(terms, next(terms)), bessel))
        values, errors = np.concatenate(sums, axis=2)
        passed = self._passes(values, errors, self._scales[some.owners])
        if len(self._axis.interfaces) > 1:
            sources = np.unique(transform.sources)
            own = waves.green(sources, sources, direct=True)[::4, :, :, 0].sum(axis=(0, 1))
            value, error = np.abs((own * weights) @ rule()[1]).T
            passed &= error <= self._tol * (self._scales[some.owners] + value)
        return values, passed

    def _passes(self, values: Array, errors: Array, scales: Array) -> Array:
        allowed = self._tol * (scales.reshape(-1, *[1] * (values.ndim - 2)) + np.abs(values).max(axis=-1))
        return (np.abs(errors).max(axis=-1) <= allowed).reshape(len(values), -1).all(axis=1)

    def _detours(self, lines: Segments) -> Array:
        """Im G [line, pair, 5] of these stretches of the real axis, from paths below them."""
        sources = np.unique(self._pairs.sources)
        count = len(self._pairs.radii)
        transform = Transform(Pairs(*map(np.append, self._pairs, (0 * sources, sources, sources))))
        totals = np.zeros((len(lines.owners), transform.size, 5), complex)
        phases = self._phases(lines)
        depths = (lines.stops - lines.starts) / np.maximum(4, phases / 3)
        corners = lines.starts, lines.starts + depths * (1 - 1j), lines.stops - depths * (1 + 1j), lines.stops
        paths = Segments(np.ravel(corners[:-1]), np.ravel(corners[1:]), np.tile(np.arange(len(depths)), 3))

        def evaluate(some: Segments) -> tuple[Array, Array]:
            owners = lines.owners[some.owners]
            waves, weights = self._axis.waves(some._replace(owners=owners))
            kernels = waves.green(transform.points, transform.sources, direct=True)
            values, errors = transform(kernels, transform.bessel(waves.k[:, 0], weights))[:, :, 0]
            rounding = 1e-14 / depths[some.owners, None, None] * np.abs(values).max(axis=2, keepdims=True)
            return values, self._passes(
                values, np.maximum(np.abs(errors) - rounding, 0), self._scales[owners]
            )

        cost = NODES * (transform.cost + 8 * self._eps.shape[1])
        integrate(
            evaluate, paths, totals, most=MOST_PANELS, failure=self._failure, batch=1 + 4 * BATCH // cost
        )
        # The pole of a backward wave lies below the axis, and the detour then goes round it the wrong way.
        backward = totals.imag[:, count:, ::4].sum(axis=(1, 2)) < 0
        return totals.imag[:, :count] * np.where(backward, -1, 1)[:, None, None]

    def _fractions(self, lines: Segments) -> Array:
        """[line, place]. The rule's error estimate is blind to smooth factors, and leaves their residues."""
        fractions = np.zeros((len(lines.owners), 2 + len(self._absorbers)))
        sources = np.unique(self._pairs.sources)
        for n, owner in enumerate(lines.owners):
            waves, _ = self._axis.waves(lines.take(slice(n, n + 1)))
            lossy = np.flatnonzero(self._eps[owner].imag > 0)
            factors = self._axis.factors(waves, sources, lossy)
            power = np.concatenate(
                [(np.abs(each @ rule()[1][:, 1]) ** 2).sum(axis=(0, 1, 2, 3)) for each in factors]
            )
            wanted = np.append([True, True], np.isin(lossy, self._absorbers))
            fractions[n] = power[wanted] / (power.sum() or 1)
        return fractions


def _merged(lines: Segments) -> Segments:
    """Join neighbours within one interval, whose common end may lie on the pole."""
    lines = lines.take(np.lexsort((lines.starts, lines.owners)))
    joined = (
        (np.diff(lines.owners) == 0) & (lines.starts[1:] == lines.stops[:-1]) & (lines.starts[1:] % 1 != 0)
    )
    first, last = np.append(True, ~joined), np.append(~joined, True)
    return Segments(lines.starts[first], lines.stops[last], lines.owners[first])
