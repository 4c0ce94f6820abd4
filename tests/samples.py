"""Structures, modes and states that several test files use."""

import warnings

import numpy as np
import qutip

import qutip_mln as mln
from qutip_mln.units import nm, ps, wavelength_to_frequency

WAVELENGTH = 2 * np.pi / 50
ATOM = mln.Emitter(0.0, 50.0, 0.075)


def cavity(sigma):
    half, wall = WAVELENGTH / 4, WAVELENGTH / 1e4
    metal = mln.Conductor(sigma)
    return mln.Stack([mln.Slab(-half - wall, -half, metal), mln.Slab(half, half + wall, metal)])


def bragg_cavity(dipole=2e-3):
    indices = np.array([3.5, 2.95] * 16 + [3.5] + [2.95, 3.5] * 16)
    widths = 930 * nm / (4 * indices) * np.where(np.arange(65) == 32, 4, 1)
    faces = np.cumsum([0, *widths]) - widths.sum() / 2
    stack = mln.Stack([mln.Slab(a, b, mln.Dielectric(n**2)) for a, b, n in zip(faces, faces[1:], indices)])
    return stack, [mln.Emitter(0.0, wavelength_to_frequency(930 * nm), dipole)], 100 * ps


def narrow_cavity():
    """A line of half width 2, far from all others, and an atom that couples to it with g = 2."""
    length = 5e-7
    wall = mln.Slab(length, length + 1e-15, mln.Dielectric(1.6e11))
    stack = mln.Stack([wall], mirror_left=0)
    (pole,) = mln.resonances(stack, np.array([1.8e6, 2.2e6]) * np.pi)
    return stack, mln.Emitter(length / 2, pole.real, 2 * np.sqrt(length / pole.real)), -pole.imag


def narrow_band_modes(*args, **kwargs):
    """For tests that compare at a fixed band, whose band error is beside the point."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cutting the band")
        return mln.find_modes(*args, **kwargs)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_modes(rng, emitters, modes):
    """Modes with complex couplings and exchange, and the frequencies of their unlike emitters."""
    own, exchange = 50 + rng.normal(size=emitters), 0.2 * complex_normal(rng, emitters, emitters)
    couplings = complex_normal(rng, emitters, modes) / np.sqrt(modes)
    return mln.Modes(
        own, 50 + rng.uniform(-3, 4, modes), couplings, out_of_band=exchange + exchange.conj().T
    ), own


def random_state(rng, emitters, quanta, rank=None):
    """A ket, or a density matrix of some rank, with coherences between all numbers of quanta."""
    allowed = np.array([index.bit_count() <= quanta for index in range(2**emitters)])
    factor = complex_normal(rng, 2**emitters, rank or 1) * allowed[:, None]
    factor /= np.linalg.norm(factor)
    if rank is None:
        return qutip.Qobj(factor, dims=[[2] * emitters, [1] * emitters])
    return qutip.Qobj(factor @ factor.conj().T, dims=[[2] * emitters] * 2)


def random_stack(rng, mirrors=(False, False)):
    materials = [
        mln.Dielectric(complex(rng.uniform(1, 9), rng.uniform(0.05, 1))),
        mln.Drude(rng.uniform(40, 120), rng.uniform(2, 10)),
        mln.Lorentz(rng.uniform(5, 20), rng.uniform(45, 55), rng.uniform(1, 4), 2.0),
    ]
    starts = np.array([-0.3, -0.05, 0.2]) + rng.uniform(0, 0.05, 3)
    slabs = [mln.Slab(x, x + rng.uniform(0.005, 0.04), m) for x, m in zip(starts, rng.permutation(materials))]
    return mln.Stack(
        slabs, mirror_left=-0.4 if mirrors[0] else None, mirror_right=0.45 if mirrors[1] else None
    )


def random_stack_on_substrates(rng, lossy=(False, False, False)):
    """`lossy` is for the half space on the left, the background and the half space on the right."""
    left, host, right = (
        mln.Dielectric(complex(rng.uniform(1, 6), rng.uniform(0.01, 0.3) * x)) for x in lossy
    )
    ends = [mln.Slab(-np.inf, -0.33, left), mln.Slab(0.35, np.inf, right)]
    return mln.Stack([*random_stack(rng).slabs, *ends], background=host)


def random_emitters(rng, count):
    places = rng.uniform(-0.38, 0.4, count)
    return [mln.Emitter(x, 50 + rng.normal() / 2, 0.05 * complex_normal(rng, 1)[0]) for x in places]


def symmetric(count):
    return {"g" * j + "e" + "g" * (count - 1 - j): 1 for j in range(count)}


def distance(states, others):
    return max(np.abs(a.full() - b.full()).max() for a, b in zip(states, others, strict=True))
