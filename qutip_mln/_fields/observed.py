"""Emitters whose frequency is the line as measured in place, and so holds the structure's shift already.

The line ω_j solves ω_j = ω₀ + Re Σ_jj(ω_j). To keep ω_j in place of the bare ω₀, take that constant off Σ_jj.
"""

import numpy as np

from .._checks import Array, Band
from .emitter import Emitter
from .forwarding import ForwardingResponse
from .interface import Response


class ObservedResponse(ForwardingResponse):
    def __init__(self, inner: Response, emitters: tuple[Emitter, ...]) -> None:
        super().__init__(inner)
        self._observed = np.array([emitter.observed for emitter in emitters])
        self._lines = np.array([emitter.frequency for emitter in emitters])[self._observed]
        self._shifts: Array | None = None

    def prepare(self, band: Band) -> None:
        self._shifts = None  # The mesh may change.
        super().prepare((min(band[0], self._lines.min()), max(band[1], self._lines.max())))

    def prepare_at(self, frequencies: Array) -> None:
        self._shifts = None
        super().prepare_at(np.union1d(frequencies, self._lines))

    def absorbed_shifts(self) -> Array:
        if self._shifts is None:
            lines, rows = np.unique(self._lines, return_inverse=True)
            shifts = np.zeros(len(self._observed))
            shifts[self._observed] = self._inner.own_self_energy(lines).real[rows, self._observed]
            self._shifts = require_finite_shifts(shifts)
        return self._shifts

    def self_energy(self, frequencies: Array) -> Array:
        return self._inner.self_energy(frequencies) - np.diag(self.absorbed_shifts())


def require_finite_shifts(shifts: Array) -> Array:
    if not np.isfinite(shifts).all():
        raise ValueError(
            f"Emitter {np.argmin(np.isfinite(shifts))} has observed=True, but it sits on a lossless mode, "
            "which splits its line in two. Give its bare frequency, with observed=False."
        )
    return shifts
