"""The mode of a fibre, seen through an ideal, aplanatic lens.

A ray at the angle θ in a medium of index n crosses the pupil at n·sin θ, and has the amplitude

    a = √(2·cos θ/π)·(n/w)·exp(−n²·sin²θ/w²),    ∫ a² dΩ = 1 but for what the aperture cuts off.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Array
from ..background.interface import Background
from ..background.layers import transparent
from ..bodies.objects import direction, vector
from .cones import Cone, like_frequencies, over_cones
from .directions import cross_axes, through_lens

_WIDTHS = 5
"""The mode ends at so many times w."""


@dataclass(frozen=True)
class Beam:
    """A port of a `Scene`: the Gaussian mode of a fibre, imaged by an ideal, aplanatic lens.

    It is the mode of `Antenna.fibre_coupling`. What the lens cuts off the mode is lost, on the way in as on
    the way out: 13.5% by default, and nothing if `mode_na` is well below `na`.

    Parameters
    ----------
    na : float
        The numerical aperture n·sin θ, up to the index n of the medium in which the lens stands.
    axis : 3-vector
        From the scene toward the lens.
    mode_na : float, optional
        Where the mode's intensity in the pupil falls to 1/e², as a numerical aperture. By default `na`.
    focus : 3-vector, optional
        Where the rays would meet if the lens's medium filled all space. By default the mean position of the
        emitters, as it appears from the lens through the layers.
    polarisation : complex 3-vector, optional
        The electric field of the collimated beam, across `axis`, whichever way the light travels. By default
        that which suits the emitters' dipoles best.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> mln.Beam(1.4, (0, 0, -2)).axis
    (0.0, 0.0, -1.0)
    """

    na: float
    axis: Any = (0.0, 0.0, 1.0)
    _: KW_ONLY
    mode_na: float | None = None
    focus: Any = None
    polarisation: Any = None

    def __post_init__(self) -> None:
        axis = direction("axis", self.axis) + 0.0
        checked: dict[str, Any] = {"na": _checks.positive("na", self.na), "axis": tuple(axis.tolist())}
        if self.mode_na is not None:
            checked["mode_na"] = _checks.positive("mode_na", self.mode_na)
        if self.focus is not None:
            checked["focus"] = tuple(vector("focus", self.focus).tolist())
        if self.polarisation is not None:
            wanted = _checks.finite_array("polarisation", self.polarisation, complex)
            if wanted.shape != (3,) or not abs(wanted @ axis) < 1e-6 * np.linalg.norm(wanted):
                raise ValueError(
                    f"polarisation must be a 3-vector across the axis, but it is {self.polarisation!r}."
                )
            checked["polarisation"] = tuple((wanted if wanted.imag.any() else wanted.real).tolist())
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class FarSide(Beam):
    """The twin of a user's beam on the other side. Its aperture shrinks to what the medium there allows."""


class Lens:
    """A beam in a background. Emitters at `positions` with this `frequency` set its default focus."""

    def __init__(self, beam: Beam, background: Background, positions: Array, frequency: float | None) -> None:
        self.beam, self.background, self.axis = beam, background, np.array(beam.axis)
        self.upward, self.layered = bool(self.axis[2] >= 0), len(background.layers.interfaces) > 0
        self.width = beam.mode_na or beam.na
        self.centre = positions.mean(axis=0) if len(positions) else np.zeros(3)
        self.focus = self._apparent(frequency) if beam.focus is None else np.array(beam.focus)
        self._positions = np.vstack([positions, self.centre])

    @property
    def pole(self) -> Array:
        """The normal of the layers on the lens's side, or with no layers its axis."""
        return np.array([0, 0, 1.0 if self.upward else -1.0]) if self.layered else self.axis

    def _apparent(self, frequency: float | None) -> Array:
        """A depth d in a medium of index n appears as d/n times the lens's index."""
        if frequency is None or not self.layered:
            return self.centre
        layers, sign = self.background.layers, 1 if self.upward else -1
        eps = layers.permittivities(np.array([frequency]))[0, ::sign]
        faces = np.maximum(sign * layers.interfaces[::sign], sign * self.centre[2])
        ratios = np.where(transparent(eps[-1:]) & (eps.real > 0), np.sqrt(np.abs(eps[-1] / eps)), 1)[:-1]
        return self.centre + [0, 0, sign * np.diff(faces, prepend=sign * self.centre[2]) @ (1 - ratios)]

    def index(self, frequencies: Array) -> Array:
        """n[w] of the lens's medium. A lens that cannot stand there is refused."""
        self.background.require_far_field(self.axis[None], frequencies)
        index, na = self.background.far_index(self.axis[None], frequencies)[:, 0], self.beam.na
        if na > index.min() * (1 + 1e-12) and not isinstance(self.beam, FarSide):
            raise ValueError(
                f"na must lie above 0 and at most at {index.min():g}, the index of the medium toward "
                f"{self.beam.axis}, but it is {na:g}. An immersion lens needs its medium as a half space."
            )
        if self.layered and min(na / index.min(), 1) > abs(self.axis[2]) + 1e-12:
            raise ValueError(
                f"A lens with na = {na:g} in the direction {self.beam.axis} would reach into the layers. "
                "Turn it toward their normal, or lower na."
            )
        return index

    def cone(self, index: float, whole: bool = False) -> Cone:
        """The rays of the mode, or all that the lens takes."""
        return Cone(self.axis, min(min(self.beam.na, np.inf if whole else _WIDTHS * self.width) / index, 1))

    def jones(self, dipoles: Array) -> Array:
        """The polarisation as a unit vector in the frame of `cross_axes`."""
        frame = cross_axes(self.axis)
        if self.beam.polarisation is not None:
            return frame @ self.beam.polarisation / np.linalg.norm(self.beam.polarisation)
        seen = dipoles.conj() @ frame.T
        powers, vectors = np.linalg.eigh(seen.T @ seen.conj())
        if powers[1] - powers[0] <= 1e-12 * np.linalg.norm(dipoles) ** 2:
            return np.array([1.0, 0.0])
        largest = vectors[(np.abs(vectors[:, 1]) * [1, 1 - 1e-9]).argmax(), 1]
        return vectors[:, 1] * abs(largest) / largest

    def rays(self, vectors: Array, index: float, frequencies: Array) -> Array:
        """a as [n, w], with the phase of a ray that comes in. The central one has none at the origin."""
        cosines = (vectors @ self.axis).clip(0, 1)[:, None]
        sizes = (
            np.sqrt(2 * cosines / np.pi)
            * index
            / self.width
            * np.exp((cosines**2 - 1) * (index / self.width) ** 2)
        )
        return sizes * np.exp(1j * index * np.outer((vectors - self.axis) @ self.focus, frequencies))

    def integral(
        self,
        function: Callable[[Array, Array, float], Array],
        frequencies: Array,
        cones: Callable[[float, float], Sequence[Cone]] | None = None,
    ) -> Array:
        """∫ f dΩ as [w, ...] from f(directions, frequencies, index)[n, w, ...].

        It covers the mode, or the `cones` that follow from the indices on this side and on the other.
        """
        self.index(frequencies)
        pole = self.pole
        radius = np.linalg.norm(np.cross(self._positions - self.focus, pole), axis=1).max()
        places = []
        parts = []
        for part, indices in like_frequencies(self.background, frequencies):
            other, own = indices[:: 1 if self.upward else -1]
            omega = frequencies[part]
            some = [self.cone(own)] if cones is None else cones(own, other)
            phase = own * some[0].sine * omega.max() * radius
            places.append(part)
            parts.append(over_cones(lambda n: function(n, omega, own), some, pole, other / own, phase))  # noqa: B023
        return np.concatenate(parts)[np.argsort(np.concatenate(places))]

    def overlaps(self, far_field: Callable[[Array, Array], Array], frequencies: Array) -> Array:
        """The amplitudes [w, polarisation, s] that far fields p[w, n, c, s] send into the mode.

        Their squared modulus is the mode's part of J, and the polarisations are those of `cross_axes`.
        """

        def integrand(vectors: Array, omega: Array, index: float) -> Array:
            moments = through_lens(vectors, self.axis) @ far_field(vectors, omega)
            return self.rays(vectors, index, omega)[..., None, None] * moments.swapaxes(0, 1)

        sums = self.integral(integrand, frequencies)
        return sums * np.sqrt(self.background.plane_wave_density(self.axis[None], frequencies))[..., None]
