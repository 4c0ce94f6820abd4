"""Figures and labelled axes. Matplotlib is imported on first use."""

from typing import TYPE_CHECKING, Any, NamedTuple

from .. import units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {
    "time": ("s", "ms", "us", "ns", "ps", "fs"),
    "length": ("m", "cm", "mm", "um", "nm", "angstrom"),
    "frequency": ("eV", "meV", "ueV", "per_cm", "Hz", "kHz", "MHz", "GHz", "THz", "PHz"),
}
_SYMBOLS = {"us": "µs", "um": "µm", "angstrom": "Å", "ueV": "µeV", "per_cm": "1/cm"}


class Unit(NamedTuple):
    factor: float
    suffix: str


def unit(kind: str, name: str | None) -> Unit:
    """The unit of a "time", "length" or "frequency" axis."""
    if name is None:
        return Unit(1.0, "")
    plain = name.replace("µ", "u").replace("μ", "u") if isinstance(name, str) else None
    if plain not in _UNITS[kind]:
        raise ValueError(
            f"{kind}_unit must be one of the names {', '.join(_UNITS[kind])}, but it is {name!r}."
        )
    return Unit(getattr(units, plain), f" ({_SYMBOLS.get(plain, plain)})")


def figure(ax: Any) -> tuple["Figure", Any]:
    if ax is not None:
        return ax.figure, ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.0), layout="constrained")
