"""The real and imaginary parts that files give, and the material that they make together."""

import os
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._files.axis import rising_rows
from .._files.table import Table
from .._files.text import fault
from .measured import MeasuredMaterial

INDEX, PERMITTIVITY = "index", "permittivity"
_NAMES = {(INDEX, "re"): "n", (INDEX, "im"): "k", (PERMITTIVITY, "re"): "Re ε", (PERMITTIVITY, "im"): "Im ε"}
_ROUNDING = 1e-12


class Part(NamedTuple):
    path: str
    line: int
    quantity: str
    side: str
    """Either "re" or "im"."""
    frequencies: Array
    """Rising. For a formula, the ends of its range."""
    values: Array
    """For a formula, its coefficients."""
    formula: int = 0

    @property
    def name(self) -> str:
        return _NAMES[self.quantity, self.side]


def tabulated_part(table: Table, quantity: str, side: str, frequencies: Array, values: Array) -> Part:
    if side == "im" or quantity == INDEX:
        negative = values < -_ROUNDING
        if negative.any():
            row = int(negative.argmax())
            cure = 'Loss is positive under convention="exp(-iwt)" and negative under convention="exp(+iwt)".'
            raise table.fault(
                f"{_NAMES[quantity, side]} comes to {values[row]:g}, which is gain. "
                + (cure if side == "im" else "If the column is a permittivity, name it eps1."),
                row,
            )
        values = np.maximum(values, 0)
    rows = rising_rows(table, frequencies, values)
    return Part(table.path, table.header_line, quantity, side, frequencies[rows], values[rows])


def assemble(parts: list[Part]) -> MeasuredMaterial:
    sides: dict[str, Part] = {}
    for part in parts:
        if part.side in sides or part.quantity != parts[0].quantity:
            other = sides.get(part.side, parts[0])
            raise fault(
                part.path,
                part.line,
                f"{part.name} cannot join the {other.name} of {other.path}, line {other.line}. A material "
                "takes one n and one k, or one Re ε and one Im ε.",
            )
        sides[part.side] = part
    real, imaginary = sides.get("re"), sides.get("im")
    if real is None:
        missing = _NAMES[parts[0].quantity, "re"]
        cure = f"Pass the file with {missing} as well: read_material(real_file, imaginary_file)."
        raise fault(parts[0].path, parts[0].line, f"there is {parts[0].name} but no {missing}. {cure}")
    low, high = max(part.frequencies[0] for part in parts), min(part.frequencies[-1] for part in parts)
    if low >= high:
        cause = "the real and imaginary parts have no frequencies in common. Check their units."
        raise fault(parts[-1].path, parts[-1].line, cause)
    return MeasuredMaterial(
        source=" + ".join(dict.fromkeys(os.path.basename(part.path) for part in parts)),
        frequency_range=(low, high),
        quantity=real.quantity,
        real_frequencies=() if real.formula else tuple(real.frequencies),
        real_values=() if real.formula else tuple(real.values),
        imaginary_frequencies=tuple(imaginary.frequencies) if imaginary else (),
        imaginary_values=tuple(imaginary.values) if imaginary else (),
        formula=real.formula,
        coefficients=tuple(real.values) if real.formula else (),
    )
