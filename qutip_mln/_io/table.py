"""A block of rows under one header, with errors that point into the file."""

import reprlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._checks import Array
from .._errors import warn_accuracy
from .labels import Label, parse_label
from .numbers import has_thousands_marks, is_number, shows_decimal_comma, to_number
from .text import fault
from .unit_names import find_unit

Columns = Sequence[str | None]
Choice = int | Sequence[int]
CONVENTIONS = ("exp(-iwt)", "exp(+iwt)")
_LISTED = 12
_PADDING = ("", "nan", "--")
"""What programs put below the end of a short column."""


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
class TextTable:
    path: str
    header_line: int
    labels: list[Label]
    """One for each column. They are blank where the file has no header."""
    rows: list[list[str]]
    lines: list[int]
    separator: str
    decimal: str | None
    from_comsol: bool = False
    header_problem: str = ""
    """Why the header cannot name the columns. It matters only if the user does not name them."""
    title: str = ""
    """The text above the header."""
    notes: dict[int, str] = field(default_factory=dict)
    """Comments among the rows, by the line of the row below."""
    has_own_header: bool = True
    """False for rows after a line of text, which keep the names from above."""
    is_part: bool = False
    """Whether the file has more columns."""
    is_one_curve: bool = False
    """Whether the format or the user says so. Rows of one frequency are then averaged wherever they stand."""

    @classmethod
    def of_rows(
        cls,
        path: str,
        line: int,
        names: list[str],
        rows: list[tuple[int, list[str]]],
        decimal: str | None = None,
    ) -> "TextTable":
        """For a format that fixes its columns. Each row comes with its line."""
        for number, row in rows:
            if len(row) != len(names):
                raise fault(path, number, f"this row has {len(row)} cell(s), but needs {', '.join(names)}.")
        labels = [parse_label(name) for name in names]
        return cls(path, line, labels, [row for _, row in rows], [number for number, _ in rows], " ", decimal)

    @property
    def has_names(self) -> bool:
        return any(label.text for label in self.labels)

    def warn(self, cause: str, row: int | None = None) -> None:
        warn_accuracy(str(self.fault(cause, row)))

    def keeping(self, rows: Iterable[int]) -> "TextTable":
        kept = list(rows)
        return replace(self, rows=[self.rows[row] for row in kept], lines=[self.lines[row] for row in kept])

    def only(self, columns: Sequence[int]) -> "TextTable":
        """These columns, without the rows in which all of them are empty."""
        rows = [[row[column] for column in columns] for row in self.rows]
        table = replace(self, labels=[self.labels[column] for column in columns], rows=rows)
        table = replace(table, is_part=self.is_part or list(columns) != list(range(len(self.labels))))
        filled = [
            index for index, row in enumerate(rows) if any(cell.lower() not in _PADDING for cell in row)
        ]
        if not filled:
            raise self.fault(f"the chosen columns have no cells. {self.describe()}")
        return table.keeping(filled)

    def fault(self, cause: str, row: int | None = None) -> ValueError:
        """An error at a row, or at the header."""
        return fault(self.path, self.header_line if row is None else self.lines[row], cause)

    def named(self, columns: Columns | None) -> "TextTable":
        """The table under the user's names, which keep the header's units. None drops a column."""
        if columns is None:
            if self.header_problem:
                raise self.fault(self.header_problem)
            return self._without_blanks()
        names = check_columns(columns)
        if len(names) != len(self.labels):
            raise self.fault(
                f"the table has {len(self.labels)} columns, but columns names {len(names)}. "
                "Give a name for each, or None to skip it."
            )
        kept = [(index, name) for index, name in enumerate(names) if name]
        labels = [self._rename(self.labels[index], parse_label(name)) for index, name in kept]
        return replace(self.only([index for index, _ in kept]), labels=labels, header_problem="")

    def _without_blanks(self) -> "TextTable":
        """Drop columns that are empty, and nameless ones that repeat one word, such as Meep's "ldos0:"."""
        kept = []
        for column, label in enumerate(self.labels):
            first = self.rows[0][column]
            if is_number(first) or (first and label.text) or any(row[column] != first for row in self.rows):
                kept.append(column)
            elif label.text:
                self.warn(f"column {label.text!r} has no cells, and is left out. {self._skipping([column])}")
        return self if len(kept) == len(self.labels) else self.only(kept)

    def _skipping(self, columns: list[int]) -> str:
        names = [None if place in columns else label.text for place, label in enumerate(self.labels)]
        whole = self.has_names and len(names) <= _LISTED and not self.is_part
        return f"To skip that without a warning, pass columns={names if whole else '[...] with None there'}."

    def _rename(self, old: Label, new: Label) -> Label:
        stated = find_unit(old.unit)
        if stated and new.unit and find_unit(new.unit) != stated:
            raise self.fault(
                f"the header has {old.text!r}, but columns has {new.text!r}. The units must agree."
            )
        return new._replace(unit=new.unit or old.unit)

    def describe(self) -> str:
        """The column names, for a message."""
        if not self.has_names:
            return "The table has no header."
        return f"The columns are {', '.join(repr(label.text) for label in self.labels[:_LISTED])}."

    def unused(self, used: Iterable[int]) -> list[int]:
        """The other columns that hold numbers, and are no frequency axis, row count or swept parameter."""
        others = sorted(set(range(len(self.labels))) - set(used))
        return [
            column
            for column in others
            if not (self.labels[column].axis is not None and find_unit(self.labels[column].unit))
            and any(is_number(row[column]) for row in self.rows)
            and not (column == 0 and self.counts_rows())
            # The parameter of a sweep is constant in the chosen table, and stands in its title.
            and not self.title.startswith(f"{self.labels[column].text} = ")
        ]

    def counts_rows(self) -> bool:
        return (
            all(row[0].isdecimal() for row in self.rows)
            and (np.diff(self.loose_numbers(0)) == 1).all().item()
        )

    def name_of(self, column: int) -> str:
        return repr(self.labels[column].text) if self.labels[column].text else str(column + 1)

    def warn_of_unused(self, used: list[int]) -> None:
        """`used` starts with the axis."""
        if unused := self.unused(used):
            for column in unused:
                if min(used[1:], default=column) < column < max(used) and self._resembles(column, used[0]):
                    raise self.fault(
                        f"column {self.name_of(column)} may be the axis of the columns after it. Name it as "
                        f"one in columns=[...], or skip it there with None. {self.describe()}"
                    )
            names = ", ".join(map(self.name_of, unused[:_LISTED]))
            self.warn(f"the numbers in column {names} are not used. {self._skipping(unused)}")

    def _resembles(self, column: int, axis: int) -> bool:
        """Whether a column is sorted, and has the unit of an axis or covers much the same numbers."""
        values, known = self.loose_numbers(column).real, self.loose_numbers(axis).real
        values = values[np.isfinite(values)]
        if len(values) < 2 or np.ptp(np.sign(np.diff(values))) or values[0] == values[1]:
            return False
        unit = find_unit(self.labels[column].unit)
        shared = min(values.max(), known.max()) - max(values.min(), known.min())
        return bool((unit and unit.kind in ("length", "energy", "cycles")) or shared > np.ptp(known) / 3)

    def convention(self, stated: str | None) -> str:
        if stated is None and self.from_comsol:
            raise self.fault(
                "this is a COMSOL export, and COMSOL takes fields to go with exp(+iωt). Pass "
                'convention="exp(+iwt)", or convention="exp(-iwt)" if you exported the conjugate.'
            )
        return check_convention(CONVENTIONS[0] if stated is None else stated)

    def loose_numbers(self, column: int) -> Array:
        """A column as complex numbers, with NaN for any other cell."""
        cells = [row[column] for row in self.rows]
        # Plain numbers are ten times faster this way, but Python would also take 1_000.
        if "_" not in "".join(cells):
            with suppress(ValueError):
                return np.array(list(map(float, cells)), complex)
        return np.array([np.nan if (x := to_number(cell)) is None else x for cell in cells], complex)

    def numbers(self, column: int, dtype: type = float) -> Array:
        """A column as finite numbers, real unless `dtype` is complex."""
        cells = [row[column] for row in self.rows]
        values = self.loose_numbers(column)
        bad = ~np.isfinite(values) if dtype is complex else ~np.isfinite(values) | (values.imag != 0)
        if bad.any():
            row = int(bad.argmax())
            found = f"holds {reprlib.repr(cells[row])}" if cells[row] else "is empty"
            name = self.name_of(column)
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
