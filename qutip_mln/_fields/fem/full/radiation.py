"""Couplings to the BA modes of a homogeneous medium.

By reciprocity, the coupling to a plane wave is the far field toward it.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from ...._checks import Array
from ...._numerics.factors import adjoint
from ...background.directions import Directions, cone
from ..shared.band_interpolation import Nodes, Table
from .layout import OUTSIDE
from .reduced import ReducedModel

_ANGULAR_TOLERANCE = 1e-9


def converged_degree(phase: float) -> int:
    """Refine the angular rule until it holds plane waves over a ball with this frequency × radius."""
    degree = int(phase) + 2
    while (2 * degree + 1) * abs(special.spherical_jn(degree, phase)) > _ANGULAR_TOLERANCE * min(phase, 1):
        degree += 1
    return degree


class Radiation:
    """The far field of a reduced model as it stands."""

    def __init__(self, model: ReducedModel) -> None:
        self._model = model
        radius = max(np.linalg.norm(inside.places, axis=1).max() for inside in model.matter)
        self._nodes = Nodes(model.plan.band, radius)
        self._degree = converged_degree(model.plan.band[1] * radius)
        self._rule = cone(self._degree + 1)
        self._table = Table(self._nodes, lambda k: self._by_polarisation(self._rule, k))
        positions = model.layout.positions
        self._distances = np.linalg.norm(positions, axis=1)
        cosines = self._rule.vectors @ (positions.T / np.maximum(self._distances, 1e-300))
        orders = np.arange(self._degree + 1)
        self._legendre = legvander(cosines, self._degree) * (2 * orders + 1) * (-1j) ** orders

    def _wavenumbers(self, frequencies: Array) -> Array:
        """Where no light gets far, any will do."""
        layout = self._model.layout
        return (frequencies * np.sqrt(layout.layer_eps(frequencies)[:, 0]).real).clip(*self._model.plan.band)

    def _moments(self, directions: Array, wavenumber: float) -> Array:
        """∫ exp(−ik n·r) P dV as [n, 3, column] for the columns of all objects."""
        parts = []
        for inside in self._model.matter:
            phases = wavenumber * directions @ inside.places.T
            dipoles = inside.dipoles.reshape(len(inside.places), -1)
            parts.append(
                (np.cos(phases) @ dipoles - 1j * (np.sin(phases) @ dipoles)).reshape(len(phases), 3, -1)
            )
        return np.concatenate(parts, axis=2)

    def _by_polarisation(self, rule: Directions, wavenumber: float) -> Array:
        moments = rule.polarisations @ self._moments(rule.vectors, wavenumber)
        return (np.sqrt(rule.weights)[:, None, None] * moments).reshape(2 * len(moments), -1)

    def scattered(self, directions: Array, frequencies: Array, polarisation: Array) -> Array:
        """The objects' part of `Background.far_fields`, as [w, n, c, source]."""
        table = Table(self._nodes, lambda k: self._moments(directions, k).reshape(3 * len(directions), -1))
        layout, k = self._model.layout, self._wavenumbers(frequencies)
        phases = np.exp(-1j * np.outer(k, directions @ layout.origin / layout.unit))
        return phases[:, :, None, None] * table.multiply(k, polarisation).reshape(*phases.shape, 3, -1)

    def density(self, frequencies: Array, polarisation: Array) -> Array:
        """What the bodies add to J of the BA modes, [w, source, source].

        The emitters' own waves meet the scattered waves only in the harmonics that those hold. So the rule
        does not grow with an emitter's distance.
        """
        layout, rule, k = self._model.layout, self._rule, self._wavenumbers(frequencies)
        scattered = self._table.multiply(k, polarisation)
        phases = k[:, None, None] * self._distances[:, None]
        bessel = (
            special.spherical_jn(np.arange(self._degree + 1), phases) * (layout.hosts == OUTSIDE)[:, None]
        )
        waves = (self._legendre.swapaxes(0, 1) @ bessel.transpose(1, 2, 0)).T
        own = np.sqrt(rule.weights)[:, None, None] * (rule.polarisations @ layout.dipoles.T)
        direct = (waves[:, :, None, :] * own).reshape(scattered.shape)
        half = (direct + scattered / 2).swapaxes(1, 2) @ scattered.conj()
        density = layout.background.plane_wave_density(rule.vectors[:1], frequencies / layout.unit)
        return layout.unit**3 * density[..., None] * (half + adjoint(half))
