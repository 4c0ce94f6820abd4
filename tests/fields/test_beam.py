"""Lenses on a scene: collection, fibre coupling, and beams as ports."""

import numpy as np
import pytest
from scipy import integrate, special

import qutip_mln as mln
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond

OMEGA = 2 * np.pi
AT = np.array([OMEGA])
DOWN = (0, 0, -1)
WATER, GLASS, METAL = mln.Dielectric(1.77), mln.Dielectric(2.3104), mln.Dielectric(-16 + 0.45j)
COVER = mln.Scene([mln.Slab(-np.inf, 0, GLASS)], background=WATER)
MIRROR = mln.Scene([mln.Slab(-np.inf, 0, METAL)])
FILM = mln.Scene([mln.Slab(-np.inf, -0.3, GLASS), mln.Slab(-0.3, -0.25, METAL), mln.Slab(-0.25, 0.1, WATER)])
PAIR = [mln.Emitter((0.1, 0, 0.03), OMEGA, (1, 0.5j, 0.3)), mln.Emitter((-0.2, 0.1, -0.1), OMEGA, (0, 1, 1))]


def prepared(scene, emitters, frequencies=AT):
    response = respond(scene, emitters, Settings())[0]
    response.prepare_at(frequencies)
    return response


@pytest.mark.parametrize("scene", [COVER, FILM])
def test_the_pattern_adds_up_to_each_half_space(scene):
    antenna = mln.Antenna(scene, PAIR, amplitudes=[1, 1j])
    for name, side in ("up", 1), ("down", -1):
        index = antenna._response.background.far_index(np.array([[0, 0, side]]), AT).item()
        assert antenna.collection(index, (0, 0, side)) == pytest.approx(antenna.destinations[name], rel=1e-7)
        # A lens that is tilted by next to nothing sums the far field instead of the fluxes.
        tilted = antenna.collection(0.95 * index, (1e-9, 0, side))
        assert tilted == pytest.approx(antenna.collection(0.95 * index, (0, 0, side)), rel=1e-6)


def test_an_oblique_lens_matches_a_plain_quadrature_of_the_pattern():
    antenna, axis = mln.Antenna(COVER, PAIR), np.array([0.6, 0, -0.8])
    cosines, turns = np.linspace(np.sqrt(1 - 0.5**2), 1, 601)[:, None], np.linspace(0, 2 * np.pi, 200)[1:]
    ring = np.outer(np.cos(turns), [0.8, 0, 0.6]) + np.outer(np.sin(turns), [0, 1, 0])
    pattern = antenna.pattern(np.sqrt(1 - cosines**2)[..., None] * ring + cosines[..., None] * axis)
    expected = 2 * np.pi * integrate.simpson(pattern.mean(axis=1), x=cosines[:, 0])
    assert antenna.collection(0.5 * 1.52, axis) == pytest.approx(expected, rel=2e-4)


def test_a_host_medium_scales_the_aperture():
    wet = mln.Antenna(mln.Scene(background=WATER), PAIR, OMEGA / np.sqrt(1.77))
    dry, index = mln.Antenna(mln.Scene(), PAIR), np.sqrt(1.77)
    assert wet.purcell == pytest.approx(index * dry.purcell)
    assert wet.collection(0.9 * index, (1, 1, 0)) == pytest.approx(dry.collection(0.9, (1, 1, 0)))
    assert wet.fibre_coupling(0.9 * index) == pytest.approx(dry.fibre_coupling(0.9))


def test_the_default_focus_is_the_apparent_place_of_a_buried_emitter():
    wafer = mln.Scene([mln.Slab(-np.inf, 0, mln.Dielectric(12.25))])
    antenna = mln.Antenna(wafer, mln.Emitter((0.3, 0, -7), OMEGA, (1, 0, 0)))
    assert antenna.fibre_coupling(0.5) == pytest.approx(antenna.fibre_coupling(0.5, focus=(0.3, 0, -2)))
    assert antenna.fibre_coupling(0.5) > 2 * antenna.fibre_coupling(0.5, focus=(0.3, 0, -7))


@pytest.mark.parametrize("scene", [mln.Scene(background=WATER), COVER, FILM])
def test_a_port_agrees_with_its_field_and_with_the_fibre_coupling(scene):
    options = {"mode_na": 1.0, "focus": (0.1, 0.2, 0), "polarisation": (1, 2j, 0)}
    response = prepared(scene, PAIR)
    port = response.port(mln.Beam(1.3, DOWN, **options))
    field = port.field(response.positions, AT)[0]
    assert port.incoming(AT)[0] == pytest.approx(-(response.dipoles * field).sum(axis=1))
    fraction = mln.Antenna(scene, PAIR[0]).fibre_coupling(1.3, DOWN, **options)
    total = mln.decay_rates(scene, PAIR, OMEGA).total[0, 0].real
    assert 2 * np.pi * abs(port.outgoing(AT)[0, 0]) ** 2 == pytest.approx(fraction * total)


@pytest.mark.parametrize("dipole", [(0, 1, 0), (1, 1j, 0)])
def test_the_default_beam_drives_an_emitter_as_well_as_it_collects_from_it(dipole):
    atom = mln.Emitter((0.2, 0, 0.1), OMEGA, dipole)
    rate = 2 * np.pi * abs(prepared(MIRROR, atom).port(mln.Beam(0.8)).incoming(AT).item()) ** 2
    total = mln.decay_rates(MIRROR, atom, OMEGA).total.item()
    assert rate / total == pytest.approx(mln.Antenna(MIRROR, atom).fibre_coupling(0.8))


def test_a_beam_crosses_empty_space_unchanged():
    response = prepared(mln.Scene(), PAIR)
    beam = mln.Beam(0.9, (1, 2, 2), mode_na=0.2, polarisation=(2j, -1 - 1j, 1))
    port = response.port(beam)
    far = response.port(port.opposite)
    assert far.transfer(beam, AT) == pytest.approx(1)
    assert port.transfer(beam, AT) == 0
    assert far.outgoing(AT) == pytest.approx(port.incoming(AT))
    clipped = mln.Beam(0.5)
    assert response.port(response.port(clipped).opposite).transfer(clipped, AT) == pytest.approx(
        1 - np.exp(-2)
    )


def test_a_narrow_beam_meets_fresnel_s_coefficients():
    response, index = prepared(mln.Scene([mln.Slab(-np.inf, 0, GLASS)]), PAIR), 1.52
    beam = mln.Beam(0.05, mode_na=0.005, focus=(0, 0, 0))
    port = response.port(beam)
    assert port.transfer(beam, AT) == pytest.approx((1 - index) / (1 + index), abs=1e-5)
    assert response.port(port.opposite).transfer(beam, AT) == pytest.approx(
        2 * index**0.5 / (1 + index), abs=1e-5
    )
    cosine, inside = 0.8, np.sqrt(index**2 - 0.6**2)
    source, mirrored = (
        mln.Beam(0.02, (x, 0, cosine), mode_na=0.002, focus=(0, 0, 0), polarisation=(0, 1, 0))
        for x in (0.6, -0.6)
    )
    assert response.port(mirrored).transfer(source, AT) == pytest.approx(
        (cosine - inside) / (cosine + inside), abs=1e-5
    )
    assert response.port(source).transfer(source, AT) == 0


def test_the_two_modes_of_a_port_are_tied_by_the_reflection_of_a_lossless_mirror():
    # All that comes in at the focus on a perfect mirror leaves in the same mode, so g = s·h.
    response = prepared(mln.Scene([mln.Slab(-np.inf, -0.4, mln.Dielectric(-1e12))]), PAIR)
    beam = mln.Beam(0.9, mode_na=0.2, focus=(0, 0, -0.4), polarisation=(1, 1j, 0))
    port = response.port(beam)
    assert port.transfer(beam, AT) == pytest.approx(-np.exp(0.8j * OMEGA), abs=1e-5)
    assert port.incoming(AT) == pytest.approx(port.transfer(beam, AT) * port.outgoing(AT), rel=1e-4)


@pytest.mark.slow
@pytest.mark.fem3d
def test_a_small_sphere_reflects_a_beam_as_its_mie_dipole():
    def riccati(x, outgoing=0):
        """x·z₁(x) over its derivative, and that derivative."""
        z, slope = (
            special.spherical_jn(1, x, order) + 1j * outgoing * special.spherical_yn(1, x, order)
            for order in (False, True)
        )
        return x * z / (z + x * slope), z + x * slope

    radius, index = 0.04, np.sqrt(-4 + 1j)
    inner = index * riccati(index * OMEGA * radius)[0]
    (regular, regular_slope), (outgoing, outgoing_slope) = (riccati(OMEGA * radius, n) for n in (0, 1))
    polarisability = (
        6j * np.pi / OMEGA**3 * regular_slope / outgoing_slope * (inner - regular) / (inner - outgoing)
    )
    beam = mln.Beam(0.9, mode_na=0.6, focus=(0, 0, 0), polarisation=(1, 0, 0))
    free = prepared(mln.Scene(), [mln.Emitter((0, 0, 0), OMEGA, (1, 0, 0))]).port(beam)
    expected = 2 * np.pi * polarisability * free.incoming(AT) * free.outgoing(AT).conj()
    scene = mln.Scene([mln.Sphere((0, 0, 0), radius, mln.Dielectric(index**2))], accuracy=0.03)
    found = mln.scattering(scene, [], OMEGA, port=beam)
    assert found.reflectance == pytest.approx(abs(expected.item()) ** 2, rel=0.03)
    assert found.solver != "layers" and found.mesh_error > 0


def test_a_port_interpolates_many_frequencies_of_a_dispersive_host():
    frequencies = np.linspace(5, 7, 60)
    scene = mln.Scene([mln.Slab(-np.inf, -0.2, METAL)], background=lambda omega: 1.5 + omega / 20)
    port = prepared(scene, PAIR, frequencies).port(mln.Beam(1.2))
    assert port.incoming(frequencies)[[7]] == pytest.approx(port.incoming(frequencies[[7]]), rel=1e-7)


@pytest.mark.parametrize("scene", [FILM, mln.Scene([mln.Slab(-0.25, 0.1, mln.Dielectric(4))])])
def test_the_power_spectrum_adds_up_to_the_purcell_factor(scene):
    antenna = mln.Antenna(scene, PAIR, amplitudes=[1, -1j])
    indices = np.concatenate([np.linspace(0, 3, 6001), np.linspace(3.01, 30, 500)])
    total = integrate.trapezoid(antenna.power_spectrum(indices, broadening=2e-3), indices)
    assert total == pytest.approx(antenna.purcell, rel=1e-4)


def test_the_power_spectrum_peaks_at_the_surface_plasmon():
    indices = np.linspace(0.5, 2, 3001)
    spectrum = mln.Antenna(MIRROR, mln.Emitter((0, 0, 0.05), OMEGA, (0, 0, 1))).power_spectrum(indices)
    assert indices[spectrum.argmax()] == pytest.approx(np.sqrt(16 / 15), abs=5e-4)


def test_the_back_focal_plane_holds_what_the_lens_collects():
    import matplotlib.pyplot as plt

    antenna = mln.Antenna(COVER, PAIR[0])
    images = [
        mln.plot_back_focal_plane(antenna, na=1.45, axis=DOWN, polarisation=analyser)[1].images[0].get_array()
        for analyser in (None, (1, 1j, 0), (1, -1j, 0))
    ]
    assert images[0].sum() * (2.9 / 201) ** 2 == pytest.approx(antenna.collection(1.45, DOWN), rel=5e-3)
    assert np.abs(images[0] - images[1] - images[2]).max() < 1e-12
    mirror = mln.Antenna(MIRROR, PAIR[0], [6.0, 6.3])
    for plot in mln.plot_pattern, mln.plot_efficiency, mln.plot_near_field, mln.plot_power_spectrum:
        assert plot(mirror)[1].has_data()
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mln.Antenna(MIRROR, PAIR[0]).pattern(DOWN), r"no far field .* \(object 0\) is absorbing"),
        (lambda: mln.Antenna(MIRROR, PAIR[0]).collection(0.5, DOWN), "is absorbing"),
        (lambda: prepared(MIRROR, PAIR[0]).port(mln.Beam(0.5, DOWN)).incoming(AT), "is absorbing"),
        (lambda: mln.Antenna(COVER, PAIR).collection(1.4), "at most at 1.33"),
        (lambda: mln.Antenna(COVER, PAIR).fibre_coupling(1.0, (1, 0, 1)), "reach into the layers"),
        (lambda: mln.Antenna(COVER, PAIR).power_spectrum(-1), "must not be negative"),
        (lambda: prepared(COVER, PAIR).port("left"), "must be a Beam"),
        (lambda: mln.Beam(0), "na must be positive"),
        (lambda: mln.Beam(0.5, polarisation=(0, 0, 1)), "across the axis"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
