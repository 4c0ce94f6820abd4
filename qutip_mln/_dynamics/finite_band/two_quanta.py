"""Observables of two quanta, without the two-photon amplitudes.

Taking one quantum out of Ψ(t) leaves a state of one quantum, Σ amplitudes[n, k]·U(τ_n) e_k: a sum over
the ages τ_n since emitter k launched it. Two such states overlap through U_kl(τ' − τ), and a Fourier
series of U makes that one sum over frequencies.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..._baths.discrete.discrete_bath import DiscreteBath
from ..._baths.field_operators import FieldOperators
from ..._checks import Array
from ..._numerics.exponentials import ExponentialSum, blocks
from ..._numerics.fourier import FourierWindow, Transform
from ..._numerics.gridding import real_product
from ..._numerics.quadrature import interpolation
from ..._progress import ProgressBar, track
from ..sector import BandSector, integrate_band_flux
from .volterra import NODES, Volterra


class Overlaps:
    """The Fourier series of U, which all initial states share."""

    def __init__(self, volterra: Volterra) -> None:
        self.volterra = volterra
        self.reach = (volterra.panels + 1) * volterra.step
        self.window = FourierWindow(volterra.radius, -self.reach, self.reach)
        self.transform = Transform(self.window, volterra.nodes)
        self._series = self.window.series(volterra.propagator(self.window.times)).transpose(0, 2, 1).copy()

    def duals(self, spectra: Array) -> Array:
        """⟨χ_p|χ_q⟩ = Σ conj(spectra[a, p, k])·duals[a, q, k]."""
        return spectra @ self._series

    def response(self, probes: FieldOperators) -> ExponentialSum:
        """P·U(t) e_k with weights [l, probe, k]."""
        return probes.response(self.volterra.propagator, self.reach)


class TwoQuanta(BandSector):
    def __init__(self, overlaps: Overlaps, start: Array, progress_bar: ProgressBar) -> None:
        """`start`[j, k] is symmetric, and holds the amplitude for emitters j and k to be excited."""
        self.start, self._overlaps, self._grid = start, overlaps, overlaps.volterra
        self._progress_bar = progress_bar
        self._forces = np.ascontiguousarray(self._grid.solve(start).transpose(1, 0, 2))

    def emitter_moments(self, times: Array, partner: Array) -> tuple[Array, Array]:
        """Ψ[t, j, k], and overlaps [t, m, n] = ⟨χ_n|χ_m⟩ of χ_0 = U(t)·`partner` and χ_(j+1) = σ−_j Ψ."""
        count, values = self._grid.emitters, self._grid.values
        pairs = np.empty((len(times), count, count), complex)
        grams = np.empty((len(times), count + 1, count + 1), complex)
        columns = values.transpose(0, 2, 1).reshape(-1, count)
        spectra = np.zeros((len(self._overlaps.window.frequencies), count + 1, count), complex)
        for index, time in enumerate(self._track(times)):
            amplitudes = self._amplitudes(time, values)
            pairs[index] = _rows(amplitudes) @ columns[: len(amplitudes) * count]
            spectra[:, 1:] = self._overlaps.transform.to_frequencies(amplitudes)
            if partner.any():
                spectra[:, 0] = np.outer(np.exp(-1j * time * self._overlaps.window.frequencies), partner)
            grams[index] = _rows(self._overlaps.duals(spectra)) @ _rows(spectra).conj().T
        return pairs, grams

    def intensity(self, groups: Iterable[FieldOperators], times: Array) -> Array:
        columns = []
        for group in groups:
            for part in blocks(len(group.instant), 8 * self._grid.values[:, 0].size):
                probes = self._probes(group.part(part))
                spectra = (self._spectra(time, probes) for time in self._track(times))
                columns.append([_paired(s, self._overlaps.duals(s)).real for s in spectra])
        return np.maximum(np.hstack(columns), 0)

    def photons(self, baths: list[DiscreteBath], times: Array) -> Array:
        fields = np.stack([self._probes(FieldOperators.of(bath.kernel())) for bath in baths], axis=1)
        return integrate_band_flux(partial(self._flux, fields), times, self._grid.radius)

    def _flux(self, fields: Array, times: Array) -> Array:
        """2 Im Σ_j ⟨F_j† σ−_j⟩, where `fields`[n, bath, j, k] belong to F_j = Σ_l g_jl b_l."""
        probes = np.concatenate([self._grid.values[:, None], fields], axis=1)
        flux = np.empty((len(times), fields.shape[1]))
        for row, time in zip(flux, self._track(times)):
            spectra = self._spectra(time, probes.reshape(len(probes), -1, self._grid.emitters))
            spectra = spectra.reshape(-1, *probes.shape[1:])
            duals = self._overlaps.duals(spectra[:, 0])
            row[:] = -2 * np.einsum("abjk,ajk->b", spectra[:, 1:], duals.conj()).imag
        return flux

    def coherence(self, first: FieldOperators, second: FieldOperators, time: float, delays: Array) -> Array:
        earlier, probes = self._spectra(time, self._probes(first)), self._probes(second)
        frequencies = self._overlaps.window.frequencies[:, None, None]
        later = (self._overlaps.duals(self._spectra(time + delay, probes)) for delay in self._track(delays))
        return np.array(
            [np.vdot(earlier * np.exp(-1j * frequencies * delay), d) for d, delay in zip(later, delays)]
        )

    def coincidence(self, first: FieldOperators, second: FieldOperators, time: float, delays: Array) -> Array:
        window = self._overlaps.window
        detector = window.series(self._overlaps.response(second)(window.times))
        weights = detector @ self._spectra(time, self._probes(first)).transpose(0, 2, 1)
        return (np.abs(ExponentialSum(window.frequencies, weights)(delays)) ** 2).sum(axis=(1, 2))

    def _track(self, times: Array) -> Iterable[float]:
        return track(times.tolist(), len(times), self._progress_bar)

    def _probes(self, probes: FieldOperators) -> Array:
        return self._overlaps.response(probes)(self._grid.nodes)

    def _spectra(self, time: float, probes: Array) -> Array:
        return self._overlaps.transform.to_frequencies(self._amplitudes(time, probes))

    def _amplitudes(self, time: float, probes: Array) -> Array:
        """[n, probe, k] of the state P·Ψ(t), from `probes`[n, probe, k] = P·U(τ_n) e_k.

            P·Ψ(t) = Σ_k [ (P·U(t) Ψ₀)_k · u_k(t) + ∫₀ᵗ f_k(t − τ)·P·U(τ) e_k · u_k(τ) dτ ].

        The ages τ keep the Gauss nodes for every t, so f is interpolated to t − τ.
        """
        grid = self._grid
        whole = min(int(time / grid.step), grid.panels - 1)
        rest, x = time / grid.step - whole, grid.unit_nodes
        wrapped = x > rest
        matrices = interpolation(2 * np.concatenate([rest - x + wrapped, rest * x, [rest]]) - 1, NODES)
        shifted, inner, end = matrices[:NODES], matrices[NODES:-1], matrices[-1:]
        split = whole * NODES
        amplitudes = np.empty((split + NODES, *probes.shape[1:]), complex)

        forces = real_product(shifted * grid.weights[:, None], self._forces[:, : whole + 1])[:, ::-1]
        by_age = np.where(wrapped[:, None, None], forces[:, 1:], forces[:, :-1]).transpose(1, 0, 2)
        np.multiply(probes[:split], by_age.reshape(split, 1, grid.emitters), out=amplitudes[:split])

        # The oldest ages fill part of a panel. Their own Gauss rule, and Ψ₀ at age t, move onto its nodes.
        oldest = probes[split : split + NODES]
        forces = real_product(inner[::-1] * (rest * grid.weights[:, None]), self._forces[:, 0])
        amplitudes[split:] = real_product(inner.T, real_product(inner, oldest) * forces[:, None])
        amplitudes[split:] += end[0, :, None, None] * (real_product(end, oldest) @ self.start)
        return amplitudes


def _rows(values: Array) -> Array:
    """[a, p, k] as [p, a·k]."""
    return values.transpose(1, 0, 2).reshape(values.shape[1], -1)


def _paired(spectra: Array, duals: Array) -> Array:
    return np.einsum("apk,apk->p", spectra.conj(), duals)
