"""The Markov limit: exchange and jumps from the Green's function at the emitters' frequencies."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._checks import Array
from .._emitter_states.emitter_space import EmitterSpace, one_body
from .._errors import warn_accuracy
from .._fields.emitter import Emitter, mean_frequency
from .._fields.interface import Response
from .._numerics.factors import adjoint, hermitian_part, outer

_DARK = 1e-12
_NEGATIVE = 1e-6
"""A negative eigenvalue of the rates that is below this fraction of their diagonal is simply clipped."""
_LINEAR = 1e-8
"""The relative error that interpolation between frequencies may leave."""
_ON_LINE, _BESIDE_LINE = 1e-9, 1e-6


class MarkovLimit(NamedTuple):
    exchange: Array
    """Detunings, shifts and exchange as [j, k]."""
    jumps: Array
    """[r, k]: the jump operators are Σ_k jumps[r, k]·σ−_k."""

    @property
    def rates(self) -> Array:
        return adjoint(self.jumps) @ self.jumps

    @property
    def effective(self) -> Array:
        """H_eff[j, k]."""
        return self.exchange - 0.5j * self.rates

    @property
    def fastest(self) -> float:
        """The largest frequency or rate of one quantum."""
        return float(np.linalg.norm(self.effective, 2))

    def operators(self, space: EmitterSpace) -> tuple[sparse.sparray, list[sparse.sparray]]:
        sectors = [one_body(space.patterns, n, self.exchange) for n in range(space.quanta + 1)]
        lowering = [space.lowering(j).tocsr() for j in range(space.emitters)]
        return sparse.block_diag(sectors, "csr"), [
            sum(w * op for w, op in zip(row, lowering)) for row in self.jumps
        ]


def markov_limit(response: Response, emitters: Iterable[Emitter]) -> MarkovLimit:
    """From a prepared response. A pair takes the mean of the values at its two frequencies.

    No term is dropped as non-secular: between far-detuned emitters the detuning in H averages it away. Where
    the structure changes so much between the frequencies that the mean rates are not positive, emitter j
    takes row j of √Γ(ω_j) as its amplitudes in the jumps. That is positive, and keeps the rates among like
    emitters exact, which clipping the mean's eigenvalues would not.
    """
    frequencies = np.array([emitter.frequency for emitter in emitters])
    shifts, rates = _own_rows(response, frequencies)
    factor, least = _root(hermitian_part(rates))
    if least < -_NEGATIVE and np.ptp(frequencies):
        for frequency in np.unique(frequencies):
            rows = frequencies == frequency
            factor[rows] = _root(_shifts_and_rates(response, frequency)[1])[0][rows]
    detunings = np.diag(frequencies - mean_frequency(frequencies))
    return MarkovLimit(detunings + hermitian_part(shifts), _jumps(factor))


def _own_rows(response: Response, frequencies: Array) -> Array:
    """Δ and Γ as [2, j, k], with row j at the frequency of emitter j.

    A broadened ensemble has as many frequencies as emitters. Halve their range until both are linear in it.
    """
    distinct, rows = np.unique(frequencies), np.zeros((2, len(frequencies), len(frequencies)), complex)

    def solve(n: int) -> Array:
        values, own = np.array(_shifts_and_rates(response, distinct[n])), frequencies == distinct[n]
        rows[:, own] = values[:, own]
        return values

    def fill(low: int, high: int, first: Array, last: Array) -> None:
        if high - low < 2:
            return
        middle = (low + high) // 2
        values, slope = solve(middle), (last - first) / (distinct[high] - distinct[low])
        miss = np.abs(first + slope * (distinct[middle] - distinct[low]) - values)
        # A probe beside one end would hide the curvature.
        lever = np.diff(distinct[[low, middle, high]]).min() / (distinct[high] - distinct[low])
        own = np.sqrt(np.abs(np.diagonal(values[1])))
        if (miss <= _LINEAR * lever * (np.outer(own, own) + np.abs(values))).all():
            inner = (distinct[low] < frequencies) & (frequencies < distinct[high])
            rows[:, inner] = first[:, inner] + slope[:, inner] * (frequencies[inner, None] - distinct[low])
        else:
            fill(low, middle, first, values)
            fill(middle, high, values, last)

    lowest = solve(0)
    if len(distinct) > 1:
        fill(0, len(distinct) - 1, lowest, solve(len(distinct) - 1))
    return rows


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


def _root(rates: Array) -> tuple[Array, float]:
    """F with FF† = Γ, and the least eigenvalue of Γ at a unit diagonal. F always keeps that diagonal."""
    own = np.sqrt(np.maximum(np.diagonal(rates).real, 0))
    scale = np.where(own > 0, own, np.inf)
    values, vectors = np.linalg.eigh(rates / scale / scale[:, None])
    root = (vectors * np.sqrt(np.where(values > _DARK, values, 0))) @ adjoint(vectors)
    return root * (own / np.maximum(np.linalg.norm(root, axis=1), _DARK))[:, None], values[0]


def _jumps(factor: Array) -> Array:
    """As few as possible, the strongest first. A weak emitter's jump counts as much as a strong one's."""
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    _, sizes, channels = np.linalg.svd(factor / np.where(lengths > 0, lengths, 1))
    directions, strengths, _ = np.linalg.svd(
        factor @ adjoint(channels[sizes**2 > _DARK]), full_matrices=False
    )
    return adjoint(directions * strengths)
