"""How far the populations of a fitted model are from the true ones, at any time.

The true propagator is that of the model plus (i/2π) ∫ (R − R_fit)·exp(−iωt) dω. With u and v the rows j of
the two, the worst initial state changes the population j by the norm of u†u − v†v.
"""

import numpy as np

from ..._checks import Array
from .network import Network, residues_of
from .target import Target, relative_misfit

_SAFETY = 1.1
"""For the peaks between the times, and the bends between the frequencies."""
_PHASE = 0.2
"""The weight of an error in the phase, which a population does not feel until there is a drive."""
_TIMES_PER_DECADE = 30


class PopulationError:
    def __init__(self, target: Target) -> None:
        self._target, x = target, target.detunings
        first, last = 0.5 / np.ptp(x), 2 / np.diff(x).min()
        self._times = np.geomspace(first, last, int(_TIMES_PER_DECADE * np.log10(last / first)))
        self._transform = _fourier_weights(x, self._times)

    def __call__(self, network: Network, enough: float = np.inf) -> float:
        """The largest error. One that is above `enough` is not looked at closely."""
        target, count, x = self._target, network.emitters, self._target.detunings
        sigma, matrix = network.self_energy(x), network.matrix
        difference = target.resolvent - target.resolve(x, sigma)
        matrix[:count, :count] += np.diag(target.own - 1j * target.loss)
        poles, vectors = np.linalg.eig(matrix)
        ends = np.eye(count, len(matrix))
        residues = residues_of(ends, vectors, ends.T)

        def errors(times: Array, transform: Array) -> Array:
            fitted = np.tensordot(np.exp(-1j * np.outer(times, poles)), residues, 1)
            return _worst_population(fitted, np.tensordot(transform, difference, 1))

        found = errors(self._times, self._transform)
        if found.max() < enough:
            steps = 10 ** (np.linspace(-1, 1, 14) / _TIMES_PER_DECADE)
            closer = np.outer(self._times[np.argsort(found)[-5:]], steps).ravel()
            found = np.append(found, errors(closer, _fourier_weights(x, closer)))
        # A line of the model that slips between the samples is wholly wrong.
        hidden = -poles.imag < np.interp(poles.real, x, np.gradient(x), 0, 0) / 2
        missed = 2 * np.abs(residues[hidden]).sum(axis=0).max() + target.unseen
        error = _SAFETY * found.max() + missed + target.tail(sigma - target.sigma)
        in_band = relative_misfit(target.sigma, sigma, target.linewidths, target.strength)[target.in_band(x)]
        rates = np.gradient(x) @ (target.dephased_lines * np.einsum("wjj->wj", sigma - target.sigma).imag)
        return float(min(max(error, in_band.max(initial=0), np.abs(rates).max()), 1))


def _worst_population(fitted: Array, change: Array) -> Array:
    """[t], from the rows v and u − v as [t, j, k]."""
    mean = fitted + change / 2
    overlap = (mean.conj() * change).sum(axis=2)
    product = np.linalg.norm(mean, axis=2) * np.linalg.norm(change, axis=2)
    population = np.abs(overlap.real) + np.sqrt(np.maximum(product**2 - overlap.imag**2, 0))
    return np.maximum(population, _PHASE * product).max(axis=1)


def _fourier_weights(x: Array, times: Array) -> Array:
    """[t, w]: (i/2π) ∫ f·exp(−iωt) dω for an f that is straight between the samples."""
    width, waves = np.diff(x), np.exp(-1j * np.outer(times, x))
    phase = np.outer(times, width)
    turn = waves[:, 1:] * waves[:, :-1].conj()
    half = np.where(phase < 1e-2, 0.5 - 1j * phase / 6, (1 - 1j * phase - turn) / phase**2) * width
    weights = np.zeros_like(waves)
    weights[:, :-1] = half
    weights[:, 1:] += half.conj()
    return weights * waves * (0.5j / np.pi)
