"""What the objects of a scene scatter of a beam. The solvers know only dipoles as sources, so a few distant
ones stand in for it: those whose fields add up to the beam's wherever the objects are."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._numerics.piecewise import Piecewise
from ..bodies.spacing import bounds
from ..memo import LastCall, share_of_largest
from ..scene_fields import SceneFields
from .beam import Lens
from .directions import cross_axes, through_lens

_DISTANCE = 10
"""In wavelengths plus radii of the objects. Nearer dipoles need larger moments, which cancel."""
_LOWEST_COSINE = 0.25  # of a candidate's direction with the pole
_MOST_DIPOLES = 100
_INTERPOLATION = 1e-7  # of the largest moment
_AIM, _REFUSAL = 0.3, 3  # the misfits, over the accuracy, at which the choice ends and a fit is refused


class EquivalentDipoles:
    def __init__(
        self,
        response: SceneFields,
        lens: Lens,
        incident: Callable[[Array, Array], Array],
        frequencies: Array,
    ) -> None:
        self._background = response.background
        self._incident = incident
        self._goal = response.scenery.accuracy
        self._band = np.array([frequencies.min(), frequencies.max()])
        low, high = bounds(response.scenery.bodies)
        radius = np.linalg.norm(high - low) / 2
        centre = (low + high) / 2
        wavenumbers = lens.index(self._band) * self._band
        count = min(int(8 * (wavenumbers.max() * radius + 2) ** 2), 4 * _MOST_DIPOLES)
        self._points = np.random.default_rng(0).uniform(low, high, (50 + count, 3))
        pole = lens.pole
        if lens.layered:
            face = self._background.layers.interfaces[-lens.upward]
            centre[2] = pole[2] * max(pole[2] * centre[2], pole[2] * face)
        vectors = _spiral(count, pole)
        places = centre + _DISTANCE * (radius + 2 * np.pi / wavenumbers.min()) * vectors
        self._positions = np.repeat(places, 2, axis=0)
        self._dipoles = through_lens(vectors, pole).reshape(-1, 3)
        chosen = self._choose(np.unique(np.linspace(self._band[0], self._band[1], 3)))
        self._positions = self._positions[chosen]
        self._dipoles = self._dipoles[chosen]
        self._response = response.with_emitters(self._positions, self._dipoles)
        self._moments = LastCall(Piecewise(self._fit, partial(share_of_largest, _INTERPOLATION)))
        self.serves(frequencies)

    def serves(self, frequencies: Array) -> bool:
        """Whether these lie within its band. If so, it gets ready for them."""
        if inside := bool(self._band[0] <= frequencies.min() and frequencies.max() <= self._band[1]):
            self._response.prepare_for(frequencies)
        return inside

    def _system(self, frequencies: Array) -> tuple[Array, Array]:
        """The fields of the dipoles [w, row, dipole] and of the beam [w, row, 1] at the points."""
        fields = self._background.dipole_fields(self._points, self._positions, self._dipoles, frequencies)
        beam = self._incident(self._points, frequencies).reshape(len(frequencies), -1, 1)
        return fields.reshape(*beam.shape[:2], -1), beam

    def _choose(self, frequencies: Array) -> list[int]:
        """Add the dipole that takes most off the misfit, until that is well below the goal."""
        columns, misfit = (
            part / np.linalg.norm(part, axis=1, keepdims=True) for part in self._system(frequencies)
        )
        chosen: list[int] = []
        while np.linalg.norm(misfit, axis=1).max() > _AIM * self._goal and len(chosen) < _MOST_DIPOLES:
            sizes = np.linalg.norm(columns, axis=1, keepdims=True)
            gains = np.abs(misfit.conj().swapaxes(1, 2) @ columns) / np.maximum(sizes, 1e-7)
            chosen.append(int((gains**2).sum(axis=0).argmax()))
            unit = (columns / np.maximum(sizes, 1e-300))[:, :, chosen[-1:]]
            columns, misfit = (
                part - unit * (unit.conj().swapaxes(1, 2) @ part) for part in (columns, misfit)
            )
        self._require_fit(np.linalg.norm(misfit, axis=1).max())
        return chosen

    def _fit(self, frequencies: Array) -> Array:
        """Moments [w, dipole]."""
        columns, beam = self._system(frequencies)
        moments = np.linalg.pinv(columns, 1e-12) @ beam
        self._require_fit(
            (np.linalg.norm(columns @ moments - beam, axis=1) / np.linalg.norm(beam, axis=1)).max()
        )
        return moments[..., 0]

    def _require_fit(self, misfit: float) -> None:
        if not misfit <= _REFUSAL * self._goal:
            raise ConvergenceError(
                f"The light that the objects scatter of this beam is known only to {misfit:.1g}: they are "
                "too large, or the range of frequencies is too wide. Narrow it, or raise "
                "Scene(accuracy=...). The beam's coupling to the emitters has no such limit."
            )

    def far_field(self, directions: Array, frequencies: Array) -> Array:
        """The objects' part of p, as [w, n, c, 1]."""
        own = self._background.far_fields(directions, self._positions, self._dipoles, frequencies)
        return self._weighted(self._response.far_field(directions, frequencies) - own, frequencies)

    def near_field(self, points: Array, frequencies: Array) -> Array:
        """The objects' part of the field, as [w, x, c]."""
        own = self._background.dipole_fields(points, self._positions, self._dipoles, frequencies)
        return self._weighted(self._response.near_field(points, frequencies) - own, frequencies)[..., 0]

    def _weighted(self, fields: Array, frequencies: Array) -> Array:
        return fields @ self._moments(frequencies, np.unique(self._band))[:, None, :, None]


def _spiral(count: int, pole: Array) -> Array:
    """Directions that are spread evenly over the side of `pole`."""
    cosines = np.linspace(1, _LOWEST_COSINE, count)[:, None]
    angles = np.pi * (3 - 5**0.5) * np.arange(count)
    across = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.sqrt(1 - cosines**2) * across @ cross_axes(pole) + cosines * pole
