"""Two quanta in a few emitters, without memory.

Each transition between dressed states takes Σ at its own frequency (Redfield's equation):

    dρ/dt = −i(Kρ − ρK†) + i Σ_j (S_j ρ σ+_j − σ−_j ρ S_j†),      K = H₀ + Σ_j σ+_j S_j,

where S_j is Σ_k Σ_jk(ω)·σ−_k. A field operator is its own filter T(ω) on the σ−_k in the same way, and
correlations follow by quantum regression.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from scipy import linalg

from ..._baths.continuum.continuum_bath import ContinuumBath
from ..._baths.continuum.windows import PROBES, eigensystem
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace, one_body
from ..._emitter_states.initial import Initial
from ..._numerics.exponentials import blocks
from ..._numerics.factors import adjoint, hermitian_part, outer, square_root
from ..._numerics.panel_series import NODES, PanelSeries, merged_edges
from ..._numerics.quadrature import gauss_panels
from ..sector import Sector

FrequencyResponse = Callable[[Array], Array]
"""From detunings [w] to T[w, row, k]."""

_PARTING = 3e-7
"""The relative change of the two-quanta rates that parts them from equal rates further down the cascade."""


class Redfield(Sector[FrequencyResponse]):
    def __init__(self, bath: ContinuumBath, initial: Initial) -> None:
        space = initial.space
        detunings = bath.emitter_detunings
        self._lowering = np.array([space.lowering(j).toarray() for j in range(space.emitters)])
        self_energy = bath.self_energy
        self.effective = np.diag(detunings) + self_energy(np.zeros(1))[0]
        for _ in range(4):
            values, vectors, inverse = eigensystem(self.effective)
            self.effective = (
                np.diag(detunings) + np.einsum("ajk,ka->ja", self_energy(values.real), vectors) @ inverse
            )
        self._space = space
        self._dress(space, [one_body(space.patterns, n, self.effective).toarray() for n in (1, 2)])
        self.lines = np.unique(self._transitions)
        fields = self._operators(self_energy)
        generator = np.diag(space.excited @ detunings) + (adjoint(self._lowering) @ fields).sum(axis=0)
        energies, vectors, inverse = _block_eigensystem(
            [generator[space.sector(n), space.sector(n)] for n in (1, 2)]
        )
        top = space.sector(2)
        self._widths = np.abs(np.diagonal(self._inverse @ generator @ self._vectors).imag)
        energies[top] += (
            1j * _PARTING * energies[top].imag * (1.5 + np.cos(np.arange(len(energies[top])) ** 2))
        )
        # In this basis the Liouvillian is triangular, so its rates are exact however large the splittings.
        liouvillian = np.diag(-1j * (energies[:, None] - energies.conj()).ravel())
        for field, lowering in zip(inverse @ fields @ vectors, inverse @ self._lowering @ vectors):
            liouvillian += 1j * (np.kron(field, lowering.conj()) - np.kron(lowering, field.conj()))
        rates, right = linalg.eig(liouvillian)
        self._rates = np.minimum(rates.real, 0) + 1j * rates.imag
        self._right = np.kron(vectors, vectors.conj()) @ right
        self._left = np.linalg.solve(right, np.kron(inverse, inverse.conj()))
        self._weights = self._left @ outer(initial.branches).ravel()

    def _dress(self, space: EmitterSpace, hamiltonians: list[Array]) -> None:
        energies, self._vectors, self._inverse = _block_eigensystem(hamiltonians)
        self._allowed = space.counts[:, None] + 1 == space.counts
        self._energies = energies.real
        self._transitions = (energies - energies[:, None]).real[self._allowed]

    def _operators(self, transfer: FrequencyResponse) -> Array:
        """[row, state, state]."""
        values = transfer(self._transitions)
        dressed = self._inverse @ self._lowering @ self._vectors
        operators = np.zeros((values.shape[1], *self._allowed.shape), complex)
        operators[:, self._allowed] = np.einsum("wpk,kw->pw", values, dressed[:, self._allowed])
        return self._vectors @ operators @ self._inverse

    def first_step_error(
        self, self_energy: FrequencyResponse, between: PanelSeries | None, horizon: float
    ) -> float:
        """The memory that one quantum cannot show: at the upper transitions, and for photons in pairs."""
        one = self._space.sector(1)
        two = self._space.sector(2)
        dressed = self._inverse @ self._lowering @ self._vectors
        energies = self._energies
        worst = 0.0
        for state in range(two.start, two.stop):
            upper = energies[state] - energies[one]
            lower = energies[one]
            first = dressed[:, one, state].T
            last = dressed[:, 0, one].T
            steps = np.outer([1 / horizon, 1 / horizon + self._widths[state]], PROBES[1:]).ravel()
            values = self_energy((upper[:, None] + np.append(0, steps)).ravel())
            values = values.reshape(len(upper), -1, *values.shape[1:])
            changes = np.einsum("aj,awjk,ak->aw", first.conj(), values[:, 1:] - values[:, :1], first)
            error = 4 * np.abs(changes / steps).sum(axis=0).max()
            if between is not None:
                rate = sum(map(partial(_pair_rate, between, 1 / horizon), upper, lower, first, last))
                error += rate / (1 / horizon + 2 * self._widths[state])
            worst = max(worst, float(error))
        return worst

    def _evolved(self, matrix: Array, times: Array) -> Array:
        return (np.exp(np.outer(times, self._rates)) * (self._left @ matrix.ravel())) @ self._right.T

    def densities(self, times: Array) -> Array:
        flat = (np.exp(np.outer(times, self._rates)) * self._weights) @ self._right.T
        return hermitian_part(flat.reshape(-1, *self._allowed.shape))

    def intensity(self, groups: Iterable[FrequencyResponse], times: Array) -> Array:
        states = self.densities(times).reshape(len(times), -1)
        products = (adjoint(operators) @ operators for operators in map(self._operators, groups))
        return np.maximum(np.hstack([(states @ p.reshape(len(p), -1).conj().T).real for p in products]), 0)

    def coherence(
        self, first: FrequencyResponse, second: FrequencyResponse, time: float, delays: Array
    ) -> Array:
        state = self.densities(np.array([time]))[0]
        pairs = zip(self._operators(first), self._operators(second))
        return np.sum([self._evolved(state @ adjoint(a), delays) @ b.T.ravel() for a, b in pairs], axis=0)

    def coincidence(
        self, first: FrequencyResponse, second: FrequencyResponse, time: float, delays: Array
    ) -> Array:
        one = self._operators(first)
        two = self._operators(second)
        rest = (one @ self.densities(np.array([time]))[0] @ adjoint(one)).sum(axis=0)
        return np.maximum((self._evolved(rest, delays) @ (adjoint(two) @ two).sum(axis=0).T.ravel()).real, 0)

    def photons(self, channels: list[FrequencyResponse], times: Array) -> Array:
        fluxes = [
            (adjoint(self._operators(each)) @ self._lowering).sum(axis=0).T.ravel() for each in channels
        ]
        integrals = (_integral(self._rates, times[:, None]) * self._weights) @ self._right.T
        return 2 * (integrals @ np.transpose(fluxes)).imag

    def spectrum(self, detunings: Array, densities: Array, time: float) -> Array:
        """2 Re Σ J_jk ∫∫ ⟨σ+_j(s) σ−_k(s + τ)⟩·exp(iωτ), over s + τ < t."""
        size = len(self._allowed)
        read = self._lowering.swapaxes(1, 2).reshape(-1, size**2) @ self._right
        m = np.abs(read).max(axis=0) > 1e-12
        n = np.abs(self._weights) > 1e-12
        parts = (self._right[:, n] * self._weights[n]).T.reshape(-1, size, size)
        fed = (parts @ adjoint(self._lowering)[:, None]).reshape(len(read), -1, size**2) @ self._left[m].T
        numbers = np.zeros(len(detunings))
        earlier = self._rates[n, None]
        for part in blocks(len(detunings), fed.size):
            later = self._rates[m] + 1j * detunings[part, None, None] - 1e-6 / time
            double = (_integral(later, time) - _integral(earlier, time)) / (later - earlier)
            numbers[part] = (
                2
                * np.einsum("wjk,km,jnm,wnm->w", densities[part], read[:, m], fed, double, optimize=True).real
            )
        return np.maximum(numbers, 0)

    def factors(self, times: Array) -> Iterator[Array]:
        return (square_root(self.densities(times[part])) for part in blocks(len(times), self._allowed.size))

    def populations(self, space: EmitterSpace, times: Array) -> Array:
        diagonal = self._right[:: space.size + 1].T @ space.excited
        return np.maximum(((np.exp(np.outer(times, self._rates)) * self._weights) @ diagonal).real, 0).T


def _pair_rate(
    self_energy: PanelSeries, width: float, upper: float, lower: float, first: Array, last: Array
) -> float:
    """The golden rule for two photons at once, into the part of J that the steps of a cascade do not see."""
    total = upper + lower
    known = self_energy.edges
    low = max(known[0], total - known[-1])
    high = min(known[-1], total - known[0])
    if high <= low:
        return 0.0
    edges = merged_edges(np.array([low, high]), known, total - known)
    nodes, weights = (part.ravel() for part in gauss_panels(edges[:-1], edges[1:], NODES))

    def excess(x: Array, line: float, dipole: Array) -> Array:
        series = PanelSeries(known, (self_energy.coefficients @ dipole @ dipole.conj()).imag / np.pi)
        return np.abs(series(x) - series(np.array([line])))

    densities = excess(nodes, upper, first) * excess(total - nodes, lower, last)
    return float(4 * np.pi * weights @ (densities / ((nodes - upper) ** 2 + width**2)))


def _integral(rates: Array, time: Array | float) -> Array:
    """∫₀ᵗ exp(rate·s) ds."""
    exponents = rates * time - 1e-150
    return time * np.expm1(exponents) / exponents


def _block_eigensystem(hamiltonians: list[Array]) -> tuple[Array, Array, Array]:
    """With the ground state in front."""
    values, vectors, inverses = zip(*map(eigensystem, hamiltonians))
    return np.concatenate([[0j], *values]), linalg.block_diag(1, *vectors), linalg.block_diag(1, *inverses)
