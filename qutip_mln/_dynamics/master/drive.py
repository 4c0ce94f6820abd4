"""A pulse of photons, as the emitters feel it."""

from collections.abc import Callable
from typing import NamedTuple

from ..._checks import Array


class Drive(NamedTuple):
    rabi: Callable[[Array], Array]
    """Ω[t, j] in the rotating frame: one photon's amplitude acts as H = Σ Ω_j σ+_j + h.c."""
    span: tuple[float, float]
    """The times outside which Ω is zero."""
    step: float
    """The finest time scale of the envelope. No step is longer, so none can skip a part of the pulse."""
    photons: int = 1
    detuning: float = 0.0
    """Of the carrier, so that Ω·exp(i·detuning·t) is slow. It affects the cost only."""
