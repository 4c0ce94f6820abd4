"""Adaptive Gauss panels that resolve a function of frequency, however sharp its lines."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError
from .exponentials import blocks
from .quadrature import gauss, gauss_panels, legendre_transform, wave_degree

NODES = 24
MAX_PANELS = 40_000
MAX_PHASE = 400.0
"""Largest half width × duration of a panel of `quadrature`."""

_JITTER = 8 * np.finfo(float).eps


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
            count = NODES if phase < 4 * pieces else (wave_degree(phase / pieces, error) + NODES + 7) // 8 * 4
            cuts = np.linspace(start, stop, pieces + 1) if pieces > 1 else np.array([start, stop])
            rules += zip(*gauss_panels(cuts[:-1], cuts[1:], count))
        return rules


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
    """Bisect the panels between `edges` until a polynomial follows `function` on each.

    `function` maps detunings from `origin` to values [w, group, member]. A panel passes when its error
    times its width, which is the weight of whatever it misses, is below `allowance` of each group's
    integrated magnitude. It also passes when only rounding is left, unless that is far above `tol`.
    """
    starts, stops = edges[:-1], edges[1:]
    cost = function(edges[:1] + (edges[1] - edges[0]) / np.pi).size * NODES
    report = _inspect(function, starts, stops, cost)
    while True:
        error, size, slope, integral = report
        missed = error * (stops - starts)[:, None] > allowance(integral.sum(axis=0))
        split = (missed & (error > noise * size + _JITTER * origin * slope)).any(axis=1)
        split &= stops - starts > _JITTER * origin
        if not split.any():
            break
        if len(starts) + split.sum() > MAX_PANELS + len(edges):
            raise ConvergenceError(
                f"The frequency sampling did not converge in {MAX_PANELS * NODES} samples: the response "
                f"varies too fast or is noisy near frequency {origin + np.median(starts[split]):.6g}. {cure}"
            )
        middles = (starts[split] + stops[split]) / 2
        new = np.concatenate([starts[split], middles]), np.concatenate([middles, stops[split]])
        report = np.concatenate([report[:, ~split], _inspect(function, *new, cost)], axis=1)
        starts, stops = np.concatenate([starts[~split], new[0]]), np.concatenate([stops[~split], new[1]])
    blind = (missed & (error > 30 * max(tol, noise) * size)).any(axis=1)
    if blind.any():
        raise _too_sharp(origin + starts[blind][np.argmax(size[blind].max(axis=1))])
    order = np.argsort(starts)
    return Panels(starts[order], stops[order], error.max(axis=1)[order])


def _inspect(function: Callable[[Array], Array], starts: Array, stops: Array, cost: int) -> Array:
    """Error, size, slope and integrated magnitude, each as [panel, group]."""
    unit_nodes, unit_weights = gauss(NODES)
    reports = []
    for part in blocks(len(starts), cost):
        nodes, _ = gauss_panels(starts[part], stops[part], NODES)
        values = function(nodes.ravel())
        values = values.reshape(*nodes.shape, *values.shape[1:]).transpose(0, 2, 1, 3)
        half = (stops[part] - starts[part])[:, None] / 2
        magnitude = np.abs(values).max(axis=3)
        # A sample that lands on a lossless pole is infinite. It must not pass for a resolved one.
        if not np.isfinite(magnitude).all():
            raise ConvergenceError(
                "The response is infinite inside the band: a resonance has no width that double precision "
                "can resolve. Add a little loss, or choose a band without it."
            )
        error = np.abs(legendre_transform(NODES)[-3:] @ values).max(axis=(2, 3))
        slope = (np.abs(np.diff(values, axis=2)).max(axis=3) / np.diff(unit_nodes)).max(axis=2) / half
        reports.append([error, magnitude.max(axis=2), slope, half * (magnitude @ unit_weights)])
    return np.concatenate(reports, axis=1)


def _too_sharp(frequency: float) -> ConvergenceError:
    return ConvergenceError(
        f"The frequency sampling did not converge: the resonance near {frequency:.10g} is too sharp for "
        "double precision at this tol (the limit is a Q of about 1e16·tol). Add a little loss, raise tol, "
        "choose a band without it, or close a lossless cavity with two perfect mirrors."
    )
