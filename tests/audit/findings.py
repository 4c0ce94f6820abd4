"""What one problem shows: the true error of a quantity beside the reported one."""

from typing import NamedTuple

import numpy as np


class Finding(NamedTuple):
    quantity: str
    true: float
    reported: float
    negligible: float
    """A reported error below this is no overstatement. It is the route's `tol`, in the quantity's units."""
    problem: str
    """What was drawn, in a few words."""

    @property
    def ratio(self):
        """The true error over the reported one."""
        return self.true / self.reported if self.reported else np.inf if self.true else 0.0

    @property
    def overstatement(self):
        """The reported error over the true one, or zero where it is negligible."""
        return 0.0 if self.reported <= self.negligible else 1 / max(self.ratio, 1e-6)


def deviation(values, exact, uncertainty=0.0):
    """The largest difference, less what the independent answer itself may be off by."""
    return float(np.maximum(np.abs(np.asarray(values) - exact) - uncertainty, 0).max())


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_times(rng, duration):
    """A tlist from zero to the duration: fine, coarse, random or geometric."""
    match rng.integers(4):
        case 0:
            return np.linspace(0, duration, rng.integers(100, 400))
        case 1:
            return np.linspace(0, duration, rng.integers(2, 8))
        case 2:
            return duration * np.sort(np.append([0, 1], rng.uniform(size=rng.integers(3, 60))))
    return duration * np.append(0, np.geomspace(1e-5, 1, rng.integers(10, 80)))
