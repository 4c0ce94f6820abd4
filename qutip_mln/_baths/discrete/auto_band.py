"""Choose a finite band: widen it until the band error is small, or until that costs too much.

A flat J cut to the width W errs by about Γ/W, and takes W·duration/4 modes. So each try predicts the width
that meets the goal from the error of the last.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Band
from ..._errors import ConvergenceError, LossyHostError, warn_accuracy
from ..._fields.interface import Response, frequency_range, support
from ..._progress import ProgressBar
from ..origin import Origin
from ..validity import Validity
from .band_bath import BandBath, sample_band

_GOAL = 0.005
"""The band error. Half as much takes twice the modes, and four times the states for two quanta."""
_ACCEPTABLE = 0.015
"""The band error that is worth more than the usual budget."""
_WARN_ABOVE = 0.02
_LOWEST = 0.02
"""Of the emitters' frequency. Conductors are singular at zero."""
_FIRST_PHASE = 50.0
"""The first margin times the duration. Less saves modes for weak coupling, and takes more tries."""
_EDGE_SHIFTS = np.linspace(0, 0.12, 13)
"""Fractions of the margin by which an edge may move inward, to keep clear of a line."""


class Budget(NamedTuple):
    """Modes worth spending on the goal for the band error, and on an acceptable one."""

    usual: float = 4000
    most: float = 400_000


def automatic_band(
    origin: Origin, validity: Validity, covered: Band, budget: Budget, progress_bar: ProgressBar
) -> BandBath:
    """A band around the emitters, inside the range that the data cover."""
    structure = origin.require_structure("A band needs")
    frequencies = origin.emitter_frequencies

    def build(band: Band) -> BandBath:
        return sample_band(origin, validity, band, progress_bar)

    edges = support(structure)
    if edges != frequency_range(structure):
        # J ends with the table, so the whole table has no band error.
        inside = edges[0] < frequencies.min() and frequencies.max() < edges[1]
        if not inside or np.ptp(edges) * validity.duration / 4 < budget.usual / 4:
            return build(edges)
        covered = edges
    return _widen_until_converged(build, origin.response, frequencies, validity.duration, covered, budget)


def _widen_until_converged(
    build: Callable[[Band], BandBath],
    response: Response,
    frequencies: Array,
    duration: float,
    covered: Band,
    budget: Budget,
) -> BandBath:
    lowest = float(frequencies.min())
    highest = float(frequencies.max())

    def around(core: Band, margin: float, reach: float) -> Band:
        low = max(core[0] - margin, _LOWEST * lowest, covered[0])
        high = min(core[1] + margin, (1 + reach) * highest, covered[1])
        response.prepare((low, high))
        return _clear_of_lines(response, low, lowest), _clear_of_lines(response, high, highest)

    first = min(_FIRST_PHASE, budget.usual / len(frequencies)) / duration
    core = (lowest, highest)
    margin = max(min(first, lowest / 4), (highest - lowest) / 16, 1e-13 * highest)
    best = latest = build(around(core, margin, 1))
    while latest.error > _GOAL:
        error = latest.error
        low, high = latest.band
        # The error falls as 1 / width, and the number of modes grows as the width.
        usual, most = ((high - low) * modes / max(len(latest), 1) for modes in budget)
        shifted = _shifted_frequencies(latest)
        if (shifted[0] < low or shifted[-1] > high) and high - low < most / 2:
            # The band follows shifted emitters, rather than grow on both sides to reach them.
            reach = min(10 * (high - low), most / 4)
            core = min(core[0], max(shifted[0], low - reach)), max(core[1], min(shifted[-1], high + reach))
            growth = 1.3
        else:
            widest = [
                (width - (core[1] - core[0])) / (2 * margin)
                for width in (max(usual, 1.2 * (high - low)), most)
            ]
            growth = min(max(1.15 * error / _GOAL, 1.5), 10, *widest)
            if error > _ACCEPTABLE:
                growth = min(max(growth, 1.15 * error / _ACCEPTABLE, 1.3), 10, widest[1])
        if growth < 1.3:
            break
        try:
            band = around(core, margin * growth, 2.1 if error > _ACCEPTABLE else 1)
            if band[1] - band[0] < high - low + 0.1 * margin:
                break
            margin *= growth
            latest = build(band)
        except (ConvergenceError, LossyHostError, MemoryError):
            # The narrower band still knows its own error, and warns if that is large.
            break
        if latest.error <= best.error:
            best = latest
    return best


def _clear_of_lines(response: Response, edge: float, inside: float) -> float:
    """The edge, or a place a little nearer to `inside` if |Σ| is far smaller there."""
    places = edge + (inside - edge) * _EDGE_SHIFTS
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(response.sample(places).local).max(axis=1), nan=np.inf)
    return float(places[np.argmax(sizes <= 3 * np.median(sizes))])


def _shifted_frequencies(bath: BandBath) -> Array:
    return bath.frame + np.linalg.eigvalsh(bath.hamiltonian(out_of_band=True).head)


def warned(bath: BandBath) -> BandBath:
    """The same bath, after a warning if its band is too narrow."""
    if bath.error <= _WARN_ABOVE:
        return bath
    low, high = bath.band
    first, last = bath.covered
    if low <= first or high >= last:
        cure = "The band ends where the structure's data do: supply data for a wider range"
    elif high - low > bath.frame:
        cure = (
            "The band is already wider than the emitters' frequency, so the coupling is too strong for the "
            "rotating-wave approximation. Within that model, widen the band"
        )
    else:
        cure = "The error falls as 1 / width: widen the band"
    warn_accuracy(
        f"Cutting the band to a width of {high - low:.4g} may put populations off by {bath.error:.2g}. "
        f"{cure}, or use evolve(..., extrapolate=True)."
    )
    return bath
