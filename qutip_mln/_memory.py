"""Refuse work that cannot fit in memory before any of it is taken."""

import os
from pathlib import Path

_SHARE_OF_MACHINE = 0.5
_UNKNOWN_MACHINE = 16e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Bytes that one job may take: QUTIP_MLN_MEMORY_GB, or half of the machine's memory."""
    setting = os.environ.get("QUTIP_MLN_MEMORY_GB")
    if setting:
        try:
            return float(setting) * 1e9
        except ValueError:
            raise ValueError(f"QUTIP_MLN_MEMORY_GB must be a number, but it is {setting!r}.") from None
    try:
        total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        total = _UNKNOWN_MACHINE
    for path in _CONTAINER_LIMITS:
        try:
            total = min(total, float(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return _SHARE_OF_MACHINE * total


def require_memory(size: float, what: str, cure: str) -> None:
    """Raise MemoryError if `size` bytes pass the limit. `what` names the work; `cure` is a sentence."""
    limit = memory_limit()
    if size > limit:
        raise MemoryError(
            f"{what} would take about {min(size, 1e300) / 1e9:.3g} GB of memory, past the limit of "
            f"{limit / 1e9:.3g} GB. {cure} The environment variable QUTIP_MLN_MEMORY_GB sets the limit."
        )
