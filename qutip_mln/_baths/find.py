"""From a structure and its emitters to modes."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import _checks
from .._checks import Band
from .._errors import ConvergenceError
from .._fields.emitter import Emitter, check_emitters, mean_frequency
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
from .bath import Bath
from .continuum.chain import ChainWindow
from .continuum.continuum_bath import ContinuumBath
from .continuum.window_search import WindowSearch
from .continuum.windows import Windows
from .discrete.auto_band import Budget, automatic_band, warned
from .discrete.band_bath import BandBath, sample_band
from .discrete.out_of_band import flat_slope
from .modes import Modes, modes_of
from .origin import Origin
from .validity import SHARES, Validity

_LONG_CHAIN = 30
"""Emitters. To try a band takes seconds for 13, and grows as their square."""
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
    settings = Settings.asking_for(tol, executor, cache, progress_bar)
    return modes_of(find_bath(structure, emitters, duration, band, families, settings))


def find_bath(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    duration: float,
    band: Band | None,
    families: str | Iterable[str],
    settings: Settings,
    budget: Budget | None = None,
    response: Response | None = None,
) -> Bath:
    """A `budget` asks for a finite band at once, with no more modes than that."""
    checked = check_emitters(emitters)
    response = response or respond(structure, checked, settings)[0]
    duration = _checks.scale("duration", duration)
    chosen = check_families(families)
    frequencies = np.array([emitter.frequency for emitter in checked])
    require_covered(structure, "An emitter's frequency", frequencies)
    require_slow_decay(response, frequencies)
    covered = frequency_range(structure)
    frame = mean_frequency(frequencies)
    tol = settings.tol / SHARES if settings.target and band is None else settings.tol
    validity = Validity(covered, duration, chosen, tol, frame, band is None, settings.target)
    origin = Origin(checked, frequencies, structure, validity, response)
    bar = settings.progress_bar
    if band is not None:
        edges = _checks.frequency_band(band)
        require_covered(structure, "band", edges)
        return warned(sample_band(origin, validity, edges, bar))
    best = _most_accurate(origin, bar) if budget is None and chosen == FAMILIES else None
    if best is None:
        return warned(automatic_band(origin, validity, covered, budget or Budget(), bar))
    # The higher plasmons of a narrow gap lie far above the emitters, and are worth the further solves.
    if response.costly and best.error > _WORTH_A_RIVAL:
        wider = _most_accurate(origin, bar, far=True)
        if wider is not None and wider.error <= best.error:
            best = wider
    return warned(best) if isinstance(best, BandBath) else best


def _most_accurate(origin: Origin, progress_bar: ProgressBar, far: bool = False) -> Bath | None:
    """With no band, or with one if that is clearly better. None if Σ has no windows."""
    validity = origin.validity
    response = origin.response
    detunings = origin.emitter_frequencies - validity.frame
    windows = WindowSearch(response, validity, detunings, validity.band, far).find()
    if windows is None:
        return None
    hull = tuple(np.clip(windows.hull(validity.frame), *validity.band).tolist())
    if _band_may_do_better(origin, windows, hull):
        # A band uses all the frequencies at hand, and a window only their middle.
        modes_of_hull = np.ptp(hull) * validity.duration * len(detunings) / 4
        with suppress(ConvergenceError, MemoryError, ValueError):
            if response.costly and modes_of_hull < Budget().usual:
                rival = sample_band(origin, validity, hull, progress_bar)  # Its solves are paid for.
            else:
                limits = hull if response.costly else validity.band
                rival = automatic_band(origin, validity, limits, Budget(), progress_bar)
            if rival.error < windows.error / 2:
                return rival
    return ContinuumBath(origin, replace(validity, band=hull), response.mesh_error(), windows)


def _band_may_do_better(origin: Origin, windows: Windows, hull: Band) -> bool:
    validity = origin.validity
    response = origin.response
    confined = support(origin.require_structure("A band needs")) != validity.band
    if not windows.error > (validity.goal() if confined else _WORTH_A_RIVAL):
        return False
    is_long_chain = isinstance(windows.items[0], ChainWindow) and len(origin.emitters) >= _LONG_CHAIN
    if is_long_chain and windows.ripples_dominate:
        return False  # A band would have to follow the same echoes, for all pairs of emitters.
    if not confined:
        # A band errs by about the rate over its width, and takes a quarter of its radians as modes.
        rate = max(np.abs(window.asymptote.imag).max() for window in windows.items)
        if rate / windows.error * validity.duration >= Budget().most:
            return False
    if response.costly and response.has_measured_materials:
        frequencies = origin.emitter_frequencies
        slope = flat_slope(response, hull, (frequencies[:, None] + frequencies) / 2)
        return bool(2 * np.abs(slope).max() < windows.error / 2)  # what the band must lose at least
    return True


def check_families(families: str | Iterable[str]) -> tuple[str, ...]:
    names = list(families) if isinstance(families, Iterable) and not isinstance(families, str) else [families]
    if not names or any(name not in FAMILIES for name in names):
        raise ValueError(f'families must be ("BA", "MA"), ("MA",) or ("BA",), but it is {families!r}.')
    return tuple(name for name in FAMILIES if name in names)
