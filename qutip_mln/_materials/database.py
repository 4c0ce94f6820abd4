"""The YAML files of the refractiveindex.info database."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import warn_accuracy
from .._io import cells
from .._io.table import TextTable
from .._io.text import fault, too_large
from .formulas import MOST_COEFFICIENTS, index_squared
from .parts import INDEX, Part, tabulated_parts

MAX_CHARACTERS = 8_000_000
_MOST_EVENTS = 10_000
_DEEPEST = 30
_SAME_INDEX = 1e-3


def is_database_file(path: str, text: str) -> bool:
    if path.lower().endswith((".yml", ".yaml")):
        return True
    return re.search(r"^DATA: *\n *- +\w+:", text, re.MULTILINE) is not None


def database_parts(path: str, text: str) -> list[Part]:
    import yaml

    if len(text) > MAX_CHARACTERS:
        raise too_large(path, f"{MAX_CHARACTERS // 10**6} MB for YAML")
    try:
        lines = _survey(path, text)
        document = yaml.safe_load(text)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        cause = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise fault(path, line, f"this is not valid YAML: {cause}.") from None
    except ValueError as error:
        # PyYAML raises it bare for an impossible date or a huge integer.
        raise (
            error if str(error).startswith(path) else fault(path, None, f"bad YAML value: {error}.")
        ) from None
    entries = _lower_keys(document).get("data")
    if not isinstance(entries, list) or not entries:
        raise fault(
            path, None, "there is no DATA list. Pass the file of one material from refractiveindex.info."
        )
    return _without_second_n(
        [part for entry in entries for part in _Entry(path, _lower_keys(entry), lines).parts()]
    )


def _survey(path: str, text: str) -> dict[str, int]:
    """Refuse YAML that would be costly to build or would lose data, and return the line of each value."""
    import yaml

    lines: dict[str, int] = {}
    open_nodes: list[list[str | None] | None] = []
    for count, event in enumerate(yaml.parse(text, yaml.SafeLoader)):
        line = event.start_mark.line + 1 if event.start_mark else 0
        if isinstance(event, yaml.AliasEvent):
            raise fault(path, line, "YAML aliases (*name) are not read. Write the value out.")
        if count > _MOST_EVENTS or len(open_nodes) > _DEEPEST:
            raise fault(
                path, line, f"the file is past the limit of {_MOST_EVENTS:,} items or {_DEEPEST} levels."
            )
        value = event.value if isinstance(event, yaml.ScalarEvent) else None
        if isinstance(event, yaml.NodeEvent) and open_nodes and (items := open_nodes[-1]) is not None:
            if value is not None and len(items) % 2 == 0 and value in items[::2]:
                raise fault(path, line, f"the key {value[:40]!r} appears twice. Keep one.")
            items.append(value)
        if isinstance(event, yaml.ScalarEvent):
            lines.setdefault(event.value, line + (event.style == "|"))
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append([] if isinstance(event, yaml.MappingStartEvent) else None)
        elif isinstance(event, yaml.CollectionEndEvent):
            open_nodes.pop()
    return lines


def _lower_keys(node: Any) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in node.items()} if isinstance(node, dict) else {}


class _Entry:
    """One item of DATA."""

    def __init__(self, path: str, fields: dict[str, Any], lines: dict[str, int]) -> None:
        self.path, self.fields, self.lines = path, fields, lines
        self.kind = str(fields.get("type", ""))
        self.line = lines.get(self.kind, 1)

    def parts(self) -> list[Part]:
        kind = "".join(cells.plain(self.kind).lower().split())
        if match := re.fullmatch(r"tabulated(nk|n|k)", kind):
            return self._tabulated(match[1])
        if match := re.fullmatch(r"formula([1-9])", kind):
            return [self._formula(int(match[1]))]
        cause = f"the type {self.kind[:40]!r} is none of tabulated n, k or nk, and formula 1 to 9."
        raise fault(self.path, self.line, cause)

    def _table(self, key: str, names: list[str], one_per_row: bool = False) -> TextTable:
        value = self.fields.get(key)
        text = "\n".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
        start = self.lines.get(text, self.line)
        rows = [(start + i, row.split()) for i, row in enumerate(cells.plain(text).split("\n"))]
        rows = [(line, row) for line, row in rows if row and not row[0].startswith("#")]
        if one_per_row:
            rows = [(line, [cell]) for line, row in rows for cell in row]
        if not rows:
            raise fault(self.path, self.line, f"this {self.kind} entry has no {key}.")
        return TextTable.of_rows(self.path, self.line, names, rows)

    def _formula(self, number: int) -> Part:
        coefficients = self._table("coefficients", ["coefficients"], True)
        if len(coefficients.rows) > MOST_COEFFICIENTS[number]:
            raise coefficients.fault(
                f"formula {number} takes {MOST_COEFFICIENTS[number]} coefficients at most.", 0
            )
        key = "range" if "range" in self.fields else "wavelength_range"
        span = self._table(key, [key], True)
        ends = np.unique(_frequencies(span))
        if len(span.rows) != 2 or len(ends) != 2:
            raise span.fault(f"{key} must be two different wavelengths in µm.", 0)
        return Part(self.path, self.line, INDEX, "re", ends, coefficients.numbers(0), number)

    def _tabulated(self, letters: str) -> list[Part]:
        table = self._table("data", ["wavelength", *letters])
        frequencies = _frequencies(table)
        # Some files of the database round neighbouring wavelengths to the same number.
        return tabulated_parts(
            replace(table, is_one_curve=True),
            INDEX,
            frequencies,
            [
                ("re" if letter == "n" else "im", table.numbers(place))
                for place, letter in enumerate(letters, 1)
            ],
        )


def _without_second_n(parts: list[Part]) -> list[Part]:
    """Beside a formula for n, a table of n and k holds that formula's values. The formula serves for n."""
    formula = next((part for part in parts if part.formula), None)
    table = next((part for part in parts if part.side == "re" and not part.formula), None)
    if not formula or not table or not any(part.side == "im" and part.line == table.line for part in parts):
        return parts
    inside = (table.frequencies >= formula.frequencies[0]) & (table.frequencies <= formula.frequencies[1])
    square = index_squared(formula.formula, tuple(formula.values), 2 * np.pi / table.frequencies[inside])
    deviation = np.abs(np.sqrt(square + 0j) - table.values[inside]).max(initial=0)
    if deviation > _SAME_INDEX:
        warn_accuracy(
            f"{table.path}, line {table.line}: the n of this table differs from the formula by up to "
            f"{deviation:.2g}. The formula is used. To use the table, remove the formula."
        )
    return [part for part in parts if part is not table]


def _frequencies(table: TextTable) -> Array:
    wavelengths = table.numbers(0)
    if (wavelengths <= 0).any():
        raise table.fault("a wavelength must be positive.", int(wavelengths.argmin()))
    return 2 * np.pi / wavelengths
