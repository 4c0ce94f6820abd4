"""One observable of an open system at several photon cutoffs, and with several fits.

A state that is right to 1e-4 says nothing of a flux of 1e-7, so each quantity is converged by itself.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._baths.pseudomodes import second_fits
from ..._baths.pseudomodes.bath import DampedBath
from ..._checks import Array
from ..._error_of import MARGIN, SecondCalculation, sum_of_changes
from ..._errors import quietly, warn_accuracy
from ..._models.open_system import OpenSystem

_WARN_ABOVE = 0.01
"""The relative error that a cutoff of the user's own choice may make."""
_LEAST_TOL = 1e-6
_SOLVER_ERROR = 1e-6
"""Relative: what the integration of g2 and the sum for the spectrum are held to."""
_FAINT = 0.03
"""Values below this fraction of their scale are held against that, and not against themselves."""
_GOAL = 1e-4
"""A tenth of this relative change of the model needs no second calculation."""


class Converged(NamedTuple):
    photons: int
    values: Any
    error: Any
    """Of each value, from the cutoff."""
    best: Any
    """The values with one more photon, if the cutoff is ours to choose and those are known."""


def exposure(bath: DampedBath, duration: float) -> float:
    """Duhamel's bound on the change of an answer over that of Σ. A steady state remembers two lifetimes."""
    if duration < np.inf:
        return 2 * len(bath.frequencies) * duration
    return 4 / (bath.network.slowest_rate(bath.frequencies - bath.frame) + 1e-150)


class Cutoffs:
    """`solve` answers a question for a system, as it did for the `first` answer.

    It serves a higher cutoff where `is_affordable` says so. Unless it `is_general`, it needs the first modes.
    """

    def __init__(
        self,
        first: Any,
        solve: Callable[[OpenSystem], Any],
        is_affordable: Callable[[int], bool],
        *,
        automatic: bool = True,
        is_general: bool = True,
        duration: float = np.inf,
        least_error: float = 0.0,
    ) -> None:
        self.first = first
        self._system: OpenSystem = first.system
        self._solve = solve
        self._is_affordable = is_affordable
        self._automatic = automatic and is_general
        self._is_general = is_general
        self._duration = duration
        self._least_error = least_error
        self._answers = {self._system.photons: first}
        self._seconds: dict[int, list[SecondCalculation]] = {}

    def at(self, photons: int) -> Any:
        if photons not in self._answers:
            self._answers[photons] = self._with(self._system.bath, photons)
        return self._answers[photons]

    def _with(self, bath: DampedBath, photons: int) -> Any:
        with quietly():
            return self._solve(self._system.with_modes(bath, photons))

    def converge(
        self,
        what: str,
        observe: Callable[[Any], Any],
        scale: float | None = None,
        least: int = 1,
        rounding: float = 0.0,
    ) -> Converged:
        """`scale` is a usual size of the values, by default their largest. They need `least` photons."""
        photons = self._system.photons
        values = best = observe(self.first)
        if not self.first.blocked:
            return Converged(photons, values, 0 * np.abs(values), best)
        tol = max(self._system.bath.data.tol, _LEAST_TOL)

        def compared(other: int) -> tuple[Array, Array, float]:
            """The other values, the changes, and the largest relative one."""
            with quietly():
                others = observe(self.at(other))
            changes = MARGIN * np.abs(others - values)
            sizes = np.abs(values) + _FAINT * (np.abs(values).max() if scale is None else scale)
            return others, changes, float((np.maximum(changes - rounding, 0) / (sizes + 1e-300)).max())

        # One photon fewer is cheap, and errs by more than this cutoff does.
        changes = np.abs(values)
        relative = np.inf
        if photons > least:
            with suppress(ValueError):  # It may leave the port dark.
                _, changes, relative = compared(photons - 1)
        while relative > tol and self._can_solve(photons + 1):
            higher, changes, relative = compared(photons + 1)
            best = higher if self._automatic else values
            if relative <= tol or not self._automatic:
                break
            photons += 1
            values = higher
        else:
            if relative > tol:
                share = _next_share(self.at(photons), self._answers.get(photons - 1))
                changes = share * changes
                relative = share * min(relative, 1 / _FAINT)
        if relative > (tol if self._automatic else max(tol, _WARN_ABOVE)):
            warn_accuracy(
                f"The photon cutoff at {photons} may put {what} off by {relative:.2g} of its size. "
                f"A PseudomodeModel with_photons({photons + 1}) buys more."
            )
        return Converged(photons, values, changes, best)

    def _can_solve(self, photons: int) -> bool:
        """A pickle leaves out a structure that holds a function."""
        has_ports = self._system.bath.data.structure is not None
        return photons in self._answers or (has_ports and self._is_affordable(photons))

    @cached_property
    def _other_fits(self) -> tuple[list[SecondCalculation], float]:
        """Those that are worth a calculation, and the relative error that the others would show."""
        bath = self._system.bath
        if bath.data.structure is None:
            return [], np.nan
        doubts = second_fits.doubts(
            bath,
            second_fits.whole_coupling(bath),
            self._system.photons,
            exposure(bath, self._duration),
            _GOAL,
            second_fits.search_like(bath, bath.data.tol) if self._is_general else None,
        ).values()
        fits = [second for doubt in doubts for second in doubt.seconds]
        if self._is_general and bath.data.error > _GOAL / 10 and (finer := second_fits.finer(bath)):
            fits.append(finer)
        return fits, max(bath.data.error, self._least_error) + sum(doubt.rest for doubt in doubts)

    def error(self, found: Converged, observe: Callable[[Any], Any]) -> float:
        """Of the cutoff, the fit, the mesh and the rotating wave together."""
        fits, unmeasured = self._other_fits
        if found.photons not in self._seconds:
            self._seconds[found.photons] = [
                SecondCalculation(self._with(bath, found.photons), weight) for bath, weight in fits
            ]
        error = np.max(found.error) + (unmeasured + _SOLVER_ERROR) * np.abs(found.values).max()
        return float(error + sum_of_changes(found.values, self._seconds[found.photons], observe))


class OneCutoff(Cutoffs):
    """An answer that has no cutoff to raise, or whose model is lost."""

    def __init__(self, answer: Any) -> None:
        self.first = answer

    def converge(self, what: str, observe: Callable[[Any], Any], *rest: Any, **more: Any) -> Converged:
        values = observe(self.first)
        return Converged(0, values, np.nan, values)

    def error(self, found: Converged, observe: Callable[[Any], Any]) -> float:
        return np.nan


def _next_share(answer: Any, lower: Any) -> float:
    """The change that a further photon would make over that of the last, as the amplitudes at the cutoffs."""
    return 1.0 if lower is None else float(min(np.sqrt(answer.blocked / (lower.blocked + 1e-300)), 1))
