"""An incident wave packet with a fixed number of photons."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate

from .. import _checks
from .._checks import Array, read_only
from .._errors import ConvergenceError
from .._numerics.panel_series import PanelSeries, fit_series, merged_edges
from .._numerics.time_scan import zoomed
from .port import PortName

_FAINT = 1e-8
"""The envelope ends where it stays below this fraction of its peak."""
_SCAN, _WIDENINGS = 8192, 8
"""Samples in the search for the envelope, and how often their range is tripled. A pulse needs a few."""
_FINE_SCAN, _FINE_SCAN_ONE_BY_ONE = 2**17, 2**14
"""Samples along the pulse in the search for spikes and jumps, for a function of arrays and of one time."""
_PRECISION = 1e-8
_MISSED, _MOST_REFITS = 100, 12
"""A sample that the series misses by so many times its precision lies on a spike between its nodes."""
_JUMP = 1e-11
"""Of the time: a change within less is a jump."""


class _Gaussian(NamedTuple):
    center: float
    width: float

    def __call__(self, times: Array) -> Array:
        return np.exp(-(((times - self.center) / (2 * self.width)) ** 2))


@dataclass(frozen=True, eq=False)
class Pulse:
    """A Fock state of one wave packet, for `evolve` and `compare`.

    Parameters
    ----------
    envelope : callable, (times, values) or 1D array
        The amplitude that would pass the origin at time t with no structure there, without the carrier. It
        may be complex, and is normalised for you. Samples are joined by a cubic spline and are zero beyond
        their ends. A bare array holds the samples at `tlist`.
    frequency : float
        The angular frequency of the carrier.
    photons : int
    port : "left", "right" or Beam
        Where the pulse comes in.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> atom = mln.Emitter(position=np.pi / 2e4, frequency=1e4, dipole=np.sqrt(0.5e-4))
    >>> pulse = mln.Pulse.gaussian(center=5, width=0.684, frequency=1e4, port="right")
    >>> run = mln.compare(mln.Stack(mirror_left=0), [atom], "g", np.linspace(0, 10, 501), pulse=pulse)
    >>> print(run.non_markovian.populations.max().round(3))
    0.801
    """

    envelope: Any
    frequency: float
    _: KW_ONLY
    photons: int = 1
    port: PortName = "left"

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", _checks.scale("frequency", self.frequency))
        object.__setattr__(self, "photons", _checks.integer("photons", self.photons, 1))
        if not callable(self.envelope):
            object.__setattr__(self, "envelope", read_only(_samples(self.envelope)))

    @classmethod
    def gaussian(
        cls, center: float, width: float, frequency: float, *, photons: int = 1, port: PortName = "left"
    ) -> Pulse:
        """A pulse that peaks at the time `center`. `width` is the rms duration of its intensity."""
        envelope = _Gaussian(_checks.real("center", center), _checks.positive("width", width))
        return cls(envelope, frequency, photons=photons, port=port)

    def _series(self, times: Array) -> PanelSeries:
        """The normalised envelope, over the time since `times[0]`."""
        function: Any
        if isinstance(self.envelope, _Gaussian):
            function = self.envelope
            edges = function.center + 2 * function.width * np.sqrt(-np.log(_FAINT)) * np.linspace(-1, 1, 5)
            known = edges
        elif callable(self.envelope):
            function = self._values
            edges, known = self._find(times)
        else:
            function = self._spline(times)
            known = function.x
            edges = np.linspace(known[0], known[-1], min(len(known) // 16, 64) + 2)
        series = _follow(function, edges, known, times[0])
        power = (series.rule()[1] * np.abs(series.values()[..., 0]) ** 2).sum()
        return PanelSeries(series.edges, series.coefficients[..., 0] / np.sqrt(power))

    def _spline(self, times: Array) -> Any:
        if self.envelope.ndim == 2:
            return interpolate.CubicSpline(self.envelope[0].real, self.envelope[1])
        if len(self.envelope) != len(times) or (np.diff(times) <= 0).any():
            raise ValueError(
                f"The envelope has {len(self.envelope)} samples, which need as many distinct times in tlist. "
                "Give it as (times, values) instead."
            )
        return interpolate.CubicSpline(times, self.envelope)

    def _values(self, times: Array) -> Array:
        with np.errstate(all="ignore"):  # np.where(t < 0, np.exp(t), 0) overflows where it does not matter
            try:
                values = np.asarray(self.envelope(times), complex)
            except (TypeError, ValueError):
                values = np.empty(0)
            if values.shape != times.shape:
                values = np.array([self.envelope(t) for t in times.tolist()], complex)
        if values.shape != times.shape or not np.isfinite(values).all():
            raise ValueError("The envelope must return one finite number for any time, before tlist too.")
        return values

    def _returns(self, scans: Array, known: float, faint: float) -> bool:
        """Whether a further part, such as a late time bin, lies more than `known` from the scans' middle."""
        for times in scans:
            # A formula need not hold that far out.
            with suppress(ArithmeticError, ValueError, LookupError):
                if np.abs(self._values(times[np.abs(times - times.mean()) > known])).max() > faint:
                    return True
        return False

    def _takes_arrays(self, times: Array) -> bool:
        try:
            with np.errstate(all="ignore"):
                return np.shape(self.envelope(times)) == times.shape
        except (TypeError, ValueError):
            return False

    def _find(self, tlist: Array) -> tuple[Array, Array]:
        """Edges of panels that hold the whole envelope, with one at each jump; and times that show all of
        it."""
        start, span = tlist[0], tlist[-1] - tlist[0] or 1 / self.frequency
        count = (
            _FINE_SCAN if self._takes_arrays(start + span * np.array([0, 0.5, 1])) else _FINE_SCAN_ONE_BY_ONE
        )
        times, values = zoomed(self._values, np.union1d(tlist, np.linspace(start, start + span, count)))
        values = np.abs(values)
        reaches = 1.5 * span * 3.0 ** np.arange(_WIDENINGS)
        scans = start + span / 2 + np.outer(reaches, np.linspace(-1, 1, _SCAN))
        for n, more in enumerate(scans):
            times, values = np.append(times, more), np.append(values, np.abs(self._values(more)))
            ends, faint = values[-_SCAN:][np.r_[: _SCAN // 8, -_SCAN // 8 : 0]], _FAINT * values.max()
            if ends.max() < faint and not self._returns(scans[n + 1 :], reaches[n], faint):
                break
        else:
            raise ValueError(
                "The envelope does not die away, so it is no pulse. For a steady laser, use scattering()."
                if values.any()
                else f"The envelope is zero at all times tried, or briefer than {span / count:.2g}. "
                "Give it as (times, values), or put a time within it into tlist."
            )
        times, order = np.unique(times, return_index=True)
        lit = np.flatnonzero(values[order] >= _FAINT * values.max())
        known = times[lit[0] - 1 : lit[-1] + 2]
        even = np.linspace(known[0], known[-1], count)
        # Where earlier scans were finer, they have found something.
        fine = known[:-1][np.diff(known) < min(even[1] - even[0], span / count) / 2]
        times, samples = zoomed(self._values, merged_edges(even, fine))
        jumps = times[1:][np.abs(np.diff(samples)) > 100 * _FAINT * values.max()]
        jumps = jumps[np.isin(jumps, times[1:][np.diff(times) < _JUMP * np.abs(times).max()])]
        return merged_edges(np.linspace(times[0], times[-1], 17), jumps), times


def _follow(function: Callable[[Array], Array], edges: Array, times: Array, start: float) -> PanelSeries:
    """A series in the time since `start` that also meets the function at all the `times`, between its
    nodes."""
    values = function(times)
    peak, span = np.abs(values).max(), np.ptp(edges)
    if not peak:
        raise ValueError("The envelope is zero everywhere. Give at least one sample that is not.")
    for _ in range(_MOST_REFITS):
        try:
            series = fit_series(
                lambda t: function(t + start)[:, None] / peak,
                edges - start,
                lambda _, widths, sizes: _PRECISION * span / widths,
                most_panels=2000,
                origin=start,
            )
        except ConvergenceError:
            break
        panels = np.clip(np.searchsorted(series.edges, times - start) - 1, 0, len(series.edges) - 2)
        allowed = _MISSED * _PRECISION * span / np.diff(series.edges)[panels]
        missed = np.abs(series(times - start)[:, 0] - values / peak) > allowed
        missed &= ~np.isin(times, edges)  # On a jump, either value is right.
        if not missed.any():
            return series
        ends = np.flatnonzero(np.diff(missed, prepend=False, append=False))
        around = np.clip(np.append(ends[::2] - 1, ends[1::2]), 0, len(times) - 1)
        edges = merged_edges(series.edges + start, times[around])
    raise ValueError(
        "The envelope varies too fast, or is noisy. Leave the carrier out of it, and smooth samples."
    )


def _samples(envelope: Any) -> Array:
    """Values, or times and values as two rows."""
    try:
        samples = _checks.finite_array("envelope", envelope, complex)
    except (TypeError, ValueError):
        samples = np.empty(0)
    if samples.ndim == 2 and len(samples) != 2:
        samples = samples.T
    if samples.shape[:-1] not in ((), (2,)) or samples.size < 2 * samples.ndim or not samples.ndim:
        raise ValueError(
            "envelope must be a function of time, or finite samples as (times, values) of equal length."
        )
    if samples.ndim == 2 and (samples[0].imag.any() or (np.diff(samples[0].real) <= 0).any()):
        raise ValueError("The times of the envelope's samples must be real and rising. Sort them.")
    return samples.copy()


def envelope_series(pulse: Pulse, times: Array) -> PanelSeries:
    """The envelope by the time since ``times[0]``."""
    return pulse._series(times)
