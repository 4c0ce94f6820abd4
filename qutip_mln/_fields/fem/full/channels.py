"""Share out the light that no body absorbs, among the far field, the guided modes and the lossy layers.

The far field, and the loss in layers some way off, follow from the bodies' polarisation. Guided modes, or
else the nearest lossy layer, take what is then missing from the total rate, Im ω² d·G·d.
"""

import numpy as np

from ...._checks import Array
from ...._errors import warn_accuracy
from ...._numerics.factors import outer
from ...background.layers import RADIATED, by_lossy_layers, hidden_destination
from ...memo import LastCall
from .layout import Layout
from .plan import DISTANT
from .radiation import Radiation


class Channels:
    """`names` are the radiated destinations, and then what each slab or the background medium absorbs."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        layers = layout.background.layers
        self.radiated = list(RADIATED) if len(layout.interfaces) else ["radiated"]
        by_layer = [layers.name(layer) for layer in range(len(layers.materials))]
        self.names = [*self.radiated, *dict.fromkeys(by_layer)]
        self._places = np.array([self.names.index(name) for name in by_layer])
        self._bare = LastCall(self._without_bodies)

    def _without_bodies(self, frequencies: Array) -> Array:
        """J[w, place, source, source]."""
        layout = self._layout
        found = np.zeros((len(frequencies), len(self.names), *[len(layout.hosts)] * 2), complex)
        if layout.bare is not None:
            radiated, absorbed = layout.bare.emission(frequencies / layout.unit)
            for name, part in (radiated | absorbed).items():
                block = found[:, self.names.index(name)]
                block[:, layout.outside[:, None], layout.outside] = layout.unit**3 * outer(part).conj()
        return found

    def _near_and_distant(self, lossy: Array) -> tuple[Array, Array]:
        """Of these layers, those that take what is missing, nearest first, and the others."""
        distances = self._layout.layer_distances()
        layers = lossy[np.argsort(distances[lossy], kind="stable")]
        count = max(1, int((distances[layers] < DISTANT).sum()))
        return layers[:count], layers[count:]

    def densities(self, radiation: Radiation, frequencies: Array, polarisation: Array, total: Array) -> Array:
        """J[w, place, source, source]. `total` is all of J, less what the bodies absorb."""
        found = self._bare(frequencies).copy()
        eps = self._layout.layer_eps(frequencies)
        for members, lossy in by_lossy_layers(eps):
            near, distant = self._near_and_distant(lossy)
            added = radiation.densities(frequencies[members], polarisation[members], distant)
            for place, part in zip([0, 1, *self._places[distant]], added.swapaxes(0, 1)):
                found[members, place] += part
            if len(near):
                found[members[:, None], np.setdiff1d(self._places[near], self._places[distant])] = 0
                takers = np.full(len(members), self._places[near[0]])
            elif len(self._layout.interfaces) > 1 or (eps[members].real < 0).any():
                takers = hidden_destination(eps[members])
            else:
                continue
            found[members, takers] += total[members] - found[members].sum(axis=1)
        return found

    def warn_if_merged(self, frequencies: Array) -> None:
        lossy = np.flatnonzero(self._layout.layer_eps(frequencies).imag.any(axis=0))
        near = self._near_and_distant(lossy)[0]
        if len(names := list(dict.fromkeys(self.names[place] for place in self._places[near]))) > 1:
            warn_accuracy(
                f"The 3D solver cannot tell apart the loss in {' and in '.join(names)}, which lie close to "
                f"the objects, and counts all of it under {names[0]}. The other rates are not affected."
            )
