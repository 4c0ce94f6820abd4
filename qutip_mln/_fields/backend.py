"""NGSolve and Netgen, imported on use and kept to the threads that the user allows."""

import functools
import importlib
import os
import threading
from typing import Any

LOCK = threading.RLock()
"""NGSolve keeps global scratch memory, so only one thread at a time may call it."""

_THREAD_LIMITS = "NGS_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"


def load(module: str = "ngsolve") -> Any:
    try:
        _limit_threads()
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            "Objects in a Scene are solved with NGSolve, which is not installed. Install the extra fem3d: "
            'pip install ".[fem3d]" in the qutip-mln folder. An empty Scene() needs no extra.'
        ) from error


def threads() -> int:
    """The first limit that the environment sets, and at most the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "").partition(",")[0].strip() for name in _THREAD_LIMITS)
    return min(cores, next((int(limit) for limit in limits if limit.isdecimal() and int(limit)), cores))


@functools.cache
def _limit_threads() -> None:
    """Left alone, NGSolve's factorisation takes every core of the machine."""
    importlib.import_module("ngsolve").SetNumThreads(threads())


def parallel() -> Any:
    """A context in which NGSolve assembles on all allowed threads. They spin, so keep NumPy's work out."""
    return load().TaskManager()
