"""The public face of a bath."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Band, read_only
from .._fields.emitter import Emitter
from .._fields.interface import Structure
from .._numerics.factors import outer
from .._summary import LabUnits, Summarised
from .bath import Bath
from .continuum.continuum_bath import ContinuumBath, finite_form, has_band
from .discrete.band_bath import BandBath
from .given_couplings import bath_of_couplings
from .mode_data import ModeData, outline, restored, whole_data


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

    _bath: Bath

    def __init__(
        self,
        emitters: Emitter | Iterable[Emitter] | ArrayLike,
        frequencies: ArrayLike,
        couplings: ArrayLike,
        *,
        out_of_band: ArrayLike | None = None,
        duration: float = np.inf,
    ) -> None:
        vars(self)["_bath"] = bath_of_couplings(emitters, frequencies, couplings, out_of_band, duration)

    @staticmethod
    def _from_data(data: ModeData) -> Modes:
        """Pickles call this by name."""
        return modes_of(restored(data))

    _from_record = _from_data  # The name in pickles of the first release.

    @property
    def _band(self) -> BandBath:
        return finite_form(self._bath)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Modes are immutable, so {name} cannot be set. Make new ones instead.")

    @property
    def frequencies(self) -> Array:
        """ω[l], in the lab frame."""
        return read_only(self._band.frequencies)

    @property
    def couplings(self) -> Array:
        """g[j, l]."""
        return self._band.modes.couplings

    @property
    def out_of_band(self) -> Array:
        """S[j, k]: the shifts and exchange that the modes outside the band give."""
        return self._band.out_of_band

    @property
    def emitters(self) -> tuple[Emitter, ...]:
        """The emitters; empty if only their frequencies were given."""
        return self._bath.emitters

    @property
    def structure(self) -> Structure | None:
        """Where the modes come from, if that is known."""
        return self._bath.structure

    @property
    def band(self) -> Band:
        """The range of frequencies that the modes stand for."""
        return self._band.band

    @property
    def duration(self) -> float:
        """The longest time for which the modes are right."""
        return self._bath.duration

    @property
    def families(self) -> tuple[str, ...]:
        """Which of "BA" and "MA" are included."""
        return self._bath.families

    @property
    def band_error(self) -> float:
        """Estimated error in populations of the finite model. NaN for couplings of your own."""
        return self._band.error

    @property
    def mesh_error(self) -> float:
        """Estimated relative error of the finite elements. NaN for couplings of your own."""
        return self._bath.mesh_error

    def spectral_density(self, frequencies: ArrayLike, channel: str | None = None) -> Array:
        """J[w, j, k], from the structure and not from the compressed modes.

        `channel` picks a part: "BA", "MA", or a destination such as "left". If you gave a band, the
        frequencies must lie inside it.
        """
        detunings = self._bath.checked_detunings(_checks.finite_vector("frequencies", frequencies))
        if channel is not None:
            self._bath.channels_with(channel)
        density = outer(self._bath.coupling_densities(detunings, channel))
        real = np.abs(density.imag).max() <= 1e-10 * np.abs(density).max()
        return (density.real if real else density).reshape(*np.shape(frequencies), *density.shape[1:])

    def __len__(self) -> int:
        return len(self._band)

    def __bool__(self) -> bool:
        return True

    def _describe(self, show: LabUnits) -> str:
        parts = [f"{len(self._bath.emitter_frequencies)} emitter(s)", f"duration {show.time(self.duration)}"]
        if has_band(self._bath):
            parts[:1] = f"{len(self)} modes for {parts[0]}", f"band {show.frequency.span(*self.band)}"
            if not np.isnan(self.band_error):
                parts += "+".join(self.families), f"band error {self.band_error:.2g}"
        if isinstance(self._bath, ContinuumBath):
            parts.append("evolves with no band")
        if not np.isnan(self.mesh_error):
            parts.append(f"mesh error {self.mesh_error:.1g}")
        return f"Modes({', '.join(parts)})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the modes to one file, for `load_modes`. An existing file is replaced only by a whole one."""
        from .storage import modes_file  # It imports every kind of structure.

        modes_file.write(whole_data(self._bath), path)

    def __reduce__(self) -> tuple[Any, ...]:
        bath = self._bath
        try:
            pickle.dumps(self.structure)
        except (pickle.PicklingError, AttributeError, TypeError):
            reason = "their structure holds a function that cannot be pickled"
            data = replace(whole_data(bath), structure=None, why_no_structure=reason)
            return Modes._from_data, (data,)
        # A band that takes no full solves can just as well be found after loading.
        can_wait = not has_band(bath) and bath.structure is not None and not bath.response.costly
        if can_wait and isinstance(bath, ContinuumBath):
            return Modes._from_data, (outline(bath),)
        return Modes._from_data, (whole_data(bath),)


def modes_of(bath: Bath) -> Modes:
    modes = Modes.__new__(Modes)
    vars(modes)["_bath"] = bath
    return modes


def bath_of(modes: Modes) -> Bath:
    if not isinstance(modes, Modes):
        raise TypeError(f"modes must be what find_modes returns, but it is a {type(modes).__name__}.")
    return modes._bath


def check_emitter_of(bath: Bath, emitter: int) -> int:
    return _checks.integer("emitter", emitter, 0, len(bath.emitter_frequencies) - 1)
