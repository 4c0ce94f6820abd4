"""The integrator "rk4". For constant A a step multiplies the state by R(hA), where

    R(z) = 1 + z + z²/2 + z³/6 + z⁴/24.

It is stable if |R(hλ)| ≤ 1 for every eigenvalue λ of A. Arnoldi's iteration estimates the outermost ones.
"""

import numpy as np
from qutip.solver.integrator import IntegratorException

from ..._checks import Array
from .base import norm
from .repeated import Increment, RepeatedStep
from .stepping import SteppingIntegrator

_STABLE_RADIUS = 2.6  # of the largest left half disc in the region of stability
# Arnoldi's estimates approach the edge of the spectrum from within. Each further step costs a product and
# a stored state, and a wider margin refuses steps that are just stable.
_ARNOLDI_STEPS, _RITZ_MARGIN = 40, 1.01


class RungeKutta4(SteppingIntegrator):
    """The classical Runge-Kutta scheme of order four.

    The option ``dt`` fixes the step, and is refused if the scheme is unstable with it. Without it,
    ``atol`` and ``rtol`` choose the steps.

    Examples
    --------
    >>> import qutip, qutip_mln
    >>> options = {"method": "rk4", "dt": 0.01}
    >>> result = qutip.sesolve(qutip.sigmax(), qutip.basis(2, 0), [0, 1], options=options)
    >>> print(f"{result.states[-1].full()[0, 0].real:.8f}")  # cos(1)
    0.54030231
    """

    method = "rk4"
    order = 4
    error_constant = 1 / 120

    def _prepare(self) -> None:
        super()._prepare()
        self._eigenvalues: Array | None = None

    def _increment(self, time: float, state: Array, step: float, slope: Array) -> Array:
        middle = time + step / 2
        second = self._derivative(middle, state + step / 2 * slope)
        third = self._derivative(middle, state + step / 2 * second)
        if self.options["dt"] and self._matrix is None:
            # third - second = (step / 2) A probe, and an unstable mode soon rules the probe.
            probe = second - slope
            if 2 * norm(third - second) > _STABLE_RADIUS * norm(probe) > 1e-12 * norm(state) / step:
                _require_stable(step, _outer_eigenvalues(lambda y: self._derivative(middle, y), probe), time)
        fourth = self._derivative(time + step, state + step * third)
        return step / 6 * (slope + 2 * (second + third) + fourth)

    def _constant_step(self, step: float) -> RepeatedStep:
        if step * self._matrix_norm > _STABLE_RADIUS:
            _require_stable(step, self._constant_eigenvalues(), self._time)
        matrix = self._matrix

        def increment(state: Array) -> Array:
            # For constant A the four stages collapse to Horner's rule.
            change = step / 4 * (matrix @ state)
            for divisor in (3, 2, 1):
                change += state
                change = matrix @ change
                change *= step / divisor
            return change

        return RepeatedStep(increment, matrix.shape[0], 2 * matrix.size)

    def _stable_step(self, step: float) -> float:
        if step * self._matrix_norm <= _STABLE_RADIUS:
            return step
        return step / max(1, step * np.abs(self._constant_eigenvalues()).max() / (0.95 * _STABLE_RADIUS))

    def _constant_eigenvalues(self) -> Array:
        if self._eigenvalues is None:
            start = np.random.default_rng(0).standard_normal((self._matrix.shape[0], 2)) @ [1, 1j]
            self._eigenvalues = _outer_eigenvalues(self._matrix.__matmul__, start)
        return self._eigenvalues


def _outer_eigenvalues(apply: Increment, start: Array) -> Array:
    """Arnoldi's estimates, with a margin. Real coefficients keep a Hermitian density matrix Hermitian."""
    basis = [start / norm(start)]
    hessenberg = np.zeros((_ARNOLDI_STEPS + 1, _ARNOLDI_STEPS))
    for column in range(_ARNOLDI_STEPS):
        image = apply(basis[-1])
        for row, vector in enumerate(basis):
            hessenberg[row, column] = np.vdot(vector, image).real
            image -= hessenberg[row, column] * vector
        hessenberg[column + 1, column] = length = norm(image)
        if length <= 1e-8 * np.abs(hessenberg).max():
            break
        basis.append(image / length)
    return _RITZ_MARGIN * np.linalg.eigvals(hessenberg[: column + 1, : column + 1])


def _require_stable(step: float, eigenvalues: Array, time: float) -> None:
    z = step * eigenvalues
    growth = np.abs(1 + z * (1 + z / 2 * (1 + z / 3 * (1 + z / 4))))
    if ((np.abs(z) > _STABLE_RADIUS) & (growth > 1)).any():
        rate = np.abs(eigenvalues).max()
        raise IntegratorException(
            f'The method "rk4" is unstable with a step of {step:g}: at t = {time:g} the system has a '
            f"frequency or rate of {rate:.3g}. Set the option dt well below {_STABLE_RADIUS / rate:.3g}, "
            'or leave it out, or use the method "crank_nicolson".'
        )
