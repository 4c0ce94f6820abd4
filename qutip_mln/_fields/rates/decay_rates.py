"""Decay rates in the Markov limit."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..._memory import require_memory
from ..._numerics.factors import outer
from ..._progress import ProgressBar, reported
from ..._summary import LabUnits, Summarised
from ..emitter import Emitter
from ..interface import Settings, Structure, check_frequencies
from ..respond import respond


@dataclass(frozen=True, eq=False, repr=False)
class DecayRates(Summarised):
    """Rates Γ[j, k], or Γ[j] without pairs, with a leading axis for an array of frequencies.

    Emitters with amplitudes c lose population at the rate c†Γc. The matrices are Hermitian, and real
    arrays where they have no imaginary part.

    Attributes
    ----------
    frequency : float or ndarray
    total : ndarray
        Γ = 2πJ.
    mesh_error : float
        Estimated relative error of the finite elements.
    solver : str
        What solved the structure: for a `Scene`, "layers", "axial" or "full".
    """

    frequency: Array
    total: Array
    mesh_error: float
    _radiated: dict[str, Array] = field(default_factory=dict)
    _absorbed: dict[str, Array] = field(default_factory=dict)
    solver: str = "unknown"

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
        """The parts by name.

        In 1D they are "left", "right", "slab 0", ... In 3D they are "radiated", or with slabs "up", "down"
        and "guided"; then "object 0", ... by place in the list. A lossy host medium is "background".
        """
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
        return _rates(places.values(), self.total.shape, self._has_pairs)

    @property
    def _has_pairs(self) -> bool:
        return self.total.ndim - np.ndim(self.frequency) == 2

    def _describe(self, show: LabUnits) -> str:
        own = np.diagonal(self.total, axis1=-2, axis2=-1).real if self._has_pairs else self.total
        return (
            f"DecayRates({own.shape[-1]} emitter(s) at {np.size(self.frequency)} frequency(ies), own rates "
            f"{own.min() / show.rate.factor:.6g} to {show.rate(own.max())}, solver {self.solver}, "
            f"mesh error {self.mesh_error:.1g})"
        )


def _rates(couplings: Iterable[Array], shape: tuple[int, ...], pairs: bool) -> Array:
    if not pairs:
        own = (2 * np.pi * (np.abs(part) ** 2).sum(axis=2).reshape(shape) for part in couplings)
        return sum(own, np.zeros(shape))
    rates = sum((2 * np.pi * outer(part).reshape(shape) for part in couplings), np.zeros(shape))
    size = np.abs(rates).max(axis=(-2, -1), keepdims=True)
    return rates.real if (np.abs(rates.imag) <= 1e-10 * size).all() else rates


@reported("finding the decay rates")
def decay_rates(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    frequency: ArrayLike,
    *,
    pairs: bool = True,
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
    pairs : bool
        With False each emitter is taken alone, as in a scan of the rate against height or position, and
        several may share a point. Flat layers then compute no pair.
    tol, executor, cache, progress_bar
        As in `find_modes`.

    Returns
    -------
    DecayRates
        Its arrays are [j, k], or [j] without pairs, with a leading axis for an array of frequencies.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> rates = mln.decay_rates(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.1)], 50.0)
    >>> print(rates.total.round(6))
    [[0.5]]
    """
    settings = Settings(tol, executor, cache, progress_bar, shared_points=not pairs)
    response, emitters = respond(structure, emitters, settings)
    frequencies = check_frequencies(structure, frequency)
    shape = (*np.shape(frequency), *[len(emitters)] * (2 if pairs else 1))
    what = f"The rates of {len(emitters):,} emitters at {len(frequencies):,} frequencies"
    require_memory(
        100.0 * np.prod(shape, dtype=float), what, "Ask for fewer, or for a scan pass pairs=False."
    )
    response.prepare_at(frequencies)
    radiated, absorbed = (response.emission if pairs else response.emission_alone)(frequencies)
    parts = radiated | absorbed or response.sample(frequencies).couplings
    total, frequency = _rates(parts.values(), shape, pairs), frequencies.reshape(np.shape(frequency))[()]
    return DecayRates(frequency, total, response.rate_error(), radiated, absorbed, response.solver)
