"""The figures of a single-photon source, by the quantum regression theorem.

With b the light at a port and n = ∫⟨b†b⟩ dt,

    g2 = 2 ∫∫_{s<t} ⟨b†(s)b†(t)b(t)b(s)⟩ / n²,    indistinguishability = 2 ∫∫_{s<t} |⟨b†(t)b(s)⟩|² / n².

Both inner integrals are carried along in one pass over the times. That of g2 is a density matrix. The other
is a sum of outer products of the vectors b·ρ(s), and it is kept as a factor of low rank.

Once nothing depends on time any more, a small model has all these integrals in closed form, at a cost that
does not grow with its stiffness.
"""

from typing import NamedTuple

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy import integrate, linalg, sparse

from ... import _checks
from ..._checks import Array
from ..._emitter_states.qobj import as_sparse
from ..._errors import ConvergenceError, warn_accuracy
from ..._fields.port import PortName
from ..._numerics.factors import outer, thin_svd
from ..._numerics.matrix_exponential import exponential_action, gramian
from ..._numerics.quadrature import gauss
from ..._progress import track
from .equation import MasterEquation, applied
from .integration import is_stiff
from .liouvillian import as_map
from .spectrum import emitted_spectrum

_PANELS = 40
"""Of the first detection, to start from."""
_PANEL_ERROR = 1e-4
"""Of the light in a panel, which its Gauss nodes may miss."""
_DEEPEST = 20
_STEP_ERROR = 1e-7
_STEPS_COST_MORE = 30
"""Than those of a plain run, as they are taken in Python and carry more columns."""
_RANK = 1e-5
"""Directions of the factor with less than this fraction of the largest are dropped."""
_WARN_ABOVE = 2e-3
"""Of the light, in the last tenth of the time."""


class _Progress(NamedTuple):
    time: float
    totals: Array
    """n, and the integrals of g2 and of the overlap, so far."""
    states: Array
    """ρ and ∫b·ρ·b† ds, as columns."""
    factor: Array


class SourceFigures:
    """The efficiency, purity and indistinguishability as `figures`, at one fit and one cutoff.

    No step crosses one of the `stops`. `missed` is the angle that a laser's table leaves out, and
    `trapped` the excitation that is known to stay for ever.
    """

    def __init__(
        self,
        equation: MasterEquation,
        port: PortName,
        laser: bool,
        start: Array,
        times: Array,
        stops: Array,
        missed: float,
        trapped: float = 0.0,
    ) -> None:
        self.system = equation.system
        self.equation = equation
        weights, delay, misfit = self.system.emission(port)
        self.light = equation.light(equation.emitted(weights) + equation.incident(port, delay, laser))
        self.start = start
        self.times = np.unique(times)
        self.stops = stops
        if len(self.times) < 2:
            raise ValueError("tlist must span the emission, but it holds one time only.")
        trace = sparse.csr_array(equation.trace[None])
        self._detect = self.light.right.linear_map(lambda part: as_map(trace @ as_sparse(part)))
        full, blocked, _ = map(equation.average, self.system.cutoff_operators)
        self._averages = np.array([equation.average(self.system.quanta), full, blocked])
        self._history: list[tuple[float, float, Array]] = []
        photons, pairs, overlap = self._run().totals.real
        if not photons > 1e-100:
            raise ValueError(
                "No light leaves through this port. Start from an excited state, or add a pulse."
            )
        reached, counts, averages = map(np.array, zip(*self._history))
        self.left = abs(averages[-1, 0] - trapped)
        if self.left > _PANEL_ERROR * photons:
            _warn_unless_ended(reached, counts)
        self.figures = np.array([photons, 1 - 2 * pairs / photons**2, 2 * overlap / photons**2])
        self.blocked = float(np.sqrt(averages[:, 1] * averages[:, 2]).max())
        # Whatever is left at the end, or is missing from a pulse, might all have come this way.
        left = self.left + 2 * missed
        relative = min(2 * left / photons, 1)
        self.errors = [left, relative, relative] + _PANEL_ERROR * np.array([0.01 * photons, 0.1, 1])
        self.errors += 2 * misfit * np.array([photons, 2 * abs(1 - self.figures[1]), 2 * self.figures[2]])

    def _run(self) -> _Progress:
        quiet = self._quiet_since()
        times = np.append(self.times[self.times < quiet], quiet)
        states = np.column_stack([self.start, 0 * self.start])
        now = _Progress(times[0], np.zeros(3, complex), states, np.zeros((self.light.left.shape[0], 0)))
        self._record(now)
        cuts = np.unique(np.linspace(0, len(times) - 1, _PANELS + 1).astype(int))
        for low, high in track(zip(cuts, cuts[1:]), len(cuts) - 1, "auto"):
            # A step has twelve stages, so it meets any pulse that tlist meets.
            longest = 4 * (times[high] - times[low]) / (high - low)
            now = self._cross(now, times[high], np.inf if self.equation.generator.isconstant else longest)
        return now if quiet == self.times[-1] else self._in_closed_form(now)

    def _quiet_since(self) -> float:
        """The time from which the closed form serves, or else the last."""
        first, last = self.times[[0, -1]]
        generator = self.equation.generator
        if not is_stiff(qutip.QobjEvo(generator(last)), _STEPS_COST_MORE * (last - first)):
            return float(last)
        stops = self.stops[(self.stops > first) & (self.stops < last)]
        latest = stops.max(initial=first)
        times = np.union1d(np.append(self.times, stops), latest + (last - latest) * 0.5 ** np.arange(1, 20))
        probe = np.random.default_rng(0).normal(size=len(self.start)) + 0j
        changes = np.zeros(len(times))
        for term, power in (generator, 1), (self.light.left, 2):
            values = np.array([applied(term, time, probe) for time in times])
            changes += np.abs(values - values[-1]).max(axis=1) ** power
        # What is still to come, if each change lasted until the next sample.
        to_come = np.cumsum((changes * np.diff(times, append=last))[::-1])[::-1]
        return float(times[np.argmax(to_come <= _STEP_ERROR)])

    def _in_closed_form(self, now: _Progress) -> _Progress:
        """To the end. The overlap lets the delay t − s run as long as s does, which adds only late light."""
        end = self.times[-1]
        terms = self.equation.generator, self.equation.lowered_generator, *self.light, self._detect
        generator, lowered, left, right, detect = (term(end).full() for term in terms)
        size = len(generator)
        # For ρ, then ∫b·ρ·b† ds, then the photons and the pairs that each of the two has given.
        chain = linalg.block_diag(generator, generator, np.zeros((2, 2)))
        chain[size:-2, :size] = right @ left
        chain[-2:, :-2] = linalg.block_diag(detect @ left, detect @ left)
        start = np.append(now.states.T, now.totals[:2])
        times = np.append(self.times[(self.times > now.time)], now.time + 0.9 * (end - now.time))
        times = np.union1d(times, now.time + (end - now.time) * 0.5 ** np.arange(1, 20))
        detected = gramian(lowered.conj().T, detect[0].conj(), end - now.time)
        sources = left @ gramian(generator, now.states[:, 0], end - now.time) @ left.conj().T
        overlap = now.totals[2] + np.vdot(detected, sources + outer(now.factor))
        for time, vector in zip(times, exponential_action(chain, start[:, None], times - now.time)[:, :, 0]):
            now = _Progress(time, np.append(vector[-2:], overlap), vector[:-2].reshape(2, -1).T, now.factor)
            self._record(now)
        return now

    def _record(self, now: _Progress) -> None:
        self._history.append((now.time, now.totals[0].real, np.abs(self._averages @ now.states[:, 0])))

    def _cross(self, start: _Progress, stop: float, longest: float, depth: int = 0) -> _Progress:
        """One panel of s, or its halves if the Gauss nodes miss some of the light."""
        now = start
        half = (stop - start.time) / 2
        shares = []
        before = []
        for node, weight in zip(*gauss(3)):
            now = self._advance(now, start.time + half * (1 + node), longest)
            amplitude = applied(self.light.left, now.time, now.states[:, 0])
            shares.append(half * weight * applied(self._detect, now.time, amplitude)[0].real)
            before.append(now.totals[0].real)
            now = now._replace(factor=np.column_stack([now.factor, np.sqrt(half * weight) * amplitude]))
        now = self._advance(now, stop, longest)
        total = now.totals[0].real
        photons = total - start.totals[0].real
        # The overlap is of second order in the light, and varies twice as fast. So does this count of pairs.
        pairs = 2 * np.dot(shares, total - np.array(before))
        missed = max(abs(sum(shares) - photons), abs(pairs - photons**2) / (abs(total) + 1e-300))
        noise = 1e-3 * _STEP_ERROR * half * np.abs(self._detect(now.time).full()).max() ** 2
        if missed > _PANEL_ERROR * (photons + 0.02 * total) + noise and depth < _DEEPEST:
            middle = self._cross(start, start.time + half, longest, depth + 1)
            return self._cross(middle, stop, longest, depth + 1)
        vectors, values, _ = thin_svd(now.factor)
        self._record(now)
        return now._replace(factor=(vectors * values)[:, values > _RANK * values[0]])

    def _advance(self, now: _Progress, stop: float, longest: float) -> _Progress:
        for end in *self.stops[(self.stops > now.time) & (self.stops < stop)], stop:
            solver = integrate.DOP853(
                self._change,
                now.time,
                np.concatenate([now.totals, now.states.ravel(), now.factor.ravel()]),
                end,
                first_step=end - now.time,
                max_step=longest,
                rtol=_STEP_ERROR,
                atol=1e-4 * _STEP_ERROR,
            )
            with np.errstate(over="ignore", invalid="ignore"):
                while solver.status == "running":
                    message = solver.step()
            if solver.status == "failed":
                raise ConvergenceError(
                    f"The master equation could not be solved past t = {solver.t:.6g}: {message}"
                )
            now = self._unpacked(end, solver.y)
        return now

    def _unpacked(self, time: float, values: Array) -> _Progress:
        end = 3 + 2 * len(self.start)
        lowered = self.light.left.shape[0]
        factor = values[end:].reshape(lowered, (len(values) - end) // lowered)
        return _Progress(time, values[:3], values[3:end].reshape(-1, 2), factor)

    def _change(self, time: float, values: Array) -> Array:
        _, _, states, factor = self._unpacked(time, values)
        amplitudes = applied(self.light.left, time, states)
        rates = applied(self.equation.generator, time, states)
        rates[:, 1] += applied(self.light.right, time, amplitudes[:, 0])
        columns = np.column_stack([amplitudes, factor])
        detected = applied(self._detect, time, columns)[0]
        overlap = np.vdot(detected[2:], detected[2:])
        carried = applied(self.equation.lowered_generator, time, columns)[:, 2:]
        return np.concatenate([detected[:2], [overlap], rates.ravel(), carried.ravel()])

    def spectrum(self, frequencies: ArrayLike) -> Array:
        omega = _checks.finite_vector("frequencies", frequencies)
        values = emitted_spectrum(
            self.equation, self.light, self.start, self.times[[0, -1]], self.stops, omega
        )
        return values.reshape(np.shape(frequencies))[()]


def _warn_unless_ended(times: Array, counts: Array) -> None:
    late = 1 - np.interp(0.1 * times[0] + 0.9 * times[-1], times, counts) / counts[-1]
    if late > _WARN_ABOVE:
        warn_accuracy(
            f"The emission has not ended: {late:.1%} of the light leaves in the last tenth of tlist. Extend "
            "tlist."
        )
