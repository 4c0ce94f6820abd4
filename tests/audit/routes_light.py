"""Light that comes in: pulses, drives and lasers; and the light that leaves."""

import numpy as np
import oracles
import qutip
from scipy import integrate, linalg

import qutip_mln as mln

from .findings import Finding, deviation, draw_times, log_uniform
from .problems import OMEGA, draw_lines, draw_run, draw_tol, green_table, line_emitters, table_emitters, words
from .routes_decay import DEFAULT, Line, evolve, of, of_populations
from .solvers import DampedModes, expectations

DRIVEN = 2e-3
"""The error that the routes with pseudomodes stay below, if `tol` is not given."""
PRECISE = {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**8, "method": "vern9"}


def one_photon_pulse(rng):
    """A Gaussian or a square pulse on emitters a delay apart."""
    (tol, aim), count = draw_tol(rng, DEFAULT), int(rng.integers(1, 3))
    duration = log_uniform(rng, 10, 1e4)
    line, detuning = Line(rng, duration, count, False), rng.choice([0, 1]) * rng.normal()
    is_square, width = rng.uniform() < 0.25, log_uniform(rng, 0.1, 3)
    if is_square:
        first, last = line.unit * np.array([1, 1 + np.ceil(width / line.unit)])
        pulse = mln.Pulse(([first, last], [1, 1]), OMEGA + detuning)
    else:
        first = 9 * width + log_uniform(rng, 0.1, min(duration, 300) / 2)
        pulse = mln.Pulse.gaussian(first, width, OMEGA + detuning)

    def envelope(t):
        if is_square:
            return (t > first) * (t < last) * np.exp(-1j * detuning * t) / np.sqrt(last - first)
        return (
            np.exp(-((t - first) ** 2) / (4 * width**2) - 1j * detuning * t) / (2 * np.pi * width**2) ** 0.25
        )

    def source(t):
        phases = np.sqrt(line.rates / 2) * np.exp(1j * OMEGA * line.positions)
        return -phases * envelope(t[:, None] - line.sites * line.unit)

    arrival = first + line.sites[0] * line.unit
    times = np.union1d(draw_times(rng, duration + arrival), arrival + width * rng.uniform(0, 3, 4))
    amplitudes = line.solve(np.zeros(count), times[-1], source=source, longest=max(width, times[-1] / 1e5))
    result = evolve(line.structure, line.emitters, "g" * count, times, pulse=pulse, tol=tol)
    problem = words(square=is_square, width=width, emitters=count, duration=times[-1], tol=tol)
    yield of_populations(result, np.abs(amplitudes(times).T) ** 2, aim, problem)
    if not is_square:
        passing = envelope(times - line.sites[-1] * line.unit) + line.leaving_right(amplitudes, times)
        yield of(result, "flux", ["right"], np.abs(passing) ** 2, 10 * aim, problem)


def two_photon_pulse(rng):
    (tol, aim), width, detuning = (
        draw_tol(rng, DEFAULT),
        log_uniform(rng, 0.2, 2),
        rng.choice([0, 1]) * rng.normal(),
    )
    centre, sigma = 7 * width, qutip.destroy(2)
    compared = np.append(0, np.sort(rng.uniform(centre - 2 * width, centre + 4 * width, 8)))
    times = np.union1d(compared, draw_times(rng, log_uniform(rng, compared[-1], 1e4)))

    def envelope(t):
        return np.exp(-((t - centre) ** 2) / (4 * width**2)) / (2 * np.pi * width**2) ** 0.25

    def observables(lift, out):
        return [lift(qutip.num(2)), out.dag() * out]

    half, start = sigma / np.sqrt(2), qutip.basis(2, 0)
    exact = oracles.cascade(-detuning * qutip.num(2), half, [half], envelope, 2, start, compared, observables)
    pulse = mln.Pulse.gaussian(centre, width, OMEGA + detuning, photons=2)
    result = evolve(mln.Stack(), line_emitters([0], [0], [1]), "g", times, 2, pulse=pulse, tol=tol)
    rows, problem = np.searchsorted(times, compared), words(width=width, duration=times[-1], tol=tol)
    yield Finding(
        "populations", deviation(result.populations[0, rows], exact[0], 1e-6), result.error, aim, problem
    )
    true = deviation(result.flux("right")[rows], exact[1].real, 1e-5)
    yield Finding("flux", true, result.error_of("flux", "right"), 10 * aim * exact[1].real.max(), problem)


def driven_resonators(rng):
    """A steady or a pulsed drive, with or without dephasing."""
    tol, aim = draw_tol(rng, DRIVEN)
    is_pulse, rabi = bool(rng.integers(2)), log_uniform(rng, 0.05, 2)
    lines, dephasing = draw_lines(rng, 1, 1), rng.choice([0, log_uniform(rng, 0.01, 1)])
    photons = 4 + int(3 * rabi / abs(lines[0][2][0]))
    times = draw_run(rng, 30 if is_pulse or photons > 10 else 1e4)
    centre, width = rng.uniform(0, times[-1]), log_uniform(rng, 1e-2, 1) * min(times[-1], 3)

    def pulse(t):
        return np.exp(-((t - centre) ** 2) / (2 * width**2)) * max(rabi, 0.5 / width)

    def exact(photons):
        model = DampedModes([0.0], lines, photons)
        drive, jumps = (
            (model.sigmas[0] + model.sigmas[0].dag()) / 2,
            [np.sqrt(dephasing) * model.populations[0]],
        )
        question = model.c_ops + jumps, model.state("g"), times, model.populations
        if times[-1] > 30:
            return expectations(model.H + rabi * drive, *question)
        H = [model.H, [drive, pulse]] if is_pulse else model.H + rabi * drive
        options = PRECISE | {"max_step": width}
        return np.array(
            qutip.mesolve(H, question[1], times, question[0], e_ops=question[3], options=options).expect
        )

    H = qutip.QobjEvo([qutip.sigmax() / 2, pulse]) if is_pulse else rabi / 2 * qutip.sigmax()
    jumps = [np.sqrt(dephasing) * qutip.num(2)]
    question = green_table(lines), table_emitters([0.0]), "g", times
    result = mln.compare(*question, H=H, c_ops=jumps, tol=tol, progress_bar=False).non_markovian
    best = exact(photons + 3)
    problem = words(pulse=is_pulse, rabi=rabi, width=lines[0][1], duration=times[-1], tol=tol)
    yield of_populations(result, best, aim, problem, np.abs(best - exact(photons + 1)).max())


def dephased_lines(rng):
    """Several resonances, of which the fit may drop some."""
    (tol, aim), count, times = draw_tol(rng, DRIVEN), int(rng.integers(1, 3)), draw_run(rng)
    lines = [(d, w, g * 0.1**n) for n, (d, w, g) in enumerate(draw_lines(rng, count, 3))]
    dephasing = log_uniform(rng, 0.01, 3)
    detunings = np.array([0.3, -0.3][:count]) * (count - 1)
    initial, dims = "e".ljust(count, "g"), [2] * count
    model = DampedModes(detunings, lines, 1)
    quanta = sum(a.dag() * a for a in model.sigmas + model.modes).diag().real
    jumps = model.c_ops + [np.sqrt(dephasing) * number for number in model.populations]
    exact = expectations(model.H, jumps, model.state(initial), times, model.populations, quanta)
    jumps = [np.sqrt(dephasing) * qutip.expand_operator(qutip.num(2), dims, j) for j in range(count)]
    question = green_table(lines), table_emitters(detunings), initial, times
    result = mln.compare(*question, c_ops=jumps, tol=tol, progress_bar=False).non_markovian
    yield of_populations(
        result, exact, aim, words(emitters=count, dephasing=dephasing, duration=times[-1], tol=tol)
    )


class Cavity:
    """An emitter between two thin mirrors of a finesse of a million, and the Jaynes–Cummings model of it."""

    def __init__(self, rng, photons):
        self.stack = mln.Stack([mln.Slab(x, x + 1e-9, mln.Dielectric(1e12)) for x in (-1e-9, 1.0)])
        (pole,) = mln.resonances(self.stack, (3, 3.3))
        self.kappa, self.g, detuning = (
            -2 * pole.imag,
            log_uniform(rng, 0.2, 3),
            rng.choice([0, 1]) * rng.normal(),
        )
        self.atom = mln.Emitter(
            0.5, pole.real + detuning * self.kappa, self.g * self.kappa / np.sqrt(pole.real)
        )
        # On the line Σ = −2i·g²/κ. The field reaches into the mirrors, which makes g a little smaller.
        (peak,) = oracles.self_energy(self.stack, [self.atom], np.array([pole.real])).ravel()
        self.g = np.sqrt(-peak.imag / self.kappa / 2)
        self.dephasing = rng.choice([0, log_uniform(rng, 0.01, 1)])
        self.jumps = [np.sqrt(self.dephasing * self.kappa) * qutip.num(2)]
        self.exact = DampedModes([0.0], [(-detuning, 1.0, [self.g])], photons)
        self.exact.c_ops.append(np.sqrt(self.dephasing) * self.exact.populations[0])
        self.light = self.exact.modes[0] / np.sqrt(2)

    def model(self):
        return mln.PseudomodeModel(mln.find_pseudomodes(self.stack, [self.atom], progress_bar=False))


def steady_light(rng):
    cavity, amplitude = Cavity(rng, 14), log_uniform(rng, 0.03, 0.5)
    exact, b, taus = cavity.exact, cavity.light, np.array([0, 1.0, 4.0])
    H = exact.H + amplitude * (b + b.dag())
    with qutip.CoreOptions(auto_tidyup=False):
        state = qutip.steadystate(H, exact.c_ops)
        flux, after = qutip.expect(b.dag() * b, state), b * state * b.dag()
        pairs = qutip.mesolve(
            H, after / flux, taus, exact.c_ops, e_ops=[b.dag() * b], options=PRECISE
        ).expect[0]
    lit = cavity.model().drive("left", amplitude * np.sqrt(cavity.kappa))
    light = lit.steady_light("right", c_ops=cavity.jumps)
    problem = words(g=cavity.g, amplitude=amplitude, dephasing=cavity.dephasing)
    yield of(light, "flux", [], flux * cavity.kappa, DRIVEN, problem, 1e-14 * cavity.kappa)
    yield of(light, "g2", [taus / cavity.kappa], pairs.real / flux, DRIVEN, problem, 1e-11 / flux)


def photon_source(rng):
    """One quantum, for which the double integral is a Lyapunov equation."""
    cavity = Cavity(rng, 1)
    exact, b = cavity.exact, cavity.light.full()
    generator = qutip.liouvillian(exact.H, exact.c_ops).full() - 1e-11 * np.eye(16)
    start, lower = exact.state("e").proj().full().ravel("F"), np.kron(np.eye(4), b)
    start[0] -= 1  # The ground state sends no light.
    efficiency = -(b.conj().T @ b).ravel() @ np.linalg.solve(generator, start)
    states = linalg.solve_continuous_lyapunov(generator, -np.outer(start, start.conj()))
    fields = linalg.solve_continuous_lyapunov(generator, -lower @ states @ lower.conj().T)
    overlap = 2 * b.conj().ravel("F") @ fields @ b.ravel("F") / efficiency**2
    slowest = np.sort(-np.linalg.eigvals(generator).real)[1]
    times = np.linspace(0, rng.uniform(3, 12) / slowest / cavity.kappa, 41)
    if rng.integers(2):
        source = cavity.model().photon_source("right", "e", times, c_ops=cavity.jumps)
    else:
        source = mln.photon_source(cavity.stack, [cavity.atom], "e", "right", c_ops=cavity.jumps)
    problem = words(g=cavity.g, dephasing=cavity.dephasing, lifetimes=times[-1] * slowest * cavity.kappa)
    yield of(source, "efficiency", [], efficiency.real, DRIVEN, problem)
    yield of(source, "indistinguishability", [], overlap.real, DRIVEN, problem)


def pulsed_source(rng):
    """A laser pulse on an emitter in a waveguide. The pairs come from counting its jumps."""
    width, area, dephasing = log_uniform(rng, 1e-4, 0.5), rng.uniform(0.5, 2) * np.pi, rng.uniform(0, 0.5)
    centre, sigma = 8 * width + rng.uniform(0, 2), qutip.destroy(2)

    def envelope(t):
        return np.exp(-((t - centre) ** 2) / (2 * width**2)) / (width * np.sqrt(2 * np.pi))

    # The states ρ, ∫σρσ† and their counts obey a chain of equations. After the pulse, all that is excited
    # decays.
    jumps = [sigma, np.sqrt(dephasing) * qutip.num(2)]
    free, jump = qutip.liouvillian(None, jumps).full(), qutip.to_super(sigma).full()
    chain = np.kron(np.eye(3), free) + np.kron(np.eye(3, k=-1), jump)
    drive = np.kron(np.eye(3), qutip.liouvillian(area / 2 * qutip.sigmax()).full())
    span = centre + 8 * width * np.array([-1, 1])
    run = integrate.solve_ivp(
        lambda t, y: (chain + envelope(t) * drive) @ y,
        span,
        np.eye(12)[0] + 0j,
        "DOP853",
        rtol=1e-10,
        atol=1e-13,
    )
    moments = (linalg.expm(60 * chain) @ run.y[:, -1]).reshape(3, 4)[:, ::3].sum(axis=1).real
    times = draw_times(rng, span[1] + rng.uniform(12, 30))
    model = mln.PseudomodeModel(mln.find_pseudomodes(mln.Stack(), line_emitters([0], [0], [1])))
    if rng.integers(2):
        lit = model.drive("left", envelope, area=area, tlist=times)
        source = lit.photon_source("right", "g", times, c_ops=jumps[1:])
    else:
        given = {"light": mln.Laser(OMEGA, amplitude=envelope, area=area), "c_ops": jumps[1:]}
        source = mln.photon_source(mln.Stack(), model.pseudomodes.emitters, "g", "right", **given)
    problem = words(width=width, area=area, times=len(times))
    yield of(source, "efficiency", [], moments[1] / 2, DRIVEN, problem)
    yield of(source, "purity", [], 1 - 2 * moments[2] / moments[1] ** 2, DRIVEN, problem)


def weak_laser(rng):
    """Emitters within a wavelength of waveguide, against the amplitudes of one and of two quanta."""
    count = int(rng.integers(1, 5))
    phases, rates = np.sort(rng.uniform(0, 6, count)), rng.uniform(0.5, 1.5, count)
    detunings, laser = rng.normal(size=count), rng.normal()
    sigmas = [qutip.expand_operator(qutip.destroy(2), [2] * count, j).full() for j in range(count)]
    matrix = np.diag(detunings - laser) - 0.5j * np.sqrt(np.outer(rates, rates)) * np.exp(
        1j * np.abs(phases[:, None] - phases)
    )
    H = sum(matrix[j, k] * sigmas[j].T @ sigmas[k] for j, k in np.ndindex(count, count))
    H[0, 0] = 1  # The ground state is never solved for.
    back = sum(w * sigma for w, sigma in zip(np.sqrt(rates / 2) * np.exp(1j * phases), sigmas))
    one = -np.linalg.solve(H, back.T[:, 0])
    two = -np.linalg.solve(H, back.T @ one)
    reflectance = abs(back[0] @ one) ** 2
    emitters = line_emitters(phases / OMEGA, detunings, rates)
    light, problem = mln.scattering(mln.Stack(), emitters, OMEGA + laser), words(emitters=count)
    yield of(light, "reflectance", [], reflectance, DEFAULT, problem)
    yield of(light, "g2", [0.0, "left"], abs(back[0] @ back @ two) ** 2 / reflectance**2, DRIVEN, problem)


ROUTES = {
    "one-photon pulse": one_photon_pulse,
    "two-photon pulse": two_photon_pulse,
    "driven resonator": driven_resonators,
    "dephasing, several lines": dephased_lines,
    "steady light": steady_light,
    "photon source": photon_source,
    "pulsed source": pulsed_source,
    "weak laser": weak_laser,
}
