"""What steady light does."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import qutip

from .._checks import Band
from .._dynamics import choose
from .._dynamics.problem import Light, lit_by, read_light, read_problem
from .._fields.emitter import Emitter
from .._fields.interface import Settings, Structure
from .._progress import ProgressBar, reported
from .._results.steady import SteadyState, solved_steady_state


@reported("finding the steady state")
def steady_state(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    *,
    light: Light = None,
    H: Any = None,
    c_ops: Any = (),
    system: qutip.Qobj | None = None,
    lowering: Sequence[qutip.Qobj] | None = None,
    band: Band | None = None,
    tol: float | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> SteadyState:
    """The state that steady light leaves the emitters in, with memory and by the Lindblad equation.

    The fit of the structure and the photon cutoff are chosen for you, and their errors are measured.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
    light : Laser or list of Laser, optional
        They need one frequency, and constant amplitudes.
    H, c_ops, system, lowering, band, tol, executor, cache, progress_bar
        As in `compare`. They must not depend on time.

    Returns
    -------
    SteadyState

    Examples
    --------
    >>> import qutip_mln as mln
    >>> atom = mln.Emitter(0.0, 1e6, 1e-3)  # its decay rate is 1
    >>> steady = mln.steady_state(mln.Stack(), [atom], light=mln.Laser(1e6, rabi=2))
    >>> print(round(steady.flux("left"), 4), steady.g2([0, 1], "left").round(3))
    0.2222 [0.    1.026]
    """
    settings = Settings.asking_for(tol, executor, cache, progress_bar)
    problem = read_problem(structure, emitters, settings, None, H, c_ops, system, lowering, band)
    problem = lit_by(problem, *read_light(light))
    return solved_steady_state(lambda: choose.solve(problem, choose.STEADY))
