"""The flat layers of a scene: its slabs, and the background medium between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._errors import LossyHostError
from ..._materials.evaluate import permittivity
from ..._materials.models import Material
from ..slab import Slab, face_rounding

RADIATED = ("up", "down", "guided")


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
        return permittivities(self.materials, frequencies)

    def name(self, layer: int) -> str:
        """The destination of what this layer absorbs."""
        return "background" if self.places[layer] is None else f"object {self.places[layer]}"

    def title(self, layer: int) -> str:
        """Its name in a sentence."""
        return "the background" if self.places[layer] is None else self.name(layer)


def fill(slabs: Sequence[tuple[int, Slab]], medium: Material) -> Layers:
    """Numbered slabs that do not overlap, with `medium` wherever there is none."""
    layers: list[tuple[float, Material, int | None]] = []
    top = -np.inf
    slack = 0.0
    for place, slab in sorted(slabs, key=lambda item: item[1].start):
        if slab.start > top + max(slack, face_rounding(slab)):
            layers.append((slab.start, medium, None))
        layers.append((slab.stop, slab.material, place))
        top = slab.stop
        slack = face_rounding(slab)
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


def require_transparent_host(emitter: int, host: str, eps: Array, frequencies: Array) -> None:
    if (opaque := ~transparent(eps)).any():
        raise LossyHostError(
            f"Emitter {emitter} is inside {host}, which is lossy or opaque: ε = {eps[opaque][0]:.4g} at "
            f"frequency {frequencies[opaque][0]:.6g}. A point dipole in lossy matter decays infinitely fast. "
            f"Move it out, give the medium a real, positive ε, as in {without_loss(eps[opaque][0])}, or put "
            "a small lossless Sphere around it."
        )


def permittivities(materials: Sequence[Material], frequencies: Array) -> Array:
    """ε[w, material]. Each is called once, however often it is listed."""
    distinct = {id(material): material for material in materials}
    values = {key: permittivity(material, frequencies) for key, material in distinct.items()}
    return np.stack([values[id(material)] for material in materials], axis=1)


def layer_distances(interfaces: Array, low: float, high: float) -> Array:
    """From the heights between `low` and `high` to each layer. It is negative for those that they cut."""
    faces = np.concatenate([[-np.inf], interfaces, [np.inf]])
    return np.maximum(faces[:-1] - high, low - faces[1:])


def by_lossy_layers(eps: Array) -> Iterator[tuple[Array, Array]]:
    """For ε[w, layer], the groups of frequencies at which the same layers absorb, each with those layers."""
    patterns, pattern_of = np.unique(eps.imag > 0, axis=0, return_inverse=True)
    for n, lossy in enumerate(patterns):
        yield np.flatnonzero(pattern_of.ravel() == n), np.flatnonzero(lossy)


def hidden_destination(eps: Array) -> Array:
    """Which [w] of `RADIATED` has the light that the far field of lossless layers does not show.

    Metal, or a layer denser than both sides, guides it. Else it leaks into the denser side, in a narrow line.
    """
    media = eps.real
    binds = (media.min(axis=1) < 0) | (media.max(axis=1) > media[:, [0, -1]].max(axis=1))
    return np.where(binds, RADIATED.index("guided"), media[:, 0] > media[:, -1])
