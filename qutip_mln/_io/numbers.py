"""Numbers as solvers and spreadsheets spell them."""

import re

_SIZE = r"(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<first>[+-]?{_SIZE})"
    rf"(?:(?P<imaginary>[ij])|\s*(?P<sign>\+-|[+-])\s*(?P<second>{_SIZE})\*?[ij])?(?(open)\))",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'])\d{3}(?:\1\d{3})*(?:[.,]\d+)?")
_FOR_PYTHON = str.maketrans(",dD", ".ee")
_LONGEST = 200


def _match(cell: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST else None
    # Brackets belong to complex numbers. A spreadsheet may mean −8.5 by (8.5).
    return None if match and match["open"] and not match["second"] else match


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def has_thousands_marks(cell: str) -> bool:
    """True for 1,250.5 or 1.250.000, but not for 1,250, which may be a decimal number."""
    return _GROUPED.fullmatch(cell) is not None and not is_number(cell)


def shows_decimal_comma(cell: str) -> bool:
    """True for 0,125 or 1,25, but not for 1,250, whose comma might group thousands."""
    return "," in cell and is_number(cell) and not _THOUSANDS.fullmatch(cell)


def to_number(cell: str) -> complex | None:
    """The value of a cell such as 1.5, 1,5, 1D-3, 1.2+3.4i or (1+2j), or None if it holds no number."""
    match = _match(cell)
    if match is None:
        return None
    first = float(match["first"].translate(_FOR_PYTHON))
    if match["second"]:
        second = float(match["second"].translate(_FOR_PYTHON))
        return complex(first, second if match["sign"] == "+" else -second)
    return complex(0, first) if match["imaginary"] else complex(first)
