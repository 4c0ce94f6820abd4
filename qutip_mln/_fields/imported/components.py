"""Columns such as "Re G_0_1" or "Ez_2", gathered into arrays over emitters and directions."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._io.axis import column_unit
from ..._io.labels import Label
from ..._io.table import TextTable
from ..._io.unit_names import Unit
from ..._memory import require_memory

AXES = "xyz"


class Components(NamedTuple):
    values: Array
    """[row, *emitters, *directions], with NaN where the table has no column."""
    columns: list[int]
    symbol: str
    """The quantity's name as the table spells it, in lower case."""
    parts: frozenset[str]
    """Those that every component has: "re", "im" or both."""


def gather(table: TextTable, axis: int, symbols: str, rank: int, example: str) -> Components:
    """Collect the columns named by the pattern `symbols`, `rank` emitter indices and optional directions."""
    cells: dict[tuple[int, ...], dict[str, int]] = {}
    forms = set()
    for column, label in enumerate(table.labels):
        if len(table.labels) == 2 and not label.text:
            # Beside the axis, a lone column can only be the quantity that was asked for.
            label = label._replace(word=symbols.partition("|")[0])
        if column != axis and (found := label.quantity(f"({symbols})([{AXES}]{{{rank}}})?")):
            match, part = found
            emitters = _indices(table, label, rank)
            axes = tuple(AXES.index(letter) for letter in match[2] or "")
            forms.add((match[1], len(emitters), len(axes)))
            taken = cells.setdefault((emitters or (0,) * rank) + axes, {})
            if part in taken or "" in taken or (taken and not part):
                raise table.fault(
                    f"column {label.text!r} repeats another. Skip one with None in columns=[...]."
                )
            taken[part] = column
    if not cells:
        raise table.fault(
            f"no column has a name like {example}. {table.describe()} Name them in the header, or with "
            "columns=[...]."
        )
    if len(forms) > 1:
        raise table.fault(f"the columns must all be named alike, as in {example}. {table.describe()}")
    symbol, _, axis_count = forms.pop()
    numbers = sorted({index for key in cells for index in key[:rank]}) or [0]
    if numbers[0] > 1 or numbers[-1] - numbers[0] >= len(numbers):
        raise table.fault(f"emitters must be numbered from 0 or 1 without gaps, but they are {numbers[:20]}.")
    shape = (len(table.rows), *[len(numbers)] * rank, *[3] * axis_count)
    require_memory(
        64 * np.prod(shape, dtype=float), f"The table {table.path}", "Keep fewer emitters or rows."
    )
    values = np.full(shape, np.nan, complex)
    parts = {part for taken in cells.values() for part in taken}
    for key, taken in cells.items():
        place = (*(index - numbers[0] for index in key[:rank]), *key[rank:])
        np.moveaxis(values, 0, -1)[place] = _join(table, taken, alone=len(parts) == 1)
    columns = [column for taken in cells.values() for column in taken.values()]
    return Components(
        values, columns, symbol, frozenset(parts if len(parts) == 1 and "" not in parts else ("re", "im"))
    )


def _indices(table: TextTable, label: Label, rank: int) -> tuple[int, ...]:
    digits = label.digits
    if len(digits) == 1 and len(digits[0]) == rank:
        digits = tuple(digits[0])
    if len(digits) not in (0, rank):
        raise table.fault(f"column {label.text!r} must carry {rank} emitter number(s), set apart by _.")
    return tuple(map(int, digits))


def _join(table: TextTable, taken: dict[str, int], alone: bool) -> Array:
    """One component. If the table has one kind of part `alone`, that part is returned as it stands."""
    if len(taken) == 2:
        return table.numbers(taken["re"]) + 1j * table.numbers(taken["im"])
    ((part, column),) = taken.items()
    if part and not alone:
        missing = "imaginary" if part == "re" else "real"
        raise table.fault(f"column {table.labels[column].text!r} has no {missing} part beside it.")
    return table.numbers(column, complex)


def shared_unit(
    table: TextTable, columns: list[int], given: Unit | None, kinds: tuple[str, ...], cure: str
) -> Unit:
    found = {column_unit(table, table.labels[column], given, kinds, cure) for column in columns}
    if len(found) > 1:
        raise table.fault(f"the columns of values must all have one unit. {table.describe()}")
    return found.pop()
