"""What emitters see of a scene with no objects."""

import numpy as np

from ..._checks import Array
from ..._numerics.factors import square_root
from ..interface import Emission, FieldSample, Sample
from ..scene_response import SceneResponse


class BackgroundResponse(SceneResponse):
    solver = "layers"

    def _couplings(self, frequencies: Array) -> tuple[Array, Array]:
        reaction = self.background.coupling_matrix(self.positions, self.dipoles, frequencies)
        density = (reaction - reaction.conj().swapaxes(1, 2)) / (2j * np.pi)
        return square_root(density), -reaction

    def sample(self, frequencies: Array) -> Sample:
        couplings, energy = self._couplings(frequencies)
        return Sample({"BA": couplings, "MA": couplings[:, :, :0]}, np.diagonal(energy, axis1=1, axis2=2))

    def self_energy(self, frequencies: Array) -> Array:
        return -self.background.coupling_matrix(self.positions, self.dipoles, frequencies)

    def emission(self, frequencies: Array) -> Emission:
        return Emission({"radiated": self._couplings(frequencies)[0]}, {})

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        regular = self.background.green(points, self.positions, frequencies).imag
        density = -np.einsum("wxjcb,jb->wxcj", regular, self.dipoles.conj()) / np.pi
        return FieldSample(density * ("BA" in families), density)

    def far_field(self, directions: Array, frequencies: Array) -> Array:
        return self.background.far_fields(directions, self.positions, self.dipoles.conj(), frequencies)

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return self.background.dipole_fields(points, self.positions, self.dipoles.conj(), frequencies)
