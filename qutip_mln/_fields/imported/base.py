"""What all imported structures share: a rising list of frequencies with arrays along it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array, Band
from ..._io.axis import rising_order
from ..._io.table import TextTable
from ..._materials.evaluate import check_material
from ..._materials.models import Material
from ..._summary import LabUnits, Summarised
from ..emitter import Emitter
from ..interface import Structure
from .interpolant import require_spectrum
from .passivity import SampleError

NOISE = 1e-4
"""Numbers printed with five digits are this accurate."""


@dataclass(frozen=True, eq=False, repr=False)
class ImportedStructure(Structure, Summarised):
    frequencies: Array
    noise: float = field(default=NOISE, kw_only=True)
    source: str = field(default="", kw_only=True)

    _FEWEST: ClassVar[int] = 2
    """Frequencies that the data must hold."""

    def _store(self, allow_zero: bool = False, **arrays: Array) -> None:
        """Keep checked arrays, each with a leading frequency axis, in rising order and read-only."""
        frequencies = _checks.finite_vector("frequencies", self.frequencies)
        if frequencies.min() < 0 or not allow_zero:
            _checks.positive("frequencies", frequencies.min())
        object.__setattr__(self, "noise", check_noise(self.noise))
        for name, array in arrays.items():
            if len(array) != len(frequencies):
                raise ValueError(
                    f"{name} must have one entry for each of the {len(frequencies)} frequencies along its "
                    f"first axis, but it has {len(array)}."
                )

        def refuse(first: int, second: int) -> None:
            raise ValueError(
                f"frequencies[{first}] and frequencies[{second}] are both {frequencies[first]:.10g}, but "
                "their values differ. Keep one of them."
            )

        for array in arrays.values():
            order = rising_order(frequencies, array, self.noise, refuse)
        if len(order) < self._FEWEST:
            raise ValueError("frequencies must hold two different values or more, but it holds one.")
        for name, array in (arrays | {"frequencies": frequencies}).items():
            object.__setattr__(self, name, _checks.read_only(array[order]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copies and pickles come with writable arrays."""
        for name, value in state.items():
            vars(self)[name] = _checks.read_only(value) if isinstance(value, np.ndarray) else value

    def _frequency_range(self) -> Band:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    def _support(self) -> Band:
        require_spectrum(self.frequencies, self._name)
        return float(self.frequencies[0]), float(self.frequencies[-1])

    @property
    def _name(self) -> str:
        return self.source or f"the {type(self).__name__}"

    def _fit(self, emitters: tuple[Emitter, ...], count: int, dimensions: int | None = None) -> Array:
        """The dipoles as [j] in 1D and [j, 3] in 3D, once the emitters are known to suit the data."""
        if len(emitters) != count:
            raise ValueError(
                f"There are data for {count} emitter(s) in {self._name}, but emitters holds {len(emitters)}. "
                "Pass one Emitter for each, in the order of the data."
            )
        found = {np.size(emitter.dipole) for emitter in emitters}
        if len(found) > 1:
            raise ValueError("emitters mixes 1D and 3D emitters. Give all of them numbers, or all 3-vectors.")
        if dimensions not in (None, *found):
            kind = "numbers" if dimensions == 1 else "3-vectors"
            raise ValueError(
                f"The data in {self._name} are for {dimensions}D, but the emitters are {found.pop()}D. "
                f"Give their positions and dipoles as {kind}."
            )
        return np.array([emitter.dipole for emitter in emitters])

    def _summary(self, show: LabUnits, *facts: str) -> str:
        low, high = self.frequencies[[0, -1]]
        span = f"{len(self.frequencies)} frequencies from {show.frequency.span(low, high)}"
        span = span if low < high else f"one frequency, {show.frequency(low)}"
        return f"{type(self).__name__}({', '.join(filter(None, (self.source, *facts, span)))})"


@dataclass(frozen=True, eq=False, repr=False)
class SurroundedTable(ImportedStructure):
    """A window on a structure that lies in a uniform `background`."""

    background: Material | None = field(default=None, kw_only=True)

    def _store(self, allow_zero: bool = False, **arrays: Array) -> None:
        if self.background is not None:
            check_material(self.background)
        super()._store(allow_zero, **arrays)


def check_noise(noise: float) -> float:
    if not 1e-15 <= _checks.real("noise", noise) <= 0.1:
        raise ValueError(f"noise must lie between 1e-15 and 0.1, but it is {noise:g}.")
    return float(noise)


def values_with_gaps(name: str, values: ArrayLike) -> Array:
    """Complex numbers, in which a component that is NaN at every frequency is one that the data lack."""
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fc" or not array.ndim:
        return np.atleast_1d(_checks.finite_array(name, values, complex))
    lacking = np.isnan(array).all(axis=0) & ~np.isnan(array).all()
    return np.where(lacking, np.nan, _checks.finite_array(name, np.where(lacking, 0, array), complex))


def directions(dipoles: Array) -> tuple[Array, Array]:
    """Sizes [j] and unit vectors [j, component]. In 1D the size keeps the dipole's sign or phase."""
    if dipoles.ndim == 1:
        return dipoles, np.ones((len(dipoles), 1))
    sizes = np.linalg.norm(dipoles, axis=1)
    unit = dipoles / np.where(sizes > 0, sizes, 1)[:, None]
    # cos(π/2) must not ask for a component that the data lack.
    return sizes, np.where(np.abs(unit) > 1e-14, unit, 0)


@contextmanager
def blaming(table: TextTable, frequencies: Array) -> Iterator[str]:
    """Yield the name of the table's file, and report a bad sample at its line."""
    try:
        yield os.path.basename(table.path)
    except SampleError as error:
        raise table.fault(str(error), int(np.abs(frequencies - error.frequency).argmin())) from None
    except ValueError as error:
        raise table.fault(str(error)) from None
