"""The one result of every method, on both sides of a comparison."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _checks
from .._baths.modes import Modes
from .._checks import Array
from .._dynamics.dynamics import Dynamics
from .._dynamics.solution import Detections, NoField, Run, Solution
from .._dynamics.wave_function import fields, photons
from .._dynamics.wave_function.solution import unsolved
from .._error_of import HasErrors
from .._fields.beams.beam import Beam
from .._fields.port import PortName
from .._io.arrays import save_arrays
from .._io.text import FilePath
from .._memory import require_memory
from .._old_pickles import is_picklable
from .._plots.populations import plot_populations
from .._progress import reported
from .._summary import LabUnits
from .emitters import EmitterDynamics, count_of_states, curves_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_MOST_SAVED_STATES = 64
"""A file holds the density matrices of up to six emitters."""


def _or_with_the_field(
    method: Callable[Concatenate[Result, Arguments], Value],
) -> Callable[Concatenate[Result, Arguments], Value]:
    """A master equation may have been the better way to the populations, where a wave function exists too."""

    @functools.wraps(method)
    def call(self: Result, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        try:
            return method(self, *args, **kwargs)
        except NoField:
            if self._solve_with_field is None:
                raise
        return method(self._with_field, *args, **kwargs)

    return call


def _or_with_the_delays_last(method: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """The first releases spelt a coherence as ``g2(x1, x2, t, taus)``."""
    present: Any = method

    def earlier(self: Result, x1: Any, x2: Any, t: float, taus: Any, *, out_of_band: Any = None) -> Value:
        return present(self, taus, x1, t=t, other=x2, out_of_band=out_of_band)

    @functools.wraps(method)
    def call(*args: Any, **kwargs: Any) -> Value:
        is_earlier = len(args) > 3 or "x2" in kwargs or (len(args) == 3 and "taus" in kwargs)
        return (earlier if is_earlier else present)(*args, **kwargs)

    return call


class Result(EmitterDynamics, HasErrors):
    """The emitters and their light over time. All but the populations is computed when you ask for it.

    A port is "left" or "right" in 1D, and a `Beam` in 3D. The light at a port is known from every method.
    The field at points, and the photons by family or destination, need a wave function: two-level emitters
    with at most one `Pulse`, and the non-Markovian side.

    Fields are in the lab frame, and hold the incident light if there is any. A point is a number in 1D and a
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

    _MEASURED = (
        *("populations", "concurrence", "entropy", "field", "intensity", "flux", "G2", "g1", "g2"),
        *("photons", "budget", "destinations", "spectrum"),
    )
    _solve_with_field: Callable[[], Solution] | None = None
    _make_model: Callable[[], Any] | None = None

    def __init__(
        self,
        solution: Solution,
        started: float,
        solve_with_field: Callable[[], Solution] | None = None,
        make_model: Callable[[], Any] | None = None,
    ) -> None:
        super().__init__(solution.times, solution.populations, solution.states)
        self._solution = solution
        self._solve_with_field = solve_with_field
        self._make_model = make_model
        self._photons: dict[str, Array] = {}
        self._brightest: dict[PortName, Array] = {}
        """The flux by which `g2` chooses its time, which second calculations share."""
        self._run_time = time.perf_counter() - started

    @cached_property
    def stats(self) -> dict[str, Any]:
        errors = dict(self._errors)
        return {"band error": 0.0} | self._solution.stats() | {"run time": self._run_time, "errors": errors}

    @cached_property
    @reported("measuring the error")
    def _errors(self) -> dict[str, float]:
        return self._solution.errors

    def __getstate__(self) -> dict[str, Any]:
        """The errors go with it, since a costly structure would have to be solved again for them."""
        state = vars(self) | {"stats": self.stats, "_errors": self._errors}
        del state["_history"]
        optional = ("_solve_with_field", "_make_model", "model")
        return {name: value for name, value in state.items() if name not in optional or is_picklable(value)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_brightest": {}} | state)
        if "_evolution" in state:  # Earlier releases had wave functions alone.
            self._solution = unsolved(
                vars(self).pop("_evolution"), self.times.copy(), self.populations, self._history
            )
        self._history = self._solution.states

    @cached_property
    @reported("solving for the field")
    def _with_field(self) -> Result:
        assert self._solve_with_field is not None
        started = time.perf_counter()
        return Result(self._solve_with_field(), started)

    @property
    def _run(self) -> Dynamics:
        return self._solution.with_field()

    @property
    @_or_with_the_field
    def modes(self) -> Modes:
        """The modes of a wave function."""
        return self._run.model.modes

    @cached_property
    def model(self) -> Any:
        """The `PseudomodeModel` that was chosen, without `H`, `c_ops` and pulses. None for other methods."""
        return self._make_model and self._make_model()

    @property
    def error(self) -> float:
        """The largest error of the populations: the sum of ``stats["errors"]``.

        On the Markovian side it includes the Markov approximation. For other observables, see `error_of`.
        """
        return min(sum(self._errors.values()), 1.0)

    @_or_with_the_field
    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        def of_run(run: Run) -> Any:
            if run is self._solution and self._solve_with_field is None:
                return observe(self)
            other = Result(cast(Solution, run), 0.0)  # No observable asks for its errors.
            other._brightest = self._brightest
            return observe(other)

        return self._solution.error_of(name, of_run)

    def _describe(self, show: LabUnits) -> str:
        return " ".join(filter(None, [super()._describe(show), doubt(self, show)]))

    @_or_with_the_field
    def entropy(self, base: float = np.e) -> Array:
        """The entanglement entropy between the emitters and the field, for a pure state, as [t]."""
        if not self._run.initial.is_pure:
            raise ValueError(
                "The entanglement entropy is undefined for a mixed initial state. "
                "qutip.entropy_vn of emitter_states gives the emitters' own entropy."
            )
        if _checks.positive("base", base) == 1:
            raise ValueError("base must not be 1. Use 2 for bits.")
        weights = np.concatenate([np.linalg.svd(part, compute_uv=False) ** 2 for part in self._run.factors()])
        return np.maximum(special.entr(weights).sum(axis=1), 0) / np.log(base)

    @_or_with_the_field
    @reported("finding the field")
    def field(self, x: ArrayLike, *, out_of_band: bool | None = None) -> Array:
        """The one-photon amplitude ⟨ground, vacuum|E⁺(x)|ψ(t)⟩ as [t, x], or [t, x, component] in 3D.

        It needs a pure initial state with at most one quantum.
        """
        return fields.amplitude(fields.for_fields(self._run, out_of_band), x, out_of_band)

    @_or_with_the_field
    @reported("finding the intensity")
    def intensity(self, x: ArrayLike, *, out_of_band: bool | None = None) -> Array:
        """⟨E⁻(x)·E⁺(x)⟩ as [t, x]."""
        return fields.intensity(fields.for_fields(self._run, out_of_band), x, out_of_band)

    @reported("finding the flux")
    def flux(self, port: PortName) -> Array:
        """The photons per unit time that leave at a port, as [t].

        They are counted as they pass the outermost emitter or face on that side, and on the Markovian side
        as they leave the emitters.
        """
        return self._solution.flux(_checked(port))

    @reported("finding the coincidences")
    def G2(self, port: PortName, other: PortName | None = None) -> Array:
        """Coincidences per unit time squared as [t1, t2], with t1 at `port` and t2 at `other` or `port`.

        Over ``flux(port)[:, None] * flux(other)`` this is g2. Its integral is the mean number of such pairs.
        """
        require_memory(64.0 * len(self.times) ** 2, f"G2 at {len(self.times):,}² times", "Use fewer times.")
        return self._solution.coincidences(_checked(port), port if other is None else _checked(other))

    @_or_with_the_delays_last
    @reported("finding g1")
    def g1(
        self,
        taus: ArrayLike,
        port: Any,
        *,
        t: float | None = None,
        other: Any = None,
        out_of_band: bool | None = None,
    ) -> Array:
        """⟨E⁻(port, t)·E⁺(other, t + τ)⟩ over the root of the two intensities. It takes what `g2` does."""
        return self._coherence(1, taus, port, port if other is None else other, t, out_of_band)

    @_or_with_the_delays_last
    @reported("finding g2")
    def g2(
        self,
        taus: ArrayLike,
        port: Any,
        *,
        t: float | None = None,
        other: Any = None,
        out_of_band: bool | None = None,
    ) -> Array:
        """Coincidences of a detection at time t and one at t + τ, over the two intensities.

        The earlier spelling ``g2(x1, x2, t, taus)`` works too.

        Parameters
        ----------
        taus : float or 1D array
            Delays that are not negative. The answer has their shape.
        port : port or point
            Of the first detection. In 3D a detector at a point takes every polarisation.
        t : float, optional
            It need not be one of `times`. By default it is the brightest of those that leave room for the
            delays, and under a steady drive the last.
        other : port or point, optional
            Of the second detection, if that differs.
        """
        return self._coherence(2, taus, port, port if other is None else other, t, out_of_band)

    @_or_with_the_field
    def _coherence(self, order: int, taus: Any, first: Any, second: Any, t: Any, out_of_band: Any) -> Array:
        delays, given = np.unique(_checks.finite_vector("taus", taus), return_inverse=True)
        if delays[0] < 0:
            raise ValueError(
                f"taus must not be negative, but one is {delays[0]:g}. For a detection at the other place "
                "that comes first, swap the two."
            )
        t = self._usual_time(first, delays[-1]) if t is None else self._checked_time(t)
        values = self._solution.coherence(order, Detections(first, second, t, delays, out_of_band))
        return values[given].reshape(np.shape(taus))[()]

    def _usual_time(self, place: Any, delay: float) -> float:
        times = self._solution.times
        latest = times[-1] - delay
        if latest < times[0]:
            raise ValueError(f"taus reach {delay:g}, which is longer than the run. Extend tlist.")
        if self._solution.is_lit_steadily:
            return float(latest)
        name = place if isinstance(place, str | Beam) else repr(place)
        if name not in self._brightest:
            self._brightest[name] = self.flux(place) if name is place else self.intensity(place).ravel()
        return float(times[np.argmax(self._brightest[name] * (times <= latest))])

    def _checked_time(self, t: Any) -> float:
        start = self._solution.times[0]
        if _checks.real("t", t) < start:
            raise ValueError(f"t = {t:g} lies before the initial state at {start:g}. Choose a later time.")
        return float(t)

    @_or_with_the_field
    def photons(self, channel: str | None = None) -> Array:
        """The mean number of photons as [t]: all, "BA", "MA", or those bound for a destination."""
        if channel is None:
            return self._run.total_photons
        return self._quanta_in(self._run.bath.channels_with(channel))[channel]

    @_or_with_the_field
    def budget(self) -> dict[str, Array]:
        """The quanta in "emitters", "BA" and "MA", each as [t]. They add up to the initial number."""
        return self._quanta_in(photons.families(self._run.bath))

    @_or_with_the_field
    def destinations(self) -> dict[str, Array]:
        """The quanta in "emitters", and the photons by where they end up, at each time.

        The places are "left", "right" and "slab 0", ... in 1D. In 3D they are "object 0", ... and
        "radiated", or with slabs "up", "down" and "guided".
        A photon counts for the place that it would reach if the emitters were taken away at that time.
        """
        return self._quanta_in(photons.destinations(self._run.bath))

    @_or_with_the_field
    @reported("finding the spectrum")
    def spectrum(
        self, frequencies: ArrayLike, port: Any = None, channel: Any = None, *, t: float | None = None
    ) -> Array:
        """Photons per unit of angular frequency, in the shape of `frequencies`.

        A wave function counts the photons that are bound for the port, so the integral is ``photons(port)``.
        A master equation counts those that have left the structure.

        Parameters
        ----------
        frequencies : float or 1D array
            In the lab frame. If you gave a band, they must lie inside it.
        port : optional
            A port, or any channel of `photons`. By default all the light counts.
        channel : optional
            The earlier name of `port`, which took the time before it: ``spectrum(frequencies, t, channel)``.
        t : float, optional
            By default, the last time.
        """
        if t is None and not isinstance(port, str | Beam | None):
            t = port
            port = None
        if port is not None and channel is not None:
            raise TypeError("port and channel are one argument. Give one of them, and the time as t=.")
        omega = _checks.finite_vector("frequencies", frequencies)
        t = self._solution.times[-1] if t is None else self._checked_time(t)
        values = self._solution.spectrum(omega, t, channel if port is None else port)
        return values.reshape(np.shape(frequencies))[()]

    @reported("counting the photons")
    def _quanta_in(self, channels: list[str]) -> dict[str, Array]:
        if not set(channels) <= set(self._photons):
            self._photons |= dict(zip(channels, self._run.photon_numbers(channels).T))
        return {"emitters": self._run.populations.sum(axis=0)} | {
            name: self._photons[name].copy() for name in channels
        }

    def plot(
        self, ax: Any = None, *, pair: tuple[int, int] | None = (0, 1), time_unit: str | None = None
    ) -> tuple[Figure, Any]:
        """Plot the populations with their error, as `Comparison.plot` does. Returns ``fig, ax``."""
        name = "Lindblad" if self.stats["method"] == "Lindblad" else "non-Markovian"
        return plot_populations(self.times, curves_of(self, pair), None, self.error, name, ax, time_unit)

    def save(self, path: FilePath, **arrays: ArrayLike) -> None:
        """Write plain arrays to an .npz file, which `numpy.load` reads without this package.

        They are "times", "populations", "error" and "method", for up to 64 states the density matrices
        "states" as [t, row, column], and any that you add, as in ``save(path, flux=result.flux("left"))``.
        """
        save_arrays(path, plain_arrays(self), arrays)


def plain_arrays(result: EmitterDynamics) -> dict[str, Any]:
    arrays = {"times": result.times, "populations": result.populations}
    arrays |= {
        "error": getattr(result, "error", np.nan),
        "method": getattr(result, "stats", {}).get("method", ""),
    }
    if count_of_states(result) <= _MOST_SAVED_STATES:
        arrays["states"] = np.array([state.full() for state in result.emitter_states])
    return arrays


def errors_by_cause(result: Result) -> dict[str, float]:
    """Also for one that the first release stored, whose `stats` lack them."""
    return result._errors


def doubt(result: EmitterDynamics, show: LabUnits) -> str:
    """A sentence on a line whose position is uncertain, if there is one."""
    line = result._solution.uncertain_line() if isinstance(result, Result) else None
    return line.describe(show) if line else ""


def _checked(port: PortName) -> PortName:
    if not isinstance(port, str | Beam):
        raise ValueError(f"A port is 'left' or 'right' in 1D, and a Beam in 3D, but it is {port!r}.")
    return port
