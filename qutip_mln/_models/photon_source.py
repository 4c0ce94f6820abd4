"""The figures of a single-photon source, by the quantum regression theorem.

With b the light at a port and n = ∫⟨b†b⟩ dt,

    g2 = 2 ∫∫_{s<t} ⟨b†(s)b†(t)b(t)b(s)⟩ / n²,    indistinguishability = 2 ∫∫_{s<t} |⟨b†(t)b(s)⟩|² / n².

Both inner integrals are carried along in one pass over the times. That of g2 is a density matrix. The other
is a sum of outer products of the vectors b·ρ(s), and it is kept as a factor of low rank.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import integrate

from .._checks import Array
from .._error_of import HasErrors
from .._errors import ConvergenceError, warn_accuracy
from .._numerics.quadrature import gauss
from .._progress import reported, track
from .._summary import LabUnits, Summarised
from .cutoffs import Cutoffs

_PANELS, _PANEL_ERROR, _STEP_ERROR = 40, 1e-4, 1e-7
_RANK = 1e-5
"""Directions of the factor with less than this fraction of the largest are dropped."""
_WARN_ABOVE = 2e-3


@dataclass(frozen=True, repr=False)
class PhotonSource(Summarised, HasErrors):
    """What `PseudomodeModel.photon_source` returns.

    Attributes
    ----------
    efficiency : float
        The mean number of photons that leave through the port.
    purity : float
        1 − g2(0), with the coincidences counted over the whole pulse.
    indistinguishability : float
        The mean overlap of the wave packets from two runs, ∫∫|G1|² over the efficiency squared.
    error : float
        The largest error of the three. `error_of` gives that of each.
    """

    _MEASURED = ("efficiency", "purity", "indistinguishability")

    efficiency: float
    purity: float
    indistinguishability: float

    @classmethod
    def _converged(cls, cutoffs: Cutoffs) -> "PhotonSource":
        found = cutoffs.converge("the figures of the source", attrgetter("figures"), scale=1.0)
        source = cls(*found.values.tolist())
        vars(source)["_calculation"] = cutoffs, found
        return source

    @cached_property
    @reported("measuring the error")
    def _errors(self) -> dict[str, float]:
        """NaN for figures that come with no model."""
        if "_calculation" not in vars(self):
            return dict.fromkeys(self._MEASURED, np.nan)
        cutoffs, found = vars(self)["_calculation"]
        own = cutoffs.at(found.photons).errors
        errors = {}
        for n, name in enumerate(self._MEASURED):
            part = found._replace(values=found.values[n], error=found.error[n])
            errors[name] = float(own[n] + cutoffs.error(part, lambda answer, n=n: answer.figures[n]))
        return errors

    @property
    def error(self) -> float:
        return max(self._errors.values())

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        observe(self)
        return self._errors[name]

    def __getstate__(self) -> dict[str, Any]:
        """A pulse or a jump may hold a function that cannot be pickled."""
        return {name: getattr(self, name) for name in (*self._MEASURED, "_errors")}

    def _describe(self, show: LabUnits) -> str:
        return (
            f"PhotonSource(efficiency {self.efficiency:.4f}, purity {self.purity:.4f}, "
            f"indistinguishability {self.indistinguishability:.4f}"
            + (")" if np.isnan(self.error) else f", error {self.error:.1g})")
        )


class Measurement(NamedTuple):
    """At one cutoff."""

    figures: Array
    errors: Array
    """As in `source_errors`."""
    blocked: float


class _Progress(NamedTuple):
    time: float
    totals: Array
    """n, and the integrals of g2 and of the overlap, so far."""
    columns: Array
    """Stacked matrices: ρ, ∫b·ρ·b† ds, and then the factor."""


def measure_source(
    liouvillian: qutip.QobjEvo, light: qutip.QobjEvo, initial: qutip.Qobj, times: Array, stops: Array
) -> tuple[Array, list[qutip.Qobj]]:
    """The figures, and the states along the way. No step crosses one of the `stops`."""
    size, times = initial.shape[0], np.unique(times)
    if len(times) < 2:
        raise ValueError("tlist must span the emission, but it holds one time only.")
    first = light(times[0]).full()

    def emitted(t: float, columns: Array) -> tuple[Array, Array]:
        """b and b·ρ."""
        b = first if light.isconstant else light(t).full()
        return b, b @ columns[:, 0].reshape(size, size).T

    def change(t: float, values: Array) -> Array:
        columns = values[3:].reshape(size**2, -1)
        rates = liouvillian.matmul_data(t, qutip.data.Dense(columns)).to_array()
        b, amplitude = emitted(t, columns)
        rates[:, 1] += (amplitude @ b.conj().T).ravel("F")
        pairs = np.vdot(b, b @ columns[:, 1].reshape(size, size).T)
        overlaps = b.ravel("F").conj() @ columns[:, 2:]
        return np.append([np.vdot(b, amplitude), pairs, np.vdot(overlaps, overlaps)], rates)

    def advance(now: _Progress, stop: float, longest: float) -> _Progress:
        for end in *stops[(stops > now.time) & (stops < stop)], stop:
            now = integrate_to(now, end, longest)
        return now

    def integrate_to(now: _Progress, stop: float, longest: float) -> _Progress:
        solver = integrate.DOP853(
            change,
            now.time,
            np.append(now.totals, now.columns),
            stop,
            first_step=stop - now.time,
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
        return _Progress(stop, solver.y[:3], solver.y[3:].reshape(size**2, -1))

    def cross(start: _Progress, stop: float, longest: float, depth: int = 0) -> list[_Progress]:
        """One panel of s, or its halves if the Gauss nodes miss some of the light."""
        now, half, shares, before = start, (stop - start.time) / 2, [], []
        for node, weight in zip(*gauss(3)):
            now = advance(now, start.time + half * (1 + node), longest)
            b, amplitude = emitted(now.time, now.columns)
            shares.append(half * weight * np.vdot(b, amplitude).real)
            before.append(now.totals[0].real)
            now = now._replace(
                columns=np.column_stack([now.columns, np.sqrt(half * weight) * amplitude.ravel("F")])
            )
        now = advance(now, stop, longest)
        photons, total = (now.totals - start.totals)[0].real, now.totals[0].real
        # The overlap is of second order in the light, and varies twice as fast. So does this count of pairs.
        pairs = 2 * np.dot(shares, total - np.array(before))
        missed = max(abs(sum(shares) - photons), abs(pairs - photons**2) / (abs(total) + 1e-300))
        noise = 1e-3 * _STEP_ERROR * half * np.abs(b).max() ** 2
        if missed > _PANEL_ERROR * (photons + 0.02 * total) + noise and depth < 20:
            earlier = cross(start, start.time + half, longest, depth + 1)
            return earlier + cross(earlier[-1], stop, longest, depth + 1)
        vectors, values, _ = np.linalg.svd(now.columns[:, 2:], full_matrices=False)
        factor = (vectors * values)[:, values > _RANK * values[0]]
        return [now._replace(columns=np.column_stack([now.columns[:, :2], factor]))]

    columns = np.column_stack([initial.full().ravel("F"), np.zeros(size**2)])
    history = [_Progress(times[0], np.zeros(3, complex), columns)]
    cuts = np.unique(np.linspace(0, len(times) - 1, _PANELS + 1).astype(int))
    for low, high in track(zip(cuts, cuts[1:]), len(cuts) - 1, "auto"):
        # A step has twelve stages, so it meets any pulse that tlist meets.
        longest = np.inf if liouvillian.isconstant else 4 * (times[high] - times[low]) / (high - low)
        latest = cross(history[-1], times[high], longest)
        history[-1] = history[-1]._replace(columns=history[-1].columns[:, :1].copy())
        history += latest
    photons, pairs, overlap = history[-1].totals.real
    if not photons > 1e-100:
        raise ValueError("No light leaves through this port. Start from an excited state, or add a pulse.")
    counts = [each.totals[0].real for each in history]
    late = 1 - np.interp(0.1 * times[0] + 0.9 * times[-1], [each.time for each in history], counts) / photons
    if late > _WARN_ABOVE:
        warn_accuracy(
            f"The emission has not ended: {late:.1%} of the light leaves in the last tenth of tlist. Extend "
            "tlist."
        )
    states = [qutip.Qobj(each.columns[:, 0].reshape(size, size).T, dims=initial.dims) for each in history]
    return np.array([photons, 1 - 2 * pairs / photons**2, 2 * overlap / photons**2]), states


def source_errors(figures: Array, left: float, missed: float) -> Array:
    """From the integrals, from the quanta that are `left` at the end, and from the angle `missed` of a
    pulse."""
    efficiency = figures[0]
    relative = min(2 * (abs(left) + 2 * missed) / efficiency, 1)
    bounds = [abs(left) + 2 * missed, relative, relative]
    return bounds + _PANEL_ERROR * np.array([0.01 * efficiency, 0.1, 1])
