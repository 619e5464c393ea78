"""Refusing work that cannot fit, before the system kills it."""

import os
import re
import resource
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from stressasr.common.errors import LimitError

_NO_MEMORY = re.compile(
    r"out of memory|not enough memory|bad_alloc|(?:can't|cannot|unable to|failed to) allocate|alloc_failed"
    r"|temporarily unavailable|ret == 0 \(12 vs|memory ?error",
    re.IGNORECASE,
)
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def tells_of_no_memory(message: str) -> bool:
    """Whether a library's message says that an allocation failed, or that a thread could not start."""
    return bool(_NO_MEMORY.search(message))


def available_memory() -> int:
    """Bytes: the least that the machine, the container and `ulimit` allow."""
    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES")]
    mapped = 0
    with suppress(OSError, ValueError, IndexError):
        mapped = page * int(Path("/proc/self/statm").read_text().split()[0])
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, 0)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(max(limit - used, 0))
    return min(limits)


def require_memory(needed: int, work: str, advice: Callable[[float], str]) -> None:
    """`advice` gets the share of the work that would fit."""
    if needed > (free := available_memory()):
        sizes = f"needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free"
        raise LimitError(f"{work} {sizes}; {advice(free / needed)}")
