"""Several pulses, whose wave packets may overlap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import qutip_mln as mln

OMEGA = 2e6 * np.pi
ATOM = mln.Emitter(0.0, OMEGA, OMEGA**-0.5)


def test_two_photons_in_one_packet_are_a_pulse_of_two():
    times, one = np.linspace(0, 8, 17), mln.Pulse.gaussian(3, 0.5, OMEGA + 0.3)
    listed, whole = (
        mln.compare(mln.Stack(), [ATOM], "g", times, light=light).non_markovian
        for light in ([one, one], mln.Pulse.gaussian(3, 0.5, OMEGA + 0.3, photons=2))
    )
    assert_allclose(listed.populations, whole.populations, atol=2e-5)
    assert_allclose(listed.flux("right"), whole.flux("right"), atol=5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_every_photon_of_overlapping_pulses_leaves(seed):
    rng, times = np.random.default_rng(seed), np.linspace(0, 24, 241)
    pulses = [
        mln.Pulse.gaussian(rng.uniform(4, 5), rng.uniform(0.4, 0.7), OMEGA + rng.normal(), photons=photons)
        for photons in (1, 2)
    ]
    run = mln.compare(mln.Stack(), [ATOM], "g", times, light=pulses).non_markovian
    assert integrate.simpson(run.flux("left") + run.flux("right"), x=times) == pytest.approx(3, abs=1e-4)
    assert_allclose([state.tr() for state in run.states], 1, atol=1e-6)


@pytest.mark.parametrize("delay", [0.0, 1.0])
def test_two_photons_on_a_beam_splitter_show_the_dip_of_hong_ou_and_mandel(delay):
    """The sheet reflects half, and the emitter is too faint to matter."""
    sheet = mln.Stack([mln.Slab(0, 1e-12, mln.Dielectric(1 + 2e12 / OMEGA))])
    faint, times = mln.Emitter(-1e-7, OMEGA, 1e-4 * ATOM.dipole), np.linspace(0, 8, 33)
    pulses = [mln.Pulse.gaussian(3.5, 0.5, OMEGA), mln.Pulse.gaussian(3.5 + delay, 0.5, OMEGA, port="right")]
    run = mln.compare(sheet, [faint], "g", times, light=pulses).non_markovian
    apart = run.G2("left", "right").sum() * times[1] ** 2
    assert apart == pytest.approx((1 - np.exp(-(delay**2))) / 2, abs=1e-4)


def test_a_pulse_with_a_jump_stays_within_its_error():
    """A rising exponential at the emitter's rate excites it to one half."""
    pulse = mln.Pulse(lambda t: np.where(t < 0, np.exp(t / 2), 0), OMEGA)
    times = np.array([-30, -1, 0, 1.0])
    run = mln.compare(mln.Stack(), [ATOM], "g", times, light=pulse, method="pseudomodes").non_markovian
    assert np.abs(run.populations[0] - np.exp(-np.abs(times)) / 2).max() < run.error < 5e-3
