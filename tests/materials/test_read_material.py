import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_mln as mln
from qutip_mln import units
from qutip_mln._materials.evaluate import knots

SAMPLES = Path(__file__).parents[3] / "shared" / "reference" / "materials"


@pytest.fixture
def load(tmp_path):
    def load(*texts, suffix=".csv", **options):
        paths = [tmp_path / f"part{index}{suffix}" for index in range(len(texts))]
        for path, text in zip(paths, texts):
            path.write_text(text, encoding="utf-8")
        return mln.read_material(*paths, **options)

    return load


def index(material, wavelength):
    return np.sqrt(material(2 * np.pi / wavelength))


def formula(number, coefficients, span="0.3 2.5"):
    return (
        f"DATA:\n  - type: formula {number}\n    wavelength_range: {span}\n    coefficients: {coefficients}\n"
    )


def tabulated(kind, *rows):
    return f"  - type: tabulated {kind}\n    data: |\n" + "".join(f"        {row}\n" for row in rows)


SILICA = formula(1, "0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161")
BK7 = formula(2, "0 1.03961212 0.00600069867 0.231792344 0.0200179144 1.01046945 103.560653")


def test_glasses_have_their_catalogue_index(load):
    assert index(load(SILICA, suffix=".yml"), 0.58756) == pytest.approx(1.45846, abs=5e-6)
    glass = load(BK7 + tabulated("k", "0.4 1e-8", "0.58756 2e-8", "3.0 4e-8"), suffix=".yml")
    assert index(glass, 0.58756).real == pytest.approx(1.51680, abs=5e-6)
    assert index(glass, 0.58756).imag == pytest.approx(2e-8, rel=1e-9)
    assert glass.frequency_range == pytest.approx((2 * np.pi / 2.5, 2 * np.pi / 0.4))


@pytest.mark.parametrize(
    ("number", "coefficients", "square"),
    [
        (1, "1.25", 2.25),
        (1, "0.5 3 1 2", 1.5 + 3 * 4 / 3 + 2),
        (2, "0.5 3 2", 1.5 + 3 * 4 / 2),
        (3, "2 0.5 2 4 -3", 2 + 2 + 0.5),
        (4, "2 3 1 0.5 2 5 3 9 0.5 0.25 3 1 -1", 2 + 6 / 3.75 + 40 / 1 + 2 + 0.5),
        (5, "1.5 0.4 -2 0.1 1", (1.5 + 0.1 + 0.2) ** 2),
        (6, "0.1 0.3 1.25 0.2 2.25", (1.1 + 0.3 + 0.1) ** 2),
        (7, "1 2 3 0.1 0.01 0.001", (1 + 2 / 3.972 + 3 / 3.972**2 + 0.4 + 0.16 + 0.064) ** 2),
        (8, "0.1 0.15 1 0.05", 4.0),
        (9, "2 3 1 4 1.5 0.75", 2 + 1 + 2),
    ],
)
def test_formulas_at_two_microns(load, number, coefficients, square):
    assert load(formula(number, coefficients), suffix=".yaml")(np.pi) == pytest.approx(square)


def test_unused_terms_of_formula_4_are_no_poles(load):
    assert load(formula(4, "5 1 0 0.5 1"), suffix=".yml")(2 * np.pi) == pytest.approx(7)


def test_a_formula_continues_to_complex_frequencies_and_a_table_refuses(load):
    omega = 5 - 0.1j
    assert load(formula(3, "2 0.5 2"), suffix=".yml")(omega) == pytest.approx(
        2 + 0.5 * (2 * np.pi / omega) ** 2
    )
    with pytest.raises(ValueError, match="complex frequencies"):
        load("wl,n\n1,2\n2,3")(omega)


@pytest.mark.parametrize(
    "texts",
    [
        ["DATA:\n" + tabulated("nk", "0.4 1 3", "0.5 2 1", "0.8 3 0")],
        ["DATA:\n" + tabulated("k", "0.3 3", "0.5 1", "0.8 0") + tabulated("n", "0.4 1", "0.5 2", "0.9 3")],
        ["wl,n\n0.4,1\n0.5,2\n0.8,3\n\nwl,k\n0.4,3\n0.5,1\n0.8,0\n"],
        ["# wavelength (nm) n\n400 1\n500 2\n800 3\n# wavelength (nm) k\n400 3\n500 1\n800 0\n"],
        ["Wavelength (nm),n,k\n400,1,3\n500,2,1\n800,3,0"],
        ["λ [Å]\tε′\tε″\n4000\t-8\t6\n5000\t3\t4\n8000\t9\t0"],
        ["lambda_nm,Re(eps),Im(eps)\n400,-8,6\n500,3,4\n800,9,0"],
        ["lambda_nm,eps_r,eps_i\n400,-8,6\n500,3,4\n800,9,0"],
        ["wavenumber (cm^-1),eps1,eps2\n25000,-8,6\n20000,3,4\n12500,9,0"],
        ["E (eV) eps\n3.09960496 -8+6i\n2.479683969 3+4i\n1.54980248 9"],
        ["f (THz),n\n749.481145,1+3j\n599.584916,2+1j\n374.7405725,3"],
        ["omega (rad/s),n,k\n4.709128918e15,1,3\n3.767303135e15,2,1\n2.354564459e15,3,0"],
        ["wl (nm),n,k,eps1,eps2\n400,1,3,-8,6\n500,2,1,3,4\n800,3,0,9,0"],
        ["wl (nm),eps2\n400,6\n500,4\n800,0", "wl (um),eps1\n0.3,-9\n0.5,3\n0.6,5\n0.8,9"],
    ],
)
def test_forms_of_one_material(load, texts):
    material = load(*texts)
    assert material(2 * np.pi / 0.5) == pytest.approx(3 + 4j, rel=1e-8)
    assert material.frequency_range == pytest.approx((2 * np.pi / 0.8, 2 * np.pi / 0.4), rel=1e-8)


def test_arguments_name_what_a_file_leaves_open(load):
    omega = 2 * np.pi / 0.5
    assert load("400 1 7 3\n500 2 7 1", columns=["wavelength", "n", None, "k"], unit="nm")(
        omega
    ) == pytest.approx(3 + 4j)
    assert load("400 1\n500 2", "400 3\n500 1", columns=["wavelength (nm)", "n", "k"])(
        omega
    ) == pytest.approx(3 + 4j)
    assert load("wl,n\n400,1\n500,2", unit="nm")(omega) == pytest.approx(4)
    assert load("wl (nm),eps\n400,1-2j\n500,3-4j", convention="exp(+iwt)")(omega) == pytest.approx(3 + 4j)


def test_interpolation_follows_a_metal(load):
    metal, omega = mln.Drude(45.0, 0.4, 4.0), np.linspace(5, 20, 60)
    rows = "".join(f"{w},{n.real},{n.imag}\n" for w, n in zip(omega, np.sqrt(metal(omega))))
    material, between = load("omega (1/um),n,k\n" + rows), np.linspace(5, 19, 333)
    assert material(between) == pytest.approx(metal(between), rel=2e-4)
    left, middle, right = (material(omega[1:-1] + step) for step in (-1e-6, 0, 1e-6))
    assert right - middle == pytest.approx(middle - left, rel=1e-4)
    assert knots([material]) == pytest.approx(omega)
    assert material(between.reshape(3, -1)).shape == (3, 111)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 9), st.sampled_from([0, 1e-12, 0.01, 8])), min_size=2, max_size=9))
def test_interpolation_never_makes_gain(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "rough.csv"
    path.write_text("eV,n,k\n" + "".join(f"{(i + 1) ** 2},{n},{k}\n" for i, (n, k) in enumerate(rows)))
    material = mln.read_material(path)
    assert material(np.linspace(*material.frequency_range, 500)).imag.min() >= 0


def test_a_material_is_a_plain_value(load):
    material = load("wl (nm),n,k\n400,1,3\n500,2,1")
    eps = material(14.0)
    for copy in (pickle.loads(pickle.dumps(material)), type(material)(**dataclasses.asdict(material))):
        assert copy == material and hash(copy) == hash(material) and copy(14.0) == eps
    assert "part0.csv" in repr(material) and "0.4 to 0.5 um" in repr(material) and repr(material).isascii()


@pytest.mark.parametrize("text", [SILICA, "wl,n\n0.3,1\n2.5,2"])
def test_no_extrapolation(load, text):
    with pytest.raises(ValueError, match="outside the range of part0.csv.*0.3 to 2.5 µm"):
        load(text)([2 * units.eV, 5 * units.eV])


BOMB = "a: &a [x, x]\n" + "".join(
    f"{new}: &{new} [*{old}, *{old}]\n" for old, new in zip("abcdefg", "bcdefgh")
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DATA:\n" + tabulated("nk", "0.4 1 3", "0.5 2"), "line 5: this row has 2 cell"),
        ("DATA:\n" + tabulated("nk", "0.4 1 3", "0.5 2 x"), "line 5: column 'k' holds 'x'"),
        (
            "DATA:\n" + tabulated("nk", "0.6 1 3", "0.5 2 1", "0.4 2 -1"),
            "line 6: k comes to -1, which is gain",
        ),
        ("DATA:\n" + tabulated("n", "0 1", "0.5 2"), "line 4: a wavelength must be positive"),
        ("DATA:\n" + tabulated("k", "0.4 1", "0.5 2"), "k but no n"),
        ("DATA:\n" + tabulated("n2", "0.4 1", "0.5 2"), "line 2: the type 'tabulated n2'"),
        (SILICA + tabulated("k", "3 0", "4 0"), "no frequencies in common"),
        (SILICA + tabulated("n", "1 1", "2 1"), "line 5: n cannot join the n"),
        (SILICA + "    coefficients: 1\n", "line 5: the key 'coefficients' appears twice"),
        (formula(8, "1 2 3 4 5"), "line 4: formula 8 takes 4"),
        (formula(1, "1", span="0.3"), "line 3: wavelength_range must be two"),
        ("DATA:\n  - type: formula 1\n    coefficients: 1", "no wavelength_range"),
        ("REFERENCES: none", "no DATA list"),
        ("", "no DATA list"),
        ("DATA:\n\t- type", "line 2: this is not valid YAML"),
        ("DATE: 2020-13-45", "bad YAML value"),
        ("DATA: !!python/name:builtins.len ''", "line 1: this is not valid YAML"),
        (BOMB, "line 2: YAML aliases"),
        pytest.param("[" * 2000, "past the limit", id="deep"),
        pytest.param("#" * 8_000_001, "past the limit of 8 MB", id="long"),
    ],
)
def test_bad_database_files(load, text, message):
    with pytest.raises(ValueError, match=f"part0.yml.*{message}"):
        load(text, suffix=".yml")


def test_a_repeated_wavelength_in_the_database_is_averaged(load):
    with pytest.warns(mln.AccuracyWarning, match="line 6"):
        material = load("DATA:\n" + tabulated("n", "0.4 1", "0.5 2", "0.5 4", "0.6 5"))
    assert index(material, 0.5) == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("wl,n,k\n400,1,3\n500,2,1", {}, "line 1: column 'wl' has no unit"),
        ("400,1,3\n500,2,1", {"unit": "nm"}, "no column is named n, k.*no header"),
        ("wl (nm),n,kk\n400,1,3\n500,2,1", {}, "'kk' is not understood"),
        ("wl (nm),n,k (1/cm)\n400,1,3\n500,2,1", {}, r"'k \(1/cm\)' is not understood"),
        ("wl (nm),n,eps2\n400,1,3\n500,2,1", {}, "'eps2' is not understood"),
        ("wl (nm),n,n\n400,1,3\n500,2,1", {}, "n cannot join the n"),
        ("wl (nm),n,k\n400,1,3\n500,2,-1", {}, "line 3: k comes to -1.*convention"),
        ("wl (nm),n,k\n400,1,3\n500,2,1", {"convention": "exp(+iwt)"}, "line 2: k comes to -3"),
        ("wl (nm),n,k\n400,-1,3\n500,2,1", {}, "line 2: n comes to -1"),
        ("wl (nm),n,k\n400,1,3\n500,2,1\n400,1,2", {}, "line 4: this row repeats the frequency of line 2"),
        ("wl (nm),n,k\n400,1,3", {}, "two or more"),
        ("% Version: COMSOL 6.2\n% wl (nm),eps\n400,1+1i\n500,2", {}, "COMSOL export"),
        (SILICA, {"unit": "nm"}, "fixes its own"),
    ],
)
def test_bad_tables(load, text, options, message):
    with pytest.raises(ValueError, match=f"part0.csv.*{message}"):
        load(text, **options)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the database's files are not beside the checkout")
def test_files_of_the_database():
    materials = {path.stem: mln.read_material(path) for path in SAMPLES.glob("*.yml")}
    for material in materials.values():
        eps = material(np.linspace(*material.frequency_range, 2000))
        assert np.isfinite(eps).all() and eps.imag.min() >= 0
    assert index(materials["SiO2-Malitson"], 0.58756).real == pytest.approx(1.45846, abs=5e-6)
    assert index(materials["N-BK7"], 0.58756).real == pytest.approx(1.51680, abs=5e-6)
    assert index(materials["Ag-Johnson"], 0.6168) == pytest.approx(0.06 + 4.152j)
