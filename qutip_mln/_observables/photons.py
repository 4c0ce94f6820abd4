"""Photons by family, by destination and by frequency."""

import numpy as np

from .._checks import Array
from .._electrodynamics.interface import FAMILIES
from .._modes.discrete_bath import DiscreteBath
from .._modes.modes import Modes
from .._numerics.exponentials import blocks
from .._solvers.evolution import Evolution


def families(modes: Modes) -> dict[str, DiscreteBath]:
    if not modes._by_family:
        raise ValueError(
            "These modes cannot tell BA from MA photons: they come from couplings, a Green's function or a "
            "spectral density alone. photons() gives the total. For the split, import the BA and MA fields."
        )
    return modes._by_family


def destinations(modes: Modes) -> dict[str, DiscreteBath]:
    if modes.families != FAMILIES:
        raise ValueError(
            "Where the light ends up is undefined for one family alone, which is no complete field. "
            'Find the modes with families=("BA", "MA").'
        )
    if not modes._by_destination:
        raise ValueError(
            "These modes do not know where the light ends up: their data hold no geometry. "
            "photons() gives the total. For the split, describe the structure as a Stack or a Scene."
        )
    return modes._by_destination


def photon_numbers(evolution: Evolution, baths: dict[str, DiscreteBath]) -> dict[str, Array]:
    numbers = {name: np.zeros(len(evolution.times)) for name in baths}
    bright = {name: evolution.centred_bath(bath) for name, bath in baths.items() if len(bath.detunings)}
    for sector in evolution.sectors if bright else []:
        for name, column in zip(bright, sector.photons(list(bright.values()), evolution.times).T):
            numbers[name] += np.maximum(column, 0)
    return numbers


def spectrum(evolution: Evolution, frequencies: Array, time: float, name: str | None) -> Array:
    modes = evolution.model.modes
    if name is not None:
        modes._channels_with(name)
    detunings = modes._detunings_in_band(frequencies)
    couplings = modes._coupling_densities(detunings, name)
    count, emitters, rank = couplings.shape
    bath = DiscreteBath(
        np.repeat(detunings - evolution.centre, rank), couplings.transpose(1, 0, 2).reshape(emitters, -1)
    )
    numbers = np.zeros(count * rank)
    for part in blocks(len(numbers), len(modes) + 1):
        for sector in evolution.sectors:
            numbers[part] += sector.occupations(bath.part(part), np.array([time]))[0]
    return numbers.reshape(count, rank).sum(axis=1)
