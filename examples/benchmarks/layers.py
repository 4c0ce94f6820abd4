"""Flat layers, beside scipy.integrate.quad_vec called for each pair and frequency.

    python examples/benchmarks/layers.py            # a table made from a Drude fit to silver
    python examples/benchmarks/layers.py Ag.yml     # measured data, as from refractiveindex.info

The peer computes a sample of the values, which also gives our error. Its time is scaled to all of them.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import heading, measure, report
from scipy import integrate, special

import qutip_mln as mln
from qutip_mln.units import debye, eV, meV, nm, ps, um

HEIGHTS = np.geomspace(1 * nm, 1 * um, 200)
FREQUENCIES = np.linspace(1.5, 3, 200) * eV
_RANDOM = np.random.default_rng(0)
PLACES = _RANDOM.uniform([0, 0, 2 * nm], [1 * um, 1 * um, 100 * nm], (20, 3))
DIPOLES = _RANDOM.normal(size=(20, 3))
SAMPLE = [(_RANDOM.integers(200), *_RANDOM.choice(20, 2, replace=False)) for _ in range(20)]


def mirror(path: str) -> mln.Scene:
    return mln.Scene([mln.Slab(-np.inf, 0, mln.read_material(path))])


def reflected(eps: complex, omega: float, point: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The dyad above one interface, on the real axis in the variable k_z, which removes the branch point."""
    radius, height = np.hypot(*(point - source)[:2]), point[2] + source[2]

    def integrand(kz: complex) -> np.ndarray:
        k, inside = np.sqrt(omega**2 - kz**2).real, np.sqrt((eps - 1) * omega**2 + kz**2)
        s, p = (kz - inside) / (kz + inside), (eps * kz - inside) / (eps * kz + inside) / omega**2
        j0, j1, j2 = special.jv([0, 1, 2], k * radius)
        xx, yy = (s * (j0 + sign * j2) - p * kz**2 * (j0 - sign * j2) for sign in (1, -1))
        xz = -2j * p * k * kz * j1
        return np.exp(1j * kz * height) * np.array([[xx, 0, xz], [0, yy, 0], [-xz, 0, 2 * p * k**2 * j0]])

    waves = integrate.quad_vec(lambda x: 1j * integrand(x), 0, omega, epsrel=1e-7)[0]
    tails = integrate.quad_vec(lambda x: integrand(1j * x), 0, 30 / height, epsrel=1e-7)[0]
    cosine, sine = (point - source)[:2] / radius if radius else (1, 0)
    turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    return turn @ (waves + tails) @ turn.T / (8 * np.pi)


def our_scan(path: str) -> Callable[[], Any]:
    scene, emitters = mirror(path), [mln.Emitter((0, 0, z), 2 * eV, (0, 0, 1)) for z in HEIGHTS]
    return lambda: np.log(mln.decay_rates(scene, emitters, 2 * eV, pairs=False).total)


def peer_scan(path: str) -> Callable[[], Any]:
    eps, places = complex(mln.read_material(path)(2 * eV)), np.outer(HEIGHTS, [0, 0, 1])

    def work() -> np.ndarray:
        own = np.array([reflected(eps, 2 * eV, place, place)[2, 2].imag for place in places])
        return np.log(2 * (2 * eV) ** 2 * (own + 2 * eV / (6 * np.pi)))

    return work


def our_pairs(path: str) -> Callable[[], Any]:
    scene, emitters = mirror(path), [mln.Emitter(r, 2 * eV, d) for r, d in zip(PLACES, DIPOLES)]
    sample = tuple(np.transpose(SAMPLE))
    return lambda: np.log(mln.green_function(scene, emitters, FREQUENCIES, scattered=True)[sample])


def peer_pairs(path: str) -> Callable[[], Any]:
    eps, units = mln.read_material(path)(FREQUENCIES), DIPOLES / np.linalg.norm(DIPOLES, axis=1)[:, None]
    return lambda: np.log(
        [units[j] @ reflected(eps[w], FREQUENCIES[w], PLACES[j], PLACES[k]) @ units[k] for w, j, k in SAMPLE]
    )


def dynamics(path: str, duration: float, tol: float) -> Callable[[], Any]:
    scene, compare, times = mirror(path), mln.compare, np.linspace(0, duration, 201)
    pair = [mln.Emitter((x, 0, 5 * nm), 3 * eV, (0, 0, 30 * debye)) for x in (0, 10 * nm)]
    return lambda: compare(scene, pair, "eg", times, tol=tol).non_markovian.populations


def thin_layers(count: int, tol: float) -> Callable[[], Any]:
    """One micrometre of glass with a ripple in its index, cut ever finer."""
    faces = np.linspace(-1, 0, count + 1) * um
    slabs = [
        mln.Slab(a, b, mln.Dielectric(2.5 + 0.3 * np.sin(30 * (a + b)))) for a, b in zip(faces, faces[1:])
    ]
    scene, dye = mln.Scene(slabs), mln.Emitter((0, 0, 10 * nm), 2 * eV, (1, 0, 1))
    return lambda: np.log(mln.decay_rates(scene, dye, FREQUENCIES[:10], tol=tol).total)


def main(path: str) -> None:
    heading("The rate at 200 heights above silver, relative error")
    ours, peer = measure(our_scan, path), measure(peer_scan, path)
    report("decay_rates(pairs=False)", ours, peer.value)
    report("quad_vec", peer, peer.value, ours)

    heading("G between 20 emitters at 200 frequencies, relative error")
    ours, peer = measure(our_pairs, path), measure(peer_pairs, path)
    report("green_function", ours, peer.value)
    scaled = peer._replace(seconds=peer.seconds * 42_000 / len(SAMPLE))
    report(f"quad_vec, scaled from {len(SAMPLE)} of 42,000 values", scaled, peer.value, ours)

    heading("A pair 5 nm above silver, against tol = 1e-8")
    for duration in 2, 1000:
        reference = dynamics(path, duration * ps, 1e-8)()
        report(f"compare over {duration} ps", measure(dynamics, path, duration * ps, 1e-6), reference)

    heading("Rates and destinations at 10 frequencies, against tol = 1e-9")
    for count in 25, 100, 400:
        report(f"{count} layers", measure(thin_layers, count, 1e-6), thin_layers(count, 1e-9)())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        energies, table = np.arange(0.64, 6.6, 0.124), Path(folder) / "silver.csv"
        index = np.sqrt(mln.Drude(9.2 * eV, 48 * meV, 3.7)(energies * eV))
        rows = np.column_stack([energies, index.real, index.imag])
        np.savetxt(table, rows, delimiter=",", header="energy (eV),n,k", comments="")
        main(sys.argv[1] if sys.argv[1:] else str(table))
