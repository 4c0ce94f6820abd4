"""The light at a port in the steady state ρ, by the quantum regression theorem. With δb = b − ⟨b⟩,

    g2(τ) = tr[b†b·exp(𝓛τ)(b·ρ·b†)] / ⟨b†b⟩²,    S(ν) = Re tr[δb†·(iν − 𝓛)⁻¹(δb·ρ)] / π.

A = −𝓛 + |0⟩⟨0|·tr is regular, gives ρ = A⁻¹|0⟩⟨0|, and is −𝓛 on traceless matrices. Arnoldi's method on A⁻¹
then gives all frequencies from one factorisation. Rates and fluxes are scaled to one, since in laboratory
units they lie below the tolerances of QuTiP's solvers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .. import _checks
from .._checks import Array
from .._emitter_states.qobj import as_sparse
from .._error_of import HasErrors
from .._errors import ConvergenceError, quietly
from .._numerics.factors import hermitian_part
from .._progress import reported
from .._summary import LabUnits, Summarised
from .cutoffs import Converged, Cutoffs, OneCutoff

_SINGULAR, _DARK = 1e-14, 1e-13
"""A pivot over the largest one, and a flux over the sum of the terms that cancel in it."""
_SPECTRUM_ERROR, _MOST_VECTORS, _REFINEMENTS = 1e-6, 640, 6


class SteadyLight(Summarised, HasErrors):
    """What `PseudomodeModel.steady_light` returns. `error_of` gives the error of each quantity.

    Attributes
    ----------
    state : Qobj
        The model's steady state, at the model's own cutoff.
    flux : float
        Photons per unit time.
    coherent_flux : float
        The part of `flux` at the laser's own frequency, ``|⟨b⟩|²``.
    """

    _MEASURED = ("flux", "coherent_flux", "g2", "spectrum")

    def __init__(self, cutoffs: Cutoffs) -> None:
        self._cutoffs, self.state = cutoffs, cutoffs.first.state
        fluxes = self._converged("flux", lambda light: np.array([light.flux, light.coherent_flux]))
        self.flux, self.coherent_flux = fluxes.values.tolist()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_cutoffs" not in state:  # The second release kept one cutoff, and no model.
            light = Stationary.__new__(Stationary)
            vars(light).update(state)
            state = state | {"_cutoffs": OneCutoff(light)}
        vars(self).update(state)

    def _converged(self, name: str, observe: Callable[["Stationary"], Any]) -> Converged:
        if name == "g2":
            return self._cutoffs.converge(name, observe, scale=1.0, least=2)
        rounding = self._cutoffs.first.rounding * name.endswith("flux")
        return self._cutoffs.converge(f"the {name}", observe, rounding=rounding)

    def _measure(self, name: str, observe: Callable[[Any], Any]) -> float:
        with quietly():
            found = self._converged(name, observe)
            shown = getattr(self, name) if name.endswith("flux") else found.values
            return self._cutoffs.error(found, observe) + np.abs(shown - found.values).max()

    @reported("following the coincidences")
    def g2(self, taus: ArrayLike) -> Array:
        """The normalised coincidences at these delays, in their shape."""
        return self._converged("g2", lambda light: light.g2(taus)).values

    @reported("finding the spectrum")
    def spectrum(self, frequencies: ArrayLike) -> Array:
        """The incoherent flux per unit of angular frequency, at frequencies in the lab frame, in their shape.

        Its integral is ``flux - coherent_flux``.
        """
        return self._converged("spectrum", lambda light: light.spectrum(frequencies)).values

    def _describe(self, show: LabUnits) -> str:
        if not self.flux:
            return "SteadyLight(no light)"
        return (
            f"SteadyLight(one photon in a time of {show.time(1 / self.flux)}, coherent fraction "
            f"{self.coherent_flux / self.flux:.4f})"
        )


class Stationary:
    """The same at one cutoff."""

    blocked = 0.0

    def __init__(self, liouvillian: qutip.Qobj, light: qutip.Qobj, frame: float, holds_pairs: bool) -> None:
        self._holds_pairs = holds_pairs
        matrix, size = as_sparse(liouvillian), light.shape[0]
        self._unit, self._frame, self._light = abs(matrix).max() or 1.0, frame, light.full()
        self._matrix = matrix / self._unit
        places = np.zeros(size, int), np.arange(size) * (size + 1)
        regular = sparse.csc_array(sparse.coo_array((np.ones(size), places), matrix.shape) - self._matrix)
        # SuperLU in SciPy 1.11.1 takes no other indices.
        indices, starts = regular.indices.astype(np.intc), regular.indptr.astype(np.intc)
        self._regular = sparse.csc_array((regular.data, indices, starts), regular.shape)
        try:
            factor = splu(self._regular)
            pivots = np.abs(factor.U.diagonal())
        except RuntimeError:
            pivots = np.zeros(1)
        if pivots.min() <= _SINGULAR * pivots.max():
            raise ValueError(
                "The model has more than one steady state, as with a dark state or a lossless structure. Add "
                "a little decay or dephasing as c_ops, or evolve your initial state with qutip.mesolve."
            )
        # Under a weak laser, pairs of photons are rarer than rounding errors. Refinement recovers them.
        ground, stacked = np.eye(size**2, 1)[:, 0], np.zeros(size**2, complex)
        for _ in range(_REFINEMENTS):
            stacked += factor.solve(ground - self._regular @ stacked)
        self._rho = hermitian_part(stacked.reshape(size, size).T)
        self.state = qutip.Qobj(self._rho, dims=light.dims, isherm=True)
        self.flux = max(float(np.vdot(self._light, self._light @ self._rho).real), 0.0)
        self._amplitude = np.trace(self._light @ self._rho)
        self.coherent_flux = float(abs(self._amplitude) ** 2)

    @property
    def rounding(self) -> float:
        """Of the flux."""
        return _DARK * float(np.vdot(np.abs(self._light), np.abs(self._light) @ np.abs(self._rho)))

    def g2(self, taus: ArrayLike) -> Array:
        if not self._holds_pairs:
            raise ValueError("g2 counts pairs of photons, and the modes hold only one. Use with_photons(2).")
        b, size = self._light, len(self._light)
        if self.flux <= self.rounding:
            raise ValueError("g2 is undefined, as no light leaves through this port. Add or detune a laser.")
        delays, order = np.unique(
            np.append(0, np.abs(_checks.finite_vector("taus", taus))), return_inverse=True
        )
        counter, after = b.conj().T @ b / self.flux, b @ self._rho @ b.conj().T / self.flux
        result = qutip.mesolve(
            qutip.Qobj(sparse.csr_matrix(self._matrix), dims=[[[size]] * 2] * 2),
            qutip.Qobj(after),
            delays * self._unit,
            e_ops=[lambda _, state: np.vdot(counter, state.full()).real],
            options={"atol": 1e-7 / np.abs(counter).max(), "rtol": 1e-8, "nsteps": 10**9},
        )
        return np.maximum(result.expect[0], 0)[order[1:]].reshape(np.shape(taus))[()]

    def spectrum(self, frequencies: ArrayLike) -> Array:
        shifts = 1j * (_checks.finite_vector("frequencies", frequencies) - self._frame) / self._unit
        change, solve = self._light - self._amplitude * np.eye(len(self._light)), splu(self._regular).solve
        start = solve((change @ self._rho).ravel("F"))
        length, most = np.linalg.norm(start), min(len(start), _MOST_VECTORS)
        if not length:
            return np.zeros(np.shape(frequencies))[()]
        basis, hessenberg = [start / length], np.zeros((most + 1, most), complex)
        values = np.full(len(shifts), np.inf)
        for count in range(1, most + 1):
            vector, known = solve(basis[-1]), np.array(basis)
            for _ in range(2):
                overlaps = (known @ vector.conj()).conj()
                hessenberg[:count, count - 1] += overlaps
                vector = vector - overlaps @ known
            hessenberg[count, count - 1] = rest = np.linalg.norm(vector)
            whole = rest < 1e-13 * np.abs(hessenberg[:count, count - 1]).max() or count == len(start)
            if whole or count % 20 == 0:
                previous, row = values, length * known @ change.ravel("F").conj()
                values = _resolve(row, hessenberg[:count, :count], shifts).real / (np.pi * self._unit)
                if whole or np.abs(values - previous).max() <= _SPECTRUM_ERROR * np.abs(values).max():
                    return np.maximum(values, 0).reshape(np.shape(frequencies))[()]
            basis.append(vector / rest)
        raise ConvergenceError("The spectrum holds too many lines. Ask for a narrower range of frequencies.")


def _resolve(row: Array, matrix: Array, shifts: Array) -> Array:
    """row·(1 + shift·matrix)⁻¹·e₀ for each shift, by back substitution on the Schur form."""
    triangle, vectors = linalg.schur(matrix, "complex")
    solution = np.zeros((len(matrix), len(shifts)), complex)
    for n in reversed(range(len(matrix))):
        solution[n] = (vectors[0, n].conj() - shifts * (triangle[n] @ solution)) / (
            1 + shifts * triangle[n, n]
        )
    return row @ vectors @ solution
