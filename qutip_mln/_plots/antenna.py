"""Plots of a scene as a photon source."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._fields.background.layers import transparent
from .._fields.background.poles import last_singularity
from .._fields.beams.beam import Beam
from .._fields.beams.directions import cross_axes, through_lens
from .._fields.bodies import spacing
from .._fields.bodies.body import Body, surface_distances
from .._fields.bodies.objects import direction, vector
from .._fields.rates.antenna import Antenna, at_frequency, fields_of, lens_of
from .axes import figure, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANES = ("xy", "xz", "yx", "yz", "zx", "zy")
_OUTLINE_POINTS = 60
_MOST_ABSORBERS = 6


def plot_purcell(
    antenna: Antenna, ax: Any = None, *, frequency_unit: str | None = None
) -> tuple[Figure, Any]:
    """The total and the radiative rate over the vacuum's, against frequency. Returns ``fig, ax``.

    `frequency_unit` is a name from `units`, such as "eV".
    """
    order, fig, ax, frequencies = _spectrum(antenna, ax, frequency_unit)
    ax.semilogy(frequencies, antenna.purcell[order], label="total")
    ax.semilogy(frequencies, (antenna.purcell * antenna.quantum_efficiency)[order], label="radiative")
    ax.set_ylabel("Purcell factor")
    ax.legend()
    return fig, ax


def plot_efficiency(
    antenna: Antenna, ax: Any = None, *, frequency_unit: str | None = None
) -> tuple[Figure, Any]:
    """The fractions of the quanta by destination against frequency, stacked. Returns ``fig, ax``."""
    order, fig, ax, frequencies = _spectrum(antenna, ax, frequency_unit)
    parts = {name: part[order] for name, part in antenna.destinations.items() if part.max() > 1e-9}
    absorbers = [name for name in parts if name.startswith(("object", "background"))]
    absorbed = {f"absorbed in {name}": parts.pop(name) for name in absorbers}
    parts |= absorbed if len(absorbed) <= _MOST_ABSORBERS else {"absorbed": sum(absorbed.values())}
    ax.stackplot(frequencies, *parts.values(), labels=list(parts), alpha=0.85)
    ax.set(ylabel="fraction of the quanta", ylim=(0, 1))
    ax.legend()
    return fig, ax


def plot_pattern(
    antenna: Antenna, ax: Any = None, *, frequency: float | None = None, plane: str = "xz"
) -> tuple[Figure, Any]:
    """A cut through the radiation pattern, as the fraction per steradian. Returns ``fig, ax``.

    A half space that absorbs stays empty.

    Parameters
    ----------
    antenna : Antenna
    ax : Axes, optional
        Polar axes draw the lobes, and ordinary ones a curve against the angle.
    frequency : float, optional
        The nearest of the antenna's frequencies is shown. By default the one nearest the first emitter's.
    plane : str
        Two of "x", "y" and "z". The first points right and the second up.
    """
    from matplotlib.ticker import MaxNLocator

    single = _single(antenna, frequency)
    axes = _plane_axes(plane)
    angles = np.linspace(0, 2 * np.pi, 1441)
    vectors = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    values = np.zeros(len(angles))
    seen = fields_of(single).background.far_index(vectors, np.array([single.frequency]))[0] > 0
    seen |= not seen.any()  # to be refused
    values[seen] = single.pattern(vectors[seen])
    fig, axis = figure(ax)
    if ax is None:
        axis.remove()
        axis = fig.add_subplot(projection="polar")
    turn = angles if axis.name == "polar" else np.degrees(angles)
    axis.plot(turn, values)
    axis.set_xticks(turn[:-1:360], [sign + name for sign in "+−" for name in plane])
    axis.set_ylim(0, None)
    axis.yaxis.set_major_locator(MaxNLocator(3, prune="lower"))
    axis.set_title("fraction per steradian")
    return fig, axis


def plot_collection(
    antenna: Antenna, ax: Any = None, *, frequency: float | None = None, axis: ArrayLike = (0, 0, 1)
) -> tuple[Figure, Any]:
    """`Antenna.collection` and `Antenna.fibre_coupling` against the aperture. Returns ``fig, ax``.

    `frequency` is as in `plot_pattern`, and `axis` points to the lens.
    """
    single = _single(antenna, frequency)
    apertures = _widest(single, axis) * np.sin(np.linspace(0.02, np.pi / 2, 30))
    curves = {
        label: [share(na, axis) for na in apertures]
        for label, share in (("lens", single.collection), ("Gaussian fibre mode", single.fibre_coupling))
    }
    fig, ax = figure(ax)
    for label, shares in curves.items():
        ax.plot(apertures, shares, label=label)
    ax.set(
        xlabel="numerical aperture", ylabel="fraction of the quanta", xlim=(0, apertures[-1]), ylim=(0, None)
    )
    ax.legend()
    return fig, ax


def plot_back_focal_plane(
    antenna: Antenna,
    ax: Any = None,
    *,
    na: float | None = None,
    axis: ArrayLike = (0, 0, 1),
    frequency: float | None = None,
    polarisation: ArrayLike | None = None,
    pixels: int = 201,
) -> tuple[Figure, Any]:
    """The image in the pupil of an aplanatic lens: the fraction per area of k∥/k₀. Returns ``fig, ax``.

    Parameters
    ----------
    antenna, ax, frequency
        As in `plot_pattern`.
    na, axis
        As in `Antenna.collection`. By default the largest aperture on that side.
    polarisation : complex 3-vector, optional
        That of an analyser behind the lens.
    pixels : int
        Along each side.
    """
    from matplotlib.patches import Circle

    single = _single(antenna, frequency)
    beam = Beam(_widest(single, axis) if na is None else na, axis, polarisation=polarisation)
    lens = lens_of(single, beam)
    frequencies = np.array([single.frequency])
    index = lens.index(frequencies).item()
    frame = cross_axes(lens.axis)
    # The picture keeps the scene's own x and y, whichever side the lens is on.
    frame = frame * np.sign(frame[[0, 1], np.abs(frame).argmax(axis=1)])[:, None]
    steps = np.linspace(-beam.na, beam.na, 2 * _checks.integer("pixels", pixels, 2) + 1)[1::2]
    sines = np.stack(np.meshgrid(steps, steps), axis=-1) / index
    inside = (sines**2).sum(axis=-1) < (beam.na / index) ** 2
    cosines = np.sqrt(1 - (sines[inside] ** 2).sum(axis=1))
    vectors = sines[inside] @ frame + cosines[:, None] * lens.axis
    fields = through_lens(vectors, lens.axis) @ single.far_field(vectors)[..., None]
    if polarisation is not None:
        fields = lens.jones(fields_of(single).dipoles).conj()[None] @ fields
    image = np.full(inside.shape, np.nan)
    image[inside] = (np.abs(fields) ** 2).sum(axis=(1, 2)) / (index**2 * cosines)
    # At the horizon of a homogeneous medium the image diverges.
    top = min(np.nanmax(image), 3 * np.nanquantile(image, 0.98))
    fig, ax = figure(ax)
    shown = ax.imshow(
        image, origin="lower", extent=beam.na * np.array([-1, 1, -1, 1]), vmin=0, vmax=top, cmap="magma"
    )
    fig.colorbar(
        shown, ax=ax, label="fraction per unit area", extend="max" if top < np.nanmax(image) else "neither"
    )
    other = lens.background.far_index(-lens.axis[None], frequencies).item()
    if 0 < other < beam.na and not lens.axis[:2].any():
        ax.add_patch(Circle((0, 0), other, fill=False, color="white", linestyle=":", linewidth=0.8))
    names = ["xyz"[row.argmax()] if row.max() > 1 - 1e-9 else str(n) for n, row in enumerate(frame, 1)]
    ax.set(xlabel=f"$k_{names[0]}/k_0$", ylabel=f"$k_{names[1]}/k_0$")
    return fig, ax


def plot_power_spectrum(
    antenna: Antenna, ax: Any = None, *, frequency: float | None = None, largest: float | None = None
) -> tuple[Figure, Any]:
    """`Antenna.power_spectrum` up to the effective index `largest`. Returns ``fig, ax``.

    Dotted lines mark the light lines of the half spaces. Lossless guided modes are drawn with a small width.
    `frequency` is as in `plot_pattern`.
    """
    single = _single(antenna, frequency)
    layers = fields_of(single).background.layers
    frequencies = np.array([single.frequency])
    eps = layers.permittivities(frequencies)
    if largest is None:
        clear = last_singularity(layers.interfaces, eps, frequencies).item() / single.frequency
        largest = max(1.6 * np.sqrt(eps.real.max()), min(clear, 30))
    indices = np.linspace(0, _checks.positive("largest", largest), 4001)[1:]
    values = single.power_spectrum(
        indices, broadening=indices[0] * (single.destinations.get("guided", 0) > 1e-6)
    )
    fig, ax = figure(ax)
    ax.semilogy(indices, np.where(values > 0, values, np.nan))
    for light_line in np.sqrt(eps[0, [0, -1]][transparent(eps[0, [0, -1]])].real):
        ax.axvline(light_line, color="grey", linestyle=":")
    ax.set(
        xlabel=r"$k_\parallel/k_0$", ylabel=r"Purcell factor per unit of $k_\parallel/k_0$", xlim=(0, largest)
    )
    ax.set_ylim(max(ax.get_ylim()[0], 1e-5 * min(values.max(), single.purcell)), None)
    return fig, ax


def plot_near_field(
    antenna: Antenna,
    ax: Any = None,
    *,
    frequency: float | None = None,
    plane: str = "xz",
    center: ArrayLike | None = None,
    width: float | None = None,
    pixels: int = 120,
    length_unit: str | None = None,
) -> tuple[Figure, Any]:
    """``|E|²`` on a square, in relative units, with the outlines and interfaces. Returns ``fig, ax``.

    Parameters
    ----------
    antenna, ax, frequency, plane
        As in `plot_pattern`.
    center : 3-vector, optional
    width : float, optional
        By default the square holds the emitters and the objects, and passes through the first emitter.
    pixels : int
        Along each side.
    length_unit : str, optional
        A name from `units`, such as "nm".
    """
    from matplotlib.colors import LogNorm

    single = _single(antenna, frequency)
    axes = _plane_axes(plane)
    length = unit("length", length_unit)
    positions = fields_of(single).positions
    interfaces = fields_of(single).background.layers.interfaces
    bodies = [item for item in single.scene.objects if isinstance(item, Body)]
    held = np.vstack([positions, *(spacing.bounds([body]) for body in bodies)]) @ axes.T
    if center is None:
        center = positions[0] + ((held.min(axis=0) + held.max(axis=0)) / 2 - axes @ positions[0]) @ axes
    if width is None:
        width = 1.5 * np.ptp(held, axis=0).max() or 4 * np.pi / single.frequency
    middle = vector("center", center)
    half = _checks.positive("width", width) / 2

    def grid(count: int) -> tuple[Array, Array]:
        offsets = np.stack(np.meshgrid(*[np.linspace(-half, half, count)] * 2), axis=-1)
        return middle + offsets @ axes, np.moveaxis(axes @ middle + offsets, -1, 0) / length.factor

    points, coordinates = grid(_checks.integer("pixels", pixels, 2))
    intensity = (np.abs(single.near_field(points)) ** 2).sum(axis=-1)
    # The field diverges at an emitter, so its nearest pixels must not set the colours.
    intensity /= np.nanquantile(intensity, 0.995)
    scale = LogNorm(max(np.nanquantile(intensity, 0.01), 1e-12), 1)
    fig, ax = figure(ax)
    image = ax.pcolormesh(*coordinates, intensity, norm=scale, cmap="magma", rasterized=True)
    fig.colorbar(image, ax=ax, label="$|E|^2$, relative", extend="both")
    points, coordinates = grid(_OUTLINE_POINTS)
    crossed = interfaces[(interfaces > points[..., 2].min()) & (interfaces < points[..., 2].max())]
    if len(crossed):
        outside = np.min(
            [np.ones(points.shape[:2]), *(surface_distances(body, points) for body in bodies)], axis=0
        )
        heights = np.ma.masked_array(points[..., 2], outside < 0)
        ax.contour(*coordinates, heights, crossed, colors="white", linewidths=0.5, linestyles="solid")
    for body in bodies:
        distances = surface_distances(body, points)
        if distances.min() < 0 < distances.max():
            ax.contour(*coordinates, distances, [0], colors="white", linewidths=0.8)
    ax.plot(*(axes @ positions.T / length.factor), "+", color="tab:cyan", scalex=False, scaley=False)
    ax.set(xlabel=plane[0] + length.suffix, ylabel=plane[1] + length.suffix, aspect="equal")
    return fig, ax


def _checked(antenna: Antenna) -> Antenna:
    if not isinstance(antenna, Antenna):
        raise TypeError(f"antenna must be Antenna(scene, emitters), but it is a {type(antenna).__name__}.")
    return antenna


def _widest(single: Antenna, axis: ArrayLike) -> float:
    """The largest aperture of a lens in that direction."""
    along = direction("axis", axis)
    background = fields_of(single).background
    frequencies = np.array([single.frequency])
    background.require_far_field(along[None], frequencies)
    tilt = abs(along[2]) if len(background.layers.interfaces) and along[2] else 1
    return float(tilt * background.far_index(along[None], frequencies).item())


def _spectrum(antenna: Antenna, ax: Any, frequency_unit: str | None) -> tuple[Array, Figure, Any, Array]:
    """The order of rising frequency, labelled axes, and the frequencies on them."""
    scale = unit("frequency", frequency_unit)
    if np.size(_checked(antenna).frequency) < 2:
        raise ValueError(
            "This antenna has one frequency. Pass an array: Antenna(scene, emitters, frequencies)."
        )
    order = np.argsort(antenna.frequency)
    fig, ax = figure(ax)
    ax.set_xlabel("frequency" + scale.suffix)
    ax.margins(x=0)
    return order, fig, ax, antenna.frequency[order] / scale.factor


def _single(antenna: Antenna, frequency: float | None) -> Antenna:
    known = np.ravel(_checked(antenna).frequency)
    if frequency is None:
        frequency = antenna.emitters[0].frequency
    elif not 0.99 * known.min() <= _checks.real("frequency", frequency) <= 1.01 * known.max():
        raise ValueError(
            f"frequency is {frequency:.6g}, but the antenna covers {known.min():.6g} to {known.max():.6g}. "
            "Multiply by its unit, as in 3 * units.eV, or make an Antenna at that frequency."
        )
    return at_frequency(antenna, int(np.abs(known - frequency).argmin()))


def _plane_axes(plane: str) -> Array:
    if plane not in _PLANES:
        raise ValueError(f'plane must be two of "x", "y" and "z", such as "xz", but it is {plane!r}.')
    return np.eye(3)[["xyz".index(name) for name in plane]]
