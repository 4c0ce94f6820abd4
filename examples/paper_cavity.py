"""The paper's second study: a cavity with eleven wall conductivities, with BA + MA and with MA alone."""

import matplotlib.pyplot as plt
import numpy as np
from paper_setup import (
    OMEGA,
    PAPER_BAND,
    WAVELENGTH,
    WIDE_BAND,
    report_band_errors_instead_of_warning,
    save,
    walls,
)

import qutip_mln as mln

ATOM = mln.Emitter(0.0, OMEGA, 0.075)
HIGH = (1e11, 1.29e8, 5.07e7, 2.52e7, 1.255e7, 4.943e6, 1.19e6)
LOW = (4.864e5, 2.0345e5, 6.2e4, 0.0)
THEORIES = {"BA + MA": ("BA", "MA"), "MA alone": ("MA",)}
PAPER_CELL = 63.148e-9
DURATION = 15.0


def paper_model(sigma: float, families: tuple[str, ...]) -> mln.TavisCummings:
    """The paper keeps a band of 20% and has no out-of-band term."""
    modes = mln.find_modes(
        mln.Stack(walls(sigma)), [ATOM], duration=DURATION, band=PAPER_BAND, families=families
    )
    return mln.TavisCummings(modes, out_of_band=False)


def tables() -> None:
    print(f"{'σ':>10} {'ω_c':>10} {'κ':>9} {'skin / Δx':>10} {'Γ':>10} {'radiative':>10} {'band error':>11}")
    for sigma in HIGH + LOW:
        cavity = mln.Stack(walls(sigma))
        poles, rates = mln.resonances(cavity, (40, 60), max_decay=12), mln.decay_rates(cavity, [ATOM], OMEGA)
        line = f"{poles[0].real:10.6f} {-poles[0].imag:9.6f}" if len(poles) else f"{'-':>10} {'-':>9}"
        cells = np.sqrt(2 / (OMEGA * sigma)) / PAPER_CELL if sigma else np.inf
        total, error = rates.total[0, 0], paper_model(sigma, ("BA", "MA")).modes.band_error
        fraction = rates.radiative[0, 0] / total
        print(f"{sigma:10.5g} {line} {cells:10.0f} {total:10.7g} {fraction:10.6f} {error:11.3f}")


def populations() -> None:
    times = np.linspace(0, DURATION, 901)
    fig, panels = plt.subplots(2, 2, figsize=(12, 7), sharex=True, sharey=True, layout="constrained")
    for row, sigmas in zip(panels, (HIGH, LOW)):
        for sigma, color in zip(sigmas, plt.cm.viridis(np.linspace(0, 0.9, len(sigmas)))):
            cavity = mln.Stack(walls(sigma))
            # Strong coupling decays with the envelope exp(−κt), weak coupling as exp(−Γt).
            rate = (
                -mln.resonances(cavity, PAPER_BAND)[0].imag
                if sigmas is HIGH
                else mln.decay_rates(cavity, [ATOM], OMEGA).total[0, 0]
            )
            for ax, (title, families) in zip(row, THEORIES.items()):
                population = paper_model(sigma, families).evolve("e", times).populations[0]
                ax.plot(times, population, color=color, label=f"σ = {sigma:.5g}")
                ax.plot(
                    times[::45], np.exp(-rate * times[::45]), "o", color=color, fillstyle="none", markersize=4
                )
                ax.set(title=f"{title}; circles: exp(−{'κ' if sigmas is HIGH else 'Γ'}t)", xlim=(0, DURATION))
        row[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    fig.supxlabel("time")
    fig.supylabel("population")
    save(fig, "cavity_populations.png")


def field_maps() -> None:
    """On a wide band, because the paper's leaves fringes outside the walls that look like standing waves."""
    times, x = np.linspace(0, 3, 401), np.linspace(-1.25, 1.25, 301) * WAVELENGTH
    fig, panels = plt.subplots(2, 3, figsize=(14, 9), layout="constrained")
    for row, (title, families) in zip(panels, THEORIES.items()):
        for ax, sigma in zip(row, (1e11, 1.255e7, 6.2e4)):
            modes = mln.find_modes(
                mln.Stack(walls(sigma)), [ATOM], duration=times[-1], band=WIDE_BAND, families=families
            )
            result = mln.TavisCummings(modes).evolve("e", times)
            # The field of the modes beyond the band is known only for both families together.
            mln.plot_field(result, x, ax, quantity="field", out_of_band=len(families) == 2)
            ax.set_title(f"{title}, σ = {sigma:.4g}")
    save(fig, "cavity_fields.png")


if __name__ == "__main__":
    report_band_errors_instead_of_warning()
    tables()
    populations()
    field_maps()
