"""Levenberg–Marquardt on the elements of H and L, so that every step is of Lindblad form.

It minimises Σ_w ‖left·(Σ_fit − Σ)·right‖², with the weights of `target`. H stays diagonal among the modes.
With Θ the emitters' rows of H over the rows of L, and d the modes' frequencies,

    δM = P·δΘ + δΘ†·Q + diag(δd),    P = (1, −iL†/2),  Q = (1, −iL/2),    δΣ = X·δM·Y.

Each column of the Jacobian is thus an outer product, and the normal matrix is formed without it.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._checks import Array
from ..._numerics.factors import adjoint
from .network import Network

_TETHER = 0.03
"""To move by the sampled range, a mode must gain this fraction of the cost. Far modes make a model stiff."""
_MOST_RETREATS, _CORRECTIONS = 14, 4


class Misfit(NamedTuple):
    detunings: Array
    sigma: Array
    left: Array
    right: Array

    @property
    def weights(self) -> Array:
        """[w]: how much each sample counts."""
        return np.linalg.norm(self.left, axis=(1, 2)) * np.linalg.norm(self.right, axis=(1, 2))

    def mean(self, values: Array) -> Array:
        """The constant that best follows values[w, ...]."""
        squares = self.weights**2
        return np.tensordot(squares / squares.sum(), values, 1)

    def residual(self, network: Network) -> Array:
        return self.left @ (network.self_energy(self.detunings) - self.sigma) @ self.right

    def assess(self, network: Network) -> "Fit":
        residual = self.residual(network)
        return Fit(network, residual, float(np.vdot(residual, residual).real))


class Fit(NamedTuple):
    network: Network
    residual: Array
    cost: float


def minimise(misfit: Misfit, network: Network, steps: int, stall: float, damping: float = 1e-4) -> Fit:
    """Step until three steps have gained less than the fraction `stall` of the cost."""
    reach = np.abs(misfit.detunings).max()
    energies, roots = network.emitters * len(network.hamiltonian), network.jumps.size
    tether = _TETHER * np.repeat(reach ** -np.array([2, 1, 2, 1, 2]), [energies, roots] * 2 + [network.modes])

    fit, scale = misfit.assess(network), np.zeros(1)
    costs = [fit.cost]
    while len(costs) <= steps and (len(costs) < 4 or fit.cost < (1 - stall) * costs[-4]):
        jacobian = _Jacobian(misfit, fit.network)
        normal, gradient = jacobian.normal(fit.residual), jacobian.project(fit.residual)
        sizes = np.diagonal(normal).copy()
        parts = sizes[: len(sizes) - network.modes].reshape(2, -1)
        parts[:] = parts.mean(axis=0)
        scale = np.maximum(0.5 * scale, sizes + 1e-300)
        for _ in range(_MOST_RETREATS):
            brake = damping * scale + tether * fit.cost
            factor, failed = linalg.lapack.dpotrf(normal + np.diag(brake), lower=True)
            trial, step, pull = fit._replace(cost=np.inf), np.zeros(len(scale)), gradient
            # The valleys are narrow and bent, so further steps with the same factor lead back into them.
            for _ in range(0 if failed else _CORRECTIONS):
                step = step - linalg.lapack.dpotrs(factor, pull, lower=True)[0]
                previous, trial = trial, misfit.assess(_moved(fit.network, step))
                if not trial.cost < 0.7 * previous.cost or trial.cost < 0.7 * fit.cost:
                    trial = min(previous, trial, key=lambda each: each.cost)
                    break
                pull = jacobian.project(trial.residual) + brake * step
            if trial.cost < fit.cost:
                break
            damping *= 6
        else:
            break
        fit, damping = trial, max(damping / 5, 1e-15)
        costs.append(fit.cost)
    return fit


def _moved(network: Network, step: Array) -> Network:
    count, size = network.emitters, len(network.hamiltonian)
    real, imaginary = step[: len(step) - network.modes].reshape(2, -1, size)
    change, half = real + 1j * imaginary, np.zeros((size, size), complex)
    half[:count] = change[:count]
    np.fill_diagonal(half[count:, count:], step[len(step) - network.modes :] / 2)
    return Network(count, network.hamiltonian + half + adjoint(half), network.jumps + change[count:])


class _Jacobian:
    """By the real parts of Θ, its imaginary parts, and d."""

    def __init__(self, misfit: Misfit, network: Network) -> None:
        self.count, (x, y) = network.emitters, network.amplitudes(misfit.detunings)
        self.x, self.y = misfit.left @ x, y @ misfit.right
        ends = np.eye(self.count, x.shape[2])
        self.p = np.hstack([ends.T, -0.5j * adjoint(network.jumps)])
        self.q = np.vstack([ends, -0.5j * network.jumps])

    def _by_matrix(self, residual: Array) -> Array:
        """Σ_w X†·residual·Y†."""
        size = self.x.shape[2]
        return self.x.reshape(-1, size).conj().T @ (residual @ adjoint(self.y)).reshape(-1, size)

    def project(self, residual: Array) -> Array:
        whole = self._by_matrix(residual)
        theta = (adjoint(self.p) @ whole + self.q @ adjoint(whole)).ravel()
        return np.concatenate([theta.real, theta.imag, np.diagonal(whole)[self.count :].real])

    def normal(self, residual: Array) -> Array:
        count, (rows, size) = self.count, self.q.shape
        xp, qy = self.x @ self.p, self.q @ self.y
        xx, yy = adjoint(self.x) @ self.x, self.y.conj() @ self.y.swapaxes(1, 2)
        px, qy_y = adjoint(xp) @ self.x, qy.conj() @ self.y.swapaxes(1, 2)

        def pairs(first: Array, second: Array, order: tuple[int, ...]) -> Array:
            sums = first.reshape(len(first), -1).T @ second.reshape(len(first), -1)
            return sums.reshape(first.shape[1:] + second.shape[1:]).transpose(order).reshape(rows * size, -1)

        def with_frequencies(first: Array, second: Array) -> Array:
            columns = first[..., count:].transpose(2, 1, 0) @ second[..., count:].transpose(2, 0, 1)
            return columns.reshape(size - count, rows * size).T

        same = pairs(adjoint(xp) @ xp, yy, (0, 2, 1, 3))
        same += pairs(qy.conj() @ qy.swapaxes(1, 2), xx, (0, 2, 1, 3)).conj()
        mixed = pairs(px, qy_y.conj(), (0, 3, 2, 1))
        mixed = mixed + mixed.T
        # L enters squared. Without this curvature, the steps stall wherever a rate wants to be negative.
        whole = self._by_matrix(residual)
        values, vectors = np.linalg.eigh(0.5j * (whole - adjoint(whole)))
        curvature = (vectors.conj() * np.maximum(values, 0)) @ vectors.T / 2
        for row in range(count, rows):
            same[row * size : (row + 1) * size, row * size : (row + 1) * size] += curvature
        cross = with_frequencies(px, yy) + with_frequencies(qy_y, xx).conj()
        plus, minus = same + mixed, same - mixed
        frequencies = (xx * yy).sum(axis=0)[count:, count:].real
        blocks = (
            (plus.real, -minus.imag, cross.real),
            (plus.imag, minus.real, cross.imag),
            (cross.real.T, cross.imag.T, frequencies),
        )
        return np.concatenate([np.concatenate(row, axis=1) for row in blocks])
