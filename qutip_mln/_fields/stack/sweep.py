"""Carry a solution of the 1D wave equation across a row of segments.

Segment n maps (u, flux) at node n to node n + 1 by a 2×2 matrix times exp(growth). The size of the
solution is kept apart as a logarithm, so that no thickness of metal overflows.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array

# Multiplying neighbours first doubles the arithmetic and halves the steps of the Python loop. That pays
# for long rows at few frequencies.
_LONG_ROW, _FEW_FREQUENCIES = 32, 128


class Wave(NamedTuple):
    """A solution at some points, as [point, w]: the field is u·exp(level) and its slope flux·exp(level)."""

    u: Array
    flux: Array
    level: Array

    def at(self, index: Array | int | slice) -> "Wave":
        return Wave(self.u[index], self.flux[index], self.level[index])


def sweep(first: Wave, matrices: Array, growth: Array, wavenumber: Array) -> Wave:
    """The wave at every node, from the `first` and the matrices' entries as [4, segment, w].

    `wavenumber` [w] is any typical ratio of flux to field.
    """
    count, width = growth.shape
    wave = Wave(*(np.empty((count + 1, width), kind) for kind in (complex, complex, float)))
    if count < _LONG_ROW or width > _FEW_FREQUENCIES:
        wave.u[0], wave.flux[0], wave.level[0] = first
        for n in range(count):
            step = _step(wave.at(n), matrices[:, n], growth[n], wavenumber)
            wave.u[n + 1], wave.flux[n + 1], wave.level[n + 1] = step
        return wave
    (a, b, c, d), (e, f, g, h) = matrices[:, 1::2], matrices[:, :-1:2]
    pairs = np.array([a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h])
    norms = (
        np.abs(pairs[0]) + np.abs(pairs[1]) * wavenumber + np.abs(pairs[2]) / wavenumber + np.abs(pairs[3])
    )
    even = sweep(first, pairs / norms, growth[1::2] + growth[:-1:2] + np.log(norms), wavenumber)
    odd = _step(even.at(slice((count + 1) // 2)), matrices[:, ::2], growth[::2], wavenumber)
    for whole, at_even, at_odd in zip(wave, even, odd):
        whole[::2], whole[1::2] = at_even, at_odd
    return wave


def _step(wave: Wave, matrix: Array, growth: Array, wavenumber: Array) -> Wave:
    u, flux = matrix[0] * wave.u + matrix[1] * wave.flux, matrix[2] * wave.u + matrix[3] * wave.flux
    norm = np.abs(u) + np.abs(flux) / wavenumber
    inverse = 1 / norm
    return Wave(u * inverse, flux * inverse, wave.level + (growth + np.log(norm)))
