"""What this process may use. In a container or a batch job, that is less than the machine has."""

import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, UnicodeError):
        return []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our control group and those above it, whose limits bind too."""
    for line in _words(MEMBERSHIP):
        controllers, _, group = line.partition(":")[2].partition(":")
        # Version 2 names no controllers. Version 1 mounts each set of them in its own folder.
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            for mounted in {controllers, controller if controllers else ""}:
                yield from (MOUNT / mounted / folder for folder in (own, *own.parents))


def _least(limits: Iterator[list[str]]) -> float:
    """Each is an amount, or a quota and its period. No limit is written as "max" or as -1."""
    numbers = [list(map(int, words)) for words in limits if all(map(str.isdecimal, words))]
    return min((each[0] / math.prod(each[1:]) for each in numbers if each), default=math.inf)


@cache
def cpu_quota() -> float:
    return _least(
        _words(group / "cpu.max")
        or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    )


@cache
def memory_quota() -> float:
    return _least(
        _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        for group in _groups("memory")
    )


def available_cpus() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cpus = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, math.ceil(min(cpus, cpu_quota())))


def available_memory() -> float:
    if sys.platform == "win32":
        return 2.0**36
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(installed, memory_quota(), limit if limit > 0 else math.inf)
