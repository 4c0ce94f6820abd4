"""A flat layer, and the check that several of them do not overlap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from .. import _checks
from .._materials.evaluate import check_material
from .._materials.models import Material

_SUM_ROUNDING = 1e-13
"""Relative, of a sum of some hundred terms."""
_MOST_LOST = 1e-3
"""Of a slab's thickness, so that a thin slab far from the origin is never taken for rounding."""


@dataclass(frozen=True)
class Slab:
    """A homogeneous layer. In a `Scene` it fills all x and y, and its faces are heights z.

    Parameters
    ----------
    start, stop : float
        Its two faces, with start < stop. A substrate has ``start=-np.inf`` or ``stop=np.inf``.
    material : callable
        Relative permittivity as a function of frequency.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> mln.Slab(-np.inf, 0, mln.Dielectric(2.25))
    Slab(start=-inf, stop=0.0, material=Dielectric(eps=2.25))
    """

    start: float
    stop: float
    material: Material

    def __post_init__(self) -> None:
        for name in ("start", "stop"):
            object.__setattr__(self, name, _face(name, getattr(self, name)))
        if self.start >= self.stop:
            raise ValueError(
                f"A slab needs start < stop, but it runs from {self.start:g} to {self.stop:g}. "
                "Swap the two if they are reversed."
            )
        check_material(self.material)


def face_rounding(slab: Slab) -> float:
    """A gap or an overlap this small is the rounding of a sum of thicknesses."""
    reach = max((abs(face) for face in (slab.start, slab.stop) if math.isfinite(face)), default=0.0)
    return min(_SUM_ROUNDING * reach, _MOST_LOST * (slab.stop - slab.start))


def _face(name: str, value: float) -> float:
    if isinstance(value, float) and not math.isnan(value):
        return float(value)
    return _checks.real(name, value)


def check_no_overlap(numbered: Sequence[tuple[int, Slab]]) -> None:
    """Refuse slabs that overlap. Each comes with the number by which the user knows it."""
    for (first, lower), (second, upper) in pairwise(sorted(numbered, key=lambda item: item[1].start)):
        overlap = lower.stop - upper.start
        # A half space has one face to judge rounding by, and that may be zero.
        if overlap > 0 and overlap > min(filter(None, map(face_rounding, (lower, upper))), default=0.0):
            raise ValueError(
                f"Slabs {first} ({lower.start:g} to {lower.stop:g}) and {second} ({upper.start:g} to "
                f"{upper.stop:g}) overlap. Slabs may touch, but each point takes one material."
            )
