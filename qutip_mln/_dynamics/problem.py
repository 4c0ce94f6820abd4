"""All that a user said, checked once. It is the only thing that a method is given."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
import qutip

from .. import _checks
from .._baths.bath import Bath
from .._baths.continuum.continuum_bath import finite_form
from .._baths.discrete.auto_band import Budget
from .._baths.find import find_bath
from .._baths.modes import modes_of
from .._baths.pseudomodes.bath import MarkovBath
from .._checks import Array, Band
from .._emitter_states.initial import Initial, State, read_initial
from .._fields.emitter import Emitter, check_emitters, mean_frequency
from .._fields.interface import (
    FAMILIES,
    Response,
    Settings,
    Structure,
    check_structure,
    require_covered,
    require_slow_decay,
)
from .._fields.laser import Laser
from .._fields.port import PortName
from .._fields.pulse import Pulse
from .._fields.respond import respond
from .._models.basis import Basis
from .._models.model import Model
from .._models.operators import require_room
from .._models.product_space import keeping_small_rates
from .._models.transitions import Transitions, check_state, normalised_density, read_system
from .._models.user_drive import list_jumps, read_term
from .few_quanta.propagators.wave_packet import PulseSpectrum
from .finite_band.method_choice import Method

Light = Pulse | Laser | Iterable[Pulse | Laser] | None

_USUAL_STATES = 3e5
"""Of a state vector that takes seconds."""
_MOST_STATES = 3e6
"""Of one that takes minutes and gigabytes."""
_FEWEST_MODES = 10


@dataclass(frozen=True, eq=False)
class Problem:
    """Operators and states are in the frame of the emitters' mean frequency."""

    structure: Structure | None
    """None only beside a `model`."""
    emitters: tuple[Emitter, ...]
    settings: Settings = field(default_factory=Settings)
    times: Array | None = None
    """None asks for the steady state."""
    initial: Initial | qutip.Qobj | None = None
    """With a `system`, its density matrix."""
    pulses: tuple[PulseSpectrum, ...] = ()
    lasers: tuple[Laser, ...] = ()
    system: Transitions | None = None
    H: qutip.QobjEvo | None = None
    jumps: tuple[qutip.QobjEvo, ...] = ()
    band: Band | None = None
    families: tuple[str, ...] = FAMILIES
    out_of_band: bool = True
    method: Method = field(default_factory=Method)
    model: Model | None = None
    """If the user has found the modes already."""
    port: PortName = None
    """Where the light of a source is collected."""

    def __getstate__(self) -> dict[str, Any]:
        """What was solved stays behind, and so does an executor."""
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return state | {"settings": replace(self.settings, executor=None)}

    def changed(self, **changes: Any) -> "Problem":
        """For the same structure and emitters, which are not solved again."""
        problem = replace(self, **changes)
        solved = {name: value for name, value in vars(self).items() if name in ("response", "markov_bath")}
        vars(problem).update(solved)
        return problem

    @property
    def frequencies(self) -> Array:
        return np.array([emitter.frequency for emitter in self.emitters])

    @property
    def frame(self) -> float:
        return mean_frequency(self.frequencies)

    @property
    def duration(self) -> float:
        return np.inf if self.times is None else float(self.times[-1] - self.times[0])

    @property
    def photons(self) -> int:
        """In the pulses."""
        return sum(pulse.photons for pulse in self.pulses)

    @property
    def quanta(self) -> int:
        """In two-level emitters at the start, and in the pulses."""
        return self.photons + (self.initial.space.quanta if isinstance(self.initial, Initial) else 0)

    @property
    def beyond_a_wave_function(self) -> str:
        """What makes this more than a few quanta in two-level emitters and the field, if anything."""
        reasons = {
            "H adds terms of its own": self.H is not None,
            "c_ops leave a mixed state": self.jumps,
            "a laser brings any number of photons": self.lasers,
            "the system has levels of its own": self.system,
            "several pulses fill several wave packets": self.pulses[1:],
        }
        return next((reason for reason, holds in reasons.items() if holds), "")

    @cached_property
    def response(self) -> Response:
        assert self.structure is not None
        return respond(self.structure, self.emitters, self.settings)[0]

    @cached_property
    def markov_bath(self) -> MarkovBath:
        assert self.structure is not None
        require_covered(self.structure, "An emitter's frequency", self.frequencies)
        require_slow_decay(self.response, self.frequencies)
        self.response.prepare_at(np.unique(self.frequencies))
        return MarkovBath.of(self.structure, self.emitters, self.response)

    @cached_property
    def field_model(self) -> Model:
        """With the modes of a wave function."""
        if self.model is not None:
            return self.model
        quanta = max(self.quanta, 1)
        band = self.band
        budget = _budget(quanta, len(self.emitters))
        if self.pulses and band is None and budget:
            band = self._band_with_pulse(budget)
        bath = self._bath(band, self.families, budget)
        return Model(modes_of(bath), quanta, out_of_band=self.out_of_band)

    def _bath(self, band: Band | None, families: tuple[str, ...], budget: Budget | None) -> Bath:
        assert self.structure is not None
        return find_bath(
            self.structure, self.emitters, self.duration, band, families, self.settings, budget, self.response
        )

    def _band_with_pulse(self, budget: Budget) -> Band | None:
        """The automatic band, widened if it misses some of the pulse."""
        own = finite_form(self._bath(None, FAMILIES, budget))
        pulse = self.pulses[0]
        low, high = np.clip(pulse.frequency + np.array([-2, 2]) * pulse.width, *own.covered)
        first, last = own.band
        if first <= low and high <= last:
            return None
        return min(first, max(low, first / 2)), max(last, high)


def _budget(quanta: int, emitters: int) -> Budget | None:
    """Three quanta and more take state vectors, whose size limits the band. Too many are refused at once."""
    if quanta < 3:
        return None
    require_room(Basis(emitters, _FEWEST_MODES), range(quanta + 1))
    sites = ((states * factorial(quanta)) ** (1 / quanta) for states in (_USUAL_STATES, _MOST_STATES))
    return Budget(*(max(count - emitters, _FEWEST_MODES) for count in sites))


@keeping_small_rates()
def read_problem(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    settings: Settings,
    times: Array | None,
    H: Any,
    c_ops: Any,
    system: Any,
    lowering: Any,
    band: Band | None,
) -> Problem:
    """The structure, the emitters and what acts on them. The start and the light are added to it."""
    problem = Problem(check_structure(structure), check_emitters(emitters), settings, times)
    dims = [2] * len(problem.emitters)
    if system is not None or lowering is not None:
        transitions = read_system(system, lowering, problem.frequencies, problem.frame)
        problem = replace(problem, system=transitions, settings=replace(settings, shared_points=True))
        dims = transitions.dims
    hamiltonian = None if H is None else read_term("H", H, dims, times)
    if hamiltonian is not None and hamiltonian.issuper:
        raise ValueError("H must be a Hamiltonian, but it is a superoperator. Pass that among c_ops.")
    if problem.system and hamiltonian:
        problem = replace(problem, system=problem.system.counting(hamiltonian))
    jumps = tuple(read_term("Each of c_ops", jump, dims, times) for jump in list_jumps(c_ops))
    edges = None if band is None else _checks.frequency_band(band)
    return replace(problem, H=hamiltonian, jumps=jumps, band=edges)


def starting_from(problem: Problem, initial: State) -> Problem:
    if problem.system is None:
        return problem.changed(initial=read_initial(initial, len(problem.emitters)))
    return problem.changed(initial=normalised_density(check_state(initial, problem.system.dims)))


def read_light(light: Light) -> tuple[tuple[Pulse, ...], tuple[Laser, ...]]:
    listed = list(light) if isinstance(light, Iterable) else [light] * (light is not None)
    for each in listed:
        if not isinstance(each, Pulse | Laser):
            raise TypeError(
                "light must be a Pulse, such as Pulse.gaussian(...), a Laser, or a list of them, but it "
                f"holds {each!r}."
            )
    pulses = tuple(each for each in listed if isinstance(each, Pulse))
    return pulses, tuple(each for each in listed if isinstance(each, Laser))


def read_pulse(pulse: Pulse | None) -> tuple[Pulse, ...]:
    if not isinstance(pulse, Pulse | None):
        raise TypeError(
            f"pulse must be a Pulse, such as Pulse.gaussian(...), but it is {pulse!r}. compare takes a Laser "
            "or several pulses as light=."
        )
    return () if pulse is None else (pulse,)


def lit_by(problem: Problem, pulses: tuple[Pulse, ...], lasers: tuple[Laser, ...]) -> Problem:
    times = problem.times
    if times is None:
        if pulses or any(callable(laser.amplitude) for laser in lasers):
            raise ValueError(
                "A pulse passes, so it leaves no trace in a steady state. Follow it with compare or "
                "photon_source, or give a Laser a constant amplitude."
            )
        return problem.changed(lasers=lasers)
    return problem.changed(pulses=tuple(PulseSpectrum(pulse, times) for pulse in pulses), lasers=lasers)
