"""From a structure and its emitters to the fewest damped modes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import suppress

import numpy as np
import qutip

from ... import _checks
from ..._checks import Band
from ..._errors import warn_accuracy
from ..._fields.emitter import Emitter, check_emitters, mean_frequency
from ..._fields.interface import (
    Response,
    Settings,
    Structure,
    frequency_range,
    require_covered,
    require_slow_decay,
)
from ..._fields.respond import respond
from ..._memory import require_memory
from ..._progress import ProgressBar, reported, track
from ..environment_table import as_table
from ..markov_limit import markov_limit
from .bath import DampedBath
from .fit_data import FitData
from .growth import grow, misfit_ladder, prune
from .network import Network
from .population_error import PopulationError
from .pseudomodes import Pseudomodes
from .target import Target

_MOST_MODES, _FEW_MODES, _PATIENCE = 40, 14, 6
"""Past the few, growth ends when `_PATIENCE` more modes have not halved the error."""
_LONGEST = 1e11
"""Radians of the emitter over which the lines of an environment are told apart."""
_USELESS = 0.1
"""Growth never ends above this error, which stays high until the last sharp line has its mode."""
_WORTH_A_MODE = 0.95
"""Short of the goal, a larger model must lower the error to this fraction."""


@reported("fitting the pseudomodes")
def find_pseudomodes(
    structure: Structure | qutip.BosonicEnvironment,
    emitters: Emitter | Iterable[Emitter],
    *,
    tol: float = 1e-3,
    band: Band | None = None,
    max_modes: int | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> Pseudomodes:
    """Find the fewest coupled, damped modes that act on the emitters as the structure does.

    The fit holds the shifts and the exchange, is always of Lindblad form, and has no duration. A Markovian
    bath takes no mode.

    Parameters
    ----------
    structure : Stack, Scene, imported data or qutip.BosonicEnvironment
        An environment serves one emitter, as in `from_environment`.
    emitters : list of Emitter
        For a `PseudomodeModel` with a `system`, one for each transition. They may share a point.
    tol : float
        The largest error of the populations, for any time and any initial state of one quantum.
    band : (float, float), optional
        The fit must also hold for emitters that a drive moves anywhere in this range of frequencies. By
        default it holds where the undriven emitters radiate.
    max_modes : int, optional
        By default, modes are added for as long as they help, up to 40.
    executor, cache, progress_bar
        As in `find_modes`.

    Returns
    -------
    Pseudomodes
        The smallest fit found that meets `tol`, or else the best.

    Warns
    -----
    AccuracyWarning
        If `tol` is out of reach.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> walls = [mln.Slab(x, x + 1e-5, mln.Conductor(2e7)) for x in (-0.03142, 0.03141)]
    >>> len(mln.find_pseudomodes(mln.Stack(walls), [mln.Emitter(0.0, 50.0, 0.01)]))
    1
    """
    if not 1e-8 <= _checks.real("tol", tol) < 1:
        raise ValueError(f"tol must lie between 1e-8 and 1, but it is {tol:g}.")
    if max_modes is not None:
        _checks.integer("max_modes", max_modes, 0)
    settings = Settings(min(tol, 1e-6), executor, cache, progress_bar, shared_points=True)
    band = None if band is None else _checks.frequency_band(band)
    if isinstance(structure, qutip.BosonicEnvironment):
        structure = _from_environment(structure, emitters := check_emitters(emitters), band, tol)
    response, checked = respond(structure, emitters, settings)
    search = Search(structure, response, checked, tol, band)
    bath = search.until(tol, max_modes)
    best = Pseudomodes(bath.data, bath.response)
    if best.error > tol:
        limited = max_modes is not None and search.tried >= max_modes
        cure = "Raise max_modes or tol" if limited else "Raise tol" + ", or narrow the band" * bool(band)
        if search.tried >= len(best) + _PATIENCE:
            cure += ". More modes did not help, as when measured data break the Kramers–Kronig relations"
        warn_accuracy(
            f"The best fit, with {len(best)} mode(s), has the error {best.error:.2g}, above tol = {tol:g}. "
            f"{cure}. Long delays and dense spectra suit the Gauss modes of find_modes better, whose "
            "evolve() serves decay and weak pulses."
        )
    return best


def _from_environment(
    environment: qutip.BosonicEnvironment, emitters: tuple[Emitter, ...], band: Band | None, tol: float
) -> Structure:
    if len(emitters) > 1:
        raise ValueError(
            f"A QuTiP environment describes one emitter, but emitters holds {len(emitters)}. For several, "
            "give J[w, j, k] as a SpectralDensityTable."
        )
    frequency = emitters[0].frequency
    return as_table(environment, frequency, _LONGEST / frequency, band, min(tol, 1e-6))


class Search:
    """A growing fit that can be asked for ever smaller errors. It is sampled for `tol`.

    The caller may know the `duration` of its run, and the half width that its `dephasing` gives the emitters.
    """

    def __init__(
        self,
        structure: Structure,
        response: Response,
        emitters: tuple[Emitter, ...],
        tol: float,
        band: Band | None,
        duration: float = np.inf,
        dephasing: float = 0.0,
    ) -> None:
        frequencies = np.array([emitter.frequency for emitter in emitters])
        require_covered(structure, "An emitter's frequency", frequencies)
        require_slow_decay(response, frequencies)
        require_covered(structure, "band", band or ())
        _require_room(len(emitters), 0)
        self._structure = structure
        self._response = response
        self._emitters = emitters
        self._band = band
        self._tol = tol
        frame = mean_frequency(frequencies)
        edges = band and (band[0] - frame, band[1] - frame)
        self._target = Target(
            response,
            frame,
            frequencies - frame,
            frequency_range(structure),
            edges,
            tol,
            duration,
            dephasing,
        )
        self._judge = PopulationError(self._target)
        self._ladder = misfit_ladder(self._target)
        self._fits, self._best = grow(self._target, self._ladder), self._markovian()
        self._errors = [self._judge(self._best)]
        """The least error with at most 0, 1, 2, ... modes."""
        self._grown = False

    @property
    def tried(self) -> int:
        """The most modes so far."""
        return len(self._errors) - 1

    def until(self, error: float, max_modes: int | None = None) -> DampedBath:
        """The first fit with at most this error, or else the best."""
        for networks in track(self._wanted(error, max_modes), None, "auto", "fits"):
            least = before = self._errors[-1]
            for network in networks:
                found = self._judge(network, least)
                if found < least and found <= max(_WORTH_A_MODE * before, error):
                    self._best = network
                    least = found
            self._errors[networks[0].modes :] = [least]
        while self._errors[-1] <= error and self._best.modes > 1:
            smaller = prune(self._ladder, self._best, error / self._errors[-1])
            if smaller is None or (found := self._judge(smaller, error)) >= error:
                break
            self._best = smaller
            self._errors[-1] = found
        return self._result()

    def markovian(self) -> DampedBath:
        """The first fit, which has no modes. Ask for it before any other."""
        return self._result()

    def _wanted(self, error: float, max_modes: int | None) -> Iterator[list[Network]]:
        errors = self._errors
        while errors[-1] > error:
            if self._grown and self.tried >= (_MOST_MODES if max_modes is None else max_modes):
                return
            slow = self.tried >= _FEW_MODES and errors[-1 - _PATIENCE] / 2 < errors[-1] < _USELESS
            if slow and max_modes is None:
                return
            _require_room(len(self._emitters), self.tried + 1)
            self._grown = True
            yield next(self._fits)

    def _markovian(self) -> Network:
        """The model of `lindblad`, which a closed structure lacks where an emitter meets a line."""
        own = self._target.frame + self._target.own
        count = len(self._emitters)
        if self._response.lines((0.999999 * own.min(), 1.000001 * own.max())) is None:
            frequencies = np.array([emitter.frequency for emitter in self._emitters])
            return Network.markovian(markov_limit(self._response, self._emitters), frequencies)
        return Network(count, np.zeros((count, count), complex), np.zeros((0, count), complex))

    def _result(self) -> DampedBath:
        target = self._target
        network = self._best.diagonalised()
        error = self._errors[-1]
        if network.modes:
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                balanced = network.balanced()
                if self._judge(balanced) <= 1.02 * error:
                    network = balanced
        low, lower, upper, high = target.spectrum_quantiles([0.02, 0.25, 0.75, 0.98])
        sampled = target.frame + target.detunings[[0, -1]]
        data = FitData(
            network,
            self._emitters,
            self._structure,
            self._tol,
            error,
            self._response.mesh_error(),
            self._band or (target.frame + float(low.min()), target.frame + float(high.max())),
            self._band is None,
            (float(sampled[0]), float(sampled[1])),
            np.maximum(upper - lower, target.linewidths),
            target.ambiguity,
        )
        return DampedBath(data, self._response)


def _require_room(emitters: int, modes: int) -> None:
    """The normal matrix, and the samples."""
    unknowns = 4 * emitters * (emitters + modes)
    require_memory(
        60 * unknowns**2 + 1e6 * emitters**2,
        f"A fit of {modes} mode(s) to {emitters} emitters",
        "Use fewer emitters, set max_modes, or take the Gauss modes of find_modes.",
    )
