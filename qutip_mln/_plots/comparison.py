"""Populations and concurrence, with memory and without."""

from typing import TYPE_CHECKING, Any

from .._results.emitters import EmitterDynamics
from .axes import figure, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 4


def plot_comparison(
    exact: EmitterDynamics,
    markovian: EmitterDynamics,
    error: float,
    memory: float | None,
    ax: Any,
    pair: tuple[int, int] | None,
    time_unit: str | None,
) -> tuple["Figure", Any]:
    scale, count = unit("time", time_unit), len(exact.populations)
    if count > _MOST_CURVES:
        curves = {"mean population": [run.populations.mean(axis=0) for run in (exact, markovian)]}
    else:
        curves = {f"emitter {j}": [exact.populations[j], markovian.populations[j]] for j in range(count)}
    entangled = count > 1 and pair is not None
    if pair is not None and entangled:
        curves[f"concurrence {pair[0]}–{pair[1]}"] = [run.concurrence(*pair) for run in (exact, markovian)]
    fig, ax = figure(ax)
    name = "non-Markovian" if memory is None else f"Markovian path, memory < {memory:.1g}"
    times = exact.times / scale.factor
    for index, (label, (ours, theirs)) in enumerate(curves.items()):
        (line,) = ax.plot(times, ours, label=label if count > 1 else name, zorder=3 - index / 10)
        if not label.startswith("concurrence"):
            ax.fill_between(
                times, ours - error, ours + error, color=line.get_color(), alpha=0.25, linewidth=0
            )
        ax.plot(
            times,
            theirs,
            "--",
            color=line.get_color() if count > 1 else "0.2",
            label=None if count > 1 else "Lindblad",
        )
    if count > 1:
        ax.plot([], [], "-", color="0.2", label=name)
        ax.plot([], [], "--", color="0.2", label="Lindblad")
    ax.set(xlabel="time" + scale.suffix, ylabel="population, concurrence" if entangled else "population")
    ax.margins(x=0.02)
    ax.legend(title=f"error ±{error:.2g} (shaded)")
    return fig, ax
