"""The set of modes that the quantum model is built on."""

import os
import pickle
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Band, read_only
from .._errors import quietly
from .._fields.emitter import Emitter
from .._fields.interface import FAMILIES, Response, Settings, Structure, check_frequencies, frequency_range
from .._fields.respond import respond
from .._numerics.exponentials import ExponentialSum
from .._numerics.factors import outer
from .._summary import LabUnits, Summarised
from . import counter_rotating
from .continuum.window_filters import sample_filter
from .continuum.windows import Filter, Window, Windows
from .counter_rotating import CounterRotating
from .discrete.band_spectrum import BandSpectrum
from .discrete.closed_lines import TRAPPED, LineSpectrum, band_spectrum
from .discrete.continuous_spectrum import ContinuousSpectrum
from .discrete.discrete_bath import DiscreteBath, empty_bath, pulls
from .discrete.out_of_band import out_of_band_field
from .given_couplings import data_from_couplings
from .mode_data import ModeData

_MOST_SAVED_PHASE = 2e4
"""The emitters' spread of frequencies times the duration, which takes a quarter as many modes. Past it a
finite band is left to be found after loading, by whoever needs one."""


class Modes(Summarised):
    """Field modes and their couplings to the emitters. Immutable.

    `find_modes` and `load_modes` return these. Call the class itself for couplings that you already have.

    If no band was given, `evolve` needs none. One is chosen when you first ask for the modes themselves:
    for `len`, `band`, `frequencies`, `couplings` or `model.H`.

    Parameters
    ----------
    emitters : list of Emitter, or their transition frequencies
    frequencies : array [l]
        If one is negative, or an emitter's is zero, all frequencies are taken to be in a rotating frame. The
        error of the rotating wave is then unknown, and left out.
    couplings : array [j, l]
        g_jl in the Hamiltonian Σ g_jl σ+_j b_l + h.c.
    out_of_band : array [j, k], optional
        Hermitian shifts and exchange S_jk.
    duration : float, optional
        If the modes sample a continuum, the time up to which they stand for it.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> len(mln.Modes([50.0], frequencies=[49.0, 51.0], couplings=[[0.2, 0.3]]))
    2
    """

    _outline: ModeData

    def __init__(
        self,
        emitters: Emitter | Iterable[Emitter] | ArrayLike,
        frequencies: ArrayLike,
        couplings: ArrayLike,
        *,
        out_of_band: ArrayLike | None = None,
        duration: float = np.inf,
    ) -> None:
        self._adopt(data_from_couplings(emitters, frequencies, couplings, out_of_band, duration))

    @classmethod
    def _from_data(cls, data: ModeData, **known: Any) -> "Modes":
        """`known` holds the values of cached properties, such as `_response`."""
        modes = cls.__new__(cls)
        modes._adopt(data)
        vars(modes).update(known)
        return modes

    _from_record = _from_data  # The name in pickles of the first release.

    def _adopt(self, data: ModeData) -> None:
        for array in (*data.bath, data.emitter_frequencies, data.out_of_band):
            read_only(array)
        vars(self)["_outline"] = data
        if not data.is_outline:
            vars(self)["_data"] = data

    @cached_property
    def _data(self) -> ModeData:
        """With a finite band. All that needs none reads `_outline` instead."""
        from .find import finite_band

        finite = finite_band(self)
        vars(self)["_spectrum"] = finite._spectrum
        return replace(finite._data, windows=self._windows)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Modes are immutable, so {name} cannot be set. Make new ones instead.")

    @property
    def frequencies(self) -> Array:
        """ω[l], in the lab frame."""
        return read_only(self._data.validity.frame + self._data.bath.detunings)

    @property
    def couplings(self) -> Array:
        """g[j, l]."""
        return self._data.bath.couplings

    @property
    def out_of_band(self) -> Array:
        """S[j, k]: the shifts and exchange that the modes outside the band give."""
        return self._data.out_of_band

    @property
    def emitters(self) -> tuple[Emitter, ...]:
        """The emitters; empty if only their frequencies were given."""
        return self._outline.emitters

    @property
    def structure(self) -> Structure | None:
        """Where the modes come from, if that is known."""
        return self._outline.structure

    @property
    def band(self) -> Band:
        """The range of frequencies that the modes stand for."""
        return self._data.validity.band

    @property
    def duration(self) -> float:
        """The longest time for which the modes are right."""
        return self._outline.validity.duration

    @property
    def families(self) -> tuple[str, ...]:
        """Which of "BA" and "MA" are included."""
        return self._outline.validity.families

    @property
    def band_error(self) -> float:
        """Estimated error in populations of the finite model. NaN for couplings of your own."""
        return self._data.band_error

    @property
    def mesh_error(self) -> float:
        """Estimated relative error of the finite elements. NaN for couplings of your own."""
        return self._outline.mesh_error

    def spectral_density(self, frequencies: ArrayLike, channel: str | None = None) -> Array:
        """J[w, j, k], from the structure and not from the compressed modes.

        `channel` picks a part: "BA", "MA", or a destination such as "left". If you gave a band, the
        frequencies must lie inside it.
        """
        detunings = self._checked_detunings(_checks.finite_vector("frequencies", frequencies))
        if channel is not None:
            self._channels_with(channel)
        density = outer(self._coupling_densities(detunings, channel))
        real = np.abs(density.imag).max() <= 1e-10 * np.abs(density).max()
        return (density.real if real else density).reshape(*np.shape(frequencies), *density.shape[1:])

    def __len__(self) -> int:
        return len(self._data.bath.detunings)

    def __bool__(self) -> bool:
        return True

    def _describe(self, show: LabUnits) -> str:
        parts = [f"{len(self._emitter_frequencies)} emitter(s)", f"duration {show.time(self.duration)}"]
        if self._has_band:
            parts[:1] = f"{len(self)} modes for {parts[0]}", f"band {show.frequency.span(*self.band)}"
            if not np.isnan(self.band_error):
                parts += "+".join(self.families), f"band error {self.band_error:.2g}"
        if self._windows is not None:
            parts.append("evolves with no band")
        if not np.isnan(self.mesh_error):
            parts.append(f"mesh error {self.mesh_error:.1g}")
        return f"Modes({', '.join(parts)})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the modes to one file, for `load_modes`. An existing file is replaced only by a whole one."""
        from .storage import modes_file  # It imports every kind of structure.

        modes_file.write(self._whole_data(), path)

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.structure)
        except (pickle.PicklingError, AttributeError, TypeError):
            reason = "their structure holds a function that cannot be pickled"
            return Modes._from_data, (replace(self._whole_data(), structure=None, why_no_structure=reason),)
        # A band that takes no full solves can just as well be found after loading.
        lazy = not self._has_band and not self._response.costly
        return Modes._from_data, (self._outline if lazy else self._whole_data(),)

    @property
    def _windows(self) -> Windows | None:
        return self._outline.windows

    @property
    def _has_band(self) -> bool:
        """Whether the finite band has been found yet."""
        return "_data" in vars(self)

    @property
    def _tol(self) -> float:
        return self._outline.validity.tol

    @property
    def _frame(self) -> float:
        return self._outline.validity.frame

    @property
    def _bath(self) -> DiscreteBath:
        """The modes, as detunings from the frame."""
        return self._data.bath

    @property
    def _emitter_frequencies(self) -> Array:
        return self._outline.emitter_frequencies

    @property
    def _emitter_detunings(self) -> Array:
        return self._emitter_frequencies - self._frame

    @property
    def _band_detunings(self) -> Band:
        return self._data.validity.detunings

    @property
    def _band_is_automatic(self) -> bool:
        return self._outline.validity.automatic

    @property
    def _in_rotating_frame(self) -> bool:
        return self._are_given and (
            self._outline.validity.band[0] < 0 or self._emitter_frequencies.min() <= 0
        )

    @property
    def _are_given(self) -> bool:
        """Whether the couplings are the user's own."""
        return bool(np.isnan(self.mesh_error))

    @property
    def _has_cheap_response(self) -> bool:
        """Whether the response is at hand, or takes no full solves."""
        if self.structure is None:
            return False
        return "_response" in vars(self) or not respond(self.structure, self.emitters, Settings())[0].costly

    @property
    def _cheap_range(self) -> Band:
        if self._response.costly:
            return self._outline.validity.band
        return frequency_range(self._require_structure("The response needs"))

    @cached_property
    def _counter_rotating(self) -> CounterRotating:
        frequencies = self._emitter_frequencies
        if self._outline.counter_rotating is not None:
            return self._outline.counter_rotating
        if self._are_given:
            return counter_rotating.of_couplings(frequencies, self._frame, self.frequencies, self.couplings)
        if not self._has_cheap_response:
            # A file of version 1 does not hold them.
            nearby = self.out_of_band if self._windows is None else self._windows.nearest(0).asymptote
            return counter_rotating.of_shifts(np.diagonal(nearby).real)
        with quietly():
            return counter_rotating.of_response(self._response, frequencies, self._frame, self._cheap_range)

    def _own_self_energy(self, detunings: Array) -> Array:
        """Σ_jj[w, j], as far as it is known."""
        if self._has_cheap_response:
            return self._response.own_self_energy(np.clip(self._frame + detunings, *self._cheap_range))
        if self._windows is None:
            return np.array(
                [np.diagonal(self.out_of_band) + pulls(self._bath, x) for x in detunings[:, None]]
            )
        windows = map(self._windows.nearest, detunings)
        values = [w.self_energy(x - w.extent.centre)[0] for w, x in zip(windows, detunings[:, None])]
        return np.einsum("wjj->wj", values)

    @cached_property
    def _response(self) -> Response:
        structure = self._require_structure("Fields and spectra need")
        response, _ = respond(structure, self.emitters, Settings(self._tol))
        response.prepare(self._outline.validity.band)
        return response

    def _prepared(self, low: float, high: float) -> Response:
        """The response, ready for these detunings too."""
        first, last = self._outline.validity.band
        self._response.prepare((min(first, self._frame + low), max(last, self._frame + high)))
        return self._response

    @cached_property
    def _sampled(self) -> BandSpectrum:
        """The source of coupling densities, which needs no finite band if there are windows."""
        if self._windows is None:
            return self._spectrum
        validity, count = self._outline.validity, len(self.emitters)
        nearby = self._frame * (1 - 1e-3), self._frame * (1 + 1e-3)
        lines = self._response.lines(tuple(np.clip(nearby, *validity.band)))
        if lines is None:
            return ContinuousSpectrum(self._response, validity, count)
        return LineSpectrum(self._response, validity, count, lines)

    @property
    def _is_closed(self) -> bool:
        """Whether the structure has discrete lines."""
        return self._destination_names == [TRAPPED]

    def _coupling_densities(self, detunings: Array, channel: str | None) -> Array:
        if self._windows is not None:
            self._prepared(detunings.min(), detunings.max())
        return self._sampled.densities(detunings, channel)

    def _resolving_detunings(self) -> Array:
        return self._spectrum.resolving_detunings()

    def _field_kernel(self, points: Array) -> tuple[ExponentialSum, Array]:
        return self._spectrum.field_kernel(points)

    def _out_of_band_field(self, points: Array, kernel: ExponentialSum, widths: Array) -> tuple[Array, Array]:
        return out_of_band_field(self._spectrum, points, kernel, widths, self._emitter_detunings)

    def _require_structure(self, purpose: str) -> Structure:
        """`purpose` is the start of a sentence, such as "Fields need"."""
        if self.structure is None:
            raise ValueError(
                f"{purpose} the structure, and these modes lack it: {self._outline.why_no_structure}. "
                "Populations and emitter states work. For the rest, call find_modes on the structure."
            )
        return self.structure

    def _require_within_duration(self, name: str, elapsed: float) -> None:
        if elapsed > self.duration * (1 + 1e-12):
            raise ValueError(
                f"{name} reaches {elapsed:.8g} after the start, past the duration {self.duration:.8g} for "
                "which the modes are right. Call find_modes with a longer duration."
            )

    def _checked_detunings(self, frequencies: Array, in_band: bool = False) -> Array:
        structure = self._require_structure("Fields and spectra need")
        if self._windows is not None and not in_band:
            return check_frequencies(structure, frequencies) - self._frame
        low, high = self.band
        outside = (frequencies < low * (1 - 1e-15)) | (frequencies > high * (1 + 1e-15))
        if outside.any():
            raise ValueError(
                f"The frequency {frequencies[outside][0]:.8g} is outside the band ({low:.8g}, {high:.8g}), "
                "where there are no modes. Give lab-frame frequencies inside it, or widen the band."
            )
        return frequencies - self._frame

    @property
    def _family_names(self) -> list[str]:
        known = self._outline.by_family
        return self._sampled.family_names() if known is None else list(known)

    @property
    def _destination_names(self) -> list[str]:
        known = self._outline.by_destination
        return self._sampled.destination_names() if known is None else list(known)

    def _channels_with(self, name: str) -> list[str]:
        """The families or the destinations, whichever holds the channel `name`."""
        names = self._family_names if name in FAMILIES else self._destination_names
        if name not in names:
            known = ", ".join(map(repr, [*self._family_names, *self._destination_names]))
            raise ValueError(
                f"These modes have no channel {name!r}. "
                + (
                    f"Choose one of {known}."
                    if known
                    else "Their data cannot tell BA from MA, so ask for the total."
                )
            )
        return names

    def _bath_of(self, channel: str) -> DiscreteBath:
        return (self._by_family if channel in FAMILIES else self._by_destination)[channel]

    def _channel_filter(self, window: Window, channel: str) -> Filter:
        def density(frequencies: Array) -> Array:
            return outer(self._coupling_densities(frequencies - self._frame, channel))

        if channel not in window.channels:
            count, validity = len(self.emitters), self._outline.validity
            window.channels[channel] = sample_filter(
                window, density, self._response, validity, group=count, fronts=False
            )
        return window.channels[channel]

    def _whole_data(self) -> ModeData:
        """With all that photon numbers need, so that they do without the structure."""
        for window in self._windows.items if self._windows and not self._is_closed else ():
            for channel in self._family_names + self._destination_names:
                self._channel_filter(window, channel)
        terms = None if self._are_given else self._counter_rotating
        if not self._has_band and np.ptp(self._emitter_frequencies) * self.duration > _MOST_SAVED_PHASE:
            blank = empty_bath(len(self.emitters))
            families = dict.fromkeys(self._family_names, blank)
            destinations = dict.fromkeys(self._destination_names, blank)
            return replace(
                self._outline, by_family=families, by_destination=destinations, counter_rotating=terms
            )
        return replace(
            self._data, by_family=self._by_family, by_destination=self._by_destination, counter_rotating=terms
        )

    @cached_property
    def _spectrum(self) -> BandSpectrum:
        validity = self._data.validity  # which finds the spectrum too, if there was no band yet
        known = vars(self).get("_spectrum")
        return known or band_spectrum(self._response, validity, len(self.emitters), "auto")

    @cached_property
    def _by_family(self) -> dict[str, DiscreteBath]:
        known = self._data.by_family
        return self._spectrum.by_family() if known is None else known

    @cached_property
    def _by_destination(self) -> dict[str, DiscreteBath]:
        known = self._data.by_destination
        return self._spectrum.by_destination() if known is None else known


def check_emitter_of(modes: Modes, emitter: int) -> int:
    if not isinstance(modes, Modes):
        raise TypeError(f"modes must be what find_modes returns, but it is a {type(modes).__name__}.")
    return _checks.integer("emitter", emitter, 0, len(modes._emitter_frequencies) - 1)
