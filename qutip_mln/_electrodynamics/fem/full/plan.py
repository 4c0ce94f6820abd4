"""Choose element sizes, the vacuum around the objects and the PML, from the band and the accuracy.

All lengths and frequencies are in the units of the `Layout`.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._errors import ConvergenceError
from ...bodies import spacing
from .layout import VACUUM, Layout

_LONGEST_WAVE = 3e-6  # of frequency × element size; rounding errors in the curl grow as its inverse square


class Resolution(NamedTuple):
    degree: int
    """NGSolve's order: 0 for Whitney elements, and otherwise complete polynomials of this degree."""
    fineness: float
    """Factor on all element sizes."""
    accuracy: float


class Plan(NamedTuple):
    band: Band
    """Frequencies that the vacuum and the PML serve."""
    vacuum_size: float
    volume_sizes: Array
    surface_sizes: Array
    edge_sizes: Array
    spots: Array
    """Rows (x, y, z, size) of local refinement."""
    balls: Array
    """For each emitter in matter, the radius of the ball over which its dipole is spread."""
    margin: float
    """The least distance from an object to the PML."""
    facet_size: float
    growth: float
    """Of the element size with the distance from a surface."""

    def shrunk(self, factor: float) -> "Plan":
        """The same with smaller triangles on the surfaces."""
        sizes = {name: factor * getattr(self, name) for name in ("surface_sizes", "edge_sizes")}
        return self._replace(spots=self.spots * [1, 1, 1, factor], **sizes)

    def serves(self, band: Band, wanted: "Plan") -> bool:
        """Whether this plan is good enough for `band`, which by itself would get the plan `wanted`."""
        return bool(
            self.band[0] <= band[0]
            and band[1] <= self.band[1]
            and (self.surface_sizes <= 1.2 * wanted.surface_sizes).all()
            and (self.volume_sizes <= 1.2 * wanted.volume_sizes).all()
            and (self.balls <= 1.2 * wanted.balls).all()
        )


def choose_resolution(accuracy: float, order: int | None) -> Resolution:
    """The mesh follows from the accuracy alone, as if the order were left to us."""
    natural = int(np.clip(np.ceil(4 + np.log10(5e-3 / accuracy) - 0.5), 3, 5))
    fineness = (accuracy / 5e-3 * 10.0 ** (natural - 4)) ** (1 / 6)
    degree = natural if order is None else 0 if order == 1 else order
    return Resolution(degree, round(min(fineness, 1.4), 6), accuracy)


def make_plan(layout: Layout, frequencies: Array, resolution: Resolution, growing: bool) -> Plan:
    """A band that is `growing` may well grow again, so it gets more room."""
    fine = resolution.fineness
    # Steps and some slack let nearby bands share one mesh, and so their solves.
    low, high = frequencies.min(), frequencies.max()
    bottom, top = (0.2 * low, 1.15 * high) if growing else (0.8 * low, high)
    band = float(_step_down(bottom, 1)), float(1 / _step_down(1 / max(top, min(1.6 * high, 0.6)), 4))
    wavenumbers = frequencies[:, None] * np.sqrt(1 + layout.susceptibility(frequencies))
    vacuum_size = 2.2 * fine / band[1]
    wave_sizes = _step_down(2.6 * fine / np.maximum(np.abs(wavenumbers).max(axis=0), band[1]), 4)
    # Below a few skin depths there is no field to resolve.
    passing = np.where(wavenumbers.imag > 0.7 * wavenumbers.real, 0, np.abs(wavenumbers)).max(axis=0)
    volume_sizes = _step_down(2.6 * fine / np.maximum(passing, band[1]), 4)
    widths = np.sort([body._widths() for body in layout.bodies]) / layout.unit
    features = np.minimum(widths[:, 1], 8 * widths[:, 0])
    surface_sizes = np.minimum(0.36 * fine * features, wave_sizes)
    margin = min(max(np.median(layout.half_widths), 0.45), 1.6 / band[1])
    balls = _balls(layout, wave_sizes / (1.3 * fine))
    plan = Plan(
        band,
        vacuum_size,
        np.minimum(volume_sizes, 4.0),
        surface_sizes,
        0.6 * surface_sizes,
        _spots(layout, fine),
        balls,
        margin,
        min(1.6 * margin * fine, vacuum_size),
        0.4 * fine,
    )
    _require_short_waves(layout, plan, low)
    return plan


def _step_down(value: Array | float, steps_per_octave: int) -> Array:
    return 2 ** (np.floor(steps_per_octave * np.log2(value) + 1e-6) / steps_per_octave)


def _balls(layout: Layout, wave_sizes: Array) -> Array:
    positions = np.array([site.position for site in layout.sites])
    apart = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(apart, np.inf)
    return np.array(
        [
            0.0
            if site.host == VACUUM
            else min(0.6 * site.gaps.min(), 0.4 * near, 0.7 * wave_sizes[site.host])
            for site, near in zip(layout.sites, apart.min(axis=1))
        ]
    )


def _spots(layout: Layout, fine: float) -> Array:
    """Refine each surface under each emitter, and each narrow gap."""
    spots = []
    for site in layout.sites:
        for body, gap in zip(layout.bodies, site.gaps):
            foot = spacing.nearest_surface_point(body, layout.origin + layout.unit * site.position)
            spots.append([*layout.scaled(foot), 0.2 * fine * gap * np.sqrt(gap / site.gaps.min())])
    for pair in layout.gaps:
        if pair.width:
            radius = min(pair.first._widths().min(), pair.second._widths().min()) / 2
            size = min(0.6 * np.sqrt(pair.width * radius), 4 * pair.width)
            spots.append([*layout.scaled(pair.middle), fine * size / layout.unit])
    return np.round(spots, 7)


def _require_short_waves(layout: Layout, plan: Plan, lowest: float) -> None:
    smallest = min(plan.spots[:, 3].min(), plan.edge_sizes.min(), *plan.balls[plan.balls > 0])
    if lowest * smallest < _LONGEST_WAVE:
        ratio = 2 * np.pi / (lowest * smallest)
        raise ConvergenceError(
            f"At frequency {lowest / layout.unit:.3g} the wavelength is {ratio:.1e} "
            "times the smallest element, and rounding errors would spoil the result. Check the units of "
            f"lengths and frequencies, or stay above {_LONGEST_WAVE / smallest / layout.unit:.3g}."
        )


def pml_path(plan: Plan, inner: float, outer: float, resolution: Resolution) -> Array:
    """The complex factors by which each layer's far side magnifies the boundary of the vacuum.

    That boundary lies between the distances `inner` and `outer`. The path stays real through the near
    field, so that its errors cannot pass for loss, and then turns until the longest wave has died.
    """
    low, high = plan.band
    path = [1.0 + 0j]
    while low * inner * path[-1].imag < 0.5 * np.log(20 / resolution.accuracy):
        last = path[-1]
        static = (0.7 if len(path) == 1 else 1.6) * abs(last)
        step = min(static, 1.8 / (high * outer) + 1.2 * last.imag)
        if last.imag * high * inner > 1:
            step = 1.8 / (high * outer) + 1.4 * last.imag
        turn = min(1.0, (high * outer * (abs(last) + step)) ** 2 / 4)
        path.append(last + step * np.exp(1.2j * turn))
    return np.array(path[1:])
