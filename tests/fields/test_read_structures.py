"""Imported structures from text tables."""

import numpy as np
import pytest
from scipy import constants as si

import qutip_mln as mln
from qutip_mln import units

ATOM = mln.Emitter(0.0, 2 * units.eV, 0.1)
MOLECULE = mln.Emitter((0, 0, 0), 500 * units.THz, (0, 0, 10 * units.debye))
COMSOL = """\
% Model:              gap.mph
% Version:            COMSOL 6.2.0.339
% Date:               Jan 5 2025, 09:41
% Table:              Table 1 - Point Evaluation 1
% freq (THz)          {name}
""" + "".join(f"{nu}    2.5E5-{7 * nu * 1e12 / (3 * si.c):.9E}i\n" for nu in (480, 490, 500, 510))


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "data.txt").write_text(text, encoding="utf-8")
        return tmp_path / "data.txt"

    return file


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Gzz (1/m), Point: (0, 0, 0)", {}),
        ("G (m^-1)", {}),
        ("ewfd.Ez/(ewfd.omega^2*mu0_const*p0) (1/m)", {"columns": ["frequency", "Gzz"]}),
        ("Gzz", {"value_unit": "1/m"}),
    ],
)
def test_comsol_export_with_a_purcell_factor_of_seven(file, name, options):
    table = mln.GreenTable.read(file(COMSOL.format(name=name)), convention="exp(+iwt)", **options)
    vacuum = MOLECULE.frequency**3 * (10 * units.debye) ** 2 / (3 * np.pi)
    assert mln.decay_rates(table, MOLECULE, MOLECULE.frequency).total / vacuum == pytest.approx(7)
    assert mln.green_function(table, MOLECULE, MOLECULE.frequency).real == pytest.approx(0.25)


def test_a_comsol_export_needs_its_convention(file):
    path = file(COMSOL.format(name="G (1/m)"))
    with pytest.raises(ValueError, match="data.txt, line 5: this is a COMSOL export"):
        mln.GreenTable.read(path)
    with pytest.raises(ValueError, match=r"data.txt, line [6-9]: Im G.*negative.*exp\(\+iwt\)"):
        mln.GreenTable.read(path, convention="exp(-iwt)")


@pytest.mark.parametrize(
    "header", ["G_0_0,G_0_1,G_1_1", "G11,G21,G22", "G(1,1),G(1,2),G(2,2)", "g[0,0],g[1,0],g[1,1]"]
)
def test_emitter_numbers_and_reciprocity(file, header):
    table = mln.GreenTable.read(file(f"eV,{header}\n1,3i,5+1i,2i\n3,3i,5+1i,2i"), value_unit="nm")
    found = mln.green_function(table, [ATOM, ATOM], 1 * units.eV) / units.nm
    assert found == pytest.approx(np.array([[3j, 5 + 1j], [5 + 1j, 2j]]))
    assert table.dimensions == 1


@pytest.mark.parametrize("shape", [(4, 2, 2), (4, 2, 2, 3, 3), (4, 11, 11)])
@pytest.mark.parametrize("imaginary_only", [False, True])
def test_write_and_read_lose_nothing(tmp_path, shape, imaginary_only):
    values = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 0 if imaginary_only else 1j]
    values[:, 1, 0] = np.nan
    options = {"scattered": True, "imaginary_only": imaginary_only}
    table = mln.GreenTable([1, 2, 3, np.pi], values, convention="exp(+iwt)", **options)
    table.write(tmp_path / "green.csv")
    copy = mln.GreenTable.read(tmp_path / "green.csv")
    np.testing.assert_array_equal(copy.values, -values if imaginary_only else values.conj())
    np.testing.assert_array_equal(copy.frequencies, table.frequencies)
    assert (copy.scattered, copy.imaginary_only, copy.dimensions) == (True, imaginary_only, table.dimensions)


def test_numpy_savetxt_of_complex_numbers(tmp_path):
    np.savetxt(tmp_path / "green.txt", [[1, 2 + 1j], [2, -3 + 2j]])
    table = mln.GreenTable.read(tmp_path / "green.txt", unit="natural", value_unit="natural")
    assert table.values.ravel().tolist() == [2 + 1j, -3 + 2j]


@pytest.mark.parametrize(
    ("text", "options", "density"),
    [
        ("E (eV),J (meV)\n0,0\n4,6", {}, 3 * units.meV),
        ("E (eV);J(ω) (1/ps)\n1;0,5\n3;0,5", {}, 0.5 / units.ps),
        ("E (eV),Spectral density (GHz)\n1,2\n3,2", {"value_unit": "GHz"}, 2 * units.GHz),
        ("1 2\n3 2", {"unit": "eV", "value_unit": "1/ns"}, 2 / units.ns),
    ],
)
def test_spectral_density_units(file, text, options, density):
    table = mln.SpectralDensityTable.read(file(text), **options)
    assert mln.decay_rates(table, ATOM, 2 * units.eV).total == pytest.approx(2 * np.pi * density)


def test_one_triangle_of_a_spectral_density(file):
    path = file("eV,J11,J12,J22\n1,2,1+1i,3\n3,2,1+1i,3")
    assert mln.SpectralDensityTable.read(path, value_unit="natural").values[0].tolist() == [
        [2, 1 + 1j],
        [1 - 1j, 3],
    ]


@pytest.mark.parametrize("header", ["Wavelength (nm),Purcell factor (1)", "WL [NM],F_P", "λ/nm,F"])
def test_purcell_spectrum(file, header):
    table = mln.PurcellTable.read(file(f"{header}\n500,3\n700,5"))
    assert table.frequencies == pytest.approx(2 * np.pi / np.array([0.7, 0.5]))
    assert table.values.tolist() == [5, 3]


@pytest.mark.parametrize(("name", "length"), [("um", 1.0), ("nm", 1e-3), ("m", 1e6)])
def test_fields_in_any_unit_of_length(file, name, length):
    rows = ["family,omega (1/um),weight,E_1"]
    for omega in (8.0, 12.0):
        wave = np.sqrt(omega * length / (4 * np.pi))
        rows += [
            f"BA,{omega},1,{wave}",
            f"ma,{omega},3,{wave}i",
            f"BA,{omega},{1 if omega < 9 else 0.5},{wave}",
        ]
    table = mln.FieldTable.read(file("\n".join([*rows, rows[-1]])), length_unit=name)
    rates = mln.decay_rates(table, ATOM, 10.0)
    assert (rates.radiative.item(), rates.absorbed.item()) == pytest.approx((0.1, 0.15))


def test_fields_in_3d_need_only_the_dipoles_components(file):
    rows = [f"{w},BA,{8 * np.pi / 3},0,{np.sqrt((w * units.nm) ** 3 / (16 * np.pi**3))}" for w in (8, 12)]
    table = mln.FieldTable.read(
        file("\n".join(["omega (1/um),family,weight,Re Ez,Im Ez", *rows])), length_unit="nm"
    )
    assert mln.decay_rates(table, MOLECULE, 10.0).total / (10 * units.debye) ** 2 == pytest.approx(
        1e3 / (3 * np.pi)
    )


def read_fields(path):
    return mln.FieldTable.read(path, length_unit="um")


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (mln.GreenTable.read, "eV,G\n1,1i\n2,1i", "line 1: column 'G' has no unit"),
        (mln.GreenTable.read, "eV,G (V/m)\n1,1i\n2,1i", "'V/m', which is unknown"),
        (mln.GreenTable.read, "eV,Ez (m)\n1,1i\n2,1i", "no column has a name like"),
        (mln.GreenTable.read, "eV,Re G (m)\n1,1\n2,1", "no Im G"),
        (mln.GreenTable.read, "eV,G (m)\n1,1\n2,1", "no imaginary part"),
        (mln.GreenTable.read, "eV,Rael G (m),Im G (m)\n1,1,1\n2,1,1", "'Rael G .m.' is not understood"),
        (mln.GreenTable.read, "eV,Re G (m),Im G (nm)\n1,1,1\n2,1,1", "one unit"),
        (mln.GreenTable.read, "eV,G (m),G (m)\n1,1i,1i\n2,1i,1i", "repeats another"),
        (mln.GreenTable.read, "eV,G11 (m),Im G22 (m)\n1,1i,1\n2,1i,1", "no real part"),
        (mln.GreenTable.read, "eV,G11 (m),G33 (m)\n1,1i,1i\n2,1i,1i", "without gaps"),
        (mln.GreenTable.read, "eV,G (1/m),Gzz (1/m)\n1,1i,1i\n2,1i,1i", "named alike"),
        (mln.GreenTable.read, "eV,G (m)\n1,1i\n2,1i\n1,2i", "line 4: this row repeats"),
        (mln.SpectralDensityTable.read, "eV,J (THz)\n1,1\n2,1", "ambiguous.*J/2π"),
        (mln.SpectralDensityTable.read, "eV,J11 (eV),J22 (eV)\n1,1,1\n2,1,1", "emitters 0 and 1"),
        (
            mln.SpectralDensityTable.read,
            "eV,J (eV)\n3,1\n2,1\n1,-1",
            "line 4: The spectral density is negative",
        ),
        (mln.PurcellTable.read, "eV,Purcell (dB)\n1,1\n2,1", "without a unit"),
        (mln.PurcellTable.read, "eV,F\n1,1\n2,1\nsecond run\n3,1\n4,1", "line 4: text interrupts"),
        (read_fields, "eV,family,weight,E\n1,BA,1,1\n2,XA,1,1", "line 3: the family must be"),
        (read_fields, "eV,family,weight,E\n1,BA,1,1\n2,BA,-1,1", "line 3: a weight"),
        (read_fields, "eV,family,weight,E\n1,BA,1,1\n1,MA,1,1\n2,BA,1,1", "line 4: .*no MA modes"),
        (read_fields, "eV,family,E\n1,BA,1\n2,BA,1", "named weight"),
        (read_fields, "eV,family,weight,E (V/m)\n1,BA,1,1\n2,BA,1,1", "has a unit"),
    ],
)
def test_bad_tables(file, read, text, message):
    with pytest.raises(ValueError, match=f"data.txt.*{message}"):
        read(file(text))
