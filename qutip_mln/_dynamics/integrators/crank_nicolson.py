"""The integrator "crank_nicolson". A step solves for the mean slope k, with A taken at t + h/2:

k = A (y + hk/2),    y(t + h) = y + hk.
"""

from ..._checks import Array
from .implicit import ImplicitSystem, fixed_point
from .repeated import RepeatedStep
from .stepping import SteppingIntegrator


class CrankNicolson(SteppingIntegrator):
    """The Crank-Nicolson scheme, (1 - hA/2) y(t + h) = (1 + hA/2) y(t), with A taken at t + h/2.

    It has order two, is stable at any step, and keeps the norm under a Hermitian Hamiltonian. The option
    ``dt`` fixes the step. Without it, ``atol`` and ``rtol`` choose the steps.

    Examples
    --------
    >>> import qutip, qutip_mln
    >>> solver = qutip.SESolver(qutip.sigmax(), options={"method": "crank_nicolson", "dt": 2})
    >>> solver.start(qutip.basis(2, 0), 0)
    >>> abs(solver.step(2).full().ravel()).round(12)  # a turn by 2 arctan(dt / 2)
    array([0., 1.])
    """

    method = "crank_nicolson"
    order = 2
    error_constant = 1 / 12

    def _prepare(self) -> None:
        super()._prepare()
        self._implicit = None if self._matrix is None else ImplicitSystem(self._matrix)

    def _increment(self, time: float, state: Array, step: float, slope: Array) -> Array | None:
        middle, half = time + step / 2, step / 2
        # A short step needs a few products, which cost less than a factorisation that serves only once.
        mean_slope = fixed_point(lambda guess: self._derivative(middle, state + half * guess), slope)
        if mean_slope is not None:
            return step * mean_slope
        if not self._has_matrix:
            return None
        matrix = self._matrix_at(middle)
        solve, _ = ImplicitSystem(matrix).solver(half)
        return solve(step * (matrix @ state))

    def _constant_step(self, step: float) -> RepeatedStep:
        assert self._implicit is not None
        solve, entries = self._implicit.solver(step / 2)
        matrix = step * self._matrix
        # Solving for the change, not for the new state, keeps the factors' rounding out of the norm.
        return RepeatedStep(lambda state: solve(matrix @ state), matrix.shape[0], entries + matrix.size)
