"""The basis of states with a fixed number of quanta.

A sector is a row of blocks, from most to fewest excited emitters. A block is the plain product of the
emitter patterns and the photon patterns, so an emitter operator acts on it as a Kronecker product.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .ranking import Patterns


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
        exchange = sum(b.rows * b.columns * (1 + b.excited * (self.emitters.sites - b.excited)) for b in self.blocks(quanta))
        return exchange + 2 * sum(b.rows * b.columns * b.excited * self.photons.sites for b in self.blocks(quanta))

    def emitter_offsets(self, quanta: int) -> Array:
        """Where each number of excited emitters starts in the list of all patterns up to `quanta`."""
        return np.cumsum([0, *(self.emitters.count(n) for n in range(min(quanta, self.emitters.sites) + 1))])
