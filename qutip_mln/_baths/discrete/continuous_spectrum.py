"""Adaptive sampling of a continuum of modes."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ..._checks import Array
from ..._fields.interface import FAMILIES, UNLABELLED
from ..._memory import require_memory
from ..._numerics.exponentials import ExponentialSum, blocks
from ..._numerics.factors import adjoint
from ..._numerics.panels import MAX_PHASE, NODES, Panels, resolve
from ..._numerics.quadrature import cauchy_weights, gauss_panels, interpolation
from ..._progress import track
from .band_spectrum import BandSpectrum, weighted_outer
from .discrete_bath import DiscreteBath, bright_modes, gauss_modes, join, kernel_error

_MOST_MODES_IN_A_CHANNEL = 2_000_000

_FIRST_PANELS = 8


class ContinuousSpectrum(BandSpectrum):
    @cached_property
    def _panels(self) -> Panels:
        low, high = self.validity.detunings
        knots = self.response.knots() - self.validity.frame
        edges = np.union1d(np.linspace(low, high, _FIRST_PANELS + 1), knots[(knots > low) & (knots < high)])
        # A sliver between a knot and a neighbour would hold no distinct nodes.
        edges = edges[np.append(np.diff(edges) > 1e-12 * (high - low), True)]
        edges[0] = low

        def monitor(frequencies: Array) -> Array:
            sample = self.response.sample(frequencies)
            return np.concatenate([sample.local / np.pi, self._sketch(sample.couplings.values())], axis=1)

        return self._resolve_couplings(monitor, edges)

    def _sketch(self, couplings: Iterable[Array]) -> Array:
        """J times a fixed vector: smooth in frequency whatever the gauge, and as rough as any J_jk."""
        vector = np.exp(1j * np.arange(self.emitters) ** 2)[:, None] / np.sqrt(self.emitters)
        return np.concatenate([(part @ (adjoint(part) @ vector))[..., 0] for part in couplings], axis=1)

    def _resolve_couplings(self, monitor: Callable[[Array], Array], edges: Array) -> Panels:
        # A missed spectral weight g² changes an amplitude by at most g²·duration².
        def allowance(weight: Array) -> Array:
            return 0.1 * self.validity.tol * np.minimum(weight, self.validity.duration**-2)

        cure = "Narrow the band, raise tol, or check that the materials are smooth functions of frequency."
        return self._resolve(lambda frequencies: monitor(frequencies)[:, None], edges, allowance, cure)

    def _resolve(
        self, monitor: Callable[[Array], Array], edges: Array, allowance: Callable[[Array], Array], cure: str
    ) -> Panels:
        frame, noise, tol = self.validity.frame, self.response.noise, self.validity.tol
        return resolve(
            lambda x: monitor(frame + x), edges, allowance, origin=frame, noise=noise, tol=tol, cure=cure
        )

    def _compress(
        self, couplings: Callable[[Array], dict[str, Array]], panels: Panels
    ) -> dict[str, DiscreteBath]:
        """Gauss modes for each named set of couplings, one sub-band at a time."""
        duration, tol = self.validity.duration, self.validity.tol
        parts: dict[str, list[DiscreteBath]] = {}
        sub_bands = _sub_bands(panels.quadrature(duration, kernel_error(tol)), duration)
        for nodes, weights in track(sub_bands, len(sub_bands), self.progress_bar):
            for name, density in couplings(self.validity.frame + nodes).items():
                bright = bright_modes(nodes, density * np.sqrt(weights)[:, None, None], tol)
                parts.setdefault(name, []).append(gauss_modes(bright, duration, tol))
        return {name: join(baths) for name, baths in parts.items()}

    def _families(self, frequencies: Array) -> dict[str, Array]:
        couplings = self.response.sample(frequencies).couplings
        if UNLABELLED in couplings:
            if self.validity.families != FAMILIES:
                raise ValueError(
                    "These data cannot tell BA from MA modes, so families must be left at its default. "
                    "Import the BA and MA fields to choose between them."
                )
            return couplings
        dark = np.zeros((len(frequencies), self.emitters, 0))
        return {
            name: couplings.get(name, dark) if name in self.validity.families else dark for name in FAMILIES
        }

    def _chosen(self, frequencies: Array) -> dict[str, Array]:
        return {"": np.concatenate(list(self._families(frequencies).values()), axis=2)}

    def _places(self, frequencies: Array) -> dict[str, Array]:
        radiated, absorbed = self.response.emission(frequencies)
        return radiated | absorbed

    def modes(self) -> DiscreteBath:
        width = np.ptp(self.validity.band)
        count = width * self.validity.duration / 4
        what = f"A band {width:.4g} wide for a duration of {self.validity.duration:.4g} ({count:.3g} modes)"
        cure = (
            "Narrow the band or shorten the duration. The band spans all emitters, so treat those that are "
            "detuned by far more than their rates one group at a time."
        )
        if count > _MOST_MODES_IN_A_CHANNEL:
            raise MemoryError(
                f"{what} is past the limit of {_MOST_MODES_IN_A_CHANNEL} modes for each channel. {cure}"
            )
        channels = min(self.emitters, self._chosen(np.array([self.validity.frame]))[""].shape[2])
        require_memory(100 * count * channels * self.emitters, what, cure)
        return self._compress(self._chosen, self._panels)[""]

    def family_names(self) -> list[str]:
        return [] if UNLABELLED in self._families(np.array([self.validity.frame])) else list(FAMILIES)

    def destination_names(self) -> list[str]:
        return (
            list(self._places(np.array([self.validity.frame]))) if self.validity.families == FAMILIES else []
        )

    def by_family(self) -> dict[str, DiscreteBath]:
        return self._compress(self._families, self._panels) if self.family_names() else {}

    def by_destination(self) -> dict[str, DiscreteBath]:
        if not self.destination_names():
            return {}
        panels = self._resolve_couplings(lambda w: self._sketch(self._places(w).values()), self._panels.edges)
        return self._compress(self._places, panels)

    def densities(self, detunings: Array, channel: str | None) -> Array:
        source = self._chosen if channel is None else self._families if channel in FAMILIES else self._places
        return source(self.validity.frame + detunings)[channel or ""]

    def resolving_detunings(self) -> Array:
        nodes, _ = gauss_panels(self._panels.starts, self._panels.stops, 2 * NODES)
        return nodes.ravel()

    def principal_value(self, poles: Array) -> tuple[Array, Array]:
        starts, stops, errors = self._panels
        total = np.zeros((len(poles), self.emitters, self.emitters), complex)
        local = []
        for part in blocks(len(starts), NODES * (len(poles) + 4 * self.emitters)):
            nodes, _ = gauss_panels(starts[part], stops[part], NODES)
            sample = self.response.sample(self.validity.frame + nodes.ravel())
            factors = np.concatenate(list(sample.couplings.values()), axis=2)
            weights = cauchy_weights(starts[part], stops[part], NODES, poles, stops[-1] - starts[0])
            weights = np.repeat(weights.reshape(len(poles), -1), factors.shape[2], axis=1)
            total += weighted_outer(factors.transpose(1, 0, 2).reshape(self.emitters, -1), weights)
            local.append(sample.local.reshape(*nodes.shape, -1))
        # A line too weak for the panels to resolve still shows in Σ right on top of it.
        home = np.searchsorted(stops, poles)
        place = (2 * poles - starts[home] - stops[home]) / (stops - starts)[home]
        smooth = np.einsum("pn,pnj->pj", interpolation(place, NODES), np.concatenate(local)[home])
        surprise = np.abs(self.response.sample(self.validity.frame + poles).local - smooth).max(axis=1)
        return total, errors[home] + surprise

    def field_kernel(self, points: Array) -> tuple[ExponentialSum, Array]:
        duration, tol, families = self.validity.duration, self.validity.tol, self.validity.families

        def monitor(frequencies: Array) -> Array:
            both = np.concatenate(self.response.field(points, frequencies, families), axis=3)
            return both.reshape(len(frequencies), len(points), -1)

        share = tol / max(1.0, np.ptp(self.validity.band) * duration)
        cure = "If a point is much farther away than light travels within the duration, choose a nearer one."
        panels = self._resolve(monitor, self._panels.edges, lambda weight: share * weight, cure)
        nodes, weights = map(np.concatenate, zip(*panels.quadrature(duration, kernel_error(tol))))
        size = points.size * self.emitters
        require_memory(
            100 * len(nodes) * size, "The field at these points", "Ask for fewer or nearer points."
        )
        density = np.concatenate(
            [
                self.response.field(points, self.validity.frame + nodes[part], families).density
                for part in blocks(len(nodes), size)
            ]
        )
        return ExponentialSum(
            nodes, density.reshape(len(nodes), -1, self.emitters) * weights[:, None, None]
        ), weights


def _sub_bands(rules: list[tuple[Array, Array]], duration: float) -> list[tuple[Array, Array]]:
    """Merge neighbouring panels as far as dense linear algebra on their modes stays cheap."""
    groups: list[list[tuple[Array, Array]]] = []
    for rule in rules:
        if not groups or (rule[0][-1] - groups[-1][0][0][0]) * duration / 2 > MAX_PHASE:
            groups.append([])
        groups[-1].append(rule)
    return [
        (np.concatenate([r[0] for r in group]), np.concatenate([r[1] for r in group])) for group in groups
    ]
