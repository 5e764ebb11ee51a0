"""How much more memory this process may use."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from pennon.runtime.cores import control_groups


def usable_bytes(root: str = "/") -> float:
    """What is left of the machine's memory, of a control group's, or of `ulimit -v` or `-d`: the least."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page, mapped, resident, data = os.sysconf("SC_PAGE_SIZE"), 0, 0, 0
    with suppress(OSError):  # Only Linux says what is in use.
        mapped, resident, _, _, _, data, _ = map(int, Path(root, "proc/self/statm").read_bytes().split())
    limits = [(page * os.sysconf("SC_PHYS_PAGES"), resident)]
    for kind, used in (resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append((limit, used))
    for folder, is_version_1 in control_groups("memory", root):
        with suppress(OSError, ValueError):  # Without a limit it says "max".
            name = "memory.limit_in_bytes" if is_version_1 else "memory.max"
            limits.append((int((folder / name).read_text()), resident))
    return max(min(limit - page * used for limit, used in limits), 0)
