"""The quantum model with its `evolve`."""

import time
from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._baths.continuum.continuum_bath import ContinuumBath, finite_form
from .._baths.modes import bath_of
from .._checks import Array
from .._dynamics.choice_of_dynamics import choose_dynamics, finite_dynamics
from .._dynamics.dynamics import Dynamics
from .._dynamics.few_quanta.propagators.wave_packet import PulseSpectrum
from .._dynamics.finite_band.method_choice import Method
from .._emitter_states.initial import Initial, State
from .._errors import warn_accuracy
from .._fields.pulse import Pulse
from .._models.model import Model, with_bath
from .._progress import ProgressBar, working
from .._results.extrapolation import SHARES, Extrapolation
from .._results.result import Result

_WARN_ABOVE = 0.02
"""Without a target, for an error that the model, the data or the user's own choice sets."""
_CURES = {
    "band": "The emitters or the pulse reach frequencies past the band, past the structure's data, or so far "
    "that the rotating-wave model ends. Widen the band or the data, or weaken the coupling.",
    "echoes": "Sharper kinks at the echoes take too many frequencies. A shorter duration buys more.",
    "automatic band": "The error of a finite band falls as 1 / width. A wider band= buys more, and so does "
    "evolve(..., extrapolate=True).",
    "sampling": "Two quanta over this time need more steps than is affordable. Fewer or earlier times in "
    "tlist buy more.",
    "memory": "The Markovian path was taken, though memory matters. method='laplace' buys more.",
}


class TavisCummings(Model):
    """Two-level emitters and field modes, with 0 to `excitations` quanta.

    In a frame that rotates at `frame`, with detunings δ from it,

        H = Σ δ_j σ+_j σ−_j + Σ δ_l b†_l b_l + Σ (g_jl σ+_j b_l + h.c.) + Σ S_jk σ+_j σ−_k.

    Parameters
    ----------
    modes : Modes
    excitations : int
        The most quanta. One emitter gives the Jaynes–Cummings model.
    out_of_band : bool
        Whether to include S, the shifts and exchange from outside the band.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> modes = mln.Modes([50.0], frequencies=[50.0], couplings=[[0.5]])
    >>> print(mln.TavisCummings(bath).evolve("e", [0, 1, 2]).populations.round(4))
    [[1.     0.7702 0.2919]]
    """

    @overload
    def evolve(
        self,
        initial: State,
        tlist: ArrayLike,
        method: str = ...,
        *,
        extrapolate: Literal[False] = ...,
        pulse: Pulse | None = ...,
        options: dict[str, Any] | None = ...,
        progress_bar: ProgressBar = ...,
    ) -> Result: ...

    @overload
    def evolve(
        self,
        initial: State,
        tlist: ArrayLike,
        method: str = ...,
        *,
        extrapolate: Literal[True],
        pulse: Pulse | None = ...,
        options: dict[str, Any] | None = ...,
        progress_bar: ProgressBar = ...,
    ) -> Extrapolation: ...

    def evolve(
        self,
        initial: State,
        tlist: ArrayLike,
        method: str = "auto",
        *,
        extrapolate: bool = False,
        pulse: Pulse | None = None,
        options: dict[str, Any] | None = None,
        progress_bar: ProgressBar = "auto",
    ) -> Result | Extrapolation:
        """Evolve a state of the emitters, with no Markov approximation.

        If the modes were found without a band, up to two quanta get the answer with no band.

        Parameters
        ----------
        initial : str, dict or Qobj
            As in `state`. As in QuTiP, it is the state at ``tlist[0]``.
        tlist : 1D array
            Rising times, at any spacing, that span at most ``modes.duration``.
        method : str
            "auto" takes the fastest exact one. "laplace" has no band. "markov" leaves out the memory of two
            quanta, and bounds its effect. The others solve the finite model `H`: "spectral" for one
            quantum, "volterra" for up to two, and by the state vector "chebyshev", "diag" and any method of
            `qutip.sesolve`.
        extrapolate : bool
            Also solve two narrower bands, and return an `Extrapolation` to an unlimited band.
        pulse : Pulse, optional
            Incident photons. Without them the field starts in vacuum. They count among the `excitations`.
        options : dict, optional
            Options of a QuTiP integrator, such as ``{"dt": 1e-3}``.
        progress_bar : str or bool
            A QuTiP progress bar. "auto" shows one when the work takes more than a few seconds.

        Returns
        -------
        Result, or Extrapolation

        Warns
        -----
        AccuracyWarning
            If the numerical part of the error passes the `tol` of the modes.
        """
        chosen = Method(method, dict(options or {}), progress_bar)
        times, state = _checks.rising_times(tlist), self._initial(initial)
        bath_of(self.modes).require_within_duration("tlist", times[-1] - times[0])
        quanta = state.space.quanta + photons_in(pulse)
        if quanta > self.excitations:
            raise ValueError(
                f"The state and the pulse have {quanta} quanta together, but the model holds "
                f"{self.excitations}. Build it with excitations={quanta}."
            )
        with working("evolving", progress_bar):
            spectrum = PulseSpectrum(pulse, times) if pulse else None
            if not extrapolate:
                return _run(choose_dynamics, self, state, times, chosen, spectrum)
            band = finite_form(bath_of(self.modes))
            models = [with_bath(self, band.narrowed(share)) for share in SHARES]
            first, *rest = (_run(finite_dynamics, m, state, times, chosen, spectrum) for m in [self, *models])
            return Extrapolation(first, rest)


def photons_in(pulse: Pulse | None) -> int:
    if not isinstance(pulse, Pulse | None):
        raise TypeError(f"pulse must be a Pulse, such as Pulse.gaussian(...), but it is {pulse!r}.")
    return pulse.photons if pulse else 0


def _run(
    choose: Callable[..., Dynamics],
    model: Model,
    initial: Initial,
    times: Array,
    method: Method,
    pulse: PulseSpectrum | None,
) -> Result:
    started = time.perf_counter()
    run = choose(model, initial, times - times[0], method, pulse)
    result = Result(run, times, started)
    _warn_if_inaccurate(run)
    return result


def _warn_if_inaccurate(run: Dynamics) -> None:
    """What an automatic choice gave up to save work must be within `tol`. So must the rest, if `tol` was
    given."""
    validity, errors = run.bath.validity, dict(run.numerical_errors)
    if run.has_band:
        # A band has warned of its own error already, unless it is past a target.
        own = float(np.nan_to_num(run.bath.error))
        errors["band"] -= own
        errors["automatic band"] = own * bool(
            validity.target and validity.automatic and run.method.name == "auto"
        )
    elif isinstance(run.bath, ContinuumBath) and run.bath.windows.is_limited_by_echoes(validity.frame):
        errors["echoes"] = errors.pop("band")
    cause = max(errors, key=errors.__getitem__)
    if validity.target and validity.automatic:
        tolerated = validity.target
    elif cause == "band" or run.has_band or run.method.name == "markov":
        tolerated = max(validity.tolerated, _WARN_ABOVE)
    else:
        tolerated = np.clip(run.ambiguity, validity.tolerated, _WARN_ABOVE)
    if sum(errors.values()) > tolerated:
        asked = f", above tol = {validity.target:g}" if validity.target else ""
        reached = min(sum(run.numerical_errors.values()), 1)
        warn_accuracy(f"The populations may be off by {reached:.2g}{asked}. {_CURES[cause]}")
