"""A Hamiltonian and jump operators that a user adds to the emitters, and where in frequency they lead."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import qutip

from .._checks import Array, Band
from .._emitter_states.qobj import as_sparse
from .._fields.emitter import mean_frequency
from .._numerics.time_scan import scan_times, turning_points, zoomed
from .transitions import Transitions

_PROBES = 80
"""The times at which H is diagonalised."""
_LAB_FRAME = 0.75
"""A detuning in H past this fraction of the emitters' frequency is their own energy."""


class Excursion(NamedTuple):
    """Where H moves the emitters' lines, for as long as it is at least as strong as at some time."""

    band: Band
    duration: float


class UserDrive:
    """`hamiltonian` and `jumps` are QobjEvo. An integrator that halts at the `stops` meets every pulse.

    Constant ones need no `times`, and then last for ever.
    """

    def __init__(
        self, hamiltonian: qutip.QobjEvo, jumps: Iterable[Any], times: Array | None, max_step: float | None
    ) -> None:
        self.hamiltonian = hamiltonian
        self.jumps = list(jumps)
        varying = [term for term in (self.hamiltonian, *self.jumps) if not term.isconstant]
        self.isconstant = not varying
        self._span = np.inf if times is None else times[-1] - times[0]
        self._probes = self.stops = np.zeros(1) if times is None else times[:1]
        self._sizes = np.ones(1)
        self._steps = np.array([self._span])
        for term in varying:
            assert times is not None
            self._scan(term, scan_times(times, max_step))
        self._values = [self.hamiltonian(t) for t in self._probes]
        if not all(value.isherm for value in self._values):
            raise ValueError("H must be Hermitian. Pass losses as c_ops.")

    @property
    def dephasing(self) -> float:
        """A bound on the half width that the jumps add to a line."""

        def rate(jump: qutip.Qobj) -> float:
            return (jump if jump.issuper else jump.dag() * jump).norm("one")

        return max(sum(rate(jump(t)) for jump in self.jumps) for t in self._probes) / 2

    def excursions(
        self, bare: Transitions, frame: float, frequencies: Array, covered: Band
    ) -> list[Excursion]:
        """The lines between the dressed states, widened by how fast the drive changes.

        The first holds them at all times. Each later one leaves out the strongest part of the drive, which
        lasts for its `duration`.
        """
        sizes = np.array([value.norm("fro") for value in self._values])
        if not sizes.any():
            return []
        if bare.dims == [2] * len(frequencies):
            _refuse_the_lab_frame(self._values, mean_frequency(frequencies))
        paces = self._slopes() / np.maximum(sizes, 1e-300)
        dressed = [bare._replace(hamiltonian=bare.hamiltonian + H) for H in self._values]
        lines = frame + np.array([each.line_detunings() for each in dressed])
        projected = self._size_at_probes()
        found = []
        for level in self._sizes.max() * np.array([np.inf, 1e-3, 1e-6]):
            kept = projected <= level
            brief = float(self._steps[self._sizes > level].sum())
            if kept.any() and brief < self._span / 2:
                strong = kept & (sizes >= 0.05 * sizes[kept].max())
                # The median passes over the edges of a square pulse.
                pace = np.median(paces[strong]) if level == np.inf else 0.0
                found.append(Excursion(self._band(lines[kept], pace, frequencies, covered), brief))
        return found

    def _slopes(self) -> Array:
        if self.hamiltonian.isconstant:
            return np.zeros(len(self._probes))
        nudges = 1e-7 * np.minimum(self._span, np.gradient(np.append(self._probes, np.inf))[:-1])
        later = [self.hamiltonian(t) for t in self._probes + nudges]
        return np.array([(new - old).norm("fro") for new, old in zip(later, self._values)]) / nudges

    def _size_at_probes(self) -> Array:
        if self.hamiltonian.isconstant:
            return np.ones(len(self._probes))
        return np.abs(projection(self.hamiltonian, self._probes))

    def _band(self, lines: Array, pace: float, frequencies: Array, covered: Band) -> Band:
        first = lines.min()
        last = lines.max()
        margin = 1.5 * pace + 0.2 * (last - first) + 1 / self._span
        low = max(first - margin, 0.1 * frequencies.min(), 0.95 * covered[0] + 0.05 * frequencies.min())
        high = min(last + margin, 2 * frequencies.max(), 0.95 * covered[1] + 0.05 * frequencies.max())
        if first < low or last > high:
            raise ValueError(
                f"The drive moves the emitters to frequencies from {first:.6g} to {last:.6g}, past the "
                "structure's data or the rotating-wave model. H is added in the frame of the emitters' mean "
                "frequency, so leave their own energies out of it."
            )
        return low, high

    def _scan(self, term: qutip.QobjEvo, grid: Array) -> None:
        """Put probes and stops where the term changes."""
        times, values = zoomed(lambda t: projection(term, t), grid)
        path = np.append(0, np.cumsum(np.abs(np.diff(values))))
        places = np.searchsorted(path, np.linspace(0, path[-1], _PROBES))
        self._probes = np.union1d(self._probes, np.append(times[places], grid[:: len(grid) // 8]))
        self.stops = np.union1d(self.stops, turning_points(times, values))
        if term is self.hamiltonian:
            self._sizes = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
            self._steps = np.diff(times)


def stops_of(terms: list[Any], times: Array) -> Array:
    """Where an integrator must halt, to meet every pulse in these Qobj or QobjEvo."""
    varying = [term for term in terms if isinstance(term, qutip.QobjEvo) and not term.isconstant]
    found = [turning_points(*zoomed(partial(projection, term), scan_times(times))) for term in varying]
    return np.unique(np.concatenate([[], *found]))


def projection(term: qutip.QobjEvo, times: Array) -> Array:
    """One number at each time, which changes whenever the term does."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, term.shape[0]))
    ket = qutip.data.Dense(real + 1j * imaginary)
    values = np.zeros(len(times), complex)
    for part in term.to_list():
        if isinstance(part, qutip.Qobj):
            values += qutip.data.expect(part.data, ket)
        elif isinstance(part[0], qutip.Qobj):
            values += qutip.data.expect(part[0].data, ket) * np.array([*map(part[1], times.tolist())])
        else:  # A function that returns the whole operator.
            values = np.array([qutip.data.expect(term(t).data, ket) for t in times.tolist()])
            break
    if not np.isfinite(values).all():
        raise ValueError(f"H or c_ops hold NaN or infinity at t = {times[~np.isfinite(values)][0]:g}.")
    return values


def _refuse_the_lab_frame(values: list[qutip.Qobj], frame: float) -> None:
    energies = np.array([value.diag().real for value in values])
    singles = 2 ** np.arange(energies.shape[1].bit_length() - 1)
    least = (energies[:, singles] - energies[:, :1]).min(axis=0)
    if least.max() > _LAB_FRAME * frame:
        raise ValueError(
            f"H gives an emitter the energy {least.max():.6g}, so it seems to be in the lab frame. H is "
            f"added in the frame that rotates at the emitters' mean frequency, {frame:.6g}: leave their own "
            "energies out of it, and write a drive without its carrier."
        )


def list_jumps(c_ops: Any) -> list[Any]:
    """QuTiP takes None, and one operator without a list."""
    if c_ops is None:
        return []
    return list(c_ops) if isinstance(c_ops, Iterable) and not isinstance(c_ops, qutip.Qobj) else [c_ops]


def read_term(name: str, operator: Any, factors: list[int], times: Array | None) -> qutip.QobjEvo:
    """In any form that `qutip.mesolve` takes. An array of coefficients holds their values at the `times`."""
    dims = [factors] * 2
    if not (isinstance(operator, list) or callable(operator)):
        raise TypeError(f"{name} must be a Qobj or a QobjEvo, but it is {operator!r}.")
    checked = qutip.QobjEvo(operator, tlist=times)
    if checked.dims not in (dims, [dims, dims]):
        raise ValueError(
            f"{name} must act on the emitter(s), with dims {dims}, but it has {checked.dims}. "
            "Build it with qutip.tensor or qutip.expand_operator."
        )
    if checked.isconstant and not np.isfinite(as_sparse(checked(0)).data).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity.")
    return checked.to("CSR")
