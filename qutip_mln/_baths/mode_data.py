"""Everything that a set of modes holds, as plain data."""

from dataclasses import dataclass
from typing import Any

from .._checks import Array
from .._fields.emitter import Emitter
from .._fields.interface import Structure
from .._old_pickles import renamed
from .continuum.windows import Windows
from .counter_rotating import CounterRotating
from .discrete.band_spectrum import Validity
from .discrete.discrete_bath import DiscreteBath


@dataclass(frozen=True, eq=False)
class ModeData:
    validity: Validity
    bath: DiscreteBath
    emitter_frequencies: Array
    out_of_band: Array
    band_error: float
    mesh_error: float
    emitters: tuple[Emitter, ...]
    structure: Structure | None
    why_no_structure: str = ""
    by_family: dict[str, DiscreteBath] | None = None
    """None until it is first needed; the same goes for `by_destination`."""
    by_destination: dict[str, DiscreteBath] | None = None
    windows: Windows | None = None
    """What the model with no band needs. None if the band was given, or nothing better is known."""
    is_outline: bool = False
    """Whether the finite band is yet to be found. Until then `bath`, `out_of_band` and the band are blank."""
    counter_rotating: CounterRotating | None = None
    """None until it is first needed."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state, scope="validity"))
