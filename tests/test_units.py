import numpy as np
import pytest
from scipy import constants as si

import qutip_mln as mln
from qutip_mln import units


def test_reference_factors():
    assert units.um == 1
    assert units.eV == pytest.approx(5.067730716, rel=1e-9)
    assert units.debye == pytest.approx(6.3045849e-6, rel=2e-8)
    assert units.e_nm / units.debye == pytest.approx(48.03205, rel=1e-6)


def test_frequencies_are_angular():
    assert units.eV / units.THz == pytest.approx(241.798924, rel=1e-8)
    assert units.eV / units.per_cm == pytest.approx(8065.54394, rel=1e-8)
    assert units.GHz * units.ns == pytest.approx(2 * np.pi)
    assert units.meV * units.ps == pytest.approx(1 / 0.6582119569)


def test_wavelength_and_frequency_are_inverse():
    wavelengths = np.array([400, 1239.841984]) * units.nm
    frequencies = units.wavelength_to_frequency(wavelengths)
    assert frequencies[1] == pytest.approx(units.eV, rel=1e-9)
    assert units.frequency_to_wavelength(frequencies) == pytest.approx(wavelengths)
    assert isinstance(units.wavelength_to_frequency(1), float)


def test_conductivity_gives_the_skin_depth_of_copper():
    sigma, nu = 5.96e7, 1e9
    omega = nu * units.Hz
    depth = 1 / (omega * np.sqrt(mln.Conductor(sigma * units.S_per_m)(omega)).imag)
    assert depth / units.m == pytest.approx(1 / np.sqrt(np.pi * nu * si.mu_0 * sigma), rel=1e-7)


def test_dipole_from_lifetime():
    dipole = units.dipole_from_lifetime(6.88734 * units.ns, units.wavelength_to_frequency(600 * units.nm))
    assert dipole / units.debye == pytest.approx(10, rel=1e-6)


def test_dipole_1d_gives_the_waveguide_rate_in_si():
    omega, dipole, area = 3e15, 3e-29, 2e-13
    reduced = units.dipole_1d(dipole * units.coulomb_m, area * units.m**2)
    rate = omega / units.s * reduced**2
    assert rate * units.s == pytest.approx(omega * dipole**2 / (si.epsilon_0 * si.hbar * si.c * area))


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (units.wavelength_to_frequency, (0,), "wavelength"),
        (units.frequency_to_wavelength, ([1, -1],), "frequency"),
        (units.dipole_from_lifetime, (np.nan, 1), "lifetime"),
        (units.dipole_1d, (1, -2), "area"),
    ],
)
def test_bad_arguments_are_named(function, arguments, name):
    with pytest.raises(ValueError, match=name):
        function(*arguments)
