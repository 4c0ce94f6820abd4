"""Emitters and pseudomodes as a Lindblad model of plain QuTiP objects."""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy import sparse

from .. import _checks
from .._baths.pseudomodes.ports import ROOT, fit_emission
from .._baths.pseudomodes.pseudomodes import Pseudomodes
from .._checks import Array
from .._emitter_states.initial import State
from .._emitter_states.qobj import as_sparse, warn_if_qutip_drops
from .._errors import warn_accuracy
from .._fields.port import PortName
from .._progress import reported
from .._summary import LabUnits
from .cutoffs import Cutoffs
from .interface import Operators
from .laser import Envelope, Laser, read_laser
from .photon_source import Measurement, PhotonSource, measure_source, source_errors
from .product_space import ProductSpace, keeping_small_rates, master_equation_entries
from .steady_light import Stationary, SteadyLight
from .thermal import occupation, thermal_modes, warn_if_heat_fills_the_cutoff
from .transitions import read_system, two_level, two_level_state
from .user_drive import liouvillian_of, list_jumps, stops_of

_DEFAULT_PHOTONS = 2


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

    _cutoff_is_free = _is_warm = False
    _marks, _missed = np.empty(0), 0.0
    """Of all lasers, as in `Field`."""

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
        self._pseudomodes, self._emitters = pseudomodes, len(pseudomodes.emitters)
        self._frame = pseudomodes._frame if frame is None else _checks.real("frame", frame)
        self._frame_is_free, self._is_two_level = frame is None, system is None and lowering is None
        self._lasers: tuple[Laser, ...] = ()
        self._fields: list[list[Any]] = []
        self._cutoff_is_free, self._is_warm = photons is None, bool(temperature)
        photons = _DEFAULT_PHOTONS if photons is None else photons
        count, modes = self._emitters, len(pseudomodes)
        if self._is_two_level:
            self._space = ProductSpace([2] * count, count, modes, photons)
            self._system = two_level(pseudomodes._frequencies - self._frame)
        else:
            self._system = read_system(system, lowering, pseudomodes._frequencies, self._frame)
            self._space = ProductSpace(list(self._system.lowering[0].dims[0]), count, modes, photons)
            pseudomodes._warn_unless_holds("The system", self._frame + self._system.line_detunings())
        self._occupation = occupation(pseudomodes, temperature)
        warn_if_heat_fills_the_cutoff(self._space, self._occupation, pseudomodes._fit.tol)
        if qutip.settings.core["auto_tidyup"]:
            warn_if_qutip_drops(float(pseudomodes._fit.widths.max()))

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
        return self._frame

    @property
    def size(self) -> int:
        """The number of basis states."""
        return self._space.size

    @property
    def H(self) -> qutip.Qobj | qutip.QobjEvo:
        """The Hamiltonian in the rotating frame, with the lasers. A QobjEvo if it depends on time."""
        matrix, count = self._pseudomodes._fit.network.hamiltonian.copy(), self._emitters
        matrix[count:, count:] += (self._pseudomodes._frame - self._frame) * np.eye(self._mode_count)
        total: Any = sum(
            self._combine(unit).dag() * self._combine(row) for unit, row in zip(np.eye(len(matrix)), matrix)
        )
        total = (total + total.dag()) / 2 + self._space.embed(self._system.hamiltonian)
        for fields in self._fields:
            for j, field in enumerate(fields):
                term = _scaled(self._lower(j).dag(), field)
                total = total + term + term.dag()
        return total

    @property
    def c_ops(self) -> list[qutip.Qobj]:
        """The jump operators. They are mixtures of all losses: for the light in one port, see `output`."""
        jumps = [self._combine(row) for row in self._pseudomodes._fit.network.jumps]
        if not self._occupation:
            return jumps
        cooling, heating = np.sqrt([1 + self._occupation, self._occupation])
        return [cooling * jump for jump in jumps] + [heating * jump.dag() for jump in jumps]

    def state(self, state: State) -> qutip.Qobj:
        """A state of the emitters with the modes empty. It may be given as in `TavisCummings.state`.

        With a `system`, it is a ket or density matrix of that. At a `temperature` the modes are thermal,
        so the state is a density matrix.
        """
        dims = self._emitter_dims
        if self._is_two_level:
            state = two_level_state(state, self._emitters)
        elif not isinstance(state, qutip.Qobj) or state.dims[0] != dims:
            raise ValueError(f"The state must be a ket or a density matrix of the system, with dims {dims}.")
        if not self._mode_count:
            return state.copy()
        if self._occupation:
            mixed = state.proj() if state.isket else state
            return qutip.tensor(mixed, thermal_modes(self._space, self._occupation))
        vacuum = qutip.basis(self._dims[-1], 0)
        return qutip.tensor(state, vacuum if state.isket else vacuum.proj())

    def drive(
        self,
        port: PortName = "left",
        amplitude: complex | Envelope | None = None,
        *,
        rabi: float | None = None,
        area: float | None = None,
        frequency: float | None = None,
        tlist: ArrayLike | None = None,
    ) -> "PseudomodeModel":
        """A new model, with a laser that enters through a port. Call it again for a further laser.

        The emitters feel the laser's classical field as the structure enhances, delays and filters it. The
        modes hold only the light that the emitters radiate, so a bright laser needs no more `photons`.

        Parameters
        ----------
        port : "left", "right" or Beam
        amplitude : complex or function of t, optional
            Its square is the incoming photon flux. A function is the envelope of a pulse, as it would pass
            the origin with no structure there.
        rabi : float, optional
            In place of a steady amplitude: the Rabi frequency of the most strongly driven emitter.
        area : float, optional
            Scale the pulse to this area, such as π, at the most strongly driven emitter.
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
        frequency = _checks.positive("frequency", self._frame if frequency is None else frequency)
        laser = read_laser(self._pseudomodes, port, amplitude, rabi, area, frequency, tlist)
        model, channel = copy.copy(self), self._pseudomodes._response.port(port)
        if self._frame_is_free and self._system.quanta is not None:
            model._frame, model._system = frequency, self._system.in_frame(frequency - self._frame)
        fields, marks, missed = laser.through(
            self._pseudomodes, lambda w: ROOT * channel.incoming(w), model._frame
        )
        model._lasers, model._fields = (*self._lasers, laser), [*self._fields, fields]
        model._marks, model._missed = np.append(self._marks, marks), self._missed + missed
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
        pseudomodes, steady = self._pseudomodes, [each for each in self._lasers if each.envelope is None]
        weights, delay = fit_emission(pseudomodes, port, np.array([each.frequency for each in steady]))
        if self._occupation > pseudomodes._fit.tol:
            warn_accuracy(
                f"output leaves out the thermal light that enters the structure, {self._occupation:.2g} "
                "photons in each mode, and its interference with the emitters' light. It suits a cold bath."
            )
        light, channel = self._combine(weights), pseudomodes._response.port(port)
        for source in self._lasers if laser else ():

            def gain(frequencies: Array, source: Laser = source) -> Array:
                advance = np.exp(-1j * (frequencies - pseudomodes._frame) * delay)
                return (channel.transfer(source.port, frequencies) * advance)[:, None]

            light = light + _scaled(
                qutip.qeye(self._dims), source.through(pseudomodes, gain, self._frame).factors[0]
            )
        return light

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
        solve = partial(_stationary, self._space, port, jumps, laser)
        return SteadyLight(Cutoffs(self, solve, self._are_general(jumps)))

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
        if any(each.envelope is None for each in self._lasers):
            raise ValueError(
                "A steady laser never stops, so its light has no efficiency. Drive with a pulse."
            )
        density = state.proj() if state.isket else state
        if not abs(density.tr() - 1) < 1e-6:
            raise ValueError(
                f"The state must be normalised, but its probabilities add up to {abs(density.tr()):.6g}. "
                "Use its unit()."
            )
        jumps, own = self._read_jumps(c_ops), self.reduce(density)
        self._say_that_heat_is_photons()
        start = own if self.state(own) == density else density
        stops = stops_of([self.H, *jumps], np.union1d(times, self._marks.clip(times[0], times[-1])))
        solve = partial(_source, self._space, port, start, (times, stops), jumps, laser)
        return PhotonSource._converged(Cutoffs(self, solve, self._are_general([*jumps, start])))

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
        _, blocked, excited = np.transpose([self._at_cutoff(state) for state in listed])
        return float(min(2 * np.sqrt(blocked.max() * excited.max()) + blocked.max(), 1))

    def _at_cutoff(self, state: qutip.Qobj) -> tuple[float, float, float]:
        """The weights of full modes, of full modes that would gain a photon, and of all that would."""
        if not self._mode_count:
            return 0.0, 0.0, 0.0
        levels, full = len(self._emitting), self._space.photon_numbers == self.photons
        if state.isket:
            amplitudes = state.full().reshape(levels, -1)
            blocks = np.einsum("am,bm->mab", amplitudes, amplitudes.conj())
        else:
            blocks = np.einsum("ambm->mab", state.full().reshape(levels, len(full), levels, -1))
        emitting = np.einsum("mab,ba->m", blocks, self._emitting).real.clip(0)
        return abs(np.einsum("maa->", blocks[full])), emitting[full].sum(), emitting.sum()

    def _quanta_in(self, state: qutip.Qobj) -> float:
        """The excitation of the emitters and the photons in the modes."""
        emitters = np.vdot(self._emitting, self._space.reduced(state)).real
        if not self._mode_count:
            return float(emitters)
        weights = state.diag().real.reshape(len(self._emitting), -1).sum(axis=0)
        return float(emitters + weights @ self._space.photon_numbers)

    def _blocked(self, state: qutip.Qobj) -> float:
        """A measure of the cutoff's error that can be compared between cutoffs and between fits."""
        full, blocked, _ = self._at_cutoff(state)
        return float(np.sqrt(full * blocked))

    @cached_property
    def _emitting(self) -> Array:
        total: Any = sum(operator.dag() * operator for operator in self._system.lowering)
        return (total + self._occupation).full()

    def with_photons(self, photons: int) -> "PseudomodeModel":
        """The same model, lasers included, with another cutoff."""
        return self._with(self._pseudomodes, photons)

    def _with(self, pseudomodes: Pseudomodes, photons: int) -> "PseudomodeModel":
        model = copy.copy(self)
        model._pseudomodes, model._cutoff_is_free = pseudomodes, False
        model._space = ProductSpace(self._emitter_dims, self._emitters, len(pseudomodes), photons)
        warn_if_heat_fills_the_cutoff(model._space, self._occupation, pseudomodes._fit.tol)
        return model

    def _size_with(self, photons: int) -> int:
        return master_equation_entries(len(self._emitting), self._emitters, self._mode_count, photons)[0]

    def _describe(self, show: LabUnits) -> str:
        return (
            f"PseudomodeModel({self._emitters} emitter(s), {self._mode_count} mode(s), up to "
            f"{self.photons} photons, {self.size:,} states, {len(self._lasers)} laser(s), frame "
            f"{show.frequency(self._frame, 8)})"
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

    def _are_general(self, operators: list[Any]) -> bool:
        return all(_dims_of(operator) == self._emitter_dims for operator in operators)

    @keeping_small_rates()
    def _liouvillian(self, jumps: list[Any], home: ProductSpace) -> qutip.QobjEvo:
        """With the jumps that a model with the space `home` has read."""
        space = self._space
        space.require_room_for_master_equation(800)
        lifted = [space.embed(j.to("CSR")) if self._are_general([j]) else space.moved(j, home) for j in jumps]
        return liouvillian_of(self.H, self.c_ops + lifted)

    def _say_that_heat_is_photons(self) -> None:
        if self._is_warm and self._occupation <= self._pseudomodes._fit.tol:
            warn_accuracy(
                f"temperature heats the photons alone, and they are as good as cold: {self._occupation:.2g} "
                "in each mode. It brings no phonons, which spoil the light of a solid-state emitter. Add "
                "their dephasing as c_ops, and leave temperature out."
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

    def _combine(self, row: Array) -> qutip.Qobj:
        return self._space.combine(self._system.lowering, row)

    def _lower(self, j: int) -> qutip.Qobj:
        return self._space.embed(self._system.lowering[j])

    def _destroy(self, mode: int) -> qutip.Qobj:
        return self._combine(np.eye(self._emitters + self._mode_count)[self._emitters + mode])

    def _lift(self, operator: qutip.Qobj, j: int | None) -> qutip.Qobj:
        operator = qutip.Qobj(sparse.csr_matrix(as_sparse(operator)), dims=operator.dims)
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


def _stationary(
    home: ProductSpace, port: PortName, jumps: list[Any], laser: bool, model: PseudomodeModel
) -> Stationary:
    liouvillian, light = model._liouvillian(jumps, home), model.output(port, laser=laser)
    if not (liouvillian.isconstant and isinstance(light, qutip.Qobj)):
        raise ValueError(
            "The model depends on time, so it has no steady state. Steady lasers must all have the "
            "frequency of the frame. For a pulse, use photon_source or qutip.mesolve."
        )
    found = Stationary(liouvillian(0), light, model.frame, model.photons > 1 or not model._mode_count)
    found.blocked = model._blocked(found.state)
    return found


def _source(
    home: ProductSpace,
    port: PortName,
    start: qutip.Qobj,
    times: tuple[Array, Array],
    jumps: list[Any],
    laser: bool,
    model: PseudomodeModel,
) -> Measurement:
    density = model.state(start) if model._are_general([start]) else model._space.moved(start, home)
    light = qutip.QobjEvo(model.output(port, laser=laser))
    figures, states = measure_source(model._liouvillian(jumps, home), light, density, *times)
    errors = source_errors(figures, model._quanta_in(states[-1]), model._missed)
    return Measurement(figures, errors, max(map(model._blocked, states)))


def _scaled(operator: qutip.Qobj, factor: Any) -> qutip.Qobj | qutip.QobjEvo:
    return factor * operator if isinstance(factor, complex) else qutip.QobjEvo([operator, factor])
