"""The BA and MA modes of a stack as functions of position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array
from ..interface import Settings, check_frequencies
from .geometry import Stack, layout_of
from .tridiagonal import StackGreen


@dataclass(frozen=True, eq=False, repr=False)
class ModeProfiles:
    """Mode fields at one frequency.

    Attributes
    ----------
    stack : Stack
    frequency : float
    x : ndarray
    ba : dict
        E[x] of the BA mode that comes in from the "left" or the "right", for each open end.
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

    def __repr__(self) -> str:
        return (
            f"ModeProfiles({len(self.ba)} BA and {len(self.ma)} MA modes at frequency {self.frequency:g}, "
            f"on {len(self.x)} points)"
        )


def mode_profiles(
    stack: Stack, frequency: float, x: ArrayLike, *, sources: ArrayLike | None = None, tol: float = 1e-6
) -> ModeProfiles:
    """The BA and MA mode fields of a stack.

    A BA mode is i·√(ω/4π) times the total field of the plane wave exp(±iωx). The MA mode of the point x'
    is iω²·√(Im ε(x')/π)·G(x, x').

    Parameters
    ----------
    stack : Stack
    frequency : float
    x : 1D array
        Where to give the fields.
    sources : 1D array, optional
        The points x'. By default, the centre of each lossy slab.
    tol : float
        As in `find_modes`.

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
        origins = np.array([(s.start + s.stop) / 2 for s, e in zip(layout.slabs, eps[:, 0]) if e.imag > 0])
    else:
        origins = _checks.finite_vector("sources", sources)
    loss = eps[layout.owners(origins), 0].imag
    if not loss.all():
        raise ValueError(
            f"sources must lie in lossy matter, but nothing absorbs at {origins[loss == 0][0]:g}. "
            "Choose points inside a slab with Im ε > 0."
        )
    nodes = layout.nodes([*origins, points.min(), points.max()])
    green = StackGreen(layout, nodes, omega, eps, Settings(tol).tol)
    w = omega[0]
    ba = {
        name: np.sqrt(w**3 / np.pi)
        * np.exp(1j * sign * w * nodes[end])
        * green.from_points(points, np.array([end])).ravel()
        for name, mirror, end, sign in (("left", layout.left, 0, 1), ("right", layout.right, -1, -1))
        if np.isinf(mirror)
    }
    ma = (
        1j * w**2 * np.sqrt(loss / np.pi) * green.from_points(points, np.searchsorted(nodes, origins))[..., 0]
    )
    return ModeProfiles(stack, float(w), points, ba, ma.T, origins)
