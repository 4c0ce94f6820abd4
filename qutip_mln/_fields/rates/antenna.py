"""A scene as a photon source: how fast it emits, and where the light goes."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array
from ..._memory import require_memory
from ..._numerics.exponentials import blocks
from ..._progress import ProgressBar, reported
from ..._summary import LabUnits, Summarised
from ..background.homogeneous import vacuum_density
from ..background.response import BackgroundResponse
from ..beams.beam import Beam, Lens
from ..emitter import Emitter, check_emitters, coupling_points
from ..interface import Settings, check_frequencies, frequency_range
from ..scene import Scene, respond_in_3d
from ..scene_fields import SceneFields


class Antenna(Summarised):
    """The weak-coupling figures of merit of an emitter in a `Scene`.

    The scene is solved once, here. Every result has a leading axis if `frequency` is an array. Fractions
    are of all the quanta that the emitters give off, and the emitters have no loss of their own.
    `scene`, `emitters` and `frequency` stay available as attributes.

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
    purcell : float or ndarray
        The decay rate over that of the emitters in vacuum, each on its own. For a `GiantEmitter` that is
        the sum over its points, with no interference.
    quantum_efficiency : float or ndarray
        The fraction that is radiated, along lossless layers too.
    absorption : ndarray [object]
        The fraction that each object absorbs, slabs included.
    destinations : dict
        The fractions by the names of `DecayRates.by_destination`.
    solver : str
        "layers", "axial" or "full".
    mesh_error : float
        Estimated relative error of the rates.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> antenna = mln.Antenna(mln.Scene(), mln.Emitter((0, 0, 0), 6.0, (0.1, 0, 0)))
    >>> print(f"{antenna.purcell:.3f} {antenna.collection(0.8):.3f}")
    1.000 0.248
    """

    solver = "unknown"

    @reported("solving the antenna")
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
        points, owners = coupling_points(self.emitters)
        response = respond_in_3d(scene, points, settings)
        self.scene = scene
        self._response = response
        if frequency is None:
            frequency = np.mean([emitter.frequency for emitter in self.emitters])
        self._frequencies = check_frequencies(scene, frequency)
        self._shape = np.shape(frequency)
        self._amplitudes = _check_amplitudes(amplitudes, len(self.emitters))[owners]
        strength = np.linalg.norm(self._amplitudes[:, None] * response.dipoles) ** 2
        if not strength:
            raise ValueError("The excited emitters have no dipole, so they do not emit. Give them one.")

        response.prepare_at(self._frequencies)
        radiated, absorbed = response.emission(self._frequencies)
        densities = {
            name: (np.abs(self._amplitudes.conj() @ part) ** 2).sum(axis=1)
            for name, part in (radiated | absorbed).items()
        }
        self._density = np.sum(list(densities.values()), axis=0)
        fractions = {name: part / self._density for name, part in densities.items()}
        objects = [fractions.get(f"object {k}", 0 * self._density) for k in range(len(scene.objects))]
        self.frequency = self._shaped(self._frequencies.copy())
        self.purcell = self._shaped(self._density / (vacuum_density(self._frequencies) * strength))
        self.quantum_efficiency = self._shaped(np.sum([fractions[name] for name in radiated], axis=0))
        self.absorption = self._shaped(np.reshape(objects, (-1, len(self._density))).T)
        self.destinations = {name: self._shaped(part) for name, part in fractions.items()}
        self.mesh_error = response.rate_error()
        self.solver = response.solver

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "destinations" not in state:  # pickled by the first release
            absorbed = {f"object {k}": part for k, part in enumerate(self.absorption.T)}
            self.destinations = {"radiated": self.quantum_efficiency} | absorbed

    def _describe(self, show: LabUnits) -> str:
        peak = at_frequency(self, int(np.argmax(self.purcell)))
        where = f"peak of {self._frequencies.size} frequencies at" if self._shape else "frequency"
        return (
            f"Antenna({where} {show.frequency(peak.frequency)}: Purcell factor {peak.purcell:.4g}, quantum "
            f"efficiency {peak.quantum_efficiency:.3g}, solver {self.solver}, "
            f"mesh error {self.mesh_error:.1g})"
        )

    @reported("finding the far field")
    def far_field(self, directions: ArrayLike) -> Array:
        """The photon's amplitude [..., 3] toward `directions` [..., 3], with its phase at the origin.

        Its component along a polarisation is the coupling to that time-reversed BA mode, scaled so that the
        squared modulus is a fraction per solid angle. A direction that ends in lossy matter is refused.
        """
        vectors = self._response.check_points(directions)
        lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
        if not lengths.all():
            raise ValueError("directions holds the zero vector, which has no direction.")
        self._response.background.require_far_field((vectors / lengths).reshape(-1, 3), self._frequencies)
        fields = self._over_points(lambda some: self._far_field(some, self._frequencies), vectors / lengths)
        return self._shaped(fields / np.sqrt(self._density).reshape(-1, *[1] * vectors.ndim))

    def pattern(self, directions: ArrayLike) -> Array:
        """The fraction per solid angle [...] toward `directions` [..., 3].

        It integrates to `quantum_efficiency`, less what is guided.
        """
        return (np.abs(self.far_field(directions)) ** 2).sum(axis=-1)

    @reported("collecting the light")
    def collection(self, na: float, axis: ArrayLike = (0, 0, 1)) -> Any:
        """The fraction that enters a lens which lies in the direction `axis`.

        The numerical aperture `na` is n·sin θ, with the index n of the medium or half space on that side.
        """

        def power(vectors: Array, frequencies: Array, _: float) -> Array:
            return (np.abs(self._far_field(vectors, frequencies)) ** 2).sum(axis=2).T

        lens = lens_of(self, Beam(na, axis))
        matrix = None
        lens.index(self._frequencies)
        if not lens.axis[:2].any():
            matrix = self._response.collected(lens.beam.na, lens.upward, self._frequencies)
        if matrix is None:
            density = lens.integral(power, self._frequencies, lambda own, _: [lens.cone(own, whole=True)])
        else:
            density = (matrix @ self._amplitudes @ self._amplitudes.conj()).real
        return self._shaped(density / self._density)

    @reported("coupling the light to a fibre")
    def fibre_coupling(
        self,
        na: float,
        axis: ArrayLike = (0, 0, 1),
        *,
        mode_na: float | None = None,
        focus: ArrayLike | None = None,
        polarisation: ArrayLike | None = None,
    ) -> Any:
        """The fraction that an ideal, aplanatic lens couples into a Gaussian fibre mode.

        The arguments are those of `Beam`, but without a `polarisation` both polarisations count.
        """
        lens = lens_of(self, Beam(na, axis, mode_na=mode_na, focus=focus, polarisation=polarisation))
        overlaps = lens.overlaps(self._moments, self._frequencies)[..., 0]
        if polarisation is not None:
            overlaps = overlaps @ lens.jones(self._response.dipoles).conj()[:, None]
        return self._shaped((np.abs(overlaps) ** 2).sum(axis=1) / self._density)

    def power_spectrum(self, indices: ArrayLike, *, broadening: float = 0.0) -> Array:
        """The Purcell factor per unit of the in-plane wavenumber, in a scene of slabs alone.

        Parameters
        ----------
        indices : float or array
            Effective indices k∥/k₀, with the vacuum's k₀. Plasmons and guided modes peak at theirs.
        broadening : float
            Roughly the half width that each line gains. Without it a lossless guided mode has no width, and
            does not show. It narrows the line of a backward wave, and must stay well below that line's width.

        Returns
        -------
        ndarray, shaped as `indices`
            Its integral over all indices is `purcell`.
        """
        if not isinstance(self._response, BackgroundResponse):
            raise ValueError(
                "Objects mix the in-plane wavenumbers, so only a scene of slabs alone has a power spectrum. "
                "Use pattern and destinations."
            )
        values, width = _checks.finite_array("indices", indices), _checks.real("broadening", broadening)
        if (values < 0).any() or width < 0:
            raise ValueError("indices and broadening must not be negative.")
        count, flat = len(self._frequencies), values.ravel()
        require_memory(
            20.0 * count * flat.size, "This power spectrum", "Ask for fewer indices or frequencies."
        )
        density, cost = np.empty((count, flat.size)), len(self._response.background.layers.materials)
        for part in blocks(flat.size, 10 * cost + (30 + count) * len(self._amplitudes) ** 2):
            matrices = self._response.by_wavenumber(flat[part] - 1j * width, self._frequencies)
            if width:  # Two Lorentzians whose tails cancel keep the far larger Re G out.
                matrices = 2 * matrices - self._response.by_wavenumber(
                    flat[part] - 2j * width, self._frequencies
                )
            density[:, part] = (matrices @ self._amplitudes @ self._amplitudes.conj()).real
        density *= (np.ravel(self.purcell) / self._density)[:, None]
        return self._shaped(density.reshape(count, *values.shape))

    @reported("finding the near field")
    def near_field(self, points: ArrayLike) -> Array:
        """The classical field ω² Σ c_j G(x, r_j)·d*_j as [..., 3] at `points` [..., 3]. NaN at an emitter."""

        def field(batch: Array) -> Array:
            values = self._response.near_field(batch, self._frequencies) @ self._amplitudes
            distances = np.linalg.norm(batch[:, None] - self._response.positions, axis=2).min(axis=1)
            values[:, distances * self._frequencies.max() < 1e-9] = np.nan
            return values

        return self._shaped(self._over_points(field, self._response.check_points(points)))

    def _shaped(self, values: Array) -> Any:
        return values.reshape(self._shape + values.shape[1:])[()]

    def _moments(self, vectors: Array, frequencies: Array) -> Array:
        return self._response.far_field(vectors, frequencies) @ self._amplitudes[:, None]

    def _far_field(self, vectors: Array, frequencies: Array) -> Array:
        """[w, n, c], whose squared modulus is J per solid angle."""
        moments = self._moments(vectors, frequencies)[..., 0]
        across = moments - vectors * (vectors * moments).sum(axis=2, keepdims=True)
        return across * np.sqrt(self._response.background.plane_wave_density(vectors, frequencies))[..., None]

    def _over_points(self, field: Callable[[Array], Array], points: Array) -> Array:
        flat, count = points.reshape(-1, 3), len(self._frequencies)
        what = f"The field at {len(flat):,} points and {count:,} frequencies"
        require_memory(100.0 * count * len(flat), what, "Ask for fewer points or frequencies.")
        values = np.empty((count, len(flat), 3), complex)
        # A mesh's far field takes a matrix over its points for each direction. Layers gain from tables.
        cost = 10 * count * len(self._amplitudes) if isinstance(self._response, BackgroundResponse) else 2048
        for part in blocks(len(flat), cost):
            values[:, part] = field(flat[part])
        return values.reshape(count, *points.shape)


def at_frequency(antenna: Antenna, index: int) -> Antenna:
    """The same at one of its frequencies."""
    if not antenna._shape:
        return antenna
    single = copy.copy(antenna)
    for name in ("frequency", "purcell", "quantum_efficiency", "absorption"):
        setattr(single, name, getattr(antenna, name)[index])
    single.destinations = {name: part[index] for name, part in antenna.destinations.items()}
    single._frequencies = antenna._frequencies[[index]]
    single._density = antenna._density[[index]]
    single._shape = ()
    return single


def fields_of(antenna: Antenna) -> SceneFields:
    return antenna._response


def lens_of(antenna: Antenna, beam: Beam) -> Lens:
    fields = antenna._response
    low, high = frequency_range(antenna.scene)
    covered = None if fields.frequency is None else min(max(fields.frequency, low), high)
    return Lens(beam, fields.background, fields.positions, covered)


def _check_amplitudes(amplitudes: ArrayLike | None, count: int) -> Array:
    values = np.ones(count) if amplitudes is None else _checks.finite_array("amplitudes", amplitudes, complex)
    if values.shape != (count,) or not values.any():
        raise ValueError(f"amplitudes must be {count} number(s), not all zero, but it is {amplitudes!r}.")
    return values / np.linalg.norm(values)
