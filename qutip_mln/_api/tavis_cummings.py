"""The quantum model with its `evolve`."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from .. import _checks
from .._baths.continuum.continuum_bath import finite_form
from .._baths.modes import bath_of
from .._dynamics import choose
from .._dynamics.finite_band.method_choice import Method
from .._dynamics.problem import Problem, lit_by, read_pulse
from .._dynamics.solution import Solution
from .._dynamics.wave_function.solvers import solve_in_the_band
from .._emitter_states.initial import State
from .._fields.pulse import Pulse
from .._models.model import Model, with_bath
from .._progress import ProgressBar, working
from .._results.extrapolation import SHARES, Extrapolation
from .._results.result import Result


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
    >>> print(mln.TavisCummings(modes).evolve("e", [0, 1, 2]).populations.round(4))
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
        chosen.require_no_idle_options()
        times = _checks.rising_times(tlist).copy()
        bath = bath_of(self.modes)
        bath.require_within_duration("tlist", times[-1] - times[0])
        problem = Problem(
            bath.structure,
            bath.emitters,
            times=times,
            initial=self._initial(initial),
            method=chosen,
            model=self,
        )
        with working("evolving", progress_bar):
            problem = lit_by(problem, read_pulse(pulse), ())
            if problem.quanta > self.excitations:
                raise ValueError(
                    f"The state and the pulse have {problem.quanta} quanta together, but the model holds "
                    f"{self.excitations}. Build it with excitations={problem.quanta}."
                )
            if not extrapolate:
                return _timed(choose.solve, problem, choose.WITH_FIELD)
            models = [self, *(with_bath(self, finite_form(bath).narrowed(share)) for share in SHARES)]
            first, *rest = (_timed(solve_in_the_band, problem.changed(model=model)) for model in models)
            return Extrapolation(first, rest)


def _timed(solve: Callable[..., Solution], *question: Any) -> Result:
    started = time.perf_counter()
    return Result(solve(*question), started)
