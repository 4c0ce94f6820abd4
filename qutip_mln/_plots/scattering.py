"""Spectra and photon correlations of a weak laser."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from .axes import figure, frequency_axis, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 6
_G2 = "$g^{(2)}$"


def _frequency_axis(frequencies: Array, frequency_unit: str | None) -> tuple[Array, str]:
    width = np.ptp(frequencies)
    centre = frequencies.min() + width / 2
    origin, scale, label = frequency_axis(centre, width, frequency_unit, None if width else False)
    return (frequencies - origin) / scale.factor, f"laser {label}{scale.suffix}"


def _draw(ax: Any, x: Array, y: Array, label: str | None) -> None:
    order = np.argsort(x)
    ax.plot(x[order], y[order], "-" if len(x) > 1 else "o", label=label)
    ax.margins(x=0)


def plot_spectrum(
    frequencies: Array, curves: dict[str, Array], ax: Any, frequency_unit: str | None
) -> tuple["Figure", Any]:
    x, label = _frequency_axis(frequencies, frequency_unit)
    fig, ax = figure(ax)
    for name, values in curves.items():
        _draw(ax, x, np.ravel(values), name)
    ax.set(xlabel=label, ylabel="fraction of the laser's power", ylim=(-0.02, 1.02))
    ax.legend()
    return fig, ax


def plot_g2(
    frequencies: Array, taus: Array, g2: Array, ax: Any, time_unit: str | None, frequency_unit: str | None
) -> tuple["Figure", Any]:
    """`g2` is [frequency, tau]."""
    from matplotlib.colors import LogNorm

    time = unit("time", time_unit)
    axes = [_frequency_axis(frequencies, frequency_unit), (taus / time.factor, "delay" + time.suffix)]
    fig, ax = figure(ax)
    if min(g2.shape) > _MOST_CURVES:
        (x, xlabel), (y, ylabel) = axes
        # Bunching and antibunching get equal ranges, of at most two decades.
        limit = np.clip(max(np.nanmax(g2), 1 / max(np.nanmin(g2), 1e-2)), 1.01, 1e2)
        values = np.maximum(g2[np.argsort(x)][:, np.argsort(y)].T, 1 / limit)
        mesh = ax.pcolormesh(np.sort(x), np.sort(y), values, norm=LogNorm(1 / limit, limit), cmap="RdBu_r")
        fig.colorbar(mesh, ax=ax, label=_G2, extend="both")
        ax.set(xlabel=xlabel, ylabel=ylabel)
        return fig, ax
    if len(frequencies) > len(taus):
        axes, g2 = axes[::-1], g2.T
    (others, title), (x, label) = axes
    for other, values in zip(others, g2):
        _draw(ax, x, values, f"{other:.6g}")
    ax.axhline(1, color="0.6", linestyle=":")
    ax.set(xlabel=label, ylabel=_G2, yscale="log" if np.nanmax(g2) > 20 else "linear")
    ax.legend(title=title)
    return fig, ax
