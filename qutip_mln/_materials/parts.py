"""The real and imaginary parts that files give, and the material that they make together."""

import itertools
import os
from typing import NamedTuple

import numpy as np

from .._checks import Array, Band
from .._io.axis import rising_samples
from .._io.table import TextTable
from .._io.text import fault
from .measured import MeasuredMaterial, describe_wavelengths

INDEX, PERMITTIVITY = "index", "permittivity"
_NAMES = {(INDEX, "re"): "n", (INDEX, "im"): "k", (PERMITTIVITY, "re"): "Re ε", (PERMITTIVITY, "im"): "Im ε"}
_ROUNDING = 1e-12
_NOISE = 3e-3
"""Ellipsometry gives k to about this. A k or Im ε that is less negative is taken as zero."""
_FEW, _ENOUGH = 0.25, 10
"""Bad rows cost only their part of the range if they are below this fraction, or leave this many in a row."""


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
    stretches: tuple[Band, ...] = ()
    """The ranges between bad rows, if there are any."""

    @property
    def name(self) -> str:
        return _NAMES[self.quantity, self.side]

    @property
    def ranges(self) -> tuple[Band, ...]:
        return self.stretches or ((self.frequencies[0], self.frequencies[-1]),)


def tabulated_parts(
    table: TextTable, quantity: str, frequencies: Array, sides: list[tuple[str, Array]]
) -> list[Part]:
    """The parts in columns on one axis. `sides` holds "re" or "im" with the values of each."""
    rising, means = rising_samples(table, frequencies, np.column_stack([values for _, values in sides]))
    parts = []
    for (side, values), mean in zip(sides, means.T):
        part = Part(table.path, table.header_line, quantity, side, rising, mean)
        is_signed = (quantity, side) == (PERMITTIVITY, "re")
        parts.append(part if is_signed else _without_gain(part, table, frequencies, values))
    return parts


def _without_gain(part: Part, table: TextTable, frequencies: Array, values: Array) -> Part:
    """Set negative noise to zero, and cut bad rows out. `frequencies` and `values` go by row."""
    rising, means, side = part.frequencies, part.values, part.side

    def line_of(samples: Array) -> tuple[int, float]:
        """The first row of the file among these samples, and its value."""
        row = int((np.isin(frequencies, rising[samples]) & (values < 0)).argmax())
        return row, values[row]

    negative, bad = means < -_ROUNDING, means < (-_NOISE if side == "im" else -_ROUNDING)
    runs = [run[~bad[run]] for run in np.split(np.arange(len(bad)), np.flatnonzero(bad))]
    runs = [run for run in runs if len(run) > 1]
    has_wrong_sign = bool(
        negative.sum() > (means > 0).sum()
        and -means.min() > means.max()
        and (bad.any() or negative.mean() > 0.5)
    )
    if has_wrong_sign or not runs or (bad.mean() >= _FEW and max(map(len, runs)) < _ENOUGH):
        row, value = line_of(bad if bad.any() else negative)
        raise table.fault(f"{part.name} comes to {value:g}, {_blame(table, side, has_wrong_sign)}", row)
    if (negative & ~bad).any():
        table.warn(
            f"{part.name} is slightly negative in {(negative & ~bad).sum()} row(s), down to "
            f"{means[~bad].min():.2g}. That is taken as noise, and set to zero.",
            line_of(negative & ~bad)[0],
        )
    part = part._replace(values=np.maximum(means, 0))
    if not bad.any():
        return part
    stretches = tuple((rising[run[0]], rising[run[-1]]) for run in runs)
    row, value = line_of(bad)
    table.warn(
        f"{part.name} comes to {value:g}, which no passive material has. {bad.sum()} such row(s) are left "
        f"out, with their part of the range. What remains is {describe_wavelengths(stretches)}."
        + " A structure takes the widest piece, and material.around(frequency) another."
        * (len(runs) > 1),
        row,
    )
    kept = np.concatenate(runs)
    return part._replace(frequencies=rising[kept], values=part.values[kept], stretches=stretches)


def _blame(table: TextTable, side: str, has_wrong_sign: bool) -> str:
    if side == "re":
        return "but it must not be negative. If the column is a permittivity, name it eps1."
    if table.path.lower().endswith((".yml", ".yaml")):
        return "which is gain. Mend or remove such rows."
    rule = 'Loss is positive under convention="exp(-iwt)" and negative under convention="exp(+iwt)".'
    return f"which is gain. {rule}" + " This column has both signs: mend or remove such rows." * (
        not has_wrong_sign
    )


def assemble(parts: list[Part]) -> MeasuredMaterial:
    sides: dict[str, Part] = {}
    for part in parts:
        if part.side in sides or part.quantity != parts[0].quantity:
            other = sides.get(part.side, parts[0])
            raise fault(
                part.path,
                part.line,
                f"{part.name} cannot join the {other.name} of {other.path}, line {other.line}. A material "
                "takes one n and one k, or one Re ε and one Im ε."
                + " Skip a column with None in columns=[...]."
                * (part[:2] == other[:2]),
            )
        sides[part.side] = part
    real, imaginary = sides.get("re"), sides.get("im")
    if real is None:
        missing = _NAMES[parts[0].quantity, "re"]
        cure = f"Pass the file with {missing} as well: read_material(real_file, imaginary_file)."
        raise fault(parts[0].path, parts[0].line, f"there is {parts[0].name} but no {missing}. {cure}")
    choices = itertools.product(*(part.ranges for part in parts))
    overlaps = ((max(low for low, _ in bands), min(high for _, high in bands)) for bands in choices)
    stretches = tuple((low, high) for low, high in overlaps if low < high)
    if not stretches:
        spans = [describe_wavelengths(part.ranges) for part in parts]
        cause = f"the two parts have no frequencies in common: {', against '.join(spans)}. Check their units."
        raise fault(parts[-1].path, parts[-1].line, cause)
    return MeasuredMaterial(
        source=" + ".join(dict.fromkeys(os.path.basename(part.path) for part in parts)),
        frequency_range=max(stretches, key=lambda band: band[1] / band[0]),
        quantity=real.quantity,
        real_frequencies=() if real.formula else tuple(real.frequencies),
        real_values=() if real.formula else tuple(real.values),
        imaginary_frequencies=tuple(imaginary.frequencies) if imaginary else (),
        imaginary_values=tuple(imaginary.values) if imaginary else (),
        formula=real.formula,
        coefficients=tuple(real.values) if real.formula else (),
        stretches=stretches if len(stretches) > 1 else (),
    )
