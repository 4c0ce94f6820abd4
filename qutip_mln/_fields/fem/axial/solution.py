"""The scene on one mesh: as many azimuthal orders as the emitters need, each with its own sweep."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from ...._checks import Array
from ...._errors import ConvergenceError
from ...._memory import require_memory
from ...._numerics.exponentials import blocks
from ...._progress import track
from ...interface import Settings
from ..shared.discretisation import MeshSolution, Request, radiation_floor
from ..shared.sweep import Sweep
from .destinations import Balance, balance, radiates
from .elements import Elements, Order, probe
from .excitation import Excitation
from .meshing import Plan, build_mesh, wavenumbers
from .radiation import powers
from .reduced import OrderModel, Solved

_SWEEP_FRACTION = 0.05  # of the accuracy
_FAR_FIELD_WEIGHT = 0.1  # in a sweep: a higher one costs solves
_ROUGH = 1e-2  # the tolerance of the angles in a sweep, which only compares
_TAIL_FRACTION = 0.05  # of the accuracy, for the orders left out
_MOST_ORDERS = 600
_FAR_FIELD_CHECKS = 24  # frequencies in one round of a sweep: each costs an integral over the directions
_SMALL_SHIFT = 0.3  # of half the rate: a smaller shift is judged by its absolute error


def _relative(change: Array, own: Array, shifts: bool = True) -> Array:
    """[w]: the largest change of Σ[w, j, k], against the rates and `shifts` of the emitters' own Σ[w, j]."""
    rates = np.maximum(np.abs(own.imag), 1e-300)
    skew = change - change.conj().swapaxes(1, 2)
    pairs = (skew / 2, rates), (change - skew / 2, np.maximum(np.abs(own.real), _SMALL_SHIFT * rates))
    roots = ((np.abs(part), np.sqrt(sizes)) for part, sizes in pairs[: 1 + shifts])
    return np.max(
        [(part / root[:, :, None] / root[:, None]).max(axis=(1, 2)) for part, root in roots], axis=0
    )


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)


def difference(frequencies: Array, rough: Balance, good: Balance) -> Array:
    """[2, w]: the largest relative change of a rate or of the radiation up and down, and then of a shift too.

    On top of a sharp line the shift changes to first order with its position, and the rate only to second.
    """
    own = _diagonal(good.energy)
    before, after = (
        sum(_diagonal(part).real for name, part in each.radiated.items() if name != "guided")
        for each in (rough, good)
    )
    radiation = np.abs(before - after) / np.maximum(
        after, radiation_floor(frequencies, np.abs(own.imag) / np.pi)
    )
    changes = [_relative(rough.energy - good.energy, own, shifts) for shifts in (False, True)]
    return np.maximum(changes, radiation.max(axis=1))


def _rest_of_series(sizes: list[float]) -> float:
    """The sum of the orders to come, which fall like a geometric series in the end."""
    ratio = max(sizes[-1] / max(sizes[-2], 1e-300), sizes[-2] / max(sizes[-3], 1e-300))
    last = max(sizes[-1], sizes[-2] * min(ratio, 1))
    ratio = min(ratio, 0.99)
    return last * ratio / (1 - ratio)


def _most_telling(rough: Array, good: Array) -> Array:
    """In each of a few runs of frequencies, the index at which two solutions differ most."""
    changes = np.linalg.norm(rough - good, axis=(1, 2)) / (np.linalg.norm(good, axis=(1, 2)) + 1e-300)
    runs = np.array_split(np.arange(len(changes)), min(len(changes), _FAR_FIELD_CHECKS))
    return np.array([run[changes[run].argmax()] for run in runs])


class Solution(MeshSolution):
    def __init__(self, excitation: Excitation, plan: Plan, accuracy: float, settings: Settings) -> None:
        super().__init__()
        self.excitation = excitation
        self.plan = plan
        self.accuracy = accuracy
        self.settings = settings
        section = excitation.section
        self.mesh = build_mesh(section, plan)
        sites = section.sites[plan.meshed]
        self._probes = probe(self.mesh, plan.degree, sites) if len(sites) else None
        self.models: dict[Order, OrderModel] = {}
        self._sweeps: dict[Order, Sweep] = {}
        self._radiating: tuple[bytes, Solved] = b"", []
        self.tail = 0.0
        """The relative size of the orders left out."""
        self._lower: tuple[Array, Array]
        """Some frequencies, and there Σ[w, j] of the orders before the one in hand."""
        # A high order may resonate in a dielectric, however weak the orders below it are.
        materials = [section.objects[k].material for k in section.outlines]
        waves = wavenumbers(section, [*materials, *section.background.layers.materials], plan.band)
        radius = min(section.sites[:, 0].max(), section.bounds[1, 0])
        self._least_orders = 2 + int(radius * waves.real.max())

    def _solve(self, request: Request) -> None:
        frequencies = request.frequencies
        sizes = []
        self._radiating = b"", []
        own = _diagonal(self.excitation.self_energy(frequencies))
        on_axis = not self.excitation.section.sites[:, 0].any()
        style = self.settings.progress_bar
        for m in range(2) if on_axis else track(count(), None, style and "auto", "azimuthal orders"):
            change = np.zeros((len(frequencies), *[own.shape[1]] * 2), complex)
            for model in self._orders(m):
                self._lower = frequencies, own
                self._sweeps[model.order].cover(*request)
                model.elements.release()
                energy = self._energy(model, frequencies, model.solve(frequencies))
                own = own + _diagonal(energy)
                change += energy
            sizes.append(_relative(change, own).max())
            if m >= max(self._least_orders, *(order.m for order in self.models), 0):
                tail = _rest_of_series(sizes)
                if tail < _TAIL_FRACTION * self.accuracy:
                    self.tail = max(self.tail, tail)
                    break
            if m == _MOST_ORDERS:
                raise ConvergenceError(
                    f"{_MOST_ORDERS} azimuthal orders are too few, as an emitter is far from the axis and "
                    'close to an object. Use Scene(solver="full"), or a larger accuracy.'
                )

    def _orders(self, m: int) -> Iterator[OrderModel]:
        for order in [Order(m)] + [Order(0, azimuthal=True)] * (m == 0):
            sources = len(self.excitation.sources(order).emitters)
            if sources and order not in self.models:
                elements = Elements(self.mesh, self.plan.degree, order)
                require_memory(
                    sum(model.basis.nbytes for model in self.models.values())
                    + 400.0 * elements.size * sources,
                    f"Azimuthal order {m}, with {elements.size:,} unknowns for each of {sources} sources,",
                    'Use fewer emitters at a time, a larger Scene(accuracy=...), or solver="full".',
                )
                self.models[order] = model = OrderModel(self.excitation, elements, self._probes)
                tolerance = _SWEEP_FRACTION * self.accuracy
                self._sweeps[order] = Sweep(model, partial(self._distance, model), tolerance, self.settings)
            if sources:
                yield self.models[order]

    def _energy(self, model: OrderModel, frequencies: Array, solution: Array) -> Array:
        """One order's part of Σ[w, j, k]."""
        return (
            -model.ring_sources.between_emitters(model.reaction(frequencies, solution))
            / model.section.unit**3
        )

    def _distance(self, model: OrderModel, frequencies: Array, rough: Array, good: Array) -> Array:
        before, after = (self._energy(model, frequencies, x) for x in (rough, good))
        grid, lower = self._lower
        own = np.transpose([np.interp(frequencies, grid, each) for each in lower.T]) + _diagonal(after)
        distances = _relative(before - after, own)
        # The far field costs more, and settles later.
        if distances.max() < 5 * _SWEEP_FRACTION * self.accuracy and radiates(model, frequencies):
            some = _most_telling(rough, good)
            sent = (
                powers(model, frequencies[some], x[some], tolerance=_ROUGH).sum(axis=1) for x in (rough, good)
            )
            before, after = (
                _diagonal(model.ring_sources.between_emitters(each)).real / model.section.unit**3
                for each in sent
            )
            sizes = np.maximum(np.abs(after), radiation_floor(frequencies, np.abs(own.imag) / np.pi)[some])
            changes = (np.abs(before - after) / sizes).max(axis=1)
            distances[some] = np.maximum(distances[some], _FAR_FIELD_WEIGHT * changes)
        return distances

    def with_peaks(self, frequencies: Array) -> Array:
        low = [sweep for order, sweep in self._sweeps.items() if order.m <= self._least_orders]
        return np.unique(np.concatenate([sweep.with_peaks(frequencies) for sweep in low]))

    def blocks(self, frequencies: Array) -> list[slice]:
        """As many frequencies at a time as memory allows."""
        coefficients = sum(model.sources * len(model) for model in self.models.values())
        return blocks(len(frequencies), max(coefficients, 10 * len(self.excitation.directions) ** 2, 2000))

    def solved(self, frequencies: Array) -> Solved:
        return [(model, model.solve(frequencies)) for model in self.models.values()]

    def radiating(self, frequencies: Array) -> Solved:
        """The orders that reach the far field. A lens asks for them again and again."""
        if frequencies.tobytes() != self._radiating[0]:
            models = [model for model in self.models.values() if radiates(model, frequencies)]
            self._radiating = frequencies.tobytes(), [(model, model.solve(frequencies)) for model in models]
        return self._radiating[1]

    def balance(self, frequencies: Array, incoming: bool = False, by_layer: bool = False) -> Balance:
        return balance(self.excitation, self.solved(frequencies), frequencies, incoming, by_layer)
