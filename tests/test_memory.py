import math
import mmap
import os
import sys
from types import SimpleNamespace

import pytest

from qutip_mln import _memory
from qutip_mln._memory import memory_limit, require_memory

resource = pytest.importorskip("resource")
UNLIMITED_V1 = "9223372036854771712"


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """A machine of 64 GB with no limits. Call it to write its files in /proc and /sys."""
    monkeypatch.delenv("QUTIP_MLN_MEMORY_GB", raising=False)
    monkeypatch.setattr(_memory, "_PROCESS", tmp_path / "self")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path / "fs")
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 16_000_000, "SC_PAGE_SIZE": 4000}.get)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (resource.RLIM_INFINITY,) * 2)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    _memory._cgroup_limits_at.cache_clear()
    yield write
    _memory._cgroup_limits_at.cache_clear()


def test_half_of_the_machine_is_the_default():
    require_memory(32e9, "This", "Do less.")
    with pytest.raises(MemoryError, match="33 GB.*32 GB. Do less.*machine's memory"):
        require_memory(33e9, "This", "Do less.")


CGROUPS = {
    "version 2, set on a parent": {
        "self/cgroup": "0::/slurm/job_7/step_0",
        "fs/slurm/memory.max": 50 * 10**9,
        "fs/slurm/job_7/memory.max": 4 * 10**9,
        "fs/slurm/job_7/step_0/memory.max": "max",
        "fs/slurm/job_8/memory.max": 10**9,
    },
    "version 1": {
        "self/cgroup": "5:cpu,cpuacct:/other\n4:hugetlb,memory:/jobs/a:b\n0::/",
        "fs/memory/memory.limit_in_bytes": UNLIMITED_V1,
        "fs/memory/other/memory.limit_in_bytes": 10**9,
        "fs/memory/jobs/a:b/memory.limit_in_bytes": 4 * 10**9,
    },
    "a container": {"self/cgroup": "4:memory:/docker/1f", "fs/memory/memory.limit_in_bytes": 4 * 10**9},
    "no /proc": {"fs/memory.max": 4 * 10**9},
}


@pytest.mark.parametrize("layout", CGROUPS)
def test_the_jobs_own_cgroup_counts(machine, layout):
    machine(CGROUPS[layout])
    with pytest.raises(MemoryError, match="limit of 2 GB.*cgroup"):
        require_memory(3e9, "This", "")


def test_a_resized_job_is_seen_within_a_second(machine, monkeypatch):
    for now, allowed, limit in (7.1, 4, 2e9), (7.9, 8, 2e9), (8.1, 8, 4e9):
        monkeypatch.setattr(_memory, "time", SimpleNamespace(monotonic=lambda now=now: now))
        machine({"fs/memory.max": allowed * 10**9})
        assert memory_limit() == limit


@pytest.mark.parametrize(("kind", "pages"), [("RLIMIT_AS", 9000), ("RLIMIT_DATA", 5000)])
def test_ulimit_counts_less_what_is_mapped(machine, monkeypatch, kind, pages):
    machine({"self/statm": "9000 300 100 10 0 5000 0"})
    limits = {getattr(resource, kind): 3 * 10**9}
    monkeypatch.setattr(resource, "getrlimit", lambda k: (limits.get(k, resource.RLIM_INFINITY), -1))
    assert memory_limit() == (3e9 - pages * mmap.PAGESIZE) / 2


def test_without_sysconf_psutil_knows(monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    psutil = SimpleNamespace(virtual_memory=lambda: SimpleNamespace(total=6e9))
    monkeypatch.setitem(sys.modules, "psutil", psutil)
    assert memory_limit() == 3e9
    monkeypatch.setitem(sys.modules, "psutil", None)
    with pytest.raises(MemoryError, match="install psutil"):
        require_memory(1e10, "This", "")


@pytest.mark.parametrize("setting", ["nan", "-1", "0", "-inf", "8 GB"])
def test_a_senseless_setting_is_refused(monkeypatch, setting):
    monkeypatch.setenv("QUTIP_MLN_MEMORY_GB", setting)
    with pytest.raises(ValueError, match="QUTIP_MLN_MEMORY_GB must be"):
        require_memory(1, "This", "")


@pytest.mark.parametrize("size", [10**400, math.inf, math.nan], ids=["huge", "inf", "nan"])
def test_inf_lifts_the_limit_but_for_what_no_machine_holds(monkeypatch, size):
    monkeypatch.setenv("QUTIP_MLN_MEMORY_GB", "inf")
    require_memory(1e15, "This", "")
    with pytest.raises(MemoryError):
        require_memory(size, "This", "")
