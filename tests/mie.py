"""A dipole beside or inside a sphere at the origin, from the Mie series. The dipole sits on the z axis."""

from typing import NamedTuple

import numpy as np
from scipy.special import lpmv, spherical_jn, spherical_yn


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


def regular_slopes(count, z):
    """ψ'/ψ for the orders 1 to count, by downward recurrence."""
    slopes = [0j]
    for n in range(count + 40 + int(2 * abs(z)), 1, -1):
        slopes.append(n / z - 1 / (slopes[-1] + n / z))
    return np.array(slopes[::-1][:count])


def outgoing_steps(count, z):
    """ξ_l/ξ_(l−1) for the orders 1 to count, by upward recurrence."""
    steps = [1 / z - 1j]
    for n in range(1, count):
        steps.append((2 * n + 1) / z - 1 / steps[-1])
    return np.array(steps)


def through_shell(slopes, start, stop):
    """f'/f at the argument `stop`, for the sums f of ψ and ξ that have these `slopes` at `start`."""
    count = len(slopes)
    steps = [outgoing_steps(count, z) for z in (start, stop)]
    regular = [regular_slopes(count, z) for z in (start, stop)]
    outgoing = [1 / each - np.arange(1, count + 1) / z for each, z in zip(steps, (start, stop))]
    fading = (np.exp(1j * (stop - start)) * np.cumprod(steps[1] / steps[0])) ** 2
    fading *= (outgoing[1] - regular[1]) / (outgoing[0] - regular[0])
    ratio = fading * (slopes - regular[0]) / (slopes - outgoing[0])
    return (regular[1] - ratio * outgoing[1]) / (1 - ratio)


def outside(radius, eps, distance, omega, radial, core=None):
    """`core` is the radius and ε of a sphere within. Ratios keep thousands of orders finite."""
    x, y, index = omega * radius, omega * distance, np.sqrt(complex(eps))
    count = int(20 / np.log(distance / radius) + 2 * y + 20)
    n = np.arange(1, count + 1)
    steps_x, steps_y = outgoing_steps(count, x), outgoing_steps(count, y)
    regular, inner = regular_slopes(count, x), [regular_slopes(count, index * x)] * 2
    if core:
        edge, contrast = index * omega * core[0], np.sqrt(complex(core[1])) / index
        slopes = regular_slopes(count, contrast * edge)
        inner = [through_shell(s, edge, index * x) for s in (slopes / contrast, slopes * contrast)]
    outgoing, outgoing_y = 1 / steps_x - n / x, 1 / steps_y - n / y
    # ψ(x)/ξ(x) · ξ(y)², by the Wronskian.
    size = 1j / (outgoing - regular) * (np.exp(1j * (y - x)) * np.cumprod(steps_y / steps_x)) ** 2
    slopes = inner[0] / index, inner[1] * index
    electric, magnetic = (-size * (regular - s) / (outgoing - s) for s in slopes)
    low = usable_orders(y)[:count]
    psi, dpsi, xi, dxi = riccati(low, y)
    if radial:
        terms = [(1.5 * n * (n + 1) * (2 * n + 1) / y**4, electric, psi, xi)]
    else:
        weight = 0.75 * (2 * n + 1) / y**2
        terms = [(weight, magnetic, psi, xi), (weight, electric * outgoing_y**2, dpsi, dxi)]
    back = sum(np.sum(w * echo) for w, echo, _, _ in terms)
    lost = sum(
        np.sum(w[: len(low)] * (np.abs(wave + echo[: len(low)] / out) ** 2 - wave**2))
        for w, echo, wave, out in terms
    )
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


def in_host(host, radius, eps, distance, omega, radial, core=None):
    """As `outside`, in a medium of real permittivity `host`. The results are over the vacuum rate still."""
    index, core = np.sqrt(host), core and (core[0], core[1] / host)
    return Mie(*index * np.array(outside(radius, eps / host, distance, index * omega, radial, core)))


def dipole_on_axis(centres, radius, eps, height, omega, orders=45):
    """Total rate and shift of an axial dipole among like spheres on the z axis.

    The field H_φ is a sum of multipoles about each centre, fitted to the conditions on the surfaces.
    """
    n, angles = np.arange(1, orders + 1), np.pi * (np.arange(4 * orders) + 0.5) / (4 * orders)

    def hankel(order, x):
        return spherical_jn(order, x) + 1j * spherical_yn(order, x)

    def waves(radial, k, centre, rho, z, n=n):
        """ρ H_φ."""
        r = np.hypot(rho, z - centre)[:, None]
        return -rho[:, None] * radial(n, k * r) * lpmv(1, n, (z[:, None] - centre) / r)

    def traces(centre, weight, *wave, **order):
        below, above = (
            waves(*wave, r * np.sin(angles), centre + r * np.cos(angles), **order)
            for r in radius * np.array([1 - 1e-6, 1 + 1e-6])
        )
        return np.vstack([(above + below) / 2, weight * (above - below) / 2e-5])

    rows, loads = [], []
    for centre in centres:
        inner = traces(centre, 1 / eps, spherical_jn, omega * np.sqrt(eps), centre)
        outer = [traces(centre, 1, hankel, omega, other) for other in centres]
        rows.append(outer + [-inner * (other == centre) for other in centres])
        loads.append(-traces(centre, 1, hankel, omega, height, n=n[:1])[:, 0])
    matrix = np.block(rows)
    sizes = np.abs(matrix).max(axis=0)
    found = np.linalg.lstsq(matrix / sizes, np.concatenate(loads), rcond=None)[0] / sizes
    rho, z = np.array([1e-4 * radius]), np.array([height])
    near = np.hstack([waves(hankel, omega, centre, rho, z) for centre in centres])[0]
    back = near @ found[: len(near)] / (omega * rho[0] ** 2 / 3)
    return 1 + back.real, back.imag / 2
