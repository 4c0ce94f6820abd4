"""Two quanta where memory is negligible, at a cost that follows neither the splittings nor the duration.

Few emitters follow Redfield's equation, and many the Lindblad equation. One quantum, solved with and without
memory, bounds the error of the last step of the cascade. The first step emits at other frequencies, and has a
bound of its own.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._baths.continuum.continuum_bath import ContinuumBath
from ..._baths.continuum.windows import eigensystem
from ..._baths.markov_limit import markov_limit
from ..._checks import Array
from ..._emitter_states.emitter_space import EmitterSpace
from ..._emitter_states.initial import Initial
from ..._error_of import SecondCalculation
from ..._errors import ConvergenceError, warn_accuracy
from ..._fields.emitter import coupling_points
from ..._fields.port import PortName
from ..._numerics.exponentials import blocks
from ..._numerics.factors import adjoint, outer
from ..._numerics.panel_series import PanelSeries, fit_series
from ..branches import Branch
from ..dynamics import SCAN, Dynamics
from ..finite_band.band_probes import farthest, leaving, require_off_the_emitters
from ..master.markov_evolution import evolve_markovian
from ..master.stepping import Lowering
from ..sector import Sector, edges_of_a_decay, integrate_flux
from .linear_evolution import NoBandEvolution
from .redfield import FrequencyResponse, Redfield

_MOST_DRESSED = 7
"""Emitters up to which the Liouvillian is diagonalised, in a second. More take the Lindblad equation."""
_MOST_RETARDED = 0.02
"""The time of flight to a point times the rate of an amplitude, past which leaving it out gets a warning."""
_FLUX_ERROR = 1e-4
_FAINTEST_LINE = 1e-4
"""Σ·duration. A line whose tails are smaller makes no photon pairs to speak of."""


class _Lindblad(Sector[FrequencyResponse]):
    """For many emitters, whose splittings are too small to matter for Σ. The bound checks that too."""

    def __init__(self, bath: ContinuumBath, initial: Initial) -> None:
        self._limit = markov_limit(bath.response, bath.emitters)
        self._initial = initial
        self._lowering = Lowering(initial.space)
        self._runs: dict[bytes, Any] = {}
        self.effective = self._limit.effective
        self.lines = np.linalg.eigvals(self.effective).real

    def first_step_error(
        self, self_energy: FrequencyResponse, between: PanelSeries | None, horizon: float
    ) -> float:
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

    def intensity(self, groups: Iterable[FrequencyResponse], times: Array) -> Array:
        correlations = self._correlations(times)
        rows = (each(np.zeros(1))[0] for each in groups)
        return np.hstack(
            [[((row @ each) * row.conj()).sum(axis=1).real for each in correlations] for row in rows]
        )

    def coincidence(
        self, first: FrequencyResponse, second: FrequencyResponse, time: float, delays: Array
    ) -> Array:
        factor = next(self.factors(np.array([time])))[0]
        rests = np.tensordot(first(np.zeros(1))[0], self._lowering.down(factor)[:, 1:], 1)
        values, vectors, inverse = eigensystem(self.effective)
        detector = second(np.zeros(1))[0] @ vectors
        weights = inverse @ rests
        return np.array(
            [np.linalg.norm(detector * np.exp(-1j * values * tau) @ weights) ** 2 for tau in delays]
        )

    def coherence(
        self, first: FrequencyResponse, second: FrequencyResponse, time: float, delays: Array
    ) -> Array:
        raise ValueError(_TOO_MANY)

    def flux(self, channels: list[FrequencyResponse], times: Array) -> Array:
        order = np.argsort(times)
        filters = np.array([each(np.zeros(1))[0] for each in channels])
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
        kind = Redfield if self.space.emitters <= _MOST_DRESSED else _Lindblad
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

        between = None
        noise = bath.response.noise
        try:
            if np.ptp(lines) > rate:
                between = fit_series(
                    bath.self_energy,
                    np.array([lines.min(), lines.max()]),
                    lambda _, widths, sizes: _FAINTEST_LINE * rate + noise * sizes,
                    most_panels=2000,
                    origin=bath.frame,
                )
        except ConvergenceError:
            return 1.0
        return min(self._sector.first_step_error(bath.self_energy, between, self.horizon), 1.0)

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

    def _filter(self, function: FrequencyResponse) -> FrequencyResponse:
        bath = self.bath
        lines = self._sector.lines
        bath.prepared(lines.min(), lines.max())
        return lambda x: function(bath.frame + x)

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[FrequencyResponse]:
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

        size = self.space.size**2 if isinstance(self._sector, Redfield) else self.space.emitters
        for part in blocks(len(points), 30 * size):
            yield self._filter(partial(near_field, points[part]))

    def port(self, port: PortName) -> FrequencyResponse:
        return self._filter(lambda w: leaving(self.bath, port, w))

    def brightest(self, probes: FrequencyResponse) -> float:
        return float(np.linalg.norm(probes(np.zeros(1))) ** 2)

    def photon_numbers(self, channels: list[str]) -> Array:
        def density(name: str) -> FrequencyResponse:
            return lambda x: -1j * np.pi * outer(self.bath.coupling_densities(x, name))

        if self.bath.is_closed:
            return np.outer(self.total_photons, [name != "BA" for name in channels])
        filters = [density(name) for name in channels]
        if isinstance(self._sector, Redfield):
            return self._adding_up(self._sector.photons(filters, self.times))
        bright = np.array([each(np.zeros(1)).any() for each in filters])
        if bright.sum() < 2:
            return np.outer(self.total_photons, bright)
        flux = partial(self._sector.flux, filters)
        return self._adding_up(integrate_flux(flux, self.times, edges_of_a_decay(self.horizon), _FLUX_ERROR))

    def spectrum(self, detunings: Array, time: float, channel: str | None) -> Array:
        if not isinstance(self._sector, Redfield):
            raise ValueError(_TOO_MANY)
        return self._sector.spectrum(detunings, outer(self.bath.densities_toward(detunings, channel)), time)
