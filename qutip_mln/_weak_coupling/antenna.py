"""A scene as a photon source: how fast it emits, and where the light goes."""

import copy
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._electrodynamics.background.directions import Directions, cone, cross_axes
from .._electrodynamics.background.homogeneous import vacuum_density
from .._electrodynamics.bodies.objects import direction, vector
from .._electrodynamics.emitter import Emitter, check_emitters
from .._electrodynamics.interface import Settings, check_frequencies, check_structure
from .._electrodynamics.scene import Scene
from .._errors import ConvergenceError
from .._memory import require_memory
from .._progress import ProgressBar

_DEGREES = (6, 9, 14, 21, 32, 48, 72, 108, 162, 243, 365)
_ANGULAR_TOLERANCE = 1e-7
_BATCH = 1024


class Antenna:
    """The weak-coupling figures of merit of an emitter in a `Scene`.

    The scene is solved once, here. Every result has a leading axis if `frequency` is an array. Shares are
    of all the quanta that the emitters give off, and the emitters have no loss of their own.

    Parameters
    ----------
    scene : Scene
    emitters : Emitter or list of Emitter
    frequency : float or 1D array, optional
        By default the mean of the emitters' own frequencies.
    amplitudes : complex array, optional
        How several emitters share one quantum. By default equally, in phase.
    executor, cache, progress_bar
        As in `find_modes`.

    Attributes
    ----------
    scene, emitters, frequency
    purcell : float or ndarray
        The decay rate over that of the emitters alone in vacuum, each on its own.
    quantum_efficiency : float or ndarray
        The share that is radiated.
    absorption : ndarray [object]
        The share that each object absorbs.
    mesh_error : float
        Estimated relative error of the rates.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> antenna = mln.Antenna(mln.Scene(), mln.Emitter((0, 0, 0), 6.0, (0.1, 0, 0)))
    >>> print(f"{antenna.purcell:.3f} {antenna.collection(0.8):.3f}")
    1.000 0.248
    """

    def __init__(
        self,
        scene: Scene,
        emitters: Emitter | Iterable[Emitter],
        frequency: ArrayLike | None = None,
        *,
        amplitudes: ArrayLike | None = None,
        executor: Executor | None = None,
        cache: str | os.PathLike[str] | None = None,
        progress_bar: ProgressBar = "auto",
    ) -> None:
        settings = Settings(executor=executor, cache=cache, progress_bar=progress_bar)
        self.emitters = check_emitters(emitters)
        response = check_structure(scene)._respond_in_3d(self.emitters, settings)
        self.scene, self._response = scene, response
        if frequency is None:
            frequency = np.mean([emitter.frequency for emitter in self.emitters])
        self._frequencies = check_frequencies(scene, frequency)
        self._shape = np.shape(frequency)
        self._amplitudes = _check_amplitudes(amplitudes, len(self.emitters))
        strength = np.linalg.norm(self._amplitudes[:, None] * response.dipoles) ** 2
        if not strength:
            raise ValueError("The excited emitters have no dipole, so they do not emit. Give them one.")

        response.prepare_at(self._frequencies)
        radiated, absorbed = response.emission(self._frequencies)
        places = (radiated | absorbed).values()
        densities = np.transpose(
            [(np.abs(self._amplitudes.conj() @ part) ** 2).sum(axis=1) for part in places]
        )
        self._density = densities.sum(axis=1)
        self.frequency = self._shaped(self._frequencies.copy())
        self.purcell = self._shaped(self._density / (vacuum_density(self._frequencies) * strength))
        self.quantum_efficiency = self._shaped(densities[:, 0] / self._density)
        self.absorption = self._shaped(densities[:, 1:] / self._density[:, None])
        self.mesh_error = response.mesh_error()

    def __repr__(self) -> str:
        peak = self._at(int(np.argmax(self.purcell)))
        where = f"peak of {self._frequencies.size} frequencies at" if self._shape else "frequency"
        return (
            f"Antenna({where} {peak.frequency:.6g}: Purcell factor {peak.purcell:.4g}, "
            f"quantum efficiency {peak.quantum_efficiency:.3g}, mesh error {self.mesh_error:.1g})"
        )

    def far_field(self, directions: ArrayLike) -> Array:
        """The photon's amplitude [..., 3] toward `directions` [..., 3], with its phase at the origin.

        Its component along a polarisation is the coupling to that time-reversed BA mode, scaled so that the
        squared modulus is a share per solid angle.
        """
        vectors = self._response.check_points(directions)
        lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
        if not lengths.all():
            raise ValueError("directions holds the zero vector, which has no direction.")
        return self._shaped(self._over_points(self._far_field, vectors / lengths))

    def pattern(self, directions: ArrayLike) -> Array:
        """The share per solid angle toward `directions` [..., 3]. It integrates to `quantum_efficiency`."""
        return (np.abs(self.far_field(directions)) ** 2).sum(axis=-1)

    def collection(self, na: float, axis: ArrayLike = (0, 0, 1)) -> Any:
        """The share that enters a lens of numerical aperture `na`, which lies in the direction `axis`."""

        def power(rule: Directions, fields: Array) -> Array:
            return (np.abs(fields) ** 2).sum(axis=2) @ rule.weights

        along = direction("axis", axis)
        return self._shaped(self._over_cone(power, self._aperture(na, along), along))

    def fibre_coupling(
        self,
        na: float,
        axis: ArrayLike = (0, 0, 1),
        *,
        mode_na: float | None = None,
        focus: ArrayLike | None = None,
        polarisation: ArrayLike | None = None,
    ) -> Any:
        """The share that an ideal, aplanatic lens couples into a Gaussian fibre mode.

        Parameters
        ----------
        na, axis
            As in `collection`.
        mode_na : float, optional
            Where the mode's intensity in the pupil falls to 1/e², as a numerical aperture. By default `na`.
            What the lens cuts off the mode is lost.
        focus : 3-vector, optional
            The point that is imaged onto the fibre. By default the mean position of the emitters.
        polarisation : complex 3-vector, optional
            Of the collimated beam, across `axis`. By default both polarisations count.
        """
        along = direction("axis", axis)
        aperture = self._aperture(na, along)
        width = aperture if mode_na is None else _checks.positive("mode_na", mode_na)
        centre = self._response.positions.mean(axis=0) if focus is None else vector("focus", focus)
        analysers = _analysers(polarisation, along)

        def power(rule: Directions, fields: Array) -> Array:
            cosines = rule.vectors @ along
            mode = np.sqrt(2 * cosines / np.pi) / width * np.exp((cosines**2 - 1) / width**2)
            phases = np.exp(1j * self._frequencies[:, None] * (rule.vectors @ centre))
            overlaps = np.einsum("wn,wnc,npc->wp", rule.weights * mode * phases, fields, rule.polarisations)
            return (np.abs(overlaps @ analysers.conj().T) ** 2).sum(axis=1)

        return self._shaped(self._over_cone(power, min(aperture, 5 * width), along))

    def near_field(self, points: ArrayLike) -> Array:
        """The classical field ω² Σ c_j G(x, r_j)·d*_j as [..., 3] at `points` [..., 3]. NaN at an emitter."""

        def field(batch: Array) -> Array:
            values = self._response.near_field(batch, self._frequencies) @ self._amplitudes
            distances = np.linalg.norm(batch[:, None] - self._response.positions, axis=2).min(axis=1)
            values[:, distances * self._frequencies.max() < 1e-9] = np.nan
            return values

        return self._shaped(self._over_points(field, self._response.check_points(points)))

    def _at(self, index: int) -> "Antenna":
        """The same at one of its frequencies."""
        if not self._shape:
            return self
        single = copy.copy(self)
        for name in ("frequency", "purcell", "quantum_efficiency", "absorption"):
            setattr(single, name, getattr(self, name)[index])
        single._frequencies, single._density, single._shape = (
            self._frequencies[[index]],
            self._density[[index]],
            (),
        )
        return single

    def _aperture(self, na: float, axis: Array) -> float:
        index = self._response.background.far_index(axis[None], self._frequencies).min()
        if not 0 < _checks.real("na", na) <= index:
            raise ValueError(
                f"na must lie above 0 and at most at {index:g} for a lens there, but it is {na}."
            )
        return float(na)

    def _shaped(self, values: Array) -> Any:
        return values.reshape(self._shape + values.shape[1:])[()]

    def _far_field(self, vectors: Array) -> Array:
        moments = self._response.far_field(vectors, self._frequencies) @ self._amplitudes
        across = moments - vectors * (vectors * moments).sum(axis=2, keepdims=True)
        incoming = self._response.background.plane_wave_density(vectors, self._frequencies)
        return across * np.sqrt(incoming / self._density[:, None])[..., None]

    def _over_points(self, field: Callable[[Array], Array], points: Array) -> Array:
        flat, count = points.reshape(-1, 3), len(self._frequencies)
        what = f"The field at {len(flat):,} points and {count:,} frequencies"
        require_memory(100.0 * count * len(flat), what, "Ask for fewer points or frequencies.")
        values = np.empty((count, len(flat), 3), complex)
        for start in range(0, len(flat), _BATCH):
            values[:, start : start + _BATCH] = field(flat[start : start + _BATCH])
        return values.reshape(count, *points.shape)

    def _over_cone(self, power: Callable[[Directions, Array], Array], na: float, axis: Array) -> Array:
        """Refine the angular rule until the share settles."""
        last, floor = np.array(np.inf), 1e-12 * np.ravel(self.quantum_efficiency)
        for degree in _DEGREES:
            rule = cone(degree, axis, np.sqrt(1 - na**2))
            share = power(rule, self._over_points(self._far_field, rule.vectors))
            if (np.abs(share - last) <= _ANGULAR_TOLERANCE * share + floor).all():
                return share
            last = share
        raise ConvergenceError(
            f"The far field has too many fringes for {len(rule.weights):,} directions. "
            "Keep the emitters, the objects and the focus within some tens of wavelengths of each other."
        )


def _check_amplitudes(amplitudes: ArrayLike | None, count: int) -> Array:
    values = np.ones(count) if amplitudes is None else _checks.finite_array("amplitudes", amplitudes, complex)
    if values.shape != (count,) or not values.any():
        raise ValueError(f"amplitudes must be {count} number(s), not all zero, but it is {amplitudes!r}.")
    return values / np.linalg.norm(values)


def _analysers(polarisation: ArrayLike | None, axis: Array) -> Array:
    """Rows of Jones vectors in the frame of `cross_axes`."""
    if polarisation is None:
        return np.eye(2)
    wanted = _checks.finite_array("polarisation", polarisation, complex)
    if wanted.shape != (3,) or not abs(wanted @ axis) < 1e-6 * np.linalg.norm(wanted):
        raise ValueError(f"polarisation must be a 3-vector across the axis, but it is {polarisation!r}.")
    return (cross_axes(axis) @ wanted)[None] / np.linalg.norm(wanted)
