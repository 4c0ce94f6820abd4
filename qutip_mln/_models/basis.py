"""The basis of states with a fixed number of quanta.

A sector is a row of blocks, from most to fewest excited emitters. A block is the plain product of the
emitter patterns and the photon patterns, so an emitter operator acts on it as a Kronecker product.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._emitter_states.ranking import Patterns


class Block(NamedTuple):
    excited: int
    photons: int
    start: int
    rows: int
    """Emitter patterns."""
    columns: int
    """Photon patterns."""

    @property
    def stop(self) -> int:
        return self.start + self.rows * self.columns

    def of(self, state: Array) -> Array:
        """This block's part of a state of the sector, as [emitter pattern, photon pattern]."""
        return state[self.start : self.stop].reshape(self.rows, self.columns)


class Basis:
    def __init__(self, emitters: int, modes: int) -> None:
        self.emitters, self.photons = Patterns(emitters, repeats=False), Patterns(modes, repeats=True)

    def blocks(self, quanta: int) -> list[Block]:
        blocks, start = [], 0
        for excited in range(min(quanta, self.emitters.sites), -1, -1):
            rows, columns = self.emitters.count(excited), self.photons.count(quanta - excited)
            blocks.append(Block(excited, quanta - excited, start, rows, columns))
            start += rows * columns
        return blocks

    def size(self, quanta: int) -> int:
        return self.blocks(quanta)[-1].stop

    def entries(self, quanta: int) -> int:
        """An upper bound on the matrix elements of a sector's Hamiltonian."""
        exchange = sum(
            b.rows * b.columns * (1 + b.excited * (self.emitters.sites - b.excited))
            for b in self.blocks(quanta)
        )
        return exchange + 2 * sum(
            b.rows * b.columns * b.excited * self.photons.sites for b in self.blocks(quanta)
        )

    def removal(self, quanta: int) -> tuple[Array, Array]:
        """The tables of `photon_removal` and of the emitters, side by side."""
        index, elements = map(np.hstack, zip(self.photon_removal(quanta), self._emitter_removal(quanta)))
        return index, elements

    def photon_removal(self, quanta: int) -> tuple[Array, Array]:
        """⟨s|b_l|ψ⟩ = elements[s, l]·ψ[index[s, l]] for the states s with one quantum less."""
        index, elements = [], []
        for block in self.blocks(quanta):
            if block.photons:
                ranks, enhancement = self.photons.raising(block.photons - 1)
                starts = block.start + block.columns * np.arange(block.rows)
                index.append((starts[:, None, None] + ranks).reshape(block.rows * len(ranks), ranks.shape[1]))
                elements.append(np.tile(enhancement, (block.rows, 1)))
        return np.concatenate(index), np.concatenate(elements)

    def _emitter_removal(self, quanta: int) -> tuple[Array, Array]:
        """The same for σ−_j."""
        size, sites = self.size(quanta - 1), self.emitters.sites
        index, elements = np.zeros((size, sites), np.int64), np.zeros((size, sites))
        lower = {block.excited: block for block in self.blocks(quanta - 1)}
        for block in self.blocks(quanta):
            if block.excited:
                ranks, allowed = self.emitters.raising(block.excited - 1)
                rows = slice(lower[block.excited - 1].start, lower[block.excited - 1].stop)
                places = block.start + block.columns * ranks[:, None] + np.arange(block.columns)[:, None]
                index[rows], elements[rows] = (
                    places.reshape(-1, sites),
                    np.repeat(allowed, block.columns, axis=0),
                )
        return index, elements
