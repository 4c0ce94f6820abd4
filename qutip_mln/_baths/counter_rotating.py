"""The terms that the rotating wave drops, to second order in the coupling.

They all follow from two integrals over the spectral density, less that of the emitters' own medium,

    K_jk(ω) = ∫ J_jk(x)/(ω + x) dx,        C_jk = −dK_jk/dω.

With the whole dipole coupling, emitters exchange by the Hilbert transform of J minus K*_jk. That is Re G. A
two-level line moves by the Hilbert transform plus K_jj, since its ground state moves too: 2K_jj above Re G.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array, Band
from .._errors import ConvergenceError, LossyHostError, quietly
from .._fields.interface import Response
from .._numerics.panel_series import fit_series, merged_edges, thinned
from .._numerics.quadrature import gauss_panels
from .continuum.windows import taper

_IMAGINARY_EDGES = np.append(0, np.geomspace(1e-4, 1e4, 9))
"""Over the emitters' frequency. The integrand falls at least as 1/ξ², and is smooth in log ξ."""
_REACHES = (0.9, 0.3, 0.1, 0.03, 0.01)
"""How far to follow J along the real axis, over the emitters' frequency: the first that is affordable."""
_MOST_PANELS = 40
_ACCURACY = 0.01
"""Of Σ. The result only serves as an error."""
_FLANK = 0.2
"""The outer part of the range, over which J is faded out so that fringes cancel."""


class CounterRotating(NamedTuple):
    """K and C at the emitters' frequencies."""

    own: Array
    """K_jj[j]."""
    pairs: Array
    """C_jj[j]: the weight of the virtual photon in the ground state."""
    missing: Array
    """[j, k]: what the model's Σ lacks of Re G, at the frame. It is −K* for a Hilbert transform, else
    zero."""
    missing_slope: Array


def of_modes(
    emitter_frequencies: Array, frame: float, frequencies: Array, strengths: Array
) -> CounterRotating:
    """For a model that holds the Hilbert transform alone. `strengths`[l, j, k] is J·dω at the
    `frequencies`."""
    own = np.einsum("ljj->lj", strengths).real
    gaps = frequencies[:, None] + emitter_frequencies
    inverse = 1 / (frequencies + frame)
    return CounterRotating(
        own=(own / gaps).sum(axis=0),
        pairs=(own / gaps**2).sum(axis=0),
        missing=-np.tensordot(inverse, strengths, 1).conj(),
        missing_slope=np.tensordot(inverse**2, strengths, 1).conj(),
    )


def of_couplings(emitter_frequencies: Array, frame: float, frequencies: Array, g: Array) -> CounterRotating:
    """As `of_modes`, for couplings g[j, l]."""
    gaps = emitter_frequencies[:, None] + frequencies
    dressing = g.conj() / (frequencies + frame)
    return CounterRotating(
        own=(np.abs(g) ** 2 / gaps).sum(axis=1),
        pairs=(np.abs(g / gaps) ** 2).sum(axis=1),
        missing=-dressing @ g.T,
        missing_slope=dressing @ dressing.conj().T,
    )


def of_shifts(shifts: Array) -> CounterRotating:
    """Where Re Σ_jj alone is known. Modes above the line give |Re Σ| = K + ∫ J/(x − ω) dx, or 2K at least."""
    none = np.zeros((len(shifts), len(shifts)))
    return CounterRotating(-shifts / 2, none[0], none, none)


@quietly()
def of_response(response: Response, frequencies: Array, frame: float, known: Band) -> CounterRotating:
    """`known` is the range of frequencies that the response can be prepared for at no great cost."""
    transformed = response.transformed_density()
    if transformed is not None:
        nodes, weights = transformed.rule()
        strengths = transformed.values() * weights[..., None, None]
        return of_modes(frequencies, frame, nodes.ravel(), strengths.reshape(-1, *strengths.shape[2:]))

    def scattered(omega: Array) -> Array:
        return response.own_self_energy(omega) - response.bulk_self_energy(omega)

    none = np.zeros((len(frequencies), len(frequencies)))
    if response.analytic:
        own, pairs = _along_imaginary_axis(scattered, frequencies, frame)
        if np.isfinite(own).all():
            return CounterRotating(own, pairs, none, none)
    for reach in _REACHES:
        low = max((1 - reach) * frequencies.min(), known[0])
        high = min(frequencies.max() / (1 - reach) ** 0.6, known[1])
        if not low < frequencies.min() <= frequencies.max() < high:
            break
        try:
            response.prepare((low, high))
            own, pairs = _along_real_axis(scattered, frequencies, (low, high), response.knots())
        except (ConvergenceError, LossyHostError, MemoryError):
            continue
        return CounterRotating(own, pairs, none, none)
    distinct, rows = np.unique(frequencies, return_inverse=True)
    shifts = scattered(distinct)[rows, np.arange(len(rows))].real
    return of_shifts(np.nan_to_num(shifts, posinf=0, neginf=0))


def _along_imaginary_axis(
    scattered: Callable[[Array], Array], frequencies: Array, frame: float
) -> tuple[Array, Array]:
    """K = −Re ∫ Σ(iξ)/(ω + iξ) dξ/π, where no resonance and no fringe needs resolving."""
    edges = frame * _IMAGINARY_EDGES
    nodes, weights = (part.reshape(-1, 1) for part in gauss_panels(edges[:-1], edges[1:], 8))
    # On the axis itself, a lossless metal would sit on the cut of its refractive index.
    heights = (1e-9 + 1j) * nodes
    with np.errstate(all="ignore"):
        terms = -weights / np.pi * scattered(heights[:, 0]) / (frequencies + heights)
        return terms.real.sum(axis=0), (terms / (frequencies + heights)).real.sum(axis=0)


def _along_real_axis(
    scattered: Callable[[Array], Array], frequencies: Array, band: Band, knots: Array
) -> tuple[Array, Array]:
    """The modes beyond the band show in the part of Re Σ that those within it do not explain."""
    low, high = band
    rooms = frequencies.min() - low, high - frequencies.max()
    corners = np.array([low, low + _FLANK * rooms[0], high - _FLANK * rooms[1], high])
    edges = merged_edges(corners, thinned(knots, low, high)[::8])
    probes = frequencies.mean() + min(rooms) * np.array([-0.11, -0.043, 0.017, 0.071, 0.13])
    at_probes = scattered(probes)
    floor = np.median(np.abs(at_probes), axis=0) + 1e-300
    series = fit_series(
        scattered,
        edges,
        lambda _, widths, sizes: _ACCURACY * np.maximum(sizes, floor) + 1e-8 * floor.max(),
        most_panels=_MOST_PANELS + len(edges) + len(knots) // 2,
    )
    density = series._replace(coefficients=-series.coefficients.imag / np.pi).times(
        lambda x: taper(x, corners)
    )
    nodes, weights = density.rule()
    strengths = (density.values().real * weights[..., None]).reshape(-1, len(frequencies))
    gaps = nodes.reshape(-1, 1) + frequencies
    inside = (strengths / gaps).sum(axis=0)
    explained = (
        density.cauchy(probes + 1e-14j * high).real - (1 / (probes[:, None] + nodes.ravel())) @ strengths
    )
    # The median passes over a probe that sits on a line.
    outside = of_shifts(np.median(at_probes.real - explained, axis=0)).own
    return inside + outside, (strengths / gaps**2).sum(axis=0)
