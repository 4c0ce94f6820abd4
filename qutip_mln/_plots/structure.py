"""Plots of a structure's modes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._electrodynamics.interface import Structure
from .._electrodynamics.stack.geometry import Stack
from .._electrodynamics.stack.profiles import ModeProfiles
from .._modes.modes import Modes, check_emitter_of
from .axes import figure, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_spectral_density(
    modes: Modes, ax: Any = None, *, emitter: int = 0, frequency_unit: str | None = None
) -> tuple["Figure", Any]:
    """One emitter's spectral density over the band, with its BA and MA parts. Returns ``fig, ax``.

    Parameters
    ----------
    modes : Modes
    ax : Axes, optional
    emitter : int
    frequency_unit : str, optional
        A name from `units`, such as "eV". It applies to both axes.
    """
    j = check_emitter_of(modes, emitter)
    scale = unit("frequency", frequency_unit)
    detunings = modes._resolving_detunings()
    parts = {"total": None} | {name: name for name in modes.families if name in modes._by_family}
    curves = {
        label: (np.abs(modes._coupling_densities(detunings, name)[:, j]) ** 2).sum(axis=1)
        for label, name in parts.items()
    }
    fig, ax = figure(ax)
    frequencies = (modes._frame + detunings) / scale.factor
    for label, values in curves.items():
        style = {"color": "0.75", "linewidth": 4} if label == "total" and len(curves) > 1 else {}
        ax.plot(frequencies, values / scale.factor, label=label, **style)
    background = np.median(
        np.interp(np.linspace(detunings[0], detunings[-1], 99), detunings, curves["total"])
    )
    if curves["total"].max() > 100 * background > 0:
        ax.set_yscale("log")
    ax.axvline(modes._emitter_frequencies[j] / scale.factor, color="0.4", linestyle=":", label="emitter")
    ax.set(xlabel="frequency" + scale.suffix, ylabel="spectral density J" + scale.suffix)
    ax.margins(x=0)
    ax.legend()
    return fig, ax


def plot_mode_profiles(
    profiles: ModeProfiles, ax: Any = None, *, length_unit: str | None = None
) -> tuple["Figure", Any]:
    """The size of the fields from `mode_profiles`, each over its largest value. Returns ``fig, ax``."""
    if not isinstance(profiles, ModeProfiles):
        raise TypeError(
            f"profiles must be what mode_profiles returns, but it is a {type(profiles).__name__}."
        )
    scale = unit("length", length_unit)
    curves = {f"BA from the {side}": field for side, field in profiles.ba.items()}
    curves |= {f"MA from {x / scale.factor:.4g}": field for x, field in zip(profiles.sources, profiles.ma)}
    fig, ax = figure(ax)
    for label, field in curves.items():
        size = np.abs(field) / (np.abs(field).max() or 1)
        ax.plot(profiles.x / scale.factor, size, "-" if label.startswith("BA") else "--", label=label)
    ax.margins(x=0)
    mark_stack(ax, profiles.stack, scale.factor, shade=True)
    ax.set(xlabel="position" + scale.suffix, ylabel="|E| / max |E|")
    if curves:
        ax.legend()
    return fig, ax


def mark_stack(ax: Any, structure: Structure | None, length: float, *, shade: bool) -> None:
    """Show slabs and mirrors without changing the range of the axis."""
    if not isinstance(structure, Stack):
        return
    limits = ax.get_xlim()
    for slab in structure.slabs:
        face = "0.88" if shade else "none"
        ax.axvspan(
            slab.start / length, slab.stop / length, facecolor=face, edgecolor="0.6", linewidth=0.6, zorder=1
        )
    for mirror in (structure.mirror_left, structure.mirror_right):
        if mirror is not None:
            ax.axvline(mirror / length, color="0.5", linewidth=2.5)
    ax.set_xlim(limits)
