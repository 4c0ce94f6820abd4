"""An emitter before a mirror by finite differences in time, with no modes and no use of qutip-mln.

The one-photon amplitude obeys Maxwell's equations with the current −iωd·c(t) at the emitter, and the
emitter's amplitude obeys c' = −iωc + i·d·E. The time step equals the cell, so waves travel without
dispersion and the open end reflects nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Run(NamedTuple):
    times: NDArray[np.float64]
    populations: NDArray[np.float64]
    """[height, t]."""
    x: NDArray[np.float64]
    snapshots: list[NDArray[np.complex128]]
    """The one-photon amplitude [height, x] at the step nearest to each time asked for."""
    snapshot_times: list[float]


def mirror_fdtd(
    heights: NDArray[np.float64],
    omega: float,
    dipole: float,
    cell: float,
    length: float,
    duration: float,
    snapshots_at: tuple[float, ...] = (),
) -> Run:
    """One independent run for each height, which must be a whole number of cells."""
    x, times = np.arange(0, length, cell), np.arange(0, duration + 2 * cell, cell)
    source = np.arange(len(heights)), np.rint(heights / cell).astype(int)
    electric, magnetic = (
        np.zeros((len(heights), len(x)), complex),
        np.zeros((len(heights), len(x) - 1), complex),
    )
    amplitudes = np.ones((len(times), len(heights)), complex)
    run = Run(times, np.empty((len(heights), len(times))), x, [], [])
    wanted = {int(time / cell) for time in snapshots_at}
    for step, middle in enumerate(times[:-1] + cell / 2):
        before, carrier = electric.copy(), np.exp(-1j * omega * middle)
        magnetic -= np.diff(electric)
        electric[:, 1:-1] -= np.diff(magnetic)
        electric[:, -1] = before[:, -2]
        # The midpoint rule, solved for the emitter and its own cell together.
        drive = 0.25j * dipole * cell * (before[source] + electric[source]) / carrier
        midway = (amplitudes[step] + drive) / (1 + omega * dipole**2 * cell / 4)
        electric[source] += 1j * omega * dipole * midway * carrier
        amplitudes[step + 1] = 2 * midway - amplitudes[step]
        if step in wanted:
            run.snapshots.append((before + electric) / 2)
            run.snapshot_times.append(middle)
    run.populations[:] = np.abs(amplitudes.T) ** 2
    return run
