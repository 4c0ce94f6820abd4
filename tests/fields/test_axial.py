"""The solver for bodies of revolution, against multipole series and its own symmetries."""

import pickle

import mie
import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import qutip_mln as mln
from qutip_mln.units import debye, eV, fs, nm

pytest.importorskip("ngsolve")
pytestmark = pytest.mark.fem3d

OMEGA = 2 * np.pi / 0.6
GLASS, GOLD, WATER = mln.Dielectric(2.25), mln.Dielectric(-9 + 1.2j), mln.Dielectric(1.77)
UP, ACROSS = (0, 0, 1), (1, 0, 0)
slow = pytest.mark.slow


def figures(scene, position, dipole, omega=OMEGA):
    """The antenna, and the shift over the vacuum rate."""
    antenna = mln.Antenna(scene, mln.Emitter(position, omega, dipole))
    assert antenna.solver == "axial"
    shift = antenna._response.self_energy(np.array([omega])).real.item() / (omega**3 / (3 * np.pi))
    return antenna, shift


@pytest.mark.parametrize(
    ("faces", "eps", "wavelength", "sphere", "height", "expected"),
    [
        ([0], [-9 + 1.2j, 1.96], 0.6, (0.041, 0.04, -9 + 1.2j), 5e-4, (1108536.9, 12342.208, -2730367.6)),
        ([0], [-9 + 1.2j, 1.96], 0.6, (0.06, 0.04, -9 + 1.2j), 0.01, (246.02654, 11.286729, -287.29523)),
        ([0], [2.25, 1], 0.62, (0.09, 0.08, 15.1 + 0.15j), 0.004, (39.840579, 8.9535084, -1955.5395)),
        (
            *([0, 0.04, 0.045], [2.25, -16 + 0.45j, 2.7, 1], 0.6, (0.079, 0.03, -16 + 0.45j), 0.047),
            (668.84811, 80.169291, -37801.671),
        ),
    ],
    ids=["1 nm over gold", "20 nm over gold", "silicon on glass", "on a thin film"],
)
def test_a_sphere_over_layers_matches_multipoles(faces, eps, wavelength, sphere, height, expected):
    """Total rate, upward rate and shift, from multipoles and their reflections. Good to 1e-5."""
    slabs = [mln.Slab(*ends, mln.Dielectric(e)) for *ends, e in zip([-np.inf, *faces], faces, eps)]
    ball = mln.Sphere((0, 0, sphere[0]), sphere[1], mln.Dielectric(sphere[2]))
    scene = mln.Scene([*slabs, ball], background=mln.Dielectric(eps[-1]))
    antenna, shift = figures(scene, (0, 0, height), UP, 2 * np.pi / wavelength)
    assert_allclose([antenna.purcell, antenna.purcell * antenna.destinations["up"], shift], expected, 2e-4)
    assert sum(antenna.destinations.values()) == pytest.approx(1)


@pytest.mark.parametrize("dipole", [UP, ACROSS], ids=["radial", "tangential"])
@pytest.mark.parametrize(
    ("gap", "core"), [(1, None), (1, 18), pytest.param(10, None, marks=slow), pytest.param(5, 10, marks=slow)]
)
def test_spheres_and_shells_in_water_match_mie(gap, core, dipole):
    objects = [mln.Sphere((0, 0, 0), radius * nm, m) for radius, m in ((25, GOLD), (core, GLASS)) if radius]
    distance = (25 + gap) * nm
    antenna, shift = figures(mln.Scene(objects, background=WATER), (0, 0, distance), dipole)
    exact = mie.in_host(1.77, 25 * nm, -9 + 1.2j, distance, OMEGA, dipole == UP, core and (core * nm, 2.25))
    assert_allclose([antenna.purcell, antenna.purcell * antenna.quantum_efficiency, shift], exact, 2e-4)


@slow
def test_the_mesh_error_is_between_one_and_ten_times_the_true_one():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(30):
        radius, eps = rng.uniform(10, 90) * nm, complex(rng.uniform(-20, 16), rng.uniform(0.2, 2))
        distance, radial = radius + nm * 30 ** rng.uniform(), rng.uniform() < 0.5
        scene = mln.Scene([mln.Sphere((0, 0, 0), radius, mln.Dielectric(eps))])
        antenna, shift = figures(scene, (0, 0, distance), UP if radial else ACROSS)
        found = antenna.purcell, antenna.purcell * antenna.quantum_efficiency, shift
        exact = np.array(mie.dipole_and_sphere(radius, eps, distance, OMEGA, radial))
        sizes = np.maximum(np.abs(exact), [0, 1e-5 * exact[0], 0.15 * exact[0]])
        ratios.append(antenna.mesh_error / (np.abs(found - exact) / sizes).max())
    assert min(ratios) >= 1
    assert max(ratios) <= 10


def test_a_dimer_matches_multipoles():
    centres = [-26 * nm, 26 * nm]
    antenna, shift = figures(
        mln.Scene([mln.Sphere((0, 0, z), 20 * nm, GOLD) for z in centres]), (0, 0, 0), UP
    )
    exact = mie.dipole_on_axis(centres, 20 * nm, -9 + 1.2j, 0, OMEGA)
    assert_allclose([antenna.purcell, shift], exact, 2e-4)


def test_an_emitter_off_the_axis_matches_mie():
    """A sphere of vacuum holds the axis upright."""
    sphere, outward = mln.Sphere((0, 0, 0), 20 * nm, GOLD), np.array([0.6, 0.48, 0.64])
    ghost = mln.Sphere((0, 0, -60 * nm), 5 * nm, mln.Dielectric(1))
    dipole = (outward + 1j * np.array([0, 0.8, -0.6])) / np.sqrt(2)
    antenna, shift = figures(mln.Scene([sphere, ghost]), 36 * nm * outward, dipole)
    exact = np.mean([mie.dipole_and_sphere(20 * nm, -9 + 1.2j, 36 * nm, OMEGA, r) for r in (1, 0)], axis=0)
    assert_allclose([antenna.purcell, antenna.purcell * antenna.quantum_efficiency, shift], exact, 2e-4)


def test_an_emitter_inside_a_sphere_matches_mie():
    antenna, shift = figures(mln.Scene([mln.Sphere((0, 0, 0), 0.1, mln.Dielectric(6))]), (0, 0, 0.04), ACROSS)
    exact = mie.dipole_and_sphere(0.1, 6, 0.04, OMEGA, False)
    assert_allclose([antenna.purcell, shift], [exact.total, exact.shift], 2e-4)


def test_a_sweep_matches_mie_at_every_frequency():
    silver, omega = mln.Drude(9 * eV, 0.1 * eV, eps_inf=5), np.linspace(2.5, 4, 60) * eV
    scene = mln.Scene([mln.Sphere((0, 0, 0), 20 * nm, silver)])
    antenna = mln.Antenna(scene, mln.Emitter((0, 0, 30 * nm), 3 * eV, UP), omega)
    exact = np.array([mie.dipole_and_sphere(20 * nm, silver(w), 30 * nm, w) for w in omega])
    assert_allclose([antenna.purcell, antenna.purcell * antenna.quantum_efficiency], exact.T[:2], 2e-4)


def test_an_object_of_the_slab_s_own_material_changes_nothing():
    layers, emitter = [mln.Slab(-np.inf, 0, GLASS)], mln.Emitter((0, 0, 0.03), OMEGA, (1, 0, 1j))
    bare = mln.Antenna(mln.Scene(layers), emitter)
    buried = mln.Antenna(mln.Scene([*layers, mln.Cylinder((0, 0, -0.02), 0.05, 0.04, GLASS)]), emitter)
    points = [[0.02, 0.01, -0.01], [0.1, 0, 0.2]]
    assert buried.purcell == pytest.approx(bare.purcell, rel=1e-5)
    assert_allclose(buried.near_field(points), bare.near_field(points), 1e-4, 1e-3)
    assert buried.collection(1.4, (0, 0, -1)) == pytest.approx(bare.collection(1.4, (0, 0, -1)), rel=1e-4)


@slow
def test_a_hole_equals_the_ring_around_it():
    """One structure, described as a cut into a disc and as an outline."""
    glass, disc = mln.Slab(-np.inf, 0, GLASS), mln.Cylinder((0, 0, 0.02), 0.1, 0.04, mln.Dielectric(6 + 0.5j))
    hole = mln.Cylinder((0, 0, 0.02), 0.04, 0.04, mln.Dielectric(1))
    ring = mln.Revolution([(0.04, 0), (0.1, 0), (0.1, 0.04), (0.04, 0.04)], disc.material)
    cut, drawn = (figures(mln.Scene([glass, *o]), (0, 0, 0.06), ACROSS) for o in ([disc, hole], [ring]))
    assert_allclose([cut[0].purcell, cut[1]], [drawn[0].purcell, drawn[1]], 2e-4)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=slow)])
def test_a_shift_a_turn_and_a_change_of_scale_change_nothing(seed):
    rng = np.random.default_rng(seed)
    dipole, found = rng.normal(size=3) + 1j * rng.normal(size=3), []
    moves = (
        (np.eye(3), np.zeros(3), 1),
        (Rotation.random(random_state=seed).as_matrix(), rng.normal(size=3), 1e3),
    )
    for turn, origin, scale in moves:
        sizes = np.array([0.01, 0.06, 0.008]) * scale
        rod = mln.Cylinder(origin, *sizes[:2], GOLD, turn[:, 2], rounding=sizes[2])
        place, moment = origin + 0.04 * scale * turn[:, 2], turn @ dipole / np.linalg.norm(dipole)
        antenna, shift = figures(mln.Scene([rod]), place, moment, OMEGA / scale)
        found.append([antenna.purcell, antenna.quantum_efficiency, shift, antenna.pattern(turn @ [1, 2, 3])])
    assert_allclose(*found, 2e-4)


@pytest.fixture(scope="module")
def on_glass():
    scene = mln.Scene([mln.Slab(-np.inf, 0, GLASS), mln.Sphere((0, 0, 0.04), 0.04, GOLD)], accuracy=1e-3)
    pair = [mln.Emitter((0, 0, 0.1), OMEGA, (1, 0.5j, 1)), mln.Emitter((0.08, 0.02, -0.03), OMEGA, (0, 1, 1))]
    return scene, pair, mln.Antenna(scene, pair[0])


def test_the_field_of_one_emitter_is_its_coupling_to_another(on_glass):
    """The two come from different meshes and different azimuthal orders."""
    scene, pair, antenna = on_glass
    coupling = -np.dot(pair[1].dipole, antenna.near_field(pair[1].position))
    sigma = mln.Antenna(scene, pair)._response.self_energy(np.array([OMEGA]))[0]
    assert sigma[1, 0] == pytest.approx(coupling, rel=2e-3)


def test_the_pattern_integrates_to_the_destinations(on_glass):
    antenna = on_glass[2]
    assert antenna.collection(1.0) == pytest.approx(antenna.destinations["up"], rel=1e-3)
    assert antenna.collection(1.5, (0, 0, -1)) == pytest.approx(antenna.destinations["down"], rel=1e-3)
    assert sum(antenna.destinations.values()) == pytest.approx(1)


def test_an_antenna_survives_pickling(on_glass):
    antenna = on_glass[2]
    assert_allclose(
        pickle.loads(pickle.dumps(antenna)).near_field([0.1, 0, 0.1]), antenna.near_field([0.1, 0, 0.1])
    )


def test_a_sharp_metal_edge_converges_within_its_estimate():
    cone = mln.Revolution([(0, 0), (0.03, 0), (0.01, 0.04), (0, 0.04)], GOLD)
    rough, fine = (figures(mln.Scene([cone], accuracy=a), (0, 0, 0.05), UP)[0] for a in (2e-3, 1e-4))
    assert fine.mesh_error <= 1e-4 < rough.mesh_error <= 2e-3
    assert rough.purcell == pytest.approx(fine.purcell, rel=rough.mesh_error)


def test_dynamics_follow_the_mie_series_and_survive_saving(tmp_path):
    silver, times = mln.Drude(9 * eV, 0.3 * eV, eps_inf=5), np.linspace(0, 40 * fs, 21)
    scene = mln.Scene([mln.Sphere((0, 0, 0), 10 * nm, silver)], accuracy=1e-3)
    dot, band = mln.Emitter((0, 0, 14 * nm), 3.4 * eV, (0, 0, 30 * debye)), (2.6 * eV, 4.6 * eV)
    modes = mln.find_modes(scene, [dot], duration=times[-1], band=band)
    modes.save(tmp_path / "sphere.modes")
    loaded = mln.load_modes(tmp_path / "sphere.modes")
    assert loaded.structure == scene
    result = mln.TavisCummings(loaded, out_of_band=False).evolve("e", times)

    nodes, weights = np.polynomial.legendre.leggauss(150)
    omega, weights = np.mean(band) + nodes * eV, weights * eV
    purcell = [mie.dipole_and_sphere(10 * nm, silver(w), 14 * nm, w).total for w in omega]
    H = np.diag([0, *(omega - dot.frequency)])
    H[0, 1:] = H[1:, 0] = 30 * debye * np.sqrt(weights * purcell * omega**3 / 6) / np.pi
    exact = qutip.sesolve(qutip.Qobj(H), qutip.basis(151, 0), times, e_ops=[qutip.fock_dm(151, 0)]).expect[0]
    assert exact[-1] < 0.7
    assert_allclose(result.populations[0], exact, atol=5e-4)
    places = result.destinations()
    assert_allclose(places["radiated"] + places["object 0"], 1 - exact, atol=5e-4)


@slow
@pytest.mark.parametrize("causal", [True, False])
def test_the_error_covers_the_plasmons_far_above_the_emitter(tmp_path, causal):
    """The resonance at 2.4 eV and the interband loss above it lie past a first band."""
    energies = np.linspace(0.7, 6, 40)
    line = 3.5 * 3.6**2 / (3.6**2 - energies**2 - 1.5j * energies)
    step = 4 + 5j / (1 + np.exp((2.5 - energies) / 0.15))
    eps = mln.Drude(8.9 * eV, 0.08 * eV, eps_inf=5)(energies * eV) + (line if causal else step)
    table = np.column_stack([energies, eps.real, eps.imag])
    np.savetxt(tmp_path / "gold.csv", table, delimiter=",", header="energy (eV),eps1,eps2", comments="")
    gold = mln.read_material(tmp_path / "gold.csv")
    scene = mln.Scene(
        [mln.Slab(-np.inf, 0, gold), mln.Sphere((0, 0, 41 * nm), 40 * nm, gold)], background=WATER
    )
    dye, times = mln.Emitter((0, 0, 0.5 * nm), 1.9 * eV, (0, 0, 3 * debye)), np.linspace(0, 30 * fs, 121)
    default, narrow, wide = (
        mln.compare(scene, [dye], "e", times, band=band).non_markovian
        for band in (None, (1.2 * eV, 2.7 * eV), (0.8 * eV, 5 * eV))
    )
    deviations = [np.abs(each.populations - wide.populations).max() for each in (default, narrow)]
    assert deviations[0] < default.error and deviations[1] < narrow.error
    # A band takes Re Σ from J, and no band takes it from ε. Only causal data make the two converge.
    if causal:
        assert deviations[0] < deviations[1] / 2


def test_a_scene_that_is_not_round_names_the_object():
    sphere = mln.Sphere((0, 0, 0), 0.02, GOLD)
    with pytest.raises(ValueError, match="[Oo]bject 1.*Box"):
        mln.Scene([sphere, mln.Box((0, 0, 0.1), (0.02,) * 3, GOLD)], solver="axial")
    with pytest.raises(ValueError, match="[Oo]bject 2"):
        mln.Scene([mln.Slab(-1, -0.5, GLASS), sphere, mln.Sphere((0.1, 0, 0), 0.02, GOLD)], solver="axial")
