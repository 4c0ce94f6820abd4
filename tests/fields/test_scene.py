"""Scenes without a mesh: objects, their checks, and the analytic vacuum."""

import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import qutip_mln as mln
from qutip_mln._fields.fem.full.insertion import insert

GLASS = mln.Dielectric(2.25)
OMEGA = 2 * np.pi
SEEDS = st.integers(0, 2**32 - 1)


def atom(position=(0, 0, 0), dipole=(0, 0, 0.01)):
    return mln.Emitter(position, OMEGA, dipole)


def vacuum_rate(dipole):
    return OMEGA**3 * np.linalg.norm(dipole) ** 2 / (3 * np.pi)


def dipole_dipole(phase, cosine):
    """The collective rate and the exchange of two parallel dipoles, over the vacuum rate."""
    across, near, sin, cos = 1 - cosine**2, 1 - 3 * cosine**2, np.sin(phase), np.cos(phase)
    rate = 1.5 * (across * sin / phase + near * (cos / phase**2 - sin / phase**3))
    return rate, 0.75 * (-across * cos / phase + near * (sin / phase**2 + cos / phase**3))


@pytest.mark.parametrize(("direction", "cosine"), [((0, 0, 1), 0), ((1, 0, 0), 1), ((0, 1, 1j), 0)])
def test_a_close_pair_exchanges_its_excitation_as_the_closed_form_says(direction, cosine):
    dipole = 1e-3 * np.array(direction)
    pair, rate = [atom((x, 0, 0), dipole) for x in (0, 1 / 20)], vacuum_rate(dipole)
    shared, exchange = rate * np.array(dipole_dipole(OMEGA / 20, cosine))
    times = np.linspace(0, 1 / rate, 301)
    even, odd = (np.exp(-(rate + s * shared) * times / 2 - 1j * s * exchange * times) for s in (1, -1))
    expected = np.abs([even + odd, even - odd]) ** 2 / 4
    assert expected[1].max() > 0.9
    result = mln.compare(mln.Scene(), pair, "eg", times)
    assert np.abs(result.markovian.populations - expected).max() < 1e-5
    assert np.abs(result.non_markovian.populations - expected).max() < result.non_markovian.modes.band_error
    assert result.non_markovian.modes.band_error < 0.005
    hamiltonian, jumps = mln.lindblad(mln.Scene(), pair)
    final = qutip.mesolve(hamiltonian, qutip.ket("eg"), times, jumps).final_state
    assert final.ptrace(1)[1, 1].real == pytest.approx(expected[1, -1], abs=1e-3)


@given(SEEDS)
def test_vacuum_rates_are_positive_and_turn_with_the_emitters(seed):
    random = np.random.default_rng(seed)
    positions, dipoles = random.normal(size=(3, 3)), random.normal(size=(3, 3, 2)) @ [1, 1j]
    turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
    rates, turned = (
        mln.decay_rates(mln.Scene(), map(atom, positions @ matrix, dipoles @ matrix), OMEGA).total
        for matrix in (np.eye(3), turn)
    )
    assert np.allclose(rates, turned)
    assert np.allclose(rates.diagonal(), [vacuum_rate(dipole) for dipole in dipoles])
    assert np.linalg.eigvalsh(rates).min() > 0


def test_the_field_of_a_decaying_emitter_is_the_retarded_dipole_field():
    emitter = atom(dipole=(0, 0, 0.007))
    modes = mln.find_modes(mln.Scene(), [emitter], duration=315, band=(3, 9.5))
    result = mln.TavisCummings(modes).evolve("e", [0, 115, 315])
    classical = (np.abs(mln.Antenna(mln.Scene(), emitter).near_field([200, 0, 0])) ** 2).sum()
    assert result.intensity([[200, 0, 0]])[2, 0] == pytest.approx(
        classical * result.populations[0, 1], rel=0.01
    )


@given(SEEDS)
def test_the_pattern_of_a_shared_quantum_holds_all_the_light(seed):
    random = np.random.default_rng(seed)
    emitters = list(map(atom, random.normal(size=(2, 3)) / 3, random.normal(size=(2, 3, 2)) @ [1, 1j]))
    amplitudes, axis = random.normal(size=(2, 2)) @ [1, 1j], random.normal(size=3)
    antenna = mln.Antenna(mln.Scene(), emitters, amplitudes=amplitudes)
    assert antenna.collection(1, axis) + antenna.collection(1, -axis) == pytest.approx(1, abs=1e-6)
    rates = mln.decay_rates(mln.Scene(), emitters, OMEGA).total
    alone = np.abs(amplitudes) ** 2 @ rates.diagonal()
    assert antenna.purcell == pytest.approx((amplitudes.conj() @ rates @ amplitudes / alone).real)
    assert antenna.fibre_coupling(0.8, axis) <= antenna.collection(0.8, axis)


def test_a_phased_pair_beams_toward_the_emitter_that_lags():
    antenna = mln.Antenna(mln.Scene(), [atom(), atom((0.25, 0, 0))], amplitudes=[1, 1j])
    assert antenna.pattern([[1, 0, 0], [-1, 0, 0]]) == pytest.approx([3 / (4 * np.pi), 0])


@pytest.mark.parametrize("na", [0.05, 0.6, 1])
def test_lens_and_fibre_match_the_closed_forms_of_a_dipole(na):
    flat, upright = (mln.Antenna(mln.Scene(), atom((1, 2, 3), dipole)) for dipole in ((1, 0, 0), (0, 0, 1)))
    c, width = np.sqrt(1 - na**2), 0.8 * na
    assert flat.collection(na) == pytest.approx((4 - 3 * c - c**3) / 8)
    assert upright.collection(na) == pytest.approx((2 - 3 * c + c**3) / 4)
    overlap = integrate.quad(lambda u: np.sqrt(u) * (1 + u) * np.exp((u * u - 1) / width**2), c, 1)[0]
    expected = 0.75 * (overlap / width) ** 2
    assert flat.fibre_coupling(na, mode_na=width) == pytest.approx(expected)
    assert upright.fibre_coupling(na, (-1, 0, 0), mode_na=width) == pytest.approx(expected)
    assert flat.fibre_coupling(na, mode_na=width, polarisation=(1, 1j, 0)) == pytest.approx(expected / 2)
    assert upright.fibre_coupling(na) < 1e-20
    assert flat.fibre_coupling(na, focus=(1 + 1 / na, 2, 3)) < 0.05 * expected


def test_a_circular_dipole_emits_its_conjugate():
    antenna = mln.Antenna(mln.Scene(), atom(dipole=(1, 1j, 0)))
    assert antenna.fibre_coupling(0.5, polarisation=(1, -1j, 0)) == pytest.approx(antenna.fibre_coupling(0.5))


def test_antenna_results_have_a_leading_axis_for_frequencies():
    antenna = mln.Antenna(mln.Scene(), atom(), [5, 7, 6])
    assert antenna.absorption.shape == (3, 0)
    assert antenna.collection(0.5).shape == antenna.purcell.shape == (3,)
    assert antenna.pattern(np.ones((4, 5, 3))).shape == (3, 4, 5)
    assert np.isnan(antenna.near_field([[0, 0, 0], [0, 0, 1]])).all(axis=(0, 2)).tolist() == [True, False]


def test_antenna_plots_show_the_numbers():
    antenna = mln.Antenna(mln.Scene(), atom(), [7, 5, 6])
    frequencies, values = mln.plot_purcell(antenna, frequency_unit="eV")[1].lines[0].get_data()
    assert np.allclose(frequencies * mln.units.eV, [5, 6, 7]) and np.allclose(values, 1)
    angles, values = mln.plot_pattern(antenna)[1].lines[0].get_data()
    assert np.allclose(values, 3 / (8 * np.pi) * np.cos(angles) ** 2)
    assert mln.plot_collection(antenna)[1].lines[0].get_ydata()[-1] == pytest.approx(0.5)
    for plot in (mln.plot_efficiency, mln.plot_pattern, mln.plot_near_field):
        fig, ax = plt.subplots()
        assert plot(antenna, ax) == (fig, ax) and ax.has_data()
    fig, ax = plt.subplots(subplot_kw={"xscale": "log"})
    assert mln.plot_purcell(antenna, ax) == (fig, ax) and ax.get_xscale() == "log"
    plt.close("all")


def ball(center=(0, 0, 0), material=GLASS):
    return mln.Sphere(center, 0.1, material)


def rates(objects, *emitters):
    return mln.decay_rates(mln.Scene(objects, solver="full"), emitters, OMEGA)


FREE = mln.Antenna(mln.Scene(), atom())
CUBE, ROD = mln.Box((0, 0, 0), 0.2, GLASS), mln.Cylinder((0, 0, 0), 0.05, 1, GLASS, axis=(1, 1, 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rates([ball(material=mln.Dielectric(2 + 0.1j))], atom()), "inside object 0, which is lossy"),
        (lambda: rates([ball()], atom((0, 0.1, 0))), "on the surface of object 0"),
        (lambda: rates([CUBE], atom((0.1, 0.1, 0.03))), "on the surface of object 0"),
        (lambda: rates([], atom(), atom()), "Emitters 0 and 1 are at one point"),
        (lambda: rates([], mln.Emitter(0.0, 1, 1)), "1D emitter"),
        (lambda: rates([ball(material=lambda w: 2 - 1j)], atom((0, 0, 1))), "gain"),
        (lambda: mln.Scene([ball(), ball((0.19, 0, 0))]), "Objects 0 and 1 overlap"),
        (lambda: mln.Scene([ROD, mln.Box((0.3, 0.3, 0.09), 0.1, GLASS)]), "overlap"),
        (lambda: mln.Scene(accuracy=0), "accuracy must lie"),
        (lambda: mln.Scene(order=0), "order must be"),
        (lambda: mln.Sphere((0, 0), 1, GLASS), "center must be a 3-vector"),
        (lambda: mln.Box((0, 0, 0), (1, 0, 1), GLASS), "size must be positive"),
        (lambda: mln.Cylinder((0, 0, 0), 1, 1, GLASS, axis=(0, 0, 0)), "zero vector"),
        (lambda: mln.Sphere((0, 0, 0), 1, 2.25), r"Dielectric\(eps\)"),
        (lambda: mln.Antenna(mln.Stack(), mln.Emitter(0.0, 1, 1)), "must be a Scene"),
        (lambda: mln.Antenna(mln.Scene(), atom(dipole=(0, 0, 0))), "no dipole"),
        (lambda: mln.Antenna(mln.Scene(), atom(), amplitudes=[1, 1]), "amplitudes must be 1"),
        (lambda: FREE.collection(1.3), "at most at 1"),
        (lambda: FREE.pattern([0, 0, 0]), "zero vector"),
        (lambda: FREE.fibre_coupling(0.5, polarisation=(0, 0, 1)), "across the axis"),
        (lambda: mln.plot_purcell(FREE), "one frequency"),
        (lambda: mln.plot_pattern(FREE, frequency=3), "Multiply by its unit"),
        (lambda: mln.plot_near_field(FREE, plane="xx"), "plane must be"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_objects_may_share_a_face_or_pass_closely():
    objects = [CUBE, mln.Box((0.2, 0.05, 0), 0.2, GLASS), mln.Cylinder((0, 0, 0.15), 0.05, 0.1, GLASS)]
    scene = mln.Scene([*objects, ball((-0.16, -0.16, -0.16))], accuracy=0.01)
    assert pickle.loads(pickle.dumps(scene)) == scene


def test_only_objects_need_the_extra():
    script = """
import sys
sys.modules.update(ngsolve=None, netgen=None)
import qutip_mln as mln
atom = mln.Emitter((0, 0, 1), 5, (0, 0, 0.01))
mln.find_modes(mln.Scene(), [atom], duration=10)
mln.decay_rates(mln.Scene([mln.Sphere((0, 0, 0), 0.1, mln.Dielectric(2))]), [atom], 5)
"""
    last = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.splitlines()[
        -1
    ]
    assert last.startswith("ImportError") and "fem3d" in last


@given(SEEDS)
def test_inserted_vertices_keep_each_domain_filled(seed):
    def volumes(vertices, cells):
        return np.linalg.det(vertices[cells[:, 1:]] - vertices[cells[:, :1]])

    random = np.random.default_rng(seed)
    vertices = random.normal(size=(25, 3))
    cells = Delaunay(vertices).simplices
    cells = np.where(volumes(vertices, cells)[:, None] > 0, cells, cells[:, [1, 0, 2, 3]])
    domains = (vertices[cells].mean(axis=1)[:, 0] > 0).astype(int)
    more, new, parts = insert(vertices, cells, domains, random.normal(size=(30, 3)) / 2)
    assert len(np.unique(new)) == len(more) > len(vertices)
    assert volumes(more, new).min() > 0
    assert np.allclose(np.bincount(parts, volumes(more, new)), np.bincount(domains, volumes(vertices, cells)))
