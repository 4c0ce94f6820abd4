"""Emitters that start excited: with no band, on the Markovian path, on a finite band, and from tables."""

import numpy as np
import oracles
import qutip
from scipy import special

import qutip_mln as mln

from .findings import Finding, deviation, draw_times, log_uniform
from .problems import OMEGA, draw_lines, draw_run, draw_tol, green_table, line_emitters, table_emitters, words
from .solvers import DampedModes, DelayEquation, expectations, extrapolated, two_in_time_bins, whole_coupling

DEFAULT = 1e-4
"""The error that the routes with no band stay below, if `tol` is not given."""


def evolve(structure, emitters, initial, times, quanta=1, method="auto", pulse=None, **options):
    modes = mln.find_modes(structure, emitters, duration=times[-1], progress_bar=False, **options)
    return mln.TavisCummings(modes, quanta).evolve(initial, times, method, pulse=pulse, progress_bar=False)


def of_populations(result, exact, tol, problem, uncertainty=0.0):
    return Finding(
        "populations", deviation(result.populations, exact, uncertainty), result.error, tol, problem
    )


def of(result, name, arguments, exact, tol, problem, uncertainty=0.0):
    """Any other observable. `tol` is relative to its largest value."""
    found = getattr(result, name)
    true = deviation(found(*arguments) if callable(found) else found, exact, uncertainty)
    return Finding(name, true, result.error_of(name, *arguments), tol * np.abs(exact).max(), problem)


class Line:
    """Emitters along an ideal waveguide, perhaps before a mirror. All delays are multiples of `unit`."""

    def __init__(self, rng, duration, count, mirror):
        self.unit = max(log_uniform(rng, 0.03, 5), duration / 3000)
        self.mirror, self.sites = mirror, np.sort(rng.choice(np.arange(1, 5), count, replace=False))
        phases = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)], count)
        self.positions = (np.round(self.sites * self.unit * OMEGA / np.pi) * np.pi + phases) / OMEGA
        self.detunings = rng.choice([0, 1]) * rng.normal(size=count) * log_uniform(rng, 0.1, 3)
        self.rates = rng.uniform(0.5, 1.5, count)
        self.structure = mln.Stack(mirror_left=0.0 if mirror else None)
        self.emitters = line_emitters(self.positions, self.detunings, self.rates)

    def solve(self, start, duration, **more):
        matrices = {0: -1j * np.diag(self.detunings)}
        for sign in [-1, 1][: 1 + self.mirror]:
            delays = np.abs(self.sites[:, None] + sign * self.sites)
            phases = np.exp(1j * OMEGA * np.abs(self.positions[:, None] + sign * self.positions))
            couplings = sign / 2 * np.sqrt(np.outer(self.rates, self.rates)) * phases
            for delay in np.unique(delays):
                matrices[delay] = matrices.get(delay, 0) + couplings * (delays == delay)
        return DelayEquation(matrices, self.unit, start, duration, **more)

    def leaving_right(self, amplitudes, times):
        """The emitters' light as it passes the last of them."""
        total = 0
        for j, (site, x, rate) in enumerate(zip(self.sites, self.positions, self.rates)):
            for sign in [-1, 1][: 1 + self.mirror]:
                earlier = amplitudes(times - (self.sites[-1] + sign * site) * self.unit)[:, j]
                total = total - sign * np.sqrt(rate / 2) * np.exp(1j * OMEGA * sign * x) * earlier
        return total


def one_quantum_with_delays(rng):
    times, (tol, aim) = draw_run(rng), draw_tol(rng, DEFAULT)
    count = int(rng.integers(1, 4))
    line = Line(rng, times[-1], count, count == 1 or bool(rng.integers(2)))
    amplitudes = line.solve(np.eye(count)[0], times[-1])
    result = evolve(line.structure, line.emitters, "e".ljust(count, "g"), times, tol=tol)
    problem = words(emitters=count, mirror=line.mirror, delay=line.unit, duration=times[-1], tol=tol)
    yield of_populations(result, np.abs(amplitudes(times).T) ** 2, aim, problem)


def one_quantum_in_resonators(rng):
    times, (tol, aim) = draw_run(rng), draw_tol(rng, DEFAULT)
    count = int(rng.integers(1, 3))
    lines, detunings = draw_lines(rng, count, int(rng.integers(1, 4))), rng.normal(size=count)
    matrix = np.diag(np.concatenate([detunings, [d - 0.5j * w for d, w, _ in lines]]))
    matrix[count:, :count] = [g for *_, g in lines]
    matrix[:count, count:] = matrix[count:, :count].T
    poles, vectors = np.linalg.eig(matrix)
    residues = vectors[:count] * np.linalg.inv(vectors)[:, 0]
    result = evolve(green_table(lines), table_emitters(detunings), "e".ljust(count, "g"), times, tol=tol)
    problem = words(emitters=count, lines=len(lines), duration=times[-1], tol=tol)
    yield of_populations(result, np.abs(residues @ np.exp(-1j * np.outer(poles, times))) ** 2, aim, problem)
    omega = OMEGA + np.linspace(-4, 4, 17)
    x = (omega - OMEGA)[:, None]
    emitted = np.expm1(1j * (x - poles) * times[-1]) / (x - poles) @ residues.T
    exact = sum(
        np.abs(emitted @ g) ** 2 * w / (2 * np.pi) / ((x[:, 0] - d) ** 2 + w**2 / 4) for d, w, g in lines
    )
    yield of(result, "spectrum", [omega], exact, aim, problem)


def one_quantum_in_slabs(rng):
    """Films of lossy metal, from a fraction of a wavelength to a lifetime apart."""
    duration, slabs, face, wavelength = log_uniform(rng, 0.1, 5), [], 0.0, 2 * np.pi / OMEGA
    for _ in range(rng.integers(1, 4)):
        metal = mln.Drude(OMEGA * log_uniform(rng, 0.5, 5), OMEGA * log_uniform(rng, 0.01, 0.3))
        slabs.append(mln.Slab(face, face + wavelength * log_uniform(rng, 0.01, 0.2), metal))
        face = slabs[-1].stop + log_uniform(rng, wavelength, 1)
    stack = mln.Stack(slabs, mirror_left=[None, -0.5][rng.integers(2)])
    count = int(rng.integers(1, 3))
    emitters = line_emitters(-np.exp(rng.uniform(-16, -1, count)), [0] * count, [1] * count)
    start = np.eye(count)[0]
    exact, other = (oracles.bromwich(stack, emitters, start, duration, 20, reach) for reach in (1e4, 5e3))
    result = evolve(stack, emitters, "e".ljust(count, "g"), np.linspace(0, duration, 21))
    yield of_populations(
        result, exact, DEFAULT, words(slabs=len(slabs), duration=duration), np.abs(exact - other)
    )


def two_quanta_with_delays(rng):
    """The time bins reach a dozen lifetimes. The tlist goes on to the whole duration."""
    (tol, aim), delay = draw_tol(rng, DEFAULT), log_uniform(rng, 0.3, 3)
    phase, rates = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]), rng.uniform(0.7, 1.3, 2)
    distance = (np.round(delay * OMEGA / 2 / np.pi) * 2 * np.pi + phase) / OMEGA
    bins = int(np.ceil(4 * delay))
    steps = int(log_uniform(rng, 1.5 * delay, 12) / delay * bins)
    levels = [two_in_time_bins(rates, phase, distance, bins * n, steps * n)[::n] for n in (1, 2, 4, 8, 16)]
    exact, uncertainty = extrapolated(levels)
    early = np.sort(rng.choice(steps + 1, min(steps, rng.integers(3, 20)), replace=False))
    compared = early * distance / bins
    times = np.union1d(np.append(0, compared), draw_times(rng, log_uniform(rng, compared[-1], 1e4)))
    result = evolve(mln.Stack(), line_emitters([0, distance], [0, 0], rates), "ee", times, 2, tol=tol)
    true = deviation(result.populations[:, np.searchsorted(times, compared)], exact[early].T, uncertainty)
    yield Finding("populations", true, result.error, aim, words(delay=delay, duration=times[-1], tol=tol))


def _in_resonators(rng, initial, longest):
    count, times = len(initial), draw_run(rng, longest)
    lines, detunings = draw_lines(rng, count, 1), rng.choice([0, 1]) * rng.normal(size=count)
    model = DampedModes(detunings, lines, initial.count("e"))
    quanta = sum(a.dag() * a for a in model.sigmas + model.modes).diag().real
    exact = expectations(model.H, model.c_ops, model.state(initial), times, model.populations, quanta)
    problem = words(initial=initial, width=lines[0][1], duration=times[-1])
    return (green_table(lines), table_emitters(detunings), initial, times), exact, problem


def two_quanta_in_a_resonator(rng):
    question, exact, problem = _in_resonators(rng, ["ee", "ege"][rng.integers(2)], 1e4)
    tol, aim = draw_tol(rng, DEFAULT)
    yield of_populations(evolve(*question, 2, tol=tol), exact, aim, f"{problem}, tol {tol}")


def markovian_path(rng):
    """Forced, with memory from faint to plain, against the exact answer for a broad resonator."""
    times, width = draw_run(rng, 100), log_uniform(rng, 100, 1e4)
    lines = [(rng.normal() * width / 3, width, np.sqrt(width) / 2 * rng.uniform(0.7, 1.2, 2))]
    detunings = rng.normal(size=2)
    model = DampedModes(detunings, lines, 2)
    exact = expectations(model.H, model.c_ops, model.state("ee"), times, model.populations)
    result = evolve(green_table(lines), table_emitters(detunings), "ee", times, 2, "markov")
    yield of_populations(result, exact, DEFAULT, words(width=width, duration=times[-1]))


def finite_band(rng):
    times, width = draw_run(rng, 30), log_uniform(rng, 40, 600)
    count = int(rng.integers(1, 3))
    line = Line(rng, times[-1], count, count == 1 or bool(rng.integers(2)))
    band = OMEGA + width * np.array([-1, 1]) * rng.uniform(0.4, 0.6, 2)
    result = evolve(line.structure, line.emitters, "e".ljust(count, "g"), times, band=tuple(band))
    exact = np.abs(line.solve(np.eye(count)[0], times[-1])(times).T) ** 2
    yield of_populations(result, exact, DEFAULT, words(band=width, delay=line.unit, duration=times[-1]))


def three_quanta(rng):
    """Three inverted emitters within a wavelength of waveguide, where Lindblad is exact."""
    times, phases, rates = draw_run(rng, 2), np.sort(rng.uniform(0, 6, 3)), rng.uniform(0.5, 1, 3)
    sigmas = [qutip.expand_operator(qutip.destroy(2), [2] * 3, j) for j in range(3)]
    exchange = np.sqrt(np.outer(rates, rates)) / 2 * np.sin(np.abs(phases[:, None] - phases))
    H = sum(exchange[j, k] * sigmas[j].dag() * sigmas[k] for j, k in np.ndindex(3, 3))
    jumps = [
        sum(w * s for w, s in zip(np.sqrt(rates / 2) * np.exp(way * phases), sigmas)) for way in (1j, -1j)
    ]
    exact = expectations(H, jumps, qutip.basis([2] * 3, [1] * 3), times, [s.dag() * s for s in sigmas])
    band = OMEGA + np.array([-1, 1]) * min(25 / times[-1], 3e3)
    result = evolve(
        mln.Stack(), line_emitters(phases / OMEGA, [0] * 3, rates), "eee", times, 3, band=tuple(band)
    )
    yield of_populations(result, exact, DEFAULT, words(duration=times[-1]))


def rotating_wave(rng):
    """Against the whole dipole coupling to one or two lossless lines, near or far."""
    initial = ["e", "eg", "ee"][rng.integers(3)]
    frequencies = 1 + rng.choice([0, 0.01]) * rng.normal(size=len(initial))
    modes = np.array([[1.0], [rng.uniform(0.7, 1.5)], [rng.uniform(0.99, 1.01), 1.7]][rng.integers(3)])
    strength = log_uniform(rng, 0.003, 0.06)
    couplings = strength * rng.uniform(0.6, 1, (len(initial), len(modes)))
    times = draw_times(rng, log_uniform(rng, 1, 30 / strength**2))
    exact = whole_coupling(frequencies, modes, couplings, initial, times, 6)
    model = mln.TavisCummings(mln.Modes(frequencies, modes, couplings), 2)
    problem = words(initial=initial, lines=modes.round(2), g=strength, duration=times[-1])
    yield of_populations(model.evolve(initial, times, progress_bar=False), exact, DEFAULT, problem)


def coarse_table(rng):
    """A resonance, or the Van Hove peaks of a chain or a square lattice, on samples that may not resolve
    them."""
    count, g = int(log_uniform(rng, 30, 2000)), log_uniform(rng, 0.03, 0.3)
    kind, centre = ["resonance", "chain", "lattice"][rng.integers(3)], rng.uniform(-0.05, 0.05)

    def density(x):
        if kind == "chain":
            return g**2 / np.pi * (x**2 < 1) / np.sqrt(np.abs(1 - x**2))
        if kind == "lattice":
            return g**2 / np.pi**2 * special.ellipkm1(x**2 / 4.5)
        return g**2 * 0.1 / np.pi / (x**2 + 0.01)

    x, times = centre + np.linspace(-2, 2, count), draw_times(rng, log_uniform(rng, 1, 100))
    detuning = rng.choice([0, 0.3]) * rng.normal() + rng.choice([0, 1]) * (kind == "chain")
    if kind == "chain":
        modes = np.cos(np.pi * (np.arange(400) + 0.5) / 400)
        strengths = np.full(400, g**2 / 400)
    else:
        # Gauss rules on panels that crowd toward the peak give the modes of the same J.
        crowded = np.outer([-1, 0, 1], 0.1 * 0.2 ** np.arange(10))
        edges = np.union1d(np.linspace(x[0], x[-1], 41), crowded)
        nodes, weights = np.polynomial.legendre.leggauss(12)
        halves = np.diff(edges)[:, None] / 2
        modes = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        strengths = (halves * weights).ravel() * density(modes)
    matrix = np.diag(np.append(detuning, modes))
    matrix[0, 1:] = matrix[1:, 0] = np.sqrt(strengths)
    energies, vectors = np.linalg.eigh(matrix)
    exact = np.abs(np.exp(-1j * np.outer(times, energies)) @ vectors[0] ** 2) ** 2
    result = evolve(mln.SpectralDensityTable(OMEGA + x, density(x)), table_emitters([detuning]), "e", times)
    yield of_populations(result, exact, DEFAULT, words(kind=kind, samples=count, g=g, duration=times[-1]))


ROUTES = {
    "one quantum, delays": one_quantum_with_delays,
    "one quantum, resonators": one_quantum_in_resonators,
    "one quantum, metal slabs": one_quantum_in_slabs,
    "two quanta, delays": two_quanta_with_delays,
    "two quanta, a resonator": two_quanta_in_a_resonator,
    "Markovian path": markovian_path,
    "finite band": finite_band,
    "three quanta": three_quanta,
    "rotating wave": rotating_wave,
    "coarse table": coarse_table,
}
