"""Up to two quanta from a linear propagator: with no band, or under a pulse."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._baths.continuum.continuum_bath import ContinuumBath
from ..._baths.continuum.windows import NARROWER, Windows
from ..._baths.modes import bath_of
from ..._checks import Array
from ..._error_of import SecondCalculation
from ..._fields.interface import frequency_range
from ..._fields.port import PortName
from ..._numerics.exponentials import blocks
from ..._numerics.factors import outer
from ..branches import Branch, KernelBranch, by_quanta, pair_matrix
from ..dynamics import SCAN, Dynamics
from ..finite_band.band_probes import require_off_the_emitters
from ..finite_band.evolution import FiniteBand
from ..sector import Sector, edges_of_a_decay, integrate_flux
from .one_quantum import PropagatedQuantum
from .propagator_table import PropagatorTable
from .propagators.banded import BandPropagator
from .propagators.interface import Probe, Propagator
from .propagators.laplace import TAPER_WEIGHT, LaplacePropagator
from .propagators.wave_packet import WavePacket
from .two_quanta import GRID_WEIGHT, USUAL_TIMES, Aim, PropagatedPair

_WORK_PER_ERROR = 1e9
"""Work is radians × columns² × times, of which 1e6 take about a second. So a second is worth 1e-3."""
_MOST_WORK = 6e7
"""Past this, a rough answer with a warning serves better than the wait."""
_ROUGHEST = 0.1
_MOST_CHECKED = 5000
"""Of the user's times. Each may sit on the kink of an echo."""
_APART = 300.0
"""Radians over the run, past which two groups of emitters may get carriers of their own."""


class LinearEvolution(Dynamics):
    propagator: Any
    _coarsening = 1
    """The factor on the steps of time, for a second calculation."""

    @property
    def packet(self) -> WavePacket | None:
        return self.propagator.packet

    @property
    def _goal(self) -> float:
        raise NotImplementedError

    @property
    def _carriers(self) -> Array:
        """[column]: frequencies about which the amplitudes are slow."""
        raise NotImplementedError

    @cached_property
    def _table(self) -> PropagatorTable:
        return PropagatorTable(self.propagator, self._carriers, self._goal)

    @cached_property
    def _branches(self) -> list[Branch]:
        return [self._branch(start) for start in self.initial.branches.T]

    def _branch(self, start: Array) -> Branch:
        parts = by_quanta(self.initial.space, start)
        count = self.space.emitters
        columns = self.propagator.columns
        one = np.zeros(columns, complex)
        two = np.zeros((columns, columns), complex)
        if not self.photons:
            one += parts.get(1, 0)
            two += pair_matrix(self.space, parts[2]) if 2 in parts else 0
        elif self.photons == 1:
            one[count] = start[0]
            two[count, :count] = two[:count, count] = parts.get(1, 0)
        else:
            two[count, count] = np.sqrt(2) * start[0]
        sectors: dict[int, Sector[Probe]] = {}
        if one.any():
            sectors[1] = PropagatedQuantum(self.propagator, one, self.bath.tol)
        if two.any():
            sectors[2] = PropagatedPair(self._table, two, self._aim, self._coarsening)
        ground = 0 if self.photons else start[0]
        weight = float(np.linalg.norm(start) ** 2)
        return KernelBranch(self.space, ground, weight, sectors, self.times)

    @property
    def _aim(self) -> Aim:
        return Aim(1.5 * self._goal, max(2 * self._goal, self.bath.validity.tolerated / 2))

    def populations_at(self, times: Array) -> Array:
        branches: list[Any] = self._branches
        return np.sum([branch.at(times).populations() for branch in branches], axis=0).T

    def _on_coarser_grids(self) -> Iterator[SecondCalculation]:
        if self.quanta == 2:
            twin = copy(self)
            twin.propagator = self.propagator
            twin._table = self._table
            twin._coarsening = 2
            yield SecondCalculation(twin, GRID_WEIGHT)

    @property
    def _propagated(self) -> list[Any]:
        """Each is a `PropagatedQuantum` or a `PropagatedPair`."""
        return self.sectors

    @property
    def _grid_error(self) -> float:
        return sum(sector.error for sector in self.sectors if isinstance(sector, PropagatedPair))

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Probe]:
        return self.propagator.fields(points, out_of_band)

    def port(self, port: PortName) -> Probe:
        return self.propagator.port(port)

    def brightest(self, probes: Probe) -> float:
        values = probes(np.eye(self.propagator.columns)[:, -8:])(self.horizon * SCAN)
        return float((np.abs(values) ** 2).sum(axis=(1, 2)).max())

    def photon_numbers(self, channels: list[str]) -> Array:
        probes = [self.propagator.channel(name) for name in channels]
        fluxes = [sector.flux(probes) for sector in self._propagated]

        def flux(times: Array) -> Array:
            return sum((each(times) for each in fluxes), np.zeros((len(times), len(channels))))

        numbers = integrate_flux(flux, self.times, edges_of_a_decay(self.horizon), self._goal)
        if self.packet is not None:
            numbers += [self.packet.channel(name)[1] for name in channels]
        return self._adding_up(numbers)

    def spectrum(self, detunings: Array, time: float, channel: str | None) -> Array:
        numbers = np.zeros(len(detunings))
        parts = blocks(len(detunings), 4 * self.propagator.columns**2)
        for part in parts:
            forms = outer(self.bath.densities_toward(detunings[part], channel))
            if self.packet is not None:
                forms = self.packet.with_couplings(detunings[part], forms, channel)
            for sector in self._propagated:
                numbers[part] += sector.occupations(detunings[part], forms, time)
        return np.maximum(numbers, 0)


class PulsedEvolution(LinearEvolution, FiniteBand):
    """The finite model under a pulse."""

    @cached_property
    def propagator(self) -> Propagator:
        assert self.pulse is not None
        return BandPropagator(self.bath, self.keeps_out_of_band, self.horizon, self.pulse)

    @property
    def methods(self) -> list[str]:
        return ["spectral" if self.quanta < 2 else "volterra"]

    @property
    def _goal(self) -> float:
        return 2 * self.bath.tol

    @property
    def _carriers(self) -> Array:
        return np.zeros(self.propagator.columns)

    def _errors(self) -> dict[str, float]:
        errors = super()._errors()
        return errors | {"sampling": errors["sampling"] + self._grid_error}

    def _numerical_twins(self) -> Iterator[SecondCalculation]:
        yield from super()._numerical_twins()
        yield from self._on_coarser_grids()


class NoBandEvolution(LinearEvolution):
    @cached_property
    def bath(self) -> ContinuumBath:
        """With windows that hold the pulse too."""
        bath = bath_of(self.model.modes)
        assert isinstance(bath, ContinuumBath)
        if self.pulse is None:
            return bath
        covered = frequency_range(bath.origin.require_structure("A pulse needs"))
        if covered != (0, np.inf):
            self.pulse.power_outside(
                covered, "the range of the structure's data", "Supply data for a wider range."
            )
        return bath.holding(tuple(self.pulse.frequency - bath.frame + np.array(self.pulse.band)))

    @property
    def windows(self) -> Windows:
        return self.bath.windows

    @cached_property
    def _lost(self) -> float:
        """The error from the part of the pulse that the windows miss.

        Power p past the detuning W, at the rate Γ, gives an emitter at most the amplitude √(pΓ/πW).
        """
        if self.pulse is None:
            return 0.0
        window = self.windows.nearest(self.pulse.frequency - self.bath.frame)
        reach = window.extent.corners(0.5)[[0, -1]]
        band = tuple(self.bath.frame + window.extent.centre + reach)
        lost = self.pulse.power_outside(
            band,
            "the frequencies that the rotating-wave model and the structure's data reach",
            "Use a longer pulse, or a carrier nearer to the emitters.",
        )
        rate = np.linalg.norm(window.asymptote - window.asymptote.conj().T, 2)
        amplitude = np.sqrt(self.photons * self.pulse.unfollowed(band) * rate / (np.pi * np.abs(reach).min()))
        return float(2 * lost + 2 * amplitude)

    @cached_property
    def propagator(self) -> LaplacePropagator:
        _ = self._lost
        return LaplacePropagator(self.bath, self.horizon, self.pulse)

    @property
    def methods(self) -> list[str]:
        return ["laplace"]

    @property
    def size(self) -> int:
        return sum(window.rule()[0].size for window in self.windows.items)

    @property
    def _goal(self) -> float:
        return self.bath.validity.goal(self.bath.mesh_error)

    def worth_leaving_out(self, work: float) -> float:
        """The error that a shortcut may make to spare this work. Beyond what is tolerated, it gets a
        warning."""
        if work > _MOST_WORK:
            return _ROUGHEST
        ambiguity = 0 if self.bath.validity.target else self.ambiguity
        return max(self._goal, ambiguity, min(work / _WORK_PER_ERROR, self._aim.tolerated))

    def _numerical_twins(self) -> Iterator[SecondCalculation]:
        if not self.windows.items[0].is_linear:
            narrower = self.bath.narrowed(NARROWER)
            twin = self.with_bath(narrower, self.times)
            twin.bath = narrower  # It is not to be widened again for the pulse.
            yield SecondCalculation(twin, TAPER_WEIGHT)
        yield from self._on_coarser_grids()

    @property
    def unmeasured_error(self) -> float:
        windows = self.windows
        if windows.items[0].is_linear or windows.error == 1:
            cut = windows.error
        else:
            cut = sum(window.slope_loss() for window in windows.items)
        return super().unmeasured_error + cut + self._lost + (self.mixing if self.quanta == 2 else 0)

    @cached_property
    def _lines(self) -> Array:
        """The dressed states, and the pulse."""
        lines = [part.dressed.real for part in self.propagator.parts]
        return np.concatenate([*lines, [self.packet.detuning] if self.packet else []])

    @property
    def radians(self) -> float:
        """How far the slow amplitudes turn over the run."""
        return float(np.abs(self._lines[:, None] - self._carriers).min(axis=1).max() * self.horizon)

    @cached_property
    def _grouping(self) -> tuple[Array, float]:
        """The carriers, and the error of leaving out the mixing between them.

        Emitters that are detuned by Δ mix by about Γ/Δ. One carrier for all leaves nothing out, at a cost
        that grows with Δ.
        """
        lines = np.sort(self._lines)
        columns = self.propagator.columns
        common = np.full(columns, (lines[0] + lines[-1]) / 2)
        groups = np.split(lines, np.flatnonzero(np.diff(lines) * self.horizon > _APART) + 1)
        if len(groups) == 1:
            return common, 0.0
        own = np.append(self.bath.emitter_detunings, self._lines[-1])[:columns]
        own[: self.space.emitters] += np.diagonal(self.windows.items[0].asymptote).real
        centres = np.array([(group[0] + group[-1]) / 2 for group in groups])
        carriers = centres[np.abs(own[:, None] - centres).argmin(axis=1)]
        values = self.propagator.amplitudes(np.eye(columns))(self.horizon * SCAN)
        mixing = 2 * np.abs(values * (carriers[: self.space.emitters, None] != carriers)).sum(axis=2).max()
        work = np.ptp(lines) * self.horizon * columns**2 * USUAL_TIMES
        return (carriers, float(mixing)) if mixing < self.worth_leaving_out(work) else (common, 0.0)

    @property
    def _carriers(self) -> Array:
        return self._grouping[0]

    @property
    def mixing(self) -> float:
        return self._grouping[1]

    def _errors(self) -> dict[str, float]:
        columns = self.propagator.columns
        if self.quanta < 2:
            starts = np.column_stack([sector.start for sector in self._propagated] or [np.zeros(columns)])
        else:
            starts = np.eye(columns)
        times = np.union1d(self.check_times, self.times[:: len(self.times) // _MOST_CHECKED + 1])
        band = self.propagator.error(starts, times) + self._lost + (self.windows.error == 1)
        sampling = self.bath.tol + self._grid_error + (self.mixing if self.quanta == 2 else 0)
        if self.windows.items[0].is_linear:
            sampling += self.windows.error
        return {"band": band, "sampling": sampling}

    def fields(self, points: Array, out_of_band: bool | None) -> Iterator[Probe]:
        require_off_the_emitters(points, self.bath.emitters)
        return super().fields(points, out_of_band)

    def without_edges(self, probes: Probe) -> Probe:
        return partial(probes, scale=NARROWER / 2)  # type: ignore[call-arg]

    def photon_numbers(self, channels: list[str]) -> Array:
        if self.bath.is_closed:
            return np.outer(self.total_photons, [name != "BA" for name in channels])
        return super().photon_numbers(channels)
