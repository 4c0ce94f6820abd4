"""Adaptive Gauss panels that resolve a function of frequency, however sharp its lines."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError
from .bisection import Segments, bisect
from .exponentials import BLOCK
from .gridding import real_product
from .quadrature import gauss_panels, legendre_transform, wave_degree

NODES = 24
"""On a panel of `resolve`."""
MAX_PHASE = 400.0
"""Largest half width × duration of a panel of `quadrature`."""
JITTER = 8 * np.finfo(float).eps
"""The relative rounding of an argument."""
_MOST_PANELS = 40_000
"""Of `resolve`: about a million samples, so that noise is refused in bounded time."""
_SLOW_PHASE = 4.0
"""Half width × duration below which the nodes that follow the function also integrate it times the wave."""
_TAIL = 3
"""The last coefficients, which measure the error. Symmetry can make every other one vanish."""
_ROUNDING = 100 * JITTER
"""The relative rounding of a value."""
_MOST_BLUR = 30
"""In units of `tol`: the relative error that rounding may leave before `resolve` refuses a line."""

Tolerance = Callable[[Array, Array, Array], Array]
"""From the centres and widths [panel, 1] and the sizes [panel, group] of all panels to the error allowed."""


class Panels(NamedTuple):
    """Adjoining intervals in rising order, and the error of the polynomial through each one's nodes."""

    starts: Array
    stops: Array
    errors: Array

    @property
    def edges(self) -> Array:
        return np.append(self.starts, self.stops[-1])

    def quadrature(
        self, duration: float, error: float, max_phase: float = MAX_PHASE
    ) -> list[tuple[Array, Array]]:
        """Nodes and weights, panel by panel, that integrate the function times exp(−iωt) up to `duration`."""
        rules: list[tuple[Array, Array]] = []
        for start, stop in zip(self.starts, self.stops):
            phase = (stop - start) * duration / 2
            pieces = int(phase / max_phase) + 1
            count = NODES
            if phase >= _SLOW_PHASE * pieces:
                # Half the degree of the product, rounded up to a multiple of four so that few rules occur.
                count = (wave_degree(phase / pieces, error) + NODES + 7) // 8 * 4
            cuts = np.linspace(start, stop, pieces + 1) if pieces > 1 else np.array([start, stop])
            rules += zip(*gauss_panels(cuts[:-1], cuts[1:], count))
        return rules


def legendre_coefficients(values: Array) -> Array:
    """[panel, degree, ...] from values [panel, node, ...] at the Gauss nodes."""
    return on_second_axis(legendre_transform(values.shape[1]), values)


def on_second_axis(matrix: Array, values: Array) -> Array:
    return np.swapaxes(real_product(matrix, np.swapaxes(values, 0, 1)), 0, 1).copy()


def fit_panels(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: Tolerance,
    *,
    nodes: int,
    most_panels: float,
    origin: float,
    blur: float,
    what: str,
    cure: str = "",
    coefficients: dict[float, Array] | None = None,
) -> Panels:
    """Bisect the panels between `edges` until a Legendre series on each follows `function`.

    That returns [x, group, ...], and each group is judged by its own size. The rounding of an argument
    x + `origin` is forgiven, up to the fraction `blur` of that size. `coefficients` receives the series
    [degree, group, ...] under the start of each panel.
    """
    batch = 1

    def inspect(panels: Segments) -> Array:
        """The error, the size and the rounding as [panel, 3, group]."""
        nonlocal batch
        findings = []
        while len(panels.starts):
            some = panels.take(slice(batch))
            panels = panels.take(slice(batch, None))
            values = function(gauss_panels(some.starts, some.stops, nodes)[0].ravel())
            # A sample that lands on a lossless pole is infinite. It must not pass for a resolved one.
            if not np.isfinite(values).all():
                raise ConvergenceError(
                    f"{what} met an infinite response: a resonance has no width that double precision can "
                    "resolve. Add a little loss, or choose frequencies without it."
                )
            series = legendre_coefficients(values.reshape(len(some.starts), nodes, *values.shape[1:]))
            if coefficients is not None:
                coefficients.update(zip(some.starts.tolist(), series))
            findings.append(_measure(series, some, origin))
            batch = max(BLOCK // series[0].size, 1)
        return np.concatenate(findings)

    def excess(panels: Segments, findings: Array) -> Array:
        allowed = tolerance(panels.middles[:, None], panels.lengths[:, None], findings[:, 1])
        return findings[:, 0] - allowed

    def too_coarse(panels: Segments, findings: Array) -> Array:
        return np.logical_not((excess(panels, findings) <= findings[:, 2]).all(axis=1))

    def too_many(near: float) -> ConvergenceError:
        return ConvergenceError(
            f"{what} did not converge in {int(most_panels) * nodes:,} samples: the response varies too fast "
            f"or is noisy near {origin + near:.6g}. {cure}".strip()
        )

    if len(edges) - 1 > most_panels:
        raise too_many(np.median(edges))
    panels, findings, coarse = bisect(Segments.between(edges), inspect, too_coarse, most=most_panels)
    errors, sizes, _ = findings.swapaxes(0, 1)
    # A cusp at which the function vanishes, as at the cutoff of a port, is blurred too, but holds no weight.
    mean = np.average(sizes, axis=0, weights=panels.lengths)
    blurred = ~coarse & (excess(panels, findings) > blur * np.maximum(sizes, mean)).any(axis=1)
    if blurred.any():
        line = origin + panels.starts[blurred][sizes[blurred].max(axis=1).argmax()]
        raise ConvergenceError(
            f"{what} did not converge: the resonance near {line:.10g} is too sharp for double precision (the "
            "limit is a Q of about 1e16·tol). Add a little loss, raise tol, choose frequencies without it, "
            "or close a lossless cavity with two perfect mirrors."
        )
    if coarse.any():
        raise too_many(np.median(panels.starts[coarse]))
    return Panels(panels.starts, panels.stops, errors.max(axis=1))


def _measure(series: Array, panels: Segments, origin: float) -> Array:
    magnitudes = np.abs(series).reshape(*series.shape[:3], -1).max(axis=3)
    size = magnitudes.max(axis=1)
    jitter = JITTER * (abs(origin) + np.maximum(np.abs(panels.starts), np.abs(panels.stops)))
    # The slope of P_n grows with n: as √n in the middle of a panel, and as n² at its ends.
    slope = np.arange(series.shape[1]) ** 1.5 @ magnitudes / panels.lengths[:, None]
    rounding = jitter[:, None] * slope + _ROUNDING * size
    return np.stack([magnitudes[:, -_TAIL:].max(axis=1), size, rounding], axis=1)


def resolve(
    function: Callable[[Array], Array],
    edges: Array,
    allowance: Callable[[Array], Array],
    *,
    origin: float,
    noise: float,
    tol: float,
    cure: str,
) -> Panels:
    """Panels for a quadrature of `function`, which maps detunings from `origin` to [w, group, member].

    A panel's error times its width is the weight of whatever it misses. That must be below `allowance` of
    each group's whole weight.
    """

    def tolerance(centres: Array, widths: Array, sizes: Array) -> Array:
        weight = (widths * sizes).sum(axis=0)
        return np.maximum(allowance(weight) / widths, noise * sizes)

    return fit_panels(
        function,
        edges,
        tolerance,
        nodes=NODES,
        most_panels=_MOST_PANELS + len(edges),
        origin=origin,
        blur=_MOST_BLUR * max(tol, noise),
        what="The frequency sampling",
        cure=cure,
    )
