"""The units that a header or an argument may name."""

import re
import unicodedata
from typing import NamedTuple

from .. import units

NATURAL = "natural"


class Unit(NamedTuple):
    kind: str
    factor: float


_LENGTHS = {name: getattr(units, name) for name in ("m", "cm", "mm", "um", "nm", "angstrom")}
_TIMES = {name: getattr(units, name) for name in ("s", "ms", "us", "ns", "ps", "fs")}
_UNITS = {
    NATURAL: Unit(NATURAL, 1.0),
    **{name: Unit("length", size) for name, size in _LENGTHS.items()},
    **{f"1/{name}": Unit("per length", 1 / size) for name, size in _LENGTHS.items()},
    **{f"1/{name}": Unit("per time", 1 / size) for name, size in _TIMES.items()},
    **{f"rad/{name}": Unit("angular", 1 / size) for name, size in (_TIMES | _LENGTHS).items()},
    **{name.lower(): Unit("energy", getattr(units, name)) for name in ("eV", "meV", "ueV")},
    **{
        name.lower(): Unit("cycles", getattr(units, name))
        for name in ("Hz", "kHz", "MHz", "GHz", "THz", "PHz")
    },
}
_SPELLINGS = {
    "å": "angstrom",
    "angstrom": "angstrom",
    "ångström": "angstrom",
    "micron": "um",
    "micrometer": "um",
    "micrometre": "um",
    "nanometer": "nm",
    "nanometre": "nm",
    "meter": "m",
    "metre": "m",
    "per_cm": "1/cm",
}
# Letter case is ignored, so these would pass for meV and MHz.
_LOOKALIKES = ("MeV", "mHz")


def find_unit(text: str) -> Unit | None:
    if text.strip() in _LOOKALIKES:
        return None
    name = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("−", "-").replace(" ", "")
    name = re.sub(r"^(\w+)\^?[({]?-1[)}]?$", r"1/\1", name)
    return _UNITS.get(name) or _UNITS.get(_SPELLINGS.get(name.removesuffix("s"), ""))


def unit_argument(name: str, value: str | None, kinds: tuple[str, ...], examples: str) -> Unit | None:
    """Look up a unit that the user passed, which must be of one of `kinds` or "natural"."""
    if value is None:
        return None
    unit = find_unit(value) if isinstance(value, str) else None
    if unit is None or unit.kind not in (*kinds, NATURAL):
        raise ValueError(f'{name} must be a name such as {examples} or "{NATURAL}", but it is {value!r}.')
    return unit
