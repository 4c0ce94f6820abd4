"""Everything that a set of pseudomodes holds, and that its file stores."""

from dataclasses import dataclass

from ..._checks import Array, Band
from ..._fields.emitter import Emitter
from ..._fields.interface import Structure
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
