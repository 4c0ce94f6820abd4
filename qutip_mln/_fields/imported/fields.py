"""A structure given by its BA and MA mode fields at the emitters."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..._io.axis import frequency_column
from ..._io.choice import read_table
from ..._io.table import CONVENTIONS, Choice, Columns, TextTable, check_convention
from ..._io.text import FilePath
from ..._io.unit_names import unit_argument
from ..._materials.models import Material
from ..._memory import require_memory
from ..._numerics.factors import outer
from ..._summary import LabUnits
from ..emitter import Emitter
from ..interface import FAMILIES, Response, Settings
from .base import SurroundedTable, blaming, directions, values_with_gaps
from .components import AXES, gather
from .passivity import pair_scales
from .response import SampledData, SampledResponse

_INCOMPLETE = 1e-2


@dataclass(frozen=True, eq=False, repr=False)
class FieldTable(SurroundedTable):
    """A structure known by the fields E_r(r_j) of its BA and MA modes at the emitters.

    The index r counts the modes of one frequency, and J_jk(ω) = Σ_r weight_r · (d_j·E_r)(d_k·E_r)*.
    Shifts and exchange are the background's, for the emitters' positions, plus the Hilbert transform of the
    rest of J. What the structure adds from far outside the table's range is unknown.

    Parameters
    ----------
    frequencies : array [w]
        Angular frequencies, in any order.
    ba, ma : complex array [w, j, r] in 1D, [w, j, r, 3] in 3D
        A BA mode is the total field of a unit plane wave times √(ω/4π) in 1D, or √(ω³/16π³) in 3D.
        An MA mode is ω²·√(Im ε(r′)/π)·G(r_j, r′)·ξ. The phase of a mode is free. Leave out a family
        that the structure lacks. A component that is NaN throughout must not be needed.
    ba_weights, ma_weights : array [r] or [w, r]
        The solid angle of each BA mode (1 in 1D), and the length or volume of each MA mode. They do
        not hold the frequency step.
    convention : {"exp(-iwt)", "exp(+iwt)"}
        The time dependence that the fields assume.
    background : material, optional
        The uniform medium around the emitters. By default vacuum.
    noise, source
        As in `SpectralDensityTable`.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> omega = np.linspace(45, 55, 11)
    >>> waves = np.sqrt(omega / (4 * np.pi))[:, None, None] * np.ones((1, 2))
    >>> vacuum = mln.FieldTable(omega, ba=waves, ba_weights=[1, 1])
    >>> print(mln.decay_rates(vacuum, [mln.Emitter(0.0, 50.0, 0.1)], 50.0).radiative.round(6))
    [[0.5]]
    """

    ba: Array | None = field(default=None, kw_only=True)
    ba_weights: Array | None = field(default=None, kw_only=True)
    ma: Array | None = field(default=None, kw_only=True)
    ma_weights: Array | None = field(default=None, kw_only=True)
    convention: str = field(default=CONVENTIONS[0], kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "convention", check_convention(self.convention))
        arrays = {}
        for name in ("ba", "ma"):
            fields, weights = getattr(self, name), getattr(self, f"{name}_weights")
            if (fields is None) != (weights is None):
                raise ValueError(f"{name} and {name}_weights must be given together.")
            if fields is not None:
                arrays[name], arrays[f"{name}_weights"] = _check_family(name, fields, weights)
        layouts = {(arrays[name].shape[1], arrays[name].ndim) for name in ("ba", "ma") if name in arrays}
        if len(layouts) != 1:
            raise ValueError(
                "Give ba, ma or both, for the same emitters and in the same number of dimensions."
            )
        self._store(False, **arrays)

    @property
    def _given(self) -> dict[str, tuple[Array, Array]]:
        pairs = zip(FAMILIES, (self.ba, self.ma), (self.ba_weights, self.ma_weights))
        return {name: (e, weights) for name, e, weights in pairs if e is not None and weights is not None}

    @property
    def _layout(self) -> tuple[int, int]:
        """The numbers of emitters and of dimensions."""
        fields = next(iter(self._given.values()))[0]
        return fields.shape[1], 3 if fields.ndim == 4 else 1

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        count, dimensions = self._layout
        sizes, unit = directions(self._fit(emitters, count, dimensions))
        trend = self.frequencies[:, None, None] ** dimensions
        incoming = dict.fromkeys(FAMILIES, np.zeros((len(self.frequencies), count, count)))
        outgoing = incoming.copy()
        for family, (fields, weights) in self._given.items():
            fields = (
                self._needed(fields.reshape(*fields.shape[:3], -1), unit) * np.sqrt(weights)[:, None, :, None]
            )
            if self.convention != CONVENTIONS[0]:
                fields = fields.conj()
            incoming[family] = outer(np.einsum("jc,wjrc->wjr", unit, fields)) / trend
            outgoing[family] = outer(np.einsum("jc,wjrc->wjr", unit, fields.conj())) / trend
        # Only a complete set of modes is its own time reverse, and so tells where the light ends.
        total = incoming["BA"] + incoming["MA"]
        scales = pair_scales(self.frequencies, total)
        mismatch = np.abs((outgoing["BA"] + outgoing["MA"] - total) / scales).max(axis=(1, 2))
        complete = (mismatch <= _INCOMPLETE * np.maximum(np.abs(total / scales).max(axis=(1, 2)), 1)).all()
        places = (outgoing["BA"], outgoing["MA"]) if complete else None
        samples = SampledData(self.frequencies, sizes, incoming, dimensions, None, places, emitters)
        return SampledResponse(samples._replace(background=self.background), self._name)

    def _needed(self, fields: Array, unit: Array) -> Array:
        lacking = (unit != 0) & np.isnan(fields[0]).any(axis=1)
        if lacking.any():
            j, axis = np.argwhere(lacking)[0]
            raise ValueError(
                f"The dipole of emitter {j} (counted from 0) needs E{AXES[axis] * (unit.shape[1] == 3)}, "
                f"which {self._name} lacks. Add it, with zeros if it vanishes."
            )
        return np.nan_to_num(fields)

    @classmethod
    def read(
        cls,
        path: FilePath,
        *,
        length_unit: str,
        background: Material | None = None,
        columns: Columns | None = None,
        table: Choice | None = None,
        unit: str | None = None,
        convention: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> FieldTable:
        """Read a text table with one row for each mode.

        The columns are a frequency axis, ``family`` (BA or MA), ``weight``, and the field at each emitter:
        ``E_0``, ``E_1``, ... in 1D, and ``Ex_0``, ``Ey_0``, ... in 3D. A field is one complex column, or a
        pair such as ``Re E_0`` and ``Im E_0``.

        Parameters
        ----------
        path : path
        length_unit : str
            The unit of length in which fields and weights were normalised, with ħ = c = ε0 = 1: "m", "um",
            "nm", ..., or "natural" to take them as they stand.
        background : material, optional
            As in the constructor.
        columns, table, unit, convention, decimal, encoding
            As in `read_material`.

        Returns
        -------
        FieldTable
            With `ba` and `ma` as [w, j, r] in 1D and [w, j, r, 3] in 3D, and their weights as [w, r].
        """
        length = unit_argument("length_unit", length_unit, ("length",), '"m", "um", "nm"')
        if length is None:
            raise ValueError('length_unit must be a name such as "um" or "natural", but it is None.')
        data = read_table(path, columns, table, encoding, decimal, row_per_mode=True)
        axis, frequencies = frequency_column(data, unit)
        found = gather(data, axis, "e", 1, '"E", "Re E_0" or "Ez_1"')
        if len(found.parts) < 2:
            raise data.fault(
                f"fields need a real and an imaginary part, or a complex column. {data.describe()}"
            )
        if stated := [data.labels[column].text for column in found.columns if data.labels[column].unit]:
            raise data.fault(
                f"column {stated[0]!r} has a unit, but mode fields are normalised with ħ = c = ε0 = 1."
            )
        fields = found.values * length.factor ** (-1.5 if found.values.ndim == 3 else -0.5)
        families, weights = _families(data), data.numbers(_column(data, "weight"))
        if weights.min() < 0:
            raise data.fault("a weight must not be negative.", int(weights.argmin()))
        data.warn_of_unused([axis, _column(data, "weight"), *found.columns])
        grid, slots = np.unique(frequencies, return_inverse=True)
        arrays: dict[str, Any] = {}
        for family in sorted(set(families)):
            rows = np.flatnonzero(families == family)
            gaps = np.flatnonzero(~np.isin(slots, slots[rows]))
            if gaps.size:
                raise data.fault(f"this frequency has no {family} modes, though others have.", gaps[0])
            name = family.lower()
            arrays[name], arrays[f"{name}_weights"] = _by_frequency(slots[rows], fields[rows], weights[rows])
        time_dependence = data.convention(convention)
        with blaming(data, frequencies) as source:
            return cls(grid, convention=time_dependence, source=source, background=background, **arrays)

    def _describe(self, show: LabUnits) -> str:
        modes = (f"{fields.shape[2]} {family} modes" for family, (fields, _) in self._given.items())
        return self._summary(show, "{} emitter(s) in {}D".format(*self._layout), *modes)


def _check_family(name: str, fields: Array, weights: Array) -> tuple[Array, Array]:
    fields, weights = values_with_gaps(name, fields), _checks.finite_array(f"{name}_weights", weights)
    if fields.ndim < 3 or fields.shape[3:] not in ((), (3,)) or not fields.size:
        raise ValueError(
            f"{name} must have the shape [w, j, r] or [w, j, r, 3], but its shape is {fields.shape}."
        )
    shape = (len(fields), fields.shape[2])
    if weights.shape not in ((), shape[1:], shape):
        raise ValueError(
            f"{name}_weights must have the shape {shape[1:]} or {shape}, but it has {weights.shape}."
        )
    if weights.min() < 0:
        raise ValueError(f"{name}_weights must not be negative, but it holds {weights.min():g}.")
    return fields, np.broadcast_to(weights, shape)


def _column(table: TextTable, word: str) -> int:
    found = [column for column, label in enumerate(table.labels) if label.word == word]
    if len(found) != 1:
        raise table.fault(f"one column must be named {word}. {table.describe()}")
    return found[0]


def _families(table: TextTable) -> Array:
    column = _column(table, "family")
    names = [row[column].upper() for row in table.rows]
    for row, name in enumerate(names):
        if name not in FAMILIES:
            raise table.fault(
                f"the family must be BA or MA, but it is {table.rows[row][column][:40]!r}.", row
            )
    return np.array(names)


def _by_frequency(slots: Array, fields: Array, weights: Array) -> tuple[Array, Array]:
    """Rows as [w, j, r, ...] and [w, r]. A frequency with fewer modes is filled up with weightless ones."""
    counts = np.bincount(slots)
    require_memory(64.0 * len(counts) * counts.max() * fields[0].size, "These fields", "Keep fewer modes.")
    order = np.argsort(slots, kind="stable")
    places = slots[order], np.arange(len(slots)) - np.repeat(np.cumsum(counts) - counts, counts)
    packed = np.zeros((len(counts), counts.max(), 1, 1)[: fields.ndim + 1]) * fields[0]
    packed_weights = np.zeros(packed.shape[:2])
    packed[places], packed_weights[places] = fields[order], weights[order]
    return packed.swapaxes(1, 2), packed_weights
