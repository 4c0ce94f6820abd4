"""The spectrum of the light b(t) that leaves over some time, from one more equation for each frequency:

dy/dt = (𝓛 − iν)·y + b·ρ,        dS/dt = Re tr(y·b†)/π.
"""

from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..._checks import Array
from ..._emitter_states.qobj import as_sparse
from ..._models.product_space import keeping_small_rates
from ..._progress import track
from .equation import Light, MasterEquation
from .integration import is_stiff, propagate
from .liouvillian import as_map

_ENTRIES_AT_ONCE = 2e6
"""In the equations for several frequencies."""
_STIFFER = 100
"""Many frequencies share the overhead of each step, so a dense exponential needs so much more stiffness."""
_TOLERANCES = {"atol": 1e-13, "rtol": 1e-7}
"""The absolute one leaves six digits to the light of a laser that excites the emitters to 1e-7."""


@keeping_small_rates()
def emitted_spectrum(
    equation: MasterEquation, light: Light, start: Array, ends: Array, stops: Array, frequencies: Array
) -> Array:
    """Photons per unit of frequency, from the vector `start` at the first of the two `ends`."""
    span = ends[1] - ends[0]
    values = np.zeros(len(frequencies))
    if not span:
        return values
    detunings = frequencies - equation.system.frame
    order = np.argsort(np.abs(detunings))
    lowered = equation.lowered_generator
    entries = as_sparse(lowered(ends[0])).nnz + lowered.shape[0]
    count = int(_ENTRIES_AT_ONCE / entries) + 1
    if count > 1 and is_stiff(_generator(equation, light, detunings[order[-1:]], span), span / _STIFFER):
        count = 1
    parts = np.split(order, np.arange(count, len(order), count))
    for part in track(parts, len(parts), "auto", "frequencies"):
        generator = _generator(equation, light, detunings[part], span)
        padded = np.pad(start, (0, generator.shape[0] - len(start)))
        *_, end = propagate(generator, padded, ends, stops, _TOLERANCES)
        values[part] = end[-len(part) :].real * span / np.pi
    return np.maximum(values, 0)


def _generator(equation: MasterEquation, light: Light, detunings: Array, span: float) -> qutip.QobjEvo:
    """For ρ, then each y/√span, then each π·S/span, which are all of order one or less."""
    count = len(detunings)
    own = len(equation.elements)
    lowered = equation.lowered_generator.shape[0]
    size = own + count * (lowered + 1)
    each = sparse.eye_array(count)

    def placed(block: Any, row: int, column: int) -> qutip.Qobj:
        block = sparse.coo_array(block)
        entries = block.data, (block.row + row, block.col + column)
        return as_map(sparse.coo_array(entries, shape=(size, size)))

    def carry(part: qutip.Qobj) -> qutip.Qobj:
        return placed(sparse.kron(each, as_sparse(part), "coo"), own, own)

    def feed(left: qutip.Qobj) -> qutip.Qobj:
        return placed(sparse.kron(np.ones((count, 1)), as_sparse(left), "coo") / np.sqrt(span), own, 0)

    def detect(right: qutip.Qobj) -> qutip.Qobj:
        row = sparse.csr_array(equation.trace[None]) @ as_sparse(right)
        return placed(sparse.kron(each, row, "coo") / np.sqrt(span), size - count, own)

    total = equation.generator.linear_map(lambda part: placed(as_sparse(part), 0, 0))
    total += equation.lowered_generator.linear_map(carry)
    total += placed(sparse.diags_array(np.repeat(-1j * detunings, lowered)), own, own)
    return total + light.left.linear_map(feed) + light.right.linear_map(detect)
