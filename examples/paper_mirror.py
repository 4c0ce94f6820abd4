"""The paper's first study: an emitter before a mirror, checked by finite differences in time."""

import matplotlib.pyplot as plt
import numpy as np
from fdtd import mirror_fdtd
from numpy.typing import NDArray
from paper_setup import OMEGA, WAVELENGTH, WIDE_BAND, save

import qutip_mln as mln

DIPOLE, LONGEST_LIFETIME = 0.1, 30.0
VACUUM_RATE = OMEGA * DIPOLE**2
MIRROR = mln.Stack(mirror_left=0.0)


def atom(height: float) -> mln.Emitter:
    return mln.Emitter(height, OMEGA, DIPOLE)


def populations_and_fields() -> None:
    heights, times = np.array([1.25, 5]) * WAVELENGTH, np.linspace(0, 8, 801)
    grid = mirror_fdtd(heights, OMEGA, DIPOLE, WAVELENGTH / 40, 50 * WAVELENGTH, 8, (1, 3, 5, 7))
    fig, ax = plt.subplots(layout="constrained")
    maps, panels = plt.subplots(2, 4, figsize=(15, 5), sharex=True, sharey=True, layout="constrained")
    for row, height in enumerate(heights):
        label, color = f"h = {height / WAVELENGTH:g}λ", f"C{row}"
        comparison = mln.compare(MIRROR, [atom(height)], "e", times, band=WIDE_BAND)
        ours, theirs = comparison.non_markovian, np.interp(times, grid.times, grid.populations[row])
        ax.plot(times, ours.populations[0], color=color, label=label)
        ax.plot(times[::25], theirs[::25], "o", color=color, fillstyle="none", label="FDTD")
        ax.plot(times, comparison.markovian.populations[0], "--", color=color, label="Lindblad")
        print(
            f"{label}: deviation from FDTD {np.abs(ours.populations[0] - theirs).max():.4f} (band error "
            f"{ours.modes.band_error:.4f}), deviation from Lindblad {comparison.max_gap:.2f}"
        )
        fields = mln.TavisCummings(ours.modes).evolve("e", [0, *grid.snapshot_times]).field(grid.x)[1:]
        for panel, field, snapshot, time in zip(panels[row], fields, grid.snapshots, grid.snapshot_times):
            panel.plot(grid.x / WAVELENGTH, 2 * snapshot[row].real, color="0.7", linewidth=2.5, label="FDTD")
            panel.plot(grid.x / WAVELENGTH, 2 * field.real, color="C3", linewidth=0.6, label="BA modes")
            panel.set(title=f"{label}, t = {time:.0f}", xlim=(0, 50))
    ax.plot(times, np.exp(-VACUUM_RATE * times), ":", color="0.3", label="no mirror")
    ax.set(xlabel="time", ylabel="population", xlim=(0, 8))
    ax.legend(ncols=2, loc=(0.42, 0.2))
    panels[0, 0].legend()
    maps.supxlabel("distance from the mirror / λ")
    maps.supylabel("2 Re(one-photon amplitude)")
    save(fig, "mirror_populations.png")
    save(maps, "mirror_fields.png")


def decay_constant(times: NDArray[np.float64], population: NDArray[np.float64]) -> float:
    """One over the first time at which the population is 1/e, and zero if there is none."""
    after = int(np.argmax(population < np.exp(-1)))
    return (
        1 / np.interp(np.exp(-1), population[[after, after - 1]], times[[after, after - 1]]) if after else 0.0
    )


def our_decay_constant(height: float) -> float:
    for duration in (3.0, 8.0, LONGEST_LIFETIME):
        times = np.arange(0, duration, 0.01)
        modes = mln.find_modes(MIRROR, [atom(height)], duration=duration, band=WIDE_BAND, tol=1e-4)
        if constant := decay_constant(times, mln.TavisCummings(modes).evolve("e", times).populations[0]):
            return constant
    return 0.0


def decay_constants() -> None:
    heights = np.arange(1, 201) * WAVELENGTH / 40
    grid = mirror_fdtd(heights[1::2], OMEGA, DIPOLE, WAVELENGTH / 20, 5.2 * WAVELENGTH, LONGEST_LIFETIME)
    ours = np.array([our_decay_constant(height) for height in heights])
    theirs = np.array([decay_constant(grid.times, population) for population in grid.populations])
    markov = np.diagonal(mln.decay_rates(MIRROR, [atom(height) for height in heights], OMEGA).total)
    fig, ax = plt.subplots(figsize=(9, 4), layout="constrained")
    ax.plot(heights / WAVELENGTH, markov / VACUUM_RATE, "--", color="0.4", label="Markov rate")
    ax.plot(heights / WAVELENGTH, ours / VACUUM_RATE, label="BA modes")
    ax.plot(
        heights[1::2] / WAVELENGTH, theirs / VACUUM_RATE, "o", markersize=4, fillstyle="none", label="FDTD"
    )
    ax.set(xlabel="h / λ", ylabel="1/e decay constant over the vacuum rate", xlim=(0, 5), ylim=(-0.05, 2.35))
    ax.legend(ncols=3, loc="upper right")
    for index in (9, 189):
        print(
            f"Decay constant over the vacuum rate at h = {heights[index] / WAVELENGTH:g}λ: "
            f"{ours[index] / VACUUM_RATE:.3f}, FDTD {theirs[index // 2] / VACUUM_RATE:.3f}, "
            f"Markov {markov[index] / VACUUM_RATE:.3f}"
        )
    save(fig, "mirror_decay_constant.png")


if __name__ == "__main__":
    populations_and_fields()
    decay_constants()
