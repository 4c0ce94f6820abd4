"""The channels that photons are counted in."""

from .._baths.modes import Modes
from .._fields.interface import FAMILIES


def families(modes: Modes) -> list[str]:
    if not modes._family_names:
        raise ValueError(
            "These modes cannot tell BA from MA photons: they come from couplings, a Green's function or a "
            "spectral density alone. photons() gives the total. For the split, import the BA and MA fields."
        )
    return modes._family_names


def destinations(modes: Modes) -> list[str]:
    if modes.families != FAMILIES:
        raise ValueError(
            "Where the light ends up is undefined for one family alone, which is no complete field. "
            'Find the modes with families=("BA", "MA").'
        )
    if not modes._destination_names:
        raise ValueError(
            "These modes do not know where the light ends up: their data hold no geometry. "
            "photons() gives the total. For the split, describe the structure as a Stack or a Scene."
        )
    return modes._destination_names
