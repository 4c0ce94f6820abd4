"""Layered structures in one dimension."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from ... import _checks
from ..._checks import Band
from ..._materials.evaluate import check_material, common_range
from ..._materials.models import Material
from ..emitter import Emitter
from ..interface import Response, Settings, Structure
from ..slab import Slab, check_no_overlap, face_rounding
from .layout import Layout
from .response import StackResponse

_MAX_ORDER = 16
_MOST_LISTED = 4


@dataclass(frozen=True)
class Stack(Structure):
    """Slabs in vacuum or a background medium, with an open end or a perfect mirror on each side.

    Parameters
    ----------
    slabs : list of Slab
        In any order. They may touch but not overlap. One with an infinite end is a substrate.
    background : callable, optional
        The material wherever no slab is. By default vacuum.
    mirror_left, mirror_right : float, optional
        Position of a perfect conductor. Without one, waves leave on that side and never return.
    order : int
        Polynomial order of the finite elements; 1 gives linear elements. The mesh adapts to it.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> mln.Stack([mln.Slab(1.0, 1.2, mln.Dielectric(4))], mirror_left=0.0)
    Stack([Slab(start=1.0, stop=1.2, material=Dielectric(eps=4.0))], mirror_left=0.0)
    >>> mln.Stack([mln.Slab(n, n + 0.5, mln.Dielectric(4)) for n in range(20)])
    Stack(20 slabs from 0 to 19.5)
    """

    slabs: Iterable[Slab] = ()
    _: KW_ONLY
    mirror_left: float | None = None
    mirror_right: float | None = None
    order: int = 8
    background: Material | None = None

    def __post_init__(self) -> None:
        slabs = tuple(self.slabs) if isinstance(self.slabs, Iterable) else (self.slabs,)
        for slab in slabs:
            if not isinstance(slab, Slab):
                raise TypeError(f"slabs must be a list of Slab objects, but it holds {slab!r}.")
        object.__setattr__(self, "slabs", slabs)
        object.__setattr__(self, "order", _checks.integer("order", self.order, 1, _MAX_ORDER))
        for name in ("mirror_left", "mirror_right"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.real(name, getattr(self, name)))
        if self.background is not None:
            check_material(self.background)
        _check_arrangement(self._layout())

    def __repr__(self) -> str:
        slabs = tuple(self.slabs)
        parts = [repr(list(slabs))]
        if len(slabs) > _MOST_LISTED:
            span = min(slab.start for slab in slabs), max(slab.stop for slab in slabs)
            parts = [f"{len(slabs)} slabs from {span[0]:g} to {span[1]:g}"]
        changed = (f.name for f in fields(self)[1:] if getattr(self, f.name) != f.default)
        return f"Stack({', '.join([*parts, *(f'{name}={getattr(self, name)}' for name in changed)])})"

    def _layout(self) -> Layout:
        left = -np.inf if self.mirror_left is None else self.mirror_left
        right = np.inf if self.mirror_right is None else self.mirror_right
        return Layout(tuple(self.slabs), self.background, left, right, self.order)

    def _frequency_range(self) -> Band:
        return common_range(self._layout().materials)

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        layout = self._layout()
        for index, emitter in enumerate(emitters):
            if isinstance(emitter.position, tuple):
                raise ValueError(
                    f"Emitter {index} has a 3D position, but a Stack is one-dimensional. "
                    "Give its position and dipole as numbers, or use a Scene."
                )
            if not layout.left < emitter.position < layout.right:
                raise ValueError(
                    f"Emitter {index} at {emitter.position:g} is on or behind a mirror, where there is no "
                    f"field. Place it between {layout.left:g} and {layout.right:g}."
                )
        return StackResponse(layout, emitters, settings)


def layout_of(stack: Stack) -> Layout:
    if not isinstance(stack, Stack):
        raise TypeError(f"stack must be a Stack, but it is {stack!r}.")
    return stack._layout()


def _check_arrangement(layout: Layout) -> None:
    if layout.left >= layout.right:
        raise ValueError(
            f"mirror_left ({layout.left:g}) must lie left of mirror_right ({layout.right:g}). Swap them."
        )
    check_no_overlap(list(enumerate(layout.slabs)))
    for index, slab in enumerate(layout.slabs if layout.mirrors.any() else ()):
        if slab.start < layout.left - face_rounding(slab) or slab.stop > layout.right + face_rounding(slab):
            raise ValueError(
                f"Slab {index} ({slab.start:g} to {slab.stop:g}) reaches behind a mirror. "
                f"Keep it between {layout.left:g} and {layout.right:g}."
            )
