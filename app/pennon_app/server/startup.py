"""What every process of the server does first."""

import logging
import os
from collections.abc import Callable

from pennon_app.server.process import ServeError
from pennon_worker.errors import StoreError
from pennon_worker.store.supervision import SupervisorStore


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("pennon_app", "pennon_worker"):
        logging.getLogger(package).setLevel(logging.INFO)


def start_no_blas_threads() -> None:
    """Before NumPy is imported. Otherwise each worker would start a thread for every core."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def open_store(
    url: str, starting: Callable[[], bool] | None = None, blobs: str | None = None
) -> tuple[SupervisorStore, list[str]]:
    """The store, and warnings about how Redis is set up. It waits while `starting()`, or else briefly."""
    try:
        store = SupervisorStore(url)
        return store, store.prepare(starting, blobs)
    except StoreError as error:
        raise ServeError(str(error)) from None
