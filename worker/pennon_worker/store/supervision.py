"""The store as `pennon serve` and `pennon worker` use it to start up, and to look after workers.

It loads no NumPy, since those commands must limit BLAS's threads before anything does.
"""

import socket
import time
from collections.abc import Callable

import redis

from pennon_worker.errors import StoreError
from pennon_worker.store.blobs import FORMAT
from pennon_worker.store.connection import OLDEST_REDIS, OUTAGES, connect, without_password
from pennon_worker.store.credentials import GENERATED_ADMIN_KEY
from pennon_worker.store.script import Script

PATIENCE = 5.0  # Seconds for an outside Redis that may be starting at the same moment.

_FORMAT_KEY = "pennon:format"


def worker_prefix(pid: int) -> str:
    """How the name of a worker on this machine begins."""
    return f"{socket.gethostname()}-{pid}-"


class SupervisorStore:
    """The constructor and `prepare` raise StoreError. The rest raise one of `OUTAGES` while Redis is away."""

    def __init__(self, url: str) -> None:
        self.connection = connect(url)
        self._url = url
        self._script = Script(self.connection)

    def close(self) -> None:
        self.connection.close()

    def prepare(self, starting: Callable[[], bool] | None = None) -> list[str]:
        """Mark an empty store with our format, or check the mark. Returns warnings about Redis's set-up.

        It waits for Redis while `starting()`, or else briefly.
        """
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                return self._prepare()
            except redis.BusyLoadingError:
                deadline = time.monotonic() + PATIENCE
            except OUTAGES as error:
                hopeless = isinstance(error, redis.AuthenticationError | redis.ResponseError)
                if hopeless or not (starting() if starting else time.monotonic() < deadline):
                    raise StoreError(f"Cannot use Redis at {without_password(self._url)}: {error}") from None
            time.sleep(0.05)

    def set_admin_key_once(self, key_hash: str) -> bool:
        """False if the store already has one."""
        # A full Redis refuses even a SETNX that does nothing.
        if self.connection.exists(GENERATED_ADMIN_KEY):
            return False
        return bool(self.connection.setnx(GENERATED_ADMIN_KEY, key_hash))

    def live_workers(self) -> list[tuple[str, int]]:
        """The host and the process id of each."""
        return [(host.decode(), int(pid)) for _, host, pid, _ in self._script("overview")[2]]

    def reap(self, pid: int | None = None) -> None:
        """Forget a dead worker of this machine, or else every worker, and queue their jobs again."""
        self._script("reap", prefix="" if pid is None else worker_prefix(pid))

    def _prepare(self) -> list[str]:
        info = self.connection.info()
        if int(str(info["redis_version"]).partition(".")[0]) < OLDEST_REDIS:
            raise StoreError(
                f"Redis {info['redis_version']} is too old: use Redis {OLDEST_REDIS} or later, or Valkey."
            )

        stored = self.connection.get(_FORMAT_KEY)
        if stored is None:
            self.connection.setnx(_FORMAT_KEY, FORMAT)
        elif int(stored) > FORMAT:
            raise StoreError(
                f"These jobs were stored by a newer pennon, in format {int(stored)}: upgrade this one."
            )

        warnings = []
        if not info.get("aof_enabled"):
            warnings.append("Redis has appendonly off, so jobs are lost if it stops.")
        if info.get("maxmemory") and str(info.get("maxmemory_policy")).startswith("allkeys"):
            warnings.append(
                "Redis evicts keys when it is full, which loses jobs: set maxmemory-policy noeviction."
            )
        return warnings
