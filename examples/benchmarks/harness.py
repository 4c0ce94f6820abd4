"""Run each contender in a fresh process at the same thread count, and print time, peak memory and error."""

import multiprocessing
import os
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

THREADS = os.environ.get("BENCHMARK_THREADS", "1")
_REPEAT_SECONDS, _MOST_REPEATS = 5.0, 7

Task = Callable[..., Callable[[], Any]]
"""Does the set-up that is not timed, such as imports, and returns the work that is."""


class Measurement(NamedTuple):
    value: Any
    seconds: float
    megabytes: float


def measure(task: Task, *arguments: Any) -> Measurement:
    """The best of a few runs, or one run if that takes long. Memory is the peak of the whole process."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[name] = THREADS
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, task, arguments).result()


def _run(task: Task, arguments: tuple[Any, ...]) -> Measurement:
    # Benchmarks fix their bands, so the band error is part of the problem.
    warnings.filterwarnings("ignore", "Cutting the band")
    work, seconds = task(*arguments), []
    while not seconds or (sum(seconds) < _REPEAT_SECONDS and len(seconds) < _MOST_REPEATS):
        started = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - started)
    return Measurement(value, min(seconds), _peak_megabytes())


def _peak_megabytes() -> float:
    if sys.platform == "linux":
        # Linux carries ru_maxrss over from the parent process.
        status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
        return float(status["VmHWM"].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def heading(title: str) -> None:
    print(f"\n{title} [{THREADS} thread(s)]")
    print(f"  {'':42} {'seconds':>9} {'peak MB':>8} {'error':>8} {'× ours':>8}", flush=True)


def report(name: str, run: Measurement, reference: Any, ours: Measurement | None = None) -> None:
    error = np.abs(np.asarray(run.value) - reference).max()
    ratio = f"{run.seconds / ours.seconds:8.1f}" if ours else ""
    print(f"  {name:42} {run.seconds:9.4g} {run.megabytes:8.0f} {error:8.1e} {ratio}", flush=True)
