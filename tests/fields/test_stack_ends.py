"""Half spaces, background media and ports in 1D."""

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import ATOM, random_emitters, random_stack_on_substrates

import qutip_mln as mln
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond

seeds = st.integers(0, 2**32).map(np.random.default_rng)
losses = st.tuples(st.booleans(), st.booleans(), st.booleans())
GLASS, INK = mln.Dielectric(2.25), mln.Dielectric(2.25 + 0.5j)
OMEGA = np.array([37.0, 50.0])


def response_of(stack, emitters=ATOM):
    return respond(stack, emitters, Settings())[0]


@given(seeds, losses)
def test_rates_and_families_match_transfer_matrices(rng, lossy):
    stack, emitters = random_stack_on_substrates(rng, lossy), random_emitters(rng, 3)
    exact = oracles.spectral_density(stack, emitters, OMEGA)
    rates = mln.decay_rates(stack, emitters, OMEGA)
    assert_allclose(rates.total, 2 * np.pi * exact, rtol=0, atol=1e-8 * np.abs(exact).max())
    both = np.concatenate(list(response_of(stack, emitters).sample(OMEGA).couplings.values()), axis=2)
    assert_allclose(both @ both.conj().swapaxes(1, 2), exact, rtol=0, atol=1e-9 * np.abs(exact).max())
    assert rates.by_destination["background"].any() == lossy[1]


@given(seeds, losses)
def test_the_flux_into_a_half_space_is_radiated_or_heats_it(rng, lossy):
    stack, emitter = random_stack_on_substrates(rng, lossy), mln.Emitter(rng.uniform(-0.3, 0.3), 50, 0.1)
    rates = mln.decay_rates(stack, emitter, OMEGA).by_destination
    for side, slab, face, absorbs in (
        ("left", "slab 3", -0.33, lossy[0]),
        ("right", "slab 4", 0.35, lossy[2]),
    ):
        k = oracles.wavenumber(stack, 2 * face, OMEGA)
        flux = 2 * OMEGA**2 * k.real * np.abs(0.1 * oracles.green(stack, face, emitter.position, OMEGA)) ** 2
        assert_allclose(rates[slab if absorbs else side][:, 0, 0], flux, rtol=1e-8)
        assert not rates[side if absorbs else slab].any()


@given(seeds, losses)
def test_fields_reach_into_the_half_spaces(rng, lossy):
    stack, (emitter,) = random_stack_on_substrates(rng, lossy), random_emitters(rng, 1)
    x = np.array([-0.9, -0.33, 0.1, 0.36, 1.1])
    exact = [OMEGA**2 * oracles.green(stack, point, emitter.position, OMEGA) for point in x]
    field = response_of(stack, emitter).near_field(x[:, None], OMEGA)[:, :, 0, 0]
    assert_allclose(field, np.transpose(exact) * np.conj(emitter.dipole), rtol=1e-7)


def test_a_field_deep_in_an_absorber_keeps_its_relative_accuracy():
    k = 50 * np.sqrt(INK.eps)
    field = response_of(mln.Stack(background=INK)).near_field(np.array([[-30.0], [30.0]]), OMEGA[1:])
    assert_allclose(field.ravel(), 2500 * ATOM.dipole * 0.5j / k * np.exp(30j * k))


def test_without_loss_the_ba_modes_hold_the_whole_field():
    stack = mln.Stack([mln.Slab(-np.inf, -0.1, mln.Dielectric(9))], background=GLASS)
    response, x = response_of(stack), np.linspace(-1, 1, 9)[:, None]
    assert_allclose(
        *(response.field(x, OMEGA, names).density for names in (("BA",), ("BA", "MA"))), atol=1e-10
    )


def test_an_emitter_decays_more_slowly_in_a_medium_and_its_photon_is_found():
    atom = mln.Emitter(0.0, 5e4, np.sqrt(1 / 5e4))
    stack = mln.Stack([mln.Slab(0.0, np.inf, mln.Dielectric(9 + 1e-3j))], background=GLASS)
    times = np.linspace(0, 20, 5)
    result = mln.TavisCummings(mln.find_modes(stack, [atom], duration=20)).evolve("e", times)
    assert_allclose(result.populations[0], np.exp(-2 / (1.5 + 3) * times), atol=6e-3)
    assert_allclose([result.photons(name)[-1] for name in ("left", "slab 0")], [1 / 3, 2 / 3], atol=2e-3)


def test_resonances_of_a_film_on_a_substrate():
    film = [mln.Slab(0, 1, mln.Dielectric(9))]
    poles = mln.resonances(
        mln.Stack([*film, mln.Slab(1, np.inf, mln.Dielectric(4))], background=GLASS), (0.5, 5)
    )
    assert_allclose(poles, (np.pi * np.arange(1, 5) + 0.5j * np.log(1 / 3 * 1 / 5)) / 3)
    metal = mln.Drude(20.0, 0.1)
    poles = mln.resonances(mln.Stack([*film, mln.Slab(1, np.inf, metal)]), (0.2, 5))
    index = 1j * np.sqrt(-metal(poles))
    assert len(poles) == 5
    assert_allclose(0.5 * (3 - index) / (3 + index) * np.exp(6j * poles), 1)
    with pytest.raises(ValueError, match="branch cut"):
        mln.resonances(mln.Stack([*film, mln.Slab(1, np.inf, metal)]), (15, 25))


def test_lossless_metal_half_spaces_trap_discrete_modes():
    metal = mln.Dielectric(-4.0)
    stack = mln.Stack([mln.Slab(-np.inf, 0, metal), mln.Slab(1, np.inf, metal)])
    lines = response_of(stack, mln.Emitter(0.3, 5.0, 0.1)).lines((1, 10))
    assert_allclose(lines.frequencies, 2 * np.arctan(2) + np.pi * np.arange(3))


def test_profiles_follow_fresnel_and_skip_an_absorbing_end():
    x, norm = np.linspace(-0.5, 0.5, 8), 1j * np.sqrt(50 / 4 / np.pi / 1.5)
    n = np.sqrt(INK.eps * 4)
    stack = mln.Stack([mln.Slab(0, np.inf, mln.Dielectric(n**2))], background=GLASS)
    profiles, r = mln.mode_profiles(stack, 50.0, x), (1.5 - n) / (1.5 + n)
    exact = np.where(x < 0, np.exp(75j * x) + r * np.exp(-75j * x), (1 + r) * np.exp(50j * n * x))
    assert list(profiles.ba) == ["left"] and 0 < profiles.sources[0] < 0.1
    assert_allclose(profiles.ba["left"], norm * exact)


def test_ports_of_empty_space_carry_plane_waves_referred_to_the_origin():
    response = response_of(mln.Stack(background=GLASS), mln.Emitter(0.3, 50, 0.1j))
    left, right = response.port("left"), response.port("right")
    wave = -0.1j * 1j * np.sqrt(OMEGA / 6 / np.pi) * np.exp(1.5j * OMEGA * 0.3)
    assert_allclose([left.incoming(OMEGA)[:, 0], right.outgoing(OMEGA)[:, 0]], [wave, wave])
    assert_allclose(
        [right.transfer("left", OMEGA), left.transfer("left", OMEGA)], [[1, 1], [0, 0]], atol=1e-12
    )
    assert (left.opposite, response.solver) == ("right", "stack")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stack", "emitters"),
    [
        (mln.Stack(), [mln.Emitter(x, 2e4, 0.007) for x in (0, 1000.5 * np.pi / 2e4)]),
        (mln.Stack(background=GLASS), [mln.GiantEmitter([3, 3.5], 2e4, [0.007, 0.005j])]),
        (mln.Stack([mln.Slab(0.5, 0.5003, INK), mln.Slab(0.8, np.inf, GLASS)]), [mln.Emitter(1, 2e4, 0.01)]),
    ],
)
def test_a_photon_ends_where_a_steady_laser_would(stack, emitters):
    pulse, x = mln.Pulse.gaussian(12, 1.0, 2e4 + 0.3), np.linspace(-3, 3, 301)
    result = mln.compare(stack, emitters, "g" * len(emitters), [0, 150], pulse=pulse).non_markovian
    light, weights = mln.scattering(stack, emitters, 2e4 + 0.3 + x), np.exp(-2 * x**2)
    exact = [np.average(part, weights=weights) for part in (light.reflectance, light.transmittance)]
    assert_allclose([result.photons(side)[-1] for side in ("left", "right")], exact, atol=1e-4)


@given(seeds)
def test_one_photon_scatters_unitarily_without_loss(rng):
    slabs = random_stack_on_substrates(rng).slabs
    clear = [mln.Slab(s.start, s.stop, mln.Dielectric(rng.uniform(1, 9))) for s in slabs]
    response = response_of(mln.Stack(clear, background=GLASS), random_emitters(rng, 2))
    omega, ports = np.array([50.1]), {name: response.port(name) for name in ("left", "right")}
    resolvent = np.linalg.inv(0.1 * np.eye(2) - response.self_energy(omega)[0])
    matrix = np.array(
        [
            [
                end.transfer(name, omega)[0]
                - 2j * np.pi * end.outgoing(omega)[0].conj() @ resolvent @ start.incoming(omega)[0]
                for name, start in ports.items()
            ]
            for end in ports.values()
        ]
    )
    assert_allclose(matrix @ matrix.conj().T, np.eye(2), atol=1e-9)


@given(seeds, st.booleans(), st.booleans())
def test_the_fates_of_incoming_light_add_up(rng, lossy_host, lossy_substrate):
    stack = random_stack_on_substrates(rng, (False, lossy_host, lossy_substrate))
    port = response_of(stack, random_emitters(rng, 2)).port("left")
    fractions, drives = map(sum, zip(*port.fates(OMEGA).values()))
    assert_allclose(fractions, 1)
    assert_allclose(drives, port.incoming(OMEGA), rtol=1e-7, atol=1e-12)


def test_the_fates_of_incoming_light_match_the_absorption_of_its_field():
    stack = mln.Stack([mln.Slab(0.1, 0.2, INK), mln.Slab(-0.2, -0.15, INK)], mirror_left=-0.3)
    emitter = mln.Emitter(0.13, 50, 0.1j)
    fates = response_of(stack, emitter).port("right").fates(OMEGA)
    for name, slab in zip(("slab 0", "slab 1"), stack.slabs):
        x, weights = oracles.frequency_rule((slab.start, slab.stop), 10)
        to_port, to_emitter = (
            np.array([oracles.green(stack, point, source, OMEGA) for point in x]) for source in (1.0, 0.13)
        )
        wave = -2j * OMEGA * np.exp(-1j * OMEGA) * to_port  # the field of a unit plane wave from the right
        loss = INK.eps.imag * weights
        drive = -emitter.dipole * np.sqrt(OMEGA / np.pi) * OMEGA**2 * -(loss @ (wave * to_emitter.conj()))
        assert_allclose(fates[name][0], OMEGA * (loss @ np.abs(wave) ** 2))
        assert_allclose(fates[name][1][:, 0], drive)


def test_a_port_knows_its_time_of_flight():
    response = response_of(mln.Stack([mln.Slab(3, 4, INK)], background=GLASS), mln.Emitter(2.0, 50, 0.1))
    assert_allclose([response.port(name).distance for name in ("left", "right")], [-3, 6])


def test_formulas_continue_above_the_real_axis():
    metal, omega = mln.Drude(80.0, 3.0), np.array([37 + 5j, 50 + 1e-3j, 90 + 200j, 4j, -37 + 5j])
    response = response_of(mln.Stack([mln.Slab(0, np.inf, metal)]), mln.Emitter(-0.1, 50, 1.0))
    n = 1j * np.sqrt(-metal(omega) * omega**2) / omega
    exact = -0.5j * omega * (1 + (1 - n) / (1 + n) * np.exp(0.2j * omega))
    assert response.analytic and not response_of(mln.Stack(background=lambda w: 2 + 0 * w)).analytic
    assert_allclose(response.self_energy(omega).ravel(), exact)


def test_100000_slabs_give_rates_and_refuse_a_band():
    stack = mln.Stack([mln.Slab(n, n + 0.5, GLASS) for n in range(100_000)], background=GLASS)
    assert_allclose(mln.decay_rates(stack, ATOM, 50.0).total, 50 * ATOM.dipole**2 / 1.5, rtol=1e-6)
    with pytest.raises(ValueError, match="limited to 20,000 slabs"):
        mln.find_modes(stack, ATOM, band=(40, 60), duration=1)


def test_a_long_row_of_slabs_matches_transfer_matrices():
    rng = np.random.default_rng(1)
    slabs = [mln.Slab(n / 100, (n + rng.random()) / 100, [GLASS, INK][n % 7 == 0]) for n in range(-40, 37)]
    stack, emitters = mln.Stack(slabs, mirror_left=-0.5), random_emitters(rng, 2)
    exact = 2 * np.pi * oracles.spectral_density(stack, emitters, OMEGA)
    assert_allclose(mln.decay_rates(stack, emitters, OMEGA).total, exact, rtol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mln.Stack([mln.Slab(-np.inf, 0, GLASS), mln.Slab(-np.inf, 1, INK)]), "overlap"),
        (lambda: mln.Stack([mln.Slab(-np.inf, 0, GLASS)], mirror_left=-1), "behind a mirror"),
        (lambda: mln.Slab(np.inf, np.inf, GLASS), "start < stop"),
        (lambda: mln.Stack(background=2.25), "Dielectric"),
        (lambda: response_of(mln.Stack(mirror_left=-1)).port("left"), "behind a mirror"),
        (lambda: response_of(mln.Stack()).port("up"), "'left' or 'right'"),
        (lambda: response_of(mln.Stack(background=INK)).port("left").incoming(OMEGA), "absorbing medium"),
        (
            lambda: response_of(mln.Stack([mln.Slab(1, np.inf, INK)])).port("left").transfer("right", OMEGA),
            "'right' lies in an absorbing medium .slab 0",
        ),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
