"""Emitters and coupled, damped modes in the one-quantum sector.

M = H − (i/2)·L†L acts on the N emitters and then the n modes. With its blocks [[A, B], [C, D]],

    Σ(ω) = A + B·(ω − D)⁻¹·C.

A leaves out the emitters' own detunings. Any Hermitian H and any L give a model of Lindblad form.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._checks import Array
from ..._fields.emitter import mean_frequency
from ..._numerics.factors import adjoint, hermitian_part, square_root
from ..markov_limit import MarkovLimit


class Network(NamedTuple):
    emitters: int
    hamiltonian: Array
    """H[a, b]."""
    jumps: Array
    """L[r, a]."""

    @classmethod
    def markovian(cls, limit: MarkovLimit, frequencies: Array) -> "Network":
        detunings = np.diag(frequencies - mean_frequency(frequencies))
        return cls(len(frequencies), limit.exchange - detunings, limit.jumps)

    @property
    def modes(self) -> int:
        return len(self.hamiltonian) - self.emitters

    @property
    def matrix(self) -> Array:
        return self.hamiltonian - 0.5j * adjoint(self.jumps) @ self.jumps

    def slowest_rate(self, detunings: Array) -> float:
        """The decay of the most long-lived state of one quantum, for emitters at these detunings."""
        poles = np.linalg.eigvals(self.matrix + np.diag(np.append(detunings, np.zeros(self.modes))))
        return float(2 * np.abs(poles.imag).min())

    def amplitudes(self, detunings: Array) -> tuple[Array, Array]:
        """X[w, j, a] = (1, B·(ω − D)⁻¹) and Y[w, a, k] = (1, (ω − D)⁻¹·C), such that δΣ = X·δM·Y."""
        count = self.emitters
        matrix = self.matrix
        poles, vectors = np.linalg.eig(matrix[count:, count:])
        inverse = np.linalg.inv(vectors)
        lines = 1 / (detunings[:, None, None] - poles)
        left, right = np.empty((2, len(detunings), count, len(matrix)), complex)
        left[..., :count] = right[..., :count] = np.eye(count)
        left[..., count:] = _times(lines * (matrix[:count, count:] @ vectors), inverse)
        right[..., count:] = _times(lines * (inverse @ matrix[count:, :count]).T, vectors.T)
        return left, right.swapaxes(1, 2)

    def self_energy(self, detunings: Array) -> Array:
        """Σ[w, j, k]."""
        count = self.emitters
        matrix = self.matrix
        poles, vectors = np.linalg.eig(matrix[count:, count:])
        residues = residues_of(matrix[:count, count:], vectors, matrix[count:, :count])
        lines = (1 / (detunings[:, None] - poles)) @ residues.reshape(self.modes, count**2)
        return matrix[:count, :count] + lines.reshape(-1, count, count)

    def diagonalised(self) -> "Network":
        """The same model with no coherent coupling between the modes, which rise in frequency."""
        count = self.emitters
        rotation = np.eye(len(self.hamiltonian), dtype=complex)
        energies, rotation[count:, count:] = np.linalg.eigh(self.hamiltonian[count:, count:])
        couplings = self.hamiltonian[:count] @ rotation[:, count:]
        strongest = couplings[np.abs(couplings).argmax(axis=0), np.arange(self.modes)]
        rotation[:, count:] *= np.exp(-1j * np.angle(strongest))
        hamiltonian = hermitian_part(adjoint(rotation) @ self.hamiltonian @ rotation)
        hamiltonian[count:, count:] = np.diag(energies)
        return Network(count, hamiltonian, self.jumps @ rotation)

    def balanced(self) -> "Network":
        """The same Σ from the modes that a physicist would write down, if the structure is reciprocal.

        Σ fixes the modes only up to a change of basis. Halfway between this model and its transpose lies
        a real one, in which a lone line is a Jaynes–Cummings mode with a loss of its own.
        """
        count = self.emitters
        matrix = self.matrix
        vectors = np.linalg.eig(matrix[count:, count:])[1]
        rows = matrix[:count, count:] @ vectors
        columns = np.linalg.solve(vectors, matrix[count:, :count]).T
        vectors = vectors * np.sqrt((rows.conj() * columns).sum(axis=0) / (np.abs(rows) ** 2).sum(axis=0))
        _, values, directions = np.linalg.svd(np.linalg.inv(vectors @ vectors.T))
        change = np.eye(len(matrix), dtype=complex)
        change[count:, count:] = np.sqrt(values)[:, None] * directions
        matrix = change @ matrix @ np.linalg.inv(change)
        rates = 1j * (matrix - adjoint(matrix))
        # Scaled to a unit diagonal, so that a sharp line keeps its digits beside a broad one.
        roots = np.sqrt(np.abs(np.diagonal(rates))) + 1e-150
        factor = adjoint(square_root(rates / np.outer(roots, roots)))
        jumps = factor[np.linalg.norm(factor, axis=1) > 1e-6][::-1] * roots
        return Network(count, hermitian_part(matrix), jumps).diagonalised()

    def with_mode(self, frequency: float, jump: Array, couplings: Array) -> "Network":
        """One more mode, downstream of the others: with no `couplings`[j], Σ stays as it is."""
        hamiltonian = np.pad(self.hamiltonian, (0, 1))
        hamiltonian[:-1, -1] = 0.5j * adjoint(self.jumps) @ jump
        hamiltonian[: self.emitters, -1] += couplings
        hamiltonian[-1] = hamiltonian[:, -1].conj()
        hamiltonian[-1, -1] = frequency
        return Network(self.emitters, hamiltonian, np.column_stack([self.jumps, jump])).diagonalised()

    def without_a_mode(self) -> Iterator["Network"]:
        """Each way to project out one left or right eigenvector of D. The other poles stay where they are."""
        count = self.emitters
        for vector in np.hstack(linalg.eig(self.matrix[count:, count:], left=True)[1:]).T:
            rest = np.linalg.qr(vector[:, None], mode="complete")[0][:, 1:]
            basis = linalg.block_diag(np.eye(count), rest)
            yield Network(count, adjoint(basis) @ self.hamiltonian @ basis, self.jumps @ basis)


def residues_of(rows: Array, vectors: Array, columns: Array) -> Array:
    """[pole, j, k] of rows·(ω − matrix)⁻¹·columns, from the eigenvectors of the matrix."""
    return (rows @ vectors).T[:, :, None] * np.linalg.solve(vectors, columns)[:, None]


def _times(stack: Array, matrix: Array) -> Array:
    return (stack.reshape(len(stack) * stack.shape[1], len(matrix)) @ matrix).reshape(stack.shape)
