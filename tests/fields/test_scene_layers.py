"""The full solver in a host medium and in flat layers."""

import numpy as np
import pytest
from mie import dipole_and_sphere

import qutip_mln as mln
from qutip_mln._fields.fem.full.incident import incident_field
from qutip_mln._fields.fem.full.layout import Layout
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond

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


@pytest.mark.slow
def test_a_sphere_in_a_dispersive_host_matches_mie():
    def host(omega):
        return 1.77 + 0.05 * (omega - OMEGA)

    scene = mln.Scene([mln.Sphere((0.1, 0, 0), 0.03, D(6 + 2j))], background=host, **COARSE)
    frequencies = OMEGA * np.array([0.9, 1.1])
    antenna = mln.Antenna(scene, mln.Emitter((0.1, 0.045, 0), OMEGA, (1, 0, 0)), frequencies)
    for k, (omega, eps) in enumerate(zip(frequencies, host(frequencies).real)):
        mie = np.sqrt(eps) * np.array(dipole_and_sphere(0.03, (6 + 2j) / eps, 0.045, omega * eps**0.5, False))
        found = antenna.purcell[k] * np.array([1, antenna.quantum_efficiency[k]])
        assert found == pytest.approx(mie[:2], rel=min(3e-3, antenna.mesh_error))


@pytest.mark.slow
def test_a_coated_sphere_of_one_material_that_cuts_a_slab_of_the_host_matches_mie():
    matter = D(4 + 1j)
    objects = [mln.Sphere((0, 0, 0), 0.05, matter), mln.Slab(-np.inf, 0.01, D(1))]
    objects.append(mln.Sphere((0, 0.01, 0), 0.03, matter))
    found = densities(
        prepared(mln.Scene(objects, **COARSE), mln.Emitter((0, 0.064, 0.048), OMEGA, (1, 0, 0)))
    )
    assert list(found) == ["up", "down", "guided", "object 0", "object 1", "object 2"]
    rates = np.ravel(list(found.values())).real / (OMEGA**3 / (6 * np.pi**2))
    mie = dipole_and_sphere(0.05, 4 + 1j, 0.08, OMEGA, radial=False)
    assert (rates.sum(), rates[:2].sum()) == pytest.approx(mie[:2], rel=3e-3)
    assert not rates[[2, 4]].any()


PAIR = [mln.Emitter((0.3, 0.2, 0.04), OMEGA, (1, 1j, 0.5)), mln.Emitter((0.4, 0.1, 0.02), OMEGA, (0, 1, 1))]
BUBBLE = mln.Sphere((0.3, 0.2, 0.042), 0.03, D(1))


@pytest.mark.parametrize(
    "slabs",
    [
        pytest.param([mln.Slab(-np.inf, -0.1, GLASS), mln.Slab(-0.1, 0, D(5))], marks=pytest.mark.slow),
        [mln.Slab(-np.inf, -0.03, D(12 + 2j)), mln.Slab(-0.03, 0, GOLD)],
    ],
    ids=["guided", "two lossy layers"],
)
def test_an_emitter_in_an_invisible_object_sees_the_layers_alone(slabs):
    """Its whole field then goes through the mesh, and not through the Sommerfeld integrals."""
    meshed, exact = prepared(mln.Scene([*slabs, BUBBLE], **COARSE), PAIR), prepared(mln.Scene(slabs), PAIR)
    found, expected, at = densities(meshed), densities(exact), np.array([OMEGA])
    total = np.abs(sum(expected.values())).max()
    for name, part in expected.items():
        tolerance = 0.02 if name in ("guided", "object 1") else 1e-4
        assert np.abs(found[name] - part).max() < tolerance * total
    directions, points = np.array([[0.6, 0, 0.8], [0, -0.8, 0.6]]), np.array([[0.5, 0.2, 0.1], [1, 2, -0.02]])
    for method, places, tolerance in (
        ("far_field", [directions], 1e-5),
        ("near_field", [points], 1e-4),
        ("self_energy", [], 0.01),
    ):
        ours, theirs = (getattr(each, method)(*places, at) for each in (meshed, exact))
        assert np.abs(ours - theirs).max() < tolerance * np.abs(theirs).max()


@pytest.mark.slow
def test_two_lossy_slabs_beside_an_object_are_not_told_apart_in_silence():
    slabs = [mln.Slab(-np.inf, 0, D(2 + 1j)), mln.Slab(0.083, np.inf, D(2 + 1j))]
    response = prepared(mln.Scene([*slabs, BUBBLE], **ROUGH), PAIR[1])
    with pytest.warns(mln.AccuracyWarning, match="counts all of it under object 1"):
        found = densities(response)
    expected = densities(prepared(mln.Scene(slabs), PAIR[1]))
    assert found["object 1"] == pytest.approx(expected["object 0"] + expected["object 1"], rel=1e-6)
    with pytest.raises(ValueError, match="both families"):
        response.field(np.zeros((1, 3)), np.array([OMEGA]), ("BA",))


def test_two_metals_may_not_touch_in_a_point():
    scene = mln.Scene([mln.Slab(-np.inf, 0, GOLD), mln.Sphere((0, 0, 0.04), 0.04, GOLD)], **COARSE)
    with pytest.raises(ValueError, match="Objects 0 and 1 touch in one point"):
        prepared(scene, PAIR)


@pytest.mark.slow
def test_a_sphere_over_a_mirror_matches_multipoles():
    """The values come from multipoles with their reflections in the mirror, and are good to 1e-5."""
    objects = [mln.Slab(-np.inf, 0, GOLD), mln.Sphere((0, 0, 0.06), 0.04, GOLD)]
    scene = mln.Scene(objects, background=D(1.96), **COARSE)
    antenna = mln.Antenna(scene, mln.Emitter((0, 0, 0.01), OMEGA, (0, 0, 1)))
    found = antenna.purcell * np.array([1, antenna.destinations["up"]])
    assert found == pytest.approx([246.02654, 11.286729], rel=min(5e-3, antenna.mesh_error))
    assert antenna.collection(1.4) == pytest.approx(antenna.destinations["up"], rel=1e-4)
