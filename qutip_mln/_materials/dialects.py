"""Material files of ellipsometry programs, whose layout stands in for a header."""

from dataclasses import replace

import numpy as np

from .._errors import warn_accuracy
from .._io import cells
from .._io.labels import parse_label
from .._io.layout import find_blocks
from .._io.numbers import to_number
from .._io.table import TextTable
from .._io.text import fault
from .._io.unit_names import find_unit

_WOOLLAM_COLUMNS = {"nk": ("n", "k"), "e1e2": ("eps1", "eps2")}
_SOPRA_UNITS = {1: "eV", 2: "um", 3: "1/cm", 4: "nm"}


def dialect_table(path: str, text: str, unit: str | None, decimal: str | None) -> TextTable | None:
    """The table of a SOPRA or Woollam file, and None for any other."""
    lines = [line.strip(' \t"\x1a') for line in cells.plain(text).split("\n")]
    if any(line.upper().startswith("DATA1*") for line in lines[:50]):
        return _sopra_mat(path, lines, unit or "nm", decimal)
    return _woollam(path, lines, decimal) or _sopra_nk(path, lines, decimal)


def _sopra_mat(path: str, lines: list[str], unit: str, decimal: str | None) -> TextTable:
    """Records such as DATA1*row*wavelength*n*k*, after POINTS*count*."""
    records = {number: [cell.strip() for cell in line.split("*")] for number, line in enumerate(lines, 1)}
    rows = {n: cells.trimmed(record[2:]) for n, record in records.items() if record[0].upper() == "DATA1"}
    for number, record in records.items():
        if record[0].upper() == "POINTS" and len(record) > 1 and to_number(record[1]) != len(rows):
            warn_accuracy(
                f"{path}, line {number}: the file announces {record[1]} points, but holds {len(rows)}. "
                "Check that it is whole."
            )
    return TextTable.of_rows(path, min(rows), [f"({unit})", "n", "k"], list(rows.items()), decimal)


def _sopra_nk(path: str, lines: list[str], decimal: str | None) -> TextTable | None:
    """A line with the unit's code, the two ends of an even grid and its steps; then n and k alone."""
    (start, head), *rest = [(n, line.split()) for n, line in enumerate(lines, 1) if line] or [(0, [])]
    numbers = [value.real for value in map(to_number, head) if value is not None]
    if (
        len(head) != 4
        or len(numbers) != 4
        or numbers[0] not in _SOPRA_UNITS
        or not rest
        or len(rest[0][1]) != 2
    ):
        return None
    code, first, last, steps = numbers
    if len(rest) not in (steps, steps + 1):
        cause = f"this SOPRA header announces {steps:g} steps, but {len(rest)} rows follow."
        raise fault(path, start, f"{cause} Check that the file is whole.")
    if len(rest) == steps:
        warn_accuracy(
            f"{path}, line {start}: {steps:g} steps need one more row than follows. The rows are taken to "
            f"reach from {first:g} to {last:g}, which is off by up to a step if the last one is missing."
        )
    grid = np.linspace(first, last, len(rest)).tolist()
    mark = "," if decimal == "," or "," in "".join(head + rest[0][1]) else "."
    rows = [(number, [repr(x).replace(".", mark), *row]) for x, (number, row) in zip(grid, rest)]
    return TextTable.of_rows(path, start, [f"({_SOPRA_UNITS[int(code)]})", "n", "k"], rows, decimal)


def _woollam(path: str, lines: list[str], decimal: str | None) -> TextTable | None:
    """A line of comment, the unit, NK or E1E2, and rows of three numbers."""
    filled = [index for index, line in enumerate(lines[:12]) if line]
    for above, index in zip(filled, filled[1:]):
        unit, names = lines[above].strip(",;"), _WOOLLAM_COLUMNS.get(lines[index].strip(",;").lower())
        if names and find_unit(unit):
            table, *others = find_blocks(path, "\n".join([""] * (index + 1) + lines[index + 1 :]), decimal)
            if others or len(table.labels) != 3:
                raise (others or [table])[0].fault(
                    "a Woollam file must hold one block of three columns, for an isotropic material. Export "
                    "the optical constants of one direction."
                )
            labels = list(map(parse_label, [f"({unit})", *names]))
            return replace(table, header_line=above + 1, labels=labels)
    return None
