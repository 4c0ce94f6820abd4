"""Layered structures in one dimension."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from ... import _checks
from ..._checks import Band
from ..._materials.evaluate import common_range
from ..emitter import Emitter
from ..interface import Response, Settings, Structure
from ..slab import Slab
from .layout import Layout
from .response import StackResponse

_MAX_ORDER = 16
_MOST_LISTED = 4


@dataclass(frozen=True)
class Stack(Structure):
    """Slabs in vacuum, with an open end or a perfect mirror on each side.

    Parameters
    ----------
    slabs : list of Slab
        In any order. They may touch but not overlap.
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
        return Layout(tuple(self.slabs), left, right, self.order)

    def _frequency_range(self) -> Band:
        return common_range(slab.material for slab in self.slabs)

    def _respond(self, emitters: tuple[Emitter, ...], settings: Settings) -> Response:
        layout = self._layout()
        for index, emitter in enumerate(emitters):
            if np.ndim(emitter.position):
                raise ValueError(
                    f"Emitter {index} has a 3D position, but a Stack is one-dimensional. "
                    "Give its position and dipole as numbers, or use a Scene."
                )
            if not layout.left < emitter.position < layout.right:
                raise ValueError(
                    f"Emitter {index} at {emitter.position:g} is on or behind a mirror, where there is no "
                    f"field. Place it between {layout.left:g} and {layout.right:g}."
                )
        return StackResponse(layout, emitters, settings.tol)


def layout_of(stack: Stack) -> Layout:
    if not isinstance(stack, Stack):
        raise TypeError(f"stack must be a Stack, but it is {stack!r}.")
    return stack._layout()


def _check_arrangement(layout: Layout) -> None:
    if layout.left >= layout.right:
        raise ValueError(
            f"mirror_left ({layout.left:g}) must lie left of mirror_right ({layout.right:g}). Swap them."
        )
    ordered = sorted(enumerate(layout.slabs), key=lambda item: item[1].start)
    for (first, lower), (second, upper) in zip(ordered, ordered[1:]):
        if lower.stop - upper.start > min(lower._slack(), upper._slack()):
            raise ValueError(
                f"Slabs {first} ({lower.start:g} to {lower.stop:g}) and {second} ({upper.start:g} to "
                f"{upper.stop:g}) overlap. Slabs may touch, but each point takes one material."
            )
    for index, slab in ordered:
        if max(layout.left - slab.start, slab.stop - layout.right) > slab._slack():
            raise ValueError(
                f"Slab {index} ({slab.start:g} to {slab.stop:g}) reaches behind a mirror. "
                f"Keep it between {layout.left:g} and {layout.right:g}."
            )
