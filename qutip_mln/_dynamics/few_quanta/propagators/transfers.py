"""Field operators as filters on the emitters: P̂(z) = T(z)·σ̂(z), in one window.

    field      T = ω²G(x, r_j)·d*_j
    port       T = −i√(2π)·h*_j·exp(iωL)
    channel    T = ∫ J_channel(ω)/(z − ω) dω

The last two are known on the real axis. A Cauchy integral lifts them to the line of the Bromwich integral.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._baths.continuum.continuum_bath import ContinuumBath
from ...._baths.continuum.window_filters import sample_filter
from ...._baths.continuum.windows import Filter, Window, taper
from ...._checks import Array
from ...._fields.port import PortName
from ...finite_band.band_probes import farthest, leaving

_LEAD = 60.0
"""Over the width of a flank: how long before its front a tapered filter rings. More takes more panels."""


class Transfer(NamedTuple):
    filter: Filter
    variation: Callable[[Array], Array]
    """T − T_∞ on the line of the Bromwich integral, if the filter has a series."""


def field_transfer(
    bath: ContinuumBath, window: Window, height: float, lift: float, points: Array
) -> Transfer:
    def near_field(frequencies: Array) -> Array:
        values = bath.response.near_field(points, frequencies + 1j * height if height else frequencies)
        return values.reshape(len(frequencies), points.size, -1)

    delay = farthest(points, bath.emitters)
    validity = bath.validity
    found = sample_filter(window, near_field, bath.response, validity, delay=delay, group=points.shape[1])
    return Transfer(found, lambda x: found.series(x, lift))


def port_transfer(bath: ContinuumBath, window: Window, damping: float, name: PortName) -> Transfer:
    function = partial(leaving, bath, name)
    validity = bath.validity
    found = sample_filter(window, function, bath.response, validity, pieces=int(_LEAD / 15) + 1)
    if found.variation is None:
        return Transfer(found, np.zeros_like)
    corners = window.extent.corners(found.scale)
    lead = min(_LEAD / np.diff(corners)[[0, 2]].min(), 1 / damping)
    delayed = found.series.times(lambda x: taper(x, corners) * np.exp(1j * lead * x) * 1j / (2 * np.pi))
    return Transfer(
        found, lambda x: delayed.cauchy(x + 1j * damping) * np.exp(lead * (damping - 1j * x))[:, None, None]
    )


def channel_transfer(bath: ContinuumBath, window: Window, damping: float, name: str) -> Transfer:
    density = bath.channel_filter(window, name)
    found = density._replace(asymptote=-1j * np.pi * density.asymptote)
    if found.variation is None:
        return Transfer(found, np.zeros_like)
    tapered = found.series.times(partial(taper, corners=window.extent.corners(found.scale)))
    return Transfer(found, lambda x: tapered.cauchy(x + 1j * damping))
