"""A material from measurements: tables, or a fitted formula with a range."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Band
from .formulas import index_squared

_EDGE_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class MeasuredMaterial:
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

    def __post_init__(self) -> None:
        # Tuples keep the material hashable and comparable, like those given by a formula.
        tables = ("real_frequencies", "real_values", "imaginary_frequencies", "imaginary_values")
        for name in ("frequency_range", "coefficients", *tables):
            object.__setattr__(self, name, tuple(_checks.finite_array(name, getattr(self, name)).tolist()))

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
        low, high = self.frequency_range
        outside = (omega.real < low * (1 - _EDGE_ROUNDING)) | (omega.real > high * (1 + _EDGE_ROUNDING))
        if outside.any():
            raise ValueError(
                f"The frequency {omega.real[outside][0]:.6g} is outside the range of {self.source}: "
                f"{self._describe_range()}. Stay inside it, or read data for a wider range. "
                "Frequencies are angular, with lengths in µm: see qutip_mln.units."
            )
        return omega

    @cached_property
    def _real(self) -> Callable[[Array], Array]:
        return _monotone_cubic(self.real_frequencies, self.real_values)

    @cached_property
    def _imaginary(self) -> Callable[[Array], Array]:
        return _monotone_cubic(self.imaginary_frequencies, self.imaginary_values)

    @property
    def _knots(self) -> Array:
        knots = np.union1d(self.real_frequencies, self.imaginary_frequencies)
        return knots[(knots >= self.frequency_range[0]) & (knots <= self.frequency_range[1])]

    def _describe_range(self) -> str:
        low, high = self.frequency_range
        return f"ω = {low:.6g} to {high:.6g}, wavelength {2 * np.pi / high:.6g} to {2 * np.pi / low:.6g} µm"

    def __getstate__(self) -> dict[str, Any]:
        """Pickles hold the data alone, so that they do not change with use."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __repr__(self) -> str:
        kind = f"formula {self.formula}" if self.formula else f"{len(self.real_values)} rows"
        loss = "" if any(self.imaginary_values) else ", lossless"
        return f"MeasuredMaterial({self.source!r}: {kind}{loss}, {self._describe_range()})"


def _monotone_cubic(frequencies: tuple[float, ...], values: tuple[float, ...]) -> Callable[[Array], Array]:
    """It stays between neighbouring samples, so a loss that is never negative stays so."""
    from scipy.interpolate import PchipInterpolator

    # Slopes near the smallest floats overflow on the way to a correct zero.
    with np.errstate(over="ignore"):
        return PchipInterpolator(np.log(frequencies), values)
