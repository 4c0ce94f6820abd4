"""What the releases adc81fe and 75affb2 wrote with qutip.qsave. A pickle names the private module of each
class."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import qutip_mln as mln

VERSION_1 = Path(__file__).parent / "version_1"
TIMES = np.linspace(0, 1.5, 4)


@pytest.fixture(scope="module")
def stored():
    return qutip.qload(VERSION_1 / "objects")


def test_saved_states_and_operators_work_with_a_new_model():
    saved = qutip.qload(VERSION_1 / "states")
    model = mln.TavisCummings(mln.Modes([50.0, 50.0], [49.5, 50.5], [[0.2, 0.3], [0.1, -0.2]]), 2)
    ket = model.state({"eg": 1, "ge": 1j, "ee": 1})
    assert (saved["ket"], saved["density"], saved["H"]) == (ket, ket.proj(), model.H)
    assert model.reduce(saved["ket"]) == model.reduce(ket)
    with pytest.raises(NotImplementedError, match="no tensor product"):
        saved["ket"].ptrace(0)


def test_they_load_before_the_package_is_imported():
    program = "import qutip, sys; assert len(qutip.qload(sys.argv[1])['modes']) > 5"
    assert subprocess.run([sys.executable, "-c", program, VERSION_1 / "objects"]).returncode == 0


def test_saved_structures_equal_those_of_the_modes_files(stored):
    assert len(stored["structures"]) == 7
    for name, structure in stored["structures"].items():
        modes = mln.load_modes(VERSION_1 / f"{name}.modes")
        assert (type(structure), repr(structure)) == (type(modes.structure), repr(modes.structure))
        if name != "scene":
            old, new = (
                mln.decay_rates(each, modes.emitters, np.mean(modes.band)).total
                for each in (structure, modes.structure)
            )
            assert_allclose(old, new)


def test_saved_weak_coupling_results_still_answer(stored):
    modes = stored["modes"]
    assert_allclose(stored["rates"].radiative, mln.decay_rates(modes.structure, modes.emitters, 50).radiative)
    assert stored["profiles"].stack == modes.structure
    assert stored["antenna"].collection(0.8) == pytest.approx(0.248)
    assert stored["environment"].power_spectrum(50.0) == pytest.approx(stored["rates"].total[0, 0])


@pytest.mark.filterwarnings("ignore::qutip_mln.AccuracyWarning")
def test_saved_runs_still_answer(stored):
    modes, old = stored["modes"], stored["comparison"]
    new = mln.compare(modes.structure, modes.emitters, {"eg": 1, "ee": 1}, TIMES, band=(44, 56), tol=1e-4)
    assert old.max_gap == pytest.approx(new.max_gap, abs=1e-5)
    assert "Lindblad" in repr(old)
    assert_allclose(old.markovian.concurrence(), new.markovian.concurrence(), atol=1e-5)
    one = mln.TavisCummings(modes).evolve("eg", TIMES, extrapolate=True)
    assert_allclose(stored["extrapolation"].concurrence(), one.concurrence(), atol=1e-5)
    assert "error" in repr(stored["extrapolation"])
    for saved, fresh in ((old.non_markovian, new.non_markovian), (stored["state_vector"], one.finite_band)):
        assert_allclose(saved.populations, fresh.populations, atol=1e-5)
        assert_allclose(saved.concurrence(), fresh.concurrence(), atol=1e-5)
        assert_allclose(saved.photons("left"), fresh.photons("left"), atol=1e-5)
        assert_allclose(saved.intensity(0.2), fresh.intensity(0.2), rtol=1e-2)


def test_driven_results_and_fits_of_the_second_release_still_answer():
    stored = qutip.qload(VERSION_1 / "second_release")
    light, source, scattering = stored["light"], stored["source"], stored["scattering"]
    assert (light.flux, light.g2(1.0)) == pytest.approx((6.179869e-06, 0.592013), rel=1e-5)
    assert stored["model"].steady_light("right", laser=False).flux == pytest.approx(light.flux)
    assert scattering.g2(0.5) == pytest.approx(1.000086, abs=1e-6)
    assert "efficiency 0.0025" in repr(source)
    assert np.isnan([light.error_of("flux"), source.error, scattering.error_of("reflectance")]).all()
    assert "9.6e-05" in repr(stored["driven"]) and "9e-05" in repr(stored["run"])
    assert 0 < stored["run"].non_markovian.error_of("flux", "left") < 1e-3
    pulsed = stored["pulsed"].non_markovian
    assert "Comparison" in repr(stored["pulsed"]) and pulsed.destinations()["left"][-1] > 0.1
    assert mln.load_modes(VERSION_1 / "fit.modes").resonances == stored["model"].pseudomodes.resonances
