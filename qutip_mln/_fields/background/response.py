"""What emitters see of a scene with no objects."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Array, Band
from ..._materials.evaluate import knots
from ..._numerics.factors import adjoint, square_root
from ..emitter import Emitter
from ..interface import Emission, FieldSample, Sample
from ..scene_fields import SceneFields, Scenery
from ..scene_response import SceneResponse
from .homogeneous import direct_couplings
from .layers import require_transparent_host, transparent
from .pairs import DipolePairs
from .sommerfeld import integrand

_ON_INTERFACE = 1e-9  # of the wavelength over 2π


class BackgroundResponse(SceneResponse):
    """Complete for a homogeneous medium."""

    solver = "layers"

    def __init__(self, scenery: Scenery, emitters: Sequence[Emitter]) -> None:
        super().__init__(scenery, emitters)
        layers = self.background.layers
        heights = self.positions[:, 2]
        faces = np.concatenate([[-np.inf], layers.interfaces, [np.inf]])
        homes = layers.index(heights)
        gaps = np.minimum(heights - faces[homes], faces[homes + 1] - heights)
        least = _ON_INTERFACE / (self.frequency or 1) + 1e-13 * np.abs(heights)
        if (gaps <= least).any():
            j = int(np.argmax(gaps <= least))
            raise ValueError(
                f"Emitter {j} lies on the interface at z = {heights[j]:g}, where its decay rate and shift "
                "are not defined. Move it into one of the layers, by a fraction of a nanometre at least."
            )

    def _require_transparent(self, frequencies: Array) -> None:
        layers = self.background.layers
        homes, firsts = np.unique(layers.index(self.positions[:, 2]), return_index=True)
        eps = layers.permittivities(frequencies)[:, homes]
        for n in np.flatnonzero(~transparent(eps).all(axis=0)):
            require_transparent_host(firsts[n], layers.title(homes[n]), eps[:, n], frequencies)

    def prepare(self, band: Band) -> None:
        self.prepare_at(np.array(band))

    def prepare_at(self, frequencies: Array) -> None:
        self._require_transparent(frequencies)

    def knots(self) -> Array:
        return knots(self.background.layers.materials)

    def self_energy(self, frequencies: Array) -> Array:
        self._require_transparent(frequencies)
        eps = self.background.layers.permittivities(frequencies)[:, 0]
        return -direct_couplings(self.positions, self.dipoles, eps, frequencies)

    def own_self_energy(self, frequencies: Array) -> Array:
        self._require_transparent(frequencies)
        return self.bulk_self_energy(frequencies)

    def _factor(self, density: Array) -> Array:
        """Couplings from J, as exact for a weak dipole as for a strong one."""
        sizes = np.linalg.norm(self.dipoles, axis=1)[:, None]
        divisors = np.where(sizes > 0, sizes, 1)
        return sizes * square_root(density / (divisors * divisors.T))

    def sample(self, frequencies: Array) -> Sample:
        energy = self.self_energy(frequencies)
        couplings = self._factor((adjoint(energy) - energy) / (2j * np.pi))
        return Sample({"BA": couplings, "MA": couplings[:, :, :0]}, np.diagonal(energy, axis1=1, axis2=2))

    def emission(self, frequencies: Array) -> Emission:
        return Emission({"radiated": self.sample(frequencies).couplings["BA"]}, {})

    def emission_alone(self, frequencies: Array) -> Emission:
        own = self.background.green(self.positions[:1], self.positions[:1], frequencies)[:, 0, 0, :1, :1].imag
        return Emission(
            {"radiated": np.sqrt(own / np.pi) * np.linalg.norm(self.dipoles, axis=1)[:, None]}, {}
        )

    def field(self, points: Array, frequencies: Array, families: tuple[str, ...]) -> FieldSample:
        regular = self.background.green(points, self.positions, frequencies).imag
        density = -np.einsum("wxjcb,jb->wxcj", regular, self.dipoles.conj()) / np.pi
        return FieldSample(density * ("BA" in families), density)

    def by_wavenumber(self, indices: Array, frequencies: Array) -> Array:
        """J[w, u, j, k] per unit of u = k/ω. An imaginary part of u broadens the lines."""
        layers, pairs = self.background.layers, DipolePairs(self.positions, self.dipoles)
        interfaces, eps = layers.interfaces, layers.permittivities(frequencies)
        if not len(interfaces):
            interfaces, eps = self.positions[:, 2].min(keepdims=True) - 1 / frequencies.max(), eps[:, [0, 0]]
        parts = []
        for omega, media in zip(frequencies, eps):
            values = integrand(interfaces, media, omega, indices, pairs.geometry).imag
            parts.append(pairs.matrix(pairs.project(omega**3 / np.pi * values)))
        return np.array(parts)

    def far_field(self, directions: Array, frequencies: Array) -> Array:
        return self.background.far_fields(directions, self.positions, self.dipoles.conj(), frequencies)

    def near_field(self, points: Array, frequencies: Array) -> Array:
        return self.background.dipole_fields(points, self.positions, self.dipoles.conj(), frequencies)


class BeamAloneResponse(BackgroundResponse):
    """Bodies and no emitter. A port solves for what they scatter, with a solver of this `kind`."""

    def __init__(self, scenery: Scenery, kind: type[SceneFields]) -> None:
        super().__init__(scenery, ())
        self.solver = kind.solver
        self._kind = kind

    def mesh_error(self) -> float:
        return self.scenery.accuracy

    def _solver_class(self) -> type[SceneFields]:
        return self._kind
