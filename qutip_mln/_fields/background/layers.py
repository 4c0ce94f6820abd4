"""The flat layers of a scene: its slabs, and the background medium between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._materials.evaluate import permittivity
from ..._materials.models import Material
from ..slab import Slab, face_rounding


@dataclass(frozen=True, eq=False)
class Layers:
    """From the bottom half space to the top one. A homogeneous medium is one layer."""

    interfaces: Array
    """Rising heights [layer − 1]."""
    materials: tuple[Material, ...]
    places: tuple[int | None, ...]
    """Each layer's place in the scene's list, or None for the background medium."""

    def index(self, heights: Array) -> Array:
        """The layer at each height. An interface belongs to the layer above it."""
        return np.searchsorted(self.interfaces, heights, side="right")

    def permittivities(self, frequencies: Array) -> Array:
        """ε[w, layer]."""
        distinct = {id(material): material for material in self.materials}
        values = {key: permittivity(material, frequencies) for key, material in distinct.items()}
        return np.stack([values[id(material)] for material in self.materials], axis=1)

    def name(self, layer: int) -> str:
        """The destination of what this layer absorbs."""
        return "background" if self.places[layer] is None else f"object {self.places[layer]}"


def fill(slabs: Sequence[tuple[int, Slab]], medium: Material) -> Layers:
    """Numbered slabs that do not overlap, with `medium` wherever there is none."""
    layers: list[tuple[float, Material, int | None]] = []
    top, slack = -np.inf, 0.0
    for place, slab in sorted(slabs, key=lambda item: item[1].start):
        if slab.start > top + max(slack, face_rounding(slab)):
            layers.append((slab.start, medium, None))
        layers.append((slab.stop, slab.material, place))
        top, slack = slab.stop, face_rounding(slab)
    if top < np.inf:
        layers.append((np.inf, medium, None))
    tops, materials, places = zip(*layers)
    return Layers(np.array(tops[:-1], float), materials, places)


def transparent(eps: Array) -> Array:
    """Whether light crosses any distance of such a medium."""
    return (eps.imag == 0) & (eps.real > 0)


def without_loss(eps: complex) -> str:
    """The material that a message suggests in place of one that is not transparent."""
    return f"Dielectric({eps.real:.5g})" if eps.real > eps.imag else "Dielectric(n**2)"
