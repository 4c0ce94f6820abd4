"""From a structure and its emitters to modes."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from .. import _checks
from .._checks import Array, Band
from .._electrodynamics.emitter import Emitter, mean_frequency
from .._electrodynamics.interface import FAMILIES, Settings, Structure, require_covered, respond
from .._errors import warn_accuracy
from .._progress import ProgressBar
from .auto_band import Budget, widen_until_converged
from .band_error import estimate_band_error
from .band_spectrum import BandSpectrum, Validity
from .closed_lines import band_spectrum
from .mode_data import ModeData
from .modes import Modes
from .out_of_band import out_of_band_term

_WARN_ABOVE = 0.02


def find_modes(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    *,
    duration: float,
    band: Band | None = None,
    families: str | Iterable[str] = FAMILIES,
    tol: float = 1e-6,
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
        The frequencies to keep as modes. By default it is chosen for a band error of about 0.5%.
    families : ("BA", "MA"), ("MA",) or ("BA",)
        ``("MA",)`` gives the older theory, which misses radiation.
    tol : float
        Error in populations from sampling and compression, and from the mesh in 1D.
    executor : concurrent.futures.Executor, optional
        Runs the full solves of a `Scene`.
    cache : path, optional
        A folder that keeps the finished solves of a `Scene`.
    progress_bar : str or bool
        A QuTiP progress bar. "auto" shows one when the work takes more than a few seconds.

    Warns
    -----
    AccuracyWarning
        If the estimated band error passes 2%.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> atom = mln.Emitter(position=0.6, frequency=50.0, dipole=0.05)
    >>> modes = mln.find_modes(mln.Stack(mirror_left=0.0), [atom], duration=10)
    >>> modes.band_error < 0.01
    True
    """
    settings = Settings(tol, executor, cache, progress_bar)
    modes = search(structure, emitters, duration, band, families, settings, Budget())
    warn_of_band_error(modes)
    return modes


def search(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    duration: float,
    band: Band | None,
    families: str | Iterable[str],
    settings: Settings,
    budget: Budget,
) -> Modes:
    """`find_modes` without its warning. An automatic band aims to stay within `budget` modes."""
    response, checked = respond(structure, emitters, settings)
    duration, chosen = _checks.positive("duration", duration), _check_families(families)
    frequencies = np.array([emitter.frequency for emitter in checked])
    require_covered(structure, "An emitter's frequency", frequencies)

    def build(edges: Band) -> Modes:
        _require_inside(frequencies, edges)
        validity = Validity(edges, duration, chosen, settings.tol, mean_frequency(frequencies), band is None)
        return _assemble(
            band_spectrum(response, validity, len(checked), settings.progress_bar), structure, checked
        )

    if band is None:
        return widen_until_converged(build, frequencies, duration, structure._frequency_range(), budget)
    edges = _checks.frequency_band(band)
    require_covered(structure, "band", edges)
    return build(edges)


def with_band(modes: Modes, band: Band) -> Modes:
    """The modes of the same problem for a part of their band."""
    data, spectrum = modes._data, modes._spectrum
    assert data.structure is not None
    return _assemble(
        band_spectrum(
            spectrum.response, replace(data.validity, band=band), spectrum.emitters, spectrum.progress_bar
        ),
        data.structure,
        data.emitters,
    )


def _assemble(spectrum: BandSpectrum, structure: Structure, emitters: tuple[Emitter, ...]) -> Modes:
    frequencies = np.array([emitter.frequency for emitter in emitters])
    detunings = frequencies - spectrum.validity.frame
    bath = spectrum.modes()
    term, slope = out_of_band_term(spectrum, detunings)
    error = estimate_band_error(bath, detunings, term, slope, spectrum.validity)
    data = ModeData(
        spectrum.validity,
        bath,
        frequencies,
        term,
        error,
        spectrum.response.mesh_error(),
        emitters,
        structure,
    )
    return Modes._from_data(data, spectrum)


def warn_of_band_error(modes: Modes) -> None:
    if modes.band_error <= _WARN_ABOVE or modes.structure is None:
        return
    (low, high), (first, last) = modes.band, modes.structure._frequency_range()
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
