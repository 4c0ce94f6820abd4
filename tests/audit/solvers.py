"""Independent answers for the audit. None of this shares code with the package."""

import numpy as np
import qutip
from numpy.polynomial import chebyshev
from scipy import linalg

ORDER = 14


class DelayEquation:
    """c' = Σ_n matrices[n]·c(t − n·unit) + source(t), by collocation on steps that divide the delay.

    Each step is a Chebyshev series, so the answer is good to rounding, kinks and all.
    """

    def __init__(self, matrices, unit, start, duration, source=None, longest=np.inf):
        fastest = sum(np.abs(matrix).sum(axis=1).max() for matrix in matrices.values())
        split = int(np.ceil(unit / min(1.5 / fastest, longest)))
        self.step, count = unit / split, len(start)
        nodes = -np.cos(np.pi * np.arange(ORDER + 1) / ORDER)
        self._to_series = np.linalg.inv(chebyshev.chebvander(nodes, ORDER))
        integrals = chebyshev.chebval(nodes, chebyshev.chebint(np.eye(ORDER + 1), lbnd=-1)).T
        integrate = integrals @ self._to_series * self.step / 2
        solve = np.linalg.inv(np.eye(count * len(nodes)) - np.kron(integrate, matrices[0]))
        self._values = np.zeros((int(duration / self.step) + 1, len(nodes), count), complex)
        last = np.asarray(start, complex)
        for n, values in enumerate(self._values):
            # Just inside the step, since a source may jump at its ends.
            times = self.step * (n + (1 + nodes * (1 - 1e-11)) / 2)
            rates = np.zeros_like(values) if source is None else source(times)
            for delay, matrix in matrices.items():
                if 0 < delay * split <= n:
                    rates = rates + self._values[n - delay * split] @ matrix.T
            values[:] = (solve @ (last + integrate @ rates).ravel()).reshape(values.shape)
            last = values[-1]

    def __call__(self, times):
        """c[t, j], and zero before the start."""
        steps = np.clip((times / self.step).astype(int), 0, len(self._values) - 1)
        basis = chebyshev.chebvander(np.clip(2 * (times / self.step - steps) - 1, -1, 1), ORDER)
        return np.einsum("tn,tnj->tj", basis @ self._to_series, self._values[steps]) * (times >= 0)[:, None]


def two_in_time_bins(rates, phase, delay, bins, steps):
    """Populations [step, j] of two excited emitters, a `delay` apart, with light in bins of delay / bins.

    The state is a symmetric matrix for two quanta, and a density matrix for the one left after a photon has
    gone. Each step turns an emitter into the bins that pass it. The error is of first order in the bin.
    """
    size = 2 + 2 * bins + 2
    pair, single = np.zeros((2, size, size), complex)
    pair[0, 1] = pair[1, 0] = 1
    fresh, found = [size - 2, size - 1], [np.ones(2)]
    for step in range(steps):
        lanes = [2 + step % bins, 2 + bins + step % bins]  # what arrives at emitter 0, and at emitter 1
        for j in range(2):
            angle = np.arccos(np.exp(-rates[j] * delay / bins / 2))
            sites, turn = [j, lanes[j], fresh[j]], np.array([0, np.exp(1j * phase), 1]).conj() / np.sqrt(2)
            generator = angle * np.outer(np.eye(3)[0], turn.conj())
            rotation = linalg.expm(-1j * (generator + generator.conj().T))
            # An emitter holds one quantum, so with a photon in its bins it turns √2 times as fast, to two
            # photons.
            local = pair[np.ix_(sites, sites)]
            excited, photons = local[0] @ turn.conj(), turn.conj() @ local @ turn.conj() / np.sqrt(2)
            both = (
                np.outer(np.eye(3)[0], turn) + np.outer(turn, np.eye(3)[0]),
                np.sqrt(2) * np.outer(turn, turn),
            )
            rest = local - excited * both[0] - photons * both[1]
            cos, sin = np.cos(np.sqrt(2) * angle), -1j * np.sin(np.sqrt(2) * angle)
            pair[sites] = rotation @ pair[sites]
            pair[:, sites] = pair[:, sites] @ rotation.T
            pair[np.ix_(sites, sites)] = (
                rotation @ rest @ rotation.T
                + (cos * excited + sin * photons) * both[0]
                + (sin * excited + cos * photons) * both[1]
            )
            single[sites] = rotation @ single[sites]
            single[:, sites] = single[:, sites] @ rotation.conj().T
        # What has passed an emitter leaves, and what it has sent inward takes that place.
        single += pair[:, lanes] @ pair[:, lanes].conj().T
        for matrix in pair, single:
            matrix[lanes] = matrix[fresh[::-1]]
            matrix[fresh] = 0
            matrix[:, lanes] = matrix[:, fresh[::-1]]
            matrix[:, fresh] = 0
        found.append((np.abs(pair[:2]) ** 2).sum(axis=1) + np.diagonal(single)[:2].real)
    return np.array(found)


def extrapolated(levels):
    """Richardson's limit of answers whose steps halve, and the change that its last order made."""
    for order in range(1, len(levels)):
        last = levels[-1]
        levels = [(2**order * fine - coarse) / (2**order - 1) for coarse, fine in zip(levels, levels[1:])]
    return levels[0], np.abs(levels[0] - last).max()


class DampedModes:
    """Two-level emitters and damped modes in plain QuTiP, with up to `photons` in each mode."""

    def __init__(self, detunings, lines, photons):
        """`lines` holds the detuning, the full width and the couplings [j] of each mode."""
        self.count = len(detunings)
        self.dims = [2] * self.count + [photons + 1] * len(lines)
        lowering = [qutip.expand_operator(qutip.destroy(n), self.dims, k) for k, n in enumerate(self.dims)]
        self.sigmas, self.modes = lowering[: self.count], lowering[self.count :]
        self.H = sum(delta * sigma.dag() * sigma for delta, sigma in zip(detunings, self.sigmas))
        self.c_ops = []
        for (delta, width, couplings), a in zip(lines, self.modes):
            emission = a.dag() * sum(g * sigma for g, sigma in zip(couplings, self.sigmas))
            self.H += delta * a.dag() * a + emission + emission.dag()
            self.c_ops.append(np.sqrt(width) * a)

    def state(self, letters):
        return qutip.basis(self.dims, [int(letter == "e") for letter in letters] + [0] * len(self.modes))

    @property
    def populations(self):
        return [sigma.dag() * sigma for sigma in self.sigmas]


def expectations(H, c_ops, state, times, e_ops, quanta=None):
    """[operator, t] under a constant master equation, at any duration.

    With `quanta`, the diagonal of the operator that counts them, only states with no more are kept.
    """
    density = state.proj().full() if state.isket else state.full()
    kept = np.arange(len(density))
    if quanta is not None:
        kept = np.flatnonzero(quanta <= quanta[np.diagonal(density).real > 0].max() + 0.5)

    def cut(operator):
        return qutip.Qobj(operator.full()[np.ix_(kept, kept)])

    with qutip.CoreOptions(auto_tidyup=False):
        generator = qutip.liouvillian(cut(H), [cut(jump) for jump in c_ops]).full()
    vector, rows = density[np.ix_(kept, kept)].ravel("F"), np.array([cut(op).full().ravel() for op in e_ops])
    # One exponential and its squares reach every time, to a 2^-45 part of the last.
    ticks = np.rint(times / times[-1] * 2**45).astype(int)
    vectors = np.tile(vector[:, None], len(times))
    change = generator * times[-1] / 2**45
    change = change + change @ change / 2
    for bit in range(46):
        vectors += change @ vectors * (ticks >> bit & 1)
        change = 2 * change + change @ change
    return (rows @ vectors).real


def whole_coupling(frequencies, modes, couplings, letters, times, photons):
    """Populations [j, t] under H = Σ ω σ+σ− + Σ ω b†b + Σ g σx (b + b†), with no rotating wave."""
    dims = [2] * len(frequencies) + [photons + 1] * len(modes)
    lowering = [qutip.expand_operator(qutip.destroy(n), dims, k) for k, n in enumerate(dims)]
    sigmas, fields = lowering[: len(frequencies)], lowering[len(frequencies) :]
    H = sum(omega * a.dag() * a for omega, a in zip([*frequencies, *modes], lowering))
    for row, sigma in zip(couplings, sigmas):
        H += (sigma + sigma.dag()) * sum(g * (b + b.dag()) for g, b in zip(row, fields))
    energies, vectors = np.linalg.eigh(H.full())
    start = qutip.basis(dims, [int(letter == "e") for letter in letters] + [0] * len(modes)).full()[:, 0]
    states = (np.exp(-1j * np.outer(times, energies)) * (vectors.conj().T @ start)) @ vectors.T
    return np.array([np.abs(states) ** 2 @ (sigma.dag() * sigma).diag().real for sigma in sigmas])
