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
from .._electrodynamics.emitter import Emitter
from .._electrodynamics.interface import FAMILIES, Response, Settings, Structure, respond
from .._numerics.exponentials import ExponentialSum
from .._numerics.factors import outer
from .band_spectrum import BandSpectrum
from .closed_lines import band_spectrum
from .discrete_bath import DiscreteBath
from .given_couplings import data_from_couplings
from .mode_data import ModeData
from .out_of_band import out_of_band_field


class Modes:
    """Field modes and their couplings to the emitters. Immutable.

    `find_modes` and `load_modes` return these. Call the class itself for couplings that you already have.

    Parameters
    ----------
    emitters : list of Emitter, or their transition frequencies
    frequencies : array [l]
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

    _data: ModeData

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
    def _from_data(cls, data: ModeData, spectrum: BandSpectrum | None = None) -> "Modes":
        modes = cls.__new__(cls)
        modes._adopt(data)
        if spectrum is not None:
            vars(modes)["_spectrum"] = spectrum
        return modes

    _from_record = _from_data  # The name in pickles of the first release.

    def _adopt(self, data: ModeData) -> None:
        for array in (*data.bath, data.emitter_frequencies, data.out_of_band):
            read_only(array)
        vars(self)["_data"] = data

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
        return self._data.emitters

    @property
    def structure(self) -> Structure | None:
        """Where the modes come from, if that is known."""
        return self._data.structure

    @property
    def band(self) -> Band:
        """The range of frequencies that the modes stand for."""
        return self._data.validity.band

    @property
    def duration(self) -> float:
        """The longest time for which the modes are right."""
        return self._data.validity.duration

    @property
    def families(self) -> tuple[str, ...]:
        """Which of "BA" and "MA" are included."""
        return self._data.validity.families

    @property
    def band_error(self) -> float:
        """Estimated error in populations from cutting the band. NaN for couplings of your own."""
        return self._data.band_error

    @property
    def mesh_error(self) -> float:
        """Estimated relative error of the finite elements. NaN for couplings of your own."""
        return self._data.mesh_error

    def spectral_density(self, frequencies: ArrayLike, channel: str | None = None) -> Array:
        """J[w, j, k] at frequencies inside the band, from the structure and not from the compressed modes.

        `channel` picks a part: "BA", "MA", or a destination such as "left".
        """
        detunings = self._detunings_in_band(_checks.finite_vector("frequencies", frequencies))
        if channel is not None:
            self._channels_with(channel)
        density = outer(self._spectrum.densities(detunings, channel))
        real = np.abs(density.imag).max() <= 1e-10 * np.abs(density).max()
        return (density.real if real else density).reshape(*np.shape(frequencies), *density.shape[1:])

    def __len__(self) -> int:
        return len(self._data.bath.detunings)

    def __repr__(self) -> str:
        low, high = self.band
        digits = int(np.clip(4 + np.log10(high / max(high - low, 1e-300)), 6, 16)) if high > low else 6
        text = (
            f"Modes({len(self)} modes for {len(self.couplings)} emitter(s), "
            f"band {low:.{digits}g} to {high:.{digits}g}, duration {self.duration:.6g}"
        )
        if not np.isnan(self.band_error):
            text += f", {'+'.join(self.families)}, band error {self.band_error:.2g}"
            text += f", mesh error {self.mesh_error:.1g}"
        return text + ")"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the modes to one file, for `load_modes`. An existing file is replaced only by a whole one."""
        from .._storage import modes_file  # It imports every kind of structure.

        modes_file.write(self._whole_data(), path)

    def __reduce__(self) -> tuple[Any, ...]:
        data = self._whole_data()
        try:
            pickle.dumps(data.structure)
        except (pickle.PicklingError, AttributeError, TypeError):
            reason = "their structure holds a function that cannot be pickled"
            data = replace(data, structure=None, why_no_structure=reason)
        return Modes._from_data, (data,)

    @property
    def _frame(self) -> float:
        return self._data.validity.frame

    @property
    def _bath(self) -> DiscreteBath:
        """The modes, as detunings from the frame."""
        return self._data.bath

    @property
    def _emitter_frequencies(self) -> Array:
        return self._data.emitter_frequencies

    @property
    def _emitter_detunings(self) -> Array:
        return self._emitter_frequencies - self._frame

    @property
    def _band_detunings(self) -> Band:
        return self._data.validity.detunings

    @property
    def _band_is_automatic(self) -> bool:
        return self._data.validity.automatic

    @property
    def _response(self) -> Response:
        """The structure's response, prepared for the band."""
        return self._spectrum.response

    def _coupling_densities(self, detunings: Array, channel: str | None) -> Array:
        return self._spectrum.densities(detunings, channel)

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
                f"{purpose} the structure, and these modes lack it: {self._data.why_no_structure}. "
                "Populations and emitter states work. For the rest, call find_modes on the structure."
            )
        return self.structure

    def _require_within_duration(self, name: str, elapsed: float) -> None:
        if elapsed > self.duration * (1 + 1e-12):
            raise ValueError(
                f"{name} reaches {elapsed:.8g} after the start, past the duration {self.duration:.8g} for "
                "which the modes are right. Call find_modes with a longer duration."
            )

    def _detunings_in_band(self, frequencies: Array) -> Array:
        low, high = self._spectrum.validity.band
        outside = (frequencies < low * (1 - 1e-15)) | (frequencies > high * (1 + 1e-15))
        if outside.any():
            raise ValueError(
                f"The frequency {frequencies[outside][0]:.8g} is outside the band ({low:.8g}, {high:.8g}), "
                "where there are no modes. Give lab-frame frequencies inside it, or widen the band."
            )
        return frequencies - self._data.validity.frame

    def _channels_with(self, name: str) -> dict[str, DiscreteBath]:
        """The families or the destinations, whichever holds the channel `name`."""
        baths = self._by_family if name in FAMILIES else self._by_destination
        if name not in list(baths):
            known = ", ".join(map(repr, [*self._by_family, *self._by_destination]))
            raise ValueError(
                f"These modes have no channel {name!r}. "
                + (
                    f"Choose one of {known}."
                    if known
                    else "Their data cannot tell BA from MA, so ask for the total."
                )
            )
        return baths

    def _whole_data(self) -> ModeData:
        return replace(self._data, by_family=self._by_family, by_destination=self._by_destination)

    @cached_property
    def _spectrum(self) -> BandSpectrum:
        data, structure = self._data, self._require_structure("Fields and spectra need")
        response, _ = respond(structure, data.emitters, Settings(data.validity.tol))
        return band_spectrum(response, data.validity, len(data.emitters), "auto")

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
    return _checks.integer("emitter", emitter, 0, len(modes.couplings) - 1)


def load_modes(path: str | os.PathLike[str]) -> Modes:
    """Read modes that `Modes.save` wrote. Loading runs no code from the file."""
    from .._storage import modes_file

    return Modes._from_data(modes_file.read(path))
