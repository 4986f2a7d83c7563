"""The cores and memory that this process may use."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores or 1, round(int(quota) / int(period))))
    return cores or 1


def available_memory() -> int:
    """What the machine has free, or what a container or batch job allows if that is less."""
    available = int(psutil.virtual_memory().available)
    with suppress(AttributeError):  # not every system can cap the address space
        cap = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            available = min(available, cap - psutil.Process().memory_info().vms)
    for path in _cgroup_limits():
        with suppress(OSError, ValueError):
            allowed = int(path.read_text()) - psutil.Process().memory_info().rss
            available = min(available, allowed)
    return max(available, 1 << 20)


def return_freed_memory() -> None:
    """The C library keeps what a compiler has freed, where large arrays cannot reuse it."""
    with suppress(AttributeError, OSError, TypeError):  # only glibc has this
        ctypes.CDLL(None).malloc_trim(0)


def _cgroup_limits() -> Iterator[Path]:
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                folder = Path(group.lstrip("/"))
                for level in (folder, *folder.parents):
                    yield Path("/sys/fs/cgroup", controllers, level, name)
