"""Plots of a scene as a photon source."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._electrodynamics.bodies import spacing
from .._electrodynamics.bodies.objects import vector
from .._weak_coupling.antenna import Antenna
from .axes import figure, unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLANES = ("xy", "xz", "yx", "yz", "zx", "zy")
_OUTLINE_POINTS = 60


def plot_purcell(
    antenna: Antenna, ax: Any = None, *, frequency_unit: str | None = None
) -> tuple["Figure", Any]:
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
) -> tuple["Figure", Any]:
    """The quantum efficiency and each object's absorption against frequency, stacked. Returns ``fig, ax``."""
    order, fig, ax, frequencies = _spectrum(antenna, ax, frequency_unit)
    labels = ["radiated", *(f"absorbed in object {k}" for k in range(len(antenna.scene.objects)))]
    shares = antenna.quantum_efficiency[order], *antenna.absorption[order].T
    ax.stackplot(frequencies, *shares, labels=labels, alpha=0.85)
    ax.set(ylabel="share of the quanta", ylim=(0, 1))
    ax.legend()
    return fig, ax


def plot_pattern(
    antenna: Antenna, ax: Any = None, *, frequency: float | None = None, plane: str = "xz"
) -> tuple["Figure", Any]:
    """A cut through the radiation pattern, as the share per steradian. Returns ``fig, ax``.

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

    single, axes = _single(antenna, frequency), _plane_axes(plane)
    angles = np.linspace(0, 2 * np.pi, 721)
    values = single.pattern(np.column_stack([np.cos(angles), np.sin(angles)]) @ axes)
    fig, axis = figure(ax)
    if ax is None:
        axis.remove()
        axis = fig.add_subplot(projection="polar")
    turn = angles if axis.name == "polar" else np.degrees(angles)
    axis.plot(turn, values)
    axis.set_xticks(turn[:-1:180], [sign + name for sign in "+−" for name in plane])
    axis.set_ylim(0, None)
    axis.yaxis.set_major_locator(MaxNLocator(3, prune="lower"))
    axis.set_title("share per steradian")
    return fig, axis


def plot_collection(
    antenna: Antenna, ax: Any = None, *, frequency: float | None = None, axis: ArrayLike = (0, 0, 1)
) -> tuple["Figure", Any]:
    """`Antenna.collection` and `Antenna.fibre_coupling` against the aperture. Returns ``fig, ax``.

    `frequency` is as in `plot_pattern`, and `axis` points to the lens.
    """
    single, apertures = _single(antenna, frequency), np.sin(np.linspace(0.02, np.pi / 2, 30))
    curves = {
        label: [share(na, axis) for na in apertures]
        for label, share in (("lens", single.collection), ("Gaussian fibre mode", single.fibre_coupling))
    }
    fig, ax = figure(ax)
    for label, shares in curves.items():
        ax.plot(apertures, shares, label=label)
    ax.set(xlabel="numerical aperture", ylabel="share of the quanta", xlim=(0, 1), ylim=(0, None))
    ax.legend()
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
) -> tuple["Figure", Any]:
    """``|E|²`` on a square, in relative units, with the objects' outlines. Returns ``fig, ax``.

    Parameters
    ----------
    antenna, ax, frequency, plane
        As in `plot_pattern`.
    center : 3-vector, optional
    width : float, optional
        By default the square holds the whole scene and passes through the first emitter.
    pixels : int
        Along each side.
    length_unit : str, optional
        A name from `units`, such as "nm".
    """
    from matplotlib.colors import LogNorm

    single, axes, length = _single(antenna, frequency), _plane_axes(plane), unit("length", length_unit)
    positions = np.array([emitter.position for emitter in single.emitters])
    held = np.vstack([positions, *(spacing.bounds([body]) for body in single.scene.objects)]) @ axes.T
    if center is None:
        center = positions[0] + ((held.min(axis=0) + held.max(axis=0)) / 2 - axes @ positions[0]) @ axes
    if width is None:
        width = 1.5 * np.ptp(held, axis=0).max() or 4 * np.pi / single.frequency
    middle, half = vector("center", center), _checks.positive("width", width) / 2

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
    for body in single.scene.objects:
        distances = np.apply_along_axis(body._distance, -1, points)
        if distances.min() < 0 < distances.max():
            ax.contour(*coordinates, distances, [0], colors="white", linewidths=0.8)
    ax.plot(*(axes @ positions.T / length.factor), "+", color="tab:cyan", scalex=False, scaley=False)
    ax.set(xlabel=plane[0] + length.suffix, ylabel=plane[1] + length.suffix, aspect="equal")
    return fig, ax


def _checked(antenna: Antenna) -> Antenna:
    if not isinstance(antenna, Antenna):
        raise TypeError(f"antenna must be Antenna(scene, emitters), but it is a {type(antenna).__name__}.")
    return antenna


def _spectrum(antenna: Antenna, ax: Any, frequency_unit: str | None) -> tuple[Array, "Figure", Any, Array]:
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
    return antenna._at(int(np.abs(known - frequency).argmin()))


def _plane_axes(plane: str) -> Array:
    if plane not in _PLANES:
        raise ValueError(f'plane must be two of "x", "y" and "z", such as "xz", but it is {plane!r}.')
    return np.eye(3)[["xyz".index(name) for name in plane]]
