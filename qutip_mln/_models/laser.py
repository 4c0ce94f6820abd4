"""A steady or pulsed laser that enters through a port."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy import integrate

from .. import _checks
from .._baths.pseudomodes.filtered_pulse import filter_pulse
from .._baths.pseudomodes.ports import ROOT
from .._baths.pseudomodes.pseudomodes import Pseudomodes
from .._checks import Array
from .._errors import warn_accuracy
from .._fields.port import PortName
from .._numerics.quadrature import gauss_panels
from .._numerics.time_scan import scan_times, zoomed

Envelope = Callable[[float], complex]

_ENDED = 1e-3
"""A pulse has ended below this fraction of its peak field."""
_DARK = 1e-10
"""Of the peak field: so little that to cut it off leaves no jump."""


class Field(NamedTuple):
    """A laser after a filter."""

    factors: list[Any]
    """For each column of the filter, a number or a coefficient."""
    marks: Array
    """Times on the flanks of its pulses."""
    missed: float
    """A bound on the error of its integral over time."""


class Laser(NamedTuple):
    """b_in(t) = amplitude·envelope(t)·exp(−i·frequency·t)."""

    port: PortName
    frequency: float
    amplitude: complex
    envelope: Envelope | None = None
    times: Array | None = None
    bursts: Array = np.empty((0, 2))
    """The intervals outside which a pulse is dark, if it is so at both ends of its times."""

    def through(self, pseudomodes: Pseudomodes, gain: Callable[[Array], Array], frame: float) -> Field:
        """The laser after the filter `gain`[w, c], in a frame."""
        marks, missed = np.empty(0), 0.0
        factors: list[Any]
        if self.envelope is None or self.times is None:
            values = self.amplitude * gain(np.array([self.frequency]))[0]
            factors = [complex(value) for value in values]
        else:
            parts = filter_pulse(pseudomodes, self._sample, self.frequency, self.times, self.bursts, gain)
            tables = [[_tabulated(p.times, self.amplitude * column) for column in p.values.T] for p in parts]
            factors = [reduce(operator.add, column) for column in zip(*tables)]
            marks = np.concatenate([p.times[np.abs(np.diff(p.values, axis=0)).argmax(axis=0)] for p in parts])
            missed = abs(self.amplitude) * sum(part.missed for part in parts)
        if self.frequency != frame:
            carrier = qutip.coefficient(_Carrier(self.frequency - frame))
            factors = [carrier * (qutip.coefficient(f) if isinstance(f, complex) else f) for f in factors]
        return Field(factors, marks, missed)

    def _sample(self, times: Array) -> Array:
        assert self.envelope is not None
        with np.errstate(over="ignore"):
            values = [self.envelope(time) for time in times.tolist()]
        return _checks.finite_array("The amplitude", values, complex).reshape(len(times))


def _area(laser: Laser, times: Array, shape: Array) -> complex:
    """By a Gauss rule on each lit step. The search leaves a brief pulse with few samples, far apart in
    value."""
    lit = np.maximum(np.abs(shape[1:]), np.abs(shape[:-1])) > _DARK
    steep = np.abs(np.diff(shape)) > 0.01 * np.abs(shape[1:])
    steep[1:-1] |= steep[2:] & steep[:-2]  # across the top
    total = 0j
    for steps, order in (lit & steep, 24), (lit & ~steep, 2):
        nodes, weights = gauss_panels(times[:-1][steps], times[1:][steps], order)
        total += laser._sample(nodes.ravel()) @ weights.ravel()
    return total


def _bursts(times: Array, lit: Array) -> Array:
    """Each run of lit samples, from the dark one before it to the dark one after it."""
    if lit[0] or lit[-1]:
        return np.empty((0, 2))
    changes = np.flatnonzero(np.diff(lit)).reshape(-1, 2)
    return times[changes + np.arange(2)]


def _tabulated(times: Array, values: Array) -> Any:
    """QuTiP holds the ends of a table for ever, which would turn the tail of a pulse into a steady laser."""
    ended = np.abs(values[[0, -1]]) <= _ENDED * np.abs(values).max()
    values[[0, -1]] *= ~ended
    table = qutip.coefficient(values, tlist=times)
    if ended.all():
        return table
    known = np.where(ended, [-np.inf, np.inf], times[[0, -1]])
    return table * qutip.coefficient(_Window(*known.tolist()))


class _Window:
    """One while the pulse is known."""

    def __init__(self, start: float, stop: float) -> None:
        self.start, self.stop, self.warned = start, stop, False

    def __call__(self, t: float) -> float:
        if self.start <= t <= self.stop:
            return 1.0
        # QuTiP tries every operator at t = 0.
        if t and not self.warned:
            self.warned = True
            warn_accuracy(
                f"The run reaches t = {t:.6g}, outside the tlist of drive(). The pulse is cut off there, "
                "though it has not died away. Give drive() a tlist that covers the whole run."
            )
        return 0.0


class _Carrier:
    """A class, so that a driven model can be pickled."""

    def __init__(self, detuning: float) -> None:
        self.detuning = detuning

    def __call__(self, t: float) -> complex:
        return np.exp(-1j * self.detuning * t)


def read_laser(
    pseudomodes: Pseudomodes,
    port: PortName,
    amplitude: complex | Envelope | None,
    rabi: float | None,
    area: float | None,
    frequency: float,
    tlist: ArrayLike | None,
) -> Laser:
    """Check the arguments of `drive`, scale the laser, and warn if it leads away from the fit."""
    response = pseudomodes._prepared("The laser's frequency", (frequency, frequency))
    gains = 2 * ROOT * np.abs(response.port(port).incoming(np.array([frequency]))[0])
    if (rabi is not None or area is not None) and not gains.any():
        raise ValueError(f"The light from {port!r} does not reach the emitters, so it has no Rabi frequency.")
    if callable(amplitude):
        if tlist is None or rabi is not None:
            raise ValueError(
                "A pulse needs the tlist on which it will be used. Scale it by area, not by rabi."
            )
        times = _checks.rising_times(tlist)
        if times[0] == times[-1]:
            raise ValueError("tlist must span some time, but it holds one time only.")
        laser = Laser(port, frequency, 1.0, amplitude, times)
        fine = np.interp(np.linspace(0, len(times) - 1, 8 * max(len(times), 1000)), range(len(times)), times)
        fine, values = zoomed(laser._sample, scan_times(fine))
        peak = np.abs(values).max()
        if not peak:
            raise ValueError("The amplitude is zero all along tlist. Give a tlist that resolves the pulse.")
        duration = integrate.trapezoid(np.abs(values), fine) / peak
        laser = laser._replace(bursts=_bursts(fine, np.abs(values) > _DARK * peak))
        if area is not None:
            total = abs(_area(laser, fine, values / peak))
            if total < 1e-6 * peak * duration:
                raise ValueError("This pulse has no area to scale. Give its amplitude itself.")
            laser = laser._replace(amplitude=_checks.real("area", area) / (gains.max() * total))
    else:
        if (amplitude is None) == (rabi is None) or area is not None:
            raise ValueError(
                "Give a steady laser either an amplitude, whose square is the photon flux, or a Rabi "
                "frequency as rabi=. For a pulse, the amplitude is a function of time, and area= scales it."
            )
        size = _checks.real("rabi", rabi) / gains.max() if amplitude is None else amplitude
        size = _checks.finite_array("amplitude", size, complex)
        if size.ndim:
            raise TypeError("amplitude must be one number, or a function of time.")
        laser, peak, duration = Laser(port, frequency, complex(size)), 1.0, np.inf
    splitting = np.hypot(gains * abs(laser.amplitude) * peak, pseudomodes._frequencies - frequency)
    # A weak laser scatters at its own frequency alone. The far sideband grows as the mixing squared.
    mixed = gains * abs(laser.amplitude) * peak > 0.3 * splitting
    sidebands = np.where(mixed, frequency + np.outer([-1, 1], splitting), frequency)
    pseudomodes._warn_unless_holds(
        "The laser", np.vstack([sidebands, np.full(len(gains), frequency)]), duration
    )
    return laser
