"""The five Sommerfeld integrals, against Weyl's identity and SciPy's quadrature of Fresnel's formulas."""

import numpy as np
import pytest
from scipy import integrate, special

from qutip_mln._fields.background import poles, sommerfeld
from qutip_mln._fields.background.homogeneous import green
from qutip_mln._fields.background.pairs import Pairs, apply, between

OMEGA = 2 * np.pi
AT = np.array([OMEGA])


@pytest.mark.parametrize("eps", [2.25, 4 + 0.5j])
def test_between_layers_of_one_medium_passes_the_direct_wave(eps):
    source = np.array([0.0, 0.0, -0.01])
    points = np.array([[0, 0, 0.002], [0.03, 0.04, 0.1], [-2, 1, 0.01], [0.5, 0, 3]])
    pairs, units = between(points, source)
    integrals = sommerfeld.scattered(np.array([0, 0.2]), np.full((1, 3), eps + 0j), AT, pairs, 1e-9)
    found = np.stack([apply(integrals[0], units, axis) for axis in np.eye(3)], axis=2)
    wanted = green(points - source, np.sqrt(eps) * AT)[0] / (eps * OMEGA**2)
    assert (np.abs(found - wanted).max(axis=(1, 2)) < 1e-8 * np.abs(wanted).max(axis=(1, 2))).all()


@pytest.mark.parametrize("film", [6 + 0.3j, -8 + 1j, -0.9 + 0.05j], ids=["guide", "plasmon", "backward wave"])
def test_a_film_reflects_as_fresnel_s_formulas_say(film):
    """G_zz = (i/4πω²)·∫ r_p·J₀(kρ)·exp(ik_z(z + z'))·k³/k_z dk. Over k_z it has no singularity."""
    width, radius, height = 0.03, 0.2, 0.05

    def integrand(kz):
        k = np.sqrt(OMEGA**2 - kz**2).real
        inside = np.sqrt(film * OMEGA**2 - k**2)
        face = (film * kz - inside) / (film * kz + inside)
        trip = np.exp(2j * inside * width)
        return (
            face
            * (1 - trip)
            / (1 - face**2 * trip)
            * special.j0(k * radius)
            * np.exp(2j * kz * height)
            * k**2
        )

    options = {"complex_func": True, "limit": 500, "epsrel": 1e-10}
    travelling = integrate.quad(integrand, 0, OMEGA, **options)[0]
    evanescent = integrate.quad(lambda decay: integrand(1j * decay), 0, 400, **options)[0]
    wanted = (1j * travelling + evanescent) / (4 * np.pi * OMEGA**2)
    pairs = Pairs(np.array([radius]), np.array([height]), np.array([height]))
    found = sommerfeld.scattered(np.array([-width, 0]), np.array([[1, film, 1]]), AT, pairs, 1e-9)
    assert found[0, 0, 4] == pytest.approx(wanted, rel=1e-8)


def test_a_backward_wave_is_found_where_the_quasistatic_film_has_one():
    """Its poles obey exp(kd) = ±(ε − 1)/(ε + 1), and lie below the real axis if ε is above −1."""
    eps = np.array([[1, -0.9 + 0.01j, 1], [1, -1.1 + 0.01j, 1]])
    width = 0.002
    k = np.log(-(eps[0, 1] - 1) / (eps[0, 1] + 1)) / width
    arguments = np.array([0, width]), eps, np.full(2, OMEGA), 0.5
    assert poles.has_backward_waves(*arguments, -2 * k.imag, 2 * k.real).tolist() == [True, False]
    assert poles.has_backward_waves(*arguments, -0.5 * k.imag, 2 * k.real).tolist() == [False, False]
