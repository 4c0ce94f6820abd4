"""The same fit with one approximation changed, for a second calculation."""

from dataclasses import replace

import numpy as np

from ..._error_of import MARGIN, SecondCalculation
from ..._errors import quietly
from ..._fields.interface import frequency_range
from ..change import Change, UncertainLine, uncertain_line, whole_coupling_of
from ..discrete.discrete_bath import DiscreteBath
from .find import Search
from .network import Network
from .pseudomodes import Pseudomodes

_FINER = 4
"""How much less error a second fit aims for."""
MORE_MODES = 2


def whole_coupling(fit: Pseudomodes) -> Change:
    """The change that the counter-rotating terms make."""
    response = fit._response
    assert fit.structure is not None
    known = fit._fit.sampled if response.costly else frequency_range(fit.structure)
    return whole_coupling_of(response, fit.emitters, fit._frame, known)


def mesh_change(fit: Pseudomodes) -> Change:
    return Change.scaling(fit._frame, len(fit.emitters), min(fit.mesh_error, 1))


def exchange_change(fit: Pseudomodes) -> Change:
    """By what a table without Re G leaves open."""
    return Change.scaling(fit._frame, len(fit.emitters), 0.0, fit._response.unknown_exchange())


def from_second_response(fit: Pseudomodes, duration: float, dephasing: float) -> SecondCalculation | None:
    """As good a fit to a finer mesh, or to a table with the errors of its interpolation."""
    data, second = fit._fit, fit._response.second()
    if second is None or data.structure is None:
        return None
    band = None if data.automatic_band else data.band
    with quietly():
        search = Search(data.structure, second.answer, data.emitters, data.tol, band, duration, dephasing)
        return second._replace(answer=search.until(1.5 * data.error, len(fit)))


def speed(fit: Pseudomodes) -> float:
    """A bound on how fast the modes turn the emitters' state."""
    return float(np.abs(fit._fit.network.matrix[: len(fit.emitters)]).sum(axis=1).max())


def changed(fit: Pseudomodes, change: Change) -> Pseudomodes:
    """The modes of a fit do not couple to each other coherently, so they change as a discrete bath does."""
    count, hamiltonian, jumps = fit._fit.network
    bath = DiscreteBath(np.diagonal(hamiltonian)[count:].real, hamiltonian[:count, count:])
    bath, term = change.of_bath(bath, fit._frequencies - fit._frame, hamiltonian[:count, :count])
    hamiltonian = np.block([[term, bath.couplings], [bath.couplings.conj().T, hamiltonian[count:, count:]]])
    jumps = jumps * np.append(np.sqrt(change.gains), np.ones(len(fit)))
    return Pseudomodes(replace(fit._fit, network=Network(count, hamiltonian, jumps)), fit._response)


def finer(fit: Pseudomodes) -> SecondCalculation | None:
    """A fit with more modes, unless those do not help."""
    data = fit._fit
    assert data.structure is not None
    band = None if data.automatic_band else data.band
    with quietly():
        search = Search(data.structure, fit._response, data.emitters, data.error / _FINER, band)
        return finer_from(search, fit)


def finer_from(search: Search, fit: Pseudomodes) -> SecondCalculation | None:
    """As `finer`, from a search that may be under way."""
    better = search.until(fit.error / _FINER, len(fit) + MORE_MODES)
    if better.error > 0.8 * fit.error:
        return None
    return SecondCalculation(better, MARGIN * fit.error / (fit.error - better.error))


def line_in_doubt(fit: Pseudomodes, change: Change, duration: float, least: float) -> UncertainLine | None:
    """If the counter-rotating terms turn an emitter by more than `least` within its lifetime."""
    corrections = change.at_lines()
    phases = np.abs(corrections) / (fit._fit.widths + 1 / duration)
    if phases.max() < least:
        return None
    return uncertain_line(
        lambda x: fit._response.own_self_energy(np.clip(fit._frame + x, *fit._fit.sampled)),
        fit._frequencies - fit._frame,
        corrections,
        phases,
    )
