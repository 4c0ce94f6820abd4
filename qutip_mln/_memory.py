"""Refuse work that cannot fit in memory before any of it is taken."""

import importlib
import math
import mmap
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

_SETTING = "QUTIP_MLN_MEMORY_GB"
# The rest is left for temporary arrays, which the estimates leave out, and for the user's own data.
_USABLE_FRACTION = 0.5
_UNKNOWN_MACHINE = 16e9
_PROCESS, _CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """Bytes that one job may take: QUTIP_MLN_MEMORY_GB, or half of what the system allows."""
    return _limit()[0]


def require_memory(size: float, what: str, cure: str) -> None:
    """Raise MemoryError if `size` bytes pass the limit. `what` names the work; `cure` is a sentence."""
    limit, origin = _limit()
    if not size <= limit:
        raise MemoryError(
            f"{what} would take about {min(size, 1e300) / 1e9:.3g} GB of memory, past the limit of "
            f"{limit / 1e9:.3g} GB. {cure} {origin}"
        )


def _limit() -> tuple[float, str]:
    """The limit in bytes, and a sentence on where it comes from."""
    setting = os.environ.get(_SETTING, "").strip()
    if setting:
        return _parse(setting), f"The environment variable {_SETTING} sets the limit."
    allowed, name = min([_machine(), *_cgroup_limits_at(int(time.monotonic())), *_resource_limits()])
    return (
        _USABLE_FRACTION * allowed,
        f"The limit is half of {name}, unless the environment variable {_SETTING} sets another.",
    )


def _parse(setting: str) -> float:
    try:
        gigabytes = float(setting)
    except ValueError:
        gigabytes = math.nan
    if not gigabytes > 0:
        raise ValueError(
            f"{_SETTING} must be a positive number of GB, or inf for no limit, but it is {setting!r}."
        )
    return min(gigabytes * 1e9, float(sys.maxsize))


def _machine() -> tuple[float, str]:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE"), "the machine's memory"
    try:  # Windows has no sysconf.
        return importlib.import_module("psutil").virtual_memory().total, "the machine's memory"
    except ImportError:
        return _UNKNOWN_MACHINE, "a guess at the machine's memory (install psutil to measure it)"


@lru_cache(maxsize=1)
def _cgroup_limits_at(second: int) -> tuple[tuple[float, str], ...]:
    """Read once a second: the files cost as much as a small solve, but a running job can be resized."""
    return tuple(_cgroup_limits())


def _cgroup_limits() -> Iterator[tuple[float, str]]:
    """Those of this process's group and of every group above it, in versions 2 and 1 of Linux's cgroups."""
    groups = {"": "", "memory": ""}
    for line in _read(_PROCESS / "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        groups.update(dict.fromkeys(controllers.split(","), group))
    for controller, file in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        # A container may see its own group at the top, under a path that only its host has.
        group_path = Path(groups[controller].lstrip("/"))
        for folder in group_path, *group_path.parents:
            if (value := _read(_CGROUPS / controller / folder / file).strip()).isdigit():
                yield int(value), "the memory of this job or container (its cgroup)"


def _resource_limits() -> Iterator[tuple[float, str]]:
    """What `ulimit` leaves. It counts mapped pages, of which the libraries alone take hundreds of MB."""
    if sys.platform == "win32":
        return
    import resource

    for kind, flag, column in (resource.RLIMIT_AS, "-v", 0), (resource.RLIMIT_DATA, "-d", 5):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            pages = _read(_PROCESS / "statm").split()
            taken = int(pages[column]) * mmap.PAGESIZE if pages else 0
            yield max(limit - taken, 0), f"what ulimit {flag} leaves to this process"


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
