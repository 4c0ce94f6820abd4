"""Find the tables in a text: their rows, and the header among the titles above them."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from . import cells
from .labels import Label, is_unit_cell, parse_label
from .numbers import has_thousands_marks, is_number
from .table import Columns, Table
from .text import FilePath, fault, file_name, read_text, too_large
from .unit_names import find_unit

MAX_CELLS = 5_000_000
_HEADER_REACH = 8
_LONGEST_HEADER = 200_000
_MOST_BLOCKS = 1000


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    """Empty for a comment."""


def read_table(path: FilePath, columns: Columns | None, encoding: str | None, decimal: str | None) -> Table:
    """The one table of a file, under the user's column names if there are any."""
    name = file_name(path)
    first, *others = find_tables(name, read_text(name, encoding), decimal)
    if others:
        raise others[0].fault("text interrupts the table. Remove it, or keep one table in a file.")
    return first.named(columns)


def find_tables(path: str, text: str, decimal: str | None) -> list[Table]:
    """One table for each header. Rows under a repeated header continue the table before."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", but it is {decimal!r}.')
    texts = cells.plain(text).split("\n")
    separator = cells.find_separator(texts)
    tables: list[Table] = []
    for above, rows in _blocks(path, _split_lines(path, texts, separator), separator):
        table = _table(path, above, rows, separator, decimal)
        if tables and table.labels == tables[-1].labels and any(label.text for label in table.labels):
            last = tables.pop()
            table = replace(last, rows=last.rows + table.rows, lines=last.lines + table.lines)
        tables.append(table)
    return tables


def _split_lines(path: str, texts: list[str], separator: str) -> list[_Line]:
    room = MAX_CELLS
    # Counted before the split, which takes many times the memory and the time.
    for text in filter(None, texts):
        room -= len(text.split(None, room)) if separator == cells.SPACES else text.count(separator) + 1
        if room < 0:
            raise too_large(path, f"{MAX_CELLS:,} cells")
    return [
        _Line(number, text, [] if cells.is_comment(text) else cells.split(text, separator))
        for number, text in enumerate(texts, 1)
        if text.strip(' \t,;"\x1a')
    ]


def _first_row(path: str, lines: list[_Line]) -> int:
    """Skip the titles, which may hold numbers too, but never a damaged row."""

    def pattern(line: _Line) -> list[bool]:
        return [is_number(cell) for cell in cells.trimmed(line.cells)]

    index = None
    for place, line in enumerate(lines):
        found = pattern(line)
        if sum(found) > 1:
            index = place
            if all(found) or (place + 1 < len(lines) and pattern(lines[place + 1]) == found):
                break
    if index is None:
        raise _no_rows(path, lines)
    width = len(lines[index].cells)
    while index and any(above := pattern(lines[index - 1])):
        if not above[0] and len(lines[index - 1].cells) != width:
            break
        index -= 1
    return index


def _no_rows(path: str, lines: list[_Line]) -> ValueError:
    for line in lines[-_HEADER_REACH:]:
        for cell in filter(has_thousands_marks, line.cells):
            return fault(path, line.number, f"{cell!r} has thousands marks. Save the table without them.")
    return fault(
        path,
        lines[-1].number if lines else None,
        "there are no rows of numbers. A table needs two columns or more, split by commas, semicolons, "
        "tabs or spaces.",
    )


def _blocks(path: str, lines: list[_Line], separator: str) -> list[tuple[list[_Line], list[_Line]]]:
    """Runs of rows, each with the text above it."""
    start = _first_row(path, lines)
    blocks: list[tuple[list[_Line], list[_Line]]] = [(lines[:start], [])]
    between: list[_Line] = []
    for line in lines[start:]:
        if not any(map(is_number, line.cells)):
            between.append(line)
            continue
        if between and (
            any(text.cells for text in between) or _header(between, separator, len(line.cells))[2]
        ):
            blocks.append((between, []))
            if len(blocks) > _MOST_BLOCKS:
                raise too_large(path, f"{_MOST_BLOCKS} headers")
        between = []
        blocks[-1][1].append(line)
    return blocks


def _header(above: list[_Line], separator: str, width: int) -> tuple[int, list[Label], bool]:
    """The header's line and labels, and whether one of them names a frequency axis."""
    options: list[tuple[int, list[Label], bool]] = []
    units: list[str] = []
    for line in reversed(above[-_HEADER_REACH:]):
        splits = [
            cells.trimmed(names) for names in cells.header_splits(line.text[:_LONGEST_HEADER], separator)
        ]
        fitting = [names for names in splits if len(names) == width]
        unit_row = next((names for names in splits if names and all(map(is_unit_cell, names))), None)
        if unit_row and not units and line is not above[0]:
            units = [unit.strip("()[] ") if find_unit(unit.strip("()[] ")) else "" for unit in unit_row]
            continue
        # A title may mention a wavelength. Only the nearest line can be a header that does not fit.
        for names in fitting or ([splits[0]] if not options and line.cells else []):
            padded = units + [""] * len(names)
            labels = [_with_unit(parse_label(name), unit) for name, unit in zip(names, padded)]
            options.append((line.number, labels, any(label.axis is not None for label in labels)))
    return max(options, key=lambda option: option[2], default=(0, [], False))


def _with_unit(label: Label, unit: str) -> Label:
    """Add the unit from a row of units. Two different ones make a unit that nothing accepts."""
    if not unit or find_unit(label.unit) == find_unit(unit):
        return label
    return label._replace(unit=f"{label.unit} or {unit}" if label.unit else unit)


def _table(path: str, above: list[_Line], rows: list[_Line], separator: str, decimal: str | None) -> Table:
    usual = Counter(len(cells.trimmed(row.cells)) for row in rows).most_common(1)[0][0]
    line, labels, has_axis = _header(above, separator, usual)
    # A column that is mostly empty shows in the header and in the separators alone.
    width = len(labels) if usual < len(labels) <= len(rows[0].cells) else usual
    for text in above:
        if has_axis and text.number > line and sum(map(is_number, text.cells)) > 1:
            raise fault(path, text.number, "this row is damaged or broken over two lines. Mend or remove it.")
    problem = ""
    if len(labels) != width:
        if has_axis and len(labels) > 1:
            problem = (
                f"the header has {len(labels)} names, but the rows have {width} cells. Mend the header or "
                "pass columns=[...]. A table with decimal commas needs semicolons or tabs between its cells."
            )
        labels = [parse_label("")] * width
    for row in rows:
        if len(row.cells) < usual or len(cells.trimmed(row.cells)) > width:
            count = len(cells.trimmed(row.cells))
            raise fault(path, row.number, f"this row has {count} cell(s), but the table has {width} columns.")
    return Table(
        path,
        line or (above[-1] if above else rows[0]).number,
        labels,
        [row.cells[:width] + [""] * (width - len(row.cells)) for row in rows],
        [row.number for row in rows],
        separator,
        decimal,
        any("comsol" in text.text.lower() and cells.is_comment(text.text) for text in above),
        problem,
    )
