"""Three problems that no peer reaches. All start from the geometry."""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import heading, measure, report

import qutip_mln as mln

WAVELENGTH = 2 * np.pi / 50
LONG_TIMES, SHORT_TIMES = np.linspace(0, 205, 206), np.linspace(0, 15, 151)
PAIR = [mln.Emitter(x, 50.0, 0.02) for x in (0, 1.25 * WAVELENGTH)]
ARRAY = [mln.Emitter(x, 50.0, 0.02) for x in np.linspace(0, 20 * WAVELENGTH, 200)]
DELAYED = 40
DELAY = 0.25
"""Between neighbours, in lifetimes."""
OPTICAL = (2e6 + 0.5) * np.pi / DELAY
DELAY_TIMES = DELAY * np.arange(81)


def pair_modes(duration: float) -> mln.Modes:
    return mln.find_modes(mln.Stack(), PAIR, duration=duration, band=(5, 95))


def two_quanta(method: str, count: int) -> Callable[[], Any]:
    times = LONG_TIMES[:count]
    return lambda: (
        mln.TavisCummings(pair_modes(times[-1]), 2)
        .evolve("ee", times, method, progress_bar=False)
        .populations[:, :9]
    )


def many_emitters(band: tuple[float, float] | None) -> Callable[[], Any]:
    def work() -> Any:
        modes = mln.find_modes(mln.Stack(), ARRAY, duration=15, band=band)
        return mln.TavisCummings(modes).evolve("e".ljust(200, "g"), SHORT_TIMES).populations

    return work


def delayed_emitters() -> Callable[[], Any]:
    line = [mln.Emitter(j * DELAY, OPTICAL, OPTICAL**-0.5) for j in range(DELAYED)]

    def work() -> Any:
        modes = mln.find_modes(mln.Stack(), line, duration=DELAY_TIMES[-1])
        return mln.TavisCummings(modes).evolve("e".ljust(DELAYED, "g"), DELAY_TIMES).populations

    return work


def method_of_steps() -> Any:
    """The delay equations. Between two arrivals, each amplitude times exp(t/2) is a polynomial."""
    steps = len(DELAY_TIMES)
    degrees = np.arange(steps)
    series = np.zeros((steps, DELAYED, steps), complex)
    series[0, 0, 0] = 1
    for n in range(1, steps):
        series[n, :, 0] = series[n - 1] @ DELAY**degrees * np.exp(-DELAY / 2)
        for apart in range(1, min(n + 1, DELAYED)):
            pairs = np.eye(DELAYED, k=apart) + np.eye(DELAYED, k=-apart)
            slopes = -np.exp(1j * OPTICAL * DELAY * apart) / 2 * pairs @ series[n - apart]
            series[n, :, 1:] += slopes[:, :-1] / degrees[1:]
    return np.abs(series[:, :, 0].T) ** 2


def plane_wave_reference(low: float, high: float) -> Any:
    """Uncompressed plane waves, with the out-of-band term by quadrature."""
    x, d = np.array([emitter.position for emitter in ARRAY]), ARRAY[0].dipole
    nodes, weights = np.polynomial.legendre.leggauss(600)
    omega, weights = (high + low) / 2 + (high - low) / 2 * nodes, (high - low) / 2 * weights
    amplitudes = d * np.sqrt(omega * weights / (2 * np.pi))
    waves = np.exp(1j * np.outer(x, omega)) * amplitudes
    g, detunings = np.hstack([waves.real, waves.imag]), np.tile(omega - 50, 2)
    # The rule is symmetric about the emitters' frequency, so its plain sum is the principal value.
    shifts = 25 * d**2 * np.sin(50 * np.abs(x[:, None] - x)) + (g / detunings) @ g.T
    energies, vectors = np.linalg.eigh(np.block([[shifts, g], [g.T, np.diag(detunings)]]))
    return np.abs((vectors[:200] * vectors[0]) @ np.exp(-1j * np.outer(energies, SHORT_TIMES))) ** 2


if __name__ == "__main__":
    heading(
        f"2 quanta, {len(pair_modes(LONG_TIMES[-1])):,} modes, 206 times (error: state vector up to t = 8)"
    )
    report("qutip-mln", measure(two_quanta, "auto", 206), measure(two_quanta, "chebyshev", 9).value)
    heading("1 quantum, 200 emitters over 20λ, 151 times to t = 15 (error: plane waves on the band (5, 95))")
    reference = plane_wave_reference(5, 95)
    report("qutip-mln, band (5, 95)", measure(many_emitters, (5, 95)), reference)
    report("qutip-mln, no band", measure(many_emitters, None), reference)
    heading("1 quantum, 40 emitters a quarter lifetime apart, 81 times to t = 20 (error: delay equations)")
    report("qutip-mln, no band", measure(delayed_emitters), method_of_steps())
