"""The master equation without a pulse, by whichever method is cheapest.

    dρ/dt = −i(H_eff ρ − ρ H_eff†) + Σ c ρ c†

All methods solve it as it stands, with no secular approximation. Each starts at time zero.
"""

from collections.abc import Iterable

import numpy as np
import qutip

from ..._baths.markov_limit import MarkovLimit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace
from ..._memory import memory_limit
from ..._models.product_space import keeping_small_rates
from ..._numerics.factors import hermitian_part
from ..._numerics.matrix_exponential import exponential_action
from .integration import MOST_DENSE, propagate
from .liouvillian import Elements, as_map, constant_liouvillian
from .split_density import SplitDensity
from .stepping import step_load, step_through
from .two_quanta import evolve_two_quanta

_FEW_STATES = 16
"""Up to these, the Liouvillian takes a few hundredths of a second."""
_TIGHT = {"atol": 1e-11, "rtol": 1e-9}
_MOST_STATES = 128
"""For which the Liouvillian is ever built."""
_ROUNDING = 1e-14


def decay(
    limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array
) -> tuple[str, Iterable[SplitDensity]]:
    """The name of the method, and the states, a few times at once."""
    radians = limit.fastest * space.quanta * times[-1]
    if not radians:
        return "constant", [SplitDensity(*(np.repeat(part, len(times), axis=0) for part in start))]
    split = start.jumped.shape[1] < space.size
    if split and space.quanta == 1:
        return "one quantum", [one_quantum(limit, space, start, times)]
    if space.size <= _FEW_STATES:
        return "Liouvillian", [by_liouvillian(limit, space, start, times)]

    # Rough counts of complex multiplications. A call from Python is worth 2e5 of them.
    count = space.emitters
    size = space.size
    branches = start.unjumped.shape[2]
    unknowns, entries = step_load(count, space.quanta + (not split), branches)
    steps = (10 * radians + 200) * (2e5 + entries * (3 * count + 100) + 100 * unknowns)
    squarings = closed_form = np.inf
    if size <= _MOST_STATES:
        kept = len(_reachable(space, start))
        if kept <= MOST_DENSE and 64 * len(times) * size**2 < memory_limit():
            squarings = (np.log2(1 + radians) + 8) * kept**2 * (kept + len(times))
    if (
        split
        and space.quanta == 2
        and 64 * size * (3 * size + count**2 + len(times) * (2 + branches)) < memory_limit()
    ):
        closed_form = count**2 / 2 * (4e5 + size**2 * (count + len(times) + 100)) + 50 * size**3
    if closed_form < min(steps, squarings) and (states := evolve_two_quanta(limit, space, start, times)):
        return "two quanta", [states]
    if squarings < steps:
        return "Liouvillian", [by_liouvillian(limit, space, start, times)]
    return "steps", step_through(limit, space, start, times)


def one_quantum(limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array) -> SplitDensity:
    """ψ(t) = exp(−iH_eff t)ψ, and what it loses is in the ground state."""
    unjumped = exponential_action(np.pad(-1j * limit.effective, (1, 0)), start.unjumped[0], times)
    lost = start.probabilities().sum() - (np.abs(unjumped) ** 2).sum(axis=(1, 2))
    return SplitDensity(unjumped, lost[:, None, None].astype(complex))


def by_liouvillian(
    limit: MarkovLimit, space: EmitterSpace, start: SplitDensity, times: Array
) -> SplitDensity:
    elements = _reachable(space, start)
    with keeping_small_rates():
        generator = qutip.QobjEvo(as_map(constant_liouvillian(elements, *limit.operators(space))))
    vectors = propagate(
        generator, elements.pack(start.densities()[0]), np.append(0, times), times[:0], _TIGHT
    )
    densities = np.zeros((len(times), space.size, space.size), complex)
    densities[:, elements.rows, elements.columns] = list(vectors)[1:]
    return SplitDensity.whole(hermitian_part(densities))


def _reachable(space: EmitterSpace, start: SplitDensity) -> Elements:
    differences = np.subtract.outer(space.counts, space.counts)
    return Elements(space.counts, np.unique(differences[np.abs(start.densities()[0]) > _ROUNDING]))
