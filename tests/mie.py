"""A dipole beside or inside a sphere at the origin, from the Mie series. The dipole sits on the z axis."""

from typing import NamedTuple

import numpy as np
from scipy.special import jve, spherical_jn, spherical_yn


class Mie(NamedTuple):
    """Rates and the frequency shift, over the vacuum rate."""

    total: float
    radiative: float
    shift: float


def riccati(orders, x):
    """ψ = x j_l, ξ = x h_l and their derivatives, for real x."""
    j, dj = spherical_jn(orders, x), spherical_jn(orders, x, True)
    h, dh = j + 1j * spherical_yn(orders, x), dj + 1j * spherical_yn(orders, x, True)
    return x * j, j + x * dj, x * h, h + x * dh


def usable_orders(x):
    """As many orders as fit in floating point."""
    orders = np.arange(1, 400)
    return orders[np.abs(spherical_yn(orders, x)) < 1e140]


def outside(radius, eps, distance, omega, radial):
    x, y, index = omega * radius, omega * distance, np.sqrt(complex(eps))
    n = usable_orders(x)
    psi, dpsi, xi, dxi = riccati(n, x)
    slope = jve(n - 0.5, index * x) / jve(n + 0.5, index * x) - n / (index * x)
    electric = -(dpsi - slope / index * psi) / (dxi - slope / index * xi)
    magnetic = -(dpsi - slope * index * psi) / (dxi - slope * index * xi)
    psi, dpsi, xi, dxi = riccati(n, y)
    if radial:
        terms = [(1.5 * n * (n + 1) * (2 * n + 1) / y**4, electric, psi, xi)]
    else:
        weight = 0.75 * (2 * n + 1) / y**2
        terms = [(weight, magnetic, psi, xi), (weight, electric, dpsi, dxi)]
    back = sum(np.sum(w * (c * out * out)) for w, c, _, out in terms)
    lost = sum(np.sum(w * (np.abs(wave + c * out) ** 2 - wave**2)) for w, c, wave, out in terms)
    return Mie(1 + back.real, 1 + lost, back.imag / 2)


def inside(radius, eps, distance, omega, radial):
    """For real, positive eps. The shift is that of the wave which the surface sends back."""
    index = np.sqrt(np.real(eps))
    x, y = omega * radius, index * omega * distance
    n = usable_orders(min(x, index * x))
    _, _, xi, dxi = riccati(n, x)
    psi_in, dpsi_in, xi_in, dxi_in = riccati(n, index * x)
    electric = -(dxi_in * xi - index * xi_in * dxi) / (dpsi_in * xi - index * psi_in * dxi)
    magnetic = -(index * dxi_in * xi - xi_in * dxi) / (index * dpsi_in * xi - psi_in * dxi)
    psi = y * spherical_jn(n, y)
    dpsi = psi / y + y * spherical_jn(n, y, True)
    if radial:
        back = np.sum(1.5 * n * (n + 1) * (2 * n + 1) / y**4 * electric * psi**2)
    else:
        back = np.sum(0.75 * (2 * n + 1) / y**2 * (magnetic * psi**2 + electric * dpsi**2))
    return Mie(index * (1 + back.real), index * (1 + back.real), index * back.imag / 2)


def dipole_and_sphere(radius, eps, distance, omega, radial=True):
    return (outside if distance > radius else inside)(radius, eps, distance, omega, radial)
