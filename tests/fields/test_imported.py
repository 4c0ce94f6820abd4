"""Imported structures from arrays: interpolation, shifts, conventions and checks."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import qutip_mln as mln
from qutip_mln._fields.imported.densities import table_of_density
from qutip_mln._fields.interface import Settings
from qutip_mln._fields.respond import respond

OMEGA = np.linspace(45, 55, 201)
BETWEEN = np.linspace(45.013, 54.98, 157)
ATOM = mln.Emitter(0.0, 50.0, 0.1)
UPRIGHT = mln.Emitter((0, 0, 0), 50.0, (0, 0, 0.1))
CHAIN = [mln.Emitter(x, 50.0, d) for x, d in ((0.1, 0.1), (0.33, -0.02), (0.7, 0.05j))]
PAIR = [mln.Emitter((0, 0, 0), 50.0, (0.1, 0.1j, 0)), mln.Emitter((0.02, 0.03, 0.01), 50.0, (0, 0.03, 0.04j))]


def response(structure, emitters):
    return respond(structure, emitters, Settings())[0]


def lorentzian(omega, width=0.3):
    return width / np.pi / ((omega - 50.01) ** 2 + width**2)


def mirror_green(omega, direct=1):
    """G of the chain before a mirror at zero, or its scattered part."""
    x, w = np.array([emitter.position for emitter in CHAIN]), omega[:, None, None]
    return 0.5j / w * (direct * np.exp(1j * w * abs(x[:, None] - x)) - np.exp(1j * w * (x[:, None] + x)))


def vacuum_dyads(omega):
    """The textbook dyad for the pair, without the infinite real part on the diagonal."""
    offset = np.subtract(PAIR[1].position, PAIR[0].position)
    r, w = np.linalg.norm(offset), omega[:, None, None]
    x, along = w * r, np.outer(offset, offset) / r**2
    cross = (
        np.exp(1j * x)
        / (4 * np.pi * r)
        * ((1 + 1j / x - 1 / x**2) * np.eye(3) + (3 / x**2 - 3j / x - 1) * along)
    )
    own = 1j * w / (6 * np.pi) * np.eye(3)
    return np.array([[own, cross], [cross, own]]).transpose(2, 0, 1, 3, 4)


def self_energy(omega, green, emitters):
    d = np.array([emitter.dipole for emitter in emitters])
    return -np.einsum("w,j,wjk,k->wjk" if d.ndim == 1 else "w,ja,wjkab,kb->wjk", omega**2, d, green, d.conj())


def assert_close(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize(
    "table",
    [
        mln.GreenTable(OMEGA, mirror_green(OMEGA)),
        mln.GreenTable(OMEGA[::-1], mirror_green(OMEGA, 0)[::-1], scattered=True),
        mln.GreenTable(OMEGA, mirror_green(OMEGA, 0).conj(), scattered=True, convention="exp(+iwt)"),
        mln.GreenTable(OMEGA, np.where(np.tri(3), mirror_green(OMEGA), np.nan)),
    ],
)
def test_green_in_1d(table):
    expected = self_energy(BETWEEN, mirror_green(BETWEEN), CHAIN)
    assert_close(response(table, CHAIN).self_energy(BETWEEN), expected, 1e-9)
    assert_close(
        mln.decay_rates(table, CHAIN, BETWEEN).total, 1j * (expected - expected.conj().swapaxes(1, 2)), 1e-9
    )
    assert_close(mln.green_function(table, CHAIN, BETWEEN, scattered=True), mirror_green(BETWEEN, 0), 1e-9)


def test_green_in_3d_as_dyads_projections_and_scattered_part():
    dyads = mln.GreenTable(OMEGA, vacuum_dyads(OMEGA))
    projected = mln.GreenTable(OMEGA, mln.green_function(dyads, PAIR, OMEGA))
    empty = mln.GreenTable(OMEGA, np.zeros((201, 2, 2, 3, 3)), scattered=True)
    expected = self_energy(BETWEEN, vacuum_dyads(BETWEEN), PAIR)
    for table in (dyads, projected, empty):
        assert_close(response(table, PAIR).self_energy(BETWEEN), expected, 1e-10)


def test_imaginary_part_alone_gives_the_same_rates():
    whole = mln.decay_rates(mln.GreenTable(OMEGA, vacuum_dyads(OMEGA)), PAIR, BETWEEN).total
    table = mln.GreenTable(OMEGA, vacuum_dyads(OMEGA).imag, imaginary_only=True)
    assert_close(mln.decay_rates(table, PAIR, BETWEEN).total, whole, 1e-12)


@pytest.mark.parametrize(
    ("atom", "vacuum"), [(ATOM, BETWEEN * 0.01), (UPRIGHT, BETWEEN**3 * 0.01 / (3 * np.pi))]
)
def test_purcell_multiplies_the_vacuum_rate(atom, vacuum):
    table = mln.PurcellTable(OMEGA, 1 + 30 * lorentzian(OMEGA))
    assert_close(
        mln.decay_rates(table, atom, BETWEEN).total[:, 0, 0], vacuum * (1 + 30 * lorentzian(BETWEEN)), 1e-6
    )


def test_shift_is_the_hilbert_transform_on_and_between_the_samples():
    probes = np.array([45.02, 49.8, 50.0, 50.0 + 1e-13, 50.123, 54.9])
    expected = [-quad(lorentzian, 45, 55, weight="cauchy", wvar=probe, epsabs=1e-11)[0] for probe in probes]
    found = response(mln.SpectralDensityTable(OMEGA, lorentzian(OMEGA)), ATOM).self_energy(probes)[:, 0, 0]
    assert_close(found, expected - 1j * np.pi * lorentzian(probes), 1e-6)


def test_a_background_that_goes_on_past_the_table_gives_no_shift():
    density = 0.5 + lorentzian(OMEGA)
    table = mln.PurcellTable(OMEGA, 1 + density / (OMEGA * ATOM.dipole**2 / (2 * np.pi)))
    probes = np.array([45.0, 46.0, 49.7, 50.2, 54.9, 55.0])
    line = (1 / (probes - 50.01 + 0.3j)).real
    assert response(table, ATOM).self_energy(probes)[:, 0, 0].real == pytest.approx(line, abs=0.01)


def test_the_part_of_a_table_that_has_counter_rotating_terms():
    line = lorentzian(BETWEEN)
    bulk = BETWEEN**3 * 0.01 / (6 * np.pi**2)
    window = response(mln.PurcellTable(OMEGA, 1 + lorentzian(OMEGA)), UPRIGHT)
    assert_close(window.bulk_self_energy(BETWEEN)[:, 0], -1j * np.pi * bulk, 1e-12)
    assert_close(window.transformed_density()(BETWEEN)[:, 0, 0], bulk * line, 1e-6)
    whole = response(mln.SpectralDensityTable(OMEGA, lorentzian(OMEGA)), ATOM)
    assert whole.bulk_self_energy(BETWEEN) == 0
    assert_close(whole.transformed_density()(BETWEEN)[:, 0, 0], line, 1e-6)
    assert response(mln.GreenTable(OMEGA, mirror_green(OMEGA)), CHAIN).transformed_density() is None


@pytest.mark.parametrize("seed", range(5))
def test_rough_samples_give_one_positive_polynomial_per_interval(seed):
    random = np.random.default_rng(seed)
    knots = 40 + np.cumsum(random.uniform(0.01, 1, 12) ** 2)
    factors = random.normal(size=(12, 3, 1, 2)) @ [1, 1j] * (random.random((12, 1, 1)) > 0.3)
    values = factors @ factors.conj().swapaxes(1, 2)
    seen = response(mln.SpectralDensityTable(knots, values), CHAIN)

    def density(omega):
        (g,) = seen.sample(omega).couplings.values()
        return (g @ g.conj().swapaxes(1, 2)).reshape(len(omega), -1)

    rounding_of_frequency = np.spacing(knots[-1]) / np.diff(knots).min()
    assert_close(density(knots), values.reshape(12, -1), 10 * rounding_of_frequency)
    places = np.linspace(0, 1, 200)
    for start, stop in zip(knots, knots[1:]):
        found = density(start + places * (stop - start))
        basis = np.polynomial.legendre.legvander(2 * places - 1, 7)
        assert np.abs(basis @ np.linalg.lstsq(basis, found, rcond=None)[0] - found).max() < 1e-9


def test_a_gap_beside_a_step_stays_dark():
    table = mln.SpectralDensityTable(OMEGA, np.where(OMEGA > 50, 1.0, 0.0))
    assert not response(table, ATOM).self_energy(np.linspace(45, 49.8, 333)).imag.any()


def test_rounding_is_mended_and_gain_refused():
    def pair(excess):
        return mln.SpectralDensityTable(OMEGA, np.ones((201, 1, 1)) * [[1, 1 + excess], [1 + excess, 1]])

    rates = mln.decay_rates(pair(1e-6), CHAIN[:2], 50.02).total
    assert np.linalg.eigvalsh(rates) == pytest.approx([0, 4 * np.pi], rel=1e-6, abs=1e-13)
    with pytest.raises(ValueError, match="negative eigenvalue at frequency 45.*gain"):
        pair(1e-2)


def test_a_tall_peak_hides_no_negative_background():
    omega = np.union1d(OMEGA, 50.01 + 1e-6 * np.linspace(-9, 9, 99))
    with pytest.raises(ValueError, match="is negative"):
        mln.SpectralDensityTable(omega, 1e-3 * lorentzian(omega, 1e-6) - 1e-3)


def test_a_solver_error_in_reciprocity_is_not_taken_for_gain():
    green = np.ones((201, 1, 1)) * np.array([[1j, 1e3 + 1j], [1.01e3 + 1j, 1j]])
    found = mln.green_function(mln.GreenTable(OMEGA, green), CHAIN[:2], 50.0)
    assert found[0, 1] == pytest.approx(1005 + 1j)


@pytest.mark.parametrize("width", [0.04, 1e-3, 1e-7])
def test_coarse_samples_warn_only_where_they_are_used(width):
    table = mln.PurcellTable(OMEGA, lorentzian(OMEGA, width))
    with pytest.warns(mln.AccuracyWarning, match="too coarse for a peak.*(49.9|50)"):
        response(table, ATOM).prepare((48, 52))
    with pytest.warns(mln.AccuracyWarning, match="too coarse"):
        assert mln.decay_rates(table, ATOM, 50.02).mesh_error > 3e-3
    assert mln.decay_rates(table, ATOM, 53.02).mesh_error < 1e-6


def test_a_line_that_shows_in_the_real_part_alone_warns():
    table = mln.GreenTable(OMEGA, 0.01j + 1e-3 / (50.01 - 1e-12j - OMEGA))
    with pytest.warns(mln.AccuracyWarning, match="too coarse"):
        response(table, ATOM).prepare((48, 52))


def test_the_mesh_dependent_self_field_warns():
    with pytest.warns(mln.AccuracyWarning, match="dipole's own field"):
        mln.decay_rates(mln.GreenTable(OMEGA, -500 + 1j * OMEGA / (6 * np.pi)), UPRIGHT, 50.0)


def test_the_image_in_a_metal_is_no_self_field():
    omega, height = np.linspace(9, 11, 21), 0.002
    eps = mln.Drude(46.0, 0.1, 4.0)(omega)
    image = (eps - 1) / (eps + 1) / (16 * np.pi * omega**2 * height**3)
    assert (image.real > 100 * image.imag).all()
    table = mln.GreenTable(omega, image + 1j * omega / (6 * np.pi))
    assert mln.green_function(table, UPRIGHT, 10.0).real == pytest.approx(image[10].real)


@pytest.mark.parametrize("omega", [np.linspace(100, 200, 101), 100 + np.linspace(0, 10, 101) ** 2])
def test_an_emitter_in_a_band_gap(omega):
    table = mln.SpectralDensityTable(omega, 30 * np.sqrt(omega - 100) / omega)
    probes = np.array([1.0, 99.0, 99.99, 200.01, 900.0])
    exact = [quad(lambda s, w: 60 * s**2 / (100 + s**2) / (w - 100 - s**2), 0, 10, (w,))[0] for w in probes]
    assert response(table, ATOM).self_energy(probes)[:, 0, 0] == pytest.approx(exact, rel=1e-6)
    with pytest.warns(mln.AccuracyWarning, match="has not died away"):
        response(
            mln.SpectralDensityTable(omega[:20], table.values[:20]), mln.Emitter(0.0, 99.0, 1.0)
        ).prepare((90, 130))
    modes = mln.find_modes(table, [mln.Emitter(0.0, 99.0, 1.0)], duration=10)
    assert mln.TavisCummings(modes).evolve("e", [0, 10]).populations[0, 1] == pytest.approx(
        0.760648, abs=1e-6
    )


def test_a_band_edge_at_the_upper_end():
    table = mln.SpectralDensityTable(OMEGA, np.sqrt((OMEGA - 45) * (55 - OMEGA)))
    probes = np.array([45.001, 54.99, 55.001])
    semicircle = np.pi * (probes - 50 - np.sqrt(probes - 45 + 0j) * np.sqrt(probes - 55 + 0j))
    assert response(table, ATOM).self_energy(probes)[:, 0, 0] == pytest.approx(semicircle, rel=1e-6)


@pytest.mark.parametrize("omega", [[50.0], [50.001], [50.0, 53.0]])
def test_one_or_two_frequencies_give_the_markov_limit(omega):
    table, mirror = mln.GreenTable(omega, mirror_green(np.array(omega).round())), mln.Stack(mirror_left=0)
    assert_close(mln.decay_rates(table, CHAIN, 50.0).total, mln.decay_rates(mirror, CHAIN, 50.0).total, 1e-4)
    assert_close(mln.lindblad(table, CHAIN)[0].full(), mln.lindblad(mirror, CHAIN)[0].full(), 1e-4)


def test_few_frequencies_say_what_they_cannot_give():
    with pytest.raises(ValueError, match="one frequency.*enough for decay_rates and lindblad"):
        mln.find_modes(mln.GreenTable(50.0, 0.01j), ATOM, duration=1)
    with pytest.warns(mln.AccuracyWarning, match="two frequencies.*straight line"):
        mln.decay_rates(mln.GreenTable([49, 53], mirror_green(np.array([49.0, 53.0]))), CHAIN, 50.0)


def test_one_frequency_of_im_g_takes_the_exchange_of_the_vacuum():
    dyads = vacuum_dyads(np.array([50.0]))
    table = mln.GreenTable(50.0, dyads[0].imag, imaginary_only=True)
    assert_close(
        response(table, PAIR).self_energy(np.array([50.0])),
        self_energy([50.0] * np.ones(1), dyads, PAIR),
        1e-10,
    )


def test_plane_waves_in_3d_make_the_vacuum():
    omega, (cosines, weights) = OMEGA[::10], np.polynomial.legendre.leggauss(12)
    c, phi = (grid.ravel() for grid in np.meshgrid(cosines, np.arange(20) * np.pi / 10))
    heading = np.column_stack([np.sqrt(1 - c**2) * np.cos(phi), np.sqrt(1 - c**2) * np.sin(phi), c])
    across = np.column_stack([-np.sin(phi), np.cos(phi), 0 * c])
    phases = np.exp(1j * omega[:, None, None] * (np.array([e.position for e in PAIR]) @ heading.T))
    waves = np.sqrt(omega**3 / (16 * np.pi**3))[:, None, None, None] * phases[..., None]
    fields = np.concatenate([waves * across, waves * np.cross(heading, across)], axis=2)
    expected = mln.decay_rates(mln.GreenTable(OMEGA, vacuum_dyads(OMEGA)), PAIR, BETWEEN).total
    table = mln.FieldTable(omega, ba=fields, ba_weights=np.tile(weights, 40) * np.pi / 10)
    assert_close(mln.decay_rates(table, PAIR, BETWEEN).radiative, expected, 1e-9)
    assert not mln.decay_rates(table, PAIR, 50.0).absorbed.any()


@pytest.mark.parametrize("convention", ["exp(-iwt)", "exp(+iwt)"])
def test_an_incomplete_set_of_fields_keeps_its_direction_and_claims_no_budget(convention):
    wave = np.exp(1j * OMEGA[:, None, None] * np.array([[0.1], [0.33]]))
    table = mln.FieldTable(
        OMEGA, ba=wave.conj() if "+" in convention else wave, ba_weights=[2], convention=convention
    )
    rates = mln.decay_rates(table, CHAIN[:2], 50.0)
    assert rates.total[0, 1] == pytest.approx(2 * np.pi * 2 * 0.1 * -0.02 * np.exp(-50j * 0.23))
    with pytest.raises(ValueError, match="cannot tell"):
        _ = rates.radiative


@pytest.mark.parametrize(
    "density",
    [
        lambda w: lorentzian(w, 1e-5),
        lambda w: np.sqrt(w) * np.exp(-w / 20),
        lambda w: np.where(w < 30.3, w, 0),
    ],
)
def test_a_function_is_sampled_until_it_is_resolved(density):
    table = table_of_density(density, (0, 100))
    omega = np.concatenate([np.linspace(0.01, 99.9, 999), 50.01 + 1e-5 * np.linspace(-5, 5, 77)])
    assert mln.decay_rates(table, ATOM, omega).total[:, 0, 0] == pytest.approx(
        2 * np.pi * density(omega), 1e-6, 1e-11
    )
    assert len(table.frequencies) < 2500


def test_a_noisy_function_is_refused():
    with pytest.raises(mln.ConvergenceError, match="noisy"):
        table_of_density(lambda w: 2 + np.sin(1e12 * w**2), (1, 2))


@pytest.mark.parametrize(
    "table",
    [
        mln.GreenTable(OMEGA, -1j * lorentzian(OMEGA), convention="exp(+iwt)"),
        mln.SpectralDensityTable(OMEGA, lorentzian(OMEGA)),
        mln.PurcellTable(OMEGA, lorentzian(OMEGA)),
        mln.FieldTable(OMEGA, ma=np.ones((201, 1, 2)), ma_weights=[1, 2]),
    ],
)
def test_tables_are_immutable_values_without_fields(table):
    expected = response(table, ATOM).self_energy(BETWEEN)
    for copy in (pickle.loads(pickle.dumps(table)), type(table)(**dataclasses.asdict(table))):
        assert np.array_equal(response(copy, ATOM).self_energy(BETWEEN), expected)
        assert not copy.frequencies.flags.writeable
    assert "201 frequencies from 45 to 55" in repr(table)
    with pytest.raises(ValueError, match="give no fields"):
        response(table, ATOM).check_points([0.0])
    if not isinstance(table, mln.SpectralDensityTable):
        with pytest.raises(ValueError, match="outside the range"):
            mln.decay_rates(table, ATOM, 56.0)


ZZ_ONLY = np.full((2, 1, 1, 3, 3), np.nan, complex)
ZZ_ONLY[..., 2, 2] = 1j
ONES = np.ones((2, 1, 2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mln.PurcellTable([1], [1]), "two different"),
        (lambda: mln.PurcellTable([0, 1], [1, 1]), "frequencies must be positive"),
        (lambda: mln.PurcellTable([1, 2, 1], [1, 2, 3]), r"frequencies\[0\] and frequencies\[2\]"),
        (lambda: mln.PurcellTable([1, 2], [1, 2, 3]), "each of the 2 frequencies"),
        (lambda: mln.PurcellTable([1, 2], [1, -1]), "negative at frequency 2"),
        (lambda: mln.PurcellTable([1, 2], [1, 1], noise=2), "noise must lie"),
        (lambda: mln.SpectralDensityTable([1, 2], [[[1, 1], [0, 1]]] * 2), "Hermitian"),
        (lambda: mln.SpectralDensityTable([1, 2], np.ones((2, 3))), "shape"),
        (lambda: mln.GreenTable([1, 2], [1j, np.nan]), "finite"),
        (lambda: mln.GreenTable([1, 2], [1, 2]), "imaginary_only=True"),
        (lambda: mln.GreenTable([1, 2], [1j, 2j], imaginary_only=True), "i·Im G"),
        (lambda: mln.GreenTable([1, 2], [1 + 1j, 2j], imaginary_only=True), "diagonal"),
        (lambda: mln.GreenTable([1, 2], [-1j, -1j]), r"exp\(\+iwt\).*scattered=True"),
        (lambda: mln.GreenTable([1, 2], ZZ_ONLY, dimensions=1), "dyads"),
        (lambda: mln.FieldTable([1, 2]), "Give ba, ma or both"),
        (lambda: mln.FieldTable([1, 2], ba=ONES), "together"),
        (lambda: mln.FieldTable([1, 2], ba=ONES, ba_weights=[1, -1]), "negative"),
        (lambda: mln.FieldTable([1, 2], ba=ONES, ba_weights=[1, 1, 1]), "shape"),
    ],
)
def test_bad_arrays(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("table", "emitters", "message"),
    [
        (mln.PurcellTable([45, 55], [1, 1]), CHAIN, "one emitter"),
        (mln.SpectralDensityTable([45, 55], [1, 1]), CHAIN, "data for 1 emitter"),
        (mln.GreenTable([45, 55], [1j, 1j], dimensions=3), [ATOM], "for 3D, but the emitters are 1D"),
        (mln.GreenTable([45, 55], [1j * np.eye(2)] * 2), [ATOM, UPRIGHT], "mixes 1D and 3D"),
        (mln.GreenTable([45, 55], [1j * np.eye(3)] * 2), [UPRIGHT], "dyad of one"),
        (mln.GreenTable([45, 55], ZZ_ONLY), PAIR[:1], "need Gxx_0_0"),
        (mln.GreenTable([45, 55], [[[1j, 0.5j], [0, 1j]]] * 2), CHAIN[:2], "reciprocity"),
        (mln.GreenTable([45, 55], [[[1j, 2j], [2j, 1j]]] * 2), CHAIN[:2], "negative eigenvalue"),
        (mln.GreenTable([45, 55], [-1j, -1j], scattered=True), [ATOM], "is negative"),
        (mln.GreenTable([45, 55], np.zeros((2, 2, 2)), scattered=True), [UPRIGHT] * 2, "one point"),
        (mln.FieldTable([45, 55], ba=ONES[..., None] * [1, 1, np.nan], ba_weights=1), [UPRIGHT], "needs Ez"),
    ],
)
def test_emitters_that_do_not_suit_the_data(table, emitters, message):
    with pytest.raises(ValueError, match=message):
        mln.decay_rates(table, emitters, 50.0)
