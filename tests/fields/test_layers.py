"""Scenes of slabs and a host medium, against stored integrals, closed forms and their own symmetries."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize

import qutip_mln as mln
from qutip_mln._fields.background import destinations, sommerfeld
from qutip_mln._fields.background.homogeneous import green
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond

CASES = json.loads((Path(__file__).parents[1] / "layer_cases.json").read_text())
OMEGA = 2 * np.pi
AT = np.array([OMEGA])
GLASS, METAL = mln.Dielectric(2.25), mln.Dielectric(-16 + 0.45j)
MIRROR = mln.Scene([mln.Slab(-np.inf, 0, METAL)])


def layered(interfaces, eps):
    faces = [-np.inf, *interfaces, np.inf]
    return mln.Scene([mln.Slab(a, b, mln.Dielectric(e)) for a, b, e in zip(faces, faces[1:], eps)])


def dyad(scene, point, source, frequency=OMEGA):
    points, sources = np.array([point], float), np.array([source], float)
    return scene._background(1e-6).green(points, sources, np.array([frequency]))[0, 0, 0] / frequency**2


def atom(z, dipole=(0, 0, 1), x=0.0):
    return mln.Emitter((x, 0, z), OMEGA, dipole)


def assert_close(found, expected, tolerance):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def random_stack(seed):
    """Interfaces, ε and three emitters in its lossless layers."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 7)
    kinds = [
        lambda: rng.uniform(1, 12),
        lambda: rng.uniform(1, 12) + 1j * 10 ** rng.uniform(-4, 0),
        lambda: -(10 ** rng.uniform(-0.5, 1.5)) + 1j * 10 ** rng.uniform(-2, 0),
    ]
    eps = np.array([kinds[kind]() for kind in rng.choice(3, count, p=[0.55, 0.15, 0.3])], complex)
    eps[rng.integers(count)] = rng.uniform(1, 4)
    interfaces = np.cumsum(10 ** rng.uniform(-2, 0, count - 1))
    faces = [interfaces[0] - 0.3, *interfaces, interfaces[-1] + 0.3]
    emitters = []
    for layer in rng.choice(np.flatnonzero(eps.imag == 0), 3):
        z = np.interp(rng.uniform(0.05, 0.95), [0, 1], faces[layer : layer + 2])
        position = *(rng.normal(size=2) * 10 ** rng.uniform(-1.5, 0.3)), z
        emitters.append(mln.Emitter(position, OMEGA, rng.normal(size=3) + 1j * rng.normal(size=3)))
    return interfaces, eps, emitters


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_stored_integrals(case):
    scene, omega = (
        layered(case["interfaces"], np.array(case["eps"]) @ [1, 1j]),
        2 * np.pi / case["wavelength"],
    )
    expected, vacuum = case["expected"], omega**3 / (3 * np.pi)
    both = [mln.Emitter(case["source"], omega, dipole) for dipole in ((1, 0, 0), (0, 0, 1))]
    rates = mln.decay_rates(scene, both, omega, pairs=False)
    assert rates.solver == "layers"
    for name, found in (rates.by_destination | {"total": rates.total}).items():
        assert found / vacuum == pytest.approx(expected.get(name, found / vacuum), rel=1e-6)
    shifts = [-(omega**2) * mln.green_function(scene, each, omega).item().real / vacuum for each in both]
    assert shifts == pytest.approx(expected["shift"], rel=1e-6)
    assert_close(dyad(scene, case["other"], case["source"], omega), np.array(expected["G"]) @ [1, 1j], 1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_random_stacks(seed):
    interfaces, eps, emitters = random_stack(seed)
    scene, (first, second, _) = layered(interfaces, eps), (each.position for each in emitters)
    assert_close(dyad(scene, first, second), dyad(scene, second, first).T, 1e-7)

    background, source = scene._background(1e-6), np.array([first])
    sides = np.array([[0.2, 0.1, z] for face in interfaces for z in (np.nextafter(face, -1), face)])
    fields = background.green(sides, source, AT)[0, :, 0]
    fields[:, 2] *= background.permittivity(sides, AT)[0, :, None]
    assert_close(fields[::2], fields[1::2], 1e-7)

    layer = seed % len(eps)
    faces = [interfaces[0] - 0.1, *interfaces, interfaces[-1] + 0.1]
    cut = 0.61 * faces[layer] + 0.39 * faces[layer + 1]
    split = layered(np.insert(interfaces, layer, cut), np.insert(eps, layer, eps[layer]))
    whole = mln.green_function(scene, emitters, OMEGA)
    assert_close(mln.green_function(split, emitters, OMEGA), whole, 1e-7)

    # With one absorber its part is what the others leave. Cut in two, its parts are integrated.
    sizes = np.linalg.norm([each.dipole for each in emitters], axis=1)
    total = OMEGA**2 * np.outer(sizes, sizes) * (whole - whole.conj().T) / 1j
    places, parts = (mln.decay_rates(each, emitters, OMEGA).by_destination for each in (scene, split))
    assert_close(sum(places.values()), total, 1e-6)
    for name, part in places.items():
        k = int(name.split()[1]) if " " in name else -1
        names = [name] if k < layer else [f"object {n}" for n in range(k + (k > layer), k + 2)]
        assert np.abs(sum(parts[each] for each in names) - part).max() < 1e-6 * np.abs(total).max()


def test_a_perfect_mirror_gives_the_image_dipole():
    scene, source = mln.Scene([mln.Slab(-np.inf, 0, mln.Dielectric(-1e18))]), np.array([0, 0, 0.002])
    for point in np.array([[0.01, 0, 0.001], [3, 4, 0.5], [300, 0, 0.003], [1, 0, 800]]):
        direct, image = (green(point - source * [1, 1, side], AT)[0] / OMEGA**2 for side in (1, -1))
        assert_close(dyad(scene, point, source), direct + image * [-1, -1, 1], 1e-5)


def test_the_rate_loses_no_digits_to_the_shift_beside_a_lossless_surface():
    # An atom's distance away the shift is 1e9 times the rate, whose limit is a plain integral.
    def density(angle, index=1.5):
        inside = np.sqrt(index**2 - np.sin(angle) ** 2)
        return 3 * np.sin(angle) ** 3 * (index**2 * np.cos(angle) / (index**2 * np.cos(angle) + inside)) ** 2

    rates = mln.decay_rates(mln.Scene([mln.Slab(-np.inf, 0, GLASS)]), atom(1e-7), OMEGA)
    up = integrate.quad(density, 0, np.pi / 2)[0] * OMEGA**3 / (3 * np.pi)
    assert rates.by_destination["up"].item() == pytest.approx(up, rel=1e-5)
    nearby = mln.decay_rates(mln.Scene([mln.Slab(-np.inf, 0, GLASS)]), atom(1e-6), OMEGA)
    assert rates.total == pytest.approx(nearby.total, rel=2e-5)


@pytest.mark.parametrize("eps", [-0.7, -1.2, -16.0])
def test_lossless_metal_is_the_limit_of_little_loss(eps):
    pair = [atom(0.02), atom(0.04, (1, 0, 0), x=0.15)]
    lossless, lossy = (layered([0, 0.06], [each, 1, each]) for each in (eps, eps + 1e-7j))
    assert_close(mln.green_function(lossless, pair, OMEGA), mln.green_function(lossy, pair, OMEGA), 1e-5)
    guided = mln.decay_rates(lossless, pair, OMEGA).by_destination["guided"]
    assert_close(guided, mln.decay_rates(lossy, pair, OMEGA).absorbed, 1e-5)


def test_the_guided_part_is_that_of_the_slab_s_own_modes():
    # A normal dipole in the middle drives the even p modes, cos(qz) inside and exp(−κ|z|) outside.
    def parts(index):
        return OMEGA * np.sqrt(6 - index**2), OMEGA * np.sqrt(index**2 - 1)

    def mismatch(index):
        q, kappa = parts(index)
        return q / 6 * np.sin(q / 4) - kappa * np.cos(q / 4)

    indices = np.array([optimize.brentq(mismatch, *ends) for ends in ((1, 1.5), (1.5, 2.44))])
    q, kappa = parts(indices)
    norms = (1 / 4 + np.sin(q / 2) / (2 * q)) / 6 + np.cos(q / 4) ** 2 / kappa
    rates = mln.decay_rates(layered([-0.25, 0.25], [1, 6, 1]), atom(0), OMEGA)
    assert rates.by_destination["guided"] == pytest.approx((OMEGA**2 * indices**2 / (72 * norms)).sum())


def test_a_line_too_narrow_to_resolve_goes_where_its_mode_leaks():
    def fractions(barrier):
        eps = [9, 1, 4, 1, 4 + 1j, 5 + 1j]
        scene = layered([-barrier, 0, 0.15, 0.15 + barrier, 0.3 + barrier], eps)
        rates = mln.decay_rates(scene, atom(0.075, (1, 0, 0)), OMEGA)
        return {name: part.item() / rates.total.item() for name, part in rates.by_destination.items()}

    # The guide alone, whose modes the far layers then take in a ratio that the barrier hardly changes.
    alone = mln.decay_rates(layered([0, 0.15], [1, 4, 1]), atom(0.075, (1, 0, 0)), OMEGA)
    assert alone.by_destination["guided"] > 0.8 * alone.total
    resolved, narrow = fractions(0.7), fractions(2.2)
    assert narrow == pytest.approx(resolved, abs=0.03)
    assert 0.2 < narrow["down"] < 0.8


def test_a_host_medium_is_vacuum_at_a_higher_frequency():
    pair, index = [atom(0.1, (1, 1j, 0)), atom(0.3, (1, 0, 1), x=0.2)], 1.5
    host = mln.Scene(background=GLASS)
    assert_close(
        mln.green_function(host, pair, OMEGA), mln.green_function(mln.Scene(), pair, index * OMEGA), 1e-12
    )
    assert_close(
        mln.green_function(layered([0.2], [2.25, 2.25]), pair[::-1], OMEGA),
        mln.green_function(host, pair[::-1], OMEGA),
        1e-8,
    )
    alone = mln.decay_rates(host, pair, OMEGA, pairs=False).by_destination["radiated"]
    assert alone == pytest.approx([2 * index * OMEGA**3 / (3 * np.pi)] * 2)


def test_destinations_go_by_place_in_the_list():
    slabs = [mln.Slab(0.3, 0.32, METAL), mln.Slab(-0.1, 0.1, GLASS)]
    rates = mln.decay_rates(mln.Scene(slabs, background=mln.Dielectric(1 + 0.1j)), atom(0), OMEGA)
    places = {name: bool(part.any()) for name, part in rates.by_destination.items()}
    assert places == dict.fromkeys(["up", "down", "guided", "object 1"], False) | {
        "object 0": True,
        "background": True,
    }


def test_absorption_is_the_integral_of_the_field_over_the_slab():
    scene = layered([-0.05, 0, 0.3], [2, 3 + 3j, 1, 2 + 2j])
    pair = [atom(0.1, (1, 1j, 0.5)), atom(0.15, (0, 1, 1j), x=0.1)]
    (x, dx), (z, dz), turns = (*map(np.polynomial.legendre.leggauss, (120, 6)), np.arange(16) * np.pi / 8)
    radii, widths = 0.3 * (1 + x) / (1.02 - x), 0.3 * 2.02 / (1.02 - x) ** 2 * dx
    points = np.stack(
        np.broadcast_arrays(
            *(radii[:, None, None] * f(turns)[:, None] for f in (np.cos, np.sin)), 0.025 * (z - 1)
        ),
        axis=3,
    )
    response = respond(scene, pair, Settings())[0]
    fields = response.near_field(points.reshape(-1, 3), AT).reshape(*points.shape, 2)
    heat = (
        2
        * 3
        * np.einsum("r,z,rtzcj,rtzck->jk", radii * widths * np.pi / 8, 0.025 * dz, fields.conj(), fields)
    )
    assert_close(mln.decay_rates(scene, pair, OMEGA).by_destination["object 1"], heat, 1e-3)


def test_the_ba_modes_are_the_plane_waves_of_both_half_spaces():
    scene, pair = (
        layered([-0.04, 0], [1, -5 + 1j, 1]),
        [atom(0.1, (1, 1j, 0.5)), atom(-0.15, (0, 1, 1j), x=0.1)],
    )
    response, points = respond(scene, pair, Settings())[0], np.array([[0.2, 0.1, -0.02], [0, 0.3, 0.4]])
    (x, dx), turns = np.polynomial.legendre.leggauss(60), np.arange(20) * np.pi / 10
    cosines = np.concatenate([x + 1, -x - 1])[:, None] / 2
    rays = np.stack(
        np.broadcast_arrays(*(np.sqrt(1 - cosines**2) * f(turns) for f in (np.cos, np.sin)), cosines), 2
    )
    modes = response.background.plane_waves(rays.reshape(-1, 3), np.vstack([response.positions, points]), AT)[
        0
    ]
    modes *= np.sqrt(np.repeat(np.tile(dx, 2), 20) * np.pi / 20 * OMEGA**3 / (16 * np.pi**3))[
        :, None, None, None
    ]
    couplings = -np.einsum("njeb,jb->jne", modes[:, :2], response.dipoles)
    ba, ma = (part[0] @ part[0].conj().T for part in response.sample(AT).couplings.values())
    assert_close(ba, np.einsum("jne,kne->jk", couplings, couplings.conj()), 1e-6)
    assert_close(2 * np.pi * (ba + ma), mln.decay_rates(scene, pair, OMEGA).total, 1e-7)
    only_ba, only_ma, both = (
        response.field(points, AT, names).density[0] for names in (("BA",), ("MA",), ("BA", "MA"))
    )
    assert_close(only_ba, np.einsum("nxeb,jne->xbj", modes[:, 2:], couplings.conj()), 1e-6)
    assert_close(only_ba + only_ma, both, 1e-12)


def test_tables_and_interpolants_agree_with_single_values():
    scene = mln.Scene([mln.Slab(-np.inf, -0.03, GLASS), mln.Slab(-0.03, 0, mln.Drude(30, 0.3))])
    points, source = np.random.default_rng(0).uniform(-0.1, 0.1, (2000, 3)), np.array([[0, 0, 0.01]])
    background = scene._background(1e-6)
    for many, few in zip(*(background.green(some, source, AT)[0] for some in (points, points[:20]))):
        assert_close(many, few, 1e-6)
    pair, frequencies = [atom(0.02), atom(0.05, (1, 0, 1j), x=0.4)], np.linspace(5, 7, 90)
    many, few = (
        mln.decay_rates(scene, pair, some).by_destination for some in (frequencies, frequencies[7::20])
    )
    for name in "up", "down", "object 1":
        assert_close(many[name][7::20], few[name], 1e-7)


@pytest.mark.parametrize("side", [1, -1])
def test_many_emitters_in_a_half_space_agree_with_single_pairs(side, monkeypatch):
    scene, rng = layered([0], [2.25, 1][::side]), np.random.default_rng(0)
    places = rng.uniform([0, 0, 0.001], [0.03, 0.03, 0.02], (40, 3)) * side
    emitters = [mln.Emitter(place, OMEGA, rng.normal(size=3)) for place in places]
    pair = mln.green_function(scene, emitters[::13], OMEGA)
    rates = mln.decay_rates(scene, emitters[::13], OMEGA)
    monkeypatch.setattr(destinations, "MOST_RADII", 300)
    many = mln.green_function(scene, emitters, OMEGA)[::13, ::13]
    assert many.real == pytest.approx(pair.real, rel=1e-6)
    assert_close(many.imag, pair.imag, 1e-7)
    for name, part in mln.decay_rates(scene, emitters, OMEGA).by_destination.items():
        assert_close(part[::13, ::13], rates.by_destination[name], 1e-7)


def test_the_far_field_is_the_limit_of_the_near_field():
    scene, source = layered([-0.05, 0, 0.1], [2.3, -8 + 1j, 2, 1.77]), atom(0.05, (1, 0.5j, 0.7), x=0.2)
    antenna, density = mln.Antenna(scene, source), mln.decay_rates(scene, source, OMEGA).total / (2 * np.pi)
    for ray, index in ((0.36, 0.48, 0.8), 1.77**0.5), ((0.48, -0.36, -0.8), 2.3**0.5):
        far = antenna.near_field(np.multiply(ray, 2000)) * 2000 * np.exp(-2000j * index * OMEGA)
        assert_close(antenna.far_field(ray), far * np.sqrt(index / (np.pi * OMEGA * density.item())), 1e-3)


def test_a_giant_emitter_is_its_points_in_phase():
    points = [atom(0.02), atom(0.05, (1j, 0, 0), x=0.2)]
    giant = mln.GiantEmitter([each.position for each in points], OMEGA, [each.dipole for each in points])
    total = mln.decay_rates(MIRROR, points, OMEGA).total.sum().real
    assert mln.decay_rates(MIRROR, [giant, giant], OMEGA, pairs=False).total == pytest.approx([total] * 2)
    antenna = mln.Antenna(MIRROR, giant)
    assert antenna.purcell == pytest.approx(total / (2 * OMEGA**3 / (3 * np.pi)))
    assert antenna.collection(0.7) == pytest.approx(mln.Antenna(MIRROR, points).collection(0.7))
    assert_close(mln.green_function(MIRROR, giant, OMEGA), mln.green_function(MIRROR, points, OMEGA), 1e-12)


def test_weakly_coupled_photons_carry_the_classical_fields():
    scene = layered([-0.05, 0], [2.25, -8 + 1j, 1])
    pair = [atom(0.1, np.array([1, 1j, 1]) * 1e-3), atom(0.15, np.array([0, 1, 1j]) * 1e-3, x=0.2)]
    points = np.array([[0.1, 0.2, -0.02], [0.4, 0, -0.3]])
    modes = mln.find_modes(scene, pair, duration=2000, band=(OMEGA - 0.1, OMEGA + 0.1))
    result = mln.TavisCummings(modes, excitations=2).evolve("ee", [0, 2000])
    fields = np.array([mln.Antenna(scene, each).near_field(points) for each in pair])
    state = result.emitter_states[-1].full()
    coherences = state[np.ix_([2, 1], [2, 1])] + state[3, 3] * np.eye(2)
    intensity = np.einsum("jxc,jk,kxc->x", fields, coherences, fields.conj()).real
    assert result.intensity(points, out_of_band=True)[-1] == pytest.approx(intensity, rel=5e-3)
    both = np.outer(fields[0, 0], fields[1, 1]) + np.outer(fields[1, 0], fields[0, 1])
    expected = state[3, 3].real * np.linalg.norm(both) ** 2 / intensity.prod()
    assert result.g2(*points, t=2000, taus=[0], out_of_band=True) == pytest.approx(expected, rel=5e-3)


def test_a_scan_is_the_diagonal():
    emitters = [atom(z, (1, 0, 2j)) for z in (0.003, 0.05, 0.8)]
    for scene in MIRROR, mln.Scene():
        scan, pairs = (mln.decay_rates(scene, emitters, [5, 6], pairs=each) for each in (False, True))
        assert scan.radiative == pytest.approx(np.einsum("wjj->wj", pairs.radiative).real, rel=1e-7)
        assert scan.total == pytest.approx(np.einsum("wjj->wj", pairs.total).real, rel=1e-7)
        assert "3 emitter(s) at 2" in repr(scan)
    assert mln.decay_rates(
        mln.Stack(), [mln.Emitter(0.0, 50, 0.1)] * 2, 50, pairs=False
    ).total == pytest.approx(0.5)


def test_transitions_of_one_atom_meet_through_the_scattered_field():
    arms = [atom(0.05, (1, 0, 0)), atom(0.05, (1, 0, 1))]
    energy = respond(MIRROR, arms, Settings(shared_points=True))[0].self_energy(AT)[0]
    assert energy[0, 1] == pytest.approx(energy[0, 0])


def test_dynamics_fields_and_saving(tmp_path):
    scene = mln.Scene([mln.Slab(-np.inf, 0, mln.Drude(30, 1.0))], background=mln.Dielectric(1.77))
    pair, times = [atom(0.05, (0, 0, 0.004)), atom(0.05, (0, 0, 0.004), x=0.1)], np.linspace(0, 400, 21)
    modes = mln.find_modes(scene, pair, duration=400, band=(OMEGA - 0.5, OMEGA + 0.5))
    modes.save(tmp_path / "mirror.modes")
    loaded = mln.load_modes(tmp_path / "mirror.modes")
    assert loaded.structure == scene
    result = mln.TavisCummings(loaded).evolve("eg", times)
    markovian = mln.compare(scene, pair, "eg", times, band=modes.band).markovian
    assert np.abs(result.populations - markovian.populations).max() < 0.01
    antenna = mln.Antenna(scene, pair[0])
    assert pickle.loads(pickle.dumps(antenna)).collection(1.2) == antenna.collection(1.2)


def test_a_host_may_absorb_far_from_the_emitter_s_frequency():
    def populations(host):
        scene = mln.Scene([mln.Slab(-np.inf, 0, METAL)], background=host)
        return mln.compare(scene, [atom(0.05, (0, 0, 0.005))], "e", [0, 100, 300]).non_markovian.populations

    assert populations(lambda w: 2.25 + 1j * np.maximum(w - 9, 0)) == pytest.approx(
        populations(GLASS), abs=1e-3
    )
    with pytest.raises(ValueError, match="inside the background"):
        populations(mln.Dielectric(2.25 + 0.1j))


def test_the_default_accuracy_follows_the_solver():
    scene = mln.Scene([mln.Sphere((0, 0, 0), 1, GLASS)], solver="axial")
    assert (scene.accuracy, dataclasses.replace(scene, solver="full").accuracy) == (1e-4, 5e-3)
    assert dataclasses.replace(dataclasses.replace(scene, accuracy=1e-3), solver="full").accuracy == 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mln.decay_rates(MIRROR, atom(-0.1), OMEGA), "Emitter 0 is inside object 0, which is lossy"),
        (lambda: mln.lindblad(mln.Scene(background=METAL), [atom(0)]), "inside the background"),
        (lambda: mln.decay_rates(MIRROR, [atom(1), atom(0)], OMEGA), "Emitter 1 lies on the interface"),
        (lambda: mln.decay_rates(MIRROR, [atom(1), atom(1)], OMEGA), "at one point"),
        (lambda: mln.Scene([mln.Slab(-np.inf, 1, GLASS), mln.Slab(0, np.inf, METAL)]), "Slabs 0 .* overlap"),
        (lambda: mln.Scene(solver="fast"), "solver must be"),
        (lambda: mln.Scene([mln.Sphere((0, 0, 0), 1, GLASS)], solver="layers"), "object 0 is a Sphere"),
        (lambda: mln.Scene(background=2.25), r"Dielectric\(eps\)"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_an_integral_that_does_not_converge_is_refused(monkeypatch):
    with pytest.raises(mln.ConvergenceError, match="resonance with no width"):
        mln.decay_rates(layered([0], [-1, 1]), atom(0.1), OMEGA)
    with pytest.raises(mln.ConvergenceError, match="did not converge"):
        mln.green_function(MIRROR, [atom(0.1), atom(0.1, x=1e7)], OMEGA)
    monkeypatch.setattr(
        destinations._PairPowers, "_fractions", lambda self, lines: np.zeros((len(lines.owners), 4))
    )
    with pytest.raises(mln.ConvergenceError, match="miss the total rate"):
        mln.decay_rates(layered([-2, 0, 0.15, 2], [5 + 1j, 1, 4, 1, 5 + 1j]), atom(0.07), OMEGA)
    monkeypatch.setattr(sommerfeld, "MOST_PANELS", 12)
    with pytest.raises(mln.ConvergenceError, match="did not converge"):
        mln.green_function(layered([0, 0.06], [-0.7, 1, -0.7]), atom(0.02), OMEGA)
