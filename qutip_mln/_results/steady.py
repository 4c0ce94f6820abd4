"""The steady state of emitters under steady light."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .._checks import Array
from .._dynamics.master.cutoffs import Converged, Cutoffs, OneCutoff
from .._dynamics.master.solvers import SteadyAnswers
from .._dynamics.master.transient import statistics
from .._dynamics.steady.stationary import Stationary, StoredStationary
from .._error_of import HasErrors
from .._errors import quietly
from .._fields.port import PortName
from .._io.arrays import save_arrays
from .._io.text import FilePath
from .._progress import reported
from .._summary import LabUnits, Summarised

_Observe = Callable[[Stationary], Any]


def _converged(cutoffs: Cutoffs, name: str, observe: _Observe) -> Converged:
    if name == "g2":
        return cutoffs.converge(name, observe, scale=1.0, least=2)
    rounding = 0.0
    if name.endswith("flux"):
        observe(cutoffs.first)
        rounding = cutoffs.first.rounding
    return cutoffs.converge(f"the {name}", observe, rounding=rounding)


def _error(cutoffs: Cutoffs, name: str, observe: _Observe, shown: Any) -> float:
    with quietly():
        found = _converged(cutoffs, name, observe)
        # A flux has two factors of the field, and g2 has four.
        relative = (4 if name == "g2" else 2) * cutoffs.first.misfit + cutoffs.first.density.error
        return (
            cutoffs.error(found, observe) + relative * np.abs(shown).max() + np.abs(shown - found.best).max()
        )


class SteadyState(Summarised, HasErrors):
    """What `steady_state` returns. Its `markovian` is another one, from the Lindblad equation.

    A port is "left" or "right" in 1D, and a `Beam` in 3D. By default it is where the first laser is
    transmitted, or else reflected. The light there holds the scattered laser, unless ``laser=False``.

    Attributes
    ----------
    populations : ndarray
        ⟨σ+σ−⟩ as [j].
    state : Qobj
        The density matrix of the emitters or of the `system`, in the frame that rotates at `frame`.
    frame : float
        The frequency of the light.
    stats : dict
        As in `Result`.
    """

    _MEASURED = ("populations", "flux", "coherent_flux", "g2", "spectrum")

    def __init__(self, cutoffs: Cutoffs, stats: dict[str, Any], source: SteadyAnswers | SteadyState) -> None:
        """`source` is what the other side of the comparison comes from."""
        first = cutoffs.first
        self._cutoffs = cutoffs
        self._source = source
        self.stats = stats
        self.frame = first.system.frame
        self.populations = first.compared.copy()
        dims = first.system.transitions.dims
        self.state = qutip.Qobj(first.system.space.reduced(first.state), dims=[dims, dims], isherm=True)

    @property
    def error(self) -> float:
        """The largest error of the populations. That of `markovian` includes the Markov approximation."""
        return min(sum(self.stats["errors"].values()), 1.0)

    @cached_property
    @reported("finding the Markovian steady state")
    def markovian(self) -> SteadyState:
        """The same from the Lindblad equation, with the same laser at the emitters."""
        if isinstance(self._source, SteadyState):
            return self
        question = self._source.question
        answer = question.on(question.experiment.problem.markov_bath, 1)
        gap = float(np.abs(answer.compared - self.populations).max())
        errors = self.stats["errors"] | {"Markov approximation": gap}
        stats = self.stats | {"method": "Lindblad", "modes": 0, "photons": 0, "errors": errors}
        return SteadyState(OneCutoff(answer), stats, self)

    @property
    def non_markovian(self) -> SteadyState:
        """The answer with memory, which is the one that `steady_state` returns."""
        return self._source if isinstance(self._source, SteadyState) else self

    @property
    def max_gap(self) -> float:
        """The largest deviation between the two in any population."""
        return float(np.abs(self.non_markovian.populations - self.markovian.populations).max())

    def _port(self, port: PortName) -> PortName:
        system = self._cutoffs.first.system
        if port is not None:
            return port
        if not system.lasers:
            raise ValueError("No laser tells which port is meant. Name one: 'left', 'right' or a Beam.")
        laser = system.lasers[0]
        opposite = system.bath.response.port(laser.port).opposite
        passes = opposite is not None and system.bath.response.port(opposite).is_open(np.array([self.frame]))
        return opposite if passes else laser.port

    def _observed(self, name: str, *arguments: Any) -> Any:
        return _converged(self._cutoffs, name, lambda answer: getattr(answer, name)(*arguments)).best

    @reported("finding the flux")
    def flux(self, port: PortName = None, *, laser: bool = True) -> float:
        """The photons per unit time that leave at a port."""
        return float(self._observed("flux", self._port(port), laser))

    @reported("finding the flux")
    def coherent_flux(self, port: PortName = None, *, laser: bool = True) -> float:
        """The part of `flux` at the laser's own frequency."""
        return float(self._observed("coherent_flux", self._port(port), laser))

    @reported("finding the spectrum")
    def spectrum(self, frequencies: ArrayLike, port: PortName = None) -> Array:
        """The incoherent flux per unit of angular frequency, at frequencies in the lab frame, in their shape.

        Its integral is `flux` less `coherent_flux`.
        """
        return self._observed("spectrum", frequencies, self._port(port))

    @reported("following the coincidences")
    def g2(self, taus: ArrayLike = 0.0, port: PortName = None, *, laser: bool = True) -> Array:
        """The normalised coincidences at these delays, in their shape."""
        return self._observed("g2", taus, self._port(port), laser)

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        shown = observe(self)
        if name == "populations":
            return self.error
        if isinstance(self._source, SteadyState):
            return self._source._measure(name, observe) + np.abs(shown - observe(self._source)).max()
        return _error(
            self._cutoffs, name, lambda other: observe(SteadyState(OneCutoff(other), {}, self)), shown
        )

    def save(self, path: FilePath, **arrays: ArrayLike) -> None:
        """Write `populations`, `error`, `state`, `frame` and any further arrays to an .npz file."""
        own = {"populations": self.populations, "error": self.error, "state": self.state.full()}
        save_arrays(path, own | {"frame": self.frame, "method": self.stats["method"]}, arrays)

    def _describe(self, show: LabUnits) -> str:
        def listed(side: SteadyState) -> str:
            return ", ".join(f"{value:.4g}" for value in side.populations)

        text = f"SteadyState(populations {listed(self)}, error {self.error:.2g}"
        if isinstance(self._source, SteadyState):
            return f"{text}, by the Lindblad equation)"
        try:
            text += f". Lindblad gives {listed(self.markovian)}. {verdict(self.max_gap, self.error)}"
        except ValueError:
            text += ". The Lindblad equation has more than one steady state here."
        line = self._source.measured.line
        return f"{text} {line.describe(show)})" if line else f"{text})"


def solved_steady_state(solve: Callable[[], SteadyAnswers]) -> SteadyState:
    started = time.perf_counter()
    answers = solve()
    stats = statistics(answers.measured.best.system) | {"errors": answers.measured.errors}
    return SteadyState(answers.cutoffs, stats | {"run time": time.perf_counter() - started}, answers)


def verdict(gap: float, error: float) -> str:
    if gap > error:
        return f"This deviation is larger than our error of {error:.2g}, so it is real."
    return f"This deviation is within our error of {error:.2g}, so it is not significant."


class SteadyLight(Summarised, HasErrors):
    """What `PseudomodeModel.steady_light` returns. `error_of` gives the error of each quantity.

    Attributes
    ----------
    state : Qobj
        The model's steady state, at the model's own cutoff.
    flux : float
        Photons per unit time.
    coherent_flux : float
        The part of `flux` at the laser's own frequency, ``|⟨b⟩|²``.
    """

    _MEASURED = ("flux", "coherent_flux", "g2", "spectrum")
    _port: PortName = None
    _laser = True

    def __init__(self, cutoffs: Cutoffs, port: PortName, laser: bool) -> None:
        self._cutoffs = cutoffs
        self._port = port
        self._laser = laser
        self.state = cutoffs.first.state

        def fluxes(answer: Stationary) -> Array:
            return np.array([answer.flux(port, laser), answer.coherent_flux(port, laser)])

        self.flux, self.coherent_flux = _converged(cutoffs, "flux", fluxes).best.tolist()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_cutoffs" not in state:  # The second release kept one cutoff, and no model.
            kept = {name: state[name] for name in ("state", "flux", "coherent_flux")}
            state = kept | {"_cutoffs": OneCutoff(StoredStationary(state))}
        vars(self).update(state)

    def _at(self, answer: Stationary) -> SteadyLight:
        return SteadyLight(OneCutoff(answer), self._port, self._laser)

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        return _error(self._cutoffs, name, lambda answer: observe(self._at(answer)), observe(self))

    @reported("following the coincidences")
    def g2(self, taus: ArrayLike = 0.0, port: PortName = None) -> Array:
        """The normalised coincidences at these delays, in their shape. By default the port is its own."""
        port = self._port if port is None else port
        return _converged(self._cutoffs, "g2", lambda answer: answer.g2(taus, port, self._laser)).best

    @reported("finding the spectrum")
    def spectrum(self, frequencies: ArrayLike, port: PortName = None) -> Array:
        """The incoherent flux per unit of angular frequency, at frequencies in the lab frame, in their shape.

        Its integral is ``flux - coherent_flux``.
        """
        port = self._port if port is None else port
        return _converged(self._cutoffs, "spectrum", lambda answer: answer.spectrum(frequencies, port)).best

    def _describe(self, show: LabUnits) -> str:
        if not self.flux:
            return "SteadyLight(no light)"
        return (
            f"SteadyLight(one photon in a time of {show.time(1 / self.flux)}, coherent fraction "
            f"{self.coherent_flux / self.flux:.4f})"
        )
