"""A bath as plain data, which is what a file or a pickle holds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array
from .._fields.emitter import Emitter
from .._fields.interface import Structure
from .._old_pickles import renamed
from .bath import Bath
from .continuum.continuum_bath import ContinuumBath, finite_form
from .continuum.windows import Windows
from .counter_rotating import CounterRotating
from .discrete.band_bath import BandBath, BandChannels
from .discrete.discrete_bath import DiscreteBath, empty_bath
from .given_couplings import GivenBath
from .origin import Origin
from .validity import Validity

_MOST_SAVED_PHASE = 2e4
"""The emitters' spread of frequencies times the duration, which takes a quarter as many modes. Past it a
finite band is left to be found after loading, by whoever needs one."""


@dataclass(frozen=True, eq=False)
class ModeData:
    validity: Validity
    bath: DiscreteBath
    emitter_frequencies: Array
    out_of_band: Array
    band_error: float
    mesh_error: float
    emitters: tuple[Emitter, ...]
    structure: Structure | None
    why_no_structure: str = ""
    by_family: dict[str, DiscreteBath] | None = None
    """None if it is to be found after loading; the same goes for `by_destination` and `counter_rotating`."""
    by_destination: dict[str, DiscreteBath] | None = None
    windows: Windows | None = None
    """What the model with no band needs. None if the band was given, or nothing better is known."""
    is_outline: bool = False
    """Whether the finite band is yet to be found. Until then `bath`, `out_of_band` and the band are blank."""
    counter_rotating: CounterRotating | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state, scope="validity"))


def restored(data: ModeData) -> Bath:
    origin = Origin(
        data.emitters,
        data.emitter_frequencies,
        data.structure,
        data.validity,
        why_no_structure=data.why_no_structure,
        saved_counter_rotating=data.counter_rotating,
    )
    channels = BandChannels(origin, data.validity, None, data.by_family, data.by_destination)
    kind = GivenBath if np.isnan(data.mesh_error) else BandBath
    band = kind(channels, data.bath, data.out_of_band, data.band_error, data.mesh_error)
    if data.windows is None:
        return band
    bath = ContinuumBath(origin, data.validity, data.mesh_error, data.windows)
    if not data.is_outline:
        bath.known_band = band
    if data.by_family is not None and data.by_destination is not None:
        bath.family_names = list(data.by_family)
        bath.destination_names = list(data.by_destination)
    return bath


def outline(bath: ContinuumBath) -> ModeData:
    """The windows alone."""
    count = len(bath.emitter_frequencies)
    return ModeData(
        validity=bath.validity,
        bath=empty_bath(count),
        emitter_frequencies=bath.emitter_frequencies,
        out_of_band=np.zeros((count, count)),
        band_error=np.nan,
        mesh_error=bath.mesh_error,
        emitters=bath.emitters,
        structure=bath.structure,
        why_no_structure=bath.origin.why_no_structure,
        windows=bath.windows,
        is_outline=True,
        counter_rotating=bath.origin.saved_counter_rotating,
    )


def whole_data(bath: Bath) -> ModeData:
    """With all that photon numbers and errors need, so that they do without the structure."""
    windows = None
    terms = None if isinstance(bath, GivenBath) else bath.counter_rotating
    if isinstance(bath, ContinuumBath):
        windows = bath.windows
        for window in () if bath.is_closed else windows.items:
            for channel in bath.family_names + bath.destination_names:
                bath.channel_filter(window, channel)
        if bath.known_band is None and np.ptp(bath.emitter_frequencies) * bath.duration > _MOST_SAVED_PHASE:
            blank = empty_bath(len(bath.emitters))
            return replace(
                outline(bath),
                by_family=dict.fromkeys(bath.family_names, blank),
                by_destination=dict.fromkeys(bath.destination_names, blank),
                counter_rotating=terms,
            )
    band = finite_form(bath)
    return ModeData(
        validity=band.validity,
        bath=band.modes,
        emitter_frequencies=band.emitter_frequencies,
        out_of_band=band.out_of_band,
        band_error=band.error,
        mesh_error=band.mesh_error,
        emitters=band.emitters,
        structure=band.structure,
        why_no_structure=band.origin.why_no_structure,
        by_family=band.channels.by_family,
        by_destination=band.channels.by_destination,
        windows=windows,
        counter_rotating=terms,
    )
