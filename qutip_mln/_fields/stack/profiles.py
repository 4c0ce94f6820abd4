"""The BA and MA modes of a stack as functions of position."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array
from ..._memory import require_memory
from ..._progress import reported
from ..._summary import LabUnits, Summarised
from ..interface import Settings, check_frequencies
from .geometry import Stack, layout_of
from .layout import SIDES, Layout
from .ports import ba_mode
from .tridiagonal import StackGreen, refractive_index


@dataclass(frozen=True, eq=False, repr=False)
class ModeProfiles(Summarised):
    """Mode fields at one frequency.

    Attributes
    ----------
    stack : Stack
    frequency : float
    x : ndarray
    ba : dict
        E[x] of the BA mode that comes in from the "left" or the "right", for each end with no mirror
        and a lossless medium.
    ma : ndarray
        E[source, x] of the MA modes.
    sources : ndarray
        The position of each MA mode's noise source.
    """

    stack: Stack
    frequency: float
    x: Array
    ba: dict[str, Array]
    ma: Array
    sources: Array

    def _describe(self, show: LabUnits) -> str:
        return (
            f"ModeProfiles({len(self.ba)} BA and {len(self.ma)} MA modes at frequency "
            f"{show.frequency(self.frequency)}, on {len(self.x)} points)"
        )


@reported("finding the mode profiles")
def mode_profiles(
    stack: Stack, frequency: float, x: ArrayLike, *, sources: ArrayLike | None = None, tol: float = 1e-6
) -> ModeProfiles:
    """The BA and MA mode fields of a stack.

    A BA mode is i·√(ω/4πn) times the total field of the plane wave exp(±inωx), which comes in through a
    medium of index n. The MA mode of the point x' is iω²·√(Im ε(x')/π)·G(x, x').

    Parameters
    ----------
    stack : Stack
    frequency : float
    x : 1D array
        Where to give the fields.
    sources : 1D array, optional
        The points x'. By default, the centre of each lossy slab, or a point just inside a half space.
    tol : float
        As in `find_modes`.

    Returns
    -------
    ModeProfiles

    Examples
    --------
    >>> import qutip_mln as mln
    >>> film = mln.Stack([mln.Slab(0.0, 0.1, mln.Dielectric(4 + 1j))])
    >>> mln.mode_profiles(film, 50.0, [-0.2, 0.05, 0.3])
    ModeProfiles(2 BA and 1 MA modes at frequency 50, on 3 points)
    """
    layout = layout_of(stack)
    omega = check_frequencies(stack, _checks.real("frequency", frequency))
    points = layout.check_points("x", _checks.finite_vector("x", x))
    eps = layout.permittivities(omega)
    if sources is None:
        origins = _default_sources(layout, omega[0] * refractive_index(eps[layout.media[:-1], 0]))
    else:
        origins = layout.check_points("sources", _checks.finite_vector("sources", sources))
    require_memory(
        128.0 * len(origins) * len(points),
        f"{len(origins):,} MA modes on {len(points):,} points",
        "Pick a few with sources=[...].",
    )
    loss = eps[layout.media[layout.owners(origins)], 0].imag
    if not loss.all():
        raise ValueError(
            f"sources must lie in lossy matter, but nothing absorbs at {origins[loss == 0][0]:g}. "
            "Choose points inside a medium with Im ε > 0."
        )
    nodes = layout.nodes(origins)
    green = StackGreen(layout, nodes, omega, eps, Settings(tol).tol)
    w = omega[0]
    ba = {name: ba_mode(green, n, points)[:, 0] for n, name in enumerate(SIDES) if green.open_ends[n, 0]}
    ma = (
        1j * w**2 * np.sqrt(loss / np.pi) * green.from_points(points, np.searchsorted(nodes, origins))[..., 0]
    )
    return ModeProfiles(stack, float(w), points, ba, ma.T, origins)


def _default_sources(layout: Layout, wavenumbers: Array) -> Array:
    """One point in each lossy slab. In a half space it lies 1/|k| deep, which is within the skin depth."""
    lossy = (wavenumbers.real > 0) & (wavenumbers.imag > 0)
    faces = layout.faces[lossy]
    surfaces = np.where(np.isfinite(faces), faces, 0).sum(axis=1, keepdims=True)
    bounded = np.where(
        np.isfinite(faces), faces, surfaces + np.outer(2 / np.abs(wavenumbers[lossy]), [-1, 1])
    )
    return bounded.mean(axis=1)
