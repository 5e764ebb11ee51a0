"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.ceil(min(cores, cpu_quota())), 1)


@cache
def cpu_quota(root: str = "/") -> float:
    """In cores: the least of this process's control group and those above it, as `docker --cpus` sets one."""
    least = math.inf
    for folder, is_version_1 in control_groups("cpu", root):
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if is_version_1 else ("cpu.max",)
        with suppress(OSError, ValueError):  # Without a quota it says "max", or -1.
            quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
            least = min(least, quota / period) if quota > 0 else least
    return least


def control_groups(controller: str, root: str) -> Iterator[tuple[Path, bool]]:
    """The folders that may limit this process in that respect, and whether each is of version 1."""
    with suppress(OSError):  # Only Linux has them.
        for line in Path(root, "proc/self/cgroup").read_text(errors="replace").splitlines():
            _, controllers, group = line.split(":", 2)
            # Version 1 names its controllers. A container may see its own group as the top one.
            if not controllers or controller in controllers.split(","):
                top, own = Path(root, "sys/fs/cgroup", controllers), Path(group.lstrip("/"))
                yield from ((top / folder, bool(controllers)) for folder in (own, *own.parents))
