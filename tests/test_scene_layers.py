"""The full solver in a host medium and in flat layers."""

import numpy as np
import pytest
from mie import dipole_and_sphere

import qutip_mln as mln
from qutip_mln._electrodynamics.fem.full.incident import incident_field
from qutip_mln._electrodynamics.fem.full.layout import Layout
from qutip_mln._electrodynamics.interface import Settings, respond

pytest.importorskip("ngsolve")
pytestmark = pytest.mark.fem3d

D, OMEGA = mln.Dielectric, 2 * np.pi / 0.6
GLASS, GOLD, WATER = D(2.25), D(-9 + 1.2j), D(1.77)
COARSE = {"solver": "full", "accuracy": 0.2}
ROUGH = COARSE | {"order": 2}


def prepared(scene, emitters, frequencies=(OMEGA,)):
    response, _ = respond(scene, emitters, Settings(progress_bar=False))
    response.prepare_at(np.array(frequencies))
    return response


def densities(response, frequencies=(OMEGA,)):
    radiated, absorbed = response.emission(np.array(frequencies))
    return {name: part @ part.conj().swapaxes(1, 2) for name, part in (radiated | absorbed).items()}


@pytest.mark.parametrize("layer", [0, 1, 2])
def test_the_incident_field_and_its_curl_are_those_of_the_layers(layer):
    objects = [mln.Slab(-np.inf, -0.02, GLASS), mln.Slab(-0.02, 0.01, GOLD), mln.Box((0, 0, 0), 0.1, WATER)]
    emitter = mln.Emitter((0.06, 0.01, 0.02), OMEGA, (1, 2, 3))
    layout = Layout(objects, mln.Scene(objects[:2])._background(1e-8), [emitter])
    low, high = [(-1, -0.41), (-0.39, 0.19), (0.21, 1)][layer]
    points = np.random.default_rng(layer).uniform((-1, -1, low), (1, 1, high), (20, 3))
    at = np.array([OMEGA * layout.unit])

    def exact(shift):
        return layout.dipole_fields(points + shift, at)[0, :, :, 0]

    slopes = np.array([exact(step) - exact(-step) for step in 1e-4 * np.eye(3)]) / 2e-4
    curl = np.transpose([slopes[k - 2, :, k - 1] - slopes[k - 1, :, k - 2] for k in range(3)])
    found = incident_field(layout, 0, layer, points, at[0])
    assert np.abs(found[:, :3] - exact(0)).max() < 1e-5 * np.abs(exact(0)).max()
    assert np.abs(found[:, 3:] - curl).max() < 1e-3 * np.abs(curl).max()


def test_a_sphere_in_a_dispersive_host_matches_mie():
    def host(omega):
        return 1.77 + 0.05 * (omega - OMEGA) + 0 * 1j

    scene = mln.Scene([mln.Sphere((0.1, 0, 0), 0.03, D(6 + 2j))], background=host, **COARSE)
    frequencies = OMEGA * np.array([0.9, 1.1])
    antenna = mln.Antenna(scene, mln.Emitter((0.1, 0.045, 0), OMEGA, (1, 0, 0)), frequencies)
    for k, (omega, eps) in enumerate(zip(frequencies, host(frequencies).real)):
        mie = np.sqrt(eps) * np.array(dipole_and_sphere(0.03, (6 + 2j) / eps, 0.045, omega * eps**0.5, False))
        found = antenna.purcell[k] * np.array([1, antenna.quantum_efficiency[k]])
        assert found == pytest.approx(mie[:2], rel=min(3e-3, antenna.mesh_error))
    both = antenna.collection(1.29, (0, 0, 1)) + antenna.collection(1.29, (0, 0, -1))
    assert 0.7 < both[0] / antenna.quantum_efficiency[0] < 1
