"""Input that is unusual but right is taken. Input that is wrong gets a message at once."""

import os
import threading

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import qutip_mln as mln
from qutip_mln.units import debye, eV, nm, ns, ps

W = 2e6 * np.pi
ATOM, TIMES = mln.Emitter(0, W, W**-0.5), np.linspace(0, 4, 41)
GOLD = mln.Drude(9 * eV, 0.07 * eV)
MIRROR = mln.Scene([mln.Slab(-np.inf, 0, GOLD)])


def dot(position=(0, 0, 20 * nm), frequency=1.9 * eV, dipole=(0, 0, 10 * debye)):
    return mln.Emitter(position, frequency, dipole)


def test_far_detuned_emitters_are_printed_and_saved_with_no_band(tmp_path):
    dots, times = [dot(frequency=1.3 * eV), dot((0, 0, 0.1), 1.4 * eV)], np.linspace(0, 50 * ns, 5)
    modes = mln.find_modes(mln.Scene(), dots, duration=50 * ns)
    assert modes and "no band" in repr(mln.TavisCummings(modes))
    modes.save(tmp_path / "modes")
    before, after = (
        mln.TavisCummings(m).evolve("eg", times) for m in (modes, mln.load_modes(tmp_path / "modes"))
    )
    assert_allclose(after.populations, before.populations, atol=1e-12)
    assert_allclose(after.photons("BA"), before.photons("BA"), atol=1e-9)


def test_modes_in_a_rotating_frame_are_saved(tmp_path):
    mln.Modes([0.0], [-1.0, 1.0], [[0.2, 0.3]]).save(tmp_path / "modes")
    assert_allclose(mln.load_modes(tmp_path / "modes").frequencies, [-1, 1])


def gate(t):
    return 1.0 * (t >= 2)


@pytest.mark.parametrize(
    "jump",
    [
        [qutip.destroy(2), gate],
        lambda t: gate(t) * qutip.destroy(2),
        qutip.QobjEvo([qutip.lindblad_dissipator(qutip.destroy(2)), gate]),
        [qutip.destroy(2), TIMES >= 2],
    ],
    ids=["list", "function", "superoperator", "mask"],
)
def test_jumps_in_every_form_of_mesolve(jump):
    result = mln.compare(mln.Stack(), [ATOM], "e", TIMES, c_ops=[jump]).non_markovian
    exact = qutip.mesolve(
        0 * qutip.num(2), qutip.basis(2, 1), TIMES, [qutip.destroy(2), qutip.QobjEvo(jump, tlist=TIMES)]
    )
    assert_allclose(result.populations[0], qutip.expect(qutip.num(2), exact.states), atol=2e-5)


def test_a_superoperator_acts_beside_modes():
    line = qutip.UnderDampedEnvironment(T=0, lam=10.0, gamma=1.0, w0=50.0)
    omega = np.linspace(1, 100, 2001)
    table, atom = mln.SpectralDensityTable(omega, line.spectral_density(omega) / np.pi), mln.Emitter(0, 50, 1)
    plain, packed = (
        mln.compare(table, [atom], "e", TIMES, c_ops=[jump]).non_markovian
        for jump in (qutip.num(2), qutip.lindblad_dissipator(qutip.num(2)))
    )
    assert len(packed.model.pseudomodes) and np.abs(plain.populations - packed.populations).max() < 1e-3
    (pole,) = mln.find_pseudomodes(line, [atom], tol=1e-2).resonances
    assert pole == pytest.approx(50 - 0.5j, abs=0.05)


def test_two_orthogonal_dipoles_may_share_a_point():
    centre, times = [dot(dipole=10 * debye * axis) for axis in np.eye(3)[:2]], np.linspace(0, 50 * ns, 5)
    both, one = (mln.compare(MIRROR, centre[:n], "eg"[:n], times).non_markovian for n in (2, 1))
    assert_allclose(both.populations, [one.populations[0], 0 * times], atol=1e-7)
    assert mln.Antenna(MIRROR, centre).purcell == pytest.approx(mln.Antenna(MIRROR, centre[0]).purcell)
    with pytest.raises(ValueError, match="at one point.*orthogonal"):
        mln.compare(MIRROR, [dot(), dot()], "eg", times)


@pytest.mark.parametrize(
    "objects", [[], pytest.param([mln.Sphere((0, 0, -0.02), 0.02, GOLD)], marks=pytest.mark.fem3d)]
)
def test_a_host_may_absorb_above_the_line(objects):
    def host(omega):
        return 2.25 + 0.1j * (omega > 2.05 * eV)

    times = np.linspace(0, ps, 5)
    for options in {}, {"c_ops": [0.01 * qutip.num(2)]}:
        comparison = mln.compare(mln.Scene(objects, background=host), [dot()], "e", times, **options)
        assert comparison.max_gap < 1e-4 and comparison.non_markovian.populations[0, -1] < 1 - 1e-5


def test_a_row_of_arbitrary_units_is_no_header(tmp_path):
    (tmp_path / "origin.dat").write_text("Wavelength\tPurcell\nnm\ta.u.\n500\t2\n600\t3\n700\t4\n")
    table = mln.PurcellTable.read(tmp_path / "origin.dat")
    assert_allclose(2 * np.pi / table.frequencies / nm, [700, 600, 500])


def in_a_stack(material):
    return mln.decay_rates(mln.Stack([mln.Slab(1, 2, material)]), [ATOM], W * np.array([1, 1.1, 1.2]))


def spectrum_alone():
    return qutip.BosonicEnvironment.from_power_spectrum(lambda w: np.exp(-((w - 50) ** 2)), wMax=100)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: mln.compare(MIRROR, [dot(dipole=(0, 0, 5))], "e", [0, ns]), ValueError, r"5 \* debye"),
        (lambda: mln.compare(MIRROR, [dot(frequency=3e15)], "e", [0, ns]), ValueError, "3e15 / s"),
        (lambda: mln.find_pseudomodes(MIRROR, [dot(dipole=(0, 0, 5))]), ValueError, "units"),
        (
            lambda: mln.lindblad(mln.Stack(mirror_left=0), [mln.Emitter(1, 3e15, 1e-9)]),
            ValueError,
            "no digits",
        ),
        (lambda: dot(frequency=1e300), ValueError, "frequency is 1e"),
        (lambda: mln.decay_rates(mln.Stack(), [ATOM], 1e300), ValueError, "frequency is 1e"),
        (lambda: mln.compare(mln.Stack(), [ATOM], "e", [0, 1e-300]), ValueError, "span of tlist"),
        (
            lambda: mln.compare(mln.Stack(), [ATOM], "g", TIMES, pulse=mln.Pulse.gaussian(1e6, 1, W)),
            ValueError,
            "after the last time of tlist",
        ),
        (lambda: in_a_stack(mln.Drude), TypeError, "class Drude"),
        (lambda: in_a_stack([2, 3]), TypeError, "must be a callable"),
        (lambda: in_a_stack(lambda omega: (2, 2, 3)), TypeError, "one complex ε"),
        (
            lambda: mln.compare(
                mln.Scene(), [dot((j, 0, 0)) for j in range(1000)], "ee" + "g" * 998, [0, ns]
            ),
            MemoryError,
            "1,000 emitters",
        ),
        (lambda: mln.from_environment(spectrum_alone(), 50, duration=1), ValueError, "no temperature.*T=0"),
        (
            lambda: mln.compare(mln.Stack(), [mln.Emitter(0, 50, 0.1)], "e", TIMES, H=50 * qutip.num(2)),
            ValueError,
            "lab frame",
        ),
        (
            lambda: mln.compare(
                mln.Stack(), [mln.Emitter(0, W, 1e-4, observed=True)], "e", TIMES, out_of_band=False
            ),
            ValueError,
            "observed line",
        ),
        (lambda: mln.Emitter(0, 1, 1, observed="yes"), TypeError, "observed must be True or False"),
    ],
)
def test_the_message_names_the_cause(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_an_interrupt_in_a_driven_run_stays_one():
    calls = []

    def rabi(t):
        calls.append(t)
        if len(calls) > 17_500:  # past the search for pulses
            raise KeyboardInterrupt
        return np.cos(9 * t)

    with pytest.raises(KeyboardInterrupt) as caught:
        mln.compare(mln.Stack(), [ATOM], "g", TIMES, H=qutip.QobjEvo([30 * qutip.sigmax(), rabi]))
    assert any(entry.name == "propagate" for entry in caught.traceback)


def test_meshing_does_not_mute_other_threads(capfd):
    from qutip_mln._fields.fem.full.meshing import _muted

    def mesh():
        with _muted():
            os.write(1, b"heard")

    thread = threading.Thread(target=mesh)
    thread.start()
    thread.join()
    assert capfd.readouterr().out == "heard"
