"""The paper's third study: one quantum shared by a row of emitters. Beyond it, the burst of four quanta."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from paper_setup import OMEGA, WAVELENGTH, WIDE_BAND, report_band_errors_instead_of_warning, save

import qutip_mln as mln

DIPOLE = 0.1
RATE = OMEGA * DIPOLE**2


def row(count: int, spacing: float) -> list[mln.Emitter]:
    return [mln.Emitter((j - (count - 1) / 2) * spacing * WAVELENGTH, OMEGA, DIPOLE) for j in range(count)]


def shared_quantum(ax: Axes, count: int, spacing: float) -> None:
    times = np.linspace(0, 2.5, 501)
    symmetric = {"g" * j + "e" + "g" * (count - 1 - j): 1 for j in range(count)}
    comparison = mln.compare(mln.Stack(), row(count, spacing), symmetric, times, band=WIDE_BAND)
    ours, lindblad = (run.populations.sum(axis=0) for run in (comparison.non_markovian, comparison.markovian))
    ideal = np.exp(-count * RATE * times)
    (line,) = ax.plot(times, ours, label=f"N = {count}, spacing {spacing:g}λ")
    ax.plot(times, lindblad, "--", color=line.get_color(), linewidth=1)
    if spacing == 0.01:
        ax.plot(times[::20], ideal[::20], "o", color=line.get_color(), fillstyle="none")
    print(
        f"{line.get_label()}: deviation from exp(−NΓt) {np.abs(ours - ideal).max():.3f}, from Lindblad "
        f"{np.abs(ours - lindblad).max():.3f}, band error {comparison.non_markovian.modes.band_error:.3f}"
    )


def burst() -> None:
    times = np.linspace(0, 2, 101)
    comparison = mln.compare(mln.Stack(), row(4, 0.01), "eeee", times, band=(30, 70), tol=1e-3)
    fig, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    curves = {
        ("non-Markovian", "-"): comparison.non_markovian.populations.sum(axis=0),
        ("Lindblad", "--"): comparison.markovian.populations.sum(axis=0),
        ("independent emitters", ":"): 4 * np.exp(-RATE * times),
    }
    for (label, style), excited in curves.items():
        left.plot(times, excited, style, label=label)
        right.plot(times, -np.gradient(excited, times, edge_order=2) / RATE, style)
    left.set(xlabel="time", ylabel="excited emitters", title="Four excited emitters, 0.01λ apart")
    right.set(xlabel="time", ylabel="emission rate / Γ", title="The wiggles come from the band's edges")
    left.legend()
    print(f"Four quanta: {comparison}")
    save(fig, "superradiance_burst.png")


if __name__ == "__main__":
    report_band_errors_instead_of_warning()
    figure, panels = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
    for distance in (0.06, 0.04, 0.01):
        shared_quantum(panels[0], 10, distance)
    for number in (2, 4, 15):
        shared_quantum(panels[1], number, 0.01)
    for panel in panels:
        panel.set(xlabel="time", xlim=(0, 2.5), title="dashed: Lindblad; circles: exp(−NΓt)")
        panel.legend()
    panels[0].set_ylabel("total population")
    save(figure, "superradiance.png")
    burst()
