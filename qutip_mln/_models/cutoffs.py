"""One question to a pseudomode model at several photon cutoffs, and with several fits.

A state that is right to 1e-4 says nothing of a flux of 1e-7, so each quantity is converged by itself.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._baths.pseudomodes import second_fits
from .._baths.pseudomodes.pseudomodes import Pseudomodes
from .._checks import Array
from .._error_of import MARGIN, SecondCalculation, sum_of_changes
from .._errors import quietly, warn_accuracy

if TYPE_CHECKING:
    from .pseudomode_model import PseudomodeModel

_MOST_STATES = 150
"""For a further photon. The cost of a steady state grows as the fifth power of their number, and takes
seconds here."""
_WARN_ABOVE = 0.01
"""The relative error that a cutoff of the user's own choice may make."""
_LEAST_TOL = 1e-6
_SOLVER_ERROR = 1e-6
"""Relative: what the integration of g2 and the sum for the spectrum are held to."""
_FAINT = 0.03
"""Values below this fraction of their scale are held against that, and not against themselves."""
_NEGLIGIBLE = 1e-5
"""A relative change of the model that needs no second calculation."""


class Converged(NamedTuple):
    photons: int
    values: Any
    error: Any
    """Of each value, from the cutoff."""


class Cutoffs:
    """`solve` answers the question for a model. Unless it `is_general`, it needs that model's own modes."""

    def __init__(
        self, model: "PseudomodeModel", solve: Callable[["PseudomodeModel"], Any], is_general: bool
    ) -> None:
        self._model, self._solve, self._is_general = model, solve, is_general
        self._automatic = is_general and model._cutoff_is_free
        self.first = solve(model)
        self._answers = {model.photons: self.first}
        self._seconds: dict[int, list[SecondCalculation]] = {}

    def at(self, photons: int) -> Any:
        if photons not in self._answers:
            with quietly():
                self._answers[photons] = self._solve(self._model.with_photons(photons))
        return self._answers[photons]

    def converge(
        self,
        what: str,
        observe: Callable[[Any], Any],
        scale: float | None = None,
        least: int = 1,
        rounding: float = 0.0,
    ) -> Converged:
        """`scale` is a usual size of the values, by default their largest. They need `least` photons."""
        model, photons = self._model, self._model.photons
        values = observe(self.first)
        if not self.first.blocked:
            return Converged(photons, values, 0 * values)
        tol = max(model.pseudomodes._fit.tol, _LEAST_TOL)
        tolerated = tol if self._automatic else max(tol, _WARN_ABOVE)

        def errors(other: int) -> tuple[Array, float]:
            """Absolute, and the largest relative one."""
            changes = MARGIN * np.abs(observe(self.at(other)) - values)
            sizes = np.abs(values) + _FAINT * (np.abs(values).max() if scale is None else scale)
            return changes, float((np.maximum(changes - rounding, 0) / (sizes + 1e-300)).max())

        # One photon fewer is cheap, and errs by more than this cutoff does.
        changes, relative = np.abs(values), np.inf
        if photons > least:
            with suppress(ValueError):  # It may leave the port dark.
                changes, relative = errors(photons - 1)
        while relative > tol and self._can_solve(photons + 1):
            changes, relative = errors(photons + 1)
            if relative <= tol or not self._automatic:
                break
            photons += 1
            values = observe(self.at(photons))
        else:
            if relative > tol:
                share = _next_share(self.at(photons), self._answers.get(photons - 1))
                changes, relative = share * changes, share * min(relative, 1 / _FAINT)
        if relative > tolerated:
            warn_accuracy(
                f"The photon cutoff at {photons} may put {what} off by {relative:.2g} of its size. "
                f"with_photons({photons + 1}) buys more."
            )
        return Converged(photons, values, changes)

    def _can_solve(self, photons: int) -> bool:
        """A pickle leaves out a structure that holds a function."""
        has_ports = self._model.pseudomodes.structure is not None
        return photons in self._answers or (has_ports and self._model._size_with(photons) <= _MOST_STATES)

    @cached_property
    def _other_fits(self) -> tuple[list[SecondCalculation], float]:
        """Those that are worth a calculation, and the relative error that the others would show."""
        fit = self._model.pseudomodes
        fits, rest = [], fit.ambiguity + fit.error
        if fit.structure is None:
            return [], np.nan
        lifetime = 1 / (fit._fit.network.slowest_rate(fit._frequencies - fit._frame) + 1e-150)
        for change in second_fits.whole_coupling(fit), second_fits.mesh_change(fit):
            bound = 4 * lifetime * change.size(second_fits.speed(fit))
            if bound < _NEGLIGIBLE:
                rest += bound
            else:
                fits.append(SecondCalculation(second_fits.changed(fit, change), MARGIN))
        if self._is_general and fit.error > _NEGLIGIBLE and (finer := second_fits.finer(fit)):
            fits.append(finer)
        return fits, rest

    def error(self, found: Converged, observe: Callable[[Any], Any]) -> float:
        """Of the cutoff, the fit, the mesh and the rotating wave together."""
        fits, unmeasured = self._other_fits
        if found.photons not in self._seconds:
            self._seconds[found.photons] = [self._with_fit(fit, found.photons, w) for fit, w in fits]
        error = np.max(found.error) + (unmeasured + _SOLVER_ERROR) * np.abs(found.values).max()
        return float(error + sum_of_changes(found.values, self._seconds[found.photons], observe))

    def _with_fit(self, fit: Pseudomodes, photons: int, weight: float) -> SecondCalculation:
        with quietly():
            return SecondCalculation(self._solve(self._model._with(fit, photons)), weight)


class OneCutoff(Cutoffs):
    """An answer whose model is lost."""

    def __init__(self, answer: Any) -> None:
        self.first = answer

    def converge(self, what: str, observe: Callable[[Any], Any], *rest: Any, **more: Any) -> Converged:
        return Converged(0, observe(self.first), np.nan)

    def error(self, found: Converged, observe: Callable[[Any], Any]) -> float:
        return np.nan


def _next_share(answer: Any, lower: Any) -> float:
    """The change that a further photon would make over that of the last, as the amplitudes at the cutoffs."""
    return 1.0 if lower is None else float(min(np.sqrt(answer.blocked / (lower.blocked + 1e-300)), 1))
