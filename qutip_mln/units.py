"""Laboratory units as factors: multiply going in, divide coming out.

The package works with ħ = c = ε0 = 1, and these factors take the micrometre as the unit of length.

=============  ===============================================
length         ``m``, ``cm``, ``mm``, ``um``, ``nm``, ``angstrom``
time           ``s``, ``ms``, ``us``, ``ns``, ``ps``, ``fs``
energy ħω      ``eV``, ``meV``, ``ueV``
frequency      ``Hz``, ``kHz``, ``MHz``, ``GHz``, ``THz``, ``PHz``
wavenumber     ``per_cm``
dipole         ``debye``, ``e_nm``, ``coulomb_m``
conductivity   ``S_per_m``
temperature    ``kelvin``, as the frequency k_B·T/ħ
=============  ===============================================

Frequencies in the package are angular, so ``Hz`` to ``PHz`` and ``per_cm`` hold the factor 2π:
``500 * THz`` is the ω of light with ν = 500 THz. A decay rate has no 2π: write it as ``2 / ns``.

Examples
--------
>>> from qutip_mln import units
>>> print(round(units.wavelength_to_frequency(600 * units.nm) / units.eV, 4))
2.0664
"""

from __future__ import annotations

import math as _math

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike
from scipy import constants as _si

from . import _checks
from ._checks import Array as _Array

__all__ = [
    *("m", "cm", "mm", "um", "nm", "angstrom"),
    *("s", "ms", "us", "ns", "ps", "fs"),
    *("eV", "meV", "ueV", "Hz", "kHz", "MHz", "GHz", "THz", "PHz", "per_cm"),
    *("debye", "e_nm", "coulomb_m", "S_per_m", "kelvin"),
    *("wavelength_to_frequency", "frequency_to_wavelength", "dipole_from_lifetime", "dipole_1d"),
]

m: float = 1e6
cm: float = 1e4
mm: float = 1e3
um: float = 1.0
nm: float = 1e-3
angstrom: float = 1e-4

s: float = _si.c * m
ms: float = 1e-3 * s
us: float = 1e-6 * s
ns: float = 1e-9 * s
ps: float = 1e-12 * s
fs: float = 1e-15 * s

eV: float = _si.e / _si.hbar / s
meV: float = 1e-3 * eV
ueV: float = 1e-6 * eV

Hz: float = 2 * _math.pi / s
kHz: float = 1e3 * Hz
MHz: float = 1e6 * Hz
GHz: float = 1e9 * Hz
THz: float = 1e12 * Hz
PHz: float = 1e15 * Hz
per_cm: float = 2 * _math.pi / cm

coulomb_m: float = m / _math.sqrt(_si.epsilon_0 * _si.hbar * _si.c)
debye: float = 1e-21 / _si.c * coulomb_m
e_nm: float = 1e-9 * _si.e * coulomb_m

S_per_m: float = 1 / (_si.epsilon_0 * s)
kelvin: float = _si.k / _si.hbar / s


def _positive(name: str, value: _ArrayLike) -> _Array:
    values = _checks.finite_array(name, value)
    if values.size:
        _checks.positive(name, values.min())
    return values


def wavelength_to_frequency(wavelength: _ArrayLike) -> _Array:
    """The angular frequency ω = 2π/λ of a vacuum wavelength, or of an array of them.

    Returns
    -------
    float or ndarray
        ω, in the shape of `wavelength`.

    Examples
    --------
    >>> from qutip_mln import units
    >>> print(round(units.wavelength_to_frequency(1550 * units.nm) / units.THz, 2))
    193.41
    """
    return 2 * _np.pi / _positive("wavelength", wavelength)


def frequency_to_wavelength(frequency: _ArrayLike) -> _Array:
    """The vacuum wavelength λ = 2π/ω of an angular frequency, or of an array of them.

    Returns
    -------
    float or ndarray
        λ, in the shape of `frequency`.

    Examples
    --------
    >>> from qutip_mln import units
    >>> print(round(units.frequency_to_wavelength(1 * units.eV) / units.nm, 2))
    1239.84
    """
    return 2 * _np.pi / _positive("frequency", frequency)


def dipole_from_lifetime(lifetime: _ArrayLike, frequency: _ArrayLike) -> _Array:
    """The size of the dipole with this radiative lifetime in 3D vacuum, d = √(3π / (ω³τ)).

    Parameters
    ----------
    lifetime : float or array
        Time τ in which the population falls to 1/e.
    frequency : float or array
        Angular transition frequency ω.

    Returns
    -------
    float or ndarray
        d, in the shape to which the two arguments broadcast.

    Examples
    --------
    >>> from qutip_mln import units
    >>> omega = units.wavelength_to_frequency(600 * units.nm)
    >>> print(round(units.dipole_from_lifetime(6.88734 * units.ns, omega) / units.debye, 4))
    10.0
    """
    return _np.sqrt(3 * _np.pi / (_positive("frequency", frequency) ** 3 * _positive("lifetime", lifetime)))


def dipole_1d(dipole: _ArrayLike, area: _ArrayLike) -> _Array:
    """The dipole d/√A of an emitter in a `Stack`, whose light has the transverse mode area A.

    Its decay rate into the two directions of 1D vacuum is ω·d²/A.

    Parameters
    ----------
    dipole : complex or array
        Component of the 3D dipole along the mode's polarisation.
    area : float or array
        The integral of the intensity over its value at the emitter. On the axis of a Gaussian beam of
        waist w it is πw²/2.

    Returns
    -------
    float or ndarray
        d/√A, in the shape to which the two arguments broadcast. It is real if `dipole` is.

    Examples
    --------
    >>> from qutip_mln import units
    >>> print(f"{units.dipole_1d(10 * units.debye, (100 * units.nm) ** 2):.4e}")
    6.3046e-04
    """
    values = _checks.finite_array("dipole", dipole, complex)
    return (values if values.imag.any() else values.real) / _np.sqrt(_positive("area", area))
