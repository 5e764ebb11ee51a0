"""What every process of the server does first."""

import logging
import os
import time
from collections.abc import Callable

import redis

from pennon_app.server.process import ServeError
from pennon_worker.store.connection import OUTAGES, StoreError, connect, prepare, without_password

PATIENCE = 5.0  # Seconds for an outside Redis that may be starting at the same moment.


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("pennon").setLevel(logging.INFO)


def start_no_blas_threads() -> None:
    """Before NumPy is imported. Otherwise each worker would start a thread for every core."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def reach_redis(url: str, starting: Callable[[], bool] | None = None) -> tuple[redis.Redis, list[str]]:
    """A connection, and warnings about how Redis is set up. It waits while `starting()`, or else briefly."""
    deadline = time.monotonic() + PATIENCE
    try:
        connection = connect(url)
        while True:
            try:
                return connection, prepare(connection)
            except redis.BusyLoadingError:
                deadline = time.monotonic() + PATIENCE
            except OUTAGES as error:
                hopeless = isinstance(error, redis.AuthenticationError | redis.ResponseError)
                if hopeless or not (starting() if starting else time.monotonic() < deadline):
                    raise ServeError(f"Cannot use Redis at {without_password(url)}: {error}") from None
            time.sleep(0.05)
    except StoreError as error:
        raise ServeError(str(error)) from None
