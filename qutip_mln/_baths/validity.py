"""What a bath is good for: its band, its duration and its tolerance."""

from dataclasses import dataclass

from .._checks import Band

SHARES = 4
"""Of a target: for the sampling, the windows, the grid of times, and a margin."""
_DEFAULT_GOAL = 50
"""In units of `tol`, where the user set no target. The cost of an echo grows as its inverse."""
_DEFAULT_TOLERATED = 1e-3


@dataclass(frozen=True)
class Validity:
    band: Band
    duration: float
    families: tuple[str, ...]
    tol: float
    frame: float
    """Frequencies are kept as detunings from this one, so that a very narrow band loses no digits."""
    automatic: bool = False
    """Whether the band was chosen to stand for an unlimited one."""
    target: float | None = None
    """The error in populations that the user asked for, of which `tol` is the share of the sampling."""

    def goal(self, mesh_error: float = 0.0) -> float:
        """The error that is worth reaching with no band, for each of the windows and the grid of times."""
        own = self.tol if self.target else max(min(_DEFAULT_GOAL * self.tol, _DEFAULT_TOLERATED), self.tol)
        return max(own, mesh_error / 2)

    @property
    def tolerated(self) -> float:
        """The numerical error with no band that needs no warning."""
        return self.target or _DEFAULT_TOLERATED

    @property
    def detunings(self) -> Band:
        return self.band[0] - self.frame, self.band[1] - self.frame
