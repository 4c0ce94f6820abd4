"""The quantum model with its `evolve`."""

import time
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._emitter_states.initial import Initial, State
from .._model.model import Model
from .._modes.find import with_band
from .._observables.extrapolation import Extrapolation, narrower_bands
from .._observables.result import Result
from .._progress import ProgressBar
from .._solvers.evolution import Evolution
from .._solvers.method_choice import Method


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
        options: dict[str, Any] | None = None,
        progress_bar: ProgressBar = "auto",
    ) -> Result | Extrapolation:
        """Evolve a state of the emitters, with the field in vacuum and no Markov approximation.

        Parameters
        ----------
        initial : str, dict or Qobj
            As in `state`. As in QuTiP, it is the state at ``tlist[0]``.
        tlist : 1D array
            Rising times, at any spacing, that span at most ``modes.duration``.
        method : str
            "auto" takes the fastest exact one. "volterra" serves up to two quanta without their state
            vector. "chebyshev", "diag" and any other method of `qutip.sesolve` propagate the state vector.
        extrapolate : bool
            Also solve two narrower bands, and return an `Extrapolation` to an unlimited band.
        options : dict, optional
            Options of a QuTiP integrator, such as ``{"dt": 1e-3}``.
        progress_bar : str or bool
            A QuTiP progress bar. "auto" shows one when the work takes more than a few seconds.
        """
        chosen = Method(method, dict(options or {}), progress_bar)
        times, state = _checks.rising_times(tlist), self._initial(initial)
        self.modes._require_within_duration("tlist", times[-1] - times[0])
        if not extrapolate:
            return _run(self, state, times, chosen)
        self.modes._require_structure("Extrapolation solves narrower bands, which needs")
        narrower = [with_band(self.modes, band) for band in narrower_bands(self.modes)]
        models = [Model(modes, self.excitations, out_of_band=self._out_of_band) for modes in narrower]
        return Extrapolation(
            _run(self, state, times, chosen), [_run(m, state, times, chosen) for m in models]
        )


def _run(model: Model, initial: Initial, times: Array, method: Method) -> Result:
    started = time.perf_counter()
    evolution = Evolution(model, initial, times - times[0], method)
    return Result(evolution, times, time.perf_counter() - started)
