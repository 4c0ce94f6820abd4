"""What the name of a column says: a quantity, its real or imaginary part, indices and a unit."""

import re
import unicodedata
from typing import NamedTuple

from .unit_names import find_unit

AXIS_NAMES = {
    name: meaning
    for meaning, names in {
        "wavelength": "wavelength wavelengths vacuumwavelength freespacewavelength wavelengthinfreespace "
        "wl wvl lambda lam lda",
        "energy": "energy photonenergy e hbaromega hnu",
        "frequency": "frequency frequencies freq f nu",
        "omega": "omega w angularfrequency",
        "wavenumber": "wavenumber wavenumbers",
    }.items()
    for name in names.split()
}

_SYMBOLS = str.maketrans(
    {
        "λ": "lambda",
        "ω": "omega",
        "ν": "nu",
        "ε": "eps",
        "ħ": "hbar",
        "κ": "kappa",
        "′": "'",
        "’": "'",
        '"': "''",
    }
)
_PARTS = {"real": "re", "re": "re", "imaginary": "im", "imag": "im", "im": "im"}
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_NOT_A_UNIT = re.compile(r"\d+\s*,\s*\d+|\d\d|ω|omega|w|λ|n|k|re|real|im|imag|imaginary", re.IGNORECASE)
_NO_UNIT = ("", "1", "-", "dimensionless", "unitless")
_ARBITRARY = re.compile(
    r"a\.? ?u\.?|(arb|rel|norm)(itrary|ative|ali[sz]ed)?\.? ?(u|un|units?)?\.?|none|counts?|cps|--+",
    re.IGNORECASE,
)
_ONE_OF_SEVERAL = re.compile(
    rf"({'|'.join(name for name in AXIS_NAMES if len(name) > 1)})(?:for|of)?(?:n|k|re|real|im|imag|eps'*)?"
)
_LONGEST = 300


class Label(NamedTuple):
    """For "Re G_1_2 (1/m)": word "reg", digits ("1", "2") and unit "1/m"."""

    text: str
    word: str
    digits: tuple[str, ...]
    unit: str

    @property
    def axis(self) -> str | None:
        """What the column measures if it can be the frequency axis; "" if it has a unit for its name."""
        # A table with several axes tells them apart, as in "wavelength 2" or "wl_k". E_1 is a field.
        if match := _ONE_OF_SEVERAL.fullmatch(self.word):
            return AXIS_NAMES[match[1]]
        if self.digits not in ((), ("0",)):
            return None
        return AXIS_NAMES.get(self.word) if self.word or not self.unit else ""

    def quantity(self, pattern: str) -> tuple[re.Match[str], str] | None:
        """Match the word to `pattern`, and say whether it is the part "re", the part "im" or all, ""."""
        word = self.word.replace("partof", "").replace("part", "")
        if match := re.fullmatch(pattern, word):
            return match, ""
        for spelling, part in _PARTS.items():
            for rest in (word.removeprefix(spelling), word.removesuffix(spelling)):
                if match := re.fullmatch(pattern, rest):
                    return match, part
        return None


def is_unit_cell(text: str) -> bool:
    bare = text.strip("()[] ")
    return bare.casefold() in _NO_UNIT or bool(_ARBITRARY.fullmatch(bare)) or find_unit(bare) is not None


def parse_label(text: str) -> Label:
    text = text.strip()[:_LONGEST]
    # COMSOL appends where it evaluated the expression, and pandas a count to a name that repeats.
    bare = re.sub(r",\s*Point:.*|(?<=[)\]])\.\d+$", "", unicodedata.normalize("NFKC", text))
    name, unit = _split_unit(bare)
    name = re.sub(r"\((ω|omega|w|λ)\)", "", name.casefold()).translate(_SYMBOLS)
    word = "".join(re.findall(r"[^\W\d_]|['/*^]", name))
    return Label(text, word, tuple(re.findall(r"[0-9]+", name)), "" if unit.casefold() in _NO_UNIT else unit)


def _split_unit(text: str) -> tuple[str, str]:
    if match := _BRACKETS.fullmatch(text):
        name, inside = match[1], match[2].strip()
        is_argument = name.casefold() in _PARTS or _NOT_A_UNIT.fullmatch(inside)
        return (text, "") if is_argument else (name, inside)
    if find_unit(text):
        return "", text
    for gap in re.finditer(r"(?i)[ _]in[ _]|[,_/ ]+", text):
        if find_unit(text[gap.end() :]):
            return text[: gap.start()], text[gap.end() :]
    return text, ""
