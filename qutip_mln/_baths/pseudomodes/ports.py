"""Light into and out of the fitted model. `Port` has the conventions.

A laser acts as its classical field at the emitters, so the modes hold only what the emitters radiate.
The light that leaves is the scattered laser plus −i√(2π)·h†(ω)·σ(ω). The modes follow the emitters as
Y(ω)·σ(ω), so a row c with h†(ω) ≈ exp(iωτ)·c·Y(ω) makes that an operator of the model, up to the delay τ.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._checks import Array
from ..._errors import warn_accuracy
from ..._fields.port import Port, PortName
from ..._numerics.factors import outer, square_root
from .fit_data import FitData

ROOT = np.sqrt(2 * np.pi)

_RIDGE = 3e-4
"""Keeps c from large terms that cancel, which the photon cutoff would undo. It costs its square. The emitters
have no cutoff and take far less, since a dark state outweighs their bright one in the spectrum."""
_WARN_ABOVE = 0.03
_WORTH_A_LAG = 2.0
"""By which it must lower the misfit."""
_SLOPE_STEP = 1e-12
"""Of a frequency: the least step over which a phase shows its slope above rounding."""


class Emission(NamedTuple):
    weights: Array
    """[a]: the light is Σ weights·(σ−_j, then a_l), in √(photons per unit time)."""
    delay: float
    misfit: float
    """The relative error of the field."""


def markov_steps(fit: FitData) -> Array:
    return _SLOPE_STEP * fit.frame * np.array([1, 1e3])


def markov_emission(fit: FitData, channel: Port, lasers: Array) -> Emission:
    """h at each emitter's own frequency, or at that of a steady laser, where most light leaves then.

    The mean group delay keeps the answer the same wherever the origin lies.
    """
    frequencies = np.full(len(fit.emitters), lasers[0]) if len(lasers) else fit.frequencies
    row = np.diagonal(channel.outgoing(frequencies)).conj()
    delay = 0.0
    # The short step counts whole turns of the phase, and the long one is less rounded.
    for step in markov_steps(fit):
        turns = np.diagonal(channel.outgoing(frequencies + step)).conj() * row.conj()
        delay += float(np.angle(turns.sum() * np.exp(-1j * step * delay)) / step)
    return Emission(-1j * ROOT * row * np.exp(-1j * (frequencies - fit.frame) * delay), delay, 0.0)


def fit_emission(fit: FitData, channel: Port, port: PortName, lasers: Array) -> Emission:
    """The best row over the emitters' spectrum, and an all but exact one at the frequencies of `lasers`."""
    frame = fit.frame
    own = fit.frequencies - frame
    count = len(own)
    width = fit.widths.min()
    channel.outgoing(fit.frequencies)
    matrix = fit.network.matrix
    matrix[:count, :count] += np.diag(own - 1e-4j * fit.widths)
    poles = np.linalg.eigvals(matrix)
    x = (poles.real + np.outer(np.sinh(np.linspace(-5, 5, 40)), poles.imag)).ravel()
    x = np.unique(frame + np.append(x, np.linspace(*fit.band, 60) - frame))
    x = x[(x > fit.sampled[0]) & (x < fit.sampled[1])]
    x = x[channel.is_open(x)] - frame
    weights = _weights(fit, x, lasers - frame)
    x, body = np.append(x, lasers - frame), slice(len(x) * count)
    wanted = channel.outgoing(frame + x).conj()
    design = (fit.network.amplitudes(x)[1] @ weights).swapaxes(1, 2).reshape(-1, len(matrix))
    scales = np.linalg.norm(design[body], axis=0) + 1e-150
    ridge = np.diag(np.where(np.arange(len(matrix)) < count, _RIDGE**2, _RIDGE))
    solver = np.linalg.pinv(np.vstack([design / scales, ridge]))[:, : len(design)]
    weighted = (wanted[:, None] @ weights)[:, 0]

    def solve(delay: float) -> tuple[float, Array]:
        target = (weighted * np.exp(-1j * x * delay)[:, None]).ravel()
        row = solver @ target / scales
        return float(np.linalg.norm(design @ row - target) / (np.linalg.norm(target[body]) + 1e-300)), row

    # Memory only adds to the group delay, so τ lies near the least of those, or a little before it.
    step = max(1e-4 * width, _SLOPE_STEP * frame)
    turns = channel.outgoing(frame + x + step * np.where(x < 0, 1, -1)).conj() * wanted.conj()
    group = np.angle(turns.sum(axis=1)) / step * np.where(x < 0, 1, -1)
    trials = np.quantile(group, np.linspace(0, 1, 21))
    trials = np.unique(np.append(trials, np.add.outer(trials[[2, 10]], -np.geomspace(0.003, 3, 20) / width)))
    best = int(np.argmin([solve(delay)[0] for delay in trials]))
    bounds = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    refined = optimize.minimize_scalar(
        lambda delay: solve(delay)[0], bounds=bounds, options={"xatol": 1e-5 / fit.widths.max()}
    ).x
    delay = min(refined, trials[best], key=lambda delay: solve(delay)[0])
    # The light of the outermost emitter has no way to go, and the slightest lag would hide its first instant.
    if solve(-channel.distance)[0] < _WORTH_A_LAG * solve(delay)[0]:
        delay = -channel.distance
    misfit, row = solve(delay)
    if misfit > max(_WARN_ABOVE, 3 * fit.error):
        warn_accuracy(
            f"The modes give the field at the port {port!r} only to {misfit:.0%}: on its way there, the "
            "light is filtered or delayed in a way that the emitters hardly feel. Lower tol, "
            "or take the light of weak drives from scattering() and of decay from "
            "a run with no drive."
        )
    return Emission(-1j * ROOT * row, float(delay), misfit)


def _weights(fit: FitData, x: Array, lasers: Array) -> Array:
    """[w, j, k] at the detunings `x` and then `lasers`: the emitters' spectrum, and any band."""
    frame = fit.frame
    own = fit.frequencies - frame - 1e-4j * fit.widths
    spacing = np.gradient(x)[:, None, None]
    inside = (frame + x >= fit.band[0]) & (frame + x <= fit.band[1]) & (not fit.automatic_band)
    x = np.append(x, lasers)
    identity = np.eye(len(own))
    spectrum = np.linalg.inv((x[:, None] - own)[:, :, None] * identity - fit.network.self_energy(x))
    power = outer(spectrum[: len(spacing)]) * spacing
    total = np.trace(power.sum(axis=0)).real
    power += 0.1 * total * inside[:, None, None] * spacing / np.ptp(fit.band) * identity
    pinned = spectrum[len(spacing) :] / np.linalg.norm(spectrum[len(spacing) :], axis=(1, 2), keepdims=True)
    return np.concatenate([square_root(power / total), 100 * pinned])
