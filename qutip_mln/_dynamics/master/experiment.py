"""A `Problem` as master equations take it: in the frame and the basis that make it smallest."""

from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import qutip
from scipy import sparse
from scipy.sparse import csgraph

from ..._baths.pseudomodes.bath import DampedBath
from ..._checks import Array, Band
from ..._emitter_states.emitter_space import EmitterSpace
from ..._emitter_states.initial import Initial
from ..._emitter_states.qobj import as_sparse
from ..._fields.interface import frequency_range
from ..._memory import require_memory
from ..._models.laser import scale_laser
from ..._models.open_system import OpenSystem
from ..._models.product_space import entries_in_a_row, states_by_photons
from ..._models.transitions import Transitions, as_operator, driven_by, on_tensor_product, two_level
from ..._models.user_drive import Excursion, UserDrive
from ..problem import Problem
from .equation import Conserved, MasterEquation
from .fock_pulses import FockPulses
from .liouvillian import BYTES_PER_ENTRY, TOO_LARGE

_ROUNDING = 1e-14
_IDLE = 1e-8
"""A drive that cannot excite more than this over the whole run is off."""


class Size(NamedTuple):
    states: float
    elements: float
    """Of ρ."""
    entries: float
    """Of the generator."""

    @property
    def bytes(self) -> float:
        return BYTES_PER_ENTRY * self.entries + 1000 * self.elements + 30 * self.states**2


class Experiment:
    """All but the modes. It works in the first laser's `frame` wherever that changes no other term."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.times = problem.times
        self.dims = problem.system.dims if problem.system else [2] * len(problem.emitters)
        self._choose_basis()
        require_memory(self.size(0, 1).bytes, f"A master equation for {len(self.levels):,} states", TOO_LARGE)
        bath = problem.markov_bath
        self.frame = problem.frame
        if problem.lasers and self._is_covariant:
            self.frame = problem.lasers[0].frequency
        self._bare = self._transitions()
        self.lasers = tuple(scale_laser(bath, laser, self.times) for laser in problem.lasers)
        self._fields = tuple(laser.at_emitters(bath, self.frame) for laser in self.lasers)
        self.pulses = FockPulses(problem.pulses, bath, self.frame, self.times)
        self.missed = self.pulses.missed + sum(field.missed for field in self._fields)
        """A bound on the angle by which what is left out of the pulses turns an emitter."""
        self._hamiltonian = self._on_basis(problem.H) if problem.H else 0 * self._bare.lowering[0]
        self._jumps = [self._on_basis(jump) for jump in problem.jumps]
        self.drive = self._scan()
        self.stops = np.union1d(self.drive.stops, self.pulses.stops)

    def _choose_basis(self) -> None:
        """Two-level emitters keep only the states that their quanta can reach."""
        problem = self.problem
        self._is_covariant, raises = _symmetry(problem)
        conserves = self._is_covariant and not problem.lasers and problem.initial is not None
        self._space = None
        if conserves and not raises and problem.system is None:
            self._space = EmitterSpace(len(self.dims), max(problem.quanta, 1))
            self.levels = self._space.excited
        else:
            states = prod(self.dims)
            require_memory(min(100 * states**2, 10**200), "A master equation for all these states", TOO_LARGE)
            self.levels = np.indices(self.dims).reshape(len(self.dims), -1).T
        self.quanta = _quanta_of_levels(problem) if self._space is None else self._space.counts
        """[level], where they are defined."""
        self.conserved = None
        if conserves:
            left, right = (self.quanta[side] for side in (abs(self._initial) > _ROUNDING).nonzero())
            most = np.inf if raises else max(left.max() + problem.photons, 1)
            self.conserved = Conserved(self.quanta, most, tuple(np.unique(left - right).tolist()))

    def _transitions(self) -> Transitions:
        system = self.problem.system
        if system is None:
            return two_level(self.problem.frequencies - self.frame, self._space)
        return (
            system if self.frame == self.problem.frame else system.in_frame(self.frame - self.problem.frame)
        )

    def _on_basis(self, term: qutip.QobjEvo) -> qutip.QobjEvo:
        space = self._space
        if space is None:
            return term
        return term.linear_map(lambda each: as_operator(space.restrict(as_sparse(each)), [space.size]))

    @cached_property
    def _initial(self) -> sparse.csr_array:
        initial = self.problem.initial
        if not isinstance(initial, Initial):
            return as_sparse(initial)
        if self._space is None:
            return as_sparse(qutip.ket2dm(state) if (state := on_tensor_product(initial)).isket else state)
        branches = sparse.csr_array(
            np.pad(initial.branches, [(0, self._space.size - initial.space.size), (0, 0)])
        )
        return branches @ branches.conj().T

    def _scan(self) -> UserDrive:
        own = qutip.QobjEvo(self._bare.hamiltonian)
        total = qutip.QobjEvo(self._hamiltonian)
        if not own.isconstant:
            total = total + own - self._at_rest.hamiltonian
        for field in self._fields:
            total = total + driven_by(self._bare, field.factors)
        times = self.times
        if times is None:
            _require_steady(self.problem, total)
        else:
            marks = np.concatenate([[], *(field.marks for field in self._fields)])
            times = np.union1d(times, marks.clip(times[0], times[-1]))
        return UserDrive(total, self._jumps, times, self.problem.method.options.get("max_step"))

    @cached_property
    def _at_rest(self) -> Transitions:
        start = 0.0 if self.times is None else self.times[0]
        return self._bare._replace(hamiltonian=qutip.QobjEvo(self._bare.hamiltonian)(start))

    @property
    def is_driven_steadily(self) -> bool:
        """Whether, at the end, some levels lead only to each other and give off light on the way."""
        assert self.times is not None
        end = self.times[-1]
        duration = self.problem.duration
        hamiltonian = qutip.QobjEvo(self._bare.hamiltonian + self._hamiltonian)(end)
        emission: Any = sum(abs(as_sparse(each)) for each in self._bare.lowering)
        chances = emission + abs(duration * as_sparse(hamiltonian)).power(2)
        for jump in self._jumps:
            matrix = abs(as_sparse(jump(end)))
            diagonal = np.arange(len(self.levels)) * (len(self.levels) + 1)
            chances += duration * (matrix[diagonal][:, diagonal] if jump.issuper else matrix.power(2))
        groups = csgraph.connected_components(chances > _IDLE, connection="strong")[1]
        after, before = (groups[levels] for levels in (chances > _IDLE).nonzero())
        closed = np.setdiff1d(groups, before[after != before])
        return bool(np.isin(groups[emission.nonzero()[1]], closed).any())

    def excursions(self) -> list[Excursion]:
        """As in `UserDrive`, with the carriers of the light and the lines of the system in each band."""
        problem = self.problem
        assert problem.structure is not None
        covered = frequency_range(problem.structure)
        found = self.drive.excursions(self._at_rest, self.frame, problem.frequencies, covered)
        lines = [laser.frequency for laser in problem.lasers]
        lines += [pulse.frequency for pulse in problem.pulses]
        if problem.system:
            lines += (self.frame + self._at_rest.line_detunings()).ravel().tolist()
        lines = np.clip(lines, *covered).tolist()
        # The fit holds around the emitters' own frequencies anyway.
        margin = max(0.01 * problem.markov_bath.data.widths.min(), 1e-12 * problem.frame)
        if not found and any(np.abs(line - problem.frequencies).min() > margin for line in lines):
            found = [Excursion((problem.frequencies.min(), problem.frequencies.max()), 0.0)]
        if not lines and self.times is not None:
            return found
        return [each._replace(band=_hull([*each.band, *lines], margin, covered)) for each in found]

    def size(self, modes: int, photons: int) -> Size:
        count = len(self.problem.emitters)
        in_modes = np.array(states_by_photons(modes, photons), float)
        by_quanta = np.convolve(np.bincount(self.quanta), in_modes)
        for pulse in self.problem.pulses:
            by_quanta = np.convolve(by_quanta, np.ones(pulse.photons + 1))
        most = self.conserved.most if self.conserved else np.inf
        by_quanta = by_quanta[np.arange(len(by_quanta)) <= most]
        elements = by_quanta.sum() ** 2
        if self.conserved:
            products = np.outer(by_quanta, by_quanta)
            elements = sum(np.trace(products, offset) for offset in self.conserved.differences)
        row = entries_in_a_row(count, modes, photons, min(most, count))
        return Size(by_quanta.sum(), elements, elements * row)

    def system(self, bath: DampedBath, photons: int) -> OpenSystem:
        transitions = self._bare._replace(hamiltonian=self._bare.hamiltonian + self._hamiltonian)
        return OpenSystem(bath, transitions, self.frame, photons, 0.0, self.lasers, self._fields)

    def equation(self, system: OpenSystem) -> MasterEquation:
        jumps = [system.space.embed(jump) for jump in self._jumps]
        return MasterEquation(system, jumps, self.pulses, self.conserved)

    def initial(self) -> qutip.Qobj:
        """The density matrix of the system, in `frame`."""
        assert self.times is not None
        turn = sparse.diags_array(self.to_mean_frame(self.times[0]).conj())
        return as_operator(turn @ self._initial @ turn.conj(), self._bare.dims)

    def to_mean_frame(self, time: float) -> Array:
        """The phase of each level."""
        return np.exp(-1j * (self.frame - self.problem.frame) * time * self.quanta)


def _hull(frequencies: list[float], margin: float, covered: Band) -> Band:
    return max(min(frequencies) - margin, covered[0]), min(max(frequencies) + margin, covered[1])


def _quanta_of_levels(problem: Problem) -> Array:
    """Zero for a system that keeps no number of quanta."""
    if problem.system is None:
        return np.indices([2] * len(problem.emitters)).sum(axis=0).ravel()
    if problem.system.quanta is None:
        return np.zeros(prod(problem.system.dims), int)
    return np.rint(problem.system.quanta.diag().real).astype(int)


def _symmetry(problem: Problem) -> tuple[bool, bool]:
    """Whether all terms look the same in every rotating frame, and whether they may add quanta."""
    if problem.system and problem.system.quanta is None:
        return False, True
    if problem.H is None and not problem.jumps:
        return True, False
    quanta = _quanta_of_levels(problem)
    kept = [term for term in (problem.H, *problem.jumps) if term and (term.issuper or term is problem.H)]
    steps = [_steps(jump, quanta) for jump in problem.jumps if not jump.issuper]
    covariant = all(_steps(term, quanta) <= {0} for term in kept) and all(len(each) < 2 for each in steps)
    raises = any(term.issuper for term in kept) or any(max(each, default=0) > 0 for each in steps)
    return covariant, raises


def _steps(term: qutip.QobjEvo, quanta: Array) -> set[int]:
    """By how much it changes the quanta, or a superoperator their difference. A function may do anything."""
    parts: list[Any] = [part if isinstance(part, qutip.Qobj) else part[0] for part in term.to_list()]
    if not all(isinstance(part, qutip.Qobj) for part in parts):
        return {-1, 1}
    if term.issuper:
        quanta = (quanta - quanta[:, None]).ravel()
    after, before = np.hstack([as_sparse(part).nonzero() for part in parts])
    return set((quanta[after] - quanta[before]).tolist())


def _require_steady(problem: Problem, hamiltonian: qutip.QobjEvo) -> None:
    own = [problem.H, problem.system.hamiltonian if problem.system else None, *problem.jumps]
    if any(isinstance(term, qutip.QobjEvo) and not term.isconstant for term in own):
        raise ValueError("H, c_ops or system depend on time, so there is no steady state. Use compare.")
    if not hamiltonian.isconstant:
        raise ValueError(
            "Two drives of different frequencies beat for ever, so there is no steady state. All lasers need "
            "one frequency, and a drive in H, c_ops or system has the emitters' mean frequency. Follow the "
            "beats with compare."
        )
