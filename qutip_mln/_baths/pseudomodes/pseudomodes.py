"""The fitted modes."""

import os
import pickle
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Array, Band
from ..._errors import warn_accuracy
from ..._fields.emitter import Emitter, mean_frequency
from ..._fields.interface import Response, Settings, Structure, frequency_range, require_covered
from ..._fields.respond import respond
from ..._numerics.factors import adjoint
from ..._summary import LabUnits, Summarised
from .fit_data import FitData
from .target import relative_misfit

_WARN_ABOVE = 0.01


class Pseudomodes(Summarised):
    """A few coupled, damped modes that act on the emitters as the structure does. Immutable.

    `find_pseudomodes` and `load_modes` return these. ``len()`` is the number of modes.
    """

    _fit: FitData

    def __init__(self, data: FitData, response: Response | None = None) -> None:
        if not isinstance(data, FitData):
            raise TypeError("Pseudomodes come from find_pseudomodes or load_modes.")
        vars(self)["_fit"] = data
        if response is not None:
            vars(self)["_response"] = response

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
        return np.sort(self._frame + np.linalg.eigvals(self._fit.network.matrix[count:, count:]))

    def spectral_density(self, frequencies: ArrayLike) -> Array:
        """The fitted J[w, j, k], at any frequencies in the lab frame."""
        sigma = self._fit.network.self_energy(_checks.finite_vector("frequencies", frequencies) - self._frame)
        density = (adjoint(sigma) - sigma) / (2j * np.pi)
        real = np.abs(density.imag).max() <= 1e-10 * np.abs(density).max()
        return (density.real if real else density).reshape(*np.shape(frequencies), *density.shape[1:])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, for `load_modes`. An existing file is replaced only by a whole one."""
        from ..storage import modes_file  # It imports every kind of structure.

        modes_file.write(self._fit, path)

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.structure)
        except (pickle.PicklingError, AttributeError, TypeError):
            reason = "it holds a function that cannot be pickled"
            return Pseudomodes, (replace(self._fit, structure=None, why_no_structure=reason),)
        return Pseudomodes, (self._fit,)

    def _describe(self, show: LabUnits) -> str:
        return (
            f"Pseudomodes({len(self)} mode(s) for {len(self.emitters)} emitter(s), error {self.error:.2g}, "
            f"band {show.frequency.span(*self.band)}, mesh error {self.mesh_error:.1g}, "
            f"counter-rotating terms {self.ambiguity:.1g})"
        )

    @property
    def _frequencies(self) -> Array:
        return np.array([emitter.frequency for emitter in self.emitters])

    @property
    def _frame(self) -> float:
        return mean_frequency(self._frequencies)

    @cached_property
    def _response(self) -> Response:
        if self.structure is None:
            raise ValueError(
                "Ports and plots need the structure, and these pseudomodes lack it: "
                f"{self._fit.why_no_structure}. Call find_pseudomodes on the structure."
            )
        settings = Settings(min(self._fit.tol, 1e-6), shared_points=True)
        response = respond(self.structure, self.emitters, settings)[0]
        response.prepare(self._fit.sampled)
        return response

    def _prepared(self, name: str, band: Band) -> Response:
        """The response, ready for frequencies that may lie past the samples of the fit."""
        response, (low, high) = self._response, self._fit.sampled
        assert self.structure is not None
        require_covered(self.structure, name, band)
        if band[0] < low or band[1] > high:
            response.prepare((min(low, band[0]), max(high, band[1])))
        return response

    def _warn_unless_holds(self, what: str, frequencies: Array, duration: float = np.inf) -> None:
        """Check the fit at `frequencies`[point, j], where `what` puts the emitters for some `duration`."""
        low, high = self.band
        if self.structure is None:
            misfit = np.inf if frequencies.min() < low or frequencies.max() > high else 0.0
        else:
            # An emitter feels Σ across its own width, and not a sharp line that it has split away from.
            probes = frequencies + np.multiply.outer([-0.5, 0, 0.5], self._fit.widths)[:, None]
            first, last = frequency_range(self.structure)
            probes = probes.clip(max(first, 0.02 * self._frame), last)
            response = self._prepared(what, (probes.min(), probes.max()))
            with np.errstate(invalid="ignore"):
                misfits = relative_misfit(
                    response.self_energy(probes.ravel()),
                    self._fit.network.self_energy(probes.ravel() - self._frame),
                    self._fit.widths + 1 / duration,
                    np.inf,
                )
            own = np.einsum("spjj->spj", misfits.reshape(*probes.shape, -1))
            misfit = np.nanmedian(own, axis=0).max()
        if misfit > max(_WARN_ABOVE, 3 * self.error):
            margin = self._fit.widths.max()
            edges = max(frequencies.min() - margin, frequencies.min() / 2), frequencies.max() + margin
            digits = int(np.clip(4 + np.log10(edges[1] / (edges[1] - edges[0])), 4, 16))
            size = f"is off by about {misfit:.2g}" if np.isfinite(misfit) else "cannot be checked"
            warn_accuracy(
                f"{what} moves the emitters to frequencies where the fit {size}. Call find_pseudomodes "
                f"with band=({edges[0]:.{digits}g}, {edges[1]:.{digits}g})."
            )
