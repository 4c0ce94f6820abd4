"""The text-table reader, through read_material."""

import codecs

import numpy as np
import pytest

import qutip_mln as mln
from qutip_mln._io import layout, text
from qutip_mln._io.numbers import to_number

HEADER = "Wavelength (µm),eps1,eps2\n"
ROWS = "0.4,-8.5,6\n0.5,3.25,4.125\n0.8,9,0.5\n"
PLAIN = HEADER + ROWS
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "film.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mln.read_material(path, **options)

    return load


SPELLINGS = {
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 big end": codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": ("Messung bei 20 °C\n" + GERMAN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "aligning tabs": HEADER.replace(",", "\t") + "0.4\t\t-8.5\t6\n0.5\t3.25\t4.125\n0.8\t\t\t9\t0.5\n",
    "spaces": PLAIN.replace(",", " "),
    "spaces and decimal commas": GERMAN.replace(";", "  "),
    "semicolons": GERMAN,
    "separator line": "sep=;\n" + GERMAN,
    "quotes": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "quoted twice": '"#""wl / um""";eps1;eps2\n' + ROWS.replace(",", ";"),
    "space after comma": PLAIN.replace(",", ", "),
    "trailing separator": PLAIN.replace("\n", ",\n") + ",,,\n",
    "titles": "Film 3 of 5, wavelength scan\n2024 run at 300 K\nPoints,3\n\n" + PLAIN + "\nEnd of data\n",
    "empty rows": PLAIN.replace("\n", "\n\n \n"),
    "comments": "# " + HEADER + "# measured on Monday\n" + ROWS.replace("6\n", "6 # noisy\n% again\n"),
    "upper case": PLAIN.upper(),
    "um": PLAIN.replace("µ", "u"),
    "greek mu": PLAIN.replace("µ", "μ"),
    "unit after comma": '"Wavelength, µm",eps1,eps2\n' + ROWS,
    "unit in words": "wavelength in microns,eps (real),eps (imag)\n" + ROWS,
    "row of units": "Wavelength,eps1,eps2\nµm,-,-\n" + ROWS,
    "row of dashes": HEADER + "-,-,-\n" + ROWS,
    "descending": HEADER + "".join(reversed(ROWS.splitlines(True))),
    "repeated rows and header": PLAIN + PLAIN,
    "typographic signs": PLAIN.replace("-", "−").replace("(", "（").replace(")", "）"),
    "fortran": PLAIN.replace("0.4", "4.0D-01"),
    "other order and a note": "note,eps2,eps1,wl (um)\nfirst try,6,-8.5,0.4\n,4.125,3.25,0.5\nok,0.5,9,0.8",
    "comsol": "% Model: a.mph\n% lambda0 (µm)     freq (THz)     real(eps) (1)     imag(eps) (1)\n"
    "0.4   749.5   -8.5   6\n0.5   599.6   3.25   4.125\n0.8   374.7   9   0.5\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_read_alike(load, name):
    eps = load(SPELLINGS[name])(2 * np.pi / np.array([0.4, 0.5, 0.8]))
    assert eps == pytest.approx([-8.5 + 6j, 3.25 + 4.125j, 9 + 0.5j])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.2+3.4i", 1.2 + 3.4j),
        ("-1.2E-3-3.4E+2i", -1.2e-3 - 340j),
        ("(1+-2j)", 1 - 2j),
        ("1,5 - 2,5i", 1.5 - 2.5j),
        ("-.5i", -0.5j),
        *((cell, None) for cell in ("1_0", "1+2", "(1", "(8.5)", "1.2.3", "1e", "0x10", "5-", "")),
    ],
)
def test_numbers(cell, value):
    assert to_number(cell) == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("3.25", "n/a"), "line 3: column 'eps1' holds 'n/a'"),
        (PLAIN.replace("3.25", "NaN"), "line 3: column 'eps1' holds 'NaN'"),
        (PLAIN.replace("3.25", ""), "line 3: column 'eps1' is empty"),
        (PLAIN.replace("3.25", "3+1i"), "line 3: .*real number"),
        (PLAIN.replace("0.5,3", "#N/A,3"), "line 3: .*'#N/A'"),
        (PLAIN.replace("0.4,-8.5", "x,y"), "line 2: .*'x'"),
        (PLAIN.replace("0.4,-8.5,6", "0.4"), "line 2: this row has 1 cell"),
        (PLAIN.replace("3.25", "3,25"), "line 3: this row has 4 cell"),
        (PLAIN.replace("0.4", "-0.4"), "line 2: the wavelength must be positive"),
        (PLAIN + "Total,3.75,10.6", "line 5: .*'Total'"),
        (HEADER + "0,4,1,5,6,1\n0,5,1,6,4,1", "line 1: the header has 3 names, but the rows have 6"),
        (GERMAN.replace("3,25", "3.25"), "line 2: '-8,5' has a comma"),
        ("wl (nm);n\n1.200;1,5\n1.300;1,6", "line 2: the point in '1.200' may group thousands"),
        ("wl (nm)\tn\n1,200\t2\n1,300\t3", "line 2: the comma in '1,200' may be"),
        (PLAIN.replace("µm", "furlong"), "line 1: .*'furlong', which is unknown"),
        (PLAIN.replace("µm", "eV"), "line 1: .*'eV', which is unknown or ambiguous"),
        (PLAIN.replace("Wavelength (µm)", "omega (THz)"), "'THz', which is unknown or ambiguous"),
        (PLAIN.replace("Wavelength (µm)", "energy (MeV)"), "'MeV', which is unknown"),
        (PLAIN.replace("Wavelength (µm)", "wavenumber (1/m)"), "may be 1/λ or 2π/λ"),
        (HEADER + "nm,-,-\n" + ROWS, "m or nm', which is unknown"),
        (PLAIN.replace("Wavelength", "depth"), "no column is named wavelength"),
        (PLAIN.replace("µ", "μ").encode("cp1253"), "encoding"),
        (PLAIN.encode("utf-16")[:-1], "not utf-16 text"),
        (b"PK\x03\x04\x14", "not a text file"),
        ("wl (nm);n\n1.200,5;1,5\n1.300,5;1,6", "line 2: '1.200,5' has thousands marks"),
        ('wl (nm),n\n800,1\n900,1\n"1,200.5",2', "line 4: .*Remove thousands marks"),
        ("wl (nm),n,k\n400,(1),3\n500,2,(1)", "line 2: column 'n' holds '.1.'"),
        ('wl (nm),note,n,k\n400,"two\nlines",1,2\n500,a,2,1\n600,b,2,1', "line 3: .*broken over two lines"),
        (HEADER, "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_errors_name_file_line_and_cause(load, content, message):
    with pytest.raises(ValueError, match=f"film.txt.*{message}"):
        load(content)


def test_options_settle_ambiguous_files(load):
    assert load("wl (um)\tn\n1,200\t2\n1,300\t3", decimal=",")(2 * np.pi / 1.2) == pytest.approx(4)
    assert load(PLAIN.replace("µ", "μ").encode("cp1253"), encoding="cp1253") == load(PLAIN)
    assert load("omega (THz),n\n1,2\n3,4", unit="rad/ps").frequency_range[0] == pytest.approx(
        1 / mln.units.ps
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "nm"}, "you passed another"),
        ({"columns": ["wavelength (nm)", "eps1", "eps2"]}, "units must agree"),
        ({"columns": ["wavelength", "n"]}, "has 3 columns, but columns names 2"),
        ({"columns": "wavelength n k"}, "columns must be a list"),
        ({"unit": mln.units.nm}, "unit must be a name"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "encoding must name"),
        ({"convention": "comsol"}, "convention must be"),
    ],
)
def test_bad_options(load, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        load(PLAIN, **options)


def test_size_limits(load, tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 64 MB"):
        mln.read_material(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="limit of 1,000,000 lines"):
        load("1 1\n" * (text.MAX_LINES + 1))
    monkeypatch.setattr(layout, "MAX_CELLS", 10)
    with pytest.raises(ValueError, match="limit of 10 cells"):
        load(PLAIN)
