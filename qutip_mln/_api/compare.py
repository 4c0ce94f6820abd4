"""The non-Markovian answer beside the Lindblad one."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from math import factorial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Band
from .._electrodynamics.emitter import Emitter, check_emitters
from .._electrodynamics.interface import FAMILIES, Settings, Structure
from .._emitter_states.initial import State, read_initial
from .._modes.auto_band import Budget
from .._modes.find import search, warn_of_band_error
from .._numerics.factors import square_root
from .._observables.emitters import EmitterDynamics
from .._observables.result import Result
from .._plots.comparison import plot_comparison
from .._progress import ProgressBar
from .._solvers.method_choice import Method
from .._weak_coupling import master_equation
from .._weak_coupling.markov_limit import markov_limit
from .tavis_cummings import TavisCummings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_STATES, _MOST_STATES = 3e5, 3e6


class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    times : ndarray
    non_markovian : Result
    markovian : EmitterDynamics
        From `qutip.mesolve`.
    """

    def __init__(self, non_markovian: Result, markovian: EmitterDynamics) -> None:
        self.non_markovian, self.markovian, self.times = non_markovian, markovian, non_markovian.times

    @property
    def max_gap(self) -> float:
        """The largest difference between the two in any population at any time."""
        return float(np.abs(self.non_markovian.populations - self.markovian.populations).max())

    def plot(
        self, ax: Any = None, *, pair: tuple[int, int] | None = (0, 1), time_unit: str | None = None
    ) -> tuple["Figure", Any]:
        """Plot both sets of populations, and the concurrence of a pair. Returns ``fig, ax``.

        Parameters
        ----------
        ax : Axes, optional
        pair : (int, int) or None
            Whose concurrence to show, if there are several emitters.
        time_unit : str, optional
            A name from `units`, such as "fs".
        """
        return plot_comparison(self.non_markovian, self.markovian, ax, pair, time_unit)

    def __repr__(self) -> str:
        gaps = np.abs(self.non_markovian.populations - self.markovian.populations)
        emitter, index = np.unravel_index(gaps.argmax(), gaps.shape)
        return (
            f"Comparison(largest gap to Lindblad {self.max_gap:.3g}, for emitter {emitter} at time "
            f"{self.times[index]:.4g}; {len(self.non_markovian.modes)} modes, band error "
            f"{self.non_markovian.modes.band_error:.2g})"
        )


def compare(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    initial: State,
    tlist: ArrayLike,
    *,
    band: Band | None = None,
    families: str | Iterable[str] = FAMILIES,
    tol: float = 1e-6,
    out_of_band: bool = True,
    method: str = "auto",
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> Comparison:
    """Evolve a state with memory and by the Lindblad equation, from the same Green's function.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
    initial, tlist, method
        As in `TavisCummings.evolve`.
    band, families, tol, executor, cache, progress_bar
        As in `find_modes`. The Lindblad model always has both families.
    out_of_band : bool
        As in `TavisCummings`.

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> atom = mln.Emitter(position=0.0, frequency=50.0, dipole=0.01)
    >>> mln.compare(mln.Stack(), [atom], "e", np.linspace(0, 500, 51)).max_gap < 0.01
    True
    """
    settings, checked = Settings(tol, executor, cache, progress_bar), check_emitters(emitters)
    times, state = _checks.rising_times(tlist), read_initial(initial, len(checked))
    if times[-1] == times[0]:
        raise ValueError(
            "tlist must span some time, but it holds one time only. It starts with the initial state."
        )
    Method(method)
    master_equation.require_room(state.space, len(times))
    quanta = max(state.space.quanta, 1)
    modes = search(
        structure, checked, times[-1] - times[0], band, families, settings, _budget(quanta, len(checked))
    )
    warn_of_band_error(modes)
    model = TavisCummings(modes, quanta, out_of_band=out_of_band)
    result = model.evolve(initial, times, method, progress_bar=progress_bar)
    states = master_equation.solve_master_equation(markov_limit(modes._response, checked), state, times)
    populations = np.maximum(np.diagonal(states, axis1=1, axis2=2).real @ state.space.excited, 0).T
    return Comparison(
        result, EmitterDynamics(times, populations, state.space, partial(map, square_root, states[:, None]))
    )


def _budget(quanta: int, emitters: int) -> Budget:
    """Three quanta and more take state vectors, whose size limits the band."""
    if quanta < 3:
        return Budget()
    sites = ((states * factorial(quanta)) ** (1 / quanta) for states in (_USUAL_STATES, _MOST_STATES))
    return Budget(*(max(count - emitters, 10) for count in sites))
