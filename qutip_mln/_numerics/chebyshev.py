"""exp(-iHt) on a state by Chebyshev series, for Hermitian H.

With H = center + radius * h and the phase x = radius * t,

    exp(-ihx) = J_0(x) + 2 sum_k (-i)^k J_k(x) T_k(h).

A series takes x + O(x^(1/3)) matrix products and serves all output times up to x, so time is cut into
windows that are as long as memory allows. A window keeps either its terms (close outputs) or the running
sums of its outputs (distant ones).
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._checks import Array, finite_array, positive
from .._memory import memory_limit, require_memory
from .._progress import ProgressBar, check_progress_bar, track

Bounds = tuple[float, float]
Product = Callable[[Array], Array]

# The workspace, in complex states. Past the largest size, forming outputs costs more than it saves.
_BUDGET_BYTES = 256e6
_FEWEST_ROWS, _USUAL_ROWS, _MOST_ROWS = 12, 40, 160
_TABLE_SIZE = 2.0**16  # outputs times phase in one window
_CHUNK = 2**18  # numbers in a partial sum that stays in the cache
_SAFE_MIRRORS = 8  # real windows whose rounding is accepted at any tolerance
# Ritz values approach the ends of the spectrum from within, so they get a margin, as a fraction of its width.
_LANCZOS_STEPS, _MARGIN = 40, 0.01
_WIDENINGS = (0.05, 0.25, 1.0)  # of the radius, one each time that the series diverges nonetheless


class BoundsError(ValueError):
    """The Chebyshev terms grew, so part of the spectrum lies outside the bounds."""


def propagate(
    matrix: Any,
    state: ArrayLike,
    times: ArrayLike,
    *,
    bounds: Bounds | None = None,
    tol: float = 1e-12,
    progress_bar: ProgressBar = False,
) -> Iterator[Array]:
    """Yield exp(-i matrix t) state, as a fresh complex array, for each of the ascending times t >= 0.

    `matrix` is Hermitian: sparse, dense, or anything with `@`, `.shape` and `.dtype`. `state` has the
    shape (n,) or (n, columns). `bounds` encloses the spectrum, and is found if left out. `tol` limits
    the truncation error of every output, relative to the norm of `state`.

    A real matrix, a real state and the times 0, dt, 2 dt, ... take half the work of the general case.
    """
    times = finite_array("times", times)
    if times.ndim != 1 or (np.diff(times, prepend=0) < 0).any():
        raise ValueError("times must be a 1D array that ascends from zero or later.")
    state = np.asarray(state)
    if state.ndim not in (1, 2) or matrix.shape != (len(state), len(state)):
        raise ValueError(f"A matrix of shape {matrix.shape} cannot evolve a state of shape {state.shape}.")
    states = Propagator(matrix, bounds).run(state, times, positive("tol", tol))
    return track(states, len(times), check_progress_bar(progress_bar))


def spectral_bounds(matrix: Any) -> Bounds:
    """The extreme Ritz values of a short Lanczos run from a random vector, with a margin."""
    size = matrix.shape[0]
    vector = np.random.default_rng(0).standard_normal(size).astype(np.result_type(matrix.dtype, float))
    vector /= np.linalg.norm(vector)
    previous, diagonal, beside = vector, [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = matrix @ vector - beside[-1] * previous
        diagonal.append(np.vdot(vector, image).real)
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if not np.isfinite(beside[-1]):
            raise ValueError("The matrix must be finite, but it holds NaN or infinity.")
        if beside[-1] <= 1e-14 * max(abs(diagonal[-1]), beside[-2]):
            break
        previous, vector = vector, image / beside[-1]
    low, high = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[[0, -1]]
    return low - _MARGIN * (high - low), high + _MARGIN * (high - low)


class Propagator:
    """A Hermitian matrix, ready to evolve states. Bounds that it found itself widen if they prove wrong."""

    def __init__(self, matrix: Any, bounds: Bounds | None = None) -> None:
        if scipy.sparse.issparse(matrix):
            matrix = matrix.tocsr()
            if matrix.dtype.kind == "c" and not matrix.data.imag.any():
                parts = matrix.data.real.copy(), matrix.indices, matrix.indptr
                matrix = scipy.sparse.csr_matrix(parts, shape=matrix.shape)
        elif isinstance(matrix, np.ndarray) and not matrix.imag.any():
            matrix = np.ascontiguousarray(matrix.real)
        self._widenings = list(_WIDENINGS) if bounds is None else []
        edges = finite_array("bounds", spectral_bounds(matrix) if bounds is None else bounds)
        if edges.shape != (2,) or edges[0] > edges[1]:
            raise ValueError(f"bounds must be a pair (low, high) with low <= high, but it is {bounds!r}.")
        self.scaled = _Scaled(matrix, edges.mean(), (edges[1] - edges[0]) / 2)

    def run(self, state: Array, times: Array, tol: float) -> Iterator[Array]:
        """Yield the state at each of the ascending times."""
        if not np.isfinite(state).all():
            raise ValueError("The state must be finite, but it holds NaN or infinity.")
        done = 0
        while done < len(times):
            try:
                for result in _evolve(self.scaled, state, self.scaled.radius * times[done:], tol):
                    yield result * np.exp(-1j * self.scaled.center * times[done])
                    done += 1
            except BoundsError as error:
                self.widen(error)

    def widen(self, error: BoundsError) -> None:
        if not self._widenings:
            raise error
        old = self.scaled
        self.scaled = _Scaled(old.matrix, old.center, old.radius * (1 + self._widenings.pop(0)))


class Stepper:
    """The evolution of one state to times that come one by one, in any order. They share their terms."""

    def __init__(self, propagator: Propagator, state: Array, tol: float) -> None:
        self._propagator, self._tol = propagator, tol
        self._terms = np.empty((_rows(state), *state.shape), complex)
        self._restart(0.0, state)

    def _restart(self, time: float, state: Array) -> None:
        self._origin, self._last = time, (time, state)
        self._series = _Series(self._propagator.scaled, state, self._terms)

    def _serves(self, time: float) -> bool:
        phase = self._series.scaled.radius * abs(time - self._origin)
        return bool(_converged(len(self._terms), phase, self._tol))

    def at(self, time: float) -> Array:
        if not self._serves(time):
            self._restart(*self._last)
        delay, scaled = time - self._origin, self._series.scaled
        if not self._serves(time):
            # exp(iHt) is the same series at a negative phase, which only stored terms can take.
            if delay < 0:
                self.at(self._origin + delay / 2)
                return self.at(time)
            self._restart(time, *self._propagator.run(self._last[1], np.array([delay]), self._tol))
            return self._last[1]
        try:
            (state,) = self._series.from_terms(np.array([scaled.radius * delay]), self._tol, 1)
        except BoundsError as error:
            self._propagator.widen(error)
            self._restart(*self._last)
            return self.at(time)
        self._last = time, state * np.exp(-1j * scaled.center * delay)
        return self._last[1]


class _Scaled:
    """The matrix h, with its spectrum in [-1, 1]."""

    def __init__(self, matrix: Any, center: float, radius: float) -> None:
        self.matrix, self.center = matrix, center
        self.radius = max(radius + 1e-13 * abs(center), 1e-150)
        self.is_real = np.dtype(matrix.dtype).kind != "c"

    @cached_property
    def twice(self) -> Product:
        return self._product(2 / self.radius)

    @cached_property
    def twice_turned(self) -> Product:
        return self._product(-2j / self.radius)

    def _product(self, factor: complex) -> Product:
        matrix, center = self.matrix, self.center
        if scipy.sparse.issparse(matrix):
            shifted = matrix - center * scipy.sparse.identity(matrix.shape[0], format="csr")
            parts = shifted.data * factor, shifted.indices, shifted.indptr
            return scipy.sparse.csr_matrix(parts, shape=matrix.shape).__matmul__
        if isinstance(matrix, np.ndarray):
            return ((matrix - center * np.eye(len(matrix))) * factor).__matmul__
        return lambda vector: (matrix @ vector - center * vector) * factor


class _Series:
    """The terms of one window, in a ring of rows.

    Real rows hold T_k(h) seed. Complex rows hold (-i)^k T_k(h) seed, so the weights are real either way.
    """

    def __init__(self, scaled: _Scaled, seed: Array, terms: Array) -> None:
        self.scaled, self._terms, self._count = scaled, terms, 1
        self._is_real = terms.dtype.kind != "c"
        terms[0] = seed
        self._flat = terms.reshape(len(terms), -1).view(float)
        self._limit = 2 * np.linalg.norm(self._flat[0])

    def _extend(self, count: int) -> None:
        if count <= self._count:
            return
        terms, ring = self._terms, len(self._terms)
        product = self.scaled.twice if self._is_real else self.scaled.twice_turned
        combine = np.subtract if self._is_real else np.add
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(self._count, count):
                image = product(terms[(k - 1) % ring])
                if k == 1:
                    np.multiply(image, 0.5, out=terms[1])
                else:
                    combine(image, terms[(k - 2) % ring], out=terms[k % ring])
            # |T_k| <= 1 inside the bounds and grows with k outside, so the last term tells.
            bounded = np.linalg.norm(self._flat[(count - 1) % ring]) <= self._limit
        if not bounded:
            center, radius = self.scaled.center, self.scaled.radius
            raise BoundsError(
                f"The Chebyshev series diverges: the spectrum reaches outside the bounds "
                f"({center - radius:g}, {center + radius:g}), or the matrix is not Hermitian. Widen them."
            )
        self._count = count

    def from_terms(self, phases: Array, tol: float, batch: int) -> Iterator[Array]:
        """Yield any number of outputs from complex terms that all fit in the ring."""
        for start in range(0, len(phases), batch):
            part = phases[start : start + batch]
            count = _term_count(abs(part[-1]), tol)
            self._extend(count)
            outputs = _weights(part, count) @ self._flat[:count]
            yield from outputs.view(complex).reshape(-1, *self._terms.shape[1:])

    def add_to(self, sums: Array, phases: Array, tol: float) -> Iterator[Array]:
        """Add the series to sums[output, part, :], and yield each output as soon as it is complete.

        Complex terms have one part. Real terms have two: even ones make the real part, odd ones the
        imaginary part, and the ring has an even length.
        """
        count, ring, parts = _term_count(phases[-1], tol), len(self._terms), sums.shape[1]
        weights = _weights(phases, count)
        if self._is_real:
            weights *= np.array([1, -1, -1, 1])[np.arange(count) % 4]
        done = 0
        for start in range(0, count, ring):
            stop = min(start + ring, count)
            self._extend(stop)
            for part in range(parts):
                block = np.ascontiguousarray(weights[done:, start + part : stop : parts])
                _add_product(sums[done:, part], block, self._flat[part : stop - start : parts])
            complete = len(phases) if stop == count else int(_converged(stop, phases[:-1], tol).sum())
            for row in sums[done:complete]:
                yield np.ascontiguousarray(row.T).reshape(-1).view(complex).reshape(self._terms.shape[1:])
            done = complete


def _evolve(scaled: _Scaled, state: Array, phases: Array, tol: float) -> Iterator[Array]:
    """Yield exp(-ihx) state for each phase x. An output is valid until the next one is asked for."""
    rows = _rows(state)
    if scaled.is_real and not state.imag.any():
        stride = _mirror_stride(phases, rows, tol)
        if stride:
            return _real_windows(scaled, state.real, phases, tol, rows, stride)
    return _complex_windows(scaled, state, phases, tol, rows)


def _complex_windows(scaled: _Scaled, state: Array, phases: Array, tol: float, rows: int) -> Iterator[Array]:
    few, many = _split(rows)
    workspace = np.empty((rows, *state.shape), complex)
    # Errors add up over the windows, which are about a unit of phase long or more.
    tol /= 1 + phases[-1]
    reach = _reach(many, tol)
    done, origin = 0, 0.0
    while done < len(phases):
        stored = int(np.searchsorted(phases, origin + reach, side="right")) - done
        ahead = phases[done : done + max(stored, many)] - origin
        summed = _summed_outputs(ahead, many)
        if stored >= summed > 0:
            series = _Series(scaled, state, workspace[: many + 1])
            outputs = series.from_terms(ahead[:stored], tol, few)
        else:
            window = ahead[:summed] if summed else np.array([_TABLE_SIZE])
            series = _Series(scaled, state, workspace[:few])
            sums = workspace[few : few + len(window)].reshape(len(window), 1, -1).view(float)
            sums[:] = 0
            outputs = series.add_to(sums, window, tol)
        if summed:
            for state in outputs:
                yield state
                done += 1
            origin = phases[done - 1]
        else:
            (state,) = outputs
            origin += _TABLE_SIZE


def _real_windows(
    scaled: _Scaled, state: Array, phases: Array, tol: float, rows: int, stride: int
) -> Iterator[Array]:
    """One window, or windows of `stride` even steps, in real arithmetic.

    For real h and psi(0), psi(x + s) = 2 exp(-ihs) Re psi(x) - conj(psi(x - s)): the seed of every window
    is real, and its sums start from the mirror image of the window before.
    """
    window = phases[: stride + 1]
    tol /= np.ceil(len(phases) / len(window)) ** 2
    terms = np.empty((2 * _split(rows)[0], *state.shape))
    sums = np.zeros((len(window), 2, state.size))
    yield from _Series(scaled, state, terms).add_to(sums, window, tol)
    for done in range(len(window), len(phases), stride):
        sums = sums[::-1]
        series = _Series(scaled, 2 * sums[0, 0].reshape(state.shape), terms)
        count = min(stride, len(phases) - done)
        sums[1 : count + 1, 0] *= -1
        yield from series.add_to(sums[1 : count + 1], window[1 : count + 1], tol)


def _mirror_stride(phases: Array, rows: int, tol: float) -> int:
    """The steps in a real window, or zero if real windows cannot serve these phases or do not pay."""
    many = _split(rows)[1]
    outputs = _summed_outputs(phases, many)
    if outputs == len(phases):
        return outputs
    if outputs < 2 or np.abs(phases - np.linspace(0, phases[-1], len(phases))).max() > 1e-15 * phases[-1]:
        return 0
    span, mirrors = phases[outputs - 1], (len(phases) - 1) / (outputs - 1)
    # Rounding errors grow as the square of the number of mirror images.
    if mirrors > _SAFE_MIRRORS and 1e-15 * (1 + span) * mirrors**2 > tol:
        return 0
    # A complex product costs two real ones.
    pays = _term_count(span, tol) * _reach(many, tol) < 2 * many * span
    return outputs - 1 if pays else 0


def _rows(state: Array) -> int:
    size = 16 * max(state.size, 1)
    work = f"Chebyshev propagation of {state.size:,} amplitudes"
    require_memory(2 * _FEWEST_ROWS * size, work, "Use fewer states.")
    return int(min(max(_BUDGET_BYTES / size, _USUAL_ROWS), _MOST_ROWS, memory_limit() / (2 * size)))


def _split(rows: int) -> tuple[int, int]:
    """Divide the rows between a batch that passes through and the vectors that a window keeps."""
    few = max(rows // 5, 4)
    return few, rows - few


def _summed_outputs(phases: Array, most: int) -> int:
    phases = phases[:most]
    return int((phases * np.arange(1, len(phases) + 1) <= _TABLE_SIZE).sum())


def _converged(count: Any, phase: Any, tol: float) -> Array:
    """Whether `count` terms are enough, by Kapteyn's bound on the Bessel function of that order."""
    ratio = np.clip(phase / count, 1e-300, 1)
    return count * (np.arccosh(1 / ratio) - np.sqrt(1 - ratio**2)) >= np.log(4 / tol)


def _term_count(phase: float, tol: float) -> int:
    digits = max(np.log(4 / tol), 1)
    counts = int(phase) + np.arange(2, int(2 * digits + 2 * (digits**2 * phase) ** (1 / 3)) + 4)
    return int(counts[_converged(counts, phase, tol).argmax()])


def _reach(count: int, tol: float) -> float:
    """The phase up to which `count` terms are enough."""
    phases = count * np.geomspace(1e-9, 1, 2000)
    return float(phases[_converged(count, phases, tol)].max(initial=0))


def _weights(phases: Array, count: int) -> Array:
    """(2 - delta_k0) J_k(x) as [phase, k], from the Fourier series of exp(ix sin(angle))."""
    points = 16 * (count // 8 + 1)
    angles = np.outer(phases, np.sin(2 * np.pi / points * np.arange(points)))
    # The cosine holds the even orders and the sine the odd ones, so one real transform gives both.
    spectrum = np.fft.rfft(np.cos(angles) + np.sin(angles))[:, :count]
    weights = (spectrum.real - spectrum.imag) * (2 / points)
    weights[:, 0] /= 2
    return weights


def _add_product(sums: Array, weights: Array, terms: Array) -> None:
    width = _CHUNK // len(sums)
    for start in range(0, sums.shape[1], width):
        sums[:, start : start + width] += weights @ terms[:, start : start + width]
