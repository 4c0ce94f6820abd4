"""A channel through which light enters and leaves a structure."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._checks import Array

PortName = Any
"""How a user names a port: "left" or "right" in 1D, and a `Beam` in 3D."""


class Port(ABC):
    """One incoming BA mode for each frequency, and the outgoing mode that is its time reverse.

    Amplitudes b are normalised so that |b|² is a photon flux, and their phases refer to the origin: in
    empty space, what enters at one port leaves at its `opposite` with the `transfer` 1. With g from
    `incoming` of the port p, h from `outgoing` of the port q, and s = q.transfer(p), frequency by frequency:

        drive      H = √(2π)·Σ_j g_j·b_in·σ+_j + h.c.
        output     b_out = s·b_in − i·√(2π)·Σ_j h*_j·σ−_j
        field      E⁺(x) = √(2π)·field(x)·b_in + what the emitters radiate

    One photon thus scatters with the amplitude s − 2πi·h†(ω − H₀ − Σ)⁻¹g. The frequencies must have been
    prepared on the response. One at which the port is not open raises ValueError.
    """

    @property
    @abstractmethod
    def opposite(self) -> PortName:
        """Where the light that enters here would leave if nothing were in its way, or None for a mirror."""

    @property
    def distance(self) -> float:
        """The time of flight L from the origin to a plane past all emitters and slabs, which may be negative.

        With it, h*·exp(iωL) is causal.
        """
        return 0.0

    def fates(self, frequencies: Array) -> dict[str, tuple[Array, Array]]:
        """Where the mode that enters here ends without emitters, by destination; empty if that is unknown.

        Each has its fraction [w] of the power, and the part [w, j] of `incoming` that its modes carry.
        """
        return {}

    def is_open(self, frequencies: Array) -> Array:
        """Whether light can pass, as [w]. It cannot where the medium at infinity absorbs."""
        return np.ones(len(frequencies), bool)

    @abstractmethod
    def incoming(self, frequencies: Array) -> Array:
        """g[w, j] = −d_j·E(r_j) of the mode that enters here. g g† is its part of J."""

    @abstractmethod
    def outgoing(self, frequencies: Array) -> Array:
        """h[w, j] = −d_j·E(r_j) of the time-reversed mode that leaves here. 2π|h_j|² is a rate of emission.

        In 1D that mode is −E* of the incoming one, which keeps the factor i of the BA modes.
        """

    @abstractmethod
    def transfer(self, source_port: PortName, frequencies: Array) -> Array:
        """s[w]: the amplitude that leaves here, without emitters, for a unit one into `source_port`."""

    @abstractmethod
    def field(self, points: Array, frequencies: Array) -> Array:
        """E[w, x, c] of the incoming mode, at checked points [x, coordinate]."""
