"""Number the ways to put n quanta on a row of sites, on whole arrays at once.

A pattern is a rising row of site indices, with repeats for photons and without for emitters. Its rank in
colexicographic order is a sum of binomials, one for each quantum.
"""

from math import comb

import numpy as np

from .._checks import Array


class Patterns:
    def __init__(self, sites: int, *, repeats: bool) -> None:
        self.sites, self.repeats = sites, repeats

    def count(self, quanta: int) -> int:
        return comb(self.sites + quanta - 1, quanta) if self.repeats and quanta else comb(self.sites, quanta)

    def _below(self, quanta: int) -> Array:
        """[n, site]: how many patterns of n quanta lie wholly below a site."""
        table = np.zeros((quanta + 1, self.sites + 1), np.int64)
        table[0] = 1
        for n in range(1, quanta + 1):
            np.cumsum(table[n - 1, 1:] if self.repeats else table[n - 1, :-1], out=table[n, 1:])
        return table

    def all(self, quanta: int) -> Array:
        """Every pattern as [rank, quantum]."""
        below = self._below(quanta)
        patterns = np.zeros((1, 0), np.int32)
        for n in range(1, quanta + 1):
            last = np.repeat(np.arange(self.sites, dtype=np.int32), np.diff(below[n]))
            patterns = np.column_stack([patterns[np.arange(len(last)) - below[n, last]], last])
        return patterns

    def rank(self, patterns: Array) -> Array:
        quanta = patterns.shape[1]
        return self._below(quanta)[np.arange(1, quanta + 1), patterns].sum(axis=1)

    def raising(self, quanta: int) -> tuple[Array, Array]:
        """For each [pattern, site], the rank with one more quantum there, and the matrix element.

        The element is zero, and the rank meaningless, where an emitter is already excited.
        """
        patterns, below = self.all(quanta), self._below(quanta + 1)
        sites = np.arange(self.sites)
        shape = (len(patterns), self.sites)
        ranks, place, present = np.zeros(shape, np.int64), np.ones(shape, np.int16), np.zeros(shape, np.int16)
        for n, column in enumerate(patterns.T[:, :, None], 1):
            stays = column <= sites
            ranks += np.where(stays, below[n, column], below[n + 1, column])
            place += stays
            present += column == sites
        ranks += below[place, sites]
        if self.repeats:
            return ranks, np.sqrt(present + 1.0)
        return np.where(present, 0, ranks), 1.0 - present
