"""Other functions of frequency across a window, each as a constant and a series for the rest."""

from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._fields.interface import Response
from ..._memory import require_memory
from ..._numerics.exponentials import blocks
from ..._numerics.panel_series import NODES, PanelSeries, fit_series, merged_edges, thinned
from ..validity import Validity
from .windows import PROBES, Filter, Window, asymptote_of, weighted_sum

_SHARPNESS = 1000.0
"""The least width of a filter times the duration. It sets how sharp a wavefront is, and the cost of a map."""
_USUAL_PANELS = 60
"""A filter of many rows is wider than that, as long as it takes no more panels than these."""
_MOST_PANELS = 400
"""The same for one row."""
FILTER_TOL = 10
"""In units of `tol`: how closely a filter is followed, and with it the light."""
_FLAT = 100
"""In units of `tol`: a filter that varies less around the dressed states counts as a constant."""


def sample_filter(
    window: Window,
    function: Callable[[Array], Array],
    response: Response,
    validity: Validity,
    *,
    delay: float = 0.0,
    group: int = 1,
    pieces: int = 1,
    fronts: bool = True,
) -> Filter:
    """`function` gives [w, row, j] at lab frequencies, and oscillates with at most the `delay` of its own.

    Errors are held against the size of each `group` of rows. Each flank starts with so many `pieces`.
    `fronts` says whether sharp wavefronts are worth more panels.
    """
    extent = window.extent
    duration = validity.duration
    tol = validity.tol
    origin = validity.frame + extent.centre
    room = min(extent.below, extent.above, _SHARPNESS / duration / 10)
    values = function(origin + PROBES * (extent.core + room * (not window.is_linear)))
    if not np.isfinite(values).all():
        raise ConvergenceError("The response is infinite at the emitters' frequency. Add a little loss.")
    sizes = np.abs(values).reshape(len(values), -1, group * values.shape[2]).max(axis=(0, 2)).repeat(group)
    sizes = np.maximum(sizes, 1e-6 * sizes.max() + 1e-150)
    if (np.abs(values - values[0]) <= _FLAT * tol * sizes[:, None]).all():
        return Filter(values[0], None, 1.0, sizes)
    scale = _scale(
        window, duration, delay, max(_USUAL_PANELS, fronts * _MOST_PANELS / np.sqrt(values[0].size))
    )
    corners = extent.corners(scale)

    def scaled(x: Array) -> Array:
        parts = blocks(len(x), NODES * values[0].size // 8)
        return np.concatenate([function(origin + x[part]) for part in parts])[:, None] / sizes[:, None]

    def tolerance(centres: Array, widths: Array, largest: Array) -> Array:
        distances = np.maximum(np.abs(centres) - extent.core - widths / 2, 0)
        # A kink, as at the cutoff of a guided mode, only has to be confined to a narrow panel.
        return (
            FILTER_TOL * tol * np.maximum(1 + duration * distances / 100, 1 / (duration * widths))
            + response.noise * largest
        )

    first = np.linspace(corners[:-1], corners[1:], pieces + 1).ravel()
    edges = merged_edges(corners, first, thinned(response.knots() - origin, *corners[::3]))
    require_memory(
        48.0 * NODES * len(edges) * values[0].size,
        f"The light of {values.shape[2]:,} emitters in {values.shape[1]:,} components",
        "Use fewer emitters or points.",
    )
    series = fit_series(scaled, edges, tolerance, most_panels=len(edges) + 5000, origin=origin)
    series = PanelSeries(series.edges, series.coefficients[:, :, 0] * sizes[:, None])
    flanks = extent.scaled(scale).on_flanks(series.edges)
    asymptote = asymptote_of(flanks, [weighted_sum(series, flank.weights) for flank in flanks])
    series.coefficients[:, 0] -= asymptote
    return Filter(asymptote, series, scale, sizes)


def _scale(window: Window, duration: float, delay: float, panels: float) -> float:
    """The widest taper that takes so many panels."""
    extent = window.extent
    edges = window.edges
    scale = 1.0
    room = max(extent.below, extent.above)
    while room * scale * duration > 1.4 * _SHARPNESS:
        low, *_, high = extent.corners(scale)
        if ((edges > low) & (edges < high)).sum() + room * scale * delay / 10 < panels:
            break
        scale /= 1.4
    return scale if scale == 1 else scale * window.sharpness
