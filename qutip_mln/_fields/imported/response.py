"""The response of a structure that is known at sample frequencies only."""

from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..._checks import Array, Band
from ..._error_of import SecondCalculation
from ..._errors import warn_accuracy
from ..._materials.models import Material
from ..._numerics.factors import outer, square_root
from ..._numerics.panel_series import PanelSeries
from ..emitter import Emitter
from ..interface import Emission, Response, Sample
from .interpolant import Interpolant, require_spectrum
from .passivity import pair_scales
from .shifts import ContinuedShift, HilbertShift, Matrices, lone_shift
from .surroundings import Surroundings

COARSE = 3e-3
"""An interpolation error above this share of the nearby samples gets a warning."""

_NEGLIGIBLE = 1e-3
_FEWEST_TO_HALVE = 7
"""Samples, of which four remain for a cubic."""
_SINGULAR = 1 / (np.sqrt(2) - 1)
"""The error over the change from halving the samples, at the worst peak that J can have: an inverse square
root."""


class SampledData(NamedTuple):
    """Matrices [w, j, k], per unit dipole: J_jk = dipoles_j · ω^power · density_jk · dipoles*_k."""

    frequencies: Array
    dipoles: Array
    densities: dict[str, Array]
    """By family, each positive semidefinite."""
    power: int = 0
    """The trend of the vacuum, which is known and need not be interpolated."""
    shift: Array | None = None
    """Δ, without the power of ω, where the data hold it."""
    places: tuple[Array, Array] | None = None
    """The radiated and the absorbed density, where the data tell them apart."""
    emitters: tuple[Emitter, ...] = ()
    """Given if the samples are a window on a structure in the `background`. Otherwise J is zero beyond
    them."""
    caveat: str = ""
    """A warning that concerns dynamics, but not rates."""
    background: Material | None = None


class SampledResponse(Response):
    def __init__(self, samples: SampledData, name: str, resolved: bool = False) -> None:
        """`resolved` says that the samples have been checked against the function that they come from."""
        self._samples, self._name = samples, name
        self._knots = samples.frequencies
        self._total = np.sum(list(samples.densities.values()), axis=0)
        self._scales = pair_scales(self._knots, self._total)
        self._resolved = self._warned = resolved
        self._used = np.zeros(len(self._knots) - 1, bool)

    def prepare(self, band: Band) -> None:
        require_spectrum(self._knots, self._name)
        if self._samples.caveat:
            warn_accuracy(self._samples.caveat)
            self._samples = self._samples._replace(caveat="")
        self._use((self._knots[1:] > band[0]) & (self._knots[:-1] < band[1]))

    def prepare_at(self, frequencies: Array) -> None:
        if not self._used.size:
            return
        index = np.clip(np.searchsorted(self._knots, frequencies) - 1, 0, len(self._used) - 1)
        start, stop = self._knots[index], self._knots[index + 1]
        between = np.minimum(frequencies - start, stop - frequencies) > 1e-6 * (stop - start)
        if len(self._knots) == 2:
            # The error of a straight line falls to nothing at its ends.
            between &= np.minimum(frequencies - start, stop - frequencies) > 1e-2 * (stop - start)
        self._use(np.isin(np.arange(len(self._used)), index[between]))

    def sample(self, frequencies: Array) -> Sample:
        couplings = {name: self._couplings(curve, frequencies) for name, curve in self._families.items()}
        local = -1j * np.pi * sum(np.sum(np.abs(g) ** 2, axis=2) for g in couplings.values())
        if self._samples.shift is not None:
            local = local + np.diagonal(self._shift(frequencies), axis1=1, axis2=2).real
        return Sample(couplings, np.asarray(local))

    def self_energy(self, frequencies: Array) -> Array:
        shift = self._inferred_shift if self._samples.shift is None else self._shift
        return shift(frequencies) - 1j * np.pi * self._density(frequencies)

    def emission(self, frequencies: Array) -> Emission:
        if self._samples.places is None:
            return Emission({}, {})
        radiated, absorbed = (self._couplings(curve, frequencies) for curve in self._places)
        return Emission({"radiated": radiated}, {"absorbed": absorbed})

    def check_points(self, points: ArrayLike) -> NoReturn:
        raise ValueError(
            f"Imported data give no fields, intensities or g2: {self._name} describes the emitters' own "
            "positions alone. Populations, concurrence, photon numbers and the spectrum are available. "
            "For fields, describe the structure as a Stack or a Scene."
        )

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> NoReturn:
        self.check_points(points)

    def bulk_self_energy(self, frequencies: Array) -> Array | float:
        if not self._samples.emitters:
            return 0.0
        return (
            -1j
            * np.pi
            * np.outer(self._surroundings.density(frequencies), np.abs(self._samples.dipoles) ** 2)
        )

    def transformed_density(self) -> PanelSeries | None:
        """Of a window on a structure, only the scattered part is transformed."""
        if self._samples.shift is not None:
            return None
        shift = self._inferred_shift
        return shift.series if isinstance(shift, HilbertShift | ContinuedShift) else None

    def unknown_exchange(self) -> Array | float:
        shift = self._inferred_shift if self._samples.shift is None else None
        return shift.unknown if isinstance(shift, ContinuedShift) else 0.0

    def mesh_error(self) -> float:
        return 0.0 if self._resolved or not self._used.any() else float(self._errors[self._used].max())

    def second(self) -> SecondCalculation | None:
        """With each sample raised by what the interpolation may miss beside it, so that no errors cancel."""
        if self._resolved or len(self._knots) < _FEWEST_TO_HALVE:
            return None
        samples = self._samples
        densities = {
            name: values + self._families[name].doubt(values / self._scales) * self._scales
            for name, values in samples.densities.items()
        }
        shift = samples.shift
        if shift is not None:
            shift = shift + self._shift_curve.doubt(shift / self._scales) * self._scales
        raised = SampledResponse(samples._replace(densities=densities, shift=shift), self._name)
        return SecondCalculation(raised, _SINGULAR)

    def knots(self) -> Array:
        return self._knots.copy()

    @property
    def has_measured_materials(self) -> bool:
        return False

    def _use(self, intervals: Array) -> None:
        self._used |= intervals
        if not self._warned and self.mesh_error() > COARSE:
            self._warned = True
            if len(self._knots) == 2:
                warn_accuracy(
                    f"There are two frequencies in {self._name}, with unlike values. Between them a straight "
                    f"line is used, which may be off by {min(self.mesh_error(), 1):.1%}, or by more if a "
                    "resonance lies there. Supply data at the frequencies that you need."
                )
                return
            # Splines ring beside a peak, so the worst interval is not where the samples are missing.
            height = np.abs(self._total / self._scales).max(axis=(1, 2))
            worst = np.argmax(
                (height[1:] + height[:-1] + _NEGLIGIBLE) * (self._used & (self._errors > COARSE))
            )
            warn_accuracy(
                f"The samples of {self._name} are too coarse for a peak, or noisy, between the frequencies "
                f"{self._knots[worst]:.8g} and {self._knots[worst + 1]:.8g}: interpolations differ by "
                f"{min(self.mesh_error(), 1):.1%} nearby, and a line may hide between the samples. "
                "Sample more finely, with about ten points across the full width of each line."
            )

    @cached_property
    def _errors(self) -> Array:
        """The error of each interval, relative to the samples around it."""
        size = np.abs(self._total / self._scales).max(axis=(1, 2))
        errors = sum(curve.errors for curve in self._families.values()) / _nearby(size)
        if self._samples.shift is not None:
            size = np.pi * size + np.abs(self._samples.shift / self._scales).max(axis=(1, 2))
            errors = np.maximum(errors, self._shift_curve.errors / _nearby(size))
            if len(self._knots) == 2:
                # A curve that changes by a fraction x on its own scale leaves its chord by x²/8.
                change = np.pi * abs(np.diff(self._total, axis=0)) + abs(np.diff(self._samples.shift, axis=0))
                errors = ((change / self._scales).max() / _nearby(size)) ** 2 / 8
        return errors

    @cached_property
    def _families(self) -> dict[str, Interpolant]:
        return {name: self._positive_curve(values) for name, values in self._samples.densities.items()}

    @cached_property
    def _places(self) -> list[Interpolant]:
        return [self._positive_curve(values) for values in self._samples.places or ()]

    @cached_property
    def _shift_curve(self) -> Interpolant:
        return Interpolant(self._knots, np.asarray(self._samples.shift) / self._scales)

    def _positive_curve(self, density: Array) -> Interpolant:
        curve = Interpolant(self._knots, density / self._scales)
        curve.lift()
        return curve

    @cached_property
    def _strengths(self) -> Array:
        return self._samples.dipoles * np.sqrt(np.diagonal(self._scales))

    def _couplings(self, curve: Matrices, frequencies: Array) -> Array:
        trend = np.abs(frequencies)[:, None, None] ** (self._samples.power / 2)
        if not self._samples.emitters:
            trend[(frequencies < self._knots[0]) | (frequencies > self._knots[-1])] = 0
        return self._strengths[:, None] * trend * square_root(curve(frequencies))

    def _density(self, frequencies: Array) -> Array:
        return np.sum(
            [outer(self._couplings(curve, frequencies)) for curve in self._families.values()], axis=0
        )

    def _shift(self, frequencies: Array) -> Array:
        return self._shift_curve(frequencies) * np.outer(self._strengths, self._strengths.conj())

    @property
    def _surroundings(self) -> Surroundings:
        return Surroundings(self._samples.emitters, self._samples.background)

    @cached_property
    def _inferred_shift(self) -> Matrices:
        if not self._samples.emitters:
            return HilbertShift(self._knots, self._density)
        bulk = self._surroundings.self_energy
        if len(self._knots) == 1:
            return lone_shift(self._knots, self._density, bulk, self._name)
        return ContinuedShift(self._knots, self._density, bulk, self._name)


def _nearby(sizes: Array) -> Array:
    """For each interval, the largest of the four samples around it."""
    return np.maximum(sliding_window_view(np.pad(sizes, 1), 4).max(axis=1), _NEGLIGIBLE)
