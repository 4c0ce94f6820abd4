"""What `evolve` returns."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _checks
from .._baths.modes import Modes
from .._checks import Array
from .._dynamics.dynamics import Dynamics
from .._error_of import HasErrors, SecondCalculation, sum_of_changes
from .._errors import quietly
from .._fields.port import PortName
from .._memory import require_memory
from .._progress import reported
from .._summary import LabUnits
from . import fields, photons
from .correlations import Detections, coincidence_map
from .emitters import EmitterDynamics


class Result(EmitterDynamics, HasErrors):
    """The emitters and their light over time. All but the populations is computed when you ask for it.

    Fields are in the lab frame, and hold the incident pulse if there is one. A point is a number in 1D and a
    3-vector in 3D. The argument `out_of_band` of the field observables says whether to add the field of the
    modes outside the band, which matters near the emitters. By default you get the whole field if you gave
    no band, and the band's part if you did.

    Attributes
    ----------
    times : ndarray
    populations : ndarray
        ⟨σ+σ−⟩ as [j, t].
    stats : dict
        "method", "solver", "run time" in seconds, the "errors" by cause, "band error", "mesh error", and
        the number of "modes", which with no band is that of the frequencies sampled.
    """

    _seconds: list[SecondCalculation] | None = None
    _MEASURED = (
        *("populations", "concurrence", "entropy", "field", "intensity", "flux", "G2", "g1", "g2"),
        *("photons", "budget", "destinations", "spectrum"),
    )

    def __init__(self, evolution: Dynamics, times: Array, started: float) -> None:
        super().__init__(times, evolution.populations, evolution.space, evolution.factors)
        self._evolution, self._origin = evolution, float(times[0])
        self._photons: dict[str, Array] = {}
        self._run_time = time.perf_counter() - started

    @cached_property
    def stats(self) -> dict[str, Any]:
        run = self._evolution
        response = run.bath.origin.known_response
        return {
            "method": next((m for m in run.methods if m != "spectral"), "spectral"),
            "solver": response and response.solver,
            "run time": self._run_time,
            "modes": run.size,
            "errors": dict(self._errors),
            "band error": self.modes.band_error if run.has_band else self._errors["band"],
            "mesh error": self.modes.mesh_error,
        }

    @cached_property
    @reported("measuring the error")
    def _errors(self) -> dict[str, float]:
        return self._evolution.errors

    def __getstate__(self) -> dict[str, Any]:
        """The errors go with it, since a costly structure would have to be solved again for them."""
        return vars(self) | {"stats": self.stats, "_errors": self._errors, "_seconds": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_origin": float(state["times"][0])} | state)

    @property
    def modes(self) -> Modes:
        """The modes of the model."""
        return self._evolution.model.modes

    @property
    def error(self) -> float:
        """The largest error of the populations: the sum of ``stats["errors"]``.

        It covers the band, the sampling, the mesh and the rotating wave. For other observables, see
        `error_of`.
        """
        return min(sum(self._errors.values()), 1.0)

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        values = observe(self)
        if self._seconds is None:
            with quietly():
                runs = self._evolution.second_calculations()
                self._seconds = [SecondCalculation(Result(run, self.times, 0.0), w) for run, w in runs]
        run = self._evolution
        relative = run.unmeasured_error + (run.misses_wavefronts and name in ("flux", "intensity", "G2"))
        unmeasured = relative * np.abs(values).max(initial=0)
        return unmeasured + sum_of_changes(values, self._seconds, observe)

    def _describe(self, show: LabUnits) -> str:
        return " ".join(filter(None, [super()._describe(show), self._doubt(show)]))

    def _doubt(self, show: LabUnits) -> str:
        """A sentence on a line whose position is uncertain, if there is one."""
        line = self._evolution.model_errors.uncertain_line()
        return line.describe(show) if line else ""

    def entropy(self, base: float = np.e) -> Array:
        """The entanglement entropy between the emitters and the field, for a pure state, as [t]."""
        if not self._evolution.initial.is_pure:
            raise ValueError(
                "The entanglement entropy is undefined for a mixed initial state. "
                "qutip.entropy_vn of emitter_states gives the emitters' own entropy."
            )
        if _checks.positive("base", base) == 1:
            raise ValueError("base must not be 1. Use 2 for bits.")
        weights = np.concatenate([np.linalg.svd(part, compute_uv=False) ** 2 for part in self._factors()])
        return np.maximum(special.entr(weights).sum(axis=1), 0) / np.log(base)

    @reported("finding the field")
    def field(self, x: ArrayLike, *, out_of_band: bool | None = None) -> Array:
        """The one-photon amplitude ⟨ground, vacuum|E⁺(x)|ψ(t)⟩ as [t, x], or [t, x, component] in 3D.

        It needs a pure initial state with at most one quantum.
        """
        return fields.amplitude(fields.for_fields(self._evolution, out_of_band), x, out_of_band)

    @reported("finding the intensity")
    def intensity(self, x: ArrayLike, *, out_of_band: bool | None = None) -> Array:
        """⟨E⁻(x)·E⁺(x)⟩ as [t, x]."""
        return fields.intensity(fields.for_fields(self._evolution, out_of_band), x, out_of_band)

    @reported("finding the flux")
    def flux(self, port: PortName) -> Array:
        """The photons per unit time that leave at a port, as [t].

        A port is "left" or "right" in 1D, and a `Beam` in 3D. They are counted as they pass the outermost
        emitter or face on that side.
        """
        return fields.flux(self._evolution, port)

    @reported("finding the coincidences")
    def G2(self, port: PortName, other: PortName | None = None) -> Array:
        """Coincidences per unit time squared as [t1, t2], with t1 at `port` and t2 at `other` or `port`.

        Over ``flux(port)[:, None] * flux(other)`` this is g2. Its integral is the mean number of such pairs.
        """
        require_memory(32.0 * len(self.times) ** 2, f"G2 at {len(self.times):,}² times", "Use fewer times.")
        return coincidence_map(self._evolution, port, port if other is None else other, self._evolution.times)

    @reported("finding g1")
    def g1(
        self, x1: ArrayLike, x2: ArrayLike, t: float, taus: ArrayLike, *, out_of_band: bool | None = None
    ) -> Array:
        """⟨E⁻(x1, t)·E⁺(x2, t + τ)⟩ over the root of the two intensities, for each τ ≥ 0."""
        return Detections(self._evolution, self._origin, x1, x2, t, taus, out_of_band).g1()

    @reported("finding g2")
    def g2(
        self, x1: ArrayLike, x2: ArrayLike, t: float, taus: ArrayLike, *, out_of_band: bool | None = None
    ) -> Array:
        """Coincidences of a detection at (x1, t) and one at (x2, t + τ), over the two intensities.

        t need not be one of `times`, and t + τ may reach up to the duration of the modes. In 3D both
        detectors take every polarisation. x1 and x2 may also be ports. The shape is that of `taus`.
        """
        return Detections(self._evolution, self._origin, x1, x2, t, taus, out_of_band).g2()

    def photons(self, channel: str | None = None) -> Array:
        """The mean number of photons as [t]: all, "BA", "MA", or those bound for a destination."""
        if channel is None:
            return self._evolution.total_photons
        return self._quanta_in(self._evolution.bath.channels_with(channel))[channel]

    def budget(self) -> dict[str, Array]:
        """The quanta in "emitters", "BA" and "MA", each as [t]. They add up to the initial number."""
        return self._quanta_in(photons.families(self._evolution.bath))

    def destinations(self) -> dict[str, Array]:
        """The quanta in "emitters", and the photons by where they end up, at each time.

        The places are "left", "right" and "slab 0", ... in 1D. In 3D they are "object 0", ... and
        "radiated", or with slabs "up", "down" and "guided".
        A photon counts for the place that it would reach if the emitters were taken away at that time.
        """
        return self._quanta_in(photons.destinations(self._evolution.bath))

    @reported("finding the spectrum")
    def spectrum(self, frequencies: ArrayLike, t: float | None = None, channel: str | None = None) -> Array:
        """Photons per unit of angular frequency. Its integral is ``photons(channel)``.

        Parameters
        ----------
        frequencies : float or 1D array
            In the lab frame. If you gave a band, they must lie inside it.
        t : float, optional
            By default, the last time.
        channel : str, optional
            As in `photons`.
        """
        omega = _checks.finite_vector("frequencies", frequencies)
        elapsed = self._evolution.times[-1] if t is None else _checks.real("t", t) - self._origin
        if elapsed < 0:
            raise ValueError(
                f"t = {t:g} lies before the initial state at {self._origin:g}. Choose a later time."
            )
        self._evolution.bath.require_within_duration("t", elapsed)
        if channel is not None:
            self._evolution.bath.channels_with(channel)
        run, elapsed = self._evolution.reaching(elapsed), max(elapsed, 1e-12 * self._evolution.horizon)
        values = run.spectrum(run.bath.checked_detunings(omega), elapsed, channel)
        values *= bool(run.photons or elapsed > 1e-12 * self._evolution.horizon)
        return values.reshape(np.shape(frequencies))[()]

    @reported("counting the photons")
    def _quanta_in(self, channels: list[str]) -> dict[str, Array]:
        if not set(channels) <= set(self._photons):
            self._photons |= dict(zip(channels, self._evolution.photon_numbers(channels).T))
        return {"emitters": self._evolution.populations.sum(axis=0)} | {
            name: self._photons[name].copy() for name in channels
        }
