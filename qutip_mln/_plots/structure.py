"""Plots of a structure's modes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._baths.continuum.continuum_bath import finite_form
from .._baths.modes import Modes, bath_of, check_emitter_of
from .._baths.pseudomodes.pseudomodes import Pseudomodes
from .._checks import Array
from .._fields.interface import Structure
from .._fields.stack.geometry import Stack
from .._fields.stack.profiles import ModeProfiles
from .._materials.models import Material
from .._summary import unit
from .axes import figure, frequency_axis
from .pseudomodes import plot_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More slabs than this in view are drawn in a strip above the data, of this fraction of the height.
_MOST_OUTLINED, _STRIP = 6, 0.02
# More medium-assisted modes than this get one colour and one line of the legend.
_MOST_NAMED = 6
_GREYS = ("0.3", "0.75", "0.55", "0.1", "0.87")


def plot_spectral_density(
    modes: Modes | Pseudomodes,
    ax: Any = None,
    *,
    emitter: int = 0,
    frequency_unit: str | None = None,
    detuning: bool | None = None,
) -> tuple[Figure, Any]:
    """One emitter's spectral density over the band, with its boundary- and medium-assisted parts.

    Parameters
    ----------
    modes : Modes or Pseudomodes
        For pseudomodes, the fit is drawn beside the structure's spectral density.
    ax : Axes, optional
    emitter : int
    frequency_unit : str, optional
        A name from `units`, such as "eV". It applies to both axes.
    detuning : bool, optional
        Whether to count frequencies from the emitters' mean. By default they are if the band is narrower
        than a thousandth of that, and a unit too large for it gives way to a smaller one, as eV does to µeV.

    Returns
    -------
    fig : Figure
    ax : Axes
    """
    if isinstance(modes, Pseudomodes):
        return plot_fit(modes, ax, emitter, frequency_unit, detuning)
    j = check_emitter_of(bath_of(modes), emitter)
    bath = finite_form(bath_of(modes))
    detunings = bath.spectrum.resolving_detunings()
    parts = {"total": None} | {name: name for name in modes.families if name in bath.family_names}
    curves = {
        label: (np.abs(bath.coupling_densities(detunings, name)[:, j]) ** 2).sum(axis=1)
        for label, name in parts.items()
    }
    own = bath.emitter_frequencies[j]
    origin, scale, name = frequency_axis(bath.frame, np.ptp(detunings), frequency_unit, detuning)
    fig, ax = figure(ax)
    frequencies = (bath.frame - origin + detunings) / scale.factor
    for label, values in curves.items():
        style = {"color": "0.75", "linewidth": 4} if label == "total" and len(curves) > 1 else {}
        ax.plot(frequencies, values / scale.factor, label=label, **style)
    background = np.median(
        np.interp(np.linspace(detunings[0], detunings[-1], 99), detunings, curves["total"])
    )
    if curves["total"].max() > 100 * background > 0:
        ax.set_yscale("log")
    ax.axvline((own - origin) / scale.factor, color="0.4", linestyle=":", label="emitter")
    ax.set(xlabel=name + scale.suffix, ylabel="spectral density J" + scale.suffix)
    ax.margins(x=0)
    ax.legend()
    return fig, ax


def plot_mode_profiles(
    profiles: ModeProfiles, ax: Any = None, *, length_unit: str | None = None
) -> tuple[Figure, Any]:
    """The size of the fields from `mode_profiles`, each over its largest value.

    Parameters
    ----------
    profiles : ModeProfiles
    ax : Axes, optional
    length_unit : str, optional
        A name from `units`, such as "nm".

    Returns
    -------
    fig : Figure
    ax : Axes
    """
    if not isinstance(profiles, ModeProfiles):
        raise TypeError(
            f"profiles must be what mode_profiles returns, but it is a {type(profiles).__name__}."
        )
    scale = unit("length", length_unit)
    fig, ax = figure(ax)

    def draw(field: Array, **style: Any) -> None:
        ax.plot(profiles.x / scale.factor, np.abs(field) / (np.abs(field).max() or 1), **style)

    for side, field in profiles.ba.items():
        draw(field, label=f"BA from the {side}")
    count = len(profiles.sources)
    for index, (x, field) in enumerate(zip(profiles.sources, profiles.ma)):
        if count <= _MOST_NAMED:
            draw(field, linestyle="--", label=f"MA from {x / scale.factor:.4g}")
        else:
            label = None if index else f"MA from {count} points"
            draw(field, color="0.6", linewidth=0.5, zorder=1.5, label=label)
    ax.margins(x=0)
    mark_stack(ax, profiles.stack, scale.factor, shade=True)
    ax.set(xlabel="position" + scale.suffix, ylabel="|E| / max |E|")
    if profiles.ba or count:
        ax.legend()
    return fig, ax


def mark_stack(ax: Any, structure: Structure | None, length: float, *, shade: bool) -> None:
    """Show slabs and mirrors without changing the range of the axis."""
    if not isinstance(structure, Stack):
        return
    limits = ax.get_xlim()
    low, high = sorted(limits)
    seen = [slab for slab in structure.slabs if slab.start / length < high and slab.stop / length > low]
    # A half space ends outside the view, so that no face is drawn where it has none.
    faces = np.clip(
        [(slab.start / length, slab.stop / length) for slab in seen], 2 * low - high, 2 * high - low
    )
    if len(seen) > _MOST_OUTLINED:
        _draw_strip(ax, np.clip(faces, low, high), [slab.material for slab in seen])
    else:
        for start, stop in faces:
            ax.axvspan(
                start, stop, facecolor="0.88" if shade else "none", edgecolor="0.6", linewidth=0.6, zorder=1
            )
    for mirror in (structure.mirror_left, structure.mirror_right):
        if mirror is not None:
            ax.axvline(mirror / length, color="0.5", linewidth=2.5)
    ax.set_xlim(limits)


def _draw_strip(ax: Any, faces: Array, materials: list[Material]) -> None:
    """Slabs along the top of the axes, with one grey for each material."""
    kinds: list[Material] = []
    for material in materials:
        if len(kinds) < len(_GREYS) and material not in kinds:
            kinds.append(material)
    greys = [
        _GREYS[kinds.index(each) if each in kinds else n % len(_GREYS)] for n, each in enumerate(materials)
    ]
    limits = ax.get_ylim()
    ax.broken_barh(
        [(start, stop - start) for start, stop in faces],
        (1, _STRIP),
        transform=ax.get_xaxis_transform(),
        facecolors=greys,
        linewidth=0,
        clip_on=False,
    )
    ax.set_ylim(limits)
