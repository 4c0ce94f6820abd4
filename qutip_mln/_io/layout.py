"""Find the tables in a text: their rows, and the header among the titles above them."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from . import cells
from .axis import column_groups
from .labels import Label, is_unit_cell, parse_label
from .numbers import has_thousands_marks, is_number
from .table import TextTable
from .text import fault, too_large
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


class _Block(NamedTuple):
    above: list[_Line]
    rows: list[_Line]
    notes: dict[int, str]


def find_blocks(path: str, text: str, decimal: str | None) -> list[TextTable]:
    """The rows under each header, or after each line of text."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", but it is {decimal!r}.')
    texts = cells.plain(text).split("\n")
    separator = cells.find_separator(texts)
    blocks = _blocks(path, _split_lines(path, texts, separator), separator)
    tables = [_table(path, block, separator, decimal) for block in blocks]
    return [replace(table, from_comsol=tables[0].from_comsol or table.from_comsol) for table in tables]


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


def _blocks(path: str, lines: list[_Line], separator: str) -> list[_Block]:
    """Runs of rows, each with the text above it."""
    start = _first_row(path, lines)
    blocks = [_Block(lines[:start], [], {})]
    between: list[_Line] = []
    for place, line in enumerate(lines[start:], start):
        if not any(map(is_number, line.cells)) or _is_title(lines, place, lines[start]):
            between.append(line)
            continue
        if between and (
            any(text.cells for text in between) or _header(between, separator, len(line.cells))[2]
        ):
            blocks.append(_Block(between, [], {}))
            if len(blocks) > _MOST_BLOCKS:
                raise too_large(path, f"{_MOST_BLOCKS} headers")
        elif between:
            blocks[-1].notes[line.number] = _title(between)
        between = []
        blocks[-1].rows.append(line)
    return blocks


def _is_title(lines: list[_Line], place: int, row: _Line) -> bool:
    """Whether a line such as "Run 2" opens another table, and is no damaged row."""
    line = lines[place]
    if not line.cells[0][:1].isalpha() or is_number(line.cells[0]) or not is_number(row.cells[0]):
        return False
    if place + 1 == len(lines):
        return False
    stands_apart = line.number > lines[place - 1].number + 1 or not any(
        map(is_number, lines[place + 1].cells)
    )
    return len(line.cells) != len(row.cells) or (stands_apart and sum(map(is_number, line.cells)) == 1)


def _title(lines: list[_Line]) -> str:
    return " ".join(filter(None, (line.text.strip(' \t#%!/-=",;') for line in lines)))


def _header(above: list[_Line], separator: str, width: int) -> tuple[int, list[Label], bool]:
    """The header's line and labels, and whether one of them names a frequency axis."""
    options: list[tuple[int, list[Label], bool]] = []
    units: list[str] = []
    for line in reversed(above[-_HEADER_REACH:]):
        splits = [
            cells.trimmed(names)
            for names in cells.header_splits(line.text[:_LONGEST_HEADER], separator)
            # A cut must not run through quoted names.
            if not any(f'"{separator}"' in name for name in names)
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


def _table(path: str, block: _Block, separator: str, decimal: str | None) -> TextTable:
    above, rows, notes = block
    widths = Counter(len(cells.trimmed(row.cells)) for row in rows)
    fewest = usual = widths.most_common(1)[0][0]
    line, labels, has_axis = _header(above, separator, max(widths))
    if len(labels) == max(widths) and len(column_groups(labels)) > 1:
        # Columns that have their own axes may differ in length.
        usual, fewest = len(labels), len(labels) if separator == cells.SPACES else 0
    elif usual < max(widths):
        line, labels, has_axis = _header(above, separator, usual)
    # A column that is mostly empty shows in the header and in the separators alone.
    lacks_last = (usual, len(labels)) == (2, 3) and labels[0].axis is not None and labels[2].word == "k"
    width = len(labels) if usual < len(labels) <= len(rows[0].cells) or lacks_last else usual
    for text in above:
        if has_axis and text.number > line and sum(map(is_number, text.cells)) > 1:
            raise fault(path, text.number, "this row is damaged or broken over two lines. Mend or remove it.")
    problem = ""
    is_prose = separator != cells.SPACES and any(t.number == line and len(t.cells) == 1 for t in above)
    if len(labels) != width or (is_prose and not has_axis):
        if has_axis and len(labels) > 1:
            problem = f"the header has {len(labels)} names, but the rows have {width} cells. " + (
                f"If {labels[-1].text!r} has no cells, name the others with columns=[...], units included."
                if len(labels) > width
                else "Mend the header or pass columns=[...]. A table with decimal commas needs semicolons or "
                "tabs between its cells."
            )
        labels = [parse_label("")] * width
    for row in rows:
        if len(row.cells) < fewest or len(cells.trimmed(row.cells)) > width:
            count = len(cells.trimmed(row.cells))
            cure = " Columns of unlike length need commas, semicolons or tabs between the cells."
            cause = f"this row has {count} cell(s), but the table has {width} columns."
            raise fault(path, row.number, cause + cure * (count < width and len(column_groups(labels)) > 1))
    return TextTable(
        path,
        line or (above[-1] if above else rows[0]).number,
        labels,
        [row.cells[:width] + [""] * (width - len(row.cells)) for row in rows],
        [row.number for row in rows],
        separator,
        decimal,
        any("comsol" in text.text.lower() and cells.is_comment(text.text) for text in above),
        problem,
        _title([text for text in above if text.number < line or not any(label.text for label in labels)]),
        notes,
    )
