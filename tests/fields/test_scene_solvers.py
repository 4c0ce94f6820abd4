"""The two finite-element solvers share no discretisation, so each checks the other."""

import numpy as np
import pytest

import qutip_mln as mln

pytest.importorskip("ngsolve")
pytestmark = [pytest.mark.fem3d, pytest.mark.slow]

OMEGA = 2 * np.pi / 0.6
GLASS, GOLD = mln.Dielectric(2.25), mln.Dielectric(-9 + 1.2j)
CASES = {
    "a pair beside a rod": (
        [mln.Cylinder((0, 0, 0), 0.015, 0.07, GOLD, rounding=0.015)],
        [((0.025, 0, 0.02), (1, 0.5j, 1)), ((-0.01, 0.024, -0.01), (0, 1, 0.3))],
    ),
    "a sphere on glass": (
        [mln.Slab(-np.inf, 0, GLASS), mln.Sphere((0, 0, 0.04), 0.04, GOLD)],
        [((0.04, 0.02, 0.07), (1, 0, 1))],
    ),
}


@pytest.mark.parametrize(("objects", "sources"), CASES.values(), ids=CASES)
def test_the_solvers_agree_within_their_estimates(objects, sources):
    emitters = [mln.Emitter(position, OMEGA, dipole) for position, dipole in sources]
    full, axial = (
        mln.Antenna(mln.Scene(objects, solver=solver, accuracy=accuracy), emitters)
        for solver, accuracy in (("full", 0.02), ("axial", None))
    )
    assert (full.solver, axial.solver) == ("full", "axial")
    error = full.mesh_error + axial.mesh_error
    assert error < 0.03
    assert full.purcell == pytest.approx(axial.purcell, rel=error)
    assert full.destinations == pytest.approx(axial.destinations, rel=error, abs=1e-9)
    ours, theirs = (each._response.self_energy(np.array([OMEGA])) for each in (full, axial))
    assert np.abs(ours - theirs).max() < error * np.abs(theirs).max()
    directions, points = [[0.6, 0, 0.8], [0, -0.8, -0.6]], [[0.3, -0.2, 0.1], [0.1, 0.4, -0.2]]
    for method, places in ("far_field", directions), ("near_field", points):
        ours, theirs = (getattr(each, method)(places) for each in (full, axial))
        assert np.abs(ours - theirs).max() < error * np.abs(theirs).max()
    assert full.fibre_coupling(0.9) == pytest.approx(axial.fibre_coupling(0.9), rel=error)


def test_the_full_estimate_covers_a_plasmon_in_the_cusp_under_a_sphere():
    objects = [mln.Slab(-np.inf, 0, GLASS), mln.Sphere((0, 0, 0.04), 0.04, mln.Dielectric(-3 + 0.5j))]
    emitter = mln.Emitter((0, 0, 0.095), OMEGA, (0, 0, 1))
    axial = mln.Antenna(mln.Scene(objects), emitter)
    with pytest.warns(mln.AccuracyWarning, match="mesh may put the rates off"):
        full = mln.Antenna(mln.Scene(objects, solver="full"), emitter)
    radiated = [each.purcell * each.quantum_efficiency for each in (full, axial)]
    assert full.mesh_error / 10 < abs(radiated[0] / radiated[1] - 1) < full.mesh_error
