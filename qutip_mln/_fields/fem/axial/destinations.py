"""Where the light ends.

The bodies' loss and the far field are integrals of |E|². One place may take the rest of Im Σ: the lossy layer
next to the bodies, or with lossless layers the guided modes.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._errors import warn_accuracy
from ...._numerics.factors import adjoint, outer
from ...._numerics.quadrature import wave_degree
from ...background.layers import RADIATED, by_lossy_layers, hidden_destination, layer_distances, transparent
from .excitation import Excitation
from .radiation import powers
from .reduced import OrderModel, Solved

_NEAREST = 0.04  # of the bodies' size. A layer that is nearer needs more rings than there are


class Balance(NamedTuple):
    """For unit dipoles, each as [w, j, k]."""

    energy: Array
    radiated: dict[str, Array]
    absorbed: dict[str, Array]

    @staticmethod
    def joined(parts: list["Balance"], order: Array | slice = slice(None)) -> "Balance":
        """Of several sets of frequencies."""

        def join(groups: list[dict[str, Array]]) -> dict[str, Array]:
            return {
                name: np.concatenate([each.get(name, 0 * part.energy) for each, part in zip(groups, parts)])[
                    order
                ]
                for name in dict.fromkeys(name for each in groups for name in each)
            }

        energy = np.concatenate([part.energy for part in parts])[order]
        return Balance(
            energy, join([part.radiated for part in parts]), join([part.absorbed for part in parts])
        )


def self_energy(excitation: Excitation, solved: Solved, frequencies: Array) -> Array:
    """Σ[w, j, k] from the field at the emitters."""
    parts = (model.ring_sources.between_emitters(model.reaction(frequencies, x)) for model, x in solved)
    return excitation.self_energy(frequencies) - sum(parts) / excitation.section.unit**3


def all_escapes(excitation: Excitation, frequencies: Array) -> Array:
    """Whether [w] all light that the bodies spare reaches the far field, and through no narrow line."""
    eps = excitation.section.background.layers.permittivities(frequencies)
    return transparent(eps).all(axis=1) & (eps.shape[1] < 3)


def balance(
    excitation: Excitation, solved: Solved, frequencies: Array, incoming: bool = False, by_layer: bool = False
) -> Balance:
    """J by place, of the light that leaves, or of the modes that come in from there.

    Unless `by_layer`, one lossy layer stands for all of them.
    """
    section = excitation.section
    layers = section.background.layers
    eps = layers.permittivities(frequencies)
    groups, lossy = zip(*by_lossy_layers(eps))
    if len(groups) > 1:
        balances = [
            balance(
                excitation, [(model, x[some]) for model, x in solved], frequencies[some], incoming, by_layer
            )
            for some in groups
        ]
        return Balance.joined(balances, np.argsort(np.concatenate(groups)))
    energy = self_energy(excitation, solved, frequencies)
    distances = layer_distances(section.interfaces, *section.bounds[:, 1])
    nearest = lossy[0][np.argsort(distances[lossy[0]], kind="stable")]
    others = nearest[1:] if by_layer else nearest[:0]
    clear = others[distances[others] > _NEAREST]
    touching = np.setdiff1d(np.append(nearest[:1], others), clear)

    names = ["up", "down"] if len(section.interfaces) else ["radiated"] * 2
    places = {name: np.zeros_like(energy) for name in names + ["guided"] * bool(len(section.interfaces))}
    count = len(places)
    places |= {f"object {k}": np.zeros_like(energy) for k in range(len(section.objects))}
    if any(layers.places[layer] is None for layer in nearest):
        places["background"] = np.zeros_like(energy)
    closed = all_escapes(excitation, frequencies)
    shares = np.zeros((len(touching), len(frequencies)))
    for model, x in solved:
        parts = {
            f"object {k}": model.loss(frequencies, x, model.elements.mesh.regions[:, 0] == k) / np.pi
            for k in section.outlines
        }
        if radiates(model, frequencies) or len(clear):
            sent = powers(model, frequencies, x, clear, distances[clear].min(initial=np.inf))
            # By reciprocity the sum is real. The mesh's error there would set emission and absorption apart.
            sent[closed, 0] -= 1j * (sum(parts.values()) + sent.sum(axis=1)).imag[closed]
            for name, part in zip([*names, *map(layers.name, clear)], sent.swapaxes(0, 1)):
                parts[name] = parts.get(name, 0) + part
        for name, part in parts.items():
            part = model.ring_sources.between_emitters(part.conj() if incoming else part) / section.unit**3
            places[name] += part
        for share, layer in zip(shares, touching) if len(touching) > 1 else ():
            loss = model.loss(frequencies, x, model.slab_regions(layer))
            share += np.einsum("wjj->w", model.ring_sources.between_emitters(loss)).real

    outside = np.flatnonzero(section.outside)
    if len(outside):
        bare = excitation.references[section.reference_of[outside[0]]]
        if incoming:
            # With lossless layers this holds the guided modes too, and the rest makes up for that.
            known = {names[0]: bare.sample(frequencies).couplings["BA"]}
        else:
            known = {name: part for each in bare.emission(frequencies) for name, part in each.items()}
        for name in known.keys() & {*names, *map(layers.name, clear)}:
            places[name][:, outside[:, None], outside] += outer(known[name])
    rest = (adjoint(energy) - energy) / (2j * np.pi) - sum(places.values())
    energy[closed] += 1j * np.pi * rest[closed]
    rest[closed] = 0
    if len(touching) > 1:
        _warn_of_split([layers.name(layer) for layer in touching])
    for layer, share in zip(touching, shares / shares.sum(axis=0) if len(touching) > 1 else 1 + shares):
        places[layers.name(layer)] += share[:, None, None] * rest
    if not len(nearest) and len(section.interfaces):
        takers = hidden_destination(eps)
        for n, name in enumerate(RADIATED):
            places[name] += rest * (takers == n)[:, None, None]
    items = list(places.items())
    return Balance(energy, dict(items[:count]), dict(items[count:]))


def radiates(model: OrderModel, frequencies: Array) -> bool:
    """High orders hold near fields alone."""
    section = model.section
    indices = np.sqrt(np.abs(section.background.layers.permittivities(frequencies)[:, [0, -1]].real.clip(0)))
    phase = (indices * frequencies[:, None]).max() * section.unit * section.bounds[1, 0]
    return model.order.m <= 1 + wave_degree(phase, 1e-9)


def _warn_of_split(names: list[str]) -> None:
    warn_accuracy(
        f"The lossy slabs {' and '.join(names)} all touch the objects, or almost. Their loss is right as a "
        "sum, but is divided as it is near the objects, which may differ for the waves that they guide away."
    )
