"""A laser at its true strength, and its field after the structure has filtered it."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import integrate

from .. import _checks
from .._baths.pseudomodes.bath import DampedBath
from .._baths.pseudomodes.filtered_pulse import filter_pulse
from .._baths.pseudomodes.ports import ROOT
from .._checks import Array
from .._errors import warn_accuracy
from .._fields.laser import STRENGTHS, Envelope, Laser
from .._fields.port import PortName
from .._numerics.quadrature import gauss_panels
from .._numerics.time_scan import scan_times, zoomed

_ENDED = 1e-3
"""A pulse has ended below this fraction of its peak field."""
_DARK = 1e-10
"""Of the peak field: so little that to cut it off leaves no jump."""
_MIXED = 0.3
"""Of the splitting. A weaker laser scatters at its own frequency: the far sideband goes as the square."""


class Field(NamedTuple):
    """A laser after a filter."""

    factors: list[Any]
    """For each column of the filter, a number or a coefficient."""
    marks: Array
    """Times on the flanks of its pulses."""
    missed: float
    """A bound on the error of its integral over time."""


class ScaledLaser(NamedTuple):
    """b_in(t) = amplitude·envelope(t)·exp(−i·frequency·t)."""

    port: PortName
    frequency: float
    amplitude: complex
    envelope: Envelope | None = None
    times: Array | None = None
    bursts: Array = np.empty((0, 2))
    """The intervals outside which a pulse is dark, if it is so at both ends of its times."""
    peak: float = 1.0
    """Of the envelope."""
    duration: float = np.inf

    def at_emitters(self, bath: DampedBath, frame: float) -> Field:
        channel = bath.response.port(self.port)
        return self.through(bath, lambda frequencies: ROOT * channel.incoming(frequencies), frame)

    def warn_unless_fitted(self, bath: DampedBath) -> None:
        rabi = _rabi_frequencies(bath, self.port, self.frequency) * abs(self.amplitude) * self.peak
        splitting = np.hypot(rabi, bath.frequencies - self.frequency)
        sidebands = self.frequency + np.outer([-1, 1, 0], splitting * (rabi > _MIXED * splitting))
        bath.warn_unless_holds("The laser", sidebands, self.duration)

    def through(self, bath: DampedBath, gain: Callable[[Array], Array], frame: float) -> Field:
        """The laser after the filter `gain`[w, c], in a frame."""
        marks = np.empty(0)
        missed = 0.0
        factors: list[Any]
        if self.envelope is None or self.times is None:
            values = self.amplitude * gain(np.array([self.frequency]))[0]
            factors = [complex(value) for value in values]
        else:
            parts = filter_pulse(bath, self.sample, self.frequency, self.times, self.bursts, gain)
            tables = [[_tabulated(p.times, self.amplitude * column) for column in p.values.T] for p in parts]
            factors = [reduce(operator.add, column) for column in zip(*tables)]
            marks = np.concatenate([p.times[np.abs(np.diff(p.values, axis=0)).argmax(axis=0)] for p in parts])
            missed = abs(self.amplitude) * sum(part.missed for part in parts)
        if self.frequency != frame:
            carrier = qutip.coefficient(Carrier(self.frequency - frame))
            factors = [carrier * (qutip.coefficient(f) if isinstance(f, complex) else f) for f in factors]
        return Field(factors, marks, missed)

    def sample(self, times: Array) -> Array:
        assert self.envelope is not None
        with np.errstate(over="ignore"):
            values = [self.envelope(time) for time in times.tolist()]
        return _checks.finite_array("The amplitude", values, complex).reshape(len(times))


def _area(laser: ScaledLaser, times: Array, shape: Array) -> complex:
    """By a Gauss rule on each lit step. The search leaves a brief pulse with few samples, far apart in
    value."""
    lit = np.maximum(np.abs(shape[1:]), np.abs(shape[:-1])) > _DARK
    steep = np.abs(np.diff(shape)) > 0.01 * np.abs(shape[1:])
    steep[1:-1] |= steep[2:] & steep[:-2]  # across the top
    total = 0j
    for steps, order in (lit & steep, 24), (lit & ~steep, 2):
        nodes, weights = gauss_panels(times[:-1][steps], times[1:][steps], order)
        total += laser.sample(nodes.ravel()) @ weights.ravel()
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
        self.start = start
        self.stop = stop
        self.warned = False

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


class Carrier:
    """exp(−i·detuning·(t − start)). It is a class, so that a driven model can be pickled."""

    start = 0.0

    def __init__(self, detuning: float, start: float = 0.0) -> None:
        self.detuning = detuning
        self.start = start

    def __call__(self, t: float) -> complex:
        return np.exp(-1j * self.detuning * (t - self.start))


def _rabi_frequencies(bath: DampedBath, port: PortName, frequency: float) -> Array:
    """[j], at unit amplitude."""
    response = bath.prepared("The laser's frequency", (frequency, frequency))
    return 2 * ROOT * np.abs(response.port(port).incoming(np.array([frequency]))[0])


def scale_laser(bath: DampedBath, laser: Laser, times: Array | None) -> ScaledLaser:
    """A pulse needs the `times` on which it will be used."""
    if laser.amplitude is None and laser.rabi is None:
        raise ValueError(STRENGTHS)
    strongest = _rabi_frequencies(bath, laser.port, laser.frequency).max()
    if not strongest and (laser.rabi is not None or laser.area is not None):
        raise ValueError(
            f"The light from {laser.port!r} does not reach the emitters, so it has no Rabi frequency."
        )
    if not callable(laser.amplitude):
        size: Any = laser.amplitude if laser.rabi is None else laser.rabi / strongest
        return ScaledLaser(laser.port, laser.frequency, complex(size))
    if times is None:
        raise ValueError("A pulse needs the tlist on which it will be used.")
    if times[0] == times[-1]:
        raise ValueError("tlist must span some time, but it holds one time only.")
    pulse = ScaledLaser(laser.port, laser.frequency, 1.0, laser.amplitude, times)
    fine = np.interp(np.linspace(0, len(times) - 1, 8 * max(len(times), 1000)), range(len(times)), times)
    fine, values = zoomed(pulse.sample, scan_times(fine))
    peak = np.abs(values).max()
    if not peak:
        raise ValueError("The amplitude is zero all along tlist. Give a tlist that resolves the pulse.")
    duration = integrate.trapezoid(np.abs(values), fine) / peak
    pulse = pulse._replace(bursts=_bursts(fine, np.abs(values) > _DARK * peak), peak=peak, duration=duration)
    if laser.area is None:
        return pulse
    total = abs(_area(pulse, fine, values / peak))
    if total < 1e-6 * peak * duration:
        raise ValueError("This pulse has no area to scale. Give its amplitude itself.")
    return pulse._replace(amplitude=laser.area / (strongest * total))
