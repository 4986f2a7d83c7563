"""The cores and memory that this process may use.

On Linux, the figures are read from /proc: importing psutil would take 4% of a small check.
"""

import ctypes
import mmap
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores or 1, round(int(quota) / int(period))))
    return cores or 1


def resident_memory() -> int:
    with suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as pages:
        return int(pages.read(256).split()[1]) * mmap.PAGESIZE
    import psutil

    return int(psutil.Process().memory_info().rss)


def available_memory() -> int:
    """What the machine has free, or what a container or batch job allows if that is less."""
    if (kilobytes := _figure("/proc/meminfo", "MemAvailable:")) is not None:
        available = 1024 * kilobytes
    else:
        import psutil

        available = int(psutil.virtual_memory().available)
    if cap := _figure("/proc/self/limits", "Max address space"):
        available = min(available, cap - 1024 * (_figure("/proc/self/status", "VmSize:") or 0))
    for path in _cgroup_limits():
        with suppress(OSError, ValueError):
            available = min(available, int(path.read_text()) - resident_memory())
    return max(available, 1 << 20)


def _figure(file: str, name: str) -> int | None:
    """The number that follows a name in the file."""
    with suppress(OSError):
        if found := re.search(rf"{name}\s+([0-9]+)", Path(file).read_text("latin-1")):
            return int(found[1])
    return None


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
