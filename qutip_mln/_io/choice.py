"""Tell the tables of one file apart, and pick those that the user asks for.

A fit beside its data, or the runs of a sweep, must never be sorted into one curve.
"""

import itertools
from dataclasses import replace

import numpy as np

from .. import _checks
from .._checks import Array
from .axis import axis_groups
from .layout import find_blocks
from .numbers import is_number
from .table import Choice, Columns, TextTable
from .text import FilePath, file_name, read_text

_ROUNDED = 0.01
"""Two runs of one curve may differ by this fraction of its height."""
_LISTED = 6


def read_table(
    path: FilePath,
    columns: Columns | None,
    choice: Choice | None,
    encoding: str | None,
    decimal: str | None,
    row_per_mode: bool = False,
) -> TextTable:
    """The one table of a file, or the chosen one, under the user's column names if there are any."""
    name = file_name(path)
    tables = find_tables(name, read_text(name, encoding), decimal, columns, row_per_mode)
    first, *others = choose(tables, choice) if choice is not None else tables
    if others:
        raise several_tables([first, *others])
    return first.named(columns)


def find_tables(
    path: str, text: str, decimal: str | None, columns: Columns | None, row_per_mode: bool = False
) -> list[TextTable]:
    """The tables of a text. `row_per_mode` says that a table has many rows for each frequency."""
    tables: list[list[TextTable]] = []
    for block in find_blocks(path, text, decimal):
        if tables and not block.has_names and len(block.labels) == len(tables[-1][0].labels):
            tables.append([replace(block, labels=tables[-1][0].labels, has_own_header=False)])
        elif tables and _continues(tables[-1], block, columns, row_per_mode):
            tables[-1].append(block)
        else:
            tables.append([block])
    joined = [_join(blocks) for blocks in tables]
    return joined if row_per_mode else [run for table in joined for run in _runs(table, columns)]


def choose(tables: list[TextTable], choice: Choice) -> list[TextTable]:
    """The chosen tables, with those of like columns joined."""
    numbers = list(choice) if isinstance(choice, list | tuple | range) and choice else [choice]
    name = f"table, for the {len(tables)} table(s) of {tables[0].path},"
    chosen = [tables[_checks.integer(name, number, 0, len(tables) - 1)] for number in numbers]
    groups = [list(alike) for _, alike in itertools.groupby(chosen, lambda table: table.labels)]
    return [replace(_join(group), is_one_curve=len(group) > 1) for group in groups]


def several_tables(tables: list[TextTable]) -> ValueError:
    places = [
        f"table={number} at lines {table.lines[0]} to {table.lines[-1]}"
        + (f" ({table.title[:60]!r})" if table.title else "")
        for number, table in enumerate(tables[:_LISTED])
    ]
    cause = "" if tables[1].has_own_header else "text interrupts the rows, so "
    alike = tables[0].labels == tables[1].labels
    return tables[1].fault(
        f"{cause}the file holds {'two' if len(tables) == 2 else len(tables)} tables: {', '.join(places)}"
        f"{', ...' * (len(tables) > _LISTED)}. Choose one, as in table=0."
        + " If they are pieces of one curve, join them with table=[0, 1]."
        * alike
    )


def _join(tables: list[TextTable]) -> TextTable:
    return replace(
        tables[0],
        rows=[row for table in tables for row in table.rows],
        lines=[line for table in tables for line in table.lines],
    )


def _axis(table: TextTable, columns: Columns | None) -> int | None:
    """The place in the file of the one frequency axis. Reading the table reports what is amiss here."""
    try:
        places = [place for place, name in enumerate(columns or []) if name]
        if len(places) > 1 and len(columns or []) == len(table.labels):
            groups = axis_groups(table.named(columns))
            return places[groups[0][0]] if len(groups) == 1 else None
        if not table.has_names:
            return next((place for place, cell in enumerate(table.rows[0]) if is_number(cell)), None)
        # The user may name the axis of a table that has other names.
        return axis_groups(table)[0][0] if any(c.axis is not None for c in table.labels) else 0
    except (TypeError, ValueError):
        return None


def _continues(
    blocks: list[TextTable], block: TextTable, columns: Columns | None, row_per_mode: bool
) -> bool:
    """Whether a repeated header only starts a new page."""
    first, last = blocks[0], blocks[-1]
    if block.labels != first.labels or not block.has_names:
        return False
    if block.rows == last.rows:
        return not row_per_mode
    if (axis := _axis(block, columns)) is None:
        return False
    old, new = last.loose_numbers(axis).real, block.loose_numbers(axis).real
    apart = new.min() > old.max() or new.max() < old.min()
    if row_per_mode:
        words = [{cell for row in part.rows for cell in row if not is_number(cell)} for part in (last, block)]
        return bool(apart or not words[0] & words[1])
    return bool(apart and block.title in ("", first.title))


def _runs(table: TextTable, columns: Columns | None) -> list[TextTable]:
    """Split rows under one header that pass over the frequencies more than once."""
    if (axis := _axis(table, columns)) is None or len(table.rows) < 4:
        return [table]
    x = table.loose_numbers(axis).real
    steps = np.sign(np.diff(x))
    if not np.isfinite(x).all() or (steps > 0).all() or (steps < 0).all():
        return [table]
    kept = [c for c in range(len(table.labels)) if c != axis and not (c == 0 and table.counts_rows())]
    if not kept:
        return [table]
    values = np.nan_to_num(np.column_stack([table.loose_numbers(column) for column in kept]))
    for column, parameter in zip(kept, values.T):
        if groups := _sweep(x, parameter):
            name = table.labels[column].text or f"column {column + 1}"
            return [_part(table, rows, f"{name} = {table.rows[rows[0]][column]}") for rows in groups]
    starts = _marked_starts(table, x) or _unmarked_starts(x, values, steps)
    runs = np.split(np.arange(len(x)), starts)
    if all(table.rows[run[0] : run[-1] + 1] == table.rows[: len(runs[0])] for run in runs):
        return [table]
    return [_part(table, rows, table.notes.get(table.lines[rows[0]], "")) for rows in runs]


def _part(table: TextTable, rows: Array, title: str) -> TextTable:
    part = table.keeping(rows)
    if not rows[0]:
        return replace(part, title=title or table.title)
    return replace(part, title=title, header_line=part.lines[0])


def _sweep(x: Array, parameter: Array) -> list[Array]:
    """The rows for each value of a parameter, if every value comes once with every frequency."""
    (_, first, level), (grid, place) = (
        np.unique(parameter, return_index=True, return_inverse=True),
        np.unique(x, return_inverse=True),
    )
    if min(len(first), len(grid)) < 2 or len(first) * len(grid) != len(x):
        return []
    if len(np.unique(level * len(grid) + place)) < len(x):
        return []
    groups = np.argsort(level, kind="stable").reshape(len(first), -1)
    return list(groups[np.argsort(first)])


def _marked_starts(table: TextTable, x: Array) -> list[int]:
    """Rows after an empty line or a comment, if these cut the table into sorted runs that overlap."""
    gaps = np.diff(table.lines)
    marks = 1 + np.flatnonzero(gaps > gaps.min())
    runs = np.split(x, marks)
    if not all(len(run) > 1 and np.ptp(np.sign(np.diff(run))) < 2 for run in runs):
        return []
    return [
        int(mark)
        for mark, old, new in zip(marks, runs, runs[1:])
        if new.min() < old.max() and new.max() > old.min()
    ]


def _unmarked_starts(x: Array, values: Array, steps: Array) -> list[int]:
    """Rows where the axis starts again, unless the runs lie on one curve, as a scan and its refinement do."""
    starts, direction = [], 0
    for row, step in enumerate(steps.tolist(), 1):
        if step * direction < 0:
            starts.append(row)
            direction = 0
        else:
            direction = direction or step
    if not starts or np.diff([0, *starts, len(x)]).min() < 2:
        return []
    runs = list(zip(np.split(x, starts), np.split(values, starts)))
    order = np.argsort(x, kind="stable")
    clashes = (np.diff(x[order]) == 0) & (np.diff(values[order], axis=0) != 0).any(axis=1)
    is_level = np.all([(part == part[0]).all(axis=0) for _, part in runs], axis=0)
    has_parameter = (is_level & (values != values[0]).any(axis=0)).any()
    if has_parameter or clashes.sum() > len(x) / 3:
        return starts
    are_long = all(len(axis) > 2 for axis, _ in runs)
    return starts if are_long and any(_differ(*pair) for pair in itertools.pairwise(runs)) else []


def _differ(one: tuple[Array, Array], other: tuple[Array, Array]) -> bool:
    """Whether the coarser run strays from the finer one by more than that one bends or scatters."""
    (x, fine), (places, coarse) = sorted((one, other), key=lambda run: np.ptp(run[0]) / len(run[0]))
    order, shared = np.argsort(x), (places >= x.min()) & (places <= x.max())
    expected = np.column_stack([np.interp(places[shared], x[order], column[order]) for column in fine.T])
    allowed = np.abs(np.diff(fine, 2, axis=0)).max(axis=0) + _ROUNDED * np.abs(fine).max(axis=0)
    return bool((np.abs(expected - coarse[shared]) > allowed).any())
