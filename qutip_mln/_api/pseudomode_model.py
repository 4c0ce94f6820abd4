"""Emitters and pseudomodes as a Lindblad model of plain QuTiP objects."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .. import _checks
from .._baths.pseudomodes.bath import DampedBath
from .._baths.pseudomodes.pseudomodes import Pseudomodes, bath_of
from .._checks import Array
from .._dynamics.master.cutoffs import Cutoffs
from .._dynamics.master.equation import MasterEquation
from .._dynamics.master.fock_pulses import FockPulses
from .._dynamics.master.source import SourceFigures
from .._dynamics.problem import Problem
from .._dynamics.steady.stationary import Stationary
from .._emitter_states.initial import State, read_initial
from .._emitter_states.qobj import as_sparse, warn_if_qutip_drops
from .._errors import quietly, warn_accuracy
from .._fields.laser import Envelope, Laser
from .._fields.port import PortName
from .._models.interface import Operators
from .._models.laser import Field, scale_laser
from .._models.open_system import OpenSystem
from .._models.product_space import ProductSpace, keeping_small_rates
from .._models.thermal import occupation, warn_if_heat_fills_the_cutoff
from .._models.transitions import (
    as_operator,
    check_state,
    normalised_density,
    on_tensor_product,
    read_system,
    two_level,
)
from .._models.user_drive import list_jumps, stops_of
from .._progress import reported
from .._results.photon_source import PhotonSource, converged_source
from .._results.steady import SteadyLight
from .._summary import LabUnits

_DEFAULT_PHOTONS = 2
_MOST_STATES = 250
"""For a further photon. A steady state with its spectrum takes seconds here."""
_MOST_STATES_OF_A_SOURCE = 150
_DENSITIES_AT_ONCE = 800
"""The vectors of Arnoldi's method, or the columns of a source with the stages of its integrator."""


class PseudomodeModel(Operators):
    """Emitters and a few damped modes, for any drive, any dephasing and any time.

    Pass `H` and `c_ops` to QuTiP's solvers, with your own terms added. The space is the tensor product of the
    emitters and, as its last factor, all states of the modes with up to `photons` quanta. With no modes, that
    factor is left out.

    Parameters
    ----------
    pseudomodes : Pseudomodes
    photons : int, optional
        The most quanta in the modes together. The emitters may hold any number. By default the model holds 2,
        and `steady_light` and `photon_source` add as many as their answer needs.
    frame : float, optional
        The frequency of the rotating frame. By default the emitters' mean, or that of the first laser.
    system : Qobj or QobjEvo, optional
        The Hamiltonian of any system that takes the place of the two-level emitters, in the rotating frame
        or, if it is constant and holds no drive, in the lab frame.
    lowering : list of Qobj, optional
        With `system`: for each emitter, the operator of the transition that it stands for.
    temperature : float
        k_B·T as an angular frequency, as in QuTiP. The bath has the occupation of the emitters' mean
        frequency throughout. This heat is photons alone: it brings no phonons.

    Examples
    --------
    >>> import qutip, qutip_mln as mln
    >>> model = mln.PseudomodeModel(mln.find_pseudomodes(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.01)]))
    >>> lit = model.drive("left", rabi=0.005)
    >>> print(round(qutip.expect(lit.population(0), qutip.steadystate(lit.H, lit.c_ops)), 4))
    0.3333
    """

    _cutoff_is_free = False
    _is_warm = False

    def __init__(
        self,
        pseudomodes: Pseudomodes,
        photons: int | None = None,
        *,
        frame: float | None = None,
        system: qutip.Qobj | qutip.QobjEvo | None = None,
        lowering: Sequence[qutip.Qobj] | None = None,
        temperature: float = 0,
    ) -> None:
        if not isinstance(pseudomodes, Pseudomodes):
            raise TypeError(
                f"pseudomodes must come from find_pseudomodes, but it is {pseudomodes!r}. For the modes of "
                "find_modes, use TavisCummings."
            )
        bath = bath_of(pseudomodes)
        self._pseudomodes = pseudomodes
        self._emitters = len(pseudomodes.emitters)
        self._frame_is_free = frame is None
        self._is_two_level = system is None and lowering is None
        self._cutoff_is_free = photons is None
        self._is_warm = bool(temperature)
        frame = bath.frame if frame is None else _checks.real("frame", frame)
        photons = _DEFAULT_PHOTONS if photons is None else photons
        if self._is_two_level:
            ProductSpace([2] * self._emitters, self._emitters, bath.modes, photons).require_room()
            transitions = two_level(bath.frequencies - frame)
        else:
            transitions = read_system(system, lowering, bath.frequencies, frame)
            ProductSpace(transitions.dims, self._emitters, bath.modes, photons).require_room()
            bath.warn_unless_holds("The system", frame + transitions.line_detunings())
        self._open = OpenSystem(bath, transitions, frame, photons, occupation(bath.data, temperature))
        warn_if_heat_fills_the_cutoff(self._space, self._open.occupation, bath.data.tol)
        if qutip.settings.core["auto_tidyup"]:
            warn_if_qutip_drops(float(bath.data.widths.max()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_open" not in state:  # The second release kept the parts side by side.
            state["_open"] = OpenSystem(
                bath_of(state["_pseudomodes"]),
                state.pop("_system"),
                state.pop("_frame"),
                state.pop("_space").photons,
                state.pop("_occupation"),
                state.pop("_lasers"),
                tuple(Field(factors, np.empty(0), 0.0) for factors in state.pop("_fields")),
            )
        vars(self).update(state)

    @property
    def pseudomodes(self) -> Pseudomodes:
        """The modes that the model is built on."""
        return self._pseudomodes

    @property
    def photons(self) -> int:
        """The most quanta in the modes."""
        return self._space.photons

    @property
    def frame(self) -> float:
        """The frequency of the rotating frame."""
        return self._open.frame

    @property
    def size(self) -> int:
        """The number of basis states."""
        return self._space.size

    @property
    def H(self) -> qutip.Qobj | qutip.QobjEvo:
        """The Hamiltonian in the rotating frame, with the lasers. A QobjEvo if it depends on time."""
        return self._open.hamiltonian()

    @property
    def c_ops(self) -> list[qutip.Qobj]:
        """The jump operators. They are mixtures of all losses: for the light in one port, see `output`."""
        return self._open.jumps()

    def state(self, state: State) -> qutip.Qobj:
        """A state of the emitters with the modes empty. It may be given as in `TavisCummings.state`.

        With a `system`, it is a ket or density matrix of that. At a `temperature` the modes are thermal,
        so the state is a density matrix.
        """
        if self._is_two_level:
            return self._open.state(on_tensor_product(read_initial(state, self._emitters)))
        return self._open.state(check_state(state, self._emitter_dims))

    def drive(
        self,
        port: PortName = "left",
        amplitude: complex | Envelope | None = None,
        *,
        rabi: float | None = None,
        area: float | None = None,
        frequency: float | None = None,
        tlist: ArrayLike | None = None,
    ) -> PseudomodeModel:
        """A new model, with a laser that enters through a port. Call it again for a further laser.

        The emitters feel the laser's classical field as the structure enhances, delays and filters it. The
        modes hold only the light that the emitters radiate, so a bright laser needs no more `photons`.

        Parameters
        ----------
        port : "left", "right" or Beam
        amplitude, rabi, area
            Its strength, as in `Laser`.
        frequency : float, optional
            Of the laser; by default `frame`. The first laser sets the frame, unless you have chosen one or
            the `system` holds a drive.
        tlist : 1D array, optional
            For a pulse: times that resolve it, and cover it until the structure has stopped ringing. Well
            outside them the laser is off, and a run that needs it there gets a warning.

        Returns
        -------
        PseudomodeModel
            Its `H` and `output` hold the laser. This model stays as it is.
        """
        system = self._open
        frequency = _checks.positive("frequency", system.frame if frequency is None else frequency)
        given = Laser(frequency, port=port, amplitude=amplitude, rabi=rabi, area=area)
        laser = scale_laser(system.bath, given, None if tlist is None else _checks.rising_times(tlist))
        laser.warn_unless_fitted(system.bath)
        if self._frame_is_free and system.transitions.quanta is not None:
            transitions = system.transitions.in_frame(frequency - system.frame)
            system = replace(system, frame=frequency, transitions=transitions)
        field = laser.at_emitters(system.bath, system.frame)
        model = copy.copy(self)
        model._open = replace(system, lasers=(*system.lasers, laser), fields=(*system.fields, field))
        model._frame_is_free = False
        return model

    def output(self, port: PortName, *, laser: bool = True) -> qutip.Qobj | qutip.QobjEvo:
        """The operator b of the light that leaves through a port: ⟨b†b⟩ is in photons per unit time.

        It serves normally ordered averages, such as the flux, the spectrum and g2. Its time is the emitters'
        own, without the time of flight to the port.

        Parameters
        ----------
        port : "left", "right" or Beam
        laser : bool
            Whether the laser light that the structure scatters into the port is included.

        Returns
        -------
        Qobj or QobjEvo
            A QobjEvo if it holds a pulse, or a laser that is detuned from `frame`.
        """
        weights, delay, _ = self._open.emission(port)
        light = self._open.combine(weights)
        return light + self._open.scattered(port, delay) if laser else light

    @reported("finding the steady state")
    def steady_light(
        self, port: PortName, *, c_ops: Iterable[qutip.Qobj] = (), laser: bool = True
    ) -> SteadyLight:
        """The light that leaves through a port in the steady state, such as resonance fluorescence.

        `c_ops` and `laser` are as in `photon_source`, but the scattered laser counts by default.

        Returns
        -------
        SteadyLight
            With `flux`, `coherent_flux`, ``spectrum(frequencies)`` and ``g2(taus)``.
        """
        jumps = self._read_jumps(c_ops)
        self._say_that_heat_is_photons()
        solve = partial(_stationary, self._space, jumps)
        return SteadyLight(self._cutoffs(solve, jumps, _MOST_STATES), port, laser)

    @reported("following the photons")
    def photon_source(
        self,
        port: PortName,
        initial: State,
        tlist: ArrayLike,
        *,
        c_ops: Iterable[qutip.Qobj] = (),
        laser: bool = False,
    ) -> PhotonSource:
        """The efficiency, purity and indistinguishability of the light that leaves through a port.

        Parameters
        ----------
        port : "left", "right" or Beam
        initial : str, dict or Qobj
            As in `state`, or a state of the model: "e" for an ideal excitation, or "g" under a pulse.
        tlist : 1D array
            From the initial state until the light has left. Pulses are looked for as in `compare`.
        c_ops : list of Qobj
            Further jump operators, such as dephasing, of the emitters or of the model.
        laser : bool
            Whether the scattered laser counts. By default it is filtered out, as in an experiment.

        Returns
        -------
        PhotonSource
            With `efficiency`, `purity`, `indistinguishability` and `error`.
        """
        times = _checks.rising_times(tlist)
        state: Any = initial if self._owns(initial) else self.state(initial)
        if any(each.envelope is None for each in self._open.lasers):
            raise ValueError(
                "A steady laser never stops, so its light has no efficiency. Drive with a pulse."
            )
        density = normalised_density(state)
        own = self.reduce(density)
        jumps = self._read_jumps(c_ops)
        self._say_that_heat_is_photons()
        start = own if self.state(own) == density else density
        marks = np.concatenate([times, *(field.marks for field in self._open.fields)])
        stops = stops_of([self.H, *jumps], np.unique(marks.clip(times[0], times[-1])))
        solve = partial(_source, self._space, jumps, port, laser, start, times, stops)
        return converged_source(self._cutoffs(solve, [*jumps, start], _MOST_STATES_OF_A_SOURCE))

    def _cutoffs(self, solve: Any, operators: list[Any], most_states: int) -> Cutoffs:
        return Cutoffs(
            solve(self._open),
            solve,
            partial(_has_few_states, self._space, most_states),
            automatic=self._cutoff_is_free,
            is_general=all(_dims_of(operator) == self._emitter_dims for operator in operators),
        )

    def cutoff_error(self, states: qutip.Qobj | Iterable[qutip.Qobj]) -> float:
        """The most that the photon cutoff changes a population, as far as these states tell.

        The cutoff keeps a part of the state, of weight q, from adding a photon. If that part is wholly wrong,
        a population P changes by 2·√(q·P) + q at most. The true change is often fifty times less: to see it,
        repeat with `with_photons`.

        Parameters
        ----------
        states : Qobj or list of Qobj
            Kets or density matrices of the model, such as a steady state or ``result.states``.
        """
        listed = [
            self._check_owned(state) for state in ([states] if isinstance(states, qutip.Qobj) else states)
        ]
        if not listed:
            raise ValueError('states is empty. With e_ops, QuTiP needs options={"store_states": True}.')
        blocked, excited = (
            np.abs(qutip.expect(each, listed)).max() for each in self._open.cutoff_operators[1:]
        )
        return float(min(2 * np.sqrt(blocked * excited) + blocked, 1))

    def with_photons(self, photons: int) -> PseudomodeModel:
        """The same model, lasers included, with another cutoff."""
        model = copy.copy(self)
        model._open = replace(self._open, photons=photons)
        model._cutoff_is_free = False
        model._space.require_room()
        warn_if_heat_fills_the_cutoff(model._space, self._open.occupation, self._open.bath.data.tol)
        return model

    def _describe(self, show: LabUnits) -> str:
        return (
            f"PseudomodeModel({self._emitters} emitter(s), {self._mode_count} mode(s), up to "
            f"{self.photons} photons, {self.size:,} states, {len(self._open.lasers)} laser(s), frame "
            f"{show.frequency(self.frame, 8)})"
        )

    @keeping_small_rates()
    def _read_jumps(self, c_ops: Iterable[Any]) -> list[Any]:
        """A user's further jumps or superoperators: of the system where they can be, and else of the
        model."""
        jumps = []
        for jump in list_jumps(c_ops):
            jump = qutip.QobjEvo(jump) if isinstance(jump, list) else jump
            if _dims_of(jump) not in (self._dims, self._emitter_dims):
                raise ValueError(
                    f"Each of c_ops must be a Qobj or a QobjEvo of the emitters, with dims "
                    f"{[self._emitter_dims] * 2}, or of the model, but one has "
                    f"{getattr(jump, 'dims', 'none')}."
                )
            if isinstance(jump, qutip.Qobj) and jump.isoper and _dims_of(jump) == self._dims:
                jump = self._space.system_part(jump) or jump
            jumps.append(jump)
        return jumps

    def _say_that_heat_is_photons(self) -> None:
        if self._is_warm and self._open.occupation <= self._open.bath.data.tol:
            warn_accuracy(
                "temperature heats the photons alone, and they are as good as cold: "
                f"{self._open.occupation:.2g} in each mode. It brings no phonons, which spoil the light of a "
                "solid-state emitter. Add their dephasing as c_ops, and leave temperature out."
            )

    @property
    def _mode_count(self) -> int:
        return len(self._pseudomodes)

    @property
    def _emitter_dims(self) -> list[int]:
        return self._space.system_dims

    @property
    def _dims(self) -> list[int]:
        return self._space.dims

    @property
    def _space(self) -> ProductSpace:
        return self._open.space

    def _lower(self, j: int) -> qutip.Qobj:
        return self._space.embed(self._open.transitions.lowering[j])

    def _destroy(self, mode: int) -> qutip.Qobj:
        return self._open.combine(np.eye(self._emitters + self._mode_count)[self._emitters + mode])

    def _lift(self, operator: qutip.Qobj, j: int | None) -> qutip.Qobj:
        operator = as_operator(as_sparse(operator), operator.dims[0])
        return self._space.embed(
            operator if j is None else qutip.expand_operator(operator, self._emitter_dims, j)
        )

    def _reduce(self, state: qutip.Qobj) -> qutip.Qobj:
        return state.ptrace(list(range(len(self._emitter_dims))))


def _dims_of(operator: Any) -> Any:
    """Of the space that an operator or a superoperator acts in."""
    if not isinstance(operator, qutip.Qobj | qutip.QobjEvo) or operator.dims[0] != operator.dims[1]:
        return None
    return operator.dims[0][0] if operator.issuper else operator.dims[0]


def _has_few_states(space: ProductSpace, most: int, photons: int) -> bool:
    return ProductSpace(space.system_dims, space.emitters, space.modes, photons).size <= most


def _equation(home: ProductSpace, jumps: list[Any], system: OpenSystem) -> MasterEquation:
    """With the jumps that a model with the space `home` has read."""
    space = system.space
    space.require_room_for_master_equation(_DENSITIES_AT_ONCE)
    lifted = [
        space.embed(jump.to("CSR")) if _dims_of(jump) == space.system_dims else space.moved(jump, home)
        for jump in jumps
    ]
    return MasterEquation(system, lifted, FockPulses((), system.bath, system.frame, None))


@keeping_small_rates()
def _stationary(home: ProductSpace, jumps: list[Any], system: OpenSystem) -> Stationary:
    return Stationary(_equation(home, jumps, system))


@keeping_small_rates()
def _source(
    home: ProductSpace,
    jumps: list[Any],
    port: PortName,
    laser: bool,
    start: qutip.Qobj,
    times: Array,
    stops: Array,
    system: OpenSystem,
) -> SourceFigures:
    equation = _equation(home, jumps, system)
    density = system.state(start) if _dims_of(start) == home.system_dims else system.space.moved(start, home)
    missed = sum(field.missed for field in system.fields)
    return SourceFigures(equation, port, laser, equation.start(density), times, stops, missed)


def model_of(problem: Problem, bath: DampedBath, photons: int) -> PseudomodeModel:
    """With the system and the lasers of a problem."""
    system, lowering = problem.system[:2] if problem.system else (None, None)
    response = None if bath.data.structure is None else bath.response
    with quietly():
        pseudomodes = Pseudomodes(bath.data, response)
        model = PseudomodeModel(pseudomodes, photons, frame=problem.frame, system=system, lowering=lowering)
        for laser in problem.lasers:
            strength: dict[str, Any] = {"rabi": laser.rabi, "area": laser.area, "frequency": laser.frequency}
            model = model.drive(laser.port, laser.amplitude, tlist=problem.times, **strength)
    return model
