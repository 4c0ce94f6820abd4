"""How good a single photon is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._dynamics.master.cutoffs import Cutoffs
from .._error_of import HasErrors
from .._progress import reported
from .._summary import LabUnits, Summarised

_FIGURES = ("efficiency", "purity", "indistinguishability")


@dataclass(frozen=True, repr=False)
class PhotonSource(Summarised, HasErrors):
    """What `photon_source` returns.

    Attributes
    ----------
    efficiency : float
        The mean number of photons that leave through the port.
    purity : float
        1 − g2(0), with the coincidences counted over the whole pulse.
    indistinguishability : float
        The mean overlap of the wave packets from two runs, ∫∫|G1|² over the efficiency squared.
    error : float
        The largest error of the three. `error_of` gives that of each, and of the spectrum.
    """

    _MEASURED = (*_FIGURES, "spectrum")

    efficiency: float
    purity: float
    indistinguishability: float

    @cached_property
    @reported("measuring the error")
    def _errors(self) -> dict[str, float]:
        """NaN for figures that come with no model."""
        if "_calculation" not in vars(self):
            return dict.fromkeys(_FIGURES, np.nan)
        cutoffs, found = vars(self)["_calculation"]
        own = cutoffs.at(found.photons).errors
        errors = {}
        for n, name in enumerate(_FIGURES):
            part = found._replace(values=found.values[n], error=found.error[n])
            errors[name] = float(own[n] + cutoffs.error(part, lambda answer, n=n: answer.figures[n]))
        return errors

    @property
    def error(self) -> float:
        return max(self._errors.values())

    @property
    def _cutoffs(self) -> Cutoffs:
        if "_calculation" not in vars(self):
            raise ValueError(
                "A stored source keeps its figures alone. For the spectrum, call photon_source again."
            )
        return vars(self)["_calculation"][0]

    @reported("finding the spectrum")
    def spectrum(self, frequencies: ArrayLike) -> Array:
        """Photons per unit of angular frequency, at frequencies in the lab frame, in their shape.

        Its integral is the `efficiency`.
        """
        return self._cutoffs.converge("the spectrum", lambda answer: answer.spectrum(frequencies)).best

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        values = observe(self)
        if name in _FIGURES:
            return self._errors[name]
        found = self._cutoffs.converge("the spectrum", observe)
        # The light that is cut off interferes with the rest, by its amplitude.
        cut = 2 * np.sqrt(self._cutoffs.first.left / self.efficiency)
        return self._cutoffs.error(found, observe) + cut * np.max(values)

    def __getstate__(self) -> dict[str, Any]:
        """A pulse or a jump may hold a function that cannot be pickled."""
        return {name: getattr(self, name) for name in (*_FIGURES, "_errors")}

    def _describe(self, show: LabUnits) -> str:
        parts = [f"{name} {getattr(self, name):.4f}" for name in _FIGURES]
        if not np.isnan(self.error):
            parts.append(f"error {self.error:.1g}")
        if "_calculation" in vars(self):
            first, last = self._cutoffs.first.times[[0, -1]]
            parts.append(f"from time {show.time(first, 3)} to {show.time(last, 3)}")
        return f"PhotonSource({', '.join(parts)})"


def converged_source(cutoffs: Cutoffs) -> PhotonSource:
    found = cutoffs.converge("the figures of the source", attrgetter("figures"), scale=1.0)
    source = PhotonSource(*found.best.tolist())
    vars(source)["_calculation"] = cutoffs, found
    return source
