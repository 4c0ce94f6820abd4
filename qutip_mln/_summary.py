"""What we print: numbers in laboratory units, in characters that every console has."""

import math
import unicodedata
from typing import NamedTuple

from . import units

_UNITS = {
    "time": ("s", "ms", "us", "ns", "ps", "fs"),
    "length": ("m", "cm", "mm", "um", "nm", "angstrom"),
    "frequency": ("eV", "meV", "ueV", "per_cm", "Hz", "kHz", "MHz", "GHz", "THz", "PHz"),
}
_SYMBOLS = {"us": "µs", "um": "µm", "angstrom": "Å", "ueV": "µeV", "per_cm": "1/cm"}
_SPELLINGS = {
    **dict.fromkeys("µμ", "u"),
    **dict.fromkeys("−–—", "-"),
    **{"→": "->", "·": "*", "×": "x", "±": "+-", "≈": "~", "≤": "<=", "≥": ">=", "…": "...", "∞": "inf"},
    **{"²": "^2", "³": "^3", "√": "sqrt", "°": " deg", "ħ": "hbar", "Å": "angstrom", "λ": "lambda"},
}


def plain_text(text: str) -> str:
    """`text` in ASCII: symbols and Greek letters are spelt out, and the rest is escaped."""
    return "".join(map(_spelling, text)).encode("ascii", "backslashreplace").decode()


def _spelling(character: str) -> str:
    if character.isascii() or character in _SPELLINGS:
        return _SPELLINGS.get(character, character)
    match unicodedata.name(character, "").split():
        case ["GREEK", size, "LETTER", name]:
            return name.lower() if size == "SMALL" else name.title()
    return character


class Unit(NamedTuple):
    """A value over `factor` is a number of `symbol`, which is empty for the package's own units."""

    factor: float
    symbol: str

    @property
    def suffix(self) -> str:
        """What follows the name of an axis."""
        return f" ({self.symbol})" if self.symbol else ""

    def __call__(self, value: float, digits: int = 6) -> str:
        return f"{value / self.factor:.{digits}g} {self.symbol}".rstrip()

    def span(self, low: float, high: float) -> str:
        """A range, with enough digits to tell its ends apart."""
        size, digits = max(abs(low), abs(high)), 6
        if low < high and math.isfinite(size):
            digits = min(max(int(4 + math.log10(size / (high - low))), digits), 16)
        return f"{low / self.factor:.{digits}g} to {self(high, digits)}"


def unit(kind: str, name: str | None) -> Unit:
    """The unit of a "time", "length" or "frequency", by its name in `units`."""
    if name is None:
        return Unit(1.0, "")
    plain = plain_text(name) if isinstance(name, str) else ""
    if plain not in _UNITS[kind]:
        raise ValueError(
            f"{kind}_unit must be one of the names {', '.join(_UNITS[kind])}, but it is {name!r}."
        )
    return Unit(getattr(units, plain), _SYMBOLS.get(plain, plain))


class LabUnits(NamedTuple):
    """The units of one summary: ``show.time(2.5)``, ``show.frequency.span(low, high)``."""

    time: Unit
    frequency: Unit
    length: Unit

    @property
    def rate(self) -> Unit:
        """Per unit of time, with no factor 2π."""
        return Unit(1 / self.time.factor, self.time.symbol and f"/{self.time.symbol}")


class Summarised:
    """Gives `summary` and `repr` to a class that has `_describe`. A dataclass needs ``repr=False``."""

    def _describe(self, show: LabUnits) -> str:
        raise NotImplementedError

    def summary(
        self,
        *,
        time_unit: str | None = None,
        frequency_unit: str | None = None,
        length_unit: str | None = None,
    ) -> str:
        """What `print` shows, in laboratory units.

        Parameters
        ----------
        time_unit, frequency_unit, length_unit : str, optional
            Names from `units`, such as "ps", "eV" and "nm". Decay rates are per `time_unit`.

        Returns
        -------
        str
            ASCII text, which any console can show.
        """
        show = LabUnits(
            unit("time", time_unit), unit("frequency", frequency_unit), unit("length", length_unit)
        )
        return plain_text(self._describe(show))

    def __repr__(self) -> str:
        return self.summary()
