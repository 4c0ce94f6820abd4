"""The lossy cavity from geometry to populations, against the plain recipe of the method."""

from collections.abc import Callable

import numpy as np
import qutip
from harness import heading, measure, report
from numpy.typing import NDArray
from scipy import linalg, sparse

import qutip_mln as mln

OMEGA, DIPOLE, BAND = 50.0, 0.075, (45.0, 55.0)
HALF, WALL = np.pi / 100, 2 * np.pi / 50 / 1e4
TIMES = np.linspace(0, 15, 601)
Array = NDArray[np.float64]


def cavity(sigma: float) -> mln.Stack:
    metal = mln.Conductor(sigma)
    return mln.Stack([mln.Slab(-HALF - WALL, -HALF, metal), mln.Slab(HALF, HALF + WALL, metal)])


def ours(sigma: float) -> Callable[[], Array]:
    def work() -> Array:
        modes = mln.find_modes(cavity(sigma), [mln.Emitter(0.0, OMEGA, DIPOLE)], duration=15, band=BAND)
        return mln.TavisCummings(modes, out_of_band=False).evolve("e", TIMES).populations[0]

    return work


def rule(edges: Array, order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def exact(sigma: float) -> Array:
    """G at the centre in closed form, on panels that shrink towards the line."""
    (pole,) = mln.resonances(cavity(sigma), BAND)
    near = pole.real + np.outer([-1, 1], np.geomspace(-pole.imag / 2, 1, 16)).ravel()
    omega, weights = rule(np.union1d(np.linspace(*BAND, 31), near), 16)
    k = np.sqrt(omega**2 + 1j * sigma * omega)
    slope = 1j * omega
    for wavenumber, length in ((k, WALL), (omega, HALF)):
        tangent = np.tan(wavenumber * length)
        slope = (slope + wavenumber * tangent) / (1 - slope * tangent / wavenumber)
    matrix = np.diag(np.append(0, omega - OMEGA))
    matrix[1:, 0] = DIPOLE * omega * np.sqrt(weights * (-0.5 / slope).imag / np.pi)
    energies, vectors = np.linalg.eigh(matrix)
    return np.abs(np.exp(-1j * np.outer(TIMES, energies)) @ vectors[0] ** 2) ** 2


def plain_recipe(sigma: float) -> Callable[[], Array]:
    """Linear elements, 198 frequencies, one solve for each of 400 sources, and sesolve on 79,200 modes."""
    wall = np.linspace(HALF, HALF + WALL, 200)
    x = np.concatenate([-wall[::-1], np.linspace(-HALF, HALF, 1201)[1:-1], wall])
    sizes, centre = np.diff(x), len(x) // 2
    lossy = np.abs(x[:-1] + x[1:]) / 2 > HALF

    def couplings(omega: float) -> list[complex]:
        mass = omega**2 * (1 + 1j * sigma / omega * lossy) * sizes
        bands = np.zeros((3, len(x)), complex)
        bands[0, 1:] = bands[2, :-1] = -1 / sizes - mass / 6
        bands[1] = np.convolve(1 / sizes - mass / 3, [1, 1])
        bands[1, [0, -1]] -= 1j * omega
        sources = [([0], np.sqrt(omega**3 / np.pi)), ([-1], np.sqrt(omega**3 / np.pi))]
        sources += [
            ([e, e + 1], np.sqrt(omega**3 * sigma * sizes[e] / np.pi) / 2) for e in np.flatnonzero(lossy)
        ]
        fields = []
        for nodes, strength in sources:
            load = np.zeros(len(x), complex)
            load[nodes] = strength
            fields.append(linalg.solve_banded((1, 1), bands, load, check_finite=False)[centre])
        return fields

    def work() -> Array:
        omega, weights = rule(OMEGA + np.array([-5, -3, -1.5, -0.5, 0, 0.5, 1.5, 2.6, 3.8, 5]), 22)
        g = (-DIPOLE * np.sqrt(weights)[:, None] * [couplings(w) for w in omega]).ravel()
        row, shaft = sparse.csr_matrix(g), sparse.diags(np.repeat(omega - OMEGA, 400))
        hamiltonian = qutip.Qobj(sparse.bmat([[None, row], [row.conj().T, shaft]], "csr"))
        excited = qutip.basis(len(g) + 1, 0)
        return qutip.sesolve(
            hamiltonian, excited, TIMES, e_ops=[qutip.fock_dm(len(g) + 1, 0, dtype="csr")]
        ).expect[0]

    return work


if __name__ == "__main__":
    heading("One emitter in the lossy cavity, band (45, 55), 601 times to t = 15")
    count = len(mln.find_modes(cavity(1.255e7), [mln.Emitter(0.0, OMEGA, DIPOLE)], duration=15, band=BAND))
    fast = measure(ours, 1.255e7)
    report(f"qutip-mln, σ = 1.255e7, {count} modes", fast, exact(1.255e7))
    report("plain recipe, 79,200 modes", measure(plain_recipe, 1.255e7), exact(1.255e7), fast)
    report("qutip-mln, σ = 1e11", measure(ours, 1e11), exact(1e11), fast)
