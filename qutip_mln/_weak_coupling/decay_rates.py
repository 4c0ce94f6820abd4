"""Decay rates in the Markov limit."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._electrodynamics.emitter import Emitter
from .._electrodynamics.interface import Settings, Structure, check_frequencies, respond
from .._numerics.factors import outer
from .._progress import ProgressBar


@dataclass(frozen=True, eq=False, repr=False)
class DecayRates:
    """Rates Γ[j, k], with a leading axis for an array of frequencies.

    Emitters with amplitudes c lose population at the rate c†Γc. The matrices are Hermitian, and real
    arrays where they have no imaginary part.

    Attributes
    ----------
    frequency : float or ndarray
    total : ndarray
        Γ = 2πJ.
    mesh_error : float
        Estimated relative error of the finite elements.
    """

    frequency: Array
    total: Array
    mesh_error: float
    _radiated: dict[str, Array] = field(default_factory=dict)
    _absorbed: dict[str, Array] = field(default_factory=dict)

    @property
    def radiative(self) -> Array:
        """The part that leaves to infinity."""
        return self._add(self._radiated)

    @property
    def absorbed(self) -> Array:
        """The part that heats the matter."""
        return self._add(self._absorbed)

    @property
    def by_destination(self) -> dict[str, Array]:
        """The parts by name: "left", "right", "slab 0", ... in 1D; "radiated", "object 0", ... in 3D."""
        self._require_split()
        places = self._radiated | self._absorbed
        return {name: self._add({name: couplings}) for name, couplings in places.items()}

    def _require_split(self) -> None:
        if not self._radiated and not self._absorbed:
            raise ValueError(
                "These data hold the total rate alone and cannot tell radiation from absorption. "
                "Import the BA and MA fields to get the split."
            )

    def _add(self, places: dict[str, Array]) -> Array:
        self._require_split()
        return _rates(places.values(), self.total.shape)

    def __repr__(self) -> str:
        own = np.diagonal(self.total, axis1=-2, axis2=-1).real
        return (
            f"DecayRates({own.shape[-1]} emitter(s) at {np.size(self.frequency)} frequency(ies), "
            f"own rates {own.min():.6g} to {own.max():.6g}, mesh error {self.mesh_error:.1g})"
        )


def _rates(couplings: Iterable[Array], shape: tuple[int, ...]) -> Array:
    rates = sum((2 * np.pi * outer(part).reshape(shape) for part in couplings), np.zeros(shape))
    size = np.abs(rates).max(axis=(-2, -1), keepdims=True)
    return rates.real if (np.abs(rates.imag) <= 1e-10 * size).all() else rates


def decay_rates(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    frequency: ArrayLike,
    *,
    tol: float = 1e-6,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress_bar: ProgressBar = "auto",
) -> DecayRates:
    """Golden-rule rates Γ_jk = 2ω² d_j·Im G(r_j, r_k, ω)·d*_k, split by where the energy goes.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
        Their own frequencies play no part.
    frequency : float or 1D array
    tol, executor, cache, progress_bar
        As in `find_modes`.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> rates = mln.decay_rates(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.1)], 50.0)
    >>> print(rates.total.round(6))
    [[0.5]]
    """
    response, emitters = respond(structure, emitters, Settings(tol, executor, cache, progress_bar))
    frequencies = check_frequencies(structure, frequency)
    response.prepare_at(frequencies)
    radiated, absorbed = response.emission(frequencies)
    parts = radiated | absorbed or response.sample(frequencies).couplings
    total = _rates(parts.values(), (*np.shape(frequency), len(emitters), len(emitters)))
    return DecayRates(
        frequencies.reshape(np.shape(frequency))[()], total, response.mesh_error(), radiated, absorbed
    )
