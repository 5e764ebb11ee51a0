"""The store as `pennon serve` and `pennon worker` use it to start up, and to look after workers.

It loads no NumPy, since those commands must limit BLAS's threads before anything does.
"""

import socket
import time
from collections.abc import Callable
from typing import Any

import redis

from pennon_worker.errors import StoreError
from pennon_worker.store import keys
from pennon_worker.store.address import without_password
from pennon_worker.store.connection import OLDEST_REDIS, OUTAGES, ObjectsAway, connect
from pennon_worker.store.credentials import GENERATED_ADMIN_KEY
from pennon_worker.store.objects import Objects
from pennon_worker.store.queues import Queues
from pennon_worker.store.rights import check_rights
from pennon_worker.store.script import Script

PATIENCE = 5.0  # Seconds for an outside Redis that may be starting at the same moment.

# Of the store as a whole. In format 1 the queue was a list of ids without jobs of RQ's, and until 2 every
# blob was in Redis.
FORMAT = 3


def worker_prefix(pid: int) -> str:
    """How the name of a worker on this machine begins."""
    return f"{socket.gethostname()}-{pid}-"


class SupervisorStore:
    """The constructor and `prepare` raise StoreError. The rest raise one of `OUTAGES` while Redis is away."""

    def __init__(self, url: str) -> None:
        self.connection = connect(url)
        self._url = url
        self._queues = Queues(self.connection)
        self._script = Script(self._queues)

    def close(self) -> None:
        self.connection.close()

    def prepare(self, starting: Callable[[], bool] | None = None, objects: str | None = None) -> list[str]:
        """Check Redis, and bring the store to our format. Returns warnings about Redis's set-up.

        It waits for Redis while `starting()`, or else briefly. `objects` is the address of the object store.
        """
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                return self._prepare(objects)
            except redis.BusyLoadingError:
                deadline = time.monotonic() + PATIENCE
            except ObjectsAway as error:
                if time.monotonic() >= deadline:
                    raise StoreError(str(error)) from None
            except redis.RedisError as error:
                hopeless = isinstance(error, redis.AuthenticationError) or not isinstance(error, OUTAGES)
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
        return [(worker.host, worker.pid) for worker in self._queues.workers()]

    def is_full(self) -> bool:
        """Then a worker may be unable to register."""
        return bool(self._script("fill")[-1])

    def reap(self, pid: int | None = None) -> None:
        """Forget a dead worker of this machine, or else every worker, and queue their jobs again."""
        prefix = "" if pid is None else worker_prefix(pid)
        held: Any = self.connection.zrange(keys.LEASES, 0, -1)
        for job_id in map(bytes.decode, held):
            holder: Any = self.connection.hmget(keys.job(job_id), ["worker", "token"])
            if all(holder) and holder[0].decode().startswith(prefix):  # The token guards a later holder.
                self._script("release", id=job_id, token=holder[1].decode(), counts=True)
        for worker in self._queues.workers():
            if worker.name.startswith(prefix):
                self.connection.delete(worker.key)

    def _prepare(self, objects: str | None) -> list[str]:
        info = self.connection.info()
        if info.get("loading"):  # Until it has loaded, it says that appendonly is off.
            raise redis.BusyLoadingError
        _check_kind(info)
        check_rights(self._script)

        stored = int(self.connection.get(keys.FORMAT) or 0)
        if stored > FORMAT:
            raise StoreError(
                f"These jobs were stored by a newer pennon, in format {stored}: upgrade this one."
            )
        if stored < FORMAT:  # The records are as they were, so healing gives RQ those that are queued.
            self.connection.delete(*keys.FORMAT_1_ONLY)
            self.connection.srem(keys.RQ_QUEUES, keys.FORMAT_1_QUEUE)
            self._script("set", key=keys.FORMAT, value=FORMAT)
        if objects:
            Objects(self._queues).settle_at(objects)
        return _warnings(info)


def _check_kind(info: dict[str, Any]) -> None:
    mode = info.get("redis_mode") or info.get("server_mode")
    if mode == "cluster" or info.get("cluster_enabled"):
        raise StoreError(
            "This Redis is a cluster, which pennon cannot use: a change to a job spans several keys. "
            "Use a single Redis, with a replica and Sentinel if it must fail over."
        )
    if mode == "sentinel":
        raise StoreError("This is a Sentinel. Its address must look like redis+sentinel://HOST:PORT/NAME.")
    if int(str(info["redis_version"]).partition(".")[0]) < OLDEST_REDIS:
        raise StoreError(
            f"Redis {info['redis_version']} is too old: use Redis {OLDEST_REDIS} or later, or Valkey."
        )


def _warnings(info: dict[str, Any]) -> list[str]:
    warnings = []
    if info.get("aof_enabled") == 0:
        warnings.append("Redis has appendonly off, so jobs are lost if it stops.")
    if "maxmemory" not in info:
        warnings.append("Redis does not tell its maxmemory, so pennon cannot refuse jobs before it is full.")
    elif info["maxmemory"] and str(info.get("maxmemory_policy")).startswith("allkeys"):
        warnings.append(
            "Redis evicts keys when it is full, which loses jobs: set maxmemory-policy noeviction."
        )
    return warnings
