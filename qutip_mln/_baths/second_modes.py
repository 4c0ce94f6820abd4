"""The modes of the same problem with one approximation changed, for a second calculation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._checks import Array
from .._error_of import SecondCalculation
from .._fields.interface import Response, frequency_range
from .change import Change, ChangedResponse
from .continuum.window_search import WindowSearch
from .continuum.windows import Window, Windows
from .counter_rotating import CounterRotating
from .discrete.band_spectrum import BandSpectrum
from .find import with_response
from .mode_data import ModeData
from .modes import Modes


class _DerivedModes(Modes):
    """What the change leaves alone comes from the `_parent`, and only when it is needed."""

    _parent: Modes
    _change: Change | None

    @cached_property
    def _response(self) -> Response:
        response = self._parent._response
        return response if self._change is None else ChangedResponse(response, self._change)

    @cached_property
    def _data(self) -> ModeData:
        return replace(_with_changed_bath(self._parent._data, self._change), windows=self._windows)

    @property
    def _has_cheap_response(self) -> bool:
        return self._parent._has_cheap_response

    @cached_property
    def _counter_rotating(self) -> CounterRotating:
        return self._parent._counter_rotating

    @cached_property
    def _spectrum(self) -> BandSpectrum:
        return self._parent._spectrum


def _with_changed_bath(data: ModeData, change: Change | None) -> ModeData:
    if change is None or data.is_outline:
        return data
    detunings = data.emitter_frequencies - data.validity.frame
    bath, term = change.of_bath(data.bath, detunings, data.out_of_band)
    return replace(data, bath=bath, out_of_band=term)


def _derived(modes: Modes, change: Change | None, windows: Windows | None) -> Modes:
    data = replace(_with_changed_bath(modes._outline, change), windows=windows)
    return _DerivedModes._from_data(data, _parent=modes, _change=change)


def changed(modes: Modes, change: Change) -> Modes:
    windows = modes._windows
    if windows is None:
        return _derived(modes, change, None)
    items = tuple(change.of_window(window, windows.height) for window in windows.items)
    second = _derived(modes, change, replace(windows, items=items))
    detunings = modes._emitter_detunings
    held = sum(w.extent.holds(w.extent.centre + w.poles(detunings)[0].real).sum() for w in items)
    if held == len(detunings) or not modes._has_cheap_response:
        return second
    # The change has moved a line out of its window.
    covered = frequency_range(modes._require_structure("New windows need"))
    found = WindowSearch(second._response, modes._outline.validity, detunings, covered).find()
    return second if found is None else _derived(modes, change, found)


def with_windows(modes: Modes, windows: Windows, scale: float = 1.0) -> Modes:
    """With these windows, and by default with their own tapers."""
    if scale == 1:
        return _derived(modes, None, windows)
    items = []
    for window in windows.items:
        channels = {} if modes.structure else dict(window.channels)
        items.append(Window(window.extent.scaled(scale), window.self_energy, channels, scale))
    return _derived(modes, None, replace(windows, items=tuple(items)))


def from_second_response(modes: Modes) -> SecondCalculation | None:
    """On a finer mesh, or from a table with the errors of its interpolation."""
    second = modes._response.second() if modes._has_cheap_response else None
    return second and second._replace(answer=with_response(modes, second.answer))


def speed(modes: Modes, has_band: bool) -> float:
    """A bound on how fast the bath turns the emitters' state: a rate, a shift or a Rabi frequency."""
    if has_band or modes._windows is None:
        return float(np.linalg.norm(modes.couplings) + _size(modes.out_of_band))
    fastest = 0.0
    for window in modes._windows.items:
        nodes, _ = window.self_energy.rule()
        # A dressed state lies where the detuning equals Σ.
        reach = np.abs(nodes) + window.extent.core + _size(window.asymptote)
        fastest = max(fastest, np.minimum(_size(window.self_energy.values()), reach).max())
    return float(fastest)


def _size(matrices: Array) -> Array:
    """A bound on the norm of matrices that are symmetric in size."""
    return np.abs(matrices).sum(axis=-1).max(axis=-1)
