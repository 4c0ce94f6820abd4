"""The non-Markovian answer beside the Lindblad one."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .. import _checks
from .._baths.find import check_families
from .._checks import Band
from .._dynamics import choose
from .._dynamics.finite_band.method_choice import Method
from .._dynamics.master.solutions import LindbladSolution, PseudomodeSolution, require_room_for_lindblad
from .._dynamics.problem import Light, lit_by, read_light, read_problem, read_pulse, starting_from
from .._emitter_states.initial import State
from .._fields.emitter import Emitter
from .._fields.interface import FAMILIES, Settings, Structure
from .._fields.pulse import Pulse
from .._io.arrays import save_arrays
from .._plots.populations import plot_populations
from .._progress import ProgressBar, reported
from .._results.emitters import curves_of
from .._results.result import Result, doubt, plain_arrays
from .._results.steady import verdict
from .._summary import LabUnits, Summarised
from .pseudomode_model import model_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Summarised):
    """What `compare` returns.

    Attributes
    ----------
    times : ndarray
    non_markovian : Result
    markovian : Result
        From the Lindblad equation, or under a `Pulse` from the Fock-state master equation.
    """

    def __init__(self, non_markovian: Result, markovian: Result) -> None:
        self.non_markovian = non_markovian
        self.markovian = markovian
        self.times = non_markovian.times.copy()

    @property
    def error(self) -> float:
        """The estimated largest error of the non-Markovian populations."""
        return float(self.non_markovian.error)

    @property
    def max_gap(self) -> float:
        """The largest deviation between the two in any population at any time."""
        return float(np.abs(self.non_markovian.populations - self.markovian.populations).max())

    def plot(
        self, ax: Any = None, *, pair: tuple[int, int] | None = (0, 1), time_unit: str | None = None
    ) -> tuple[Figure, Any]:
        """Plot both sets of populations, our error, and the concurrence of a pair. Returns ``fig, ax``.

        Parameters
        ----------
        ax : Axes, optional
        pair : (int, int) or None
            Whose concurrence to show, if there are several emitters.
        time_unit : str, optional
            A name from `units`, such as "fs".
        """
        memory = self._memory
        name = "non-Markovian" if memory is None else f"Markovian path, memory < {memory:.1g}"
        ours = curves_of(self.non_markovian, pair)
        return plot_populations(
            self.times, ours, curves_of(self.markovian, pair), self.error, name, ax, time_unit
        )

    def save(self, path: str | os.PathLike[str], **arrays: ArrayLike) -> None:
        """As `Result.save`, with "markovian_populations" and "markovian_states" beside ours."""
        theirs = plain_arrays(self.markovian)
        markovian = {
            f"markovian_{name}": theirs[name] for name in ("populations", "states") if name in theirs
        }
        save_arrays(path, plain_arrays(self.non_markovian) | markovian, arrays)

    def _describe(self, show: LabUnits) -> str:
        deviations = np.abs(self.non_markovian.populations - self.markovian.populations)
        emitter, index = np.unravel_index(deviations.argmax(), deviations.shape)
        sentences = [verdict(self.max_gap, self.error)]
        if (memory := self._memory) is not None:
            sentences.append(
                f"Memory changes populations by less than {memory:.2g}, so our side took the Markovian path "
                "too, and is no independent check."
            )
        text = " ".join([*sentences, doubt(self.non_markovian, show)]).strip()
        return (
            f"Comparison(largest gap to Lindblad {self.max_gap:.3g}, for emitter {emitter} at time "
            f"{show.time(float(self.times[index]), 4)}. {text})"
        )

    @property
    def _memory(self) -> float | None:
        """Its bound, if the Markovian path was taken."""
        stats = getattr(self.non_markovian, "stats", {})
        is_lindblad = stats.get("method") == "pseudomodes" and not self.max_gap
        return stats.get("errors", {}).get("fit" if is_lindblad else "memory")


@reported("comparing with Lindblad")
def compare(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    initial: State,
    tlist: ArrayLike,
    *,
    light: Light = None,
    H: Any = None,
    c_ops: Any = (),
    system: qutip.Qobj | qutip.QobjEvo | None = None,
    lowering: Sequence[qutip.Qobj] | None = None,
    pulse: Pulse | None = None,
    band: Band | None = None,
    families: str | Iterable[str] = FAMILIES,
    tol: float | None = None,
    out_of_band: bool = True,
    method: str = "auto",
    options: dict[str, Any] | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> Comparison:
    """Evolve a state with memory and by the Lindblad equation, from the same Green's function.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
    initial : str, dict or Qobj
        The state at ``tlist[0]``: a string such as "eg", a dict such as ``{"eg": 1, "ge": -1}``, or a ket or
        density matrix of the emitters or of the `system`. Index 1 is the excited state.
    tlist : 1D array
        Rising times, at any spacing.
    light : Pulse, Laser or a list of them, optional
        What comes in. Without it the field starts in vacuum.
    H : Qobj or QobjEvo, optional
        A drive on the emitters, with dims ``[2] * N``, in the frame of their mean frequency.
    c_ops : list of Qobj
        Further jump operators or superoperators on the emitters, such as dephasing.
    system : Qobj or QobjEvo, optional
        The Hamiltonian of any system that takes the place of the two-level emitters, in the frame of `H`
        or, if it is constant and holds no drive, in the lab frame. `H` and `c_ops` then act on it.
    lowering : list of Qobj, optional
        With `system`: for each emitter, the operator of the transition that it stands for.
    pulse : Pulse, optional
        The earlier name of `light`.
    band, families, tol, executor, cache, progress_bar
        As in `find_modes`. With pseudomodes, the default aims for 1e-3. The Lindblad model always has both
        families.
    out_of_band : bool
        As in `TavisCummings`.
    method : str
        "auto" takes the fastest accurate one. "pseudomodes" is the master equation that serves every
        problem, and the others are those of `TavisCummings.evolve`.
    options : dict, optional
        Of QuTiP's integrator. With pseudomodes, pulses are looked for at steps of "max_step" too.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> atom = mln.Emitter(position=0.0, frequency=50.0, dipole=0.01)
    >>> mln.compare(mln.Stack(), [atom], "e", np.linspace(0, 500, 51)).max_gap < 1e-3
    True
    """
    started = time.perf_counter()
    settings = Settings.asking_for(tol, executor, cache, progress_bar)
    times = _checks.rising_times(tlist).copy()
    if times[-1] == times[0]:
        raise ValueError(
            "tlist must span some time, but it holds one time only. It starts with the initial state."
        )
    problem = read_problem(structure, emitters, settings, times, H, c_ops, system, lowering, band)
    problem = problem.changed(
        families=check_families(families),
        out_of_band=_checks.boolean("out_of_band", out_of_band),
        method=Method(method, dict(options or {}), progress_bar),
    )
    pulses, lasers = read_light(light)
    problem = lit_by(starting_from(problem, initial), read_pulse(pulse) + pulses, lasers)
    require_room_for_lindblad(problem)
    solution = choose.solve(problem, choose.IN_TIME)
    if isinstance(solution, PseudomodeSolution):
        with_field = None
        if not problem.beyond_a_wave_function:
            with_field = partial(choose.solve, problem.changed(method=Method()), choose.WITH_FIELD)
        ours = Result(
            solution, started, with_field, partial(model_of, problem, solution.bath, solution.photons)
        )
    else:
        ours = Result(solution, started)
    started = time.perf_counter()
    return Comparison(ours, Result(LindbladSolution(problem, solution), started))
