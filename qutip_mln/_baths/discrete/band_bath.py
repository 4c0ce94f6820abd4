"""The bath of a finite band: Σ_jk(ω) = Σ_l g_jl g*_kl/(ω − ω_l) + S_jk."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._checks import Array, Band, read_only
from ..._fields.interface import FAMILIES, Response, frequency_range, support
from ..._numerics.arrow import Arrow
from ..._numerics.factors import norm_bound, outer
from ..._progress import ProgressBar
from ..bath import Bath
from ..change import Change
from ..continuum.windows import rotating_wave_ambiguity
from ..origin import ChangedOrigin, Origin
from ..validity import Validity
from .band_error import estimate_band_error
from .band_spectrum import BandSpectrum
from .closed_lines import band_spectrum
from .discrete_bath import DiscreteBath, pulls
from .out_of_band import out_of_band_term


@dataclass(eq=False)
class BandChannels:
    """The parts of a band by family and by destination. What a file does not hold is found on first use."""

    origin: Origin
    validity: Validity
    known_spectrum: BandSpectrum | None = None
    families: dict[str, DiscreteBath] | None = None
    destinations: dict[str, DiscreteBath] | None = None

    @property
    def spectrum(self) -> BandSpectrum:
        if self.known_spectrum is None:
            count = len(self.origin.emitters)
            self.known_spectrum = band_spectrum(self.origin.response, self.validity, count, "auto")
        return self.known_spectrum

    @cached_property
    def by_family(self) -> dict[str, DiscreteBath]:
        return self.spectrum.by_family() if self.families is None else self.families

    @cached_property
    def by_destination(self) -> dict[str, DiscreteBath]:
        return self.spectrum.by_destination() if self.destinations is None else self.destinations

    def __getitem__(self, name: str) -> DiscreteBath:
        return (self.by_family if name in FAMILIES else self.by_destination)[name]


class BandBath(Bath):
    def __init__(
        self,
        channels: BandChannels,
        modes: DiscreteBath,
        out_of_band: Array,
        band_error: float,
        mesh_error: float,
    ) -> None:
        super().__init__(channels.origin, channels.validity, mesh_error)
        self.channels = channels
        self.modes = DiscreteBath(*map(read_only, modes))
        self.out_of_band = read_only(out_of_band)
        self.band = self.validity.band
        self._band_error = band_error

    @property
    def error(self) -> float:
        return self._band_error

    @property
    def spectrum(self) -> BandSpectrum:
        return self.channels.spectrum

    @property
    def frequencies(self) -> Array:
        """ω[l], in the lab frame."""
        return self.frame + self.modes.detunings

    def __len__(self) -> int:
        return len(self.modes.detunings)

    def __bool__(self) -> bool:
        return True

    def hamiltonian(self, out_of_band: bool) -> Arrow:
        """Of one quantum, with or without S."""
        head = np.diag(self.emitter_detunings) + self.out_of_band * out_of_band
        return Arrow(head, self.modes.couplings, self.modes.detunings)

    @property
    def ambiguity(self) -> float:
        dressing = self.modes.couplings / (self.frequencies + self.frame)
        return rotating_wave_ambiguity(outer(dressing), self.out_of_band, self.frame)

    def speed(self) -> float:
        return float(np.linalg.norm(self.modes.couplings) + norm_bound(self.out_of_band))

    def checked_detunings(self, frequencies: Array) -> Array:
        self.origin.require_structure("Fields and spectra need")
        low, high = self.band
        outside = (frequencies < low * (1 - 1e-15)) | (frequencies > high * (1 + 1e-15))
        if outside.any():
            raise ValueError(
                f"The frequency {frequencies[outside][0]:.8g} is outside the band ({low:.8g}, {high:.8g}), "
                "where there are no modes. Give lab-frame frequencies inside it, or widen the band."
            )
        return frequencies - self.frame

    def coupling_densities(self, detunings: Array, channel: str | None) -> Array:
        return self.spectrum.densities(detunings, channel)

    @property
    def family_names(self) -> list[str]:
        known = self.channels.families
        return self.spectrum.family_names() if known is None else list(known)

    @property
    def destination_names(self) -> list[str]:
        known = self.channels.destinations
        return self.spectrum.destination_names() if known is None else list(known)

    def changed(self, change: Change) -> Self:
        second = copy(self)
        second.origin = ChangedOrigin(self.origin, change)
        second.modes, second.out_of_band = change.of_bath(
            self.modes, self.emitter_detunings, self.out_of_band
        )
        return second

    def narrowed(self, share: float, carrier: float | None = None) -> "BandBath":
        """With this share of the room beside the emitters, and beside the `carrier` of a pulse."""
        self.origin.require_structure("Extrapolation solves narrower bands, which needs")
        low, high = self.band
        kept = np.append(self.emitter_frequencies, np.clip(carrier, low, high) if carrier else [])
        first = kept.min() - share * (kept.min() - low)
        last = kept.max() + share * (high - kept.max())
        return sample_band(self.origin, self.validity, (first, last), "auto")

    def _with_response(self, response: Response) -> "BandBath":
        return sample_band(self.origin.with_response(response), self.validity, self.band, False)

    def _held_self_energy(self, detunings: Array) -> Array:
        return np.array([np.diagonal(self.out_of_band) + pulls(self.modes, x) for x in detunings[:, None]])

    @property
    def _shifts(self) -> Array:
        return np.diagonal(self.out_of_band).real


def sample_band(origin: Origin, validity: Validity, band: Band, progress_bar: ProgressBar) -> BandBath:
    """Compress J over a band to discrete modes."""
    structure = origin.require_structure("A band needs")
    frequencies = origin.emitter_frequencies
    validity = replace(validity, band=band)
    low, high = support(structure)
    holds_all = band[0] <= low and high <= band[1] and (low, high) != frequency_range(structure)
    if not holds_all:
        _require_inside(frequencies, band)
    spectrum = band_spectrum(origin.response, validity, len(frequencies), progress_bar)
    modes = spectrum.modes()
    if holds_all:
        term = 0.0 - origin.response.absorbed_shifts() * np.eye(len(frequencies))
        error = 0.0
    else:
        detunings = frequencies - validity.frame
        term, slope = out_of_band_term(spectrum, detunings)
        error = estimate_band_error(modes, detunings, term, slope, validity)
    channels = BandChannels(origin, validity, spectrum)
    return BandBath(channels, modes, term, error, origin.response.mesh_error())


def _require_inside(frequencies: Array, band: Band) -> None:
    for index, frequency in enumerate(frequencies):
        if not band[0] < frequency < band[1]:
            raise ValueError(
                f"Emitter {index} at frequency {frequency:.8g} is outside the band ({band[0]:.8g}, "
                f"{band[1]:.8g}) or on its edge. The band must reach past every emitter on both sides."
            )
