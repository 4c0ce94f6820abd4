"""Full solves: here or through an executor, and kept in a cache folder."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Iterator
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, Band
from ..._numerics.quadrature import gauss
from ..interface import Settings
from . import backend
from .elements import Elements
from .meshing import Mesh
from .reduced import ReducedModel

_TERMS = 5
_CACHE_VERSION = 1


class Task(NamedTuple):
    """The arguments of `Elements.solve`."""

    masses: Array
    loads: Array


def solve_elsewhere(mesh: Mesh, degree: int, task: Task) -> Array:
    """What a worker runs. It gets numbers alone, so a user's material need not be picklable."""
    with backend.LOCK:
        return Elements(mesh, degree).solve(*task)


class Solver:
    """Solutions [term, dof, source] with their derivatives in frequency, which cost little more."""

    def __init__(self, model: ReducedModel, settings: Settings) -> None:
        self._model, self.settings = model, settings
        layout, elements = model.layout, model.elements
        sources = np.round([layout.positions, layout.dipoles], 9) + 0.0
        recipe = _CACHE_VERSION, backend.load().__version__, elements.data.fingerprint, elements.degree
        self._prefix = _digest(*recipe, model.drive.name, sources.tolist())

    def stored(self, band: Band) -> list[float]:
        """Frequencies in `band` whose solves the cache holds for these very materials."""
        if self.settings.cache is None:
            return []
        found = []
        for path in sorted(Path(self.settings.cache).glob(f"{self._prefix}_*.npy")):
            with contextlib.suppress(ValueError):
                frequency = float(path.name.split("_")[1])
                if band[0] <= frequency <= band[1] and path == self._path(frequency):
                    found.append(frequency)
        return found

    def mark(self, grid: Array, *proof: object) -> Path | None:
        """The empty file by which the cache remembers that a sweep over `grid` has passed its check."""
        if self.settings.cache is None:
            return None
        name = _digest(self._model.masses(grid).tolist(), *proof)
        return Path(self.settings.cache, f"{self._prefix}_{name}.checked")

    def run(self, frequencies: list[float], band: Band) -> Iterator[tuple[float, Array]]:
        """Yield each solve as it ends. The materials are asked for values in `band` alone."""
        missing = []
        for frequency in frequencies:
            terms = self._read(frequency)
            if terms is None:
                missing.append(frequency)
            else:
                yield frequency, terms
        if self.settings.cache is not None:
            Path(self.settings.cache).mkdir(parents=True, exist_ok=True)
        for frequency, terms in (self._here if self.settings.executor is None else self._away)(missing, band):
            self._write(frequency, terms)
            yield frequency, terms

    def _here(self, frequencies: list[float], band: Band) -> Iterator[tuple[float, Array]]:
        for frequency in frequencies:
            with backend.LOCK:
                terms = self._model.elements.solve(*self._task(frequency, band))
            yield frequency, terms

    def _away(self, frequencies: list[float], band: Band) -> Iterator[tuple[float, Array]]:
        elements = self._model.elements
        # A dask client has `submit` too, but only its executor gives standard futures.
        executor: Any = getattr(self.settings.executor, "get_executor", lambda: self.settings.executor)()
        futures, failure = {}, None
        try:
            for frequency in frequencies:
                task = self._task(frequency, band)
                futures[executor.submit(solve_elsewhere, elements.data, elements.degree, task)] = frequency
            # After one failure the other solves still end and reach the cache.
            for future in as_completed(futures):
                if future.exception() is None:
                    yield futures[future], future.result()
                failure = failure or future.exception()
        finally:
            for future in futures:
                future.cancel()
        if failure is not None:
            raise failure

    def _task(self, frequency: float, band: Band) -> Task:
        """Taylor terms of the matrix and the load, from a polynomial through nearby frequencies."""
        exact = np.array([frequency])
        task = Task(self._model.masses(exact), self._model.full_loads(exact))
        low, high = max(band[0], 0.99 * frequency), min(band[1], 1.01 * frequency)
        if high - low < 1e-6 * frequency:
            return task
        near = (low + high) / 2 + (high - low) / 2 * gauss(_TERMS)[0]
        fit = np.linalg.inv(np.vander((near - frequency) / (high - low), increasing=True))[1:]
        values = self._model.masses(near), self._model.full_loads(near)
        return Task(
            *(np.concatenate([first, np.tensordot(fit, part, 1)]) for first, part in zip(task, values))
        )

    def _path(self, frequency: float) -> Path:
        assert self.settings.cache is not None
        materials = _digest(self._model.masses(np.array([frequency])).tolist())
        return Path(self.settings.cache, f"{self._prefix}_{frequency!r}_{materials}.npy")

    def _read(self, frequency: float) -> Array | None:
        """A stored solve. A damaged file counts as missing."""
        if self.settings.cache is None:
            return None
        try:
            terms = np.lib.format.open_memmap(self._path(frequency), mode="r")
        except (OSError, ValueError):
            return None
        shape = self._model.elements.size, len(self._model.layout.owners)
        fits = terms.dtype == complex and terms.shape in ((1, *shape), (_TERMS, *shape))
        return np.array(terms) if fits and np.isfinite(terms).all() else None

    def _write(self, frequency: float, terms: Array) -> None:
        if self.settings.cache is None:
            return
        path = self._path(frequency)
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                np.save(file, terms, allow_pickle=False)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]
