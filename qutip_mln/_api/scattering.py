"""A weak steady laser on a structure with its emitters."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._baths.change import Change, ChangedResponse, whole_coupling_of
from .._checks import Array
from .._dynamics.problem import Light, read_light
from .._dynamics.steady.photon_pairs import correlation
from .._dynamics.steady.weak_drive import WeakDrive
from .._error_of import MARGIN, HasErrors, SecondCalculation, sum_of_changes
from .._errors import quietly, warn_accuracy
from .._fields.emitter import Emitter, mean_frequency
from .._fields.interface import (
    Settings,
    Structure,
    check_frequencies,
    check_structure,
    frequency_range,
    respond_at_points,
)
from .._fields.port import PortName
from .._fields.respond import respond
from .._memory import require_memory
from .._models.user_drive import list_jumps
from .._plots.scattering import plot_g2, plot_spectrum
from .._progress import ProgressBar, reported, working
from .._summary import LabUnits, Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_LIGHT = 1e-14  # of the laser's power; the amplitude is a difference, and below this mostly rounding
_USELESS = 0.3  # a g2 with a larger relative error is withheld
_AMBIGUOUS = 1e-2  # the rotating-wave model's own error goes without a warning up to this


class Scattering(Summarised, HasErrors):
    """The light of a weak steady laser after a structure and its emitters. `scattering` makes it.

    `error_of` gives the error of each quantity.

    Attributes
    ----------
    frequency : float or ndarray
        The laser's. The three fractions of its power have the same shape.
    port : str or Beam
        Where the laser enters.
    transmittance : float or ndarray
        The fraction that leaves at the opposite port. It is zero before a mirror or an absorbing substrate.
    reflectance : float or ndarray
        The fraction that returns into `port`.
    absorptance : float or ndarray
        The rest. In 3D this includes the light that is scattered out of the beam's mode.
    mesh_error : float
        Estimated relative error of the finite elements.
    solver : str
        What solved the structure.
    """

    _MEASURED = ("transmittance", "reflectance", "absorptance", "amplitude", "g2")
    _question: tuple[Structure, tuple[Emitter, ...], float] | None = None
    """With the emitters and `tol`."""
    _g2_error, _faintest = 0.0, 1.0
    """In the last call of `g2`: the error of its integrals, and the least amplitude at the detector."""

    def __init__(
        self, structure: Structure, drive: WeakDrive, frequency: ArrayLike, progress_bar: ProgressBar
    ) -> None:
        self._frequencies = check_frequencies(structure, frequency)
        self._shape = np.shape(frequency)
        self._drive = drive
        self._covered = frequency_range(structure)
        self._progress_bar = progress_bar
        self.port, self.frequency = drive.source, self._shaped(self._frequencies.copy())
        self._opposite = drive.response.port(self.port).opposite
        reflected = np.abs(self._amplitude(self.port)) ** 2
        transmitted = np.zeros(len(self._frequencies))
        if (
            self._opposite is not None
            and drive.response.port(self._opposite).is_open(self._frequencies).any()
        ):
            transmitted = np.abs(self._amplitude(self._opposite)) ** 2
        else:
            self._opposite = None
        self.transmittance, self.reflectance = self._shaped(transmitted), self._shaped(reflected)
        self.absorptance = self._shaped(np.maximum(1 - transmitted - reflected, 0))
        self.mesh_error = drive.response.mesh_error()
        self.solver = drive.response.solver

    def _shaped(self, values: Array, *trailing: int) -> Any:
        return values.reshape((*self._shape, *trailing))[()]

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        if self._question is None:  # It was stored by an earlier release.
            return np.nan
        structure, emitters, tol = self._question
        values = observe(self)
        lit = ~np.isnan(values)
        response = self._drive.response
        transitions = self._drive.transitions
        seconds = []
        relative = tol + 2 * self.mesh_error
        if emitters:
            frame = mean_frequency(transitions)
            span = np.append(self._frequencies, transitions)
            known = (span.min(), span.max()) if response.costly else self._covered
            with quietly():
                response.prepare_at(span)
            changes = [whole_coupling_of(response, emitters, frame, known)]
            changes += [Change.scaling(frame, len(emitters), self.mesh_error)] * (self.mesh_error > tol)
            with quietly():
                for change in changes:
                    drive = self._drive._replace(response=ChangedResponse(response, change))
                    seconds.append(
                        SecondCalculation(Scattering(structure, drive, self.frequency, False), MARGIN)
                    )
        # A small fraction is the square of an amplitude that is a difference of terms of order one.
        size = np.abs(values[lit]).max()
        own = relative * (np.sqrt(size) + relative if name.endswith("ance") else max(size, 1))
        if name == "g2":  # It is divided by the fourth power of an amplitude.
            own = 4 * own / self._faintest + self._g2_error
        return own + sum_of_changes(values[lit], seconds, lambda other: np.nan_to_num(observe(other)[lit]))

    def _detector(self, port: PortName) -> PortName:
        return next(name for name in (port, self._opposite, self.port) if name is not None)

    def _amplitude(self, port: PortName) -> Array:
        """Zero where a half space blocks the way out. A port that is closed throughout raises its error."""
        drive = self._drive._replace(detector=port)
        omega = self._frequencies
        drive.response.prepare_at(omega)
        passes = drive.response.port(port).is_open(omega)
        amplitudes = np.zeros(len(omega), complex)
        if port == self.port or not passes.any():
            return drive.one_photon(omega).detected
        amplitudes[passes] = drive.one_photon(omega[passes]).detected
        return amplitudes

    def _describe(self, show: LabUnits) -> str:
        def span(values: Array) -> str:
            low, high = (f"{round(float(value), 12):.4g}" for value in (np.min(values), np.max(values)))
            return low if low == high else f"{low} to {high}"

        omega = self._frequencies
        where = f"{len(omega)} frequencies from {show.frequency.span(omega.min(), omega.max())}"
        return (
            f"Scattering({where if len(omega) > 1 else 'frequency ' + show.frequency(omega[0], 10)}: "
            f"transmittance {span(self.transmittance)}, reflectance {span(self.reflectance)}, "
            f"absorptance {span(self.absorptance)})"
        )

    def amplitude(self, port: PortName = None) -> Any:
        """The complex amplitude that leaves at `port`, for a unit one that enters.

        Parameters
        ----------
        port : str or Beam, optional
            As in `g2`.

        Returns
        -------
        complex, or an array like `frequency`
            Phases refer to the origin, so empty space transmits the amplitude 1.
        """
        with working("scattering", self._progress_bar):
            return self._shaped(self._amplitude(self._detector(port)))

    def g2(self, taus: ArrayLike = 0.0, port: PortName = None, *, tol: float = 1e-3) -> Any:
        """The normalised intensity correlation g2(τ) of the light that leaves at `port`.

        Parameters
        ----------
        taus : float or 1D array
            Delays between the two detections.
        port : str or Beam, optional
            By default that of the transmitted light, or of the reflected light if none can pass.
        tol : float
            The error to stay below, over the larger of 1 and the largest g2 at each frequency.

        Returns
        -------
        float, or an array [frequency, tau]
            Without the axes for which a number was given. Where no light arrives, or the structure's data
            end too near the laser, it is NaN with a warning. If that is everywhere, ValueError is raised.
        """
        delays = np.abs(_checks.finite_vector("taus", taus))
        tol = _checks.positive("tol", tol)
        drive = self._drive._replace(detector=self._detector(port))
        omega = self._frequencies
        require_memory(24.0 * len(omega) * len(delays), "This map of g2", "Use fewer frequencies or delays.")
        g2 = np.full((len(omega), len(delays)), np.nan)
        with working("finding g2", self._progress_bar):
            amplitudes = np.abs(self._amplitude(drive.detector))
            lit = amplitudes**2 > _NO_LIGHT
            self._faintest = amplitudes[lit].min(initial=1)
            self._withhold(
                ~lit,
                f"there is no light at the port {drive.detector!r} (below {_NO_LIGHT:g} of the laser's "
                "power). Detune the laser, or look at the other port.",
            )
            g2[lit], error, reach, ambiguous = correlation(drive, self._covered, omega[lit], delays, tol)
        self._g2_error = float((error * np.maximum(g2[lit].max(axis=1), 1))[error < _USELESS].max(initial=0))
        doubtful = ~(error <= np.where(ambiguous, max(tol, _AMBIGUOUS), tol))
        if doubtful.any():
            worst = np.argmax(np.where(doubtful, error, 0))
            cause = self._cause(omega[lit][worst], reach[worst], ambiguous[worst])
            useless = np.zeros_like(lit)
            useless[lit] = ~(error < _USELESS)
            g2[useless] = np.nan
            self._withhold(useless, cause, useless | ~lit)
            if (rough := error[doubtful & ~useless[lit]]).size:
                warn_accuracy(
                    f"g2 may be off by {rough.max():.1g} of its size at {rough.size} frequency(ies), "
                    f"as {cause}"
                )
        return self._shaped(g2, *np.shape(taus))

    def _withhold(self, where: Array, cause: str, all_withheld: Array | None = None) -> None:
        if where.any():
            first = f"{self._frequencies[where][0]:.10g}"
            if (where if all_withheld is None else all_withheld).all():
                raise ValueError(f"g2 is undefined at frequency {first}, as {cause}")
            warn_accuracy(f"g2 is NaN at {where.sum()} frequency(ies), such as {first}, as {cause}")

    def _cause(self, laser: float, reach: float, ambiguous: bool) -> str:
        pairs = f"the photons leave in pairs that reach more than {reach:.3g} from the laser at {laser:.10g}"
        if ambiguous:
            return f"{pairs}, where the rotating-wave model fails. Tune it nearer to the emitters' lines."
        low, high = self._covered
        if reach >= min(laser - low, high - laser):
            return f"{pairs}, but the data cover {low:.6g} to {high:.6g} only. Supply a wider range."
        return (
            f"the response around {laser:.10g} has too many fringes, or too sharp a line. Shorten the "
            "distances, add a little loss, or raise tol."
        )

    def plot(self, ax: Any = None, *, frequency_unit: str | None = None) -> tuple[Figure, Any]:
        """Draw the transmittance, reflectance and absorptance against the frequency.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        frequency_unit : str, optional
            A name from `units`, such as "eV".

        Returns
        -------
        fig, ax
        """
        curves = {name: getattr(self, name) for name in ("transmittance", "reflectance", "absorptance")}
        return plot_spectrum(self._frequencies, curves, ax, frequency_unit)

    def plot_g2(
        self,
        taus: ArrayLike = 0.0,
        port: PortName = None,
        ax: Any = None,
        *,
        time_unit: str | None = None,
        frequency_unit: str | None = None,
    ) -> tuple[Figure, Any]:
        """Draw `g2` against the delay or the frequency, or as a map if there are many of both.

        Parameters
        ----------
        taus, port
            As in `g2`.
        ax : matplotlib Axes, optional
        time_unit, frequency_unit : str, optional
            Names from `units`, such as "ns" and "eV".

        Returns
        -------
        fig, ax
        """
        delays = _checks.finite_vector("taus", taus)
        values = self.g2(delays, port).reshape(-1, len(delays))
        return plot_g2(self._frequencies, delays, values, ax, time_unit, frequency_unit)


@reported("scattering")
def scattering(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    frequency: ArrayLike | None = None,
    *,
    port: PortName = "left",
    light: Light = None,
    H: Any = None,
    c_ops: Any = (),
    system: Any = None,
    lowering: Any = None,
    tol: float = 1e-6,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> Scattering:
    """Shine a weak steady laser on a structure with its emitters.

    The result is the limit of low power. It needs no band, duration or photon cutoff, and makes no Markov
    approximation.

    Parameters
    ----------
    structure : Stack or Scene
    emitters : list of Emitter
        With none, the result is the structure's classical spectrum.
    frequency : float or 1D array
        The laser's.
    port : "left", "right" or Beam
        Where the laser enters.
    light : Laser, optional
        A steady one, in place of `frequency` and `port`. Its strength is not used.
    H, c_ops, system, lowering
        These have no limit of low power here, and are refused. `steady_state` takes them.
    tol : float
        The relative error of the structure's response.
    executor, cache, progress_bar
        As in `find_modes`.

    Returns
    -------
    Scattering

    Examples
    --------
    >>> import qutip_mln as mln
    >>> atom = mln.Emitter(0.0, 1e6, 1e-3)  # its decay rate is 1
    >>> light = mln.scattering(mln.Stack(), [atom], 1e6 + 0.5)
    >>> print(f"{light.reflectance:.3f}", light.g2([0, 2], "left").round(3))
    0.500 [0.    0.738]
    """
    if H is not None or list_jumps(c_ops) or system is not None or lowering is not None:
        raise ValueError(
            "scattering follows the pure state of one or two photons on two-level emitters. H, c_ops and "
            "further levels mix or pump that state, so give them to steady_state with a weak Laser."
        )
    if (light is None) == (frequency is None):
        raise TypeError("Give the laser in one way: as frequency and port, or as light=Laser(...).")
    if frequency is None:
        frequency, port = _one_steady_laser(light)
    settings = Settings(tol, executor, cache, progress_bar)
    listed = tuple(emitters) if isinstance(emitters, Iterable) else (emitters,)
    response = (
        respond(structure, listed, settings)[0]
        if listed
        else respond_at_points(check_structure(structure), (), settings)
    )
    drive = WeakDrive(response, np.array([emitter.frequency for emitter in listed]), port, port)
    scattered = Scattering(structure, drive, frequency, progress_bar)
    scattered._question = structure, listed, tol
    return scattered


def _one_steady_laser(light: Light) -> tuple[float, PortName]:
    pulses, lasers = read_light(light)
    if pulses or len(lasers) != 1 or callable(lasers[0].amplitude):
        raise ValueError(
            "scattering gives the fractions of one steady laser's power. A pulse has no one frequency, so "
            "follow it with compare. Several lasers interfere, which steady_state takes into account."
        )
    return lasers[0].frequency, lasers[0].port
