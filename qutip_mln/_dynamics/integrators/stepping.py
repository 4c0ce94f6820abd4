"""The choice of steps for a one-step scheme of order p, and its way from one time to the next.

A run of length T may gather the error tol = 10 (atol + rtol |y|), of which a step h gets the fraction h/T.
For constant A that error is known beforehand, from the scheme's `error_constant` C:

    h = T (tol / (C |(TA)^(p+1) y|))^(1/p).

Under time dependence a step is taken first, and then checked against Lobatto's rule of order six,

    error = |Δy - (h/12) (f_0 + 5 f_a + 5 f_(1-a) + f_1)|,    f_s = A(t + sh) y(t + sh),

with y between the ends from Hermite's cubic. The next step is 0.9 h (tol h / (T error))^(1/p).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import data
from qutip.solver.integrator import IntegratorException

from ..._checks import Array, finite_array
from .base import ArrayIntegrator, norm
from .repeated import CACHE_BYTES, RepeatedStep

_ROUNDING = 8 * math.ulp(1.0)
# QuTiP's own methods apply atol and rtol to each step, and end about this many times further off.
_RUN_ERROR = 10
# Step by step, the length of the run is unknown. A multiple of the time so far stands in for it.
_LOOK_AHEAD = 4
_FEWEST_STEPS = 400  # over a run with time dependence, so that a pulse is not stepped over
_LEAST_FRACTION = 1e-7  # of the tolerance for one step, so that a jump in time dependence can be crossed
_CACHED_STEPS = 32  # sizes of step whose factorisations are kept: uneven times bring a new one each
_NODE = (1 - 5**-0.5) / 2  # of Lobatto's rule. It is irrational, so no periodic drive hides from it.


class SteppingIntegrator(ArrayIntegrator):
    """A scheme whose step h adds the error ``error_constant * (hA)**(order + 1) y`` for constant A."""

    integrator_options = {"dt": None, "atol": 1e-8, "rtol": 1e-6, "max_step": 0, "nsteps": 10**7}
    support_time_dependant = True
    supports_blackbox = False
    order: int
    error_constant: float

    def _increment(self, time: float, state: Array, step: float, slope: Array) -> Array | None:
        """The change of the state over one step, or None if the step is too long to be taken."""
        raise NotImplementedError

    def _constant_step(self, step: float) -> RepeatedStep:
        raise NotImplementedError

    def _stable_step(self, step: float) -> float:
        return step

    def _prepare(self) -> None:
        constant = self._has_matrix and self._generator.isconstant
        self._matrix: Any = self._matrix_at(0.0) if constant else None
        if self._matrix is not None:
            self._matrix_norm = float(abs(self._matrix).sum(axis=1).max())
        self._steps: dict[float, RepeatedStep] = {}
        self._bracket: tuple[float, Array, float] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Factorisations cannot be pickled.
        return {**self.__dict__, "_steps": {}}

    def set_state(self, t: float, state0: data.Data) -> None:
        # New arguments or a quantum jump go on with the same run, and share its tolerance.
        goes_on = self._is_set and t == self._time
        after_jump = self._bracket is not None and self._bracket[0] < t <= self._bracket[2]
        super().set_state(t, state0)
        if not (goes_on or after_jump):
            self._begin_run()
        self._start, self._bracket = self._time, None
        self._slope: Array | None = None

    def _begin_run(self) -> None:
        self._origin, self._unit, self._proposal = self._time, 0.0, math.inf

    def integrate(self, t: float, copy: bool = True) -> tuple[float, data.Data]:
        self._advance(t, _LOOK_AHEAD * (t - self._origin))
        return self.get_state()

    def run(self, tlist: ArrayLike) -> Iterator[tuple[float, data.Data]]:
        times = finite_array("tlist", tlist)
        self._begin_run()
        for time in times[1:]:
            self._advance(time, max(time, times[-1]) - times[0])
            yield self.get_state()

    def mcstep(self, t: float, copy: bool = True) -> tuple[float, data.Data]:
        """Go a short way towards `t`, or, in the search for a jump, to a `t` within the last such way."""
        horizon = _LOOK_AHEAD * (t - self._origin)
        if self._bracket is not None and t <= self._bracket[2]:
            self._time, self._state, self._slope = *self._bracket[:2], None
            self._advance(t, horizon)
        else:
            before = self._time, self._state
            self._advance(t, horizon, short=True)
            self._bracket = *before, self._time
        return self.get_state()

    def _derivative(self, time: float, state: Array) -> Array:
        if self._matrix is not None:
            return self._matrix @ state
        return self._apply(time, data.Dense(np.asfortranarray(state), copy=False)).to_array()

    def _advance(self, stop: float, horizon: float, short: bool = False) -> None:
        """Move to `stop`, with this interval's part of the error allowed over the time `horizon`."""
        stop = self._checked_time(stop)
        slack = _ROUNDING * max(abs(stop), abs(self._origin))
        if stop < self._time - slack:
            raise ValueError(
                f'The method "{self.method}" only goes forward in time, but {stop:g} comes after '
                f"{self._time:g}. Sort the times, or reverse the sign of the Hamiltonian."
            )
        self._unit = self._unit or (stop - self._time if stop - self._time > slack else 0.0)
        products = 0
        with np.errstate(over="ignore", invalid="ignore"):
            while stop - self._time > slack:
                if self._matrix is not None:
                    products += self._constant_block(stop, horizon, slack, short)
                else:
                    self._varying_step(stop, horizon, slack)
                    products += 1
                self._check_work(products, stop)
                if short:
                    break
        if not np.isfinite(self._state).all():
            raise self._not_finite()
        if stop - self._time <= slack:
            self._time = stop

    def _check_work(self, steps: float, stop: float) -> None:
        if steps > self.options["nsteps"]:
            raise IntegratorException(
                f'The method "{self.method}" needs more than nsteps = {self.options["nsteps"]:g} steps to '
                f"reach t = {stop:g}. Raise the option nsteps, or take longer steps (dt, atol, rtol), or "
                'use a method of higher order, such as "vern9".'
            )

    def _not_finite(self) -> IntegratorException:
        return IntegratorException(
            f"The state turned NaN or infinite near t = {self._time:g}. Check that the Hamiltonian is "
            "finite there, and has no runaway gain."
        )

    def _tolerance(self, travel: float) -> float:
        """The error allowed over a run. A state that hardly moves is judged by the part that does."""
        return _RUN_ERROR * (self.options["atol"] + self.options["rtol"] * min(norm(self._state), travel))

    def _capped(self, step: float) -> float:
        return min(step, self.options["max_step"] or math.inf)

    def _constant_block(self, stop: float, horizon: float, slack: float, short: bool) -> int:
        """Take equal steps towards `stop`, or the shorter step that is left. Return the products taken."""
        left = stop - self._time
        if self.options["dt"]:
            step, span = self._capped(self.options["dt"]), left
        else:
            step = self._safe_step(horizon)
            # Look again whenever the elapsed time has doubled: fast parts may have died out.
            span = max(64 * step, self._time - self._start)
        if short:
            speed = norm(self._derivative(self._time, self._state))
            span = min(span, max(step, 0.2 * norm(self._state) / speed)) if speed else span
        count = int((min(span, left) + slack) / step)
        if not count:
            step, count = left, 1
        if count == 1 and step * self._matrix_norm < 0.1:
            # A lone short step is not worth preparing for.
            slope = self._derivative(self._time, self._state)
            self._state = self._state + self._fixed_increment(step, slope)
            products = 1
        else:
            repeated = self._cached_step(step, slack / count)
            self._check_work(products := repeated.products(count), stop)
            self._state = repeated.apply(self._state, count)
        self._time += count * step
        return products

    def _safe_step(self, horizon: float) -> float:
        """The first interval times a power of two, so that few sizes occur and they divide even times."""
        image = horizon * self._derivative(self._time, self._state)
        tolerance = self._tolerance(norm(image))
        for _ in range(self.order):
            image = horizon * self._derivative(self._time, image)
        error = self.error_constant * norm(image)  # of a single step over the whole horizon
        if not math.isfinite(error):
            raise self._not_finite()
        step = horizon * (tolerance / error) ** (1 / self.order) if error > tolerance > 0 else horizon
        step = self._stable_step(self._capped(step))
        return self._unit * 2.0 ** math.floor(math.log2(step / self._unit))

    def _cached_step(self, step: float, slack: float) -> RepeatedStep:
        step = next((known for known in self._steps if abs(known - step) <= slack), step)
        repeated = self._steps.pop(step, None)
        if repeated is None:
            while len(self._steps) >= _CACHED_STEPS or (
                len(self._steps) > 1 and sum(known.bytes for known in self._steps.values()) > CACHE_BYTES
            ):
                del self._steps[next(iter(self._steps))]
            repeated = self._constant_step(step)
        self._steps[step] = repeated
        return repeated

    def _fixed_increment(self, step: float, slope: Array) -> Array:
        change = self._increment(self._time, self._state, step, slope)
        if change is None:
            raise IntegratorException(
                f'The method "{self.method}" cannot solve for a step of {step:g} at t = {self._time:g}. '
                "Lower the option dt, or leave it out."
            )
        return change

    def _varying_step(self, stop: float, horizon: float, slack: float) -> None:
        time, left = self._time, stop - self._time
        slope = self._derivative(time, self._state) if self._slope is None else self._slope
        if self.options["dt"]:
            step = self._capped(self.options["dt"])
            self._check_work((left - slack) / step, stop)
            end = stop if left <= step * (1 + 1e-6) else time + step
            self._time, self._state = end, self._state + self._fixed_increment(end - time, slope)
            return
        while True:
            step = max(self._capped(min(self._proposal, horizon / _FEWEST_STEPS)), slack)
            end = stop if left <= step + slack else time + step
            if self._try_step(end, horizon, slope, last_chance=step <= slack):
                return
            if step <= slack:
                raise IntegratorException(
                    f'The method "{self.method}" finds no step that meets the tolerances at t = {time:g}. '
                    "Check that the Hamiltonian is finite there."
                )

    def _try_step(self, end: float, horizon: float, slope: Array, last_chance: bool) -> bool:
        """Take the step to `end` if its error allows, and propose the next one."""
        time, state, step = self._time, self._state, end - self._time
        change = self._increment(time, state, step, slope)
        if change is None:
            self._proposal = step / 4
            return False
        new_state = state + change
        new_slope = self._derivative(end, new_state)
        # The error is the deviation from a quadrature of dy/dt along the cubic through both ends.
        a, b = _NODE, 1 - _NODE
        bend = (step * a * b / 2) * (slope - new_slope) + (state + 0.5 * change)
        lean = (step * a * b * (b - a) / 2) * (slope + new_slope) + (a * a * (3 - 2 * a) - 0.5) * change
        inner = self._derivative(time + a * step, bend + lean)
        inner += self._derivative(time + b * step, bend - lean)
        error, moved = norm(change - step / 12 * (slope + new_slope + 5 * inner)), norm(change)

        tolerance = self._tolerance(moved * horizon / step)
        allowed = tolerance * max(step / horizon, _LEAST_FRACTION) + _ROUNDING * moved
        if last_chance:
            allowed = max(tolerance, 1e-9 * norm(state))
        accepted = error <= allowed < math.inf
        if not math.isfinite(error + allowed):
            factor = 0.2
        else:
            factor = min(max(0.9 * (allowed / error) ** (1 / self.order), 0.2), 4) if error else 4
        # A step cut short by an output time says nothing against the longer proposal.
        self._proposal = max(step * factor, self._proposal) if accepted and factor == 4 else step * factor
        if accepted:
            self._time, self._state, self._slope = end, new_state, new_slope
        return accepted
