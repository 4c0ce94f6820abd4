"""Everything that a set of modes holds, as plain data."""

from dataclasses import dataclass

from .._checks import Array
from .._structures.emitter import Emitter
from .._structures.interface import Structure
from .bath import Bath
from .survey import Scope


@dataclass(frozen=True, eq=False)
class Record:
    scope: Scope
    bath: Bath
    emitter_frequencies: Array
    out_of_band: Array
    band_error: float
    mesh_error: float
    emitters: tuple[Emitter, ...]
    structure: Structure | None
    why_no_structure: str = ""
    by_family: dict[str, Bath] | None = None
    """None until it is first needed; the same goes for `by_destination`."""
    by_destination: dict[str, Bath] | None = None
