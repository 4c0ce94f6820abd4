"""What several routes draw. Times are in lifetimes."""

import numpy as np

import qutip_mln as mln

from .findings import draw_times, log_uniform

OMEGA = 2e6 * np.pi
DIPOLE = 1e-12
"""Of the emitters of a `green_table`. Their decay with no structure is then negligible."""


def draw_run(rng, longest=1e4):
    return draw_times(rng, log_uniform(rng, 0.01, longest))


def draw_tol(rng, default):
    """The argument, and the error that it stands for."""
    tol = [None, None, 1e-3, 1e-4][rng.integers(4)]
    return tol, tol or default


def draw_lines(rng, emitters, count):
    """The detuning, the full width and the couplings of some resonances, from weak coupling to strong."""
    lines = []
    for _ in range(count):
        width = log_uniform(rng, 0.1, 30)
        couplings = (
            np.sqrt(width / count) / 2 * rng.uniform(0.5, 1.3, emitters) * rng.choice([-1, 1], emitters)
        )
        lines.append((rng.choice([0, 1]) * rng.normal() * (1 + width) / 2, width, couplings))
    return lines


def green_table(lines, frequency=OMEGA):
    """For emitters with unit dipoles. It is sampled so finely that it is the model of `DampedModes`."""
    reach = frequency / 2
    x = np.unique([d + w * np.sinh(np.linspace(-1, 1, 701) * np.arcsinh(reach / w)) for d, w, _ in lines])
    x = x[np.diff(x, prepend=-np.inf) > 1e-3 * min(w for _, w, _ in lines)]
    omega = frequency + x
    sigma = sum(np.outer(g, g) / (omega - frequency - d + 0.5j * w)[:, None, None] for d, w, g in lines)
    return mln.GreenTable(omega, -sigma / omega[:, None, None] ** 2 / DIPOLE**2)


def table_emitters(detunings):
    return [mln.Emitter(float(j), OMEGA + delta, DIPOLE) for j, delta in enumerate(detunings)]


def line_emitters(positions, detunings, rates):
    """In an ideal waveguide."""
    return [
        mln.Emitter(x, OMEGA + d, np.sqrt(rate / OMEGA)) for x, d, rate in zip(positions, detunings, rates)
    ]


def words(**values):
    return ", ".join(
        f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in values.items()
    )
