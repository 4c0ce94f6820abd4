"""The channels that photons are counted in."""

from ..._baths.bath import Bath
from ..._fields.interface import FAMILIES


def families(bath: Bath) -> list[str]:
    if not bath.family_names:
        raise ValueError(
            "These modes cannot tell BA from MA photons: they come from couplings, a Green's function or a "
            "spectral density alone. photons() gives the total. For the split, import the BA and MA fields."
        )
    return bath.family_names


def destinations(bath: Bath) -> list[str]:
    if bath.families != FAMILIES:
        raise ValueError(
            "Where the light ends up is undefined for one family alone, which is no complete field. "
            'Find the modes with families=("BA", "MA").'
        )
    if not bath.destination_names:
        raise ValueError(
            "These modes do not know where the light ends up: their data hold no geometry. "
            "photons() gives the total. For the split, describe the structure as a Stack or a Scene."
        )
    return bath.destination_names
