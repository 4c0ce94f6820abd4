"""From a structure and its emitters to modes."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array, Band
from .._errors import ConvergenceError, warn_accuracy
from .._fields.emitter import Emitter, mean_frequency
from .._fields.interface import (
    FAMILIES,
    Response,
    Settings,
    Structure,
    frequency_range,
    require_covered,
    require_slow_decay,
    support,
)
from .._fields.respond import respond
from .._progress import ProgressBar, reported
from .continuum.window_search import WindowSearch
from .discrete.auto_band import Budget, widen_until_converged
from .discrete.band_error import estimate_band_error
from .discrete.band_spectrum import SHARES, Validity
from .discrete.closed_lines import band_spectrum
from .discrete.discrete_bath import empty_bath
from .discrete.out_of_band import flat_slope, out_of_band_term
from .mode_data import ModeData
from .modes import Modes

_WARN_ABOVE = 0.02
_WORTH_A_RIVAL = 5e-3
"""Past this error with no band, a finite band is tried too."""


@reported("finding the modes")
def find_modes(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    *,
    duration: float,
    band: Band | None = None,
    families: str | Iterable[str] = FAMILIES,
    tol: float | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> Modes:
    """Find the BA and MA modes of a structure, and compress them to the few that the emitters need.

    The modes reproduce the memory kernel ∫_band J_jk(ω) exp(−iωt) dω for all t up to `duration`. There are
    about band width × duration / 4 of them for each independent channel, however sharp the resonances.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
    duration : float
        The longest time that the modes must serve.
    band : (float, float), optional
        The frequencies to keep as modes. Without one, `evolve` solves the model with no band, and `model.H`
        takes a band that is chosen for a band error of about 0.5%.
    families : ("BA", "MA"), ("MA",) or ("BA",)
        ``("MA",)`` gives the older theory, which misses radiation.
    tol : float, optional
        The numerical error in populations that `evolve` must meet, or else warn of. By default it aims for
        5e-5 with no band, and warns above 1e-3. With your own `band`, `tol` covers all but the band's error.
    executor : concurrent.futures.Executor, optional
        Runs the full solves of a `Scene`.
    cache : path, optional
        A folder that keeps the finished solves of a `Scene`.
    progress_bar : str or bool
        A QuTiP progress bar. "auto" shows one when the work takes more than a few seconds.

    Returns
    -------
    Modes

    Warns
    -----
    AccuracyWarning
        If the estimated error of a finite band passes 2%.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> atom = mln.Emitter(position=0.6, frequency=50.0, dipole=0.05)
    >>> modes = mln.find_modes(mln.Stack(mirror_left=0.0), [atom], duration=10)
    >>> mln.TavisCummings(modes).evolve("e", [0, 5, 10]).error < 0.01
    True
    """
    return search(
        structure,
        emitters,
        duration,
        band,
        families,
        Settings.asking_for(tol, executor, cache, progress_bar),
    )


def search(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    duration: float,
    band: Band | None,
    families: str | Iterable[str],
    settings: Settings,
    budget: Budget | None = None,
) -> Modes:
    """A `budget` asks for a finite band at once, with no more modes than that."""
    response, checked = respond(structure, emitters, settings)
    duration, chosen = _checks.scale("duration", duration), _check_families(families)
    frequencies = np.array([emitter.frequency for emitter in checked])
    require_covered(structure, "An emitter's frequency", frequencies)
    require_slow_decay(response, frequencies)
    covered, frame, bar = frequency_range(structure), mean_frequency(frequencies), settings.progress_bar
    tol = settings.tol / SHARES if settings.target and band is None else settings.tol
    validity = Validity(covered, duration, chosen, tol, frame, band is None, settings.target)
    if band is not None:
        edges = _checks.frequency_band(band)
        require_covered(structure, "band", edges)
        return _warned(_Problem(structure, checked, response, validity, bar).modes(edges))
    problem = _Problem(structure, checked, response, validity, bar)
    best = problem.most_accurate() if budget is None and chosen == FAMILIES else None
    if best is None:
        return _warned(problem.automatic(covered, budget or Budget()))
    # The higher plasmons of a narrow gap lie far above the emitters, and are worth the further solves.
    if response.costly and _error_of(best) > _WORTH_A_RIVAL:
        wider = problem.most_accurate(far=True)
        best = best if wider is None or _error_of(wider) > _error_of(best) else wider
    return best if best._windows else _warned(best)


def _error_of(modes: Modes) -> float:
    return modes._windows.error if modes._windows else modes.band_error


@reported("finding the modes of a finite band")
def finite_band(modes: Modes) -> Modes:
    """An automatic band for modes that have none yet. It takes no further full solves."""
    structure, validity = modes._require_structure("A band needs"), modes._outline.validity
    problem = _Problem(structure, modes.emitters, modes._response, validity, "auto")
    limits = validity.band if modes._response.costly else frequency_range(structure)
    return _warned(problem.automatic(limits, Budget()))


class _Problem(NamedTuple):
    structure: Structure
    emitters: tuple[Emitter, ...]
    response: Response
    validity: Validity
    progress_bar: ProgressBar

    def most_accurate(self, far: bool = False) -> Modes | None:
        """With no band, or with one if that is clearly better. None if Σ has no windows."""
        frequencies, validity = np.array([e.frequency for e in self.emitters]), self.validity
        covered, count = frequency_range(self.structure), len(frequencies)
        windows = WindowSearch(self.response, validity, frequencies - validity.frame, covered, far).find()
        if windows is None:
            return None
        hull = tuple(np.clip(windows.hull(validity.frame), *covered).tolist())
        confined = support(self.structure) != covered
        rival = windows.error > (validity.goal() if confined else _WORTH_A_RIVAL)
        if rival and not confined:
            # A band errs by about the rate over its width, and takes a quarter of its radians as modes.
            rate = max(np.abs(window.asymptote.imag).max() for window in windows.items)
            rival = rate / windows.error * validity.duration < Budget().most
        if rival and self.response.costly and self.response.has_measured_materials:
            slope = flat_slope(self.response, hull, (frequencies[:, None] + frequencies) / 2)
            rival = 2 * np.abs(slope).max() < windows.error / 2  # what the band must lose at least
        if rival:
            # A band uses all the frequencies at hand, and a window only their middle.
            with suppress(ConvergenceError, MemoryError, ValueError):
                if self.response.costly and np.ptp(hull) * validity.duration * count / 4 < Budget().usual:
                    finite = self.modes(hull)  # Its solves are paid for.
                else:
                    finite = self.automatic(hull if self.response.costly else covered, Budget())
                if finite.band_error < windows.error / 2:
                    return finite
        outline = ModeData(
            *(replace(validity, band=hull), empty_bath(count), frequencies, np.zeros((count, count)), np.nan),
            *(self.response.mesh_error(), self.emitters, self.structure),
            windows=windows,
            is_outline=True,
        )
        return Modes._from_data(outline, _response=self.response)

    def modes(self, band: Band) -> Modes:
        frequencies = np.array([emitter.frequency for emitter in self.emitters])
        validity, (low, high) = replace(self.validity, band=band), support(self.structure)
        detunings, zero = frequencies - validity.frame, np.zeros((len(frequencies),) * 2)
        whole = band[0] <= low and high <= band[1] and (low, high) != frequency_range(self.structure)
        if not whole:
            _require_inside(frequencies, band)
        spectrum = band_spectrum(self.response, validity, len(frequencies), self.progress_bar)
        bath = spectrum.modes()
        absorbed = zero - self.response.absorbed_shifts() * np.eye(len(zero))
        term, slope = (absorbed, zero) if whole else out_of_band_term(spectrum, detunings)
        error = 0.0 if whole else estimate_band_error(bath, detunings, term, slope, validity)
        mesh_error = self.response.mesh_error()
        data = ModeData(validity, bath, frequencies, term, error, mesh_error, self.emitters, self.structure)
        return Modes._from_data(data, _spectrum=spectrum, _response=self.response)

    def automatic(self, covered: Band, budget: Budget) -> Modes:
        frequencies, edges = np.array([e.frequency for e in self.emitters]), support(self.structure)
        if edges != frequency_range(self.structure):
            # J ends with the table, so the whole table has no band error.
            inside = edges[0] < frequencies.min() and frequencies.max() < edges[1]
            if not inside or np.ptp(edges) * self.validity.duration / 4 < budget.usual / 4:
                return self.modes(edges)
            covered = edges
        return widen_until_converged(
            self.modes, self.response, frequencies, self.validity.duration, covered, budget
        )


def narrower_band(modes: Modes, share: float, carrier: float | None = None) -> Band:
    """With this share of the room beside the emitters, and beside the `carrier` of a pulse."""
    low, high = modes.band
    frequencies = np.append(modes._emitter_frequencies, np.clip(carrier, low, high) if carrier else [])
    first, last = frequencies.min(), frequencies.max()
    return first - share * (first - low), last + share * (high - last)


def with_band(modes: Modes, band: Band) -> Modes:
    """The modes of the same problem for a part of their band."""
    structure = modes._require_structure("Extrapolation solves narrower bands, which needs")
    return _Problem(structure, modes.emitters, modes._response, modes._data.validity, "auto").modes(band)


def with_response(modes: Modes, response: Response) -> Modes:
    """The modes of the same problem, on the same band or windows, from another response."""
    structure, validity = modes._require_structure("A second calculation needs"), modes._outline.validity
    if modes._windows is None:
        response.prepare(validity.band)
        return _Problem(structure, modes.emitters, response, validity, False).modes(validity.band)
    search = WindowSearch(response, validity, modes._emitter_detunings, frequency_range(structure))
    windows = search.resampled(modes._windows)
    outline = replace(modes._outline, windows=windows, is_outline=True, by_family=None, by_destination=None)
    return Modes._from_data(outline, _response=response)


def _warned(modes: Modes) -> Modes:
    if modes.band_error <= _WARN_ABOVE or modes.structure is None:
        return modes
    (low, high), (first, last) = modes.band, frequency_range(modes.structure)
    if low <= first or high >= last:
        cure = "The band ends where the structure's data do: supply data for a wider range"
    elif high - low > modes._data.validity.frame:
        cure = (
            "The band is already wider than the emitters' frequency, so the coupling is too strong for the "
            "rotating-wave approximation. Within that model, widen the band"
        )
    else:
        cure = "The error falls as 1 / width: widen the band"
    warn_accuracy(
        f"Cutting the band to a width of {high - low:.4g} may put populations off by {modes.band_error:.2g}. "
        f"{cure}, or use evolve(..., extrapolate=True)."
    )
    return modes


def _check_families(families: str | Iterable[str]) -> tuple[str, ...]:
    names = list(families) if isinstance(families, Iterable) and not isinstance(families, str) else [families]
    if not names or any(name not in FAMILIES for name in names):
        raise ValueError(f'families must be ("BA", "MA"), ("MA",) or ("BA",), but it is {families!r}.')
    return tuple(name for name in FAMILIES if name in names)


def _require_inside(frequencies: Array, band: Band) -> None:
    for index, frequency in enumerate(frequencies):
        if not band[0] < frequency < band[1]:
            raise ValueError(
                f"Emitter {index} at frequency {frequency:.8g} is outside the band ({band[0]:.8g}, "
                f"{band[1]:.8g}) or on its edge. The band must reach past every emitter on both sides."
            )
