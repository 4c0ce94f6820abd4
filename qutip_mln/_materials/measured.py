"""A material from measurements: tables, or a fitted formula with a range."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from .. import _checks
from .._checks import Array, Band
from .._summary import LabUnits, Summarised
from .formulas import index_squared

_EDGE_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class MeasuredMaterial(Summarised):
    """What `read_material` returns: a callable from frequency to relative permittivity.

    Attributes
    ----------
    source : str
        The name of the file.
    frequency_range : (float, float)
        Where the data hold.
    quantity : {"index", "permittivity"}
        Whether the parts are n and k, or Re ε and Im ε.
    real_frequencies, real_values, imaginary_frequencies, imaginary_values : tuple of float
        The tables, by rising frequency. A lossless material has no imaginary table.
    formula, coefficients
        A formula of the refractiveindex.info database in place of the real table, or 0.
    stretches : tuple of (float, float)
        If bad rows cut the data in pieces, the range of each. `frequency_range` is one of them.
    """

    source: str
    frequency_range: Band
    quantity: str = "index"
    real_frequencies: tuple[float, ...] = ()
    real_values: tuple[float, ...] = ()
    imaginary_frequencies: tuple[float, ...] = ()
    imaginary_values: tuple[float, ...] = ()
    formula: int = 0
    coefficients: tuple[float, ...] = ()
    stretches: tuple[Band, ...] = ()

    def __post_init__(self) -> None:
        # Tuples keep the material hashable and comparable, like those given by a formula.
        tables = ("real_frequencies", "real_values", "imaginary_frequencies", "imaginary_values")
        for name in ("frequency_range", "coefficients", *tables):
            object.__setattr__(self, name, tuple(_checks.finite_array(name, getattr(self, name)).tolist()))
        stretches = _checks.finite_array("stretches", self.stretches).reshape(-1, 2).tolist()
        object.__setattr__(self, "stretches", tuple(map(tuple, stretches)))

    def around(self, frequency: float) -> "MeasuredMaterial":
        """The material for use in a structure near `frequency`, if bad rows cut its data in pieces.

        Returns
        -------
        MeasuredMaterial
            The same data, whose `frequency_range` is the piece that holds `frequency`.
        """
        omega = self._covered(_checks.real("frequency", frequency))
        return replace(
            self, frequency_range=min(self._pieces, key=lambda band: abs(np.clip(omega, *band) - omega))
        )

    @property
    def _pieces(self) -> tuple[Band, ...]:
        return self.stretches or (self.frequency_range,)

    def __call__(self, frequency: ArrayLike) -> Array:
        omega = self._covered(frequency)
        loss = np.maximum(self._imaginary(np.log(omega)), 0) if self.imaginary_values else 0.0
        if self.formula:
            square = index_squared(self.formula, self.coefficients, 2 * np.pi / omega) + 0j
            return ((np.sqrt(square) + 1j * loss) ** 2 if self.imaginary_values else square)[()]
        real = self._real(np.log(omega))
        return ((np.maximum(real, 0) + 1j * loss) ** 2 if self.quantity == "index" else real + 1j * loss)[()]

    def _covered(self, frequency: ArrayLike) -> Array:
        omega = _checks.finite_array("frequency", frequency, complex)
        if not omega.imag.any():
            omega = omega.real
        elif self.real_values or self.imaginary_values:
            raise ValueError(
                f"{self.source} is a table, which has no values at complex frequencies. "
                "Fit a Drude or Lorentz model to it for that."
            )
        outside = np.ones(omega.shape, bool)
        for low, high in self._pieces:
            outside &= (omega.real < low * (1 - _EDGE_ROUNDING)) | (omega.real > high * (1 + _EDGE_ROUNDING))
        if outside.any():
            raise ValueError(
                f"The frequency {omega.real[outside][0]:.6g} is outside the range of {self.source}: "
                f"ω = {' and '.join(f'{low:.6g} to {high:.6g}' for low, high in self._pieces)}, "
                f"{describe_wavelengths(self._pieces)}. Stay inside it, or read data for a wider range. "
                "Frequencies are angular, with lengths in µm: see qutip_mln.units."
            )
        return omega

    @cached_property
    def _real(self) -> Callable[[Array], Array]:
        return _monotone_cubic(self.real_frequencies, self.real_values)

    @cached_property
    def _imaginary(self) -> Callable[[Array], Array]:
        return _monotone_cubic(self.imaginary_frequencies, self.imaginary_values)

    def __getstate__(self) -> dict[str, Any]:
        """Pickles hold the data alone, so that they do not change with use."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _describe(self, show: LabUnits) -> str:
        kind = f"formula {self.formula}" if self.formula else f"{len(self.real_values)} rows"
        loss = "" if any(self.imaginary_values) else ", lossless"
        low, high = self.frequency_range
        wavelengths = show.length.span(2 * np.pi / high, 2 * np.pi / low) + " µm" * (not show.length.symbol)
        others = [band for band in self.stretches if band != self.frequency_range]
        return (
            f"MeasuredMaterial({self.source!r}: {kind}{loss}, ω = {show.frequency.span(low, high)}, "
            f"wavelength {wavelengths}{f'; around() gives {describe_wavelengths(others)}' if others else ''})"
        )


def describe_wavelengths(bands: Sequence[Band]) -> str:
    spans = [f"{2 * np.pi / high:.6g} to {2 * np.pi / low:.6g}" for low, high in reversed(bands)]
    return f"wavelength {' and '.join(spans[:6] + ['more'] * (len(spans) > 6))} µm"


def _monotone_cubic(frequencies: tuple[float, ...], values: tuple[float, ...]) -> Callable[[Array], Array]:
    """It stays between neighbouring samples, so a loss that is never negative stays so."""
    # Slopes near the smallest floats overflow on the way to a correct zero.
    with np.errstate(over="ignore"):
        return PchipInterpolator(np.log(frequencies), values)
