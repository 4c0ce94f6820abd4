"""What every solver of a scene offers, beyond the interface of all structures."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .background.homogeneous import Vacuum, vacuum_density
from .background.interface import Background
from .beams.beam import Beam
from .beams.beam_port import BeamPort
from .bodies.body import Body
from .bodies.spacing import bounds
from .emitter import Emitter
from .interface import Response, Settings
from .port import PortName

if TYPE_CHECKING:
    from .scene import Scene

_FEW_FREQUENCIES = 16


class SceneResponse(Response):
    """Beside the common interface, the classical fields that each emitter sends out."""

    background: Background = Vacuum()
    frequency: float | None = None
    """The emitters' mean. Both defaults serve pickles of the first release."""
    origin: tuple["Scene", Settings]
    """What the scene needs to respond to other emitters. It sets this itself."""

    def __init__(self, background: Background, emitters: Sequence[Emitter]) -> None:
        self.background = background
        self.positions = np.array([emitter.position for emitter in emitters]).reshape(-1, 3)
        self.dipoles = np.array([emitter.dipole for emitter in emitters], complex).reshape(-1, 3)
        self.frequency = float(np.mean([emitter.frequency for emitter in emitters])) if emitters else None
        self._ports: dict[Beam, BeamPort] = {}

    def check_points(self, points: ArrayLike) -> Array:
        array = _checks.finite_array("points", points)
        if array.shape[-1:] != (3,):
            raise ValueError(f"Points in a Scene must have the shape (..., 3), but it is {array.shape}.")
        return array

    @abstractmethod
    def far_field(self, directions: Array, frequencies: Array) -> Array:
        """p[w, n, c, j], such that the field of d*_j tends to ω² p exp(ikr)/4πr, but for its part along n."""

    @abstractmethod
    def near_field(self, points: Array, frequencies: Array) -> Array:
        """ω²G(x, r_j)·d*_j as [w, x, c, j]."""

    def bulk_self_energy(self, frequencies: Array) -> Array:
        indices = np.sqrt(self.background.permittivity(self.positions, frequencies) + 0j).real
        vacuum = np.outer(vacuum_density(frequencies), np.linalg.norm(self.dipoles, axis=1) ** 2)
        return -1j * np.pi * indices * vacuum

    def collected(self, aperture: float, upward: bool, frequencies: Array) -> Array | None:
        """J[w, j, k] of the light that enters a lens on the z axis, if that needs no `far_field`."""
        return None

    def port(self, port: PortName) -> BeamPort:
        if not isinstance(port, Beam):
            raise ValueError(f"The port of a Scene must be a Beam(na, axis), but it is {port!r}.")
        if port not in self._ports:
            self._ports[port] = BeamPort(self, port)
        return self._ports[port]

    @property
    def accuracy(self) -> float:
        return float(self.origin[0].accuracy)

    def corners(self) -> Array:
        """Of the box around the objects that are not slabs, as [8, 3], or [0, 3] if there are none."""
        bodies = [item for item in self.origin[0].objects if isinstance(item, Body)]
        return np.stack(np.meshgrid(*bounds(bodies).T), axis=3).reshape(8, 3) if bodies else np.empty((0, 3))

    def with_emitters(self, positions: Array, dipoles: Array) -> "SceneResponse":
        """The response of the same scene to other dipoles."""
        scene, settings = self.origin
        emitters = (Emitter(r, self.frequency or 1.0, d) for r, d in zip(positions, dipoles))
        return scene._respond_in_3d(tuple(emitters), replace(settings, shared_points=True))

    def prepare_for(self, frequencies: Array) -> None:
        """`prepare_at` a few frequencies, or `prepare` the band of many."""
        if len(np.unique(frequencies)) > _FEW_FREQUENCIES:
            self.prepare((frequencies.min(), frequencies.max()))
        else:
            self.prepare_at(frequencies)
