"""Share out the light that no body absorbs, among the far field, the guided modes and the lossy layers.

The far field, and the loss in layers some way off, follow from the bodies' polarisation. Guided modes, or
else the nearest lossy layer, take what is then missing from the total rate, Im ω² d·G·d.
"""

import numpy as np

from ...._checks import Array
from ...._errors import warn_accuracy
from ...._numerics.factors import outer
from ...background.layered import RADIATED
from .layout import Layout
from .plan import DISTANT
from .radiation import Radiation


class Channels:
    """`names` are the radiated destinations, and then what each slab or the background medium absorbs."""

    def __init__(self, layout: Layout) -> None:
        self._layout, layers = layout, layout.background.layers
        self.radiated = list(RADIATED) if len(layout.interfaces) else ["radiated"]
        by_layer = [layers.name(layer) for layer in range(len(layers.materials))]
        self.names = [*self.radiated, *dict.fromkeys(by_layer)]
        self._places = np.array([self.names.index(name) for name in by_layer])
        self._last: tuple[bytes, Array] = b"", np.empty(0)

    def _bare(self, frequencies: Array) -> Array:
        """J[w, place, source, source] with no body there."""
        layout, (key, found) = self._layout, self._last
        if key != frequencies.tobytes():
            found = np.zeros((len(frequencies), len(self.names), *[len(layout.hosts)] * 2), complex)
            if layout.bare is not None:
                radiated, absorbed = layout.bare.emission(frequencies / layout.unit)
                for name, part in (radiated | absorbed).items():
                    block = found[:, self.names.index(name)]
                    block[:, layout.outside[:, None], layout.outside] = layout.unit**3 * outer(part).conj()
            self._last = frequencies.tobytes(), found
        return found.copy()

    def _lossy(self, lossy: Array) -> tuple[Array, Array]:
        """Of the layers in this mask, those that take what is missing, nearest first, and the others."""
        distances = self._layout.layer_distances()
        layers = np.flatnonzero(lossy)[np.argsort(distances[lossy], kind="stable")]
        count = max(1, int((distances[layers] < DISTANT).sum()))
        return layers[:count], layers[count:]

    def densities(self, radiation: Radiation, frequencies: Array, polarisation: Array, total: Array) -> Array:
        """J[w, place, source, source]. `total` is all of J, less what the bodies absorb."""
        found, eps = self._bare(frequencies), self._layout.layer_eps(frequencies)
        patterns, pattern_of = np.unique(eps.imag > 0, axis=0, return_inverse=True)
        for n, lossy in enumerate(patterns):
            members, (near, distant) = np.flatnonzero(pattern_of.ravel() == n), self._lossy(lossy)
            added = radiation.densities(frequencies[members], polarisation[members], distant)
            for place, part in zip([0, 1, *self._places[distant]], added.swapaxes(0, 1)):
                found[members, place] += part
            if len(near):
                found[members[:, None], np.setdiff1d(self._places[near], self._places[distant])] = 0
                takers = np.full(len(members), self._places[near[0]])
            elif len(self._layout.interfaces) > 1 or (eps[members].real < 0).any():
                media = eps[members].real
                binds = (media.min(axis=1) < 0) | (media.max(axis=1) > media[:, [0, -1]].max(axis=1))
                # What is missing otherwise has leaked into the denser side, through a very narrow line.
                takers = np.where(binds, 2, media[:, 0] >= media[:, -1])
            else:
                continue
            found[members, takers] += total[members] - found[members].sum(axis=1)
        return found

    def warn_if_merged(self, frequencies: Array) -> None:
        near = self._lossy(self._layout.layer_eps(frequencies).imag.max(axis=0) > 0)[0]
        if len(names := list(dict.fromkeys(self.names[place] for place in self._places[near]))) > 1:
            warn_accuracy(
                f"The 3D solver cannot tell apart the loss in {' and in '.join(names)}, which lie close to "
                f"the objects, and counts all of it under {names[0]}. The other rates are not affected."
            )
