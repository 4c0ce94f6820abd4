"""The Volterra equation that keeps two quanta off the same emitter.

With U(t) = exp(−iht) for one quantum and u_k its column for emitter k, the symmetric matrix of two-quanta
amplitudes is Ψ(t) = U Ψ₀ Uᵀ + Σ_k ∫ f_k(s) u_k(t − s) u_k(t − s)ᵀ ds. The derivative of Ψ_jj = 0 reads

    f_j(t) + Σ_k ∫₀ᵗ 2 U_jk U'_jk(t − s) f_k(s) ds = −2 (U' Ψ₀ Uᵀ)_jj.

All functions are band-limited, so Gauss collocation on equal panels converges spectrally.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._checks import Array
from ..._memory import require_memory
from ..._numerics.arrow import Arrow
from ..._numerics.fourier import FourierWindow, Transform
from ..._numerics.gridding import real_product
from ..._numerics.quadrature import gauss, interpolation

NODES = 32
PANEL_PHASE = 12.5
"""Panel length × the largest frequency of one quantum. Polynomials then follow f to 1e-10."""


class _Level(NamedTuple):
    """Passes the history of a run of panels to the equally long run after it."""

    sources: Transform
    kernel: Array
    targets: Transform


def memory_needed(emitters: int, phase: float) -> float:
    return (phase / PANEL_PHASE + 5) * NODES * (1500 + 220 * emitters**2) + 50 * (NODES * emitters) ** 2


class Volterra:
    """What all initial states share. The spectrum of `single` lies within ±`radius`."""

    def __init__(self, single: Arrow, radius: float, horizon: float) -> None:
        self.emitters, self.radius = len(single.head), radius
        require_memory(
            memory_needed(self.emitters, radius * horizon),
            f"Two quanta in {self.emitters} emitters over {radius * horizon / np.pi:.3g} periods of the band",
            "Shorten the time, narrow the band or use fewer emitters.",
        )
        self.panels = int(radius * horizon / PANEL_PHASE) + 1
        self.step = horizon / self.panels
        self.unit_nodes, self.weights = (gauss(NODES)[0] + 1) / 2, gauss(NODES)[1] * self.step / 2
        self.nodes = ((np.arange(self.panels)[:, None] + self.unit_nodes) * self.step).ravel()
        self.propagator = single.propagator(np.eye(self.emitters), horizon + self.step)
        self.values, self._slopes = self._with_slope(self.nodes)
        self._levels = [self._level(2**n) for n in range((self.panels - 1).bit_length())]
        self._local = linalg.lu_factor(self._local_matrix(), overwrite_a=True)

    def solve(self, start: Array) -> Array:
        """f as [panel, node, k] for the initial matrix Ψ₀."""
        drive = -2 * ((self._slopes @ start) * self.values).sum(axis=2)
        forces = drive.reshape(self.panels, NODES, self.emitters)
        for done in range(1, self.panels + 1):
            solution = linalg.lu_solve(self._local, forces[done - 1].ravel(), check_finite=False)
            forces[done - 1] = solution.reshape(NODES, -1)
            # Doubling runs of panels reach every later panel exactly once, in panels·log²(panels) work.
            run = done & -done
            if done < self.panels:
                level = self._levels[run.bit_length() - 1]
                weighted = (forces[done - run : done] * self.weights[:, None]).reshape(-1, self.emitters, 1)
                history = level.targets.to_nodes(level.kernel @ level.sources.to_frequencies(weighted))
                later = forces[done : done + run]
                later -= history.reshape(-1, NODES, self.emitters)[: len(later)]
        return forces

    def _with_slope(self, times: Array) -> tuple[Array, Array]:
        both = self.propagator._replace(
            weights=np.stack([self.propagator.weights, self.propagator.derivative().weights], axis=1)
        )(times)
        return both[:, 0].copy(), both[:, 1].copy()

    def _level(self, run: int) -> _Level:
        window = FourierWindow(2 * self.radius, 0, min(2 * run, self.panels) * self.step)
        values, slopes = self._with_slope(window.times)
        sources, targets = -self.nodes[: run * NODES], self.nodes[run * NODES : 2 * run * NODES]
        return _Level(
            Transform(window, sources), window.series(2 * values * slopes), Transform(window, targets)
        )

    def _local_matrix(self) -> Array:
        """The equation within one panel, with a Gauss rule from its start to each node."""
        size = NODES * self.emitters
        matrix = np.empty((NODES, self.emitters, NODES, self.emitters), complex)
        for row, end in zip(matrix, self.unit_nodes):
            earlier = interpolation(2 * end * self.unit_nodes - 1, NODES)
            values, slopes = (
                real_product(earlier[::-1], part[:NODES]) for part in (self.values, self._slopes)
            )
            row[:] = real_product(earlier.T * (end * self.weights), 2 * values * slopes).transpose(1, 0, 2)
        return matrix.reshape(size, size) + np.eye(size)
