"""Files as other programs lay them out: several axes, several tables, noise, and their own formats."""

import ast
import re

import numpy as np
import pytest
import qutip

import qutip_mln as mln
from qutip_mln import units


@pytest.fixture
def file(tmp_path):
    def file(text, name="data.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return file


def index(material, nanometres):
    return np.sqrt(material(units.wavelength_to_frequency(nanometres * units.nm)))


def rows(axis, *columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(axis, *columns))


@pytest.mark.parametrize(
    "text",
    [
        "wl (nm),n,wl (nm),k\n400,3,300,0.9\n500,2,400,0.7\n600,1,500,0.25\n",
        "wl (nm),n,wl (um),k\n400,3,0.7,0\n500,2,0.6,0.1\n,,0.5,0.25\n,,0.4,0.7\n,,0.3,0.9\n",
        "wl (nm)\tn\tE (eV)\tk\n300\t4\t2.47968396866\t0.25\n400\t3\t4\t0.9\n500\t2\n600\t1\n700\t1\n",
        "n;wl (nm);k;wl (nm)\n2;500;0,9;300\n1;600;0,25;500\n3;400;0,1;600\n",
        "Wavelength 1 (nm),n,,Wavelength 2 (nm),k\n400,3,,500,0.25\n500,2,,300,0.9\n",
        "wl (nm),k,wl (nm).1,n\n500,0.25,400,3\n300,0.9,500,2\n",
        "lambda_n [nm] n lambda_k [nm] k\n400 3 300 0.9\n500 2 500 0.25\n",
        "wl (nm),n,k,E (eV)\n400,3,0.7,3.1\n500,2,0.25,2.48\n",
        "wl (nm),n,wl (nm),k\n400,3,300,0.9\n500,2,400,0.7\nnan,nan,500,0.25\n",
        "wl (nm),n,wl (nm),k,remark\n400,3,300,0.9,a\n500,2,500,0.25,b\n600,1,,,c\n",
        "no,wl (nm),n,k\n1,400,3,0.7\n2,500,2,0.25\n",
        "VERSION*1*\nFORMAT*1*\nPOINTS*2*\nDATA1*1*4e2*3*0.7*\nDATA1*2*5e2*2*0.25*\nCOMMENT*film 2*\nEOF*\n",
        "4 400 600 2\n3 0.7\n2 0.25\n1 0.1\n",
        "2 0.5 0.7 2\n2 0.25\n1 0.1\n1 0\n",
        "Film 7, 20 nm\nAngstroms\nNK\n4000 3 0.7\n5000 2 0.25\n",
        "\nnm\ne1e2\n400\t8\t4\n500\t3.9375\t1\n",
    ],
)
def test_layouts_of_one_material(file, text):
    assert index(mln.read_material(file(text)), 500) == pytest.approx(2 + 0.25j)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wl (nm),wl (nm),n,k\n400,500,3,1\n500,600,2,1", "line 2: .*differ in frequency"),
        ("wl (nm),n,x,k\n400,3,450,1\n500,2,550,1", "'x' may be the axis"),
        ("wl (nm),n,wl,k\n400,3,0.4,1\n500,2,0.5,1", "'wl' has no unit"),
        ("wl (nm) n wl (nm) k\n400 3 400 1\n500 2 500 1\n600 1", "line 4: .*unlike length need commas"),
        ("wl (nm),n,wl (nm),k\n400,3,400,1\n500,2,,2\n600,1,600,1", "line 3: .*is empty"),
        ("wl (nm),T,n,k\n400,3,1\n500,2,1", "If 'k' has no cells"),
        ("no,wl (nm),n,k1\n1,400,3,1\n2,500,2,1", "'k1' is not understood"),
        ("wl (nm),n,k\n400,3,-1e-4\n500,2,-2e-4\n600,2,0", "gain.*convention"),
        ("wl (nm),n,k\n" + rows(range(400, 700, 10), [2] * 30, [-0.5] * 3 + [0] * 27), "gain.*convention"),
        ("wl (nm),n\n400,1\n400,2\n500,1.1\n500,2.3\n600,1.3\n600,2.4", "repeats the frequency"),
        ("4 400 600 5\n3 0.7\n2 0.25\n1 0.1\n", "announces 5 steps"),
        ("film\neV\nNK\n1 2 0 2 0\n2 2 0 2 0", "isotropic"),
    ],
)
def test_layouts_that_are_refused(file, text, message):
    with pytest.raises(ValueError, match=f"data.txt.*{message}"):
        mln.read_material(file(text))


@pytest.mark.parametrize(
    ("read", "text", "name"),
    [
        (mln.read_material, "wl (nm),n,k,k_fit\n400,3,1,2\n500,2,1,2", "k_fit"),
        (mln.read_material, "wl (nm),n,k,eps1,eps2\n400,3,1,5,6\n500,2,1,3,4", "eps1"),
        (mln.read_material, '"wl, nm","n","k"\n400,3\n500,2', "k"),
        (mln.PurcellTable.read, "eV,Purcell,radiative\n1,3,1\n2,2,1", "radiative"),
        (mln.SpectralDensityTable.read, "eV,J (meV),fit (meV)\n1,3,1\n2,2,1", "fit"),
        (mln.GreenTable.read, "eV,G (m),other (m)\n1,3i,1\n2,2i,1", "other"),
    ],
)
def test_a_column_that_is_left_out_is_named_with_advice_that_works(file, read, text, name):
    with pytest.warns(mln.AccuracyWarning, match=f"column '{name}") as caught:
        first = read(file(text))
    advice = ast.literal_eval(re.search(r"columns=(\[.*\])", str(caught[0].message))[1])
    assert repr(read(file(text), columns=advice)) == repr(first)


def test_the_parts_of_g_on_their_own_axes(file):
    head = "omega (1/um),Re G (um),omega (1/um),Im G (um)\n"
    table = mln.GreenTable.read(file(head + "1,10,3,0.3\n2,20,2,0.2\n3,30,1,0.1"))
    assert table.values.ravel() == pytest.approx([10 + 0.1j, 20 + 0.2j, 30 + 0.3j])
    with pytest.warns(mln.AccuracyWarning, match="own axis"):
        table = mln.GreenTable.read(file(head + "1,10,1.5,0.15\n2,20,4,0.4\n3,30\n4,40"))
    assert table.values.ravel() == pytest.approx([20 + 0.2j, 30 + 0.3j, 40 + 0.4j])


FIRST, SECOND = rows([1, 2, 3, 4], [4, 4.5, 5, 5.5]), rows([1.5, 2.5, 3.5], [7, 8, 9])
TWO_TABLES = {
    "header": "{0}\n" + FIRST + "{0}\n" + SECOND,
    "titles with numbers": "Run 1\n{0}\n" + FIRST + "Run 2\n{0}\n" + SECOND,
    "text": "{0}\n" + FIRST + "gap = 20 nm\n" + SECOND,
    "comment": "# {0}\n" + FIRST + "# gap=20\n" + SECOND,
    "empty line": "{0}\n" + FIRST + "\n" + SECOND,
    "nothing": "{0}\n" + FIRST + SECOND,
    "one grid": "{0}\n" + rows([1.5, 2.5, 3.5], [7.1, 8.1, 9.1]) + SECOND,
    "falling": "{0}\n" + "".join([*FIRST.splitlines(True)[::-1], *SECOND.splitlines(True)[::-1]]),
    "there and back": "{0}\n" + FIRST + "".join(SECOND.splitlines(True)[::-1]),
    "fit and data": "{0}\n" + rows([1, 2, 3, 4], [6.2, 7.2, 8.2, 9.2]) + SECOND,
    "other range": "# gap=5\n{0}\n" + rows([0.5, 1], [1, 1]) + "# gap=20\n{0}\n" + SECOND,
    "parameter": "gap,{0}\n5,1.5,1\n20,1.5,7\n5,2.5,2\n20,2.5,8\n5,3.5,3\n20,3.5,9\n",
    "spaces": ("Run 1\n{0}\n" + FIRST + "Run 2\n{0}\n" + SECOND).replace(",", " "),
}
READERS = {
    "eV,eps1": (mln.read_material, lambda material: material.real_values),
    "eV,F": (mln.PurcellTable.read, lambda table: table.values),
    "eV,J(natural)": (mln.SpectralDensityTable.read, lambda table: table.values.ravel()),
    "eV,ImG(um)": (mln.GreenTable.read, lambda table: table.values.ravel()),
}


@pytest.mark.parametrize("header", READERS)
@pytest.mark.parametrize("layout", TWO_TABLES)
def test_two_tables_are_refused_until_one_is_chosen(file, layout, header):
    read, values = READERS[header]
    path = file(TWO_TABLES[layout].format(header.replace(",", " ") if layout == "spaces" else header))
    with pytest.raises(ValueError, match=r"two tables: table=0 at lines \d+ to \d+.*table=1 at lines"):
        read(path)
    assert values(read(path, table=1)) == pytest.approx([7, 8, 9])
    with pytest.raises(ValueError, match="from 0 to 1"):
        read(path, table=2)


def test_the_two_parts_among_several_tables(file):
    path = file("".join(f"nm,{name}\n400,{x}\n600,{x}\n" for name, x in zip("nknk", (1, 2, 3, 4))))
    assert index(mln.read_material(path, table=[2, 3]), 500) == pytest.approx(3 + 4j)
    with pytest.warns(mln.AccuracyWarning, match="no loss, but table 1 or 3 has"):
        mln.read_material(path, table=0)


def test_a_sweep_with_a_grid_for_each_value(file):
    with pytest.raises(ValueError, match="two tables"):
        mln.PurcellTable.read(file("gap,eV,F\n5,1,1\n5,2,2\n5,3,2\n10,1.1,3\n10,2.1,4"))


def test_tables_of_fields(file):
    def block(family, size):
        return "eV,family,weight,E\n" + "".join(f"{energy},{family},1,{size}\n" for energy in (1, 2))

    assert mln.FieldTable.read(file(block("BA", 1) + block("MA", 2)), length_unit="um").ma.max() == 2
    sweep = file(block("BA", 1) + block("BA", 3))
    with pytest.raises(ValueError, match="two tables"):
        mln.FieldTable.read(sweep, length_unit="um")
    assert mln.FieldTable.read(sweep, length_unit="um", table=1).ba.ravel().tolist() == [3, 3]


def test_pieces_of_one_curve_stay_one_table(file):
    coarse, fine = np.linspace(1, 3, 9), np.linspace(1.91, 2.11, 11)
    scans = [rows(x, 1 / (0.01 + (x - 2) ** 2)) for x in (coarse, fine)]
    assert len(mln.PurcellTable.read(file("eV,F\n" + "".join(scans))).values) == 20
    assert len(mln.PurcellTable.read(file("eV,F\n" + "\n".join(scans)), table=[0, 1]).values) == 20
    assert len(mln.PurcellTable.read(file("eV,F\n1,1\n2,2\neV,F\n3,3\n4,4")).values) == 4


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_rows_are_one_table(file, seed):
    random = np.random.default_rng(seed)
    energies = random.permutation(np.arange(1, 5 + seed))
    table = mln.PurcellTable.read(file("eV,F\n" + rows(energies, 2 + np.sin(energies / 3))))
    assert table.values == pytest.approx(2 + np.sin(np.sort(energies) / 3))


def test_a_frequency_that_rounding_repeats_is_averaged(file):
    with pytest.warns(mln.AccuracyWarning, match="line 4.*mean"):
        assert index(mln.read_material(file("nm,n\n400,2\n500,1.8\n500,1.7\n600,1.6")), 500) == pytest.approx(
            1.75
        )
    with pytest.warns(mln.AccuracyWarning, match="3 row.*mean"):
        table = mln.PurcellTable.read(file("eV,F\n" + rows([1, 1, 2, 2, 3, 3], [1, 2, 3, 4, 5.5, 7.5])))
    assert table.values.tolist() == [1.5, 3.5, 6.5]


@pytest.mark.parametrize("header", ["nm,n,k", "nm,eps1,eps2"])
def test_negative_noise_is_set_to_zero(file, header):
    with pytest.warns(mln.AccuracyWarning, match="line 3.*-0.002.*noise"):
        material = mln.read_material(file(f"{header}\n400,4,0.3\n500,4,-0.002\n600,4,0.001"))
    assert index(material, 500).imag == 0


def test_bad_rows_cost_their_part_of_the_range(file):
    wavelengths = np.arange(400, 1000, 50)
    loss = np.select([wavelengths == 400, wavelengths == 800], [-0.3, -0.05], 0.1)
    with pytest.warns(mln.AccuracyWarning, match="line 2.*2 such.*0.45 to 0.75 and 0.85 to 0.95"):
        material = mln.read_material(file("nm,n,k\n" + rows(wavelengths, [2] * 12, loss)))
    assert index(material, np.array([450, 740, 900])) == pytest.approx(2 + 0.1j)
    assert 2 * np.pi / np.array(material.frequency_range) == pytest.approx([0.75, 0.45])
    assert 2 * np.pi / np.array(material.around(7.0).frequency_range) == pytest.approx([0.95, 0.85])
    for outside in (420, 760, 840):
        with pytest.raises(ValueError, match="outside the range"):
            index(material, outside)


def test_a_formula_beside_a_table_of_n_and_k(file):
    text = (
        "DATA:\n  - type: formula 5\n    wavelength_range: 0.5 1\n    coefficients: 1.6 0.1 -2\n"
        "  - type: tabulated nk\n    data: |\n      0.5 2.0 0.03\n      1.0 1.7 0.03\n"
    )
    assert index(mln.read_material(file(text)), 800) == pytest.approx(1.6 + 0.1 / 0.64 + 0.03j)
    with pytest.warns(mln.AccuracyWarning, match="differs from the formula by up to 0.2"):
        mln.read_material(file(text.replace("1.7", "1.9")))


def test_the_frequency_of_meep_is_an_inverse_wavelength(file):
    path = file("ldos0:, 2.0, 3\nldos0:, 2.5, 4\n")
    for options in ({}, {"columns": [None, "frequency", "F"]}):
        table = mln.PurcellTable.read(path, unit="1/um", **options)
        assert units.frequency_to_wavelength(table.frequencies) == pytest.approx([0.5, 0.4])
    assert mln.PurcellTable.read(path, columns=[None, "omega", "F"], unit="1/um").frequencies[0] == 2


def line(times):
    return 1.5**2 * np.exp(-200j * times - 0.8 * np.abs(times))


@pytest.mark.parametrize("sampled", [False, True])
def test_an_environment_from_its_correlation_function(sampled):
    build, grid = qutip.BosonicEnvironment.from_correlation_function, np.linspace(0, 20, 40_001)
    environment = build(line(grid), grid, T=0) if sampled else build(line, tMax=20, T=0)
    modes, times = (
        mln.from_environment(environment, 200.5, duration=3, band=(100, 300)),
        np.linspace(0, 3, 20),
    )
    levels, vectors = np.linalg.eig([[0.5, 1.5], [1.5, -0.8j]])
    exact = np.abs(np.exp(-1j * np.outer(times, levels)) @ (vectors[0] * np.linalg.inv(vectors)[:, 0])) ** 2
    assert mln.TavisCummings(modes).evolve("e", times).populations[0] == pytest.approx(exact, abs=1e-5)


def test_a_correlation_function_must_end_and_be_in_the_lab_frame():
    build = qutip.BosonicEnvironment.from_correlation_function
    for last, message in ((None, "no tMax"), (1, "not died away")):
        with pytest.raises(ValueError, match=message):
            mln.from_environment(build(line, tMax=last, T=0), 200, duration=3)
    with pytest.warns(mln.AccuracyWarning, match="negative frequencies"):
        mln.from_environment(build(lambda t: line(-t), tMax=20, T=0), 200, duration=3)
