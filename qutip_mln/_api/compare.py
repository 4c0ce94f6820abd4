"""The non-Markovian answer beside the Lindblad one."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from math import factorial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._baths.continuum.continuum_bath import finite_form
from .._baths.discrete.auto_band import Budget
from .._baths.find import find_bath
from .._baths.markov_limit import markov_limit
from .._baths.modes import modes_of
from .._checks import Array, Band
from .._dynamics.choice_of_dynamics import require_few_enough
from .._dynamics.few_quanta.propagators.wave_packet import PulseSpectrum
from .._dynamics.finite_band.method_choice import Method
from .._dynamics.master import master_equation
from .._emitter_states.initial import State, read_initial
from .._fields.emitter import Emitter, check_emitters
from .._fields.interface import FAMILIES, Settings, Structure, frequency_range
from .._fields.pulse import Pulse
from .._models.user_drive import list_jumps
from .._plots.comparison import plot_comparison
from .._progress import ProgressBar, reported
from .._results.emitters import EmitterDynamics
from .._summary import LabUnits, Summarised
from .driven import compare_driven
from .tavis_cummings import TavisCummings, photons_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_STATES, _MOST_STATES = 3e5, 3e6


class Comparison(Summarised):
    """What `compare` returns.

    Attributes
    ----------
    times : ndarray
    non_markovian : Result
        With `H` or `c_ops` it holds the emitters alone, and its pseudomode `model`.
    markovian : EmitterDynamics
        From the Lindblad equation, or under a pulse from the Fock-state master equation.
    """

    def __init__(self, non_markovian: Any, markovian: EmitterDynamics) -> None:
        self.non_markovian, self.markovian, self.times = non_markovian, markovian, non_markovian.times.copy()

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
    ) -> tuple["Figure", Any]:
        """Plot both sets of populations, our error, and the concurrence of a pair. Returns ``fig, ax``.

        Parameters
        ----------
        ax : Axes, optional
        pair : (int, int) or None
            Whose concurrence to show, if there are several emitters.
        time_unit : str, optional
            A name from `units`, such as "fs".
        """
        return plot_comparison(
            self.non_markovian, self.markovian, self.error, self._memory, ax, pair, time_unit
        )

    def _describe(self, show: LabUnits) -> str:
        deviations = np.abs(self.non_markovian.populations - self.markovian.populations)
        emitter, index = np.unravel_index(deviations.argmax(), deviations.shape)
        if self.max_gap > self.error:
            verdict = f"This deviation is larger than our error of {self.error:.2g}, so it is real."
        else:
            verdict = f"This deviation is within our error of {self.error:.2g}, so it is not significant."
        if (memory := self._memory) is not None:
            verdict += (
                f" Memory changes populations by less than {memory:.2g}, so our side took the Markovian path "
                "too, and is no independent check."
            )
        if doubt := self.non_markovian._doubt(show):
            verdict += f" {doubt}"
        return (
            f"Comparison(largest gap to Lindblad {self.max_gap:.3g}, for emitter {emitter} at time "
            f"{show.time(self.times[index], 4)}. {verdict})"
        )

    @property
    def _memory(self) -> float | None:
        """Its bound, if the Markovian path was taken."""
        return getattr(self.non_markovian, "stats", {}).get("errors", {}).get("memory")


@reported("comparing with Lindblad")
def compare(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    initial: State,
    tlist: ArrayLike,
    *,
    H: Any = None,
    c_ops: Any = (),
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
    initial, tlist, pulse, method
        As in `TavisCummings.evolve`.
    options : dict, optional
        Of QuTiP's integrator. With `H` or `c_ops`, pulses are looked for at steps of "max_step" too.
    H : Qobj or QobjEvo, optional
        A drive on the emitters, with dims ``[2] * N``, in the frame of their mean frequency.
    c_ops : list of Qobj
        Further jump operators or superoperators on the emitters, such as dephasing. With these or `H`,
        pseudomodes are used.
    band, families, tol, executor, cache, progress_bar
        As in `find_modes`. With `H` or `c_ops`, the default aims for 1e-3. The Lindblad model always has both
        families.
    out_of_band : bool
        As in `TavisCummings`.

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
    settings = Settings.asking_for(tol, executor, cache, progress_bar)
    checked = check_emitters(emitters)
    times, state = _checks.rising_times(tlist), read_initial(initial, len(checked))
    if times[-1] == times[0]:
        raise ValueError(
            "tlist must span some time, but it holds one time only. It starts with the initial state."
        )
    Method(method)
    jumps, options = list_jumps(c_ops), dict(options or {})
    if H is not None or jumps:
        if pulse is not None or families != FAMILIES or not out_of_band or method != "auto":
            raise ValueError(
                "With H or c_ops, compare solves a master equation with pseudomodes, which takes no pulse, "
                "families, out_of_band or method. Leave those out. For a laser pulse, put it in H."
            )
        edges = None if band is None else _checks.frequency_band(band)
        return Comparison(
            *compare_driven(structure, checked, initial, times, H, jumps, edges, settings, options)
        )
    master_equation.require_room(state.space, len(times), photons_in(pulse))
    quanta = max(state.space.quanta + photons_in(pulse), 1)
    require_few_enough(len(checked), quanta)
    budget = _budget(quanta, len(checked))
    if pulse is not None and band is None and quanta > 2:
        band = _band_with_pulse(structure, checked, PulseSpectrum(pulse, times), times, settings, budget)
    bath = find_bath(structure, checked, times[-1] - times[0], band, families, settings, budget)
    model = TavisCummings(modes_of(bath), quanta, out_of_band=out_of_band)
    result = model.evolve(initial, times, method, pulse=pulse, options=options)
    run = result._evolution
    drive = run.packet.drive(run.horizon) if run.packet else None
    lindblad = master_equation.evolve_markovian(markov_limit(bath.response, checked), state, run.times, drive)
    return Comparison(result, EmitterDynamics(times, lindblad.populations, lindblad.space, lindblad.factors))


def _band_with_pulse(
    structure: Structure,
    emitters: tuple[Emitter, ...],
    pulse: PulseSpectrum,
    times: Array,
    settings: Settings,
    budget: Budget | None,
) -> Band | None:
    """The automatic band, widened if it misses some of the pulse."""
    bath = find_bath(structure, emitters, times[-1] - times[0], None, FAMILIES, settings, budget)
    own = finite_form(bath).band
    low, high = np.clip(pulse.frequency + np.array([-2, 2]) * pulse.width, *frequency_range(structure))
    return (
        None if own[0] <= low and high <= own[1] else (min(own[0], max(low, own[0] / 2)), max(own[1], high))
    )


def _budget(quanta: int, emitters: int) -> Budget | None:
    """Three quanta and more take state vectors, whose size limits the band."""
    if quanta < 3:
        return None
    sites = ((states * factorial(quanta)) ** (1 / quanta) for states in (_USUAL_STATES, _MOST_STATES))
    return Budget(*(max(count - emitters, 10) for count in sites))
