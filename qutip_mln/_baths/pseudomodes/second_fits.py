"""The same fit with one approximation changed, for a second calculation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._error_of import MARGIN, SecondCalculation
from ..._errors import quietly
from ..._fields.interface import frequency_range
from ..change import Change, UncertainLine, uncertain_line, whole_coupling_of
from ..discrete.discrete_bath import DiscreteBath
from .bath import DampedBath
from .find import Search
from .network import Network

_FINER = 4
"""How much less error a second fit aims for."""
MORE_MODES = 2
_NEGLIGIBLE = 0.1
"""Of the goal: a bound below this needs no second calculation."""


def whole_coupling(fit: DampedBath) -> Change:
    """The change that the counter-rotating terms make."""
    known = fit.data.sampled if fit.response.costly else frequency_range(fit.structure)
    return whole_coupling_of(fit.response, fit.data.emitters, fit.frame, known)


class Doubt(NamedTuple):
    """One cause of error in the model."""

    seconds: list[SecondCalculation]
    """The baths that are worth a calculation."""
    rest: float
    """The relative error that those do not show."""


def doubts(
    fit: DampedBath,
    whole: Change,
    photons: int,
    exposure: float,
    goal: float,
    search: Callable[..., Search] | None,
) -> dict[str, Doubt]:
    """A change δΣ moves an answer by `exposure`·‖δΣ‖ at most. `search` fits another response."""

    def effect(change: Change, weight: float) -> Doubt:
        bound = weight * exposure * change.size(speed(fit))
        if bound < _NEGLIGIBLE * goal:
            return Doubt([], bound)
        return Doubt([SecondCalculation(changed(fit, change), MARGIN * weight)], 0.0)

    count = len(fit.frequencies)
    error = min(fit.data.mesh_error, 1)
    # The change is that for one quantum, and a second photon doubles it.
    rotating = effect(whole, min(photons, 2))
    exchange = effect(Change.scaling(fit.frame, count, 0.0, fit.response.unknown_exchange()), 1)
    if search and error > goal and (second := fit.response.second()):
        with quietly():
            refitted = search(response=second.answer).until(1.5 * fit.data.error, fit.modes)
        mesh = Doubt([second._replace(answer=refitted)], 0.0)
    else:
        scaled = effect(Change.scaling(fit.frame, count, error), 1)
        mesh = scaled._replace(rest=max(scaled.rest, error))
    return {
        "mesh": Doubt(mesh.seconds + exchange.seconds, mesh.rest + exchange.rest),
        "rotating wave": rotating._replace(rest=rotating.rest + fit.data.ambiguity),
    }


def search_like(fit: DampedBath, tol: float) -> Callable[..., Search]:
    """It takes the `response`."""
    data = fit.data
    band = None if data.automatic_band else data.band
    return partial(Search, fit.structure, emitters=data.emitters, tol=tol, band=band)


def speed(fit: DampedBath) -> float:
    """A bound on how fast the modes turn the emitters' state."""
    return float(np.abs(fit.network.matrix[: len(fit.data.emitters)]).sum(axis=1).max())


def changed(fit: DampedBath, change: Change) -> DampedBath:
    """The modes of a fit do not couple to each other coherently, so they change as a discrete bath does."""
    count, hamiltonian, jumps = fit.network
    bath = DiscreteBath(np.diagonal(hamiltonian)[count:].real, hamiltonian[:count, count:])
    bath, term = change.of_bath(bath, fit.frequencies - fit.frame, hamiltonian[:count, :count])
    hamiltonian = np.block([[term, bath.couplings], [bath.couplings.conj().T, hamiltonian[count:, count:]]])
    jumps = jumps * np.append(np.sqrt(change.gains), np.ones(fit.modes))
    return DampedBath(replace(fit.data, network=Network(count, hamiltonian, jumps)), fit.response)


def finer(fit: DampedBath) -> SecondCalculation | None:
    """A fit with more modes, unless those do not help."""
    with quietly():
        return finer_from(search_like(fit, fit.data.error / _FINER)(response=fit.response), fit)


def finer_from(search: Search, fit: DampedBath) -> SecondCalculation | None:
    """As `finer`, from a search that may be under way."""
    better = search.until(fit.data.error / _FINER, fit.modes + MORE_MODES)
    if better.data.error > 0.8 * fit.data.error:
        return None
    return SecondCalculation(better, MARGIN * fit.data.error / (fit.data.error - better.data.error))


def line_in_doubt(fit: DampedBath, change: Change, duration: float, least: float) -> UncertainLine | None:
    """If the counter-rotating terms turn an emitter by more than `least` within its lifetime."""
    corrections = change.at_lines()
    phases = np.abs(corrections) / (fit.data.widths + 1 / duration)
    if phases.max() < least:
        return None
    return uncertain_line(
        lambda x: fit.response.own_self_energy(np.clip(fit.frame + x, *fit.data.sampled)),
        fit.frequencies - fit.frame,
        corrections,
        phases,
    )
