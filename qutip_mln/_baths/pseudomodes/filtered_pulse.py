"""A laser pulse after the structure has filtered it, by Fourier transforms on even times."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, integrate, special

from ..._checks import Array
from ..._errors import warn_accuracy
from ..._fields.interface import frequency_range
from .bath import DampedBath

Function = Callable[[Array], Array]

_MOST_TIMES = 2**17
_MOST_FREQUENCIES = 2**15
_LONGEST_MARGIN = 64
_BRIEF = 1 / 64
"""Of the run. Pulses that are all as short as this first try times of their own."""
_PERIODS = (8, 64)
"""Lengths of a brief pulse within which the structure may have stopped ringing."""
_SAMPLES = 256
"""Along a brief pulse."""
_ENDED = 1e-6


class Filtered(NamedTuple):
    times: Array
    values: Array
    """[t, c]."""
    missed: float
    """A bound on the error of the integral of the values up to any time."""


def filter_pulse(
    bath: DampedBath, envelope: Function, carrier: float, times: Array, bursts: Array, gain: Function
) -> list[Filtered]:
    """Parts whose sum is the envelope after the filter `gain`[w, c]. It is dark outside the `bursts`[n,
    2]."""
    if 0 < len(bursts) <= 1 / _BRIEF and np.diff(bursts).max() < _BRIEF * np.ptp(times):
        parts = [_filter_burst(bath, envelope, carrier, first, last, gain) for first, last in bursts]
        if all(parts):
            return [part for part in parts if part]
    return [_filter_whole(bath, envelope, carrier, times, gain)]


def _room(bath: DampedBath, carrier: float) -> float:
    """The largest detuning that the structure's data and the rotating wave reach."""
    low, high = frequency_range(bath.structure)
    return min(carrier - low, high - carrier, 0.9 * carrier)


def _filter_burst(
    bath: DampedBath, envelope: Function, carrier: float, first: float, last: float, gain: Function
) -> Filtered | None:
    """None if the structure rings or delays for many lengths of the burst, or if its edges are too sharp."""

    def filtered(half: int) -> tuple[Array, Array] | None:
        grid = (first + last) / 2 + (last - first) / _SAMPLES * np.arange(-half, half)
        samples = np.zeros(len(grid), complex)
        inside = (grid >= first) & (grid <= last)
        samples[inside] = envelope(grid[inside])
        spectrum = fft.ifft(samples)
        detunings = 2 * np.pi * fft.fftfreq(len(grid), grid[1] - grid[0])
        kept = np.abs(spectrum) > _ENDED / 10 * np.abs(spectrum).max()
        reach = np.abs(detunings[kept]).max()
        if reach > min(_room(bath, carrier), np.abs(detunings).max() / 4):
            return None
        bath.prepared("The pulse", (carrier - reach, carrier + reach))
        gains = gain(carrier + detunings[kept])
        product = np.zeros((len(grid), gains.shape[1]), complex)
        product[kept] = spectrum[kept, None] * gains
        return grid, fft.fft(product, axis=0)

    for period in _PERIODS:
        # What wraps around does so at other times in a period of another length.
        half = period * _SAMPLES // 2
        more = 3 * _SAMPLES + 7
        short = filtered(half)
        long = filtered(half + more)
        if short is None or long is None:
            return None
        change = np.abs(np.pad(short[1], [(more, more), (0, 0)]) - long[1])
        if change.max() <= 10 * _ENDED * np.abs(long[1]).max():
            return Filtered(*short, float(integrate.trapezoid(change.max(axis=1), long[0])))
    return None


def _filter_whole(
    bath: DampedBath, envelope: Function, carrier: float, times: Array, gain: Function
) -> Filtered:
    """On even times that cover `times`.

    The window grows until nothing that rings in the structure wraps around into `times`.
    """
    start = times[0]
    span = times[-1] - times[0]
    finest = np.diff(np.unique(times)).min()
    count = 2 ** int(np.ceil(np.log2(np.clip(2 * span / finest, 2048, _MOST_TIMES / 4))))
    margin = 1
    previous = None
    while True:
        grid = start + span * np.arange(-margin * count, (margin + 1) * count) / count
        outside = np.abs(grid - start - span / 2) / span - 0.5
        spectrum = fft.ifft(envelope(grid) * special.erfc(14 * (outside / margin - 0.65)) / 2)
        detunings = 2 * np.pi * fft.fftfreq(len(grid), span / count)
        order = np.argsort(np.abs(detunings), kind="stable")
        beyond = np.cumsum(np.abs(spectrum[order[::-1]]) ** 2)[::-1]
        if not beyond[0]:
            raise ValueError("The amplitude is zero all along tlist. Give a tlist that resolves the pulse.")
        needed = np.count_nonzero(beyond > 1e-11 * beyond[0])
        if previous is None and needed > len(grid) / 8 and count < _MOST_TIMES / 4:
            count *= 2
            continue
        room = np.count_nonzero(np.abs(detunings) < _room(bath, carrier))
        kept = order[: max(min(needed, room, _MOST_FREQUENCIES, len(grid) - 1), 1)]
        frequencies = carrier + detunings[kept]
        bath.prepared("The pulse", (frequencies.min(), frequencies.max()))
        gains = gain(frequencies)
        filtered = np.zeros((len(grid), gains.shape[1]), complex)
        filtered[kept] = spectrum[kept, None] * gains
        window = slice(margin * count - count // 8, (margin + 1) * count + count // 8)
        values = fft.fft(filtered, axis=0)[window]
        change = (
            np.inf if previous is None else np.abs(values - previous).max() / (np.abs(values).max() + 1e-300)
        )
        if (
            change < 1e-4
            or margin >= _LONGEST_MARGIN
            or (previous is not None and len(grid) > 8 * _MOST_TIMES)
        ):
            break
        margin = 2 * margin
        previous = values
    lost = beyond[len(kept)] / beyond[0]
    if lost > 1e-3:
        warn_accuracy(
            f"{lost:.1%} of the pulse lies at frequencies too far from its carrier, and is left out. Make "
            "the pulse longer, smooth its edges, or shorten tlist."
        )
    elif change > 1e-2:
        warn_accuracy(
            f"The structure rings for far longer than tlist, so the pulse inside it is uncertain by "
            f"{change:.0%}. Give drive() a longer tlist."
        )
    # The power p past the detuning W changes the integral by at most √(p/πW).
    power = beyond[len(kept)] * np.ptp(grid) * np.abs(gains[-16:]).max() ** 2
    missed = np.sqrt(power / (np.pi * max(np.abs(detunings[kept]).max(), 1 / span)))
    missed += min(change, 1) * np.abs(values).max(axis=1).sum() * span / count
    return Filtered(grid[window], values, float(missed))
