"""What every solver of a scene offers, beyond the interface of all structures."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .background.homogeneous import Vacuum
from .background.interface import Background
from .emitter import Emitter
from .interface import Response


class SceneResponse(Response):
    """Beside the common interface, the classical fields that each emitter sends out."""

    background: Background = Vacuum()
    """The default serves pickles of the first release, which knew no other."""

    def __init__(self, background: Background, emitters: Sequence[Emitter]) -> None:
        self.background = background
        self.positions = np.array([emitter.position for emitter in emitters])
        self.dipoles = np.array([emitter.dipole for emitter in emitters], complex)

    def check_points(self, points: ArrayLike) -> Array:
        array = _checks.finite_array("points", points)
        if array.shape[-1:] != (3,):
            raise ValueError(f"Points in a Scene must have the shape (..., 3), but it is {array.shape}.")
        return array

    @abstractmethod
    def far_field(self, directions: Array, frequencies: Array) -> Array:
        """p[w, n, c, j], such that the field of d*_j tends to ω² p exp(iωr)/4πr, but for its part along n."""

    @abstractmethod
    def near_field(self, points: Array, frequencies: Array) -> Array:
        """ω²G(x, r_j)·d*_j as [w, x, c, j]."""
