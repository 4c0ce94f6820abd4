"""What a method returns, and all that `Result` sees of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from typing import Any, NamedTuple

from .._baths.change import UncertainLine
from .._checks import Array
from .._emitter_states.histories import StateHistory
from .._fields.port import PortName
from .problem import Problem


class NoField(ValueError):
    """A solution that knows the light only where it leaves was asked for more."""


class Run(ABC):
    """One calculation. Times are those of the user, and frequencies are in the lab frame."""

    times: Array
    populations: Array
    """[j, t]."""
    states: StateHistory

    @property
    def is_lit_steadily(self) -> bool:
        return False

    @abstractmethod
    def flux(self, port: PortName) -> Array:
        """[t]."""

    @abstractmethod
    def coincidences(self, port: PortName, other: PortName) -> Array:
        """G2[t1, t2]."""

    @abstractmethod
    def coherence(self, order: int, detections: "Detections") -> Array:
        """g1 or g2 as [delay]."""

    @abstractmethod
    def spectrum(self, frequencies: Array, time: float, channel: Any) -> Array:
        """Photons per unit of frequency, for a port, a family, a destination or None."""

    def with_field(self) -> Any:
        """The `Dynamics` of a method that holds the state of the field."""
        raise NoField(
            "This result comes from a master equation, which holds the light only where it leaves. Use "
            "flux, spectrum, g1, g2 or G2 with a port. The field itself needs two-level emitters with at "
            "most one Pulse, no H, c_ops or Laser, and the non-Markovian side."
        )


class Solution(Run):
    """A run that knows its errors."""

    @property
    @abstractmethod
    def errors(self) -> dict[str, float]:
        """The largest errors of a population, by cause."""

    @abstractmethod
    def stats(self) -> dict[str, Any]:
        """The "method", the "solver" of the structure, the number of "modes" and the "mesh error"."""

    def uncertain_line(self) -> UncertainLine | None:
        return None

    @abstractmethod
    def error_of(self, name: str, observe: Callable[[Run], Any]) -> float:
        """From second calculations, each of which `observe` is given."""


class Detections(NamedTuple):
    """One at a port or point at `time`, and another at each of the rising `delays` after it."""

    first: Any
    second: Any
    time: float
    delays: Array
    out_of_band: bool | None = None


def no_light(name: Any, time: float, cure: str) -> ValueError:
    return ValueError(f"There is no light at {name} at time {time:g}, so g1 and g2 are undefined. {cure}")


class Unsuited(ValueError):
    """A method cannot solve a problem, for the reason given."""


class Offer(NamedTuple):
    seconds: float
    """A rough estimate, which serves only to compare offers."""
    solve: Callable[[], Any]
    is_accurate: bool = True
    """Whether it can aim for the tolerance. One that cannot is taken only for want of another."""


class Solver(NamedTuple):
    """A method, as the chooser sees it."""

    names: Container[str]
    """The values of `method` that ask for it."""
    offer: Callable[[Problem], Offer]
    """It raises `Unsuited`, or MemoryError for work past a limit."""
