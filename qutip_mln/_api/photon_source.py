"""How good the photon of a source is."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import qutip
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Band
from .._dynamics import choose
from .._dynamics.master.emission_time import first_times
from .._dynamics.problem import Light, lit_by, read_light, read_problem, starting_from
from .._emitter_states.initial import State
from .._fields.emitter import Emitter
from .._fields.interface import Settings, Structure
from .._fields.port import PortName
from .._progress import ProgressBar, reported
from .._results.photon_source import PhotonSource, converged_source


@reported("following the photons")
def photon_source(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    initial: State,
    port: PortName,
    *,
    light: Light = None,
    H: Any = None,
    c_ops: Any = (),
    system: qutip.Qobj | qutip.QobjEvo | None = None,
    lowering: Sequence[qutip.Qobj] | None = None,
    tlist: ArrayLike | None = None,
    band: Band | None = None,
    tol: float | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> PhotonSource:
    """The efficiency, purity and indistinguishability of the light that leaves through a port.

    The run lasts until the light has left. A scattered `Laser` is filtered out, as in an experiment, while
    the photons of a `Pulse` count.

    Parameters
    ----------
    structure : Stack or Scene
    emitters : list of Emitter
    initial : str, dict or Qobj
        "e" for an ideal excitation, or "g" under a pulse. It is the state at time zero, or before any pulse
        that comes earlier.
    port : "left", "right" or Beam
    light, H, c_ops, system, lowering, band, tol, executor, cache, progress_bar
        As in `compare`. Whatever excites the emitters must end.
    tlist : 1D array, optional
        Times from the initial state to the end of the drive. No search finds every pulse, so give them for
        a brief one that comes many lifetimes late, with a time within it.

    Returns
    -------
    PhotonSource

    Examples
    --------
    >>> import qutip, qutip_mln as mln
    >>> atom = mln.Emitter(0.0, 1e6, 1e-3)  # its decay rate is 1
    >>> source = mln.photon_source(mln.Stack(), [atom], "e", "right", c_ops=[0.5 * qutip.num(2)])
    >>> print(round(source.efficiency, 3), round(source.indistinguishability, 3))
    0.5 0.8
    """
    settings = Settings.asking_for(tol, executor, cache, progress_bar)
    times = None if tlist is None else _checks.rising_times(tlist)
    problem = read_problem(structure, emitters, settings, times, H, c_ops, system, lowering, band)
    problem = starting_from(problem, initial)
    problem.response.port(port)
    pulses, lasers = read_light(light)
    longer = first_times(problem, pulses, lasers)
    # An envelope of bare samples belongs to the user's own times.
    problem = lit_by(problem.changed(times=longer if times is None else times), pulses, lasers)
    return converged_source(choose.solve(problem.changed(times=longer, port=port), choose.SOURCE))
