"""Fits with more and more modes. Each starts from the last one, with a mode where it gains the most."""

from collections.abc import Iterator

import numpy as np

from ..._checks import Array
from ..._numerics.factors import adjoint, hermitian_part, outer, square_root
from .least_squares import Fit, Misfit, minimise
from .network import Network
from .sharp_lines import sharp_lines
from .target import Target, rate_scales

_MOST_POINTS = 300
_WIDTHS = np.array([0.5, 2, 8, 32])
"""Of the trial modes, over the spacing of the samples."""
_STARTS, _STEPS, _STALL = 2, 60, 0.03
"""More starts and steps save a mode now and then, and cost time in proportion."""
_TRIAL_STEPS, _TRIAL_STALL = 12, 0.7
"""A trial goes on while it gains fast. The right seed can start worse than a wrong one."""
_RUNNER_UP = 3.0
"""A fit with up to this multiple of the least cost may still have the least error in the populations."""
_RECOVERY = 100.0
"""How far the other modes may hope to lower the cost when one is taken out. More is slower."""
_FIRST_CAP, _CAP_STEP = 1.0, 30.0
"""Of a weight times the coupling. Smaller steps are safer and slower."""
_OUTSIDE = np.array([-2.5, -1.3, 1.3, 2.5]) - 0.1j
"""Trial modes past the samples, over their range. They stand for a slope of the shift."""


def grow(target: Target, ladder: list[Misfit]) -> Iterator[list[Network]]:
    """Fits with 0, 1, 2, ... modes: for each number the least squares, and then other local optima.

    A long-lived dressed state pins Σ at one frequency, and the optimiser then crawls. So a second chain of
    fits grows with capped weights, and each of its fits is drawn tight by lifting the cap in steps.
    """
    loose, exact, count = ladder[0], ladder[-1], len(target.own)
    weights = np.linalg.norm(loose.left, axis=(1, 2)) ** 4
    mean = np.tensordot(weights / weights.sum(), loose.sigma, 1)
    # A channel with no rate at all could never gain one.
    rates = 1j * (mean - adjoint(mean)) + np.diag(1e-3 * target.strength)
    start = Network(count, hermitian_part(mean), adjoint(square_root(rates)))
    seeds = [_Seeds(misfit) for misfit in ladder[:: max(len(ladder) - 1, 1)]]
    rivals: list[Fit] = []
    others: list[Fit] = []
    lines = sharp_lines(loose)
    while True:
        fit = minimise(loose, start, _STEPS, _STALL)
        start = fit.network
        best = min([_tighten(ladder, fit), *rivals], key=_cost).network
        yield [best, *(other.network for other in others if other.cost < _RUNNER_UP * fit.cost)]
        trials = (minimise(loose, seed, _TRIAL_STEPS, _TRIAL_STALL) for seed in seeds[0](start))
        first, *others = sorted(trials, key=_cost)
        if (sharp := next(lines, None)) is not None:
            first = min(first, minimise(loose, sharp, _STEPS, _STALL), key=_cost)
        start = first.network
        if exact is not loose:
            rivals = [minimise(exact, next(seeds[1](best)), _STEPS, _STALL, 1e-7)]


def prune(ladder: list[Misfit], network: Network, room: float) -> Network | None:
    """The best fit with one mode less, or None if its error looks like growing past `room` times.

    Later modes often take over the work of an early one.
    """
    loose = ladder[0]
    smaller = min(map(loose.assess, network.without_a_mode()), key=_cost)
    if smaller.cost > _RECOVERY * room**2 * loose.assess(network).cost:
        return None
    return _tighten(ladder, minimise(loose, smaller.network.diagonalised(), _STEPS, _STALL)).network


def _tighten(ladder: list[Misfit], fit: Fit) -> Fit:
    for misfit in ladder[1:]:
        fit = minimise(misfit, fit.network, _STEPS, _STALL, 1e-7)
    return fit


def _cost(fit: Fit) -> float:
    return fit.cost


def misfit_ladder(target: Target) -> list[Misfit]:
    """The misfit with ever higher caps on its weights, and last with none."""
    x, sigma, resolvent = (values[::2] for values in (target.detunings, target.sigma, target.resolvent))
    spacing = np.gradient(x)[:, None, None] / (2 * np.pi)
    inside = target.in_band(x)[:, None] / rate_scales(sigma, target.linewidths, target.strength)
    dephased = target.dephased_lines[::2] * np.gradient(x)[:, None]
    floor = (0.2 * inside + dephased)[:, :, None] * np.eye(len(target.own))
    roots = np.sqrt(np.maximum(target.strength, target.loss))
    values, vectors = np.linalg.eigh(
        (np.array([outer(adjoint(resolvent)), outer(resolvent)]) * spacing + floor) * np.outer(roots, roots)
    )
    swing = np.abs(sigma - np.median(sigma.real, axis=0)).max(axis=(1, 2)) + target.linewidths.min()
    order = np.argsort(-swing * values[0, :, -1])
    kept = np.union1d(order[:_MOST_POINTS], np.sort(order[_MOST_POINTS:])[::8])
    caps = _FIRST_CAP * _CAP_STEP ** np.arange(12)
    ladder = []
    for cap in [*caps[caps < values.max() / 3], np.inf]:
        left, right = (vectors * np.sqrt(values.clip(0, cap))[..., None, :] / roots[:, None])[:, kept]
        ladder.append(Misfit(x[kept], sigma[kept], adjoint(left), right))
    return ladder


class _Seeds:
    """Matching pursuit: the lines u·v†/(ω − pole) that best follow what is left of Σ."""

    def __init__(self, misfit: Misfit) -> None:
        self._misfit, x = misfit, misfit.detunings
        spacing = np.gradient(x)
        strides = [slice(None, None, int(np.ceil(width / 2))) for width in _WIDTHS]
        self._poles = np.concatenate([(x - 1j * w * spacing)[part] for w, part in zip(_WIDTHS, strides)])
        reach = np.abs(x).max()
        self._poles = np.append(self._poles[np.abs(self._poles) < 2 * reach], reach * _OUTSIDE)
        lines = 1 / (x - self._poles[:, None])
        # A constant is free, so each line counts without its mean.
        self._lines = lines - misfit.mean(lines.T)[:, None]

    def __call__(self, network: Network) -> Iterator[Network]:
        misfit = self._misfit
        pull = -adjoint(misfit.left) @ misfit.residual(network) @ adjoint(misfit.right)
        u, overlaps, v = np.linalg.svd(np.tensordot(self._lines.conj(), pull, 1))
        u, overlaps, v = u[:, :, 0], overlaps[:, 0], v[:, 0].conj()
        norms = np.sum(
            np.abs(self._lines) ** 2
            * _quadratic(outer(adjoint(misfit.left)), u)
            * _quadratic(outer(misfit.right), v),
            axis=1,
        )
        gains = overlaps**2 / norms
        picks, open_gains = [], gains.copy()
        for _ in range(_STARTS):
            picks.append(int(np.argmax(open_gains)))
            pole = self._poles[picks[-1]]
            open_gains[np.abs(self._poles - pole) < 0.8 * np.abs(self._poles - pole.conjugate())] = 0
        # The other modes have taken up what they can of a slope, so its gain looks smaller than it is.
        far = len(gains) - len(_OUTSIDE) + int(np.argmax(gains[-len(_OUTSIDE) :]))
        before = network.self_energy(misfit.detunings)
        for best in dict.fromkeys([*picks, far]):
            seed = _with_line(network, self._poles[best], overlaps[best] / norms[best], u[best], v[best])
            change = seed.self_energy(misfit.detunings) - before
            seed.hamiltonian[: seed.emitters, : seed.emitters] -= hermitian_part(misfit.mean(change))
            yield seed


def _quadratic(matrices: Array, vectors: Array) -> Array:
    """v†·matrix·v as [vector, matrix]."""
    products = vectors.conj()[:, :, None] * vectors[:, None]
    return np.tensordot(products, matrices, ((1, 2), (1, 2))).real


def _with_line(network: Network, pole: complex, residue: float, u: Array, v: Array) -> Network:
    """A mode with the couplings t·u has the residue t·(t*·u†v + feed), where the other modes feed it."""
    light = network.jumps @ network.amplitudes(np.array([pole.conjugate()]))[1][0] @ v + 1e-150
    jump = light * np.sqrt(-2 * pole.imag) / np.linalg.norm(light)
    feed = -1j * np.vdot(jump, light)
    trials = np.outer(np.geomspace(0.02, 1.5, 30), np.exp(2j * np.pi * np.arange(32) / 32)).ravel()
    trials *= np.sqrt(residue)
    errors = np.abs(trials * (trials.conj() * np.vdot(u, v) + feed) - residue)
    return network.with_mode(pole.real, jump, trials[np.argmin(errors)] * u)
