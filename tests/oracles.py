"""Answers that share no code with the package: transfer matrices, closed forms and plain QuTiP."""

from math import factorial

import numpy as np
import qutip
from scipy import integrate


def wavenumber(stack, x, omega):
    inside = [slab.material for slab in stack.slabs if slab.start <= x <= slab.stop]
    material = inside[0] if inside else stack.background
    return (
        omega
        if material is None
        else omega * np.sqrt(material(omega if np.imag(omega).any() else np.real(omega)) + 0j)
    )


def green(stack, x, y, omega):
    """G(x, y) for a 1D array of frequencies."""
    omega = np.asarray(omega, complex)
    faces = [face for slab in stack.slabs for face in (slab.start, slab.stop) if np.isfinite(face)]
    low, high = min(x, y), max(x, y)

    def solution(mirror, outside, direction, stop):
        start = outside if mirror is None else mirror
        far = wavenumber(stack, -direction * np.inf, omega)
        u, slope = (1 + 0 * omega, -1j * direction * far) if mirror is None else (0 * omega, omega)
        between = [face for face in faces if min(start, stop) < face < max(start, stop)]
        path = sorted([start, stop, *between], reverse=bool(start > stop))
        for a, b in zip(path, path[1:]):
            k = wavenumber(stack, (a + b) / 2, omega)
            cos, sin = np.cos(k * (b - a)), np.sin(k * (b - a))
            u, slope = cos * u + sin / k * slope, cos * slope - k * sin * u
        return u, slope

    left, left_slope = solution(stack.mirror_left, min([low, *faces]), 1, low)
    far, _ = solution(stack.mirror_right, max([high, *faces]), -1, high)
    right, right_slope = solution(stack.mirror_right, max([high, *faces]), -1, low)
    return left * far / (left_slope * right - left * right_slope)


def frequency_rule(band, panels, order=12):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    edges = np.linspace(*band, panels + 1)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def spectral_density(stack, emitters, omega):
    rows = [
        [a.dipole * np.conj(b.dipole) * green(stack, a.position, b.position, omega).imag for b in emitters]
        for a in emitters
    ]
    return np.moveaxis(np.array(rows) * omega**2 / np.pi, 2, 0)


def mirror_echo(times, rate, delay, phase):
    """The amplitude of an emitter before a mirror, for a flat and unlimited band."""
    total = np.zeros(len(times), complex)
    for n in range(int(times[-1] / delay) + 1):
        age = np.maximum(times - n * delay, 0)
        total += (rate / 2 * np.exp(1j * phase) * age) ** n / factorial(n) * np.exp(-rate * age / 2)
    return total


def hamiltonian(modes, own_frequencies, sigmas, photons):
    frame = np.mean(own_frequencies)
    head = np.diag(own_frequencies - frame) + modes.out_of_band
    total = sum(head[j, k] * a.dag() * b for j, a in enumerate(sigmas) for k, b in enumerate(sigmas))
    for mode, (frequency, b) in enumerate(zip(modes.frequencies, photons)):
        coupling = sum(g * sigma.dag() * b for g, sigma in zip(modes.couplings[:, mode], sigmas))
        total += (frequency - frame) * b.dag() * b + coupling + coupling.dag()
    return total


class TensorModel:
    """The model on QuTiP's full tensor product."""

    def __init__(self, modes, own_frequencies, quanta):
        self.count = len(own_frequencies)
        dims = [2] * self.count + [quanta + 1] * len(modes)
        lowering = [qutip.expand_operator(qutip.destroy(size), dims, site) for site, size in enumerate(dims)]
        self.sigmas, self.photons = lowering[: self.count], lowering[self.count :]
        self.H = hamiltonian(modes, own_frequencies, self.sigmas, self.photons)
        self.vacuum = qutip.basis(dims[self.count :], [0] * len(modes))

    def state(self, state):
        return qutip.tensor(state, self.vacuum if state.isket else self.vacuum.proj())

    def reduce(self, state):
        return state.ptrace(range(self.count))

    def emitter_states(self, state, times):
        energies, vectors = np.linalg.eigh(self.H.full())
        start = self.state(state)
        for time in times:
            step = qutip.Qobj((vectors * np.exp(-1j * energies * time)) @ vectors.conj().T, dims=self.H.dims)
            yield self.reduce(step * start if start.isket else step * start * step.dag())


def self_energy(stack, emitters, omega):
    rows = [
        [a.dipole * np.conj(b.dipole) * green(stack, a.position, b.position, omega) for b in emitters]
        for a in emitters
    ]
    return -np.moveaxis(np.array(rows) * omega**2, 2, 0)


def bromwich(stack, emitters, start, duration, steps, reach):
    """Populations [j, t] of one quantum at steps + 1 even times, by a trapezoid rule above the real axis."""
    own, period, damping = np.array([e.frequency for e in emitters]), 8 * duration, 2 / duration
    size = 8 * steps * int(np.ceil(reach * period / np.pi / (8 * steps)))
    x = 2 * np.pi * np.fft.fftfreq(size, period / size)
    z = x + 1j * damping
    sigma = self_energy(stack, emitters, own.mean() + z)
    matrices = z[:, None, None] * np.eye(len(own)) - np.diag(own - own.mean()) - sigma
    exact = np.linalg.solve(matrices, np.broadcast_to(start, (size, len(own)))[..., None])[..., 0]
    # Two terms of the expansion in 1/z are taken out, and put back in closed form.
    second, pole = (
        (np.diag(own - own.mean()) + sigma.mean(axis=0) + 1j * np.eye(len(own))) @ start,
        z[:, None] + 1j,
    )
    rest = 1j * (exact - start / pole - second / pole**2)
    times = np.linspace(0, duration, steps + 1)[:, None]
    values = np.fft.fft(rest, axis=0)[:: size // (8 * steps)][: steps + 1] / period * np.exp(damping * times)
    return np.abs(values + (start - 1j * second * times) * np.exp(-times)).T ** 2


def cascade(system, channel, others, envelope, photons, start, times, e_ops):
    """A Fock pulse by plain QuTiP: a source cavity that holds the photons empties into `channel`.

    `e_ops` takes the lift of an operator and the operator of the light that passes, and returns observables.
    """
    fine = np.linspace(times[0], times[-1], 20001)
    power = np.abs(envelope(fine)) ** 2
    left = 1 - (np.cumsum(power) - (power + power[0]) / 2) * (fine[1] - fine[0])
    rate = qutip.coefficient(envelope(fine) / np.sqrt(np.maximum(left, 0) + 1e-9), tlist=fine)

    def lift(operator):
        return qutip.tensor(qutip.qeye(photons + 1), operator)

    source = qutip.QobjEvo([qutip.tensor(qutip.destroy(photons + 1), qutip.qeye_like(system)), rate])
    feed = 0.5j * source.dag() * lift(channel)
    out, options = source + lift(channel), {"atol": 1e-10, "rtol": 1e-8, "max_step": 0.02, "nsteps": 10**7}
    state = qutip.tensor(qutip.basis(photons + 1, photons), start)
    return qutip.mesolve(
        lift(system) + feed + feed.dag(),
        state,
        times,
        [out, *map(lift, others)],
        e_ops=e_ops(lift, out),
        options=options,
    ).expect


class Waveguide:
    """A system at the origin of a waveguide, in which its `lowering` decays at the rate one, by plain QuTiP.

    `pulses` maps a port to an envelope and its photons, which a source cavity gives off. `laser` is the
    coherent amplitude from the left, as a function of time. `light` maps a port to what leaves there.
    """

    def __init__(self, H, lowering, jumps, times, pulses=None, laser=None):
        pulses = pulses or {}
        self.times, self.photons = times, [photons for _, photons in pulses.values()]
        factors = [qutip.qeye(n + 1) for n in self.photons]
        self.lift = lambda operator: qutip.tensor(*factors, operator)
        self.H, self.light = qutip.QobjEvo(self.lift(H)), {}
        fine = np.linspace(times[0], times[-1], 20001)
        for port, opposite in ("left", "right"), ("right", "left"):
            channel, incoming = self.lift(lowering / np.sqrt(2)), qutip.QobjEvo(0 * self.lift(H))
            if port == "left" and laser:
                incoming += qutip.QobjEvo([self.lift(qutip.qeye_like(H)), laser])
                self.H += 0.5j * (incoming.dag() * channel - channel.dag() * incoming)
            if port in pulses:
                envelope, photons = pulses[port]
                power = np.abs(envelope(fine)) ** 2
                left = 1 - (np.cumsum(power) - (power + power[0]) / 2) * (fine[1] - fine[0])
                rate = qutip.coefficient(envelope(fine) / np.sqrt(np.maximum(left, 0) + 1e-9), tlist=fine)
                own = list(factors)
                own[list(pulses).index(port)] = qutip.destroy(photons + 1)
                source = qutip.QobjEvo([qutip.tensor(*own, qutip.qeye_like(H)), rate])
                self.H += 0.5j * (source.dag() * channel - channel.dag() * source)
                # The laser passes the source untouched. This undoes its drive through their common jump.
                self.H += 0.5j * (source.dag() * incoming - incoming.dag() * source)
                incoming += source
            self.light[opposite] = incoming + channel
        self.jumps = [*self.light.values(), *map(self.lift, jumps)]

    def states(self, start):
        """Of the sources and the system."""
        sources = [qutip.fock_dm(n + 1, n) for n in self.photons]
        state = qutip.tensor(*sources, start.proj() if start.isket else start)
        options = {"atol": 1e-10, "rtol": 1e-8, "max_step": 0.05, "nsteps": 10**7}
        return qutip.mesolve(self.H, state, self.times, self.jumps, options=options).states

    def flux(self, port, states):
        lights = map(self.light[port], self.times)
        return np.array([qutip.expect(b.dag() * b, state) for b, state in zip(lights, states)]).real


def array_in_vacuum(atoms, excited, times):
    """Populations [j, t] of like atoms in 3D, the first one or two excited, from the dipole's field."""
    omega, dipole, count = atoms[0].frequency, np.array(atoms[0].dipole), len(atoms)
    gaps = np.array([[np.subtract(a.position, b.position) for b in atoms] for a in atoms])
    x = omega * np.linalg.norm(gaps, axis=2) + np.eye(count)
    along = (omega * gaps @ dipole / x) ** 2 / (dipole @ dipole)
    field = np.exp(1j * x) / x * (1 - along + (1 - 3 * along) * (1j * x - 1) / x**2)
    matrix = -(omega**3) * (dipole @ dipole) / (4 * np.pi) * np.where(np.eye(count), 2j / 3, field)
    pair, single = np.zeros((2, count, count), complex)
    pair[0, 1] = pair[1, 0] = excited == 2
    single[0, 0] = excited == 1

    def change(_, values):
        pair, single = values.reshape(2, count, count)
        moved = -1j * (matrix @ pair + pair @ matrix) * (1 - np.eye(count))
        fed = pair @ (-2 * matrix.imag) @ pair.conj().T
        return np.ravel([moved, fed - 1j * (matrix @ single - single @ matrix.conj().T)])

    run = integrate.solve_ivp(
        change, times[[0, -1]], np.ravel([pair, single]), "DOP853", times, rtol=1e-9, atol=1e-11
    )
    pair, single = run.y.reshape(2, count, count, -1)
    return (np.abs(pair) ** 2).sum(axis=1) + np.einsum("jjt->jt", single).real


def evenly_spaced_line(start, delay, phase, steps):
    """Amplitudes [j, n] at n·delay of emitters with the rate 1 on an ideal line, by the method of steps.

    In each step, c·exp(t/2) is a polynomial, whose slope is given by those of earlier steps.
    """
    count = len(start)
    degrees = np.arange(steps + 1)
    series = np.zeros((steps + 1, count, steps + 1), complex)
    series[0, :, 0] = start
    for n in range(1, steps + 1):
        series[n, :, 0] = series[n - 1] @ delay**degrees * np.exp(-delay / 2)
        for apart in range(1, min(n + 1, count)):
            coupling = -np.exp(1j * phase * apart) / 2 * (np.eye(count, k=apart) + np.eye(count, k=-apart))
            series[n, :, 1:] += coupling @ series[n - apart, :, :-1] / degrees[1:]
    return series[:, :, 0].T
