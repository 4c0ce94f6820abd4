"""What `evolve` returns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _checks
from .._checks import Array
from .._modes.discrete_bath import DiscreteBath
from .._modes.modes import Modes
from .._solvers.evolution import Evolution
from . import fields, photons
from .correlations import Detections
from .emitters import EmitterDynamics


class Result(EmitterDynamics):
    """The emitters and their light over time. All but the populations is computed when you ask for it.

    Fields are in the lab frame. A point is a number in 1D and a 3-vector in 3D. The argument `out_of_band` of
    the field observables says whether to add the field of the modes outside the band, which matters near
    the emitters. By default it is added if the band was automatic, and left out if you gave the band.

    Attributes
    ----------
    times : ndarray
    populations : ndarray
        ⟨σ+σ−⟩ as [j, t].
    stats : dict
        The method, the run time in seconds, the number of modes and their error estimates.
    """

    def __init__(self, evolution: Evolution, times: Array, run_time: float) -> None:
        super().__init__(times, evolution.populations, evolution.initial.space, evolution.factors)
        self._evolution = evolution
        self._photons: dict[str, Array] = {}
        self.stats: dict[str, Any] = {
            "method": " + ".join(evolution.methods),
            "run time": run_time,
            "modes": len(self.modes),
            "band error": self.modes.band_error,
            "mesh error": self.modes.mesh_error,
        }

    @property
    def modes(self) -> Modes:
        """The modes of the model."""
        return self._evolution.model.modes

    def entropy(self, base: float = np.e) -> Array:
        """The entanglement entropy between the emitters and the field at each time, for a pure start."""
        if not self._evolution.initial.is_pure:
            raise ValueError(
                "The entanglement entropy is undefined for a mixed initial state. "
                "qutip.entropy_vn of emitter_states gives the emitters' own entropy."
            )
        if _checks.positive("base", base) == 1:
            raise ValueError("base must not be 1. Use 2 for bits.")
        weights = np.concatenate([np.linalg.svd(part, compute_uv=False) ** 2 for part in self._factors()])
        return np.maximum(special.entr(weights).sum(axis=1), 0) / np.log(base)

    def field(self, x: ArrayLike, *, out_of_band: bool | None = None) -> Array:
        """The one-photon amplitude ⟨ground, vacuum|E⁺(x)|ψ(t)⟩ as [t, x], or [t, x, component] in 3D.

        It needs a pure start with at most one quantum.
        """
        return fields.amplitude(self._evolution, x, out_of_band)

    def intensity(self, x: ArrayLike, *, out_of_band: bool | None = None) -> Array:
        """⟨E⁻(x)·E⁺(x)⟩ as [t, x]."""
        return fields.intensity(self._evolution, x, out_of_band)

    def g1(
        self, x1: ArrayLike, x2: ArrayLike, t: float, taus: ArrayLike, *, out_of_band: bool | None = None
    ) -> Array:
        """⟨E⁻(x1, t)·E⁺(x2, t + τ)⟩ over the root of the two intensities, for each τ ≥ 0."""
        return Detections(self._evolution, self.times[0], x1, x2, t, taus, out_of_band).g1()

    def g2(
        self, x1: ArrayLike, x2: ArrayLike, t: float, taus: ArrayLike, *, out_of_band: bool | None = None
    ) -> Array:
        """Coincidences of a detection at (x1, t) and one at (x2, t + τ), over the two intensities.

        t need not be one of `times`, and t + τ may reach up to the duration of the modes. In 3D both
        detectors take every polarisation.
        """
        return Detections(self._evolution, self.times[0], x1, x2, t, taus, out_of_band).g2()

    def photons(self, channel: str | None = None) -> Array:
        """The mean number of photons at each time: all, "BA", "MA", or those bound for a destination."""
        if channel is None:
            return np.maximum(
                self._evolution.initial.mean_quanta - self._evolution.populations.sum(axis=0), 0
            )
        return self._shares(self.modes._channels_with(channel))[channel]

    def budget(self) -> dict[str, Array]:
        """The quanta in "emitters", "BA" and "MA" at each time. They add up to the initial number."""
        return self._shares(photons.families(self.modes))

    def destinations(self) -> dict[str, Array]:
        """The quanta in "emitters", and the photons by where they end up, at each time.

        The places are "left", "right" and "slab 0", ... in 1D, and "radiated" and "object 0", ... in 3D.
        A photon counts for the place that it would reach if the emitters were taken away at that time.
        """
        return self._shares(photons.destinations(self.modes))

    def spectrum(self, frequencies: ArrayLike, t: float | None = None, channel: str | None = None) -> Array:
        """Photons per unit of angular frequency. Its integral over the band is ``photons(channel)``.

        Parameters
        ----------
        frequencies : float or 1D array
            In the lab frame, inside the band.
        t : float, optional
            By default, the last time.
        channel : str, optional
            As in `photons`.
        """
        omega = _checks.finite_vector("frequencies", frequencies)
        elapsed = (self.times[-1] if t is None else _checks.real("t", t)) - self.times[0]
        if elapsed < 0:
            raise ValueError(
                f"t = {t:g} lies before the initial state at {self.times[0]:g}. Choose a later time."
            )
        self.modes._require_within_duration("t", elapsed)
        values = photons.spectrum(self._evolution.reaching(elapsed), omega, elapsed, channel)
        return values.reshape(np.shape(frequencies))[()]

    def _shares(self, baths: dict[str, DiscreteBath]) -> dict[str, Array]:
        if not set(baths) <= set(self._photons):
            self._photons |= photons.photon_numbers(self._evolution, baths)
        return {"emitters": self.populations.sum(axis=0)} | {
            name: self._photons[name].copy() for name in baths
        }
