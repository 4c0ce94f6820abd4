"""The Lindblad model of a structure, for QuTiP's own solvers."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
import qutip

from .._baths.markov_limit import MarkovLimit, markov_limit
from .._emitter_states.emitter_space import EmitterSpace
from .._emitter_states.qobj import warn_if_qutip_drops
from .._fields.emitter import Emitter, check_emitters, coupling_points
from .._fields.interface import Settings, Structure, require_covered
from .._fields.respond import respond
from .._memory import require_memory
from .._progress import ProgressBar, reported

_SUPPRESSED = 1e-8
"""A rate below this fraction of the one in vacuum marks a dark emitter, and not a unit that is too small."""


@reported("finding the Markov limit")
def lindblad(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    *,
    tol: float = 1e-6,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> tuple[qutip.Qobj, list[qutip.Qobj]]:
    """The Markov limit of a structure, as ``H, c_ops`` for `qutip.mesolve`.

    H holds the detunings from the mean frequency of the emitters, and the shifts and exchange
    Δ_jk = −ω² d_j·Re G·d*_k. The collective jump operators obey Σ c†c = Σ Γ_jk σ+_j σ−_k. Both have dims
    ``[2] * N``, and index 1 is the excited state. A pair of unlike emitters takes the mean of the values
    at its two frequencies; if those rates are not positive, the product of their square roots.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
    tol, executor, cache, progress_bar
        As in `find_modes`.

    Examples
    --------
    >>> import qutip, qutip_mln as mln
    >>> H, c_ops = mln.lindblad(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.1)])
    >>> decay = qutip.mesolve(H, qutip.ket("e"), [0, 2], c_ops, e_ops=[qutip.num(2)])
    >>> print(round(decay.expect[0][-1], 4))
    0.3679
    """
    settings, checked = Settings(tol, executor, cache, progress_bar), check_emitters(emitters)
    count = len(checked)
    require_memory(
        min(60 * count**2 * 2**count, 10**200),
        f"Operators on all 2^{count} states of {count} emitters",
        "Use compare(), which keeps only the states that the initial state can reach.",
    )
    response, _ = respond(structure, checked, settings)
    frequencies = np.unique([emitter.frequency for emitter in checked])
    require_covered(structure, "An emitter's frequency", frequencies)
    response.prepare_at(frequencies)
    limit, space = markov_limit(response, checked), EmitterSpace(count, count)
    warn_if_qutip_drops(_pace(limit, checked))
    hamiltonian, jumps = limit.operators(space)
    return space.as_qobj(hamiltonian), [space.as_qobj(jump) for jump in jumps]


def _pace(limit: MarkovLimit, emitters: tuple[Emitter, ...]) -> float:
    """The rate of the decay, or of the exchange if nothing decays. Zero where the structure stops both."""
    in_vacuum = sum(
        point.frequency ** (3 if np.ndim(point.dipole) else 1) * np.linalg.norm(point.dipole) ** 2
        for emitter in emitters
        for point in coupling_points([emitter])[0]
    )
    rates = np.trace(limit.rates).real, np.abs(np.triu(limit.exchange, 1)).max()
    return next((float(rate) for rate in rates if rate > _SUPPRESSED * in_vacuum), 0.0)
