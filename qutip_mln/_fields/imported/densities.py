"""Structures given by a spectral density or by a Purcell spectrum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array, Band
from ..._io.axis import on_one_axis, rising_samples
from ..._io.choice import read_table
from ..._io.table import Choice, Columns, TextTable
from ..._io.text import FilePath
from ..._io.unit_names import unit_argument
from ..._materials.models import Material
from ..._numerics.factors import adjoint, hermitian_part
from ..._summary import LabUnits
from ..emitter import Emitter
from ..interface import UNLABELLED, Response, Settings
from .band_edges import refine_band_edges
from .base import NOISE, ImportedStructure, SurroundedTable, blaming, check_noise, directions
from .components import gather, shared_unit
from .passivity import pair_scales, passive, sample_error
from .response import SampledData, SampledResponse
from .surroundings import Surroundings
from .tabulate import tabulate

_RATE_KINDS = ("energy", "angular", "per time")
_RATE_UNITS = '"eV", "meV", "1/s", "1/ps"'
_CUT_OFF, _CUT_OFF_BAND = 0.02, 0.1
"""Errors that get a warning. A table with one end on a band edge most likely means its other end too."""
_Kind = TypeVar("_Kind")


@dataclass(frozen=True, eq=False, repr=False)
class SpectralDensityTable(ImportedStructure):
    """A structure known by its spectral density J_jk(ω) = Σ_l g_jl g*_kl δ(ω − ω_l).

    The golden-rule rate is Γ = 2πJ. J holds the dipoles already, so only the number of the emitters
    and their frequencies count. J is zero outside the table, and shifts are its Hilbert transform.
    An emitter may lie outside, in a band gap.

    Parameters
    ----------
    frequencies : array [w]
        Angular frequencies, in any order.
    values : array [w] or [w, j, k]
        J, which is Hermitian and positive semidefinite.
    noise : float
        Relative accuracy of the values. Negative eigenvalues up to this size are set to zero, and
        larger ones are refused.
    source : str
        A name for messages.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> omega = np.linspace(40, 60, 401)
    >>> line = mln.SpectralDensityTable(omega, 1 / (2 * np.pi) / (1 + (omega - 50) ** 2))
    >>> print(mln.decay_rates(line, [mln.Emitter(0.0, 50.0, 1.0)], 51.0).total.round(6))
    [[0.5]]
    """

    values: Array
    _resolved: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        values = np.atleast_1d(_checks.finite_array("values", self.values, complex))
        if values.ndim == 1:
            values = values[:, None, None]
        if values.ndim != 3 or values.shape[1] != values.shape[2] or not values.size:
            raise ValueError(f"values must have the shape [w] or [w, j, k], but its shape is {values.shape}.")
        self._store(allow_zero=True, values=values if values.imag.any() else values.real)
        self._density()

    def _density(self) -> Array:
        scaled = self.values / pair_scales(self.frequencies, self.values)
        size = np.maximum(np.abs(scaled).max(axis=(1, 2)), 1)
        skew = np.abs(scaled - adjoint(scaled)).max(axis=(1, 2)) / size
        if skew.max() > 2 * self.noise:
            frequency = self.frequencies[skew.argmax()]
            raise sample_error(
                frequency,
                f"J must be Hermitian, J_kj = J_jk*, but at frequency {frequency:.8g} it is off by "
                f"{skew.max():.2g} of its size. Give both triangles, or raise noise from {self.noise:g}.",
            )
        return passive(self.frequencies, hermitian_part(self.values), self.noise, "The spectral density")

    def _frequency_range(self) -> Band:
        return 0.0, np.inf

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        self._fit(emitters, self.values.shape[1])
        frequencies, density, caveat = self.frequencies, self._density(), ""
        if not self._resolved:
            frequencies, density = refine_band_edges(frequencies, density)
            is_band = len(frequencies) > len(self.frequencies) and frequencies[0] > 0
            caveat = self._cut_off(emitters, _CUT_OFF_BAND if is_band else _CUT_OFF)
        samples = SampledData(frequencies, np.ones(len(emitters)), {UNLABELLED: density}, caveat=caveat)
        return SampledResponse(samples, self._name, self._resolved)

    def _cut_off(self, emitters: tuple[Emitter, ...], allowed: float) -> str:
        """A warning if the ends of the table act as band edges, which no band error would count."""
        own = np.array([emitter.frequency for emitter in emitters])
        distances = np.abs(self.frequencies[[0, -1], None] - own).min(axis=1)
        levels = np.linalg.eigvalsh(self.values[[0, -1]])[:, -1]
        # A flat J, cut at width W, costs 1.5·Γ/W = 2.4·Σ J/distance.
        error = 2.4 * np.sum(levels / np.maximum(distances, 1e-15 * own.max()))
        if error <= allowed:
            return ""
        return (
            f"J has not died away at the ends of {self._name}, and counts as zero beyond them. If it goes on "
            f"in truth, populations may be off by {min(error, 1):.2g}: supply a wider range."
        )

    @classmethod
    def read(
        cls,
        path: FilePath,
        *,
        columns: Columns | None = None,
        table: Choice | None = None,
        unit: str | None = None,
        value_unit: str | None = None,
        noise: float = NOISE,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> SpectralDensityTable:
        """Read a text table with a frequency axis and a column ``J``, or ``J_0_0``, ``J_0_1``, ...

        One triangle of J is enough.

        Parameters
        ----------
        path : path
        columns, table, unit, decimal, encoding
            As in `read_material`.
        value_unit : str, optional
            Unit of J if the header has none: "eV", "meV", "1/s", "1/ps", ... A header in Hz does not
            say whether it lists J or J/2π. Pass "1/s" for the first, and "Hz" for the second.
        noise : float
            As in the constructor.

        Returns
        -------
        SpectralDensityTable
            With `values` as [w, j, k].
        """
        given = unit_argument("value_unit", value_unit, (*_RATE_KINDS, "cycles"), _RATE_UNITS)
        data = read_table(path, columns, table, encoding, decimal)
        data, axis, frequencies = on_one_axis(data, unit, allow_zero=True)
        found = gather(data, axis, "j|spectraldensityj?", 2, '"J", "J_0_1" or "Re J_0_1"')
        if found.values.ndim != 3 or "re" not in found.parts:
            raise data.fault(f"J needs a real part, and takes no directions. {data.describe()}")
        cure = f'value_unit ({_RATE_UNITS}, ..., or "GHz" and the like for a column of J/2π)'
        values = found.values * shared_unit(data, found.columns, given, _RATE_KINDS, cure).factor
        values = np.where(np.isnan(values), adjoint(values), values)
        if np.isnan(values).any():
            j, k = np.argwhere(np.isnan(values[0]))[0]
            raise data.fault(
                f"J has no column for the emitters {j} and {k}, counted from 0. {data.describe()}"
            )
        return _from_rows(cls, data, [axis, *found.columns], frequencies, values, noise)

    def _describe(self, show: LabUnits) -> str:
        return self._summary(show, f"{self.values.shape[1]} emitter(s)")


def table_of_density(
    density: Callable[[Array], ArrayLike], band: Band, *, tol: float = 1e-8, hints: ArrayLike = ()
) -> SpectralDensityTable:
    """Sample J(ω), which maps [w] to [w] or [w, j, k], until the table follows it to `tol`.

    `band` may start at zero. `hints` are frequencies of lines or edges that might be overlooked.
    """
    return SpectralDensityTable(*tabulate(density, band, tol, np.ravel(hints)), _resolved=True)


@dataclass(frozen=True, eq=False, repr=False)
class PurcellTable(SurroundedTable):
    """A structure known by the Purcell factor F(ω) = Γ / Γ_0 of one emitter.

    In a background of index n, Γ_0 is ω·d²/n in 1D and n·ω³·d²/3π in 3D. The emitter's position and direction
    are those for which F was found. Its shift is the Hilbert transform of what F − 1 adds to J.

    Parameters
    ----------
    frequencies : array [w]
        Angular frequencies, in any order.
    values : array [w]
        The total Purcell factor, absorption included.
    background : material, optional
        The uniform medium that F is relative to. By default vacuum.
    noise, source
        As in `SpectralDensityTable`.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> doubled = mln.PurcellTable([40.0, 60.0], [2.0, 2.0])
    >>> print(mln.decay_rates(doubled, [mln.Emitter(0.0, 50.0, 0.1)], 50.0).total.round(6))
    [[1.]]
    """

    values: Array

    def __post_init__(self) -> None:
        self._store(values=_checks.finite_vector("values", self.values))
        self._factor()

    def _factor(self) -> Array:
        return passive(self.frequencies, self.values[:, None, None], self.noise, "The Purcell factor")

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        if len(emitters) > 1:
            raise ValueError(
                f"A Purcell spectrum describes one emitter, but emitters holds {len(emitters)}. It does "
                "not say how they couple to each other: import a GreenTable or a SpectralDensityTable."
            )
        sizes, unit = directions(self._fit(emitters, 1))
        dimensions = unit.shape[1]
        bulk = (
            Surroundings(emitters, self.background).density(self.frequencies) / self.frequencies**dimensions
        )
        density = {UNLABELLED: bulk[:, None, None] * self._factor()}
        samples = SampledData(
            self.frequencies, sizes, density, dimensions, emitters=emitters, background=self.background
        )
        return SampledResponse(samples, self._name)

    @classmethod
    def read(
        cls,
        path: FilePath,
        *,
        columns: Columns | None = None,
        table: Choice | None = None,
        unit: str | None = None,
        background: Material | None = None,
        noise: float = NOISE,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> PurcellTable:
        """Read a text table with a frequency axis and a column ``Purcell``, ``Purcell factor`` or ``F``.

        Parameters
        ----------
        path : path
        columns, table, unit, decimal, encoding
            As in `read_material`.
        background, noise
            As in the constructor.

        Returns
        -------
        PurcellTable
            With `values` as [w].
        """
        data = read_table(path, columns, table, encoding, decimal)
        data, axis, frequencies = on_one_axis(data, unit)
        symbols = "purcell|purcell(?:factor|enhancement)(?:fp?)?|[fp]|fp|pf"
        found = gather(data, axis, symbols, 0, '"Purcell", "Purcell factor" or "F"')
        column = found.columns[0]
        if data.labels[column].unit or len(found.columns) > 1 or "re" not in found.parts:
            raise data.fault(f"a Purcell factor is one real column without a unit. {data.describe()}")
        return _from_rows(
            partial(cls, background=background),
            data,
            [axis, column],
            frequencies,
            data.numbers(column),
            noise,
        )

    def _describe(self, show: LabUnits) -> str:
        return self._summary(show, f"largest factor {self.values.max():.6g}")


def _from_rows(
    kind: Callable[..., _Kind],
    table: TextTable,
    used: list[int],
    frequencies: Array,
    values: Array,
    noise: float,
) -> _Kind:
    table.warn_of_unused(used)
    samples = rising_samples(table, frequencies, values, check_noise(noise))
    with blaming(table, frequencies) as source:
        return kind(*samples, noise=noise, source=source)
