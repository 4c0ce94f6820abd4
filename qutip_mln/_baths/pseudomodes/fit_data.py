"""Everything that a set of pseudomodes holds, and that its file stores."""

from dataclasses import dataclass, replace

import numpy as np

from ..._checks import Array, Band
from ..._fields.emitter import Emitter, mean_frequency
from ..._fields.interface import Structure
from ..._old_pickles import is_picklable
from .network import Network


@dataclass(frozen=True)
class FitData:
    network: Network
    """In the frame of the emitters' mean frequency."""
    emitters: tuple[Emitter, ...]
    structure: Structure | None
    tol: float
    error: float
    mesh_error: float
    band: Band
    automatic_band: bool
    sampled: Band
    """The frequencies over which the structure was sampled."""
    widths: Array
    """[j]: the width of each emitter's spectrum, which is its decay rate or its Rabi splitting."""
    ambiguity: float
    why_no_structure: str = ""

    @property
    def frequencies(self) -> Array:
        return np.array([emitter.frequency for emitter in self.emitters])

    @property
    def frame(self) -> float:
        return mean_frequency(self.frequencies)

    def picklable(self) -> "FitData":
        if is_picklable(self.structure):
            return self
        return replace(self, structure=None, why_no_structure="it holds a function that cannot be pickled")
