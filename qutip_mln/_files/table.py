"""A block of rows under one header, with errors that point into the file."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import Array
from .labels import Label, parse_label
from .numbers import has_thousands_marks, is_number, shows_decimal_comma, to_number
from .text import fault
from .unit_names import find_unit

Columns = Sequence[str | None]
CONVENTIONS = ("exp(-iwt)", "exp(+iwt)")


def check_convention(convention: str) -> str:
    spelled = str(convention).replace("ω", "w").replace("j", "i").replace("−", "-").replace("(i", "(+i")
    if spelled not in CONVENTIONS:
        raise ValueError(f'convention must be "exp(-iwt)" or "exp(+iwt)", but it is {convention!r}.')
    return spelled


def check_columns(columns: Columns) -> list[str | None]:
    names = list(columns) if isinstance(columns, list | tuple) else None
    if names is None or not all(name is None or isinstance(name, str) for name in names):
        raise TypeError(f"columns must be a list with a name or None for each column, but it is {columns!r}.")
    return names


@dataclass(frozen=True)
class Table:
    path: str
    header_line: int
    labels: list[Label]
    """One for each column. They are blank where the file has no header."""
    rows: list[list[str]]
    lines: list[int]
    separator: str
    decimal: str | None
    from_comsol: bool
    header_problem: str = ""
    """Why the header cannot name the columns. It matters only if the user does not name them."""

    def fault(self, cause: str, row: int | None = None) -> ValueError:
        """An error at a row, or at the header."""
        return fault(self.path, self.header_line if row is None else self.lines[row], cause)

    def named(self, columns: Columns | None) -> "Table":
        """The table under the user's names, which keep the header's units. None drops a column."""
        if columns is None:
            if self.header_problem:
                raise self.fault(self.header_problem)
            return self
        names = check_columns(columns)
        if len(names) != len(self.labels):
            raise self.fault(
                f"the table has {len(self.labels)} columns, but columns names {len(names)}. "
                "Give a name for each, or None to skip it."
            )
        kept = [(index, name) for index, name in enumerate(names) if name]
        labels = [self._rename(self.labels[index], parse_label(name)) for index, name in kept]
        rows = [[row[index] for index, _ in kept] for row in self.rows]
        return replace(self, labels=labels, rows=rows, header_problem="")

    def _rename(self, old: Label, new: Label) -> Label:
        stated = find_unit(old.unit)
        if stated and new.unit and find_unit(new.unit) != stated:
            raise self.fault(
                f"the header has {old.text!r}, but columns has {new.text!r}. The units must agree."
            )
        return new._replace(unit=new.unit or old.unit)

    def describe(self) -> str:
        """The column names, for a message."""
        if not any(label.text for label in self.labels):
            return "The table has no header."
        return f"The columns are {', '.join(repr(label.text) for label in self.labels[:12])}."

    def unused(self, used: Iterable[int]) -> list[int]:
        """The other columns that hold numbers and are no frequency axis."""
        others = sorted(set(range(len(self.labels))) - set(used))
        return [
            column
            for column in others
            if not (self.labels[column].axis is not None and self.labels[column].unit)
            and any(is_number(row[column]) for row in self.rows)
        ]

    def convention(self, stated: str | None) -> str:
        if stated is None and self.from_comsol:
            raise self.fault(
                "this is a COMSOL export, and COMSOL takes fields to go with exp(+iωt). Pass "
                'convention="exp(+iwt)", or convention="exp(-iwt)" if you exported the conjugate.'
            )
        return check_convention(CONVENTIONS[0] if stated is None else stated)

    def numbers(self, column: int, dtype: type = float) -> Array:
        """A column as finite numbers, real unless `dtype` is complex."""
        cells = [row[column] for row in self.rows]
        values = np.array(
            [np.nan if (value := to_number(cell)) is None else value for cell in cells], complex
        )
        bad = ~np.isfinite(values) if dtype is complex else ~np.isfinite(values) | (values.imag != 0)
        if bad.any():
            row = int(bad.argmax())
            found = f"holds {reprlib.repr(cells[row])}" if cells[row] else "is empty"
            name = repr(self.labels[column].text) if self.labels[column].text else column + 1
            kind = "number" if dtype is complex else "real number"
            cure = "Remove thousands marks." if has_thousands_marks(cells[row]) else "Mend or remove the row."
            raise self.fault(f"column {name} {found} where a finite {kind} belongs. {cure}", row)
        self._check_decimal_mark(cells)
        return values if dtype is complex else values.real

    def _check_decimal_mark(self, cells: list[str]) -> None:
        comma = next((row for row, cell in enumerate(cells) if "," in cell), None)
        point = next((row for row, cell in enumerate(cells) if "." in cell), None)
        if point is not None and self.decimal == ",":
            raise self.fault(
                f'{cells[point]!r} has a point, but decimal is ",". Remove thousands marks.', point
            )
        if comma is None:
            if point is not None and self.decimal is None and self._points_may_group(cells):
                raise self.fault(
                    f"the point in {cells[point]!r} may group thousands, as other columns have decimal "
                    "commas. Use one decimal mark and no thousands marks.",
                    point,
                )
        elif point is not None or self.decimal == ".":
            raise self.fault(
                f"{cells[comma]!r} has a comma, but the decimal mark is a point elsewhere. "
                "Use one decimal mark and no thousands marks.",
                comma,
            )
        elif self.decimal is None and not self._has_decimal_commas:
            raise self.fault(
                f'the comma in {cells[comma]!r} may be a decimal mark or group thousands. Pass decimal="," '
                "if it is a decimal mark, or remove it.",
                comma,
            )

    def _points_may_group(self, cells: list[str]) -> bool:
        return (
            not any(shows_decimal_comma(cell.replace(".", ",")) for cell in cells)
            and self._has_decimal_commas
        )

    @cached_property
    def _has_decimal_commas(self) -> bool:
        commas = [cell for row in self.rows for cell in row if "," in cell and is_number(cell)]
        if self.separator == ";" and not any(
            "." in cell and is_number(cell) for row in self.rows for cell in row
        ):
            return bool(commas)
        return any(map(shows_decimal_comma, commas))
