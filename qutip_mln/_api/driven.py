"""Driven or dephased emitters, with pseudomodes and by the Lindblad equation.

The fit and the photon cutoff are refined in turn, whichever errs more. Each has a measure of its own, and
the change that its last refinement made tells how that measure carries over to this drive.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import qutip

from .._checks import Array, Band
from .._electrodynamics.emitter import Emitter
from .._electrodynamics.interface import Settings, Structure, respond
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.initial import State, read_initial
from .._errors import warn_accuracy
from .._memory import memory_limit, require_memory
from .._model.product_space import keeping_small_rates, master_equation_entries
from .._model.pseudomode_model import PseudomodeModel
from .._model.user_drive import UserDrive
from .._modes.pseudomodes.find import Search
from .._numerics.factors import hermitian_part, square_root
from .._observables.emitters import EmitterDynamics
from .._progress import step, working
from .._weak_coupling.markov_limit import markov_limit

_GOAL, _WARN_ABOVE = 1e-3, 0.02
_USUAL_WORK, _MOST_WORK = 5e7, 1e9
"""Elements of the Liouvillian times radians, in one run. 1e8 take about a second."""
_MOST_DIAGONALISED, _STIFF = 30, 0.02
"""Up to so many states, diagonalising beats steps that span more radians than this times size⁴."""
_FIRST_ERROR = 0.03


class DrivenDynamics(EmitterDynamics):
    """One side of `compare` with `H` or `c_ops`.

    Attributes
    ----------
    error : float
        The estimated largest error of the populations. For Lindblad, it includes the Markov approximation.
    model : PseudomodeModel or None
        The fit and the cutoff that were chosen, without `H` and `c_ops`. None for Lindblad.
    """

    def __init__(self, times: Array, states: Array, error: float, model: PseudomodeModel | None) -> None:
        count = len(states[0]).bit_length() - 1
        space = EmitterSpace(count, count)
        order = space.excited @ 2 ** np.arange(count)[::-1]
        factors = partial(map, square_root, states[:, None, order[:, None], order])
        super().__init__(times, _populations(states), space, factors)
        self.error, self.model = float(min(error, 1)), model

    def _doubt(self, show):
        return ""


class _Run(NamedTuple):
    model: PseudomodeModel
    states: Array
    """[t, a, b] of the emitters."""
    blocked: float


@keeping_small_rates()
def compare_driven(
    structure: Structure,
    emitters: tuple[Emitter, ...],
    initial: State,
    times: Array,
    H: Any,
    c_ops: Iterable[Any],
    band: Band | None,
    settings: Settings,
) -> tuple[DrivenDynamics, DrivenDynamics]:
    """With memory, and without. `emitters`, `times` and `band` have been checked."""
    count, span, goal = len(emitters), times[-1] - times[0], max(settings.tol, _GOAL)
    quanta = max(read_initial(initial, count).space.quanta, 1)
    require_memory(
        min((100 * count**2 + 100 * len(times)) * 4**count, 10**200),
        f"A master equation for all 2^{count} states of {count} driven emitters at {len(times)} times",
        "Use fewer emitters or times.",
    )
    drive = UserDrive(H, c_ops, count, times)

    def run(model: PseudomodeModel) -> _Run:
        with step(f"{len(model.pseudomodes)} mode(s) with {model.photons} photon(s)"):
            model._space.require_room_for_master_equation(len(times))
            lifted = model.c_ops + [model._space.embed(jump) for jump in drive.jumps]
            hamiltonian = model.H + model._space.embed(drive.hamiltonian)
            states = _solve(hamiltonian, lifted, model.state(initial), times, drive.longest_step)
        reduced = np.array([model.reduce(state).full() for state in states])
        return _Run(model, reduced, model.cutoff_error(states))

    with working("comparing the driven emitters", settings.progress_bar):
        response = respond(structure, emitters, settings)[0]
        frequencies = np.array([emitter.frequency for emitter in emitters])
        band = band or drive.band(frequencies, structure._frequency_range())
        search = Search(structure, response, emitters, goal, band, span, drive.dephasing)

        def affordable(modes: int, photons: int, speed: float, error: float) -> bool:
            size, entries = master_equation_entries(2**count, count, modes, photons)
            radians = speed * photons * span + len(times)
            if size <= _MOST_DIAGONALISED and drive.isconstant:
                radians = min(radians, _STIFF * size**4)
            work = _MOST_WORK if error > _WARN_ABOVE / 2 else _USUAL_WORK
            return entries * radians < work and 100 * entries + 16 * len(times) * size**2 < memory_limit()

        def speed_of(model: PseudomodeModel) -> float:
            return float(np.abs(model.pseudomodes._fit.network.matrix).max())

        most = max([1, *(n for n in range(1, 41) if affordable(n, quanta + 1, 0, 1))])
        best = run(PseudomodeModel(search.until(_FIRST_ERROR, min(most, 4 + 2 * count)), quanta))
        fit_gain, cutoff_gain = 1.0, 1.0
        stuck: set[str] = set()
        while True:
            fit, photons = best.model.pseudomodes, best.model.photons
            errors = {"fit": fit_gain * fit.error, "cutoff": cutoff_gain * best.blocked}
            error = sum(errors.values())
            # To refine what errs far less than a part that is stuck would gain nothing.
            causes = [name for name in errors.keys() - stuck if errors[name] > max(goal, error / 4)]
            if not causes:
                break
            cause = max(sorted(causes), key=errors.__getitem__)
            if cause == "cutoff":
                if not affordable(len(fit), photons + 1, speed_of(best.model), error):
                    stuck.add(cause)
                    continue
                new = run(best.model.with_photons(photons + 1))
                cutoff_gain = max(2 * _change(best, new) / best.blocked, 0.1)
            else:
                # More modes reach farther out.
                speed = speed_of(best.model) / (len(fit) + 1)
                room = [n for n in range(41) if affordable(n, photons, speed * (n + 1), error)]
                limit = min(max(room, default=0), 2 * search.tried + 2 * count)
                better = search.until(max(fit.error / 3, 0.9 * goal / fit_gain), limit)
                if better.error > 0.9 * fit.error:
                    stuck.add(cause)
                    continue
                new = run(PseudomodeModel(better, photons))
                fit_gain = max(_change(best, new) / (fit.error - better.error), 1)
            best = new
        space = EmitterSpace(count, count)
        exchange, decays = markov_limit(response, emitters).operators(space)
        start = best.model.reduce(best.model.state(initial))
        jumps = [*map(space.as_qobj, decays), *drive.jumps]
        states = _solve(space.as_qobj(exchange) + drive.hamiltonian, jumps, start, times, drive.longest_step)
    markovian = best._replace(states=np.array([state.full() for state in states]))
    error += fit.mesh_error + fit.ambiguity
    if error > _WARN_ABOVE:
        warn_accuracy(
            f"The populations may be off by {min(error, 1):.2g}: by {errors['fit']:.2g} from the fit with "
            f"{len(fit)} mode(s), by {errors['cutoff']:.2g} from the cutoff at {photons} photon(s), by "
            f"{fit.mesh_error:.1g} from the mesh or the data, and by {fit.ambiguity:.1g} from the "
            "counter-rotating terms. More modes or photons would take long here: for those, build a "
            "PseudomodeModel yourself, and solve it with mcsolve."
        )
    return (
        DrivenDynamics(times, best.states, error, best.model),
        DrivenDynamics(times, markovian.states, error + _change(best, markovian), None),
    )


def _solve(
    hamiltonian: Any, jumps: list[Any], initial: qutip.Qobj, times: Array, longest_step: float
) -> list[qutip.Qobj]:
    liouvillian = qutip.QobjEvo(qutip.liouvillian(hamiltonian, jumps))
    state, (distinct, order) = (
        qutip.ket2dm(initial) if initial.isket else initial,
        np.unique(times, return_inverse=True),
    )
    size, span = state.shape[0], times[-1] - times[0]
    if liouvillian.isconstant and size <= _MOST_DIAGONALISED:
        matrix = liouvillian(0).full()
        if np.abs(matrix).max() * span > _STIFF * size**4:
            rates, vectors = np.linalg.eig(matrix)
            weights = np.linalg.solve(vectors, state.full().ravel("F"))
            # Large weights that cancel betray equal rates along a cascade.
            if np.abs(weights).max() < 1e6:
                rates = np.minimum(rates.real, 0) + 1j * rates.imag
                columns = (np.exp(np.outer(times - times[0], rates)) * weights) @ vectors.T
                stacked = hermitian_part(columns.reshape(-1, size, size).swapaxes(1, 2))
                return [qutip.Qobj(each, dims=state.dims) for each in stacked]
    options = {"atol": 1e-9, "rtol": 1e-7, "nsteps": 10**9}
    if not liouvillian.isconstant:
        options["max_step"] = longest_step
    states = qutip.mesolve(liouvillian, state, distinct, options=options).states
    return [states[index] for index in order]


def _populations(states: Array) -> Array:
    """[j, t], from states on the tensor product."""
    count = len(states[0]).bit_length() - 1
    excited = np.arange(2**count) >> np.arange(count)[::-1, None] & 1
    return np.maximum(excited @ np.diagonal(states, axis1=1, axis2=2).real.T, 0)


def _change(one: _Run, other: _Run) -> float:
    return float(np.abs(_populations(one.states) - _populations(other.states)).max())
