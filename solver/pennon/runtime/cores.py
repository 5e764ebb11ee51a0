"""How many cores this process may use."""

import math
import os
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
    with suppress(OSError):  # Only Linux has them.
        for line in Path(root, "proc/self/cgroup").read_text(errors="replace").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            # Version 1 names its controllers. A container may see its own group as the top one.
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            top, own = Path(root, "sys/fs/cgroup", controllers), Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # Without a quota it says "max", or -1.
                    quota, period = map(int, " ".join((top / folder / f).read_text() for f in files).split())
                    least = min(least, quota / period) if quota > 0 else least
    return least
