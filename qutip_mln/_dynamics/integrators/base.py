"""What our integrators share: QuTiP's data as arrays, checked options, and the present state."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from qutip import QobjEvo, data
from qutip.solver.integrator import Integrator

from ..._checks import Array, positive, real
from ..._models.overfilling import FULL, warn_of_full_model, weights_of

Derivative = Callable[[float, data.Data], data.Data]

# Below this size, or above this fraction of entries, a dense product beats a sparse one.
_SMALL_MATRIX, _DENSE_FRACTION = 64, 0.2


def norm(array: Array) -> float:
    return math.sqrt(np.vdot(array, array).real)


def as_matrix(operator: data.Data) -> Any:
    """An ndarray if the operator is small or full, and otherwise a scipy CSR matrix."""
    if isinstance(operator, data.CSR | data.Dia) and operator.shape[0] > _SMALL_MATRIX:
        return operator.as_scipy().tocsr()
    array = operator.to_array()
    if len(array) <= _SMALL_MATRIX or np.count_nonzero(array) > _DENSE_FRACTION * array.size:
        return array
    return scipy.sparse.csr_matrix(array)


class ArrayIntegrator(Integrator):
    """An integrator of dy/dt = A(t) y that holds y as an array, which it never changes in place."""

    rhs_format = "callable"

    def __init__(self, rhs: QobjEvo | Derivative, options: dict[str, Any]) -> None:
        # QuTiP up to 5.3 passes A as a QobjEvo. Later ones pass its bound method `matmul_data`, and anyone
        # may pass a plain function. Either way the solver sets new arguments on that same QobjEvo.
        owner = getattr(rhs, "__self__", None)
        if isinstance(owner, QobjEvo) and rhs == owner.matmul_data:
            self._generator: Any = owner
        else:
            self._generator = rhs if isinstance(rhs, QobjEvo) else None
        self._apply: Derivative = rhs.matmul_data if isinstance(rhs, QobjEvo) else rhs
        self.name = self.method
        space: Any = getattr(getattr(self._generator, "_dims", None), "to_", None)
        space = space.oper.to_ if getattr(space, "issuper", False) else space
        self._watched = space if getattr(space, "full", None) is not None else None
        super().__init__(rhs, options)

    @property
    def options(self) -> dict[str, Any]:
        """
        atol, rtol : float
            Tolerances on the error that builds up in the state over the whole run.

        dt : float or None
            A fixed step for "crank_nicolson" and "rk4". If None, the tolerances choose the steps.

        max_step : float
            The longest step of "crank_nicolson" and "rk4", or 0 for no limit.

        nsteps : int
            The most steps that "crank_nicolson" and "rk4" take from one time to the next.
        """
        return self._options

    @options.setter
    def options(self, given: dict[str, Any]) -> None:
        options = dict(self.integrator_options)
        for key in options:
            if given.get(key) is not None:
                check = positive if key in ("dt", "nsteps") else real
                options[key] = check(f"The option {key}", given[key])
                if options[key] < 0:
                    raise ValueError(f"The option {key} must not be negative, but it is {given[key]}.")
        if not options["atol"] + options["rtol"]:
            raise ValueError("One of the options atol and rtol must be positive, but both are zero.")
        self._options = options

    @property
    def _has_matrix(self) -> bool:
        """False where A can only be applied: mesolve's matrix form, feedback from the state, a function."""
        return type(self._generator) is QobjEvo and not self._generator._feedback_functions

    def _matrix_at(self, time: float) -> Any:
        matrix = as_matrix(self._generator(time).data)
        if not np.isfinite(matrix.data if scipy.sparse.issparse(matrix) else matrix).all():
            raise ValueError(f"The Hamiltonian or Liouvillian holds NaN or infinity at t = {time:g}.")
        return matrix

    def set_state(self, t: float, state0: data.Data) -> None:
        time, state = real("The initial time", t), state0.to_array()
        if not np.isfinite(state).all():
            raise ValueError("The initial state must be finite, but it holds NaN or infinity.")
        self._time, self._state, self._is_set = time, state, True
        self._watched_until, self._blocked = time, 0.0

    def get_state(self, copy: bool = True) -> tuple[float, data.Data]:
        if self._watched is not None:
            self._watch_the_top(self._watched.size, self._watched.full)
        return self._time, data.Dense(np.array(self._state, order="F"), copy=False)

    def _watch_the_top(self, size: int, first_full: int) -> None:
        """In a TavisCummings model, warn once if a drive keeps acting on states that it cannot raise."""
        weights, elapsed = weights_of(self._state, size), self._time - self._watched_until
        self._watched_until = self._time
        if weights is None or elapsed <= 0 or (full := weights[first_full:].sum()) < FULL:
            return
        # Nothing but a drive or a pump leads out of the ground state.
        ground = data.Dense(np.eye(len(self._state), 1, dtype=complex), copy=False)
        drive = norm(self._apply(self._time, ground).to_array()[1:])
        self._blocked += drive * elapsed * math.sqrt(full)
        if self._blocked**2 > FULL:
            self._watched = None
            warn_of_full_model(full)
        elif not drive and self._generator.isconstant:
            self._watched = None

    @staticmethod
    def _checked_time(t: float) -> float:
        if not math.isfinite(t):
            raise ValueError(f"Times must be finite, but one is {t}.")
        return float(t)
