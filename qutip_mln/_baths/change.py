"""A small change of the self-energy, for a second calculation that measures what it does.

    Σ′(ω) = D(ω)·[Σ(ω) + offset + slope·(ω − ω̄)]·D(ω) + diag(shifts),      D_j² = gain_j·f_j(ω).

The whole dipole coupling has ω² − ω_j² = 2ω_j·Σ where the rotating wave has ω − ω_j = Σ, which gives
f_j = 2ω_j/(ω + ω_j). An error of the mesh has f = 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._checks import Array, Band
from .._fields.emitter import Emitter
from .._fields.forwarding import ForwardingResponse
from .._fields.interface import Response
from .._numerics.factors import adjoint, hermitian_part
from .._numerics.panel_series import PanelSeries
from .._summary import LabUnits
from . import counter_rotating
from .continuum.chain import ChainWindow
from .continuum.windows import Window
from .counter_rotating import CounterRotating
from .discrete.discrete_bath import DiscreteBath

LEAST_DOUBT = 1e-3
"""The phase that the counter-rotating terms must add over a lifetime, for a summary to speak of them."""
_LEAST_GAIN = 0.25
"""Past this the second order means nothing, and the error is of order one anyway."""


class UncertainLine(NamedTuple):
    emitter: int
    shift: float
    """By the structure, in our model."""
    correction: float
    """What the counter-rotating terms add to it."""

    def describe(self, show: LabUnits) -> str:
        return (
            f"The position of the line of emitter {self.emitter} is uncertain: the structure shifts it by "
            f"{show.frequency(self.shift, 3)} here, and the counter-rotating terms may take that as far as "
            f"{show.frequency(self.shift + self.correction, 3)}. If its frequency is the line as measured in "
            "place, pass Emitter(..., observed=True)."
        )


def uncertain_line(
    own_self_energy: Callable[[Array], Array], detunings: Array, corrections: Array, phases: Array
) -> UncertainLine | None:
    """That of the emitter with the largest of the `phases`, unless a resonance splits it in two."""
    worst = int(np.argmax(phases))
    here = own_self_energy(detunings[[worst]])[0, worst]
    if not np.isfinite(here):
        return None
    beside = own_self_energy(detunings[[worst]] + abs(here))[0, worst]
    if not abs(beside - here) <= abs(here) / 2:
        return None
    return UncertainLine(worst, float(here.real), float(corrections[worst]))


@dataclass(frozen=True, eq=False)
class Change:
    frame: float
    gains: Array
    shifts: Array
    offset: Array
    slope: Array
    frequencies: Array | None = None
    """The ω_j of f, or None for f = 1."""

    @classmethod
    def scaling(cls, frame: float, count: int, error: float, offset: Array | float = 0.0) -> "Change":
        none = np.zeros((count, count))
        return cls(frame, np.full(count, 1 + error), none[0], none + offset, none)

    @classmethod
    def whole_coupling(
        cls, frame: float, frequencies: Array, emitters: Sequence[Emitter], terms: CounterRotating
    ) -> "Change":
        """The virtual photon takes some weight off each level, and so weakens the coupling."""
        observed = np.array([emitter.observed for emitter in emitters] or False)
        gains = np.maximum(1 - 2 * terms.pairs - 3 * terms.own / frequencies, _LEAST_GAIN)
        at_lines = np.diagonal(terms.missing + terms.missing_slope * (frequencies - frame)).real
        shifts = np.where(observed, -gains * at_lines, 2 * terms.own)
        return cls(frame, gains, shifts, terms.missing, terms.missing_slope, frequencies)

    def at_lines(self) -> Array:
        """How far each emitter's line moves."""
        detunings = 0 if self.frequencies is None else self.frequencies - self.frame
        return self.shifts + self.gains * np.diagonal(self.offset + self.slope * detunings).real

    def size(self, speed: float) -> float:
        """A bound on ‖Σ′ − Σ‖ where the emitters radiate, if Σ and their detunings from there are below
        `speed`."""
        relative = np.abs(self.gains - 1).max() + np.abs(self.slope).sum(axis=1).max()
        if self.frequencies is not None:
            relative += speed / self.frequencies.min() / 2
        return float(np.abs(self.offset + np.diag(self.shifts)).sum(axis=1).max() + relative * speed)

    def factors(self, frequencies: Array) -> Array:
        """D[w, j]."""
        if self.frequencies is None:
            return np.tile(np.sqrt(self.gains), (len(frequencies), 1))
        return np.sqrt(self.gains * 2 * self.frequencies / (frequencies[:, None] + self.frequencies))

    def of_self_energy(self, frequencies: Array, sigma: Array) -> Array:
        factors = self.factors(frequencies)
        whole = sigma + self.offset + self.slope * (frequencies - self.frame)[:, None, None]
        return factors[:, :, None] * whole * factors[:, None] + np.diag(self.shifts)

    def of_window(self, window: Window, height: float) -> Window:
        series = window.self_energy
        nodes, _ = series.rule()
        frequencies = self.frame + window.extent.centre + nodes.ravel() + 1j * height
        if isinstance(window, ChainWindow):
            assert not self.offset.any() and not self.slope.any(), "a stack has its whole Re G"
            changed = window.scaled_values(self.factors(frequencies).reshape(*nodes.shape, -1), self.shifts)
        else:
            values = series.values()
            changed = self.of_self_energy(frequencies, values.reshape(-1, *values.shape[2:]))
        series = PanelSeries.through(series.edges, changed.reshape(series.coefficients.shape))
        return replace(window, self_energy=series, channels=dict(window.channels))

    def of_bath(self, bath: DiscreteBath, detunings: Array, term: Array) -> tuple[DiscreteBath, Array]:
        """The modes and the out-of-band term of a Hamiltonian with the same poles as Σ′.

        f(ω)/(ω − x) = f(x)/(ω − x) − f(ω)/(x + ω_j) moves f onto the couplings. What is left is nearly a
        straight line M + P·(ω − ω̄), and √Z = (1 − P)^(−1/2) on both sides takes its slope away.
        """
        couplings = self.factors(self.frame + bath.detunings).T * bath.couplings
        rest = term + self.offset
        factors = self.factors(np.array([self.frame]))[0]
        weights = np.outer(factors, factors)
        slope = weights * self.slope
        if self.frequencies is not None:
            # A mode's own photon stimulates its virtual one, which gives back some of the weight that it
            # takes.
            couplings = couplings * np.sqrt(1 + np.abs(bath.couplings / self.frequencies[:, None]) ** 2)
            gaps = self.frame + bath.detunings + self.frequencies[:, None]
            rest = rest - hermitian_part(bath.couplings / gaps @ adjoint(bath.couplings))
            slope = slope - weights * rest / (2 * self.frame)
        values, vectors = np.linalg.eigh(slope)
        root = (vectors / np.sqrt(np.maximum(1 - values, _LEAST_GAIN))) @ adjoint(vectors)
        head = root @ (np.diag(detunings + self.shifts) + weights * rest) @ root
        return DiscreteBath(bath.detunings, root @ couplings), hermitian_part(head) - np.diag(detunings)


def whole_coupling_of(response: Response, emitters: Sequence[Emitter], frame: float, known: Band) -> Change:
    """What the counter-rotating terms change. The response is cheap within the range `known`."""
    frequencies = np.array([emitter.frequency for emitter in emitters])
    terms = counter_rotating.of_response(response, frequencies, frame, known)
    return Change.whole_coupling(frame, frequencies, emitters, terms)


class ChangedResponse(ForwardingResponse):
    """The couplings to ports and fields stay as they are."""

    def __init__(self, inner: Response, change: Change) -> None:
        super().__init__(inner)
        self._change = change

    def self_energy(self, frequencies: Array) -> Array:
        with np.errstate(invalid="ignore"):  # on a lossless pole Σ is infinite
            return self._change.of_self_energy(frequencies, self._inner.self_energy(frequencies))

    def neighbours(self, frequencies: Array) -> None:
        return None
