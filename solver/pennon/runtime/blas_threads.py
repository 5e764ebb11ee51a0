"""Keeps BLAS on one thread while any solve runs in this process, and then gives the host its setting back.

NumPy and SciPy each bring a BLAS with its own threads, which spin while they wait and so slow each other and
the thread pool. Their number also changes the order of sums.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from threading import Lock
from typing import Any

_lock = Lock()
_solves: set[object] = set()
_host_settings: dict[str, tuple[Any, int]] = {}  # Each library and its threads, by its path.

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@contextmanager
def one_blas_thread(*, with_scipy: bool) -> Iterator[None]:
    """`with_scipy` says that the solve will call SciPy's BLAS, which must be loaded to be limited."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # As the command sets it. Searching takes milliseconds.
        yield
        return
    libraries, solve = _libraries(with_scipy), object()
    try:
        with _lock:
            _solves.add(solve)
            for library in libraries:
                _host_settings.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
        yield
    finally:
        with _lock:
            _solves.discard(solve)
            while _host_settings and not _solves:
                library, threads = _host_settings.popitem()[1]
                library.set_num_threads(threads)


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    from threadpoolctl import ThreadpoolController

    if with_scipy:
        import_module("pennon.linalg.dense.blas")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
