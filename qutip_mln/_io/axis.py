"""The column that gives the frequency, and the units of columns."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from .._checks import Array
from .labels import Label
from .numbers import is_number
from .table import TextTable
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
_ROUNDED = 0.02
"""Two forms of one axis, each printed with two or three digits, may differ by this fraction."""


def column_unit(
    table: TextTable, label: Label, given: Unit | None, kinds: tuple[str, ...], cure: str
) -> Unit:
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


def column_groups(labels: list[Label]) -> list[list[int]]:
    """For each run of axis columns, those columns and then the others that go with them."""
    first = _first_axis(labels)
    if first is None:
        return [list(range(len(labels)))]
    # A lone letter such as E or F is more likely a value, unless it has the unit of an axis.
    is_axis = [
        label.axis is not None
        and (column == first or len(label.word) > 1 or bool(find_unit(label.unit)) or label == labels[first])
        for column, label in enumerate(labels)
    ]
    # An axis stands before its values, unless the table starts with values and ends with an axis.
    order = range(len(labels))[:: -1 if is_axis[-1] and not is_axis[0] else 1]
    groups: list[list[int]] = [[]]
    for column in order:
        earlier = [is_axis[other] for other in groups[-1]]
        if is_axis[column] and any(earlier) and not earlier[-1]:
            groups.append([])
        groups[-1].append(column)
    if len(groups) > 1 and all(is_axis[column] for column in groups[-1]):
        groups[-2:] = [groups[-2] + groups[-1]]
    return sorted(
        (
            sorted(group, key=lambda c: (not is_axis[c], not (is_axis[c] and labels[c].unit), c))
            for group in groups
        ),
        key=min,
    )


def _first_axis(labels: list[Label]) -> int | None:
    axes = [column for column, label in enumerate(labels) if label.axis is not None]
    return next((column for column in axes if find_unit(labels[column].unit)), axes[0] if axes else None)


def axis_groups(table: TextTable) -> list[list[int]]:
    """The columns, grouped by the axis that they go with. That axis comes first."""
    if _first_axis(table.labels) is None and (table.has_names or not table.labels):
        raise table.fault(
            f"no column is named wavelength, energy, frequency, omega or wavenumber. {table.describe()} "
            "Name them in the header, or with columns=[...]."
        )
    return column_groups(table.labels)


def split_by_axis(
    table: TextTable, unit: str | None, allow_zero: bool = False
) -> list[tuple[TextTable, Array]]:
    """For each axis, the table of it and its columns, and the angular frequency of each row."""
    groups = axis_groups(table)
    stated = [find_unit(table.labels[group[0]].unit) is not None for group in groups]
    parts = []
    for group, has_unit in zip(groups, stated):
        part = table
        if len(groups) > 1:
            # Remarks may go on below the end of a short column.
            part = table.only(group)
            filled = [index for index, row in enumerate(part.rows) if row[0] or any(map(is_number, row))]
            part = part.keeping(filled or [0])
        given = None if has_unit and not all(stated) else unit
        parts.append((part, frequency_column(part, given, allow_zero)[1]))
    return parts


def on_one_axis(table: TextTable, unit: str | None, allow_zero: bool = False) -> tuple[TextTable, int, Array]:
    """The table, its axis column and its angular frequencies. Other axes are brought to that one."""
    if len(axis_groups(table)) == 1:
        return table, *frequency_column(table, unit, allow_zero)
    parts = split_by_axis(table, unit, allow_zero)
    slack = 1 + 1e-9
    low, high = max(omega.min() for _, omega in parts) / slack, min(omega.max() for _, omega in parts) * slack
    main, grid = max(parts, key=lambda part: ((part[1] >= low) & (part[1] <= high)).sum())
    inside = np.flatnonzero((grid >= low) & (grid <= high))
    if not inside.size:
        raise table.fault("the axes of the columns have no frequencies in common. Check their units.")
    labels, columns, frequencies = [main.labels[0]], [main.numbers(0)[inside]], grid[inside]
    for part, omega in parts:
        for column in range(1, len(part.labels)):
            if not any(is_number(row[column]) for row in part.rows):
                continue
            values = part.numbers(column, complex)
            if not np.array_equal(omega, grid):
                omega_once, values = rising_samples(part, omega, values)
                nearest = np.interp(frequencies, omega_once, np.arange(len(values))).round().astype(int)
                if not np.allclose(omega_once[nearest], frequencies, rtol=slack - 1, atol=0):
                    table.warn(
                        f"column {part.name_of(column)} has its own axis, and is interpolated to that of "
                        f"{main.name_of(1)}, where both have data. Export all columns on one grid."
                    )
                values = CubicSpline(omega_once, values)(frequencies)
            labels.append(part.labels[column])
            columns.append(values[inside] if np.array_equal(omega, grid) else values)
    rows = [list(map(repr, row)) for row in zip(*(column.tolist() for column in columns))]
    return replace(main.keeping(inside), labels=labels, rows=rows, decimal=None), 0, frequencies


def frequency_column(table: TextTable, unit: str | None, allow_zero: bool = False) -> tuple[int, Array]:
    """The index of the axis column, and the angular frequency of each row. Other axes must agree with it."""
    column = axis_groups(table)[0][0]
    frequencies = _frequencies(table, column, unit, allow_zero)
    for other, label in enumerate(table.labels):
        if other != column and label.axis is not None and find_unit(label.unit):
            try:
                differs = ~np.isclose(_frequencies(table, other, None, True), frequencies, _ROUNDED, 0)
            except ValueError:
                table.warn(f"column {label.text!r} is not used. The axis is {table.name_of(column)}.")
                continue
            if differs.any():
                raise table.fault(
                    f"columns {table.name_of(column)} and {label.text!r} differ in frequency. Put each "
                    "axis before its own values, or skip one with None in columns=[...].",
                    int(differs.argmax()),
                )
    return column, frequencies


def _frequencies(table: TextTable, column: int, unit: str | None, allow_zero: bool) -> Array:
    given = unit_argument("unit", unit, (*_KINDS[""], "per time"), _EXAMPLES)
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
    if found == find_unit("1/cm") or (found.kind == "per length" and meaning in ("frequency", "")):
        # Spectroscopists mean 1/λ by 1/cm, whatever they call the column. So does Meep by its frequency.
        factor *= 2 * np.pi
    elif found.kind == "per length" and meaning != "omega":
        raise table.fault(
            f"{label.text or unit!r} may be 1/λ or 2π/λ. Name the column frequency for the first, or "
            "omega for the second."
        )
    values = table.numbers(column) * factor
    is_wavelength = meaning == "wavelength" or found.kind == "length"
    bad = values < 0 if allow_zero and not is_wavelength else values <= 0
    if bad.any():
        row = int(bad.argmax())
        raise table.fault(
            f"the {meaning or 'axis'} must be positive, but it is {table.rows[row][column]}.", row
        )
    return 2 * np.pi / values if is_wavelength else values


def rising_order(frequencies: Array, values: Array, noise: float, clash: Callable[[int, int], None]) -> Array:
    """Indices that sort samples and drop repeats. `clash` gets two samples that differ at one frequency."""
    order = np.argsort(frequencies, kind="stable")
    repeats = np.flatnonzero(np.diff(frequencies[order]) <= _SAME_FREQUENCY * frequencies[order[1:]])
    for first, second in zip(order[repeats], order[repeats + 1]):
        one, other = np.nan_to_num(values[first]), np.nan_to_num(values[second])
        if np.abs(one - other).max() > noise * np.abs(one).max():
            clash(min(first, second), max(first, second))
    return np.delete(order, repeats + 1)


def _variation(values: Array) -> Array:
    """How far each column travels from the first row to the last."""
    return np.abs(np.diff(values, axis=0)).sum(axis=0)


def rising_samples(
    table: TextTable, frequencies: Array, values: Array, noise: float = 0.0, fewest: int = 2
) -> tuple[Array, Array]:
    """Frequencies in rising order, each once, and their values.

    Rounding can give neighbouring rows one frequency. They are averaged.
    """
    clashes: list[tuple[int, int]] = []
    rows = rising_order(frequencies, values, noise, lambda *pair: clashes.append(pair))
    if len(rows) < fewest:
        raise table.fault("the table has one frequency, which is no range. It needs two or more.", 0)
    if not clashes:
        return frequencies[rows], values[rows]
    group = np.searchsorted(frequencies[rows], frequencies, "right") - 1
    counts, means = np.bincount(group), np.zeros_like(values[rows])
    np.add.at(means, group, values)
    means = (means.T / counts).T
    # Two curves that take turns repeat every frequency, and zigzag about their mean.
    take_turns = (
        counts.min() > 1 and (_variation(values) >= 2 * _variation(means))[_variation(values) > 0].any()
    )
    for first, second in clashes:
        if (second - first > 1 or take_turns) and not table.is_one_curve:
            raise table.fault(
                f"this row repeats the frequency of line {table.lines[first]} with other values. Keep one of "
                "them, or export more digits. Give each run of a sweep its own header.",
                second,
            )
    table.warn(
        f"a frequency repeats with other values, as rounding may cause, in {len(clashes)} row(s). "
        "Their mean is used.",
        min(second for _, second in clashes),
    )
    return frequencies[rows], means
