"""The fitted modes."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array, Band
from ..._fields.emitter import Emitter
from ..._fields.interface import Response, Structure
from ..._numerics.factors import adjoint
from ..._summary import LabUnits, Summarised
from .bath import DampedBath
from .fit_data import FitData


class Pseudomodes(Summarised):
    """A few coupled, damped modes that act on the emitters as the structure does. Immutable.

    `find_pseudomodes` and `load_modes` return these. ``len()`` is the number of modes.
    """

    _fit: FitData
    _bath: DampedBath

    def __init__(self, data: FitData, response: Response | None = None) -> None:
        if not isinstance(data, FitData):
            raise TypeError("Pseudomodes come from find_pseudomodes or load_modes.")
        vars(self)["_fit"] = data
        vars(self)["_bath"] = DampedBath(data, response)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Pseudomodes are immutable, so {name} cannot be set. Find new ones instead.")

    def __len__(self) -> int:
        return self._fit.network.modes

    def __bool__(self) -> bool:
        return True

    @property
    def error(self) -> float:
        """The largest error of the populations from the fit, at any time."""
        return self._fit.error

    @property
    def mesh_error(self) -> float:
        """Estimated relative error of the finite elements."""
        return self._fit.mesh_error

    @property
    def ambiguity(self) -> float:
        """The order of the counter-rotating terms, in populations. No choice of modes holds them."""
        return self._fit.ambiguity

    @property
    def band(self) -> Band:
        """The band that was asked for, or else the frequencies at which the emitters radiate."""
        return self._fit.band

    @property
    def emitters(self) -> tuple[Emitter, ...]:
        """The emitters."""
        return self._fit.emitters

    @property
    def structure(self) -> Structure | None:
        """Where the modes come from, if that is known."""
        return self._fit.structure

    @property
    def resonances(self) -> Array:
        """The poles ω − iκ of the fit as [l], in the lab frame and in rising order."""
        count = len(self.emitters)
        return np.sort(self._fit.frame + np.linalg.eigvals(self._fit.network.matrix[count:, count:]))

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """The fitted J[w, j, k], at any frequencies in the lab frame."""
        sigma = self._fit.network.self_energy(
            _checks.finite_vector("frequencies", frequencies) - self._fit.frame
        )
        density = (adjoint(sigma) - sigma) / (2j * np.pi)
        real = np.abs(density.imag).max() <= 1e-10 * np.abs(density).max()
        return (density.real if real else density).reshape(*np.shape(frequencies), *density.shape[1:])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, for `load_modes`. An existing file is replaced only by a whole one."""
        from ..storage import modes_file  # It imports every kind of structure.

        modes_file.write(self._fit, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pseudomodes, (self._fit.picklable(),)

    def _describe(self, show: LabUnits) -> str:
        return (
            f"Pseudomodes({len(self)} mode(s) for {len(self.emitters)} emitter(s), error {self.error:.2g}, "
            f"band {show.frequency.span(*self.band)}, mesh error {self.mesh_error:.1g}, "
            f"counter-rotating terms {self.ambiguity:.1g})"
        )


def bath_of(pseudomodes: Pseudomodes) -> DampedBath:
    return pseudomodes._bath
