"""A Hamiltonian and jump operators that a user adds to the emitters, and where in frequency they lead."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import qutip
from scipy import integrate

from .._checks import Array, Band
from .._electrodynamics.emitter import mean_frequency
from .transitions import two_level

_SCAN, _PROBES = 4000, 80
"""Even times, beside those of tlist, at which pulses are looked for; and those at which H is diagonalised."""


class UserDrive:
    """Attributes: `hamiltonian` and `jumps` as QobjEvo, and the `longest_step` that meets every pulse."""

    def __init__(self, H: Any, c_ops: Iterable[Any], emitters: int, times: Array) -> None:
        self.hamiltonian = _checked("H", qutip.qzero([2] * emitters) if H is None else H, emitters)
        self.jumps = [_checked("Each of c_ops", jump, emitters) for jump in list_jumps(c_ops)]
        varying = [term for term in (self.hamiltonian, *self.jumps) if not term.isconstant]
        self.isconstant, self._span = not varying, times[-1] - times[0]
        self._probes, self.longest_step = times[:1], min(np.diff(times).max(), self._span / 200)
        grid = np.union1d(times, np.linspace(times[0], times[-1], _SCAN))
        for term in varying:
            self._scan(term, grid)
        if not all(self.hamiltonian(t).isherm for t in self._probes):
            raise ValueError("H must be Hermitian. Pass losses as c_ops.")

    @property
    def dephasing(self) -> float:
        """A bound on the half width that the jumps add to a line."""
        return (
            max(sum((jump(t).dag() * jump(t)).norm("one") for jump in self.jumps) for t in self._probes) / 2
        )

    def band(self, frequencies: Array, covered: Band) -> Band | None:
        """The lines between the dressed states, widened by how fast the drive changes."""
        frame, values = mean_frequency(frequencies), [self.hamiltonian(t) for t in self._probes]
        sizes = np.array([value.norm("fro") for value in values])
        if not sizes.any():
            return None
        nudge, bare = 1e-7 * self._span, two_level(frequencies - frame)
        slopes = [(self.hamiltonian(t + nudge) - H).norm("fro") / nudge for t, H in zip(self._probes, values)]
        # The median passes over the edges of a square pulse.
        pace = np.median((slopes / np.maximum(sizes, 1e-300))[sizes > 0.05 * sizes.max()])
        lines = [bare._replace(hamiltonian=bare.hamiltonian + H).line_detunings() for H in values]
        first, last = frame + np.min(lines), frame + np.max(lines)
        margin = 1.5 * pace + 0.2 * (last - first) + 1 / self._span
        low = max(first - margin, 0.1 * frequencies.min(), 0.95 * covered[0] + 0.05 * frequencies.min())
        high = min(last + margin, 2 * frequencies.max(), 0.95 * covered[1] + 0.05 * frequencies.max())
        if first < low or last > high:
            raise ValueError(
                f"H moves the emitters to frequencies from {first:.6g} to {last:.6g}, past the structure's "
                "data or the rotating-wave model. H is added in the frame of the emitters' mean frequency, "
                "so leave their own energies out of it."
            )
        return low, high

    def _scan(self, term: qutip.QobjEvo, grid: Array) -> None:
        """Put probes where the term changes, and shorten the step to the length of its pulses."""
        real, imaginary = np.random.default_rng(0).normal(size=(2, term.shape[0]))
        ket = qutip.data.Dense(real + 1j * imaginary)
        values = np.array([term.expect_data(t, ket) for t in grid])
        if not np.isfinite(values).all():
            raise ValueError(f"H or c_ops hold NaN or infinity at t = {grid[~np.isfinite(values)][0]:g}.")
        path = np.append(0, np.cumsum(np.abs(np.diff(values))))
        if path[-1]:
            places = np.searchsorted(path, np.linspace(0, path[-1], _PROBES))
            self._probes = np.union1d(self._probes, grid[places])
            area = integrate.trapezoid(
                np.abs(values - np.median(values.real) - 1j * np.median(values.imag)), grid
            )
            self.longest_step = min(self.longest_step, area / path[-1])


def list_jumps(c_ops: Any) -> list[Any]:
    """QuTiP takes None, and one operator without a list."""
    if c_ops is None:
        return []
    return [c_ops] if isinstance(c_ops, qutip.Qobj | qutip.QobjEvo) else list(c_ops)


def _checked(name: str, operator: Any, emitters: int) -> qutip.QobjEvo:
    dims = [[2] * emitters] * 2
    if not isinstance(operator, qutip.Qobj | qutip.QobjEvo | list):
        raise TypeError(f"{name} must be a Qobj or a QobjEvo, but it is {operator!r}.")
    checked = qutip.QobjEvo(operator)
    if checked.dims != dims:
        raise ValueError(
            f"{name} must act on the {emitters} emitter(s), with dims {dims}, but it has {checked.dims}. "
            "Build it with qutip.tensor or qutip.expand_operator."
        )
    if checked.isconstant and not np.isfinite(checked(0).full()).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity.")
    return checked.to("CSR")
