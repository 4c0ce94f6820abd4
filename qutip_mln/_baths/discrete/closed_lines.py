"""The discrete lines of a closed, lossless structure."""

import numpy as np

from ..._checks import Array
from ..._fields.interface import Lines, Response
from ..._numerics.exponentials import ExponentialSum
from ..._progress import ProgressBar
from ..validity import Validity
from .band_spectrum import BandSpectrum, weighted_outer
from .continuous_spectrum import ContinuousSpectrum
from .discrete_bath import DiscreteBath, bright_modes, empty_bath

TRAPPED = "trapped"
_RESIDUE_ERROR = 1e-10
_NODE = 1e-7
"""An emitter with less than this fraction of its strongest coupling sits at a node of the line."""
_NO_CONTINUUM = (
    "A closed, lossless structure has discrete lines at modes.frequencies and no continuous spectrum. "
    "Add some loss or open one end."
)


class LineSpectrum(BandSpectrum):
    """The lines count as MA modes: with no open end, that is what they are for the least loss."""

    def __init__(self, response: Response, validity: Validity, emitters: int, lines: Lines) -> None:
        super().__init__(response, validity, emitters)
        self._detunings = lines.frequencies - validity.frame
        bright = bright_modes(self._detunings, lines.couplings, validity.tol)
        sizes = np.abs(bright.couplings)
        self._all = bright.part((sizes > _NODE * sizes.max(axis=1, initial=0)[:, None]).any(axis=0))

    def modes(self) -> DiscreteBath:
        return self._all if "MA" in self.validity.families else empty_bath(self.emitters)

    def by_family(self) -> dict[str, DiscreteBath]:
        return {"BA": empty_bath(self.emitters), "MA": self.modes()}

    def by_destination(self) -> dict[str, DiscreteBath]:
        return {TRAPPED: self.modes()}

    def densities(self, detunings: Array, channel: str | None) -> Array:
        raise ValueError(_NO_CONTINUUM)

    def resolving_detunings(self) -> Array:
        raise ValueError(_NO_CONTINUUM)

    def principal_value(self, poles: Array) -> tuple[Array, Array]:
        distances = poles[:, None] - self._all.detunings
        jitter = 8 * np.finfo(float).eps * self.validity.frame
        inverse = 1 / np.where(np.abs(distances) < jitter, jitter, distances)
        weights = (np.abs(self._all.couplings) ** 2).max(axis=0)
        errors = (_RESIDUE_ERROR * np.abs(inverse) + jitter * inverse**2) @ weights
        return weighted_outer(self._all.couplings, inverse), errors

    def field_kernel(self, points: Array) -> tuple[ExponentialSum, Array]:
        fields = self.response.line_fields(points, self.validity.band) * ("MA" in self.validity.families)
        weights = fields.reshape(len(fields), points.size, self.emitters)
        return ExponentialSum(self._detunings, weights), np.zeros(len(weights))


def band_spectrum(
    response: Response, validity: Validity, emitters: int, progress_bar: ProgressBar
) -> BandSpectrum:
    """Prepare a response for a band, and see whether the band holds lines or a continuum."""
    response.prepare(validity.band)
    lines = response.lines(validity.band)
    return (
        ContinuousSpectrum(response, validity, emitters, progress_bar)
        if lines is None
        else LineSpectrum(response, validity, emitters, lines)
    )
