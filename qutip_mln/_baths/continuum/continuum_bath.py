"""The bath with no band: Σ(ω) itself, in windows around the dressed states."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._checks import Array, Band
from ..._fields.interface import Response, check_frequencies
from ..._numerics.factors import norm_bound, outer
from ..._progress import reported
from ..bath import Bath
from ..change import Change
from ..discrete.auto_band import Budget, automatic_band, warned
from ..discrete.band_bath import BandBath
from ..discrete.band_spectrum import BandSpectrum
from ..discrete.closed_lines import LineSpectrum
from ..discrete.continuous_spectrum import ContinuousSpectrum
from ..origin import ChangedOrigin, Origin
from ..validity import Validity
from .window_filters import sample_filter
from .window_search import WindowSearch
from .windows import Filter, Window, Windows


class ContinuumBath(Bath):
    """`validity.band` is the range that the response is prepared for."""

    def __init__(self, origin: Origin, validity: Validity, mesh_error: float, windows: Windows) -> None:
        super().__init__(origin, validity, mesh_error)
        self.windows = windows
        self.known_band: BandBath | None = None
        self._find_band: Callable[[], BandBath] | None = None

    def finite(self) -> BandBath:
        """A band that stands for this bath. It takes no further full solves."""
        if self.known_band is None:
            self.known_band = (self._find_band or self._automatic_band)()
        return self.known_band

    @reported("finding the modes of a finite band")
    def _automatic_band(self) -> BandBath:
        self.origin.require_structure("A band needs")
        return warned(automatic_band(self.origin, self.validity, self._cheap_range, Budget(), "auto"))

    @property
    def error(self) -> float:
        return self.windows.error

    @property
    def ambiguity(self) -> float:
        return self.windows.ambiguity

    def speed(self) -> float:
        fastest = 0.0
        for window in self.windows.items:
            nodes, _ = window.rule()
            # A dressed state lies where the detuning equals Σ.
            reach = np.abs(nodes) + window.extent.core + norm_bound(window.asymptote)
            fastest = max(fastest, np.minimum(window.norms(), reach).max())
        return float(fastest)

    def prepared(self, low: float, high: float) -> Response:
        """The response, ready for these detunings too."""
        first, last = self.validity.band
        self.response.prepare((min(first, self.frame + low), max(last, self.frame + high)))
        return self.response

    def self_energy(self, detunings: Array) -> Array:
        """Σ[w, j, k] on the real axis, also outside the windows."""
        return self.prepared(detunings.min(), detunings.max()).self_energy(self.frame + detunings)

    def checked_detunings(self, frequencies: Array) -> Array:
        structure = self.origin.require_structure("Fields and spectra need")
        return check_frequencies(structure, frequencies) - self.frame

    def coupling_densities(self, detunings: Array, channel: str | None) -> Array:
        self.prepared(detunings.min(), detunings.max())
        return self._spectrum.densities(detunings, channel)

    @cached_property
    def _spectrum(self) -> BandSpectrum:
        nearby = self.frame * np.array([1 - 1e-3, 1 + 1e-3])
        lines = self.response.lines(tuple(np.clip(nearby, *self.validity.band)))
        if lines is None:
            return ContinuousSpectrum(self.response, self.validity, len(self.emitters))
        return LineSpectrum(self.response, self.validity, len(self.emitters), lines)

    @cached_property
    def family_names(self) -> list[str]:
        return self._spectrum.family_names()

    @cached_property
    def destination_names(self) -> list[str]:
        return self._spectrum.destination_names()

    def channel_filter(self, window: Window, channel: str) -> Filter:
        """J of a family or a destination across a window."""

        def density(frequencies: Array) -> Array:
            return outer(self.coupling_densities(frequencies - self.frame, channel))

        if channel not in window.channels:
            window.channels[channel] = sample_filter(
                window, density, self.response, self.validity, group=len(self.emitters), fronts=False
            )
        return window.channels[channel]

    def _with_windows(self, windows: Windows) -> Self:
        second = copy(self)
        second.windows = windows
        second._find_band = self.finite
        return second

    def _search(self) -> WindowSearch:
        return WindowSearch(self.response, self.validity, self.emitter_detunings, self.covered)

    def holding(self, detunings: Band) -> Self:
        """With windows that also hold this range, such as that of a pulse, if they can be found."""
        for window in self.windows.items:
            if window.extent.holds(np.array(detunings)).all() and not window.is_linear:
                return self
        windows = self._search().find(detunings)
        return self if windows is None else self._with_windows(windows)

    def narrowed(self, scale: float) -> Self:
        """With tapers that are narrower by `scale`."""
        items = []
        for window in self.windows.items:
            channels = {} if self.structure else dict(window.channels)
            items.append(
                replace(window, extent=window.extent.scaled(scale), channels=channels, sharpness=scale)
            )
        return self._with_windows(replace(self.windows, items=tuple(items)))

    def changed(self, change: Change) -> Self:
        items = tuple(change.of_window(window, self.windows.height) for window in self.windows.items)
        second = self._with_windows(replace(self.windows, items=items))
        second.origin = ChangedOrigin(self.origin, change)
        second.known_band = None
        second._find_band = lambda: self.finite().changed(change)
        held = sum(window.extent.holds(window.dressed(self.emitter_detunings)).sum() for window in items)
        if held != len(self.emitter_detunings) and self.origin.has_cheap_response:
            # The change has moved a line out of its window.
            second.windows = second._search().find() or second.windows
        return second

    def _with_response(self, response: Response) -> "ContinuumBath":
        windows = self._search()._replace(response=response).resampled(self.windows)
        return ContinuumBath(self.origin.with_response(response), self.validity, self.mesh_error, windows)

    def _held_self_energy(self, detunings: Array) -> Array:
        windows = map(self.windows.nearest, detunings)
        values = [w.at(x - w.extent.centre)[0] for w, x in zip(windows, detunings[:, None])]
        return np.einsum("wjj->wj", values)

    @property
    def _shifts(self) -> Array:
        return np.diagonal(self.windows.nearest(0).asymptote).real


def finite_form(bath: Bath) -> BandBath:
    """The bath itself if it has a band, and else the band that stands for it."""
    if isinstance(bath, ContinuumBath):
        return bath.finite()
    assert isinstance(bath, BandBath)
    return bath


def has_band(bath: Bath) -> bool:
    """Whether `finite_form` has its answer at hand."""
    return not isinstance(bath, ContinuumBath) or bath.known_band is not None
