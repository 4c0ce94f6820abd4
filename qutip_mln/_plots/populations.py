"""Populations and concurrence over time, with memory and without."""

from typing import TYPE_CHECKING, Any

from .._checks import Array
from .axes import figure, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_populations(
    times: Array,
    curves: dict[str, Array],
    markovian: dict[str, Array] | None,
    error: float,
    name: str,
    ax: Any,
    time_unit: str | None,
) -> tuple["Figure", Any]:
    """`name` labels the `curves` as a whole, and the `markovian` ones have the same keys."""
    scale = unit("time", time_unit)
    times = times / scale.factor
    is_alone = len(curves) == 1
    fig, ax = figure(ax)
    for index, (label, ours) in enumerate(curves.items()):
        (line,) = ax.plot(times, ours, label=name if is_alone else label, zorder=3 - index / 10)
        color = line.get_color()
        if not label.startswith("concurrence"):
            ax.fill_between(times, ours - error, ours + error, color=color, alpha=0.25, linewidth=0)
        if markovian and is_alone:
            ax.plot(times, markovian[label], "--", color="0.2", label="Lindblad")
        elif markovian:
            ax.plot(times, markovian[label], "--", color=color)
    if markovian and not is_alone:
        ax.plot([], [], "-", color="0.2", label=name)
        ax.plot([], [], "--", color="0.2", label="Lindblad")
    is_entangled = any(label.startswith("concurrence") for label in curves)
    ax.set(xlabel="time" + scale.suffix, ylabel="population, concurrence" if is_entangled else "population")
    ax.margins(x=0.02)
    ax.legend(title=f"error ±{error:.2g} (shaded)")
    return fig, ax
