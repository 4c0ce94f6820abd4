"""Coherent light that enters through a port."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from .. import _checks
from .port import PortName

Envelope = Callable[[float], complex]

STRENGTHS = (
    "Give a steady laser either an amplitude, whose square is the photon flux, or a Rabi frequency as rabi=. "
    "For a pulse, the amplitude is a function of time, and area= scales it."
)


@dataclass(frozen=True, eq=False)
class Laser:
    """A steady or pulsed laser, for the argument `light`.

    The emitters feel its field as the structure enhances, delays and filters it. Give its strength in one
    way. `scattering` needs none.

    Parameters
    ----------
    frequency : float
        The angular frequency.
    port : "left", "right" or Beam
        Where it comes in.
    amplitude : complex or function of t, optional
        Its square is the incoming photon flux. A function is the envelope of a pulse, as it would pass the
        origin with no structure there.
    rabi : float, optional
        In place of a steady amplitude: the Rabi frequency of the most strongly driven emitter.
    area : float, optional
        Scale the pulse to this area, such as π, at the most strongly driven emitter.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> atom = mln.Emitter(0.0, 1e6, 1e-3)  # its decay rate is 1
    >>> print(mln.steady_state(mln.Stack(), [atom], light=mln.Laser(1e6, rabi=1)).populations.round(4))
    [0.3333]
    """

    frequency: float
    _: KW_ONLY
    port: PortName = "left"
    amplitude: complex | Envelope | None = None
    rabi: float | None = None
    area: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", _checks.scale("frequency", self.frequency))
        if callable(self.amplitude):
            if self.rabi is not None:
                raise ValueError("A pulse has no one Rabi frequency. Scale it by area, not by rabi.")
            if self.area is not None:
                _checks.real("area", self.area)
        elif self.area is not None or (self.amplitude is not None and self.rabi is not None):
            raise ValueError(STRENGTHS)
        elif self.rabi is not None:
            _checks.real("rabi", self.rabi)
        elif self.amplitude is not None and _checks.finite_array("amplitude", self.amplitude, complex).ndim:
            raise TypeError("amplitude must be one number, or a function of time.")
