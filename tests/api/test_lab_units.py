"""From laboratory units and imported data all the way to populations."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import qutip

import qutip_mln as mln
from qutip_mln import units
from qutip_mln.units import debye, eV, fs, nm, ns

OMEGA = float(units.wavelength_to_frequency(600 * nm))
LIFETIME = 6.88734 * ns
MOLECULE = mln.Emitter((0, 0, 0), OMEGA, (0, 0, 10 * debye))
ATOM = mln.Emitter(0.0, 50.0, 0.075)
HALF, WALL, BAND = np.pi / 100, 1.2566e-5, (45, 55)
SAMPLES = np.linspace(*BAND, 401)
TIMES = np.linspace(0, 15, 151)


def cavity(scale=1.0):
    wall, inner, outer = mln.Conductor(1.255e7 / scale), HALF * scale, (HALF + WALL) * scale
    return mln.Stack([mln.Slab(-outer, -inner, wall), mln.Slab(inner, outer, wall)])


def evolve(structure, emitters, times=TIMES, initial=None, **options):
    initial = initial or "e" + "g" * (len(emitters) - 1)
    modes = mln.find_modes(structure, emitters, duration=times[-1], **options)
    return mln.TavisCummings(modes, initial.count("e")).evolve(initial, times)


def both_populations(*arguments):
    result = mln.compare(*arguments)
    return np.array([result.non_markovian.populations, result.markovian.populations])


def scaled_cavity(scale):
    return both_populations(cavity(scale), [mln.Emitter(0.0, 50 / scale, 0.075)], "e", TIMES * scale)


def scaled_metal_film(scale):
    film = mln.Slab(0.3 * scale, 0.301 * scale, mln.Drude(200 / scale, 2 / scale, 3))
    emitters = [mln.Emitter(x * scale, w / scale, 0.03) for x, w in ((0.08, 50), (0.17, 50.1))]
    return both_populations(mln.Stack([film], mirror_left=0), emitters, "ee", TIMES * scale / 3)


def scaled_pair_in_3d(scale):
    emitters = [mln.Emitter((x * scale, 0, 0), 10 / scale, (0, 0, 1e-4 * scale)) for x in (0, 0.05)]
    return both_populations(mln.Scene(), emitters, "eg", TIMES * 1e5 * scale)


@pytest.mark.parametrize("populations", [scaled_cavity, scaled_metal_film, scaled_pair_in_3d])
def test_the_unit_of_length_does_not_matter(populations):
    expected = populations(1.0)
    assert np.ptp(expected[:, 0], axis=1).min() > 0.1
    for scale in (1e-9, 1e-4, 1e3):
        assert np.abs(populations(scale) - expected).max() < 1e-6


def test_ten_debye_decay_over_five_lifetimes_without_a_band():
    times = np.linspace(0, 5 * LIFETIME, 101)
    exact, markovian = np.abs(
        both_populations(mln.Scene(), [MOLECULE], "e", times) - np.exp(-times / LIFETIME)
    )
    assert exact.max() < 5e-3
    assert markovian.max() < 1e-5


def test_the_automatic_band_stays_inside_a_material_table(tmp_path):
    (tmp_path / "film.csv").write_text("wavelength (nm),n,k\n560,0.06,3.6\n600,0.05,4.0\n660,0.05,4.5")
    film = mln.read_material(tmp_path / "film.csv")
    emitter = mln.Emitter(-150 * nm, OMEGA, 0.01)

    def band(material):
        return mln.find_modes(mln.Stack([mln.Slab(0, 40 * nm, material)]), [emitter], duration=50 * fs).band

    low, high = band(mln.Dielectric(film(OMEGA)))
    assert low < film.frequency_range[0] and high > film.frequency_range[1]
    assert band(film) == pytest.approx(film.frequency_range)
    with pytest.raises(ValueError, match="outside the range"):
        mln.find_modes(mln.Stack([mln.Slab(0, 1, film)]), [emitter], duration=1, band=(1 * eV, 3 * eV))


@pytest.fixture(scope="module")
def direct():
    return evolve(cavity(), [ATOM], band=BAND)


@pytest.fixture(scope="module")
def tables():
    green = mln.green_function(cavity(), [ATOM], SAMPLES)[:, 0, 0]
    nodes, weights = np.polynomial.legendre.leggauss(4)
    sources = np.outer([-1, 1], HALF + WALL * (nodes + 1) / 2).ravel()
    profiles = [mln.mode_profiles(cavity(), omega, [0.0], sources=sources) for omega in SAMPLES[::2]]
    return {
        "green": mln.GreenTable(SAMPLES, green),
        "imaginary": mln.GreenTable(SAMPLES, green.imag, imaginary_only=True),
        "purcell": mln.PurcellTable(SAMPLES, 2 * SAMPLES * green.imag),
        "density": mln.SpectralDensityTable(SAMPLES, (SAMPLES * ATOM.dipole) ** 2 / np.pi * green.imag),
        "fields": mln.FieldTable(
            SAMPLES[::2],
            ba=[np.transpose(list(profile.ba.values())) for profile in profiles],
            ba_weights=1,
            ma=[profile.ma.T for profile in profiles],
            ma_weights=np.tile(weights, 2) * WALL / 2,
        ),
    }


def test_our_green_function_comes_back_from_a_file(tables, direct, tmp_path):
    tables["green"].write(tmp_path / "own.csv")
    rows = zip(2e3 * np.pi / SAMPLES, tables["green"].values.ravel().conj() / units.m)
    text = "".join(f"{wavelength:.9g}   {g.real:.6E}{g.imag:+.6E}i\n" for wavelength, g in rows)
    (tmp_path / "export.txt").write_text("% Version: COMSOL 6.2\n% lambda0 (nm)   G (m)\n" + text)
    for name, convention in (("own.csv", None), ("export.txt", "exp(+iwt)")):
        table = mln.GreenTable.read(tmp_path / name, convention=convention)
        result = evolve(table, [ATOM])
        assert np.abs(result.populations - direct.populations).max() < 1e-4


def test_two_quanta_of_unlike_emitters_from_a_green_function():
    pair = [ATOM, mln.Emitter(0.01, 50.2, -0.04)]
    table = mln.GreenTable(SAMPLES, mln.green_function(cavity(), pair, SAMPLES))
    found, expected = (evolve(s, pair, TIMES / 3, "ee", band=BAND).populations for s in (table, cavity()))
    assert np.abs(found - expected).max() < 1e-5


@pytest.mark.parametrize("kind", ["green", "imaginary", "purcell", "density", "fields"])
def test_each_kind_of_data_gives_the_cavity(tables, kind, tmp_path):
    def bare(modes):
        return mln.TavisCummings(modes, out_of_band=False).evolve("e", TIMES).populations

    mln.find_modes(tables[kind], [ATOM], duration=15).save(tmp_path / "modes")
    modes = mln.load_modes(tmp_path / "modes")
    assert modes.band == pytest.approx(BAND)
    assert np.abs(bare(modes) - bare(mln.find_modes(cavity(), [ATOM], duration=15, band=BAND))).max() < 1e-4

    times = TIMES / 100
    hamiltonian, jumps = mln.lindblad(tables[kind], [ATOM])
    decay = qutip.mesolve(hamiltonian, qutip.ket("e"), times, jumps, e_ops=[qutip.num(2)]).expect[0]
    assert decay == pytest.approx(np.exp(-44.57679 * times), abs=1e-4)
    result = mln.compare(tables[kind], [ATOM], "e", TIMES)
    assert result.markovian.populations[0] == pytest.approx(np.exp(-44.57679 * TIMES), abs=1e-4)
    assert result.non_markovian.populations[0, 10:].max() > 0.5
    for name, arguments in (("field", [0.0]), ("intensity", [0.0]), ("g2", [0.0, 0.0, 1.0, [0.0]])):
        with pytest.raises(ValueError, match="give no fields"):
            getattr(result.non_markovian, name)(*arguments)


def test_only_mode_fields_tell_ba_from_ma(tables, direct):
    result = evolve(tables["fields"], [ATOM])
    for family in ("BA", "MA"):
        assert result.photons(family) == pytest.approx(direct.photons(family), rel=5e-3, abs=1e-12)
    escaped = direct.destinations()["left"] + direct.destinations()["right"]
    assert result.destinations()["radiated"] == pytest.approx(escaped, rel=5e-3, abs=1e-12)
    rates = mln.decay_rates(tables["fields"], [ATOM], 50.0)
    assert rates.radiative / rates.total == pytest.approx(0.006299, abs=1e-6)
    with pytest.raises(ValueError, match="BA"):
        evolve(tables["purcell"], [ATOM]).photons("BA")
    with pytest.raises(ValueError, match="cannot tell BA from MA"):
        evolve(tables["purcell"], [ATOM], families=("MA",))


def test_a_purcell_factor_of_one_is_the_vacuum():
    vacuum = mln.PurcellTable([1.9 * eV, 4 * eV], [1, 1])
    assert abs(mln.green_function(vacuum, [MOLECULE], OMEGA, scattered=True)) < 1e-12


def test_im_g_alone_keeps_the_near_field_exchange():
    pair = [MOLECULE, mln.Emitter((30 * nm, 0, 0), OMEGA, MOLECULE.dipole)]
    omega, times = np.linspace(1.5, 3, 40) * eV, np.linspace(0, LIFETIME / 4, 51)
    table = mln.GreenTable(omega, mln.green_function(mln.Scene(), pair, omega).imag, imaginary_only=True)
    found, expected = (both_populations(s, pair, "eg", times) for s in (table, mln.Scene()))
    assert expected[:, 1].max() > 0.9
    assert np.abs(found - expected).max() < 1e-6


def test_exchange_that_the_data_leave_open_warns():
    pair = [ATOM, mln.Emitter(0.01, 50.0, 0.05)]
    table = mln.GreenTable(SAMPLES, mln.green_function(cavity(), pair, SAMPLES).imag, imaginary_only=True)
    mln.decay_rates(table, pair, 50.0)
    with pytest.warns(mln.AccuracyWarning, match="exchange between the emitters is uncertain"):
        mln.lindblad(table, pair)


def test_the_error_of_a_table_that_is_too_narrow_is_reported():
    rate = 3 * 50 * ATOM.dipole**2
    modes = mln.find_modes(mln.PurcellTable(BAND, [3, 3]), [ATOM], duration=15)
    with pytest.warns(mln.AccuracyWarning, match="Cutting the band"):
        finite = mln.TavisCummings(modes).evolve("e", TIMES, "spectral")
    error = np.abs(finite.populations - np.exp(-rate * TIMES)).max()
    assert error < modes.band_error < 2 * error
    with pytest.warns(mln.AccuracyWarning, match="has not died away.*off by 0.13"):
        mln.find_modes(mln.SpectralDensityTable(BAND, [rate / (2 * np.pi)] * 2), [ATOM], duration=15)


def test_the_silver_mirrors_example_takes_a_material_file(tmp_path, monkeypatch, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "silver_mirrors.py"))
    energy = np.linspace(0.5, 4, 100)
    eps = example["DRUDE_SILVER"](energy * eV)
    np.savetxt(tmp_path / "silver.txt", np.column_stack([energy, eps.real, eps.imag]), header="eV eps1 eps2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["silver_mirrors.py", "silver.txt"])
    example["main"]()
    lines = capsys.readouterr().out.splitlines()
    one, aggregate = (float(line.split()[-1].rstrip(".")) for line in lines if "Lindblad" in line)
    assert one < 0.01 and aggregate > 0.3
    assert f"{example['resonant_gap'](example['DRUDE_SILVER']) / nm:.1f} nm apart" in lines[1]
    assert (tmp_path / "silver_mirrors.png").stat().st_size > 10_000


@pytest.mark.parametrize("seed", range(4))
def test_scatter_in_the_data_is_not_taken_for_band_error(tables, direct, seed):
    scatter = 1 + 1e-3 * np.random.default_rng(seed).normal(size=(len(SAMPLES), 1, 1))
    result = evolve(mln.GreenTable(SAMPLES, tables["green"].values * scatter), [ATOM])
    assert result.modes.band_error == pytest.approx(direct.modes.band_error, rel=0.5)
    assert np.abs(result.populations - direct.populations).max() < 3e-3
