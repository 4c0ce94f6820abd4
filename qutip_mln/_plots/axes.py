"""Figures and labelled axes. Matplotlib is imported on first use."""

from typing import TYPE_CHECKING, Any

from .._summary import Unit, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["figure", "frequency_axis", "unit"]

# A band narrower than this fraction of its frequency would need six digits on each tick.
_NARROW_BAND = 1e-3
_FINER_UNITS = (("eV", "meV", "ueV"), ("PHz", "THz", "GHz", "MHz", "kHz", "Hz"))


def figure(ax: Any) -> tuple["Figure", Any]:
    if ax is not None:
        return ax.figure, ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.0), layout="constrained")


def frequency_axis(
    centre: float, width: float, frequency_unit: str | None, detuning: bool | None = None
) -> tuple[float, Unit, str]:
    """The origin, the unit and the name of an axis. By default a narrow range counts from its `centre`."""
    scale = unit("frequency", frequency_unit)
    if detuning or (detuning is None and width < _NARROW_BAND * centre):
        return centre, scale if detuning else _unit_for(width, scale), f"detuning from {scale(centre, 10)}"
    return 0.0, scale, "frequency"


def _unit_for(width: float, given: Unit) -> Unit:
    """`given`, or the next smaller of its kind in which `width` is at least one."""
    for names in _FINER_UNITS:
        ladder = [unit("frequency", name) for name in names]
        if given in ladder:
            return next((each for each in ladder[ladder.index(given) :] if each.factor <= width), ladder[-1])
    return given
