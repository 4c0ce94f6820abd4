"""The integrator "chebyshev". With H = c + r h and the spectrum of h in [-1, 1],

    exp(-iHt) = exp(-ict) [J_0(rt) + 2 Σ_k (-i)^k J_k(rt) T_k(h)].

`_numerics/chebyshev.py` sums the series. This file fits it to QuTiP's interface.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import data

from ..._checks import finite_array
from ..._numerics.chebyshev import Propagator, Stepper
from .base import ArrayIntegrator, norm

_ROUNDING = 1e-12  # of |(H - H†) y| / |H y|: more is taken for real loss or gain
_LOOSEST = 1e-3  # a looser tolerance would save only a few terms of the series
_WINDOWS_EXPECTED = 1000  # step by step, the length of the run is unknown


class Chebyshev(ArrayIntegrator):
    """The Chebyshev series of exp(-iHt), for a constant Hermitian H.

    The error of every state is below ``atol + rtol * norm``. ``nsteps`` is accepted, so that options
    written for another method still serve, and has no effect.

    Examples
    --------
    >>> import qutip, qutip_mln
    >>> result = qutip.sesolve(qutip.sigmax(), qutip.basis(2, 0), [0, 1], options={"method": "chebyshev"})
    >>> print(f"{result.states[-1].full()[0, 0].real:.10f}")  # cos(1)
    0.5403023059
    """

    method = "chebyshev"
    integrator_options = {"atol": 1e-12, "rtol": 1e-12, "nsteps": None}
    support_time_dependant = False
    supports_blackbox = False

    def _prepare(self) -> None:
        if self._generator is None:
            raise self._refusal("a function hides it")
        if not self._generator.isconstant:
            raise self._refusal("this one depends on time")
        if not self._has_matrix:
            raise self._refusal("the option matrix_form hides it")
        hamiltonian = 1j * self._matrix_at(0.0)
        probe = np.random.default_rng(0).standard_normal(hamiltonian.shape[0])
        image = hamiltonian @ probe
        if norm(image - (hamiltonian.T @ probe).conj()) > _ROUNDING * norm(image):
            raise self._refusal("this one is not Hermitian, or comes with collapse operators or a bath")
        self._propagator = Propagator(hamiltonian)
        self._stepper: Stepper | None = None

    @staticmethod
    def _refusal(cause: str) -> ValueError:
        return ValueError(
            f'The method "chebyshev" needs a constant Hermitian Hamiltonian, but {cause}. '
            'Use the method "vern9", "rk4" or "crank_nicolson".'
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_stepper": None}

    def _tolerance(self) -> float:
        relative = self.options["rtol"] + self.options["atol"] / (norm(self._state) or 1)
        return min(max(relative, 1e-16), _LOOSEST)

    def set_state(self, t: float, state0: data.Data) -> None:
        super().set_state(t, state0)
        self._stepper = None

    def integrate(self, t: float, copy: bool = True) -> tuple[float, data.Data]:
        t = self._checked_time(t)
        if self._stepper is None:
            self._origin = self._time
            self._stepper = Stepper(self._propagator, self._state, self._tolerance() / _WINDOWS_EXPECTED)
        self._time, self._state = t, self._stepper.at(t - self._origin)
        return self.get_state()

    def mcstep(self, t: float, copy: bool = True) -> tuple[float, data.Data]:
        return self.integrate(t)

    def run(self, tlist: ArrayLike) -> Iterator[tuple[float, data.Data]]:
        times = finite_array("tlist", tlist)[1:]
        delays = times - self._time
        if (np.diff(delays, prepend=0) < 0).any():
            yield from map(self.integrate, times)
            return
        # With the initial time among them, even times can take real arithmetic.
        states = self._propagator.run(self._state, np.r_[0, delays], self._tolerance())
        next(states)
        for time, state in zip(times, states):
            self._time, self._state, self._stepper = time, state, None
            yield self.get_state()
