"""The memory and processors that this process may use, under a container, a cluster's scheduler or `ulimit`."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")


def memory_bytes() -> float:
    """The least of the machine's memory and every limit on this process; infinite where unknown."""
    sizes = [math.inf, *_ulimits()]
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for folder in _cgroup_folders("memory"):
        sizes += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return min(sizes)


def usable_cores() -> int:
    """The cores that this process may run on, within the quota of each cgroup that it is in."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroup_folders("cpu"):
        older = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        match _numbers(folder / "cpu.max") or older:
            case [quota, period] if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def _ulimits() -> list[int]:
    """What `ulimit -v` and `ulimit -d` allow."""
    if sys.platform == "win32":
        return []
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and all above it, since a limit on any of them binds. None where there are no cgroups."""
    yield from (_CGROUPS, _CGROUPS / controller)
    with suppress(OSError, ValueError):
        for line in (_PROCESS / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            # Version 2 has one tree and names no controller; version 1 has a tree for each.
            if not controllers or controller in controllers.split(","):
                inner = Path(path.lstrip("/"))
                yield from (_CGROUPS / (controllers and controller) / each for each in (inner, *inner.parents))


def _numbers(path: Path) -> list[int]:
    """Empty if there is no such file, or it says "max"."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
