"""The whole table: every description, asked every question, runs or is refused with its physical reason."""

import itertools

import numpy as np
import oracles
import pytest
import qutip
from numpy.testing import assert_allclose
from samples import narrow_cavity

import qutip_mln as mln

OMEGA = 2e6 * np.pi
ATOM = mln.Emitter(0.0, OMEGA, OMEGA**-0.5)
"""Its rate in a waveguide is 1."""
TIMES = np.linspace(0, 7, 15)


def gaussian(centre, detuning=0.0):
    return lambda t: np.exp(-((t - centre) ** 2) - 1j * detuning * t) * (2 / np.pi) ** 0.25


def lights(line, ports=("left", "right")):
    """Each with the arguments of the same light for `oracles.Waveguide`."""
    near, far = ports
    one = mln.Pulse.gaussian(3, 0.5, line + 0.4, port=near)
    other = mln.Pulse.gaussian(3.4, 0.5, line, port=far)
    steady = mln.Laser(line - 0.3, port=near, amplitude=0.4j)
    first = {"left": (gaussian(3, 0.4), 1)}
    laser = {"laser": lambda t: 0.4j * np.exp(0.3j * t)}
    return {
        "dark": (None, {}),
        "pulse": (one, {"pulses": first}),
        "two sides": ([one, other], {"pulses": first | {"right": (gaussian(3.4), 1)}}),
        "laser": (steady, laser),
        "laser pulse": (mln.Laser(line, port=near, amplitude=gaussian(3)), {"laser": gaussian(3)}),
        "pulse and laser": ([one, steady], {"pulses": first} | laser),
    }


def description(levels, has_drive, has_dephasing):
    """A ladder of three levels is anharmonic."""
    lowering = qutip.destroy(levels)
    given = {"H": 0.35 * (lowering + lowering.dag())} if has_drive else {}
    given |= {"c_ops": [0.6 * qutip.num(levels)]} if has_dephasing else {}
    if levels > 2:
        given |= {"system": qutip.qdiags([0, 0, -1.5], 0), "lowering": [lowering]}
    return given


def table(*axes, quick):
    """Every row. The quick tests take each so many, which still meets every value of each axis."""
    rows = enumerate(itertools.product(*axes))
    return [pytest.param(*row, marks=[pytest.mark.slow] * bool(n % quick)) for n, row in rows]


AXES = list(lights(OMEGA)), (2, 3), (False, True), (False, True)


@pytest.mark.parametrize(("light", "levels", "drive", "dephasing", "start"), table(*AXES, (0, 1), quick=11))
def test_in_a_waveguide_both_sides_are_plain_qutip(light, levels, drive, dephasing, start):
    given = description(levels, drive, dephasing)
    light, same = lights(OMEGA)[light]
    initial, lowering = qutip.basis(levels, start), qutip.destroy(levels)
    H = given.get("H", 0 * lowering) + given.get("system", 0)
    exact = oracles.Waveguide(H, lowering, given.get("c_ops", []), TIMES, **same)
    states = exact.states(initial)
    comparison = mln.compare(mln.Stack(), [ATOM], initial, TIMES, light=light, **given)
    assert comparison.error < 3e-4
    for side in comparison.non_markovian, comparison.markovian:
        assert type(side) is mln.Result
        own = [state.ptrace(len(exact.photons)).full() for state in states]
        assert_allclose([state.full() for state in side.states], own, atol=1e-4)
        assert_allclose(side.populations[0], qutip.expect(exact.lift(qutip.num(levels)), states), atol=1e-4)
        for port in "left", "right":
            assert_allclose(side.flux(port)[1:], exact.flux(port, states)[1:], atol=2e-4)


def structure(name):
    """With an emitter whose rate is of order one, and two ports."""
    if name == "cavity":
        stack, atom, _ = narrow_cavity()
        return stack, atom, ("right", "right")
    if name == "scene":
        atom = mln.Emitter((0, 0, 0), OMEGA, (np.sqrt(3 * np.pi / OMEGA**3), 0, 0))
        return mln.Scene(), atom, (mln.Beam(0.9, (0, 0, 1)), mln.Beam(0.9, (0, 0, -1)))
    omega = OMEGA + np.linspace(-3e3, 3e3, 601)
    table = mln.GreenTable(omega, 0.5j / omega[:, None, None])
    return table, ATOM, ("left", "right")


def refusal(question, name, light, drive):
    if question == "steady" and light not in ("dark", "laser"):
        return "no trace in a steady state"
    if name == "table" and (light != "dark" or question == "source"):
        return "no incident light" if question != "source" else "no port"
    if question == "steady" and light == "laser" and drive:
        return "beat for ever"
    if question == "source" and (drive or light in ("laser", "pulse and laser")):
        return "never stops"
    return None


@pytest.mark.parametrize(
    ("question", "name", "light", "levels", "drive", "dephasing"),
    table(("time", "steady", "source"), ("cavity", "scene", "table"), *AXES, quick=37),
)
def test_every_question_is_answered_or_refused_with_a_reason(question, name, light, levels, drive, dephasing):
    where, atom, ports = structure(name)
    given = description(levels, drive, dephasing) | {"light": lights(atom.frequency, ports)[light][0]}
    excited = qutip.basis(levels, 1)
    ask = {
        "time": lambda: mln.compare(where, [atom], excited, TIMES[:9], **given),
        "steady": lambda: mln.steady_state(where, [atom], **given),
        "source": lambda: mln.photon_source(where, [atom], excited, ports[1], **given),
    }[question]
    if reason := refusal(question, name, light, drive):
        with pytest.raises(ValueError, match=reason):
            ask()
        return
    answer = ask()
    if question == "source":
        # A lossless cavity with one port returns every photon.
        photons = {"dark": 1, "pulse": 2, "two sides": 3}.get(light)
        if name == "cavity" and photons:
            assert answer.efficiency == pytest.approx(photons, abs=2e-3)
        assert 0 < answer.indistinguishability < 1 + 1e-3
        return
    assert answer.error < 5e-3
    if name == "cavity":
        # Weak light on resonance settles where Lindblad says.
        assert answer.max_gap > 3 * answer.error or (question, light) == ("steady", "dark")
    else:
        assert answer.max_gap <= answer.error + 1e-6


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"c_ops": [qutip.num(2)], "families": "BA"}, "not causal"),
        ({"c_ops": [qutip.num(2)], "method": "laplace"}, "mixed state"),
        ({"light": mln.Laser(OMEGA, rabi=1), "method": "chebyshev"}, "any number of photons"),
        ({"light": mln.Laser(OMEGA, rabi=1, port="up")}, "port"),
        ({"system": qutip.num(3), "lowering": [qutip.destroy(3)]}, "dims \\[3\\]"),
    ],
)
def test_choices_that_contradict_the_problem_are_refused(given, reason):
    with pytest.raises(ValueError, match=reason):
        mln.compare(mln.Stack(), [ATOM], "g", TIMES, **given)


def test_pulses_in_beams_that_partly_overlap_are_refused():
    scene, atom, _ = structure("scene")
    pulses = [mln.Pulse.gaussian(3, 0.5, OMEGA, port=mln.Beam(na)) for na in (0.5, 0.9)]
    with pytest.raises(ValueError, match="share some rays"):
        mln.compare(scene, [atom], "g", TIMES, light=pulses)


def test_light_and_pulse_are_one_argument():
    pulse = mln.Pulse.gaussian(3, 0.5, OMEGA)
    old, new = (mln.compare(mln.Stack(), [ATOM], "g", TIMES, **{name: pulse}) for name in ("pulse", "light"))
    assert_allclose(old.non_markovian.populations, new.non_markovian.populations, rtol=0)
    with pytest.raises(TypeError, match="light must be"):
        mln.compare(mln.Stack(), [ATOM], "g", TIMES, light=[pulse, "laser"])
    with pytest.raises(ValueError, match="either an amplitude"):
        mln.compare(mln.Stack(), [ATOM], "g", TIMES, light=mln.Laser(OMEGA))


def test_scattering_takes_a_steady_laser_and_says_why_not_the_rest():
    weak = mln.scattering(mln.Stack(), [ATOM], light=mln.Laser(OMEGA + 0.5, port="right"))
    assert (weak.port, weak.reflectance) == ("right", pytest.approx(0.5, abs=1e-5))
    for name in "pulse", "two sides", "laser pulse", "pulse and laser":
        with pytest.raises(ValueError, match="one steady laser"):
            mln.scattering(mln.Stack(), [ATOM], light=lights(OMEGA)[name][0])
    for row in (3, False, False), (2, True, False), (2, False, True):
        with pytest.raises(ValueError, match="steady_state"):
            mln.scattering(mln.Stack(), [ATOM], OMEGA, **description(*row))
