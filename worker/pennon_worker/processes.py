"""What the operating system does for us: ending a child with its parent, and capping its memory."""

import ctypes
import os
import resource
import signal
import sys
import threading
import time
from pathlib import Path

PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None)


def die_with(parent: int, by: signal.Signals) -> None:
    """Have this process get a signal when its parent ends, however that happens."""
    if sys.platform == "linux":
        _LIBC.prctl(PR_SET_PDEATHSIG, int(by))
        if os.getppid() != parent:
            os.kill(os.getpid(), by)
    else:
        threading.Thread(target=_watch, args=(parent, by), daemon=True).start()


def _watch(parent: int, by: signal.Signals) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), by)


def cap_memory(extra: int) -> None:
    """Let this process allocate that many more bytes than it has now. Only Linux enforces it."""
    if sys.platform == "linux":
        held = int(Path("/proc/self/statm").read_bytes().split()[5]) * resource.getpagesize()
        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        soft = held + extra if hard == resource.RLIM_INFINITY else min(held + extra, hard)
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))


def resident_bytes(pid: int) -> int:
    """Of a child that has not been waited for. Only Linux tells; elsewhere it is 0."""
    if sys.platform != "linux":
        return 0
    return int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * resource.getpagesize()
