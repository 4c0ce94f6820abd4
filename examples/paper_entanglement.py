"""The paper's fourth study: sudden death and rebirth of entanglement, in vacuum and in two cavities."""

import matplotlib.pyplot as plt
import numpy as np
import qutip
from matplotlib.axes import Axes
from paper_setup import OMEGA, WAVELENGTH, WIDE_BAND, report_band_errors_instead_of_warning, save, walls

import qutip_mln as mln

SHARED = (qutip.ket("eg") + qutip.ket("ge")).unit()
YU_EBERLY = (0.2 * qutip.ket("ee").proj() + 2 * SHARED.proj() + 0.8 * qutip.ket("gg").proj()) / 3
TIMES = np.linspace(0, 15, 601)


def show(
    ax: Axes, label: str, distance: float, sigma: float = 0.0, families: tuple[str, ...] = ("BA", "MA")
) -> None:
    places = (0.0, distance * WAVELENGTH)
    stack = mln.Stack([wall for x in places for wall in walls(sigma, x)] if sigma else [])
    pair = [mln.Emitter(x, OMEGA, 0.075) for x in places]
    comparison = mln.compare(stack, pair, YU_EBERLY, TIMES, band=WIDE_BAND, families=families)
    ours, lindblad = comparison.non_markovian.concurrence(), comparison.markovian.concurrence()
    (line,) = ax.plot(TIMES, ours, "-" if len(families) == 2 else ":", label=label)
    if not sigma:
        ax.plot(TIMES, lindblad, "--", color=line.get_color(), linewidth=1)
    deaths = [f"{TIMES[np.argmax(c == 0)]:.2f}" if (c == 0).any() else "never" for c in (ours, lindblad)]
    print(
        f"{label:36} first death {deaths[0]:>5} (Lindblad {deaths[1]:>5}), final concurrence {ours[-1]:.3f}, "
        f"band error {comparison.non_markovian.modes.band_error:.3f}"
    )


if __name__ == "__main__":
    report_band_errors_instead_of_warning()
    fig, (vacuum, good, poor) = plt.subplots(3, 1, figsize=(9, 10), sharex=True, layout="constrained")
    for p in (1, 1.125, 1.25, 1.5):
        show(vacuum, f"vacuum, p = {p:g}λ", p)
    for p in (1, 1.25):
        show(good, f"σ = 2.52e7, p = {p:g}λ", p, 2.52e7)
    show(good, "σ = 2.52e7, p = 1.25λ, MA alone", 1.25, 2.52e7, ("MA",))
    show(poor, "σ = 6.2e4, p = 1.25λ", 1.25, 6.2e4)
    show(poor, "σ = 6.2e4, p = 1.25λ, MA alone", 1.25, 6.2e4, ("MA",))
    titles = "Vacuum (dashed: Lindblad)", "Two good cavities", "Two poor cavities, where BA modes matter"
    for panel, title in zip((vacuum, good, poor), titles):
        panel.set(title=title, ylabel="concurrence", xlim=(0, 15))
        panel.legend(loc="center right" if panel is vacuum else "upper right")
    poor.set_xlabel("time")
    save(fig, "entanglement.png")
