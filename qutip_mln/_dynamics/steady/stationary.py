"""The steady state ρ of an open system, and its light by the quantum regression theorem. With δb = b − ⟨b⟩,

    g2(τ) = tr[b†b·exp(𝓛τ)(b·ρ·b†)] / ⟨b†b⟩²,    S(ν) = Re tr[δb†·(iν − 𝓛)⁻¹(δb·ρ)] / π.

Arnoldi's method on (s − 𝓛)⁻¹ gives a small matrix that stands for 𝓛 at all frequencies and delays, however
stiff it is. Rates are scaled to one, since in laboratory units they lie below every absolute tolerance.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from ... import _checks
from ..._checks import Array
from ..._emitter_states.qobj import as_sparse
from ..._errors import ConvergenceError
from ..._fields.port import PortName
from ..._models.product_space import keeping_small_rates
from ..._numerics.factors import hermitian_part
from ..._numerics.krylov import arnoldi
from ..._numerics.matrix_exponential import exponential_action
from ..master.equation import MasterEquation
from ..master.integration import propagate
from ..master.liouvillian import as_map, effective_hamiltonian
from .resolvent import Resolvent, several_steady_states

_DARK = 1e-13
"""A flux over the sum of the terms that cancel in it."""
_ERROR = 1e-6
"""Of a spectrum or of g2, over its largest value."""
_ITERATED_ERROR = 1e-5
"""The same where each solve is an iteration, whose own errors blur the sixth digit."""
_MOST_VECTORS = 640
_BETWEEN_CHECKS = 4
"""Vectors. One or two may happen to change nothing."""
_TIGHTEST = 1e-14
_ROUGHEST = 1e-2
_SHIFT_FOR_DELAYS = 40.0
"""s times the longest delay. Of 15, 40 and 100, it took the fewest iterations in driven cavities."""
_SHIFT_FOR_FREQUENCIES = 0.3
"""s over the largest detuning, chosen likewise from 0.1, 0.3 and 1."""
_REFINEMENTS = 6
"""Under a weak laser, pairs of photons are rarer than rounding errors. Each recovers further digits."""
_STEP = 1e-9
"""By which an iterative refinement lowers the residual."""
_SAME_STATE = 1e-4
"""The distance within which two solutions from different starts are one."""


class SteadyDensity:
    """For a constant Liouvillian in `frame`. Light is given as its operator b, a dense matrix."""

    def __init__(self, liouvillian: sparse.csr_array, effective: Array | None, frame: float) -> None:
        self._unit = abs(liouvillian).max() or 1.0
        self._frame = frame
        self._resolvent = Resolvent(
            liouvillian / self._unit, None if effective is None else effective / self._unit
        )
        self.rho = self._solve()

    @property
    def error(self) -> float:
        """Of a spectrum or of g2, over its largest value."""
        return _ITERATED_ERROR if self._resolvent.iterates else _ERROR

    def _solve(self) -> Array:
        resolvent = self._resolvent
        size = resolvent.size
        ground = np.eye(size**2, 1, dtype=complex)[:, 0]
        stacked = resolvent.solve(ground, _STEP)
        error = self._distance_from_another_start(ground, stacked) if resolvent.iterates else np.inf
        for _ in range(_REFINEMENTS):
            pairs = (1 - stacked[0].real) ** 2
            if resolvent.iterates and error < _ERROR * pairs:
                break
            correction = resolvent.solve(ground - resolvent.apply(stacked), _STEP)
            stacked += correction
            # Each gains as many digits as the first solution had.
            error *= max(np.abs(correction).max(), _STEP)
        return hermitian_part(stacked.reshape(size, size).T)

    def _distance_from_another_start(self, ground: Array, stacked: Array) -> float:
        """Iterations find one of several steady states without a murmur, but another start finds another."""
        resolvent = self._resolvent
        difference = np.eye(resolvent.size).ravel() / resolvent.size - stacked
        # A state that decays very slowly needs a second round to go.
        for _ in range(2):
            difference -= resolvent.solve(resolvent.apply(difference), _STEP)
            if np.abs(difference).max() < _SAME_STATE:
                return float(np.abs(difference).max())
        raise several_steady_states()

    def flux(self, b: Array) -> float:
        return max(float(np.vdot(b, b @ self.rho).real), 0.0)

    def coherent_flux(self, b: Array) -> float:
        return float(abs(np.vdot(self.rho, b)) ** 2)

    def rounding(self, b: Array) -> float:
        """Of the flux."""
        return _DARK * float(np.vdot(np.abs(b), np.abs(b) @ np.abs(self.rho)))

    def g2(self, b: Array, taus: ArrayLike) -> Array:
        flux = self.flux(b)
        if flux <= self.rounding(b):
            raise ValueError("g2 is undefined, as no light leaves through this port. Add or detune a laser.")
        delays, order = np.unique(
            np.abs(_checks.finite_vector("taus", taus)) * self._unit, return_inverse=True
        )
        counter = (b.conj().T @ b / flux).ravel("F").conj()
        change = (b @ self.rho @ b.conj().T / flux - self.rho).ravel("F")
        if self._resolvent.iterates and delays[-1]:
            values = self._projected(
                counter, change, partial(_evolve, delays), 1.0, _SHIFT_FOR_DELAYS / delays[-1]
            )
        else:
            with keeping_small_rates():
                generator = qutip.QobjEvo(as_map(self._resolvent.liouvillian))
            options = {"atol": 0.01 * _ERROR / np.abs(counter).max(), "rtol": 0.01 * _ERROR}
            states = propagate(generator, change, np.append(0, delays), delays[:0], options)
            values = 1 + np.array([(counter @ state).real for state in states])[1:]
        return np.maximum(values, 0)[order].reshape(np.shape(taus))[()]

    def spectrum(self, b: Array, frequencies: ArrayLike) -> Array:
        detunings = (_checks.finite_vector("frequencies", frequencies) - self._frame) / self._unit
        change = b - np.vdot(self.rho, b) * np.eye(len(b))
        row = change.ravel("F").conj() / (np.pi * self._unit)
        start = (change @ self.rho).ravel("F")
        shift = _SHIFT_FOR_FREQUENCIES * np.abs(detunings).max() * self._resolvent.iterates
        values = self._projected(row, start, partial(_resolve, 1j * detunings), 0.0, shift)
        return np.maximum(values, 0).reshape(np.shape(frequencies))[()]

    def _projected(
        self, row: Array, start: Array, function: Callable[[Array], Array], offset: float, shift: float
    ) -> Array:
        """offset + Re row·f(𝓛)·start for a traceless start. `function` gives f(matrix)·e₀ as [point, :]."""
        length = np.linalg.norm(start)
        if not length:
            return np.full(len(function(-np.eye(1))), offset)
        previous = np.inf
        # Under a weak laser, the elements that count are smaller than the vector by the excitation.
        tightest = tolerance = max(self.error * min(1 - self.rho[0, 0].real, 0.1), _TIGHTEST)

        def solve(vector: Array) -> Array:
            return self._resolvent.solve(vector, tolerance, shift)

        for basis, inverse, rest in arnoldi(solve, start, _MOST_VECTORS):
            count = len(basis)
            if rest and count % max(_BETWEEN_CHECKS, count // 80 * 20):
                continue
            with np.errstate(over="ignore", invalid="ignore"):  # An early matrix need not be stable.
                weights = function(shift * np.eye(count) - np.linalg.inv(inverse))
                values = offset + length * (weights @ (basis @ row)).real
                change = np.abs(values - previous).max() / (np.abs(values).max() + 1e-300)
            if not rest or change <= self.error:
                return values
            # Later vectors add ever less, and need ever fewer digits.
            if change < 1:
                tolerance = min(tightest / change, _ROUGHEST)
            previous = values
        raise ConvergenceError("The light holds too many lines. Ask for fewer frequencies or shorter delays.")


def _evolve(times: Array, matrix: Array) -> Array:
    """exp(matrix·t)·e₀ as [t, :]."""
    return exponential_action(matrix, np.eye(len(matrix), 1), times)[:, :, 0]


def _resolve(shifts: Array, matrix: Array) -> Array:
    """(shift − matrix)⁻¹·e₀ as [shift, :], by back substitution on the Schur form."""
    triangle, vectors = linalg.schur(matrix, "complex")
    solution = np.zeros((len(matrix), len(shifts)), complex)
    for n in reversed(range(len(matrix))):
        solution[n] = (vectors[0, n].conj() + triangle[n] @ solution) / (shifts - triangle[n, n])
    return (vectors @ solution).T


class Stationary:
    """At one fit and one cutoff."""

    error_of_steps = _ERROR
    misfit = 0.0
    """The largest relative error of the field at a port that was asked for."""
    rounding = 0.0
    """Of the last flux that was asked for."""

    def __init__(self, equation: MasterEquation) -> None:
        system = self.system = equation.system
        if not equation.generator.isconstant:
            raise depends_on_time()
        jumps = [as_sparse(jump(0)) for jump in equation.jumps if not jump.issuper]
        effective = effective_hamiltonian(as_sparse(equation.hamiltonian(0)), jumps).toarray()
        self.density = SteadyDensity(as_sparse(equation.generator(0)), effective, system.frame)
        self.state = qutip.Qobj(self.density.rho, dims=[system.space.dims] * 2, isherm=True)
        own = system.space.reduced(self.state)
        numbers = [each.dag() * each for each in system.transitions.lowering]
        self.compared = np.array([max(np.vdot(each.full(), own).real, 0) for each in numbers])
        """The populations [j]."""
        self.excitation = abs(qutip.expect(system.quanta, self.state))
        full, blocked, _ = (abs(qutip.expect(each, self.state)) for each in system.cutoff_operators)
        self.blocked = float(np.sqrt(full * blocked))
        self._holds_pairs = system.photons > 1 or not system.bath.modes
        self._outputs: dict[tuple[PortName, bool], Array] = {}

    @keeping_small_rates()
    def output(self, port: PortName, laser: bool) -> Array:
        if (port, laser) not in self._outputs:
            weights, delay, misfit = self.system.emission(port)
            light: Any = self.system.combine(weights)
            if laser:
                light = light + self.system.scattered(port, delay)
            if not isinstance(light, qutip.Qobj):
                raise depends_on_time()
            self._outputs[port, laser] = light.full()
            self.misfit = max(self.misfit, misfit)
        return self._outputs[port, laser]

    def flux(self, port: PortName, laser: bool) -> float:
        return self.density.flux(self._detected(port, laser))

    def coherent_flux(self, port: PortName, laser: bool) -> float:
        return self.density.coherent_flux(self._detected(port, laser))

    def _detected(self, port: PortName, laser: bool) -> Array:
        light = self.output(port, laser)
        self.rounding = self.density.rounding(light)
        return light

    def g2(self, taus: ArrayLike, port: PortName, laser: bool) -> Array:
        if not self._holds_pairs:
            raise ValueError("g2 counts pairs of photons, and the modes hold only one. Use with_photons(2).")
        return self.density.g2(self.output(port, laser), taus)

    def spectrum(self, frequencies: ArrayLike, port: PortName) -> Array:
        return self.density.spectrum(self.output(port, False), frequencies)


class StoredStationary(Stationary):
    """From what the second release pickled: a Liouvillian, and the light at one port."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.density = SteadyDensity(state["_matrix"] * state["_unit"], None, state["_frame"])
        self.state = state["state"]
        self._holds_pairs = state["_holds_pairs"]
        self._light = state["_light"]

    def output(self, port: PortName, laser: bool) -> Array:
        if port is not None:
            raise ValueError("This light was stored without its model, so it knows no other port.")
        return self._light


def depends_on_time() -> ValueError:
    return ValueError(
        "The model depends on time, so it has no steady state. Steady lasers must all have the frequency of "
        "the frame. For a pulse, use photon_source or qutip.mesolve."
    )
