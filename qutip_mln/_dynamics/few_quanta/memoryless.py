"""Two quanta where memory is negligible, at a cost that follows neither the splittings nor the duration.

Each transition between dressed states takes Σ at its own frequency (Redfield's equation):

    dρ/dt = −i(Kρ − ρK†) + i Σ_j (S_j ρ σ+_j − σ−_j ρ S_j†),      K = H₀ + Σ_j σ+_j S_j,

where S_j is Σ_k Σ_jk(ω)·σ−_k. A field operator is its own filter T(ω) on the σ−_k in the same way, and
correlations follow by quantum regression. One quantum, solved with and without memory, bounds the error of
the last step of the cascade. The first step emits at other frequencies, and has a bound of its own.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._baths.continuum.continuum_bath import ContinuumBath
from ..._baths.continuum.windows import PROBES, eigensystem
from ..._baths.markov_limit import markov_limit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace, one_body
from ..._emitter_states.initial import Initial
from ..._error_of import SecondCalculation
from ..._errors import ConvergenceError, warn_accuracy
from ..._fields.emitter import coupling_points
from ..._fields.port import PortName
from ..._numerics.exponentials import blocks
from ..._numerics.factors import adjoint, hermitian_part, outer, square_root
from ..._numerics.panel_series import NODES, PanelSeries, fit_series, merged_edges
from ..._numerics.quadrature import gauss_panels
from ..branches import Branch
from ..dynamics import SCAN, Dynamics
from ..finite_band.band_probes import farthest, leaving, require_off_the_emitters
from ..master.master_equation import evolve_markovian
from ..master.stepping import Lowering
from ..sector import Sector
from .linear_evolution import NoBandEvolution

Filter = Callable[[Array], Array]
"""From detunings [w] to T[w, row, k]."""

_MOST_DRESSED = 7
"""Emitters up to which the Liouvillian is diagonalised, in a second. More take the Lindblad equation."""
_PARTING = 3e-7
"""The relative change of the two-quanta rates that parts them from equal rates further down the cascade."""
_MOST_RETARDED = 0.02
_FAINTEST_LINE = 1e-4
"""Σ·duration. A line whose tails are smaller makes no photon pairs to speak of."""


class _Redfield(Sector[Filter]):
    def __init__(self, bath: ContinuumBath, initial: Initial) -> None:
        space, detunings = initial.space, bath.emitter_detunings
        self._lowering = np.array([space.lowering(j).toarray() for j in range(space.emitters)])

        def self_energy(x: Array) -> Array:
            return bath.prepared(x.min(), x.max()).self_energy(bath.frame + x)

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
        self._allowed, self._energies = space.counts[:, None] + 1 == space.counts, energies.real
        self._transitions = (energies - energies[:, None]).real[self._allowed]

    def _operators(self, transfer: Filter) -> Array:
        """[row, state, state]."""
        values, dressed = transfer(self._transitions), self._inverse @ self._lowering @ self._vectors
        operators = np.zeros((values.shape[1], *self._allowed.shape), complex)
        operators[:, self._allowed] = np.einsum("wpk,kw->pw", values, dressed[:, self._allowed])
        return self._vectors @ operators @ self._inverse

    def first_step_error(self, self_energy: Filter, between: PanelSeries | None, horizon: float) -> float:
        """The memory that one quantum cannot show: at the upper transitions, and for photons in pairs."""
        one, two = self._space.sector(1), self._space.sector(2)
        dressed, energies = self._inverse @ self._lowering @ self._vectors, self._energies
        worst = 0.0
        for state in range(two.start, two.stop):
            upper, lower = energies[state] - energies[one], energies[one]
            first, last = dressed[:, one, state].T, dressed[:, 0, one].T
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

    def intensity(self, groups: Iterable[Filter], times: Array) -> Array:
        states = self.densities(times).reshape(len(times), -1)
        products = (adjoint(operators) @ operators for operators in map(self._operators, groups))
        return np.maximum(np.hstack([(states @ p.reshape(len(p), -1).conj().T).real for p in products]), 0)

    def coherence(self, first: Filter, second: Filter, time: float, delays: Array) -> Array:
        state, pairs = (
            self.densities(np.array([time]))[0],
            zip(self._operators(first), self._operators(second)),
        )
        return np.sum([self._evolved(state @ adjoint(a), delays) @ b.T.ravel() for a, b in pairs], axis=0)

    def coincidence(self, first: Filter, second: Filter, time: float, delays: Array) -> Array:
        one, two = self._operators(first), self._operators(second)
        rest = (one @ self.densities(np.array([time]))[0] @ adjoint(one)).sum(axis=0)
        return np.maximum((self._evolved(rest, delays) @ (adjoint(two) @ two).sum(axis=0).T.ravel()).real, 0)

    def photons(self, channels: list[Filter], times: Array) -> Array:
        fluxes = [
            (adjoint(self._operators(each)) @ self._lowering).sum(axis=0).T.ravel() for each in channels
        ]
        integrals = (_integral(self._rates, times[:, None]) * self._weights) @ self._right.T
        return 2 * (integrals @ np.transpose(fluxes)).imag

    def spectrum(self, detunings: Array, densities: Array, time: float) -> Array:
        """2 Re Σ J_jk ∫∫ ⟨σ+_j(s) σ−_k(s + τ)⟩·exp(iωτ), over s + τ < t."""
        size = len(self._allowed)
        read = self._lowering.swapaxes(1, 2).reshape(-1, size**2) @ self._right
        m, n = np.abs(read).max(axis=0) > 1e-12, np.abs(self._weights) > 1e-12
        parts = (self._right[:, n] * self._weights[n]).T.reshape(-1, size, size)
        fed = (parts @ adjoint(self._lowering)[:, None]).reshape(len(read), -1, size**2) @ self._left[m].T
        numbers, earlier = np.zeros(len(detunings)), self._rates[n, None]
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
    total, known = upper + lower, self_energy.edges
    low, high = max(known[0], total - known[-1]), min(known[-1], total - known[0])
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


class _Lindblad(Sector[Filter]):
    """For many emitters, whose splittings are too small to matter for Σ. The bound checks that too."""

    def __init__(self, bath: ContinuumBath, initial: Initial) -> None:
        self._limit, self._initial = markov_limit(bath.response, bath.emitters), initial
        self._lowering = Lowering(initial.space)
        self._runs: dict[bytes, Any] = {}
        self.effective = self._limit.effective
        self.lines = np.linalg.eigvals(self.effective).real

    def first_step_error(self, self_energy: Filter, between: PanelSeries | None, horizon: float) -> float:
        """A state that is dark for one quantum hides a line at its frequency, which two quanta still feel."""
        if between is None:
            return 0.0
        changes = between.values() - self_energy(np.zeros(1))[0]
        rates = np.linalg.norm(changes - adjoint(changes), axis=2).max()
        return float(rates / (1 / horizon + 2 * np.abs(np.diagonal(self.effective).imag).min()))

    def _run(self, times: Array) -> Any:
        """From time zero, which comes first."""
        if (key := times.tobytes()) not in self._runs:
            self._runs = dict(list(self._runs.items())[:1])
            self._runs[key] = evolve_markovian(self._limit, self._initial, np.append(0, times))
        return self._runs[key]

    def populations(self, space: EmitterSpace, times: Array) -> Array:
        return self._run(times).populations[:, 1:]

    def factors(self, times: Array) -> Iterator[Array]:
        chunks = self._run(times).factors()
        yield from filter(len, [next(chunks)[1:]])
        yield from chunks

    def _correlations(self, times: Array) -> Array:
        """⟨σ+_k σ−_j⟩ as [t, j, k]."""
        rests = (self._lowering.down(factor) for chunk in self.factors(times) for factor in chunk)
        return np.array([outer(rest.reshape(len(rest), -1)) for rest in rests])

    def intensity(self, groups: Iterable[Filter], times: Array) -> Array:
        correlations, rows = self._correlations(times), (each(np.zeros(1))[0] for each in groups)
        return np.hstack(
            [[((row @ each) * row.conj()).sum(axis=1).real for each in correlations] for row in rows]
        )

    def coincidence(self, first: Filter, second: Filter, time: float, delays: Array) -> Array:
        factor = next(self.factors(np.array([time])))[0]
        rests = np.tensordot(first(np.zeros(1))[0], self._lowering.down(factor)[:, 1:], 1)
        values, vectors, inverse = eigensystem(self.effective)
        detector, weights = second(np.zeros(1))[0] @ vectors, inverse @ rests
        return np.array(
            [np.linalg.norm(detector * np.exp(-1j * values * tau) @ weights) ** 2 for tau in delays]
        )

    def coherence(self, first: Filter, second: Filter, time: float, delays: Array) -> Array:
        raise ValueError(_TOO_MANY)

    def flux(self, channels: list[Filter], times: Array) -> Array:
        order, filters = np.argsort(times), np.array([each(np.zeros(1))[0] for each in channels])
        return (
            2
            * np.einsum("cjk,tjk->tc", filters.conj(), self._correlations(times[order])).imag[
                np.argsort(order)
            ]
        )


_TOO_MANY = (
    f"g1 and spectra of two quanta in more than {_MOST_DRESSED} emitters are not on the Markovian path that "
    "this run took. Evolve with method='laplace', which is slower."
)


class MemorylessEvolution(Dynamics):
    @cached_property
    def bath(self) -> ContinuumBath:
        return self.exact.bath

    @cached_property
    def _sector(self) -> Any:
        kind = _Redfield if self.space.emitters <= _MOST_DRESSED else _Lindblad
        return kind(self.bath, self.initial)

    @property
    def sectors(self) -> list[Sector[Any]]:
        return [self._sector]

    @property
    def _branches(self) -> list[Branch]:
        return []

    @property
    def methods(self) -> list[str]:
        return ["markov"]

    @cached_property
    def exact(self) -> NoBandEvolution:
        return NoBandEvolution(self.model, self.initial, self.times, self.method)

    @property
    def size(self) -> int:
        return self.exact.size

    @cached_property
    def populations(self) -> Array:
        return self._sector.populations(self.space, self.times)

    def factors(self) -> Iterator[Array]:
        return self._sector.factors(self.times)

    @cached_property
    def memory(self) -> float:
        """A bound on its effect: two quanta, each with twice the error of its amplitudes."""
        starts = np.eye(self.space.emitters)[:, np.argsort(-self.initial.populations)[:8]]
        times = self.horizon * SCAN
        values, vectors, inverse = eigensystem(self._sector.effective)
        free = vectors @ (np.exp(-1j * np.outer(times, values))[:, :, None] * (inverse @ starts))
        exact = self.exact.propagator.amplitudes(starts)(times)
        return float(4 * np.linalg.norm(exact - free, axis=1).max()) + self._first_step_error()

    def _first_step_error(self) -> float:
        bath = self.bath
        lines = self._sector.lines
        rate = 1 / self.horizon
        if self.exact.windows.items[0].is_linear:
            return 0.0

        def self_energy(x: Array) -> Array:
            return bath.prepared(x.min(), x.max()).self_energy(bath.frame + x)

        between, noise = None, bath.response.noise
        try:
            if np.ptp(lines) > rate:
                between = fit_series(
                    self_energy,
                    np.array([lines.min(), lines.max()]),
                    lambda _, widths, sizes: _FAINTEST_LINE * rate + noise * sizes,
                    most_panels=2000,
                    origin=bath.frame,
                )
        except ConvergenceError:
            return 1.0
        return min(self._sector.first_step_error(self_energy, between, self.horizon), 1.0)

    def _errors(self) -> dict[str, float]:
        return {"band": 2 * self.exact.windows.error, "memory": self.memory}

    def populations_at(self, times: Array) -> Array:
        return self._sector.populations(self.space, times)

    def _numerical_twins(self) -> Iterator[SecondCalculation]:
        return iter(())

    @property
    def unmeasured_error(self) -> float:
        return super().unmeasured_error + sum(self.numerical_errors.values())

    @cached_property
    def misses_wavefronts(self) -> bool:  # type: ignore[override]
        points = np.array([point.position for point in coupling_points(self.bath.emitters)[0]])
        flight = farthest(points.reshape(len(points), -1)[:1], self.bath.emitters)
        return bool(((self.times > 0) & (self.times < 2 * flight)).any())

    def _filter(self, function: Filter) -> Filter:
        bath = self.bath
        lines = self._sector.lines
        bath.prepared(lines.min(), lines.max())
        return lambda x: function(bath.frame + x)

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Filter]:
        bath = self.bath
        require_off_the_emitters(points, bath.emitters)
        delay = farthest(points, bath.emitters)
        if delay * np.abs(np.diagonal(self._sector.effective).imag).max() > _MOST_RETARDED:
            warn_accuracy(
                f"This run took the Markovian path, which leaves out the time of flight of {delay:.3g} to "
                "that point. Choose a nearer one, or evolve with method='laplace'."
            )

        def near_field(some: Array, frequencies: Array) -> Array:
            return bath.response.near_field(some, frequencies).reshape(len(frequencies), some.size, -1)

        size = self.space.size**2 if isinstance(self._sector, _Redfield) else self.space.emitters
        for part in blocks(len(points), 30 * size):
            yield self._filter(partial(near_field, points[part]))

    def port(self, port: PortName) -> Filter:
        return self._filter(lambda w: leaving(self.bath, port, w))

    def brightest(self, probes: Filter) -> float:
        return float(np.linalg.norm(probes(np.zeros(1))) ** 2)

    def photon_numbers(self, channels: list[str]) -> Array:
        def density(name: str) -> Filter:
            return lambda x: -1j * np.pi * outer(self.bath.coupling_densities(x, name))

        if self.bath.is_closed:
            return np.outer(self.total_photons, [name != "BA" for name in channels])
        filters = [density(name) for name in channels]
        if isinstance(self._sector, _Redfield):
            return self._adding_up(self._sector.photons(filters, self.times))
        bright = np.array([each(np.zeros(1)).any() for each in filters])
        if bright.sum() < 2:
            return np.outer(self.total_photons, bright)
        return self._adding_up(
            self._integrated([lambda t: self._sector.flux(filters, t)], len(channels), 1e-4)
        )

    def spectrum(self, detunings: Array, time: float, channel: str | None) -> Array:
        if not isinstance(self._sector, _Redfield):
            raise ValueError(_TOO_MANY)
        return self._sector.spectrum(detunings, outer(self.bath.coupling_densities(detunings, channel)), time)
