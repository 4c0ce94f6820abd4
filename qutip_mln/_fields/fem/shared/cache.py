"""A folder that keeps the full solves of a sweep, so that an interrupted or repeated run finds them."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np

from ...._checks import Array, Band
from ...._io.atomic import atomic_write
from ... import backend
from .reduced_basis import ReducedBasis

TAYLOR_TERMS = 5
"""Of each solve. A term costs one back-substitution, and more of them gain little over a new solve."""
_VERSION = 1


class SnapshotCache:
    """With no folder it keeps nothing."""

    def __init__(self, model: ReducedBasis, folder: str | os.PathLike[str] | None) -> None:
        self._model, self._folder = model, folder
        self._prefix = _digest(_VERSION, backend.load().__version__, *model.fingerprint())

    def create(self) -> None:
        if self._folder is not None:
            Path(self._folder).mkdir(parents=True, exist_ok=True)

    def stored(self, band: Band) -> list[float]:
        """Frequencies in `band` whose solves the cache holds for these very materials."""
        if self._folder is None:
            return []
        found = []
        for path in sorted(Path(self._folder).glob(f"{self._prefix}_*.npy")):
            with contextlib.suppress(ValueError):
                frequency = float(path.name.split("_")[1])
                if band[0] <= frequency <= band[1] and path == self._path(frequency):
                    found.append(frequency)
        return found

    def mark(self, grid: Array, *proof: object) -> Path | None:
        """The empty file by which the cache remembers that a sweep over `grid` has passed its check."""
        if self._folder is None:
            return None
        name = _digest(self._model.masses(grid).tolist(), *proof)
        return Path(self._folder, f"{self._prefix}_{name}.checked")

    def _path(self, frequency: float) -> Path:
        assert self._folder is not None
        materials = _digest(self._model.masses(np.array([frequency])).tolist())
        return Path(self._folder, f"{self._prefix}_{frequency!r}_{materials}.npy")

    def read(self, frequency: float) -> Array | None:
        """A stored solve. A damaged file counts as missing."""
        if self._folder is None:
            return None
        try:
            terms = np.lib.format.open_memmap(self._path(frequency), mode="r")
        except (OSError, ValueError):
            return None
        shape = len(self._model.basis), self._model.sources
        fits = terms.dtype == complex and terms.shape in ((1, *shape), (TAYLOR_TERMS, *shape))
        return np.array(terms) if fits and np.isfinite(terms).all() else None

    def write(self, frequency: float, terms: Array) -> None:
        if self._folder is None:
            return
        with atomic_write(self._path(frequency)) as file:
            np.save(file, terms, allow_pickle=False)


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]
