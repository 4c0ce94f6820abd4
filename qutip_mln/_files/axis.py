"""The column that gives the frequency, and the units of columns."""

import math
from collections.abc import Callable

import numpy as np

from .. import units
from .._checks import Array
from .labels import Label
from .table import Table
from .unit_names import NATURAL, Unit, find_unit, unit_argument

_KINDS = {
    "wavelength": ("length",),
    "energy": ("energy", "per length"),
    "frequency": ("cycles", "angular", "energy", "per length"),
    "omega": ("angular", "energy", "per time", "per length"),
    "wavenumber": ("per length", "angular"),
    "": ("length", "energy", "cycles", "angular", "per length"),
}
_EXAMPLES = '"nm", "um", "eV", "THz", "rad/s", "1/cm"'
_SAME_FREQUENCY = 1e-14


def column_unit(table: Table, label: Label, given: Unit | None, kinds: tuple[str, ...], cure: str) -> Unit:
    """The unit from the header or from an argument. Where both state one, they must agree."""
    stated = find_unit(label.unit)
    if stated is not None and stated.kind not in (*kinds, NATURAL):
        stated = None
    if stated and given and (stated.kind != given.kind or not math.isclose(stated.factor, given.factor)):
        raise table.fault(f"the header gives {label.text!r} the unit {label.unit!r}, but you passed another.")
    if unit := stated or given:
        return unit
    name = f"column {label.text!r}" if label.text else "a column without a name"
    cause = f"the unit {label.unit!r}, which is unknown or ambiguous there" if label.unit else "no unit"
    garbled = "" if label.unit.isascii() else " If the text looks garbled, pass the file's encoding."
    raise table.fault(f"{name} has {cause}. State the unit in the header, or pass {cure}.{garbled}")


def frequency_column(table: Table, unit: str | None, allow_zero: bool = False) -> tuple[int, Array]:
    """The index of the axis column, and the angular frequency of each row."""
    given = unit_argument("unit", unit, (*_KINDS[""], "per time"), _EXAMPLES)
    column = _find_axis(table)
    label = table.labels[column]
    meaning = label.axis or ""
    found = column_unit(table, label, given, _KINDS[meaning], f"one as unit ({_EXAMPLES}, ...)")
    # As an argument, "THz" can only mean what units.THz means.
    allowed = (*_KINDS[meaning], NATURAL, *(["cycles"] if meaning == "omega" else []))
    if found.kind not in allowed:
        raise table.fault(
            f"unit={unit!r} does not suit the column {label.text!r}. Use one of {_EXAMPLES}, ..."
        )
    factor = found.factor
    if found == find_unit("1/cm"):
        # Spectroscopists mean 1/λ by it, whatever they call the column.
        factor = units.per_cm
    elif found.kind == "per length" and meaning != "omega":
        raise table.fault(
            f"{label.text or unit!r} may be 1/λ or 2π/λ. Use 1/cm for the first, or rad/um for the second."
        )
    values = table.numbers(column) * factor
    is_wavelength = meaning == "wavelength" or found.kind == "length"
    bad = values < 0 if allow_zero and not is_wavelength else values <= 0
    if bad.any():
        row = int(bad.argmax())
        raise table.fault(
            f"the {meaning or 'axis'} must be positive, but it is {table.rows[row][column]}.", row
        )
    return column, 2 * np.pi / values if is_wavelength else values


def _find_axis(table: Table) -> int:
    axes = [column for column, label in enumerate(table.labels) if label.axis is not None]
    if axes:
        return next((column for column in axes if find_unit(table.labels[column].unit)), axes[0])
    if not table.labels or any(label.text for label in table.labels):
        raise table.fault(
            f"no column is named wavelength, energy, frequency, omega or wavenumber. {table.describe()} "
            "Name them in the header, or with columns=[...]."
        )
    return 0


def rising_order(frequencies: Array, values: Array, noise: float, clash: Callable[[int, int], None]) -> Array:
    """Indices that sort samples and drop repeats. `clash` gets two samples that differ at one frequency."""
    order = np.argsort(frequencies, kind="stable")
    repeats = np.flatnonzero(np.diff(frequencies[order]) <= _SAME_FREQUENCY * frequencies[order[1:]])
    for first, second in zip(order[repeats], order[repeats + 1]):
        one, other = np.nan_to_num(values[first]), np.nan_to_num(values[second])
        if np.abs(one - other).max() > noise * np.abs(one).max():
            clash(min(first, second), max(first, second))
    return np.delete(order, repeats + 1)


def rising_rows(table: Table, frequencies: Array, values: Array, noise: float = 0.0) -> Array:
    """The rows in order of frequency, each frequency once."""

    def refuse(first: int, second: int) -> None:
        raise table.fault(
            f"this row repeats the frequency of line {table.lines[first]} with other values. Keep one of "
            "them, or export more digits. A sweep over a second parameter needs a file for each value.",
            second,
        )

    rows = rising_order(frequencies, values, noise, refuse)
    if len(rows) < 2:
        raise table.fault("the table has one frequency, but it needs two or more.", 0)
    return rows
