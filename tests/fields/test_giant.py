"""Emitters that couple at several points."""

from dataclasses import replace

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from samples import random_stack

import qutip_mln as mln
from qutip_mln._fields.forwarding import ForwardingResponse
from qutip_mln._fields.giant import GiantResponse
from qutip_mln._fields.interface import FAMILIES, Response, Settings
from qutip_mln._fields.respond import respond

OMEGA = np.array([41.0, 50.0])
GIANT = mln.GiantEmitter([-0.2, 0.05, 0.31], 50.0, [0.05, 0.04j, -0.02])
SMALL = mln.Emitter(0.1, 50.2, 0.03)
POINTS = [*(mln.Emitter(x, 50.0, d) for x, d in zip(GIANT.positions, GIANT.dipoles)), SMALL]
SUM = np.array([[1, 1, 1, 0], [0, 0, 0, 1]])


def response_of(structure, emitters):
    return respond(structure, emitters, Settings())[0]


def test_the_self_energy_in_a_waveguide_has_its_closed_form():
    x, d = np.array(GIANT.positions), np.array(GIANT.dipoles)
    exact = [-0.5j * w * d @ np.exp(1j * w * np.abs(x[:, None] - x)) @ d.conj() for w in OMEGA]
    response = response_of(mln.Stack(), GIANT)
    assert_allclose(response.self_energy(OMEGA).ravel(), exact, rtol=1e-10)
    assert_allclose(response.sample(OMEGA).local.ravel(), exact, rtol=1e-10)


def test_a_coupling_phase_makes_the_emission_chiral():
    giant = mln.GiantEmitter([0, np.pi / 100], 50.0, [0.1, -0.1j])
    rates = mln.decay_rates(mln.Stack(), giant, 50.0).by_destination
    assert_allclose([rates["left"], rates["right"]], [[[0]], [[1]]], atol=1e-10)


def test_two_parallel_dipoles_in_3d_have_the_textbook_rate():
    u = 6.0 * 0.4
    mutual = 1.5 * (np.sin(u) / u + np.cos(u) / u**2 - np.sin(u) / u**3)
    giant = mln.GiantEmitter([(0, 0, 0), (0.4, 0, 0)], 6.0, (0, 0, 0.1))
    assert_allclose(
        mln.decay_rates(mln.Scene(), giant, 6.0).total, 6**3 * 0.01 / 3 / np.pi * 2 * (1 + mutual)
    )


def test_fields_and_ports_are_sums_over_the_points():
    stack, x = random_stack(np.random.default_rng(3)), np.array([[-0.5], [0.2]])
    giant, points = response_of(stack, [GIANT, SMALL]), response_of(stack, POINTS)
    for read in (
        lambda response: response.near_field(x, OMEGA),
        lambda response: response.field(x, OMEGA, FAMILIES[:1]).density,
        lambda response: response.port("left").incoming(OMEGA),
        lambda response: response.port("right").outgoing(OMEGA),
    ):
        assert_allclose(read(giant), read(points) @ SUM.T)


def test_in_a_closed_cavity_the_points_couple_as_one():
    giant = mln.GiantEmitter([0.25, 0.75], 2 * np.pi, [0.01, -0.01])
    cavity = mln.Stack(mirror_left=0.0, mirror_right=1.0)
    times = np.linspace(0, 40, 9)
    modes = mln.find_modes(cavity, giant, band=(5, 8), duration=40)
    coupling = 0.02 * np.sqrt(2 * np.pi)
    assert_allclose(
        mln.TavisCummings(modes, out_of_band=False).evolve("e", times).populations[0],
        np.cos(coupling * times) ** 2,
        atol=1e-7,
    )


@pytest.mark.parametrize(("delay", "phase"), [(1.0, np.pi), (0.5, 0.0), (2.0, 1.0)])
def test_two_points_follow_their_delay_equation(delay, phase):
    """c' = −c − e^(iφ)·c(t − τ), which is that of a mirror with twice the rate and the opposite sign."""
    omega, times = (2e6 * np.pi + phase) / delay, np.linspace(0, 8, 161)
    giant = mln.GiantEmitter([0.0, delay], omega, omega**-0.5)
    exact = np.abs(oracles.mirror_echo(times, 2.0, delay, phase + np.pi)) ** 2
    assert_allclose(
        mln.compare(mln.Stack(), giant, "e", times).non_markovian.populations[0], exact, atol=1e-4
    )


def test_a_giant_sums_all_that_is_given_point_by_point():
    same_for_any_emitters = {
        "prepare",
        "prepare_at",
        "check_points",
        "knots",
        "mesh_error",
        "rate_error",
        "second",
    }
    passed_on = {name for name, value in vars(Response).items() if callable(value)} - set(vars(GiantResponse))
    assert passed_on == same_for_any_emitters | {"absorbed_shifts"}  # which a wrapper further out sets


def test_the_wrapper_passes_on_every_method_of_a_response():
    assert {name for name, value in vars(Response).items() if callable(value)} <= set(
        vars(ForwardingResponse)
    )


def test_it_is_a_value():
    assert replace(GIANT, frequency=3) == mln.GiantEmitter(np.array(GIANT.positions), 3, GIANT.dipoles)
    assert eval(f"mln.{GIANT!r}") in {GIANT}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mln.GiantEmitter(0.0, 50, 0.1), "list of numbers"),
        (lambda: mln.GiantEmitter([], 50, 0.1), "list of numbers"),
        (lambda: mln.GiantEmitter([0, 1], 50, [1, 2, 3]), "shape"),
        (lambda: mln.GiantEmitter([0, 1], -50, 1), "positive"),
        (lambda: response_of(mln.Stack(mirror_right=0.2), GIANT), "behind a mirror.*Each point"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
