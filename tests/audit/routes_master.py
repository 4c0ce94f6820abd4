"""What only the master equation with pseudomodes solves: parts that combine, many quanta, steady states."""

import numpy as np
import oracles
import qutip
from scipy import linalg

import qutip_mln as mln

from .findings import Finding, deviation, log_uniform
from .problems import draw_lines, draw_run, draw_tol, green_table, table_emitters, words
from .routes_decay import of, of_populations
from .routes_light import DRIVEN, PRECISE, Cavity
from .solvers import DampedModes, expectations


def combined_light(rng):
    """A photon on a dephasing emitter in a cavity, with another from the far side or with a laser."""
    (tol, aim), has_laser = draw_tol(rng, DRIVEN), bool(rng.integers(2))
    cavity, width, detuning = Cavity(rng, 6 if has_laser else 2), log_uniform(rng, 0.3, 2), rng.normal()
    kappa, line, model = cavity.kappa, cavity.atom.frequency, cavity.exact
    compared = np.append(0, np.sort(rng.uniform(4 * width, 10 * width + 4, 6)))
    times = np.append(compared, compared[-1] * log_uniform(rng, 1.01, 30))

    def pulse(centre, port):
        def envelope(t):
            return (
                np.exp(-((t - centre) ** 2) / (4 * width**2) - 1j * detuning * t)
                / (2 * np.pi * width**2) ** 0.25
            )

        given = mln.Pulse.gaussian(centre / kappa, width / kappa, line + detuning * kappa, port=port)
        return given, {port: (envelope, 1)}

    light, pulses = pulse(7 * width, "left")
    if has_laser:
        amplitude = log_uniform(rng, 0.02, 0.3)
        other = mln.Laser(
            line, amplitude=lambda t: amplitude * kappa**0.5 * np.exp(-((t * kappa / width - 7) ** 2) / 4)
        )
        same = {"pulses": pulses, "laser": lambda t: amplitude * np.exp(-((t / width - 7) ** 2) / 4)}
    else:
        other, second = pulse(rng.uniform(7, 9) * width, "right")
        same = {"pulses": pulses | second}
    # To the mode of a cavity, the light that a mirror reflects is what passes an emitter in a waveguide.
    exact = oracles.Waveguide(model.H, model.modes[0], model.c_ops[1:], compared, **same)
    states = exact.states(model.state("g"))
    given = {"light": [light, other], "c_ops": cavity.jumps, "tol": tol, "progress_bar": False}
    result = mln.compare(cavity.stack, [cavity.atom], "g", times / kappa, **given).non_markovian
    problem = words(laser=has_laser, g=cavity.g, width=width, duration=times[-1], tol=tol)
    true = deviation(result.populations[0, :-1], qutip.expect(exact.lift(model.populations[0]), states), 3e-6)
    yield Finding("populations", true, result.error, aim, problem)
    flux = kappa * exact.flux("right", states)
    true = deviation(result.flux("left")[:-1], flux, 2e-5 * kappa)
    yield Finding("flux", true, result.error_of("flux", "left"), 10 * aim * flux.max(), problem)


def inverted_emitters(rng):
    """In a resonator, which may be so broad that its fit takes no mode."""
    (tol, aim), count, times = draw_tol(rng, DRIVEN), 3, draw_run(rng, 1e3)
    width, detunings = log_uniform(rng, 1, 3e5), rng.normal(size=count) * rng.integers(2)
    detunings -= detunings.mean()
    lines = [(rng.normal() * min(width, 1e3) / 3, width, np.sqrt(width) / 2 * rng.uniform(0.5, 1.3, count))]
    initial = "e" * count
    model = DampedModes(detunings, lines, 3)
    quanta = sum(a.dag() * a for a in model.sigmas + model.modes).diag().real
    exact = expectations(model.H, model.c_ops, model.state(initial), times, model.populations, quanta)
    question = green_table(lines), table_emitters(detunings), initial, times
    result = mln.compare(*question, method="pseudomodes", tol=tol, progress_bar=False).non_markovian
    problem = words(emitters=count, width=width, modes=result.stats["modes"], duration=times[-1], tol=tol)
    # The other answer makes the rotating-wave approximation too, which is poor on so broad a line.
    reported = result.error - result.stats["errors"]["rotating wave"]
    yield Finding("populations", deviation(result.populations, exact), reported, aim, problem)


def steady_cavity(rng):
    (tol, aim), cavity = draw_tol(rng, DRIVEN), Cavity(rng, 13)
    amplitude, detuning = log_uniform(rng, 0.01, 0.6), rng.normal()
    kappa, model, b, taus = cavity.kappa, cavity.exact, cavity.light, np.array([0, 1.0, 4.0])
    quanta = model.populations[0] + model.modes[0].dag() * model.modes[0]
    H, detunings = model.H - detuning * quanta + amplitude * (b + b.dag()), rng.normal(size=3) * 2
    with qutip.CoreOptions(auto_tidyup=False):
        state = qutip.steadystate(H, model.c_ops)
        flux, change = qutip.expect(b.dag() * b, state), b - qutip.expect(b, state)
        after = b * state * b.dag() / flux
        pairs = qutip.mesolve(H, after, taus, model.c_ops, e_ops=[b.dag() * b], options=PRECISE).expect[0]
        generator, start = qutip.liouvillian(H, model.c_ops).full(), (change * state).full().ravel("F")
    columns = [linalg.solve(1j * x * np.eye(len(start)) - generator, start) for x in detunings]
    spectrum = (columns @ change.full().ravel("F").conj()).real / np.pi
    laser = mln.Laser(cavity.atom.frequency + detuning * kappa, amplitude=amplitude * np.sqrt(kappa))
    steady = mln.steady_state(cavity.stack, [cavity.atom], light=laser, c_ops=cavity.jumps, tol=tol)
    problem = words(g=cavity.g, amplitude=amplitude, dephasing=cavity.dephasing, tol=tol)
    yield of_populations(steady, qutip.expect(model.populations[0], state), aim, problem, 1e-9)
    yield of(steady, "flux", [], flux * kappa, aim, problem, 1e-14 * kappa)
    yield of(steady, "g2", [taus / kappa], pairs.real / flux, aim, problem, 1e-11 / flux)
    yield of(steady, "spectrum", [laser.frequency + detunings * kappa], spectrum, aim, problem, 1e-14)


def steady_lines(rng):
    """Several resonances under a drive in H, of which the fit may drop some."""
    (tol, aim), rabi, dephasing = draw_tol(rng, DRIVEN), log_uniform(rng, 1e-3, 1), log_uniform(rng, 0.01, 1)
    lines = [(d, w + 2, g * 0.1**n) for n, (d, w, g) in enumerate(draw_lines(rng, 1, 2))]

    def exact(photons):
        model = DampedModes([0.0], lines, photons)
        H = model.H + rabi * (model.sigmas[0] + model.sigmas[0].dag()) / 2
        state = qutip.steadystate(H, [*model.c_ops, np.sqrt(dephasing) * model.populations[0]])
        return qutip.expect(model.populations[0], state)

    given = {"H": rabi / 2 * qutip.sigmax(), "c_ops": [np.sqrt(dephasing) * qutip.num(2)], "tol": tol}
    steady, best = mln.steady_state(green_table(lines), table_emitters([0.0]), **given), exact(4)
    yield of_populations(
        steady, best, aim, words(rabi=rabi, dephasing=dephasing, tol=tol), abs(best - exact(3))
    )


ROUTES = {
    "pulses and lasers together": combined_light,
    "inverted emitters": inverted_emitters,
    "steady state, a cavity": steady_cavity,
    "steady state, several lines": steady_lines,
}
