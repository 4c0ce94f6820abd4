"""A structure given by its Green's function at the emitters."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..._checks import Array, Band
from ..._errors import warn_accuracy
from ..._io.atomic import atomic_write
from ..._io.axis import on_one_axis, rising_samples
from ..._io.choice import read_table
from ..._io.table import CONVENTIONS, Choice, Columns, check_convention
from ..._io.text import FilePath
from ..._io.unit_names import unit_argument
from ..._materials.models import Material
from ..._numerics.factors import hermitian_part
from ..._summary import LabUnits
from ..emitter import Emitter
from ..interface import UNLABELLED, Response, Settings
from .base import NOISE, SurroundedTable, blaming, check_noise, directions, values_with_gaps
from .components import AXES, gather, shared_unit
from .passivity import passive
from .response import SampledData, SampledResponse
from .surroundings import Surroundings

_DIMENSIONS = {"length": 1, "per length": 3}
_GREEN_UNITS = '"1/m" or "1/um" in 3D, "m" or "um" in 1D'
_LOPSIDED = 0.2
_SELF_FIELD = 30.0
_ROUNDED = 5e-5
"""The relative error of a frequency that is printed with five digits."""


@dataclass(frozen=True, eq=False, repr=False)
class GreenTable(SurroundedTable):
    """A structure known by its Green's function G(r_j, r_k, ω) between the emitters.

    G solves ∇×∇×G − ω²εG = δ in 3D and G'' + ω²εG = −δ in 1D, so that in vacuum Im G(r, r) is ω/6π
    and 1/2ω. The emitters' self-energy is Σ_jk = −ω² d_j·G·d*_k = Δ_jk − iπJ_jk.

    Parameters
    ----------
    frequencies : array [w]
        Angular frequencies, in any order. One is enough for `decay_rates` and `lindblad`.
    values : complex array
        [w, j, k] holds scalars in 1D, and in 3D the projections u_j·G·u*_k on the dipoles' unit vectors.
        [w, j, k, 3, 3] holds dyads. One emitter may have [w].
        A component that is NaN throughout comes from reciprocity, or must not be needed.
    scattered : bool
        Whether the values lack the background's part, which is then added for the emitters' positions.
        In 3D, Re G(r, r) of the background is infinite: a total G must hold the scattered part there.
    imaginary_only : bool
        Whether the values are Im G. Shifts and exchange are then inferred, as for a `FieldTable`.
    background : material, optional
        The uniform medium around the emitters, whose G `scattered` and `imaginary_only` leave out. By default
        vacuum.
    convention : {"exp(-iwt)", "exp(+iwt)"}
        The time dependence that the values assume.
    dimensions : {1, 3}, optional
        If given, emitters of the other kind are refused.
    noise, source
        As in `SpectralDensityTable`.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> omega = np.linspace(45, 55, 201)
    >>> mirror = mln.GreenTable(omega, -0.5j / omega * np.exp(0.2j * omega), scattered=True)
    >>> print(mln.decay_rates(mirror, [mln.Emitter(0.1, 50.0, 0.1)], 50.0).total.round(4))
    [[0.9195]]
    """

    values: Array
    scattered: bool = field(default=False, kw_only=True)
    imaginary_only: bool = field(default=False, kw_only=True)
    convention: str = field(default=CONVENTIONS[0], kw_only=True)
    dimensions: int | None = field(default=None, kw_only=True)

    _FEWEST: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if self.dimensions not in (None, 1, 3):
            raise ValueError(f"dimensions must be 1, 3 or None, but it is {self.dimensions!r}.")
        object.__setattr__(self, "convention", check_convention(self.convention))
        values = values_with_gaps("values", self.values)
        if np.ndim(self.frequencies) == 0 and values.ndim in (2, 4):
            values = values[None]
        if values.ndim == 1:
            values = values[:, None, None]
        pairs, dyad = values.shape[1:3], values.shape[3:]
        if len(pairs) != 2 or pairs[0] != pairs[1] or dyad not in ((), (3, 3)) or not values.size:
            raise ValueError(
                f"values must have the shape [w], [w, j, k] or [w, j, k, 3, 3], but it has {values.shape}."
            )
        if dyad:
            if self.dimensions == 1:
                raise ValueError("values holds 3×3 dyads, but dimensions is 1. A 3D G is an inverse length.")
            object.__setattr__(self, "dimensions", 3)
        self._store(values=values)
        known = np.nan_to_num(self.values)
        if (
            self.imaginary_only
            and np.abs(np.einsum("wjj...->wj...", known).imag).max() > self.noise * np.abs(known).max()
        ):
            raise ValueError(
                "With imaginary_only=True, values must be Im G, with a real diagonal: not G or i·Im G."
            )
        if not self.imaginary_only and not known.imag.any() and (known.any() or not self.scattered):
            raise ValueError(
                "G has no imaginary part, so nothing would decay. If the values are Im G, pass "
                'imaginary_only=True, or name a file\'s columns "Im G".'
            )
        if not self.scattered:
            own = np.diagonal(np.nan_to_num(self._matrix()), axis1=1, axis2=2).imag
            self._passive(own[:, :, None] * np.eye(own.shape[1]))

    def _frequency_range(self) -> Band:
        """Data at the emitters' own one or two frequencies must serve although those were rounded."""
        low, high = super()._frequency_range()
        if len(self.frequencies) > 2:
            return low, high
        slack = min(_ROUNDED * high, (high - low) / 100 or np.inf)
        return low - min(slack, _ROUNDED * low), high + slack

    def _matrix(self) -> Array:
        """G under exp(−iωt) as [w, (j, direction), (k, direction)]."""
        green = 1j * self.values if self.imaginary_only else self.values
        if self.convention != CONVENTIONS[0]:
            green = green.conj()
        size = green.shape[1] * (3 if green.ndim == 5 else 1)
        return (green.transpose(0, 1, 3, 2, 4) if green.ndim == 5 else green).reshape(-1, size, size)

    def _passive(self, imaginary: Array) -> Array:
        other = CONVENTIONS[self.convention == CONVENTIONS[0]]
        cure = f'Check whether the data need convention="{other}" or scattered={not self.scattered}. '
        return passive(self.frequencies, imaginary, self.noise, f"Im G of {self._name}", cure)

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        green = self._matrix()
        is_dyad = self.values.ndim == 5
        if not is_dyad and green.shape[1] == 3 and len(emitters) == 1 and np.ndim(emitters[0].dipole):
            raise ValueError(
                "values of shape [w, 3, 3] describe three emitters. For the dyad of one, pass "
                "values[:, None, None]."
            )
        sizes, unit = directions(self._fit(emitters, self.values.shape[1], self.dimensions))
        if is_dyad:
            needed = np.outer(unit != 0, unit != 0)
            dyads = self._complete(green, needed, reciprocal=True).reshape(-1, len(unit), 3, len(unit), 3)
            green = np.einsum("ja,wjakb,kb->wjk", unit, dyads, unit.conj(), optimize=True)
        else:
            green = self._complete(green, np.ones(green.shape[1:], bool), reciprocal=not unit.imag.any())
        if self.scattered:
            green = green + Surroundings(emitters, self.background).green(self.frequencies)
        imaginary = self._passive(hermitian_part(-1j * green))
        omega, power = self.frequencies[:, None, None], unit.shape[1]
        shift = None if self.imaginary_only else -(omega**2) * hermitian_part(green)
        if power == 3 and not self.scattered and not self.imaginary_only:
            self._check_self_field(np.diagonal(green, axis1=1, axis2=2))
        density = {UNLABELLED: omega ** (2.0 - power) / np.pi * imaginary}
        samples = SampledData(
            self.frequencies, sizes, density, power, shift, emitters=emitters, background=self.background
        )
        return SampledResponse(samples, self._name)

    def _complete(self, green: Array, needed: Array, reciprocal: bool) -> Array:
        """Fill gaps from reciprocity, and impose it: a solver's error in Re G would else pass for gain."""
        if reciprocal:
            green = np.where(np.isnan(green), green.transpose(0, 2, 1), green)
        lacking = needed & np.isnan(green[0])
        if lacking.any():
            raise ValueError(
                f"These dipoles need {self._component(*np.argwhere(lacking)[0])} (emitters counted from 0), "
                f"which {self._name} lacks. Add it, with zeros if it vanishes."
            )
        green = np.where(needed, green, 0)
        if not reciprocal:
            return green
        mirrored = green.transpose(0, 2, 1)
        allowed = _LOPSIDED * np.abs(green).max(axis=0) + 10 * self.noise * np.abs(green.imag).max()
        lopsided = np.abs(green - mirrored).max(axis=0) > np.maximum(allowed, allowed.T)
        if lopsided.any():
            row, column = np.argwhere(lopsided)[0]
            raise ValueError(
                f"{self._component(row, column)} and {self._component(column, row)} of {self._name} differ, "
                "but reciprocity makes them equal. Mark a component that you lack with NaN, not with zero."
            )
        return (green + mirrored) / 2

    def _component(self, row: int, column: int) -> str:
        symbol = "Gs" if self.scattered else "G"
        if self.values.ndim == 3:
            return f"{symbol}_{row}_{column}"
        return f"{symbol}{AXES[row % 3]}{AXES[column % 3]}_{row // 3}_{column // 3}"

    def _check_self_field(self, own: Array) -> None:
        """A dipole smeared over a volume V sees Re G = −1/(3ω²V). Its image in metal gives Re G > 0."""
        if (-np.median(own.real, axis=0) > _SELF_FIELD * np.median(own.imag, axis=0)).any():
            warn_accuracy(
                f"Re G(r, r) of {self._name} is negative and far larger than Im G, as the dipole's own field "
                "is. That field depends on the mesh, and would give the emitter a false shift. Subtract a "
                "run with the background alone on the same mesh and pass scattered=True, or pass Im G "
                "with imaginary_only=True."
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
        scattered: bool | None = None,
        background: Material | None = None,
        convention: str | None = None,
        noise: float = NOISE,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> GreenTable:
        """Read a text table with a frequency axis and columns ``G``, ``G_0_1``, ``Gzz`` or ``Gxz_0_1``.

        Each is complex, as in ``1.2+3.4i``, or a pair ``Re G`` and ``Im G``, or ``Im G`` alone.

        Parameters
        ----------
        path : path
        columns, table, unit, convention, decimal, encoding
            As in `read_material`.
        value_unit : str, optional
            Unit of G if the header has none: an inverse length such as "1/m" in 3D, a length in 1D.
        scattered : bool, optional
            As in the constructor. By default, columns named ``Gs`` are scattered and ``G`` total.
        background, noise
            As in the constructor.

        Returns
        -------
        GreenTable
            With `values` as [w, j, k], or as [w, j, k, 3, 3] if the columns name directions.
        """
        given = unit_argument("value_unit", value_unit, tuple(_DIMENSIONS), _GREEN_UNITS)
        data = read_table(path, columns, table, encoding, decimal)
        data, axis, frequencies = on_one_axis(data, unit)
        found = gather(data, axis, "g|gs", 2, '"G", "Re G_0_1" or "Gzz"')
        if "im" not in found.parts:
            raise data.fault(f"the table has no Im G. {data.describe()}")
        if "re" not in found.parts and (unknown := data.unused([axis, *found.columns])):
            raise data.fault(
                f"column {data.labels[unknown[0]].text!r} is not understood, and there is no Re G. "
                'Name it "Re G", or skip it with None in columns=[...].'
            )
        if found.symbol == "gs" and scattered is not None and not scattered:
            raise data.fault("columns named Gs hold the scattered part, but you passed scattered=False.")
        size = shared_unit(data, found.columns, given, tuple(_DIMENSIONS), f"value_unit ({_GREEN_UNITS})")
        stated = data.convention(convention)
        data.warn_of_unused([axis, *found.columns])
        rising, values = rising_samples(data, frequencies, found.values, check_noise(noise), cls._FEWEST)
        with blaming(data, frequencies) as source:
            return cls(
                rising,
                values * size.factor,
                scattered=bool(scattered) or found.symbol == "gs",
                imaginary_only="re" not in found.parts,
                background=background,
                convention=stated,
                dimensions=_DIMENSIONS.get(size.kind),
                noise=noise,
                source=source,
            )

    def write(self, path: FilePath) -> None:
        """Write a CSV file that `read` takes back without loss, in the package's units and convention.

        The file does not hold the `background`: pass that to `read` again.
        """
        green = self._matrix()
        unit = {None: "natural", 1: "um", 3: "1/um"}[self.dimensions]
        columns = {"omega (natural)": self.frequencies}
        for row, column in np.argwhere(~np.isnan(green[0])):
            name, values = f"{self._component(row, column)} ({unit})", green[:, row, column]
            if self.imaginary_only:
                columns[f"Im {name}"] = -1j * values if values.real.any() else values.imag
            else:
                columns |= {f"Re {name}": values.real, f"Im {name}": values.imag}
        with atomic_write(path) as file:
            file.write(f"{','.join(columns)}\n".encode())
            for cells in zip(*(column.tolist() for column in columns.values())):
                file.write(f"{','.join(map(repr, cells))}\n".encode())

    def _describe(self, show: LabUnits) -> str:
        part = ("scattered " if self.scattered else "total ") + ("Im G" if self.imaginary_only else "G")
        return self._summary(
            show, part + " dyads" * (self.values.ndim == 5), f"{self.values.shape[1]} emitter(s)"
        )
