"""Choose element sizes, the margin around the objects and the PML, from the band and the accuracy.

Elements of degree p and size h leave an error of about (h/ℓ)^2p in a rate, where ℓ is the length over which
the field changes. So each size is a fixed multiple of the shortest such length,

    h = fineness · min(2.6/|k|,  0.36·width,  0.2·emitter's gap,  0.6·√(gap · radius)),

and elements grow in proportion to their distance from the place that asks for it. Larger multiples save
unknowns as their cube, and time as their sixth power. These give errors of 1e-5 to 1e-3 against the Mie
series at degree 4 and fineness 1. All lengths and frequencies are in the units of the `Layout`.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._errors import ConvergenceError
from ...bodies import spacing
from ...bodies.body import extents
from . import contacts
from .layout import OUTSIDE, Layout

# Element sizes, over the length that is named.
_WAVE = 2.6  # 1/|k| in a body
_OPEN_WAVE = 2.2  # 1/k around the bodies: finer, since phase errors add up on the way to the PML
_WIDTH = 0.36  # a body's width: this sets the error of a plasmon's frequency
_EDGE = 0.6  # the triangles of a face: at a sharp edge the field is singular, and smaller ones gain little
_FOOT = 0.2  # an emitter's gap, on the surface under it: this sets the error of quenching
_WAIST = 0.6  # √(gap · radius), the width of the field between two curved surfaces
_FLATTEST = 25.0  # a thin layer's thickness: flatter elements are fewer, but Netgen fails on them
_GROWTH = 0.4  # the distance from a refined spot

_LEAST_MARGIN = 0.45  # beside a thin body: a nearer PML sees its near field, a farther one adds elements
_MARGIN_PHASE = 1.6  # radians of the shortest wave across the margin, at most
_SKIN_DEPTHS = 2.5  # of a metal half space that the PML keeps at their true size, for surface plasmons
ECHO = 0.05  # of the accuracy: what the PML may reflect; a third of it takes about one more layer
DISTANT = 0.5  # the distance from which a second lossy layer's loss is found apart; the cost goes as 1/d³
_FADED = 3.5  # k·d of the last evanescent wave that counts there
_LONGEST_WAVE = 3e-6  # of frequency × element size; rounding errors in the curl grow as its inverse square


class Resolution(NamedTuple):
    degree: int
    """NGSolve's order: 0 for Whitney elements, and otherwise complete polynomials of this degree."""
    fineness: float
    """Factor on all element sizes."""
    accuracy: float


class Plan(NamedTuple):
    band: Band
    """The wavenumbers around the bodies that the margin and the PML serve."""
    reach: float
    """The largest in-plane wavenumber that reaches the far field or a distant lossy layer."""
    wavenumbers: Array
    """The largest |k| in each layer."""
    layer_sizes: Array
    interface_sizes: Array
    volume_sizes: Array
    surface_sizes: Array
    edge_sizes: Array
    spots: Array
    """Rows (x, y, z, size) of local refinement."""
    balls: Array
    """For each site in a body, the radius of the ball over which its dipoles are spread."""
    margin: float
    """The least distance from a body to the PML."""
    facet_size: float
    growth: float
    """Of the element size with the distance from a surface."""
    skins: Array
    """The depth to which the field enters the bottom and the top half space, or zero if it passes."""
    contacts: list[contacts.Contact]

    def shrunk(self, factor: float) -> "Plan":
        """The same with smaller triangles on the surfaces."""
        sizes = {
            name: factor * getattr(self, name) for name in ("interface_sizes", "surface_sizes", "edge_sizes")
        }
        return self._replace(spots=self.spots * [1, 1, 1, factor], **sizes)

    def serves(self, band: Band, wanted: "Plan") -> bool:
        """Whether this plan is good enough for `band`, which by itself would get the plan `wanted`."""
        sizes = "interface_sizes", "surface_sizes", "volume_sizes", "balls"
        fine = all((getattr(self, name) <= 1.2 * getattr(wanted, name)).all() for name in sizes)
        fine &= wanted.reach <= self.reach and all(wanted.wavenumbers <= self.wavenumbers)
        return bool(self.band[0] <= band[0] and band[1] <= self.band[1] and fine)


def choose_resolution(accuracy: float, order: int | None) -> Resolution:
    """Each degree gains a factor of ten, and the error falls as fineness⁶ between them.

    The mesh follows from the accuracy alone, as if the order were left to us.
    """
    natural = int(np.clip(np.ceil(4 + np.log10(5e-3 / accuracy) - 0.5), 3, 5))
    fineness = (accuracy / 5e-3 * 10.0 ** (natural - 4)) ** (1 / 6)
    degree = natural if order is None else 0 if order == 1 else order
    # Still coarser elements could not follow a curved surface.
    return Resolution(degree, round(min(fineness, 1.4), 6), accuracy)


def _wavenumbers(eps: Array, frequencies: Array) -> tuple[Array, Array]:
    """|k| as [w, medium], and the same but zero where a wave dies within about a wavelength."""
    wavenumbers = frequencies[:, None] * np.sqrt(eps)
    return np.abs(wavenumbers), np.where(wavenumbers.imag > 0.7 * wavenumbers.real, 0, np.abs(wavenumbers))


def open_band(layout: Layout, frequencies: Array) -> Band:
    """The least and the largest wavenumber of the waves that reach the PML."""
    passing = _wavenumbers(layout.layer_eps(frequencies), frequencies)[1]
    values = np.concatenate([passing[passing > 0], frequencies[~passing.any(axis=1)]])
    return float(values.min()), float(values.max())


def make_plan(layout: Layout, frequencies: Array, resolution: Resolution, growing: bool) -> Plan:
    """A band that is `growing` may well grow again, so it gets more room."""
    fine, (low, high) = resolution.fineness, open_band(layout, frequencies)
    # Steps and some slack let nearby bands share one mesh, and so their solves. More slack costs PML layers.
    bottom, top = (0.2 * low, 1.15 * high) if growing else (0.8 * low, high)
    band = float(_step_down(bottom, 1)), float(1 / _step_down(1 / max(top, min(1.6 * high, 0.6)), 4))
    # Below a few skin depths there is no field to resolve, so only a surface follows the skin depth.
    wave_sizes, volume_sizes = (
        _step_down(_WAVE * fine / np.maximum(each.max(axis=0), band[1]), 4)
        for each in _wavenumbers(layout.body_eps(frequencies), frequencies)
    )
    surface_sizes = np.minimum(fine * _shape_sizes(layout), wave_sizes)
    decaying, passing = _wavenumbers(layout.layer_eps(frequencies), frequencies)
    open_size = _OPEN_WAVE * fine / band[1]
    skin_sizes = _step_down(_WAVE * fine / np.maximum(decaying.max(axis=0), band[1]), 4)
    thicknesses = np.diff(layout.interfaces, prepend=-np.inf, append=np.inf)
    face_sizes = np.minimum(skin_sizes, _FLATTEST * thicknesses)
    margin = min(max(np.median(layout.half_widths), _LEAST_MARGIN), _MARGIN_PHASE / band[1])
    plan = Plan(
        band,
        _reach(layout, frequencies, band[1]),
        1 / _step_down(1 / decaying.max(axis=0), 2),
        np.full(len(thicknesses), open_size),
        np.minimum(face_sizes[:-1], face_sizes[1:]).clip(max=open_size),
        np.minimum(volume_sizes, 4.0),
        surface_sizes,
        _EDGE * surface_sizes,
        np.round(_spots(layout) * [1, 1, 1, fine], 7),
        _balls(layout, wave_sizes / (_WAVE * fine)),
        margin,
        min(1.6 * margin * fine, open_size),
        _GROWTH * fine,
        (_SKIN_DEPTHS / (_WAVE * fine) * skin_sizes * ~passing.all(axis=0))[[0, -1]],
        contacts.find(layout, frequencies, resolution.accuracy),
    )
    _require_short_waves(layout, plan, frequencies.min())
    return plan


def _reach(layout: Layout, frequencies: Array, passing: float) -> float:
    lossy = np.sort(layout.layer_distances()[layout.layer_eps(frequencies).imag.any(axis=0)])[1:]
    return float(np.hypot(passing, _FADED / lossy[lossy >= DISTANT].min(initial=np.inf)))


def _step_down(value: Array | float, steps_per_octave: int) -> Array:
    return 2 ** (np.floor(steps_per_octave * np.log2(value) + 1e-6) / steps_per_octave)


def _shape_sizes(layout: Layout) -> Array:
    """The triangles that follow each body's form. Those of a thin shell must not bulge through it."""
    widths = np.sort([extents(body) for body in layout.bodies]) / layout.unit
    sizes = _WIDTH * np.minimum(widths[:, 1], 8 * widths[:, 0])
    parents = layout.arrangement.parents
    for gap in layout.arrangement.gaps:
        if gap.width and (parents[gap.first] == gap.second or parents.get(gap.second) == gap.first):
            pair = [layout.places.index(gap.first), layout.places.index(gap.second)]
            bulge = 2 * _WAIST * np.sqrt(gap.width * gap.size / 2) / layout.unit
            sizes[pair] = np.clip(bulge, 0.4 * sizes[pair], sizes[pair])
    return sizes


def _balls(layout: Layout, waves: Array) -> Array:
    """Large balls need few elements. They keep clear of surfaces, of each other, and of a node of j₁(kr)."""
    positions = np.array([site.position for site in layout.sites])
    apart = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(apart, np.inf)
    radii = np.zeros(len(positions))
    for j, site in enumerate(layout.sites):
        if site.host != OUTSIDE:
            radii[j] = min(0.6 * site.gaps.min(), 0.4 * apart[j].min(), 1.4 * waves[site.host])
            # A ball that grazed an interface would leave a sliver.
            for height in sorted(np.abs(layout.interfaces - site.position[2]), reverse=True):
                radii[j] = 0.7 * height if 0.7 * height < radii[j] < 1.5 * height else radii[j]
    return radii


def _spots(layout: Layout) -> Array:
    """Refine each surface under each emitter, and each narrow gap."""
    spots = []
    for site in layout.sites:
        for body, gap in zip(layout.bodies, site.gaps):
            foot = spacing.nearest_surface_point(body, layout.physical(site.position))
            spots.append([*layout.scaled(foot), _FOOT * gap * np.sqrt(gap / site.gaps.min())])
        # The field of a ball is meshed whole, also where it meets an interface.
        for height in layout.interfaces if site.host != OUTSIDE else ():
            gap = max(abs(height - site.position[2]), site.gaps.min())
            spots.append([*site.position[:2], height, 2 * _FOOT * gap * np.sqrt(gap / site.gaps.min())])
    for pair in layout.arrangement.gaps:
        if pair.width:
            size = min(_WAIST * np.sqrt(pair.width * pair.size / 2), 4 * pair.width)
            spots.append([*layout.scaled(pair.middle), size / layout.unit])
    return np.array(spots)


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
    """The complex factors s by which each layer's far side magnifies the hull.

    The hull lies between the distances `inner` and `outer`. A wave returns from the last layer with the
    amplitude exp(−2k·inner·Im s), which is brought below `ECHO` for the least k. The path stays real
    through the near field, so that its errors cannot pass for loss, and then turns by 1.2 radians: a steeper
    one would absorb sooner, and no longer damp evanescent waves.
    """
    low, high = plan.band
    path = [1.0 + 0j]
    while low * inner * path[-1].imag < 0.5 * np.log(1 / (ECHO * resolution.accuracy)):
        last = path[-1]
        # One layer follows 1/r³ over these ratios of radii, or 1.8 radians of a wave, or more as it fades.
        static = (0.7 if len(path) == 1 else 1.6) * abs(last)
        step = min(static, 1.8 / (high * outer) + 1.2 * last.imag)
        if last.imag * high * inner > 1:
            step = 1.8 / (high * outer) + 1.4 * last.imag
        turn = min(1.0, (high * outer * (abs(last) + step)) ** 2 / 4)
        path.append(last + step * np.exp(1.2j * turn))
    return np.array(path[1:])
