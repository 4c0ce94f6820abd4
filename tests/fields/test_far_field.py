"""The far field of currents, against that of point dipoles in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import qutip_mln as mln
from qutip_mln._fields.background.homogeneous import Vacuum
from qutip_mln._fields.bodies.axis import Axis
from qutip_mln._fields.fem.shared.currents import Currents, RingDipoles, bessel
from qutip_mln._fields.fem.shared.far_field import Spectrum, far_field

ORDERS = np.arange(-16, 17)
FREQUENCIES = np.array([4.0, 6.0])
PLACES = np.array([[0.2, -0.3, 0.25], [0.0, 0.0, 0.6]])
DIPOLES = np.array([[1, 0.5j, -0.3], [0.2, 1, 0.7j]])


class PointCurrents(Currents):
    """Each source is one dipole."""

    def __init__(self):
        self.dipoles = RingDipoles.of_points(ORDERS, PLACES, DIPOLES)
        self.orders = ORDERS
        self.heights = PLACES[:, 2]
        self.radius = self.dipoles.radii.max()
        self.sources = len(PLACES)

    def transform(self, k, owners):
        return self.dipoles.transform(k)[:, :, :, None] * np.eye(self.sources)[:, None]


def spectrum(layers, dipoles, *absorbers):
    sources = RingDipoles.of_points(ORDERS, PLACES, dipoles)
    eps = layers.permittivities(FREQUENCIES)
    return Spectrum(PointCurrents(), sources, layers.interfaces, eps, FREQUENCIES, *absorbers)


@pytest.mark.parametrize("orders", [[-1, 0, 1], [0, 1, 2], [2, 3, 4], np.arange(-60, 61)])
def test_the_bessel_functions_are_those_of_scipy(orders):
    x = np.array([0, 1e-200, 1e-6, 0.3, 2.404825557695773, 17, 900])
    assert_allclose(bessel(np.array(orders), x), special.jv(np.array(orders)[:, None], x), atol=1e-13)


def test_a_dipole_about_a_slanted_axis_has_its_far_field():
    axis = Axis(np.array([1.0, -2, 0.5]), np.array([2, 1, 2]) / 3)
    directions = np.vstack([np.random.default_rng(0).normal(size=(20, 3)), axis.direction, -axis.direction])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = far_field(PointCurrents(), Vacuum(), axis, 0.5, directions, FREQUENCIES)
    places = axis.origin + 0.5 * PLACES @ axis.frame
    across = (np.eye(3) - directions[:, :, None] * directions[:, None]) @ (DIPOLES @ axis.frame).T
    phases = np.exp(-1j * np.multiply.outer(FREQUENCIES, directions @ places.T))
    assert_allclose(found, phases[:, :, None] * across, atol=1e-7)


def test_two_dipoles_in_vacuum_radiate_as_the_closed_form_says():
    found = spectrum(Vacuum().layers, 0 * DIPOLES).powers(np.ones(2, bool)).sum(axis=1)
    offset = PLACES[0] - PLACES[1]
    x = FREQUENCIES * np.linalg.norm(offset)
    along = DIPOLES @ offset / np.linalg.norm(offset)
    plain = special.spherical_jn(0, x) - special.spherical_jn(2, x) / 2
    mixed = plain * (DIPOLES[0] @ DIPOLES[1].conj())
    mixed += 1.5 * special.spherical_jn(2, x) * along[0] * along[1].conj()
    vacuum = FREQUENCIES**3 / (6 * np.pi**2)
    assert_allclose(found[:, 0, 1], vacuum * mixed, rtol=1e-9)
    assert_allclose(found[:, 0, 0], vacuum * np.linalg.norm(DIPOLES[0]) ** 2, rtol=1e-9)


@pytest.mark.parametrize("known, factor", [(True, 3), (False, 4)])
def test_the_places_over_layers_are_those_of_the_sommerfeld_integrals(known, factor):
    """The currents double the dipoles. That gives four times their power, or three more than is known."""
    slabs = [mln.Slab(-np.inf, -1.6, mln.Dielectric(2.25)), mln.Slab(-1.6, -1.5, mln.Dielectric(4 + 1j))]
    scene = mln.Scene(slabs)
    found = spectrum(scene._background(1e-8).layers, DIPOLES, np.array([1]), 1.75).powers(np.full(2, known))
    # An emitter with the dipole d radiates the field of d*.
    emitters = [mln.Emitter(place, 5, dipole.conj()) for place, dipole in zip(PLACES, DIPOLES)]
    rates = mln.decay_rates(scene, emitters, FREQUENCIES, tol=1e-9).by_destination
    for part, name in zip(found.swapaxes(0, 1), ("up", "down", "object 1")):
        assert_allclose(2 * np.pi * part, factor * rates[name].conj(), rtol=1e-6)
