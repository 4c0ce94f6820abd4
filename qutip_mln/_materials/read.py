"""Read a material from a file."""

import re

from .._files.axis import frequency_column
from .._files.labels import Label
from .._files.layout import find_tables
from .._files.table import CONVENTIONS, Columns, Table, check_columns
from .._files.text import FilePath, fault, file_name, read_text
from .database import database_parts, is_database_file
from .measured import MeasuredMaterial
from .parts import INDEX, PERMITTIVITY, Part, assemble, tabulated_part

_SYMBOLS = {
    INDEX: r"(?:n|(?:refractive)?indexn?|indexofrefraction)('*)",
    PERMITTIVITY: r"(?:eps(?:ilon)?r?|(?:relative)?permittivity|dielectric(?:constant|function))('*)",
}
_EXTINCTION = r"k|kappa|extinction(?:coefficient)?k?"


def read_material(
    path: FilePath,
    imaginary_path: FilePath | None = None,
    *,
    columns: Columns | None = None,
    unit: str | None = None,
    convention: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MeasuredMaterial:
    """Read ε(ω) = (n + ik)² from a refractiveindex.info file (YAML or CSV) or from a plain table.

    Each part is interpolated by a monotone cubic, which has a continuous slope and never makes gain.
    The material takes frequencies in the package's `units`, where lengths are in µm.

    Parameters
    ----------
    path : path
        A plain table has a column of wavelength, energy, frequency, omega or wavenumber, and columns
        ``n`` and ``k``, or ``eps1`` and ``eps2``, or one complex column ``n`` or ``eps``.
    imaginary_path : path, optional
        A second file with k or Im ε, on any grid.
    columns : list of str, optional
        A name for each column in place of the header's, or None to skip it. For two files of two
        columns each, give three names, as in ``["wavelength", "n", "k"]``.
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
        From a frequency or an array of them to ε. It refuses any outside ``material.frequency_range``.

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
    tables: list[Table] = []
    for name in names:
        text = read_text(name, encoding)
        if is_database_file(name, text):
            parts += database_parts(name, text)
        else:
            tables += find_tables(name, text, decimal)
    if not tables and (columns, unit, convention, decimal) != (None,) * 4:
        cause = "a database file fixes its own columns, unit, convention and decimal mark. Leave them out."
        raise fault(names[0], None, cause)
    for table in _named(tables, columns):
        parts += _table_parts(table, unit or _export_unit(table), convention)
    return assemble(parts)


def _named(tables: list[Table], columns: Columns | None) -> list[Table]:
    if columns is not None and [len(table.labels) for table in tables] == [2, 2]:
        names = check_columns(columns)
        if len(names) == 3:
            return [tables[0].named(names[:2]), tables[1].named(names[::2])]
    return [table.named(columns) for table in tables]


def _export_unit(table: Table) -> str | None:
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


def _table_parts(table: Table, unit: str | None, convention: str | None) -> list[Part]:
    meanings = {column: found for column, label in enumerate(table.labels) if (found := _meaning(label))}
    if not meanings:
        raise table.fault(
            f"no column is named n, k, eps1, eps2 or eps. {table.describe()} "
            'Name them in the header, or as in columns=["wavelength", "n", "k"].'
        )
    axis, frequencies = frequency_column(table, unit)
    found_in = {quantity: [c for c, (q, _) in meanings.items() if q == quantity] for quantity in _SYMBOLS}
    # Some tables list both forms of the same data.
    quantity = max(found_in, key=lambda name: len(found_in[name]))
    sides = []
    for column in found_in[quantity]:
        side = meanings[column][1]
        values = table.numbers(column, float if side else complex)
        sides.append((side or "re", values.real))
        if values.imag.any():
            sides.append(("im", values.imag))
    has_loss = any(side == "im" for side, _ in sides)
    if not has_loss and (unknown := table.unused([axis, *found_in[quantity]])):
        raise table.fault(
            f"column {table.labels[unknown[0]].text!r} is not understood, and without it the material would "
            "be lossless. Name it k or eps2, or skip it with None in columns=[...]."
        )
    sign = -1 if has_loss and table.convention(convention) == CONVENTIONS[1] else 1
    return [
        tabulated_part(table, quantity, side, frequencies, sign * values if side == "im" else values)
        for side, values in sides
    ]
