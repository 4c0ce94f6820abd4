"""Round bodies, their common axis, the rules of overlap, and the drawing of a scene."""

import numpy as np
import pytest

import qutip_mln as mln
from qutip_mln._fields.bodies.arrangement import BACKGROUND, Arrangement, check_overlaps
from qutip_mln._fields.bodies.outline import signed_distance, trace
from qutip_mln._fields.bodies.symmetry import common_axis, outline, require_axis
from qutip_mln._plots.scene import plot_scene

GLASS, AIR = mln.Dielectric(2.25), mln.Dielectric(1)
FLOOR = mln.Slab(-5, 0, GLASS)
TILT = np.array([2, -1, 2]) / 3


def ball(z=0.0, radius=1.0, x=0.0):
    return mln.Sphere((x, 0, z), radius, GLASS)


def rod(z=0.0, radius=1.0, height=2.0, x=0.0, **options):
    return mln.Cylinder((x, 0, z), radius, height, GLASS, **options)


def cube(z=0.0, size=2.0, x=0.0):
    return mln.Box((x, 0, z), size, GLASS)


def ring(inner, outer, low=-1.0, high=1.0, **options):
    return mln.Revolution([(inner, low), (outer, low), (outer, high), (inner, high)], GLASS, **options)


def cone(**options):
    return mln.Revolution([(0, 0), (0, 2), (1, 0)], GLASS, **options)


CUP = mln.Revolution([(0, -2), (2, -2), (2, 1), (1, 1), (1, -1), (0, -1)], GLASS)
CAN = mln.Revolution([(0, -2), (2, -2), (2, 2), (0, 2), (0, 1), (1, 1), (1, -1), (0, -1)], GLASS)
# Volumes in closed form; the rounded rim's by Pappus's theorem.
SOLIDS = [
    (rod(height=6, rounding=1, axis=TILT), 4 * np.pi + 4 * np.pi / 3),
    (rod(rounding=1), 4 * np.pi / 3),
    (rod(radius=3, rounding=1, x=1), 8 * np.pi + np.pi**2 * (2 + 4 / (3 * np.pi))),
    (cone(center=(1, 2, 3), axis=-TILT), 2 * np.pi / 3),
    (ring(2, 3, axis=(1, 0, 0)), 10 * np.pi),
    (CUP, 10 * np.pi),
    (CAN, 14 * np.pi),
]


@pytest.mark.fem3d
@pytest.mark.parametrize(("body", "volume"), SOLIDS)
def test_solid_distance_and_reach_agree_with_opencascade(body, volume):
    solid = body._solid(np.zeros(3), 2.0)
    assert 8 * sum(part.mass for part in solid.solids) == pytest.approx(volume, rel=1e-6)
    shape, rng = mln.Shape(solid, GLASS, scale=2.0), np.random.default_rng(1)
    points = body.center + 1.2 * rng.normal(size=(12, 3))
    assert body._distances(points) == pytest.approx(shape._distances(points), abs=1e-6)
    normals = rng.normal(size=(3, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    assert body._reach(normals) == pytest.approx(1e6 - body._distances(1e6 * normals), abs=1e-4)


@pytest.mark.parametrize(("body", "volume"), [*SOLIDS, (ball(3, x=1), 4 * np.pi / 3)])
@pytest.mark.parametrize("sense", [1, -1])
def test_outlines_are_closed_counter_clockwise_and_enclose_the_volume(body, volume, sense):
    origin, along = common_axis([body])
    axis = type(body._axis())(origin + 0.7 * along, sense * along)
    pieces = outline(body, axis)
    assert [piece.end for piece in pieces] == [piece.start for piece in pieces[1:] + pieces[:1]]
    (r, h), (r1, h1) = trace(pieces, 2000).T, np.roll(trace(pieces, 2000), -1, axis=0).T
    assert np.pi / 3 * (h1 - h) @ (r * r + r * r1 + r1 * r1) == pytest.approx(volume, rel=1e-6)
    points = body.center + 1.5 * np.random.default_rng(2).normal(size=(200, 3))
    radii, _, heights = axis.cylindrical(points)
    assert signed_distance(pieces, np.column_stack([radii, heights])) == pytest.approx(
        body._distances(points)
    )


def test_a_sampled_profile_may_miss_the_axis_by_rounding_and_repeat_points():
    angles = np.linspace(-np.pi / 2, 3 * np.pi / 2, 201)[100:]
    points = 1e-9 * np.column_stack([-np.cos(angles), np.sin(angles)])
    body = mln.Revolution([*points, points[-1], (0, 0), points[0]], GLASS)
    assert len(body._outline()) == 101
    assert body._distance(np.zeros(3)) == pytest.approx(-1e-9 * np.cos(np.pi / 200), abs=1e-20)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: mln.Revolution([(1, 0), (2, 1), (2, 0), (1, 1)], GLASS),
            "point 0 to point 1 crosses .* point 2",
        ),
        (lambda: mln.Revolution([(1, 0), (3, 0), (3, 1), (2, 0), (1, 1)], GLASS), "runs through point 3"),
        (lambda: mln.Revolution([(0, 0), (3, 0), (2, 0), (0, 1)], GLASS), "touches itself"),
        (lambda: mln.Revolution([(-1, 0), (1, 0), (0, 1)], GLASS), "Point 0 .* negative radius"),
        (lambda: mln.Revolution([(1, 0), (1, 1), (1, 2)], GLASS), "no area"),
        (lambda: mln.Revolution([(1, 1)] * 3, GLASS), "no area"),
        (lambda: mln.Revolution([(0, 1, 0), (0, 0, 1)], GLASS), "column_stack"),
        (lambda: cone(axis=(0, 0, 0)), "zero vector"),
        (lambda: rod(height=1, rounding=0.6), "between 0 and 0.5"),
        (lambda: rod(rounding=-0.1), "rounding must"),
        (lambda: require_axis([FLOOR, ball(5), cube()]), "object 2 is a Box"),
        (lambda: require_axis([FLOOR, rod(axis=(1, 0, 0))]), "object 1, a Cylinder, is tilted by 90 degrees"),
        (lambda: require_axis([ball(), FLOOR, ball(x=3)]), "object 2, a Sphere, lies 3 off the normal"),
        (lambda: require_axis([ball(5, x=1e-4), rod()]), "object 0, a Sphere, lies 0.0001 off .* object 1"),
        (lambda: require_axis([ball(), ball(3), ball(x=3)]), "object 2, a Sphere, lies 3 off the line"),
    ],
)
def test_bad_geometry_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_common_axis():
    dimer = [mln.Sphere((1, 2, 3) + k * TILT, 1, GLASS) for k in (3, 0, 7)]
    assert common_axis(dimer).direction == pytest.approx(TILT)
    assert common_axis([*dimer, cone(center=(1, 2, 3) - 9 * TILT, axis=-5 * TILT)]) is not None
    assert common_axis([*dimer, FLOOR]) is None
    layered = common_axis([ball(4, x=2), FLOOR], [(9, 9, 9)])
    assert (*layered.origin, *layered.frame.ravel()) == (2, 0, 0, *np.eye(3).ravel())
    emitters = np.array([(1, 4, 2), (1, 0, 2) + 1.1 * TILT, (1, 0, 2), (1, 0, 2) - 3 * TILT])
    free = common_axis([ball(2, x=1), ball(2, 0.5, x=1)], emitters)
    assert (free.cylindrical(emitters)[0] == 0).tolist() == [False, True, True, True]
    assert np.linalg.det(free.frame) == pytest.approx(1)


@pytest.mark.parametrize(
    ("first", "second", "nested", "width", "point"),
    [
        (ball(radius=0.8), ball(), True, 0.2, False),
        (ball(0.5, 0.5), ball(), True, 0, True),
        (ball(2.1), ball(), False, 0.1, False),
        (ball(2), cube(), False, 0, True),
        (cube(size=1), ball(), True, 1 - np.sqrt(0.75), False),
        (rod(radius=0.3, height=0.8, x=0.1, axis=(0, 1, 0)), ball(), True, 1 - np.sqrt(0.32), False),
        (ball(radius=0.9), ring(1, 2), False, 0.1, False),
        (rod(radius=0.5), rod(), True, 0, False),
        (rod(radius=0.2, x=0.5), rod(), True, 0, False),
        (rod(radius=0.2, height=1, x=0.7, rounding=0.2), rod(), True, 0.1, False),
        (rod(height=6, rounding=1), rod(radius=1.1, height=6.2, rounding=1.1), True, 0.1, False),
        (rod(3, height=4, rounding=1), rod(), False, 0, True),
        (rod(2), rod(), False, 0, False),
        (rod(x=2.3), cube(), False, 0.3, False),
        (cube(size=1), rod(), True, 1 - np.sqrt(0.5), False),
        (rod(), ring(1, 2), False, 0, False),
        (rod(), CAN, False, 0, False),
        (rod(), CUP, False, 0, False),
        (ring(1, 2), rod(radius=2), True, 0, False),
        (ring(1, 2), ring(2.25, 3), False, 0.25, False),
        (cone(center=(0, 0, 3), axis=(0, 0, -1)), rod(), False, 0, True),
        pytest.param(cube(size=1), ring(1, 2), False, 1 - np.sqrt(0.5), False, marks=pytest.mark.fem3d),
        pytest.param(ring(1, 2), cube(size=4.5), True, 0.25, False, marks=pytest.mark.fem3d),
    ],
)
def test_nesting_and_gaps_in_either_order(first, second, nested, width, point):
    for objects, inner in (([first, second], 0), ([second, first], 1)):
        check_overlaps(objects)
        found = Arrangement(objects)
        assert found.parents == {inner: 1 - inner if nested else None, 1 - inner: None}
        assert found.order == ([1 - inner, inner] if nested else [0, 1])
        (gap,) = found.gaps
        assert (gap.width, gap.point) == (pytest.approx(width, abs=1e-6), point)
        assert [abs(body._distance(gap.middle)) for body in objects] == pytest.approx(
            [width / 2] * 2, abs=2e-3
        )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (ball(), ball(1.999)),
        (ball(), ball()),
        (ball(), rod(rounding=1)),
        (ball(radius=1.7), cube()),
        (rod(), rod(axis=(0, 0, -1))),
        (rod(), rod(1.999)),
        (rod(), rod(radius=0.5, height=3)),
        (rod(), rod(radius=0.5, x=0.501)),
        (rod(radius=0.99, height=1.98), rod(rounding=0.1)),
        (ring(1, 3), ring(2, 4)),
        (ring(1, 9, 0, 0.01), ring(2, 2.01, -1, 7)),
        (rod(radius=1.5, height=3), CAN),
        pytest.param(cube(), ring(1, 2), marks=pytest.mark.fem3d),
    ],
)
def test_partial_and_exact_overlaps_are_refused(first, second):
    for objects in ([first, FLOOR, second], [second, FLOOR, first]):
        with pytest.raises(ValueError, match="Objects 0 and 2 overlap"):
            Arrangement(objects)


def test_random_coaxial_pairs_are_judged_as_by_counting_points():
    rng = np.random.default_rng(3)
    grid = np.stack(np.meshgrid(np.arange(0.013, 4, 0.05), 0, np.arange(0.029, 4, 0.05)), axis=-1)

    def draw():
        while True:
            try:
                return mln.Revolution(rng.integers(0, 5, (rng.integers(3, 6), 2)), GLASS)
            except ValueError:
                pass

    seen = set()
    for _ in range(120):
        pair = draw(), draw()
        one, other = (body._distances(grid) < 0 for body in pair)
        shared, only_one, only_other = (one & other).any(), (one & ~other).any(), (other & ~one).any()
        seen.add((shared, only_one == only_other))
        if shared and only_one == only_other:
            with pytest.raises(ValueError, match="overlap"):
                check_overlaps(pair)
        else:
            assert Arrangement(pair).parents == {0: None if only_one else 1, 1: None if only_other else 0}
    assert len(seen) == 3


def test_who_holds_a_point_among_slabs_shells_and_holes():
    core, hole, film = ball(0, 0.4), rod(0.5, 2, 3), mln.Slab(0, 2, AIR)
    found = Arrangement([core, FLOOR, hole, film, ball(0, 0.8)])
    assert (found.order, found.parents) == ([1, 3, 2, 4, 0], {0: 4, 2: None, 4: 2})
    points = [(0, 0, 0), (0, 0, -0.6), (0, 0, 1.5), (3, 0, 1), (0, 0, -2), (0, 0, 3)]
    assert found.holder(points).tolist() == [0, 4, 2, 3, 1, BACKGROUND]
    assert found.clearance((0, 0, 0.01)) == (pytest.approx(0.39), 0)
    assert found.clearance((3, 0, 0.01)) == (pytest.approx(0.01), 1)
    to_slabs = {(gap.first, gap.second): gap.width for gap in found.gaps if gap.second in found.slabs}
    assert to_slabs == {(2, 3): 0, (4, 3): pytest.approx(1.2)}


@pytest.mark.parametrize(
    ("body", "width", "point"),
    [
        (ball(1.05, x=3), 0.05, False),
        (ball(1), 0, True),
        (ball(-1.1), 0.1, False),
        (cube(1), 0, False),
        (rod(2, height=4, rounding=1), 0, True),
        (ring(2, 3, 0.1, 1), 0.1, False),
        (cone(), 0, False),
        (cone(center=(0, 0, 2), axis=(0, 0, -1)), 0, True),
    ],
)
def test_gaps_to_an_interface(body, width, point):
    (gap,) = Arrangement([FLOOR, body]).gaps
    assert (gap.first, gap.second, gap.width, gap.point) == (1, 0, pytest.approx(width), point)
    assert (body._distance(gap.middle), abs(gap.middle[2])) == pytest.approx((width / 2, width / 2), abs=1e-3)


def test_a_pillar_of_summed_thicknesses_has_no_overlaps_or_cracks():
    faces = np.cumsum([0, *[0.0677, 0.0803] * 40]) * mln.units.um
    found = Arrangement([rod((a + b) / 2, mln.units.um, b - a) for a, b in zip(faces, faces[1:])])
    assert [(gap.first, gap.second) for gap in found.gaps if not gap.width] == [(k, k + 1) for k in range(79)]
    assert BACKGROUND not in found.holder(np.outer(faces, [0, 0, 1]))


@pytest.mark.fem3d
@pytest.mark.parametrize("name", ["PART.STEP", "part.STP", "Part.BREP", "würfel 5 µm (金) #1.step.Brep"])
def test_cad_files_load_under_any_name(tmp_path, name):
    block = pytest.importorskip("netgen.occ").Box((0, 0, 0), (1, 2, 3))
    (block.WriteBrep if name.lower().endswith("brep") else block.WriteStep)(str(tmp_path / "plain"))
    path = (tmp_path / "plain").rename(tmp_path / name)
    assert mln.Shape(path, GLASS)._widths() == pytest.approx([1, 2, 3], abs=1e-5)


def test_the_axial_solver_names_the_object_that_is_not_round():
    with pytest.raises(ValueError, match="object 2 is a Box"):
        mln.Scene([FLOOR, ball(5), cube()], solver="axial")


def colours_at(scene, points, *emitters, **options):
    """The colour of the rendered picture at each point, as the label that the legend gives it."""
    import matplotlib.pyplot as plt

    fig, ax = plot_scene(scene, emitters, **options)
    fig.canvas.draw()
    image, legend = np.asarray(fig.canvas.buffer_rgba())[::-1] / 255, ax.get_legend()
    colours = np.array([patch.get_facecolor() for patch in legend.get_patches()])
    pixels = [image[row, column] for column, row in ax.transData.transform(points).astype(int)]
    plt.close(fig)
    return [legend.texts[np.abs(colours - pixel).sum(axis=1).argmin()].get_text() for pixel in pixels], ax


def test_the_picture_shows_the_material_that_wins():
    core, hole = mln.Sphere((0, 0, 3), 0.5, mln.Drude(9, 1)), mln.Cylinder((0, 0, -1), 1, 2, AIR)
    scene = mln.Scene([core, mln.Slab(-np.inf, 0, GLASS), hole, ball(3), ring(2, 3, 0, 1)])
    points = 1000 * np.array([(0, 3), (0.75, 3), (0, -1), (2, -1), (-2.5, 0.5), (1.5, 0.5)])
    labels, ax = colours_at(scene, points, length_unit="nm")
    glass, vacuum = "1, 3, 4: ε = 2.25", "background, 2: vacuum"
    assert labels == ["0: Drude", glass, vacuum, glass, glass, vacuum]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x (nm)", "z (nm)", "cut at y = 0 nm")
    labels, _ = colours_at(scene, [(0, 0), (1.8, 1.8), (2.5, 2.5)], plane="xy", center=(0, 0, 0.5))
    assert labels == ["background: vacuum", "4: ε = 2.25", "background: vacuum"]


def test_the_default_cut_holds_the_rod_and_the_emitter():
    scene = mln.Scene([mln.Slab(-500, -1, GLASS), rod(x=7, height=6, rounding=1, axis=(0, 1, 0))])
    _, ax = colours_at(scene, [(0, 0)], mln.Emitter((7, 4, 0), 1, (0, 1j, 0)))
    assert (ax.get_xlabel(), ax.get_title()) == ("y", "cut at x = 7")
    assert -10 < ax.get_ylim()[0] < -1
    assert ax.lines[0].get_xydata().tolist() == [[4, 0]]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([mln.Stack()], {}, "must be a Scene"),
        ([mln.Scene(), mln.Emitter(0, 1, 1)], {}, "3-vector"),
        ([mln.Scene()], {"plane": "xx"}, "plane must"),
        ([mln.Scene()], {"width": 0}, "width"),
    ],
)
def test_bad_pictures_are_refused(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plot_scene(*arguments, **options)
