"""The bath of couplings that the user already has."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._fields.emitter import Emitter, check_emitters, mean_frequency
from .._fields.interface import FAMILIES
from .._fields.observed import require_finite_shifts
from .._numerics.factors import adjoint, hermitian_part
from . import counter_rotating
from .change import Change
from .counter_rotating import CounterRotating
from .discrete.band_bath import BandBath, BandChannels
from .discrete.discrete_bath import DiscreteBath, pulls
from .origin import Origin
from .validity import Validity


class GivenBath(BandBath):
    """The modes are the model, so there is no band error and no mesh error. Both read NaN."""

    @property
    def _in_rotating_frame(self) -> bool:
        return bool(self.band[0] < 0 or self.emitter_frequencies.min() <= 0)

    @property
    def ambiguity(self) -> float:
        return 0.0 if self._in_rotating_frame else super().ambiguity

    @cached_property
    def counter_rotating(self) -> CounterRotating:
        return counter_rotating.of_couplings(
            self.emitter_frequencies, self.frame, self.frequencies, self.modes.couplings
        )

    def whole_coupling(self) -> Change | None:
        return None if self._in_rotating_frame else super().whole_coupling()


def bath_of_couplings(
    emitters: Any, frequencies: ArrayLike, couplings: ArrayLike, term: ArrayLike | None, duration: float
) -> GivenBath:
    listed = list(emitters) if isinstance(emitters, Iterable) else [emitters]
    known = check_emitters(listed) if any(isinstance(item, Emitter) for item in listed) else ()
    own = _checks.finite_vector("emitters", [emitter.frequency for emitter in known] or listed)
    omega = _checks.finite_vector("frequencies", frequencies)
    g = np.atleast_2d(_checks.finite_array("couplings", couplings, complex))
    if g.shape != (len(own), len(omega)):
        raise ValueError(
            f"couplings must have the shape [emitter, mode] = {len(own), len(omega)}, but it has {g.shape}."
        )
    shape = (len(own), len(own))
    shifts = (
        np.zeros(shape) if term is None else np.atleast_2d(_checks.finite_array("out_of_band", term, complex))
    )
    if shifts.shape != shape or np.abs(shifts - adjoint(shifts)).max() > 1e-12 * np.abs(shifts).max():
        raise ValueError(f"out_of_band must be a Hermitian matrix of shape {shape}, but it is {term!r}.")
    g, shifts = (array if array.imag.any() else array.real.copy() for array in (g, hermitian_part(shifts)))
    duration = duration if duration == np.inf else _checks.positive("duration", duration)
    validity = Validity(
        (float(omega.min()), float(omega.max())), duration, FAMILIES, 1e-6, mean_frequency(own)
    )
    bath = DiscreteBath(omega - validity.frame, g)
    if any(observed := [emitter.observed for emitter in known]):
        whole = np.diagonal(shifts).real + pulls(bath, own - validity.frame)
        shifts = shifts - np.diag(require_finite_shifts(np.where(observed, whole, 0)))
    origin = Origin(known, own, None, validity, why_no_structure="they were made from couplings")
    channels = BandChannels(origin, validity, families={}, destinations={})
    return GivenBath(channels, bath, shifts, np.nan, np.nan)
