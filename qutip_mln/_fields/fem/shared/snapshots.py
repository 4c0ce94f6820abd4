"""Snapshots, the full solves that a reduced basis is made of: from the cache, here, or by an executor."""

from collections.abc import Iterator
from concurrent.futures import as_completed
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array, Band
from ...._numerics.quadrature import gauss
from ... import backend
from ...interface import Settings
from .cache import TAYLOR_TERMS, SnapshotCache
from .reduced_basis import ReducedBasis


class Task(NamedTuple):
    """The arguments of a `FullSolve`."""

    masses: Array
    loads: Array


class Snapshots:
    """Solutions [term, dof, source] with their derivatives in frequency, which cost little more."""

    def __init__(self, model: ReducedBasis, settings: Settings) -> None:
        self._model, self.settings = model, settings
        self.cache = SnapshotCache(model, settings.cache)

    def run(self, frequencies: list[float], band: Band) -> Iterator[tuple[float, Array]]:
        """Yield each solve as it ends. The materials are asked for values in `band` alone."""
        missing = []
        for frequency in frequencies:
            terms = self.cache.read(frequency)
            if terms is None:
                missing.append(frequency)
            else:
                yield frequency, terms
        self.cache.create()
        for frequency, terms in (self._here if self.settings.executor is None else self._away)(missing, band):
            self.cache.write(frequency, terms)
            yield frequency, terms

    def _here(self, frequencies: list[float], band: Band) -> Iterator[tuple[float, Array]]:
        for frequency in frequencies:
            with backend.LOCK:
                terms = self._model.full_solve(elsewhere=False)(*self._task(frequency, band))
            yield frequency, terms

    def _away(self, frequencies: list[float], band: Band) -> Iterator[tuple[float, Array]]:
        solve = self._model.full_solve(elsewhere=True)
        # A dask client has `submit` too, but only its executor gives standard futures.
        executor: Any = getattr(self.settings.executor, "get_executor", lambda: self.settings.executor)()
        futures, failure = {}, None
        try:
            for frequency in frequencies:
                task = self._task(frequency, band)
                futures[executor.submit(solve, *task)] = frequency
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
        near = (low + high) / 2 + (high - low) / 2 * gauss(TAYLOR_TERMS)[0]
        fit = np.linalg.inv(np.vander((near - frequency) / (high - low), increasing=True))[1:]
        values = self._model.masses(near), self._model.full_loads(near)
        return Task(
            *(np.concatenate([first, np.tensordot(fit, part, 1)]) for first, part in zip(task, values))
        )
