"""A cross-section of a scene, so that people can check what they described."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._fields.bodies.arrangement import Arrangement
from .._fields.bodies.body import (
    Body,
    RoundBody,
    extents,
    least_width,
    own_axis,
    surface_distance,
    surface_distances,
)
from .._fields.bodies.objects import Sphere, vector
from .._fields.bodies.shape import Shape
from .._fields.bodies.spacing import bounds
from .._fields.emitter import Emitter, check_emitters, coupling_points
from .._fields.scene import Scene
from .._fields.slab import Slab
from .._materials.measured import MeasuredMaterial
from .._materials.models import Conductor, Dielectric, Drude, Material
from .._progress import reported
from .axes import figure, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANES = ("xz", "yz", "xy", "zx", "zy", "yx")
_METALS = ("#e0b040", "#9a9aa2", "#c87d55", "#77704a")
_OTHERS = ("#b5d8ee", "#5f93c4", "#a9d8b0", "#c3aedb", "#4fa39a", "#efb9c8", "#3f5f94", "#d9e69a")
_FINE, _COARSE = 512, 128
"""Cells across an object. The coarse grid serves crowded scenes, and a Shape, whose distances are dear."""
_MOST_NUMBERED = 8
_MOST_OUTLINED = 20
"""The outlines of more objects than this would hide their colours."""


@reported("drawing the scene")
def plot_scene(
    scene: Scene,
    emitters: Emitter | Iterable[Emitter] = (),
    ax: Any = None,
    *,
    plane: str | None = None,
    center: ArrayLike | None = None,
    width: float | None = None,
    length_unit: str | None = None,
) -> tuple[Figure, Any]:
    """A cut through a scene, to scale, with one colour for each material. Nothing is solved.

    The legend gives each object's place in the list. An emitter is a dot, hollow if it lies off the plane,
    with an arrow along the part of its dipole that lies in the plane.

    Parameters
    ----------
    scene : Scene
    emitters : list of Emitter, optional
    ax : Axes, optional
    plane : str, optional
        Two of "x", "y" and "z". The first points right and the second up. By default the one that comes
        closest to holding the emitters and the objects' axes.
    center : 3-vector, optional
        The middle of the picture. By default the cut halves the object nearest to the first emitter.
    width : float, optional
        The side of a square view, such as a close-up of a gap. By default all objects are in view.
    length_unit : str, optional
        A name from `units`, such as "nm".

    Returns
    -------
    fig : Figure
    ax : Axes

    Examples
    --------
    >>> import numpy as np, qutip_mln as mln
    >>> gold = mln.Drude(45, 0.5)
    >>> scene = mln.Scene([mln.Slab(-np.inf, 0, gold), mln.Sphere((0, 0, 0.045), 0.04, gold)])
    >>> fig, ax = mln.plot_scene(scene, [mln.Emitter((0, 0, 0.002), 9.6, (0, 0, 1e-3))], length_unit="nm")
    """
    from matplotlib.patches import Patch

    if not isinstance(scene, Scene):
        raise TypeError(f"scene must be a Scene, but it is a {type(scene).__name__}.")
    length, found = unit("length", length_unit), Arrangement(scene.objects)
    listed = tuple(emitters) if isinstance(emitters, Iterable) else (emitters,)
    points, owners = coupling_points(check_emitters(listed)) if listed else ((), np.zeros(0, int))
    positions = np.reshape([vector("An emitter's position in a Scene", p.position) for p in points], (-1, 3))
    bodies = [scene.objects[k] for k in found.bodies]
    plane = _best_plane(bodies, positions, bool(found.slabs)) if plane is None else plane
    if plane not in _PLANES:
        raise ValueError(f"plane must be one of {', '.join(_PLANES)}, but it is {plane!r}.")
    normal = next(name for name in "xyz" if name not in plane)
    frame = np.eye(3)[["xyz".index(name) for name in plane + normal]]
    middle, halves = _view(bodies, found.interfaces, positions, frame, center, width)
    window = np.array([middle[:2] - halves, middle[:2] + halves])

    fig, ax = figure(ax)
    background = Dielectric(1.0) if scene.background is None else scene.background
    materials = [background, *(item.material for item in scene.objects)]
    colours = _colours(materials, points[0].frequency if points else None)
    ax.set_facecolor(colours[0])
    shown, crowded = [-1], len(scene.objects) > _MOST_OUTLINED
    for layer, k in enumerate(found.order):
        cells = _COARSE if crowded or isinstance(scene.objects[k], Shape) else _FINE
        *grid, distances = _section(scene.objects[k], frame, middle[2], window, cells)
        if distances.min() < 0:
            grid, order = [values / length.factor for values in grid], 1 + layer / len(materials)
            ax.contourf(*grid, distances, [distances.min(), 0], colors=[colours[k + 1]], zorder=order)
            if not crowded and distances.max() > 0:
                ax.contour(*grid, distances, [0], colors="0.25", linewidths=0.6, zorder=order)
            shown.append(k)
    if points:
        offsets = positions @ frame.T - [0, 0, middle[2]]
        dipoles = np.array([point.dipole for point in points]) @ frame.T
        _draw_emitters(ax, offsets / length.factor, dipoles, owners, halves.max() / length.factor)
    patches = [
        Patch(facecolor=colours[k + 1], edgecolor="0.25", linewidth=0.6, label=label)
        for k, label in _legend(materials, sorted(shown)).items()
    ]
    handles = patches + ax.get_legend_handles_labels()[0]
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0, fontsize="small")
    (left, bottom), (right, top) = window / length.factor
    ax.set(xlabel=plane[0] + length.suffix, ylabel=plane[1] + length.suffix, aspect="equal")
    ax.set(xlim=(left, right), ylim=(bottom, top), title=f"cut at {normal} = {length(middle[2] + 0.0)}")
    return fig, ax


def _middle(body: Body) -> Array:
    return np.array(body.center) if isinstance(body, Sphere) else bounds([body]).mean(axis=0)


def _best_plane(bodies: list[Body], positions: Array, upright: bool) -> str:
    marks = [*positions, *map(_middle, bodies)]
    for body in bodies:
        if isinstance(body, RoundBody) and not isinstance(body, Sphere):
            marks.append(_middle(body) + own_axis(body).direction * extents(body).max())
    spreads = np.ptp(marks or [np.zeros(3)], axis=0)[[1, 0, 2]][: 2 if upright else 3]
    return _PLANES[np.argmax(spreads <= spreads.min() + 1e-9 * spreads.max())]


def _view(
    bodies: list[Body], faces: list[float], positions: Array, frame: Array, center: Any, width: float | None
) -> tuple[Array, Array]:
    """The middle [3] in the frame, and half the extent [2] of the picture."""
    held = np.vstack([positions, *(bounds([body]) for body in bodies)])
    held = held if len(held) else np.array([[0, 0, faces[0] if faces else 0.0]])
    focus = positions[0] if len(positions) else held.mean(axis=0)
    if bodies:
        focus = _middle(min(bodies, key=lambda body: abs(surface_distance(body, focus))))
    # The far side of a wafer would shrink a particle to a dot.
    away = np.abs(np.clip(faces, held[:, 2].min(), held[:, 2].max()) - faces)
    reach = max(3 * np.ptp(held, axis=0).max(), away.min(initial=np.inf)) if bodies and faces else np.inf
    held = np.vstack([held, *([*focus[:2], z] for z in np.compress(away <= reach, faces))]) @ frame.T
    low = held.min(axis=0)
    high = held.max(axis=0)
    middle = np.append((low + high)[:2] / 2, focus @ frame[2])
    middle = middle if center is None else frame @ vector("center", center)
    if width is not None:
        return middle, np.full(2, _checks.positive("width", width) / 2)
    halves = np.maximum(high - middle, middle - low)[:2]
    size = halves.max() or 0.5
    return middle, np.maximum(halves, size / 2) + size / 4


def _section(
    item: Body | Slab, frame: Array, depth: float, window: Array, cells: int
) -> tuple[Array, Array, Array]:
    """A grid over the part of the window that the item may fill, and [up, right] its signed distances."""

    def place(right: Array, up: Array) -> Array:
        return np.stack(np.broadcast_arrays(right, up[:, None], depth), axis=-1) @ frame

    if isinstance(item, Slab):
        # Between these lines the distance is linear.
        heights = [z for z in (item.start, (item.start + item.stop) / 2, item.stop) if np.isfinite(z)]
        right, up = (np.unique(np.clip([*ends, *heights], *ends)) for ends in window.T)
        z = place(right, up)[..., 2]
        size = np.ptp(window, axis=0).max()
        return right, up, np.clip(np.maximum(item.start - z, z - item.stop), -size, size)
    box = bounds([item]) @ frame[:2].T
    low, high = np.clip(box + 0.02 * np.ptp(box, axis=0) * [[-1], [1]], *window)
    if (low == high).any():
        return low, high, np.ones((2, 2))
    distances = np.zeros((5, 5))
    while len(distances) < cells:
        coarse = distances
        distances = _halved(_halved(distances).T).T
        right, up = np.linspace(low, high, len(distances)).T
        # A distance changes no faster than the place, so only points near the surface need another look.
        near = np.abs(distances) < np.linalg.norm(high - low) / (len(coarse) - 1)
        near[::2, ::2] &= not coarse.any()
        distances[near] = surface_distances(item, place(right, up)[near])
    # A cut along a flat face shows that face.
    return right, up, distances - 1e-9 * least_width(item)


def _halved(rows: Array) -> Array:
    return np.insert(rows, np.arange(1, len(rows)), (rows[1:] + rows[:-1]) / 2, axis=0)


def _draw_emitters(ax: Any, places: Array, dipoles: Array, owners: Array, size: float) -> None:
    """`places` and `dipoles` are [point, (right, up, off the plane)]."""
    inside = np.abs(places[:, 2]) <= 1e-4 * size
    for chosen, fill, label in (inside, "tab:red", "emitter"), (~inside, "white", "emitter off the plane"):
        if chosen.any():
            ax.plot(*places[chosen, :2].T, "o", ms=4, color="tab:red", mfc=fill, label=label, zorder=4)
    # The long axis of the ellipse that a complex dipole runs through.
    real = (dipoles * np.exp(-0.5j * np.angle((dipoles**2).sum(axis=1, keepdims=True)))).real
    arrows = real[:, :2] / np.maximum(np.linalg.norm(real, axis=1, keepdims=True), 1e-300)
    arrows *= size * min(0.22, 0.8 / np.sqrt(len(places)))
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.014}
    ax.quiver(*places[:, :2].T, *arrows.T, pivot="middle", color="tab:red", zorder=3, minlength=0, **style)
    if 0 < owners.max() < _MOST_NUMBERED:
        for owner, place in zip(owners, places):
            ax.annotate(str(owner), place[:2], (5, 5), textcoords="offset points", color="tab:red", zorder=4)


def _colours(materials: list[Material], frequency: float | None) -> list[str]:
    """Vacuum is white, and metals are warm or grey."""
    metals, others = cycle(_METALS), cycle(_OTHERS)
    colours: list[str] = []
    for k, material in enumerate(materials):
        if (first := materials.index(material)) < k:
            colours.append(colours[first])
        elif material == Dielectric(1.0):
            colours.append("white")
        else:
            colours.append(next(metals if _is_metal(material, frequency) else others))
    return colours


def _is_metal(material: Material, frequency: float | None) -> bool:
    if isinstance(material, MeasuredMaterial):
        return bool(material(np.clip(frequency or 0, *material.frequency_range)).real < 0)
    return isinstance(material, Drude | Conductor) or np.real(getattr(material, "eps", 1)) < 0


def _legend(materials: list[Material], shown: list[int]) -> dict[int, str]:
    """One label for each material, under the first object that has it. The background is number −1."""
    groups: dict[int, list[int]] = {}
    for k in shown:
        groups.setdefault(materials.index(materials[k + 1]), []).append(k)
    labels = {}
    for first, members in groups.items():
        names = ["background" if k < 0 else str(k) for k in members]
        names = names if len(names) <= 4 else [*names[:2], "…", names[-1]]
        labels[members[0]] = f"{', '.join(names)}: {_name(materials[first])}"
    return labels


def _name(material: Material) -> str:
    if isinstance(material, Dielectric):
        return "vacuum" if material.eps == 1 else f"ε = {material.eps:.4g}".replace("j", "i")
    if isinstance(material, MeasuredMaterial):
        return material.source[-24:]
    return getattr(material, "__name__", type(material).__name__)
