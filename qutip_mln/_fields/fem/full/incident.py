"""The field E₀ = ω²G·d of a dipole with no body there, and its curl, at many points of one layer.

The direct wave is in closed form. The rest comes from splines in (ρ, z) through the five integrals of
`partial_waves`, and through these derivatives, with d = (d_ρ, d_φ, d_z) at the point:

    curl_ρ = d_φ·[I₃/ρ − ∂z(I₀ − I₁)],    curl_z = d_φ·[∂ρ(I₀ − I₁) − 2I₁/ρ],
    curl_φ = d_ρ·[∂z(I₀ + I₁) − ∂ρI₃] + d_z·[∂zI₂ − ∂ρI₄].
"""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, sparse

from ...._checks import Array
from ...background.layered import Layered
from ...background.pairs import Pairs, apply, between
from .layout import Layout

_DEGREE = 5
_STEP, _PHASE = 0.06, 0.3
"""A grid's step over the distance to the nearest image, and in radians. Errors go as its sixth power."""


def incident_field(layout: Layout, source: int, layer: int, points: Array, frequency: float) -> Array:
    """E₀ and its curl as [x, 6]."""
    position, dipole = layout.positions[source], layout.dipoles[source]
    eps, found = layout.layer_eps(np.array([frequency]))[0], np.zeros((len(points), 6), complex)
    if layer == np.searchsorted(layout.interfaces, position[2]):
        found += _direct(points - position, dipole, np.sqrt(eps[layer].real) * frequency) / eps[layer].real
    if isinstance(layout.background, Layered):
        pairs, units = between(points, position)
        largest = frequency * np.sqrt(np.abs(eps).max())
        values = frequency**2 * _indirect(layout, pairs, frequency, largest)
        found[:, :3] += apply(values[:, :5], units, dipole)
        across = np.column_stack([-units[:, 1], units[:, 0]])
        turned, around = across @ dipole[:2], values[:, 7] * (units @ dipole[:2]) + values[:, 8] * dipole[2]
        found[:, 3:5] += (values[:, 5] * turned)[:, None] * units + around[:, None] * across
        found[:, 5] += values[:, 6] * turned
    return found


def _direct(offsets: Array, dipole: Array, wavenumber: float) -> Array:
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    units, phases = offsets / distances, wavenumber * distances
    wave, along = np.exp(1j * phases) / (4 * np.pi * distances**3), units * (units @ dipole)[:, None]
    near = wave * (1 - 1j * phases)
    field = (3 * along - dipole) * near + (dipole - along) * (phases**2 * wave)
    return np.hstack([field, np.cross(dipole, units) * (wavenumber * phases * near)])


def _indirect(layout: Layout, pairs: Pairs, frequency: float, wavenumber: float) -> Array:
    """The five integrals and the four brackets above, as [pair, 9]."""
    assert isinstance(layout.background, Layered)
    source, unit = pairs.sources[0], layout.unit

    def steps(radii: Array, heights: Array) -> Array:
        paths = Pairs(radii, heights, np.full(len(heights), source)).paths(layout.interfaces)
        return np.minimum(_STEP * np.hypot(radii, paths), _PHASE / wavenumber)

    nearest = pairs.points[pairs.paths(layout.interfaces).argmin()]
    radii = _grid(pairs.radii.clip(1e-9), lambda rho: steps(rho, np.full(len(rho), nearest)))
    heights = _grid(pairs.points, lambda z: steps(np.full(len(z), radii[0]), z))
    rho, z = np.meshgrid(radii, heights, indexing="ij")
    levels = layout.origin[2] + unit * np.array([z.ravel(), np.full(z.size, source)])
    table = unit * layout.background.integrals(
        Pairs(unit * rho.ravel(), *levels), np.array([frequency / unit])
    )
    i = table[0].T.reshape(5, *rho.shape)
    dr, dz = (
        interpolate.make_interp_spline(nodes, i, _DEGREE, axis=axis)(nodes, 1)
        for axis, nodes in ((1, radii), (2, heights))
    )
    brackets = (
        i[3] / rho - dz[0] + dz[1],
        dr[0] - dr[1] - 2 * i[1] / rho,
        dz[0] + dz[1] - dr[3],
        dz[2] - dr[4],
    )
    rows = interpolate.make_interp_spline(heights, np.stack([*i, *brackets], axis=2).swapaxes(0, 1), _DEGREE)
    both = interpolate.make_interp_spline(radii, rows.c.swapaxes(0, 1), _DEGREE)
    coefficients = np.ascontiguousarray(both.c).view(float).reshape(rho.size, -1)
    across, up = (
        interpolate.BSpline.design_matrix(values, spline.t, _DEGREE, extrapolate=True)
        for values, spline in ((pairs.radii, both), (pairs.points, rows))
    )
    first, second = (len(pairs.radii), _DEGREE + 1, 1), (len(pairs.radii), 1, _DEGREE + 1)
    weights = across.data.reshape(first) * up.data.reshape(second)
    nodes = len(heights) * across.indices.reshape(first) + up.indices.reshape(second)
    parts = weights.ravel(), nodes.ravel(), (_DEGREE + 1) * across.indptr
    return (sparse.csr_array(parts, (len(weights), rho.size)) @ coefficients).view(complex)


def _grid(values: Array, steps: Callable[[Array], Array]) -> Array:
    """Nodes over the range of `values`, about `steps` apart."""
    trials = values.min() + np.ptp(values) * np.sin(np.linspace(0, np.pi / 2, 2000)) ** 2
    counts = interpolate.make_interp_spline(trials, 1 / steps(trials), 1).antiderivative()(trials)
    return np.interp(np.linspace(0, counts[-1], max(int(counts[-1]) + 2, 2 * _DEGREE)), counts, trials)
