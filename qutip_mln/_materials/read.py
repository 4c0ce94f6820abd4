"""Read a material from a file."""

from __future__ import annotations

import re

import numpy as np

from .._checks import Array
from .._io.axis import axis_groups, split_by_axis
from .._io.choice import choose, find_tables, several_tables
from .._io.labels import Label
from .._io.table import CONVENTIONS, Choice, Columns, TextTable, check_columns
from .._io.text import FilePath, fault, file_name, read_text
from .database import database_parts, is_database_file
from .dialects import dialect_table
from .measured import MeasuredMaterial
from .parts import INDEX, PERMITTIVITY, Part, assemble, tabulated_parts

_SYMBOLS = {
    INDEX: r"(?:n|(?:refractive)?indexn?|indexofrefraction)('*)",
    PERMITTIVITY: r"(?:eps(?:ilon)?r?|(?:relative)?permittivity|dielectric(?:constant|function))('*)",
}
_SAME_DATA = 0.02
"""n, k and ε, each printed with three digits, agree to this fraction."""
_EXTINCTION = r"k|kappa|extinction(?:coefficient)?k?"


def read_material(
    path: FilePath,
    imaginary_path: FilePath | None = None,
    *,
    columns: Columns | None = None,
    table: Choice | None = None,
    unit: str | None = None,
    convention: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MeasuredMaterial:
    """Read ε(ω) = (n + ik)² from a refractiveindex.info, SOPRA or Woollam file, or from a plain table.

    Each part is interpolated by a monotone cubic, which has a continuous slope and never makes gain.
    The material takes frequencies in the package's `units`, where lengths are in µm.

    Parameters
    ----------
    path : path
        A plain table has a column of wavelength, energy, frequency, omega or wavenumber, and columns
        ``n`` and ``k``, or ``eps1`` and ``eps2``, or one complex column ``n`` or ``eps``. Each may
        follow an axis of its own.
    imaginary_path : path, optional
        A second file with k or Im ε, on any grid.
    columns : list of str, optional
        A name for each column in place of the header's, or None to skip it. For two files of two
        columns each, give three names, as in ``["wavelength", "n", "k"]``.
    table : int or list of int, optional
        Which table to read, counted from 0, if a file holds several. A list joins them.
    unit : str, optional
        Unit of the frequency axis if the header has none: "nm", "um", "eV", "THz", "rad/s", "1/cm", ...
    convention : {"exp(-iwt)", "exp(+iwt)"}, optional
        The time dependence that the file assumes. Under the second, loss is a negative imaginary part.
        The first is the default, but a COMSOL export with an imaginary part needs the choice made.
    decimal : {".", ","}, optional
        The decimal mark, for a file in which it is ambiguous.
    encoding : str, optional
        The code page, for a file that is not in UTF-8, UTF-16 or Windows-1252.

    Returns
    -------
    material : callable
        From a frequency or an array of them to complex ε of the same shape. It refuses any that the data do
        not cover: see ``material.frequency_range``.

    Warns
    -----
    AccuracyWarning
        If negative noise is set to zero, rows are averaged or left out, or a column is not used.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import qutip_mln as mln
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "film.csv")
    ...     _ = path.write_text("energy (eV),n,k\\n1,2.0,0.0\\n2,2.0,0.5\\n3,2.4,0.9")
    ...     film = mln.read_material(path)
    >>> print(film(2 * mln.units.eV).round(6))
    (3.75+2j)
    """
    names = [file_name(path), *([] if imaginary_path is None else [file_name(imaginary_path)])]
    parts: list[Part] = []
    tables: list[TextTable] = []
    most = 1
    for name in names:
        text = read_text(name, encoding)
        if is_database_file(name, text):
            parts += database_parts(name, text)
            continue
        special = dialect_table(name, text, unit, decimal)
        found = [special] if special else find_tables(name, text, decimal, columns)
        most = max(most, len(found))
        if table is not None and (len(found) > 1 or (name is names[-1] and most == 1)):
            losses = [number for number, each in enumerate(found) if _named_sides(each) == {"im"}]
            found = choose(found, table)
            if losses and len(names) == 1 and all(_named_sides(each) == {"re"} for each in found):
                found[0].warn(
                    f"this table has no loss, but table {' or '.join(map(str, losses))} has. To read both "
                    f"parts, give both numbers, as in table=[{np.ravel(table)[0]}, {losses[0]}]."
                )
        if len(found) > 1 and not _are_two_parts(found, columns):
            raise several_tables(found)
        tables += found
    if not tables and (columns, table, unit, convention, decimal) != (None,) * 5:
        cause = "a database file fixes its own columns, table, unit, convention and decimal mark."
        raise fault(names[0], None, f"{cause} Leave them out.")
    for named in _named(tables, columns):
        parts += _table_parts(named, unit or _export_unit(named), convention)
    return assemble(parts)


def _takes_three_names(tables: list[TextTable], columns: Columns | None) -> bool:
    widths = [len(table.labels) for table in tables]
    return columns is not None and widths == [2, 2] and len(check_columns(columns)) == 3


def _are_two_parts(tables: list[TextTable], columns: Columns | None) -> bool:
    """Whether one table has the real part and one the imaginary part."""
    if columns is not None:
        return _takes_three_names(tables, columns)
    return list(map(_named_sides, tables)) in ([{"re"}, {"im"}], [{"im"}, {"re"}])


def _named_sides(table: TextTable) -> set[str]:
    return {found[1] or "re" for found in map(_meaning, table.labels) if found}


def _named(tables: list[TextTable], columns: Columns | None) -> list[TextTable]:
    if columns is not None and _takes_three_names(tables, columns):
        return [tables[0].named(columns[:2]), tables[1].named(columns[::2])]
    return [table.named(columns) for table in tables]


def _export_unit(table: TextTable) -> str | None:
    """The CSV export of refractiveindex.info has exactly these headers, and is in µm by definition."""
    names = sorted(label.text.lower() for label in table.labels if label.text)
    return "um" if names in (["n", "wl"], ["k", "wl"]) and not any(c.unit for c in table.labels) else None


def _meaning(label: Label) -> tuple[str, str] | None:
    """The quantity of a column and its side: "re", "im", or "" where the name leaves that open."""
    if label.unit:
        return None
    if re.fullmatch(_EXTINCTION, label.word) and not label.digits:
        return INDEX, "im"
    if label.word == "e" and label.digits in (("1",), ("2",)):
        label = label._replace(word="eps")
    if label.word in ("epsi", "epsiloni") and not label.digits:
        return PERMITTIVITY, "im"
    for quantity, pattern in _SYMBOLS.items():
        if found := label.quantity(pattern):
            match, side = found
            mark = match[1] + "".join(label.digits)
            # n1 and n2 are as likely to be two materials.
            sides = {"": side, "'": "re", "''": "im"} | ({} if quantity == INDEX else {"1": "re", "2": "im"})
            return (quantity, sides[mark]) if mark in sides and not (mark and side) else None
    return None


def _columns(table: TextTable, quantity: str) -> dict[int, str]:
    """The side of each column of that quantity."""
    meanings = enumerate(map(_meaning, table.labels))
    return {column: found[1] for column, found in meanings if found and found[0] == quantity}


def _sides(table: TextTable, quantity: str) -> list[tuple[str, Array]]:
    sides = []
    for column, side in _columns(table, quantity).items():
        values = table.numbers(column, float if side else complex)
        sides.append((side or "re", values.real))
        if values.imag.any():
            sides.append(("im", values.imag))
    return sides


def _repeated_form(table: TextTable, quantity: str) -> list[int]:
    """The columns of the other quantity, if they list the same material once more."""
    other = INDEX if quantity == PERMITTIVITY else PERMITTIVITY
    try:
        main, forms = dict(_sides(table, quantity)), _sides(table, other)
    except ValueError:
        return []
    value = main.get("re", 0) + 1j * np.asarray(main.get("im", 0))
    value = value**2 if quantity == INDEX else np.sqrt(value)
    agree = all(
        (abs(values - (value.real if side == "re" else value.imag)) <= _SAME_DATA * (1 + abs(value))).all()
        for side, values in forms
    )
    return list(_columns(table, other)) if agree else []


def _table_parts(table: TextTable, unit: str | None, convention: str | None) -> list[Part]:
    # Some tables list both forms of the same data.
    quantity = max(_SYMBOLS, key=lambda name: len(_columns(table, name)))
    if not _columns(table, quantity):
        raise table.fault(
            f"no column is named n, k, eps1, eps2 or eps. {table.describe()} "
            'Name them in the header, or as in columns=["wavelength", "n", "k"].'
        )
    groups = [(group, omega, _sides(group, quantity)) for group, omega in split_by_axis(table, unit)]
    has_loss = any(side == "im" for _, _, sides in groups for side, _ in sides)
    sign = -1 if has_loss and table.convention(convention) == CONVENTIONS[1] else 1
    parts = []
    for group, frequencies, sides in groups:
        used = [axis_groups(group)[0][0], *_columns(group, quantity)]
        if not has_loss and (unknown := group.unused(used)):
            raise table.fault(
                f"column {group.name_of(unknown[0])} is not understood, and without it the material would "
                "be lossless. Name it k or eps2 in columns=[...], or skip it there with None. "
                f"{table.describe()}"
            )
        group.warn_of_unused(used + _repeated_form(group, quantity))
        if sides:
            signed = [(side, sign * values if side == "im" else values) for side, values in sides]
            parts += tabulated_parts(group, quantity, frequencies, signed)
    return parts
