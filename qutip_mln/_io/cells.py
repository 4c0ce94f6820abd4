"""From a line of text to its cells."""

import csv
import re
from collections.abc import Iterator

from .numbers import has_thousands_marks, is_number

SPACES = " "
COMMENT_MARKS = ("#", "%", "!", "//")

_SEPARATORS = (";", "\t", ",", SPACES)
_TRIAL_LINES = 60
_TRIAL_LENGTH = 5000
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-"), 0x3000: ord(" ")}


def plain(text: str) -> str:
    """Text without full-width signs, the typographic minus and no-break spaces."""
    if text.isascii():
        return text
    text = re.sub(r"(?<![\d.,])(\d{1,3})[\xa0\u202f](?=\d{3}(?![\d.]))", r"\1", text)
    return re.sub(r"[\xa0\u202f]", " ", text).translate(_PLAIN)


def is_comment(line: str) -> bool:
    """A spreadsheet's error values, such as #N/A, are cells and not comments."""
    start = line.lstrip(' \t"')
    return start.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", start)


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in line.partition(" #")[0].split()]
    cells = line.partition(" #")[0].split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_numeric(cell: str) -> bool:
    """A number with thousands marks is refused later, but must not be cut in two."""
    return is_number(cell) or has_thousands_marks(cell)


def find_separator(lines: list[str]) -> str:
    """The separator that turns most digits into numbers."""
    content = [line for line in lines if line.strip() and not is_comment(line)]
    trial = [line[:_TRIAL_LENGTH] for line in content[:: len(content) // _TRIAL_LINES + 1]]

    def rows(separator: str) -> list[list[str]]:
        found = (split(line, separator) for line in trial)
        return [cells for cells in found if sum(map(_is_numeric, cells)) > 1]

    def digits(separator: str) -> int:
        numbers = (cell for cells in rows(separator) for cell in cells if _is_numeric(cell))
        return sum(character.isdigit() for cell in numbers for character in cell)

    scores = {separator: digits(separator) for separator in _SEPARATORS}
    # Numbers in a title count for spaces alone, so a near tie goes to a true separator.
    best = next(separator for separator in _SEPARATORS if scores[separator] >= 0.8 * max(scores.values()))
    if best == "\t":
        aligned_by_tabs = len({len(cells) for cells in rows("\t")}) > 1
        if aligned_by_tabs and len({len(cells) for cells in rows(SPACES)}) == 1:
            return SPACES
    return best


def header_splits(line: str, separator: str) -> Iterator[list[str]]:
    """The ways to cut a header into names, likeliest first. Names may hold spaces and commas."""
    line = re.sub(r'^\s*("?)(?:[#%!]+|//) *', r"\1", line)
    if separator != SPACES:
        # A spreadsheet puts a second pair of quotes around a name that had one.
        yield [re.sub(r'^"(.*)"$', r"\1", name) for name in split(line, separator)]
    # What stands in brackets is never cut.
    outside = r"(?![^()\[\]]{0,80}[)\]])"
    for gap in (f",{outside}", r"\t+|\s{2,}", rf"\s+(?![\s(\[]){outside}", r"(?<=[)\]])\s+(?![\s(\[])"):
        yield [name.strip(' \t"') for name in re.split(gap, line.strip())]
    yield re.findall(r'"([^"]+)"', line)
