"""The fitted spectral density beside the structure's."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._baths.pseudomodes.pseudomodes import Pseudomodes, bath_of
from .axes import figure, frequency_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fit(
    pseudomodes: Pseudomodes, ax: Any, emitter: int, frequency_unit: str | None, detuning: bool | None
) -> tuple["Figure", Any]:
    j = _checks.integer("emitter", emitter, 0, len(pseudomodes.emitters) - 1)
    bath = bath_of(pseudomodes)
    own = bath.frequencies[j]
    poles = pseudomodes.resonances
    first, last = bath.data.sampled
    edges = np.append(pseudomodes.band, own)
    # The lines that the emitter feels come into view, even where it hardly radiates.
    near = poles[np.abs(poles - own) < 30 * np.ptp(edges)]
    edges = np.concatenate([edges, near.real + 3 * near.imag, near.real - 3 * near.imag])
    low, high = max(edges.min() - np.ptp(edges) / 8, first), min(edges.max() + np.ptp(edges) / 8, last)
    across = (poles.real + np.outer(np.sinh(np.linspace(-6, 6, 120)), poles.imag)).ravel()
    frequencies = np.union1d(np.linspace(low, high, 600), across[(across > low) & (across < high)])
    exact = -bath.response.self_energy(frequencies)[:, j, j].imag / np.pi
    origin, scale, name = frequency_axis(bath.frame, high - low, frequency_unit, detuning)
    fig, ax = figure(ax)
    x, fitted = (frequencies - origin) / scale.factor, pseudomodes.spectral_density(frequencies)[:, j, j].real
    ax.plot(x, exact / scale.factor, color="0.75", linewidth=4, label="structure")
    ax.plot(
        x, fitted / scale.factor, label=f"{len(pseudomodes)} pseudomode(s), error {pseudomodes.error:.1e}"
    )
    ax.axvspan(*(np.array(pseudomodes.band) - origin) / scale.factor, alpha=0.08, linewidth=0, label="band")
    ax.axvline((own - origin) / scale.factor, color="0.4", linestyle=":", label="emitter")
    if exact.max() > 100 * np.median(np.interp(np.linspace(low, high, 99), frequencies, exact)) > 0:
        ax.set(yscale="log", ylim=(np.quantile(exact[exact > 0], 0.01) / 5 / scale.factor, None))
    else:
        ax.set_ylim(0, 1.25 * max(exact.max(), fitted.max(), 1e-300) / scale.factor)
    ax.set(xlabel=name + scale.suffix, ylabel="spectral density J" + scale.suffix, xlim=x[[0, -1]])
    ax.legend()
    return fig, ax
