"""Scenes in 3D, in laboratory units."""

from importlib.util import find_spec

import numpy as np
import oracles
from mie import in_host

import qutip_mln as mln
from qutip_mln.units import dipole_from_lifetime, nm, ns

from .findings import Finding, log_uniform
from .problems import draw_run, words
from .routes_decay import DEFAULT, evolve, of_populations


def atoms_in_vacuum(rng):
    """Light crosses them in a millionth of a lifetime, so the textbook's master equation is exact."""
    count, frequency = int(rng.integers(2, 10)), 2 * np.pi / (780 * nm)
    excited, dipole = int(rng.integers(1, 3)), (dipole_from_lifetime(26 * ns, frequency), 0, 0)
    places = 780 * nm * (np.outer(np.arange(count), [0.25, 0.1, 0]) + rng.uniform(0, 0.15, (count, 3)))
    atoms, times = [mln.Emitter(place, frequency, dipole) for place in places], draw_run(rng, 300) * 26 * ns
    result = evolve(mln.Scene(), atoms, ("e" * excited).ljust(count, "g"), times, excited)
    problem = words(atoms=count, excited=excited, duration=times[-1] / (26 * ns))
    yield of_populations(result, oracles.array_in_vacuum(atoms, excited, times), DEFAULT, problem)


def rate_beside_a_sphere(rng):
    """Against the Mie series. The error is relative."""
    radius, is_radial = log_uniform(rng, 0.1, 3), bool(rng.integers(2))
    eps = [rng.uniform(2, 9), complex(rng.uniform(-12, -2), rng.uniform(0.3, 3))][rng.integers(2)]
    distance = radius * (1 + log_uniform(rng, 0.05, 1))
    dipole = mln.Emitter((0, 0, distance), 1.0, (0, 0, 1) if is_radial else (1, 0, 0))
    scene = mln.Scene([mln.Sphere((0, 0, 0), radius, mln.Dielectric(eps))])
    rates = mln.decay_rates(scene, [dipole], 1.0, progress_bar=False)
    true = abs(3 * np.pi * rates.total.item() / in_host(1, radius, eps, distance, 1.0, is_radial).total - 1)
    yield Finding("rate", true, rates.mesh_error, scene.accuracy, words(radius=radius, eps=np.round(eps, 1)))


ROUTES = {"atoms in 3D": atoms_in_vacuum}
if find_spec("ngsolve"):
    ROUTES["rate beside a sphere"] = rate_beside_a_sphere
