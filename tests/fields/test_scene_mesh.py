"""Edge elements against Mie theory and against their own symmetries."""

import pickle
import subprocess
import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from mie import dipole_and_sphere, dipole_on_axis

import qutip_mln as mln
from qutip_mln._baths.modes import bath_of
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond
from qutip_mln.units import debye, eV, fs, nm

occ = pytest.importorskip("netgen.occ")
pytestmark = pytest.mark.fem3d

SILVER = mln.Drude(9 * eV, 0.1 * eV, eps_inf=5)
PARTICLE = mln.Sphere((0, 0, 0), 20 * nm, SILVER)
LOSSY = mln.Dielectric(4 + 1j)
OMEGA = 2 * np.pi
ROUGH = {"accuracy": 0.2, "order": 2}
full = partial(mln.Scene, solver="full")


def vacuum_rate(omega):
    return omega**3 / (3 * np.pi)


def prepared(scene, emitters, omega=OMEGA):
    response, _ = respond(scene, emitters, Settings(progress_bar=False))
    response.prepare_at(np.array([omega]))
    return response


def test_the_mie_series_gives_the_published_table():
    rows = [
        (0.2, 4 + 1j, 0.3, OMEGA, True, 1.7355946, 1.4703461),
        (0.2, 4 + 1j, 0.3, OMEGA, False, 1.0146484, 0.7806610),
        (20, -4.6 + 2.4j, 30, OMEGA / 520, False, 21.109190, 0.3211539),
        (20 * nm, SILVER(3.6 * eV), 30 * nm, 3.6 * eV, True, 316.65562, 0.3725393),
    ]
    for *case, total, radiative in rows:
        assert dipole_and_sphere(*case)[:2] == pytest.approx((total, radiative), rel=1e-6)


@pytest.mark.slow
def test_the_resonance_is_within_half_a_percent_by_default():
    antenna = mln.Antenna(full([PARTICLE]), mln.Emitter((0, 0, 30 * nm), 3.34 * eV, (0, 0, 1)))
    found = np.array([1, antenna.quantum_efficiency]) * antenna.purcell
    error = np.abs(found / [221.60030, 55.922995] - 1).max()
    assert error < 0.005 and antenna.solver == "full"
    assert error < antenna.mesh_error < 0.02


@pytest.fixture(scope="module")
def trio():
    """A radial, a circular and a slanted dipole around a sphere that is off the origin."""
    center = np.array([1.0, -2, 0.5])
    places = center + [[0.3, 0, 0], [0, -0.35, 0], [0.1, 0.2, 0.6]]
    dipoles = (1, 0, 0), (0.6, 0, 0.8j), (0.3j, 1, 0.5)
    emitters = [mln.Emitter(place, OMEGA, dipole) for place, dipole in zip(places, dipoles)]
    return mln.Antenna(full([mln.Sphere(center, 0.2, LOSSY)], accuracy=0.2), emitters, amplitudes=[1, 1j, -1])


def test_rates_and_shifts_of_several_emitters_match_mie(trio):
    energy = trio._response.self_energy(np.array([OMEGA]))[0] / vacuum_rate(OMEGA)
    for j, (distance, radial) in enumerate([(0.3, True), (0.35, False)]):
        total, _, shift = dipole_and_sphere(0.2, 4 + 1j, distance, OMEGA, radial)
        assert abs(energy[j, j] / (shift - 0.5j * total) - 1) < min(0.005, trio.mesh_error)


def test_all_routes_give_the_same_spectral_density(trio):
    response, at = trio._response, np.array([OMEGA])
    energy = response.self_energy(at)[0]
    radiated, absorbed = response.emission(at)
    assert [*radiated, *absorbed] == ["radiated", "object 0"]
    for parts in (response.sample(at).couplings, radiated | absorbed):
        density = sum(part[0] @ part[0].conj().T for part in parts.values())
        assert np.allclose(density, (energy.conj().T - energy) / (2j * np.pi), rtol=1e-10)


def test_the_field_at_another_emitter_is_their_coupling(trio):
    energy = trio._response.self_energy(np.array([OMEGA]))[0]
    fields = trio._response.near_field(trio._response.positions, np.array([OMEGA]))[0]
    couplings = -np.einsum("jc,jck->jk", trio._response.dipoles, fields)
    assert np.abs(couplings - energy).max() < 0.03 * np.abs(energy).max()


def test_the_pattern_holds_the_radiated_share_and_is_the_distant_field(trio):
    both_sides = trio.collection(1, (1, 2, 3)) + trio.collection(1, (-1, -2, -3))
    assert both_sides == pytest.approx(trio.quantum_efficiency, rel=1e-3)
    assert trio.quantum_efficiency + trio.absorption.sum() == pytest.approx(1)
    ratios = (
        trio.near_field(1e6 * np.eye(3)).ravel()[[1, 2, 3, 7]]
        / trio.far_field(np.eye(3)).ravel()[[1, 2, 3, 7]]
    )
    assert np.allclose(ratios, abs(ratios[0]), rtol=1e-3, atol=0)
    _, ax = mln.plot_near_field(trio, plane="xy", pixels=20)
    assert len(ax.collections) == 2
    plt.close("all")


@pytest.mark.slow
def test_an_emitter_inside_glass_matches_mie():
    scene = full([mln.Sphere((0, 0, 0), 0.2, mln.Dielectric(4))], accuracy=0.2)
    energy = prepared(scene, mln.Emitter((0, 0.08, 0), OMEGA, (1, 0, 0))).self_energy(np.array([OMEGA]))
    total, _, shift = dipole_and_sphere(0.2, 4, 0.08, OMEGA, radial=False)
    assert energy[0, 0, 0] / vacuum_rate(OMEGA) == pytest.approx(shift - 0.5j * total, rel=0.02)


@pytest.mark.slow
def test_a_gap_of_a_hundredth_of_the_radius_is_resolved():
    scene = full([mln.Sphere((0, 0, 0), 0.04, mln.Dielectric(-4.6 + 2.4j))], accuracy=0.1, order=2)
    energy = prepared(scene, mln.Emitter((0, 0.0404, 0), OMEGA, (0, 1, 0))).self_energy(np.array([OMEGA]))
    total, _, shift = dipole_and_sphere(0.04, -4.6 + 2.4j, 0.0404, OMEGA)
    assert energy[0, 0, 0] / vacuum_rate(OMEGA) == pytest.approx(shift - 0.5j * total, rel=0.02)


@pytest.mark.slow
def test_a_dimer_matches_a_multipole_fit():
    centres, omega = [-25 * nm, 25 * nm], 2.7 * eV
    scene = full([mln.Sphere((z, 0, 0), 20 * nm, SILVER) for z in centres], accuracy=0.2)
    response = prepared(scene, mln.Emitter((0, 0, 0), omega, (1, 0, 0)), omega)
    total, shift = dipole_on_axis(centres, 20 * nm, SILVER(omega), 0, omega)
    energy = response.self_energy(np.array([omega]))[0, 0, 0] / vacuum_rate(omega)
    assert (-2 * energy.imag, energy.real) == pytest.approx((total, shift), rel=0.015)
    first, second = (abs(part[0, 0, 0]) for part in response.emission(np.array([omega])).absorbed.values())
    assert first == pytest.approx(second, rel=0.005)


def test_whitney_elements_have_one_unknown_an_edge_and_admit_their_error():
    scene = full([PARTICLE], accuracy=0.03, order=1)
    with pytest.warns(mln.AccuracyWarning, match="smaller Scene"):
        antenna = mln.Antenna(scene, mln.Emitter((0, 0, 30 * nm), 2.8 * eV, (0, 0, 1)))
    elements = antenna._response._solution.model.elements
    assert elements.size == elements.mesh.nedge
    assert 0.01 < abs(antenna.purcell / 13.061494 - 1) < 1.5 * antenna.mesh_error


@pytest.mark.slow
def test_the_unit_of_length_plays_no_part():
    def energy(unit):
        scene = full([mln.Sphere((unit, 0, 0), 0.1 * unit, LOSSY)], **ROUGH)
        emitter = mln.Emitter((1.2 * unit, 0, 0), OMEGA / unit, (unit, 0, 0))
        return prepared(scene, emitter, OMEGA / unit).self_energy(np.array([OMEGA / unit]))[0, 0, 0] * unit

    assert energy(1e-9) == pytest.approx(energy(1e3), rel=1e-6)


@pytest.mark.slow
def test_a_turned_cylinder_on_a_box_equals_the_same_from_a_step_file(tmp_path):
    drawing = occ.Cylinder((0, 0, 0), occ.Z, r=50, h=80) + occ.Box((-80, -80, -80), (80, 80, 0))
    drawing.WriteStep(str(tmp_path / "post.step"))
    shape = pickle.loads(pickle.dumps(mln.Shape(tmp_path / "post.step", LOSSY, scale=nm)))
    parts = [
        mln.Cylinder((40 * nm, 0, 0), 50 * nm, 80 * nm, LOSSY, axis=(-2, 0, 0)),
        mln.Box((-40 * nm, 0, 0), (80 * nm, 160 * nm, 160 * nm), LOSSY),
    ]
    at, echoes = np.array([OMEGA]), []
    for objects, axis in (([shape], np.eye(3)[2]), (parts, np.eye(3)[0])):
        response = prepared(full(objects, **ROUGH), mln.Emitter(0.25 * axis, OMEGA, axis))
        echoes.append(response.self_energy(at)[0, 0, 0] / vacuum_rate(OMEGA) + 0.5j)
    assert echoes[0] == pytest.approx(echoes[1], rel=0.01)
    assert abs(echoes[0]) > 0.03


def test_bad_shapes_are_refused(tmp_path):
    shell = mln.Shape(occ.Sphere((0, 0, 0), 2) - occ.Sphere((0, 0, 0), 1), LOSSY, scale=0.1)
    with pytest.raises(ValueError, match="overlap"):
        prepared(full([shell, mln.Box((0, 0, 0), 0.15, LOSSY)]), mln.Emitter((0, 0, 1), 1, (0, 0, 1)))
    with pytest.raises(ValueError, match="inside object 0"):
        prepared(full([shell]), mln.Emitter((0, 0.15, 0), 1, (0, 0, 1)))
    with pytest.raises(ValueError, match="no solid"):
        mln.Shape(occ.Box((0, 0, 0), (1, 1, 1)).faces[0], LOSSY)
    (tmp_path / "cut.step").write_text("ISO-10303-21;\nHEADER;")
    with pytest.raises(ValueError, match="cut.step"):
        mln.Shape(tmp_path / "cut.step", LOSSY)


@pytest.mark.parametrize(
    ("objects", "cause"),
    [
        (
            [mln.Sphere((0, 0, -101), 100, mln.Dielectric(1.1))],
            "space around the objects, which span 2.. wave",
        ),
        ([mln.Sphere((0, 0, -3), 2, mln.Dielectric(16))], "the wavelength inside object 0"),
        ([mln.Sphere((0, 0, -2), 1, mln.Dielectric(-1000 + 10j))], "surface of object 0, .* skin depth"),
        ([mln.Slab(-900, -0.3, LOSSY), mln.Box((0, 0, -0.2), 0.2, LOSSY)], "Make a thick slab a half space"),
        ([mln.Slab(-0.3001, -0.3, LOSSY), mln.Box((0, 0, -0.2), 0.2, LOSSY)], "follow the thin layer"),
    ],
)
def test_a_mesh_too_large_for_memory_is_refused_with_its_cause(objects, cause, monkeypatch):
    monkeypatch.setenv("QUTIP_MLN_MEMORY_GB", "8")
    with pytest.raises(MemoryError, match=f"elements would take about .* GB.*{cause}"):
        prepared(full(objects), mln.Emitter((0, 0, 0), OMEGA, (0, 0, 1)))


@pytest.mark.slow
def test_a_cone_with_a_sharp_tip_is_meshed_whole():
    cone = mln.Revolution([(0, -0.05), (0.05, -0.05), (0, 0.05)], LOSSY)
    model = prepared(full([cone], **ROUGH), mln.Emitter((0, 0, 0.08), OMEGA, (0, 0, 1)))._solution.model
    assert model.elements.parts[0].quadrature.weights.sum() == pytest.approx(2 * np.pi / 3, rel=1e-3)


@pytest.fixture(scope="module")
def plasmon():
    """An emitter that couples strongly to the dipolar plasmon, with the band left to the search."""
    emitter = mln.Emitter((0, 0, 35 * nm), 3.3 * eV, (0, 0, 600 * debye))
    return mln.compare(full([PARTICLE], accuracy=0.1), [emitter], "e", np.linspace(0, 100 * fs, 51))


@pytest.mark.slow
def test_a_dozen_solves_give_the_plasmon_band(plasmon):
    modes = plasmon.non_markovian.modes
    response, frequencies = bath_of(modes).response, np.linspace(*modes.band, 200)
    assert len(response._solution.sweep._solved) <= 12
    unit = vacuum_rate(frequencies) * (600 * debye) ** 2
    total = -2 * response.self_energy(frequencies)[:, 0, 0].imag / unit
    exact = [dipole_and_sphere(20 * nm, SILVER(omega), 35 * nm, omega).total for omega in frequencies]
    assert np.abs(total / exact - 1).max() < min(0.03, modes.mesh_error)


@pytest.mark.slow
def test_dynamics_match_those_from_the_mie_series(plasmon):
    result = plasmon.non_markovian
    (emitter,), band = result.modes.emitters, result.modes.band
    frequencies = np.linspace(*band, 1001)
    total, _, shift = np.transpose([dipole_and_sphere(20 * nm, SILVER(w), 35 * nm, w) for w in frequencies])
    # The amplitude is the Fourier transform of the emitter's spectral function.
    energy = (shift - 0.5j * total) * vacuum_rate(frequencies) * (600 * debye) ** 2
    spectrum = -(1 / (frequencies - emitter.frequency - energy)).imag / np.pi
    amplitude = np.exp(-1j * result.times[:, None] * frequencies) @ spectrum * np.ptp(band) / 1000
    assert np.abs(result.populations[0] - np.abs(amplitude) ** 2).max() < 0.015
    assert np.abs(result.populations - plasmon.markovian.populations).max() > 0.2


@pytest.mark.slow
def test_the_budget_and_the_fields_survive_saving(plasmon, tmp_path):
    result = plasmon.non_markovian
    places = result.destinations()
    assert np.allclose(sum(places.values()), 1, atol=1e-5)
    assert min(places["radiated"][-1], places["object 0"][-1]) > 0.05
    near, far = result.intensity([[0, 0, 10 * nm], [10, 0, 0]]).T
    assert near.argmax() < 10 and far[:12].max() < 1e-3 * far.max()
    result.modes.save(tmp_path / "plasmon.mln")
    script = f"""
import sys
sys.modules.update(ngsolve=None, netgen=None)
import qutip_mln as mln
modes = mln.load_modes(sys.argv[1])
print(mln.TavisCummings(modes).evolve("e", [0, {result.times[-1]}]).destinations()["radiated"][-1])
"""
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "plasmon.mln"], text=True)
    assert float(output) == pytest.approx(places["radiated"][-1], abs=1e-8)
    assert mln.load_modes(tmp_path / "plasmon.mln").structure == result.modes.structure


def test_the_field_of_one_family_at_an_emitter_is_its_spectral_density(trio):
    response, at = trio._response, np.array([OMEGA])
    for family, couplings in response.sample(at).couplings.items():
        density, tails = response.field(response.positions, at, (family,))
        expected = couplings[0] @ couplings[0].conj().T
        found = -np.einsum("jc,jck->jk", response.dipoles, density[0])
        assert np.abs(found - expected).max() < 0.05 * np.abs(expected).max()
        # The last emitter lies beyond the mesh, where fields are as exact as the rates.
        assert found[2] == pytest.approx(expected[2], rel=0.02)
        assert np.isfinite(tails).all()


@pytest.mark.slow
def test_beside_a_lossless_object_the_ba_modes_carry_the_whole_field():
    scene = full([mln.Sphere((0, 0, 0), 0.1, mln.Dielectric(4))], **ROUGH)
    response = prepared(scene, mln.Emitter((0, 0, 0.3), OMEGA, (1, 0, 0)))
    points = np.array([[0.05, 0, 0.02], [1.0, 0, 2]])
    both, ba, ma = (
        response.field(points, np.array([OMEGA]), families).density
        for families in (("BA", "MA"), ("BA",), ("MA",))
    )
    assert both.any() and np.array_equal(ba, both) and not ma.any()
