"""Values from exact transfer matrices, and from the matrix-product states of QwaveMPS.

`reference_cases.json` was computed outside the package and without finite elements: the fields from transfer
matrices, and the dynamics from a quadrature of each case's band, refined until the values held to 1e-8. The
program that wrote it is not kept, so a test below derives some of its cases again, from `oracles.py`.

A case lists a stack, emitters, the band, the families of modes, whether the out-of-band term is on, the
initial state and the times. Under "expected", populations are [emitter, time], and fields and intensities
are [time, probe], of the modes in the band alone.
"""

import json
from itertools import product
from pathlib import Path

import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import ATOM, cavity, narrow_band_modes, symmetric

import qutip_mln as mln

CASES = json.loads((Path(__file__).parents[1] / "reference_cases.json").read_text())
MATERIALS = {
    "conductor": mln.Conductor,
    "drude": mln.Drude,
    "dielectric": lambda eps: mln.Dielectric(complex(*eps)),
}


def initial_state(name, count):
    if name == "yu_eberly":
        shared = (qutip.ket("eg") + qutip.ket("ge")).unit()
        return (0.2 * qutip.ket("ee").proj() + 2 * shared.proj() + 0.8 * qutip.ket("gg").proj()) / 3
    return symmetric(count) if name == "symmetric" else name


def structure_of(case):
    slabs = [mln.Slab(s["start"], s["stop"], MATERIALS[s["material"]](*s["args"])) for s in case["slabs"]]
    return mln.Stack(slabs, mirror_left=case["mirror_left"]), [mln.Emitter(**e) for e in case["emitters"]]


@pytest.mark.parametrize(
    ("name", "panels"), [("mirror_1.25", 30), ("cavity_1.255e+07", 40), ("pair_quarter_wave", 12)]
)
def test_transfer_matrices_reproduce_the_stored_numbers(name, panels):
    """Gauss nodes stand for the modes, and a dense matrix is diagonalised. No solver of ours runs."""
    (case,) = (case for case in CASES if case["name"] == name)
    stack, emitters = structure_of(case)
    count, own = len(emitters), emitters[0].frequency
    nodes, weights = oracles.frequency_rule(case["band"], panels)
    density = weights[:, None, None] * oracles.spectral_density(stack, emitters, nodes).real
    strengths, channels = np.linalg.eigh(density)
    couplings = np.hstack(channels * np.sqrt(np.maximum(strengths, 0))[:, None])
    matrix = np.diag(np.r_[np.zeros(count), np.repeat(nodes - own, count)])
    matrix[:count, count:] = couplings
    if case["out_of_band"]:
        # The nodes lie evenly about the emitters' frequency, so their plain sum is the principal value.
        in_band = np.tensordot(1 / (own - nodes), density, 1)
        for (j, a), (k, b) in product(enumerate(emitters), repeat=2):
            green = oracles.green(stack, a.position, b.position, [own])[0]
            matrix[j, k] = -(own**2) * np.real(a.dipole * b.dipole) * green.real - in_band[j, k]
    energies, vectors = np.linalg.eigh(matrix, "U")
    amplitudes = (vectors[:count] * vectors[0]) @ np.exp(-1j * np.outer(energies, case["times"]))
    assert_allclose(np.abs(amplitudes) ** 2, case["expected"]["populations"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "chebyshev"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case, method):
    stack, emitters = structure_of(case)
    modes = narrow_band_modes(
        stack, emitters, duration=case["times"][-1], band=case["band"], families=case["families"]
    )
    model = mln.TavisCummings(modes, 2, out_of_band=case["out_of_band"])
    result = model.evolve(initial_state(case["initial"], len(emitters)), case["times"], method)
    observables = {
        "populations": lambda: result.populations,
        "concurrence": lambda: result.concurrence(0, 1),
        "photons_BA": lambda: result.photons("BA"),
        "photons_MA": lambda: result.photons("MA"),
        "field_real": lambda: result.field(case["probes"]).real,
        "field_imag": lambda: result.field(case["probes"]).imag,
        "intensity": lambda: result.intensity(case["probes"]),
        "g2": lambda: result.g2(**case["g2_at"]),
    }
    for name, expected in case["expected"].items():
        assert_allclose(
            observables[name](), expected, rtol=0, atol=1e-7 * max(1, np.abs(expected).max()), err_msg=name
        )


@pytest.mark.parametrize(
    ("sigma", "pole", "rate", "fraction"),
    [
        (1e11, 49.999497 - 0.000503j, 8893.906, 0),
        (1.29e8, 49.993373 - 0.020070j, 402.1616, 0.000596),
        (5.07e7, 49.993330 - 0.050055j, 175.7105, 0.001559),
        (2.52e7, 49.993315 - 0.100277j, 88.87094, 0.003144),
        (1.255e7, 49.993293 - 0.200584j, 44.57679, 0.006299),
        (4.943e6, 49.993230 - 0.504321j, 17.74742, 0.015843),
        (1.19e6, 49.992941 - 1.997517j, 4.486990, 0.062680),
        (4.864e5, 49.992512 - 4.504670j, 2.000323, 0.140602),
        (2.0345e5, 49.991871 - 9.195969j, 1.000301, 0.281165),
        (6.2e4, None, 0.500376, 0.562077),
        (0, None, 0.281250, 1),
    ],
)
def test_cavity_table(sigma, pole, rate, fraction):
    rates = mln.decay_rates(cavity(sigma), [ATOM], 50.0)
    assert rates.total[0, 0] == pytest.approx(rate, rel=1e-6)
    assert rates.radiative[0, 0] / rates.total[0, 0] == pytest.approx(fraction, abs=6e-7)
    if pole is not None:
        assert_allclose(mln.resonances(cavity(sigma), (40, 60)), [pole], rtol=0, atol=8e-7)


@pytest.mark.parametrize(
    ("delay", "phase", "expected"),
    [
        (0.5, np.pi, [0.6065, 0.3666, 0.1535, 0.0944, 0.0747]),
        (1, np.pi / 2, [0.6065, 0.3679, 0.1775, 0.1196, 0.0543]),
    ],
)
def test_two_delayed_emitters_without_a_band_limit(delay, phase, expected):
    omega = (phase + 2 * np.pi * 10_000) / delay
    pair = [mln.Emitter(x, omega, omega**-0.5) for x in (0, delay)]
    modes = mln.find_modes(mln.Stack(), pair, duration=5, band=(omega - 250, omega + 250))
    result = mln.TavisCummings(modes, 2).evolve("ee", [0, 0.5, 1, 2, 3, 5], extrapolate=True)
    assert_allclose(result.populations[0, 1:], expected, rtol=0, atol=3e-4)
