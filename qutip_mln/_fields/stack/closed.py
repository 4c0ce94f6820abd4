"""The discrete modes of lossless matter between two mirrors, or half spaces with ε < 0."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array, Band
from ..._errors import ConvergenceError
from ..._memory import require_memory
from .layout import Layout
from .tridiagonal import StackGreen

_DEGENERATE = 1e-10  # lines closer than this fraction count as one, as their residues cannot be told apart
_PROBES = 1025  # frequencies at which to look for loss
_STEPS = 9  # halvings of the step from which a residue is chosen


def traps_light(layout: Layout, band: Band, knots: Array) -> bool:
    """Whether nothing leaves and nothing is absorbed anywhere in the band."""
    frequencies = np.union1d(np.linspace(*band, _PROBES), knots[(knots > band[0]) & (knots < band[1])])
    if not layout.mirrors.all() and layout.open_ends(layout.end_permittivities(frequencies)).any():
        return False
    nodes = layout.nodes()
    owners = np.append(layout.owners((nodes[:-1] + nodes[1:]) / 2), layout.end_owners[~layout.mirrors])
    eps = layout.permittivities(frequencies)[np.unique(layout.media[owners])]
    if eps.imag.any():
        return False
    # ω²ε rises with frequency in lossless matter. It drops from above zero only across a pole of ε.
    weight = frequencies**2 * eps.real
    drops = (np.diff(weight) < 0) & (weight[:, :-1] > 0)
    if drops.any():
        raise ConvergenceError(
            f"A lossless material has a resonance near frequency {frequencies[np.nonzero(drops)[1][0]]:.6g}, "
            "where infinitely many modes pile up. Give it a little damping, or choose a band without it."
        )
    return True


def _count_below(green: StackGreen) -> Array:
    """The number of modes below each frequency: by Sturm's theorem, the zeros of the left solution."""
    u, flux = green.left.u.real, green.left.flux.real
    sign = np.where(u == 0, np.sign(flux), np.sign(u))
    flips = sign[:-1] != sign[1:]
    k = green.wavenumber.real
    turns = (np.arctan2(k * np.abs(u[:-1]), sign[:-1] * flux[:-1]) + k * green.lengths) / np.pi
    # The signs fix the parity, so that rounding cannot count a zero at a node twice.
    zeros = flips + 2 * np.rint((turns - 0.5 - flips) / 2)
    inside = np.where(green.eps.real > 0, zeros, flips).sum(axis=0)
    # In an opaque half space the solution has one more zero if it falls faster than the evanescent wave.
    beyond = sign[-1] * (flux[-1] + green.end_wavenumber[1].imag * u[-1]) < 0
    return inside if green.mirrors[1] else inside + beyond


def eigenfrequencies(solve: Callable[[Array], StackGreen], band: Band) -> Array:
    """All mode frequencies in the band. Those that double precision cannot tell apart count as one."""
    edges = solve(np.array(band))
    first, last = _count_below(edges)
    require_memory(
        400 * (last - first) * len(edges.nodes), f"{last - first:.3g} cavity modes", "Narrow the band."
    )
    numbers = np.arange(first, last) + 1
    if not len(numbers):
        return np.empty(0)
    low, high = np.full(len(numbers), band[0]), np.full(len(numbers), band[1])
    while (high - low > 2 * np.spacing(high)).any():
        middle = (low + high) / 2
        above = _count_below(solve(middle)) >= numbers
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high[np.diff(high, prepend=-np.inf) > _DEGENERATE * high]


def residues(function: Callable[[Array], Array], poles: Array, green: StackGreen) -> Array:
    """Residues of a matrix function at its real poles, by symmetric differences of fourth order.

    `green` is solved at the poles. A neighbour may hide just outside the band, so of several steps the
    one is taken at which the result has settled best.
    """
    usual_gaps = poles / (1e3 + np.abs(green.wavenumber * green.lengths).sum(axis=0))
    gaps = np.min([np.diff(poles, prepend=-np.inf), np.diff(poles, append=np.inf), usual_gaps], axis=0)
    largest = gaps * (np.finfo(float).eps * poles / gaps) ** 0.2
    estimates = []
    for step in largest / 2.0 ** np.arange(_STEPS)[:, None]:
        above, below = poles + step, poles - step
        estimates.append((function(above) - function(below)) * ((above - below) / 4)[:, None, None])
    refined = (4 * np.array(estimates[1:]) - estimates[:-1]) / 3
    best = np.abs(np.diff(refined, axis=0)).max(axis=(2, 3)).argmin(axis=0)
    return refined[best + 1, np.arange(len(poles))]
