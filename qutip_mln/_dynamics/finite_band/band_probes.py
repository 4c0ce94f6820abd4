"""The field and the ports of the finite model, as operators on the emitters' past."""

from collections.abc import Iterator

import numpy as np

from ..._baths.bath import Bath
from ..._baths.discrete.band_bath import BandBath
from ..._baths.discrete.out_of_band import out_of_band_field
from ..._baths.field_operators import FieldOperators
from ..._checks import Array
from ..._errors import warn_accuracy
from ..._fields.emitter import Emitter, coupling_points
from ..._fields.interface import FAMILIES
from ..._fields.port import PortName
from ..._numerics.exponentials import ExponentialSum, blocks
from ..._numerics.panel_series import NODES, PanelSeries, fit_series, merged_edges
from ..._numerics.quadrature import gauss_panels
from ..._progress import track

_MOST_POINTS = 256
_WARN_ABOVE = 0.5
_PANEL_PHASE = 16.0
"""Width times duration. The nodes of such a panel integrate its series times exp(−iωt)."""


def field_probes(
    bath: BandBath, keeps_out_of_band: bool, points: Array, out_of_band: bool | None
) -> Iterator[FieldOperators]:
    """The field's components at points [x, coordinate], for one group of points after the other."""
    if out_of_band and bath.families != FAMILIES:
        raise ValueError("The out-of-band field is not known for one family alone. Leave out_of_band out.")
    by_default = out_of_band is None and keeps_out_of_band and bath.families == FAMILIES
    included = out_of_band or (by_default and bath.validity.automatic)
    terms = 200 + int(np.ptp(bath.band) * bath.duration)
    omitted = whole = 0.0
    parts = blocks(len(points), max(terms * points.shape[1] * len(bath.emitters), 2**21 // _MOST_POINTS))
    for part in track(parts, len(parts), "auto", "groups of points"):
        kernel, widths = bath.spectrum.field_kernel(points[part])
        probes = FieldOperators.of(kernel)
        if included:
            require_off_the_emitters(points[part], bath.emitters)
        if included or (by_default and _off_the_emitters(points[part], bath.emitters)):
            instant, sizes = out_of_band_field(
                bath.spectrum, points[part], kernel, widths, bath.emitter_detunings
            )
            if included:
                probes = probes._replace(instant=instant)
            else:
                omitted = max(omitted, np.abs(instant).max())
                whole = max(whole, sizes.max())
        yield probes
    if omitted > _WARN_ABOVE * whole:
        warn_accuracy(
            f"Within about {2 * np.pi / np.ptp(bath.band):.3g} of an emitter, the modes in this band hold "
            "only a part of the field, and show fringes that are not real. Pass out_of_band=True for the "
            "whole field, or out_of_band=False to keep the band's part without this warning."
        )


def farthest(points: Array, emitters: tuple[Emitter, ...]) -> float:
    """About the largest distance between a point and an emitter."""
    sources = np.reshape([source.position for source in coupling_points(emitters)[0]], (-1, points.shape[1]))
    return float(np.linalg.norm(np.ptp(np.vstack([points, sources]), axis=0)))


def _off_the_emitters(points: Array, emitters: tuple[Emitter, ...]) -> bool:
    sources = coupling_points(emitters)[0]
    return points.shape[1] == 1 or all((points != source.position).any(axis=1).all() for source in sources)


def require_off_the_emitters(points: Array, emitters: tuple[Emitter, ...]) -> None:
    if not _off_the_emitters(points, emitters):
        raise ValueError(
            "The field of a point dipole is infinite at its own position in 3D. Move the point off the "
            "emitter, or pass out_of_band=False for the field of the band alone."
        )


def leaving(bath: Bath, name: PortName, frequencies: Array) -> Array:
    """T[w, 1, j] = −i√(2π)·h*_j, in the plane past all emitters and slabs. Zero where the port is shut."""
    port = bath.response.port(name)
    if not port.is_open(bath.emitter_frequencies).any():
        port.outgoing(bath.emitter_frequencies)  # which says why
    values = np.zeros((len(frequencies), 1, len(bath.emitters)), complex)
    if (passes := port.is_open(frequencies)).any():
        values[passes, 0] = -1j * np.sqrt(2 * np.pi) * port.outgoing(frequencies[passes]).conj()
    return values * np.exp(1j * port.distance * (frequencies - bath.frame))[:, None, None]


def port_probe(bath: BandBath, name: PortName) -> FieldOperators:
    """The band's part of T, and a constant that makes T right at each emitter's own frequency."""
    if "BA" not in bath.families:
        raise ValueError('Light leaves through BA modes, and these lack them. Use families=("BA", "MA").')
    frame = bath.frame
    low, high = bath.validity.detunings
    own = bath.emitter_detunings
    exact = np.einsum("jpj->pj", leaving(bath, name, bath.emitter_frequencies))
    series = fit_series(
        lambda x: leaving(bath, name, frame + x) * 1j / (2 * np.pi),
        merged_edges(np.linspace(low, high, 8), bath.response.knots() - frame),
        lambda _, widths, sizes: max(bath.tol, bath.response.noise) * (sizes + np.abs(exact).max()),
        origin=frame,
    )
    inside = np.einsum("jpj->pj", series.cauchy(own + 1e-9j / bath.duration))
    return FieldOperators(as_exponentials(series, bath.duration), exact - inside)


def as_exponentials(series: PanelSeries, horizon: float) -> ExponentialSum:
    """The Fourier transform of a series, up to the time `horizon`."""
    first, last = series.edges[[0, -1]]
    even = np.linspace(first, last, int((last - first) * horizon / _PANEL_PHASE) + 2)
    edges = merged_edges(series.edges, even)
    nodes, weights = (part.ravel() for part in gauss_panels(edges[:-1], edges[1:], NODES))
    return ExponentialSum(nodes, (series(nodes).T * weights).T)
