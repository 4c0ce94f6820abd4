"""The Markov limit: exchange and jumps from the Green's function at the emitters' frequencies."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._checks import Array
from .._electrodynamics.emitter import Emitter, mean_frequency
from .._electrodynamics.interface import Response
from .._emitter_states.emitter_space import EmitterSpace, one_body
from .._errors import warn_accuracy
from .._numerics.factors import hermitian_part, outer

_DARK = 1e-12
_ON_LINE, _BESIDE_LINE = 1e-9, 1e-6


class MarkovLimit(NamedTuple):
    exchange: Array
    """Detunings, shifts and exchange as [j, k]."""
    jumps: Array
    """[r, k]: the jump operators are Σ_k jumps[r, k]·σ−_k."""

    def operators(self, space: EmitterSpace) -> tuple[sparse.sparray, list[sparse.sparray]]:
        sectors = [one_body(space.patterns, n, self.exchange) for n in range(space.quanta + 1)]
        lowering = [space.lowering(j).tocsr() for j in range(space.emitters)]
        return sparse.block_diag(sectors, "csr"), [
            sum(w * op for w, op in zip(row, lowering)) for row in self.jumps
        ]


def markov_limit(response: Response, emitters: Iterable[Emitter]) -> MarkovLimit:
    """From a prepared response. A pair takes the mean of the values at its two frequencies."""
    frequencies = np.array([emitter.frequency for emitter in emitters])
    shifts, rates = np.zeros((2, len(frequencies), len(frequencies)), complex)
    for frequency in np.unique(frequencies):
        rows = frequencies == frequency
        shifts[rows], rates[rows] = (matrix[rows] for matrix in _shifts_and_rates(response, frequency))
    detunings = np.diag(frequencies - mean_frequency(frequencies))
    return MarkovLimit(detunings + hermitian_part(shifts), _jumps(hermitian_part(rates)))


def _shifts_and_rates(response: Response, frequency: float) -> tuple[Array, Array]:
    omega = np.array([frequency])
    lines = response.lines((frequency * (1 - _ON_LINE), frequency * (1 + _ON_LINE)))
    if lines is None:
        rates = 2 * np.pi * outer(np.concatenate(list(response.sample(omega).couplings.values()), axis=2)[0])
        return hermitian_part(response.self_energy(omega)[0]), rates
    if len(lines.frequencies):
        warn_accuracy(
            f"An emitter at frequency {frequency:.8g} sits on a lossless mode, where no Markov limit exists. "
            "The Lindblad model leaves that mode out."
        )
        omega = lines.frequencies[0] * np.array([1 - _BESIDE_LINE, 1 + _BESIDE_LINE])
    shifts = hermitian_part(response.self_energy(omega).mean(axis=0))
    return shifts, np.zeros_like(shifts)


def _jumps(rates: Array) -> Array:
    """Strongest first. Averaged rates may not be positive, and the mending keeps each emitter's own."""
    own = np.sqrt(np.maximum(np.diagonal(rates).real, 0))
    scale = np.where(own > 0, own, 1)
    values, vectors = np.linalg.eigh(rates / np.outer(scale, scale))
    factor = vectors[:, values > _DARK] * np.sqrt(values[values > _DARK])
    factor *= (own / np.maximum(np.linalg.norm(factor, axis=1), _DARK))[:, None]
    directions, strengths, _ = np.linalg.svd(factor, full_matrices=False)
    return (directions * strengths).conj().T
