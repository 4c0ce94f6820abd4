"""Σ as a few damped modes, which is the form that a master equation needs."""

from functools import cached_property

import numpy as np

from ..._checks import Array, Band
from ..._errors import warn_accuracy
from ..._fields.emitter import Emitter
from ..._fields.interface import Response, Settings, Structure, frequency_range, require_covered
from ..._fields.port import PortName
from ..._fields.respond import respond
from ..markov_limit import markov_limit
from .fit_data import FitData
from .network import Network
from .ports import Emission, fit_emission, markov_emission, markov_steps
from .target import relative_misfit

_WARN_ABOVE = 0.01
"""A misfit that would show in a plot."""


class DampedBath:
    """A fit, with the structure's response for the light that enters and leaves."""

    def __init__(self, data: FitData, response: Response | None = None) -> None:
        self.data = data
        self.network = data.network
        self.modes = data.network.modes
        self.frequencies = data.frequencies
        self.frame = data.frame
        if response is not None:
            self.response = response

    def __reduce__(self) -> tuple[type, tuple[FitData]]:
        return type(self), (self.data.picklable(),)

    @cached_property
    def response(self) -> Response:
        settings = Settings(min(self.data.tol, 1e-6), shared_points=True)
        response = respond(self.structure, self.data.emitters, settings)[0]
        response.prepare(self.data.sampled)
        return response

    @property
    def structure(self) -> Structure:
        if self.data.structure is None:
            raise ValueError(
                "Ports and plots need the structure, and these pseudomodes lack it: "
                f"{self.data.why_no_structure}. Call find_pseudomodes on the structure."
            )
        return self.data.structure

    def prepared(self, name: str, band: Band) -> Response:
        """The response, ready for frequencies that may lie past the samples of the fit."""
        low, high = self.data.sampled
        require_covered(self.structure, name, band)
        if band[0] < low or band[1] > high:
            self.response.prepare((min(low, band[0]), max(high, band[1])))
        return self.response

    def emission(self, port: PortName, lasers: Array) -> Emission:
        """The light that leaves at a port, under steady lasers of these frequencies."""
        return fit_emission(self.data, self.response.port(port), port, lasers)

    def lag(self, port: PortName, delay: float) -> float:
        """The time from the model's light to the plane in which a port counts it."""
        return delay + self.response.port(port).distance

    def warn_unless_holds(self, what: str, frequencies: Array, duration: float = np.inf) -> None:
        """Check the fit at `frequencies`[point, j], where `what` puts the emitters for some `duration`."""
        misfit = self._misfit(what, frequencies, duration)
        if misfit <= max(_WARN_ABOVE, 3 * self.data.error):
            return
        margin = self.data.widths.max()
        low = max(frequencies.min() - margin, frequencies.min() / 2)
        high = frequencies.max() + margin
        digits = int(np.clip(4 + np.log10(high / (high - low)), 4, 16))
        size = f"is off by about {misfit:.2g}" if np.isfinite(misfit) else "cannot be checked"
        warn_accuracy(
            f"{what} moves the emitters to frequencies where the fit {size}. Call find_pseudomodes "
            f"with band=({low:.{digits}g}, {high:.{digits}g})."
        )

    def _misfit(self, what: str, frequencies: Array, duration: float) -> float:
        if self.data.structure is None:
            low, high = self.data.band
            return np.inf if frequencies.min() < low or frequencies.max() > high else 0.0
        # An emitter feels Σ across its own width, and not a sharp line that it has split away from.
        probes = frequencies + np.multiply.outer([-0.5, 0, 0.5], self.data.widths)[:, None]
        first, last = frequency_range(self.structure)
        probes = probes.clip(max(first, 0.02 * self.frame), last)
        response = self.prepared(what, (probes.min(), probes.max()))
        with np.errstate(invalid="ignore"):
            misfits = relative_misfit(
                response.self_energy(probes.ravel()),
                self.network.self_energy(probes.ravel() - self.frame),
                self.data.widths + 1 / duration,
                np.inf,
            )
        own = np.einsum("spjj->spj", misfits.reshape(*probes.shape, -1))
        return float(np.nan_to_num(np.nanmedian(own, axis=0).max(), posinf=np.inf))


class MarkovBath(DampedBath):
    """No modes: Σ is frozen at the emitters' frequencies. It is the baseline, and claims no accuracy."""

    @classmethod
    def of(cls, structure: Structure, emitters: tuple[Emitter, ...], response: Response) -> "MarkovBath":
        limit = markov_limit(response, emitters)
        frequencies = np.array([emitter.frequency for emitter in emitters])
        band = float(frequencies.min()), float(frequencies.max())
        data = FitData(
            network=Network.markovian(limit, frequencies),
            emitters=emitters,
            structure=structure,
            tol=Settings.tol,
            error=0.0,
            mesh_error=0.0,
            band=band,
            automatic_band=True,
            sampled=band,
            widths=np.diagonal(limit.rates).real,
            ambiguity=0.0,
        )
        return cls(data, response)

    def emission(self, port: PortName, lasers: Array) -> Emission:
        frequencies = lasers[:1] if len(lasers) else np.unique(self.frequencies)
        self.response.prepare_at(np.add.outer(np.append(0, markov_steps(self.data)), frequencies).ravel())
        return markov_emission(self.data, self.response.port(port), lasers)

    def lag(self, port: PortName, delay: float) -> float:
        """The Lindblad equation knows no time of flight."""
        return 0.0
