"""Plots of the emitted light."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._fields.port import PortName
from .._plots.axes import figure
from .._plots.structure import mark_stack
from .._summary import unit
from .result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib's cycle has ten colours, so more parts of a budget could not be told apart.
_MOST_PARTS = 10


def plot_field(
    result: Result,
    x: ArrayLike,
    ax: Any = None,
    *,
    quantity: str = "intensity",
    out_of_band: bool | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
) -> tuple[Figure, Any]:
    """A space–time map of the light.

    Parameters
    ----------
    result : Result
    x : array
        Rising points in 1D. In 3D, points [x, 3] along a path, shown by the distance along it.
    ax : Axes, optional
    quantity : {"intensity", "field"}
        "field" is twice the real part of the one-photon amplitude, in 1D. It needs times that resolve
        the optical period.
    out_of_band : bool, optional
        As in `Result`.
    length_unit, time_unit : str, optional
        Names from `units`, such as "nm" and "fs".

    Returns
    -------
    fig : Figure
    ax : Axes
    """
    length = unit("length", length_unit)
    time = unit("time", time_unit)
    points = _checks.finite_array("x", x)
    if quantity not in ("intensity", "field") or (quantity == "field" and points.ndim > 1):
        raise ValueError(f'quantity must be "intensity", or in 1D "field", but it is {quantity!r}.')
    places = points
    if points.ndim == 2:
        places = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1))
    if places.ndim != 1 or len(places) < 2 or (np.diff(places) <= 0).any():
        raise ValueError("x must hold two or more different points, in rising order or along a path.")
    if quantity == "field":
        values = 2 * _result(result).field(points, out_of_band=out_of_band).real
        style = {"cmap": "RdBu_r", "vmin": -np.abs(values).max(), "vmax": np.abs(values).max()}
    else:
        values = _result(result).intensity(points, out_of_band=out_of_band)
        style = {"cmap": "magma", "vmin": 0}
    fig, ax = figure(ax)
    image = ax.pcolormesh(
        places / length.factor, result.times / time.factor, values, rasterized=True, **style
    )
    fig.colorbar(image, ax=ax, label=quantity)
    mark_stack(ax, result.modes.structure, length.factor, shade=False)
    ax.set(
        xlabel=("position" if points.ndim == 1 else "distance") + length.suffix, ylabel="time" + time.suffix
    )
    return fig, ax


def plot_budget(
    result: Result, ax: Any = None, *, by: str = "family", time_unit: str | None = None
) -> tuple[Figure, Any]:
    """Where the quanta are over time, stacked.

    Parameters
    ----------
    result : Result
    ax : Axes, optional
    by : {"family", "destination"}
        Show `Result.budget` or `Result.destinations`. Past ten parts, the smallest are drawn as one.
    time_unit : str, optional
        A name from `units`, such as "fs".

    Returns
    -------
    fig : Figure
    ax : Axes
    """
    time = unit("time", time_unit)
    if by not in ("family", "destination"):
        raise ValueError(f'by must be "family" or "destination", but it is {by!r}.')
    parts = _result(result).budget() if by == "family" else _result(result).destinations()
    parts = _smallest_merged({name: part for name, part in parts.items() if part.any() or by == "family"})
    fig, ax = figure(ax)
    ax.stackplot(result.times / time.factor, *parts.values(), labels=list(parts), alpha=0.85)
    ax.set(xlabel="time" + time.suffix, ylabel="quanta")
    ax.margins(0)
    ax.legend(loc="center right")
    return fig, ax


def _smallest_merged(parts: dict[str, Array]) -> dict[str, Array]:
    if len(parts) <= _MOST_PARTS:
        return parts
    small = set(sorted(parts, key=lambda name: -parts[name].max())[_MOST_PARTS - 1 :])
    rest = np.sum([part for name, part in parts.items() if name in small], axis=0)
    return {name: part for name, part in parts.items() if name not in small} | {f"{len(small)} others": rest}


def plot_g2(
    result: Result,
    x1: ArrayLike,
    x2: ArrayLike,
    t: float | None,
    taus: ArrayLike,
    ax: Any = None,
    *,
    out_of_band: bool | None = None,
    time_unit: str | None = None,
) -> tuple[Figure, Any]:
    """`Result.g2` against the delay.

    Parameters
    ----------
    result : Result
    x1, x2 : port or point
        Of the two detections.
    t, taus, out_of_band
        As in `Result.g2`.
    ax : Axes, optional
    time_unit : str, optional
        A name from `units`, such as "fs".

    Returns
    -------
    fig : Figure
    ax : Axes
    """
    time = unit("time", time_unit)
    values = _result(result).g2(taus, x1, t=t, other=x2, out_of_band=out_of_band)
    fig, ax = figure(ax)
    ax.axhline(1, color="0.7", linewidth=0.8)
    ax.plot(np.asarray(taus) / time.factor, values)
    ax.set(xlabel="delay τ" + time.suffix, ylabel="$g^{(2)}$")
    ax.margins(x=0)
    return fig, ax


def plot_coincidences(
    result: Result,
    port: PortName,
    other: PortName | None = None,
    ax: Any = None,
    *,
    time_unit: str | None = None,
) -> tuple[Figure, Any]:
    """The two-photon map `Result.G2` over both times of detection.

    Parameters
    ----------
    result : Result
    port, other
        As in `Result.G2`.
    ax : Axes, optional
    time_unit : str, optional
        A name from `units`, such as "ps".

    Returns
    -------
    fig : Figure
    ax : Axes
    """
    time = unit("time", time_unit)
    values = _result(result).G2(port, other) * time.factor**2
    times = result.times / time.factor
    fig, ax = figure(ax)
    mesh = ax.pcolormesh(times, times, values.T, shading="nearest", vmin=0, rasterized=True)
    fig.colorbar(mesh, ax=ax, label="$G^{(2)}$" + (time.symbol and f" (1/{time.symbol}²)"))
    first, second = (f", {name}" if isinstance(name, str) else "" for name in (port, other or port))
    ax.set(xlabel=f"$t_1${first}{time.suffix}", ylabel=f"$t_2${second}{time.suffix}", aspect="equal")
    return fig, ax


def _result(result: Result) -> Result:
    if not isinstance(result, Result):
        raise TypeError(
            f"result must be what evolve() returns, but it is a {type(result).__name__}. "
            "Of a comparison take .non_markovian or .markovian, and of an extrapolation .finite_band."
        )
    return result
